"""Where a watched switch flips within a step of the lanes: at the first root of its gap's polynomial.

A polynomial has no more roots in a step than its coefficients in Bernstein's basis have changes of sign. So no
crossing is missed, however briefly a peak passes its threshold.
"""

import math
from typing import Any

import numpy as np

from compartmentc.solvers.jit import _merged
from compartmentc.solvers.lane_memory import (
    _L_FROM, _L_GAP, _L_GUESS, _L_HIGH, _L_LIMITS, _L_LOW, _L_REACH, _L_SIDES, _L_SLACK, _L_STOP, _L_TARGET, _L_UNIT,
)  # fmt: skip
from compartmentc.solvers.lane_table import _Lanes, _Table, _in_all_lanes, _least, _most
from compartmentc.solvers.model import _LIMITS, _ORDER, _WATCHED

# A lane stops this share of an instant past the root. If round-off leaves it short, its next step finds the rest.
_NUDGE = 1 / 16
# After a correction of this share of the step, what Halley's method leaves is round-off.
_LAST_CORRECTION = 4e-6


def _step_end(table: _Table) -> Any:
    return _least(table[_L_REACH], table[_L_STOP])


def _bernstein(terms: list[Any]) -> list[Any]:
    found = [term * (1 / math.comb(_ORDER, n)) for n, term in enumerate(terms)]
    for first in range(_ORDER):
        for n in range(_ORDER, first, -1):
            found[n] = found[n] + found[n - 1]
    return found


@_in_all_lanes
def _may_cross_twice(table: _Table, j: Any) -> Any:
    """Halves the step of each lane where it may. In one where it crosses once, begins the search."""
    side, start, is_busy = table[_L_SIDES + j], table[_L_FROM], table[_L_TARGET] < np.inf
    h = _step_end(table) - start
    x, factor, terms = h * table[_L_UNIT], np.where(side == 0.0, 1.0, side), []
    for n in range(_ORDER + 1):
        terms.append(table[_L_LIMITS + n * _LIMITS + j] * factor)
        factor = factor * x
    # The side that is held is right, whatever round-off says.
    terms[0] = _most(terms[0] * abs(side), 0.0)
    for n, term in enumerate(terms):
        table[_L_GAP + n] = term

    points = _bernstein(terms)
    crosses, returns, guess = points[1] < 0.0, False, 0.5 / _ORDER
    for n, point in enumerate(points[2:], 2):
        guess = np.where(crosses, guess, (n - 0.5) / _ORDER)
        returns, crosses = (crosses & (point > 0.0)) | returns, crosses | (point < 0.0)
    # A gap that is 0 flips as soon as it moves.
    leaves_edge = (side == 0.0) & (points[-1] != 0.0)
    table[_L_GUESS] = np.where(is_busy & (crosses | leaves_edge), np.where(leaves_edge, 0.0, guess), np.nan)
    table[_L_LOW], table[_L_HIGH] = 0.0, np.where(leaves_edge, 0.0, 1.0)
    is_unsure = is_busy & returns & (h > table[_L_SLACK])
    table[_L_REACH] = np.where(is_unsure, start + 0.5 * h, table[_L_REACH])
    return is_unsure


@_in_all_lanes
def _is_searching(table: _Table) -> Any:
    return table[_L_GUESS] == table[_L_GUESS]


@_in_all_lanes
def _narrow(table: _Table) -> None:
    """A step of Halley's method, or else of bisection. A lane that has found its root gets a stop there."""
    x, value, slope, half_bend = table[_L_GUESS], table[_L_GAP + _ORDER], 0.0, 0.0
    for n in reversed(range(_ORDER)):
        value, slope, half_bend = value * x + table[_L_GAP + n], slope * x + value, half_bend * x + slope
    low, high = np.where(value > 0.0, x, table[_L_LOW]), np.where(value > 0.0, table[_L_HIGH], x)
    better = x - value * slope / (slope * slope - value * half_bend)
    is_inside = (low <= better) & (better <= high) & (slope < 0.0)
    better = np.where(is_inside, better, 0.5 * (low + high))

    start, end, slack = table[_L_FROM], _step_end(table), table[_L_SLACK]
    is_found = is_inside & (abs(better - x) < _LAST_CORRECTION)
    is_found = (is_found | ~((high - low) * (end - start) > _NUDGE * slack)) & (x == x)
    table[_L_LOW], table[_L_HIGH], table[_L_GUESS] = low, high, np.where(is_found | (x != x), np.nan, better)
    stop, target = _least(start + better * (end - start) + _NUDGE * slack, end), table[_L_TARGET]
    table[_L_STOP] = np.where(is_found, stop, table[_L_STOP])
    table[_L_TARGET] = np.where(is_found & (target >= stop - slack), stop, target)


@_merged
def _stop_at_crossings(lanes: _Lanes) -> None:
    for j in range(_WATCHED):
        while _may_cross_twice(lanes, j):
            pass
        while _is_searching(lanes):
            _narrow(lanes)
