"""The non-negative equilibria at the given values, and their local stability."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np
import sympy as sp

from compartmentc.analysis import newton
from compartmentc.analysis.balance import Balance
from compartmentc.analysis.budget import attempt
from compartmentc.analysis.derivation import Derivation, as_numbers
from compartmentc.analysis.dynamics import Dynamics, stability_of
from compartmentc.analysis.elimination import as_polynomials
from compartmentc.analysis.exhaustive import SAMPLED, Search
from compartmentc.analysis.graphs import mask_of, reached
from compartmentc.analysis.records import Claim, Equilibria, Equilibrium
from compartmentc.analysis.symbols import exact
from compartmentc.diagnostics import listing
from compartmentc.ir.arrays import Array, Mask

MOST_STATES_SEARCHED = 140
MOST_STATES_LINEARISED = 500
MOST_STATES_IN_HURWITZ = 12
COMPLETE = "the list has every isolated non-negative equilibrium"


class Census:
    def __init__(self, derivation: Derivation) -> None:
        self.derivation, self.setting, self.field = derivation, derivation.setting, derivation.field

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.setting)

    @cached_property
    def balance(self) -> Balance | None:
        formulas = self.derivation.formulas
        return Balance(formulas, self.dynamics) if formulas else None

    @cached_property
    def obstacle(self) -> str:
        """Why no equilibrium is given in numbers, or an empty string."""
        if self.setting.planner.is_too_large or self.field.size > MOST_STATES_LINEARISED:
            return f"this step is skipped for a model of more than {MOST_STATES_LINEARISED} states"
        if self.derivation.lacking or self.setting.has_r0 and self.derivation.r0.value is None:
            return self.derivation.r0.reason or self.derivation.lacking
        if not self.dynamics.varying.any():
            return "no rate depends on any compartment"
        if self.setting.has_r0 and self.setting.drifting_blocks and self.dynamics.shared is None:
            return "the population's size never settles, and the ODEs cannot be written in the shares of one population"
        return ""

    @cached_property
    def strains(self) -> list[Mask]:
        if not self.setting.has_r0:
            return []
        core = np.flatnonzero(self.setting.plan.core)
        return [mask_of(core[block], self.field.size) for block in self.derivation.cycles]

    @cached_property
    def rest(self) -> Array | None:
        """The disease-free equilibrium to which the model settles."""
        if not self.derivation.has_rest:
            return None
        settled, shared = self.setting.outcome.settled, self.dynamics.shared
        if shared is not None:
            return settled.state[:, 0] / settled.state[shared, 0].sum()
        return np.where(settled.growth[:, 0] < 0, 0.0, settled.state[:, 0])

    @cached_property
    def burns_out(self) -> bool:
        """Whether nothing ever refills the susceptibles, so that no transmission can go on at an equilibrium."""
        wiring, structure = self.setting.plan.wiring, self.setting.plan.structure
        catching = structure.new.any(axis=0) | structure.transmissions
        if structure.is_silenced and not catching.any():
            return False
        if not self.setting.has_r0 or not wiring.has_source[catching].all() or self.dynamics.shared is not None:
            return False
        is_lost = (wiring.source & wiring.losses)[catching].any(axis=1).all()
        moves = wiring.edges(wiring.alive & wiring.has_source)
        supplies: Mask = wiring.gains[wiring.alive & ~(wiring.source & wiring.losses).any(axis=1) & ~wiring.paired].any(
            axis=0
        )
        return bool(is_lost and not (reached(moves, structure.infected | supplies) & structure.susceptible).any())

    def _exact(self, balance: Balance) -> tuple[list[Array], bool]:
        """All candidates, and whether endemic equilibria form a continuum."""
        formulas = balance.formulas
        values = {
            symbol: exact(value) for symbol, value in formulas.algebra.point.items() if symbol not in formulas.states
        }
        equations, unknowns, divisors = balance.equations({})
        every = [*unknowns, *divisors]
        polys = as_polynomials([_rational(equation.xreplace(values)) for equation in equations], every)
        states, is_continuum = [], False
        for point in Search(len(every)).solve(polys, frozenset(range(len(unknowns), len(every)))):
            state = np.zeros(self.field.size)
            state[balance.positions] = [float(point[at]) for at in range(len(unknowns))]
            if SAMPLED not in point:
                states.append(state)
            elif state[self.dynamics.infected].any() and self.dynamics.is_at_rest(state):
                is_continuum = True
        return states, is_continuum

    def _candidates(self) -> tuple[list[Array], Claim]:
        balance = self.balance
        if self.burns_out:
            return [], Claim(f"{COMPLETE}: nothing refills the susceptibles, so none is endemic", True, "proved")
        if balance and (solved := attempt(lambda: self._exact(balance))):
            if not solved[1]:
                return solved[0], Claim(f"{COMPLETE}, by exact elimination", True, "computed")
            doubt = "the list of equilibria is not complete: those with cases form a continuum"
            return solved[0], Claim(doubt, None, "undecided")
        if self.field.size > MOST_STATES_SEARCHED:
            doubt = f"endemic equilibria are not sought past {MOST_STATES_SEARCHED} states"
            return [], Claim(f"the list of equilibria is not known to be complete: {doubt}", None, "undecided")
        doubt = "the list of equilibria is not known to be complete: it comes from a numerical search from many starts"
        return newton.search(self.dynamics, self.strains, self.rest), Claim(doubt, None, "undecided")

    def _extinctions(self) -> Iterator[Array]:
        """States with an empty population, at which a rate is 0/0 and so escapes the polynomials."""
        yield np.zeros(self.field.size)
        if self.rest is not None and len(self.dynamics.populations) < 6:
            yield from (self.rest * ~members for members in self.dynamics.populations)

    @cached_property
    def states(self) -> tuple[list[Array], Claim]:
        candidates, complete = self._candidates()
        return self._distinct(candidates), complete

    def _distinct(self, candidates: list[Array]) -> list[Array]:
        """The disease-free state, and then each candidate that is another equilibrium, by rising total of infected."""
        dynamics = self.dynamics
        first = [] if self.rest is None else [self.rest]
        extinct = [
            state for state in self._extinctions() if self.rest is not None or not self.setting.plan.structure.new.any()
        ]
        others = [
            state for state in (*candidates, *extinct) if state[dynamics.infected].any() or self._stands_apart(state)
        ]
        others.sort(key=lambda state: (state[dynamics.infected].sum(), -state.sum()))
        found: list[Array] = []
        for state in first + others:
            is_known = any(_are_one(state[dynamics.varying], each[dynamics.varying]) for each in found)
            with np.errstate(all="ignore"):
                found += [state] if not is_known and dynamics.is_at_rest(state) else []
        return found

    def _stands_apart(self, state: Array) -> bool:
        """Whether a disease-free state is more than another point of the continuum that the first one lies on."""
        return self.rest is None or not self.dynamics.is_at_rest((state + self.rest) / 2)

    def equilibria(self, further: list[Array]) -> Equilibria:
        """`further` are candidates that were found in another way."""
        if self.obstacle:
            return Equilibria((), Claim(f"no equilibria are given in numbers: {self.obstacle}", None, "undecided"))
        states, complete = self.states
        found = tuple(map(self._described, self._distinct([*states, *further]) if further else states))
        return Equilibria(found, complete, self.dynamics.shared is not None, tuple(self._notes(found)))

    def _notes(self, found: tuple[Equilibrium, ...]) -> Iterator[str]:
        if self.dynamics.shared is not None:
            yield "The population's size does not settle, so equilibria, stability and the bifurcation are in shares."
        elif self.derivation.has_rest and self.derivation.has_open_total:
            yield "No initial values give the size of the population, so the equilibria take it as 1."
        if self.burns_out or self._is_neutral(found):
            yield "States without cases form a continuum of equilibria; the one listed has nobody yet infected."
        if counts := [name for name in self.field.system.state_names if any(name not in each.state for each in found)]:
            yield f"An equilibrium leaves out {listing(counts)} where it only counts and keeps growing."

    def _is_neutral(self, found: tuple[Equilibrium, ...]) -> bool:
        """Whether the disease-free state has more zero eigenvalues than totals and counts explain, away from R0 = 1."""
        zeros = sum(value == 0 for value in found[0].eigenvalues) if found and self.rest is not None else 0
        return zeros > self.field.size - self.dynamics.free.sum() and not np.isclose(self.derivation.r0.value or 1, 1)

    def _with_sinks(self, state: Array) -> Array:
        """A sink holds what its closed population has lost, and NaN while it is still being filled."""
        dynamics, row, wiring = self.dynamics, self.setting.row, self.dynamics.wiring
        start, full = dynamics.start(row)[:, 0], state.copy()
        full[wiring.sinks] = start[wiring.sinks] * (dynamics.shared is None)
        fed = wiring.sinks & wiring.gains[wiring.running(start > 0)].any(axis=0)
        for members in dynamics.populations:
            ends = fed & wiring.links[members].any(axis=0)
            is_only = ends.sum() == 1 and not wiring.links[np.ix_(~members, ends)].any()
            is_closed = is_only and not dynamics.changes[members | ends][:, wiring.running(start > 0)].sum(axis=0).any()
            full[ends] += start[members].sum() - state[members].sum() if is_closed else np.nan
        return np.where(wiring.sinks & (dynamics.flows(row, state[:, None])[0][:, 0] > 0), np.nan, full)

    def _described(self, state: Array) -> Equilibrium:
        dynamics, total = self.dynamics, float(state[self.dynamics.infected].sum())
        named = zip(self.field.system.state_names, self._with_sinks(state), strict=True)
        known = {name: float(value) for name, value in named if np.isfinite(value)}
        kind: Literal["disease-free", "endemic"] = "endemic" if total > 0 else "disease-free"
        if (linear := dynamics.jacobian(self.setting.row, state)) is None:
            return Equilibrium(kind, known, total, (), None, "the rates have no derivative here")
        values = dynamics.eigenvalues(*linear)
        every = sorted([*values, *[0j] * (self.field.size - len(values))], key=lambda value: (value.real, value.imag))
        coefficients = np.poly(values).real if 0 < len(values) <= MOST_STATES_IN_HURWITZ else np.zeros(0)
        return Equilibrium(
            kind, known, total, tuple(map(complex, every)), stability_of(values),
            _verdict(values, self.field.size - len(values)), as_numbers(linear[0] * dynamics.varying[:, None]),
            tuple(coefficients.tolist()), tuple(map(_determinant, _hurwitz_matrices(list(coefficients)))),
        )  # fmt: skip


def _are_one(state: Array, other: Array) -> bool:
    """A compartment that is all but empty, as near the threshold, is known to fewer digits."""
    return bool((np.abs(state - other) <= np.minimum(1e-6 * other + 1e-14 * other.max(), 1e-2 * other)).all())


def _rational(expr: sp.Expr) -> sp.Expr:
    """With each constant such as exp(-2) as the nearest decimal."""
    constants = (each for each in expr.atoms(sp.Function, sp.Pow, sp.NumberSymbol) if each.is_number)
    return expr.xreplace({each: exact(float(each)) for each in constants if each.is_real})


def _determinant(matrix: list[list[float]]) -> float:
    return float(np.linalg.det(matrix))


def _hurwitz_matrices(coefficients: list[float]) -> list[list[list[float]]]:
    """The leading minors of the Hurwitz matrix, from coefficients that begin with the highest power's."""
    degree = len(coefficients) - 1

    def entry(at: int) -> float:
        return coefficients[at] if 0 <= at <= degree else 0

    return [[[entry(2 * j - i + 1) for j in range(size)] for i in range(size)] for size in range(1, degree + 1)]


def _verdict(values: np.ndarray, ignored: int) -> str:
    stable, aside = stability_of(values), ""
    if ignored:
        aside = f", leaving aside {ignored} zero{'s' * (ignored > 1)} from conserved totals or mere counts"
    if stable is None:
        return f"not decided: no eigenvalue has a positive real part, but one has a real part of 0{aside}"
    if stable:
        return f"locally asymptotically stable: every eigenvalue has a negative real part{aside}"
    manner = ", with growing oscillations" if values[values.real > 0].imag.all() else ""
    return f"unstable{manner}: an eigenvalue has a positive real part{aside}"
