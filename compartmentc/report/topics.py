"""What a document about a model says, topic by topic, and the forms in which it is given without figures."""

from collections.abc import Callable, Collection, Iterable
from enum import Enum

from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import warn
from compartmentc.ir import System
from compartmentc.report.document import Block, Heading, Sections
from compartmentc.report.maths.names import Names
from compartmentc.report.maths.tex import UNPRINTABLE, can_print
from compartmentc.report.renderers import html, latex, text
from compartmentc.report.sections import bifurcation, equilibria, model, reproduction, stability, summary, thresholds
from compartmentc.report.sections.writer import PlainWriter, Writer


class Topic(Enum):
    SUMMARY = "Summary"
    MODEL = "The model"
    EQUATIONS = "Equations"
    R0 = "The basic reproduction number"
    EQUILIBRIA = "Equilibria"
    STABILITY = "Stability of the disease-free state"
    COURSE = "Time course"
    SCENARIOS = "Scenarios"
    THRESHOLDS = "Thresholds and elasticities"
    BIFURCATION = "Bifurcation"
    NOTES = "Choices and caveats"


# The other topics are figures alone, which only the page has.
WRITTEN: dict[Topic, tuple[Callable[[Writer], Iterable[Block]], ...]] = {
    Topic.SUMMARY: (summary.summary,),
    Topic.MODEL: (model.placeholders, model.tables),
    Topic.EQUATIONS: (model.equations, equilibria.feasibility),
    Topic.R0: (reproduction.derivation,),
    Topic.EQUILIBRIA: (equilibria.equilibria, equilibria.final_size),
    Topic.STABILITY: (stability.stability,),
    Topic.THRESHOLDS: (thresholds.thresholds,),
    Topic.BIFURCATION: (bifurcation.bifurcation,),
    Topic.NOTES: (summary.notes,),
}
NEED_R0 = (Topic.R0, Topic.STABILITY, Topic.THRESHOLDS, Topic.BIFURCATION)


def blocks_of(topic: Topic, writer: Writer) -> list[Block]:
    if topic in NEED_R0 and not writer.analysis.has_r0:
        return [reproduction.without_r0(writer)]
    return [block for write in WRITTEN.get(topic, ()) for block in write(writer)]


def _sections(writer: Writer, without: Collection[Topic] = ()) -> Sections:
    """Where there is no R0, the summary says why, and the topics that need it are left out."""
    left_out = {*without, *(() if writer.analysis.has_r0 else NEED_R0)}
    return {topic.value: blocks for topic in Topic if topic not in left_out and (blocks := blocks_of(topic, writer))}


def analysis_text(analysis: Analysis) -> str:
    return text.render(analysis.system.title, _sections(PlainWriter(analysis), without=[Topic.MODEL]))


def analysis_html(analysis: Analysis) -> str:
    sections = _sections(Writer(analysis), without=[Topic.MODEL])
    blocks = [block for title, own in sections.items() for block in (Heading(title), *own)]
    return html.notebook_cell(analysis.system.title or analysis.system.name, blocks)


def model_html(system: System) -> str:
    writer = Writer(Analysis(system))
    return html.notebook_cell(system.title or system.name, [*model.diagram(writer), *model.equations(writer)])


def latex_document(system: System) -> str:
    document = latex.render(system.title or system.name, _sections(Writer(Analysis(system), Names(system, can_print))))
    if UNPRINTABLE in document:
        message = "pdflatex has no font for some of the model's letters, so they are shown by their Unicode numbers"
        warn(message)
    return document
