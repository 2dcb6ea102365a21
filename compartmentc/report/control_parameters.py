"""The parameters by which R0 can be brought to 1, in the order in which a reader would think of them."""

from compartmentc.analysis.r0.free_parameters import ALL_GROUPS
from compartmentc.analysis.result import Analysis
from compartmentc.ir import Parameter, System, base_name
from compartmentc.report.leading import leading


def current_value(system: System, name: str) -> float:
    return 1.0 if name.endswith(ALL_GROUPS) else system.parameter_values[system.parameter_names.index(name)]


def declared_parameter(system: System, name: str) -> Parameter:
    return next(parameter for parameter in system.parameters if parameter.name == base_name(name))


def control_parameters(analysis: Analysis) -> list[str]:
    """Those with a range first, then the strongest. Without a range, births, deaths and sizes are beyond control."""
    system = analysis.system
    infected = {base_name(name) for name in analysis.infected}
    in_or_out = [flow for flow in system.flows if len(flow.ends) == 1]
    vital = [flow.rate for flow in in_or_out if flow.ends[0].name not in infected]
    given_by_nature = system.needed_by(*vital, *system.starts)
    between_compartments = system.needed_by(*(flow.rate for flow in system.flows if len(flow.ends) > 1))
    number, ranks = leading(analysis), {}
    for name, threshold in number.thresholds.items():
        parameter = declared_parameter(system, name)
        has_room = threshold.value is not None and threshold.value not in (parameter.bounds or (0,))
        if has_room and (parameter.bounds or not current_value(system, name) or parameter.name not in given_by_nature):
            # One element of an array, or a way out of infection that may well be death, is a last resort.
            is_element = bool(parameter.indices) and not name.endswith(ALL_GROUPS)
            is_poor = is_element or not (parameter.bounds or parameter.name in between_compartments)
            ranks[name] = is_poor, parameter.bounds is None, -abs(number.elasticities[name].value or 0)
    ranked = sorted(ranks, key=ranks.__getitem__)
    good = [name for name in ranked if not ranks[name][0]]
    return good if len(good) > 1 else ranked
