"""The local stability of the disease-free state."""

from collections.abc import Iterator, Sequence

from compartmentc.analysis.records import Condition, Factor, Quantity
from compartmentc.analysis.wording import Statement
from compartmentc.report import references
from compartmentc.report.document import ROOM, Block, Bullets, Equations, Paragraph, Text, Theorem
from compartmentc.report.maths.tree import Math, equal_to, polynomial
from compartmentc.report.sections.equilibria import of_shares
from compartmentc.report.sections.writer import Writer


def stability(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.stability
    if not found.verdict.holds:
        yield from (Paragraph(writer.claim(found.verdict)), *_linearised(writer))
        return
    method = ["The conditions of the next-generation method hold, so this is Theorem 2 of ", references.NEXT_GENERATION]
    directly = ". The Jacobian shows it directly." if found.factors else "."
    yield Theorem(
        writer.claim(found.verdict), [Paragraph([*method, directly]), *(_linearised(writer) if found.factors else ())]
    )
    yield from () if found.factors else _linearised(writer)


def _linearised(writer: Writer) -> Iterator[Block]:
    found = writer.analysis.stability
    if matrix := found.at_disease_free or found.jacobian:
        order = writer.compartments(matrix.compartments, ", ")
        yield Paragraph([f"The Jacobian{of_shares(writer)}, in the order ", *order, ":"])
    if found.jacobian and not writer.system.is_grouped:
        yield writer.matrix("J", found.jacobian)
    if found.at_disease_free:
        yield from (Paragraph(["At the disease-free state:"]), writer.matrix("J", found.at_disease_free))
    if found.factors:
        yield from _characteristic(writer, writer.names(str(found.variable)), found.factors)
        yield from writer.proviso(found.assumes)


def _characteristic(writer: Writer, variable: Math, factors: Sequence[Factor]) -> Iterator[Block]:
    """Factors of the first degree as their roots, and the others with their Routh-Hurwitz conditions."""
    roots = {}
    for factor in factors:
        is_negative = len(factor.coefficients) == 1 and factor.conditions[0].claim.statement.kind == Statement.ALWAYS
        if is_negative and (root := writer.formula(-factor.coefficients[0], ROOM / 2)):
            roots[factor] = root
    if roots:
        yield Paragraph(["Its characteristic polynomial factors. These eigenvalues are negative for all values:"])
        yield Equations([(variable, equal_to(root)) for root in dict.fromkeys(roots.values())])
    neutral = [factor for factor in factors if factor.coefficients == (0,)]
    if neutral:
        yield Paragraph(["The eigenvalue 0 belongs to the uninfected compartments, and does not bear on infection."])
    for factor in (factor for factor in factors if factor not in (*roots, *neutral)):
        forms = {f"a{at}": formula for at, formula in enumerate(factor.coefficients, 1)}
        tidier = (each for each in factor.conditions if each.name in forms and each.formula is not None)
        forms |= {each.name: each.formula for each in tidier}
        written = polynomial(variable, [None, *map(writer.symbols, forms)])
        yield Paragraph(["The characteristic polynomial has the factor ", written, ", with"])
        yield from writer.equations((writer.symbols(name), Quantity(formula)) for name, formula in forms.items())
        yield Paragraph(["By Routh and Hurwitz, its roots have negative real parts exactly where all of these hold:"])
        yield Bullets([_condition(writer, each) for each in factor.conditions])


def _condition(writer: Writer, condition: Condition) -> Text:
    """Its statement says on what it rests."""
    return [writer.symbols(f"{condition.name} > 0"), " ", *writer.prose(condition.claim.statement)]
