"""A step of all the lanes by RK4, and one by Gillespie's method. Each gives whether any lane has news."""

import itertools
from typing import Any

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.lane_memory import (
    _L_FROM, _L_NEWS, _L_SERIES, _L_SLACK, _L_STATE, _L_STEPS, _L_TARGET, _L_TIME, _L_UNIT,
)  # fmt: skip
from compartmentc.solvers.lane_table import _Rows, _Table, _in_all_lanes
from compartmentc.solvers.model import _CHANGES, _SIZE, _lane_rates, _lane_slopes
from compartmentc.solvers.outcomes import _MOST_JUMPS
from compartmentc.solvers.vector_maths import _log_of_ratio, _uniform

# The logarithm that gives a wait is then good to 1e-11.
_TERMS_OF_A_WAIT = 7


def _note_news(table: _Table, has_arrived: Any, is_well: Any) -> Any:
    target = table[_L_TARGET]
    is_busy = target < np.inf
    table[_L_NEWS] = np.where(is_busy & has_arrived & is_well, 0.0, -1.0)
    table[_L_TARGET] = np.where(is_well, target, np.inf)
    return is_busy & (has_arrived | ~is_well)


@_in_all_lanes
def _step_by_rk4(table: _Table) -> Any:
    """One step on the grid of _L_UNIT. An output between two of its points is a shorter step to one side."""
    t, target, steps, slack = table[_L_TIME], table[_L_TARGET], table[_L_STEPS], table[_L_SLACK]
    y, trial, a, b, c, d = (_Rows(table, _L_SERIES + block * _SIZE) for block in range(6))
    reach = table[_L_FROM] + table[_L_UNIT] * (steps + 1.0)
    is_aside = target < reach - slack
    h = np.where(is_aside, target, reach) - t
    _lane_slopes(t, y, table, a)
    for part, slope, following in ((0.5 * h, a, b), (0.5 * h, b, c), (h, c, d)):
        for i in table.states():
            trial[i] = y[i] + part * slope[i]
        _lane_slopes(t + part, trial, table, following)

    def finish(i: Any) -> list[Any]:
        table[_L_STATE + i] = new = y[i] + h * (1 / 6) * (a[i] + d[i] + 2.0 * (b[i] + c[i]))
        y[i] = np.where(is_aside, y[i], new)
        return [np.where(new >= 0.0, new, _HUGE)]

    is_well = table.over_states(finish)[0] < _HUGE
    table[_L_TIME] = np.where(is_aside, t, reach)
    table[_L_STEPS] = np.where(is_well, np.where(is_aside, steps, steps + 1.0), np.inf)
    return _note_news(table, target <= reach + slack, is_well)


def _draw(table: _Table) -> Any:
    """A uniform number, by Doty-Humphrey's generator SFC64."""
    a, b, c, counter = (table[_L_SERIES + i].view(np.uint64) for i in range(4))
    drawn = a + b + counter
    for i, word in enumerate((b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + drawn, counter + 1)):
        table[_L_SERIES + i] = word.view(float)
    return _uniform(drawn)


@_in_all_lanes
def _step_by_jump(table: _Table) -> Any:
    """The direct method. A wait that passes an output is drawn anew from there, which changes no odds."""
    t, target, y = table[_L_TIME], table[_L_TARGET], _Rows(table, _L_STATE)
    sums = list(itertools.accumulate(_lane_rates(t, y, table)))
    uniform = _draw(table)
    later = t - _log_of_ratio(uniform, np.float64(1), uniform - 1.0, _TERMS_OF_A_WAIT) / abs(sums[-1])
    pick, does_jump = _draw(table) * sums[-1], later < target
    for i, changes in enumerate(_CHANGES):
        change: Any = changes[-1]
        for j in reversed(range(len(sums) - 1)):
            if changes[j] != changes[j + 1]:
                change = np.where(pick < sums[j], changes[j], change)
        y[i] = np.where(does_jump, y[i] + change, y[i])
    table[_L_TIME] = np.where(does_jump, later, target)
    table[_L_STEPS] = steps = table[_L_STEPS] + 1.0
    return _note_news(table, ~does_jump, (steps <= _MOST_JUMPS) & (sums[-1] < _HUGE))
