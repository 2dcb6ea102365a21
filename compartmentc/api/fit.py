"""The result of a fit, as its user meets it."""

from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from compartmentc.api.plotting import plotted
from compartmentc.api.table import Draws, ResultTable
from compartmentc.diagnostics import ModelError, printable
from compartmentc.files import FilePath, written
from compartmentc.report import drawing
from compartmentc.report.fit_tables import fit_table, forecast_table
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
        #: By column, on the values held out: `count`, `coverage_50`, `coverage_95` and `wis`.
        self.forecast_scores = scores.forecast_scores
        self.notes, self.warnings = tuple(result.remarks.all_notes), tuple(result.remarks.warnings)
        #: The model with the estimates as its values.
        self.model = model

    def __getitem__(self, name: str) -> float:
        return float(Frame({key: [estimate.value] for key, estimate in self.estimates.items()})[name][0])

    @property
    def draws(self) -> Draws:
        """Parameter sets from the posterior, which `sweep` takes as its `samples`."""
        if self._result.draws is None:
            raise ModelError("this fit has no draws", 'fit with method="posterior"')
        return Draws(Frame(self._result.draws), self._result.system)

    @property
    def forecast(self) -> ResultTable:
        """A row for each report to come: its mean, median, quartiles and 95% interval, noise included."""
        if not self._result.has_forecast:
            raise ModelError("this fit has no forecast", "fit with forecast=T")
        return ResultTable(forecast_table(self._result), self._result.system)

    def table(self) -> ResultTable:
        """A row for each observation and forecast, with the model's value and, from draws, the predictive band."""
        return ResultTable(fit_table(self._result), self._result.system)

    def to_cmp(self, path: FilePath | None = None) -> str:
        """The model's text with the estimates in it, also written to `path` where one is given."""
        return written(rewritten(self._result.system, None if path is None else Path(path).parent), path)

    def to_json(self) -> dict[str, Any]:
        return fit_json(self._result)

    def plot(self, path: FilePath | None = None, *, log: bool = False, ax: Any = None) -> Any:
        """Fit and data as a matplotlib figure, saved as PNG, SVG or PDF where a path is given.

        `log` asks for a logarithmic axis, and `ax` is an Axes to draw on, or a list with one for each panel.
        """
        with drawing():
            from compartmentc.report.study_plots import plot_fit

        return plotted(partial(plot_fit, self._result), path, ax, log)

    def text(self, with_warnings: bool = True) -> str:
        return printable(fit_summary(self._result).text(with_warnings))

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return fit_summary(self._result).html()
