"""What every kind of run does alike: it begins, records its outputs, passes its stops and reports."""

from typing import NamedTuple

import numpy as np

from compartmentc.solvers.events import _settle
from compartmentc.solvers.jit import Array, Integer, _inline, _inner
from compartmentc.solvers.memory import (
    _CAPPED, _DITHER, _DONE, _NEGATIVE, _PEAKS, _REVERSED_AT, _ROOM, _ROUNDED_AWAY, _ROWS, _SLACK, _STATUS,
    _STOPPED_EARLY, _SUMMARISES, _TIME, _copy, _peak_place,
)  # fmt: skip
from compartmentc.solvers.model import (
    _BENDS_WITH_TIME, _CHANGED, _COMPARTMENT_STARTS, _HAS_EVENTS, _HAS_GROUPS, _HAS_STOPS, _HAS_UNTIL,
    _PARAMETER_COUNT, _RECORDS_PARAMETERS, _SIZE, _fastest_wave, _hold, _next_stop, _prepare,
)  # fmt: skip
from compartmentc.solvers.outcomes import _OK, _STOPPED
from compartmentc.solvers.switches import _AFTER

# Times that differ by this share of the axis are one instant.
_INSTANT = 1e-13
_SHORTEST_AXIS = 1e-280
# A step spans at most this many radians of a wave in time, and this share of a run that bends with time in other ways.
_RADIANS_IN_A_STEP, _SHARE_OF_A_BEND = 2.0, 1 / 128
_SLOWEST_WAVE = 1e-300


@_inline
def _begin(times: Array, parameters: Array, y: Array, p: Array, out: Array) -> None:
    _copy(parameters, p, _PARAMETER_COUNT)
    for i in range(_PARAMETER_COUNT, _ROOM):
        p[i] = 0.0
    p[_SLACK] = _INSTANT * max(abs(times[0]), abs(times[-1]), _SHORTEST_AXIS)
    p[_SUMMARISES] = len(out) < len(times)
    p[_DITHER] = p[_NEGATIVE] = p[_CAPPED] = p[_ROUNDED_AWAY] = -1.0
    p[_REVERSED_AT], p[_DONE] = np.nan, -np.inf
    _prepare(y, p)


@_inline
def _longest_step(span: float, p: Array) -> float:
    """Error control cannot see a wave or a bump in time that falls between the points of one step."""
    longest = _RADIANS_IN_A_STEP / _fastest_wave(_SLOWEST_WAVE, p)
    if _BENDS_WITH_TIME:
        longest = min(longest, _SHARE_OF_A_BEND * span)
    return longest


@_inline
def _next_on_grid(t: float, times: Array, dt: float, p: Array) -> float:
    return times[0] + dt * (np.floor((t + p[_SLACK] - times[0]) / dt) + 1.0)


@_inner
def _raise_peaks(y: Array, out: Array, row: Integer) -> None:
    for at in range(_PEAKS):
        value = y[min(at, _SIZE - 1)]
        if _HAS_GROUPS and at >= _SIZE:
            value = 0.0
            for i in range(_COMPARTMENT_STARTS[at - _SIZE], _COMPARTMENT_STARTS[at - _SIZE + 1]):
                value += y[i]
        line, column = _peak_place(at)
        if row == 0 or value > out[line, column]:
            out[line, column], out[line + 1, column] = value, row


@_inline
def _record(y: Array, p: Array, out: Array, row: Integer) -> None:
    if p[_SUMMARISES]:
        _raise_peaks(y, out, row)
        row = 0
    for i in range(_SIZE):
        out[row, i] = y[i]
    if _RECORDS_PARAMETERS:
        for i in range(len(_CHANGED)):
            out[row, _SIZE + i] = p[_CHANGED[i]]


@_inline
def _record_reached(t: float, stop: float, times: Array, row: Integer, y: Array, p: Array, out: Array) -> Integer:
    """Records the outputs at the end of a step, unless a stop is there, whose events come first. Gives the next row."""
    while stop - t > p[_SLACK] and times[row] <= t + p[_SLACK] and row < len(times) - 1:
        _record(y, p, out, row)
        row += 1
    return row


@_inner
def _arrive(t: float, times: Array, row: Integer, y: Array, p: Array, out: Array) -> tuple[int, Integer]:
    """At the start or at a stop: fires what is due and records the outputs. Gives the status and the next row."""
    status, first = _OK, row
    if _HAS_EVENTS:
        status = _settle(t, y, p)
    elif _HAS_STOPS:
        _hold(t, y, p, _AFTER)
    while status <= _STOPPED and row < len(times) and times[row] <= t + p[_SLACK]:
        _record(y, p, out, row)
        row += 1
    if _HAS_UNTIL and status == _STOPPED and row == first:
        _record(y, p, out, row)
        row += 1
    return status, row


@_inline
def _stop_after(t: float, end: float, y: Array, p: Array) -> float:
    """NaN if the times of a table or a schedule make no sense."""
    if _HAS_STOPS:
        end = _next_stop(t, end, y, p)
    return end


@_inner
def _finish(status: int, t: float, row: Integer, p: Array, out: Array, report: Array) -> None:
    p[_STATUS], p[_TIME], p[_ROWS], p[_STOPPED_EARLY] = status, t, row, status == _STOPPED
    for i in range(len(report)):
        report[i] = p[_STATUS + i]
    if p[_SUMMARISES]:
        row = 0 if status > _STOPPED else len(out)
    for later in range(row, len(out)):
        for i in range(out.shape[1]):
            out[later, i] = np.nan


class _Batch(NamedTuple):
    """Runs that one thread makes. A run that takes `limit` steps is too long, and all stop once `halt[0]` is set.

    A run may take `lane_steps` in a lane, which is 0 where there are to be no lanes. One that `is_lone` is a whole job.
    """

    times: Array
    parameters: Array
    starts: Array
    halt: Array
    out: Array
    reports: Array
    limit: int
    lane_steps: int
    is_lone: bool

    @property
    def inputs(self) -> tuple[Array, Array, Array]:
        return self.times, self.parameters, self.starts

    @property
    def results(self) -> tuple[Array, Array, Array]:
        return self.halt, self.out, self.reports

    def field(self, place: int) -> Array:
        """Each run's report of one place in `p`."""
        return self.reports[:, place - _STATUS]

    def part(self, rows: slice) -> "_Batch":
        by_run = ("parameters", "starts", "out", "reports")
        return self._replace(**{name: getattr(self, name)[rows] for name in by_run})
