"""The table of the lanes, and a step of all of them at once by Taylor's method, RK4 or Gillespie's."""

import itertools
import math
from typing import Any

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.jit import _lanes_in_a_register
from compartmentc.solvers.memory import _KEPT_IN_LANES, _SLACK, _places
from compartmentc.solvers.model import _CHANGED, _CHANGES, _HAS_STOPS, _RATES_COST, _SIZE, _lane_rates, _lane_slopes
from compartmentc.solvers.outcomes import _MOST_JUMPS
from compartmentc.solvers.simd import _EXPONENT_BIAS, _MANTISSA_BITS, _Table, _Vector, _select, _traced
from compartmentc.solvers.simd_series import _Series
from compartmentc.solvers.step_control import _NOTABLE_RISE, _TINY
from compartmentc.solvers.taylor import _MOST_GROWTH, _TAIL_SHARE

# Two registers to a row: each coefficient waits for the one before, and the second register fills that wait.
_WIDTH = 2 * _lanes_in_a_register()
# The work of a step grows with the square of the order, so long rates get a lower one.
_ORDER = 14 if _RATES_COST < 150 else 11
_MOST_LANE_STEPS = 20_000
# The first step counts time in this share of the longest.
_FIRST_UNIT = 0.125
# The series of a pole needs only this many times the tolerance.
_POLE_SLACK = 1e3
# A value that was held up matters again above this.
_RETURNED = 1e-100
_LEAST_TERM = 1e-100

# The rows of the table, after those of `p`. A lane's run is _L_RUN, or -1. It is at _L_STATE and _L_TIME, and heads for
# _L_TARGET: the time of its output row _L_ROW, or else _L_STOP. With no target, it waits. _L_NEWS is 1 on arrival.
_L_RUN, _L_TIME, _L_TARGET, _L_ROW, _L_STOP, _L_NEWS, _L_STEPS = range(_KEPT_IN_LANES, _KEPT_IN_LANES + 7)
# Its polynomial starts at _L_FROM, counts time in _L_UNIT and holds up to _L_REACH, which is NaN before the first.
_L_FROM, _L_UNIT, _L_REACH, _L_LONGEST, _L_SEED, _L_TOL, _L_DRIFT = range(_L_STEPS + 1, _L_STEPS + 8)
# The addresses of the output times and of the run's output; the state; whether each compartment has been held up at the
# lowest value that is followed; and the coefficients, in whose place RK4 keeps its grid point and ssa its generator.
_L_TIMES, _L_OUT, _L_STATE, _L_HELD_UP, _L_SERIES = _places(_L_DRIFT + 1, 1, 1, _SIZE, _SIZE)
_L_ROWS = _L_SERIES + _SIZE * (_ORDER + 1)
# The news of a run that met something unusual. It is added to its row, which ends it.
_TROUBLE = 2.0**50


def _rows(table: _Table, first: int) -> list[_Vector]:
    return [table[first + i] for i in range(_SIZE)]


def _is_ordinary(y: list[_Vector]) -> Any:
    """Negative, huge and undefined values are not."""
    return sum(_select(value >= 0.0, value, _HUGE) for value in y) < _HUGE


def _note_news(table: _Table, has_arrived: _Vector, is_well: _Vector) -> _Vector:
    table[_L_NEWS] = news = _select(table[_L_TARGET] < np.inf, _select(is_well, has_arrived, _TROUBLE), 0.0)
    return news


def _collect(table: _Table) -> _Vector:
    """Writes the outputs that lanes have reached, and gives them their next targets. Gives whether one now waits."""
    news, target, row = table[_L_NEWS], table[_L_TARGET], table[_L_ROW]
    is_busy = goes_on = target < np.inf
    # Without a branch, a lane that has not arrived writes too: to a row that it will write again, or to a spare one.
    first = _select(is_busy, table[_L_OUT], table.address(_L_ROWS))
    _select(is_busy, row, 0.0).write(first, _rows(table, _L_STATE) + [table[int(place)] for place in _CHANGED])
    if _HAS_STOPS:
        is_at_stop = _select(news == 1.0, target >= table[_L_STOP], 0.0)
        news, goes_on = _select(is_at_stop, 0.0, news), _select(is_at_stop, 0.0, goes_on)
    table[_L_ROW] = row = row + news
    goes_on = _select(row < _TROUBLE, goes_on, 0.0)
    time = _select(goes_on, row, 0.0).read(table[_L_TIMES])
    if _HAS_STOPS:
        time = _select(time < table[_L_STOP] - table[_SLACK], time, table[_L_STOP])
    table[_L_TARGET] = time = _select(goes_on, time, np.inf)
    return _select(is_busy, time == np.inf, 0.0)


def _polynomial(table: _Table, t: _Vector) -> list[_Vector]:
    x = (t - table[_L_FROM]) * table[_L_UNIT]
    y = _rows(table, _L_SERIES + _ORDER * _SIZE)
    for n in reversed(range(_ORDER)):
        y = [value * x + term for value, term in zip(y, _rows(table, _L_SERIES + n * _SIZE), strict=True)]
    return y


def _hold_up(table: _Table, y: list[_Vector]) -> _Vector:
    """Keeps tiny values at the lowest that is followed. Gives whether one that was so kept matters again."""
    lowest, returns = table[_L_TOL] * _TINY, y[0].like(0)
    for i, value in enumerate(y):
        is_low = _select(value < lowest, value > 0.0, 0.0)
        y[i], table[_L_HELD_UP + i] = _select(is_low, lowest, value), _select(is_low, 1.0, table[_L_HELD_UP + i])
        returns = _select(value > _RETURNED, returns + table[_L_HELD_UP + i], returns)
    return returns


def _solution_series(table: _Table, t: _Vector, unit: _Vector, y: list[_Vector]) -> list[_Series]:
    """Each coefficient of the slopes gives the next of the state."""

    def series_of(i: int) -> _Series:
        return _Series(lambda n: slopes[i][n - 1] * (unit * (1 / n)) if n else y[i])

    states, time = [series_of(i) for i in range(_SIZE)], _Series(lambda n: (t, unit, 0.0)[min(n, 2)])
    slopes: list[_Series] = [_Series.like(slope) for slope in _lane_slopes(time, states, table)]
    for n, i in itertools.product(range(_ORDER + 1), range(_SIZE)):
        table[_L_SERIES + n * _SIZE + i] = states[i][n]
    return states


def _expand(table: _Table) -> _Vector:
    """Taylor's method: the equations give the series of the solution, and its last terms give the step."""
    reach, longest = table[_L_REACH], table[_L_LONGEST]
    goes_on = reach == reach
    t, unit = _select(goes_on, reach, table[_L_TIME]), _select(goes_on, reach - table[_L_FROM], _FIRST_UNIT * longest)
    y = [_select(goes_on, *pair) for pair in zip(_polynomial(table, reach), _rows(table, _L_STATE), strict=True)]
    is_well, returns = _is_ordinary(y), _hold_up(table, y)

    # As in a single run, each error is measured against its own compartment.
    scaled = [(each, _select(each[0] == 0.0, table[_L_SEED], each[0])) for each in _solution_series(table, t, unit, y)]
    poles = [(pole, _POLE_SLACK * pole[0].abs()) for pole in t.code.poles]
    growth = t.like(_MOST_GROWTH)
    for n in (_ORDER - 1, _ORDER):
        size = sum(t.like(each[n]).abs() * (scale * table[_L_TOL]).rough_power(-1) for each, scale in scaled + poles)
        growth = growth.min(t.like(size + _LEAST_TERM).rough_power(-1 / n))
    reach = t + (unit * growth).min(longest)

    # The terms left out are well below the last one kept, and far below it in a step that is held short.
    rise = growth * sum(t.like(each[1]).max(0.0) * (scale + _TINY).rough_power(-1) for each, scale in scaled)
    drift = _select(unit * growth < longest, _TAIL_SHARE * (rise > _NOTABLE_RISE), 0.0)
    table[_L_DRIFT] += _select(returns, np.inf, drift)
    table[_L_STEPS] += _select(_select(reach > t, is_well, 0.0), 1.0, np.inf)
    table[_L_FROM], table[_L_UNIT], table[_L_REACH] = t, 1.0 / unit, reach
    return reach


def _advance(table: _Table) -> _Vector:
    """Along the polynomial to the target, where it holds that far."""
    y, arrives = _polynomial(table, table[_L_TARGET]), table[_L_TARGET] <= table[_L_REACH]
    for i, value in enumerate(y):
        table[_L_STATE + i] = _select(arrives, value, table[_L_STATE + i])
    is_well = _select(table[_L_STEPS] <= _MOST_LANE_STEPS, _select(arrives, _is_ordinary(y), 1.0), 0.0)
    return _note_news(table, arrives, is_well)


def _has_more(table: _Table) -> _Vector:
    return _select(table[_L_TARGET] < np.inf, table[_L_TARGET] <= table[_L_REACH], 0.0)


def _rk4(table: _Table) -> _Vector:
    """One step on the grid of _L_UNIT. An output between two of its points is a shorter step to one side."""
    t, target, y, steps = table[_L_TIME], table[_L_TARGET], _rows(table, _L_SERIES), table[_L_STEPS]
    reach = table[_L_FROM] + table[_L_UNIT] * (steps + 1.0)
    is_aside = target < reach - table[_SLACK]
    h, stages = _select(is_aside, target, reach) - t, [_lane_slopes(t, y, table)]
    for part in (0.5 * h, 0.5 * h, h):
        trial = [value + part * slope for value, slope in zip(y, stages[-1], strict=True)]
        stages.append(_lane_slopes(t + part, trial, table))
    new = [value + h * (1 / 6) * (a + d + 2.0 * (b + c)) for value, a, b, c, d in zip(y, *stages, strict=True)]
    for i in range(_SIZE):
        table[_L_STATE + i], table[_L_SERIES + i] = new[i], _select(is_aside, y[i], new[i])
    table[_L_TIME], table[_L_STEPS] = _select(is_aside, t, reach), steps + (1.0 - is_aside)
    return _note_news(table, target <= reach + table[_SLACK], _is_ordinary(new))


def _draw(table: _Table) -> _Vector:
    """A uniform number from 1 up to 2, by Doty-Humphrey's generator SFC64."""
    a, b, c, counter = (table[_L_SERIES + i] for i in range(4))
    drawn = a.bits("add", b).bits("add", counter)
    table[_L_SERIES] = b.bits("xor", b.bits("lshr", 11))
    table[_L_SERIES + 1] = c.bits("add", c.bits("shl", 3))
    table[_L_SERIES + 2] = c.bits("shl", 24).bits("or_", c.bits("lshr", 40)).bits("add", drawn)
    table[_L_SERIES + 3] = counter.bits("add", 1)
    return drawn.bits("lshr", 64 - _MANTISSA_BITS).bits("or_", _EXPONENT_BIAS << _MANTISSA_BITS)


def _exponential(table: _Table) -> _Vector:
    """Minus the logarithm of a uniform number, from its exponent and a series in its mantissa, good to 1e-12."""
    uniform = 2.0 - _draw(table)
    exponent = (uniform * math.sqrt(2)).bits("lshr", _MANTISSA_BITS)
    mantissa = uniform.bits("sub", exponent.bits("sub", _EXPONENT_BIAS).bits("shl", _MANTISSA_BITS))
    x, series = (mantissa - 1.0) / (mantissa + 1.0), 0.0
    for n in range(13, 0, -2):
        series = x * x * series + 2 / n
    # As the low bits of 2^52, a whole number is added to it.
    as_float = exponent.bits("or_", (_EXPONENT_BIAS + _MANTISSA_BITS) << _MANTISSA_BITS)
    return (2.0**_MANTISSA_BITS + _EXPONENT_BIAS - as_float) * math.log(2) - x * series


def _next_jump(table: _Table) -> _Vector:
    """Gillespie's direct method. A wait that passes an output is drawn anew from there, which changes no odds."""
    t, target, y = table[_L_TIME], table[_L_TARGET], _rows(table, _L_STATE)
    sums = list(itertools.accumulate(map(t.like, _lane_rates(t, y, table))))
    later = t + _exponential(table) / sums[-1].abs()
    pick, does_jump = (_draw(table) - 1.0) * sums[-1], later < target
    for i, changes in enumerate(_CHANGES):
        change: Any = changes[-1]
        for j in reversed(range(len(sums) - 1)):
            if changes[j] != changes[j + 1]:
                change = _select(pick < sums[j], changes[j], change)
        table[_L_STATE + i] = _select(does_jump, y[i] + change, y[i])
    table[_L_TIME] = _select(does_jump, later, target)
    table[_L_STEPS] += 1.0
    is_well = _select(sums[-1] < _HUGE, table[_L_STEPS] <= _MOST_JUMPS, 0.0)
    return _note_news(table, _select(does_jump, 0.0, 1.0), is_well)


_collect_lanes, _rk4_lanes = _traced(_collect, _WIDTH), _traced(_rk4, _WIDTH)
_expand_lanes, _advance_lanes, _any_has_more = (_traced(step, _WIDTH) for step in (_expand, _advance, _has_more))
_expand_one, _advance_one = _traced(_expand, 1), _traced(_advance, 1)
_jump_lanes = _traced(_next_jump, _WIDTH)
