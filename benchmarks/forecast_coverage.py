"""How often a forecast's intervals cover the counts that follow, on outbreaks that scipy solves and numpy makes noisy.

python benchmarks/forecast_coverage.py [DATA SETS FOR EACH NOISE]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from fit_coverage import MODEL, NOISES, true_incidence

import compartmentc as cc

PEOPLE = 100_000
# The fit ends some days before the peak, and the forecast runs well past it.
DAYS, LAST_FITTED = np.arange(36), 21


def coverages(noise: str, seed: int) -> list[float]:
    """Within the 50% and the 95% intervals, then the 95% on the first and on the last day; and whether it warned."""
    warnings.simplefilter("ignore", cc.ModelWarning)
    counts = NOISES[noise](np.random.default_rng(seed), true_incidence(DAYS, PEOPLE))
    # The future is kept from the fit altogether, and scored here.
    past, future = np.split(counts, [LAST_FITTED])
    data, values = {"t": DAYS[1 : LAST_FITTED + 1], "infection": past}, {"S": PEOPLE - 10}
    fit = cc.parse(MODEL).fit(data, params=values, estimate="beta,gamma", noise=noise, forecast=DAYS[-1], seed=seed)
    table = fit.forecast
    half, most = ((table[low] <= future) & (future <= table[high]) for low, high in (("q25", "q75"), ("low", "high")))
    return [half.mean(), most.mean(), most[0], most[-1], bool(fit.warnings)]


def main(count: int) -> None:
    print(f"{count} data sets each: {LAST_FITTED} daily counts fitted, {DAYS[-1] - LAST_FITTED} forecast; ± 2 s.e.")
    print(
        f"{'noise':10}" + "".join(f"{name:>16}" for name in ("50%", "95%", "95%, first day", "95%, last day", "warned"))
    )
    with ProcessPoolExecutor() as pool:
        for noise in ("poisson", "negbin"):
            hits = 100 * np.array(list(pool.map(partial(coverages, noise), range(count))))
            margins = 2 * hits.std(axis=0, ddof=1) / np.sqrt(count)
            cells = (f"{share:.1f} ± {margin:.1f}" for share, margin in zip(hits.mean(axis=0), margins, strict=True))
            print(f"{noise:10}" + "".join(f"{cell:>16}" for cell in cells), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
