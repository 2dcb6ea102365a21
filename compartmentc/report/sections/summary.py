"""The answer, in plain words: R0, whether the disease persists, and what would end it. And the caveats."""

from collections.abc import Iterator

from compartmentc.analysis.wording import Note, Reason
from compartmentc.ir import base_name
from compartmentc.ir.facts import uses_time
from compartmentc.report.control_parameters import control_parameters, current_value
from compartmentc.report.document import ROOM, Block, Bullets, Equations, Paragraph, Text
from compartmentc.report.maths.tree import R0, STAR, Math, equal_to, raised, related
from compartmentc.report.sections.writer import TRUE_FIGURES, Writer

MOST_REMEDIES = 4
MOST_LEVELS = 5
# Nearer than this, round-off may decide the side of 1.
AT_ONE = 1e-10


def summary(writer: Writer) -> Iterator[Block]:
    analysis, r0 = writer.analysis, writer.analysis.r0
    formula = None if r0.formula is None or r0.formula.is_Number else writer.formula(r0.formula, 2 * ROOM)
    stated_formula = [Equations([(R0, equal_to(formula))]), *writer.proviso(r0.assumes)] if formula else []
    if r0.value is None and r0.formula is None:
        yield Paragraph(["The basic reproduction number ", R0, " is not given: ", *writer.prose(r0.reason), "."])
        if stable := [each for each in analysis.equilibria.found if each.stable and each.total_infected]:
            yield Paragraph(["There is a stable equilibrium at which ", *_levels(writer, stable[-1].state)])
        if analysis.infected:
            yield Paragraph(["The infected compartments are ", *writer.compartments(analysis.infected), "."])
    elif r0.value is None:
        yield Paragraph(["A few cases spread where the basic reproduction number ", R0, " is above 1."])
        yield from stated_formula
        yield Paragraph(["It has no number here, since ", *writer.prose(r0.reason), "."])
        yield from _in_symbols(writer)
    else:
        stated = related(R0, "=", writer.beside_one(r0.value))
        yield Paragraph(["The basic reproduction number is ", stated, ". ", _invasion(r0.value), *_outlook(writer)])
        yield from stated_formula
        yield from _remedies(writer) if r0.value > 1 + AT_ONE else ()
    if analysis.has_r0 and analysis.threshold_warning:
        yield Paragraph(writer.prose(analysis.threshold_warning), is_caution=True)
    if writer.system.events or uses_time(writer.system, *writer.system.rates):
        caveat = "This model changes over time. The analysis holds its rates as they are at the start, with no events;"
        yield Paragraph([f"{caveat} only a simulation shows their effect."], is_caution=True)


def notes(writer: Writer) -> Iterator[Block]:
    """A document never shows the analysis's name for a factor on an array, so the note on it is reworded."""
    factor = ["The factor on an array multiplies all its elements, and now stands at 1."]
    if found := writer.analysis.notes:
        yield Bullets([factor if note.kind == Note.ARRAY_FACTOR else writer.prose(note) for note in found])


def _in_symbols(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.bifurcation
    threshold = writer.analysis.thresholds.get(found.parameter or "")
    if found.parameter and threshold and (formula := writer.formula(threshold.formula, ROOM)):
        yield Paragraph([R0, " passes through 1 where ", *writer.meaning(found.parameter), " is"])
        yield Equations([(raised(writer.names(found.parameter), STAR), equal_to(formula))])
        yield from writer.proviso(threshold.assumes)
    if found.direction == "forward" and found.basis == "proved" and not found.assumes:
        yield Paragraph(["The bifurcation is forward for all values: the disease persists with ", R0, " just above 1."])


def _invasion(r0: float) -> str:
    if abs(r0 - 1) <= AT_ONE:
        return "That is the threshold itself, at which a few cases just replace themselves. "
    return "That is above 1, so a few cases spread. " if r0 > 1 else "That is below 1, so a few cases die out. "


def _outlook(writer: Writer) -> Iterator[str | Math]:
    """Only what the equilibria and the final size bear out."""
    analysis, equilibria = writer.analysis, writer.analysis.equilibria
    endemic = [each for each in equilibria.found if each.kind == "endemic"]
    is_above = (analysis.r0.value or 0) > 1
    if (persistence := analysis.persistence.value) is not None:
        side = "grows" if persistence > 1 else "does not grow"
        yield from ("The population's size does not settle; the persistence number is ", writer.beside_one(persistence))
        yield f", so the infected share {side} from a few cases. "
    if stable := [each for each in endemic if each.stable]:
        yield "The disease persists: it has" if is_above else "Yet an established disease can persist: it has"
        yield f" a stable endemic equilibrium{', in shares,' if equilibria.in_shares else ''} at which "
        yield from _levels(writer, stable[-1].state)
    elif endemic:
        verdict = "unstable" if all(each.stable is False for each in endemic) else "not shown to be stable"
        yield f"The endemic equilibria that were found are {verdict}, so cases may not settle at a steady level."
    elif analysis.final_size.cases is not None:
        size = analysis.final_size
        cases = writer.number(size.cases)
        yield from ("The disease does not persist: the outbreak ends after ", cases, " more infections")
        yield "." if size.share is None else f", which is {100 * size.share:.3g}% of those at risk."
    elif equilibria.complete.holds:
        yield "There is no endemic equilibrium"
        yield "." if is_above else ", so the disease has no level at which to persist."
    else:
        yield "No endemic equilibrium was found, though the search does not rule one out."


def _levels(writer: Writer, state: dict[str, float]) -> Text:
    infected = {name: state[name] for name in writer.analysis.infected if name in state}
    if len({base_name(name) for name in infected}) > MOST_LEVELS:
        return ["the infected compartments sum to ", writer.number(sum(infected.values())), "."]
    return [*writer.levels(infected), "."]


def _remedies(writer: Writer) -> Iterator[Block]:
    if names := control_parameters(writer.analysis)[:MOST_REMEDIES]:
        choice = ":" if len(names) == 1 else ", any one of these changes is enough:"
        yield Paragraph(["To bring ", R0, " below 1", choice])
        yield Bullets([_remedy(writer, name) for name in names])
    else:
        opening = "No change of one parameter within its range, births and deaths aside, was found that brings "
        yield Paragraph([opening, R0, " below 1."])


def _remedy(writer: Writer, name: str) -> Text:
    now, needed = current_value(writer.system, name), writer.analysis.thresholds[name].value
    assert needed is not None
    counts = range(writer.figures, TRUE_FIGURES)
    figures = next((count for count in counts if f"{needed:.{count}g}" != f"{now:.{count}g}"), writer.figures)
    verb, side = ("raise ", "above") if needed > now else ("lower ", "below")
    if writer.analysis.thresholds[name].reason.kind == Reason.OTHER_ROOTS:
        side = f"just {side}"
    return [verb, *writer.meaning(name), " from ", writer.exact(now), f" to {side} ", writer.numeral(needed, figures)]
