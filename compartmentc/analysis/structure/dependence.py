"""Which compartments each flow needs in order to run, found by emptying them and looking at its rate.

Trying the rate rather than reading it treats 1 - exp(-I), a `let` and a parameter of 0 all alike. The initial values
give only the size of the trials, and decide nothing.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from compartmentc.analysis.numeric.graphs import components, joined, mask_of
from compartmentc.analysis.numeric.tolerances import RARE, SAME
from compartmentc.analysis.numeric.vector_field import CHUNK_NUMBERS, FlowTerm, Rows, VectorField, generic_numbers
from compartmentc.ir.arrays import Array, Mask


class FlowDependence:
    """For one parameter set. Matrices are [element, state].

    An element has at most one `source`: the compartment whose members it moves. It is `spontaneous` where that alone
    makes it run; otherwise any one of its `drivers` is needed too.
    """

    def __init__(self, field: VectorField, row: Rows) -> None:
        self.field, self.row = field, row
        self.initial = np.nan_to_num(field.initial(row)[:, 0])
        self.scale = 2.0 ** np.ceil(np.log2(np.abs(self.initial).max() or 1.0))
        self.gains: Mask = np.ascontiguousarray(field.changes.T > 0)
        self.losses: Mask = np.ascontiguousarray(field.changes.T < 0)
        self.alive = self.running(np.ones(field.size, dtype=bool)) & (self.gains | self.losses).any(axis=1)
        self.source: Mask = np.zeros_like(self.gains)
        self.drivers: Mask = np.zeros_like(self.gains)
        self.spontaneous = np.zeros(field.count, dtype=bool)
        for term in field.terms_of(self.alive):
            self._probe(term)
        self.paired = self._pair_gains_with_losses()
        self.has_source: Mask = self.source.any(axis=1)

    def _levels(self, term: FlowTerm) -> list[tuple[float, float]]:
        """Sizes for what is present and for what is added to it. A rate with a switch needs several."""
        if not term.traits.switches:
            return [(self.scale, self.scale)]
        faint = self.scale * RARE
        return [(self.scale, self.scale), (self.scale, faint), (faint, faint), (1.0, 1.0), (1 / RARE, RARE)]

    @cached_property
    def _weights(self) -> Array:
        return generic_numbers(self.field.size)

    def _runs(self, term: FlowTerm, present: Mask, added: Mask | None = None) -> Mask:
        """[element, trial]: whether the rate is other than 0 with `present` and each row of `added` occupied."""
        field = self.field
        trials = np.zeros((1, field.size), dtype=bool) if added is None else added
        found = np.zeros((len(term.places), len(trials)), dtype=bool)
        step = max(1, CHUNK_NUMBERS // field.width)
        for much, little in self._levels(term):
            for start in range(0, len(trials), step):
                states = np.where(present, much, little * trials[start : start + step]) * self._weights
                found[:, start : start + step] |= np.abs(field.evaluator(self.row, states.T)(term)) > 0
        return found

    def running(self, present: Mask) -> Mask:
        """The elements that run while only `present` is occupied."""
        found = np.zeros(self.field.count, dtype=bool)
        rate_of = self.field.evaluator(self.row, (present * self.scale * self._weights)[:, None])
        for term in self.field.terms:
            runs = self._runs(term, present) if term.traits.switches else np.abs(rate_of(term)) > 0
            found[term.elements] = runs[:, 0]
        return found

    @cached_property
    def abundance(self) -> Array:
        """Higher for what looks like a stock of susceptibles than for cases, or for what they shed."""
        field, moves = self.field, self.losses.any(axis=1)
        uses = np.array([each.uses for each in field.terms for _ in each.places]).reshape(self.gains.shape)
        meets = self.alive & field.per_element(lambda term: len(field.names_of(term.uses)) > 1)
        supplied = self.gains[self.running(np.zeros(field.size, dtype=bool))].any(axis=0)
        eaten = np.flatnonzero(self.losses[meets & ~self.gains.any(axis=1)].any(axis=0))
        consumed = mask_of([at for at in eaten.tolist() if self._is_consumed(at, meets)], field.size)
        caught = self.gains[meets & moves].any(axis=0)
        fed = (self.gains & (moves[:, None] | ~uses))[self.alive].any(axis=0)
        renewed = (self.gains & uses)[self.alive & ~moves].any(axis=0)
        shed = (self.gains & ~uses)[self.alive & ~moves & uses[:, caught].any(axis=1)].any(axis=0)
        drained = self.losses[self.alive & ~meets].any(axis=0)
        evidence = 4.0 * supplied + 3.0 * consumed + 2.0 * ~fed - 2.0 * caught
        return evidence + 0.5 * (renewed | ~drained) + 0.25 * ~shed

    def _is_consumed(self, state: int, meets: Mask) -> bool:
        """Whether some loss of it is no greater for the lack of all else, as a burden P^2/H is."""
        losses, weights = meets & self.losses[:, state] & ~self.gains.any(axis=1), self.scale * self._weights
        states = np.stack([weights, np.where(np.arange(self.field.size) == state, weights, RARE * weights)], axis=1)
        among_others, alone = np.abs(self.field.rates(self.row, states, losses)[losses]).T
        return bool((alone < among_others / RARE**0.5).any())

    def _probe(self, term: FlowTerm) -> None:
        at, size = term.elements, self.field.size
        source = self.losses[at] & self.alive[at, None]
        if source.sum(axis=1).max() > 1:
            source &= np.where(source, self.abundance, -np.inf).argmax(axis=1)[:, None] == np.arange(size)
        present = source.any(axis=0)
        self.source[at] = source
        self.spontaneous[at] = self._runs(term, present)[:, 0] & self.alive[at]
        driven = self.alive[at] & ~self.spontaneous[at]
        if driven.any():
            self.drivers[at] = self._sufficient(term, present) & driven[:, None]
        if driven.any() and not self.drivers[at].any():
            self._probe_jointly(term, present, driven)

    def _sufficient(self, term: FlowTerm, present: Mask) -> Mask:
        """The states that each make an element run when added to `present`."""
        found = np.zeros((len(term.places), self.field.size), dtype=bool)
        tried = np.flatnonzero(term.uses & ~present)
        found[:, tried] = self._runs(term, present, tried[:, None] == np.arange(self.field.size))
        return found

    def _probe_jointly(self, term: FlowTerm, present: Mask, driven: Mask) -> None:
        """For a rate such as S*I with no source: the scarcest factor drives it, and the most abundant feeds it."""
        plenty = self.abundance - 1.0 * self.gains[term.elements].any(axis=0)
        needs = sorted(self._needs(term, present), key=lambda need: plenty[need.any(axis=0)].max())
        if needs:
            self.drivers[term.elements] = needs[0] & driven[:, None]
        if len(needs) > 1 and not present.any():
            fullest = np.where(needs[-1], plenty, -np.inf).argmax(axis=1)
            self.source[term.elements] = (fullest[:, None] == np.arange(self.field.size)) & driven[:, None]

    def _needs(self, term: FlowTerm, present: Mask) -> Iterator[Mask]:
        """The sets of states from each of which the rate needs one."""
        while not self._runs(term, present).any():
            idle = present
            for name in sorted(self.field.names_of(term.uses)):
                more = idle | self.field.states_of([name])
                idle = idle if self._runs(term, more).any() else more
            if not (need := self._sufficient(term, idle)).any():
                return
            yield need
            present = present | need.any(axis=0)

    @cached_property
    def _trial_states(self) -> Array:
        return self.scale * np.stack([generic_numbers(self.field.size, seed) for seed in (1, 2)], axis=1)

    @cached_property
    def trial_rates(self) -> Array:
        """[element, 2], at states and values with no coincidences, so that equal rates are equal in symbols."""
        return self.field.rates(self.field.rows(self.field.generic_values()), self._trial_states)

    @np.errstate(all="ignore")
    def _pair_gains_with_losses(self) -> Mask:
        """Gives an inflow the source whose outflow it repeats, and says which inflows those are."""
        field = self.field
        lone = ~self.source.any(axis=1) & (self.drivers.sum(axis=1) == 1) & ~(self.drivers & self.gains).any(axis=1)
        paired = np.zeros(field.count, dtype=bool)
        if not lone.any():
            return paired
        names = [each.traits.names for each in field.terms for _ in each.places]
        outflows = self.spontaneous & ~self.gains.any(axis=1) & self.source.any(axis=1)
        for loss in np.flatnonzero(outflows):
            rivals = lone & ~paired & self.drivers[:, self.source[loss]].any(axis=1)
            if rivals.any():
                rivals &= ~self.gains[:, self._dying_alike(int(loss), outflows)].any(axis=1)
            ratios = zip(np.flatnonzero(rivals), self.trial_rates[rivals] / self.trial_rates[loss], strict=True)
            shares = {int(at): a for at, (a, b) in ratios if abs(a - b) < SAME * abs(a)}
            parts = [at for at in shares if names[at] >= names[loss]]
            chosen = parts if abs(sum(shares[at] for at in parts) - 1) < SAME else []
            for at, share in shares.items():
                is_part_of_loss = share < 1 and len(names[at]) > 1 and names[at] < names[loss]
                if abs(share - 1) < SAME or is_part_of_loss:
                    chosen.append(at)
            paired |= mask_of(chosen, field.count)
        self.source[paired], self.drivers[paired], self.spontaneous[paired] = self.drivers[paired], False, True
        return paired

    @cached_property
    def _written_populations(self) -> Array:
        """A label for each state, the same for those that the arrows join."""
        labels, arrows = np.zeros(self.field.size), joined(self.losses[self.alive].T, self.gains[self.alive])
        for label, members in enumerate(components(arrows, np.ones(self.field.size, dtype=bool))):
            labels[members] = label
        return labels

    def _dying_alike(self, loss: int, outflows: Mask) -> Mask:
        """The population of an outflow that others in it share per head. That is death, and a gain beside it births."""
        sources, labels = self.source[outflows].argmax(axis=1), self._written_populations
        own = int(self.source[loss].argmax())
        per_head = self.trial_rates[outflows, 0] / self._trial_states[sources, 0]
        is_equal = np.abs(per_head * self._trial_states[own, 0] / self.trial_rates[loss, 0] - 1) < SAME
        is_shared = (is_equal & (sources != own) & (labels[sources] == labels[own])).any()
        return (labels == labels[own]) & is_shared

    def edges(self, elements: Mask) -> Mask:
        """[state, state]: from the source of each element, or its drivers where it has none, to what it fills."""
        origins = np.where(self.has_source[:, None], self.source, self.drivers)
        return joined(origins[elements].T, self.gains[elements])

    @cached_property
    def sinks(self) -> Mask:
        """The compartments that no rate uses: counters, the dead, or the immune under mass action."""
        used = self.losses[self.alive].any(axis=0)
        for term in self.field.terms_of(self.alive):
            used = used | term.uses
        return ~used

    @cached_property
    def destinations(self) -> Mask:
        """Where each element takes the members of its source. What else it fills is a by-product or a count."""
        found = np.zeros_like(self.gains)
        for term in self.field.terms_of(self.alive):
            entered = [(positions, change) for positions, change in term.ends if change > 0]
            taken = -sum(change for _, change in term.ends if change < 0)
            if entered and (not taken or entered[0][1] <= taken):
                found[np.arange(self.field.count)[term.elements], entered[0][0]] = True
        counts: Mask = ~self.losses.any(axis=1) & ~self.paired
        return found & self.has_source[:, None] & ~(counts[:, None] & self.sinks)

    def moves(self, elements: Mask) -> Mask:
        """[state, state]: the moves that hosts make by these elements."""
        return joined(self.source[elements].T, self.destinations[elements])

    @cached_property
    def links(self) -> Mask:
        return self.moves(self.alive)
