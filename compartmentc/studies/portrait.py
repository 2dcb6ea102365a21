"""The orbits of a phase portrait: from the model's own start, and from others that the model allows."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from compartmentc.analysis.numeric.tolerances import SAME
from compartmentc.analysis.r0.dynamics import Dynamics
from compartmentc.analysis.records import Equilibrium
from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Mask, base_name
from compartmentc.runtime.solver import starting_states
from compartmentc.studies.hosts import Population, populations_of, states_of
from compartmentc.studies.orbits import Ending, Equations, Orbit

MOST_STATES = 200
# Further starts: a share of the breadth of the susceptibles, one of the height of the infectious, and a factor on the
# infected of other populations.
PLACES = (
    (0.75, 0.95, 0.1), (0.0, 0.6, 2.5), (1.0, 0.4, 0.05), (0.3, 1.0, 1.3), (0.05, 0.1, 8), (0.75, 0.04, 1),
    (0.5, 0.04, 45),
)  # fmt: skip
# Where orbits wind this many times in closing in by a factor of e, many of them would make a blot.
TIGHT_WINDING, STARTS_IF_WINDING = 1.0, 2
# The least frame around an endemic equilibrium: a share of its susceptibles on each side, and a multiple of its cases.
LEAST_BREADTH, LEAST_HEIGHT = 0.25, 2.0
# Of the population: the height of a frame in which nothing rises above 0.
DEFAULT_HEIGHT = 0.1
# A start beside an unstable equilibrium lies this share of the way to another.
BESIDE = 0.12
MOST_SADDLES = 2
# An orbit that arrives nowhere lasts for this many of the slowest time constants.
TIME_CONSTANTS = 200
SLOWEST_RATE = 1e-12
# Times the largest population at the start or at an equilibrium.
MOST_GROWTH = 20


class Portrait:
    def __init__(self, analysis: Analysis) -> None:
        self.system = system = analysis.system
        if len(system.state_names) > MOST_STATES:
            raise ModelError(f"a phase portrait takes at most {MOST_STATES} states, and the model has more")
        self._own = starting_states(system, np.array([system.parameter_values]))[0]
        self._analysis, self._populations = analysis, populations_of(system)
        self._infected: Mask = np.isin(system.state_names, analysis.infected)

    @property
    def equilibria(self) -> tuple[Equilibrium, ...]:
        return self._analysis.equilibria.found

    def state_at(self, equilibrium: Equilibrium) -> Array:
        """NaN for a count that grows for ever."""
        return np.array([equilibrium.state.get(name, np.nan) for name in self.system.state_names])

    @cached_property
    def _dynamics(self) -> Dynamics:
        return self._analysis._search.dynamics

    @cached_property
    def _shared(self) -> Mask | None:
        return self._dynamics.shared if self._analysis.equilibria.in_shares else None

    @property
    def in_shares(self) -> bool:
        return self._shared is not None

    @cached_property
    def hosts(self) -> Population | None:
        """The first population with both susceptibles and infected."""
        return next((each for each in self._populations if each.susceptible and self._infected_of(each).any()), None)

    def _infected_of(self, population: Population) -> Mask:
        return self._infected & states_of(self.system, population.compartments)

    @cached_property
    def susceptible(self) -> str:
        """Of the hosts' susceptibles, the compartment that is fullest without the disease."""
        assert self.hosts
        state = np.nan_to_num(self.state_at(self.equilibria[0])) if self.equilibria else self._own
        named = [name for name in self.hosts.susceptible if name[0] in "Ss"] or self.hosts.susceptible
        return max(named, key=lambda name: state[states_of(self.system, [name])].sum())

    @cached_property
    def infectious(self) -> list[str]:
        """Of the hosts. Where the exposed or the treated transmit too, a paper still draws those that it calls I."""
        assert self.hosts
        infected = [base_name(self.system.state_names[at]) for at in np.flatnonzero(self._infected_of(self.hosts))]
        found = self.hosts.infectious or tuple(dict.fromkeys(infected))
        return [name for name in found if name[0] in "Ii"] or list(found)

    @property
    def _x(self) -> Mask:
        return states_of(self.system, [self.susceptible])

    @property
    def _y(self) -> Mask:
        return states_of(self.system, self.infectious)

    def default_plane(self) -> tuple[list[str], list[str]] | None:
        """The compartments that are added up across, and upwards.

        Hosts who are either susceptible or infectious lie on one line, so theirs is the plane with their vectors.
        So it is where the model keeps no susceptibles.
        """
        if self.hosts is None:
            cases = [list(each.infectious) for each in self._populations if each.infectious]
            return (cases[0], cases[1]) if len(cases) > 1 else None
        members = states_of(self.system, self.hosts.compartments)
        vectors = [each.infectious for each in self._populations if each.infectious and each != self.hosts]
        if vectors and (members == self._x | self._y).all() and self._dynamics.is_conserved(members * 1.0):
            return self.infectious, list(vectors[0])
        return [self.susceptible], self.infectious

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self.system, self._shared)

    @cached_property
    def _duration(self) -> float:
        rates = [abs(value.real) for each in self.equilibria for value in each.eigenvalues]
        time = self.system.time
        span = 0.0 if time.end is None else time.end - time.start
        if max(rates, default=0) <= SLOWEST_RATE and not span:
            # At R0 = 1 no eigenvalue tells a time, so the pace at the start must.
            occupied = self._own > 0
            rates = np.abs(self._equations.change(self._own)[occupied] / self._own[occupied]).tolist()
        slowest = min((rate for rate in rates if rate > SLOWEST_RATE), default=np.inf)
        return max(span, TIME_CONSTANTS / slowest) or TIME_CONSTANTS

    def _orbit(self, start: Array) -> Orbit:
        goals = [self.state_at(each) for each in self.equilibria if each.stable]
        return self._equations.orbit(start, self._duration, goals, self._has_outgrown)

    @cached_property
    def _ceiling(self) -> tuple[Mask, float]:
        """The living hosts, and a size that they reach only if they grow for ever."""
        members = self.hosts.compartments if self.hosts else [each.name for each in self.system.compartments]
        living = states_of(self.system, members) & ~self._dynamics.dependence.sinks
        sizes = [self._own[living].sum(), *(state[living].sum() for _, state in self._resting)]
        return living, MOST_GROWTH * max(sizes) or np.inf

    def _has_outgrown(self, state: Array) -> bool:
        living, size = self._ceiling
        return bool(state[living].sum() > size)

    @cached_property
    def own(self) -> Orbit | None:
        """From the model's initial values, where it has any."""
        total = self._own.sum() if self._shared is None else self._own[self._shared].sum()
        if not total > 0:
            return None
        return self._orbit(self._own if self._shared is None else self._own / total)

    @cached_property
    def others(self) -> list[Orbit]:
        starts = [] if self.own is None else [self.own.states[0]]
        found = []
        for start in (*self._beside_unstable(), *self._around()):
            if self._is_feasible(start) and not any(np.allclose(start, other, rtol=0.02, atol=0) for other in starts):
                starts.append(start)
                found.append(self._orbit(start))
        return found

    @property
    def endings(self) -> set[Ending]:
        return {orbit.ending for orbit in filter(None, (self.own, *self.others))}

    @cached_property
    def _resting(self) -> list[tuple[Equilibrium, Array]]:
        return [(each, np.nan_to_num(self.state_at(each))) for each in self.equilibria]

    @cached_property
    def _endemic(self) -> list[Array]:
        return [state for each, state in self._resting if each.kind == "endemic"]

    def _beside_unstable(self) -> Iterator[Array]:
        """On each side of an unstable endemic state, which parts two basins or else lies within a cycle."""
        unstable = [state for each, state in self._resting if each.kind == "endemic" and each.stable is False]
        stable = [state for each, state in self._resting if each.stable]
        for state in unstable[:MOST_SADDLES]:
            yield from (state + BESIDE * (end - state) for end in stable[:2])
            if not stable and self.hosts:
                yield self._placed(state, state[self._x].sum(), LEAST_HEIGHT * state[self._y].sum())

    def _is_feasible(self, start: Array) -> bool:
        """Not negative, and with each conserved total as in the equilibria."""
        if not (np.isfinite(start).all() and (start >= 0).all()):
            return False
        if not self._resting:
            return True
        laws, known = self._dynamics.law_matrix, self._resting[0][1]
        return bool((np.abs(laws @ (start - known)) <= SAME**0.5 * (np.abs(laws) @ known)).all())

    def _around(self) -> Iterator[Array]:
        """Spread over the frame in which the model's own orbit and the equilibria lie."""
        seen = [state for _, state in self._resting] + list([] if self.own is None else self.own.states)
        if not seen:
            return
        if self.hosts is None:
            yield from self._scaled(seen[-1] if self.own is None else self.own.states[0])
            return
        states = np.array(seen)
        low, high, top = self._frame(states)
        places = PLACES[:STARTS_IF_WINDING] if self._winds_tightly else PLACES
        for number, (across, up, elsewhere) in enumerate(places):
            yield self._placed(self._pattern(number, states), low + across * (high - low), up * top, elsewhere)

    def _scaled(self, start: Array) -> Iterator[Array]:
        """With no infection to go by: each population with its members shared out anew."""
        random = np.random.default_rng(0)
        for _ in PLACES:
            state = start.copy()
            for population in self._populations:
                members = states_of(self.system, population.compartments)
                state[members] = start[members].sum() * random.dirichlet(np.ones(members.sum()))
                if not self._dynamics.is_conserved(members * 1.0):
                    state[members] *= random.uniform(0.2, 1.5)
            yield state

    @property
    def _winds_tightly(self) -> bool:
        values = [value for each in self.equilibria if each.kind == "endemic" for value in each.eigenvalues]
        return any(abs(value.imag) > 2 * np.pi * TIGHT_WINDING * abs(value.real) for value in values)

    def _frame(self, seen: Array) -> tuple[float, float, float]:
        """The least and the most susceptibles, and the most infectious."""
        x, y = self._x, self._y
        if self._winds_tightly:
            # From as far off as the disease-free state, one vast outbreak would dwarf the spiral.
            seen = np.array([*self._endemic, *([] if self.own is None else self.own.states)])
        across, up = seen[:, x].sum(axis=1), seen[:, y].sum(axis=1)
        low, high, top = across.min(), across.max(), up.max()
        for state in self._endemic:
            top = max(top, LEAST_HEIGHT * state[y].sum())
        if not self._winds_tightly:
            low = min(low, (1 - LEAST_BREADTH) * min([high, *(state[x].sum() for state in self._endemic)]))
        return low, high, top or DEFAULT_HEIGHT * high

    def _pattern(self, number: int, seen: Array) -> Array:
        """A state whose proportions a start takes: each endemic one in turn, or else the height of the outbreak."""
        if self._endemic:
            pattern = self._endemic[number % len(self._endemic)].copy()
            # A little of every strain, or the start could never leave for another's equilibrium.
            return pattern + BESIDE * (np.mean(self._endemic, axis=0) - pattern)
        pattern = seen[seen[:, self._y].sum(axis=1).argmax()].copy()
        if self.own is not None:
            pattern += BESIDE * (self.own.states.mean(axis=0) - pattern)
        return pattern

    def _placed(self, pattern: Array, across: float, up: float, elsewhere: float = 1) -> Array:
        """The pattern with so many susceptible and infectious, or as near to that as each population has room for.

        The infected of other populations keep pace with the hosts', but for the factor `elsewhere`.
        """
        assert self.hosts
        state, x, y = pattern.copy(), self._x, self._y
        state[self._infected & ~self._infected_of(self.hosts)] *= elsewhere
        state[x] = _shared_out(pattern[x], across)
        if pattern[y].any():
            state[self._infected] *= up / pattern[y].sum()
        else:
            state[y] = _shared_out(pattern[y], up)
        for population in self._populations:
            members = states_of(self.system, population.compartments)
            if population.susceptible:
                self._fit(state, members, members & (x | self._infected), pattern)
        return state

    def _fit(self, state: Array, members: Mask, placed: Mask, pattern: Array) -> None:
        """The rest of a population make up its total. An open one may reach its first or its disease-free size."""
        total, rest = pattern[members].sum(), members & ~placed
        is_fixed = self.in_shares or self._dynamics.is_conserved(members * 1.0)
        if not is_fixed and self._resting:
            largest = max(self._resting[0][1][members].sum(), self._own[members].sum())
            total = max(total, min(state[members].sum(), largest))
        spare = total - state[placed].sum()
        if spare > 0 and rest.any():
            state[rest] = _shared_out(pattern[rest], spare)
        elif spare < 0 or is_fixed:
            state[rest] = 0
            state[placed] *= total / state[placed].sum()

    def cycle(self) -> Array | None:
        """[step, state]: the last turn of an orbit that has closed on itself, around an equilibrium that repels."""
        values = [value for each in self.equilibria for value in each.eigenvalues]
        if not any(value.real > 0 and value.imag for value in values):
            return None
        turns = (orbit.closed_turn(self._infected) for orbit in filter(None, (self.own, *self.others)))
        return next((turn for turn in turns if turn is not None), None)


def _shared_out(weights: Array, total: float) -> Array:
    return total * weights / weights.sum() if weights.any() else np.full(len(weights), total / len(weights))
