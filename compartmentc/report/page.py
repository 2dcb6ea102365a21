"""The report: everything about a model in one HTML file, which needs no network and no script."""

from importlib.metadata import version

import jinja2

from compartmentc.analysis.result import Analysis
from compartmentc.report.document import Sections
from compartmentc.report.markup import Markup, template
from compartmentc.report.sections import equilibria, figures, model, reproduction
from compartmentc.report.sections.sensitivity import sensitivity
from compartmentc.report.sections.summary import summary
from compartmentc.report.sections.writer import Writer


def report_page(analysis: Analysis, to: object = None) -> str:
    """`to` is the end of the runs, in place of the model's own."""
    system, markup = analysis.system, Markup()
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template("report.html.j2")).render(
        title=system.title or system.name,
        sections={title: markup(blocks) for title, blocks in _sections(Writer(analysis), to).items() if blocks},
        style=template("content.css") + template("page.css"),
        source=system.source,
        version=version("compartmentc"),
    )


def _sections(writer: Writer, to: object) -> Sections:
    analysis, typeset = writer.analysis, writer.typeset
    end = figures.end_of_run(writer, to)
    remarks = [*(f"Warning: {warning.message}" for warning in writer.system.warnings), *analysis.notes]
    return {
        "Summary": [*summary(writer)],
        "The model": [*model.diagram(typeset), *model.tables(typeset)],
        "Equations": [*model.equations(typeset), *equilibria.feasibility(writer)],
        "The basic reproduction number": [*reproduction.derivation(writer)],
        "Equilibria": [*equilibria.equilibria(writer), *equilibria.final_size(writer)],
        "Stability of the disease-free state": [*equilibria.stability(writer)],
        "Time course": [*figures.time_course(writer, end, to is None and writer.system.time.end is None)],
        "Scenarios": [*figures.scenarios(writer, end)],
        "Thresholds and elasticities": [*sensitivity(writer), *figures.sensitivity_figures(writer)],
        "Bifurcation": [*equilibria.bifurcation(writer), *figures.bifurcation_figure(writer)],
        "Choices and caveats": writer.notes(remarks),
    }
