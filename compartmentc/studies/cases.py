"""Which flows make new cases, for counting those that a scenario averts."""

from compartmentc import analysis
from compartmentc.ir.model import Flow, System
from compartmentc.language.population import populations


def infected_names(system: System) -> list[str]:
    """The compartments of which any group is infected."""
    owners = [compartment.name for compartment in system.compartments for _ in range(compartment.size)]
    return list(dict.fromkeys(owners[at] for at in analysis.infected_states(system)))


def case_flows(system: System) -> dict[str, list[int]]:
    """The numbers of the flows, by population. With several, as with hosts and vectors, each is named by its cases."""
    infected = set(infected_names(system))
    if system.infections:
        found = [at for at, flow in enumerate(system.flows) if flow.name in system.infections]
    else:
        # Cases that never transmit count too, where cases that do can turn into them.
        later = {name for flow in system.flows if _ends(flow, -1) & infected for name in _ends(flow, 1)}
        driven = [
            (at, flow)
            for at, flow in enumerate(system.flows)
            if system.needed_by(flow.rate) & infected and not _ends(flow, -1) & infected
        ]
        susceptible = {name for _, flow in driven if _ends(flow, 1) & infected for name in _ends(flow, -1)}
        found = [at for at, flow in driven if _ends(flow, -1) & susceptible and _ends(flow, 1) & (infected | later)]
        found = found or [at for at, flow in driven if _ends(flow, 1) & infected]
    groups = [[at for at in found if _ends(system.flows[at], 1) & set(members)] for members in populations(system)]
    groups = [group for group in groups if group]
    return {min(_ends(system.flows[group[0]], 1)) if len(groups) > 1 else "": group for group in groups}


def _ends(flow: Flow, direction: int) -> set[str]:
    return {end.name for end, change in flow.changes.items() if change * direction > 0}
