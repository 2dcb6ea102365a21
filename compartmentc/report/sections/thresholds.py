"""How R0 answers to each parameter: its threshold and its elasticity."""

from collections.abc import Iterator

from compartmentc.analysis.records import Quantity
from compartmentc.analysis.wording import Reason
from compartmentc.report.control_parameters import current_value, declared_parameter
from compartmentc.report.document import ROOM, Block, Paragraph, Table, Text
from compartmentc.report.maths.tree import R0, STAR, Fence, raised, row
from compartmentc.report.sections.writer import ELSEWHERE, MOST_ROWS, Writer, listed


def thresholds(writer: Writer) -> Iterator[Block]:
    analysis = writer.analysis
    meanings: Text = ["A parameter's threshold is the value at which ", R0, " = 1, with the others as given. "]
    yield Paragraph([*meanings, "Its elasticity is the per cent by which ", R0, " changes for each per cent of it."])
    names = [name for name, each in analysis.elasticities.items() if each.value != 0 or analysis.thresholds[name].value]
    if names and analysis.r0.value is not None:
        head = [["Parameter"], ["Value"], ["Threshold"], ["Elasticity"]]
        rest = f" {ELSEWHERE} the other {len(names) - MOST_ROWS}." if len(names) > MOST_ROWS else ""
        yield Table([f"Thresholds and elasticities.{rest}"], head, [_row(writer, name) for name in names[:MOST_ROWS]])
    if idle := [writer.names(name) for name in analysis.elasticities if name not in names and "[" not in name]:
        yield Paragraph(["The elasticity is 0 for ", *listed(idle), "."])
    if short := _short(writer, analysis.thresholds):
        yield Paragraph(["The thresholds that have a short closed form are"])
        yield from writer.equations((raised(writer.names(name), STAR), each) for name, each in short)
    if short := _short(writer, analysis.elasticities):
        symbol = writer.names.spare("Υ")
        yield Paragraph(["The elasticities that have a short closed form are"])
        yield from writer.equations((row(symbol, Fence(writer.names(name))), each) for name, each in short)


def _short(writer: Writer, quantities: dict[str, Quantity]) -> list[tuple[str, Quantity]]:
    found = [(name, each) for name, each in quantities.items() if each.formula != 0 and "[" not in name]
    return [(name, each) for name, each in found if writer.formula(each.formula, 0.7 * ROOM)][:MOST_ROWS]


def _row(writer: Writer, name: str) -> list[Text]:
    threshold, elasticity = writer.analysis.thresholds[name], writer.analysis.elasticities[name].value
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
