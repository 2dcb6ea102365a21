"""The doubts and faults of an assembled system that show only in the whole."""

from collections.abc import Iterator

from compartmentc.exchange.latex.assembly import USUALLY_DEFINED, Assembly
from compartmentc.exchange.latex.derivatives import has_mark
from compartmentc.exchange.latex.doubts import Doubt, Reading, RefusalError
from compartmentc.exchange.latex.factors import Name
from compartmentc.exchange.latex.formulas import EULER, delay
from compartmentc.exchange.latex.manuscript import INDICES, Manuscript
from compartmentc.exchange.latex.statements import Statement
from compartmentc.ir import expr as ir


def reviewed(assembly: Assembly, manuscript: Manuscript) -> Iterator[Doubt]:
    found = assembly.found
    for name, place in found.shifted.items():
        if name in found.timed or (name in assembly.lets and assembly.varies(assembly.lets[name])):
            raise delay(name, place)
    if len(assembly.compartments) > 1 and found.names.keys().isdisjoint(assembly.compartments):
        first = assembly.changes[assembly.compartments[0]].place
        raise RefusalError(first, "no right side has a compartment in it", "spell each name alike on both sides")
    yield from found.doubts
    yield from found.exponentials if EULER in found.names else ()
    yield from _left_out(assembly, manuscript)
    yield from _constants(assembly, manuscript)
    yield from _empty_at_the_start(assembly, manuscript)
    values = [(str(name), each) for name, each in assembly.parameters.items() if each]
    values += [(f"{name}(0)", each) for name, each in assembly.starts.items() if ir.is_constant(each.value)]
    for label, formula in values:
        if formula.statement.display not in assembly.context.displays:
            is_anothers = assembly.context.is_anothers(formula.statement.display)
            yield Doubt(Reading.BORROWED if is_anothers else Reading.FROM_THE_TEXT, formula.place, label)


def _left_out(assembly: Assembly, manuscript: Manuscript) -> Iterator[Doubt]:
    """All that stands beside the equations, and the conditions beside a definition."""
    beside, moving = assembly.context.beside(), {"t", *(name.base for name in assembly.compartments)}
    for display in {*beside, *(statement.display for statement in assembly.used)}:
        for statement in (each for each in manuscript.statements[display] if each not in assembly.used):
            is_equality = len(statement.sides) > 1 or not statement.rest or has_mark(statement.sides[0])
            is_condition = not is_equality and not moving.isdisjoint(statement.signs) and not _always_holds(statement)
            if is_condition or (is_equality and display in beside):
                yield Doubt(Reading.LEFT_OUT, statement.first)


def _empty_at_the_start(assembly: Assembly, manuscript: Manuscript) -> Iterator[Doubt]:
    for name in (name for name in assembly.compartments if name not in assembly.starts):
        if assembly.starts:
            yield Doubt(Reading.STARTS_AT_ZERO, assembly.changes[name].place, str(name))
        for each in manuscript.definitions.get(name, [])[:1]:
            if each.value[:1] and each.value[0].type == "NUMBER" and each.value != ["0"]:
                yield Doubt(Reading.NOT_TAKEN, each.statement.first, str(name))


def _always_holds(condition: Statement) -> bool:
    return condition.rest[:2] in ([">", "0"], [">=", "0"]) and len(condition.rest) == 2


def _constants(assembly: Assembly, manuscript: Manuscript) -> Iterator[Doubt]:
    """Parameters that may be meant to vary: by their look, or since a namesake with other subscripts has a formula."""
    found = assembly.found
    stated = (each for some in manuscript.definitions.values() for each in some if each.name not in found.names)
    shown = (each for each in stated if not each.statement.display.is_inline or each.name.sub in INDICES)
    suspects = {
        each.name.base for each in shown if each.name.sub and not each.name.sup and assembly.context.is_near(each)
    }
    suspects |= {name.base for name in assembly.compartments if name.base[0].isupper()} | {*"SEIR", *USUALLY_DEFINED}
    for name, value in assembly.parameters.items():
        if value or assembly.is_default_total(name):
            continue
        if name in found.timed:
            yield Doubt(Reading.TIMED, found.names[name], str(name))
        elif name == Name("pi"):
            yield Doubt(Reading.PI, found.names[name])
        elif name.base in suspects and not name.sub.endswith("0"):
            yield Doubt(Reading.NO_EQUATION, found.names[name], str(name))
