"""Exact stochastic runs on two cores, against rebop's inner object in two processes."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from racing.rebop_worker import runs_from
from racing.track import OURS, Row, Track, check_means, in_turn

RUNS, CORES = 2000, 2


def race(track: Track) -> list[Row]:
    print("stochastic")
    module, times = track.module(track.workloads / "stochastic.cmp"), np.arange(201.0)
    P = np.tile(module.parameters(), (RUNS, 1))
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:

        def ours() -> Any:
            return module.simulate_many(times, P, method="ssa", seed=1, threads=CORES)

        def theirs() -> Any:
            return list(pool.map(runs_from, [range(core, RUNS, CORES) for core in range(CORES)]))

        check_means(ours()[:, 20::20], np.concatenate(theirs())[:, 20::20])
        return [Row.of("Exact stochastic, 2,000 runs", in_turn({OURS: ours, "rebop": theirs}, rounds=7))]
