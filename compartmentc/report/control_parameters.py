"""The parameters by which R0 can be brought to 1, in the order in which a person would propose them."""

import re

from compartmentc.analysis.for_documents import roles_of
from compartmentc.analysis.r0.free_parameters import ALL_GROUPS
from compartmentc.analysis.result import Analysis
from compartmentc.analysis.structure.roles import Roles
from compartmentc.ir import Parameter, System, base_name
from compartmentc.report.leading import Leading, leading

# Without a range to go by, a rate may be raised by the first factor, and one that is no transmission cut by the second.
MOST_RISE, MOST_CUT = 10.0, 3.0
HARMS = re.compile(r"\b(deaths?|die|dying|mortality|fatal\w*|virulence|progress\w*)\b", re.IGNORECASE)
PESTS = re.compile(
    r"\b(mosquito|vector|snail|tick|flea|fly|flies|larva|bacteri|vibrio|vir(us|ion)|pathogen|parasite|cull)|icide",
    re.IGNORECASE,
)


def current_value(system: System, name: str) -> float:
    return 1.0 if name.endswith(ALL_GROUPS) else system.parameter_values[system.parameter_names.index(name)]


def declared_parameter(system: System, name: str) -> Parameter:
    return next(parameter for parameter in system.parameters if parameter.name == base_name(name))


def _does_harm(parameter: Parameter, roles: Roles) -> bool:
    """Whether more of it may kill or sicken hosts. Flows cannot tell death from cure, so its description decides."""
    if parameter.description:
        return bool(HARMS.search(parameter.description) and not PESTS.search(parameter.description))
    return parameter.name in roles.maybe_fatal and parameter.bounds is None


def remedies(analysis: Analysis, number: Leading) -> list[str]:
    """First what is switched off, then what has a range, then transmission, and then the smallest change.

    A share that is to be raised is likely a coverage. Progression is seldom a policy.
    """
    system, roles, ranks = analysis.system, roles_of(analysis), {}
    for name, threshold in number.thresholds.items():
        parameter, now, needed = declared_parameter(system, name), current_value(system, name), threshold.value
        if needed is None or needed in (parameter.bounds or (0,)):
            continue
        is_lever, is_transmission = parameter.bounds is not None or now == 0, parameter.name in roles.transmission
        is_deep_cut = 0 < needed * MOST_CUT < now
        if needed > now and _does_harm(parameter, roles):
            is_plausible = False
        elif is_lever:
            has_floor = parameter.bounds is not None and parameter.bounds[0] > 0
            is_plausible = has_floor or not (is_deep_cut and parameter.name in roles.progression)
        elif parameter.name in roles.demography:
            is_plausible = False
        elif is_transmission:
            # Making it larger helps only where it is a constant of saturation or an efficacy.
            is_plausible = needed < now or needed <= 1
        else:
            is_plausible = not is_deep_cut and needed <= MOST_RISE * now
        if is_plausible:
            is_element = bool(parameter.indices) and not name.endswith(ALL_GROUPS)
            is_coverage = parameter.bounds == (0, 1) and needed > now
            preferred = now == 0, parameter.name not in roles.progression, is_coverage, is_lever
            strength = abs(number.elasticities[name].value or 0)
            ranks[name] = is_element, *(not each for each in (*preferred, is_transmission)), -strength
    ranked = sorted(ranks, key=ranks.__getitem__)
    return [name for name in ranked if not ranks[name][0]] or ranked


def control_parameters(analysis: Analysis) -> list[str]:
    """For figures: the remedies, and then the others that have a threshold, the strongest first."""
    number = leading(analysis)
    others = (name for name in number.elasticities if number.thresholds[name].value)
    return list(dict.fromkeys([*remedies(analysis, number), *others]))
