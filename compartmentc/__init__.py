"""A compiler for compartmental epidemic models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from compartmentc.diagnostics import ComputationError, ModelError, ModelWarning
from compartmentc.version import __version__

if TYPE_CHECKING:
    from compartmentc.api.library import import_latex, import_sbml, models, new
    from compartmentc.api.model import Model, load, parse
    from compartmentc.api.run import Run

__all__ = [
    "ComputationError", "Model", "ModelError", "ModelWarning", "Run", "__version__", "import_latex", "import_sbml",
    "load", "models", "new", "parse",
]  # fmt: skip

_HOMES = {
    "model": ("Model", "load", "parse"),
    "run": ("Run",),
    "library": ("import_latex", "import_sbml", "models", "new"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `compartmentc --help` loads neither numpy nor the parser.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"compartmentc.api.{home}"), name)
    raise AttributeError(f"module 'compartmentc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
