"""The start of an outbreak: its pace, its chance of dying out, and the type reproduction numbers."""

from collections.abc import Iterator

from compartmentc.analysis.records import Quantity
from compartmentc.analysis.wording import OutbreakReason, PeriodicReason
from compartmentc.report import references
from compartmentc.report.document import Block, Paragraph, Table, Text
from compartmentc.report.maths.tree import R0
from compartmentc.report.sections.writer import ELSEWHERE, FEW, MOST_ROWS, Writer, listed


def pace(writer: Writer) -> Iterator[Block]:
    found, unit = writer.analysis.outbreak, writer.system.time.unit
    rate, generation = writer.names("#r"), writer.names("t#g")
    if found.growth_rate.basis == "undecided":
        yield Paragraph(["The growth rate is not given: ", *writer.prose(found.growth_rate.reason), "."])
    else:
        meaning: Text = ["the leading eigenvalue of ", writer.symbols("F - V")]
        if writer.analysis.periodic:
            meaning = ["as a mean over the period"]
        units = f" Times are in {unit}." if unit else ""
        yield Paragraph(["While cases are few they change at the rate ", rate, " per case, ", *meaning, f".{units}"])
        yield from writer.equations([(rate, writer.briefly(found.growth_rate))])
    if found.doubling_time.value is not None:
        yield Paragraph(
            ["They double every ", *writer.duration(found.doubling_time.value), "" if unit else " units of time", "."]
        )
    if found.generation_time.basis != "undecided":
        is_leading = found.generation_time.reason.kind == OutbreakReason.LEADING_STRAIN
        whose = ", in the strain with the largest number," if is_leading else ""
        yield Paragraph([f"The mean time from one infection to those that it causes{whose} is"])
        yield from writer.equations([(generation, writer.briefly(found.generation_time))])


def extinction(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.outbreak.extinction
    known = {name: each for name, each in found.items() if each.basis != "undecided"}
    if found and not known:
        reason = next(iter(found.values())).reason
        subject = "The chance that one case starts no outbreak is not given"
        if reason.kind == PeriodicReason.BY_SEASON:
            subject = "Neither the generation time nor the chance that one case starts no outbreak is given"
        yield Paragraph([f"{subject}: ", *writer.prose(reason), "."])
    elif known and all(each.value == 1 for each in known.values()):
        yield Paragraph(["Since ", R0, " is not above 1, the chain from any one case dies out."])
    elif known:
        method = ["By the branching process of the flows (", references.BRANCHING, "), "]
        yield from _by_compartment(writer, "q", [*method, "the chance that one case starts no outbreak"], known)


def type_numbers(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.type_numbers
    if len(found) < 2 or writer.analysis.periodic or len(found) == len(writer.analysis.strains):
        return
    if known := {name: each for name, each in found.items() if each.basis != "undecided"}:
        subject = [
            "Control of one type alone ends the infection if it prevents a share above ", writer.symbols("1 - 1/T"),
            " of that type’s cases (", references.TYPE_NUMBERS, "). The type reproduction number",
        ]  # fmt: skip
        yield from _by_compartment(writer, "T", subject, known)
        if any(each.value is None for each in known.values()):
            yield Paragraph(["Each holds where the other types would die out without that one."])
    if lacking := [name for name in found if name not in known]:
        names = listed(map(writer.names, lacking), " or ")
        yield Paragraph(
            ["There is no type reproduction number for ", *names, ": ", *writer.prose(found[lacking[0]].reason), "."]
        )


def _by_compartment(writer: Writer, letter: str, subject: Text, found: dict[str, Quantity]) -> Iterator[Block]:
    if len(found) <= FEW or any(each.value is None for each in found.values()):
        yield Paragraph([*subject, " is, for each compartment,"])
        shown = list(found.items())[:MOST_ROWS]
        yield from writer.equations((writer.names(f"{letter}#{name}"), writer.briefly(each)) for name, each in shown)
        return
    rest = f" {ELSEWHERE} the other {len(found) - MOST_ROWS}." if len(found) > MOST_ROWS else ""
    rows = [[writer.meaning(name), [writer.number(each.value)]] for name, each in found.items()]
    yield Table([*subject, f".{rest}"], [["Compartment"], [writer.names(f"#{letter}")]], rows[:MOST_ROWS])
