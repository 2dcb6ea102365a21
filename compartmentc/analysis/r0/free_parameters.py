"""R0 as one parameter varies: where it is 1, and how steeply it changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis.numeric.tolerances import CONFIRMED, EQUAL
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import Array, Parameter
from compartmentc.language.requests import split_element

MOST_ELEMENTS = 16
# Past this many numbers in one evaluation of F, a parameter is tried at only a few values.
COSTLY = 100_000
# The time for one R0 goes by its slopes. Those of all the parameters that are tried add up to the first number.
SLOPES_FOR_TRIALS, FEWEST_TRIED, MOST_TRIED = 2_000_000, 6, 250
ALL_GROUPS = "[*]"
# The step of a difference in the logarithm of a parameter. Slopes from the two sides that differ by more are a corner.
STEP, CORNER = 1e-4, 1e-2
# The logarithm of R0 at a root, and the width of its bracket; past the second, a step has not come near 1.
AT_ROOT, FAR_FROM_ROOT = 1e-14, 1e-3
MOST_NARROWINGS = 70
Radius = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class FreeParameter:
    """One parameter, one element of an array, or a factor on a whole array, which is named `C[*]` and stands at 1."""

    name: str
    parameter: Parameter
    value: float
    columns: slice
    unit: Array
    given: Array

    @property
    def is_factor(self) -> bool:
        return self.name.endswith(ALL_GROUPS)

    @property
    def bounds(self) -> tuple[float, float]:
        """The declared range; without one, all the values of the same sign."""
        if self.is_factor:
            most = (self.parameter.bounds or (0, np.inf))[1] / self.unit.max() if self.unit.max() > 0 else np.inf
            return 0.0, float(most)
        return self.parameter.bounds or ((-np.inf, np.inf) if self.value < 0 else (0.0, np.inf))

    @property
    def wide_bounds(self) -> tuple[float, float]:
        """A range that is a share stays; one that only says what is plausible gives way."""
        low, high = self.bounds
        return (low, high) if high == 1 or self.is_factor else (min(low, 0.0), np.inf)

    def sets(self, values: ArrayLike) -> Array:
        chosen = np.atleast_1d(np.asarray(values, dtype=float))
        sets = np.tile(self.given, (len(chosen), 1))
        sets[:, self.columns] = chosen[:, None] * self.unit
        return sets


def free_parameters_of(point: ParameterPoint, parameter: Parameter, every_element: bool = False) -> list[FreeParameter]:
    given, start = point.row.p[0], point.system.offsets[parameter.name]
    whole = slice(start, start + parameter.size)
    found = []
    if parameter.indices:
        found.append(FreeParameter(parameter.name + ALL_GROUPS, parameter, 1.0, whole, given[whole], given))
    is_small = parameter.size <= MOST_ELEMENTS and point.field.size <= 3 * MOST_ELEMENTS
    if every_element or is_small or not parameter.indices:
        for at, name in enumerate(parameter.element_names(), start):
            found.append(FreeParameter(name, parameter, float(given[at]), slice(at, at + 1), np.ones(1), given))
    return found


def find_free_parameter(point: ParameterPoint, text: str) -> FreeParameter:
    """A bare array name means the factor on all its elements."""
    name, labels = split_element(text)
    parameters = {parameter.name: parameter for parameter in point.system.parameters}
    if name not in parameters:
        raise ModelError(f"the model has no parameter {name} to vary", choices_hint(name, parameters))
    tried = {varied.name: varied for varied in free_parameters_of(point, parameters[name], every_element=bool(labels))}
    wanted = f"{name}[{','.join(labels)}]" if labels else next(iter(tried))
    if wanted not in tried:
        raise ModelError(f"the model has no parameter {wanted} to vary", choices_hint(wanted, tried))
    return tried[wanted]


def is_costly(point: ParameterPoint) -> bool:
    if point.planner.is_too_large:
        return True
    return point.field.cost * int(point.plan.core.sum()) > COSTLY or most_tried(point) < MOST_TRIED


def most_tried(point: ParameterPoint) -> int:
    """How many free parameters get a threshold and an elasticity."""
    slopes = max(point.field.count * int(point.plan.core.sum()), 1)
    return min(max(SLOPES_FOR_TRIALS // slopes, FEWEST_TRIED), MOST_TRIED)


def _along(radius: Radius, tried: Sequence[FreeParameter], values: Sequence[Array]) -> list[Array]:
    """For each free parameter at its own values, in one batch."""
    numbers = radius(np.concatenate([varied.sets(each) for varied, each in zip(tried, values, strict=True)]))
    return np.split(numbers, np.cumsum([len(each) for each in values])[:-1])


@np.errstate(all="ignore")
def elasticities_of(
    radius: Radius, tried: Sequence[FreeParameter], r0: float, step: float = STEP, digits: int = 10
) -> list[float]:
    """By differences of fourth order in the logarithms; NaN where R0 has a corner or a jump."""
    found, factors = [], np.exp(np.array([-2.0, -1.0, 1.0, 2.0]) * step)
    for varied, numbers in zip(tried, _along(radius, tried, [varied.value * factors for varied in tried]), strict=True):
        far_left, left, right, far_right = np.log(numbers / r0)
        before, after = (far_left - 4 * left) / (2 * step), (4 * right - far_right) / (2 * step)
        if np.isclose(before, after, rtol=CORNER, atol=max(CONFIRMED, 10.0**-digits)):
            found.append((8 * (right - left) - (far_right - far_left)) / (12 * step))
        else:
            found.append(before if varied.value == varied.bounds[1] else np.nan)
    return [round(float(value), digits) + 0.0 for value in found]


def _grid(varied: FreeParameter, bounds: tuple[float, float], costly: bool) -> Array:
    low, high = bounds
    decades = np.array([-6, -1, 1, 6]) if costly else np.r_[-12:-3, -3:3:0.125, 3:13]
    sizes = (abs(varied.value) or 1.0) * 10.0**decades
    even = np.linspace(low, high, 2 if costly else 33) if np.isfinite(high - low) else [max(low, 0.0)]
    values = np.unique(np.concatenate([sizes, -sizes, even, [varied.value]]))
    return values[(values >= low) & (values <= high) & ((values != 0) | (not costly))]


@np.errstate(all="ignore")
def roots_of(
    radius: Radius, tried: Sequence[FreeParameter], bounds: Sequence[tuple[float, float]], costly: bool
) -> list[list[float]]:
    """For each free parameter, the values at which the radius passes through 1, the nearest to its own first."""
    grids = [_grid(varied, each, costly) for varied, each in zip(tried, bounds, strict=True)]
    found: list[list[float]] = [[] for _ in tried]
    brackets = []
    for at, (grid, numbers) in enumerate(zip(grids, _along(radius, tried, grids), strict=True)):
        if np.nanmax(numbers, initial=0) - np.nanmin(numbers, initial=np.inf) < EQUAL:
            continue
        exact = np.abs(numbers - 1) < AT_ROOT
        found[at] += grid[exact].tolist() if exact.sum() < 3 else []
        for left in np.flatnonzero(~exact[:-1] & ~exact[1:]):
            ends = numbers[left : left + 2]
            # Next to a stretch where R0 is undefined, it may run to 0 or to infinity.
            if (ends[0] - 1) * (ends[1] - 1) < 0 or np.isnan(ends).sum() == 1 and not costly:
                brackets.append(_Bracket(at, list(grid[left : left + 2]), list(ends)))
    for _ in range(MOST_NARROWINGS):
        if not (brackets := [each for each in brackets if not each.is_spent]):
            break
        trials = [each.trial() for each in brackets]
        results = _along(radius, [tried[each.which] for each in brackets], [np.array([value]) for value in trials])
        for bracket, value, (number,) in zip(brackets, trials, results, strict=True):
            if bracket.narrow(value, number):
                found[bracket.which].append(value)
    pairs = zip(tried, found, strict=True)
    return [sorted(set(values), key=lambda value: abs(value - varied.value)) for varied, values in pairs]


class _Bracket:
    """The Illinois method, on logarithms where it can, since R0 is often a power of a parameter."""

    def __init__(self, which: int, ends: list[float], numbers: list[float]) -> None:
        self.which, self.ends, self.is_spent = which, ends, False
        self._gaps, self._last, self._blind_steps = [self._gap(number) for number in numbers], -1, 0

    @staticmethod
    def _gap(number: float) -> float:
        return float(np.log(number)) if number > 0 else number - 1

    def trial(self) -> float:
        (low, high), (left, right) = self.ends, self._gaps
        share = left / (left - right) if np.isfinite([left, right]).all() and left != right else 0.5
        if low == 0 and np.isnan(left):
            return high / 1e3
        return float(low * (high / low) ** share if low > 0 else low + share * (high - low))

    def narrow(self, value: float, number: float) -> bool:
        """Whether the value is the root."""
        gap, (left, right) = self._gap(number), self._gaps
        if np.isnan(gap):
            side = int(np.isnan(right))
        elif np.isnan(left):
            side = int(gap * right > 0)
        else:
            side = int(gap * left <= 0)
        if side == self._last:
            self._gaps[1 - side] /= 2
        self.ends[side], self._gaps[side], self._last = value, gap, side
        # A bracket that does not close in on 1 holds a jump or the edge of where R0 is defined.
        self._blind_steps += bool(np.isnan(self._gaps).any() or abs(gap) > FAR_FROM_ROOT)
        is_narrow = self.ends[1] - self.ends[0] <= AT_ROOT * abs(value)
        self.is_spent = abs(gap) < AT_ROOT or is_narrow or self._blind_steps > (4 if self.ends[0] == 0 else 18)
        return bool(abs(gap) < AT_ROOT or is_narrow and abs(gap) < CONFIRMED)
