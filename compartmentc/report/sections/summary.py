"""The answer, in plain words: R0, whether the disease persists, and what would end it. And the caveats."""

from collections.abc import Iterator

from compartmentc.analysis.for_documents import rt_at_start
from compartmentc.analysis.periodic.numbers import TOLERANCE as PERIODIC_AT_ONE
from compartmentc.analysis.r0.free_parameters import ALL_GROUPS
from compartmentc.analysis.result import periodic_notes
from compartmentc.analysis.symbolic.budget import nodes
from compartmentc.analysis.wording import Note, Reason, Statement
from compartmentc.ir.facts import uses_time
from compartmentc.report.control_parameters import current_value, declared_parameter, remedies
from compartmentc.report.document import ROOM, Block, Bullets, Equations, Paragraph, Text
from compartmentc.report.leading import Leading, leading, of_strains
from compartmentc.report.maths.tree import PERIODIC_R0, R0, Math, equal_to, raised, related, reproduction_symbol
from compartmentc.report.sections.thresholds import CRITICAL
from compartmentc.report.sections.writer import TRUE_FIGURES, Writer, separated

MOST_REMEDIES = 3
MOST_NODES_IN_FULL = 60
# A cut is given in per cent where that does not round to 0 or to 100.
LEAST_CUT = 0.01
# Nearer than this, round-off may decide the side of 1.
AT_ONE = 1e-10
# Rt at the start is given where it is less than this share of R0.
NEARLY_ALL = 0.95


def headline(writer: Writer) -> Paragraph:
    """The answer in a sentence or two."""
    analysis, r0 = writer.analysis, writer.analysis.r0
    if periodic := analysis.periodic:
        if periodic.r0.value is None:
            opening = ["The model repeats in time, so its threshold is the periodic reproduction number ", PERIODIC_R0]
            return Paragraph([*opening, ". That has no value: ", *writer.prose(periodic.r0.reason), "."])
        stated = related(PERIODIC_R0, "=", writer.beside_one(periodic.r0.value))
        return Paragraph(
            ["The periodic reproduction number is ", stated, ". ", _invasion(periodic.r0.value, PERIODIC_AT_ONE)]
        )
    if r0.value is not None:
        stated = related(R0, "=", writer.beside_one(r0.value))
        return Paragraph(["The basic reproduction number is ", stated, ". ", _invasion(r0.value, AT_ONE)])
    if r0.formula is None:
        return Paragraph(["The basic reproduction number ", R0, " is not given: ", *writer.prose(r0.reason), "."])
    return Paragraph(["A few cases spread where the basic reproduction number ", R0, " is above 1."])


def summary(writer: Writer) -> Iterator[Block]:
    yield from _periodic(writer) if writer.analysis.periodic else _steady(writer)


def _periodic(writer: Writer) -> Iterator[Block]:
    analysis, number = writer.analysis, leading(writer.analysis)
    yield Paragraph([*headline(writer).text, *_pace(writer)])
    if analysis.r0.value is not None:
        frozen = [
            "With the rates held as at the start and no events, ",
            related(R0, "=", writer.beside_one(analysis.r0.value)),
        ]
        yield Paragraph([*frozen, ", which is not the threshold."])
    for note in periodic_notes(analysis):
        if note.kind in (Note.PARTLY_PERIODIC, Note.PERIODIC_DRIFT):
            yield Paragraph(writer.prose(note), is_caution=True)
    if number.value is not None and number.value > 1 + PERIODIC_AT_ONE:
        yield from _remedies(writer, number)


def _steady(writer: Writer) -> Iterator[Block]:
    analysis, r0 = writer.analysis, writer.analysis.r0
    if not analysis.has_r0 or (r0.value is None and r0.formula is None):
        yield headline(writer)
        if stable := [each for each in analysis.equilibria.found if each.stable and each.total_infected]:
            yield Paragraph(["There is a stable equilibrium at which ", *writer.infected_levels(stable[-1].state), "."])
        if analysis.infected:
            yield Paragraph(["The infected compartments are ", *writer.compartments(analysis.infected), "."])
    elif r0.value is None:
        yield from (headline(writer), *_formula(writer))
        yield Paragraph(["It has no number here, since ", *writer.prose(r0.reason), "."])
        yield from (*_in_symbols(writer), *_globally(writer))
    else:
        yield Paragraph([*headline(writer).text, *_pace(writer)])
        yield from (*_formula(writer), *_immunity(writer), Paragraph(list(_outlook(writer))), *_globally(writer))
        yield from _advice(writer) if r0.value > 1 + AT_ONE else ()
    if analysis.has_r0 and analysis.threshold_warning:
        yield Paragraph(writer.prose(analysis.threshold_warning), is_caution=True)
    if writer.system.events or uses_time(writer.system, *writer.system.rates):
        caveat = "This model changes over time. The analysis holds its rates as they are at the start, with no events;"
        yield Paragraph([f"{caveat} only a simulation shows their effect."], is_caution=True)


def _formula(writer: Writer) -> Iterator[Block]:
    """In the model's own names if that is short. A longer one is shown only where there is no number."""
    r0 = writer.analysis.r0
    if r0.formula is None or r0.formula.is_Number:
        return
    formula = writer.as_it_is(r0.formula, 2 * ROOM) if nodes(r0.formula) <= MOST_NODES_IN_FULL else None
    if formula := formula or (writer.formula(r0.formula, 2 * ROOM) if r0.value is None else None):
        yield from (Equations([(R0, equal_to(formula))]), *writer.proviso(r0.assumes))


def _pace(writer: Writer) -> Text:
    time = writer.analysis.outbreak.doubling_time.value
    if time is None or not writer.system.time.unit:
        return []
    when = "On average" if writer.analysis.periodic else "At first"
    return [f" {when} they double every ", *writer.duration(time), "."]


def _immunity(writer: Writer) -> Iterator[Block]:
    """A closed outbreak happens once, so what counts is who is susceptible when it starts."""
    r0, at_start = writer.analysis.r0.value, rt_at_start(writer.analysis)
    if r0 and r0 > 1 and at_start is not None and at_start < NEARLY_ALL * r0:
        effective = related(reproduction_symbol("t"), "=", writer.beside_one(at_start))
        verdict = ", so this outbreak does not grow" if at_start < 1 else ""
        opening = (
            "That is for a population in which nobody has been infected. At the initial values fewer are at risk, "
        )
        yield Paragraph([f"{opening}and ", effective, f"{verdict}."], is_caution=True)


def _globally(writer: Writer) -> Iterator[Block]:
    """The theorem that speaks of the given values, or each that is proved where there are none."""
    found = writer.analysis.global_stability
    if shown := [each for each in (found.disease_free, found.endemic) if each.holds and each.applies is not False]:
        yield Paragraph(separated(map(writer.claim, shown), " "))


def notes(writer: Writer) -> Iterator[Block]:
    """A document never shows the analysis's name for a factor on an array, so the note on it is reworded."""
    factor = ["The factor on an array multiplies all its elements, and now stands at 1."]
    if found := periodic_notes(writer.analysis) if writer.analysis.periodic else writer.analysis.notes:
        yield Bullets([factor if note.kind == Note.ARRAY_FACTOR else writer.prose(note) for note in found])


def _in_symbols(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.bifurcation
    threshold = writer.analysis.thresholds.get(found.parameter or "")
    if (
        found.parameter
        and threshold
        and threshold.formula is not None
        and (formula := writer.as_it_is(threshold.formula, ROOM))
    ):
        yield Paragraph([R0, " passes through 1 where ", *writer.meaning(found.parameter), " is"])
        yield Equations([(raised(writer.names(found.parameter), CRITICAL), equal_to(formula))])
        yield from writer.proviso(threshold.assumes)
    if found.direction == "forward" and found.basis == "proved" and not found.assumes:
        yield Paragraph(["The bifurcation is forward for all values: the disease persists with ", R0, " just above 1."])


def _invasion(r0: float, error: float) -> str:
    if abs(r0 - 1) <= error:
        return "That is the threshold itself, at which a few cases just replace themselves."
    return "That is above 1, so a few cases spread." if r0 > 1 else "That is below 1, so a few cases die out."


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
        yield from (*writer.infected_levels(stable[-1].state), ".")
    elif endemic:
        verdict = "unstable" if all(each.stable is False for each in endemic) else "not shown to be stable"
        yield f"The endemic equilibria that were found are {verdict}"
        yield ", so cases may not settle at a steady level." if is_above else "."
    elif analysis.final_size.cases is not None:
        size = analysis.final_size
        cases = writer.number(size.cases)
        yield from ("The disease does not persist: the outbreak ends after ", cases, " more infections")
        yield "." if size.share is None else f", which is {100 * size.share:.3g}% of those at risk."
    elif equilibria.complete.holds:
        yield "There is no endemic equilibrium"
        yield "." if is_above else ", so the disease has no level at which to persist."
    elif equilibria.complete.statement.kind in (Statement.NO_EQUILIBRIA, Statement.NOT_SOUGHT):
        yield "Endemic equilibria were not searched for."
    else:
        yield "No endemic equilibrium was found, though the search does not rule one out."


def _advice(writer: Writer) -> Iterator[Block]:
    """Where several strains spread, one change seldom stops them all."""
    whole, spreading = leading(writer.analysis), [each for each in of_strains(writer.analysis) if (each.value or 0) > 1]
    if len(spreading) < 2 or remedies(writer.analysis, whole):
        yield from _remedies(writer, whole)
    if len(spreading) > 1:
        yield Paragraph([f"{len(spreading)} strains have a number above 1. Taken one at a time:"])
        yield Bullets([_for_strain(writer, each) for each in spreading])


def _for_strain(writer: Writer, number: Leading) -> Text:
    assert number.value is not None
    stated, names = related(number.symbol, "=", writer.beside_one(number.value)), remedies(writer.analysis, number)
    if not names:
        return ["no plausible change of one parameter brings ", stated, " below 1"]
    return ["to bring ", stated, " below 1, ", *_remedy(writer, number, names[0])]


def _remedies(writer: Writer, number: Leading) -> Iterator[Block]:
    if names := remedies(writer.analysis, number)[:MOST_REMEDIES]:
        choice = ":" if len(names) == 1 else ", any one of these changes will do:"
        yield Paragraph(["To bring ", number.symbol, " below 1", choice])
        yield Bullets([_remedy(writer, number, name) for name in names])
    else:
        opening = "No plausible change of one parameter, births and deaths aside, was found that brings "
        yield Paragraph([opening, number.symbol, " below 1."])


def _remedy(writer: Writer, number: Leading, name: str) -> Text:
    now, needed = current_value(writer.system, name), number.thresholds[name].value
    assert needed is not None
    counts = range(writer.figures, TRUE_FIGURES)
    figures = next((count for count in counts if f"{needed:.{count}g}" != f"{now:.{count}g}"), writer.figures)
    verb, side = ("raise ", "above") if needed > now else ("lower ", "below")
    if number.thresholds[name].reason.kind == Reason.OTHER_ROOTS:
        side = f"just {side}"
    change = [verb, *writer.meaning(name), " from ", writer.exact(now), f" to {side} ", writer.numeral(needed, figures)]
    parameter = declared_parameter(writer.system, name)
    change += [f" {parameter.unit}"] if parameter.unit and not name.endswith(ALL_GROUPS) else []
    is_share = (parameter.bounds or (0, 0))[1] == 1
    if is_share or not LEAST_CUT < 1 - needed / (now or needed) < 1 - LEAST_CUT:
        return change
    return [*change, f", a cut of {100 * (1 - needed / now):.0f}%"]
