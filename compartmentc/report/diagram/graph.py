"""A model as boxes and labelled arrows, before any of them has a place."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

from compartmentc import analysis
from compartmentc.connectivity import reachable
from compartmentc.ir import Event, Expr, Flow, Move, Ref, System, When, base_name, expr as ir
from compartmentc.ir.algebra import Algebra
from compartmentc.ir.odes import collected
from compartmentc.language.population import population_numbers, populations
from compartmentc.report.maths.tree import COMMA, Atom, Fence, Math, joined, related, row
from compartmentc.report.maths.typeset import Typesetter

# Shedding fills its target without emptying its source, a pulse moves an amount at an instant, and an influence only
# points to a flow.
Style = Literal["flow", "shedding", "pulse", "influence"]
Ends = tuple[str | None, str | None, Style]
Passage = tuple[Ref | None, Ref | None, Style, Expr]


@dataclass(frozen=True)
class Box:
    name: str
    symbol: Math
    is_infected: bool


@dataclass(frozen=True, eq=False)
class Arrow:
    """An end that is None lies outside the model. It has a label for each pair of groups, or each event."""

    source: str | None
    target: str | None
    style: Style
    labels: tuple[Math, ...]
    # The infected compartments of other populations that make it run.
    drivers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Graph:
    boxes: tuple[Box, ...]
    arrows: tuple[Arrow, ...]


def graph_of(system: System) -> Graph:
    """One box for each declared compartment, whatever its groups, and one arrow for all flows between two."""
    typeset = Typesetter(system).on_one_line()
    label_of = partial(_label, typeset, Algebra(system))
    infected = {base_name(system.state_names[at]) for at in analysis.infected_states(system)}
    boxes = (Box(declared.name, typeset(declared.ref), declared.name in infected) for declared in system.compartments)
    rates: dict[Ends, dict[Math | None, list[Expr]]] = {}
    for source, target, style, rate in _passages(system):
        rates.setdefault(_ends(source, target, style), {}).setdefault(_groups(typeset, source, target), []).append(rate)
    labels = {ends: [label_of(*pair) for pair in by_groups.items()] for ends, by_groups in rates.items()}
    for event in system.events:
        for move in (action for action in event.actions if isinstance(action, Move)):
            label = label_of(_groups(typeset, move.source, move.target), [move.amount])
            labels.setdefault(_ends(move.source, move.target, "pulse"), []).append(row(label, *_when(typeset, event)))
    drivers = {ends: _drivers(system, ends, by_groups.values(), infected) for ends, by_groups in rates.items()}
    arrows = (Arrow(*ends, tuple(found), drivers.get(ends, ())) for ends, found in labels.items())
    return Graph(tuple(boxes), tuple(arrows))


def _drivers(system: System, ends: Ends, rates: Iterable[list[Expr]], infected: set[str]) -> tuple[str, ...]:
    source, target, style = ends
    if style != "flow" or not source or source == target or target not in infected:
        return ()
    own = next(members for members in populations(system) if source in members)
    return tuple(sorted(_above_the_line(system, [rate for some in rates for rate in some]) & infected - set(own)))


def _above_the_line(system: System, rates: list[Expr]) -> set[str]:
    """The names that the rates use, through `let`s too, other than to divide by."""

    def parts(node: Expr) -> tuple[Expr, ...]:
        if isinstance(node, Ref) and node.kind == "let":
            return (system.definitions[node.name].value,)
        return ir.children(node)[:1] if ir.is_op(node, "/") else ir.children(node)

    return {node.name for node in reachable(rates, parts) if isinstance(node, Ref)}


def _ends(source: Ref | None, target: Ref | None, style: Style) -> Ends:
    return source.name if source else None, target.name if target else None, style


def _when(typeset: Typesetter, event: Event) -> tuple[Math, Math]:
    trigger = event.trigger
    if isinstance(trigger, When):
        return Atom("text", " when "), typeset(trigger.condition)
    if trigger.period:
        return Atom("text", " every "), typeset(trigger.period)
    return Atom("text", " at "), related(typeset(ir.TIME), "=", typeset(trigger.start))


def _label(typeset: Typesetter, algebra: Algebra, groups: Math | None, rates: list[Expr]) -> Math:
    rate = typeset(rates[0] if len(rates) == 1 else ir.add(*collected(rates, algebra)))
    return row(rate, Atom("text", " "), Fence(groups, "[", "]")) if groups else rate


def _groups(typeset: Typesetter, source: Ref | None, target: Ref | None) -> Math | None:
    """The groups that a flow leaves and enters, unless they are just those that the boxes show."""
    ends = [(end, typeset.system.declarations[end.name].indices) for end in (source, target) if end and end.subscripts]
    if all(end.subscripts == declared for end, declared in ends):
        return None
    first, *other = dict.fromkeys(joined(COMMA, map(typeset.subscript, end.subscripts, own)) for end, own in ends)
    return related(first, "→", *other)


def _passages(system: System) -> Iterator[Passage]:
    population = population_numbers(system)
    for flow in system.flows:
        for source, target, count in _pairs(flow):
            rate = ir.multiply(ir.number(count), flow.rate)
            shedders = _shedders(system, population, rate, target) if target and not flow.sources else {}
            yield from ((shedder, target, "shedding", part) for part, shedder in shedders.items())
            if not shedders:
                yield source, target, "flow", rate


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
