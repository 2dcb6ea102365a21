"""Where a figure is drawn: on panels of its own, or on the caller's axes, around which nothing is changed."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

from compartmentc.diagnostics import ModelError, plural
from compartmentc.report.style import TEXT_SIZE, new_figure

# The letters of a legend that fit in an inch, and the room that the sample of a line takes, in letters.
LETTERS_PER_INCH, SAMPLE_LETTERS = 14, 7
MOST_LEGEND_COLUMNS = 6
# What takes no room once it is typeset.
MARKUP = re.compile(r"\\math[a-z]+|[${}_]")
# Notes that are longer than this together get a line each.
LONGEST_NOTES = 75

Entries = Iterable[tuple[str, Any]]


class Easel:
    """`ax` is one matplotlib Axes or several, and `log` asks for a logarithmic axis. A report's figure has no title."""

    figure: Figure

    def __init__(self, ax: Any = None, log: bool = False, has_title: bool = True) -> None:
        self.log, self._has_title = log, has_title
        self._given = [] if ax is None else _checked(ax)
        self._panels: list[Axes] = []

    @property
    def is_borrowed(self) -> bool:
        return bool(self._given)

    @property
    def is_single(self) -> bool:
        """Whether the caller has room for only one panel."""
        return len(self._given) == 1

    def panels(
        self,
        count: int = 1,
        columns: int = 1,
        *,
        size: tuple[float, float] | None = None,
        hint: str = "",
        **options: Any,
    ) -> list[Axes]:
        """`hint` says how to get fewer panels. The rest is as for `new_figure`, and lays out only a new figure."""
        if not self._given:
            self.figure, self._panels = new_figure(count, columns, size=size, **options)
            return self._panels
        if len(self._given) < count:
            message = f"this figure has {plural(count, 'panel')}, and ax has {len(self._given)}"
            raise ModelError(message, ", or ".join(filter(None, [f"give a list of {count} axes", hint])))
        self._panels = self._given[:count]
        # That of a subfigure is the whole figure, which is the one that can be saved.
        self.figure = self._panels[0].figure.figure
        return self._panels

    def legend(self, entries: Entries | None = None, title: str | None = None, panel: Axes | None = None) -> None:
        """By default, of what the panels hold. In a figure of its own it stands below them, where it hides no curve.

        On the caller's axes it stands in `panel`, or in the first.
        """
        labelled = dict(self._drawn() if entries is None else entries)
        if not labelled:
            return
        labels, handles = list(labelled), list(labelled.values())
        look: dict[str, Any] = {"title": title, "fontsize": TEXT_SIZE, "title_fontsize": TEXT_SIZE}
        if self.is_borrowed:
            (panel or self._panels[0]).legend(handles, labels, **look)
            return
        longest = max(len(MARKUP.sub("", label)) for label in labels)
        fitting = int(self.figure.get_figwidth() * LETTERS_PER_INCH) // (longest + SAMPLE_LETTERS)
        rows = math.ceil(len(labels) / max(1, min(MOST_LEGEND_COLUMNS, fitting)))
        columns = math.ceil(len(labels) / rows)
        self.figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, **look)

    def colour_bar(self, colours: ScalarMappable, panel: Axes | None = None, **options: Any) -> Colorbar:
        """Beside one panel, or beside them all."""
        beside = [panel] if panel else self._panels
        bar = beside[0].figure.colorbar(colours, ax=beside if len(beside) > 1 else beside[0], **options)
        bar.ax.tick_params(labelsize=TEXT_SIZE)
        return bar

    def _drawn(self) -> Entries:
        for panel in self._panels:
            handles, labels = panel.get_legend_handles_labels()
            yield from zip(labels, handles, strict=True)

    def finish(self, title: str = "", *remarks: str) -> Figure:
        """The caller's figure keeps its own title, so there the remarks alone go over the first panel."""
        notes = list(filter(None, remarks))
        if self.is_borrowed:
            self._note_on_panel(notes)
            return self.figure
        joiner = "; " if sum(map(len, notes)) < LONGEST_NOTES else "\n"
        self.figure.align_ylabels()
        if heading := "\n".join(filter(None, [title if self._has_title else "", joiner.join(notes)])):
            self.figure.suptitle(heading, fontsize=TEXT_SIZE + 2)
        return self.figure

    def _note_on_panel(self, notes: list[str]) -> None:
        panel = self._panels[0]
        lines = panel.get_title().splitlines()
        if new := [note for note in notes if note not in lines]:
            panel.set_title("\n".join([*lines, *new]), fontsize=TEXT_SIZE + 1)


def _checked(ax: Any) -> list[Axes]:
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not given or not all(isinstance(each, Axes) for each in given):
        hint = "get them from matplotlib, as in figure, ax = plt.subplots()"
        raise ModelError("ax must be a matplotlib Axes, or a list of them", hint)
    return given
