"""The commands that fit a model to data, and that rank its parameters by their influence."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import compartmentc as cc
from compartmentc.cli import options
from compartmentc.cli.options import ModelName, Plot, Texts, check_outputs, option, pairs
from compartmentc.cli.terminal import progress, show, show_json
from compartmentc.files import FIGURE_SUFFIXES

INTERVAL = "The time that each count of a flow covers. The default is since the row before."
Observe = Annotated[Texts, option("Match a column to a compartment, let or named flow. Repeatable.", "COLUMN=OUTPUT")]
Estimate = Annotated[Texts, option("Parameters and initial values. Without any, it only scores.", "beta,gamma,I")]
Vary = Annotated[Texts, option("Vary only these, over their own range or this one. Repeatable.", "NAME[=LOW..HIGH]")]
Seed = Annotated[int, option("Chooses the random numbers. The default is 0, so results repeat.", "K")]


def fit(
    model: ModelName,
    data: Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV or xlsx file.", readable=False)],
    observe: Observe = None, estimate: Estimate = None,
    noise: Annotated[str, option("normal (the default), lognormal, poisson or negbin.", "NAME")] = "normal",
    method: Annotated[str, option("likelihood (the default), ratios or posterior.", "NAME")] = "likelihood",
    holdout: Annotated[str | None, option("Fit up to this time or date, and test on what follows.", "T")] = None,
    time: Annotated[str | None, option("The column of times. The default is the first.", "COLUMN")] = None,
    where: Annotated[Texts, option("Use only these rows. Repeatable.", "COLUMN=VALUE")] = None,
    origin: Annotated[str | None, option("The data's time or date at the model's start.", "T")] = None,
    interval: Annotated[str | None, option(INTERVAL, "DT")] = None, set: options.Set = None,
    starts: Annotated[int | None, option("The number of points to search from.", "N")] = None,
    steps: Annotated[int | None, option("The posterior's steps. The default is until it converges.", "N")] = None,
    seed: Seed = 0, decimal: options.Decimal = None, dates: options.Dates = None, sheet: options.Sheet = None,
    json: options.Json = False, plot: Plot = None,
    output: Annotated[Path | None, option("Write the fitted model.", "FILE.cmp", "-o", "--output")] = None,
    draws: Annotated[Path | None, option("Write the posterior's draws, for sweep --samples.", "FILE.csv")] = None,
    table: Annotated[Path | None, option("Write the data beside the model's values.", "FILE.csv")] = None,
) -> None:  # fmt: skip
    """Estimate parameters and initial values from data."""
    own = ("model", "set", "json", "plot", "output", "draws", "table", "own")
    request = {name: value for name, value in locals().items() if name not in own}
    if draws and method != "posterior":
        raise cc.ModelError("--draws needs --method posterior")
    if output and output.suffix.lower() in (".csv", ".json", *FIGURE_SUFFIXES):
        raise cc.ModelError(f"-o writes the fitted model, which {output} is no name for", "see --table, --json, --plot")
    loaded = cc.load(model)
    check_outputs([plot, output], [*loaded._system.files, data], tables=[draws, table])
    with progress("fit") as report:
        found = loaded.fit(params=pairs(set, "--set"), progress=report, **request)
    _show(found, json)
    if output:
        found.to_cmp(output)
    if draws:
        found.draws.to_csv(draws)
    if table:
        found.table().to_csv(table)
    if plot:
        found.plot(plot)


def sensitivity(
    model: ModelName,
    of: Annotated[str, option("An output at the end of the run, peak:I, peak_time:I, total:FLOW or R0.", "OUTPUT")],
    vary: Vary = None,
    samples: Annotated[int | None, option("The base sample; the runs are 3 + parameters times as many.", "N")] = None,
    to: options.To = None, every: options.Every = None, set: options.Set = None, scenario: options.Scenario = None,
    tol: options.Tol = None, seed: Seed = 0, threads: options.Threads = None, cluster: options.Cluster = None,
    json: options.Json = False, plot: Plot = None,
    output: Annotated[Path | None, option("Write the indices as a table.", "FILE.csv", "-o", "--output")] = None,
) -> None:  # fmt: skip
    """Rank the parameters by their influence over their ranges: PRCC and Sobol indices."""
    own = ("model", "set", "json", "plot", "output", "own")
    request = {name: value for name, value in locals().items() if name not in own}
    loaded = cc.load(model)
    check_outputs([plot], loaded._system.files, tables=[output])
    with progress("runs") as report:
        found = loaded.sensitivity(params=pairs(set, "--set"), progress=report, **request)
    _show(found, json)
    if output:
        found.table().to_csv(output)
    if plot:
        found.plot(plot)


def _show(found: Any, as_json: bool) -> None:
    """A terminal has shown the warnings already; a saved result must carry them."""
    if as_json:
        show_json(found.to_json())
    else:
        show(found.text(with_warnings=not sys.stdout.isatty()))
