"""The bifurcation at the threshold, and the special points of the endemic branch."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from compartmentc.analysis.bifurcation.centre_manifold import part_of
from compartmentc.analysis.records import Bifurcation, BranchPoint, Quantity
from compartmentc.report import references
from compartmentc.report.document import ROOM, Block, Bullets, Equations, Paragraph, Table, Text, Theorem
from compartmentc.report.maths.tree import R0, Math, bold, equal_to, related, reproduction_symbol
from compartmentc.report.sections.writer import MOST_ROWS, Writer

LONGEST_COEFFICIENT = 14 * ROOM
MEANINGS = {
    "forward": "a stable endemic equilibrium leaves the disease-free state on the side where that is unstable",
    "backward": "an unstable endemic equilibrium leaves the disease-free state on the side where that is stable",
}


def bifurcation(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.bifurcation
    if found.direction and found.parameter:
        yield Theorem(_statement(writer, found), [*_centre_manifold(writer, found), _conclusion(writer, found)])
    else:
        yield Paragraph(["No direction of bifurcation is given: ", *writer.prose(found.reason), "."])
        yield from _centre_manifold(writer, found)
    if condition := writer.formula(found.condition, ROOM):
        yield Paragraph(["It is backward exactly where ", condition, " at the threshold."])
        yield from writer.proviso(found.assumes)
    if branch := writer.analysis.branch:
        points = [["The branch folds at ", *_place(writer, branch.parameter, each)] for each in branch.folds]
        places = (_place(writer, branch.parameter, each) for each in branch.hopf_points)
        points += [["There is a Hopf point at ", *place] for place in places]
        if points:
            yield Bullets(points)


def _statement(writer: Writer, found: Bifurcation) -> Text:
    assert found.parameter and found.direction
    number = reproduction_symbol("p") if writer.analysis.growth_rate else R0
    if found.strain is not None:
        number = reproduction_symbol(str(found.strain + 1))
    place: Text = [] if found.critical is None else [" at ", writer.number(found.critical), ","]
    opening = ["The bifurcation along ", *writer.meaning(found.parameter), ",", *place]
    verdict = [f", is {found.direction}", *writer.basis(found)]
    meaning = f": {MEANINGS[found.direction]}." if found.strain is None else ". Another strain’s number stays above 1."
    return [*opening, " where ", related(number, "=", writer.number(1)), *verdict, meaning]


def _centre_manifold(writer: Writer, found: Bifurcation) -> Iterator[Block]:
    coefficients = {"a": found.a, "b": found.b}
    if not (found.steps or found.right or any(writer.forms(each, ROOM - 10) for each in coefficients.values())):
        return
    yield Paragraph([
        "At the threshold the Jacobian at the disease-free state has a simple eigenvalue 0. Its right eigenvector ",
        bold("w"), " is scaled so that the infected parts sum to 1, and the left one ", bold("v"),
        " so that their product is 1.",
    ])  # fmt: skip
    yield from _eigenvectors(writer, found)
    in_parts = {"a": found.steps.a, "b": found.steps.b} if found.steps else {}
    sides = []
    for name, quantity in coefficients.items():
        is_long = in_parts and quantity.formula is not None and not writer.fits(quantity.formula, ROOM - 10)
        in_full = writer.forms(replace(quantity, formula=None) if is_long else quantity)
        forms = [writer.formula(in_parts.get(name), LONGEST_COEFFICIENT), *in_full]
        if shown := [each for each in forms if each]:
            sides.append((writer.symbols(name), equal_to(*shown)))
    yield Paragraph(["The centre-manifold coefficients (", references.CENTRE_MANIFOLD, ") are, at the threshold,"])
    yield Equations(sides)
    yield from writer.proviso((*found.a.assumes, *found.b.assumes))


def _eigenvectors(writer: Writer, found: Bifurcation) -> Iterator[Block]:
    def symbol(vector: str, name: str) -> sp.Symbol:
        return part_of(vector, sp.Symbol(name))

    if (steps := found.steps) and steps.reference:
        parts: list[tuple[Math, Quantity]] = []
        for vector, ratios, numbers in (("w", steps.right, found.right), ("v", steps.left, found.left)):
            for name, ratio in ratios.items():
                formula = None if name == steps.reference else ratio * symbol(vector, steps.reference)
                parts.append((writer.whole(symbol(vector, name)), Quantity(formula, numbers.get(name))))
        units = [writer.whole(symbol(vector, steps.reference)) for vector in "wv"]
        yield Paragraph(["In terms of ", units[0], " and ", units[1], ", both positive, the parts that are not 0 are"])
        yield from writer.equations(parts)
    elif 0 < len(found.right) <= MOST_ROWS:
        names = [name for name in writer.system.state_names if name in found.right or name in found.left]
        rows = [
            [writer.meaning(name), *([writer.number(each.get(name, 0.0))] for each in (found.right, found.left))]
            for name in names
        ]
        yield Table(["The eigenvectors at the threshold."], [["Compartment"], [bold("w")], [bold("v")]], rows)


def _conclusion(writer: Writer, found: Bifurcation) -> Paragraph:
    sign = writer.symbols("a < 0" if found.direction == "forward" else "a > 0")
    where = " wherever the threshold is met" if found.basis == "proved" else ""
    return Paragraph(["Since ", sign, f"{where}, the bifurcation is {found.direction}."])


def _place(writer: Writer, parameter: str, point: BranchPoint) -> Text:
    value, r0 = related(writer.names(parameter), "=", writer.number(point.parameter)), writer.number(point.r0)
    cases = dict(zip(writer.system.state_names, point.state, strict=True))
    return [value, ", where ", related(R0, "=", r0), " and ", *writer.infected_levels(cases), "."]
