"""The vector field of a checked model, evaluated from its expressions."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from compartmentc.analysis.numeric.terms import split_into_terms
from compartmentc.analysis.numeric.vector_field import Evaluator, FlowTerm, Outline, Rows, Traits, VectorField
from compartmentc.ir import Array, Expr, Flow, Index, Mask, Positions, Ref, System, expr as ir
from compartmentc.ir.derivative import differentiate
from compartmentc.ir.evaluate import environment, evaluate, initial_state, unpack
from compartmentc.ir.facts import compartments_in
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.net_rates import NetRates, turned
from compartmentc.ir.text import flow_text
from compartmentc.sentences import FlowText, Name, Phrase, listing

# The parameter that is taken for the total of a population without initial values.
TOTAL = "N"
SWITCHING = ("if", *(name for name, function in FUNCTIONS.items() if function.saturates))
POWERS = ("^", "if", *(name for name, function in FUNCTIONS.items() if function.ends_at_zero))


@dataclass(frozen=True)
class Linear:
    """Rates as linear functions of a direction: the `let`s that they need, and one expression for each flow."""

    lets: tuple[tuple[str, Expr, tuple[Index, ...]], ...]
    rates: tuple[Expr, ...]


def tangent_of(ref: Ref) -> Ref:
    return replace(ref, name=f"{ref.name}'")


def cost_of(expr: Expr, indices: Iterable[Index]) -> int:
    """How many numbers the largest step of an evaluation holds."""
    inner = (*indices, *expr.over) if isinstance(expr, ir.Sum) else tuple(indices)
    return max([ir.combinations(inner), *(cost_of(child, inner) for child in ir.children(expr))])


class ModelVectorField(VectorField):
    """`system` has one flow for each term. `opens_all` is as for `NetRates`."""

    def __init__(self, system: System, opens_all: bool = False) -> None:
        self.system, self.opens_all = split_into_terms(system, opens_all), opens_all
        super().__init__(self._outline())
        net_rates = NetRates(self.system)
        for number, flow in enumerate(self.system.flows):
            ends = [(self._positions(end, flow.indices), flow.changes.get(end, 0)) for end in dict.fromkeys(flow.ends)]
            self.add_term(number, ends, self._traits(flow, net_rates))
        costs = [cost_of(flow.rate, flow.indices) for flow in self.system.flows]
        self.cost = max([self.size, self.count, *costs, *(cost_of(let.value, let.indices) for let in self.system.lets)])
        # Large sums are taken as matrix products, which hold far less than their terms.
        self.width = max(self.size, self.count, self.cost // 50)
        self._derivatives: dict[frozenset[str], Linear] = {}

    def _outline(self) -> Outline:
        system = self.system
        sizes = {each.name: each.size for each in system.compartments}
        infected = None
        if system.infected is not None:
            infected = np.zeros(sum(sizes.values()), dtype=bool)
            for ref in system.infected:
                positions = self._positions(ref, ir.free_indices(ref))
                infected[positions[positions >= 0]] = True
        has_total = any(each.name == TOTAL and not each.indices for each in system.parameters)
        return Outline(
            compartments=sizes,
            parameters={each.name: (each.size, *(each.bounds or (0.0, 1.0))) for each in system.parameters},
            start=system.time.start,
            has_initial_value=np.repeat([each.initial is not None for each in system.compartments], [*sizes.values()]),
            infected=infected,
            names_infections=system.infections is not None,
            total_position=system.offsets[TOTAL] if has_total else None,
        )

    def _traits(self, flow: Flow, net_rates: NetRates) -> Traits:
        system = self.system
        nodes = list(ir.walk(*system.with_lets(flow.rate)))
        first, used = next(iter(flow.changes)), compartments_in(system, flow.rate)
        is_everywhere = bool(first.subscripts) and all(isinstance(subscript, Index) for subscript in first.subscripts)
        sizes = self.outline.compartments
        is_alone = first.name in used and sum(sizes[name] for name in used) < 2 * sizes[first.name]
        has_minus = net_rates.has_minus(flow)
        has_one_sign = not has_minus or net_rates.has_one_shape(flow)
        return Traits(
            names=frozenset(system.needed_by(flow.rate) - set(system.definitions)),
            switches=any(ir.is_op(node, *SWITCHING) for node in nodes),
            has_powers=any(compartments_in(system, node) for node in nodes if ir.is_op(node, *POWERS)),
            is_difference=has_minus and not net_rates.has_plain_sign(flow.rate),
            may_turn=has_one_sign and net_rates.could_run_backwards(flow.rate, flow),
            has_room=net_rates.has_room_factor(flow),
            is_between_groups=is_everywhere and is_alone,
            is_named=flow.name in (system.infections or ()),
        )

    def _positions(self, end: Ref, indices: tuple[Index, ...]) -> Positions:
        return evaluate(end, self._numbered, indices).astype(np.intp).ravel() - 1

    @cached_property
    def _numbered(self) -> dict[str, Array]:
        return self.unpack(np.arange(1.0, sum(each.size for each in self.system.compartments) + 1))

    def turned(self, elements: Mask) -> Self:
        field, numbers = super().turned(elements), {term.number for term in self.terms_of(elements)}
        flows = (turned(flow) if at in numbers else flow for at, flow in enumerate(self.system.flows))
        field.system, field._derivatives = replace(self.system, flows=tuple(flows)), {}
        return field

    def unpack(self, states: Array) -> dict[str, Array]:
        return unpack(self.system.compartments, self.system, states)

    def state_names(self, states: Mask | Positions) -> list[str]:
        return [self.system.state_names[at] for at in np.arange(self.size)[states]]

    def listed(self, states: Mask | Positions, most: int = 12) -> Phrase:
        return listing(map(Name, self.state_names(states)), most)

    def flows_of(self, elements: Mask) -> list[Flow]:
        return [self.system.flows[term.number] for term in self.terms_of(elements)]

    def describe(self, elements: Mask) -> list[FlowText]:
        texts = []
        for flow in self.flows_of(elements):
            texts.append(FlowText(flow_text(flow, self.system)))
            texts[-1].flow = flow
        return list(dict.fromkeys(texts))

    def initial(self, rows: Rows) -> Array:
        return initial_state(self.system, rows.p).T

    def values(self, rows: Rows, states: Array) -> dict[str, Array]:
        return environment(self.system, rows.p, states.T, rows.t)

    def at_elements(self, term: FlowTerm, values: dict[str, Array], expr: Expr, batch: tuple[int, ...]) -> Array:
        """An expression at each element of the term, [element, *batch]."""
        indices = self.system.flows[term.number].indices
        found = evaluate(expr, values, indices)
        if not indices:
            return found[None] if found.shape == batch else np.broadcast_to(found, (1, *batch))
        found = np.broadcast_to(found, batch + found.shape[-len(indices) :]).reshape(*batch, -1)
        return np.moveaxis(found[..., term.places], -1, 0)

    def evaluator(self, rows: Rows, states: Array) -> Evaluator:
        values, flows = self.values(rows, states), self.system.flows
        return lambda term: self.at_elements(term, values, flows[term.number].rate, states.shape[1:])

    def linear(self, names: frozenset[str], change: Callable[[Expr, Callable[[Expr], Expr]], Expr]) -> Linear:
        """The rates linearised by `change`, along directions within the named compartments."""
        moving, lets = set(names), []

        def tangent(leaf: Expr) -> Expr:
            return tangent_of(leaf) if isinstance(leaf, Ref) and leaf.name in moving else ir.ZERO

        for let in self.system.lets:
            if (slope := change(let.value, tangent)) != ir.ZERO:
                moving.add(let.name)
                lets.append((tangent_of(let.ref).name, slope, let.indices))
        return Linear(tuple(lets), tuple(change(flow.rate, tangent) for flow in self.system.flows))

    def derivative(self, columns: Mask) -> Linear:
        if (names := self.names_of(columns)) not in self._derivatives:
            self._derivatives[names] = self.linear(names, differentiate)
        return self._derivatives[names]

    def differentiator(self, rows: Rows, states: Array, columns: Mask) -> Callable[[Array], Evaluator]:
        return self.linearised(self.derivative(columns), rows, states)

    def linearised(self, linear: Linear, rows: Rows, states: Array) -> Callable[[Array], Evaluator]:
        at_states = self.values(rows, states)

        def along(directions: Array) -> Evaluator:
            values = at_states | {f"{name}'": value for name, value in self.unpack(directions[:, None]).items()}
            for name, slope, indices in linear.lets:
                values[name] = evaluate(slope, values, indices)

            def slope_of(term: FlowTerm) -> Array:
                if (slope := linear.rates[term.number]) is ir.ZERO:
                    return np.zeros(())
                return self.at_elements(term, values, slope, (len(directions), states.shape[1]))

            return slope_of

        return along

    @cached_property
    def switches(self) -> tuple[Expr, ...]:
        """The parts of the rates that use no compartment and can be 0. Their signs settle the model's structure."""
        nodes = dict.fromkeys(ir.walk(*self.system.with_lets(*self.system.rates)))
        varying = self.system.depending_on(each.name for each in self.system.compartments)
        candidates = (node for node in nodes if not isinstance(node, ir.Number | Index))
        candidates = (node for node in candidates if not ir.is_op(node, "*", "/", "neg"))
        return tuple(node for node in candidates if varying.isdisjoint(ref.name for ref in ir.references(node)))

    def switch_values(self, rows: Rows, states: Array) -> Iterator[Array]:
        values = self.values(rows, states)
        for switch in self.switches:
            indices = ir.free_indices(switch)
            yield evaluate(switch, values, indices).reshape(-1, ir.combinations(indices)).T
