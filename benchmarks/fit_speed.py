"""The 1978 boarding-school fit, warm, against scipy's least_squares over solve_ivp from the same starts.

python benchmarks/fit_speed.py [FILE.csv]
"""

import csv
import sys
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

DATA = Path(__file__).parents[2] / "shared" / "data" / "boarding_school_1978.csv"
MODEL = """
time from 1978-01-21 to 1978-02-04 in days
compartments S = 762, I = 1, R
param beta = 0.5 in 0..10, gamma = 0.1 in 0..5
S -> I at beta*S*I/N
I -> R at gamma*I
"""
# scipy's default method and its fastest, each at the loosest tolerance that gives the estimates to 1e-5.
SCIPY_TOLERANCES = {"RK45": 1e-5, "LSODA": 1e-4}


def timed(work: Callable[[], Any], repeats: int) -> tuple[Any, float, float]:
    """The result, and the least seconds on the clock and on the processor."""
    laps = []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        result = work()
        laps.append((time.perf_counter() - wall, time.process_time() - processor))
    return result, *np.min(laps, axis=0)


def by_scipy(starts: np.ndarray, in_bed: np.ndarray, method: str) -> np.ndarray:
    days, rtol = np.arange(1, len(in_bed) + 1), SCIPY_TOLERANCES[method]

    def rates(t: float, y: np.ndarray, beta: float, gamma: float) -> list[float]:
        infection, recovery = beta * y[0] * y[1] / 763, gamma * y[1]
        return [-infection, infection - recovery, recovery]

    def errors(p: np.ndarray) -> np.ndarray:
        run = solve_ivp(rates, (0, days[-1]), [762, 1, 0], method, days, args=tuple(p), rtol=rtol)
        return run.y[1] - in_bed

    return min((least_squares(errors, start, bounds=([0, 0], [10, 5])) for start in starts), key=lambda f: f.cost).x


def main(data: Path) -> None:
    if not data.is_file():
        sys.exit(f"{data} is missing; name the file of the 1978 outbreak, with the columns date and in_bed")
    model = cc.parse(MODEL)

    def whole_fit() -> Any:
        return model.fit(data, observe="in_bed=I", estimate="beta,gamma")

    with mock.patch.object(driver, "search", wraps=driver.search) as search:
        whole_fit()
    problem, points, progress = search.call_args.args
    starts = problem.unknowns.values(points)
    with data.open() as file:
        in_bed = np.array([float(row["in_bed"]) for row in csv.DictReader(file)])

    rows = {
        f"scipy {method}, estimates only": timed(partial(by_scipy, starts, in_bed, method), 3)
        for method in SCIPY_TOLERANCES
    }
    peers = [wall for _, wall, _ in rows.values()]
    rows["compartmentc, estimates only"] = timed(
        lambda: problem.unknowns.values(driver.search(problem, points, progress).point), 20
    )
    rows["compartmentc, file to intervals"] = timed(lambda: itemgetter("beta", "gamma")(whole_fit()), 20)
    versus = "".join(f"{'x ' + method:>9}" for method in SCIPY_TOLERANCES)
    print(f"{f'{len(starts)} starts':33}{'beta':>9}{'gamma':>9}{'clock ms':>10}{'CPU ms':>9}{versus}")
    for name, ((beta, gamma), wall, processor) in rows.items():
        speeds = "".join(f"{peer / wall:9.1f}" for peer in peers)
        print(f"{name:33}{beta:9.5f}{gamma:9.5f}{1e3 * wall:10.1f}{1e3 * processor:9.1f}{speeds}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
