"""The likelihood of all the fitted columns together. Each column has a noise and a spread of its own."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import fdtri, ndtri

from compartmentc.diagnostics import ModelError
from compartmentc.ir.arrays import Array
from compartmentc.studies.fitting.data.series import Observations
from compartmentc.studies.fitting.descent import Local
from compartmentc.studies.fitting.noise import NOISES, Noise
from compartmentc.studies.fitting.records import LEVEL


class Likelihood:
    """Means are [point, observation], with the columns one after another. Spreads are [point, column]."""

    def __init__(self, observations: Observations) -> None:
        self.series = observations.fitted
        self.noises = [NOISES[series.noise](series.values) for series in self.series]
        ends = list(itertools.accumulate(map(len, self.series), initial=0))
        self.slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.count = ends[-1]
        # The columns whose noise has a parameter.
        self.spread_columns = [at for at, noise in enumerate(self.noises) if noise.spread_name]
        self.spread_count = len(self.spread_columns)
        for series, one in zip(self.series, self.noises, strict=True):
            if (refused := one.refused()).any():
                at = refused.argmax()
                hint = "for counts with zeros use --noise negbin or poisson; leave a cell blank if it is no observation"
                remedy = hint if series.values[at] == 0 else "correct the cell, leave it blank, or use --noise normal"
                message = f"{series.noise} noise needs values that are {one.needs}, not {series.values[at]:g}"
                raise ModelError(f"{series.place(at)}: {message}", remedy)

    def _columns(self, means: Array, spreads: Array) -> Iterator[tuple[Noise, Array, Array]]:
        for at, (noise, part) in enumerate(zip(self.noises, self.slices, strict=True)):
            yield noise, means[:, part], spreads[:, at : at + 1]

    def best_spreads(self, means: Array) -> Array:
        return np.hstack([noise.best_spread(means[:, at]) for noise, at in zip(self.noises, self.slices, strict=True)])

    def cost(self, means: Array, spreads: Array) -> Array:
        """-log L for each point; infinite where the model has no value."""
        parts = [noise.log_density(mean, spread).sum(axis=1) for noise, mean, spread in self._columns(means, spreads)]
        total = np.sum(parts, axis=0)
        return np.where(np.isfinite(total), -total, np.inf)

    def residuals(self, means: Array, spreads: Array) -> tuple[Array, Array]:
        pairs = [noise.residuals(mean, spread) for noise, mean, spread in self._columns(means, spreads)]
        return np.hstack([pair[0] for pair in pairs]), np.hstack([pair[1] for pair in pairs])

    def local(self, means: Array, slopes: Array) -> Local:
        """With each spread at its best, which leaves the gradient as it would be with the spreads held."""
        spreads = self.best_spreads(means)
        residuals, weights = self.residuals(means, spreads)
        jacobian = slopes * weights[:, None, :]
        gradient = (jacobian @ residuals[:, :, None])[:, :, 0]
        return Local(self.cost(means, spreads), gradient, jacobian @ jacobian.swapaxes(1, 2))

    def allowance(self, estimated: int) -> float:
        """How far -log L may rise within an interval.

        Where the spread is estimated too, chi-squared gives intervals that are too short in small samples. This is the
        F test's threshold, which is exact for a linear model with normal noise.
        """
        if not self.spread_count:
            return float(ndtri((1 + LEVEL) / 2) ** 2 / 2)
        freedom = self.count - estimated - self.spread_count + 1
        return float(self.count / 2 * np.log1p(fdtri(1, freedom, LEVEL) / freedom))
