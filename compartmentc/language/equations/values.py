"""The sizes of coefficients at the model's own values. They guide the matching, and never change the ODEs."""

import math
from functools import cached_property

import numpy as np

from compartmentc.ir import expr as ir
from compartmentc.ir.evaluate import Array, environment, evaluate
from compartmentc.ir.expr import Expr, Number
from compartmentc.ir.model import System
from compartmentc.language import limits

# Small, so that several shares without values still add up to less than 1.
STAND_IN = 0.1


class Values:
    def __init__(self, system: System) -> None:
        self._system = system

    @cached_property
    def _given(self) -> dict[str, Array]:
        return environment(self._system)

    @cached_property
    def _guessed(self) -> dict[str, Array]:
        filled = []
        for parameter in self._system.parameters:
            low, high = parameter.bounds or (0.0, 1.0)
            filled += [low + STAND_IN * (high - low) if math.isnan(value) else value for value in parameter.values]
        return environment(self._system, filled)

    def extremes(self, expr: Expr) -> tuple[float, float]:
        """The least and greatest value over all groups at the start. NaN where a parameter has no value."""
        return _extremes(expr, self._given) if not isinstance(expr, Number) else (float(expr.value),) * 2

    def likely_greatest(self, expr: Expr) -> float:
        return float(expr.value) if isinstance(expr, Number) else _extremes(expr, self._guessed)[1]


def _extremes(expr: Expr, values: dict[str, Array]) -> tuple[float, float]:
    indices = ir.free_indices(expr)
    if ir.combinations(indices) > limits.ARRAY_ELEMENTS:
        return math.nan, math.nan
    found = evaluate(expr, values, indices)
    return float(np.min(found)), float(np.max(found))
