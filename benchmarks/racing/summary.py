"""From process start to a file with a row for each of a million runs, against those runs on the bare kernel."""

import itertools

import numpy as np

from racing.ensemble import CORES, SEIR_RANGES
from racing.track import OURS, Row, Track, in_turn

POINTS = 100
# The bare kernel is at its fastest in pieces, whose memory it uses again.
PIECE = 20_000


def race(track: Track) -> list[Row]:
    print("summary")
    model, times = track.workloads / "ensemble.cmp", np.arange(0.0, 365, 7)
    module, table = track.module(model), track.folder / "rows.csv"
    ranges = dict(zip(module.PARAMETERS, zip(*SEIR_RANGES, strict=True), strict=True))
    P = np.array([*itertools.product(*(np.linspace(*ends, POINTS) for ends in ranges.values()))])
    sweep = ["-m", "compartmentc", "sweep", model, "--summary", "-o", table]
    sweep += [f"--vary={name}={low}..{high}:{POINTS}" for name, (low, high) in ranges.items()]

    def bare() -> None:
        for first in range(0, len(P), PIECE):
            module.simulate_many(times, P[first : first + PIECE], threads=CORES)

    timings = in_turn({OURS: lambda: track.python(*sweep, cache="kept"), "the bare kernel": bare}, rounds=7)
    rows, courses = (
        np.genfromtxt(table, delimiter=",", names=True, max_rows=PIECE),
        module.simulate_many(times, P[:PIECE]),
    )
    assert np.allclose(rows["peakI"], courses[:, :, 2].max(axis=1), 1e-12) and np.allclose(rows["R"], courses[:, -1, 3])
    return [Row.of("A million summary rows to a file, whole process", timings)]
