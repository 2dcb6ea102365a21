"""Euler-multinomial leaps. Several runs leap together, so that there are enough draws to make them in vector code.

The leavers of each compartment are drawn once, and then shared among its exits, which are the reactions that take one
member from it and none from any other. The other reactions, and those that run backwards, have Poisson counts.
"""

from typing import Any, NamedTuple

import numpy as np

from compartmentc.solvers.binomial import (
    _CHANCE, _COUNT, _ENDLESS_TRIALS, _KEY, _KEYS_APART, _ROWS_OF_DRAWS, _TRIALS, _draw_binomials,
)  # fmt: skip
from compartmentc.solvers.jit import Array, Integer, _entry, _inline, _inner, _merged
from compartmentc.solvers.lane_memory import _SPARE_COLUMNS
from compartmentc.solvers.lane_table import _for_each_column
from compartmentc.solvers.memory import _CAPPED, _CAPPED_AT, _ROOM, _SLACK, _copy, _places
from compartmentc.solvers.model import _HAS_WATCHED, _MOST_ENDS, _RATES_USE_TIME, _REACTIONS, _SIZE
from compartmentc.solvers.outcomes import _BLEW_UP, _OK, _STALLED, _TOO_LONG
from compartmentc.solvers.reactions import (
    _MOST_MEMBERS, _all_ends, _is_countless, _next_look, _pass_stop_by_chance, _react, _soundness, _total_rate,
)  # fmt: skip
from compartmentc.solvers.run import _Batch, _begin, _finish, _next_on_grid, _record_reached
from compartmentc.solvers.switches import _has_flipped
from compartmentc.solvers.vector_maths import _KEY_STEP, _exp_parts, _least, _mixed

# The share of a compartment that may come or go in a leap, and the fewest leaps in a run whose rates move with time.
_LEAP_SHARE, _FEWEST_LEAPS = 0.02, 1000.0
# With fewer, the last passes of the sampler are all but empty.
_DRAWS_AT_ONCE = 1500
_SURE_HAZARD = 700.0

# A run's row of the work has its `p`, its state and its rates. Then for each exit, the rates of it and the later ones,
# until its count takes their place. For each compartment, its members who have not moved, or its leavers with no exit.
_Y, _RATES, _LATER, _UNMOVED, _NOW = _places(_ROOM, _SIZE, _REACTIONS, _REACTIONS, _SIZE)
# It is at the time _NOW, and leaps to _REACH. Its next row, stop and look at the clock; its leaps so far.
_REACH, _NEXT_ROW, _NEXT_STOP, _LONGEST, _LEAPS = range(_NOW + 1, _NOW + 6)
# Whether any reaction has a Poisson count in this leap, and the column of the first such draw.
_HAS_OTHERS, _FIRST_OTHER, _ROOM_TO_LEAP = range(_LEAPS + 1, _LEAPS + 4)


class _Exits(NamedTuple):
    """The `sources` come in falling order of their number of exits. Each has the `reactions` between two `starts`, of
    which one `is_last`. `is_other` marks the reactions that are no exits."""

    ends: Array
    sources: Array
    starts: Array
    reactions: Array
    is_last: Array
    is_other: Array


def _exits_of(ends: Array) -> _Exits:
    taken = np.maximum(-ends[:, :, 1], 0)
    is_exit = taken.sum(axis=1) == 1
    own_sources = (ends[:, :, 0] * taken).sum(axis=1)[is_exit]
    counts = np.bincount(own_sources, minlength=_SIZE)
    sources = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    reactions = np.flatnonzero(is_exit)[np.lexsort((own_sources, -counts[own_sources]))]
    starts = np.cumsum([0, *counts[sources]])
    is_last = np.isin(np.arange(len(reactions)) + 1, starts)
    return _Exits(ends, sources.astype("u4"), starts.astype("u4"), reactions.astype("u4"), is_last, ~is_exit)


_mixed_word = _inline(_mixed)


@_inline
def _new_key(lane: int, streams: Array) -> np.uint64:
    streams[lane] += _KEY_STEP
    return _mixed_word(streams[lane])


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


@_inline
def _plan_leap(times: Array, dt: float, ends: Array, p: Array) -> int:
    """Sets the rates and the reach. Gives the status."""
    t, y, rates = p[_NOW], p[_Y:], p[_RATES:]
    until = _next_look(t, p[_NEXT_STOP], p[_LONGEST], times[int(p[_NEXT_ROW])], y, p)
    total = _total_rate(t, y, p, rates)
    status = _soundness(total, _is_countless(y))
    if total == 0.0 and not _RATES_USE_TIME:
        reach = until
    elif dt < np.inf:
        reach = _next_on_grid(t, times, dt, p)
    else:
        reach = t + _safe_leap(times[-1] - times[0], y, rates, ends, p[_UNMOVED:])
    p[_REACH] = reach = until if reach > until - p[_SLACK] else reach
    if _RATES_USE_TIME:
        total = _total_rate(0.5 * (t + reach), y, p, rates)
    return _BLEW_UP if status == _OK and not total * (reach - t) < _MOST_MEMBERS else status


@_inline
def _ask_for_leavers(first: Integer, key: np.uint64, exits: _Exits, p: Array, draws: Array, keys: Array) -> None:
    """The row of chances gets the leavers that are expected at these rates."""
    h, total, least, is_empty = p[_REACH] - p[_NOW], 0.0, 0.0, False
    for back in range(len(exits.reactions)):
        exit = np.uint64(len(exits.reactions) - 1 - back)
        rate = p[_RATES + exits.reactions[exit]]
        p[np.uint64(_LATER) + exit] = total = max(rate, 0.0) + (0.0 if exits.is_last[exit] else total)
        least = min(rate, least)
    trials, expected, own_keys = draws[_TRIALS, first:], draws[_CHANCE, first:], keys[first:]
    for at in range(len(exits.sources)):
        total, members = p[_LATER + exits.starts[at]], p[_Y + exits.sources[at]]
        trials[at], expected[at], own_keys[at], key = members, h * total, key, key + _KEYS_APART
        is_empty |= members < 1.0 and total > 0.0
    p[_HAS_OTHERS] = least < 0.0 or len(exits.reactions) < _REACTIONS
    for at in range(len(exits.sources) if is_empty and p[_CAPPED] < 0.0 else 0):
        if expected[at] > 0.0 and trials[at] < 1.0 and p[_CAPPED] < 0.0:
            p[_CAPPED], p[_CAPPED_AT] = exits.sources[at], p[_NOW]


@_for_each_column
def _to_chances(rows: Any) -> None:
    """1 - exp(-hazard), with all its digits however small."""
    power, series = _exp_parts(-_least(rows[_CHANCE] / rows[_TRIALS], _SURE_HAZARD))
    rows[_CHANCE] = np.where(rows[_TRIALS] > 0.0, (1.0 - power) - power * series, 0.0)


@_inline
def _ask_for_others(first: np.int64, key: np.uint64, is_other: Array, p: Array, draws: Array, keys: Array) -> np.int64:
    """Gives the next free column."""
    p[_FIRST_OTHER] = first
    for j in range(_REACTIONS):
        key += _KEYS_APART
        if is_other[j] or p[_RATES + j] < 0.0:
            draws[_CHANCE, first] = abs(p[_RATES + j]) * (p[_REACH] - p[_NOW]) / _ENDLESS_TRIALS
            draws[_TRIALS, first], keys[first], first = _ENDLESS_TRIALS, key, first + 1
    return first


@_merged
def _share_leavers(live: Array, streams: Array, exits: _Exits, work: Array, leavers: Array, shares: Array) -> None:
    """In each turn, every source that has more than one exit left gives the next its count."""
    count, whole = len(exits.sources), shares.view(np.uint64)
    for turn in range(np.int64(exits.starts[1]) - 1 if count else 0):
        while exits.starts[count] - exits.starts[count - 1] <= turn + 1:
            count -= 1
        for place, lane in enumerate(live):
            p, key = work[lane], _new_key(lane, streams)
            for at in range(count):
                column, exit = place * count + at, exits.starts[at] + turn
                p[_UNMOVED + at] = p[_UNMOVED + at] if turn else leavers[place * len(exits.sources) + at]
                rate, key = p[_RATES + exits.reactions[exit]], key + _KEYS_APART
                shares[_CHANCE, column] = rate / p[_LATER + exit] if rate > 0.0 else 0.0
                shares[_TRIALS, column], whole[_KEY, column] = p[_UNMOVED + at], key
        _draw_binomials(len(live) * count, shares, whole)
        for place, lane in enumerate(live):
            for at in range(count):
                work[lane, _LATER + exits.starts[at] + turn] = shares[_COUNT, place * count + at]
                work[lane, _UNMOVED + at] -= shares[_COUNT, place * count + at]


@_inline
def _move_members(first: int, counts: Array, exits: _Exits, p: Array) -> None:
    """The Poisson counts come last, and take only members who have not moved."""
    leavers, y, ends = counts[first:], p[_Y:], exits.ends
    if p[_HAS_OTHERS]:
        _copy(y, p[_UNMOVED:], _SIZE)
        for at in range(len(exits.sources)):
            p[_UNMOVED + exits.sources[at]] -= leavers[at]
    source, left = np.uint64(0), 0.0
    # The test tells the compiler the shape.
    for at in range(len(exits.reactions) if ends.shape[1:] == (_MOST_ENDS, 2) else 0):
        count = leavers[source] + left if exits.is_last[at] else p[_LATER + at]
        source, left = source + np.uint64(exits.is_last[at]), 0.0 if exits.is_last[at] else left - count
        for end in range(_MOST_ENDS):
            y[np.uint64(ends[exits.reactions[at], end, 0])] += count * ends[exits.reactions[at], end, 1]
    column = int(p[_FIRST_OTHER])
    for j in range(_REACTIONS if p[_HAS_OTHERS] else 0):
        if exits.is_other[j] or p[_RATES + j] < 0.0:
            _react(np.sign(p[_RATES + j]) * counts[column], p[_NOW], ends[j], p[_UNMOVED:], y, p)
            column += 1


@_inline
def _land(lane: int, times: Array, streams: Array, p: Array, out: Array) -> int:
    """At the start, and after each leap: records the outputs, and passes a stop. Gives the status."""
    t, y, status = p[_REACH], p[_Y:], _OK
    if _HAS_WATCHED and t > times[0] and _has_flipped(t, y, p):
        p[_NEXT_STOP] = t
    row = _record_reached(t, p[_NEXT_STOP], times, np.int64(p[_NEXT_ROW]), y, p, out)
    while status == _OK and row < len(times) and p[_NEXT_STOP] - t <= p[_SLACK]:
        t, dither = p[_NEXT_STOP], (_new_key(lane, streams) >> np.uint64(11)) * 2.0**-53
        status, row, p[_NEXT_STOP], p[_LONGEST] = _pass_stop_by_chance(t, times, row, dither, y, p, out)
    p[_NOW], p[_NEXT_ROW] = t, row
    return status


def _leap_together(
    times: Array, parameters: Array, starts: Array, streams: Array, exits: _Exits, dt: float, limit: int, halt: Array,
    out: Array, reports: Array, work: Array, draws: Array, shares: Array, live: Array,
) -> None:  # fmt: skip
    """`live` takes the runs that go on. Each is met once in a leap, while its row is in the nearest cache."""
    whole, count, sources = draws.view(np.uint64), np.int64(len(starts)), len(exits.sources)
    for lane in range(count):
        p = work[lane]
        _copy(starts[lane], p[_Y:], _SIZE)
        _begin(times, parameters[lane], p[_Y:], p, out[lane])
        p[_REACH], p[_NEXT_STOP], p[_NEXT_ROW], p[_LEAPS], live[lane] = times[0], times[0], 0.0, 0.0, lane
    while count:
        going, count = count, np.int64(0)
        for place, lane in enumerate(live[:going]):
            p = work[lane]
            if p[_LEAPS]:
                _move_members(place * sources, draws[_COUNT], exits, p)
            status = _land(lane, times, streams, p, out[lane])
            p[_LEAPS] += 1.0
            if status == _OK and p[_NEXT_ROW] < len(times):
                status = _plan_leap(times, dt, exits.ends, p)
                status = _STALLED if halt[0] else _TOO_LONG if p[_LEAPS] > limit else status
            if status == _OK and p[_NEXT_ROW] < len(times):
                _ask_for_leavers(count * sources, _new_key(lane, streams), exits, p, draws, whole[_KEY])
                live[count], count = lane, count + 1
            else:
                _finish(status, p[_NOW], np.int64(p[_NEXT_ROW]), p, out[lane], reports[lane])
        columns = count * sources
        _to_chances(draws, columns)
        for lane in live[:count]:
            if work[lane, _HAS_OTHERS]:
                key = _new_key(lane, streams)
                columns = _ask_for_others(columns, key, exits.is_other, work[lane], draws, whole[_KEY])
        _draw_binomials(columns, draws, whole)
        _share_leavers(live[:count], streams, exits, work, draws[_COUNT], shares)


_run_leaps = _entry(_leap_together, allocates=False)


def _in_leaps(batch: _Batch, streams: Array, dt: float) -> None:
    """`streams` has a random word for each run."""
    exits = _exits_of(_all_ends())
    width = min(1 + _DRAWS_AT_ONCE // max(len(exits.sources) + int(exits.is_other.sum()), 1), len(streams))
    draws, shares = np.zeros((2, _ROWS_OF_DRAWS, width * (len(exits.sources) + _REACTIONS) + _SPARE_COLUMNS))
    memory = np.zeros((width, _ROOM_TO_LEAP)), draws, shares, np.empty(width, int)
    for first in range(0, len(streams), width):
        part = batch.part(rows := slice(first, first + width))
        _run_leaps(*part.inputs, streams[rows].copy(), exits, dt, batch.limit, *part.results, *memory)
