"""The feasible region, the equilibria, their stability and the bifurcation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from compartmentc.analysis.records import EndemicPolynomial, Equilibrium, Factor, Quantity, Total
from compartmentc.report.document import ROOM, Block, Bullets, Equations, Heading, Paragraph, Table, Text
from compartmentc.report.maths.tree import (
    MINUS,
    PLUS,
    R0,
    THIN,
    Atom,
    Fence,
    Math,
    joined,
    numeral,
    parts,
    raised,
    related,
    reproduction_symbol,
    row,
)
from compartmentc.report.sections.matrices import matrix_blocks
from compartmentc.report.sections.model import derivative
from compartmentc.report.sections.reproduction import without_r0
from compartmentc.report.sections.writer import ELSEWHERE, MOST_ROWS, Writer, basis_of, equal_to, listed, number

MOST_COLUMNS = 5
MOST_EIGENVALUES = 8
MOST_TOTALS = 4
MOST_TERMS_OF_GROUPS = 4
CENTRE_MANIFOLD = (
    "At the threshold, with eigenvectors whose product is 1 and a right one whose infected parts sum to 1, the "
    "centre-manifold coefficients of Castillo-Chavez and Song (2004) are"
)
VERDICTS = {True: "stable", False: "unstable", None: "not decided"}


def feasibility(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.feasibility
    yield Paragraph(writer.claim(found.non_negative))
    for total in found.totals[:MOST_TOTALS]:
        yield from _total(writer, total)
    if len(found.totals) > MOST_TOTALS:
        yield Paragraph([f"{ELSEWHERE} {len(found.totals) - MOST_TOTALS} more totals."])


def _total(writer: Writer, total: Total) -> Iterator[Block]:
    terms = [
        row(MINUS if weight < 0 else PLUS, *[number(abs(weight)), THIN] * (abs(weight) != 1), writer.names(name))
        for name, weight in total.members.items()
    ]
    terms = terms if len(terms) <= 10 else [*terms[:3], row(PLUS, Atom("mark", "…")), terms[-1]]
    first, *rest = parts(row(*terms))
    written, symbol = row(*[first] * (first != PLUS), *rest), writer.names(total.name)
    is_long = writer.system.is_grouped and len(terms) > MOST_TERMS_OF_GROUPS
    if total.conserved or is_long or not (change := writer.formula(total.change)):
        verdict = f"conserved ({basis_of(total)})" if total.conserved else "not conserved"
        bound = total.bound and total.bound.value
        limit = [", and in the long run is at most ", number(bound)] if bound and not total.conserved else []
        yield Paragraph(["The total ", written, f" is {verdict}", *limit, "."])
        return
    yield Paragraph(["The total ", related(symbol, "=", written) if len(terms) > 1 else symbol, " follows"])
    yield Equations([(derivative(symbol), equal_to(change))])
    if total.bound and (forms := writer.forms(total.bound)):
        ceiling = related(symbol, "≤", related(forms[0], "=", *forms[1:]))
        yield Paragraph(["so that ", ceiling, " in the long run, and always if it starts so."])
    yield from writer.proviso(total.assumes)


def equilibria(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.equilibria
    if shown := found.found[:MOST_COLUMNS]:
        yield _equilibrium_table(writer, shown, found.in_shares)
        yield Bullets(
            [[f"{title}: ", *_verdict(writer, each)] for title, each in zip(_titles(shown), shown, strict=True)]
        )
    if len(found.found) > len(shown):
        yield Paragraph([f"{ELSEWHERE} {len(found.found) - len(shown)} more equilibria."])
    yield Paragraph(writer.claim(found.complete) if shown else writer.sentence(found.complete.statement))
    yield from [Heading("The equation of the endemic equilibria")] * bool(writer.analysis.endemic_polynomials)
    for polynomial in writer.analysis.endemic_polynomials:
        yield from _endemic(writer, polynomial)


def _titles(found: Sequence[Equilibrium]) -> list[str]:
    kinds = [each.kind.capitalize() for each in found]
    return [kind + f" {kinds[: at + 1].count(kind)}" * (kinds.count(kind) > 1) for at, kind in enumerate(kinds)]


def _equilibrium_table(writer: Writer, found: Sequence[Equilibrium], in_shares: bool) -> Table:
    is_summed = writer.system.is_grouped and len(writer.system.state_names) > MOST_ROWS
    members: dict[str, list[str]] = {}
    for name in writer.system.state_names:
        members.setdefault(name.partition("[")[0] if is_summed else name, []).append(name)

    def level(each: Equilibrium, names: list[str]) -> Text:
        is_known = all(name in each.state for name in names)
        return [number(sum(each.state[name] for name in names))] if is_known else ["grows for ever"]

    rows = [[writer.meaning(name), *(level(each, names) for each in found)] for name, names in members.items()]
    rows.append([["Stability"], *([VERDICTS[each.stable]] for each in found)])
    caption = f"Equilibria{', as shares of the population' * in_shares}{', summed over the groups' * is_summed}."
    return Table([caption], [["Compartment"], *([title] for title in _titles(found))], rows, (0,))


def _verdict(writer: Writer, each: Equilibrium) -> Text:
    values = [value for value in each.eigenvalues if value.imag >= 0]
    lead = "The eigenvalues are " if len(values) <= MOST_EIGENVALUES else "The eigenvalues of largest real part are "
    shown = [
        row(number(value.real), *[Atom("sign", "±"), number(value.imag), Atom("word", "i")] * (value.imag > 0))
        for value in values[-MOST_EIGENVALUES:]
    ]
    return [
        *writer.prose(each.verdict.replace(":", ", since", 1)),
        ". ",
        *([lead, *listed(shown), "."] if shown else []),
    ]


def _of_shares(writer: Writer) -> str:
    return ", with each compartment as a share of the population" * writer.analysis.equilibria.in_shares


def _powers(variable: Math, coefficients: Sequence[Math | None]) -> Math:
    terms = []
    for power, coefficient in zip(range(len(coefficients) - 1, -1, -1), coefficients, strict=True):
        factor = raised(variable, numeral(power)) if power > 1 else variable if power else None
        terms.append(joined(THIN, filter(None, (coefficient, factor))))
    return joined(PLUS, terms)


def _endemic(writer: Writer, each: EndemicPolynomial) -> Iterator[Block]:
    only = [" with cases only in ", *listed(map(writer.names, each.infected))] * bool(writer.analysis.strains)
    opening, variable = ["At an endemic equilibrium", *only, f"{_of_shares(writer)}, "], writer.names(each.variable)
    state = {name: value for name, value in each.state.items() if name != each.variable or each.in_r0 is None}
    forms = [Quantity(part.formula if part.in_r0 is None else part.in_r0, part.value) for part in each.coefficients]
    symbols = [writer.names.spare(part.name) for part in each.coefficients]
    if each.in_r0 is not None:
        state = {each.variable: each.in_r0} | state
        yield Paragraph([*opening, variable, " is the root of a polynomial of the first degree:"])
    elif all(form.formula is None for form in forms):
        values = listed(related(symbol, "=", number(form.value)) for symbol, form in zip(symbols, forms, strict=True))
        yield Paragraph([*opening, variable, " is a root of ", _powers(variable, symbols), ", with ", *values, "."])
    else:
        yield Paragraph([*opening, variable, " is a root of ", _powers(variable, symbols), ", with"])
        yield from writer.equations(zip(symbols, forms, strict=True))
    yield from [Paragraph(["The compartments are then"])] * bool(state and each.in_r0 is None)
    yield from writer.equations((writer.names(name), Quantity(value)) for name, value in state.items())
    yield from writer.proviso(each.assumes)
    yield from [Bullets(list(map(writer.claim, each.implications)))] * bool(each.implications)


def stability(writer: Writer) -> Iterator[Block]:
    if not writer.analysis.has_r0:
        yield without_r0(writer)
        return
    found = writer.analysis.stability
    yield Paragraph(writer.claim(found.verdict))
    if matrix := found.at_disease_free:
        yield Paragraph([f"The Jacobian there{_of_shares(writer)}, in the order ", *writer.order(matrix), ":"])
        yield from matrix_blocks(writer, "J", matrix)
    if found.factors:
        yield from _characteristic(writer, writer.names(str(found.variable)), found.factors)
        yield from writer.proviso(found.assumes)


def _characteristic(writer: Writer, variable: Math, factors: Sequence[Factor]) -> Iterator[Block]:
    """Factors of the first degree as their roots, and the others with their Routh-Hurwitz conditions."""
    simple = {
        factor: writer.formula(-factor.coefficients[0], ROOM / 2) for factor in factors if len(factor.coefficients) == 1
    }
    roots = {factor: root for factor, root in simple.items() if root and _is_settled(factor)}
    if roots:
        yield Paragraph(["Its characteristic polynomial factors. These eigenvalues are negative for all values:"])
        yield Equations([(variable, equal_to(root)) for root in dict.fromkeys(roots.values())])
    for factor in (factor for factor in factors if factor not in roots):
        forms = {f"a{at}": formula for at, formula in enumerate(factor.coefficients, 1)}
        forms |= {
            each.name: each.formula for each in factor.conditions if each.name in forms and each.formula is not None
        }
        polynomial = _powers(variable, [None, *map(writer.names.spare, forms)])
        yield Paragraph(["The characteristic polynomial has the factor ", polynomial, ", with"])
        yield from writer.equations((writer.names.spare(name), Quantity(formula)) for name, formula in forms.items())
        yield Paragraph(["By Routh and Hurwitz, its roots have negative real parts exactly where all of these hold:"])
        claims = (
            replace(each.claim, statement=f"{each.name} > 0 {each.claim.statement}") for each in factor.conditions
        )
        yield Bullets(
            [writer.prose(claim.statement) if claim.basis == "proved" else writer.claim(claim) for claim in claims]
        )


def _is_settled(factor: Factor) -> bool:
    return all(
        each.claim.basis == "proved" and each.claim.statement.endswith("for all values") for each in factor.conditions
    )


def bifurcation(writer: Writer) -> Iterator[Block]:
    analysis = writer.analysis
    if not analysis.has_r0:
        yield without_r0(writer)
        return
    found = analysis.bifurcation
    if not (found.direction and found.parameter):
        yield Paragraph(["No direction of bifurcation is given: ", *writer.prose(found.reason), "."])
        return
    level = [" where ", reproduction_symbol("p") if analysis.growth_rate else R0, " = 1,"]
    place = [] if found.critical is None else [", at ", number(found.critical), ",", *level]
    verdict = f" is {found.direction} ({basis_of(found)})."
    yield Paragraph(["The bifurcation along ", *writer.meaning(found.parameter), *place, verdict])
    coefficients = {name: writer.forms(each, ROOM - 10) for name, each in (("a", found.a), ("b", found.b))}
    if sides := [(writer.names.spare(name), equal_to(*forms)) for name, forms in coefficients.items() if forms]:
        yield Paragraph([CENTRE_MANIFOLD])
        yield Equations(sides)
    if condition := writer.formula(found.condition, ROOM):
        yield Paragraph(["It is backward exactly where ", condition, " at the threshold."])
    yield from writer.proviso((*found.a.assumes, *found.b.assumes, *(found.assumes if condition else ())))
    yield from _special_points(writer, writer.names(found.parameter))


def _special_points(writer: Writer, parameter: Math) -> Iterator[Block]:
    branch = writer.analysis.branch
    kinds = {"The branch folds": branch.folds, "There is a Hopf point": branch.hopf_points} if branch else {}
    points: list[Text] = [
        [
            f"{kind} at ",
            related(parameter, "=", number(point.parameter)),
            ", where ",
            related(R0, "=", number(point.r0)),
            ".",
        ]
        for kind, found in kinds.items()
        for point in found
    ]
    yield from [Bullets(points)] * bool(points)


def final_size(writer: Writer) -> Iterator[Block]:
    size = writer.analysis.final_size
    if size.cases is not None or size.small_seed_share is not None:
        yield Heading("The final size of the outbreak")
    if size.cases is not None:
        share = "" if size.share is None else f", or {100 * size.share:.4g}% of those at risk"
        yield Paragraph(["From the initial values, ", number(size.cases), f" more are infected{share}."])
        yield from [Paragraph(["In the end ", *writer.levels(size.state), "."])] if size.state else []
    if size.small_seed_share is not None:
        z = writer.names.spare("z")
        relation = related(
            z, "=", row(numeral(1), MINUS, Atom("word", "exp"), Fence(row(Atom("mark", "−"), R0, THIN, z)))
        )
        yield Paragraph(
            ["From a small seed, the share infected solves ", relation, ", and is ", number(size.small_seed_share), "."]
        )
