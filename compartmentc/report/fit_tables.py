"""A fit's rows and its forecast as tables."""

from typing import Any

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.runtime.frame import Frame
from compartmentc.studies.fitting.records import Comparison, Prediction, Result

# Beside the mean. `low` and `high` are the ends of the 95% interval.
QUANTILES = {"low": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "high": 0.975}


def _places(fit: Result, one: Comparison) -> dict[str, Any]:
    columns: dict[str, Any] = {"t": one.times}
    if fit.axis.origin:
        columns["date"] = [str(fit.axis.date_of(time)) for time in one.times]
    return columns | {"column": [one.column] * len(one.times)}


def _predicted(prediction: Prediction | None, count: int) -> dict[str, Any]:
    if prediction is None:
        return dict.fromkeys(["mean", *QUANTILES], np.full(count, np.nan))
    return {"mean": prediction.mean} | {name: prediction.at(level) for name, level in QUANTILES.items()}


def fit_table(fit: Result) -> Frame:
    if not fit.comparisons:
        raise ModelError("there is no table, since the model could not be run")
    frames = []
    for one in fit.comparisons:
        columns = _places(fit, one) | {"observed": one.observed, "fitted": one.fitted}
        predicted = _predicted(one.prediction, len(one.times))
        if fit.draws is not None or fit.has_forecast:
            columns |= {name: predicted.pop(name) for name in ("low", "high")}
        columns["held_out"] = (one.is_held & ~np.isnan(one.observed)).astype(int)
        if fit.has_forecast:
            columns |= {"forecast": one.is_forecast.astype(int), **predicted}
        frames.append(Frame(columns))
    return Frame.joined(frames)


def forecast_table(fit: Result) -> Frame:
    """`from` is where the interval of a row begins, and `observed` has the values that were held out."""
    frames = []
    for one in fit.comparisons:
        columns = _places(fit, one) | _predicted(one.prediction, len(one.times))
        columns |= {"from": one.begins, "observed": one.observed}
        to_come = {name: np.asarray(cells)[one.is_forecast] for name, cells in columns.items()}
        frames.append(Frame(to_come, exact=["from"]))
    return Frame.joined(frames)
