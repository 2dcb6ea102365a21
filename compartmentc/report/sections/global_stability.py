"""The theorems of global stability, with their proofs."""

from collections.abc import Iterator

import sympy as sp

from compartmentc.analysis import records
from compartmentc.analysis.certificates import (
    Bound,
    Ceilings,
    ClosedTotal,
    LinearCertificate,
    VolterraCertificate,
    marked,
    volterra,
)
from compartmentc.analysis.records import Quantity
from compartmentc.report import references
from compartmentc.report.document import Block, Equations, Paragraph, Text, Theorem
from compartmentc.report.maths import tree
from compartmentc.report.maths.tree import MINUS, PLUS, THIN, Atom, Fence, Math, bold, equal_to, related, row
from compartmentc.report.sections.writer import Writer, listed
from compartmentc.sentences import ENDEMIC, FREE

ZERO, X, LN = tree.numeral(0), bold("x"), Atom("word", "ln")
LASALLE: Text = ["LaSalle’s invariance principle (", references.INVARIANCE, ")"]
BOUNDED = (
    "Solutions stay non-negative and bounded, since no compartment falls while it is empty and no total rises while it "
    "is large. "
)


def global_stability(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.global_stability
    reasons = {each.statement.parts.get("reason") for each in (found.disease_free, found.endemic)}
    if len(reasons) == 1 and (reason := reasons.pop()):
        yield Paragraph(["Global stability could not be decided: ", *writer.prose(reason), "."])
        return
    for each in (found.disease_free, found.endemic):
        yield from theorem(writer, each)


def theorem(writer: Writer, found: records.Theorem) -> Iterator[Block]:
    if found.steps is None or found.region is None:
        yield Paragraph(writer.prose(found.statement.whole()) if found.holds is None else writer.claim(found))
        return
    steps = found.steps
    proof = _linear(writer, steps) if isinstance(steps, LinearCertificate) else _volterra(writer, steps)
    opening = [Paragraph(["The signs below are those at the given values."])] if found.basis == "computed" else []
    region = [" It attracts ", *writer.prose(found.region), "."]
    yield Theorem([*writer.claim(found), *region], [*opening, *proof])
    if found.applies is not None and found.basis == "proved":
        verdict = "meet" if found.applies else "do not meet"
        yield Paragraph([f"The given values {verdict} the hypothesis of the theorem above."])


def _indexed(letter: str, symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{letter}#{symbol.name}")


def _sum(terms: list[Math]) -> Math:
    """In this order. A term that starts with its own minus sign needs no plus."""
    first, *rest = terms
    signed = ([MINUS, *tree.parts(each)[1:]] if tree.parts(each)[0] == tree.NEGATIVE else [PLUS, each] for each in rest)
    return row(first, *(part for each in signed for part in each))


def _ceilings(writer: Writer, ceilings: Ceilings) -> Iterator[str | Math]:
    for members, level in ceilings.items():
        below = related(writer.whole(sp.Add(*members)), "≤", writer.whole(level, on_one_line=True))
        yield from ("No solution leaves the set where ", below, ", and there no inflow is negative. ")


def _totals(writer: Writer, totals: tuple[ClosedTotal, ...], sums: dict[sp.Symbol, sp.Expr]) -> Iterator[str | Math]:
    for total in totals:
        symbol, level = writer.whole(total.symbol), writer.whole(total.level, on_one_line=True)
        yield from ("The total ", related(symbol, "=", writer.whole(sums[total.symbol])))
        if total.change == 0:
            yield from (" stays at ", level, ". ")
        else:
            change = related(tree.prime(symbol), "=", writer.whole(total.change, on_one_line=True))
            yield from (" follows ", change, ", so it tends to ", level, ", and is taken at that level. ")
    closed = {total.symbol for total in totals}
    for symbol, members in sums.items():
        if symbol not in closed and not symbol.name.endswith(FREE):
            yield from ("Let ", related(writer.whole(symbol), "=", writer.whole(members)), ". ")


def _linear(writer: Writer, steps: LinearCertificate) -> Iterator[Block]:
    levels = {symbol: level for symbol, level in steps.definitions.items() if symbol.name.endswith(FREE)}
    writer.shorthand.definitions |= levels | writer.shorthand.definitions
    yield Paragraph([*_ceilings(writer, steps.ceilings), BOUNDED, *_totals(writer, steps.totals, steps.definitions)])
    yield from _bounds(writer, steps.bounds)
    gaps = {_indexed("G", symbol): gap for symbol, gap in steps.gaps.items() if gap != 0}
    infected = related(X, "=", Fence(tree.joined(tree.COMMA, map(writer.whole, steps.gaps))))
    linear = related(tree.prime(X), "=", row(_net(writer), THIN, X, MINUS, writer.names.spare("G")))
    opening = ["The infected ", infected, " follow ", linear]
    if gaps:
        rest = " that are not 0" if len(gaps) < len(steps.gaps) else ""
        yield Paragraph([*opening, ". The parts of ", writer.names.spare("G"), f"{rest} are, in the long run,"])
        signed = (row(equal_to(writer.whole(gap)), Atom("relation", "≥"), ZERO) for gap in gaps.values())
        yield Equations(list(zip(map(writer.whole, gaps), signed, strict=True)))
    else:
        yield Paragraph([*opening, ", with ", related(writer.names.spare("G"), "=", ZERO), "."])
    yield from _linear_function(writer, steps)
    function, others = writer.names.spare("Q"), writer.compartments(steps.others) if steps.others else []
    closing: Text = [" With no cases, the disease-free state is the only limit of ", *others, "."]
    yield Paragraph([
        "All this holds on the limit set of any solution, which is compact and invariant. By ", *LASALLE,
        ", solutions in that set approach the largest invariant set where ", related(tree.prime(function), "=", ZERO),
        ". There no new infections sustain the infected, so ", related(X, "=", ZERO), ".",
        *(closing if others else []), " So the limit set holds the disease-free state. That is locally asymptotically "
        "stable below the threshold, and the solution therefore tends to it.",
    ])  # fmt: skip


def _net(writer: Writer) -> Math:
    dilution = (MINUS, writer.names.spare("g")) if writer.analysis.growth_rate else ()
    return Fence(row(bold("F"), MINUS, bold("V"), *dilution))


def _bounds(writer: Writer, bounds: tuple[Bound, ...]) -> Iterator[Block]:
    def inequalities(chosen: list[Bound]) -> Text:
        return listed(related(writer.whole(each.smaller), "≤", writer.whole(each.larger)) for each in chosen)

    if not bounds:
        return
    compared = [each for each in bounds if each.change is not None]
    sides = []
    for each in bounds:
        slack = writer.whole(each.slack)
        left = slack if each.change is None else tree.prime(Fence(slack))
        sides.append((left, equal_to(writer.whole(each.parts if each.change is None else each.change))))
    yield from (Paragraph(["The distances from the disease-free levels obey"]), Equations(sides))
    comparison = "Each rate of change has a term of decay, and the others are non-negative wherever the distances are."
    if len(compared) > 1:
        comparison += " The linear system that they form is stable."
    conclusion = f"{comparison} By comparison, " if compared else "No term on the right is negative, so "
    yield Paragraph([conclusion, *inequalities(list(bounds)), " in the long run."])


def _linear_function(writer: Writer, steps: LinearCertificate) -> Iterator[Block]:
    function = writer.names.spare("Q")
    if steps.decline is None:
        inverse = tree.Script(_net(writer), high=tree.numeral(-1))
        yield Paragraph([
            "Below the threshold, ", row(tree.NEGATIVE, inverse), " exists and has no negative entry. Let ", function,
            " be the sum of the parts of ", row(tree.NEGATIVE, inverse, THIN, X), ". It is positive unless ",
            related(X, "=", ZERO), ", and",
        ])  # fmt: skip
        total = Fence(tree.joined(PLUS, map(writer.whole, steps.gaps)))
        yield Equations([(tree.derivative(function), row(Atom("relation", "≤"), tree.NEGATIVE, total))])
        return
    weights = {_indexed("c", symbol): weight for symbol, weight in steps.weights.items()}
    terms = [row(writer.whole(_indexed("c", symbol)), THIN, writer.whole(symbol)) for symbol in steps.weights]
    yield Paragraph(["Take the linear function (", references.LYAPUNOV, ")"])
    yield from (Equations([(function, equal_to(_sum(terms)))]), Paragraph(["with the weights"]))
    yield Equations([(writer.whole(a), equal_to(writer.whole(b))) for a, b in weights.items()])
    pairs = ([writer.whole(_indexed(letter, symbol)) for letter in "cG"] for symbol, gap in steps.gaps.items() if gap)
    change = _sum([writer.whole(steps.decline), *(row(tree.NEGATIVE, tree.joined(THIN, pair)) for pair in pairs)])
    yield Paragraph(["They are positive below the threshold, and there"])
    yield Equations([(tree.derivative(function), row(equal_to(change), Atom("relation", "≤"), ZERO))])
    if steps.type_numbers:
        yield Paragraph(["since a type reproduction number is below 1 exactly where its strain’s number is. It is"])
        yield Equations([(writer.whole(a), equal_to(writer.whole(b))) for a, b in steps.type_numbers.items()])


def _volterra(writer: Writer, steps: VolterraCertificate) -> Iterator[Block]:
    function, u = writer.names.spare("L"), sp.Symbol("#u")
    curve = related(
        writer.whole(volterra(u)), "=", row(writer.whole(u), MINUS, tree.numeral(1), MINUS, LN, Fence(writer.whole(u)))
    )
    yield Paragraph([
        *_ceilings(writer, steps.ceilings), *_totals(writer, steps.totals, steps.definitions),
        "A star marks the equilibrium. The function ", curve, " is positive except at ",
        related(writer.whole(u), "=", tree.numeral(1)), ", where it is 0. Take",
    ])  # fmt: skip
    terms = []
    for symbol in steps.weights:
        star, weight = marked(symbol, ENDEMIC), writer.whole(_indexed("c", symbol))
        if symbol in steps.squared:
            square = writer.whole((symbol - star) ** 2)
            terms.append(row(tree.Ratio(weight, tree.numeral(2)), THIN, square))
        else:
            terms.append(row(weight, THIN, writer.whole(star), THIN, writer.whole(volterra(symbol / star))))
    yield from (Equations([(function, equal_to(_sum(terms)))]), Paragraph(["with the positive weights"]))
    values = steps.values or [None] * len(steps.weights)
    pairs = zip(steps.weights.items(), values, strict=True)
    yield from writer.equations((writer.whole(_indexed("c", a)), Quantity(b, value)) for (a, b), value in pairs)
    yield Paragraph(["Along solutions, and by the equations of the equilibrium,"])
    change = _sum([_term(writer, size, part) for size, part in steps.terms])
    yield Equations([(tree.derivative(function), row(equal_to(change), Atom("relation", "≤"), ZERO))])
    yield Paragraph(list(_invariance(writer, steps)))


def _term(writer: Writer, size: sp.Expr, part: sp.Expr) -> Math:
    """A minus sign, and then a positive coefficient and what is never negative."""
    factors = [each for each in (-size, part) if each != 1]
    shown = (Fence(writer.whole(each)) if each.is_Add else writer.whole(each) for each in factors)
    return row(tree.NEGATIVE, tree.joined(THIN, shown))


def _invariance(writer: Writer, steps: VolterraCertificate) -> Iterator[str | Math]:
    def at_rest(symbols: list[sp.Symbol]) -> Text:
        return listed(related(writer.whole(each), "=", writer.whole(marked(each, ENDEMIC))) for each in symbols)

    yield "Each coefficient after a minus sign is positive"
    if steps.saturates:
        yield ", and so is each difference: a saturating rate changes by a smaller factor than its compartment"
    yield from (". The derivative is 0 only where ", *at_rest(list(steps.fixed)))
    loose = [each for each in steps.weights if each not in steps.fixed]
    if steps.witness is not None:
        if len(loose) > 1:
            yield from (", and ", *listed(map(writer.whole, loose)), " are the same multiple of their starred values")
        yield from (". A solution that stays there has ", related(tree.prime(writer.whole(steps.witness)), "=", ZERO))
        yield from (", and since that rate falls as the infected rise, ", *at_rest(loose))
    elif loose:
        yield from (". On a solution that stays there those rates are 0, which gives ", *at_rest(loose))
    yield from (". The sets on which ", writer.names.spare("L"), " is bounded are compact, so by ", *LASALLE)
    yield " the equilibrium is stable and attracts every such solution."
    if steps.others:
        verb = " settles" if len(steps.others) == 1 else " settle"
        yield from (" Then ", *writer.compartments(steps.others), verb)
        yield " too, by linear equations or as what is left of a total."
