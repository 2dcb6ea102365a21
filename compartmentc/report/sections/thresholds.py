"""How R0 answers to each parameter: its threshold and its elasticity."""

from collections.abc import Iterator

from compartmentc.analysis.records import Quantity
from compartmentc.analysis.wording import Reason
from compartmentc.report.control_parameters import current_value, declared_parameter
from compartmentc.report.document import ROOM, Block, Paragraph, Table, Text
from compartmentc.report.leading import Leading, leading, of_strains
from compartmentc.report.maths.tree import Atom, Fence, raised, row
from compartmentc.report.sections.writer import ELSEWHERE, MOST_ROWS, Writer, listed

CRITICAL = Atom("word", "crit")


def thresholds(writer: Writer) -> Iterator[Block]:
    numbers = of_strains(writer.analysis) or [leading(writer.analysis)]
    if writer.analysis.periodic and numbers[0].value is None:
        return
    subject = numbers[0].symbol if len(numbers) == 1 else "a strain’s number"
    meanings: Text = ["A parameter’s threshold is the value at which ", subject, " is 1, with the others as given. "]
    yield Paragraph(
        [*meanings, "Its elasticity is the per cent by which ", subject, " changes for each per cent of it."]
    )
    for number in numbers:
        yield from _of_number(writer, number, [" of ", number.symbol] if len(numbers) > 1 else [])


def _of_number(writer: Writer, number: Leading, whose: Text) -> Iterator[Block]:
    names = [name for name, each in number.elasticities.items() if each.value != 0 or number.thresholds[name].value]
    if names and number.value is not None:
        head = [["Parameter"], ["Value"], ["Threshold"], ["Elasticity"]]
        rest = f" {ELSEWHERE} the other {len(names) - MOST_ROWS}." if len(names) > MOST_ROWS else ""
        rows = [_row(writer, number, name) for name in names[:MOST_ROWS]]
        yield Table(["Thresholds and elasticities", *whose, f".{rest}"], head, rows, (0, 2))
    idle = [writer.names(name) for name in number.elasticities if name not in names and "[" not in name]
    if idle and not whose:
        yield Paragraph(["The elasticity is 0 for ", *listed(idle), "."])
    if short := _short(writer, number.thresholds):
        yield Paragraph(["The thresholds", *whose, " that have a short closed form are"])
        yield from writer.equations((raised(writer.names(name), CRITICAL), each) for name, each in short)
    # A plain number is in the table already.
    open_ones = {
        name: each for name, each in number.elasticities.items() if number.value is None or not _is_plain(each)
    }
    if short := _short(writer, open_ones):
        symbol = writer.names.spare("Υ")
        yield Paragraph(["The elasticities", *whose, " that have a short closed form are"])
        yield from writer.equations((row(symbol, Fence(writer.names(name))), each) for name, each in short)


def _is_plain(quantity: Quantity) -> bool:
    return quantity.formula is not None and quantity.formula.is_Number


def _short(writer: Writer, quantities: dict[str, Quantity]) -> list[tuple[str, Quantity]]:
    found = [(name, each) for name, each in quantities.items() if each.formula not in (None, 0) and "[" not in name]
    return [(name, each) for name, each in found if writer.fits(each.formula, 0.7 * ROOM)][:MOST_ROWS]


def _row(writer: Writer, number: Leading, name: str) -> list[Text]:
    threshold, elasticity = number.thresholds[name], number.elasticities[name].value
    crossing: Text = ["none in its range" if declared_parameter(writer.system, name).bounds else "none"]
    if threshold.value is not None:
        crossing = [writer.number(threshold.value)]
        if threshold.reason.kind == Reason.OTHER_ROOTS:
            crossing = [*crossing, f", and {threshold.reason.parts['roots']}"]
    elif threshold.reason.kind != Reason.NO_ROOT:
        crossing = writer.prose(threshold.reason)
    slope: Text = ["undefined" if elasticity is None else writer.number(elasticity)]
    value = writer.exact(current_value(writer.system, name))
    return [writer.meaning(name), [value], crossing, slope]
