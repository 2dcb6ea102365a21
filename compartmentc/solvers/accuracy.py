"""Global error control: each run goes to the first solver that takes it, and a doubtful one is repeated more finely."""

from collections.abc import Callable

import numpy as np

from compartmentc.solvers.comparison import _disagreement
from compartmentc.solvers.driver import _run_explicit, _run_stiff
from compartmentc.solvers.jit import _IS_COMPILED, Array
from compartmentc.solvers.memory import _DRIFT, _LOST_SHARE, _STATUS, _TIME
from compartmentc.solvers.model import (
    _HAS_CORNERS, _HAS_LANES, _HAS_NOISE, _HAS_RK4_LANES, _HAS_SLIDES, _HAS_TAYLOR, _SIZE,
)  # fmt: skip
from compartmentc.solvers.outcomes import (
    _ADAPTIVE, _AUTO, _ENDLESS, _HANDED_ON, _IN_DOUBT, _MOST_STEPS, _RK4, _STOPPED, _TOO_LONG,
)  # fmt: skip
from compartmentc.solvers.rosenbrock import _MOST_STIFF_STATES
from compartmentc.solvers.run import _Batch

if _HAS_LANES:
    from compartmentc.solvers.lanes import _in_lanes
if _HAS_TAYLOR:
    from compartmentc.solvers.lanes import _run_lone_lane, _run_series_lanes
if _HAS_RK4_LANES:
    from compartmentc.solvers.lanes import _run_rk4_lanes

# The errors of the steps add up, so each step gets this share of the tolerance.
_STEP_SHARE = 0.01
# A run whose drift is above _TRUSTED_DRIFT is repeated, until two in a row differ by at most _AGREEMENT tolerances.
if _HAS_CORNERS:
    # A step across a corner of min, max or abs errs by more than its estimate says, so no run is trusted.
    _TRUSTED_DRIFT, _AGREEMENT = -1.0, 0.25
else:
    # The finer run is some tens of times as accurate, so a difference of twice the tolerance leaves it well within.
    _TRUSTED_DRIFT, _AGREEMENT = 50.0, 2.0
_REFINEMENT, _FINEST_STEP_TOLERANCE, _FIRST_RK4_STEPS = 50, 1e-14, 64
# Below this tolerance round-off may keep two runs apart, which is no reason for doubt.
_FINEST_CHECKED = 1e-10


def _lanes_for(batch: _Batch, method: str | None, dt: float) -> Callable[..., None] | None:
    if not batch.lane_steps or len(batch.times) == 1:
        return None
    if _HAS_RK4_LANES and method == "rk4":
        # These lanes keep no limit on their steps. In numpy, each takes about a quarter of a series' time.
        is_short = batch.times[-1] - batch.times[0] < 4 * batch.lane_steps * dt
        return _run_rk4_lanes if (not batch.is_lone if _IS_COMPILED else is_short) else None
    if _HAS_TAYLOR and dt == np.inf and batch.is_lone and method is None:
        return _run_lone_lane
    if _HAS_TAYLOR and dt == np.inf and not batch.is_lone and method != "stiff":
        return _run_series_lanes
    return None


def _integrate(batch: _Batch, runs: Array, method: str | None, dt: float, tol: float) -> None:
    mode, status = {"rk4": _RK4, "adaptive": _ADAPTIVE}.get(method or "", _AUTO), batch.field(_STATUS)
    if _HAS_LANES and (driver := _lanes_for(batch, method, dt)):
        _in_lanes(driver, batch, runs, dt, tol)
        runs = runs[status[runs] == _HANDED_ON]
        if not _IS_COMPILED:
            # The few that are left share the time that all would have had.
            batch = batch._replace(limit=batch.limit * len(status) // max(len(runs), 1))
    if len(runs) and method != "stiff" and not batch.halt[0]:
        _run_explicit(*batch.inputs, runs, mode, dt, tol, batch.limit, *batch.results)
        may_be_stiff = (status[runs] == _HANDED_ON) | ((status[runs] == _TOO_LONG) & (batch.limit >= _MOST_STEPS))
        runs = runs[may_be_stiff & (mode == _AUTO and _SIZE <= _MOST_STIFF_STATES)]
    if len(runs) and not batch.halt[0]:
        _run_stiff(*batch.inputs, runs, _ADAPTIVE, dt, tol, batch.limit, *batch.results)
        if _HAS_SLIDES and len(runs := runs[status[runs] == _ENDLESS]):
            # Only the explicit solver slides along the edge of a condition.
            _run_explicit(*batch.inputs, runs, _ADAPTIVE, dt, tol, batch.limit, *batch.results)


def _control(batch: _Batch, method: str | None, dt: float | None, tol: float, checks_all: bool) -> None:
    """RK4 with a step is run as it is. Without one, its step is halved where another method's tolerance is cut."""
    status, ends, span = batch.field(_STATUS), batch.field(_TIME), batch.times[-1] - batch.times[0]
    halves_step = method == "rk4" and dt is None
    step = (span or 1.0) / _FIRST_RK4_STEPS if halves_step else float(dt or np.inf)
    step_tol, runs = tol * _STEP_SHARE, np.arange(len(status))
    _integrate(batch, runs, method, step, step_tol)
    if method != "rk4":
        runs = runs[(status <= _STOPPED) & (checks_all | (batch.field(_DRIFT) > _TRUSTED_DRIFT))]
    elif not halves_step:
        return
    while len(runs) and not batch.halt[0]:
        if step_tol <= _FINEST_STEP_TOLERANCE or (halves_step and span > 0.5 * step * _MOST_STEPS):
            if tol >= _FINEST_CHECKED:
                status[runs[status[runs] <= _STOPPED]] = _IN_DOUBT
            break
        if halves_step:
            step /= 2
        else:
            step_tol = max(step_tol / _REFINEMENT, _FINEST_STEP_TOLERANCE)
        coarse, coarse_status, coarse_ends = batch.out[runs], status[runs], ends[runs]
        _integrate(batch, runs, method, step, step_tol)
        has_ended = status[runs] <= _STOPPED
        ends_alike = (status[runs] == coarse_status) & (np.abs(ends[runs] - coarse_ends) <= 2 * tol * span)
        agrees = has_ended & ends_alike & (_disagreement(coarse, batch.out, runs, batch.times) <= _AGREEMENT * tol)
        # RK4 may blow up only because its step is still too long.
        runs = runs[~agrees & (has_ended | (halves_step & (status[runs] != _TOO_LONG)))]
    if _HAS_NOISE:
        # Two runs lose the same to round-off, so their agreement says nothing of it.
        lost = batch.field(_LOST_SHARE)
        lost[(lost <= max(tol, _FINEST_CHECKED)) | (status > _STOPPED)] = 0.0
