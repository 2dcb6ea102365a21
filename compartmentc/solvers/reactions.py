"""What exact runs and leaps share.

Each flow, in each group, is a reaction. A negative rate runs its reaction backwards. `ends[reaction]` has pairs of a
compartment and its change, where a change of 0 marks a free pair.
"""

import functools

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE, _in_vectors
from compartmentc.solvers.jit import Array, Integer, _entry, _inline, _inner, _summing
from compartmentc.solvers.memory import _CAPPED, _CAPPED_AT, _DITHER, _REVERSED_AT, _ROOM, _SLACK
from compartmentc.solvers.model import (
    _MOST_ENDS, _RATES_USE_TIME, _REACTIONS, _SIZE, _WATCHES_TIME, _reaction_rates, _stoichiometry,
)  # fmt: skip
from compartmentc.solvers.outcomes import _BAD_TIMES, _BLEW_UP, _OK, _UNDEFINED
from compartmentc.solvers.run import _arrive, _longest_step, _stop_after
from compartmentc.solvers.switches import _has_flipped

# Past 2^53, a float no longer counts single members.
_MOST_MEMBERS = 9e15
# The looks at the clock within the longest deterministic step: more where a switch may flip and flip back.
_LOOKS_IN_A_STEP = 32.0 if _WATCHES_TIME else 4.0
_LOOKS_AT_TIME = _RATES_USE_TIME or _WATCHES_TIME


@_inner
def _enter(ends: Array, compartment: int, change: int) -> None:
    at = 0
    while ends[at, 1] != 0 and ends[at, 0] != compartment:
        at += 1
    ends[at, 0] = compartment
    ends[at, 1] += change


@_entry
def _fill_ends(ends: Array, p: Array) -> None:
    _stoichiometry(ends, p)


@functools.cache
def _all_ends() -> Array:
    ends = np.zeros((_REACTIONS, _MOST_ENDS, 2), np.int64)
    _fill_ends(ends, np.empty(_ROOM))
    return ends


@_summing
def _total_rate(t: float, y: Array, p: Array, rates: Array) -> float:
    _reaction_rates(t, y, p, rates)
    total = 0.0
    for j in range(_in_vectors(_REACTIONS, rates)):
        total += abs(rates[j])
    return total


@_inline
def _is_countless(y: Array) -> bool:
    found = False
    for i in range(_in_vectors(_SIZE, y)):
        found |= y[i] > _MOST_MEMBERS
    return found


@_inline
def _soundness(total: float, is_countless: bool) -> int:
    """The status of a run with this total rate."""
    if np.isnan(total):
        return _UNDEFINED
    return _BLEW_UP if is_countless or total >= _HUGE else _OK


@_inner
def _react(count: float, t: float, ends: Array, left: Array, y: Array, p: Array) -> float:
    """Lets a reaction happen `count` times, or as often as its sources have members `left`. Gives how often it did."""
    direction, allowed = np.sign(count), abs(count)
    if count < 0.0 and np.isnan(p[_REVERSED_AT]):
        p[_REVERSED_AT] = t
    for at in range(_MOST_ENDS):
        state, change = ends[at, 0], direction * ends[at, 1]
        if change < 0.0 and left[state] < -change * allowed:
            allowed = np.floor(max(left[state], 0.0) / -change)
            if p[_CAPPED] < 0.0:
                p[_CAPPED], p[_CAPPED_AT] = state, t
    for at in range(_MOST_ENDS):
        state, change = ends[at, 0], direction * ends[at, 1] * allowed
        # `left` may be `y` itself.
        after = y[state] + change
        left[state] += min(change, 0.0)
        y[state] = after
    return direction * allowed


@_inner
def _pass_stop_by_chance(
    t: float, times: Array, row: Integer, dither: float, y: Array, p: Array, out: Array
) -> tuple[int, Integer, float, float]:
    """Gives the status, the next row, the next stop, and the longest time between two looks at the clock."""
    p[_DITHER] = dither
    status, row = _arrive(t, times, row, y, p, out)
    stop = _stop_after(t, times[-1], y, p)
    if status == _OK and row < len(times) and np.isnan(stop):
        status = _BAD_TIMES
    return status, row, stop, _longest_step(times[-1] - times[0], p) / _LOOKS_IN_A_STEP if _LOOKS_AT_TIME else np.inf


@_inline
def _next_look(t: float, stop: float, longest: float, output: float, y: Array, p: Array) -> float:
    """The next output, stop or look at the clock, or the earlier time at which time alone flips a switch."""
    until = min(stop if output > stop - p[_SLACK] else output, t + longest)
    if _WATCHES_TIME and _has_flipped(until, y, p):
        while until - t > p[_SLACK]:
            middle = 0.5 * (t + until)
            if _has_flipped(middle, y, p):
                until = middle
            else:
                t = middle
    return until
