"""A model as boxes and labelled arrows, before any of them has a place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from compartmentc import analysis
from compartmentc.ir import expr as ir
from compartmentc.ir.expr import Expr, Ref
from compartmentc.ir.model import Flow, Move, System
from compartmentc.language.population import populations
from compartmentc.report.maths.equations import collected
from compartmentc.report.maths.tree import COMMA, Atom, Fence, Math, joined, related, row
from compartmentc.report.maths.typeset import Typesetter

# Shedding fills its target without emptying its source, and a pulse moves an amount at an instant.
Style = Literal["flow", "shedding", "pulse"]
Passage = tuple[Ref | None, Ref | None, Style, Expr]


@dataclass(frozen=True)
class Box:
    name: str
    symbol: Math
    is_infected: bool


@dataclass(frozen=True, eq=False)
class Arrow:
    """An end that is None lies outside the model. There is a label for each pair of groups that it joins."""

    source: str | None
    target: str | None
    style: Style
    labels: tuple[Math, ...]


@dataclass(frozen=True)
class Graph:
    boxes: tuple[Box, ...]
    arrows: tuple[Arrow, ...]


def graph_of(system: System) -> Graph:
    """One box for each declared compartment, whatever its groups, and one arrow for all flows between two."""
    typeset = Typesetter(system).on_one_line()
    owners = [compartment.name for compartment in system.compartments for _ in range(compartment.size)]
    infected = {owners[at] for at in analysis.infected_states(system)}
    boxes = (Box(declared.name, typeset(declared.ref), declared.name in infected) for declared in system.compartments)
    rates: dict[tuple[str | None, str | None, Style], dict[Math | None, list[Expr]]] = {}
    for source, target, style, rate in _passages(system):
        ends = (source.name if source else None, target.name if target else None, style)
        rates.setdefault(ends, {}).setdefault(_groups(typeset, source, target), []).append(rate)
    arrows = (
        Arrow(*ends, tuple(_label(typeset, parts, groups) for groups, parts in by_groups.items()))
        for ends, by_groups in rates.items()
    )
    return Graph(tuple(boxes), tuple(arrows))


def _label(typeset: Typesetter, rates: list[Expr], groups: Math | None) -> Math:
    rate = typeset(rates[0] if len(rates) == 1 else ir.add(*collected(rates)))
    return row(rate, Atom("text", " "), Fence(groups, "[", "]")) if groups else rate


def _groups(typeset: Typesetter, source: Ref | None, target: Ref | None) -> Math | None:
    """The groups that a flow leaves and enters, unless they are just those that the boxes show."""
    ends = [(end, typeset.system.declarations[end.name].indices) for end in (source, target) if end and end.subscripts]
    if all(end.subscripts == declared for end, declared in ends):
        return None
    first, *other = dict.fromkeys(joined(COMMA, map(typeset.subscript, end.subscripts, own)) for end, own in ends)
    return related(first, "→", *other)


def _passages(system: System) -> Iterator[Passage]:
    population = {name: at for at, members in enumerate(populations(system)) for name in members}
    for flow in system.flows:
        for source, target, count in _pairs(flow):
            rate = ir.multiply(ir.number(count), flow.rate)
            shedders = _shedders(system, population, rate, target) if target and not flow.sources else {}
            yield from ((shedder, target, "shedding", part) for part, shedder in shedders.items())
            if not shedders:
                yield source, target, "flow", rate
    moves = (action for event in system.events for action in event.actions if isinstance(action, Move))
    yield from ((move.source, move.target, "pulse", move.amount) for move in moves)


def _pairs(flow: Flow) -> Iterator[tuple[Ref | None, Ref | None, int]]:
    """Losses matched with gains, so that the arrows at each box add up to its equation."""
    gains = {end: change for end, change in flow.changes.items() if change > 0}
    for source, change in flow.changes.items():
        left = -change
        for target in gains:
            if (moved := min(left, gains[target])) > 0:
                left, gains[target] = left - moved, gains[target] - moved
                yield source, target, moved
        if left > 0:
            yield source, None, left
    yield from ((None, target, count) for target, count in gains.items() if count)


def _shedders(system: System, population: dict[str, int], rate: Expr, target: Ref) -> dict[Expr, Ref]:
    """Each term of an inflow with its driver, if each has just one and that is of another population."""
    found = {}
    for term in ir.operands(rate, "+"):
        drivers = system.needed_by(term) & population.keys()
        if len(drivers) != 1 or term in found or population[driver := min(drivers)] == population[target.name]:
            return {}
        found[term] = system.declarations[driver].ref
    return found
