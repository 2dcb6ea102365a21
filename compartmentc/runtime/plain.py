"""Runs the solvers' own files on one model, as plain Python."""

import builtins
import importlib.util
from types import ModuleType
from typing import Any

from compartmentc.codegen.module import MODEL_MODULE
from compartmentc.runtime import cache


def load(source: str) -> ModuleType:
    """The generated `source` and each solver that it imports run in one namespace, as if they were linked."""
    module, met = ModuleType("compartmentc_plain"), {MODEL_MODULE}

    def importing(name: str, *arguments: Any) -> ModuleType:
        if not name.startswith("compartmentc.solvers."):
            return builtins.__import__(name, *arguments)
        if name not in met:
            met.add(name)
            spec: Any = importlib.util.find_spec(name)
            exec(spec.loader.get_code(name), vars(module))
        return module

    vars(module)["__builtins__"] = vars(builtins) | {"__import__": importing}
    exec(compile(source, cache.source_file(source), "exec"), vars(module))
    return module
