"""The bifurcation at the threshold, and the special points of the endemic branch."""

from collections.abc import Iterator

from compartmentc.analysis.records import BranchPoint
from compartmentc.report.document import ROOM, Block, Bullets, Equations, Paragraph, Text
from compartmentc.report.maths.tree import R0, equal_to, related, reproduction_symbol
from compartmentc.report.sections.writer import Writer

CENTRE_MANIFOLD = (
    "At the threshold, with eigenvectors whose product is 1 and a right one whose infected parts sum to 1, the "
    "centre-manifold coefficients of Castillo-Chavez and Song (2004) are"
)


def bifurcation(writer: Writer) -> Iterator[Block]:
    analysis, found = writer.analysis, writer.analysis.bifurcation
    if found.direction and found.parameter:
        level = related(reproduction_symbol("p") if analysis.growth_rate else R0, "=", writer.number(1))
        place: Text = [] if found.critical is None else [", at ", writer.number(found.critical), ", where ", level, ","]
        verdict = [f" is {found.direction}", *writer.basis(found), "."]
        yield Paragraph(["The bifurcation along ", *writer.meaning(found.parameter), *place, *verdict])
    else:
        yield Paragraph(["No direction of bifurcation is given: ", *writer.prose(found.reason), "."])
    coefficients = {name: writer.forms(each, ROOM - 10) for name, each in (("a", found.a), ("b", found.b))}
    if sides := [(writer.symbols(name), equal_to(*forms)) for name, forms in coefficients.items() if forms]:
        yield from (Paragraph([CENTRE_MANIFOLD]), Equations(sides))
    if condition := writer.formula(found.condition, ROOM):
        yield Paragraph(["It is backward exactly where ", condition, " at the threshold."])
    yield from writer.proviso((*found.a.assumes, *found.b.assumes, *(found.assumes if condition else ())))
    if branch := analysis.branch:
        points = [["The branch folds at ", *_place(writer, branch.parameter, each)] for each in branch.folds]
        places = (_place(writer, branch.parameter, each) for each in branch.hopf_points)
        points += [["There is a Hopf point at ", *place] for place in places]
        if points:
            yield Bullets(points)


def _place(writer: Writer, parameter: str, point: BranchPoint) -> Text:
    value, r0 = related(writer.names(parameter), "=", writer.number(point.parameter)), writer.number(point.r0)
    infected = writer.number(point.total_infected)
    return [value, ", where ", related(R0, "=", r0), " and the infected sum to ", infected, "."]
