"""Which contacts are predation. A predator grows by contact as cases do, but it is no changed prey."""

import numpy as np

from compartmentc.analysis.graphs import mask_of, reached
from compartmentc.analysis.wiring import SAME_RATE, Wiring
from compartmentc.ir.arrays import Mask


def meals_among(wiring: Wiring, contacts: Mask) -> Mask:
    """The contacts by which an eater has young of its own kind, from prey that does not turn into them one for one, or
    that shares its room with cases and not with the eater. Whatever other prey feeds those young is a meal too."""
    meals, young = np.zeros_like(contacts), np.zeros(wiring.field.size, dtype=bool)
    by_contact = wiring.alive & wiring.has_source & ~wiring.spontaneous
    changes_count = by_contact & (wiring.field.changes.sum(axis=0) != 0)
    crowders, partners = _crowders(wiring), wiring.source | wiring.drivers
    suspects = partners[changes_count].any(axis=0) | crowders.any(axis=1)
    for prey in np.flatnonzero(suspects & wiring.source[contacts].any(axis=0)).tolist():
        taking = contacts & wiring.source[:, prey]
        eaters, grows_into = wiring.drivers[taking].any(axis=0), wiring.moves(wiring.alive & ~wiring.source[:, prey])
        counted = reached(grows_into.T, crowders[prey] & eaters)
        for eater in np.flatnonzero(eaters).tolist():
            kind = reached(grows_into.T, mask_of([eater], len(young)))
            feeding = taking & wiring.drivers[:, eater] & wiring.gains[:, kind].any(axis=1)
            meetings = by_contact & partners[:, prey] & partners[:, eater]
            is_stranger = counted.any() and not counted[eater]
            if feeding.any() and (is_stranger or _is_lossy(wiring, meetings, feeding, eater, prey)):
                meals |= feeding
                young |= wiring.gains[feeding].any(axis=0) & kind
    eating = contacts & wiring.drivers[:, wiring.drivers[meals].any(axis=0)].any(axis=1)
    return meals | eating & wiring.gains[:, young].any(axis=1) & ~wiring.source[:, young].any(axis=1)


def leftovers(wiring: Wiring, meals: Mask) -> Mask:
    """The part (1 - e) of each meal, which feeds no young. It is no flow the other way where e is above 1."""
    partners = wiring.source | wiring.drivers
    return ~wiring.gains.any(axis=1) & (partners[:, None] == partners[meals]).all(axis=2).any(axis=1)


def _crowders(wiring: Wiring) -> Mask:
    """[state, state]: what else takes up the room of each compartment that breeds, as I does in r*S*(1 - (S + I)/K)."""
    found = np.zeros((wiring.field.size, wiring.field.size), dtype=bool)
    breeding = wiring.alive & ~wiring.has_source & (wiring.gains & wiring.drivers).any(axis=1)
    for channel in wiring.field.channels_of(breeding):
        if channel.traits.has_room and len(channel.places) == 1:
            found[wiring.gains[channel.elements][0]] |= channel.uses
    np.fill_diagonal(found, False)
    return found


@np.errstate(all="ignore")
def _is_lossy(wiring: Wiring, meetings: Mask, feeding: Mask, eater: int, prey: int) -> bool:
    """Whether meetings of the two change the head count, both with and without the dead and the counters."""
    field = wiring.field
    symbols = {name for channel in field.channels_of(feeding) for name in channel.traits.names}
    symbols &= set(field.outline.parameters)
    # A loss with other symbols, such as crowding, is no part of a meal that has its own loss.
    related = meetings & field.per_element(lambda channel: channel.traits.names & symbols)
    if wiring.losses[related].any():
        meetings = related
    states = wiring.scale * mask_of([eater, prey], field.size)[:, None]
    effects = field.changes * field.rates(field.rows(field.stand_ins()), states, meetings)[:, 0]
    totals = np.abs([effects.sum(), effects[~wiring.sinks].sum()])
    return bool((totals > SAME_RATE * np.abs(effects).sum()).all())
