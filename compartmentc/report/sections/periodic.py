"""The threshold of a model whose rates or events repeat."""

from collections.abc import Iterator

from compartmentc.report import references
from compartmentc.report.document import Block, Equations, Paragraph
from compartmentc.report.maths import tree
from compartmentc.report.maths.tree import MINUS, PERIODIC_R0, THIN, Fence, bold, equal_to, related, row
from compartmentc.report.sections.writer import Writer


def periodic(writer: Writer) -> Iterator[Block]:
    if not (found := writer.analysis.periodic):
        return
    period = [] if found.period is None else [" with the period ", *writer.duration(found.period)]
    yield Paragraph([
        "The model repeats", *period, ", and without infection it settles on an orbit. Along that orbit the matrices "
        "of new infections and of transitions depend on time. The periodic reproduction number ", PERIODIC_R0, " (",
        references.PERIODIC, ") is the value of ", writer.names.spare("λ"), " at which",
    ])  # fmt: skip
    new, transitions = (row(bold(name), Fence(tree.letter("t"))) for name in "FV")
    net = Fence(row(tree.Ratio(new, writer.names.spare("λ")), MINUS, transitions))
    yield Equations([(tree.derivative(bold("x")), equal_to(row(net, THIN, bold("x"))))])
    pulses = ", with the pulses," if writer.system.events else ""
    definition = f"has{pulses} a largest Floquet multiplier of 1. A few cases spread exactly where it is above 1."
    if found.r0.value is None:
        yield Paragraph([f"{definition} It has no value here: ", *writer.prose(found.r0.reason), "."])
    else:
        yield Paragraph([f"{definition} Here ", related(PERIODIC_R0, "=", writer.beside_one(found.r0.value)), "."])
    yield Paragraph([
        "Such a model has orbits in place of equilibria, so no equilibria, stability or bifurcation are given for it."
    ])  # fmt: skip
