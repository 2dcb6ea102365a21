"""The analysis of a model, as its user meets it."""

import os
from typing import Any

from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import printable
from compartmentc.report import drawing
from compartmentc.report.topics import analysis_html, analysis_text


class Findings(Analysis):
    """Prints as text. `to_json` gives all of it as plain data."""

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The bifurcation diagram as a matplotlib figure, saved as PNG, SVG or PDF where a path is given."""
        with drawing():
            from compartmentc.report.plots.thresholds import plot_bifurcation
            from compartmentc.report.style import save_figure

            return save_figure(plot_bifurcation(self), path)

    def __repr__(self) -> str:
        return printable(analysis_text(self))

    def _repr_html_(self) -> str:
        return analysis_html(self)
