"""A fit to 14 days of an outbreak in a school, warm, against scipy's least_squares over solve_ivp from the same starts.

python benchmarks/fit_speed.py
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import compartmentc as cc
from compartmentc.studies.fitting import driver

MODEL = """
time to 14 in days
compartments S = 762, I = 1, R
param beta = 0.5 in 0..10, gamma = 0.1 in 0..5
S -> I at beta*S*I/N
I -> R at gamma*I
"""
# The data are made up: the model at these values, with Poisson noise.
TRUTH = {"beta": 1.7, "gamma": 0.45}
# scipy's default method and its fastest, each at the loosest of these tolerances that gives the estimates to ACCURACY.
METHODS, TOLERANCES, ACCURACY = ("RK45", "LSODA"), 10.0 ** -np.arange(3, 10), 1e-5


def timed(work: Callable[[], Any], repeats: int) -> tuple[Any, float, float]:
    """The result, and the least seconds on the clock and on the processor."""
    laps = []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        result = work()
        laps.append((time.perf_counter() - wall, time.process_time() - processor))
    return result, *np.min(laps, axis=0)


def by_scipy(starts: np.ndarray, in_bed: np.ndarray, method: str, rtol: float) -> np.ndarray:
    days = np.arange(1, len(in_bed) + 1)

    def rates(t: float, y: np.ndarray, beta: float, gamma: float) -> list[float]:
        infection, recovery = beta * y[0] * y[1] / 763, gamma * y[1]
        return [-infection, infection - recovery, recovery]

    def errors(p: np.ndarray) -> np.ndarray:
        run = solve_ivp(rates, (0, days[-1]), [762, 1, 0], method, days, args=tuple(p), rtol=rtol)
        return run.y[1] - in_bed

    return min((least_squares(errors, start, bounds=([0, 0], [10, 5])) for start in starts), key=lambda f: f.cost).x


def main(data: Path) -> None:
    model = cc.parse(MODEL)
    in_bed = np.random.default_rng(1).poisson(model.simulate(TRUTH)["I"][1:])
    data.write_text("day,in_bed\n" + "".join(f"{day},{count}\n" for day, count in enumerate(in_bed, 1)))

    def whole_fit() -> Any:
        return model.fit(data, observe="in_bed=I", estimate="beta,gamma")

    with mock.patch.object(driver, "search", wraps=driver.search) as search:
        whole_fit()
    problem, points, progress = search.call_args.args
    starts = problem.unknowns.values(points)
    best, rows = by_scipy(starts, in_bed, "DOP853", 1e-12), {}
    for method in METHODS:
        calls = (partial(by_scipy, starts, in_bed, method, rtol) for rtol in TOLERANCES)
        loosest = next(call for call in calls if np.allclose(call(), best, rtol=ACCURACY, atol=0))
        rows[f"scipy {method}, estimates only"] = timed(loosest, 3)
    peers = [wall for _, wall, _ in rows.values()]
    rows["compartmentc, estimates only"] = timed(
        lambda: problem.unknowns.values(driver.search(problem, points, progress).point), 20
    )
    rows["compartmentc, file to intervals"] = timed(lambda: itemgetter("beta", "gamma")(whole_fit()), 20)
    versus = "".join(f"{'x ' + method:>9}" for method in METHODS)
    print(f"{f'{len(starts)} starts':33}{'beta':>9}{'gamma':>9}{'clock ms':>10}{'CPU ms':>9}{versus}")
    for name, ((beta, gamma), wall, processor) in rows.items():
        speeds = "".join(f"{peer / wall:9.1f}" for peer in peers)
        print(f"{name:33}{beta:9.5f}{gamma:9.5f}{1e3 * wall:10.1f}{1e3 * processor:9.1f}{speeds}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "in_bed.csv"))
