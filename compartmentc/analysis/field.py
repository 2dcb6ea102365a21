"""A model's rates and their slopes in numbers, for many parameter sets at once.

A channel is one term of a flow, and an element is a channel in one combination of groups. Batches of results have
their rows on the last axis, so that numpy's inner loops run over them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis import terms
from compartmentc.analysis.evaluation import evaluate_quickly
from compartmentc.analysis.graphs import Mask, Positions
from compartmentc.ir import expr as ir
from compartmentc.ir.derivative import differentiate
from compartmentc.ir.evaluate import Array, environment, evaluate, initial_state
from compartmentc.ir.expr import Expr, Index, Ref
from compartmentc.ir.model import Flow, System
from compartmentc.ir.text import flow_text

CHUNK_NUMBERS = 1_000_000
# Far below any real amount, yet its square is still a float.
TRACE = 1e-100


@dataclass(frozen=True)
class Rows:
    """Parameter sets [row, parameter], each at a time [row]."""

    p: Array
    t: Array

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, which: slice | Mask | Positions) -> "Rows":
        return Rows(self.p[which], self.t[which])


@dataclass(frozen=True, eq=False)
class Channel:
    """`places` are the combinations of groups at which the flow exists; `ends` has a state for each of them."""

    flow: Flow
    elements: slice
    places: Positions
    ends: dict[Ref, Positions]
    uses: Mask


@dataclass(frozen=True)
class Linear:
    """Rates as linear functions of a direction: the `let`s that they need, and one expression for each channel."""

    lets: tuple[tuple[str, Expr, tuple[Index, ...]], ...]
    rates: dict[Channel, Expr]


def tangent_of(ref: Ref) -> Ref:
    return replace(ref, name=f"{ref.name}'")


def cost_of(expr: Expr, indices: Iterable[Index]) -> int:
    """How many numbers the largest step of an evaluation holds."""
    inner = (*indices, *expr.over) if isinstance(expr, ir.Sum) else tuple(indices)
    return max([ir.combinations(inner), *(cost_of(child, inner) for child in ir.children(expr))])


def irregular(size: int, seed: int = 0) -> Array:
    """Numbers between 0.5 and 1 with no coincidences, and with so few bits that their sums are exact."""
    return np.random.default_rng(seed).integers(2**23, 2**24, size) / 2**24


class Field:
    def __init__(self, system: System) -> None:
        self.system = terms.split(system)
        self.size = sum(compartment.size for compartment in system.compartments)
        self.channels = list(self._channels())
        self.count = self.channels[-1].elements.stop if self.channels else 0
        costs = [cost_of(flow.rate, flow.indices) for flow in self.system.flows]
        self.cost = max([self.size, self.count, *costs, *(cost_of(let.value, let.indices) for let in self.system.lets)])
        # What one row of a batch holds. Large sums are taken as matrix products, which hold far less than their terms.
        self.width = max(self.size, self.count, self.cost // 50)
        self._without_lets = replace(self.system, lets=())
        self._derivatives: dict[frozenset[str], Linear] = {}

    def _channels(self) -> Iterator[Channel]:
        start = 0
        for flow in self.system.flows:
            ends = {end: self._positions(end, flow.indices) for end in flow.ends}
            places = np.flatnonzero(np.all([positions >= 0 for positions in ends.values()], axis=0))
            if len(places):
                uses = self.states_of(terms.compartments_in(self.system, flow.rate))
                ends = {end: positions[places] for end, positions in ends.items()}
                yield Channel(flow, slice(start, start := start + len(places)), places, ends, uses)

    def _positions(self, end: Ref, indices: tuple[Index, ...]) -> Positions:
        return evaluate(end, self.unpack(np.arange(1.0, self.size + 1)), indices).astype(np.intp).ravel() - 1

    def unpack(self, states: Array) -> dict[str, Array]:
        found = {}
        for each in self.system.compartments:
            start, shape = self.system.offsets[each.name], tuple(len(index.dimension) for index in each.indices)
            found[each.name] = states[..., start : start + each.size].reshape(states.shape[:-1] + shape)
        return found

    def states_of(self, names: Iterable[str]) -> Mask:
        wanted, every = set(names), self.system.compartments
        return np.repeat([each.name in wanted for each in every], [each.size for each in every])

    def names_of(self, states: Mask) -> frozenset[str]:
        every, offsets = self.system.compartments, self.system.offsets
        return frozenset(each.name for each in every if states[offsets[each.name] :][: each.size].any())

    def state_names(self, states: Mask | Positions) -> list[str]:
        return [self.system.state_names[at] for at in np.arange(self.size)[states]]

    def channels_of(self, elements: Mask) -> list[Channel]:
        return [channel for channel in self.channels if elements[channel.elements].any()]

    def per_element(self, test: Callable[[Channel], bool]) -> Mask:
        return np.repeat([test(each) for each in self.channels], [len(each.places) for each in self.channels]) > 0

    def describe(self, elements: Mask) -> list[str]:
        return list(dict.fromkeys(flow_text(channel.flow, self.system) for channel in self.channels_of(elements)))

    @cached_property
    def changes(self) -> Array:
        """The stoichiometric matrix, [state, element]."""
        matrix = np.zeros((self.size, self.count))
        for channel in self.channels:
            for end, change in channel.flow.changes.items():
                matrix[channel.ends[end], np.arange(self.count)[channel.elements]] += change
        return matrix

    def rows(self, p: ArrayLike) -> Rows:
        """Parameter sets at the model's start."""
        sets = np.atleast_2d(np.asarray(p, dtype=float))
        return Rows(sets, np.full(len(sets), self.system.time.start))

    def initial(self, rows: Rows) -> Array:
        return initial_state(self.system, rows.p).T

    def channel_rates(self, channel: Channel, values: dict[str, Array], expr: Expr, batch: tuple[int, ...]) -> Array:
        """An expression at each element of the channel, [element, *batch]."""
        indices = channel.flow.indices
        found = evaluate_quickly(expr, values, indices)
        if not indices:
            return found[None] if found.shape == batch else np.broadcast_to(found, (1, *batch))
        found = np.broadcast_to(found, batch + found.shape[-len(indices) :]).reshape(*batch, -1)
        return np.moveaxis(found[..., channel.places], -1, 0)

    def values(self, rows: Rows, states: Array) -> dict[str, Array]:
        values = environment(self._without_lets, rows.p, states.T, rows.t)
        for let in self.system.lets:
            values[let.name] = evaluate_quickly(let.value, values, let.indices)
        return values

    def rates(self, rows: Rows, states: Array, wanted: Mask | None = None) -> Array:
        """[element, row] from states [state, row]. Elements that are not wanted are 0."""
        values, found = self.values(rows, states), np.zeros((self.count, states.shape[1]))
        for channel in self.channels if wanted is None else self.channels_of(wanted):
            found[channel.elements] = self.channel_rates(channel, values, channel.flow.rate, states.shape[1:])
        return found if wanted is None else np.where(wanted[:, None], found, 0.0)

    def linear(self, names: frozenset[str], change: Callable[[Expr, Callable[[Expr], Expr]], Expr]) -> Linear:
        """The rates linearised by `change`, along directions within the named compartments."""
        moving, lets = set(names), []

        def tangent(leaf: Expr) -> Expr:
            return tangent_of(leaf) if isinstance(leaf, Ref) and leaf.name in moving else ir.ZERO

        for let in self.system.lets:
            if (slope := change(let.value, tangent)) != ir.ZERO:
                moving.add(let.name)
                lets.append((tangent_of(let.ref).name, slope, let.indices))
        rates = {channel: change(channel.flow.rate, tangent) for channel in self.channels}
        return Linear(tuple(lets), {channel: rate for channel, rate in rates.items() if rate != ir.ZERO})

    def derivative(self, columns: Mask) -> Linear:
        if (names := self.names_of(columns)) not in self._derivatives:
            self._derivatives[names] = self.linear(names, differentiate)
        return self._derivatives[names]

    def slopes(self, rows: Rows, states: Array, columns: Mask, wanted: Mask, linear: Linear | None = None) -> Array:
        """The slopes of the wanted elements by the states in `columns`, [element, column, row]."""
        linear, values = linear or self.derivative(columns), self.values(rows, states)
        positions, length = np.flatnonzero(columns), states.shape[1]
        found = np.zeros((self.count, len(positions), length))
        step = max(1, CHUNK_NUMBERS // (self.width * length))
        channels = [channel for channel in self.channels_of(wanted) if channel in linear.rates]
        for start in range(0, len(positions), step):
            directions = (positions[start : start + step, None, None] == np.arange(self.size)).astype(float)
            values |= {f"{name}'": value for name, value in self.unpack(directions).items()}
            for name, slope, indices in linear.lets:
                values[name] = evaluate_quickly(slope, values, indices)
            for channel in channels:
                block = self.channel_rates(channel, values, linear.rates[channel], (len(directions), length))
                found[channel.elements, start : start + step] = block
        return found if wanted.all() else found[wanted]

    def jacobian(self, rows: Rows, states: Array, among: Mask, wanted: Mask) -> Array:
        """[state, state, row] within `among`, from the wanted elements."""
        return np.tensordot(self.changes[np.ix_(among, wanted)], self.slopes(rows, states, among, wanted), 1)

    def chunks(self, rows: Positions, columns: int) -> Iterator[Positions]:
        """Parts of a batch that are small enough for their slopes to stay in the processor's cache."""
        step = max(1, CHUNK_NUMBERS // 4 // (self.cost * max(1, columns)))
        return (rows[start : start + step] for start in range(0, len(rows), step))

    @cached_property
    def switches(self) -> tuple[Expr, ...]:
        """The parts of the rates that use no compartment and can be 0. Their signs settle the model's structure."""
        nodes = dict.fromkeys(ir.walk(*self.system.with_lets(*(flow.rate for flow in self.system.flows))))
        varying = {each.name for each in self.system.compartments}
        for let in self.system.lets:
            varying |= {let.name} if any(ref.name in varying for ref in ir.references(let.value)) else set()
        return tuple(
            node
            for node in nodes
            if not isinstance(node, ir.Number | Index)
            and not ir.is_op(node, "*", "/", "neg")
            and not any(ref.name in varying for ref in ir.references(node))
        )

    def signatures(self, rows: Rows) -> Array:
        """[entry, row]: equal for two rows where the same flows vanish and the same compartments start empty."""
        start = self.initial(rows)
        values, parts = self.values(rows, start), [np.sign(start)]
        for switch in self.switches:
            indices = ir.free_indices(switch)
            signs = np.sign(evaluate(switch, values, indices)).reshape(-1, ir.combinations(indices)).T
            parts.append(np.broadcast_to(signs, (len(signs), len(rows))))
        return np.nan_to_num(np.concatenate(parts), nan=2.0, copy=False)

    def stand_ins(self, seed: int = 0) -> Array:
        """Values with no coincidences, each inside its parameter's range."""
        found: list[Array] = [np.zeros(0)]
        for at, parameter in enumerate(self.system.parameters):
            low, high = parameter.bounds or (0.0, 1.0)
            shares = 1.8 * irregular(parameter.size, 1000 * seed + at + 1) - 0.85
            found.append(low + (high - low) * shares if np.isfinite(high - low) else max(low, 0.0) + shares)
        return np.concatenate(found)
