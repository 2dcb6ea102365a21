"""The result of a fit, as its user meets it."""

from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from compartmentc.diagnostics import ModelError, printable
from compartmentc.files import FilePath, written
from compartmentc.report import drawing
from compartmentc.report.study_text import fit_json, fit_summary
from compartmentc.runtime.frame import Frame
from compartmentc.studies.fitting.records import Estimate, Result
from compartmentc.studies.fitting.rewriting import rewritten

# A model makes its fits, so a fit cannot import its class.
Fitted = TypeVar("Fitted")


class Fit(Generic[Fitted]):
    """Prints as a table. `fit["beta"]` is an estimate's value; a score that does not exist is None."""

    def __init__(self, result: Result, model: Fitted) -> None:
        self._result, scores = result, result.scores
        #: Each has `value`, `low`, `high` and `remark`. An end is None where the data do not set it.
        self.estimates: dict[str, Estimate] = result.estimates
        self.r0: Estimate | None = result.r0
        self.log_likelihood, self.aic = scores.log_likelihood, scores.aic
        #: In percent.
        self.mape, self.mape_holdout = scores.mape, scores.mape_holdout
        self.notes, self.warnings = tuple(result.remarks.notes), tuple(result.remarks.warnings)
        #: The model with the estimates as its values.
        self.model = model

    def __getitem__(self, name: str) -> float:
        return float(Frame({key: [estimate.value] for key, estimate in self.estimates.items()})[name][0])

    @property
    def draws(self) -> Frame:
        """Parameter sets from the posterior, which `sweep` takes as its `samples`."""
        if self._result.draws is None:
            raise ModelError("this fit has no draws", 'fit with method="posterior"')
        return Frame(self._result.draws)

    def table(self) -> Frame:
        """A row for each observation, with the model's value and, from a posterior, the 95% predictive band."""
        result, frames = self._result, []
        if not result.comparisons:
            raise ModelError("there is no table, since the model could not be run")
        for one in result.comparisons:
            columns: dict[str, Any] = {"t": one.times}
            if result.axis.origin:
                columns["date"] = [str(result.axis.date_of(time)) for time in one.times]
            columns |= {"column": [one.column] * len(one.times), "observed": one.observed, "fitted": one.fitted}
            if result.draws is not None:
                columns["low"], columns["high"] = np.full((2, len(one.times)), np.nan) if one.band is None else one.band
            frames.append(Frame(columns | {"held_out": (one.times > result.cutoff).astype(int)}))
        return Frame.joined(frames)

    def to_cmp(self, path: FilePath | None = None) -> str:
        """The model's text with the estimates in it, also written to `path` where one is given."""
        return written(rewritten(self._result.system, None if path is None else Path(path).parent), path)

    def to_json(self) -> dict[str, Any]:
        return fit_json(self._result)

    def plot(self, path: FilePath | None = None) -> Any:
        """Fit and data as a matplotlib figure, saved as PNG, SVG or PDF where a path is given."""
        with drawing():
            from compartmentc.report.study_plots import plot_fit
            from compartmentc.report.style import save_figure

            return save_figure(plot_fit(self._result), path)

    def text(self, with_warnings: bool = True) -> str:
        return printable(fit_summary(self._result).text(with_warnings))

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return fit_summary(self._result).html()
