"""Taylor's method in lanes: the equations give the series of the solution, and its last terms give the step.

The recurrences follow Jorba and Zou, Experimental Mathematics 14 (2005). A series is a function from an order to that
coefficient.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.lane_memory import (
    _L_DRIFT, _L_FROM, _L_HELD_UP, _L_LIMIT, _L_LIMITS, _L_LONGEST, _L_NEWS, _L_PACE, _L_REACH, _L_SEED, _L_SERIES,
    _L_SIDES, _L_SPENT, _L_STATE, _L_STEPS, _L_TARGET, _L_TIME, _L_TOL, _L_UNIT,
)  # fmt: skip
from compartmentc.solvers.lane_table import _Rows, _Table, _in_all_lanes, _lane_inverse
from compartmentc.solvers.model import _HAS_LOOKOUTS, _HAS_WATCHED, _LIMITS, _ORDER, _SIZE, _WATCHED, _lane_series
from compartmentc.solvers.step_control import _NOTABLE_RISE, _TINY
from compartmentc.solvers.vector_maths import _BITS_OF_ONE, _least, _most

_Series = Callable[[int], Any]

_MOST_GROWTH = 16.0
# The first step counts time in this share of the longest.
_FIRST_UNIT = 0.125
# An empty compartment is measured against what it has gained after this share of the unit.
_EARLY_SHARE = 1e-2
# The terms left out, as a share of the tolerance that the last ones kept were held to.
_TAIL_SHARE = 0.25
# The series of a lookout needs only this many times the tolerance.
_LOOKOUT_SLACK = 1e3
# A value that was held up matters again above this.
_RETURNED = 1e-100
_LEAST_TERM = 1e-100


def _added(terms: Iterable[Any]) -> Any:
    return functools.reduce(operator.add, terms)


def _product(n: int, x: _Series, y: _Series) -> Any:
    """The terms with the newest coefficients come last, so that the others need not wait for them."""
    return _added(x(j) * y(n - j) for j in sorted(range(n + 1), key=lambda j: max(j, n - j)))


def _reciprocal(n: int, x: _Series, own: _Series) -> Any:
    if n == 0:
        return _lane_inverse(x(0))
    return -own(0) * _added(x(j) * own(n - j) for j in range(1, n + 1))


def _chain_rule(n: int, x: _Series, slope: _Series) -> Any:
    """A coefficient past the first of f(x), where `slope` is the series of f'(x)."""
    return _added(j / n * x(j) * slope(n - j) for j in range(1, n + 1))


def _rough_power(x: Any, exponent: float) -> Any:
    """For an exponent from -1 to 0, to within an eighth: a float's bits are nearly its logarithm."""
    bits = x.view(np.int64)
    scaled = bits if exponent == -1 else (bits >> 32) * int(-exponent * 2**32)
    return (int((1 - exponent) * _BITS_OF_ONE) - scaled).view(float)


def _polynomial(table: _Table, i: Any, x: Any) -> Any:
    """Horner's rule on the even terms and on the odd, which need not wait for one another."""
    halves, square = [0.0, 0.0], x * x
    for n in reversed(range(_ORDER + 1)):
        halves[n % 2] = halves[n % 2] * square + table[_L_SERIES + n * _SIZE + i]
    return halves[1] * x + halves[0]


def _restart(table: _Table, goes_on: Any) -> list[Any]:
    """Makes the end of the last step the start of the next. Gives a sum that is huge if a value is negative, huge or
    undefined, and one that is not 0 if a value matters again that was held up at the lowest that is followed."""
    x, lowest = (table[_L_REACH] - table[_L_FROM]) * table[_L_UNIT], table[_L_TOL] * _TINY

    def restart(i: Any) -> list[Any]:
        value = np.where(goes_on, _polynomial(table, i, x), table[_L_STATE + i])
        is_low = (value < lowest) & (value > 0.0)
        table[_L_SERIES + i] = np.where(is_low, lowest, value)
        table[_L_HELD_UP + i] = was_low = np.where(is_low, 1.0, table[_L_HELD_UP + i])
        return [np.where(value >= 0.0, value, _HUGE), np.where(value > _RETURNED, was_low, 0.0)]

    return table.over_states(restart)


def _last_terms(table: _Table, first: Any, count: int, scale: Any) -> list[Any]:
    """The sizes of a series' last two coefficients, against its scale."""
    weight = _rough_power(scale + _TINY, -1)
    return [abs(table[first + n * count]) * weight for n in (_ORDER - 1, _ORDER)]


def _sizes(table: _Table) -> list[Any]:
    """The sums of the last two coefficients of all that limits a step, and of the rises of the state."""
    seed = table[_L_SEED]

    def of_state(i: Any) -> list[Any]:
        # As in a single run, each error is measured against its own compartment.
        value, rise = table[_L_SERIES + i], _most(table[_L_SERIES + _SIZE + i], 0.0)
        scale = np.where(value == 0.0, seed + _EARLY_SHARE * rise, value)
        rise = rise * _rough_power(scale + _TINY, -1)
        return [*_last_terms(table, _L_SERIES + i, _SIZE, scale), rise]

    def of_gap(j: Any) -> list[Any]:
        scale = _added(abs(table[_L_LIMITS + n * _LIMITS + j]) for n in range(3)) + seed
        return _last_terms(table, _L_LIMITS + j, _LIMITS, scale)

    def of_lookout(j: Any) -> list[Any]:
        # A run gets NaN on a pole, where a root's series would run smoothly through 0, and where a power is so flat
        # at 0 that its series tells nothing.
        first = _L_LIMITS + _WATCHED + j
        size = abs(table[first])
        before, last = _last_terms(table, first, _LIMITS, _LOOKOUT_SLACK * size)
        return [before, last, np.where((size < _HUGE) & (size + before + last > 0.0), 0.0, np.nan)]

    parts = [table.over_states(of_state)]
    if _HAS_WATCHED:
        parts.append([*table.sums(_WATCHED, of_gap), 0.0])
    if _HAS_LOOKOUTS:
        parts.append(table.sums(_LIMITS - _WATCHED, of_lookout))
    return [_added(column) for column in zip(*parts, strict=True)]


def _leave_spent_sides(table: _Table, goes_on: Any) -> None:
    """A trigger that turns off changes nothing, so it needs no stop. Just after one, its gap may be all round-off."""
    for j in table.each(_WATCHED):
        side = table[_L_SIDES + j]
        has_left = goes_on & (side == table[_L_SPENT + j]) & (side * table[_L_LIMITS + j] < 0.0)
        table[_L_SIDES + j] = np.where(has_left, -side, side)


@_in_all_lanes
def _expand(table: _Table) -> Any:
    """Gives whether a run has met trouble, and so waits."""
    reach, longest = table[_L_REACH], table[_L_LONGEST]
    goes_on = reach == reach
    t = np.where(goes_on, reach, table[_L_TIME])
    unit = np.where(goes_on, reach - table[_L_FROM], _FIRST_UNIT * longest)
    oddness, returns = _restart(table, goes_on)
    y = [_Rows(table, _L_SERIES + n * _SIZE) for n in range(_ORDER + 1)]
    limits = [_Rows(table, _L_LIMITS + n * _LIMITS) for n in range(_ORDER + 1)]
    _lane_series([t, unit] + [0.0] * _ORDER, y, table, limits)

    if _HAS_WATCHED:
        _leave_spent_sides(table, goes_on)

    before, last, rise = _sizes(table)
    per_tolerance, growth = _rough_power(table[_L_TOL], -1), _MOST_GROWTH
    for n, size in ((_ORDER - 1, before), (_ORDER, last)):
        growth = _least(_rough_power(size * per_tolerance + _LEAST_TERM, -1 / n), growth)
    reach = t + _least(unit * growth, longest)

    # The terms left out are well below the last one kept, and far below it in a step that is held short.
    drift = np.where((unit * growth < longest) & (growth * rise > _NOTABLE_RISE), _TAIL_SHARE, 0.0)
    table[_L_DRIFT] += np.where(returns > 0.0, np.inf, drift)
    table[_L_FROM], table[_L_UNIT], table[_L_REACH] = t, 1.0 / unit, reach
    steps = table[_L_STEPS] + 1.0
    is_well = (oddness < _HUGE) & (before + last + rise < np.inf) & (reach > t)
    is_well &= steps <= table[_L_LIMIT] + table[_L_PACE] * t
    table[_L_STEPS], target = np.where(is_well, steps, np.inf), table[_L_TARGET]
    table[_L_TARGET] = np.where(is_well, target, np.inf)
    return ~is_well & (target < np.inf)


@_in_all_lanes
def _is_due(table: _Table) -> Any:
    """Whether the polynomial holds up to the target."""
    table[_L_NEWS] = beyond = table[_L_REACH] - table[_L_TARGET]
    return beyond >= 0.0


@_in_all_lanes
def _advance(table: _Table) -> None:
    """Along the polynomial to the target. A lane that is not due keeps its time, so one that waits keeps its state."""
    is_due = table[_L_NEWS] >= 0.0
    table[_L_TIME] = t = np.where(is_due, table[_L_TARGET], table[_L_TIME])
    x = (t - table[_L_FROM]) * table[_L_UNIT]

    def advance(i: Any) -> list[Any]:
        table[_L_STATE + i] = value = _polynomial(table, i, x)
        return [_least(value, 0.0)]

    (shortfall,) = table.over_states(advance)
    table[_L_STEPS] += np.where(is_due & (shortfall < 0.0), np.inf, 0.0)
