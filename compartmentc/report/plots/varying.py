"""The parameters of an analysis as the axes of a figure: over which values, and with what R0 along them."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis.r0.free_parameters import FreeParameter, find_free_parameter, is_costly, roots_of
from compartmentc.analysis.records import Quantity
from compartmentc.analysis.result import Analysis
from compartmentc.ir import Array
from compartmentc.report.plots.reproduction import r0_values

# Values further apart than this are shown on a logarithmic axis.
WIDEST_RATIO = 50
# How far an axis goes past the given value and the threshold: by length, and by ratio.
BEYOND, BEYOND_BY_RATIO = 1.6, 3


class Varied:
    """One parameter, with the others as given."""

    def __init__(self, analysis: Analysis, text: str) -> None:
        # The analysis's own model, in which the initial values follow a parameter that is their total.
        self._point = analysis._point
        self.free: FreeParameter = find_free_parameter(self._point, text)
        self.name, self.value = self.free.name, self.free.value
        self.range = None if self.free.is_factor else self.free.parameter.bounds
        self._r0, self._analysis = partial(r0_values, self._point.system), analysis

    def r0_at(self, values: ArrayLike) -> Array:
        return self._r0(self.free.sets(values))

    def r0_with(self, values: Array, other: "Varied", other_values: Array) -> Array:
        """[other's value, own value]."""
        across, up = np.meshgrid(values, other_values)
        sets = self.free.sets(across.ravel())
        sets[:, other.free.columns] = other.free.sets(up.ravel())[:, other.free.columns]
        return self._r0(sets).reshape(across.shape)

    def threshold(self) -> float | None:
        """The nearest value at which R0 = 1."""
        if periodic := self._analysis.periodic:
            return periodic.thresholds.get(self.name, Quantity()).value
        (roots,) = roots_of(self._r0, [self.free], [self.free.wide_bounds], is_costly(self._point))
        return roots[0] if roots else None

    def span(self, threshold: float | None) -> tuple[float, float, bool]:
        """Ends that take in the given value and the threshold, and whether the values between go by ratio."""
        marks = [self.value] if threshold is None else [self.value, threshold]
        least, most = min(marks), max(marks)
        if least > 0 and most > WIDEST_RATIO * least:
            return least / BEYOND_BY_RATIO, most * BEYOND_BY_RATIO, True
        low, high = min(0, BEYOND * least), max(0, BEYOND * most) or 1.0
        if self.range:
            low = min(max(low, self.range[0]), least)
            high = max(self.range[1], most) if self.range[1] <= 1.5 * high else high
        return low, high, False
