"""The derivation of R0, step by step."""

from collections.abc import Iterator

from compartmentc.analysis.records import Claim
from compartmentc.analysis.wording import Reason
from compartmentc.report import references
from compartmentc.report.document import Block, Bullets, Equations, Heading, Paragraph, Table, Text
from compartmentc.report.maths import tree
from compartmentc.report.maths.tree import R0, THIN, Fence, Script, bold, equal_to, raised, reproduction_symbol, row
from compartmentc.report.sections.writer import FEW, MOST_ROWS, Writer, separated
from compartmentc.sentences import FREE

# In ems: about a page.
LONGEST_R0 = 2000
F, V, K = bold("F"), bold("V"), bold("K")
NEXT_GENERATION = tree.related(K, "=", row(F, THIN, Script(V, high=tree.numeral(-1))))


def without_r0(writer: Writer) -> Paragraph:
    if writer.analysis.r0.value is not None:
        stated = tree.related(R0, "=", writer.beside_one(writer.analysis.r0.value))
        return Paragraph([stated, ", and ", *writer.prose(Reason.ONLY_R0()), "."])
    return Paragraph(["There is no ", R0, " to work from: ", *writer.prose(writer.analysis.r0.reason), "."])


def derivation(writer: Writer) -> Iterator[Block]:
    analysis = writer.analysis
    steps = analysis.next_generation
    assert steps
    if not steps.F.compartments:
        yield Paragraph(["At these values no case leads to another, so ", R0, " is 0."])
        yield from writer.equations([(R0, analysis.r0)])
        return
    yield Paragraph([R0, " is the spectral radius of the next-generation matrix (", references.NEXT_GENERATION, ")."])
    if analysis.periodic:
        frozen = (
            "Here the rates are held as they are at the start, with no events. So this number is not the threshold; "
        )
        yield Paragraph([frozen, tree.PERIODIC_R0, " is."], is_caution=True)
    yield Heading("Step 1. The infected compartments and the new infections")
    infected = writer.compartments(analysis.infected)
    yield Paragraph(["The infected compartments are ", *infected, ". New infections are:"])
    yield Bullets([writer.prose(flow) for flow in steps.new_infections[:MOST_ROWS]])
    yield Heading("Step 2. The disease-free state")
    yield from _disease_free(writer)
    yield Heading("Step 3. The matrices of new infections and of transitions")
    order = writer.compartments(steps.F.compartments, ", ")
    yield Paragraph(["At that state, with rows and columns in the order ", *order, ":"])
    yield from (writer.matrix("F", steps.F), writer.matrix("V", steps.V))
    yield Paragraph(separated((_condition(writer, claim) for claim in steps.conditions), " "))
    yield Heading("Step 4. The next-generation matrix and its spectral radius")
    yield Paragraph(["The next-generation matrix is ", NEXT_GENERATION, ", and ", R0, " is its largest eigenvalue."])
    yield writer.matrix("K", steps.product)
    yield from _radius(writer)
    yield from _parts(writer)


def _condition(writer: Writer, claim: Claim) -> Text:
    if claim.holds is False:
        return ["It does not hold that ", *writer.prose(claim.statement), "."]
    return writer.claim(claim)


def _disease_free(writer: Writer) -> Iterator[Block]:
    state, growth = writer.analysis.disease_free, writer.analysis.growth_rate
    filled = {name: each for name, each in state.items() if each.value != 0 and each.formula != 0}
    if growth and (forms := writer.forms(growth)):
        yield Paragraph(["Without infection the population changes for ever, at the rate per head"])
        yield Equations([(writer.names.spare("g"), equal_to(*forms))])
    opening = "The shares settle at" if growth else "Without infection the state is"
    numbers = {name: each.value for name, each in filled.items() if each.value is not None}
    others = "with every other compartment empty." if len(filled) < len(state) else ""
    if not filled:
        yield Paragraph(["Every compartment is empty."])
    elif len(filled) > FEW and len(numbers) == len(filled):
        yield Paragraph([f"{opening} ", *writer.levels(numbers), f", {others}" if others else "."])
    elif blocks := list(
        writer.equations(((writer.names(name + FREE), each) for name, each in filled.items()), is_shortened=False)
    ):
        yield from (Paragraph([opening]), blocks[0], *([Paragraph([others])] if others else []), *blocks[1:])
    for name, each in list(filled.items())[:MOST_ROWS]:
        if each.value is None and each.formula is None:
            yield Paragraph([writer.names(name), " is not given: ", *writer.prose(each.reason), "."])


def _radius(writer: Writer) -> Iterator[Block]:
    r0, persistence = writer.analysis.r0, writer.analysis.persistence
    formula = None if r0.formula is None or r0.formula.is_Number else writer.formula(r0.formula, LONGEST_R0)
    value = [] if r0.value is None else [writer.beside_one(r0.value)]
    radius = row(writer.names.spare("ρ"), Fence(K))
    yield Equations([(R0, equal_to(radius, *filter(None, [formula]), *value))])
    if formula:
        yield from writer.proviso(r0.assumes)
    if r0.formula is None:
        yield Paragraph(["No closed form is given for it", "; the number is that of the matrix." if value else "."])
    if writer.forms(persistence):
        yield Paragraph(["The infected share, and not only the count, grows where the persistence number is above 1:"])
        yield from writer.equations([(reproduction_symbol("p"), persistence)])


def _parts(writer: Writer) -> Iterator[Block]:
    analysis = writer.analysis
    if analysis.routes:
        yield Paragraph([R0, " is the sum of what transmission from each compartment adds:"])
        routes = list(analysis.routes.items())[:MOST_ROWS]
        yield from writer.equations((raised(R0, Fence(writer.names(name))), each) for name, each in routes)
    if analysis.strains:
        strains = dict(enumerate(analysis.strains[:MOST_ROWS], 1))
        yield Paragraph([R0, " is the largest of the numbers of the strains or groups that spread on their own:"])
        yield from writer.equations((reproduction_symbol(str(at)), each.number) for at, each in strains.items())
        members = {reproduction_symbol(str(at)): writer.compartments(each.compartments) for at, each in strains.items()}
        yield Paragraph([part for symbol, names in members.items() for part in (symbol, " is that of ", *names, ". ")])
    if shares := list(analysis.group_shares.items()):
        largest = shares if len(shares) <= MOST_ROWS else sorted(shares, key=lambda pair: -pair[1])[:FEW]
        caption = "Each group's share of new cases, early in an outbreak."
        if largest != shares:
            caption += " Only the largest are shown."
        yield Table([caption], [["Group"], ["Share"]], [[[name], [f"{100 * share:.3g}%"]] for name, share in largest])
