"""Many runs side by side. Each lane has its own time and step, and takes the next run when its own ends, so no result
depends on its neighbours. A run that meets anything unusual is handed on to the driver."""

import numpy as np

from compartmentc.solvers.jit import Array, Integer, _entry, _inline, _inner, _merged
from compartmentc.solvers.lane_steps import (
    _L_DRIFT, _L_FROM, _L_HELD_UP, _L_LONGEST, _L_NEWS, _L_OUT, _L_REACH, _L_ROW, _L_ROWS, _L_RUN, _L_SEED, _L_SERIES,
    _L_STATE, _L_STEPS, _L_STOP, _L_TARGET, _L_TIME, _L_TIMES, _L_TOL, _L_UNIT, _TROUBLE, _WIDTH, _advance_lanes,
    _advance_one, _any_has_more, _collect_lanes, _expand_lanes, _expand_one, _jump_lanes, _rk4_lanes,
)  # fmt: skip
from compartmentc.solvers.memory import (
    _COLUMNS_OUT, _DRIFT, _KEPT_IN_LANES, _ROOM, _ROWS, _SLACK, _STATUS, _TIME, _copy, _has_negative,
)  # fmt: skip
from compartmentc.solvers.model import (
    _FIRST_FREE, _HAS_SSA_LANES, _HAS_STOPS, _HAS_TAYLOR_LANES, _PARAMETER_COUNT, _SIZE, _next_stop, _prepare,
)  # fmt: skip
from compartmentc.solvers.outcomes import _BLEW_UP, _HANDED_ON, _MOST_JUMPS, _OK, _RK4, _SSA, _TOO_LONG
from compartmentc.solvers.run import _Batch, _arrive, _begin, _longest_step, _record
from compartmentc.solvers.simd import _swap_float_mode
from compartmentc.solvers.step_control import _SEED_SHARE

# The usual mode, but with results below 1e-308 made 0. Late in a decay there are many, each a hundred times as slow.
_FLUSH_TO_ZERO = 0x9F80
_CACHE_LINE = 64


@_inline
def _put_in_lane(lane: Integer, t: float, times: Array, y: Array, p: Array, table: Array) -> None:
    for i in range(_KEPT_IN_LANES):
        table[i, lane] = p[i]
    for i in range(_SIZE):
        table[_L_STATE + i, lane] = table[_L_SERIES + i, lane] = y[i]
    span = times[-1] - times[0]
    longest = _longest_step(span, p)
    table[_L_TIME, lane], table[_L_REACH, lane] = t, np.nan
    table[_L_LONGEST, lane] = longest if longest < span else span


@_inline
def _board(
    lane: Integer, times: Array, parameters: Array, y: Array, dt: float, tol: float, p: Array, table: Array
) -> None:
    _begin(times, parameters, y, p)
    _put_in_lane(lane, times[0], times, y, p, table)
    smallest = 1.0
    for i in range(_SIZE):
        table[_L_HELD_UP + i, lane] = 0.0
        smallest = y[i] if 0.0 < y[i] < smallest else smallest
    table[_L_FROM, lane], table[_L_UNIT, lane], table[_L_TOL, lane] = times[0], dt, tol
    table[_L_SEED, lane], table[_L_DRIFT, lane], table[_L_STEPS, lane] = _SEED_SHARE * smallest, 0.0, 0.0
    if _HAS_STOPS:
        table[_L_ROW, lane], table[_L_STOP, lane], table[_L_TARGET, lane] = 0.0, times[0], np.inf
    else:
        table[_L_ROW, lane], table[_L_TARGET, lane] = 1.0, times[1]


@_inner
def _pass_stop(lane: int, times: Array, y: Array, p: Array, table: Array, out: Array) -> None:
    """Takes a lane's run out of the table for what happens at its stop, and puts it back."""
    t = table[_L_STOP, lane]
    for i in range(_KEPT_IN_LANES):
        p[i] = table[i, lane]
    for i in range(_SIZE):
        y[i] = table[_L_STATE + i, lane]
    status, row = _arrive(t, times, np.int64(table[_L_ROW, lane]), y, p, out)
    table[_L_STOP, lane] = stop = _next_stop(t, times[-1], y, p)
    table[_L_ROW, lane] = row if status == _OK and not np.isnan(stop) and not _has_negative(y) else _TROUBLE
    _put_in_lane(lane, t, times, y, p, table)
    if table[_L_ROW, lane] < len(times):
        table[_L_TARGET, lane] = times[row] if times[row] < stop - p[_SLACK] else stop


@_merged
def _step_lanes(mode: int, table: Array, halt: Array) -> None:
    """Until some run is over or at a stop."""
    is_over = False
    while not is_over and mode == _RK4 and not halt[0]:
        is_over = _rk4_lanes(table) and _collect_lanes(table)
    if _HAS_SSA_LANES:
        while not is_over and mode == _SSA and not halt[0]:
            is_over = _jump_lanes(table) and _collect_lanes(table)
    if _HAS_TAYLOR_LANES:
        while not is_over and not halt[0]:
            _expand_lanes(table)
            has_more = True
            while has_more:
                is_over |= _advance_lanes(table) and _collect_lanes(table)
                has_more = _any_has_more(table)


@_inline
def _leave(lane: int, times: Array, mode: int, table: Array, report: Array) -> None:
    if table[_L_ROW, lane] == len(times):
        status, table[_TIME, lane], table[_ROWS, lane] = _OK, times[-1], len(times)
    else:
        status = _HANDED_ON
        table[_TIME, lane], table[_ROWS, lane] = table[_L_TIME, lane], table[_L_ROW, lane] - _TROUBLE
        if mode == _SSA:
            status = _TOO_LONG if table[_L_STEPS, lane] > _MOST_JUMPS else _BLEW_UP
    table[_STATUS, lane], table[_DRIFT, lane], table[_L_RUN, lane] = status, table[_L_DRIFT, lane], -1.0
    for i in range(len(report)):
        report[i] = table[_STATUS + i, lane]


@_entry
def _run_lanes(
    times: Array, parameters: Array, starts: Array, runs: Array, mode: int, dt: float, tol: float, words: Array,
    halt: Array, out: Array, reports: Array, table: Array, addresses: Array, y: Array, p: Array,
) -> None:  # fmt: skip
    """`addresses` is the table as whole numbers."""
    if table.shape[1] != _WIDTH or out.shape[2] != _COLUMNS_OUT:
        raise RuntimeError("this machine code was compiled for other arrays: delete its cache")
    boarded = live = 0
    float_mode = _swap_float_mode(_FLUSH_TO_ZERO)
    while (boarded < len(runs) or live) and not halt[0]:
        if live:
            _step_lanes(mode, table, halt)
        for lane in range(_WIDTH):
            while table[_L_TARGET, lane] == np.inf:
                run = np.int64(table[_L_RUN, lane])
                if run >= 0 and table[_L_ROW, lane] >= len(times):
                    _leave(lane, times, mode, table, reports[run])
                    live -= 1
                elif _HAS_STOPS and run >= 0:
                    _pass_stop(lane, times, y, p, table, out[run])
                elif boarded < len(runs):
                    run, boarded, live = runs[boarded], boarded + 1, live + 1
                    table[_L_RUN, lane], addresses[_L_OUT, lane] = run, out[run].ctypes.data
                    _board(lane, times, parameters[run], starts[run], dt, tol, p, table)
                    _record(starts[run], p, out[run], np.int64(0))
                    for i in range(words.shape[1]):
                        table[_L_SERIES + i, lane] = words[run, i]
                else:
                    break
    _swap_float_mode(float_mode)


def _in_lanes(batch: _Batch, runs: Array, mode: int, dt: float, tol: float, words: Array | None = None) -> None:
    """`words` has the state of each run's random generator, as the bits of floats."""
    # Spare rows take the writes of lanes that wait.
    rows = _L_ROWS + _COLUMNS_OUT // _WIDTH + 1
    room, endless_times = np.full(rows * _WIDTH + _CACHE_LINE // 8, np.inf), np.append(batch.times, np.inf)
    # Rows that straddle cache lines would take twice as long to read.
    table = room[-room.ctypes.data % _CACHE_LINE // 8 :][: rows * _WIDTH].reshape(rows, _WIDTH)
    addresses = table.view(np.uint64)
    table[_L_RUN], addresses[_L_TIMES] = -1.0, endless_times.ctypes.data
    words, work = np.empty((0, 0)) if words is None else words, (table, addresses, np.empty(_SIZE), np.empty(_ROOM))
    _run_lanes(*batch.inputs, runs, mode, dt, tol, words, *batch.results, *work)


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


@_merged
def _run_lone_lane(times: Array, parameters: Array, y: Array, tol: float, p: Array, table: Array, out: Array) -> float:
    """One run in a table of width 1. Gives its drift, which is infinite after trouble."""
    _board(np.int64(0), times, parameters, y, np.inf, tol, p, table)
    _record(y, p, out, np.int64(0))
    for row in range(1, len(times)):
        table[_L_TARGET, 0], has_news = times[row], False
        while not has_news:
            if not times[row] <= table[_L_REACH, 0]:
                _expand_one(table)
            has_news = _advance_one(table)
        if table[_L_NEWS, 0] == _TROUBLE:
            return np.inf
        for i in range(_SIZE):
            out[row, i] = table[_L_STATE + i, 0]
    return table[_L_DRIFT, 0]
