"""Where a watched switch flips within a step of the lanes: at the first root of its gap's polynomial.

A polynomial has no more roots in a step than its coefficients in Bernstein's basis have changes of sign. So no
crossing is missed, however briefly a peak passes its threshold.
"""

import math
import operator
from typing import Any

import numpy as np

from compartmentc.solvers.jit import _merged
from compartmentc.solvers.lane_memory import (
    _L_FROM, _L_GUESS, _L_HIGH, _L_LIMITS, _L_LOW, _L_REACH, _L_SIDES, _L_SLACK, _L_SPENT, _L_STOP,
    _L_TARGET, _L_UNIT,
)  # fmt: skip
from compartmentc.solvers.lane_table import _Lanes, _Table, _in_all_lanes
from compartmentc.solvers.model import _LIMITS, _ORDER, _WATCHED
from compartmentc.solvers.vector_maths import _as_float, _least, _most

# A lane stops this share of an instant past the root. If round-off leaves it short, its next step finds the rest.
_NUDGE = 1 / 16
# After a correction of this share of the step, what Halley's method leaves is round-off.
_LAST_CORRECTION = 4e-6


def _step_end(table: _Table) -> Any:
    return _least(table[_L_REACH], table[_L_STOP])


def _bernstein(table: _Table, j: Any, side: Any, end: Any) -> list[Any]:
    """The coefficients of a gap from 0 to `end`, positive on its side. That side is right, whatever round-off says."""
    points, sign = [_most(side * table[_L_LIMITS + j], 0.0)], np.where(side == 0.0, 1.0, side)
    powers, square = [sign, sign * end], end * end
    for n in range(1, _ORDER + 1):
        points.append(table[_L_LIMITS + n * _LIMITS + j] * (1 / math.comb(_ORDER, n)) * powers[n])
        powers.append(powers[-2] * square)
    for first in range(_ORDER):
        for n in range(_ORDER, first, -1):
            points[n] = points[n] + points[n - 1]
    return points


@_in_all_lanes
def _may_cross_twice(table: _Table, j: Any) -> Any:
    """Halves the step of each lane where it may. In one where it crosses once, begins the search."""
    side, start, is_busy = table[_L_SIDES + j], table[_L_FROM], table[_L_TARGET] < np.inf
    h = _step_end(table) - start
    end = h * table[_L_UNIT]
    points = _bernstein(table, j, side, end)
    signs = [point.view(np.uint64) >> 63 for point in points]
    changes, past = sum(map(operator.xor, signs, signs[1:])), _as_float(sum(signs))
    # A gap that is 0 flips as soon as it moves.
    leaves_edge = (side == 0.0) & (points[-1] != 0.0)
    needs_stop = is_busy & ((changes > 0) | leaves_edge) & (side != table[_L_SPENT + j])
    table[_L_LOW], table[_L_HIGH] = 0.0, np.where(leaves_edge, 0.0, end)
    guess = table[_L_HIGH] * (1.0 - (past - 0.5) * (1 / _ORDER))
    table[_L_GUESS] = np.where(needs_stop, guess, np.nan)
    is_unsure = is_busy & (changes > 1) & (h > table[_L_SLACK])
    table[_L_REACH] = np.where(is_unsure, start + 0.5 * h, table[_L_REACH])
    return is_unsure


@_in_all_lanes
def _is_searching(table: _Table) -> Any:
    return table[_L_GUESS] == table[_L_GUESS]


@_in_all_lanes
def _narrow(table: _Table, j: Any) -> None:
    """A step of Halley's method, or else of bisection. A lane that has found its root gets a stop there."""
    x, side = table[_L_GUESS], table[_L_SIDES + j]
    value, slope, half_bend = table[_L_LIMITS + _ORDER * _LIMITS + j], 0.0, 0.0
    for n in reversed(range(_ORDER)):
        term = table[_L_LIMITS + n * _LIMITS + j]
        value, slope, half_bend = value * x + term, slope * x + value, half_bend * x + slope
    is_short = side * value > 0.0
    low, high = np.where(is_short, x, table[_L_LOW]), np.where(is_short, table[_L_HIGH], x)
    better = x - value * slope / (slope * slope - value * half_bend)
    is_inside = (low <= better) & (better <= high) & (side * slope < 0.0)
    better = np.where(is_inside, better, 0.5 * (low + high))

    start, end, unit, slack = table[_L_FROM], _step_end(table), 1.0 / table[_L_UNIT], table[_L_SLACK]
    is_found = is_inside & (abs(better - x) * unit < _LAST_CORRECTION * (end - start))
    is_found = (is_found | ~((high - low) * unit > _NUDGE * slack)) & (x == x)
    table[_L_LOW], table[_L_HIGH], table[_L_GUESS] = low, high, np.where(is_found | (x != x), np.nan, better)
    stop, target = _least(start + better * unit + _NUDGE * slack, end), table[_L_TARGET]
    table[_L_STOP] = np.where(is_found, stop, table[_L_STOP])
    table[_L_TARGET] = np.where(is_found & (target >= stop - slack), stop, target)


@_merged
def _stop_at_crossings(lanes: _Lanes) -> None:
    for j in range(_WATCHED):
        while _may_cross_twice(lanes, j):
            pass
        while _is_searching(lanes):
            _narrow(lanes, j)
