"""The analysis of a model, as its user meets it."""

from typing import Any

from compartmentc.analysis import result
from compartmentc.diagnostics import printable
from compartmentc.files import FilePath
from compartmentc.report import drawing
from compartmentc.report.topics import analysis_html, analysis_text


class Analysis(result.Analysis):
    """Prints as text. `to_json` gives all of it as plain data."""

    def plot(self, path: FilePath | None = None) -> Any:
        """The bifurcation diagram as a matplotlib figure, saved as PNG, SVG or PDF where a path is given."""
        with drawing():
            from compartmentc.report.plots.thresholds import plot_bifurcation
            from compartmentc.report.style import save_figure

            return save_figure(plot_bifurcation(self), path)

    def __repr__(self) -> str:
        return printable(analysis_text(self))

    def _repr_html_(self) -> str:
        return analysis_html(self)
