"""The number of one strain where the others have settled."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.next_generation import Entries, SymbolicNGM
from compartmentc.analysis.equilibria.search import EquilibriumSearch
from compartmentc.analysis.numeric.graphs import paths
from compartmentc.analysis.numeric.tolerances import CONFIRMED, TRACE, agree
from compartmentc.analysis.r0.dynamics import stability_of
from compartmentc.analysis.r0.next_generation import Failure, numeric_ngm
from compartmentc.analysis.records import EndemicPolynomial, Equilibria, Quantity, finite
from compartmentc.analysis.symbolic.budget import OverBudget, attempt
from compartmentc.analysis.wording import InvasionReason, Reason
from compartmentc.ir import Array, Mask


class Invader:
    """A strain at a state without it. Its `members` are the empty compartments on its cycles, co-infections too."""

    def __init__(self, search: EquilibriumSearch, strain: Mask, state: Array) -> None:
        self.search, self.state, self._dynamics = search, state, search.dynamics
        self._linear = self._dynamics.jacobian(search.point.row, state)
        self.members = strain
        if self._linear is not None:
            empty = (state == 0) & self._dynamics.varying
            leads = paths((self._linear[0] != 0) & np.outer(empty, empty))
            self.members = leads[strain].any(axis=0) & leads[:, strain].any(axis=1)

    @cached_property
    def near(self) -> Array:
        return self.state + TRACE * (self.state.max() or 1.0) * self.members

    @cached_property
    def infections(self) -> Array:
        """The stoichiometry that goes into F: the births of cases, and every flow into them from outside."""
        dependence, new = self._dynamics.dependence, self.search.point.plan.structure.new
        entering = dependence.source[:, ~self.members].any(axis=1)
        gains = np.where(entering, np.maximum(self._dynamics.changes, 0), new * ~dependence.has_source)
        return gains * self.members[:, None]

    @cached_property
    def number(self) -> float:
        if self._linear is None:
            return np.nan
        alive, row = self._dynamics.dependence.alive, self.search.point.row
        slopes = self.search.field.slopes(row, self.near[:, None], self.members, alive)[..., 0]
        new = self.infections[np.ix_(self.members, alive)] @ slopes
        net = self._linear[0][np.ix_(self.members, self.members)]
        new[np.abs(new) < TRACE**0.5] = 0.0
        # Where a new infection is all of an entry, round-off must not leave it in V.
        transitions = np.where(agree(new, net), 0.0, new - net)
        found = numeric_ngm(new[..., None], transitions[..., None])
        return float(found.radius[0]) if found.failure[0] == Failure.NONE else np.nan

    @property
    def is_settled(self) -> bool | None:
        """Whether the state is stable while the strain stays away."""
        if self._linear is None:
            return None
        jacobian, sizes = self._linear
        apart = np.where(self.members[:, None] | self.members, -np.diag(self.members * 1.0), jacobian)
        return stability_of(self._dynamics.eigenvalues(apart, sizes))


class _InvasionNGM(SymbolicNGM):
    def __init__(self, invader: Invader, state: list[sp.Expr]) -> None:
        assert invader.search.derivation.formulas
        super().__init__(invader.search.derivation.formulas)
        self.core, self.strain = np.flatnonzero(invader.members), invader.members
        self._invader, self._state = invader, state

    @cached_property
    def matrices(self) -> tuple[Entries, Entries]:
        return self.split(self.slopes_at(self._state, self._invader.near), self._invader.infections)


def invasion(
    search: EquilibriumSearch, strain: Mask, equilibria: Equilibria, polynomials: tuple[EndemicPolynomial, ...]
) -> tuple[Quantity, Mask]:
    """With the infected compartments of the residents. Where no other strain can persist, it is the strain's number."""
    nobody, own = np.zeros_like(strain), set(search.field.state_names(strain))
    resident = next((each for each in polynomials if not own & set(each.infected)), None)
    in_symbols = attempt(lambda: _in_symbols(search, strain, resident)) if len(search.strains) == 2 else None
    if search.obstacle:
        formula, state = in_symbols or (None, nobody)
        return Quantity(formula, reason=search.obstacle), (state != 0) & search.dynamics.infected
    chosen, reason = _resident_state(search, strain, equilibria)
    if chosen is None:
        return reason, nobody
    residents = (chosen.state > 0) & search.dynamics.infected
    if np.isnan(chosen.number):
        return Quantity(reason=InvasionReason.NO_METHOD()), residents
    found = replace(reason, value=finite(chosen.number))
    if in_symbols and search.derivation.formulas and agree(in_symbols[1], chosen.state, CONFIRMED).all():
        is_borne_out = agree(search.derivation.formulas.algebra.value(in_symbols[0]), chosen.number, CONFIRMED)
        found = replace(found, formula=in_symbols[0] if is_borne_out else None)
    return found, residents


def _resident_state(search: EquilibriumSearch, strain: Mask, equilibria: Equilibria) -> tuple[Invader | None, Quantity]:
    """The equilibrium at which the others settle, and a quantity with what must be said of it."""
    names, varying = search.field.system.state_names, search.dynamics.varying
    states = [np.array([each.state.get(name, 0.0) for name in names]) * varying for each in equilibria.found]
    without = [Invader(search, strain, state) for state in states if not state[strain].any()]
    endemic = [each for each in without if each.state[search.dynamics.infected].any()]
    stable = [each for each in endemic if each.is_settled]
    if len(stable) > 1:
        return None, Quantity(reason=InvasionReason.SEVERAL())
    if stable:
        return stable[0], Quantity()
    others = (search.derivation.of_strain(each) for each in search.strains if each is not strain)
    if without and all(each.number <= 1 for each in others):
        return without[0], Quantity(reason=InvasionReason.NO_RESIDENT())
    if len(endemic) == 1:
        return endemic[0], Quantity(reason=InvasionReason.UNSTABLE())
    return None, Quantity(reason=InvasionReason.NO_EQUILIBRIUM() if not search.burns_out else Reason.NO_BRANCH())


def _in_symbols(search: EquilibriumSearch, strain: Mask, resident: EndemicPolynomial | None) -> tuple[sp.Expr, Array]:
    """At the resident's equilibrium in closed form, and that equilibrium in numbers."""
    balance = search.balance
    if not (balance and resident and len(resident.coefficients) == 2) or search.dynamics.shared is not None:
        raise OverBudget
    variable, algebra = sp.Symbol(resident.variable), balance.algebra
    absent = {each.name for each, is_in in zip(balance.formulas.states, strain, strict=True) if is_in}
    if any(each.name not in {*resident.state, *absent} for each in balance.unknowns):
        raise OverBudget
    root = {variable: resident.state[resident.variable]}
    state = [algebra.tidy(resident.state.get(each.name, sp.S.Zero).xreplace(root)) for each in balance.formulas.states]
    numbers = np.array(list(map(algebra.value, state)))
    roots = _InvasionNGM(Invader(search, strain, np.abs(numbers)), state).roots
    if len(roots) != 1:
        raise OverBudget
    return roots[0].radius, numbers
