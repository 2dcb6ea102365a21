"""What will be reported: the rows to come, their predictive distribution, and its score on the rows held out."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from compartmentc.diagnostics import ComputationError, ModelError
from compartmentc.ir import Array
from compartmentc.sentences import listing
from compartmentc.studies.fitting.data.series import Cadence, Observations, Series
from compartmentc.studies.fitting.data.spans import EVEN_SPACING
from compartmentc.studies.fitting.likelihood import Likelihood
from compartmentc.studies.fitting.predictor import plain_sampler
from compartmentc.studies.fitting.records import LEVELS, Comparison, ForecastScore, Prediction, Remarks
from compartmentc.studies.fitting.unknowns import Unknowns

DRAWS, MOST_ROWS = 4000, 5000
TOLERATED_FAILURES = 0.01
ROUNDING = 1e-9


def with_future(observations: Observations, remarks: Remarks) -> Observations:
    """With a blank row for each report to come, in the rhythm of the data, up to the horizon."""
    if (horizon := observations.horizon) is None:
        return observations
    series = [one.joined([_future(one, one.cadence, horizon)]) if one.cadence else one for one in observations.series]
    lone = listing(one.column for one in series if one.cadence is None)
    rhythm = f"a single row of {lone} does not show how often it is reported"
    found = replace(observations, series=tuple(series))
    if not any(found.is_forecast(one).any() for one in series):
        if lone:
            raise ModelError(rhythm, "for a flow, add --interval")
        last = observations.axis.text(max(one.labels[-1] for one in observations.fitted))
        message = f"no report falls between the last row that is fitted, at {last}, and the end of the forecast"
        raise ModelError(message, "--forecast takes the time or date to predict up to, and not a length of time")
    gaps = {one.subject: np.diff(one.times) for one in observations.series if one.is_amount and len(one) > 1}
    if uneven := [name for name, own in gaps.items() if own.max() > EVEN_SPACING * own.min()]:
        remarks.notes.append(f"The rows of {listing(uneven)} are unevenly spaced; its forecast has the usual spacing.")
    if lone:
        remarks.notes.append(f"There is no forecast where {rhythm}.")
    return found


def _future(series: Series, cadence: Cadence, horizon: float) -> Series:
    last = float(series.times[-1])
    # A row is labelled by the start of its interval, or by its end, or by its last day.
    is_by_start = series.is_amount and series.is_dated_by_start
    lag, near = last - series.labels[-1], ROUNDING * max(abs(horizon), 1)
    grid = cadence.after(float(series.begins[-1]) if series.may_end_early else last)
    pairs = itertools.pairwise(itertools.chain([last], (end for end in grid if end > last + near)))
    rows = ((before, end, before if is_by_start else end - lag) for before, end in pairs)
    due = list(itertools.islice(itertools.takewhile(lambda row: row[2] <= horizon + near, rows), MOST_ROWS + 1))
    if len(due) > MOST_ROWS:
        raise ModelError(f"that forecast has more than the limit of {MOST_ROWS:,} rows", "end it sooner")
    befores, ends, labels = np.reshape(due, (-1, 3)).T
    begins = ends - series.length if series.length else befores
    blank = series.where(np.zeros(len(ends), dtype=int))
    changes = {"labels": np.minimum(labels, horizon), "values": np.full(len(ends), np.nan), "times": ends}
    return replace(blank, begins=begins if series.is_amount else ends, **changes)


def predictions(
    unknowns: Unknowns, likelihood: Likelihood, series: Sequence[Series], values: Array, spreads: Array, seed: int
) -> tuple[list[Prediction | None], float]:
    """For each series, where its observations would fall, or None where its noise is unknown; and the share of the
    draws at which the model failed. `values` and `spreads` are [draw, …], and may hold one draw only."""
    generator = np.random.default_rng(seed)
    sampler = plain_sampler(unknowns.system, series, "lanes" if len(values) > 1 else "auto")
    means = sampler(unknowns.parameters(values))[:, 0]
    has_run = np.isfinite(means).all(axis=1)
    if (failed := 1 - has_run.mean()) > TOLERATED_FAILURES:
        return [None] * len(series), failed
    chosen = np.resize(np.flatnonzero(has_run), max(DRAWS, int(has_run.sum())))
    parts = np.split(means, np.cumsum([len(one) for one in series])[:-1], axis=1)
    fitted = [one.column for one in likelihood.series]
    found: list[Prediction | None] = []
    for one, part in zip(series, parts, strict=True):
        if one.column not in fitted:
            found.append(None)
            continue
        at = fitted.index(one.column)
        noise, spread = likelihood.noises[at], spreads[chosen, at : at + 1]
        drawn = noise.draw(generator, part[chosen], spread)
        quantiles = np.quantile(drawn, LEVELS, axis=0, method="inverted_cdf")
        found.append(Prediction(noise.expected(part[chosen], spread).mean(axis=0), quantiles))
    return found, failed


def check_failures(failed: float, remarks: Remarks) -> None:
    share = f"{100 * failed:.2g}% of the draws"
    if failed > TOLERATED_FAILURES:
        raise ComputationError(f"the model cannot be run to the end of the forecast for {share}; try an earlier end")
    if failed:
        remarks.warnings.append(f"The model fails for {share}, which the forecast leaves out.")


def forecast_scores(comparisons: Sequence[Comparison]) -> dict[str, ForecastScore]:
    found = {}
    for one in comparisons:
        if one.prediction and (is_scored := one.is_forecast & ~np.isnan(one.observed)).any():
            observed, quantiles = one.observed[is_scored], one.prediction.quantiles[:, is_scored]
            bands = (one.prediction.band(level)[:, is_scored] for level in (0.5, 0.95))
            half, most = [float(((low <= observed) & (observed <= high)).mean()) for low, high in bands]
            found[one.column] = ForecastScore(len(observed), half, most, weighted_interval_score(quantiles, observed))
    return found


def weighted_interval_score(quantiles: Array, observed: Array) -> float:
    """The mean over the observations. Over a median and pairs of quantiles, it is twice the mean quantile loss
    (Bracher, Ray, Gneiting and Reich 2021)."""
    errors, levels = observed - quantiles, np.array(LEVELS)[:, None]
    return float(2 * np.maximum(levels * errors, (levels - 1) * errors).mean())
