"""Times the analysis of the five tuberculosis models, the R0 formula of 30 stages, and the periodic R0 of a sweep.

Run it as `python benchmarks/analysis.py`. It exits with 1 where a time is over its target. Start-up is not counted.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from sympy.core.cache import clear_cache

from compartmentc.analysis import periodic_numbers
from compartmentc.analysis.result import Analysis
from compartmentc.ir.model import System
from compartmentc.language import load_system, parse_system
from compartmentc.report.topics import analysis_text

MODELS = ("seir_north_sumatra", "svitr_indonesia", "sveir_two_infected_groups", "seir_samarinda", "seirs_malaysia")
FULL_SECONDS, FORMULA_SECONDS, STAGES = 5.0, 2.0, 30
PERIODIC_SECONDS, SETS = 5.0, 1000


def staged(count: int) -> System:
    """Each stage has its own rates of transmission and progression."""
    stages = range(1, count + 1)
    names = ", ".join(f"I{k}" for k in stages)
    lines = [
        f"compartments S = 1000, {names}, R",
        "param Lambda = 10, mu = 0.01",
        *(f"param b{k} = {0.02 * (1 + k % 4)}, v{k} = {0.1 * (1 + k % 3)}" for k in stages),
        "-> S at Lambda",
        f"S -> I1 at ({' + '.join(f'b{k}*I{k}' for k in stages)})*S/N",
        *(f"I{k} -> {f'I{k + 1}' if k < count else 'R'} at v{k} each" for k in stages),
        f"S, {names}, R -> at mu each",
    ]
    return parse_system("\n".join(lines))


def full(system: System) -> None:
    analysis = Analysis(system)
    analysis.to_json()
    analysis_text(analysis)


def formula(system: System) -> None:
    analysis = Analysis(system)
    analysis.text(analysis.r0.formula)


def periodic(system: System) -> None:
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (SETS, len(system.parameter_values)))
    periodic_numbers(system, system.parameter_values * factors)


def seconds(job: Callable[[], None]) -> float:
    clear_cache()
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def main() -> int:
    full(staged(1))
    jobs = [(name, partial(full, load_system(name)), FULL_SECONDS) for name in MODELS]
    jobs.append((f"R0 formula, {STAGES} stages", partial(formula, staged(STAGES)), FORMULA_SECONDS))
    jobs.append((f"Periodic R0, {SETS} sets", partial(periodic, load_system("measles_seasonal")), PERIODIC_SECONDS))
    is_over = False
    for name, job, target in jobs:
        taken = seconds(job)
        is_over |= taken > target
        print(f"{name:28}{taken:6.2f} s   target {target:g} s")
    return int(is_over)


if __name__ == "__main__":
    sys.exit(main())
