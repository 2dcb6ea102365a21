"""The non-negative equilibria at the given values, and their local stability."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.r0 import Derivation
from compartmentc.analysis.equilibria import newton
from compartmentc.analysis.equilibria.balance import Balance
from compartmentc.analysis.numeric.graphs import reached
from compartmentc.analysis.numeric.tolerances import ROUND_OFF
from compartmentc.analysis.r0.dynamics import Dynamics, stability_of
from compartmentc.analysis.records import Claim, Equilibria, Equilibrium, as_numbers
from compartmentc.analysis.symbolic.budget import attempt, own_share
from compartmentc.analysis.symbolic.conversion import exact
from compartmentc.analysis.symbolic.elimination import as_polynomials
from compartmentc.analysis.symbolic.real_solutions import SAMPLED, RealSolver
from compartmentc.analysis.wording import Note, Reason, Statement
from compartmentc.diagnostics import plural
from compartmentc.ir.arrays import Array, Mask
from compartmentc.sentences import NOTHING, Name, Sentence, listing

MOST_STATES_SEARCHED = 140
MOST_STATES_LINEARISED = 500
MOST_STATES_IN_HURWITZ = 12
# Two equilibria are one within the first share. Round-off of the largest compartment is allowed, up to the second.
ONE_STATE, ONE_FAINT_STATE = 1e-6, 1e-2


class EquilibriumSearch:
    def __init__(self, derivation: Derivation) -> None:
        self.derivation, self.point, self.field = derivation, derivation.point, derivation.field

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.point)

    @cached_property
    def balance(self) -> Balance | None:
        formulas = self.derivation.formulas
        return Balance(formulas, self.dynamics) if formulas else None

    @cached_property
    def obstacle(self) -> Sentence:
        """Why no equilibrium is given in numbers, or nothing."""
        if self.point.planner.is_too_large or self.field.size > MOST_STATES_LINEARISED:
            return Reason.STEP_SKIPPED(states=MOST_STATES_LINEARISED)
        if self.derivation.lacking or self.point.has_r0 and self.derivation.r0.value is None:
            return self.derivation.r0.reason or self.derivation.lacking
        if not self.dynamics.varying.any():
            return Reason.NOTHING_MOVES()
        if self.point.has_r0 and self.point.drifting_blocks and self.dynamics.shared is None:
            return Reason.NO_SHARES()
        return NOTHING

    @property
    def strains(self) -> list[Mask]:
        return self.derivation.strains

    @cached_property
    def dfe(self) -> Array | None:
        """The disease-free equilibrium to which the model settles."""
        if not self.point.has_dfe:
            return None
        dfe, shared = self.point.outcome.dfe, self.dynamics.shared
        if shared is not None:
            return dfe.state[:, 0] / dfe.state[shared, 0].sum()
        return np.where(dfe.growth[:, 0] < 0, 0.0, dfe.state[:, 0])

    @cached_property
    def burns_out(self) -> bool:
        """Whether nothing ever refills the susceptibles, so that no transmission can go on at an equilibrium."""
        dependence, structure = self.point.plan.dependence, self.point.plan.structure
        catching = structure.new.any(axis=0) | structure.transmissions
        if structure.is_silenced and not catching.any():
            return False
        if not self.point.has_r0 or not dependence.has_source[catching].all() or self.dynamics.shared is not None:
            return False
        takes_source = (dependence.source & dependence.losses).any(axis=1)
        is_lost, moves = takes_source[catching].all(), dependence.edges(dependence.alive & dependence.has_source)
        supplies: Mask = dependence.gains[dependence.alive & ~takes_source & ~dependence.paired].any(axis=0)
        return bool(is_lost and not (reached(moves, structure.infected | supplies) & structure.susceptible).any())

    def _exact(self, balance: Balance) -> tuple[list[Array], bool]:
        """All candidates, and whether endemic equilibria form a continuum."""
        formulas = balance.formulas
        # The equations come first, since they bring in the symbols of totals that no initial values give.
        equations, unknowns, divisors = balance.equations({})
        values = formulas.exact_values()
        every = [*unknowns, *divisors]
        polys = as_polynomials([_rational(equation.xreplace(values)) for equation in equations], every)
        states, is_continuum = [], False
        for point in RealSolver(len(every)).solve(polys, frozenset(range(len(unknowns), len(every)))):
            state = np.zeros(self.field.size)
            state[balance.positions] = [float(point[at]) for at in range(len(unknowns))]
            if SAMPLED not in point:
                states.append(state)
            elif state[self.dynamics.infected].any() and self.dynamics.is_equilibrium(state):
                is_continuum = True
        return states, is_continuum

    def _candidates(self) -> tuple[list[Array], Claim]:
        balance = self.balance
        if self.burns_out:
            return [], Claim(Statement.BURNS_OUT(), True, "proved")
        with own_share():
            solved = attempt(lambda: self._exact(balance)) if balance else None
        if solved:
            states, is_continuum = solved
            claim = Claim(Statement.CONTINUUM()) if is_continuum else Claim(Statement.COMPLETE(), True, "computed")
            return states, claim
        if self.field.size > MOST_STATES_SEARCHED:
            return [], Claim(Statement.NOT_SOUGHT(states=MOST_STATES_SEARCHED))
        return newton.search(self.dynamics, self.strains, self.dfe), Claim(Statement.SEARCHED())

    def _extinctions(self) -> Iterator[Array]:
        """States with an empty population, at which a rate is 0/0 and so escapes the polynomials."""
        yield np.zeros(self.field.size)
        if self.dfe is not None and len(self.dynamics.populations) < 6:
            yield from (self.dfe * ~members for members in self.dynamics.populations)

    @cached_property
    def states(self) -> tuple[list[Array], Claim]:
        candidates, complete = self._candidates()
        return self._distinct(candidates), complete

    def _distinct(self, candidates: list[Array]) -> list[Array]:
        """The disease-free state, and then each candidate that is another equilibrium, by rising total of infected."""
        dynamics = self.dynamics
        first = [] if self.dfe is None else [self.dfe]
        if self.dfe is not None or not self.point.plan.structure.new.any():
            candidates = [*candidates, *self._extinctions()]
        others = [state for state in candidates if state[dynamics.infected].any() or self._stands_apart(state)]
        others.sort(key=lambda state: (state[dynamics.infected].sum(), -state.sum()))
        found: list[Array] = []
        for state in first + others:
            is_known = any(_are_one(state[dynamics.varying], each[dynamics.varying]) for each in found)
            with np.errstate(all="ignore"):
                if not is_known and dynamics.is_equilibrium(state):
                    found.append(state)
        return found

    def _stands_apart(self, state: Array) -> bool:
        """Whether a disease-free state is more than another point of the continuum that the first one lies on."""
        return self.dfe is None or not self.dynamics.is_equilibrium((state + self.dfe) / 2)

    def equilibria(self, further: list[Array]) -> Equilibria:
        """`further` are candidates that were found in another way."""
        if self.obstacle:
            return Equilibria((), Claim(Statement.NO_EQUILIBRIA(reason=self.obstacle)))
        states, complete = self.states
        found = tuple(map(self._described, self._distinct([*states, *further]) if further else states))
        return Equilibria(found, complete, self.dynamics.shared is not None, tuple(self._notes(found)))

    def _notes(self, found: tuple[Equilibrium, ...]) -> Iterator[Sentence]:
        if self.dynamics.shared is not None:
            yield Note.IN_SHARES()
        elif self.point.has_dfe and self.derivation.has_open_total:
            yield Note.SIZE_OF_ONE()
        if self.burns_out or self._is_neutral(found):
            yield Note.DFE_CONTINUUM()
        if counts := [name for name in self.field.system.state_names if any(name not in each.state for each in found)]:
            yield Note.COUNTS_LEFT_OUT(names=listing(map(Name, counts)))

    def _is_neutral(self, found: tuple[Equilibrium, ...]) -> bool:
        """Whether the disease-free state has more zero eigenvalues than totals and counts explain, away from R0 = 1."""
        zeros = sum(value == 0 for value in found[0].eigenvalues) if found and self.dfe is not None else 0
        return zeros > self.field.size - self.dynamics.free.sum() and not np.isclose(self.derivation.r0.value or 1, 1)

    def _with_sinks(self, state: Array) -> Array:
        """A sink holds what its closed population has lost, and NaN while it is still being filled."""
        dynamics, row, dependence = self.dynamics, self.point.row, self.dynamics.dependence
        start, full = dynamics.start(row)[:, 0], state.copy()
        full[dependence.sinks] = start[dependence.sinks] if dynamics.shared is None else 0.0
        fed = dependence.sinks & dependence.gains[dependence.running(start > 0)].any(axis=0)
        for members in dynamics.populations:
            ends = fed & dependence.links[members].any(axis=0)
            is_only = ends.sum() == 1 and not dependence.links[np.ix_(~members, ends)].any()
            net_changes = dynamics.changes[members | ends][:, dependence.running(start > 0)].sum(axis=0)
            is_closed = is_only and not net_changes.any()
            full[ends] += start[members].sum() - state[members].sum() if is_closed else np.nan
        return np.where(dependence.sinks & (dynamics.flows(row, state[:, None])[0][:, 0] > 0), np.nan, full)

    def _described(self, state: Array) -> Equilibrium:
        dynamics, total = self.dynamics, float(state[self.dynamics.infected].sum())
        named = zip(self.field.system.state_names, self._with_sinks(state), strict=True)
        known = {name: float(value) for name, value in named if np.isfinite(value)}
        kind: Literal["disease-free", "endemic"] = "endemic" if total > 0 else "disease-free"
        if (linear := dynamics.jacobian(self.point.row, state)) is None:
            return Equilibrium(kind, known, total, (), None, Statement.NO_DERIVATIVE())
        values = dynamics.eigenvalues(*linear)
        every = sorted([*values, *[0j] * (self.field.size - len(values))], key=lambda value: (value.real, value.imag))
        coefficients = np.poly(values).real if 0 < len(values) <= MOST_STATES_IN_HURWITZ else np.zeros(0)
        return Equilibrium(
            kind, known, total, tuple(map(complex, every)), stability_of(values),
            _verdict(values, self.field.size - len(values)), as_numbers(linear[0] * dynamics.varying[:, None]),
            tuple(coefficients.tolist()), _hurwitz_determinants(coefficients),
        )  # fmt: skip


def _are_one(state: Array, other: Array) -> bool:
    """A compartment that is all but empty, as near the threshold, is known to fewer digits."""
    allowed = np.minimum(ONE_STATE * other + ROUND_OFF / 10 * other.max(), ONE_FAINT_STATE * other)
    return bool((np.abs(state - other) <= allowed).all())


def _rational(expr: sp.Expr) -> sp.Expr:
    """With each constant such as exp(-2) as the nearest decimal."""
    constants = (each for each in expr.atoms(sp.Function, sp.Pow, sp.NumberSymbol) if each.is_number)
    return expr.xreplace({each: exact(float(each)) for each in constants if each.is_real})


def _hurwitz_determinants(coefficients: np.ndarray) -> tuple[float, ...]:
    """The leading minors of the Hurwitz matrix, from coefficients that begin with the highest power's."""
    degree = len(coefficients) - 1
    places = [[2 * j - i + 1 for j in range(degree)] for i in range(degree)]
    matrix = np.array([[coefficients[at] if 0 <= at <= degree else 0 for at in row] for row in places])
    return tuple(float(np.linalg.det(matrix[:size, :size])) for size in range(1, degree + 1))


def _verdict(values: np.ndarray, ignored: int) -> Sentence:
    kind = {True: Statement.STABLE, False: Statement.UNSTABLE, None: Statement.NEUTRAL}[stability_of(values)]
    if kind == Statement.UNSTABLE and values[values.real > 0].imag.all():
        kind = Statement.OSCILLATES
    return Statement.ZEROS_ASIDE(verdict=kind(), zeros=plural(ignored, "zero")) if ignored else kind()
