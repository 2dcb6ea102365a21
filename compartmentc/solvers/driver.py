"""One deterministic run: from stop to stop, and between them from step to step.

`stiff` is None or True. numba compiles a function apart for each, and leaves out the branches of the other.
"""

from collections.abc import Callable

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.crossings import (
    _EDGE_STEP, _NO_FLIP, _first_flip, _note_negative, _probe, _step_over_edge, _time_of_flip,
)  # fmt: skip
from compartmentc.solvers.explicit import _dop853_dense, _dop853_step, _is_held_back, _rk4_step
from compartmentc.solvers.jit import Array, Integer, _entry, _inline, _inner, _merged
from compartmentc.solvers.memory import (
    _DRIFT, _END_SLOPE, _ERROR, _FLIPS, _FLIPS_SINCE, _HELD_BACK, _IS_NOISY, _NEW, _PEAK, _PROBE, _ROOM, _ROWS_OF_WORK,
    _SEED, _SLACK, _STEP, _STEPS, _copy, _has_negative,
)  # fmt: skip
from compartmentc.solvers.model import _BENDS_WITH_STATE, _HAS_NOISE, _HAS_SLIDES, _HAS_WATCHED, _SIZE, _WATCHED, _hold
from compartmentc.solvers.noise import _note_losses, _report_losses
from compartmentc.solvers.outcomes import (
    _ADAPTIVE, _AUTO, _BAD_TIMES, _BLEW_UP, _ENDLESS, _HANDED_ON, _OK, _RK4, _STALLED, _TOO_LONG, _UNDEFINED,
)  # fmt: skip
from compartmentc.solvers.rosenbrock import _ROWS_OF_STIFF_WORK, _STIFF_PAYS_AT, _rodas_step
from compartmentc.solvers.run import (
    _SHARE_OF_A_BEND, _arrive, _begin, _finish, _longest_step, _next_on_grid, _record, _record_reached, _stop_after,
)  # fmt: skip
from compartmentc.solvers.sliding import _choose_slides, _field, _note_edges
from compartmentc.solvers.step_control import (
    _CHATTER, _DRIFT_OF_A_FLIP, _NOTABLE_RISE, _TINY, _first_step, _is_crawling, _is_stuck, _next_step, _relax,
    _start_control, _stays_in_range, _why_stuck,
)  # fmt: skip
from compartmentc.solvers.switches import _AFTER

# These bound the growth of a step without error: ten times for the explicit pair, and five for the stiff method.
_LEAST_EXPLICIT_ERROR, _LEAST_STIFF_ERROR = 1e-8, 1e-3
# Stiffness is looked for after so many steps, and found once so many more were held back than were not.
_STEPS_BEFORE_STIFF, _HELD_BACK_IF_STIFF = 100, 25
# After a compartment is relaxed, the next step takes so many instants.
_RESTART_STEP = 1e3
# Switches flip without end if so many flips take all but no time.
_MANY_FLIPS = 200 + 4 * _WATCHED


@_merged
def _attempt(t: float, h: float, y: Array, p: Array, k: Array, mode: Integer, stiff: bool | None, tol: float) -> float:
    """Puts the end of a step in k[_NEW], and plans the next. Gives the error as a share of the tolerance."""
    if mode == _RK4:
        _rk4_step(t, h, y, p, k, k[_NEW])
        return 0.0
    # Square roots, since a power would take as long as a small model's whole step.
    if stiff is None:
        error = _dop853_step(t, h, y, p, k, tol) / tol
        root = np.sqrt(np.sqrt(np.sqrt(error + _LEAST_EXPLICIT_ERROR)))
    else:
        error = _rodas_step(t, h, y, p, k, tol) / tol
        root = np.sqrt(np.sqrt(error + _LEAST_STIFF_ERROR))
    p[_STEP] = _next_step(h, p[_STEP], error, root)
    if _HAS_NOISE and error > 1.0:
        p[_IS_NOISY] = True
    elif _HAS_NOISE and p[_IS_NOISY] and error <= 1.0:
        _note_losses(k, tol)
    return error


@_inline
def _review(error: float, always_drifts: bool, y: Array, p: Array, k: Array) -> bool:
    """Adds an accepted step's error to the drift. Gives whether some value is negative, tiny, huge or undefined."""
    is_odd = rises = False
    for i in range(_SIZE):
        rises |= abs(k[_NEW, i]) > (1.0 + _NOTABLE_RISE) * abs(y[i])
        is_odd |= (k[_NEW, i] != 0.0) & (not _TINY < k[_NEW, i] < _HUGE)
    if rises or always_drifts:
        p[_DRIFT] += error
    return is_odd


@_inline
def _has_turned_stiff(h: float, time_left: float, y: Array, p: Array, k: Array) -> bool:
    if p[_STEPS] <= _STEPS_BEFORE_STIFF:
        return False
    if _is_held_back(h, y, k, p[_SEED]):
        p[_HELD_BACK] += 1.0
    else:
        p[_HELD_BACK] = max(p[_HELD_BACK] - 1.0, 0.0)
    return p[_HELD_BACK] > _HELD_BACK_IF_STIFF and time_left > _STIFF_PAYS_AT * h


@_inline
def _chatters(t: float, span: float, p: Array) -> bool:
    """Counts a flip."""
    p[_FLIPS] += 1.0
    p[_DRIFT] += _DRIFT_OF_A_FLIP
    if int(p[_FLIPS]) % _MANY_FLIPS != 0:
        return False
    covered, p[_FLIPS_SINCE] = t - p[_FLIPS_SINCE], t
    return covered < _CHATTER * span


@_merged
def _accept(
    t: float, h: float, reach: float, times: Array, row: Integer, y: Array, p: Array, k: Array, mode: Integer,
    is_odd: bool, out: Array,
) -> Integer:  # fmt: skip
    """Records the outputs within a step up to `reach`, and moves the state there. Gives the next row."""
    while times[row] < reach - p[_SLACK]:
        share = (times[row] - t) / h
        _probe(t, h, share, y, p, k, mode)
        _record(k[_PROBE], p, out, row)
        if _has_negative(k[_PROBE]):
            _copy(k[_PROBE], k[_ERROR], _SIZE)
            _note_negative(t, h, share, k[_ERROR], y, p, k, mode)
        row += 1
    if is_odd:
        _note_negative(t, h, (reach - t) / h, k[_NEW], y, p, k, mode)
    for i in range(_SIZE):
        y[i], k[0, i] = k[_NEW, i], k[_END_SLOPE, i]
        k[_PEAK, i] = max(k[_PEAK, i], abs(k[_NEW, i]))
    return row


@_merged
def _step_to(
    t: float, stop: float, times: Array, row: Integer, y: Array, p: Array, k: Array, mode: Integer, stiff: bool | None,
    dt: float, tol: float, limit: Integer, halt: Array, out: Array,
) -> tuple[int, float, Integer]:  # fmt: skip
    """Steps to `stop`, or to an earlier flip. Gives the status, the time reached and the next row."""
    end, slack = times[-1], p[_SLACK]
    span = max(end - times[0], slack)
    longest = min(dt, _longest_step(span, p))
    if _BENDS_WITH_STATE:
        longest = min(longest, _SHARE_OF_A_BEND * span)
    _field(t, y, p, k[0])
    if not p[_STEP] > 0.0:
        p[_STEP] = _first_step(span, y, k)
    while stop - t > slack:
        p[_STEPS] += 1.0
        if p[_STEPS] > limit or halt[0]:
            return (_STALLED if halt[0] else _TOO_LONG), t, row
        reach = t + min(p[_STEP], longest)
        if mode == _RK4:
            reach = _next_on_grid(t, times, dt, p)
        elif stiff is not None:
            # The stiff method's dense output is poor in the fast compartments, so it lands on the outputs.
            reach = min(reach, times[row])
        if reach >= stop - slack:
            reach = stop
        h = reach - t
        error = _attempt(t, h, y, p, k, mode, stiff, tol)

        if mode <= _ADAPTIVE:
            if _is_crawling(t, span, p) and p[_HELD_BACK] < _HELD_BACK_IF_STIFF:
                _relax(p, k)
            if _is_stuck(t, p):
                if _HAS_WATCHED and _step_over_edge(t, y, p, k):
                    p[_STEP] = 0.0
                    return _OK, t + _EDGE_STEP * slack, row
                if not _relax(p, k):
                    return _why_stuck(y, p, k), t, row
                p[_STEP] = _RESTART_STEP * slack
            if not error <= 1.0:
                continue

        # The stiff method's steps are so short that each must count.
        is_odd = _review(error, stiff is not None, y, p, k)
        _field(reach, k[_NEW], p, k[_END_SLOPE])
        if stiff is None and mode <= _ADAPTIVE:
            if mode == _AUTO and _has_turned_stiff(h, end - t, y, p, k):
                return _HANDED_ON, t, row
            if _WATCHED or is_odd or times[row] < reach - slack:
                _dop853_dense(t, h, y, p, k)
        if _HAS_WATCHED:
            share = _first_flip(t, h, y, p, k, mode)
            if share != _NO_FLIP:
                reach = stop = min(_time_of_flip(t + share * h, p, k), reach)
                if _chatters(reach, span, p):
                    return _ENDLESS, t, row
        if is_odd and not _stays_in_range(tol, p, k):
            return (_UNDEFINED if _why_stuck(y, p, k) == _UNDEFINED else _BLEW_UP), t, row
        row = _accept(t, h, reach, times, row, y, p, k, mode, is_odd, out)
        t = reach
        row = _record_reached(t, stop, times, row, y, p, out)
    return _OK, stop, row


@_inner
def _solve(
    times: Array, y: Array, p: Array, k: Array, mode: Integer, stiff: bool | None, dt: float, tol: float,
    limit: Integer, halt: Array, out: Array,
) -> tuple[int, float, Integer]:  # fmt: skip
    """Gives the status, the time reached and the rows written."""
    t = times[0]
    row: Integer = 0
    _start_control(t, y, p, k)
    if _HAS_SLIDES:
        # A switch that holds no side yet would look as if it had just crossed its edge.
        _hold(t, y, p, _AFTER)
    while True:
        if _HAS_SLIDES:
            _note_edges(t, y, p)
        status, row = _arrive(t, times, row, y, p, out)
        if status != _OK or row == len(times):
            return status, t, row
        stop = _stop_after(t, times[-1], y, p)
        if np.isnan(stop):
            return _BAD_TIMES, t, row
        if _HAS_SLIDES and stiff is None:
            _choose_slides(t, y, p, k)
        p[_STEPS] += 1.0
        status, t, row = _step_to(t, stop, times, row, y, p, k, mode, stiff, dt, tol, limit, halt, out)
        if status != _OK:
            return status, t, row


def _runner(name: str, stiff: bool | None) -> Callable[..., None]:
    def run_each(
        times: Array, parameters: Array, starts: Array, runs: Array, mode: int, dt: float, tol: float, limit: int,
        halt: Array, out: Array, reports: Array,
    ) -> None:  # fmt: skip
        y, p = np.empty(_SIZE), np.empty(_ROOM)
        k = np.empty((_ROWS_OF_STIFF_WORK if stiff else _ROWS_OF_WORK, _SIZE))
        for run in runs:
            _copy(starts[run], y, _SIZE)
            _begin(times, parameters[run], y, p, out[run])
            status, t, row = _solve(times, y, p, k, mode, stiff, dt, tol, limit, halt, out[run])
            if _HAS_NOISE:
                _report_losses(p, k)
            _finish(status, t, row, p, out[run], reports[run])

    # A name each, since processes that cache two forms of one function at once can mix up their files.
    run_each.__name__ = name
    return _entry(run_each)


_run_explicit, _run_stiff = _runner("_run_explicit", None), _runner("_run_stiff", True)
