"""How time and memory grow with groups, coupling, triggers, runs and span: python benchmarks/scaling.py

Each measurement has a process of its own, with an empty cache.
"""

import importlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import compartmentc as cc

GROUPED = """
dimension age = 1..{ages}
dimension place = 1..{places}
index a, b in age
index p, q in place
param beta = 0.4, sigma = 0.25, gamma = 0.15
let C[a, b] = exp(-abs(a - b)/3)/5
let M[p, q] = if p == q then 1 else 0.05/(p - q)^2
compartments S[a, p] = 10000, E[a, p], I[a, p] = if mod(p, 10) == 1 then 1 else 0, R[a, p]
let N[a, p] = S[a, p] + E[a, p] + I[a, p] + R[a, p]
S[a, p] -> E[a, p] at beta*S[a, p]*sum(C[a, b]*M[p, q]*I[b, q]/N[b, q] for b, q)
E[a, p] -> I[a, p] at sigma each
I[a, p] -> R[a, p] at gamma each
"""
# A case changes the force of infection on every age, in its own place and the two beside it.
CHAIN = """
time to 30 every 30
dimension age = 1..{ages}
dimension place = 1..{places}
index a, b in age
index p in place
param m = 0.01
let C[a, b] = (0.3 + 0.03*(a - b)/{ages})/{ages}
compartments S[a, p] = {susceptible}, E[a, p], I[a, p] = {infected}, R[a, p]
let N[a, p] = S[a, p] + E[a, p] + I[a, p] + R[a, p]
S[a, p] -> E[a, p] at S[a, p]*sum(C[a, b]*(I[b, p] + m*I[b, p + 1] + m*I[b, p - 1])/N[b, p] for b)
E[a, p] -> I[a, p] at 0.25 each
I[a, p] -> R[a, p] at 0.2 each
"""
SEIRS = """
time to 364 every 7
compartments S = 999990, E, I = 10, R
param beta = 0.4, sigma = 0.25, gamma = 0.15
S -> E at beta*S*I/N
E -> I at sigma*E
I -> R at gamma*I
R -> S at 0.005*R
"""


def seconds(call: Callable[[], Any], repeats: int = 1) -> float:
    def once() -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def module_of(text: str) -> ModuleType:
    cc.parse(text).compile("scaled.py")
    sys.path.insert(0, os.getcwd())
    return importlib.import_module("scaled")


def groups(ages: int, places: int) -> dict[str, float]:
    def run(times: Any) -> None:
        module = sys.modules.get("scaled") or module_of(GROUPED.format(ages=ages, places=places))
        module.simulate(times, module.parameters())

    return {"compile": seconds(lambda: run([0, 1e-3])), "run": seconds(lambda: run(np.arange(366.0)), 3)}


def jumps(ages: int, places: int) -> dict[str, float]:
    """Nanoseconds for a jump of ssa."""
    sizes = {"susceptible": 400_000 // (ages * places), "infected": 40_000 // (ages * places)}
    module = module_of(CHAIN.format(ages=ages, places=places, **sizes))
    run = partial(module.simulate, [0, 30], module.parameters(), method="ssa", seed=1)
    first, last = run().reshape(2, 4, -1).sum(axis=2)
    infections, exposed, _, recoveries = np.abs(last - first)
    return {"jump": 1e9 * seconds(run, 3) / (2 * infections - exposed + recoveries)}


def ensemble(runs: int, years: int) -> dict[str, float]:
    module, times = module_of(SEIRS), np.arange(0.0, 364 * years + 1, 7)
    P = module.parameters() * np.random.default_rng(1).uniform(0.8, 1.2, (runs, 3))
    return {"run": seconds(lambda: module.simulate_many(times, P), 6)}


def workloads() -> dict[str, float]:
    """Microseconds for a run, of many draws from the ranges."""
    found = {}
    for name, runs in {"ensemble": 20_000, "lockdown": 20_000, "ages": 2000}.items():
        model = cc.load(Path(__file__).with_name("workloads") / f"{name}.cmp")
        model.compile(f"{name}.py")
        sys.path.insert(0, os.getcwd())
        importlib.invalidate_caches()
        module, random = importlib.import_module(name), np.random.default_rng(1)
        P = np.tile(module.parameters(), (runs, 1))
        for ranged in (each for each in model._system.parameters if each.bounds):
            P[:, module.PARAMETERS.index(ranged.name)] = random.uniform(*ranged.bounds, runs)
        found[name] = 1e6 / runs * seconds(partial(module.simulate_many, np.arange(0.0, 365, 7), P), 4)
    return found


def grid(rows: int) -> dict[str, str]:
    return {"beta": "0.2..0.6:1000", "gamma": f"0.1..0.2:{rows // 1000}"}


def sweep(rows: int) -> dict[str, float]:
    took = seconds(lambda: cc.parse(SEIRS).sweep_to_csv("rows.csv", grid(rows), summary=True))
    with open("rows.csv") as file:
        assert sum(1 for _ in file) == rows + 1
    return {"run": took}


def parquet(rows: int) -> dict[str, float]:
    from pyarrow.parquet import read_metadata

    took = seconds(lambda: cc.parse(SEIRS).sweep_to_file("rows.parquet", grid(rows), summary=True))
    assert read_metadata("rows.parquet").num_rows == rows
    return {"run": took}


def measured(task: Callable[..., dict[str, float]], *sizes: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        call = [sys.executable, Path(__file__).resolve(), task.__name__, *map(str, sizes)]
        found = json.loads(subprocess.check_output(call, cwd=folder, env=os.environ | {"COMPARTMENTC_CACHE": folder}))
    print(f"{task.__name__} {sizes}: " + ", ".join(f"{name} {value:.3g}" for name, value in found.items()), flush=True)
    return found


def main() -> int:
    print("Times are in seconds, but in microseconds for a run of a workload, and in nanoseconds for a jump.")
    measured(workloads)
    small, tenth, large = (measured(groups, *sizes) for sizes in ((2, 2), (16, 10), (16, 100)))
    base, more_runs, longer = (measured(ensemble, *sizes) for sizes in ((10_000, 1), (100_000, 1), (10_000, 10)))
    short, long = (measured(sweep, rows) for rows in (1_000_000, 10_000_000))
    short_parquet, long_parquet = (measured(parquet, rows) for rows in (1_000_000, 10_000_000))
    few, more_places, more_ages = (measured(jumps, *sizes) for sizes in ((16, 10), (16, 100), (64, 10)))
    # For each state, the sums take as many terms as there are ages and places together.
    coupling = (100 * (100 + 16)) / (10 * (10 + 16))
    checks = {
        "compile time of 16 by 100 over 2 by 2": (large["compile"] / small["compile"], 2),
        "GB for a year of 16 by 100": (large["GB"], 1),
        "time for ten times the places": (large["run"] / tenth["run"], coupling),
        "time for ten times the runs": (more_runs["run"] / base["run"], 13),
        "time for ten times the span": (longer["run"] / base["run"], 13),
        "GB for ten million summary rows": (long["GB"], 1),
        "memory for ten times the rows": (long["GB"] / short["GB"], 1.2),
        "the same in Parquet": (long_parquet["GB"] / short_parquet["GB"], 1.2),
        # The tree of sums grows a level deeper, and outgrows the nearest cache.
        "time of a jump for ten times the places": (more_places["jump"] / few["jump"], 2),
        "time of a jump for four times the ages": (more_ages["jump"] / few["jump"], 4),
    }
    for name, (value, limit) in checks.items():
        print(f"{name}: {value:.2f} (at most {limit:.3g})")
    return 0 if all(value <= limit for value, limit in checks.values()) else 1


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    result = globals()[sys.argv[1]](*map(int, sys.argv[2:]))
    # macOS counts bytes, and Linux kilobytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps(result | {"GB": peak / 1e9}))
