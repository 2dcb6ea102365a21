"""How the values of one column scatter about the model's.

Means are [point, observation]. A spread, the noise's own parameter, is [point, 1].
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.special import betaln, digamma, gammaln, xlogy

from compartmentc.analysis.numeric.tolerances import LEAST
from compartmentc.ir.arrays import Array, Mask

# Residuals below this share of the data are the solver's error, not noise.
RESOLUTION = 1e-6
# Of the least observation, and of a mean so near its count that the deviance would cancel.
TRACE, NEARLY_EQUAL = 1e-9, 1e-4
LARGEST_COUNT = 1e18
# For Newton's method on the logarithm of the negative binomial's size.
SIZE_STEP, LONGEST_SIZE_STEP, SIZE_TOLERANCE, LEAST_BEND, LEAST_EXCESS = 0.01, 1.5, 1e-4, 1e-12, 1e-100


class Noise(ABC):
    spread_name: ClassVar[str] = ""
    # What the data must be, where they cannot be any number.
    needs: ClassVar[str] = ""
    is_for_counts: ClassVar[bool] = False

    def __init__(self, observed: Array) -> None:
        self.observed = observed
        # Added to a mean that must be positive, so that a search can compare points at which the data are impossible.
        self._trace = TRACE * np.min(observed[observed > 0], initial=1.0)
        self.spread_bounds = self._spread_bounds()

    def _spread_bounds(self) -> tuple[float, float]:
        return 1.0, 1.0

    def refused(self) -> Mask:
        return self.observed < 0

    def impossible(self, means: Array) -> Mask:
        """The observations that such means could never give."""
        return (means < self._trace) & (self.observed > 0)

    def _positive(self, means: Array) -> Array:
        return np.maximum(means, 0.0) + self._trace

    def best_spread(self, means: Array) -> Array:
        return np.ones((len(means), 1))

    def expected(self, means: Array, spread: Array) -> Array:
        """The mean of an observation."""
        return np.maximum(means, 0.0)

    @abstractmethod
    def log_density(self, means: Array, spread: Array) -> Array: ...

    @abstractmethod
    def residuals(self, means: Array, spread: Array) -> tuple[Array, Array]:
        """Deviance residuals, whose squares add up to -2 log L but for a constant, and their slopes in the means."""

    @abstractmethod
    def draw(self, generator: np.random.Generator, means: Array, spread: Array) -> Array: ...


class Normal(Noise):
    spread_name = "standard deviation"

    def _spread_bounds(self) -> tuple[float, float]:
        return RESOLUTION * (float(np.abs(self.observed).max()) or 1.0), np.inf

    def refused(self) -> Mask:
        return np.zeros(len(self.observed), dtype=bool)

    def impossible(self, means: Array) -> Mask:
        return np.zeros(means.shape, dtype=bool)

    def expected(self, means: Array, spread: Array) -> Array:
        return means

    def _errors(self, means: Array) -> Array:
        return means - self.observed

    def best_spread(self, means: Array) -> Array:
        return np.maximum(np.sqrt(np.mean(self._errors(means) ** 2, axis=1, keepdims=True)), self.spread_bounds[0])

    def log_density(self, means: Array, spread: Array) -> Array:
        return -0.5 * (self._errors(means) / spread) ** 2 - np.log(np.sqrt(2 * np.pi) * spread)

    def residuals(self, means: Array, spread: Array) -> tuple[Array, Array]:
        return self._errors(means) / spread, np.ones_like(means) / spread

    def draw(self, generator: np.random.Generator, means: Array, spread: Array) -> Array:
        return generator.normal(means, spread)


class Lognormal(Normal):
    """The model gives the median."""

    spread_name = "standard deviation of the logarithm"
    needs = "above 0"
    impossible = Noise.impossible

    def _spread_bounds(self) -> tuple[float, float]:
        return RESOLUTION, np.inf

    def refused(self) -> Mask:
        return self.observed <= 0

    def expected(self, means: Array, spread: Array) -> Array:
        """At the median spread, since over the posterior of the spread the mean is infinite."""
        return means * np.exp(np.median(spread) ** 2 / 2)

    def _errors(self, means: Array) -> Array:
        return np.log(self._positive(means) / self.observed)

    def log_density(self, means: Array, spread: Array) -> Array:
        return super().log_density(means, spread) - np.log(self.observed)

    def residuals(self, means: Array, spread: Array) -> tuple[Array, Array]:
        return self._errors(means) / spread, (means >= 0) / (spread * self._positive(means))

    def draw(self, generator: np.random.Generator, means: Array, spread: Array) -> Array:
        return means * np.exp(generator.normal(np.zeros_like(means), spread))


class Poisson(Noise):
    needs = "0 or more"
    is_for_counts = True

    def log_density(self, means: Array, spread: Array) -> Array:
        mean = self._positive(means)
        return xlogy(self.observed, mean) - mean - gammaln(self.observed + 1)

    def _variance(self, mean: Array, spread: Array) -> Array:
        return mean

    def _deviance(self, mean: Array, spread: Array) -> Array:
        return 2 * (xlogy(self.observed, self.observed / mean) + mean - self.observed)

    def residuals(self, means: Array, spread: Array) -> tuple[Array, Array]:
        # Fisher scoring would take far too long a step where the mean is well below the count.
        mean = self._positive(means)
        error, variance = mean - self.observed, self._variance(mean, spread)
        is_near = np.abs(error) < NEARLY_EQUAL * mean
        far = np.sign(error) * np.sqrt(np.maximum(self._deviance(mean, spread), LEAST))
        slopes = np.where(is_near, 1 / np.sqrt(variance), error / variance / np.where(is_near, 1.0, far))
        return np.where(is_near, error / np.sqrt(variance), far), slopes * (means >= 0)

    def draw(self, generator: np.random.Generator, means: Array, spread: Array) -> Array:
        return generator.poisson(np.clip(means, 0, LARGEST_COUNT)).astype(float)


class NegativeBinomial(Poisson):
    """The variance is mean + mean²/size."""

    spread_name = "size"

    def _spread_bounds(self) -> tuple[float, float]:
        """At the upper end, the noise is Poisson's for every purpose."""
        return 1e-3, float(np.clip(1e3 * self.observed.max(), 1e4, 1e8))

    def log_density(self, means: Array, spread: Array) -> Array:
        mean, count = self._positive(means), self.observed
        ways = -betaln(spread, count + 1) - np.log(spread + count)
        return ways - spread * np.log1p(mean / spread) - count * np.log1p(spread / mean)

    def _variance(self, mean: Array, spread: Array) -> Array:
        return mean + mean**2 / spread

    def _deviance(self, mean: Array, spread: Array) -> Array:
        count = self.observed
        return 2 * (xlogy(count, count / mean) - (count + spread) * np.log1p((count - mean) / (mean + spread)))

    def _score(self, mean: Array, log_size: Array) -> Array:
        size, count = np.exp(log_size), self.observed
        terms = digamma(count + size) - digamma(size) - np.log1p(mean / size) + (mean - count) / (mean + size)
        return size * terms.sum(axis=1, keepdims=True)

    def best_spread(self, means: Array) -> Array:
        """Newton's method on the logarithm, from the estimate by moments."""
        mean, (low, high) = self._positive(means), np.log(self.spread_bounds)
        excess = ((self.observed - mean) ** 2 - mean).sum(axis=1, keepdims=True)
        by_moments = (mean**2).sum(axis=1, keepdims=True) / np.maximum(excess, LEAST_EXCESS)
        log_size = np.clip(np.log(by_moments), np.log(0.1), high - 2)
        going = np.flatnonzero(np.isfinite(log_size))
        for _ in range(30):
            here = log_size[going]
            score = self._score(mean[going], here)
            bend = (score - self._score(mean[going], here + SIZE_STEP)) / SIZE_STEP
            step = score / np.maximum(bend, np.abs(score) / LONGEST_SIZE_STEP + LEAST_BEND)
            log_size[going] = np.clip(here + step, low, high)
            if not len(going := going[np.abs(log_size[going] - here)[:, 0] > SIZE_TOLERANCE]):
                break
        return np.exp(log_size)

    def draw(self, generator: np.random.Generator, means: Array, spread: Array) -> Array:
        return super().draw(generator, generator.gamma(spread, self._positive(means) / spread), spread)


NOISES: dict[str, type[Noise]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negbin": NegativeBinomial,
}
