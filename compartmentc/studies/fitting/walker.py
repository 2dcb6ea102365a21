"""Following one profile of the likelihood outwards, to the end of its interval."""

import math
from dataclasses import dataclass

from compartmentc.analysis.numeric.tolerances import LEAST
from compartmentc.ir.arrays import Array

LONGEST_STEP = 2.0
# Nearer to the threshold than this, interpolation does the rest.
NEAR = 0.01
RETRIES = 2
# A bracket is closed at this share of its distance from the estimate.
CLOSED_GAP = 1e-3


@dataclass(frozen=True)
class Stop:
    """The best point with the profiled quantity at `place`. Its `height`, √(2 × rise in cost), is nearly linear."""

    place: float
    height: float
    point: Array


class Walker:
    """Ask for `target`, find the best point there, and `record` it, until `is_done`. `end` stays None if open."""

    def __init__(self, centre: float, first: Stop, limit: float, step: float, threshold: float) -> None:
        self.centre, self._limit, self._threshold, self._step = centre, limit, threshold, step
        self._side = math.copysign(1, limit - centre)
        self.inside = first
        self._before: Stop | None = None
        self._outside: Stop | None = None
        # How often running the inner end of the bracket has moved or, below 0, the outer.
        self._streak, self._retries = 0, 0
        self.end: Stop | None = None
        self.is_done = first.place == limit
        self.is_flat = self._is_level(first)

    def _is_level(self, stop: Stop) -> bool:
        distance = abs(stop.place - self.centre)
        return distance > CLOSED_GAP and stop.height < min(0.2, 2 * distance)

    def target(self) -> float:
        inside, outside = self.inside, self._outside
        if outside is None:
            place = inside.place + self._side * self._step
            return min(place, self._limit) if self._side > 0 else max(place, self._limit)
        # The Illinois rule: an end that stays put counts for less and less.
        below = (self._threshold - inside.height) / 2 ** max(-self._streak - 1, 0)
        above = min(outside.height - self._threshold, 5 * self._threshold) / 2 ** max(self._streak - 1, 0)
        return inside.place + (outside.place - inside.place) * below / (below + above)

    def guess(self, target: float) -> Array:
        """Where the path so far leads."""
        inside, other = self.inside, self._outside or self._before
        if other is None or other.place == inside.place:
            return inside.point
        return inside.point + (other.point - inside.point) * (target - inside.place) / (other.place - inside.place)

    def record(self, target: float, stop: Stop) -> None:
        self.is_flat |= self._is_level(stop)
        if abs(stop.height - self._threshold) < NEAR:
            self._finish(stop, self._interpolated(stop))
        elif stop.height < self._threshold:
            self._advance(target, stop)
        else:
            self._outside, self._streak = stop, min(self._streak, 0) - 1
        outside = self._outside
        if outside and not self.is_done:
            gap = abs(outside.place - self.inside.place)
            if gap < CLOSED_GAP * abs(outside.place - self.centre):
                self._cross_gap(outside, gap)

    def give_up(self) -> None:
        """The outer end of a bracket errs on the wide side."""
        self.end = self._outside

    def _interpolated(self, stop: Stop) -> float:
        rise = stop.height - self.inside.height
        share = (self._threshold - stop.height) / rise if rise > NEAR else 0.0
        return stop.place + share * (stop.place - self.inside.place)

    def _finish(self, stop: Stop, place: float) -> None:
        self.end, self.is_done = Stop(place, self._threshold, stop.point), True

    def _advance(self, target: float, stop: Stop) -> None:
        asked, moved = (self._side * (place - self.inside.place) for place in (target, stop.place))
        if self._outside is None and (target == self._limit or moved < 0.05 * asked):
            self.is_done = True
        slope = (stop.height - self.inside.height) / max(moved, LEAST)
        wanted = (self._threshold - stop.height) / slope if slope > 0 else math.inf
        distance = abs(stop.place - self.centre)
        self._step = min(max(wanted, 0.03 * distance), 3 * max(moved, distance), LONGEST_STEP)
        self._before, self.inside, self._streak = self.inside, stop, max(self._streak, 0) + 1

    def _cross_gap(self, outside: Stop, gap: float) -> None:
        """A profile that seems to jump may only have been searched from too far away, so it is tried again."""
        if math.isinf(outside.height):
            # The model fails there, which is no evidence about the data.
            self.is_done = True
        elif self._retries == RETRIES:
            self._finish(outside, outside.place)
        else:
            self._outside, self._streak, self._retries = None, 0, self._retries + 1
            self._step = max(2 * gap, 0.01 * abs(outside.place - self.centre))
