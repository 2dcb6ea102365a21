"""Each of several strains: its own threshold and bifurcation, and whether it can invade the others."""

from collections.abc import Iterator

from compartmentc.analysis.records import Strain
from compartmentc.analysis.wording import InvasionReason
from compartmentc.report.document import Block, Bullets, Paragraph, Text
from compartmentc.report.maths.tree import Atom, Math, raised, related, reproduction_symbol
from compartmentc.report.sections.writer import Writer


def strains(writer: Writer) -> Iterator[Block]:
    found = {
        reproduction_symbol(str(at)): each for at, each in enumerate(writer.analysis.strains, 1) if each.thresholds
    }
    if not found:
        return
    yield Paragraph([
        "A strain’s invasion number is its reproduction number at the equilibrium of the others. Above 1, a few cases "
        "of it spread there."
    ])  # fmt: skip
    invading = {raised(symbol, Atom("word", "inv")): each for symbol, each in found.items()}
    yield from writer.equations((symbol, each.invasion) for symbol, each in invading.items())
    yield Bullets([[*_invasion(writer, each), *_bifurcation(writer, symbol, each)] for symbol, each in found.items()])


def _invasion(writer: Writer, strain: Strain) -> Text:
    subject, found = ["The strain in ", *writer.compartments(strain.compartments)], strain.invasion
    residents = [" where ", *writer.compartments(strain.residents), " have cases"] if strain.residents else []
    if len(strain.residents) == 1:
        residents[-1] = " has cases"
    if found.value is None and found.formula is not None:
        return [*subject, " meets the equilibrium", *residents, "."]
    if found.value is None:
        return [*subject, " has no invasion number: ", *writer.prose(found.reason), "."]
    if found.reason.kind == InvasionReason.NO_RESIDENT:
        return [*subject, " meets no resident: ", *writer.prose(found.reason), "."]
    caveat = ["; but ", *writer.prose(found.reason)] if found.reason else []
    return [*subject, f" {'can' if found.value > 1 else 'cannot'} invade the equilibrium", *residents, *caveat, "."]


def _bifurcation(writer: Writer, symbol: Math, strain: Strain) -> Text:
    found = strain.bifurcation
    if not (found and found.parameter):
        return []
    if not found.direction:
        return [" Its bifurcation has no direction: ", *writer.prose(found.reason), "."]
    place: Text = [] if found.critical is None else [", at ", writer.number(found.critical)]
    opening = [" Its bifurcation along ", *writer.meaning(found.parameter), *place]
    return [
        *opening,
        ", where ",
        related(symbol, "=", writer.number(1)),
        f", is {found.direction}",
        *writer.basis(found),
        ".",
    ]
