"""The look that all figures share, and saving them. Nothing here touches pyplot or matplotlib's settings."""

import io
import math
import warnings
from typing import Any

import matplotlib
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from compartmentc.diagnostics import visible, warn
from compartmentc.files import FilePath, figure_format, replacing
from compartmentc.ir import Array, TimeAxis

# The Okabe-Ito palette, with wine in place of its yellow, which is too pale for a line.
COLOURS = ("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#882255")
BLUE, VERMILION, GREY = COLOURS[0], COLOURS[2], "#666666"
WIDTH = 7.0
TEXT_SIZE = 9
SUPERSCRIPTS = str.maketrans("−-0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Without a date, the same figure gives the same file.
METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Journals refuse the Type 3 fonts that matplotlib embeds by default.
SAVING: Any = {"pdf.fonttype": 42, "svg.hashsalt": "compartmentc", "text.usetex": False}


class NotebookFigure(Figure):
    """Shows itself in a notebook that has not imported pyplot."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", dpi=110)


class PlainNumbers(ScalarFormatter):
    """Ticks with no offset, and ×10⁶ for 1e6. matplotlib's own way to that parses every tick, which is slow."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False)
        self.set_powerlimits((-5, 6))

    def get_offset(self) -> str:
        exponent = super().get_offset().partition("e")[2]
        return exponent and f"×10{exponent.translate(SUPERSCRIPTS)}"


def new_figure(
    count: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `size` is in inches, and `options` go to `Figure.subplots`."""
    rows = math.ceil(count / columns)
    height = 4.0 if rows * columns == 1 else 0.7 + 2.2 * rows
    figure = NotebookFigure(figsize=size or (WIDTH, height))
    figure.set_layout_engine("constrained", h_pad=0.06, w_pad=0.06)
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=TEXT_SIZE)
        panel.xaxis.set_major_formatter(PlainNumbers())
        panel.yaxis.set_major_formatter(PlainNumbers())
        panel.grid(color="#E6E6E6", linewidth=0.6)
        panel.set_axisbelow(True)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def literal(text: str) -> str:
    """A user's text as a label: matplotlib would read `$` as mathematics, and hide a legend entry that starts `_`."""
    shown = visible(text, kept="\n").replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{shown}" if shown.startswith("_") else shown


def time_label(axis: TimeAxis) -> str:
    if axis.origin:
        return "Date"
    return literal(f"Time ({axis.unit})") if axis.unit else "Time"


def time_places(times: Array, axis: TimeAxis) -> Array:
    """Positions on the time axis, which are dates on a calendar."""
    return times if axis.origin is None else dates.date2num(axis.origin) + times * axis.days_per_unit


def show_dates(panel: Axes, most: int) -> None:
    panel.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=most))
    panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def figure_bytes(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(SAVING), warnings.catch_warnings(record=True, action="always") as caught:
        figure.savefig(content, format=kind, dpi=dpi, metadata=METADATA[kind], facecolor="white")
    # matplotlib's warning has no class of its own.
    if any("missing from" in str(warning.message) for warning in caught):
        message = "the figure's font lacks some of the model's letters, and shows boxes for them"
        warn(message)
    return content.getvalue()


def save_figure(figure: Figure, path: FilePath | None) -> Figure:
    """Writes PNG, SVG or PDF, by the extension, where a path is given."""
    if path is not None:
        with replacing(path) as draft:
            draft.write_bytes(figure_bytes(figure, figure_format(path)))
    return figure
