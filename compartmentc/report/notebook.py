"""A model and its analysis, as a notebook shows them."""

from compartmentc.analysis.result import Analysis
from compartmentc.ir.model import System
from compartmentc.report.document import Block, Heading
from compartmentc.report.markup import Markup, template
from compartmentc.report.maths.typeset import Typesetter
from compartmentc.report.sections import equilibria, model
from compartmentc.report.sections.sensitivity import sensitivity
from compartmentc.report.sections.summary import summary
from compartmentc.report.sections.writer import Writer


def _cell(system: System, blocks: list[Block]) -> str:
    # The classes keep a notebook's MathJax from reading a `$` in the model's text as mathematics.
    opening = '<div class="compartmentc tex2jax_ignore mathjax_ignore">'
    body = Markup()([Heading(system.title or system.name), *blocks])
    return f"{opening}<style>{template('content.css')}</style>{body}</div>"


def model_html(system: System) -> str:
    typeset = Typesetter(system)
    return _cell(system, [*model.diagram(typeset), *model.equations(typeset)])


def analysis_html(analysis: Analysis) -> str:
    writer = Writer(analysis)
    blocks = [*summary(writer), *(sensitivity(writer) if analysis.has_r0 else ())]
    blocks += [*equilibria.equilibria(writer), *(equilibria.bifurcation(writer) if analysis.has_r0 else ())]
    return _cell(analysis.system, [*blocks, *writer.notes(analysis.notes)])
