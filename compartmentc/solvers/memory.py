"""Where a run keeps things. Inner functions allocate nothing, so all lies in the vector `p` and the rows of `k`."""

import itertools

import numpy as np

from compartmentc.solvers.jit import Array, _inline, _inner
from compartmentc.solvers.model import (
    _CHANGED, _COMPARTMENT_STARTS, _FIRST_FREE, _HAS_EVENTS, _HAS_GROUPS, _HAS_NOISE, _MOST_GROUPS, _MOST_SLIDES,
    _PARAMETER_COUNT, _SIZE, _TRIGGERS, _WATCHED,
)  # fmt: skip


def _places(first: int, *sizes: int) -> list[int]:
    """Where each of several stretches starts, and where the last one ends."""
    return list(itertools.accumulate(sizes, initial=first))


# Times nearer than _SLACK are one instant. _DITHER rounds the pulses of a stochastic run, and is -1 in any other.
_SUMMARISES, _SLACK, _DITHER = range(_FIRST_FREE, _FIRST_FREE + 3)

# The report on a run. Its drift is the sum of its steps' errors, as shares of their tolerance. Then come the first
# compartment that went negative and the first that was overdrawn, or -1, with their times. Last is the largest
# share of a compartment's peak that was lost to round-off in the rates, or in the end 0 if that is within tolerance.
_REPORT_FIELDS = (
    "status", "time", "rows", "stopped_early", "drift",
    "negative", "negative_at", "capped", "capped_at", "reversed_at", "rounded", "rounded_away",
    *(["lost_share"] if _HAS_NOISE else []),
)  # fmt: skip
_REPORT = np.dtype([(field, float) for field in _REPORT_FIELDS])
_STATUS, _TIME, _ROWS, _STOPPED_EARLY, _DRIFT = range(_DITHER + 1, _DITHER + 6)
_NEGATIVE, _NEGATIVE_AT, _CAPPED, _CAPPED_AT, _REVERSED_AT, _ROUNDED, _ROUNDED_AWAY = range(_DRIFT + 1, _DRIFT + 8)
_LOST_SHARE = _ROUNDED_AWAY + 1

# Scheduled events are done up to the time _DONE. An event sees the state _BEFORE it, of which _LEFT is not yet moved.
_DONE = _STATUS + len(_REPORT_FIELDS)
_EVENT_SIZES = (_TRIGGERS, _TRIGGERS, _SIZE, _SIZE, _PARAMETER_COUNT) if _HAS_EVENTS else (0, 0, 0, 0, 0)
_WAS_ON, _PENDING, _BEFORE, _LEFT, _NEW_P, _STEP = _places(_DONE + 1, *_EVENT_SIZES)

# After the next _STEP: the steps so far; those that stability held back; the time at the last look at progress.
_STEPS, _HELD_BACK, _CHECKED_AT = range(_STEP + 1, _STEP + 4)
# The scale of errors in an empty compartment; whether round-off may limit the steps; the largest initial value.
_SEED, _IS_NOISY, _START_SIZE = range(_CHECKED_AT + 1, _CHECKED_AT + 4)
# The crossings so far, and the time at which they were last counted; each watched gap, and three samples of it.
_FLIPS, _FLIPS_SINCE, _GAPS, _SAMPLED_GAPS, _SLIDES = _places(_START_SIZE + 1, 1, 1, _WATCHED, 3 * _WATCHED)
# For each watched switch, whether it slides, and how fast its gap changes. Then for each of the _SLIDES that do: its
# number, the weight of its upper side, what that side adds to the derivative, and how it acts on the others' gaps.
_IS_SLIDING, _GAP_RATES, _SLIDING = _places(_SLIDES + 1, _WATCHED, _WATCHED)
_SHARES, _PULLS, _COUPLING = _places(_SLIDING + _MOST_SLIDES, _MOST_SLIDES, _MOST_SLIDES * _SIZE)
_ROOM = max(_COUPLING + _MOST_SLIDES * (_MOST_SLIDES + 1), _MOST_GROUPS)

# The first rows of `k` are a method's stages: row 0 is the slope at a step's start, and _END_SLOPE that at its end.
_END_SLOPE = 12
# The state at a stage, at the step's end and within it; each compartment's error, least scale of error, and peak.
_TRIAL, _NEW, _PROBE, _ERROR, _FLOOR, _PEAK = range(16, 22)
# The coefficients of the dense output, a row of zeros, the scale at which an error is all round-off, and the largest
# such error.
_DENSE, _ZEROS, _NOISE, _LOST, _ROWS_OF_WORK = _places(_PEAK + 1, 7, 1, 1, 1)

# A row of output has the state, and then any parameters that events set.
_COLUMNS_OUT = _SIZE + len(_CHANGED)
# A run with less room than it has times _SUMMARISES: it keeps its last row, the peak of each state, and the number of
# that peak's row. With groups, two more rows have the same of each compartment's total.
_PEAKS = _SIZE + len(_COMPARTMENT_STARTS) - 1 if _HAS_GROUPS else _SIZE


def _peaks_in(summaries: Array) -> list[Array]:
    """The peaks and their rows, each as [run, peak]."""
    if not _HAS_GROUPS:
        return [summaries[:, 1, :_SIZE], summaries[:, 2, :_SIZE]]
    return [np.hstack([summaries[:, row, :_SIZE], summaries[:, row + 2, : _PEAKS - _SIZE]]) for row in (1, 2)]


@_inline
def _peak_place(at: int) -> tuple[int, int]:
    """The row and the column of one of the _PEAKS in a summary."""
    return (1, at) if at < _SIZE else (3, at - _SIZE)


@_inline
def _copy(source: Array, target: Array, count: int) -> None:
    """A slice's own assignment would bring in checks and allocation, and take far longer to compile."""
    for i in range(count):
        target[i] = source[i]


@_inner
def _largest(row: Array) -> int:
    at = 0
    for i in range(_SIZE):
        at = i if abs(row[i]) > abs(row[at]) else at
    return at


@_inline
def _has_negative(y: Array) -> bool:
    found = False
    for i in range(_SIZE):
        found |= y[i] < 0.0
    return found
