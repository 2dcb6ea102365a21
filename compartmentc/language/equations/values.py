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
        states = sum(compartment.size for compartment in self._system.compartments)
        return environment(self._system, filled, np.ones(states))

    def extremes(self, expr: Expr) -> tuple[float, float]:
        """The least and greatest value over all groups at the start. NaN where a parameter has no value."""
        return _extremes(expr, self._given) if not isinstance(expr, Number) else (float(expr.value),) * 2

    def likely_extremes(self, expr: Expr) -> tuple[float, float]:
        """With stand-ins for missing values, and one member in each compartment."""
        return _extremes(expr, self._guessed) if not isinstance(expr, Number) else (float(expr.value),) * 2


def _extremes(expr: Expr, values: dict[str, Array]) -> tuple[float, float]:
    indices = ir.free_indices(expr)
    if ir.combinations(indices) > limits.ARRAY_ELEMENTS:
        return math.nan, math.nan
    found = evaluate(expr, values, indices)
    return float(np.min(found)), float(np.max(found))
