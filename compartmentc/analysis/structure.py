"""Which compartments are infected, and which flows are new infections."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from compartmentc.analysis.graphs import components, joined, mask_of, paths, reached
from compartmentc.analysis.predation import meals_among
from compartmentc.analysis.vector_field import RARE, irregular
from compartmentc.analysis.wiring import Wiring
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

    wiring: Wiring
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
        wiring = self.wiring
        return wiring.alive & (~wiring.has_source | wiring.paired) & wiring.gains[:, self.infected].any(axis=1)


def find_structure(wiring: Wiring, generic: Structure | None = None) -> Structure:
    """`generic` is the structure with no parameter at 0, which tells a silenced model from one without infection."""
    field, outline = wiring.field, wiring.field.outline
    named = wiring.alive & field.per_element(lambda channel: channel.traits.is_named)
    inflows = wiring.alive & ~wiring.has_source & ~wiring.spontaneous
    contacts = _contacts(wiring)
    meals = meals_among(wiring, contacts) | (contacts & generic.meals if generic is not None else False)
    contacts, meals = _without_predation(wiring, contacts, meals)
    inflows &= ~_growth_of_hosts(wiring, inflows)
    seeds = (_infecting_inflows(wiring, inflows, contacts, generic) | named) & inflows
    transmissions, infected = _transmissions(wiring, contacts | seeds)
    if outline.infected is not None:
        infected = outline.infected
        transmissions = transmissions & wiring.gains[:, infected].any(axis=1)
    entering = wiring.alive & wiring.gains[:, infected].any(axis=1)
    caught = entering & (wiring.source[:, ~infected].any(axis=1) | seeds & transmissions)
    # Infected eggs are hosts too, though no flow of hosts enters them.
    hosts = reached(wiring.links, wiring.gains[caught].any(axis=0))
    hosts |= reached((wiring.links & infected[:, None]).T, hosts & infected)
    if outline.names_infections:
        new = np.maximum(field.changes, 0) * np.outer(infected, named)
    else:
        new = _new_infections(wiring, caught | _births(wiring, entering & inflows, hosts), infected, hosts)
    cut_off = np.zeros_like(infected)
    if generic is not None and generic.new.any():
        cut_off = generic.new.any(axis=1) & ~infected
        if not new.any():
            return _silenced(wiring, generic)
    fault = _fault(wiring, infected) if new.any() else Fault.NO_TRANSMISSION
    susceptible = wiring.source[transmissions | new.any(axis=0)].any(axis=0) & ~infected
    consumers = wiring.gains[meals].any(axis=0) & (outline.infected is None)
    return Structure(wiring, transmissions, infected, susceptible, hosts, new, meals, consumers, cut_off, fault)


def _silenced(wiring: Wiring, generic: Structure) -> Structure:
    """The compartments play the parts that they do at other values, and no case leads to another."""
    infected = _still_infected(wiring, generic)
    return replace(
        generic,
        wiring=wiring,
        transmissions=np.zeros_like(generic.transmissions),
        infected=infected,
        new=generic.new * wiring.alive * infected[:, None],
        cut_off=generic.new.any(axis=1),
        fault=_fault(wiring, infected),
        is_silenced=True,
    )


def _still_infected(wiring: Wiring, generic: Structure) -> Mask:
    """The infected at other values, less those that are so only by a flow that is now dropped, such as relapse."""
    if wiring.field.outline.infected is not None:
        return generic.infected
    catching = generic.new.any(axis=0) | generic.transmissions
    ends = generic.new.any(axis=1) | generic.wiring.drivers[catching].any(axis=0)
    downstream = reached(generic.wiring.edges(generic.wiring.alive & ~catching), generic.new.any(axis=1))
    supplied = wiring.gains[wiring.running(~generic.infected)].any(axis=0)
    return generic.infected & (ends | downstream & ~supplied)


def _contacts(wiring: Wiring) -> Mask:
    """The flows that need a second compartment, apart from those where that is a resource and not a case."""
    contacts = wiring.alive & wiring.has_source & ~wiring.spontaneous & wiring.gains.any(axis=1)
    if not contacts.any():
        return contacts
    edges, exposed = wiring.edges(wiring.alive & ~contacts), wiring.source[contacts].any(axis=0)
    downstream = reached(edges, wiring.gains[contacts].any(axis=0))
    fed_back = wiring.drivers[:, downstream].any(axis=1)
    catalysed = ~fed_back & ~wiring.source[:, wiring.source[contacts & fed_back].any(axis=0)].any(axis=1)
    constant = wiring.gains[wiring.spontaneous & ~wiring.has_source].any(axis=0)
    never_left = ~wiring.losses[wiring.alive].any(axis=0)
    supplied = reached(wiring.links & edges, constant | never_left | _fullest(wiring, exposed))
    cases = downstream & ~supplied & ~wiring.gains[~wiring.has_source & wiring.alive].any(axis=0)
    cases &= wiring.gains[contacts].any(axis=0) | wiring.drivers[contacts].any(axis=0)
    acts_on_cases = wiring.drivers[:, supplied].any(axis=1) & wiring.source[:, cases].any(axis=1)
    from_cases = wiring.source[:, downstream].any(axis=1)
    return contacts & ~(catalysed & from_cases & (contacts & fed_back).any()) & ~acts_on_cases


def _fullest(wiring: Wiring, among: Mask) -> Mask:
    return among & (wiring.abundance == wiring.abundance[among].max())


def _without_predation(wiring: Wiring, contacts: Mask, meals: Mask) -> tuple[Mask, Mask]:
    """The other contacts, and the meals: those beside a transmission that themselves make no cases."""
    declared = wiring.field.outline.infected
    if not meals.any() or declared is None and not _transmissions(wiring, contacts & ~meals)[0].any():
        return contacts, np.zeros_like(meals)
    infected = _transmissions(wiring, contacts & ~meals)[1] if declared is None else declared
    meals = meals & ~wiring.gains[:, infected].any(axis=1)
    return contacts & ~meals, meals


@np.errstate(all="ignore")
def _growth_of_hosts(wiring: Wiring, inflows: Mask) -> Mask:
    """Logistic growth looks like infection in a model without susceptibles, but not where another inflow needs the
    grown as its hosts, as beta*(N - I)*I/N needs N."""
    field, found = wiring.field, np.zeros_like(inflows)
    growths = inflows & (wiring.gains == wiring.drivers).all(axis=1) & (wiring.gains.sum(axis=1) == 1)
    for host in np.flatnonzero(wiring.gains[growths].any(axis=0)).tolist():
        others = inflows & ~wiring.gains[:, host] & ~wiring.drivers[:, host]
        others &= (joined(wiring.gains, paths(wiring.links)) & wiring.drivers).any(axis=1)
        if others.any():
            states = np.tile(wiring.scale * irregular(field.size)[:, None], 2)
            states[host] *= (RARE, 1 / RARE)
            scarce, plenty = field.rates(wiring.row, states, others).T
            found |= growths & wiring.gains[:, host] & ((scarce < 0) & (plenty > 0)).any()
    return found


def _infecting_inflows(wiring: Wiring, inflows: Mask, contacts: Mask, generic: Structure | None) -> Mask:
    """The inflows that stand for a transmission whose susceptibles the model does not keep."""
    if generic is not None and generic.new.any():
        return generic.new.any(axis=0)
    if not inflows.any():
        return inflows
    crowding = wiring.alive & ~wiring.spontaneous & ~wiring.gains.any(axis=1)
    crowders = joined(wiring.gains, joined(wiring.source[crowding].T, wiring.drivers[crowding]))
    has_room = wiring.field.per_element(lambda channel: channel.traits.has_room)
    limited = inflows & ((crowders & wiring.drivers).any(axis=1) | has_room)
    by_others = (wiring.drivers & ~wiring.gains).any(axis=1)
    transmissions, infected = _transmissions(wiring, contacts)
    # With a vector that is kept only as its infected share, the contacts form a cycle once that inflow is counted.
    susceptible_line = reached(wiring.links.T, wiring.source[contacts].any(axis=0))
    reduced = limited & ~wiring.gains[:, susceptible_line].any(axis=1)
    if transmissions.any():
        is_birth = (joined(wiring.gains, _kin(wiring)) & wiring.drivers).any(axis=1)
        return reduced & by_others & ~is_birth & wiring.gains[:, infected].any(axis=1)
    if limited.any():
        return reduced | inflows & ~by_others & ~contacts.any()
    return inflows & ~wiring.gains[:, susceptible_line].any(axis=1)


def _transmissions(wiring: Wiring, candidates: Mask) -> tuple[Mask, Mask]:
    """The candidates that lead to a driver of one another, and the compartments on the way."""
    kept = candidates
    while True:
        infected = _leading_to_drivers(wiring, kept)
        leading = kept & wiring.gains[:, infected].any(axis=1)
        if (leading == kept).all():
            return kept, infected
        kept = leading


def _leading_to_drivers(wiring: Wiring, transmissions: Mask) -> Mask:
    edges, drivers = wiring.edges(wiring.alive & ~transmissions), wiring.drivers[transmissions].any(axis=0)
    infected = reached(edges.T, drivers)
    exposed = wiring.source[transmissions].any(axis=0) & ~drivers
    if not (exposed & infected).any():
        return infected
    # Where every susceptible of a population would count as infected, cases arise without infection.
    for members in components(wiring.links, ~wiring.sinks):
        at_risk = exposed & mask_of(members, len(exposed))
        if at_risk.any() and infected[at_risk].all():
            edges[_fullest(wiring, at_risk)] = False
    return reached(edges.T, drivers)


def _kin(wiring: Wiring) -> Mask:
    """[state, state]: whether two compartments are of one population."""
    links = wiring.links & ~wiring.sinks
    return paths(links | links.T)


def _births(wiring: Wiring, inflows: Mask, hosts: Mask) -> Mask:
    """The inflows to infected hosts that members of the same population drive. The rest are shedding or migration."""
    if not inflows.any():
        return inflows
    parents = joined(wiring.gains & hosts, _kin(wiring)) & wiring.drivers
    between_groups = wiring.field.per_element(lambda channel: channel.traits.is_between_groups)
    return inflows & parents.any(axis=1) & ~(between_groups & (wiring.drivers & ~wiring.gains).any(axis=1))


def _new_infections(wiring: Wiring, elements: Mask, infected: Mask, hosts: Mask) -> Array:
    """Only the net gain counts, so that a case who takes a hospital bed is no new case."""
    changes = wiring.field.changes * np.outer(infected, elements)
    gains = np.maximum(changes, 0) * hosts[:, None]
    net = np.maximum(changes[hosts].sum(axis=0), 0)
    return gains * net / np.maximum(gains.sum(axis=0), 1)


def without_cases(wiring: Wiring, infected: Mask) -> Mask:
    """The elements that change an infected compartment even when all of them are empty."""
    return wiring.running(~infected) & (wiring.gains | wiring.losses)[:, infected].any(axis=1)


def _fault(wiring: Wiring, infected: Mask) -> Fault:
    if not (running := without_cases(wiring, infected)).any():
        return Fault.NONE
    return Fault.CASES_ARISE if wiring.gains[np.ix_(running, infected)].any() else Fault.CASES_REMOVED


def in_play(structure: Structure, occupied: Mask) -> Mask:
    """The infected compartments of F and V: all but those of empty populations, and declared ones that end nowhere."""
    wiring, infected = structure.wiring, structure.infected
    transmitting = (wiring.drivers | wiring.source)[structure.new.any(axis=0)].any(axis=0) & infected
    among_cases = wiring.alive & ~wiring.source[:, ~infected].any(axis=1)
    useful = reached(wiring.edges(among_cases).T, transmitting)
    deserted = np.zeros_like(infected)
    for members in components(wiring.links, ~wiring.sinks):
        if structure.susceptible[members].any() and not occupied[members].any():
            deserted |= mask_of(members, len(infected))
    return infected & useful & ~deserted
