"""Where there are several strains, the threshold at which a bifurcation is taken."""

from functools import cache

from compartmentc.analysis.bifurcation.direction import Branching
from compartmentc.analysis.derivation.at_threshold import Threshold
from compartmentc.analysis.generality import Steps
from compartmentc.analysis.r0.free_parameters import find_free_parameter

# The groups of a model without mixing are strains too, and may be many.
MOST_STRAINS = 6


class Strains:
    def __init__(self, steps: Steps, thresholds: list[Threshold | None]) -> None:
        self._steps, self._search, self._thresholds = steps, steps.search, thresholds
        self.own_branching = cache(self._own_branching)

    def _own_branching(self, strain: int) -> Branching | None:
        """Along the parameter that scales its transmission."""
        varied = self._steps.of_strain(self._search.strains[strain]).natural
        return Branching(self._search, varied, self._thresholds, strain) if varied else None

    def branching(self, along: str | None) -> Branching | None:
        """At R0 = 1, unless another strain keeps R0 above it: then at the threshold of one that can reach its own."""
        numbers = [self._steps.of_strain(strain).derivation.number for strain in self._search.strains]
        ranked = sorted(range(len(numbers)), key=lambda at: -numbers[at])[:MOST_STRAINS]
        if along:
            varied = find_free_parameter(self._search.point, along)
            own = [Branching(self._search, varied, self._thresholds, strain) for strain in ranked]
        elif leading := self.own_branching(ranked[0]):
            varied, own = leading.varied, [leading]
        else:
            return None
        whole = Branching(self._search, varied, self._thresholds)
        return next((each for each in (whole, *own) if each.critical), whole)
