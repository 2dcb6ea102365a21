"""The report: every topic with its figures in one HTML file, which needs no network and no script."""

import jinja2

from compartmentc.analysis.result import Analysis
from compartmentc.ir import System
from compartmentc.language.tokens import normal_name
from compartmentc.report.document import Paragraph
from compartmentc.report.renderers.html import Markup, template
from compartmentc.report.sections import figures, model
from compartmentc.report.sections.writer import Writer
from compartmentc.report.topics import Topic, blocks_of
from compartmentc.version import __version__


def report_page(analysis: Analysis, to: object, baseline: System, scenario: str | None) -> str:
    """`to` is the end of the runs, in place of the model's own. The analysis is of the baseline under the scenario."""
    system, writer, markup = analysis.system, Writer(analysis), Markup()
    end, sections = figures.end_of_run(writer, to), {topic: blocks_of(topic, writer) for topic in Topic}
    sections[Topic.MODEL][:0] = model.diagram(writer)
    sections[Topic.EQUILIBRIA] += figures.phase_figure(writer)
    sections[Topic.COURSE] += figures.time_course(writer, end, is_chosen=to is None and system.time.end is None)
    sections[Topic.SCENARIOS] += figures.scenarios(writer, end, baseline)
    sections[Topic.THRESHOLDS] += figures.sensitivity_figures(writer)
    sections[Topic.BIFURCATION] += figures.bifurcation_figure(writer)
    applied = [each for each in baseline.scenarios if each.name == normal_name(scenario or "")]
    sections[next(iter(Topic))][:0] = (figures.applied_scenario(writer, each) for each in applied)
    sections[Topic.NOTES][:0] = (Paragraph([f"Warning: {warning.message}."]) for warning in system.warnings)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template("report.html.j2")).render(
        title=", scenario ".join([system.title or system.name, *(each.name for each in applied)]),
        sections={topic.value: markup(blocks) for topic, blocks in sections.items() if blocks},
        style=template("content.css") + template("page.css"),
        source=system.source,
        version=__version__,
    )
