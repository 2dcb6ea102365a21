"""A parameter's own unit: which one it declares, and numbers and new values in it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lark import Tree

from compartmentc.diagnostics import Span
from compartmentc.ir import System, Unit, expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.units import unit_name
from compartmentc.language import catalogue
from compartmentc.language.expressions import Reader
from compartmentc.language.population import ReadingNote
from compartmentc.language.powers import LIKE_THEIR_ARGUMENTS, Powers
from compartmentc.language.scope import Scope
from compartmentc.language.source import Node, tokens_in
from compartmentc.sentences import Name, listing, phrase


def without_unit(node: Node) -> tuple[Node, Unit | None]:
    """`[1, 2] per day` as the list and the unit of all its numbers. So too for a file and for a prior."""
    if node.data == "product" and len(node.children) == 3:
        whole, sign, last = node.children
        is_whole = whole.data == "array" or (whole.data == "call" and whole.children[0] not in FUNCTIONS)
        if is_whole and last.data == "time_unit":
            return whole, Unit(unit_name(last.children[0]), -1 if sign.type == "OVER" else 1)
    return node, None


def unit_words(node: Node) -> list[str]:
    return [unit_name(token) for token in tokens_in(node) if token.type == "UNIT"]


def unit_of(node: Node, scope: Scope) -> Unit | None:
    """The first that the numbers name. None for a ratio of two times, too."""
    if node.data == "unit_alone":
        return Unit(unit_name(node.children[1]), -1 if node.children[0].type == "OVER" else 1)
    if not (words := unit_words(node)):
        return None
    if node.data == "array":
        return next(filter(None, (unit_of(cell, scope) for cell in node.children)), None)
    whole, unit = without_unit(node)
    if unit and not unit_words(whole):
        return unit
    _refuse_mixed_sums(node, scope)
    power = Powers(scope).of(node)
    if power.of_time not in (-1, 0, 1):
        message = f"a parameter with a unit is a rate or a duration, and this is {power}"
        raise catalogue.UNIT.error(
            scope.source.span(node), message, "give it no unit, and its value in that of the axis"
        )
    return Unit(words[0], int(power.of_time)) if power.of_time else None


def _refuse_mixed_sums(node: Any, scope: Scope) -> None:
    for part in node.find_data("sum"):
        powers = {Powers(scope).of(term).of_time for term in part.children[::2]}
        if len(powers) > 1:
            hint = "give each term its unit, or put the sum in brackets: (2 + 3) days"
            raise catalogue.UNIT.error(scope.source.span(part), "the terms of this sum differ in their units", hint)


class Quantity(NamedTuple):
    """A number in a parameter's unit, and the unit that it was typed with."""

    number: float
    typed_in: Unit | None
    span: Span


def quantity(node: Node, name: str, scope: Scope, what: str, hint: str = "") -> Quantity:
    unit = scope.symbols[name].unit
    reader = Reader(scope, counting_in=unit.name if unit else "day")
    reader.own_indices = scope.symbols[name].indices
    number, typed_in = reader.constant(node, what, hint), unit_of(node, scope)
    check_fit(typed_in, unit, node, scope, name)
    return Quantity(number, typed_in, scope.source.span(node))


def standing_together(quantities: Sequence[Quantity], name: str, unit: Unit | None) -> list[float]:
    """In `1..3 weeks`, the 1 is in doubt unless the parameter is in weeks too."""
    other = next((each.typed_in for each in quantities if each.typed_in not in (None, unit)), None)
    for number, typed_in, span in quantities:
        if other and not typed_in and number != 0:
            message = (
                f"this number has no unit: it may be {_in(unit)}, as {name} is, or {_in(other)}, as its neighbour is"
            )
            raise catalogue.UNIT.error(span, message, "give each number its unit")
    return [each.number for each in quantities]


def numbers_in(nodes: Sequence[Node], name: str, scope: Scope, what: str, hint: str = "") -> list[float]:
    """Constants that stand together, such as the ends of a range, in the unit of the parameter `name`."""
    quantities = [quantity(node, name, scope, what, hint) for node in nodes]
    return standing_together(quantities, name, scope.symbols[name].unit)


def check_fit(given: Unit | None, unit: Unit | None, node: Node, scope: Scope, name: str) -> None:
    if given and not unit:
        hint = f"give a plain number, or declare {name} with its unit"
        raise catalogue.UNIT.error(scope.source.span(node), f"{name} has no unit, so its value can have none", hint)
    if given and unit and given.power != unit.power:
        raise catalogue.UNIT.error(scope.source.span(node), f"{name} is {_in(unit)}, and this is {_in(given)}")


def _in(unit: Unit | None) -> str:
    return f"in {unit}" if unit and unit.power > 0 else str(unit)


def in_own_unit(value: Node, name: str, powers: Powers, scope: Scope) -> Node:
    """The new value of a parameter, with the parts that count in the unit of the axis marked to be converted back.

    Plain numbers count in the parameter's own unit, so `beta + 0.1` and `max(beta, 0.1)` are taken part by part.
    """
    unit = scope.symbols[name].unit
    if unit is None:
        if unit_words(value) and (power := powers.of(value)).of_time and not power.is_open:
            check_fit(Unit(unit_words(value)[0]), unit, value, scope, name)
        return value
    factor = unit.size_in(scope.time.unit)

    def marked(node: Any) -> Node:
        power = powers.of(node)
        # t has no declared unit, but counts in that of the axis too.
        has_axis_unit = power.has_unit or (power.of_time == unit.power)
        if has_axis_unit and (places := _parts_with_its_unit(node, unit, powers)):
            parts = [marked(part) if at in places else part for at, part in enumerate(node.children)]
            if (
                node.data == "sum"
                and not power.has_unit
                and factor != 1
                and any(part.data == "number" for part in parts[::2])
            ):
                _warn(node, f"the plain number beside t is taken to be {_in(unit)}, as {name} is", scope)
            return Tree(node.data, parts, node.meta)
        if power.of_time == unit.power:
            return Tree("rescaled", [node, 1 / factor], node.meta)
        if power.has_unit and not (power.of_time == 0 and (power.has_number or power.is_open)):
            message = f"{name} is {_in(unit)}, and by the declared units this is {power}"
            raise catalogue.UNIT.error(scope.source.span(node), message)
        if power.is_open and factor != 1:
            _warn(
                node,
                f"{scope.source.quote(node)[:40]} has no unit, so it is taken to be {_in(unit)}, as {name} is",
                scope,
            )
        return node

    return marked(value)


def _warn(node: Node, message: str, scope: Scope) -> None:
    scope.warnings.append(catalogue.WRONG_UNIT.at(scope.source.span(node), message, "give it its unit"))


def _parts_with_its_unit(node: Node, unit: Unit, powers: Powers) -> Sequence[int]:
    count, is_call = len(node.children), node.data == "call"
    if node.data == "sum":
        return range(0, count, 2)
    if node.data in ("choice", "sign", "argument") or (
        is_call and node.children[0] in (*LIKE_THEIR_ARGUMENTS, *ir.TABLES)
    ):
        return range(1, count)
    if node.data == "array":
        return range(count)
    if node.data == "product":
        carriers = [at for at in range(0, count, 2) if powers.of(node.children[at]).has_unit]
        is_above = len(carriers) == 1 and (carriers[0] == 0 or node.children[carriers[0] - 1].type != "OVER")
        return carriers if is_above and powers.of(node.children[carriers[0]]).of_time == unit.power else ()
    return ()


def with_unit_note(system: System) -> System:
    """Formulas have the factors, so their reader must know of the units."""
    converted = [(each.name, each.unit) for each in system.parameters if each.unit]
    told = [phrase(Name(name), f" {_in(unit)}") for name, unit in converted if unit.size_in(system.time.unit) != 1]
    note = ReadingNote.CONVERTED(names=listing(told), axis=system.time.unit).whole()
    return replace(system, notes=(*system.notes, note)) if told else system
