"""R0 as one parameter varies: where it is 1, and how steeply it changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis.setting import Setting
from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir.arrays import Array
from compartmentc.ir.model import Parameter
from compartmentc.language.requests import split_element

MOST_ELEMENTS = 16
# Past this many numbers in one evaluation of F, a parameter is tried at only a few values.
COSTLY = 100_000
ALL_GROUPS = "[*]"
STEP = 1e-4
Radius = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Dial:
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


def dials_of(setting: Setting, parameter: Parameter, every_element: bool = False) -> list[Dial]:
    given, start = setting.row.p[0], setting.system.offsets[parameter.name]
    whole = slice(start, start + parameter.size)
    found = [Dial(parameter.name + ALL_GROUPS, parameter, 1.0, whole, given[whole], given)] * bool(parameter.indices)
    if (
        every_element
        or parameter.size <= MOST_ELEMENTS
        and setting.field.size <= 3 * MOST_ELEMENTS
        or not parameter.indices
    ):
        for at, name in enumerate(parameter.element_names(), start):
            found.append(Dial(name, parameter, float(given[at]), slice(at, at + 1), np.ones(1), given))
    return found


def find_dial(setting: Setting, text: str) -> Dial:
    """A bare array name means the factor on all its elements."""
    name, labels = split_element(text)
    parameters = {parameter.name: parameter for parameter in setting.system.parameters}
    if name not in parameters:
        raise ModelError(f"the model has no parameter {name} to vary", choices_hint(name, parameters))
    dials = {dial.name: dial for dial in dials_of(setting, parameters[name], every_element=bool(labels))}
    wanted = f"{name}[{','.join(labels)}]" if labels else next(iter(dials))
    if wanted not in dials:
        raise ModelError(f"the model has no parameter {wanted} to vary", choices_hint(wanted, dials))
    return dials[wanted]


def is_costly(setting: Setting) -> bool:
    return setting.field.cost * int(setting.plan.core.sum()) > COSTLY


def _along(radius: Radius, dials: Sequence[Dial], values: Sequence[Array]) -> list[Array]:
    """For each dial at its own values, in one batch."""
    numbers = radius(np.concatenate([dial.sets(each) for dial, each in zip(dials, values, strict=True)]))
    return np.split(numbers, np.cumsum([len(each) for each in values])[:-1])


@np.errstate(all="ignore")
def elasticities(radius: Radius, dials: Sequence[Dial], r0: float) -> list[float]:
    """By differences of fourth order in the logarithms; NaN where R0 has a corner or a jump."""
    found, factors = [], np.exp(np.array([-2.0, -1.0, 1.0, 2.0]) * STEP)
    for dial, numbers in zip(dials, _along(radius, dials, [dial.value * factors for dial in dials]), strict=True):
        far_left, left, right, far_right = np.log(numbers / r0)
        before, after = (far_left - 4 * left) / (2 * STEP), (4 * right - far_right) / (2 * STEP)
        if np.isclose(before, after, rtol=1e-2, atol=1e-6):
            found.append((8 * (right - left) - (far_right - far_left)) / (12 * STEP))
        else:
            found.append(before if dial.value == dial.bounds[1] else np.nan)
    return [round(float(value), 10) + 0.0 for value in found]


def _grid(dial: Dial, bounds: tuple[float, float], costly: bool) -> Array:
    low, high = bounds
    decades = np.array([-6, -1, 1, 6]) if costly else np.r_[-12:-3, -3:3:0.125, 3:13]
    sizes = (abs(dial.value) or 1.0) * 10.0**decades
    even = np.linspace(low, high, 2 if costly else 33) if np.isfinite(high - low) else [max(low, 0.0)]
    values = np.unique(np.concatenate([sizes, -sizes, even, [dial.value]]))
    return values[(values >= low) & (values <= high) & ((values != 0) | (not costly))]


def crossings(
    radius: Radius, dials: Sequence[Dial], bounds: Sequence[tuple[float, float]], costly: bool
) -> list[list[float]]:
    """For each dial, the values at which the radius passes through 1, the nearest to its own first."""
    grids = [_grid(dial, each, costly) for dial, each in zip(dials, bounds, strict=True)]
    found: list[list[float]] = [[] for _ in dials]
    brackets = []
    for at, (grid, numbers) in enumerate(zip(grids, _along(radius, dials, grids), strict=True)):
        if np.nanmax(numbers, initial=0) - np.nanmin(numbers, initial=np.inf) < 1e-12:
            continue
        exact = np.abs(numbers - 1) < 1e-14
        found[at] += grid[exact].tolist() if exact.sum() < 3 else []
        for left in np.flatnonzero(~exact[:-1] & ~exact[1:]):
            ends = numbers[left : left + 2]
            # Next to a stretch where R0 is undefined, it may run to 0 or to infinity.
            if (ends[0] - 1) * (ends[1] - 1) < 0 or np.isnan(ends).sum() == 1 and not costly:
                brackets.append(_Bracket(at, list(grid[left : left + 2]), list(ends)))
    for _ in range(70):
        if not (brackets := [each for each in brackets if not each.is_spent]):
            break
        trials = [each.trial() for each in brackets]
        results = _along(radius, [dials[each.dial] for each in brackets], [np.array([value]) for value in trials])
        for bracket, value, (number,) in zip(brackets, trials, results, strict=True):
            if bracket.narrow(value, number):
                found[bracket.dial].append(value)
    return [
        sorted(set(values), key=lambda value: abs(value - dial.value))
        for dial, values in zip(dials, found, strict=True)
    ]


class _Bracket:
    """The Illinois method, on logarithms where it can, since R0 is often a power of a parameter."""

    def __init__(self, dial: int, ends: list[float], numbers: list[float]) -> None:
        self.dial, self.ends, self.is_spent = dial, ends, False
        self._gaps, self._last, self._blind_steps = [self._gap(number) for number in numbers], -1, 0

    @staticmethod
    def _gap(number: float) -> float:
        return float(np.log(number)) if number > 0 else number - 1

    def trial(self) -> float:
        (low, high), (left, right) = self.ends, self._gaps
        share = 0.5 if np.isnan(left + right) else left / (left - right)
        if low == 0 and np.isnan(left):
            return high / 1e3
        return float(low * (high / low) ** share if low > 0 else low + share * (high - low))

    def narrow(self, value: float, number: float) -> bool:
        """Whether the value is the root."""
        gap, (left, right) = self._gap(number), self._gaps
        side = int(np.isnan(right)) if np.isnan(gap) else int(gap * right > 0 if np.isnan(left) else gap * left <= 0)
        if side == self._last:
            self._gaps[1 - side] /= 2
        self.ends[side], self._gaps[side], self._last = value, gap, side
        # A bracket that does not close in on 1 holds a jump or the edge of where R0 is defined.
        self._blind_steps += bool(np.isnan(self._gaps).any() or abs(gap) > 1e-3)
        is_narrow = self.ends[1] - self.ends[0] <= 1e-14 * abs(value)
        self.is_spent = abs(gap) < 1e-14 or is_narrow or self._blind_steps > (4 if self.ends[0] == 0 else 18)
        return bool(abs(gap) < 1e-14 or is_narrow and abs(gap) < 1e-6)
