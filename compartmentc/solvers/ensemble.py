"""A whole job: its settings, its random streams, its memory, and the threads that share its runs."""

import itertools
import math
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from compartmentc.solvers.accuracy import _control
from compartmentc.solvers.choices import _BLOCK, _COARSEST_TOLERANCE, _FINEST_TOLERANCE, _METHODS, _SUMMARY_ROWS
from compartmentc.solvers.jit import _IS_COMPILED, Array
from compartmentc.solvers.leaps import _in_leaps
from compartmentc.solvers.memory import (
    _COLUMNS_OUT, _REPORT, _REPORT_FIELDS, _ROOM, _ROUNDED, _ROUNDED_AWAY, _STATUS,
)  # fmt: skip
from compartmentc.solvers.model import _HAS_SSA_LANES, _RATES_COST, _SIZE
from compartmentc.solvers.outcomes import _MOST_JUMPS, _MOST_LANE_STEPS, _MOST_STEPS, _TOO_LONG
from compartmentc.solvers.rosenbrock import _MOST_STIFF_STATES
from compartmentc.solvers.run import _Batch
from compartmentc.solvers.stochastic import _in_jumps

if _HAS_SSA_LANES:
    from compartmentc.solvers.lanes import _has_no_negative_rate, _in_lanes, _run_ssa_lanes

# An initial value within this share of a whole number is one. Broken ones that are all below the second are shares.
_WHOLE, _FEWEST_MEMBERS = 1e-9, 10
# A thread takes several pieces, so that none is left with the slow one. Lanes need enough runs to stay full.
_PIECES_FOR_A_THREAD, _FEWEST_IN_LANES, _MOST_IN_A_PIECE, _MOST_DRAWN_IN_A_PIECE = 5, 128, 4096, 256
# Operations in one step of the dearest solver, at most.
_STEP_COST = 20 * _RATES_COST + 100 * _SIZE + _SIZE * _RATES_COST + _SIZE**3 // 3
# Machine code cannot be interrupted, so the calling thread takes only as many steps as last a fraction of a second.
_QUICK_STEPS, _FEWEST_QUICK_STEPS = 2_000_000_000 // _STEP_COST, 1000
_SECONDS_BETWEEN_LOOKS = 0.1
_SIZES_WORTH_KEEPING = range(250_001, 32_000_000)
_SPARE: dict[str, Any] = {}


def _check_settings(times: Array, method: str | None, dt: float | None, tol: float, threads: int | None) -> None:
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise ValueError("the times must be a list of finite numbers that rise")
    if method is not None and method not in _METHODS:
        raise ValueError(f"there is no method {method}: choose from {', '.join(_METHODS)}")
    if not _FINEST_TOLERANCE <= tol <= _COARSEST_TOLERANCE:
        raise ValueError(f"the tolerance must lie between {_FINEST_TOLERANCE} and {_COARSEST_TOLERANCE}, not {tol}")
    if dt is not None and not (0 < dt < np.inf and (times[-1] - times[0]) / dt <= _MOST_JUMPS):
        raise ValueError(f"dt must be above 0, and give no more than the limit of {_MOST_JUMPS:,} steps")
    if dt is not None and method == "ssa":
        raise ValueError("ssa is exact and takes no dt; leap does")
    if method == "stiff" and _SIZE > _MOST_STIFF_STATES:
        raise ValueError(f"the stiff method has a limit of {_MOST_STIFF_STATES} states")
    if threads is not None and threads < 1:
        raise ValueError("there must be at least one thread")


def _as_counts(starts: Array) -> tuple[Array, tuple[Any, Any]]:
    """The counts, and for each run whether any was rounded and the first that was rounded away, or -1."""
    counts = np.rint(starts)
    is_broken = np.abs(starts - counts) > _WHOLE * np.abs(starts)
    if (starts < 0).any() or (is_broken & (starts.max(axis=1, keepdims=True) < _FEWEST_MEMBERS)).any():
        raise ValueError(
            "chance needs counts of individuals, but the initial values are fractions or negative: "
            "give whole numbers, and divide the transmission rate by N"
        )
    is_lost = is_broken & (counts == 0)
    return counts, (is_broken.any(axis=1), np.where(is_lost.any(axis=1), is_lost.argmax(axis=1), -1))


def _draw_runs(batch: _Batch, method: str | None, dt: float | None, entropy: Any, first_block: int) -> None:
    """Each run has a stream of its own, so that what one run draws changes no other."""
    runs = range(len(batch.starts))
    blocks = range(first_block, first_block + math.ceil(len(runs) / _BLOCK))
    seeds = (np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=(block,))) for block in blocks)
    words = np.concatenate([seed.random_raw((_BLOCK, 4)) for seed in seeds])
    if method == "leap":
        return _in_leaps(batch, words[: len(runs), 0], float(dt or np.inf))
    for_lanes: list[int] = []
    for first in runs[::_BLOCK]:
        rows = slice(first, first + _BLOCK)
        block = batch.part(rows)
        wants_lanes = batch.lane_steps and _IS_COMPILED and not batch.is_lone and len(batch.times) > 1
        if _HAS_SSA_LANES and wants_lanes and _has_no_negative_rate(block.parameters, block.starts, np.zeros(_ROOM)):
            for_lanes += runs[rows]
        else:
            _in_jumps(block, words[rows])
    if _HAS_SSA_LANES and for_lanes:
        _in_lanes(_run_ssa_lanes, batch, np.array(for_lanes), np.inf, 1.0, words.view(float))
    return None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _share(work: Callable[[int], None], pieces: range, threads: int, halt: Array) -> None:
    """Each thread takes the next piece when it is free. This one only waits, so that an interrupt reaches it; that or
    an error sets `halt`, at which the others stop."""
    waiting, errors = iter(pieces), []

    def take() -> None:
        try:
            for piece in itertools.takewhile(lambda _: not halt[0], waiting):
                work(piece)
        except BaseException as error:
            errors.append(error)
            halt[0] = 1.0

    workers = [threading.Thread(target=take, daemon=True) for _ in range(min(threads, len(pieces)))]
    try:
        for thread in workers:
            thread.start()
        for thread in workers:
            while thread.is_alive() and not errors:
                thread.join(_SECONDS_BETWEEN_LOOKS)
    except BaseException:
        halt[0] = 1.0
        raise
    if errors:
        raise errors[0]


def _runs_in_a_piece(runs: int, threads: int, is_random: bool, in_lanes: bool) -> int:
    piece = runs if threads == 1 else math.ceil(runs / (_PIECES_FOR_A_THREAD * threads))
    if is_random:
        return _BLOCK * (1 + min(piece, _MOST_DRAWN_IN_A_PIECE) // _BLOCK)
    return min(max(piece, _FEWEST_IN_LANES if in_lanes else 1), _MOST_IN_A_PIECE)


def _quick_steps(times: Array, runs: int, method: str | None, dt: float | None) -> int:
    """The steps that each run may try in the calling thread, or 0. Lanes keep no limit on RK4's steps or on jumps."""
    steps = _QUICK_STEPS // max(runs, 1)
    is_bounded = method in (None, "adaptive", "stiff") or (method == "rk4" and dt and times[-1] - times[0] < steps * dt)
    return steps if is_bounded and steps >= _FEWEST_QUICK_STEPS else 0


def _room_for(size: int) -> Array:
    """Fresh memory costs the system about as much as the runs that fill it, so one block is kept for the next call.
    It is used again only when no array looks into it any more."""
    if size not in _SIZES_WORTH_KEEPING:
        return np.empty(size)
    block, user = _SPARE.pop("last", (None, None))
    if block is None or block.size != size or user() is not None:
        block = np.empty(size)
    # Every view of `room` keeps `room` alive, since numpy does not look through a memoryview for the owner.
    room = np.frombuffer(block.data)
    _SPARE["last"] = block, weakref.ref(room)
    return room


def _simulate(
    times: Array, parameters: Array, starts: Array, method: str | None, dt: float | None, tol: float, seed: int | None,
    threads: int | None, *, is_lone: bool, lane_steps: int = _MOST_LANE_STEPS, checks_all: bool = False,
    first_run: int = 0, limit: int | None = None, summarises: bool = False,
) -> tuple[Array, Array]:  # fmt: skip
    """The outputs [run, time, column] and a report on each run. `first_run` is a multiple of _BLOCK.

    With `summarises`, the outputs have the rows of a summary in place of the times, which must be more.
    """
    _check_settings(times, method, dt, tol, threads)
    method, is_random, runs = method or ("rk4" if dt else None), method in ("ssa", "leap"), len(starts)
    limit = limit or (_MOST_JUMPS + len(times) if is_random or method == "rk4" else _MOST_STEPS + 2 * len(times))
    starts, rounding = _as_counts(starts) if is_random else (starts, None)
    entropy = np.random.SeedSequence(seed).entropy if is_random else None
    rows = _SUMMARY_ROWS if summarises else len(times)
    cells, width = runs * rows * _COLUMNS_OUT, len(_REPORT_FIELDS)
    room = _room_for(cells + runs * width)
    out, reports = room[:cells].reshape(runs, rows, _COLUMNS_OUT), room[cells:].reshape(runs, width)
    job = _Batch(times, parameters, starts, np.zeros(1), out, reports, limit, lane_steps, is_lone)
    threads = threads or _cores()
    pieces = range(0, runs, _runs_in_a_piece(runs, threads, is_random, lane_steps > 0))

    def work(first: int, job: _Batch = job) -> None:
        batch = job.part(slice(first, first + pieces.step))
        if is_random:
            _draw_runs(batch, method, dt, entropy, (first_run + first) // _BLOCK)
        else:
            _control(batch, method, dt, float(tol), checks_all)

    if not _IS_COMPILED:
        with np.errstate(all="ignore"):
            for first in pieces:
                work(first)
    else:
        steps = min(_quick_steps(times, runs, method, dt), limit) if len(pieces) == 1 else 0
        if steps:
            work(0, job._replace(limit=steps))
        if not steps or (steps < limit and (job.field(_STATUS) == _TOO_LONG).any()):
            _share(work, pieces, threads, job.halt)
    if rounding:
        job.field(_ROUNDED)[:], job.field(_ROUNDED_AWAY)[:] = rounding
    return out, reports.view(_REPORT)[:, 0]
