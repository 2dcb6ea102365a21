"""The feasible region, the equilibria and the final size."""

from collections.abc import Iterator, Sequence

import sympy as sp

from compartmentc.analysis.derivation.shorthand import replaced
from compartmentc.analysis.records import EndemicPolynomial, Equilibrium, Quantity, Total
from compartmentc.analysis.symbolic.notation import bracket
from compartmentc.ir import base_name
from compartmentc.report.document import Block, Bullets, Equations, Heading, Paragraph, Table, Text, Theorem
from compartmentc.report.maths import tree
from compartmentc.report.maths.tree import MINUS, PLUS, THIN, Atom, Fence, Math, parts, polynomial, related, row
from compartmentc.report.sections.writer import ELSEWHERE, MOST_ROWS, Writer, listed
from compartmentc.sentences import ENDEMIC

MOST_COLUMNS = 5
MOST_EIGENVALUES = 8
MOST_TOTALS, MOST_MEMBERS = 4, 10
MOST_TERMS_OF_GROUPS = 4
VERDICTS = {True: "stable", False: "unstable", None: "not decided"}
NOT_NEGATIVE = (
    "Set one compartment to 0, and let the others be non-negative. Each flow out of it is then 0, and no flow into it "
    "is negative. So no solution crosses the boundary of the non-negative orthant."
)


def feasibility(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.feasibility
    if writer.system.changed_by_events & {each.name for each in writer.system.compartments}:
        yield Paragraph(["What follows holds between events, which may change any total."], is_caution=True)
    if found.non_negative.basis == "proved":
        yield Theorem(writer.claim(found.non_negative), [Paragraph([NOT_NEGATIVE])])
    else:
        yield Paragraph(writer.claim(found.non_negative))
    for total in found.totals[:MOST_TOTALS]:
        yield from _total(writer, total)
    if len(found.totals) > MOST_TOTALS:
        yield Paragraph([f"{ELSEWHERE} {len(found.totals) - MOST_TOTALS} more totals."])


def _losses_outside(change: sp.Expr | None) -> sp.Expr | None:
    """-(a + b)*N for (-a - b)*N."""
    if change is None:
        return None
    sums = (each for each in change.atoms(sp.Add) if all(term.as_coeff_Mul()[0] < 0 for term in each.args))
    return change.xreplace({each: -bracket(-each) for each in sums if each != change})


def _total(writer: Writer, total: Total) -> Iterator[Block]:
    terms = []
    for name, weight in total.members.items():
        size = () if abs(weight) == 1 else (writer.number(abs(weight)), THIN)
        terms.append(row(MINUS if weight < 0 else PLUS, *size, writer.names(name)))
    if len(terms) > MOST_MEMBERS:
        terms[3:-1] = [row(PLUS, Atom("mark", "…"))]
    first, *rest = parts(row(*terms))
    written, symbol = row(*rest) if first == PLUS else row(first, *rest), writer.whole(sp.Symbol(total.name))
    is_long = writer.system.is_grouped and len(terms) > MOST_TERMS_OF_GROUPS
    if total.conserved or is_long or not (change := writer.as_it_is(_losses_outside(total.change))):
        verdict = [" is conserved", *writer.basis(total)] if total.conserved else [" is not conserved"]
        bound = total.bound and total.bound.value
        limit = [", and in the long run is at most ", writer.number(bound)] if bound and not total.conserved else []
        yield Paragraph(["The total ", written, *verdict, *limit, "."])
        return
    yield Paragraph(["The total ", related(symbol, "=", written) if len(terms) > 1 else symbol, " follows"])
    yield Equations([(tree.derivative(symbol), tree.equal_to(change))])
    if total.bound and (forms := writer.forms(total.bound, is_shortened=False)):
        basis = [] if total.basis == "proved" else writer.basis(total)
        ceiling = related(symbol, "≤", related(forms[0], "=", *forms[1:]))
        yield Paragraph(["so that ", ceiling, " in the long run, and always if it starts so", *basis, "."])
    yield from writer.proviso(total.assumes)


def equilibria(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.equilibria
    titled = list(zip(_titles(found.found), found.found, strict=True))[:MOST_ROWS]
    for first in range(0, len(titled), MOST_COLUMNS):
        yield _equilibrium_table(writer, dict(titled[first : first + MOST_COLUMNS]))
    if titled:
        yield Bullets([[f"{title}: ", *_verdict(writer, each)] for title, each in titled])
    if len(found.found) > MOST_ROWS:
        yield Paragraph([f"{ELSEWHERE} {len(found.found) - MOST_ROWS} more equilibria."])
    yield Paragraph(writer.claim(found.complete) if titled else writer.prose(found.complete.statement.whole()))
    if writer.analysis.endemic_polynomials:
        yield Heading("The equation of the endemic equilibria")
    yield from polynomials(writer)


def polynomials(writer: Writer) -> Iterator[Block]:
    for each in writer.analysis.endemic_polynomials:
        yield from _endemic(writer, each)


def _titles(found: Sequence[Equilibrium]) -> list[str]:
    kinds = [each.kind.capitalize() for each in found]
    return [f"{kind} {kinds[:at].count(kind)}" if kinds.count(kind) > 1 else kind for at, kind in enumerate(kinds, 1)]


def _equilibrium_table(writer: Writer, found: dict[str, Equilibrium]) -> Table:
    is_summed = writer.system.is_grouped and len(writer.system.state_names) > MOST_ROWS
    members: dict[str, list[str]] = {}
    for name in writer.system.state_names:
        members.setdefault(base_name(name) if is_summed else name, []).append(name)

    def level(each: Equilibrium, names: list[str]) -> Text:
        is_known = all(name in each.state for name in names)
        return [writer.number(sum(each.state[name] for name in names))] if is_known else ["grows for ever"]

    rows = [[writer.meaning(name), *(level(each, names) for each in found.values())] for name, names in members.items()]
    rows.append([["Stability"], *([VERDICTS[each.stable]] for each in found.values())])
    shares = ", as shares of the population" if writer.analysis.equilibria.in_shares else ""
    summed = ", summed over the groups" if is_summed else ""
    return Table([f"Equilibria{shares}{summed}."], [["Compartment"], *([title] for title in found)], rows, (0,))


def _verdict(writer: Writer, each: Equilibrium) -> Iterator[str | Math]:
    yield from (*writer.prose(each.verdict), ".")
    if values := [value for value in each.eigenvalues if value.imag >= 0]:
        which = "" if len(values) <= MOST_EIGENVALUES else " of largest real part"
        shown = (_complex(writer, value) for value in values[-MOST_EIGENVALUES:])
        yield from (f" The eigenvalues{which} are ", *listed(shown), ".")
    if each.kind == "endemic" and 0 < len(each.hurwitz) <= MOST_EIGENVALUES:
        coefficients, determinants = (listed(map(writer.number, part)) for part in (each.characteristic, each.hurwitz))
        yield from (" The characteristic polynomial has the coefficients ", *coefficients)
        yield from (", and the Hurwitz determinants ", *determinants, ".")


def _complex(writer: Writer, value: complex) -> Math:
    if not value.imag:
        return writer.number(value.real)
    return row(writer.number(value.real), Atom("sign", "±"), writer.number(value.imag), Atom("word", "i"))


def of_shares(writer: Writer) -> str:
    return ", with each compartment as a share of the population" if writer.analysis.equilibria.in_shares else ""


def _endemic(writer: Writer, each: EndemicPolynomial) -> Iterator[Block]:
    only = [" with cases only in ", *listed(map(writer.names, each.infected))] if writer.analysis.strains else []
    opening, variable = (
        ["At an endemic equilibrium", *only, f"{of_shares(writer)}, "],
        writer.names(each.variable + ENDEMIC),
    )
    state = {name: value for name, value in each.state.items() if name != each.variable or each.in_r0 is None}
    forms = [Quantity(part.formula if part.in_r0 is None else part.in_r0, part.value) for part in each.coefficients]
    symbols = [writer.symbols(part.name) for part in each.coefficients]
    if each.in_r0 is not None:
        state = {each.variable: each.in_r0} | state
        yield Paragraph([*opening, variable, " is the root of a polynomial of the first degree:"])
    elif all(form.formula is None for form in forms):
        numbers = (writer.number(form.value) for form in forms)
        values = listed(related(symbol, "=", number) for symbol, number in zip(symbols, numbers, strict=True))
        yield Paragraph([*opening, variable, " is a root of ", polynomial(variable, symbols), ", with ", *values, "."])
    else:
        yield Paragraph([*opening, variable, " is a root of ", polynomial(variable, symbols), ", with"])
        yield from writer.equations(zip(symbols, forms, strict=True))
        signed = [part for part in each.coefficients if part.sign]
        signs = [writer.symbols(f"{part.name} {'>' if part.sign == 1 else '<'} 0") for part in signed]
        if signs:
            yield Paragraph(["For all values, ", *listed(signs), "."])
    if state and each.in_r0 is None:
        yield Paragraph(["The compartments are then"])
    star = {sp.Symbol(each.variable): sp.Symbol(each.variable + ENDEMIC)}
    levels = ((name + ENDEMIC, replaced(value, star)) for name, value in state.items())
    yield from writer.equations((writer.names(name), Quantity(value)) for name, value in levels)
    yield from writer.proviso(each.assumes)
    # A count of roots that is the same on both sides of the threshold says nothing of it.
    counts = [claim.statement.parts["roots"] for claim in each.implications if claim.basis == "proved"]
    is_idle = len(counts) > len(set(counts))
    if claims := [claim for claim in each.implications if not (is_idle and claim.basis == "proved")]:
        yield Bullets(list(map(writer.claim, claims)))


def final_size(writer: Writer) -> Iterator[Block]:
    size = writer.analysis.final_size
    if size.cases is not None or size.small_seed_share is not None:
        yield Heading("The final size of the outbreak")
    if size.cases is not None:
        part = "" if size.share is None else f", or {100 * size.share:.{writer.figures}g}% of those at risk"
        yield Paragraph(["From the initial values, ", writer.number(size.cases), f" more are infected{part}."])
        yield Paragraph(["In the end ", *writer.levels(size.state), "."])
    if size.small_seed_share is not None:
        exponent, share = Fence(row(Atom("mark", "−"), writer.symbols("R0*z"))), size.small_seed_share
        relation = row(writer.symbols("z = 1 -"), Atom("word", "exp"), exponent)
        root = writer.number(share)
        yield Paragraph(["From a small seed, the share infected solves ", relation, ", and is ", root, "."])


def final_size_or_why_not(writer: Writer) -> Iterator[Block]:
    reason = writer.analysis.final_size.reason
    yield from list(final_size(writer)) or [Paragraph(["No final size is given: ", *writer.prose(reason), "."])]
