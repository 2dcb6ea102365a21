"""What every `plot` method does around the drawing itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from compartmentc.files import FilePath, figure_format
from compartmentc.report import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartmentc.report.easel import Easel


def plotted(draw: Callable[[Easel], Figure], path: FilePath | None, ax: Any, log: bool) -> Figure:
    """A new figure goes to its file or else to pyplot, so that a loop which saves figures leaves none open."""
    if path is not None:
        figure_format(path)
    with drawing():
        from compartmentc.report.easel import Easel
        from compartmentc.report.style import save_figure

        figure = save_figure(draw(Easel(ax, log)), path)
    if path is None and ax is None:
        from compartmentc.report.showing import offer

        # Not within `drawing`, which would undo the settings that a notebook's backend makes on first use.
        offer(figure)
    if figure.canvas.manager is not None:
        from compartmentc.report.showing import show_once

        show_once(figure)
    return figure
