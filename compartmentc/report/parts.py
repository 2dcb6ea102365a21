"""Each part of an analysis on its own, as a notebook shows it."""

from collections.abc import Iterator, Mapping
from functools import partial

from compartmentc import analysis
from compartmentc.analysis import records
from compartmentc.analysis.records import Quantity
from compartmentc.report.document import Block, Paragraph, Table, Text
from compartmentc.report.maths.tree import PERIODIC_R0, R0, Atom, Math, reproduction_symbol
from compartmentc.report.sections import equilibria, global_stability, outbreak, reproduction
from compartmentc.report.sections.writer import MOST_ROWS, Writer
from compartmentc.report.topics import Topic, Write, blocks_of


def _quantity(writer: Writer, symbol: Math, found: Quantity) -> Iterator[Block]:
    if found.basis == "undecided":
        yield Paragraph([symbol, " is not given: ", *writer.prose(found.reason), "."])
    else:
        yield from writer.equations([(symbol, found)])


def _table(title: str, found: Mapping[str, Quantity], writer: Writer) -> Iterator[Block]:
    def row(name: str, each: Quantity) -> list[Text]:
        formula = None if each.formula is None or each.formula.is_Number else writer.formula(each.formula)
        value: Text = writer.prose(each.reason) if each.value is None else [writer.number(each.value)]
        return [writer.meaning(name), [formula] if formula else [], value]

    if not found:
        yield Paragraph([f"{title}: none."])
        return
    rest = f" These are the first {MOST_ROWS} of {len(found):,}." if len(found) > MOST_ROWS else ""
    rows = [row(name, each) for name, each in list(found.items())[:MOST_ROWS]]
    yield Table([f"{title}.{rest}"], [["Name"], ["Formula"], ["Value"]], rows)
    yield from writer.proviso(text for each in found.values() for text in each.assumes)


def _topics(topics: tuple[Topic, ...], writer: Writer) -> Iterator[Block]:
    if not writer.analysis.has_r0 and topics[0] not in (Topic.EQUILIBRIA, Topic.PERIODIC):
        yield reproduction.without_r0(writer)
        return
    for topic in topics:
        yield from blocks_of(topic, writer)


def _outbreak(writer: Writer) -> Iterator[Block]:
    yield from (*outbreak.pace(writer), *outbreak.extinction(writer))


TABLES = {
    "disease_free": "The disease-free state", "routes": "Routes of transmission", "thresholds": "Thresholds",
    "elasticities": "Elasticities", "type_numbers": "Type reproduction numbers",
}  # fmt: skip
SECTIONS: dict[str, Write] = {
    "next_generation": partial(_topics, (Topic.R0,)),
    "strains": partial(_topics, (Topic.STRAINS,)),
    "periodic": partial(_topics, (Topic.PERIODIC, Topic.THRESHOLDS)),
    "stability": partial(_topics, (Topic.STABILITY,)),
    "bifurcation": partial(_topics, (Topic.BIFURCATION,)),
    "global_stability": global_stability.global_stability,
    "outbreak": _outbreak,
    "feasibility": equilibria.feasibility,
    "equilibria": equilibria.equilibria,
    "endemic_polynomials": equilibria.polynomials,
    "final_size": equilibria.final_size_or_why_not,
}
OF_THE_ORBIT = ("periodic", "outbreak")
SYMBOLS = {"r0": R0, "persistence": reproduction_symbol("p")}


def _symbol(name: str, is_inner: bool) -> Math:
    """Within a part, a quantity goes by its key: what it means is for the part to say."""
    return Atom("text", name.replace("_", " ")) if is_inner else SYMBOLS[name]


def at_the_start(write: Write, writer: Writer) -> Iterator[Block]:
    """For a part that is not of the orbit, in a model that may repeat."""
    if analysis.repeats(writer.system):
        caveat = "This is of the rates held as at the start, with no events. The model repeats, so its threshold is "
        yield Paragraph([caveat, PERIODIC_R0, ", which the part “periodic” has."], is_caution=True)
    yield from write(writer)


def writer_of(name: str, part: object, is_inner: bool) -> Write | None:
    """For a part of the analysis under this name, or for a record within one."""
    if name in SECTIONS and not is_inner:
        return SECTIONS[name]
    if isinstance(part, dict) and name in TABLES:
        return partial(_table, TABLES[name], part)
    if isinstance(part, Quantity):
        return lambda writer: _quantity(writer, _symbol(name, is_inner), part)
    if isinstance(part, records.Theorem):
        return lambda writer: global_stability.theorem(writer, part)
    if isinstance(part, records.Claim):
        return lambda writer: [Paragraph(writer.claim(part))]
    if isinstance(part, records.Matrix):
        return lambda writer: [writer.matrix(name if name in ("F", "V") else "K" if name == "product" else "J", part)]
    return None
