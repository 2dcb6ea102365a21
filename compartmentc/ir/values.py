"""The sizes and signs of coefficients at the model's own values. They say what a term is, and never change the ODEs."""

import math
from functools import cache

import numpy as np

from compartmentc.ir import Array, Expr, Number, System, expr as ir
from compartmentc.ir.evaluate import environment, evaluate

# Small, so that several shares without values still add up to less than 1.
GENERIC_SHARE = 0.1
# Small, so that a crowded rate such as 1 - N/K has the sign that it has in an empty world.
FEW_MEMBERS = 2.0**-30
MOST_ELEMENTS = 25_000_000


class Values:
    def __init__(self, system: System) -> None:
        self._system, self._guessed = system, cache(self._with_members)
        self._given = cache(lambda: environment(system))

    def _with_members(self, members: float) -> dict[str, Array]:
        filled = []
        for parameter in self._system.parameters:
            low, high = parameter.bounds or (0.0, 1.0)
            filled += [low + GENERIC_SHARE * (high - low) if math.isnan(value) else value for value in parameter.values]
        states = sum(compartment.size for compartment in self._system.compartments)
        return environment(self._system, filled, np.full(states, members))

    def extremes(self, expr: Expr) -> tuple[float, float]:
        """The least and greatest value over all groups at the start. NaN where a parameter has no value."""
        return (float(expr.value),) * 2 if isinstance(expr, Number) else _extremes(expr, self._given())

    def likely_extremes(self, expr: Expr) -> tuple[float, float]:
        """With generic values for those that are missing, and one member in each compartment."""
        return (float(expr.value),) * 2 if isinstance(expr, Number) else _extremes(expr, self._guessed(1.0))

    def is_negative(self, expr: Expr) -> bool:
        """Whether it is below 0 in some group and above 0 in none, whatever the initial values."""
        least, greatest = _extremes(expr, self._guessed(FEW_MEMBERS))
        return least < 0 and greatest <= 0


def _extremes(expr: Expr, values: dict[str, Array]) -> tuple[float, float]:
    indices = ir.free_indices(expr)
    if ir.combinations(indices) > MOST_ELEMENTS:
        return math.nan, math.nan
    found = evaluate(expr, values, indices)
    return float(np.min(found)), float(np.max(found))
