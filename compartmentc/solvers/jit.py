"""How numba compiles each kind of function. Without numba, the decorators change nothing."""

import contextlib
import sys
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from compartmentc.solvers.model import _IS_LIGHT, _SOURCE_HASH, _USES_NUMBA

Array = np.ndarray
Integer = int | np.integer
_Function = TypeVar("_Function", bound=Callable[..., Any])

if _USES_NUMBA:
    from numba import config, njit, types
    from numba.core import codegen

    def _lanes_in_a_register() -> int:
        features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
        widths = {"+avx512f": 8, "+avx": 4}
        return max(widths.get(feature, 2) for feature in features.split(","))

    _IS_COMPILED, _REGISTER = not config.DISABLE_JIT, _lanes_in_a_register()
    # numba tells machine code apart by the names of functions, in its cache and within a process. So each name carries
    # the hash of this text, with the module's name and the width of the vectors.
    _SUFFIX = _SOURCE_HASH + format(zlib.crc32(f"{__name__} {_REGISTER}".encode()), "08x")
else:
    _IS_COMPILED, _REGISTER = False, 1

# Fused multiply-adds only: no flag may assume away NaN, which marks failure.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# Inner functions allocate nothing, so they need not count references to arrays.
_INNER = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}


def _forget_literals(compiled: Any) -> None:
    """numba would compile a function anew for each whole number that a caller spells out."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template(tuple(map(types.unliteral, kinds)), named)


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    def compiled(function: _Function) -> _Function:
        if _USES_NUMBA:
            function.__qualname__ = f"{function.__name__}_{_SUFFIX}"
            function = njit(**options)(function)
            if _IS_COMPILED:
                _forget_literals(function)
        return function

    return compiled


_inner = _compiler(**_INNER)
_inline = _compiler(**_INNER, forceinline=True)
_inline_if_light = _inline if _IS_LIGHT else _inner
# Written into its one caller: each level of calls would have all the code below it optimised once more.
_merged = _compiler(**_INNER, inline="always")
# A sum over groups is vectorised only if its order is free.
_summing = _compiler(**_INNER | {"fastmath": {"contract", "reassoc"}})


def _entry(function: _Function, allocates: bool = True) -> _Function:
    """Compiles on the first call, and keeps the machine code on disk unless that is full or read-only."""
    options = _OPTIONS | {"_nrt": allocates}
    # numba's cache finds its way back by the module's name, so the module must go by that name.
    if getattr(sys.modules.get(__name__), "__dict__", None) is globals():
        with contextlib.suppress(RuntimeError, AttributeError, OSError):
            compiled: Any = _compiler(**options, cache=True)(function)
            compiled._cache.save_overload = _unless_full(compiled._cache.save_overload)
            return compiled
    return _compiler(**options)(function)


def _unless_full(save: Callable[..., None]) -> Callable[..., None]:
    def saving(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return saving
