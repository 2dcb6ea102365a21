"""One number from each run, against two or more varied names."""

import itertools
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from compartmentc.analysis import repeats
from compartmentc.ir import Array, Positions, base_name
from compartmentc.ir.facts import uses_time
from compartmentc.language.scenarios import under_scenario
from compartmentc.report.plots.labels import described, in_scenario, symbol
from compartmentc.report.plots.panels import Canvas
from compartmentc.report.plots.reproduction import r0_label, r0_values
from compartmentc.report.plots.scales import DEEPEST, is_spread_by_ratio, use_log_axis
from compartmentc.report.plots.threshold_line import (
    NO_VALUE,
    crosses_one,
    draw_threshold,
    grid_points,
    one_sided,
    threshold_entry,
)
from compartmentc.report.style import COLOURS, GREY, TEXT_SIZE, PlainNumbers, literal

MOST_MAPS = 6


@dataclass(frozen=True)
class Outcome:
    label: str
    # [run], NaN where the run failed.
    values: Array


def _outcomes(canvas: Canvas) -> list[Outcome]:
    """The peak and the last value of what was asked for or, where that is everything, of the infected."""
    runs = canvas.runs
    chosen = canvas.panelled if canvas.easel.is_single else canvas.main_series
    has_stopped = bool((runs.ends != runs.times[-1]).any())
    end = "the end" if has_stopped else _moment(canvas, runs.times[-1])
    found = []
    if has_stopped:
        label = f"Time of stopping ({canvas.system.time.unit})" if canvas.system.time.unit else "Time of stopping"
        found.append(Outcome(literal(label), np.where(runs.ends < runs.times[-1], runs.ends, np.nan)))
    for series in chosen:
        name = series.short_label
        peak, last = np.fmax.reduce(series.values, axis=1), series.values[np.arange(len(runs)), runs.rows - 1]
        if not np.allclose(peak, last, equal_nan=True, atol=0) and np.nanmax(peak) > np.nanmin(peak):
            found.append(Outcome(f"Peak of {name}", peak))
        found.append(Outcome(f"{name} at {end}", last))
    failed = np.isin(np.arange(len(runs)), list(runs.failures))
    return [Outcome(outcome.label, np.where(failed, np.nan, outcome.values)) for outcome in found]


def _moment(canvas: Canvas, time: float) -> str:
    return str(canvas.system.time.date_of(time)) if canvas.system.time.origin else f"$t$ = {time:g}"


def _means(canvas: Canvas, outcome: Outcome, runs: Positions, names: list[str]) -> Array:
    """Over the runs that share each combination of the names' values, with an axis for each name."""
    shape = [len(canvas.levels[name]) for name in names]
    runs = runs[np.isfinite(outcome.values[runs])]
    cells = tuple(np.searchsorted(canvas.levels[name], canvas.runs.keys[name][runs]) for name in names)
    totals, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(totals, cells, outcome.values[runs])
    np.add.at(counts, cells, 1)
    return np.divide(totals, counts, out=np.full(shape, np.nan), where=counts > 0)


def _reproduction_grid(canvas: Canvas, scenario: str) -> tuple[Array, Array, Array]:
    """The two axes, and R0 as [y, x]. It has a grid of its own, so that its line is right however coarse the sweep."""
    system = canvas.system
    points = grid_points(system)
    axes = [canvas.levels[name] for name in canvas.varied]
    x, y = ((np.geomspace if is_spread_by_ratio(at) else np.linspace)(at[0], at[-1], points) for at in axes)
    values = {name: levels[0] for name, levels in canvas.levels.items()}
    values |= dict(zip(canvas.varied, (grid.reshape(-1, 1) for grid in np.meshgrid(x, y)), strict=True))
    p = np.tile(np.array(system.parameter_values), (points**2, 1))
    for name, value in values.items():
        p[:, [name in (known, base_name(known)) for known in system.parameter_names]] = value
    numbers = r0_values(*under_scenario(system, scenario or canvas.shared_scenario, p))
    return x, y, numbers.reshape(points, points)


def _edges(levels: Array) -> Array:
    """Each cell reaches half way to the next value."""
    at = np.log(levels) if is_spread_by_ratio(levels) else levels
    middles = (at[1:] + at[:-1]) / 2
    edges = np.concatenate([[2 * at[0] - middles[0]], middles, [2 * at[-1] - middles[-1]]])
    return np.exp(edges) if is_spread_by_ratio(levels) else edges


def _draw_map(canvas: Canvas, panel: Axes, means: Array, scale: Normalize, title: str) -> None:
    across, up = (canvas.levels[name] for name in canvas.varied)
    colours = colormaps["viridis"].with_extremes(bad=NO_VALUE)
    if is_log := isinstance(scale, LogNorm):
        means = np.maximum(means, scale.vmin or 0)
    mesh = panel.pcolormesh(_edges(across), _edges(up), means.T, cmap=colours, norm=scale, rasterized=True)
    canvas.easel.colour_bar(mesh, panel, pad=0.02, format=None if is_log else PlainNumbers())
    panel.grid(False)
    panel.set_title(title, fontsize=TEXT_SIZE + 1)
    setters = ((panel.xaxis, panel.set_xscale), (panel.yaxis, panel.set_yscale))
    for name, (axis, set_scale) in zip(canvas.varied, setters, strict=True):
        axis.set_label_text(described(canvas.names, name, 30), fontsize=TEXT_SIZE + 1)
        if is_spread_by_ratio(canvas.levels[name]):
            set_scale("log")
        elif len(canvas.levels[name]) <= 4:
            axis.set_ticks(canvas.levels[name], [f"{level:.4g}" for level in canvas.levels[name]])
    panel.set(xlim=across[[0, -1]], ylim=up[[0, -1]])


def _colour_scale(maps: list[Array], log: bool) -> Normalize:
    """Shared by the scenarios. On a logarithmic one, a 0 gets the lowest colour."""
    values = np.ma.masked_invalid(maps)
    if log and (positive := values[values > 0].compressed()).size:
        return LogNorm(max(positive.min(), DEEPEST * positive.max()), positive.max())
    scale = Normalize()
    scale.autoscale(values)
    return scale


def plot_heat_maps(canvas: Canvas) -> Figure:
    """A map for each outcome and scenario, with the line on which R0 = 1."""
    outcomes, scenarios = _outcomes(canvas), canvas.scenarios
    shown = outcomes[: 1 if canvas.easel.is_single else max(1, MOST_MAPS // len(scenarios))]
    columns = min(4, max(len(scenarios), min(len(shown), 2)))
    free = iter(canvas.panels(len(shown) * len(scenarios), columns, scale=1.2))
    grids, r0 = {name: _reproduction_grid(canvas, name) for name in scenarios}, r0_label(canvas.system)
    for outcome in shown:
        means = {name: _means(canvas, outcome, runs, canvas.varied) for name, runs in scenarios.items()}
        scale = _colour_scale([*means.values()], canvas.easel.log)
        for name, panel in zip(scenarios, free, strict=False):
            _draw_map(canvas, panel, means[name], scale, in_scenario(outcome.label, name))
            draw_threshold(panel, *grids[name], r0)
    if any(crosses_one(numbers) for _, _, numbers in grids.values()):
        canvas.easel.legend([threshold_entry(r0)])
    applies = {
        f"{r0} is taken at the start": _changes_over_time(canvas) and not repeats(canvas.system),
        f"means of {canvas.repeats:,} runs": canvas.repeats > 1,
        "grey cells have no value": any(np.isnan(outcome.values).any() for outcome in shown),
        f"{len(shown)} of {len(outcomes)} outcomes are drawn": len(shown) < len(outcomes)
        and not canvas.easel.is_single,
    }
    everywhere = one_sided(np.array([numbers for _, _, numbers in grids.values()]), r0)
    return canvas.caption(everywhere, *filter(applies.get, applies))


def _changes_over_time(canvas: Canvas) -> bool:
    system, names = canvas.system, (*canvas.scenarios, canvas.shared_scenario)
    starts_late = any(scenario.start and scenario.name in names for scenario in system.scenarios)
    return starts_late or bool(system.events) or uses_time(system, *system.rates)


def plot_outcomes(canvas: Canvas) -> Figure:
    """Each outcome against each varied name: every run as a dot, and the mean over the other names as a line."""
    outcomes, names = _outcomes(canvas)[:4], canvas.varied[:6]
    panels = canvas.panels(len(outcomes) * len(names), len(names), sharey="row")
    for at, panel in enumerate(panels):
        outcome, name = outcomes[at // len(names)], names[at % len(names)]
        for number, runs in enumerate(canvas.scenarios.values()):
            colour, few = COLOURS[number % len(COLOURS)], np.random.default_rng(0).permutation(runs)[:2000]
            panel.plot(canvas.runs.keys[name][few], outcome.values[few], ".", color=colour, alpha=0.25, markersize=4)
            panel.plot(canvas.levels[name], _means(canvas, outcome, runs, [name]), color=colour)
        panel.set_xlabel(described(canvas.names, name, 26), fontsize=TEXT_SIZE + 1)
        panel.set_ylabel(outcome.label if name == names[0] else "", fontsize=TEXT_SIZE + 1)
        if is_spread_by_ratio(canvas.levels[name]):
            panel.set_xscale("log")
    for panel in panels if canvas.easel.log else ():
        use_log_axis(panel)
    colours = zip(canvas.scenarios, itertools.cycle(COLOURS))
    entries = {in_scenario("mean", name): Line2D([], [], color=colour) for name, colour in colours}
    entries["single runs"] = Line2D([], [], color=GREY, marker=".", linestyle="")
    canvas.easel.legend(entries.items())
    return canvas.caption(f"{len(canvas.runs):,} runs over {', '.join(symbol(canvas.names, n) for n in names)}")
