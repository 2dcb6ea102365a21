"""The result of a sensitivity study, as its user meets it."""

from functools import partial
from typing import Any

from compartmentc.api.plotting import plotted
from compartmentc.api.table import ResultTable
from compartmentc.diagnostics import printable
from compartmentc.files import FilePath
from compartmentc.ir import System
from compartmentc.report import drawing
from compartmentc.report.study_text import INDICES, sensitivity_json, sensitivity_summary
from compartmentc.runtime.frame import Frame
from compartmentc.studies.sensitivity import Result


class Sensitivity:
    """Prints as a table. `prcc`, `first_order` and `total` are by parameter, and NaN where they do not exist."""

    def __init__(self, result: Result, system: System) -> None:
        self._result, self._system = result, system
        indices = (getattr(result, index)[0].tolist() for index in INDICES)
        self.prcc, self.first_order, self.total = (dict(zip(result.beliefs, each, strict=True)) for each in indices)
        self.notes, self.warnings = result.notes, result.warnings

    def table(self) -> ResultTable:
        """A row for each parameter, with the indices and the ends of their 95% intervals."""
        names = [f"{index}{suffix}" for index in INDICES for suffix in ("", "_low", "_high")]
        columns = dict(zip(names, (row for index in INDICES for row in getattr(self._result, index)), strict=True))
        return ResultTable(Frame({"parameter": list(self._result.beliefs)} | columns), self._system)

    def to_json(self) -> dict[str, Any]:
        return sensitivity_json(self._result)

    def plot(self, path: FilePath | None = None, *, log: bool = False, ax: Any = None) -> Any:
        """A matplotlib figure, saved as PNG, SVG or PDF where a path is given.

        `log` asks for a logarithmic axis, and `ax` is an Axes to draw on, or a list with one for each panel.
        """
        with drawing():
            from compartmentc.report.study_plots import plot_sensitivity

        return plotted(partial(plot_sensitivity, self._result), path, ax, log)

    def text(self, with_warnings: bool = True) -> str:
        return printable(sensitivity_summary(self._result).text(with_warnings))

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return sensitivity_summary(self._result).html()
