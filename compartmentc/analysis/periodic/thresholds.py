"""The periodic R0 at the given values, and the value of each parameter at which it is 1."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from compartmentc.analysis.numeric.tolerances import agree
from compartmentc.analysis.periodic.numbers import MOST_STATES, ROUGH, TOLERANCE, Obstacle, PeriodicNumbers, PeriodicR0
from compartmentc.analysis.r0.free_parameters import FreeParameter, elasticities_of, free_parameters_of, roots_of
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.r0.reasons import no_root_reason
from compartmentc.analysis.records import Periodic, Quantity, finite
from compartmentc.analysis.wording import Note, PeriodicReason, Reason
from compartmentc.ir import Array
from compartmentc.ir.text import number_text
from compartmentc.sentences import NOTHING, Name, Sentence, listing

# After a rough scan, each crossing is sought within this share of where the scan put it.
NEAR = 0.05
# A parameter without a range is scanned up to this multiple of its value, and from this share of it.
FARTHEST = 1e3
# The step of a difference in the logarithm of a parameter, and the decimals of the elasticity that it gives.
STEP, DIGITS = 5e-3, 4
MOST_PARAMETERS = 40
# Past this many states, a parameter is tried at only a few values.
COSTLY = 12


class Periodicity:
    def __init__(self, point: ParameterPoint, solver: PeriodicR0) -> None:
        self._point, self._seasons, self._solver = point, solver.seasons, solver

    @cached_property
    def _missing(self) -> list[str]:
        model = self._seasons.model
        used = model.needed_by(*model.expressions)
        return [each.name for each in model.parameters if each.name in used and np.isnan(each.values).any()]

    @cached_property
    def numbers(self) -> PeriodicNumbers:
        if self._missing:
            return PeriodicNumbers.missing(1, Obstacle.NONE)
        return self._solver.numbers(self._point.row.p)

    @cached_property
    def r0(self) -> Quantity:
        if self._missing:
            return Quantity(reason=Reason.NO_VALUES(names=listing(map(Name, self._missing))))
        if obstacle := self.numbers.obstacle[0]:
            return Quantity(reason=PeriodicReason[Obstacle(obstacle).name](states=MOST_STATES))
        return Quantity(None, finite(self.numbers.r0[0]), PeriodicReason.NO_FORMULA())

    @cached_property
    def growth_rate(self) -> Quantity:
        """The Floquet exponent: the mean over a period."""
        if (rate := finite(self.numbers.growth_rate[0])) is None:
            return Quantity(reason=Reason.R0_IS_ZERO() if self.r0.value == 0 else self.r0.reason)
        return Quantity(None, rate, PeriodicReason.NO_FORMULA())

    @property
    def notes(self) -> Iterator[Sentence]:
        if self.r0.value is not None:
            yield Note.PERIODIC(period=self._solver.timing.period(self._point.given))
            if self._seasons.is_partial:
                yield Note.PARTLY_PERIODIC()
            if self.numbers.drifts[0]:
                yield Note.PERIODIC_DRIFT()

    def radius(self, sets: Array, tolerance: float = TOLERANCE) -> Array:
        return self._solver.numbers(sets, tolerance).r0

    def snapped(self, sets: Array, tolerance: float = TOLERANCE, level: float = 1.0) -> Array:
        """As a multiple of the level that is sought, so that a search stops where the error of the numbers begins."""
        numbers = self.radius(sets, tolerance) / level
        return np.where(agree(numbers, 1.0, tolerance / 100), 1.0, numbers)

    @cached_property
    def record(self) -> Periodic:
        period = self._solver.timing.period(self._point.given)
        tried = [varied for each in self._point.system.parameters for varied in free_parameters_of(self._point, each)]
        if self.r0.value is None:
            unknown = dict.fromkeys((each.name for each in tried), Quantity(reason=self.r0.reason))
            return Periodic(finite(period), self.r0, unknown, unknown)
        model = self._seasons.model
        used = model.needed_by(*model.expressions)
        relevant = [varied for varied in tried if varied.parameter.name in used]
        thresholds = dict.fromkeys((each.name for each in tried), Quantity(reason=Reason.INDEPENDENT()))
        elasticities = dict.fromkeys(thresholds, Quantity(None, 0.0))
        for skipped in relevant[MOST_PARAMETERS:]:
            thresholds[skipped.name] = elasticities[skipped.name] = Quantity(
                reason=Reason.NOT_AMONG_FIRST(count=MOST_PARAMETERS)
            )
        if relevant := relevant[:MOST_PARAMETERS]:
            thresholds |= self._thresholds(relevant)
            elasticities |= self._elasticities(relevant)
        ranked = sorted(elasticities, key=lambda name: -abs(elasticities[name].value or 0))
        return Periodic(finite(period), self.r0, thresholds, {name: elasticities[name] for name in ranked})

    def _elasticities(self, tried: list[FreeParameter]) -> dict[str, Quantity]:
        if not self.r0.value:
            return dict.fromkeys((each.name for each in tried), Quantity(reason=Reason.R0_IS_ZERO()))
        slopes = elasticities_of(self.radius, tried, self.r0.value, STEP, DIGITS)
        found = (Quantity(reason=Reason.CORNER()) if math.isnan(slope) else Quantity(None, slope) for slope in slopes)
        return {varied.name: each for varied, each in zip(tried, found, strict=True)}

    def _thresholds(self, tried: list[FreeParameter]) -> dict[str, Quantity]:
        spans, is_costly = list(map(_span, tried)), self._point.field.size > COSTLY
        rough = roots_of(partial(self.snapped, tolerance=ROUGH), tried, spans, is_costly)
        pairs = [(varied, span, roots[0]) for varied, span, roots in zip(tried, spans, rough, strict=True) if roots]
        near = [
            (max(low, root - NEAR * abs(root)), min(high, root + NEAR * abs(root))) for _, (low, high), root in pairs
        ]
        crossing = [varied for varied, _, _ in pairs]
        fine = roots_of(partial(self.snapped, tolerance=TOLERANCE), crossing, near, costly=True) if pairs else []
        located = {varied.name: roots[0] for varied, roots in zip(crossing, fine, strict=True) if roots}
        found = {}
        for varied, span, roots in zip(tried, spans, rough, strict=True):
            if varied.name in located:
                others = listing((f"{root:.3g}" for root in roots[1:]), 3)
                reason = Reason.OTHER_ROOTS(roots=others) if others else NOTHING
                found[varied.name] = Quantity(None, located[varied.name], reason)
            elif roots:
                found[varied.name] = Quantity(reason=PeriodicReason.NOT_LOCATED(near=roots[0]))
            elif span == varied.bounds:
                found[varied.name] = Quantity(reason=no_root_reason(varied))
            else:
                low, high = map(number_text, span)
                found[varied.name] = Quantity(reason=PeriodicReason.NONE_NEAR(low=low, high=high))
        return found


def _span(varied: FreeParameter) -> tuple[float, float]:
    """Far from the given value the equations are too stiff to be worth solving."""
    low, high = varied.bounds
    reach = float(f"{FARTHEST * (abs(varied.value) or 1.0):.1g}")
    return max(low, -reach), high if np.isfinite(high) else reach
