"""What people look at: text, plots, the flow diagram, LaTeX and the HTML report."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def drawing() -> Iterator[None]:
    """Imports matplotlib, and sets aside those of the user's settings under which no figure could be made."""
    if "matplotlib" not in sys.modules:
        _import_matplotlib()
    import matplotlib

    # Labels hold the user's text and Unicode, which TeX cannot take even where it is installed.
    with matplotlib.rc_context({"text.usetex": False}):
        yield


def _import_matplotlib() -> None:
    """It refuses to load under an MPLBACKEND that is not installed, though saving a figure needs no backend."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
