"""One number from each run, against two or more varied names."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import distance_transform_edt

from compartmentc import analysis
from compartmentc.ir import Array, Positions, base_name
from compartmentc.ir.facts import uses_time
from compartmentc.language.scenarios import under_scenario
from compartmentc.report.plots.courses import is_spread_by_ratio
from compartmentc.report.plots.labels import R0_LABEL, described, in_scenario, symbol
from compartmentc.report.plots.panels import Canvas
from compartmentc.report.style import COLOURS, GREY, TEXT_SIZE, PlainNumbers, legend_below, literal
from compartmentc.studies.cases import infected_names

MOST_MAPS = 6
# R0 is worked out on its own grid, so that its contour is right however coarse the sweep.
CONTOUR_POINTS = 41
MOST_STATES_FOR_A_FINE_CONTOUR = 60
OUTLINED: list[patheffects.AbstractPathEffect] = [patheffects.withStroke(linewidth=3.2, foreground="black")]


@dataclass(frozen=True)
class Outcome:
    label: str
    # [run], NaN where the run failed.
    values: Array


def _outcomes(canvas: Canvas) -> list[Outcome]:
    """The peak and the last value of what was asked for or, where that is everything, of the infected."""
    runs, chosen = canvas.runs, canvas.series
    if set(canvas.system.state_names) <= set(runs.names):
        infected = infected_names(canvas.system)
        chosen = [series for series in chosen if series.name in infected] or chosen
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
    """The two axes, and R0 as [y, x]."""
    system = canvas.system
    points = CONTOUR_POINTS if len(system.state_names) <= MOST_STATES_FOR_A_FINE_CONTOUR else 9
    axes = [canvas.levels[name] for name in canvas.varied]
    x, y = ((np.geomspace if is_spread_by_ratio(at) else np.linspace)(at[0], at[-1], points) for at in axes)
    values = {name: levels[0] for name, levels in canvas.levels.items()}
    values |= dict(zip(canvas.varied, (grid.reshape(-1, 1) for grid in np.meshgrid(x, y)), strict=True))
    p = np.tile(np.array(system.parameter_values), (points**2, 1))
    for name, value in values.items():
        p[:, [name in (known, base_name(known)) for known in system.parameter_names]] = value
    numbers = analysis.reproduction_numbers(*under_scenario(system, scenario or canvas.shared_scenario, p))
    return x, y, numbers.reshape(points, points)


def _edges(levels: Array) -> Array:
    """Each cell reaches half way to the next value."""
    at = np.log(levels) if is_spread_by_ratio(levels) else levels
    middles = (at[1:] + at[:-1]) / 2
    edges = np.concatenate([[2 * at[0] - middles[0]], middles, [2 * at[-1] - middles[-1]]])
    return np.exp(edges) if is_spread_by_ratio(levels) else edges


def _crosses_one(numbers: Array) -> bool:
    return bool((numbers < 1).any() and (numbers > 1).any())


def _draw_map(canvas: Canvas, panel: Axes, means: Array, scale: Normalize, title: str) -> None:
    across, up = (canvas.levels[name] for name in canvas.varied)
    colours = colormaps["viridis"].with_extremes(bad="#BBBBBB")
    mesh = panel.pcolormesh(_edges(across), _edges(up), means.T, cmap=colours, norm=scale, rasterized=True)
    bar = panel.figure.colorbar(mesh, ax=panel, pad=0.02, format=PlainNumbers())
    bar.ax.tick_params(labelsize=TEXT_SIZE)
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


def _name_the_sides(panel: Axes, x: Array, y: Array, numbers: Array) -> None:
    """Each at the point that lies deepest within its side, where there is room."""
    for sign, side in (("<", numbers < 1), (">", numbers > 1)):
        depth = distance_transform_edt(np.pad(side, 1), sampling=(1, 0.5))[1:-1, 1:-1]
        if depth.max() >= 0.08 * len(x):
            up, across = np.unravel_index(depth.argmax(), depth.shape)
            look: Any = {"ha": "center", "va": "center", "bbox": {"fc": "white", "alpha": 0.8, "lw": 0, "pad": 1.5}}
            panel.text(float(x[across]), float(y[up]), f"{R0_LABEL} {sign} 1", fontsize=TEXT_SIZE, **look)


def plot_heat_maps(canvas: Canvas) -> Figure:
    """A map for each outcome and scenario, with the line on which R0 = 1."""
    outcomes, scenarios = _outcomes(canvas), canvas.scenarios
    shown = outcomes[: max(1, MOST_MAPS // len(scenarios))]
    figure, panels = canvas.figure(len(shown) * len(scenarios), min(4, max(len(scenarios), min(len(shown), 2))))
    figure.set_size_inches(figure.get_figwidth() * 1.2, figure.get_figheight() * 1.2)
    grids = {name: _reproduction_grid(canvas, name) for name in scenarios}
    free = iter(panels)
    for outcome in shown:
        means = {name: _means(canvas, outcome, runs, canvas.varied) for name, runs in scenarios.items()}
        scale = Normalize()
        scale.autoscale(np.ma.masked_invalid([*means.values()]))
        for name, panel in zip(scenarios, free, strict=False):
            _draw_map(canvas, panel, means[name], scale, in_scenario(outcome.label, name))
            if _crosses_one(grids[name][2]):
                panel.contour(*grids[name], levels=[1], colors="white", linewidths=1.6).set_path_effects(OUTLINED)
                _name_the_sides(panel, *grids[name])
    if any(_crosses_one(numbers) for _, _, numbers in grids.values()):
        legend_below(figure, [(f"{R0_LABEL} = 1", Line2D([], [], color="white", path_effects=OUTLINED))])
    numbers = np.array([numbers for _, _, numbers in grids.values()])
    applies = {
        f"{R0_LABEL} is not defined": np.isnan(numbers).all(),
        f"{R0_LABEL} > 1 throughout": (numbers > 1).all(),
        f"{R0_LABEL} < 1 throughout": (numbers < 1).all(),
        f"{R0_LABEL} is taken at the start": _changes_over_time(canvas),
        f"means of {canvas.repeats:,} runs": canvas.repeats > 1,
        "grey cells have no value": any(np.isnan(outcome.values).any() for outcome in shown),
        f"{len(shown)} of {len(outcomes)} outcomes are drawn": len(shown) < len(outcomes),
    }
    return canvas.caption(figure, *filter(applies.get, applies))


def _changes_over_time(canvas: Canvas) -> bool:
    system, names = canvas.system, (*canvas.scenarios, canvas.shared_scenario)
    starts_late = any(scenario.start and scenario.name in names for scenario in system.scenarios)
    return starts_late or bool(system.events) or uses_time(system, *system.rates)


def plot_outcomes(canvas: Canvas) -> Figure:
    """Each outcome against each varied name: every run as a dot, and the mean over the other names as a line."""
    outcomes, names = _outcomes(canvas)[:4], canvas.varied[:6]
    figure, panels = canvas.figure(len(outcomes) * len(names), len(names), sharey="row")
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
    colours = zip(canvas.scenarios, itertools.cycle(COLOURS))
    entries = {in_scenario("mean", name): Line2D([], [], color=colour) for name, colour in colours}
    entries["single runs"] = Line2D([], [], color=GREY, marker=".", linestyle="")
    legend_below(figure, entries.items())
    return canvas.caption(figure, f"{len(canvas.runs):,} runs over {', '.join(symbol(canvas.names, n) for n in names)}")
