"""One warm run after another, each with new parameters, against heyoka."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import heyoka
import numpy as np
from scipy.integrate import solve_ivp

from racing.equations import SEIRS
from racing.track import OURS, TOLERANCES, Row, Track, in_turn, loosest

CALLS = 200


def race(track: Track) -> list[Row]:
    print("single")
    module, times, start = track.module("seirs_malaysia"), np.arange(41.0), np.array(SEIRS.start)
    sets = list(module.parameters() * np.random.default_rng(1).uniform(0.9, 1.1, (CALLS, len(module.PARAMETERS))))
    reference = np.array(
        [
            solve_ivp(
                partial(SEIRS.slopes, p=p, library=math), (0, 40), start, "DOP853", times, rtol=1e-12, atol=1e-14
            ).y.T
            for p in sets
        ]
    )

    def ours(tol: float) -> Callable[[], Any]:
        return lambda: [module.simulate(times, p, tol=tol) for p in sets]

    def theirs(tol: float) -> Callable[[], Any]:
        solver = heyoka.taylor_adaptive(SEIRS.for_heyoka(len(sets[0])), start, tol=tol, fast_math=True)
        state, pars = solver.state, solver.pars

        def run(p: Any) -> Any:
            solver.time, state[:], pars[:] = 0.0, start, p
            return solver.propagate_grid(times)[-1]

        return lambda: [run(p) for p in sets]

    calls = {
        OURS: loosest(OURS, TOLERANCES, ours, reference),
        "heyoka": loosest("heyoka", TOLERANCES[::2], theirs, reference),
    }
    timings = in_turn(calls, rounds=201)
    return [Row.of("One warm run", {name: seconds / CALLS for name, seconds in timings.items()})]
