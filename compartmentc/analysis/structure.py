"""Which compartments are infected, and which flows are new infections."""

from dataclasses import dataclass

import numpy as np

from compartmentc.analysis.field import Channel
from compartmentc.analysis.graphs import Mask, components, joined, mask_of, paths, reached
from compartmentc.analysis.terms import has_room_factor
from compartmentc.analysis.wiring import Wiring
from compartmentc.diagnostics import listing
from compartmentc.ir.evaluate import Array, evaluate
from compartmentc.ir.expr import Index, free_indices

NO_TRANSMISSION = (
    "the model has no transmission at these values: no flow that needs cases in order to run leads to more cases"
)


@dataclass(frozen=True, eq=False)
class Structure:
    """`new` is the part of the stoichiometry, [state, element], that goes into F. `fault` says why there is no R0."""

    wiring: Wiring
    transmissions: Mask
    infected: Mask
    hosts: Mask
    new: Array
    fault: str

    @property
    def inflows(self) -> Mask:
        """The elements that fill an infected compartment without emptying one, whose role is a matter of choice."""
        wiring = self.wiring
        return wiring.alive & (~wiring.has_source | wiring.paired) & wiring.gains[:, self.infected].any(axis=1)

    @property
    def susceptible(self) -> Mask:
        catching = self.transmissions | self.new.any(axis=0)
        return self.wiring.source[catching].any(axis=0) & ~self.infected


def find_structure(wiring: Wiring, generic: Structure | None = None) -> Structure:
    """`generic` is the structure with no parameter at 0, which tells a silenced model from a reduced one."""
    field, system = wiring.field, wiring.field.system
    named = wiring.alive & field.per_element(lambda channel: channel.flow.name in (system.infections or ()))
    inflows = wiring.alive & ~wiring.has_source & ~wiring.spontaneous
    seeds = (_infecting_inflows(wiring, inflows, generic) | named) & inflows
    transmissions, infected = _transmissions(wiring, _contacts(wiring) | seeds)
    if system.infected is not None:
        infected = _declared_infected(wiring)
    entering = wiring.alive & wiring.gains[:, infected].any(axis=1)
    caught = entering & (wiring.source[:, ~infected].any(axis=1) | seeds & transmissions)
    hosts = reached(wiring.links, wiring.gains[caught].any(axis=0))
    if system.infections is None:
        new = _new_infections(wiring, caught | _births(wiring, entering & inflows, hosts), infected, hosts)
    else:
        new = np.maximum(field.changes, 0) * np.outer(infected, named)
    return Structure(wiring, transmissions, infected, hosts, new, _fault(wiring, infected, new))


def _declared_infected(wiring: Wiring) -> Mask:
    field = wiring.field
    numbered = field.unpack(np.arange(1.0, field.size + 1))
    numbers = [evaluate(ref, numbered, free_indices(ref)).ravel() for ref in field.system.infected or ()]
    return np.isin(np.arange(1, field.size + 1), np.concatenate([np.zeros(0), *numbers]))


def _contacts(wiring: Wiring) -> Mask:
    """The flows that need a second compartment, apart from those where that is a resource and not a case."""
    contacts = wiring.alive & wiring.has_source & ~wiring.spontaneous & wiring.gains.any(axis=1)
    edges, exposed = wiring.edges(wiring.alive & ~contacts), wiring.source[contacts].any(axis=0)
    downstream = reached(edges, wiring.gains[contacts].any(axis=0))
    fed_back = wiring.drivers[:, downstream].any(axis=1)
    catalysed = ~fed_back & ~wiring.source[:, wiring.source[contacts & fed_back].any(axis=0)].any(axis=1)
    largest = exposed & (wiring.initial > 0) & (wiring.initial == wiring.initial.max())
    constant = wiring.gains[wiring.spontaneous & ~wiring.has_source].any(axis=0)
    supplied = reached(wiring.links & edges, constant | largest)
    cases = downstream & ~supplied & ~wiring.gains[~wiring.has_source & wiring.alive].any(axis=0)
    cases &= wiring.gains[contacts].any(axis=0) | wiring.drivers[contacts].any(axis=0)
    acts_on_cases = wiring.drivers[:, supplied].any(axis=1) & wiring.source[:, cases].any(axis=1)
    from_cases = wiring.source[:, downstream].any(axis=1)
    return contacts & ~(catalysed & from_cases & (contacts & fed_back).any()) & ~acts_on_cases


def _infecting_inflows(wiring: Wiring, inflows: Mask, generic: Structure | None) -> Mask:
    """The inflows that stand for a transmission whose susceptibles the model does not keep."""
    if generic is not None and generic.new.any():
        return generic.new.any(axis=0)
    field, contacts = wiring.field, _contacts(wiring)
    crowding = wiring.alive & ~wiring.spontaneous & ~wiring.gains.any(axis=1)
    crowded = (joined(wiring.gains, joined(wiring.source[crowding].T, wiring.drivers[crowding])) & wiring.drivers).any(
        1
    )
    limited = inflows & (crowded | field.per_element(lambda channel: has_room_factor(channel.flow, field.system)))
    by_others = (wiring.drivers & ~wiring.gains).any(axis=1)
    transmissions, infected = _transmissions(wiring, contacts)
    # With a vector that is kept only as its infected share, the contacts form a cycle once that inflow is counted.
    susceptible_line = reached(wiring.links.T, wiring.source[contacts].any(axis=0))
    reduced = limited & ~wiring.gains[:, susceptible_line].any(axis=1)
    if transmissions.any():
        return reduced & by_others & wiring.gains[:, infected].any(axis=1)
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
        at_risk = members[exposed[members]]
        if len(at_risk) and infected[at_risk].all():
            edges[at_risk[wiring.initial[at_risk] == wiring.initial[at_risk].max()]] = False
    return reached(edges.T, drivers)


def _births(wiring: Wiring, inflows: Mask, hosts: Mask) -> Mask:
    """The inflows to infected hosts that members of the same population drive. The rest are shedding or migration."""
    if not inflows.any():
        return inflows
    same_population = paths(wiring.links & ~wiring.sinks | (wiring.links & ~wiring.sinks).T)
    parents = joined(wiring.gains & hosts, same_population) & wiring.drivers
    between_groups = wiring.field.per_element(_is_between_groups) & (wiring.drivers & ~wiring.gains).any(axis=1)
    return inflows & parents.any(axis=1) & ~between_groups


def _is_between_groups(channel: Channel) -> bool:
    """Whether an inflow fills every group of one compartment, from that compartment alone."""
    (end, positions), *_ = channel.ends.items()
    everywhere = bool(end.subscripts) and all(isinstance(subscript, Index) for subscript in end.subscripts)
    return everywhere and bool(channel.uses[positions].all()) and channel.uses.sum() < 2 * len(positions)


def _new_infections(wiring: Wiring, elements: Mask, infected: Mask, hosts: Mask) -> Array:
    """Only the net gain counts, so that a case who takes a hospital bed is no new case."""
    changes = wiring.field.changes * np.outer(infected, elements)
    gains = np.maximum(changes, 0) * hosts[:, None]
    net = np.maximum(changes[hosts].sum(axis=0), 0)
    return gains * net / np.maximum(gains.sum(axis=0), 1)


def _fault(wiring: Wiring, infected: Mask, new: Array) -> str:
    system = wiring.field.system
    if not new.any():
        if system.infections is not None and infected.any():
            return "none of the flows named in `infections` enters an infected compartment at these values"
        return (
            NO_TRANSMISSION if system.infected is None else "no flow brings new cases into the `infected` compartments"
        )
    touching = (wiring.gains | wiring.losses)[:, infected].any(axis=1)
    if not (running := wiring.running(~infected) & touching).any():
        return ""
    flows = listing(wiring.field.describe(running), 3)
    if not wiring.gains[np.ix_(running, infected)].any():
        return f"cases are removed even when there are none ({flows}), so there is no disease-free state"
    hint = "" if system.infected is None else "; `infected` may leave out a compartment that leads to infection"
    return f"cases arise even when there are none ({flows}), so there is no disease-free state{hint}"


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
