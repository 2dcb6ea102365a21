"""Handing a finished figure to pyplot, for `plt.show()` and notebooks. The command line never comes here."""

import threading
from contextlib import suppress
from functools import partial
from typing import Any

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure


def offer(figure: Figure) -> None:
    """Only the main thread may open a window, and a backend that is not installed is no reason to lose the figure."""
    if threading.current_thread() is threading.main_thread():
        adopting: Any = partial(_same, figure)
        with suppress(ImportError):
            pyplot.figure(FigureClass=adopting)


def _same(figure: Figure, **_: Any) -> Figure:
    return figure


def show_once(figure: Figure) -> None:
    """A notebook shows a cell's last value, and then every figure that pyplot holds. So the first lets go of it."""
    if "inline" in matplotlib.get_backend():
        vars(figure)["_repr_mimebundle_"] = partial(_release, figure)


def _release(figure: Figure, **_: Any) -> None:
    pyplot.close(figure)
