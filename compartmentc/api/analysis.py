"""The analysis of a model, as its user meets it."""

from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from functools import cached_property, partial
from typing import Any

from compartmentc.analysis import result
from compartmentc.analysis.records import Record
from compartmentc.api.displayed import displayed
from compartmentc.api.plotting import plotted
from compartmentc.diagnostics import printable
from compartmentc.files import FilePath
from compartmentc.report import drawing
from compartmentc.report.figure_kinds import DEFAULT_FIGURE, checked_names
from compartmentc.report.parts import OF_THE_ORBIT, SECTIONS, SYMBOLS, TABLES, at_the_start, writer_of
from compartmentc.report.renderers.text import screen_width
from compartmentc.report.sections.summary import summary
from compartmentc.report.topics import analysis_html, analysis_text, brief_text, part_html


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

    def brief(self) -> str:
        """The summary alone."""
        return displayed(printable(brief_text(self, screen_width())), partial(part_html, self, summary))

    def __repr__(self) -> str:
        return printable(analysis_text(self, screen_width()))

    def _repr_html_(self) -> str:
        return analysis_html(self)


def _with_page(analysis: Analysis, path: tuple[str, ...], part: Any) -> Any:
    """A copy that a notebook can show, with the quantities and claims within it too."""
    if isinstance(part, dict):
        part = {key: _with_page(analysis, (*path, key), each) for key, each in part.items()}
    elif isinstance(part, Record) and is_dataclass(part):
        part = replace(part, **{key: _with_page(analysis, (*path, key), each) for key, each in vars(part).items()})
    write = writer_of(path[-1], part, is_inner=len(path) > 1) if part is not None else None
    if write and path[0] not in OF_THE_ORBIT:
        write = partial(at_the_start, write)
    return displayed(part, partial(part_html, analysis, write)) if write else part


def _shown_part(name: str) -> cached_property:
    def part(analysis: Analysis) -> Any:
        return _with_page(analysis, (name,), getattr(result.Analysis, name).func(analysis))

    shown = cached_property(part)
    shown.__set_name__(Analysis, name)
    return shown


for _name in (*SECTIONS, *SYMBOLS, *TABLES):
    setattr(Analysis, _name, _shown_part(_name))
