"""Exact stochastic runs, by Gillespie's direct method."""

import ctypes
from typing import Any

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.jit import Array, Integer, _entry, _inner
from compartmentc.solvers.memory import _ROOM, _SLACK, _copy
from compartmentc.solvers.model import (
    _HAS_FREE_JUMPS, _HAS_NODES, _HAS_WATCHED, _RATES_USE_TIME, _REACTIONS, _SIZE, _jump_freely,
)  # fmt: skip
from compartmentc.solvers.outcomes import _BLEW_UP, _OK, _STALLED, _TOO_LONG
from compartmentc.solvers.reactions import (
    _all_ends, _is_countless, _next_look, _pass_stop_by_chance, _react, _soundness, _total_rate,
)  # fmt: skip
from compartmentc.solvers.run import _Batch, _begin, _finish, _record_reached
from compartmentc.solvers.switches import _has_flipped

if _HAS_NODES:
    from compartmentc.solvers.updates import _ROWS_OF_NODES, _STATE, _VALUE, _graph, _jump_by_nodes, _set_nodes

# Between two looks at whether the run is to halt.
_JUMPS_AT_ONCE = 1_000_000
# The error of the integral of a total rate that moves with time, which is a number of order 1.
_HAZARD_ERROR = 1e-7
# Over this share of a step, the rate stays still to within that error.
_STILL_SHARE = 1e-4


@_inner
def _hazard_over(t: float, h: float, first: float, y: Array, p: Array, rates: Array) -> tuple[float, float, float]:
    """The integral of the total rate by Boole's rule, how far Simpson's two estimates differ, and the last rate."""
    second, middle = _total_rate(t + 0.25 * h, y, p, rates), _total_rate(t + 0.5 * h, y, p, rates)
    fourth, last = _total_rate(t + 0.75 * h, y, p, rates), _total_rate(t + h, y, p, rates)
    coarse = h / 6.0 * (first + 4.0 * middle + last)
    fine = h / 12.0 * (first + 4.0 * (second + fourth) + 2.0 * middle + last)
    return fine + (fine - coarse) / 15.0, abs(fine - coarse), last


@_inner
def _wait(t: float, until: float, hazard: float, total: float, y: Array, p: Array, rates: Array) -> tuple[float, float]:
    """Goes on until the integral of the total rate uses up `hazard`, or to `until`. Gives the time and what is left."""
    h = until - t
    while t < until and hazard > _HAZARD_ERROR:
        h = min(h, until - t, hazard / total if total > 0.0 else np.inf)
        used, error, last = _hazard_over(t, h, total, y, p, rates)
        if not used < _HUGE:
            return t + h, 0.0
        if h > p[_SLACK] and error > _HAZARD_ERROR:
            h *= 0.5
        elif abs(hazard - used) < _STILL_SHARE * h * last and h + (hazard - used) / last < until - t:
            return t + h + (hazard - used) / last, 0.0
        elif h > p[_SLACK] and used > hazard + _HAZARD_ERROR:
            # Aiming a little short of the secant's root makes the next step land before the jump, not after it.
            h *= (hazard / used) ** 1.5
        else:
            t = until if h == until - t else t + h
            hazard, total, h = hazard - used, last, 4.0 * h
    return t, hazard if hazard > _HAZARD_ERROR else 0.0


@_inner
def _jump(t: float, total: float, y: Array, p: Array, rates: Array, ends: Array, random: np.random.Generator) -> None:
    if _RATES_USE_TIME:
        total = _total_rate(t, y, p, rates)
    pick = total * random.random()
    for j in range(_REACTIONS):
        pick -= abs(rates[j])
        if pick < 0.0:
            _react(np.sign(rates[j]), t, ends[j], y, y, p)
            return


@_inner
def _sample(
    times: Array, y: Array, p: Array, ends: Array, memory: Any, random: np.random.Generator, limit: int, halt: Array,
    out: Array,
) -> tuple[int, float, Integer]:  # fmt: skip
    """Gives the status, the time reached and the rows written."""
    if _HAS_NODES:
        graph, work, queue = memory
    else:
        (rates,) = memory
    t, hazard = times[0], random.standard_exponential()
    row: Integer = 0
    while True:
        status, row, stop, longest = _pass_stop_by_chance(t, times, row, random.random(), y, p, out)
        if status != _OK or row == len(times):
            return status, t, row
        if _HAS_NODES:
            _set_nodes(graph, work)
            if _is_countless(y):
                return _BLEW_UP, t, row
        while stop - t > p[_SLACK]:
            limit -= 1
            if limit < 0 or halt[0]:
                return (_STALLED if halt[0] else _TOO_LONG), t, row
            until = _next_look(t, stop, longest, times[row], y, p)
            if _HAS_FREE_JUMPS:
                allowed = min(limit, _JUMPS_AT_ONCE)
                t, hazard, unused = _jump_freely(t, until, hazard, allowed, y, p, random)
                limit -= allowed - unused
            if _HAS_NODES:
                total = work[_VALUE, -1]
                status = _soundness(total, False)
            else:
                total = _total_rate(t, y, p, rates)
                status = _soundness(total, _is_countless(y))
            if status != _OK:
                return status, t, row
            if _RATES_USE_TIME:
                t, hazard = _wait(t, until, hazard, total, y, p, rates)
            elif total * (until - t) <= hazard:
                t, hazard = until, hazard - total * (until - t)
            else:
                t, hazard = t + hazard / total, 0.0
            if hazard == 0.0:
                if _HAS_NODES:
                    _jump_by_nodes(t, total * random.random(), ends, graph, work, queue)
                else:
                    _jump(t, total, y, p, rates, ends, random)
                hazard = random.standard_exponential()
            if _HAS_WATCHED and _has_flipped(t, y, p):
                stop = t
            row = _record_reached(t, stop, times, row, y, p, out)
        t = stop


@_entry
def _run_ssa(
    times: Array, parameters: Array, starts: Array, words: Array, random: np.random.Generator, state: Array, y: Array,
    p: Array, ends: Array, memory: Any, limit: int, halt: Array, out: Array, reports: Array,
) -> None:  # fmt: skip
    """`state` is the memory of `random`, which each run starts from its own `words`."""
    for run in range(len(parameters)):
        _copy(starts[run], y, _SIZE)
        _copy(words[run], state, len(state))
        _begin(times, parameters[run], y, p, out[run])
        status, t, row = _sample(times, y, p, ends, memory, random, limit, halt, out[run])
        _finish(status, t, row, p, out[run], reports[run])


def _in_jumps(batch: _Batch, words: Array) -> None:
    """`words` has the state of each run's random generator."""
    bits = np.random.SFC64(0)
    state = np.ctypeslib.as_array((ctypes.c_uint64 * 4).from_address(bits.ctypes.state_address))
    if _HAS_NODES:
        work = np.zeros((_ROWS_OF_NODES, len(_graph().formulas)))
        y, p = work[_VALUE, _STATE : _STATE + _SIZE], work[_VALUE, :_ROOM]
        memory: Any = _graph(), work, np.zeros(work.shape[1], np.uint32)
    else:
        y, p, memory = np.empty(_SIZE), np.empty(_ROOM), (np.zeros(_REACTIONS),)
    random = np.random.Generator(bits)
    _run_ssa(*batch.inputs, words, random, state, y, p, _all_ends(), memory, batch.limit, *batch.results)
