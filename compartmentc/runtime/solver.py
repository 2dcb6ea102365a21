"""Runs a model's generated solvers, with or without compiling them."""

import functools
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Literal, NamedTuple

import numpy as np

from compartmentc.codegen.module import Kernel
from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import Array, Expr, Mask, Positions, System, base_name
from compartmentc.ir.evaluate import initial_state
from compartmentc.runtime import cache, plain
from compartmentc.runtime.allowance import FEWEST_STEPS_WORTH_TRYING, Allowance, allowance
from compartmentc.sentences import listing
from compartmentc.solvers.choices import _DEFAULT_TOLERANCE, _METHODS, _Caution as Caution

# Plain Python gets about as long as the alternative would take: compiling, or loading what was compiled before.
SECONDS_BEFORE_COMPILING, SECONDS_BEFORE_LOADING = 5.0, 0.8

Engine = Literal["auto", "lanes", "scalar"]


@dataclass(frozen=True)
class Settings:
    """`engine` may force compiled code: `lanes` suits many runs, and `scalar` a few at a time."""

    method: str | None = None
    dt: float | None = None
    tol: float = _DEFAULT_TOLERANCE
    seed: int | None = None
    threads: int | None = None
    engine: Engine = "auto"
    # Lowers the limit on the steps of a compiled run, for searches that try hopeless values.
    most_steps: int | None = None
    # Runs of other models draw the same random numbers. Not every model can run in lanes, which draw otherwise.
    shares_chance: bool = False
    # Where these runs are one piece of a job, all its runs. Else a short last piece might be run by other code.
    runs_in_job: int | None = None
    # Keep only the last row and the peaks, which needs more times than _SUMMARY_ROWS.
    summarises: bool = False

    def __post_init__(self) -> None:
        if self.method is not None and self.method not in _METHODS:
            raise ModelError(f"there is no method {self.method}", choices_hint(self.method, _METHODS))
        if self.seed is not None and self.seed < 0:
            raise ModelError("the seed must not be negative")

    @property
    def is_random(self) -> bool:
        return self.method in ("ssa", "leap")


class Peaks(NamedTuple):
    """[run, place]: the highest value at an output, and its time. The places are the states and then, in a model with
    groups, the totals of the compartments."""

    heights: Array
    times: Array


@dataclass(frozen=True)
class Solution:
    """`states` is [run, time, state], and NaN past a run's `rows`. `ends` has the time that each run reached."""

    states: Array
    # The parameters that events set, [run, time, parameter], and their positions in the parameter vector.
    changed: Array
    changed_positions: tuple[int, ...]
    rows: Positions
    ends: Array
    # Whether each run met its `until`, in which case its last row is at its end.
    stopped: Mask
    failures: dict[int, str]
    cautions: tuple[Caution, ...]
    # Where only the last row was kept.
    peaks: Peaks | None = None


class Solver:
    """Get one from `solver_for`."""

    def __init__(self, system: System, until: Expr | None) -> None:
        self._kernel = Kernel(system, until)
        self._names = [name.removeprefix("#") for name in system.state_names]
        self._seconds_in_python = 0.0
        self._compiled: ModuleType | None = None
        self._sealed = 0
        self._lock = threading.Lock()

    @functools.cached_property
    def _plain(self) -> ModuleType:
        return plain.load(self._kernel.plain)

    def derivative(self, t: float, y: Array, p: Array) -> Array:
        """The change of one state, in plain Python, so that nothing is compiled for it."""
        module = self._plain
        work, change = np.zeros(module._ROOM), np.empty(len(y))
        work[: len(p)] = p
        module._prepare(y, work)
        if module._HAS_STOPS:
            module._hold(t, y, work, module._AT)
        module._derivative(t, y, work, change)
        return change

    def run(self, times: Array, p: Array, y0: Array, settings: Settings, first_run: int = 0) -> Solution:
        """`first_run` numbers the random streams, and is at the start of a block of them."""
        arrays = [np.require(array, float, ["C", "W"]) for array in (times, p, y0)]
        # A lone run is always checked against a finer one, since that costs nothing that a user would notice.
        is_lone = (settings.runs_in_job or len(p)) == 1 and settings.engine == "auto"
        options: dict[str, Any] = {"is_lone": is_lone, "checks_all": is_lone, "first_run": first_run}
        options["summarises"] = settings.summarises
        try:
            found = self._in_python(arrays, settings, options) if settings.engine == "auto" else None
            module, out, reports = found or self._in_machine_code(arrays, settings, options)
        except ValueError as error:
            raise ModelError(str(error)) from error
        size, status = len(self._names), reports["status"]
        solution = Solution(
            states=out[:, :, :size],
            changed=out[:, :, size:],
            changed_positions=self._kernel.changed,
            rows=reports["rows"].astype(np.intp),
            ends=reports["time"],
            stopped=reports["stopped_early"] > 0,
            failures={int(run): module._failure(reports[run]) for run in np.flatnonzero(status > module._IN_DOUBT)},
            # The module's own class could not be sent to another process.
            cautions=tuple(map(Caution._make, module._cautions(reports, self._names))),
        )
        return _summarised(solution, times, *module._peaks_in(out)) if settings.summarises else solution

    def _allowance(self, runs: int, times: int, settings: Settings) -> Allowance:
        """A seeded run never looks at what went before, and a sweep only within one process. So they give the same
        digits everywhere, but for round-off where a sweep follows others."""
        job = functools.partial(allowance, self._kernel, runs=runs, times=times, method=settings.method, dt=settings.dt)
        if runs == 1 and not settings.is_random:
            seconds = SECONDS_BEFORE_LOADING if cache.has_machine_code(self._kernel) else SECONDS_BEFORE_COMPILING
            return job(0.0 if self._compiled else seconds - self._seconds_in_python)
        found = job(SECONDS_BEFORE_COMPILING)
        is_large = found.lane_steps and found.steps < FEWEST_STEPS_WORTH_TRYING
        return (
            job(0.0) if is_large and (self._compiled or self._seconds_in_python > SECONDS_BEFORE_COMPILING) else found
        )

    def _in_python(self, arrays: list[Array], settings: Settings, options: dict[str, Any]) -> Any:
        limit, lane_steps = self._allowance(settings.runs_in_job or len(arrays[1]), len(arrays[0]), settings)
        if limit <= 0:
            return None
        module, began = self._plain, time.perf_counter()
        try:
            out, reports = _call(
                module, arrays, replace(settings, threads=1), limit=limit, lane_steps=lane_steps, **options
            )
        except ArithmeticError:
            # Python's own floats raise where machine code gives infinity.
            return None
        finally:
            self._seconds_in_python += time.perf_counter() - began
        is_unfinished = np.isin(reports["status"], (module._TOO_LONG, module._HANDED_ON)).any()
        return None if is_unfinished else (module, out, reports)

    def _in_machine_code(self, arrays: list[Array], settings: Settings, options: dict[str, Any]) -> Any:
        with self._lock:
            module = self._compiled = self._compiled or cache.load(self._kernel)
        if settings.engine == "scalar" or settings.shares_chance:
            options = options | {"lane_steps": 0}
        out, reports = _call(module, arrays, settings, limit=settings.most_steps, **options)
        entries = (entry for name, entry in vars(module).items() if name.startswith("_run_"))
        if (loaded := sum(len(getattr(entry, "overloads", ())) for entry in entries)) != self._sealed:
            self._sealed = loaded
            cache.seal(module)
        return module, out, reports


def _summarised(solution: Solution, times: Array, heights: Array, rows: Array) -> Solution:
    """A run that failed is NaN throughout."""
    has_ended = ~np.isnan(heights[:, 0])
    when = times[np.where(has_ended[:, None], rows, 0).astype(np.intp)]
    when[~has_ended] = np.nan
    if solution.stopped.any():
        is_crossing = solution.stopped[:, None] & (rows == solution.rows[:, None] - 1)
        when = np.where(is_crossing, solution.ends[:, None], when)
    states, changed = solution.states[:, :1], solution.changed[:, :1]
    return replace(solution, states=states, changed=changed, rows=has_ended.astype(np.intp), peaks=Peaks(heights, when))


def _call(module: ModuleType, arrays: list[Array], settings: Settings, **options: Any) -> Any:
    choices = settings.method, settings.dt, settings.tol, settings.seed, settings.threads
    return module._simulate(*arrays, *choices, **options)


def solver_for(system: System, until: Expr | None = None) -> Solver:
    """Models that differ only in their values share one solver."""
    compartments = tuple(replace(old, initial=None, description="") for old in system.compartments)
    parameters = tuple(replace(old, values=(), bounds=None, prior=None, description="") for old in system.parameters)
    kept = {part: getattr(system, part) for part in ("lets", "flows", "events", "indices")}
    bare = System(compartments=compartments, parameters=parameters, **kept)
    return _solver(bare, until)


_solver = functools.lru_cache(maxsize=64)(Solver)


def starting_states(system: System, p: Array, shown: Iterable[Expr] = ()) -> Array:
    """[run, state] for parameters [run, parameter], or an error that names what has no value."""
    missing = np.isnan(p).sum(axis=0) > 0
    needed = system.needed_by(*system.expressions, *shown) if missing.any() else set()
    lacking = dict.fromkeys(base_name(system.parameter_names[at]) for at in np.flatnonzero(missing))
    if names := [name for name in lacking if name in needed]:
        hint = f"give values in the file, as in param {names[0]} = 0.1, or set them: --set {names[0]}=0.1"
        raise ModelError(f"a run needs a value for {listing(names, 40)}", hint)
    y0 = initial_state(system, p)
    if (undefined := np.isfinite(y0).sum(axis=0) == 0).any():
        names = [name for name, is_undefined in zip(system.state_names, undefined, strict=True) if is_undefined]
        raise ModelError(f"the initial value of {listing(names)} is not a finite number")
    return y0
