"""A hint for a keyword that a method does not take."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from compartmentc.diagnostics import ModelError, choices_hint

Class = TypeVar("Class", bound=type)
# The command line's options that Python names otherwise.
RENAMED = {"set": "params", "output": "path", "from": "from_"}


class KeywordError(ModelError, TypeError):
    """Python's own error for this is a TypeError."""


def hinting_keywords(model_class: Class) -> Class:
    for name, method in list(vars(model_class).items()):
        if inspect.isfunction(method) and not name.startswith("_"):
            setattr(model_class, name, _hinting(method))
    return model_class


def _hinting(method: Callable[..., Any]) -> Callable[..., Any]:
    known = list(inspect.signature(method).parameters)[1:]

    @functools.wraps(method)
    def checked(model: Any, *arguments: Any, **keywords: Any) -> Any:
        for wrong in (keyword for keyword in keywords if keyword not in known):
            hint = choices_hint(RENAMED.get(wrong, wrong), known)
            if wrong in model._system.declarations and method.__name__.startswith("sweep"):
                hint = f'to vary it, write vary={{"{wrong}": …}}'
            elif wrong in model._system.declarations:
                values = f'params={{"{wrong}": …}}' if "params" in known else f'with_values({{"{wrong}": …}})'
                hint = f"to change a value, write {values}"
            elif wrong == "summary":
                hint = "use sweep_summary"
            raise KeywordError(f"{method.__name__} has no option {wrong}", hint)
        return method(model, *arguments, **keywords)

    return checked
