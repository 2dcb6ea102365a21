"""The model beside the data at one set of values: its scores, and the signs that they mislead."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from compartmentc.analysis.numeric.tolerances import LEAST
from compartmentc.diagnostics import ComputationError
from compartmentc.ir.arrays import Array
from compartmentc.studies.fitting.data.series import Observations, Series
from compartmentc.studies.fitting.likelihood import Likelihood
from compartmentc.studies.fitting.noise import Poisson
from compartmentc.studies.fitting.predictor import Sampler
from compartmentc.studies.fitting.records import Comparison, Remarks, Scores

CURVE_POINTS = 300
# Of the largest value; and the mean square of residuals that are only the error of the search.
ROUND_OFF, NO_RESIDUALS = 1e-5, 1e-4
# A warning needs an effect that is both large and significant.
STREAKY, STREAK_Z_SCORE = 0.4, 2.3
OVERDISPERSED, DISPERSION_P_VALUE = 1.5, 0.005


def compare(
    observations: Observations, sampler_for: Callable[[Sequence[Series]], Sampler], p: Array, remarks: Remarks
) -> tuple[Comparison, ...]:
    """`p` is [1, parameter]."""
    series = observations.series
    curves = [_curve(one, observations.system.time.start) for one in series]
    sampler = sampler_for([*series, *curves])
    solution = sampler.solve(p)
    if solution.failures:
        raise ComputationError(solution.failures[0])
    remarks.warnings.extend(f"At these values, {caution.text()}." for caution in solution.cautions)
    parts = np.split(sampler.read(p, solution)[0, 0], np.cumsum([len(one) for one in (*series, *curves)])[:-1])
    for one, fitted in zip(series, parts, strict=False):
        if not np.isfinite(fitted).all():
            time = one.times[np.isfinite(fitted).argmin()]
            raise ComputationError(f"{one.output.name} has no finite value at {observations.axis.text(time)}")
        is_negative = fitted < -ROUND_OFF * np.abs(fitted).max()
        if is_negative.any() and (one.is_amount or one.noise != "normal") and not (one.values < 0).any():
            time = observations.axis.text(one.times[is_negative.argmax()])
            remarks.warnings.append(
                f"The model gives {one.column} a value below 0 at {time}, which no report can have."
            )
    return tuple(
        Comparison(
            column=one.column, output=one.output.name, noise=one.noise, is_flow=one.is_amount, times=one.times,
            begins=one.begins, observed=one.values, fitted=fitted, curve=(curve.times, line),
            is_held=~observations.is_fitted(one), is_forecast=observations.is_forecast(one),
        )
        for one, curve, fitted, line in zip(series, curves, parts, parts[len(series) :], strict=False)
    )  # fmt: skip


def _curve(series: Series, start: float) -> Series:
    """A flow has values only for its intervals."""
    if series.is_amount:
        return series
    times = np.linspace(start, series.times[-1], CURVE_POINTS)
    return replace(series, labels=times, times=times, begins=times)


def score(
    likelihood: Likelihood, comparisons: Sequence[Comparison], means: Array, estimated: int, remarks: Remarks
) -> Scores:
    """The likelihood is that of `means`, and the errors are those of the comparisons."""
    spreads = likelihood.best_spreads(means)
    is_possible = _check_possible(likelihood, means, remarks)
    log_likelihood = -float(likelihood.cost(means, spreads)[0])
    rows = np.hstack([(one.observed, one.fitted, one.is_held) for one in comparisons])
    observed, fitted, held = rows[:, ~np.isnan(rows[0])]
    is_held = held > 0
    if zeros := int((observed == 0).sum()):
        remarks.notes.append(f"MAPE leaves out the values that are 0: {zeros} of {len(observed)}.")
    return Scores(
        log_likelihood=log_likelihood if is_possible else None,
        aic=2 * (estimated + likelihood.spread_count - log_likelihood) if is_possible else None,
        mape=_mape(observed[~is_held], fitted[~is_held]),
        mape_holdout=_mape(observed[is_held], fitted[is_held]),
        fitted_count=int((~is_held).sum()),
        holdout_count=int(is_held.sum()),
        spreads={likelihood.series[at].column: float(spreads[0, at]) for at in likelihood.spread_columns},
    )


def _mape(observed: Array, fitted: Array) -> float | None:
    counts = observed != 0
    return float(100 * np.abs(fitted[counts] / observed[counts] - 1).mean()) if counts.any() else None


def _check_possible(likelihood: Likelihood, means: Array, remarks: Remarks) -> bool:
    is_possible = True
    for series, noise, part in zip(likelihood.series, likelihood.noises, likelihood.slices, strict=True):
        if noise.is_for_counts and (is_broken := series.values % 1 != 0).any():
            at = is_broken.argmax()
            remarks.warnings.append(
                f"{series.place(at)}: {series.values[at]:g} is not a whole number. This noise is for "
                "counts; with rates or shares its intervals and AIC are wrong, so use normal or lognormal noise."
            )
        if (impossible := noise.impossible(means[0, part])).any():
            at, is_possible = impossible.argmax(), False
            remarks.warnings.append(
                f"{series.place(at)}: the model gives 0 or less where the data have "
                f"{series.values[at]:g}. That cannot happen under this noise, so there is no likelihood, and any "
                "estimates are in doubt. Check the model's start and initial values, or leave the cell blank."
            )
    return is_possible


def check_residuals(likelihood: Likelihood, means: Array, estimated: int, remarks: Remarks) -> None:
    """The intervals take the noise to be independent and of the stated kind."""
    spreads = likelihood.best_spreads(means)
    residuals = likelihood.residuals(means, spreads)[0][0]
    columns = zip(likelihood.series, likelihood.noises, likelihood.slices, spreads[0], strict=True)
    for series, noise, part, spread in columns:
        if noise.spread_name and not noise.is_for_counts and spread <= 10 * noise.spread_bounds[0]:
            remarks.notes.append(f"The model matches {series.column} to within the accuracy of the solver.")
            continue
        if noise.spread_name and spread >= 0.99 * noise.spread_bounds[1]:
            remarks.notes.append(f"{series.column} scatters no more than Poisson counts, so its size is at its limit.")
        if type(noise) is Poisson:
            _check_dispersion(series, means[0, part], estimated, remarks)
        # Where next to nothing is expected or seen, residuals are all alike, and say nothing.
        telling = residuals[part][means[0, part] > 1] if noise.is_for_counts else residuals[part]
        correlation = telling[1:] @ telling[:-1] / (telling @ telling + LEAST)
        is_exact = telling @ telling < NO_RESIDUALS * len(telling)
        if correlation > STREAKY and correlation * np.sqrt(len(telling)) > STREAK_Z_SCORE and not is_exact:
            remarks.warnings.append(
                f"The errors in {series.column} run in streaks (correlation {correlation:.2f} between neighbours), so "
                "the intervals are too narrow. The model may miss a pattern, or the column may be a running total."
            )


def _check_dispersion(series: Series, means: Array, estimated: int, remarks: Remarks) -> None:
    is_telling = (means > 1) | (series.values > 3)
    freedom = int(is_telling.sum()) - estimated
    pearson = ((series.values - means) ** 2 / np.maximum(means, 1))[is_telling].sum()
    if freedom > 0 and pearson > OVERDISPERSED * freedom and chdtrc(freedom, pearson) < DISPERSION_P_VALUE:
        remarks.warnings.append(
            f"{series.column} is overdispersed: its variance is {pearson / freedom:.3g} times what Poisson noise "
            "allows, so the intervals are too narrow. Use --noise negbin."
        )
