"""Which compartments each flow needs in order to run, found by emptying them and looking at its rate.

Trying the rate rather than reading it treats 1 - exp(-I), a `let` and a parameter of 0 all alike.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from compartmentc.analysis.field import CHUNK_NUMBERS, Channel, Field, Rows, irregular
from compartmentc.analysis.graphs import Mask, joined, mask_of
from compartmentc.ir import expr as ir
from compartmentc.ir.evaluate import Array


class Wiring:
    """For one parameter set. Matrices are [element, state].

    An element has at most one `source`: the compartment whose members it moves. It is `spontaneous` where that alone
    makes it run; otherwise any one of its `drivers` is needed too.
    """

    def __init__(self, field: Field, row: Rows) -> None:
        self.field, self.row = field, row
        self.initial = np.nan_to_num(field.initial(row)[:, 0])
        self.scale = 2.0 ** np.ceil(np.log2(np.abs(self.initial).max() or 1.0))
        self.gains: Mask = field.changes.T > 0
        self.losses: Mask = field.changes.T < 0
        self.alive = self.running(np.ones(field.size, dtype=bool)) & (self.gains | self.losses).any(axis=1)
        self.source: Mask = np.zeros_like(self.gains)
        self.drivers: Mask = np.zeros_like(self.gains)
        self.spontaneous = np.zeros(field.count, dtype=bool)
        for channel in field.channels_of(self.alive):
            self._wire(channel)
        self.paired = self._pair_gains_with_losses()
        self.has_source: Mask = self.source.any(axis=1)

    def _levels(self, channel: Channel) -> list[tuple[float, float]]:
        """Sizes for what is present and for what is added to it. A rate with a switch needs several."""
        nodes = ir.walk(*self.field.system.with_lets(channel.flow.rate))
        if not any(ir.is_op(node, "if", "min", "max", "exp", "tanh", "floor") for node in nodes):
            return [(self.scale, self.scale)]
        faint = self.scale * 2.0**-30
        return [(self.scale, self.scale), (self.scale, faint), (faint, faint), (1.0, 1.0)]

    def _runs(self, channel: Channel, present: Mask, added: Mask | None = None) -> Mask:
        """[element, trial]: whether the rate is other than 0 with `present` and each row of `added` occupied."""
        field = self.field
        trials = np.zeros((1, field.size), dtype=bool) if added is None else added
        found = np.zeros((len(channel.places), len(trials)), dtype=bool)
        step = max(1, CHUNK_NUMBERS // field.width)
        for much, little in self._levels(channel):
            for start in range(0, len(trials), step):
                states = np.where(present, much, little * trials[start : start + step]) * self._weights
                rates = field.channel_rates(
                    channel, field.values(self.row, states.T), channel.flow.rate, (len(states),)
                )
                found[:, start : start + step] |= np.abs(rates) > 0
        return found

    @cached_property
    def _weights(self) -> Array:
        return irregular(self.field.size)

    def running(self, present: Mask) -> Mask:
        """The elements that run while only `present` is occupied."""
        found = np.zeros(self.field.count, dtype=bool)
        for channel in self.field.channels:
            found[channel.elements] = self._runs(channel, present)[:, 0]
        return found

    @cached_property
    def _abundance(self) -> Array:
        """Higher for what looks like a stock of susceptibles than for cases, where a flow takes from both."""
        field, moves = self.field, self.losses.any(axis=1)
        meets = self.alive & field.per_element(lambda channel: len(field.names_of(channel.uses)) > 1)
        supplied = self.gains[self.running(np.zeros(field.size, dtype=bool))].any(axis=0)
        consumed = self.losses[meets & ~self.gains.any(axis=1)].any(axis=0)
        caught = self.gains[meets & moves].any(axis=0)
        uses = np.array([each.uses for each in field.channels for _ in each.places])
        fed = (self.gains & (moves[:, None] | ~uses))[self.alive].any(axis=0)
        return 4.0 * supplied + 3.0 * consumed + 2.0 * ~fed - 2.0 * caught + self.initial / self.scale

    def _wire(self, channel: Channel) -> None:
        at, size = channel.elements, self.field.size
        source = self.losses[at] & self.alive[at, None]
        if source.sum(axis=1).max() > 1:
            source &= np.where(source, self._abundance, -np.inf).argmax(axis=1)[:, None] == np.arange(size)
        present = source.any(axis=0)
        self.source[at] = source
        self.spontaneous[at] = self._runs(channel, present)[:, 0] & self.alive[at]
        driven = self.alive[at] & ~self.spontaneous[at]
        if driven.any():
            self.drivers[at] = self._sufficient(channel, present) & driven[:, None]
        if driven.any() and not self.drivers[at].any():
            self._wire_joint(channel, present, driven)

    def _sufficient(self, channel: Channel, present: Mask) -> Mask:
        """The states that each make an element run when added to `present`."""
        found = np.zeros((len(channel.places), self.field.size), dtype=bool)
        tried = np.flatnonzero(channel.uses & ~present)
        found[:, tried] = self._runs(channel, present, tried[:, None] == np.arange(self.field.size))
        return found

    def _wire_joint(self, channel: Channel, present: Mask, driven: Mask) -> None:
        """For a rate such as S*I with no source: the scarcest factor drives it, and the most abundant feeds it."""
        needs = sorted(self._needs(channel, present), key=lambda need: self._abundance[need.any(axis=0)].max())
        if needs:
            self.drivers[channel.elements] = needs[0] & driven[:, None]
        if len(needs) > 1 and not present.any():
            plenty = np.where(needs[-1], self._abundance, -np.inf).argmax(axis=1)
            self.source[channel.elements] = (plenty[:, None] == np.arange(self.field.size)) & driven[:, None]

    def _needs(self, channel: Channel, present: Mask) -> Iterator[Mask]:
        """The sets of states from each of which the rate needs one."""
        while not self._runs(channel, present).any():
            idle = present
            for name in sorted(self.field.names_of(channel.uses)):
                more = idle | self.field.states_of([name])
                idle = idle if self._runs(channel, more).any() else more
            if not (need := self._sufficient(channel, idle)).any():
                return
            yield need
            present = present | need.any(axis=0)

    def _pair_gains_with_losses(self) -> Mask:
        """Gives an inflow the source whose outflow it repeats, and says which inflows those are."""
        field = self.field
        lone = ~self.source.any(axis=1) & (self.drivers.sum(axis=1) == 1) & ~(self.drivers & self.gains).any(axis=1)
        paired = np.zeros(field.count, dtype=bool)
        if not lone.any():
            return paired
        states = self.scale * np.stack([irregular(field.size, seed) for seed in (1, 2)], axis=1)
        rates = field.rates(field.rows(field.stand_ins()), states)
        names = [field.system.needed_by(each.flow.rate) for each in field.channels for _ in each.places]
        for loss in np.flatnonzero(self.spontaneous & ~self.gains.any(axis=1)):
            rivals = np.flatnonzero(lone & ~paired & self.drivers[:, self.source[loss]].any(axis=1))
            with np.errstate(all="ignore"):
                ratios = rates[rivals] / rates[loss]
            shares = {int(at): a for at, (a, b) in zip(rivals, ratios, strict=True) if abs(a - b) < 1e-9 * abs(a)}
            parts = [at for at in shares if names[at] >= names[loss]]
            chosen = parts if abs(sum(shares[at] for at in parts) - 1) < 1e-9 else []
            chosen += [
                at
                for at, a in shares.items()
                if abs(a - 1) < 1e-9 or (a < 1 < len(names[at]) and names[at] < names[loss])
            ]
            paired |= mask_of(chosen, field.count)
        self.source[paired], self.drivers[paired], self.spontaneous[paired] = self.drivers[paired], False, True
        return paired

    def edges(self, elements: Mask) -> Mask:
        """[state, state]: from the source of each element, or its drivers where it has none, to what it fills."""
        origins = np.where(self.has_source[:, None], self.source, self.drivers)
        return joined(origins[elements].T, self.gains[elements])

    @cached_property
    def sinks(self) -> Mask:
        """The compartments that no rate uses: counters, the dead, or the immune under mass action."""
        used = self.losses[self.alive].any(axis=0)
        for channel in self.field.channels_of(self.alive):
            used = used | channel.uses
        return ~used

    @cached_property
    def destinations(self) -> Mask:
        """Where each element takes the members of its source. What else it fills is a by-product or a count."""
        found = np.zeros_like(self.gains)
        for channel in self.field.channels_of(self.alive):
            entered = [end for end, change in channel.flow.changes.items() if change > 0]
            if entered and channel.flow.changes[entered[0]] <= sum(
                term.count for term in channel.flow.sources or channel.flow.targets[:1]
            ):
                found[np.arange(self.field.count)[channel.elements], channel.ends[entered[0]]] = True
        counts: Mask = ~self.losses.any(axis=1) & ~self.paired
        return found & self.has_source[:, None] & ~(counts[:, None] & self.sinks)

    @cached_property
    def links(self) -> Mask:
        """[state, state]: the moves that hosts make."""
        return joined(self.source.T, self.destinations)
