"""Which contacts are predation. A predator grows by contact as cases do, but it is no changed prey."""

import numpy as np

from compartmentc.analysis.numeric.graphs import mask_of, reached
from compartmentc.analysis.numeric.tolerances import SAME
from compartmentc.analysis.structure.dependence import FlowDependence
from compartmentc.ir.arrays import Mask


def meals_among(dependence: FlowDependence, contacts: Mask) -> Mask:
    """The contacts by which an eater has young of its own kind, from prey that does not turn into them one for one, or
    that shares its room with cases and not with the eater. Whatever other prey feeds those young is a meal too."""
    meals, young = np.zeros_like(contacts), np.zeros(dependence.field.size, dtype=bool)
    by_contact = dependence.alive & dependence.has_source & ~dependence.spontaneous
    changes_count = by_contact & (dependence.field.changes.sum(axis=0) != 0)
    crowders, partners = _crowders(dependence), dependence.source | dependence.drivers
    suspects = partners[changes_count].any(axis=0) | crowders.any(axis=1)
    for prey in np.flatnonzero(suspects & dependence.source[contacts].any(axis=0)).tolist():
        taking = contacts & dependence.source[:, prey]
        eaters = dependence.drivers[taking].any(axis=0)
        grows_into = dependence.moves(dependence.alive & ~dependence.source[:, prey])
        counted = reached(grows_into.T, crowders[prey] & eaters)
        for eater in np.flatnonzero(eaters).tolist():
            kind = reached(grows_into.T, mask_of([eater], len(young)))
            feeding = taking & dependence.drivers[:, eater] & dependence.gains[:, kind].any(axis=1)
            meetings = by_contact & partners[:, prey] & partners[:, eater]
            is_stranger = counted.any() and not counted[eater]
            if feeding.any() and (is_stranger or _is_lossy(dependence, meetings, feeding, eater, prey)):
                meals |= feeding
                young |= dependence.gains[feeding].any(axis=0) & kind
    eating = contacts & dependence.drivers[:, dependence.drivers[meals].any(axis=0)].any(axis=1)
    return meals | eating & dependence.gains[:, young].any(axis=1) & ~dependence.source[:, young].any(axis=1)


def leftovers(dependence: FlowDependence, meals: Mask) -> Mask:
    """The part (1 - e) of each meal, which feeds no young. It is no flow the other way where e is above 1."""
    partners = dependence.source | dependence.drivers
    return ~dependence.gains.any(axis=1) & (partners[:, None] == partners[meals]).all(axis=2).any(axis=1)


def _crowders(dependence: FlowDependence) -> Mask:
    """[state, state]: what else takes up the room of each compartment that breeds, as I does in r*S*(1 - (S + I)/K)."""
    found = np.zeros((dependence.field.size, dependence.field.size), dtype=bool)
    breeding = dependence.alive & ~dependence.has_source & (dependence.gains & dependence.drivers).any(axis=1)
    for term in dependence.field.terms_of(breeding):
        if term.traits.has_room and len(term.places) == 1:
            found[dependence.gains[term.elements][0]] |= term.uses
    np.fill_diagonal(found, False)
    return found


@np.errstate(all="ignore")
def _is_lossy(dependence: FlowDependence, meetings: Mask, feeding: Mask, eater: int, prey: int) -> bool:
    """Whether meetings of the two change the head count, both with and without the dead and the counters."""
    field = dependence.field
    symbols = {name for term in field.terms_of(feeding) for name in term.traits.names}
    symbols &= set(field.outline.parameters)
    # A loss with other symbols, such as crowding, is no part of a meal that has its own loss.
    related = meetings & field.per_element(lambda term: term.traits.names & symbols)
    if dependence.losses[related].any():
        meetings = related
    states = dependence.scale * mask_of([eater, prey], field.size)[:, None]
    effects = field.changes * field.rates(field.rows(field.generic_values()), states, meetings)[:, 0]
    totals = np.abs([effects.sum(), effects[~dependence.sinks].sum()])
    return bool((totals > SAME * np.abs(effects).sum()).all())
