"""A parameter's distribution in numbers: its prior as its range cuts it off, or else uniform over the range."""

import numpy as np
from scipy import stats
from scipy.special import ndtri_exp

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Prior
from compartmentc.ir.priors import FAMILIES
from compartmentc.ir.text import prior_text

# A range that holds less of the prior than this is a slip, and its quantiles would be round-off.
LEAST_SHARE = 1e-9


class Belief:
    """It needs a prior, a range, or both."""

    def __init__(self, name: str, prior: Prior | None, bounds: tuple[float, float] | None) -> None:
        self.prior, self._bounds = prior, bounds
        if prior:
            kind, *arguments = FAMILIES[prior.family].scipy(*prior.arguments)
            self.low, self.high = prior.within(bounds)
        else:
            assert bounds
            self.low, self.high = bounds
            kind, arguments = "uniform", [self.low, self.high - self.low]
        self._whole = getattr(stats, kind)(*arguments)
        self._below, self._above = self._whole.cdf([self.low, self.high])
        if self._above - self._below < LEAST_SHARE:
            raise ModelError(f"the range of {name} leaves next to nothing of its prior: {self}", "change one of them")

    def __str__(self) -> str:
        parts = [prior_text(self.prior)] if self.prior else []
        if self._bounds:
            parts.append(f"{self._bounds[0]:g}..{self._bounds[1]:g}")
        return " in ".join(parts)

    def quantiles(self, shares: Array) -> Array:
        return np.clip(self._whole.ppf(self._below + shares * (self._above - self._below)), self.low, self.high)

    def shares_below(self, values: Array) -> Array:
        return (self._whole.cdf(values) - self._below) / (self._above - self._below)

    def log_density(self, values: Array) -> Array:
        """Within the range, and but for a constant."""
        return self._whole.logpdf(values)

    def normal_scores(self, values: Array) -> tuple[Array, Array]:
        """The values as a standard normal would have them, and the slopes of that. The range plays no part."""
        lower, upper = self._whole.logcdf(values), self._whole.logsf(values)
        scores = np.where(lower < upper, ndtri_exp(lower), -ndtri_exp(upper))
        return scores, np.exp(self.log_density(values) + scores**2 / 2) * np.sqrt(2 * np.pi)
