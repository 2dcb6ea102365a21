"""Runs the passes of a forward-backward sweep, in plain Python until compiling would have been quicker."""

import functools
import time
from types import ModuleType

import numpy as np

from compartmentc.codegen.sweep import Equations, SweepKernel
from compartmentc.ir import Array
from compartmentc.runtime import cache, plain
from compartmentc.runtime.allowance import OPERATION_SECONDS
from compartmentc.runtime.solver import SECONDS_BEFORE_LOADING

# These passes compile in less time than the solvers of a run do, and the longer their equations the longer it takes.
LEAST_SECONDS_TO_COMPILE, SECONDS_TO_COMPILE_AN_OPERATION = 2.5, 1e-3


class Passes:
    """Get one from `passes_for`."""

    def __init__(self, equations: Equations) -> None:
        self._kernel = kernel = SweepKernel(equations)
        self._seconds_left = LEAST_SECONDS_TO_COMPILE + SECONDS_TO_COMPILE_AN_OPERATION * kernel.cost
        if cache.has_machine_code(kernel):
            self._seconds_left = SECONDS_BEFORE_LOADING
        self._sealed: set[str] = set()

    @functools.cached_property
    def _plain(self) -> ModuleType:
        return plain.load(self._kernel.plain)

    @functools.cached_property
    def _compiled(self) -> ModuleType:
        return cache.load(self._kernel)

    def use_machine_code(self) -> None:
        self._seconds_left = 0.0

    def __call__(self, name: str, *arrays: Array) -> None:
        """Calls a function of `solvers/sweep.py`, whose last array has a row for each step."""
        if 4 * len(arrays[-1]) * self._kernel.cost * OPERATION_SECONDS < self._seconds_left:
            module, began = self._plain, time.perf_counter()
            try:
                with np.errstate(all="ignore"):
                    getattr(module, name)(*arrays)
            except ArithmeticError:
                # Python's own floats raise where machine code gives infinity.
                pass
            else:
                self._seconds_left -= time.perf_counter() - began
                return
        self.use_machine_code()
        getattr(self._compiled, name)(*arrays)
        if name not in self._sealed:
            self._sealed.add(name)
            cache.seal(self._compiled)


passes_for = functools.lru_cache(maxsize=16)(Passes)
