"""The number that decides whether cases spread: R0, or the periodic R0 where the model repeats, or a strain's own."""

from dataclasses import dataclass

from compartmentc.analysis.records import Quantity
from compartmentc.analysis.result import Analysis
from compartmentc.report.maths.tree import PERIODIC_R0, R0, Math, reproduction_symbol


@dataclass(frozen=True)
class Leading:
    symbol: Math
    value: float | None
    thresholds: dict[str, Quantity]
    elasticities: dict[str, Quantity]


def leading(analysis: Analysis) -> Leading:
    if found := analysis.periodic:
        return Leading(PERIODIC_R0, found.r0.value, found.thresholds, found.elasticities)
    return Leading(R0, analysis.r0.value, analysis.thresholds, analysis.elasticities)


def of_strains(analysis: Analysis) -> list[Leading]:
    """Empty unless there are several, and each has been examined."""
    if analysis.periodic or not all(each.thresholds for each in analysis.strains):
        return []
    return [
        Leading(reproduction_symbol(str(at)), each.number.value, each.thresholds, each.elasticities)
        for at, each in enumerate(analysis.strains, 1)
    ]
