"""What conditions on the state cost: an SEIR with a lockdown, against the same model without one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

from racing.ensemble import CORES, RUNS, SEIR_RANGES, reference_for
from racing.equations import SEIR
from racing.track import ACCURACY, OURS, TOLERANCES, Row, Track, error, in_turn, loosest

TIMES = np.arange(0.0, 365, 7)
RANGES = [0.3, 0.15, 0.1, 1], [0.6, 0.35, 0.2, 1]
START, HIGH, LOW, CONTACT = tuple(map(float, SEIR.start)), 10_000.0, 1000.0, 0.15
TOTAL = sum(START)
STEPS_IN_A_WEEK = 700


@numba.njit
def _slopes(y: Any, beta: float, sigma: float, gamma: float) -> Any:
    """States are tuples, since an array for each stage would make the reference take minutes."""
    infection = beta * y[0] * y[2] / TOTAL
    return -infection, infection - sigma * y[1], sigma * y[1] - gamma * y[2], gamma * y[2]


@numba.njit
def _moved(y: Any, h: float, slopes: Any) -> Any:
    return y[0] + h * slopes[0], y[1] + h * slopes[1], y[2] + h * slopes[2], y[3] + h * slopes[3]


@numba.njit
def _rk4(y: Any, h: float, beta: float, sigma: float, gamma: float) -> Any:
    a = _slopes(y, beta, sigma, gamma)
    b = _slopes(_moved(y, h / 2, a), beta, sigma, gamma)
    c = _slopes(_moved(y, h / 2, b), beta, sigma, gamma)
    d = _slopes(_moved(y, h, c), beta, sigma, gamma)
    return _moved(y, h / 6, _moved(_moved(_moved(a, 2.0, b), 2.0, c), 1.0, d))


@numba.njit(parallel=True)
def _finely(P: Any) -> Any:
    """RK4 with a short step, which is split by bisection at each threshold."""
    out, h = np.empty((len(P), len(TIMES), 4)), 7 / STEPS_IN_A_WEEK
    for run in numba.prange(len(P)):
        beta, sigma, gamma, _ = P[run]
        out[run, 0] = y = START
        is_locked = False
        for step in range(1, STEPS_IN_A_WEEK * (len(TIMES) - 1) + 1):
            rate, edge = (CONTACT * beta, LOW) if is_locked else (beta, HIGH)
            new = _rk4(y, h, rate, sigma, gamma)
            if new[2] < LOW <= y[2] if is_locked else y[2] <= HIGH < new[2]:
                low, high = 0.0, h
                for _ in range(50):
                    middle = (low + high) / 2
                    is_past = (_rk4(y, middle, rate, sigma, gamma)[2] > edge) != is_locked
                    low, high = (low, middle) if is_past else (middle, high)
                is_locked = not is_locked
                new = _rk4(_rk4(y, high, rate, sigma, gamma), h - high, beta * CONTACT**is_locked, sigma, gamma)
            y = new
            if step % STEPS_IN_A_WEEK == 0:
                out[run, step // STEPS_IN_A_WEEK] = y
    return out


def _by_scipy(beta: float, sigma: float, gamma: float, _: float) -> Any:
    t, y, is_locked, rows = 0.0, START, False, [START]
    while t < TIMES[-1]:

        def threshold(t: float, y: Any, is_locked: bool = is_locked) -> float:
            return LOW - y[2] if is_locked else y[2] - HIGH

        threshold.terminal, threshold.direction = True, 1
        rates = beta * CONTACT**is_locked, sigma, gamma
        options = {"events": threshold, "rtol": 1e-12, "atol": 1e-12, "dense_output": True}
        solved = solve_ivp(lambda t, y, rates=rates: _slopes(y, *rates), (t, TIMES[-1]), y, "DOP853", **options)
        rows += [solved.sol(time) for time in TIMES if t < time <= solved.t[-1]]
        t, y, is_locked = solved.t[-1], solved.y[:, -1], not is_locked
    return np.array(rows)


def race(track: Track) -> list[Row]:
    print("lockdown")
    random = np.random.default_rng(1)
    P, smooth = (random.uniform(*ranges, (RUNS, len(ranges[0]))) for ranges in (RANGES, SEIR_RANGES))
    reference = _finely(P)
    for p, expected in zip(P[:3], reference, strict=False):
        assert error(_by_scipy(*p), expected) < 1e-2 * ACCURACY

    def ours(model: str, sets: Any, tol: float) -> Callable[[], Any]:
        return partial(track.module(track.workloads / model).simulate_many, TIMES, sets, tol=tol, threads=CORES)

    peer = "without the lockdown"
    calls = {
        OURS: loosest(OURS, TOLERANCES, partial(ours, "lockdown.cmp", P), reference),
        peer: loosest(peer, TOLERANCES, partial(ours, "ensemble.cmp", smooth), reference_for(SEIR, TIMES, smooth)),
    }
    return [Row.of("Lockdown, 20,000 runs", in_turn(calls, rounds=21))]
