"""What the user of the stand-alone module calls."""

import itertools
import math
import unicodedata
import warnings
from typing import Any

import numpy as np

from compartmentc.solvers.accuracy import _STEP_SHARE, _TRUSTED_DRIFT
from compartmentc.solvers.choices import _COARSEST_TOLERANCE, _DEFAULT_TOLERANCE, _FINEST_TOLERANCE
from compartmentc.solvers.ensemble import _simulate
from compartmentc.solvers.jit import _IS_COMPILED, Array, _entry
from compartmentc.solvers.memory import _CAPPED, _DRIFT, _REPORT_FIELDS, _ROOM, _STATUS, _copy
from compartmentc.solvers.model import (
    _DEFAULTS, _HAS_STOPS, _HAS_TAYLOR, _LABELS, _ORDER, _PARAMETER_COUNT, _RATES_COST, _SIZE, _STATES, _derivative,
    _hold, _initial, _prepare,
)  # fmt: skip
from compartmentc.solvers.outcomes import _IN_DOUBT, _MOST_LANE_STEPS, _OK, _cautions, _failure
from compartmentc.solvers.rosenbrock import _linearise
from compartmentc.solvers.switches import _AT

if _HAS_TAYLOR:
    from compartmentc.solvers.lanes import _TABLE_ROWS, _run_lone_lane

_MOST_NAMED = 20
# Machine code cannot be interrupted, so the plain call takes only as many steps as last a fraction of a second.
_PLAIN_STEPS = min(_MOST_LANE_STEPS, 2_000_000_000 // (_ORDER * (_RATES_COST + _ORDER * _SIZE)))
_REPORT_SIZE = len(_REPORT_FIELDS)


def _elements(name: str, dimensions: tuple[str, ...]) -> list[str]:
    labels = itertools.product(*(_LABELS[dimension] for dimension in dimensions))
    return [f"{name}[{','.join(group)}]" if group else name for group in labels]


COMPARTMENTS = tuple(element for name, groups in _STATES.items() for element in _elements(name, groups))
PARAMETERS = tuple(element for name, (groups, _) in _DEFAULTS.items() for element in _elements(name, groups))


def _places_and_defaults() -> tuple[dict[str, slice], Array]:
    places, values = {name: slice(at, at + 1) for at, name in enumerate(PARAMETERS)}, np.empty(len(PARAMETERS))
    start = 0
    for name, (groups, default) in _DEFAULTS.items():
        places[name] = slice(start, start + math.prod(len(_LABELS[group]) for group in groups))
        values[places[name]], start = default, places[name].stop
    return places, values


_PLACES, _DEFAULT_VALUES = _places_and_defaults()


def parameters(**values: Any) -> Array:
    """The defaults, with changes. An array takes one number or one for each group. For `lambda`, write `lambda_`."""
    p = _DEFAULT_VALUES.copy()
    for name, value in values.items():
        name = name if name in _PLACES else unicodedata.normalize("NFKC", name).removesuffix("_")
        if name not in _PLACES:
            raise TypeError(f"there is no parameter {name}: choose from {', '.join(_DEFAULTS)}")
        p[_PLACES[name]] = np.ravel(value)
    return _checked(p, 1)


def _in_order(p: Any) -> Any:
    """The defaults for None. A pandas table or row that names its parameters is read by those names."""
    if type(p) is np.ndarray:
        return p
    names = getattr(p, "columns", getattr(p, "index", ()))
    if not callable(names) and any(name in _PLACES for name in names):
        if set(names) != set(PARAMETERS):
            raise ValueError(f"the parameters are named {', '.join(map(str, names))}, not {', '.join(PARAMETERS)}")
        return p[list(PARAMETERS)]
    return _DEFAULT_VALUES if p is None else p


def _checked(p: Any, dimensions: int) -> Array:
    p = np.require(_in_order(p), float, ["C", "W", "E"])
    if p.ndim != dimensions or p.shape[-1] != _PARAMETER_COUNT:
        wanted = f"(runs, {_PARAMETER_COUNT})" if dimensions == 2 else f"({_PARAMETER_COUNT})"
        raise ValueError(f"the parameters have the shape {p.shape}, not {wanted}")
    if dimensions == 1 and not np.isfinite(p).all():
        raise ValueError(f"no finite value for {', '.join(np.array(PARAMETERS)[~np.isfinite(p)][:_MOST_NAMED])}")
    return p


def initial(p: Any = None) -> Array:
    """The initial state for parameters [parameter] or [run, parameter]."""
    if np.ndim(p) == 2:
        return _initial_states(_checked(p, 2))
    return _initial_states(_checked(p, 1)[None])[0]


@_entry
def rhs(t: float, y: Array, p: Array) -> Array:
    """The derivative of the state."""
    state, work = _at(t, y, p)
    dy = np.empty(_SIZE)
    _derivative(float(t), state, work, dy)
    return dy


@_entry
def jacobian(t: float, y: Array, p: Array) -> Array:
    """[changed compartment, compartment that it depends on]."""
    state, work = _at(t, y, p)
    columns = np.empty((_SIZE + 1, _SIZE))
    _linearise(float(t), state, work, columns)
    return columns[:_SIZE].T.copy()


def simulate(
    times: Any, p: Any = None, y0: Any = None, method: str | None = None, dt: float | None = None,
    tol: float = _DEFAULT_TOLERANCE, seed: int | None = None,
) -> Array:  # fmt: skip
    """One run from times[0], as [time, compartment]. A run that fails raises RuntimeError.

    `method` is rk4, adaptive, stiff, ssa or leap. Without one, or without `dt`, the error is held to `tol` of each
    compartment's peak, and a stiff model gets the stiff method. `dt` alone means RK4 with exactly that step.
    Events before times[0] do not fire, so to continue a run, give in `p` what they have set.
    """
    times, p = np.ascontiguousarray(times, float), np.ascontiguousarray(_in_order(p), float)
    if _HAS_TAYLOR and _IS_COMPILED and y0 is None and method is None and dt is None and times.ndim == p.ndim == 1:
        out = np.empty((len(times), _SIZE))
        if _run_plainly(times, p, tol, out):
            return out
    p = _checked(p, 1)[None]
    outputs, reports = _simulate(times, p, _starts(p, y0), method, dt, tol, seed, 1, is_lone=True)
    if reports["status"][0] > _IN_DOUBT:
        raise RuntimeError(_failure(reports[0]))
    _warn(reports)
    return outputs[0]


def simulate_many(
    times: Any, P: Any, y0: Any = None, method: str | None = None, dt: float | None = None,
    tol: float = _DEFAULT_TOLERANCE, seed: int | None = None, threads: int | None = None,
) -> Array:  # fmt: skip
    """A run for each row of P, as [run, time, compartment]. A run that fails is NaN from then on, with a warning."""
    times, P = np.ascontiguousarray(times, float), _checked(P, 2)
    out, reports = _simulate(times, P, _starts(P, y0), method, dt, tol, seed, threads, is_lone=False)
    _warn(reports)
    return out


def _starts(P: Array, y0: Any) -> Array:
    if y0 is None:
        return _initial_states(P)
    if np.shape(y0) not in ((_SIZE,), (len(P), _SIZE)):
        raise ValueError(f"y0 has the shape {np.shape(y0)}, but the model has {_SIZE} compartments")
    return np.array(np.broadcast_to(y0, (len(P), _SIZE)), float, order="C")


def _warn(reports: Array) -> None:
    messages = [caution.text(len(reports)) for caution in _cautions(reports, COMPARTMENTS)]
    failed = np.flatnonzero(reports["status"] > _IN_DOUBT)
    if len(failed):
        reason = _failure(reports[failed[0]])
        messages.append(f"{len(failed)} of {len(reports)} runs failed; in run {failed[0]}, {reason}")
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=3)


@_entry
def _initial_states(parameters: Array) -> Array:
    starts, p = np.empty((len(parameters), _SIZE)), np.empty(_ROOM)
    for run in range(len(parameters)):
        _copy(parameters[run], p, _PARAMETER_COUNT)
        _initial(starts[run], p)
    return starts


@_entry
def _at(t: float, y: Array, parameters: Array) -> tuple[Array, Array]:
    """The state as floats, and all that the rates need at one time."""
    if len(y) != _SIZE or len(parameters) != _PARAMETER_COUNT:
        raise ValueError("y and p must have one value for each of COMPARTMENTS and PARAMETERS")
    state, p = np.empty(_SIZE), np.zeros(_ROOM)
    _copy(y, state, _SIZE)
    _copy(parameters, p, _PARAMETER_COUNT)
    _prepare(state, p)
    if _HAS_STOPS:
        _hold(float(t), state, p, _AT)
    return state, p


@_entry
def _run_plainly(times: Array, parameters: Array, tol: float, out: Array) -> bool:
    """The usual call, with no Python between the steps. Gives False if there is anything to check or to say."""
    is_sound = len(parameters) == _PARAMETER_COUNT and len(times) > 1
    is_sound &= _FINEST_TOLERANCE <= tol <= _COARSEST_TOLERANCE
    for row in range(1, len(times)):
        is_sound &= -np.inf < times[row - 1] < times[row] < np.inf
    if not is_sound:
        return False
    # One block for all that a run keeps, since each takes as long to get as a step does.
    room, runs = np.zeros(2 * _SIZE + _ROOM + _TABLE_ROWS + _REPORT_SIZE + len(times) + 2), np.zeros(1, np.int64)
    y, halt, report, room = room[:_SIZE], room[-1:], room[_SIZE : _SIZE + _REPORT_SIZE], room[_SIZE + _REPORT_SIZE :]
    work, room = room[: _ROOM + _SIZE], room[_ROOM + _SIZE :]
    table, later_times = room[:_TABLE_ROWS].reshape(-1, 1), room[_TABLE_ROWS:-1]
    _copy(times[1:], later_times, len(times) - 1)
    later_times[-1] = later_times[-2] = np.inf
    _copy(parameters, work, _PARAMETER_COUNT)
    _initial(y, work)
    _run_lone_lane(
        times, parameters.reshape(1, -1), y.reshape(1, -1), runs, np.inf, tol * _STEP_SHARE, _PLAIN_STEPS,
        room[:0].reshape(0, 0), halt, out.reshape(1, len(times), _SIZE), report.reshape(1, -1), later_times, table,
        work.reshape(1, -1),
    )  # fmt: skip
    return report[0] == _OK and report[_DRIFT - _STATUS] <= _TRUSTED_DRIFT and report[_CAPPED - _STATUS] < 0.0
