"""Many parameter sets on two cores, against heyoka's batches and JAX's RK4."""

import copy
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import ModuleType
from typing import Any

import heyoka
import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp

from racing.equations import SEASONAL, SEASONAL_TEXT, SEIR, SVITR, Equations
from racing.track import ACCURACY, OURS, TOLERANCES, Row, Track, error, in_turn, loosest

jax.config.update("jax_enable_x64", True)

RUNS, CORES, JAX_CHUNK = 20_000, 2, 1000
SEIR_RANGES = [0.2, 0.15, 0.1], [0.6, 0.35, 0.2]
DEFAULTS = f"{OURS} with defaults"


def _heyoka(equations: Equations, times: Any, P: Any, batch: int, tol: float) -> Callable[[], Any]:
    start, grid = (np.repeat(np.array(column)[:, None], batch, axis=1) for column in (equations.start, times))
    solver = heyoka.taylor_adaptive_batch(equations.for_heyoka(P.shape[1]), start, tol=tol, fast_math=True)
    solvers = [copy.deepcopy(solver) for _ in range(CORES)]

    def work(core: int, out: Any) -> None:
        own = solvers[core]
        for first in range(core * batch, len(P), CORES * batch):
            own.set_time(times[0])
            own.state[:], own.pars[:] = start, P[first : first + batch].T
            out[first // batch] = own.propagate_grid(grid)[-1]

    def call() -> Any:
        # Left in heyoka's own layout, so that it pays for no transposing.
        out = np.empty((len(P) // batch, len(times), len(start), batch))
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(work, range(CORES), [out] * CORES))
        return np.moveaxis(out, 3, 1)

    return call


def _jax(equations: Equations, times: Any, P: Any, steps: int) -> Callable[[], Any]:
    h = (times[1] - times[0]) / steps

    def run(p: Any) -> Any:
        def slopes(t: Any, y: Any, reach: float = 0.0, along: Any = None) -> Any:
            moved = [value + reach * slope for value, slope in zip(y, along, strict=True)] if along else y
            return equations.slopes(t + reach, moved, p, jnp)

        def step(y: Any, t: Any) -> Any:
            a = slopes(t, y)
            b = slopes(t, y, h / 2, a)
            c = slopes(t, y, h / 2, b)
            d = slopes(t, y, h, c)
            return [y[i] + h / 6 * (a[i] + 2 * b[i] + 2 * c[i] + d[i]) for i in range(len(y))]

        def interval(y: Any, t: Any) -> Any:
            y = jax.lax.fori_loop(0, steps, lambda at, y: step(y, t + at * h), y)
            return y, jnp.stack(y)

        start = [jnp.float64(value) for value in equations.start]
        return jnp.vstack([jnp.stack(start), jax.lax.scan(interval, start, times[:-1])[1]])

    mapped = jax.pmap(lambda chunks: jax.lax.map(jax.vmap(run), chunks))
    return lambda: jax.block_until_ready(mapped(P.reshape(CORES, -1, JAX_CHUNK, P.shape[1])))


def _tuned(name: str, settings: Any, make: Callable[[Any], Callable[[], Any]], reference: Any) -> Callable[[], Any]:
    """A peer's result takes the reference's shape only for the check, outside the timing."""
    calls = []

    def checked(setting: Any) -> Callable[[], Any]:
        calls.append(make(setting))
        return lambda: np.reshape(calls[-1](), reference.shape)

    loosest(name, settings, checked, reference)
    return calls[-1]


def reference_for(equations: Equations, times: Any, P: Any) -> Any:
    """heyoka at machine precision for every run, itself checked against scipy on a few."""
    reference = _heyoka(equations, times, P, 16, 1e-15)().reshape(len(P), len(times), -1)
    for p, expected in zip(P[:3], reference, strict=False):
        slopes = partial(equations.slopes, p=p, library=math)
        solved = solve_ivp(slopes, times[[0, -1]], equations.start, "DOP853", times, rtol=1e-12, atol=1e-12)
        assert error(solved.y.T, expected) < 1e-3 * ACCURACY
    return reference


def _timings(module: ModuleType, equations: Equations, times: Any, low: Any, high: Any) -> dict[str, float]:
    P = np.random.default_rng(1).uniform(low, high, (RUNS, len(low)))
    reference = reference_for(equations, times, P)

    def ours(tol: float) -> Callable[[], Any]:
        return partial(module.simulate_many, times, P, tol=tol, threads=CORES)

    calls = {OURS: loosest(OURS, TOLERANCES, ours, reference), DEFAULTS: loosest(DEFAULTS, [1e-6], ours, reference)}
    for batch in (16, 32):
        name = f"heyoka, batches of {batch}"
        # heyoka's order, and so its speed, changes once for each factor of e squared in the tolerance.
        ladder = [float(f"{1.001 * math.exp(-2 * rung):.4g}") for rung in range(3, 18)]
        calls[name] = _tuned(name, ladder, partial(_heyoka, equations, times, P, batch), reference)
    calls["JAX"] = _tuned("JAX", range(1, 100), partial(_jax, equations, times, P), reference)
    return in_turn(calls, rounds=21)


def race(track: Track) -> list[Row]:
    print("ensemble")
    module, times = track.module(track.workloads / "ensemble.cmp"), np.arange(0.0, 365, 7)
    timings = _timings(module, SEIR, times, *SEIR_RANGES)
    return [Row.of("Ensemble, 20,000 runs", timings), Row.of("The same, default settings", timings, DEFAULTS)]


def race_other_models(track: Track) -> list[Row]:
    print("svitr_indonesia")
    module = track.module("svitr_indonesia")
    svitr = _timings(module, SVITR, np.arange(2010.0, 2051), 0.8 * module.parameters(), 1.2 * module.parameters())
    print("seasonal")
    (track.folder / "seasonal.cmp").write_text(SEASONAL_TEXT)
    module = track.module(track.folder / "seasonal.cmp")
    seasonal = _timings(module, SEASONAL, np.arange(0.0, 1093, 7), [0.3, 0.1, 0.003], [0.6, 0.3, 0.006])
    return [Row.of("Ensemble of svitr_indonesia", svitr), Row.of("Ensemble of a seasonal SEIRS", seasonal)]
