"""The analysis of a model, as its user meets it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from compartmentc.analysis import result
from compartmentc.api.plotting import plotted
from compartmentc.diagnostics import printable
from compartmentc.files import FilePath
from compartmentc.report import drawing
from compartmentc.report.figure_kinds import DEFAULT_FIGURE, checked_names
from compartmentc.report.topics import analysis_html, analysis_text


class Analysis(result.Analysis):
    """Prints as text. `to_json` gives all of it as plain data."""

    def plot(
        self, path: FilePath | None = None, *, figure: str = DEFAULT_FIGURE, over: str | Sequence[str] | None = None,
        log: bool = False, ax: Any = None,
    ) -> Any:  # fmt: skip
        """A matplotlib figure, saved as PNG, SVG or PDF where a path is given.

        `figure` is bifurcation, bifurcation-r0, phase, contour, thresholds or elasticities. `over` names the two
        outputs of a phase portrait, or the two parameters of a contour. `log` asks for a logarithmic axis, and `ax` is
        an Axes to draw on, or a list with one for each panel.
        """
        names = checked_names(figure, over, log)
        with drawing():
            from compartmentc.report.plots.of_analysis import plot_analysis

        return plotted(partial(plot_analysis, self, figure, names), path, ax, log)

    def __repr__(self) -> str:
        return printable(analysis_text(self))

    def _repr_html_(self) -> str:
        return analysis_html(self)
