"""A hundred groups, against CyRK over hand-written numba loops."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from CyRK import nbsolve2_ivp
from numba import types
from scipy.integrate import solve_ivp

from racing.track import OURS, TOLERANCES, Row, Track, in_turn, loosest

GROUPS = 100
BETA, SIGMA, GAMMA = 0.4, 0.25, 0.15
POINTER = types.CPointer(types.float64)


def _column(track: Track, name: str) -> Any:
    return np.loadtxt(track.workloads / f"groups_{name}.csv", delimiter=",", skiprows=1)[:, 1:].copy()


def _callback(contacts: Any, sizes: Any) -> Any:
    """With each group's size divided out beforehand, which leaves one product of a matrix and a vector."""
    mixing = BETA * contacts / sizes

    @numba.cfunc(
        types.void(POINTER, types.float64, POINTER, POINTER, types.voidptr), fastmath=True, error_model="numpy"
    )
    def slopes(dy: Any, t: float, y: Any, args: Any, unused: Any) -> None:
        for a in range(GROUPS):
            force = 0.0
            for b in range(GROUPS):
                force += mixing[a, b] * y[2 * GROUPS + b]
            dy[a] = -force * y[a]
        for a in range(GROUPS):
            onset, recovery = SIGMA * y[GROUPS + a], GAMMA * y[2 * GROUPS + a]
            dy[GROUPS + a], dy[2 * GROUPS + a], dy[3 * GROUPS + a] = -dy[a] - onset, onset - recovery, recovery

    return slopes


def _reference(contacts: Any, start: Any, times: Any) -> Any:
    def slopes(t: float, y: Any) -> Any:
        S, E, I, R = y.reshape(4, GROUPS)
        infection = BETA * S * (contacts @ (I / (S + E + I + R)))
        return np.concatenate([-infection, infection - SIGMA * E, SIGMA * E - GAMMA * I, GAMMA * I])

    return solve_ivp(slopes, times[[0, -1]], start, "DOP853", times, rtol=1e-12, atol=1e-12).y.T


def race(track: Track) -> list[Row]:
    print("groups")
    module, times = track.module(track.workloads / "groups.cmp"), np.arange(0.0, 365, 7)
    contacts, sizes, seeds = _column(track, "contacts"), _column(track, "sizes")[:, 0], _column(track, "seeds")[:, 0]
    start, p = np.concatenate([sizes - seeds, 0 * seeds, seeds, 0 * seeds]), module.parameters()
    callback, reference = _callback(contacts, sizes), _reference(contacts, start, times)

    def theirs(method: str, tol: float) -> Callable[[], Any]:
        def call() -> Any:
            result = nbsolve2_ivp(callback.address, (0.0, 364.0), start, method, times, rtol=tol, atol=tol)
            values = np.array(result.y.T)
            result.free()
            return values

        return call

    calls = {OURS: loosest(OURS, TOLERANCES, lambda tol: partial(module.simulate, times, p, tol=tol), reference)}
    for method in ("RK45", "DOP853"):
        calls[f"CyRK {method}"] = loosest(f"CyRK {method}", TOLERANCES[8:], partial(theirs, method), reference)
    return [Row.of("400 states", in_turn(calls, rounds=301))]
