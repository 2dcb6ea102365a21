"""Commands that read a model and say or write what follows from it."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import compartmentc as cc
from compartmentc.cli import options
from compartmentc.cli.options import ModelName, Output, check_outputs, option, pairs
from compartmentc.cli.terminal import say, show, show_file, show_json
from compartmentc.diagnostics import plural
from compartmentc.report.figure_kinds import DEFAULT_FIGURE, FIGURES

LATEX_SUFFIXES = (".tex", ".ltx", ".latex", ".md", ".rmd", ".qmd", ".txt")
Figure = Annotated[str | None, option(f"What --plot draws: {', '.join(FIGURES)}. The first is the default.", "NAME")]
Over = Annotated[str | None, option("The two outputs of a phase portrait, or the two parameters of a contour.", "A,B")]
Brief = Annotated[bool, Option("--brief", help="Give only the summary.")]


def models() -> None:
    """List the library of models."""
    titles = cc.models()
    width = max(map(len, titles))
    show("\n".join(f"{name:{width}}  {title}" for name, title in titles.items()))


def new(
    file: Annotated[Path, Argument(metavar="FILE.cmp", help="The file to make.")],
    like: Annotated[str, Option(help="The model to start from.", metavar="NAME")] = "sir",
) -> None:
    """Start a model file."""
    cc.new(file, like)
    say(f"Wrote {file}. Edit it, and then: compartmentc analyze {file}")


def check(
    model: ModelName,
    flows: Annotated[bool, Option("--flows", help="List the flows, as recovered from equations.")] = False,
    set: options.Set = None, r0: options.R0 = None, along: options.AlongR0 = None, start: options.Start = None,
) -> None:  # fmt: skip
    """Report every error and warning in a model."""
    loaded = cc.load(model).with_values(pairs(set, "--set"), r0=r0, along=along, start=start)
    counts = {"compartment": loaded.compartments, "parameter": loaded.parameters, "flow": loaded.flows}
    sizes = ", ".join(plural(len(items), noun) for noun, items in counts.items())
    show("\n".join([f"{model}: no errors; {sizes}.", *loaded.notes, *(loaded.flows if flows else ())]))


def analyze(
    model: ModelName, json: options.Json = False, along: options.Along = None, set: options.Set = None,
    scenario: options.Scenario = None, plot: options.Plot = None, figure: Figure = None, over: Over = None,
    log: options.Log = False, brief: Brief = False, r0: options.R0 = None, start: options.Start = None,
) -> None:  # fmt: skip
    """Derive R0, thresholds, equilibria, stability and the bifurcation."""
    options.check_figure(plot, figure=figure is not None, over=over is not None, log=log)
    if brief and json:
        raise cc.ModelError("--brief shortens the text, and --json gives none", "drop one")
    aimed = None if r0 is None else along
    loaded = cc.load(model).with_values(pairs(set, "--set"), scenario, r0=r0, along=aimed, start=start)
    check_outputs([plot], loaded._system.files)
    if not json:
        options.tell_settings(loaded)
    analysis = loaded.analyze(along=along)
    if plot:
        analysis.plot(plot, figure=DEFAULT_FIGURE if figure is None else figure, over=over, log=log)
    if json:
        show_json(analysis.to_json())
    else:
        show(analysis.brief() if brief else str(analysis))


def compile_module(
    model: ModelName, output: Output = None, set: options.Set = None, scenario: options.Scenario = None,
    r0: options.R0 = None, along: options.AlongR0 = None, start: options.Start = None,
) -> None:  # fmt: skip
    """Write a stand-alone Python module that needs only numpy and numba."""
    loaded = cc.load(model).with_values(pairs(set, "--set"), scenario, r0=r0, along=along, start=start)
    source = options.tell_settings(loaded).compile(output)
    if not output:
        show_file(source)


def import_model(
    file: Annotated[Path, Argument(metavar="FILE.xml|FILE.tex", readable=False)], output: Output = None,
    system: Annotated[int | None, option("Which of a manuscript's systems. The default is the largest.", "N")] = None,
) -> None:  # fmt: skip
    """Turn an SBML file, or the equations of a LaTeX file, into a model."""
    check_outputs([output], [file])
    is_latex = file.suffix.lower() in LATEX_SUFFIXES
    if system is not None and not is_latex:
        raise cc.ModelError("--system chooses among the equations of a LaTeX file", "drop it")
    text = cc.import_latex(file, output, system=system) if is_latex else cc.import_sbml(file, output)
    if not output:
        show_file(text)
    elif is_latex:
        say("\n".join(line.removeprefix("# ") for line in text.split("\n") if line.startswith("#")))
