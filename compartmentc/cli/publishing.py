"""Commands that write a model out for people and for other programs."""

import sys
from typing import Annotated

import compartmentc as cc
from compartmentc.cli import options
from compartmentc.cli.options import ModelName, Output, check_outputs, option, pairs
from compartmentc.cli.terminal import say, show_file
from compartmentc.files import FIGURE_SUFFIXES

NO_REPORTS = (*FIGURE_SUFFIXES, ".doc", ".odt", ".rtf", ".csv", ".xlsx", ".json")


def report(
    model: ModelName, output: Output = None, along: options.Along = None, to: options.To = None,
    set: options.Set = None, scenario: options.OneScenario = None, r0: options.R0 = None,
    start: options.Start = None,
) -> None:  # fmt: skip
    """Write the analysis, the diagram and the figures: as one HTML page, or as a .tex, .md or .docx manuscript."""
    if not output and sys.stdout.isatty():
        raise cc.ModelError("a report needs a file to go to", f"add -o {model.stem}.html")
    if output and output.suffix.lower() in NO_REPORTS:
        hint = "end its name in .html, .tex, .md or .docx; a browser or pdflatex then makes a PDF"
        raise cc.ModelError(f"{output.suffix} is no format for a report", hint)
    loaded = cc.load(model).with_values(pairs(set, "--set"), r0=r0, along=None if r0 is None else along, start=start)
    options.tell_settings(loaded)
    check_outputs([output], loaded._system.files)
    page = loaded.report(output, along=along, to=to, scenario=options.only(scenario))
    if output:
        say(f"Wrote {output}.")
    else:
        show_file(page)


def export(
    model: ModelName, to: Annotated[str, option("sbml, latex, dot, or svg for the flow diagram.", "FORMAT")],
    output: Output = None, set: options.Set = None, scenario: options.Scenario = None,
    r0: options.R0 = None, along: options.AlongR0 = None, start: options.Start = None,
) -> None:  # fmt: skip
    """Write a model as SBML or LaTeX, or its flow diagram as dot or SVG."""
    loaded = cc.load(model).with_values(pairs(set, "--set"), scenario, r0=r0, along=along, start=start)
    text = options.tell_settings(loaded).export(to, output)
    if not output:
        show_file(text)
