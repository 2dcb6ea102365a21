"""Sixteen age groups: many parameter sets against JAX, and leaps against numpy's binomial under numba."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

from racing.ages_in_jax import AGES, CORES, MIXING, START, TIMES, by_run, solver
from racing.track import ACCURACY, OURS, TOLERANCES, Row, Track, check_means, error, in_turn, loosest

RUNS, FIRST_RUNS, LEAP_RUNS, LEAP = 2000, 500, 500, 0.25
VARIED = {"q": (0.018, 0.04), "sigma": (0.15, 0.35), "gamma": (0.15, 0.25)}
FINEST_STEPS = 400


def _draws(runs: int) -> Any:
    return np.random.default_rng(1).uniform(*np.transpose([*VARIED.values()]), (runs, len(VARIED)))


def _sets(module: Any, draws: Any) -> Any:
    return np.array([module.parameters(**dict(zip(VARIED, draw, strict=True))) for draw in draws])


def _reference(draws: Any) -> Any:
    """RK4 with a far shorter step for every run, itself checked against scipy on a few."""
    reference = by_run(solver(FINEST_STEPS)(draws))
    for (q, sigma, gamma), expected in zip(draws[:3], reference, strict=False):

        def slopes(t: float, y: Any, q: float = q, sigma: float = sigma, gamma: float = gamma) -> Any:
            S, E, I, _ = y.reshape(4, AGES)
            infection = q * S * (I @ MIXING)
            return np.concatenate([-infection, infection - sigma * E, sigma * E - gamma * I, gamma * I])

        solved = solve_ivp(slopes, TIMES[[0, -1]], START.ravel(), "DOP853", TIMES, rtol=1e-12, atol=1e-12)
        assert error(solved.y.T, expected) < 1e-3 * ACCURACY
    return reference


def _fewest_steps(draws: Any, reference: Any) -> int:
    steps = next(steps for steps in range(1, 100) if error(by_run(solver(steps)(draws)), reference) <= ACCURACY)
    print(f"  JAX: setting {steps}")
    return steps


def race(track: Track) -> list[Row]:
    print("ages")
    module, draws = track.module(track.workloads / "ages.cmp"), _draws(RUNS)
    P, reference = _sets(module, draws), _reference(draws)

    def ours(tol: float) -> Callable[[], Any]:
        return partial(module.simulate_many, TIMES, P, tol=tol, threads=CORES)

    calls = {
        OURS: loosest(OURS, TOLERANCES, ours, reference),
        "JAX": partial(solver(_fewest_steps(draws, reference)), draws),
    }
    return [Row.of("16 ages, 2,000 runs", in_turn(calls, rounds=21))]


def race_first_sweep(track: Track) -> list[Row]:
    """Our table has R0 and the peaks too."""
    print("first")
    draws, samples = _draws(FIRST_RUNS), track.folder / "samples.csv"
    np.savetxt(samples, draws, delimiter=",", header=",".join(VARIED), comments="")
    reference, tables = _reference(draws), (track.folder / "ours.csv", track.folder / "theirs.csv")
    sweep = ("sweep", track.workloads / "ages.cmp", "--samples", samples, "--summary", "-o", tables[0])
    script = (sys.modules[solver.__module__].__file__, _fewest_steps(draws, reference), samples, tables[1])
    calls = {OURS: partial(track.python, "-m", "compartmentc", *sweep), "a JAX script": partial(track.python, *script)}
    timings = in_turn(calls, rounds=7)
    finals = np.loadtxt(tables[0], delimiter=",", skiprows=1)[:, -1 - START.size : -1]
    assert (np.abs(finals - reference[:, -1]) <= ACCURACY * reference.max(axis=1)).all()
    return [Row.of("First sweep of 16 ages, 500 runs, whole process", timings)]


@numba.njit(nogil=True, fastmath=True)
def _leaps(draws: Any, mixing: Any, random: Any, out: Any) -> None:
    force = np.empty(AGES)
    for run, (q, sigma, gamma) in enumerate(draws):
        y = np.rint(START).astype(np.int64)
        onset, recovery = -np.expm1(-sigma * LEAP), -np.expm1(-gamma * LEAP)
        out[run, 0] = y
        for row in range(1, len(TIMES)):
            for _ in range(round((TIMES[1] - TIMES[0]) / LEAP)):
                for a in range(AGES):
                    total = 0.0
                    for b in range(AGES):
                        total += mixing[a, b] * y[2, b]
                    force[a] = q * total
                for a in range(AGES):
                    infected = random.binomial(y[0, a], -np.expm1(-force[a] * LEAP))
                    onsets, recoveries = random.binomial(y[1, a], onset), random.binomial(y[2, a], recovery)
                    y[0, a] -= infected
                    y[1, a] += infected - onsets
                    y[2, a] += onsets - recoveries
                    y[3, a] += recoveries
            out[run, row] = y


def race_leaps(track: Track) -> list[Row]:
    print("leap")
    module, draws = track.module(track.workloads / "ages.cmp"), _draws(LEAP_RUNS)
    P, mixing = _sets(module, draws), MIXING.T.copy()

    def ours() -> Any:
        return module.simulate_many(TIMES, P, method="leap", dt=LEAP, seed=1, threads=CORES)

    def theirs() -> Any:
        out, streams = np.empty((LEAP_RUNS, len(TIMES), 4, AGES)), np.random.default_rng(1).spawn(CORES)
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(_leaps, np.split(draws, CORES), [mixing] * CORES, streams, np.split(out, CORES)))
        return out.reshape(LEAP_RUNS, len(TIMES), -1)

    check_means(ours()[:, 4::4], theirs()[:, 4::4])
    return [Row.of("16 ages by leaps, 500 runs", in_turn({OURS: ours, "numpy's binomial": theirs}, rounds=7))]
