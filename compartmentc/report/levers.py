"""The parameters by which R0 can be brought to 1, in the order in which a reader would think of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from compartmentc.analysis.dials import ALL_GROUPS
from compartmentc.ir.model import Parameter, System

if TYPE_CHECKING:
    from compartmentc.analysis.result import Analysis


def current_value(system: System, name: str) -> float:
    return 1.0 if name.endswith(ALL_GROUPS) else system.parameter_values[system.parameter_names.index(name)]


def declared_parameter(system: System, name: str) -> Parameter:
    return next(parameter for parameter in system.parameters if parameter.name == name.partition("[")[0])


def levers(analysis: Analysis) -> list[str]:
    """Those with a range first, then the strongest. Births and natural deaths count only if nothing else does."""
    system = analysis.system
    infected = {name.partition("[")[0] for name in analysis.infected}
    vital = (flow.rate for flow in system.flows if len(flow.ends) == 1 and flow.ends[0].name not in infected)
    demographic = system.needed_by(*vital)
    found = {name: declared_parameter(system, name) for name, at in analysis.thresholds.items() if at.value is not None}
    chosen = [name for name, parameter in found.items() if parameter.bounds or parameter.name not in demographic]

    def rank(name: str) -> tuple[bool, bool, float]:
        is_element = bool(found[name].indices) and not name.endswith(ALL_GROUPS)
        return is_element, found[name].bounds is None, -abs(analysis.elasticities[name].value or 0)

    return sorted(chosen or found, key=rank)
