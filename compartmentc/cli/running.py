"""The commands that run a model."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import compartmentc as cc
from compartmentc.cli import options
from compartmentc.cli.options import ModelName, Output, Plot, Texts, check_outputs, option, pairs
from compartmentc.cli.terminal import deliver, progress, say, show_tables

SUMMARY_OF_RUNS = "Of stochastic runs, the mean, quantiles and share that died out; else one row."
Times = Annotated[str | None, option("The output times, in place of --to and --every.", "1,3.5")]
Show = Annotated[Texts, option("Compartments, lets, named flows, expressions of them, and Rt.", "I,infection,Rt")]
Until = Annotated[str | None, option('Stop when this turns true, as in "I < 1".', "CONDITION")]
Scenarios = Annotated[Texts, option("Apply a scenario. Repeat it to compare with the baseline.", "NAME")]
Runs = Annotated[int | None, option("The number of stochastic runs.", "N")]


def simulate(
    model: ModelName, to: options.To = None, every: options.Every = None, times: Times = None, show: Show = None,
    set: options.Set = None, scenario: Scenarios = None, until: Until = None, method: options.Method = None,
    dt: options.Dt = None, tol: options.Tol = None, runs: Runs = None, seed: options.Seed = None,
    summary: Annotated[bool, Option("--summary", help=SUMMARY_OF_RUNS)] = False,
    threads: options.Threads = None, cluster: options.Cluster = None, plot: Plot = None, output: Output = None,
) -> None:  # fmt: skip
    """Run a model, and give a table of its course."""
    given, is_random = dict(locals()), method in ("ssa", "leap")
    given.update(summary=summary and not is_random, bands=summary and is_random)
    _run(**given)


def sweep(
    model: ModelName,
    vary: Annotated[Texts, option("Values, as nu=0,0.2 or beta=0.1..0.5:50. Repeatable.", "NAME=VALUES")] = None,
    samples: Annotated[Path | None, option("Parameter sets, one to a row, under their names.", "FILE.csv")] = None,
    summary: Annotated[bool, Option("--summary", help="A row for each run: R0, peaks and the final state.")] = False,
    bands: Annotated[bool, Option("--bands", help="The mean and quantiles over the runs at each time.")] = False,
    to: options.To = None, every: options.Every = None, times: Times = None, show: Show = None,
    set: options.Set = None, scenario: Scenarios = None, until: Until = None, method: options.Method = None,
    dt: options.Dt = None, tol: options.Tol = None, runs: Runs = None, seed: options.Seed = None,
    threads: options.Threads = None, cluster: options.Cluster = None, decimal: options.Decimal = None,
    sheet: options.Sheet = None, plot: Plot = None, output: Output = None,
) -> None:  # fmt: skip
    """Run a model for every combination of values."""
    given = dict(locals())
    if not (vary or samples):
        raise cc.ModelError("a sweep needs something to vary", "add --vary beta=0.1..0.5:50 or --samples FILE.csv")
    if summary and bands:
        raise cc.ModelError("choose one of --summary and --bands")
    given.update(vary=pairs(vary, "--vary"))
    _run(**given)


def _run(
    model: Path, set: Texts, summary: bool, bands: bool, plot: Path | None, output: Path | None, **request: Any
) -> None:
    from compartmentc.runtime.frame import Frame

    loaded = options.load(model, request["show"]).with_values(pairs(set, "--set"))
    check_outputs([plot], [*loaded._system.files, request.get("samples")], tables=[output])
    extinction = bands and request["method"] in ("ssa", "leap")
    with progress("runs") as report:
        study = loaded._sweep(None, summary, extinction, progress=report, **request)
        for note in study.notes:
            say(f"note: {note}")
        frames: Iterable[Frame] = study.frames()
        if plot or bands:
            run = cc.Run(study)
            rows = run.summary if summary else run.table
            frames = [run.bands() if bands else rows()]
            if plot:
                run.plot(plot)
        for_terminal = deliver(frames, output)
    show_tables(for_terminal)
