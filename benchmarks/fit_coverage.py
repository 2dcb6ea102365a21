"""How often the 95% profile intervals cover the truth, on outbreaks that scipy solves and numpy makes noisy.

python benchmarks/fit_coverage.py [DATA SETS FOR EACH NOISE]
"""

import sys
import warnings
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import compartmentc as cc

TRUTH = {"beta": 0.6, "gamma": 0.25, "R0": 2.4}
DAYS = np.arange(0, 43, 2)
MODEL = """
compartments S = 4990, I = 10, R
param beta = 1 in 0..3, gamma = 0.5 in 0..2
infection: S -> I at beta*S*I/N
I -> R at gamma*I
"""
NOISES = {
    "normal": lambda random, mean: random.normal(mean, 20),
    "lognormal": lambda random, mean: mean * random.lognormal(0, 0.2, len(mean)),
    "poisson": lambda random, mean: random.poisson(mean),
    "negbin": lambda random, mean: random.negative_binomial(10, 10 / (10 + mean)),
}


def true_incidence(days: np.ndarray = DAYS, people: float = 5000) -> np.ndarray:
    def rates(t: float, y: np.ndarray) -> list[float]:
        infection = TRUTH["beta"] * y[0] * y[1] / people
        return [-infection, infection - TRUTH["gamma"] * y[1]]

    return -np.diff(solve_ivp(rates, days[[0, -1]], [people - 10, 10], t_eval=days, rtol=1e-10, atol=1e-10).y[0])


def covers(estimate: Any, truth: float) -> bool:
    """An open end counts as a miss."""
    return None not in (estimate.low, estimate.high) and estimate.low <= truth <= estimate.high


def main(count: int) -> None:
    warnings.simplefilter("ignore", cc.ModelWarning)
    model, mean, random = cc.parse(MODEL), true_incidence(), np.random.default_rng(1)
    margin = 196 * np.sqrt(0.95 * 0.05 / count)
    print(f"{count} data sets of {len(mean)} values each; exact intervals would give 95 ± {margin:.1f}%")
    print(f"{'noise':10}" + "".join(f"{name:>8}" for name in TRUTH) + f"{'warned':>8}")
    for noise, noisy in NOISES.items():
        hits = []
        for _ in range(count):
            fit = model.fit({"t": DAYS[1:], "infection": noisy(random, mean)}, estimate="beta,gamma", noise=noise)
            found = fit.estimates | {"R0": fit.r0}
            hits.append([*(covers(found[name], truth) for name, truth in TRUTH.items()), bool(fit.warnings)])
        print(f"{noise:10}" + "".join(f"{share:8.1%}" for share in np.mean(hits, axis=0)), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
