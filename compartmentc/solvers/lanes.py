"""Many runs side by side. Each lane has its own time and step, and takes the next run when its own ends, so no result
depends on its neighbours. A run that meets anything unusual is handed on to the driver.

`p` is the lane's own row of `work`, and `whole` is the table as integers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE, _sign
from compartmentc.solvers.jit import _IS_COMPILED, Array, Integer, _entry, _inline, _inner, _merged
from compartmentc.solvers.lane_memory import (
    _L_DRIFT, _L_FROM, _L_HELD_UP, _L_LIMIT, _L_LONGEST, _L_NEXT, _L_OUT, _L_PACE, _L_PEAK_ROWS, _L_PEAKS, _L_REACH,
    _L_ROW, _L_ROWS, _L_RUN, _L_SEED, _L_SERIES, _L_SIDES, _L_SLACK, _L_SPENT, _L_STATE, _L_STEPS, _L_STOP, _L_TARGET,
    _L_TIME, _L_TOL, _L_UNIT, _RK4_WIDTH, _SSA_WIDTH, _WIDTH,
)  # fmt: skip
from compartmentc.solvers.lane_outputs import _collect, _fetch_outputs
from compartmentc.solvers.lane_steps import _step_by_jump, _step_by_rk4
from compartmentc.solvers.lane_table import _Lanes
from compartmentc.solvers.memory import (
    _COLUMNS_OUT, _DRIFT, _FLIPS, _FLIPS_SINCE, _GAPS, _PEAKS, _ROOM, _SLACK, _SUMMARISES, _copy, _has_negative,
    _peak_place,
)  # fmt: skip
from compartmentc.solvers.model import (
    _CHANGED, _FIRST_FREE, _HAS_EVENTS, _HAS_RK4_LANES, _HAS_SSA_LANES, _HAS_STOPS, _HAS_TAYLOR, _HAS_WATCHED,
    _PARAMETER_COUNT, _RECORDS_PARAMETERS, _SIDES, _SIZE, _SPENT_SIDES, _USES_NUMBA, _WATCHED, _gaps, _load_lane,
    _next_stop, _prepare, _triggers,
)  # fmt: skip
from compartmentc.solvers.outcomes import _BLEW_UP, _HANDED_ON, _MOST_JUMPS, _OK, _STOPPED, _TOO_LONG
from compartmentc.solvers.run import _Batch, _arrive, _begin, _finish, _longest_step, _record
from compartmentc.solvers.step_control import _CHATTER, _DRIFT_OF_A_FLIP, _SEED_SHARE

if _USES_NUMBA:
    from compartmentc.solvers.simd import _swap_float_mode
if _HAS_TAYLOR:
    from compartmentc.solvers.taylor import _advance, _expand, _is_due
if _HAS_WATCHED:
    from compartmentc.solvers.lane_crossings import _stop_at_crossings

# The usual mode, but with results below 1e-308 made 0. Late in a decay there are many, each a hundred times as slow.
_FLUSH_TO_ZERO = 0x9F80
_CACHE_LINE = 64
# A run may be this many steps ahead of the pace that its limit allows. One that is further is likely to be stiff.
_STEPS_AHEAD = 500.0
# A run slides along the edge of a condition if so many stops in a row are all but one instant.
_MOST_QUICK_STOPS = 4 + 2 * _WATCHED
# numpy's lanes are at their fastest with about so many states in all.
_STATES_IN_NUMPY = 32_000


@_inline
def _put_in_lane(lane: Integer, t: float, times: Array, y: Array, p: Array, table: Array, out: Array) -> None:
    _load_lane(y, p, table, lane)
    for i in range(_SIZE):
        table[_L_STATE + i, lane] = table[_L_SERIES + i, lane] = y[i]
    if _RECORDS_PARAMETERS:
        for i in range(len(_CHANGED)):
            table[_L_STATE + _SIZE + i, lane] = p[_CHANGED[i]]
    for j in range(_WATCHED):
        table[_L_SIDES + j, lane], table[_L_SPENT + j, lane] = p[_SIDES + j], _SPENT_SIDES[j]
    if p[_SUMMARISES]:
        for at in range(_PEAKS):
            row, column = _peak_place(at)
            table[_L_PEAKS + at, lane], table[_L_PEAK_ROWS + at, lane] = out[row, column], out[row + 1, column]
    span = times[-1] - times[0]
    longest = _longest_step(span, p)
    table[_L_TIME, lane], table[_L_REACH, lane] = t, np.nan
    table[_L_LONGEST, lane] = longest if longest < span else span


@_inline
def _take_from_lane(lane: Integer, y: Array, p: Array, table: Array, out: Array) -> None:
    for i in range(_SIZE):
        y[i] = table[_L_STATE + i, lane]
    if p[_SUMMARISES]:
        _copy(y, out[0], _SIZE)
        for at in range(_PEAKS):
            row, column = _peak_place(at)
            out[row, column], out[row + 1, column] = table[_L_PEAKS + at, lane], table[_L_PEAK_ROWS + at, lane]


@_inline
def _note_flips(lane: Integer, t: float, times: Array, y: Array, p: Array, table: Array) -> None:
    """Before the events of a stop: tells the run which triggers have turned off since the last, and counts a flip."""
    _gaps(t, y, p)
    has_flipped = False
    for j in range(_WATCHED):
        side, sign = table[_L_SIDES + j, lane], _sign(p[_GAPS + j])
        p[_SIDES + j] = sign if side == _SPENT_SIDES[j] == -sign else side
        has_flipped |= sign != p[_SIDES + j]
    if _HAS_EVENTS:
        _triggers(t, y, p)
    is_quick = t - p[_FLIPS_SINCE] < _CHATTER * (times[-1] - times[0])
    p[_FLIPS], p[_FLIPS_SINCE] = p[_FLIPS] + 1.0 if is_quick else 0.0, t
    p[_DRIFT] += _DRIFT_OF_A_FLIP if has_flipped else 0.0


@_inner
def _pass_stop(
    lane: Integer, t: float, times: Array, y: Array, p: Array, table: Array, whole: Array, out: Array
) -> int:
    """What happens at a stop, for a run that is out of its lane. Gives its status, and puts it back if it goes on."""
    status, row = _arrive(t, times, whole[_L_ROW, lane], y, p, out)
    table[_L_TIME, lane], whole[_L_ROW, lane] = t, row
    stop = _next_stop(t, times[-1], y, p)
    if status > _STOPPED or np.isnan(stop) or _has_negative(y) or p[_FLIPS] > _MOST_QUICK_STOPS:
        return _HANDED_ON
    if status == _OK and row < len(times):
        _put_in_lane(lane, t, times, y, p, table, out)
        table[_L_STOP, lane], table[_L_TARGET, lane] = stop, times[row] if times[row] < stop - p[_SLACK] else stop
    return status


@_inline
def _board(
    lane: Integer, times: Array, parameters: Array, y: Array, dt: float, tol: float, limit: Integer, p: Array,
    table: Array, whole: Array, out: Array,
) -> int:  # fmt: skip
    """Gives the status."""
    _begin(times, parameters, y, p, out)
    smallest, pace = 1.0, limit / (times[-1] - times[0])
    for i in range(_SIZE):
        table[_L_HELD_UP + i, lane] = 0.0
        smallest = y[i] if 0.0 < y[i] < smallest else smallest
    table[_L_FROM, lane], table[_L_UNIT, lane], table[_L_TOL, lane] = times[0], dt, tol
    table[_L_SEED, lane], table[_L_DRIFT, lane], table[_L_STEPS, lane] = _SEED_SHARE * smallest, 0.0, 0.0
    table[_L_PACE, lane], table[_L_LIMIT, lane] = pace, min(_STEPS_AHEAD, 0.5 * limit) - pace * times[0]
    table[_L_SLACK, lane], whole[_L_ROW, lane] = p[_SLACK], 0
    if _HAS_STOPS:
        return _pass_stop(lane, times[0], times, y, p, table, whole, out)
    else:
        _record(y, p, out, 0)
        _put_in_lane(lane, times[0], times, y, p, table, out)
        whole[_L_ROW, lane], table[_L_TARGET, lane] = 1, times[1]
        return _OK


@_inline
def _serve(lane: Integer, times: Array, y: Array, p: Array, table: Array, whole: Array, out: Array) -> int:
    """A lane that waits has met trouble, or is at a stop or at its end. Gives its status."""
    _take_from_lane(lane, y, p, table, out)
    is_well = table[_L_STEPS, lane] < np.inf
    for i in range(_SIZE):
        is_well &= y[i] < _HUGE
    if _HAS_WATCHED and is_well:
        _note_flips(lane, table[_L_STOP, lane], times, y, p, table)
    if _HAS_STOPS and is_well:
        return _pass_stop(lane, table[_L_STOP, lane], times, y, p, table, whole, out)
    if is_well and whole[_L_ROW, lane] == len(times):
        table[_L_TIME, lane] = times[-1]
        return _OK
    return _HANDED_ON


@_merged
def _steps_by_series(lanes: _Lanes, summarises: bool, halt: Array) -> None:
    """Each of these three goes on until some lane waits."""
    waits = False
    while not waits and not halt[0]:
        waits = _expand(lanes)
        if _HAS_WATCHED:
            _stop_at_crossings(lanes)
        while _is_due(lanes):
            _advance(lanes)
            waits |= _collect(lanes, summarises)


@_merged
def _steps_by_rk4(lanes: _Lanes, summarises: bool, halt: Array) -> None:
    while not _step_by_rk4(lanes) and not halt[0]:
        pass
    _collect(lanes, summarises)


@_merged
def _steps_by_jumps(lanes: _Lanes, summarises: bool, halt: Array) -> None:
    while not _step_by_jump(lanes) and not halt[0]:
        pass
    _collect(lanes, summarises)


def _lane_driver(name: str, method: str, compiled_width: int) -> Callable[..., None]:
    """numba leaves out the other methods' branches. Its cache would miss a driver that was given a function."""
    by_series, by_rk4, by_jumps, marks = method == "series", method == "rk4", method == "ssa", (0,) * compiled_width

    def fill_lanes(
        times: Array, parameters: Array, starts: Array, runs: Array, dt: float, tol: float, limit: int, words: Array,
        halt: Array, out: Array, reports: Array, later_times: Array, table: Array, work: Array,
    ) -> None:  # fmt: skip
        width, lanes, summarises = len(work), (table, later_times, out, marks), out.shape[1] < len(times)
        if _IS_COMPILED and (width != compiled_width or table.shape[1] != width):
            raise RuntimeError("this machine code was compiled for other arrays: delete its cache")
        whole, y = table.view(np.int64), work[0, _ROOM:]
        for lane in range(width):
            table[_L_RUN, lane], table[_L_TARGET, lane], whole[_L_ROW, lane] = -1.0, np.inf, 0
        if _USES_NUMBA:
            float_mode = _swap_float_mode(_FLUSH_TO_ZERO) if _IS_COMPILED else 0
        boarded = live = 0
        while (boarded < len(runs) or live) and not halt[0]:
            if _HAS_TAYLOR and by_series and live:
                _steps_by_series(lanes, summarises, halt)
            if _HAS_RK4_LANES and by_rk4 and live:
                _steps_by_rk4(lanes, summarises, halt)
            if _HAS_SSA_LANES and by_jumps and live:
                _steps_by_jumps(lanes, summarises, halt)
            for lane in range(width):
                while table[_L_TARGET, lane] == np.inf and (table[_L_RUN, lane] >= 0.0 or boarded < len(runs)):
                    run, p = np.int64(table[_L_RUN, lane]), work[lane]
                    if run >= 0:
                        status = _serve(lane, times, y, p, table, whole, out[run])
                    else:
                        run, boarded, live = runs[boarded], boarded + 1, live + 1
                        table[_L_RUN, lane], whole[_L_OUT, lane] = run, run * len(times)
                        _fetch_outputs(lanes, runs[min(boarded + width, len(runs)) - 1] * out.shape[1])
                        _copy(starts[run], y, _SIZE)
                        status = _board(lane, times, parameters[run], y, dt, tol, limit, p, table, whole, out[run])
                        for i in range(words.shape[1]):
                            table[_L_SERIES + i, lane] = words[run, i]
                    table[_L_NEXT, lane] = later_times[whole[_L_ROW, lane]]
                    if table[_L_TARGET, lane] == np.inf:
                        if by_jumps and status == _HANDED_ON:
                            # To draw again only the runs that went badly would bias the rest.
                            status = _TOO_LONG if table[_L_STEPS, lane] > _MOST_JUMPS else _BLEW_UP
                        p[_DRIFT] += table[_L_DRIFT, lane]
                        _finish(status, table[_L_TIME, lane], whole[_L_ROW, lane], p, out[run], reports[run])
                        table[_L_RUN, lane], live = -1.0, live - 1
        if _USES_NUMBA and _IS_COMPILED:
            _swap_float_mode(float_mode)

    fill_lanes.__name__ = name
    driver: Any = _entry(fill_lanes, allocates=False)
    driver.width = compiled_width
    return driver


if _HAS_TAYLOR:
    _run_series_lanes = _lane_driver("_run_series_lanes", "series", _WIDTH)
    _run_lone_lane = _lane_driver("_run_lone_lane", "series", 1)
if _HAS_RK4_LANES:
    _run_rk4_lanes = _lane_driver("_run_rk4_lanes", "rk4", _RK4_WIDTH)
if _HAS_SSA_LANES:
    _run_ssa_lanes = _lane_driver("_run_ssa_lanes", "ssa", _SSA_WIDTH)

# Spare rows take the writes of lanes that are not due.
_TABLE_ROWS = _L_ROWS + _COLUMNS_OUT


def _in_lanes(driver: Any, batch: _Batch, runs: Array, dt: float, tol: float, words: Array | None = None) -> None:
    """`words` has the state of each run's random generator, as the bits of floats."""
    width = driver.width if _IS_COMPILED else min(len(runs), 1 + _STATES_IN_NUMPY // _SIZE)
    room = np.zeros(_TABLE_ROWS * width + _CACHE_LINE // 8)
    # Rows that straddle cache lines would take twice as long to read.
    table = room[-room.ctypes.data % _CACHE_LINE // 8 :][: _TABLE_ROWS * width].reshape(_TABLE_ROWS, width)
    words = np.empty((0, 0)) if words is None else words
    memory = np.append(batch.times[1:], [np.inf, np.inf]), table, np.empty((width, _ROOM + _SIZE))
    driver(*batch.inputs, runs, dt, tol, batch.lane_steps, words, *batch.results, *memory)


@_entry
def _has_no_negative_rate(parameters: Array, starts: Array, p: Array) -> bool:
    """No rate is negative if nothing that is prepared here is. This must be known beforehand: to start again only the
    runs that met a negative rate would bias the rest."""
    is_plain = True
    for run in range(len(parameters)):
        _copy(parameters[run], p, _PARAMETER_COUNT)
        _prepare(starts[run], p)
        for i in range(_FIRST_FREE):
            is_plain &= p[i] >= 0.0
    return is_plain
