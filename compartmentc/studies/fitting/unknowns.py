"""The quantities to estimate: their ranges, the coordinates in which they are searched, and where searches start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Parameter, System
from compartmentc.ir.evaluate import environment, evaluate, initial_state
from compartmentc.language.requests import INITIAL, split_element, with_inputs
from compartmentc.language.scenarios import BASELINE, under_scenario, with_scenario
from compartmentc.studies.beliefs import Belief

MOST_UNKNOWNS = 100
# Without a range, starts lie within this factor of the given value, and a search may go this much further again.
GUESS_FACTOR, REACH_FACTOR = 30.0, 1e4
# With a prior, starts lie between these tails of it.
PRIOR_TAIL, LEAST_GUESS = 1e-3, 1e-12


@dataclass(frozen=True)
class Unknown:
    """`guesses` spans the sizes worth starting from. Without a declared range, `bounds` only keep a search finite."""

    name: str
    parameter: Parameter
    position: int
    given: float
    bounds: tuple[float, float]
    guesses: tuple[float, float]
    # Its prior, where that is in use.
    belief: Belief | None = None

    @property
    def has_range(self) -> bool:
        return self.parameter.bounds is not None

    @property
    def is_linear(self) -> bool:
        """Whether differences in it matter more than ratios."""
        return self.bounds[0] < 0 or self.bounds[1] < 3 * self.bounds[0]


class Unknowns:
    """A point has a coordinate u for each unknown, whose value is origin + scale*sinh(u).

    That is a logarithm over the sizes that matter, which straightens the valleys that products and ratios make. Unlike
    a logarithm it reaches 0, so that an estimate can sit on that bound and leave it again.
    """

    def __init__(self, model: System, each: Sequence[Unknown], scenario: str = BASELINE) -> None:
        """The values are the baseline's, and `system` and `parameters` are under the scenario."""
        self.model, self.each, self._scenario = model, tuple(each), scenario
        self.system = with_scenario(model, scenario)
        self.beliefs = {at: unknown.belief for at, unknown in enumerate(each) if unknown.belief}
        self.names = [unknown.name for unknown in each]
        self.positions = [unknown.position for unknown in each]
        self._base = np.array(model.parameter_values)
        self._bounds = np.reshape([unknown.bounds for unknown in each], (-1, 2)).T
        self._origin = np.array([np.mean(unknown.guesses) if unknown.is_linear else 0.0 for unknown in each])
        self._scale = np.array([np.ptp(u.guesses) / 2 if u.is_linear else u.guesses[0] / 10 for u in each])
        self.low, self.high = self.coordinates(self._bounds)

    def __len__(self) -> int:
        return len(self.each)

    def coordinates(self, values: Array) -> Array:
        return np.arcsinh((values - self._origin) / self._scale)

    def values(self, points: Array) -> Array:
        values = self._origin + self._scale * np.sinh(points)
        return np.where(points <= self.low, self._bounds[0], np.where(points >= self.high, self._bounds[1], values))

    def stretch(self, points: Array) -> Array:
        """The change of each value with its coordinate."""
        return self._scale * np.cosh(points)

    def parameters(self, values: Array) -> Array:
        """[run, parameter] for values [run, unknown]."""
        p = np.tile(self._base, (len(values), 1))
        p[:, self.positions] = values
        return under_scenario(self.model, self._scenario, p)[1]

    def under(self, scenario: str) -> "Unknowns":
        return Unknowns(self.model, self.each, scenario)

    @property
    def are_reshaped(self) -> bool:
        """Whether the scenario changes an unknown from the outset, or uses one to change another value."""
        scenarios = (each for each in self.model.scenarios if each.name == self._scenario and each.start is None)
        parts = [part for scenario in scenarios for change in scenario.changes for part in change.expressions]
        touched = self.model.needed_by(*parts)
        starts = self.model.needed_by(*(each.start for each in self.model.compartments if each.name in touched))
        return any(unknown.parameter.name in touched | starts for unknown in self.each)

    def normal_scores(self, points: Array) -> tuple[Array, Array]:
        """Under the priors, with their slopes; each is [point, coordinate], and 0 where there is no prior."""
        scores, slopes, values = np.zeros(points.shape), np.zeros(points.shape), self.values(points)
        for at, belief in self.beliefs.items():
            scores[:, at], slopes[:, at] = belief.normal_scores(values[:, at])
        return scores, slopes * self.stretch(points)

    def candidates(self, count: int, seed: int) -> Array:
        """The model's own values, and then points spread evenly, by turns, over the sizes and over the ranges."""
        from scipy.stats import qmc

        shares = qmc.Sobol(len(self), rng=seed).random_base2(math.ceil(math.log2(max(count, 2))))[:count]
        low, high = self.coordinates(np.array([unknown.guesses for unknown in self.each]).T)
        points = low + shares * (high - low)
        is_ranged = [unknown.has_range for unknown in self.each]
        even = self.coordinates(self._bounds[0] + shares * (self._bounds[1] - self._bounds[0]))
        is_even_turn = np.arange(count)[:, None] % 3 == 2
        points = np.where(is_even_turn & is_ranged, even, points)
        given = self.coordinates(np.array([unknown.given for unknown in self.each]))
        points[0] = np.where(np.isnan(given), (low + high) / 2, given)
        return np.clip(points, self.low, self.high)


def element_names(system: System, names: Sequence[str]) -> list[str]:
    """The names, with each array written out as its elements."""
    found = []
    for text in names:
        name, labels = split_element(text.strip().removesuffix(INITIAL))
        declared = system.declarations.get(name)
        found += declared.element_names() if declared and labels is None else [text]
    return found


def unknowns_of(system: System, names: Sequence[str], largest_datum: float, uses_priors: bool) -> Unknowns:
    elements = element_names(system, names)
    if len(elements) > MOST_UNKNOWNS:
        raise ModelError(f"that is {len(elements)} numbers to estimate, past the limit of {MOST_UNKNOWNS}")
    system, columns = with_inputs(system, elements)
    population = max(float(np.nansum(np.abs(np.nan_to_num(initial_state(system), posinf=0)))), largest_datum, 1e-9)
    sizes = system.needed_by(*system.starts)
    by_mass_action = _mass_action_names(system)
    owners = [parameter for parameter in system.parameters for _ in range(parameter.size)]
    each = []
    for name, (position,) in columns.items():
        parameter, given = owners[position], system.parameter_values[position]
        if uses_priors and parameter.prior:
            each.append(_believed(name, parameter, position, given))
            continue
        guesses = _guesses(parameter, given, population, is_size=parameter.name in sizes)
        if parameter.name in by_mass_action and guesses[0] > 0 and not (parameter.bounds and parameter.bounds[0]):
            guesses = min(guesses[0], 0.01 / population), guesses[1]
        reach = REACH_FACTOR * max(map(abs, guesses))
        bounds = parameter.bounds or (-reach if given < 0 else 0.0, reach)
        each.append(Unknown(name, parameter, position, given, bounds, guesses))
    return Unknowns(system, each)


def _believed(name: str, parameter: Parameter, position: int, given: float) -> Unknown:
    belief = Belief(name, parameter.prior, parameter.bounds)
    low, high = belief.quantiles(np.array([PRIOR_TAIL, 1 - PRIOR_TAIL])).tolist()
    if belief.low >= 0:
        # A vague gamma has quantiles far below any size that matters.
        high = max(high, given if given < belief.high else high)
        low = max(low, LEAST_GUESS * high)
    reach = REACH_FACTOR * max(abs(low), abs(high))
    bounds = max(belief.low, -reach), min(belief.high, reach)
    return Unknown(name, parameter, position, given, bounds, (low, high), belief)


def _mass_action_names(system: System) -> set[str]:
    """The names in rates that outgrow the population, where a parameter is of the order of one over its size."""
    p, y = np.nan_to_num(system.parameter_values, nan=0.5), np.ones(len(system.state_names))
    small, large = (environment(system, p, size * y) for size in (1, 2))
    totals = {
        flow.rate: [evaluate(flow.rate, at, flow.indices).sum() for at in (small, large)] for flow in system.flows
    }
    rates = [rate for rate, (single, doubled) in totals.items() if doubled > 3 * single]
    return system.needed_by(*rates)


def _guesses(parameter: Parameter, given: float, population: float, is_size: bool) -> tuple[float, float]:
    if parameter.bounds:
        low, high = parameter.bounds
        if low != 0:
            return low, high
        return min(given / GUESS_FACTOR if given > 0 else high / 1e6, high / 1000), high
    if given < 0:
        return 3 * given, -3 * given
    if given > 0:
        return given / GUESS_FACTOR, given * GUESS_FACTOR
    if is_size:
        return min(0.1, 1e-6 * population), (1 if parameter.name.endswith(INITIAL) else 100) * population
    return 1e-4, GUESS_FACTOR
