"""Which compartments are infected, and which flows are new infections."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from compartmentc.analysis.numeric.graphs import components, joined, mask_of, paths, reached
from compartmentc.analysis.numeric.tolerances import RARE
from compartmentc.analysis.numeric.vector_field import generic_numbers
from compartmentc.analysis.structure.dependence import FlowDependence
from compartmentc.analysis.structure.predation import meals_among
from compartmentc.ir.arrays import Array, Mask


class Fault(IntEnum):
    """Why the flows allow no R0."""

    NONE = 0
    NO_TRANSMISSION = 1
    CASES_ARISE = 2
    CASES_REMOVED = 3


@dataclass(frozen=True, eq=False)
class Structure:
    """`new` is the part of the stoichiometry, [state, element], that goes into F.

    `meals` are predation and no transmission, and the `consumers` who eat them are no cases.
    `cut_off` are those that only a dropped infection enters.
    It `is_silenced` where a flow whose rate is 0 cuts every chain of infection.
    """

    dependence: FlowDependence
    transmissions: Mask
    infected: Mask
    susceptible: Mask
    hosts: Mask
    new: Array
    meals: Mask
    consumers: Mask
    cut_off: Mask
    fault: Fault
    is_silenced: bool = False

    @property
    def inflows(self) -> Mask:
        """The elements that fill an infected compartment without emptying one, whose role is a matter of choice."""
        dependence = self.dependence
        makes_cases = dependence.gains[:, self.infected].any(axis=1)
        return dependence.alive & (~dependence.has_source | dependence.paired) & makes_cases


def find_structure(dependence: FlowDependence, generic: Structure | None = None) -> Structure:
    """`generic` is the structure with no parameter at 0, which tells a silenced model from one without infection."""
    field, outline = dependence.field, dependence.field.outline
    named = dependence.alive & field.per_element(lambda term: term.traits.is_named)
    inflows = dependence.alive & ~dependence.has_source & ~dependence.spontaneous
    contacts = _contacts(dependence)
    meals = meals_among(dependence, contacts) | (contacts & generic.meals if generic is not None else False)
    contacts, meals = _without_predation(dependence, contacts, meals)
    inflows &= ~_growth_of_hosts(dependence, inflows)
    seeds = (_infecting_inflows(dependence, inflows, contacts, generic) | named) & inflows
    transmissions, infected = _transmissions(dependence, contacts | seeds)
    if outline.infected is not None:
        infected = outline.infected
        transmissions = transmissions & dependence.gains[:, infected].any(axis=1)
    entering = dependence.alive & dependence.gains[:, infected].any(axis=1)
    caught = entering & (dependence.source[:, ~infected].any(axis=1) | seeds & transmissions)
    # Infected eggs are hosts too, though no flow of hosts enters them.
    hosts = reached(dependence.links, dependence.gains[caught].any(axis=0))
    hosts |= reached((dependence.links & infected[:, None]).T, hosts & infected)
    if outline.names_infections:
        new = np.maximum(field.changes, 0) * np.outer(infected, named)
    else:
        new = _new_infections(dependence, caught | _births(dependence, entering & inflows, hosts), infected, hosts)
    cut_off = np.zeros_like(infected)
    if generic is not None and generic.new.any():
        cut_off = generic.new.any(axis=1) & ~infected
        if not new.any():
            return _silenced(dependence, generic)
    fault = _fault(dependence, infected) if new.any() else Fault.NO_TRANSMISSION
    susceptible = dependence.source[transmissions | new.any(axis=0)].any(axis=0) & ~infected
    consumers = dependence.gains[meals].any(axis=0) & (outline.infected is None)
    return Structure(dependence, transmissions, infected, susceptible, hosts, new, meals, consumers, cut_off, fault)


def _silenced(dependence: FlowDependence, generic: Structure) -> Structure:
    """The compartments play the parts that they do at other values, and no case leads to another."""
    infected = _still_infected(dependence, generic)
    return replace(
        generic,
        dependence=dependence,
        transmissions=np.zeros_like(generic.transmissions),
        infected=infected,
        new=generic.new * dependence.alive * infected[:, None],
        cut_off=generic.new.any(axis=1),
        fault=_fault(dependence, infected),
        is_silenced=True,
    )


def _still_infected(dependence: FlowDependence, generic: Structure) -> Mask:
    """The infected at other values, less those that are so only by a flow that is now dropped, such as relapse."""
    if dependence.field.outline.infected is not None:
        return generic.infected
    catching = generic.new.any(axis=0) | generic.transmissions
    ends = generic.new.any(axis=1) | generic.dependence.drivers[catching].any(axis=0)
    downstream = reached(generic.dependence.edges(generic.dependence.alive & ~catching), generic.new.any(axis=1))
    supplied = dependence.gains[dependence.running(~generic.infected)].any(axis=0)
    return generic.infected & (ends | downstream & ~supplied)


def _contacts(dependence: FlowDependence) -> Mask:
    """The flows that need a second compartment, apart from those where that is a resource and not a case."""
    contacts = dependence.alive & dependence.has_source & ~dependence.spontaneous & dependence.gains.any(axis=1)
    if not contacts.any():
        return contacts
    edges, exposed = dependence.edges(dependence.alive & ~contacts), dependence.source[contacts].any(axis=0)
    downstream = reached(edges, dependence.gains[contacts].any(axis=0))
    fed_back = dependence.drivers[:, downstream].any(axis=1)
    catalysed = ~fed_back & ~dependence.source[:, dependence.source[contacts & fed_back].any(axis=0)].any(axis=1)
    constant = dependence.gains[dependence.spontaneous & ~dependence.has_source].any(axis=0)
    never_left = ~dependence.losses[dependence.alive].any(axis=0)
    supplied = reached(dependence.links & edges, constant | never_left | _fullest(dependence, exposed))
    cases = downstream & ~supplied & ~dependence.gains[~dependence.has_source & dependence.alive].any(axis=0)
    cases &= dependence.gains[contacts].any(axis=0) | dependence.drivers[contacts].any(axis=0)
    acts_on_cases = dependence.drivers[:, supplied].any(axis=1) & dependence.source[:, cases].any(axis=1)
    from_cases = dependence.source[:, downstream].any(axis=1)
    return contacts & ~(catalysed & from_cases & (contacts & fed_back).any()) & ~acts_on_cases


def _fullest(dependence: FlowDependence, among: Mask) -> Mask:
    return among & (dependence.abundance == dependence.abundance[among].max())


def _without_predation(dependence: FlowDependence, contacts: Mask, meals: Mask) -> tuple[Mask, Mask]:
    """The other contacts, and the meals: those beside a transmission that themselves make no cases."""
    declared = dependence.field.outline.infected
    if not meals.any() or declared is None and not _transmissions(dependence, contacts & ~meals)[0].any():
        return contacts, np.zeros_like(meals)
    infected = _transmissions(dependence, contacts & ~meals)[1] if declared is None else declared
    meals = meals & ~dependence.gains[:, infected].any(axis=1)
    return contacts & ~meals, meals


@np.errstate(all="ignore")
def _growth_of_hosts(dependence: FlowDependence, inflows: Mask) -> Mask:
    """Logistic growth looks like infection in a model without susceptibles, but not where another inflow needs the
    grown as its hosts, as beta*(N - I)*I/N needs N."""
    field, found = dependence.field, np.zeros_like(inflows)
    growths = inflows & (dependence.gains == dependence.drivers).all(axis=1) & (dependence.gains.sum(axis=1) == 1)
    for host in np.flatnonzero(dependence.gains[growths].any(axis=0)).tolist():
        others = inflows & ~dependence.gains[:, host] & ~dependence.drivers[:, host]
        others &= (joined(dependence.gains, paths(dependence.links)) & dependence.drivers).any(axis=1)
        if others.any():
            states = np.tile(dependence.scale * generic_numbers(field.size)[:, None], 2)
            states[host] *= (RARE, 1 / RARE)
            scarce, plenty = field.rates(dependence.row, states, others).T
            found |= growths & dependence.gains[:, host] & ((scarce < 0) & (plenty > 0)).any()
    return found


def _infecting_inflows(dependence: FlowDependence, inflows: Mask, contacts: Mask, generic: Structure | None) -> Mask:
    """The inflows that stand for a transmission whose susceptibles the model does not keep."""
    if generic is not None and generic.new.any():
        return generic.new.any(axis=0)
    if not inflows.any():
        return inflows
    crowding = dependence.alive & ~dependence.spontaneous & ~dependence.gains.any(axis=1)
    crowders = joined(dependence.gains, joined(dependence.source[crowding].T, dependence.drivers[crowding]))
    has_room = dependence.field.per_element(lambda term: term.traits.has_room)
    limited = inflows & ((crowders & dependence.drivers).any(axis=1) | has_room)
    by_others = (dependence.drivers & ~dependence.gains).any(axis=1)
    transmissions, infected = _transmissions(dependence, contacts)
    # With a vector that is kept only as its infected share, the contacts form a cycle once that inflow is counted.
    susceptible_line = reached(dependence.links.T, dependence.source[contacts].any(axis=0))
    reduced = limited & ~dependence.gains[:, susceptible_line].any(axis=1)
    if transmissions.any():
        is_birth = (joined(dependence.gains, _kin(dependence)) & dependence.drivers).any(axis=1)
        return reduced & by_others & ~is_birth & dependence.gains[:, infected].any(axis=1)
    if limited.any():
        return reduced | inflows & ~by_others & ~contacts.any()
    return inflows & ~dependence.gains[:, susceptible_line].any(axis=1)


def _transmissions(dependence: FlowDependence, candidates: Mask) -> tuple[Mask, Mask]:
    """The candidates that lead to a driver of one another, and the compartments on the way."""
    kept = candidates
    while True:
        infected = _leading_to_drivers(dependence, kept)
        leading = kept & dependence.gains[:, infected].any(axis=1)
        if (leading == kept).all():
            return kept, infected
        kept = leading


def _leading_to_drivers(dependence: FlowDependence, transmissions: Mask) -> Mask:
    edges, drivers = dependence.edges(dependence.alive & ~transmissions), dependence.drivers[transmissions].any(axis=0)
    infected = reached(edges.T, drivers)
    exposed = dependence.source[transmissions].any(axis=0) & ~drivers
    if not (exposed & infected).any():
        return infected
    # Where every susceptible of a population would count as infected, cases arise without infection.
    for members in components(dependence.links, ~dependence.sinks):
        at_risk = exposed & mask_of(members, len(exposed))
        if at_risk.any() and infected[at_risk].all():
            edges[_fullest(dependence, at_risk)] = False
    return reached(edges.T, drivers)


def _kin(dependence: FlowDependence) -> Mask:
    """[state, state]: whether two compartments are of one population."""
    links = dependence.links & ~dependence.sinks
    return paths(links | links.T)


def _births(dependence: FlowDependence, inflows: Mask, hosts: Mask) -> Mask:
    """The inflows to infected hosts that members of the same population drive. The rest are shedding or migration."""
    if not inflows.any():
        return inflows
    parents = joined(dependence.gains & hosts, _kin(dependence)) & dependence.drivers
    between_groups = dependence.field.per_element(lambda term: term.traits.is_between_groups)
    return inflows & parents.any(axis=1) & ~(between_groups & (dependence.drivers & ~dependence.gains).any(axis=1))


def _new_infections(dependence: FlowDependence, elements: Mask, infected: Mask, hosts: Mask) -> Array:
    """Only the net gain counts, so that a case who takes a hospital bed is no new case."""
    changes = dependence.field.changes * np.outer(infected, elements)
    gains = np.maximum(changes, 0) * hosts[:, None]
    net = np.maximum(changes[hosts].sum(axis=0), 0)
    return gains * net / np.maximum(gains.sum(axis=0), 1)


def without_cases(dependence: FlowDependence, infected: Mask) -> Mask:
    """The elements that change an infected compartment even when all of them are empty."""
    return dependence.running(~infected) & (dependence.gains | dependence.losses)[:, infected].any(axis=1)


def _fault(dependence: FlowDependence, infected: Mask) -> Fault:
    if not (running := without_cases(dependence, infected)).any():
        return Fault.NONE
    return Fault.CASES_ARISE if dependence.gains[np.ix_(running, infected)].any() else Fault.CASES_REMOVED


def in_play(structure: Structure, occupied: Mask) -> Mask:
    """The infected compartments of F and V: all but those of empty populations, and declared ones that end nowhere."""
    dependence, infected = structure.dependence, structure.infected
    transmitting = (dependence.drivers | dependence.source)[structure.new.any(axis=0)].any(axis=0) & infected
    among_cases = dependence.alive & ~dependence.source[:, ~infected].any(axis=1)
    useful = reached(dependence.edges(among_cases).T, transmitting)
    deserted = np.zeros_like(infected)
    for members in components(dependence.links, ~dependence.sinks):
        if structure.susceptible[members].any() and not occupied[members].any():
            deserted |= mask_of(members, len(infected))
    return infected & useful & ~deserted
