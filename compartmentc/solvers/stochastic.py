"""Stochastic runs: Gillespie's direct method, and Euler-multinomial leaps.

Each flow, in each group, is a reaction. A negative rate runs its reaction backwards. `ends[reaction]` has pairs of a
compartment and its change, where a change of 0 marks a free pair. `leaps` is None for exact simulation, or True.
"""

from collections.abc import Callable

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.jit import Array, Integer, _allocating, _entry, _inner
from compartmentc.solvers.memory import _CAPPED, _CAPPED_AT, _DITHER, _REVERSED_AT, _ROOM, _SLACK, _copy, _largest
from compartmentc.solvers.model import (
    _HAS_FREE_JUMPS, _HAS_WATCHED, _MOST_ENDS, _RATES_USE_TIME, _REACTIONS, _SIZE, _WATCHES_TIME, _jump_freely,
    _reaction_rates, _stoichiometry,
)  # fmt: skip
from compartmentc.solvers.outcomes import _BAD_TIMES, _BLEW_UP, _OK, _STALLED, _TOO_LONG, _UNDEFINED
from compartmentc.solvers.run import (
    _arrive, _begin, _finish, _longest_step, _next_on_grid, _record_reached, _stop_after,
)  # fmt: skip
from compartmentc.solvers.switches import _has_flipped

# Between two looks at whether the run is to halt.
_JUMPS_AT_ONCE = 1_000_000
# Past 2^53, a float no longer counts single members.
_MOST_MEMBERS = 9e15
# The error of the integral of a total rate that moves with time, which is a number of order 1.
_HAZARD_ERROR = 1e-7
# The share of a compartment that may come or go in a leap, and the fewest leaps in a run whose rates move with time.
_LEAP_SHARE, _FEWEST_LEAPS = 0.02, 1000.0
# An exit with all but this share of what is left of a total rate takes all the leavers.
_LAST_EXIT = 1e-12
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


@_inner
def _total_rate(t: float, y: Array, p: Array, rates: Array) -> float:
    _reaction_rates(t, y, p, rates)
    total = 0.0
    for j in range(_REACTIONS):
        total += abs(rates[j])
    return total


@_inner
def _react(count: float, t: float, ends: Array, left: Array, y: Array, p: Array) -> None:
    """Lets a reaction happen `count` times, or as often as its sources have members `left`."""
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
    if not _RATES_USE_TIME:
        return (until, hazard - total * h) if total * h <= hazard else (t + hazard / total, 0.0)
    else:
        while t < until and hazard > _HAZARD_ERROR:
            h = min(h, until - t, hazard / total if total > 0.0 else np.inf)
            used, error, last = _hazard_over(t, h, total, y, p, rates)
            if not used < _HUGE:
                return t + h, 0.0
            if h > p[_SLACK] and error > _HAZARD_ERROR:
                h *= 0.5
            elif h > p[_SLACK] and used > hazard + _HAZARD_ERROR:
                # Aiming a little short of the secant's root makes the next step land before the jump, not after it.
                h *= (hazard / used) ** 1.5
            else:
                t = until if h == until - t else t + h
                hazard, total, h = hazard - used, last, 4.0 * h
        return t, hazard if hazard > _HAZARD_ERROR else 0.0


@_inner
def _jump(t: float, y: Array, p: Array, rates: Array, ends: Array, random: np.random.Generator) -> None:
    pick = _total_rate(t, y, p, rates) * random.random()
    for j in range(_REACTIONS):
        pick -= abs(rates[j])
        if pick < 0.0:
            _react(np.sign(rates[j]), t, ends[j], y, y, p)
            return


@_inner
def _only_source(ends: Array) -> int:
    """The compartment that a reaction takes one member from, or -1 if it takes none or more."""
    source, taken = -1, 0
    for at in range(_MOST_ENDS):
        if ends[at, 1] < 0:
            source, taken = ends[at, 0], taken - ends[at, 1]
    return source if taken == 1 else -1


@_inner
def _safe_leap(span: float, y: Array, rates: Array, ends: Array, traffic: Array) -> float:
    for i in range(_SIZE):
        traffic[i] = 0.0
    for j in range(_REACTIONS):
        for at in range(_MOST_ENDS):
            traffic[ends[j, at, 0]] += abs(rates[j] * ends[j, at, 1])
    h = span / _FEWEST_LEAPS if _RATES_USE_TIME else np.inf
    for i in range(_SIZE):
        if traffic[i] > 0.0:
            h = min(h, _LEAP_SHARE * max(y[i], 1.0) / traffic[i])
    return h


@_allocating
def _leap(
    t: float, h: float, y: Array, p: Array, rates: Array, ends: Array, work: Array, random: np.random.Generator
) -> None:
    """The leavers of each compartment are drawn once, and then shared among its exits."""
    exits, leavers, left = work[0], work[1], work[2]
    for i in range(_SIZE):
        exits[i], leavers[i], left[i] = 0.0, 0.0, y[i]
    for j in range(_REACTIONS):
        source = _only_source(ends[j])
        if rates[j] > 0.0 and source >= 0:
            exits[source] += rates[j]
    for i in range(_SIZE):
        if exits[i] > 0.0 and y[i] > 0.0:
            leavers[i] = random.binomial(int(y[i]), -np.expm1(-h * exits[i] / y[i]))
        elif exits[i] > 0.0 and p[_CAPPED] < 0.0:
            p[_CAPPED], p[_CAPPED_AT] = i, t
    for j in range(_REACTIONS):
        source = _only_source(ends[j])
        if rates[j] > 0.0 and source >= 0 and leavers[source] > 0.0:
            share, count = rates[j] / exits[source], leavers[source]
            if share <= 1.0 - _LAST_EXIT:
                count = float(random.binomial(int(count), share))
            leavers[source] -= count
            exits[source] -= rates[j]
            _react(count, t, ends[j], left, y, p)
    for j in range(_REACTIONS):
        if rates[j] < 0.0 or (rates[j] > 0.0 and _only_source(ends[j]) < 0):
            _react(np.sign(rates[j]) * random.poisson(abs(rates[j]) * h), t, ends[j], left, y, p)


@_inner
def _before_flip(t: float, until: float, y: Array, p: Array) -> float:
    """`until`, or the earlier time at which time alone flips a switch."""
    if _has_flipped(until, y, p):
        while until - t > p[_SLACK]:
            middle = 0.5 * (t + until)
            if _has_flipped(middle, y, p):
                until = middle
            else:
                t = middle
    return until


@_inner
def _sample(
    times: Array, y: Array, p: Array, rates: Array, ends: Array, work: Array, random: np.random.Generator,
    leaps: bool | None, dt: float, limit: int, halt: Array, out: Array,
) -> tuple[int, float, Integer]:  # fmt: skip
    """Gives the status, the time reached and the rows written."""
    t, span, slack = times[0], times[-1] - times[0], p[_SLACK]
    row: Integer = 0
    hazard = random.standard_exponential()
    while True:
        p[_DITHER] = random.random()
        status, row = _arrive(t, times, row, y, p, out)
        if status != _OK or row == len(times):
            return status, t, row
        stop = _stop_after(t, times[-1], y, p)
        if np.isnan(stop):
            return _BAD_TIMES, t, row
        longest = _longest_step(span, p) / _LOOKS_IN_A_STEP if _LOOKS_AT_TIME else np.inf
        while stop - t > slack:
            limit -= 1
            if limit < 0 or halt[0]:
                return (_STALLED if halt[0] else _TOO_LONG), t, row
            until = min(stop if times[row] > stop - slack else times[row], t + longest)
            if _WATCHES_TIME:
                until = _before_flip(t, until, y, p)
            if _HAS_FREE_JUMPS and leaps is None:
                allowed = min(limit, _JUMPS_AT_ONCE)
                t, hazard, unused = _jump_freely(t, until, hazard, allowed, y, p, random)
                limit -= allowed - unused
            total = _total_rate(t, y, p, rates)
            if not total < _HUGE or y[_largest(y)] > _MOST_MEMBERS:
                return (_UNDEFINED if np.isnan(total) else _BLEW_UP), t, row
            if leaps is None:
                t, hazard = _wait(t, until, hazard, total, y, p, rates)
                if hazard == 0.0:
                    _jump(t, y, p, rates, ends, random)
                    hazard = random.standard_exponential()
            else:
                reach = _next_on_grid(t, times, dt, p) if dt < np.inf else t + _safe_leap(span, y, rates, ends, work[0])
                if reach > until - slack:
                    reach = until
                if _RATES_USE_TIME:
                    total = _total_rate(0.5 * (t + reach), y, p, rates)
                if not total * (reach - t) < _MOST_MEMBERS:
                    return _BLEW_UP, t, row
                _leap(t, reach - t, y, p, rates, ends, work, random)
                t = reach
            if _HAS_WATCHED and _has_flipped(t, y, p):
                stop = t
            row = _record_reached(t, stop, times, row, y, p, out)
        t = stop


def _sampler(name: str, leaps: bool | None) -> Callable[..., None]:
    def run_each(
        times: Array, parameters: Array, starts: Array, words: Array, random: np.random.Generator, state: Array,
        dt: float, limit: int, halt: Array, out: Array, reports: Array,
    ) -> None:  # fmt: skip
        """`state` is the memory of `random`, which each run starts from its own `words`."""
        y, p, rates, work = np.empty(_SIZE), np.empty(_ROOM), np.zeros(_REACTIONS), np.empty((3, _SIZE))
        ends = np.zeros((_REACTIONS, _MOST_ENDS, 2), np.int64)
        _stoichiometry(ends, p)
        for run in range(len(parameters)):
            _copy(starts[run], y, _SIZE)
            _copy(words[run], state, len(state))
            _begin(times, parameters[run], y, p, out[run])
            status, t, row = _sample(times, y, p, rates, ends, work, random, leaps, dt, limit, halt, out[run])
            _finish(status, t, row, p, out[run], reports[run])

    run_each.__name__ = name
    return _entry(run_each)


_run_ssa, _run_leap = _sampler("_run_ssa", None), _sampler("_run_leap", True)
