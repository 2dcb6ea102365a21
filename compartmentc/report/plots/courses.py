"""Curves over time: one run, scenarios, bands and families."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from compartmentc.ir import Array, Positions
from compartmentc.report.plots.labels import described, in_scenario
from compartmentc.report.plots.panels import MOST_PANELS, Canvas, Series
from compartmentc.report.plots.scales import is_spread_by_ratio
from compartmentc.report.style import COLOURS, GREY, TEXT_SIZE, literal
from compartmentc.studies.runs import QUANTILES

DASHES: tuple[Any, ...] = ("-", "--", "-.", ":")
# Viridis without its palest end.
GRADIENT = ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))
# A curve that never reaches this share of the largest in its panel gets another panel.
SMALLEST_VISIBLE = 1 / 15
MOST_IN_A_LEGEND = 8
MOST_NAMED = 4 * MOST_IN_A_LEGEND
MOST_STACKED = 4
MOST_CURVES = 200
SAMPLE_RUNS = 12


def _stroke(number: int, points: int) -> dict[str, Any]:
    dashes = DASHES[number // len(COLOURS) % len(DASHES)]
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": dashes, "marker": "o" if points < 4 else ""}


def _by_scale(canvas: Canvas) -> list[list[Series]]:
    """Series that can share an axis, being of one kind, population and magnitude, each set in the model's order."""
    every = canvas.series
    kinds = {series.name: (series.unit, canvas.population_of(series.name)) for series in every}
    # A logarithmic axis has room for every magnitude.
    smallest = 0 if canvas.easel.log else SMALLEST_VISIBLE
    sets: list[list[Series]] = []
    for series in sorted(every, key=lambda series: -series.size):
        alike = [members for members in sets if kinds[members[0].name] == kinds[series.name]]
        if alike and not 0 < series.size < smallest * alike[-1][0].size:
            alike[-1].append(series)
        else:
            sets.append([series])
    order = {series.name: at for at, series in enumerate(every)}
    ordered = [sorted(members, key=lambda series: order[series.name]) for members in sets]
    return sorted(ordered, key=lambda members: order[members[0].name])


def plot_course(canvas: Canvas) -> Figure:
    """One run, with a panel for each order of magnitude."""
    every = canvas.series
    if _has_few_groups(canvas) and (len(every) == 1 or not canvas.easel.is_single):
        return _plot_groups(canvas)
    if canvas.easel.is_single:
        return _plot_together(canvas)
    sets = _by_scale(canvas)
    panels = canvas.panels(min(len(sets), MOST_PANELS), 1 if len(sets) <= MOST_STACKED else None)
    numbers = {series.name: at for at, series in enumerate(every)}
    for panel, members in zip(panels, sets, strict=False):
        for at, series in enumerate(members):
            number = numbers[series.name] if len(every) <= len(COLOURS) else at
            stroke = _stroke(number, canvas.runs.rows[0])
            panel.plot(canvas.x(canvas.times[0]), canvas.shown(series, 0), label=series.label, **stroke)
        canvas.dress(panel, members[0].unit)
        if canvas.easel.is_borrowed:
            _legend_within(panel)
        else:
            _legend_beside(panel, members, len(sets) <= MOST_STACKED)
    for panel in panels[:-1] if len(sets) <= MOST_STACKED and not canvas.easel.is_borrowed else ():
        panel.set_xlabel("")
    return canvas.caption(_totals(every), is_cut=len(sets) > MOST_PANELS)


def _totals(shown: Sequence[Series]) -> str:
    return "totals over the groups" if any(series.groups for series in shown) else ""


def _plot_together(canvas: Canvas) -> Figure:
    """All on the caller's one Axes, in strokes unlike those of the curves that it has already."""
    (panel,) = canvas.panels(1)
    for number, series in enumerate(canvas.series, len(panel.get_legend_handles_labels()[0])):
        stroke = _stroke(number, canvas.runs.rows[0])
        panel.plot(canvas.x(canvas.times[0]), canvas.shown(series, 0), label=series.label, **stroke)
    units = {series.unit for series in canvas.series}
    canvas.dress(panel, units.pop() if len(units) == 1 else "Value")
    _legend_within(panel)
    return canvas.caption(_totals(canvas.series))


def _legend_within(panel: Axes) -> None:
    count = len(panel.get_legend_handles_labels()[0])
    if count <= MOST_NAMED:
        panel.legend(fontsize=TEXT_SIZE, ncols=-(-count // MOST_IN_A_LEGEND))


def _legend_beside(panel: Axes, members: Sequence[Series], has_room: bool) -> None:
    if len(members) == 1 and not has_room:
        panel.set_title(members[0].label, fontsize=TEXT_SIZE + 1)
        return
    handles, is_brief = panel.lines[: len(members)], len(members) > MOST_IN_A_LEGEND or not has_room
    labels = [series.short_label if is_brief else series.label for series in members]
    if len(handles) > MOST_NAMED:
        panel.set_title(f"{len(handles)} outputs, from {labels[0]} to {labels[-1]}", fontsize=TEXT_SIZE + 1)
        return
    columns = -(-len(handles) // MOST_IN_A_LEGEND)
    look: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False, "fontsize": TEXT_SIZE}
    panel.legend(handles, labels, ncols=columns, **look)


def _has_few_groups(canvas: Canvas) -> bool:
    """Whether the grouped series share one short list of groups, so that one legend serves them all."""
    lists = {tuple(_group_labels(canvas, series)) for series in canvas.series if series.groups}
    are_all_grouped = all(compartment.indices for compartment in canvas.system.compartments)
    return len(lists) == 1 and len(next(iter(lists))) <= MOST_IN_A_LEGEND and are_all_grouped


def _group_labels(canvas: Canvas, series: Series) -> list[str]:
    return [literal(canvas.runs.names[at].partition("[")[2].removesuffix("]")) for at in series.groups]


def _plot_groups(canvas: Canvas) -> Figure:
    def draw(panel: Axes, series: Series) -> None:
        times = canvas.x(canvas.times[0])
        if not series.groups:
            panel.plot(times, canvas.shown(series, 0), color=GREY)
        for number, column in enumerate(series.groups):
            panel.plot(times, canvas.runs.values[0, :, column], **_stroke(number, canvas.runs.rows[0]))

    figure = _panel_for_each(canvas, draw)
    grouped = next(series for series in canvas.series if series.groups)
    dimensions = ", ".join(index.dimension.name for index in canvas.system.declarations[grouped.name].indices)
    _key(canvas, _group_labels(canvas, grouped), literal(dimensions))
    return figure


def _panel_for_each(canvas: Canvas, draw: Callable[[Axes, Series], None], *remarks: str) -> Figure:
    shown = canvas.panelled
    for panel, series in zip(canvas.panels(min(len(shown), MOST_PANELS)), shown, strict=False):
        draw(panel, series)
        canvas.mark_failures(panel, series)
        canvas.dress(panel, series.unit, series.label)
    totals = _totals(shown) if len(canvas.runs) > 1 else ""
    return canvas.caption(*remarks, totals, is_cut=len(shown) > MOST_PANELS)


def _key(canvas: Canvas, labels: Sequence[str], title: str | None = None) -> None:
    canvas.easel.legend([(label, Line2D([], [], **_stroke(number, 9))) for number, label in enumerate(labels)], title)


def plot_scenarios(canvas: Canvas) -> Figure:
    def draw(panel: Axes, series: Series) -> None:
        # The baseline comes last, so that it shows where the others have not yet left it.
        for number, (run, *_) in reversed(list(enumerate(canvas.scenarios.values()))):
            stroke = _stroke(number, canvas.runs.rows[run])
            panel.plot(canvas.x(canvas.times[run]), canvas.shown(series, run), **stroke)

    figure = _panel_for_each(canvas, draw)
    _key(canvas, [literal(name) for name in canvas.scenarios], "Scenario")
    return figure


def _quantiles(canvas: Canvas, series: Series, runs: Positions, levels: Sequence[float]) -> Array:
    """[level, time], over the runs that reach each time, as in the table of bands."""
    values = np.where(canvas.times[runs] == canvas.runs.times, canvas.shown(series, runs), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return (np.nanquantile if np.isnan(values[:, 1:]).any() else np.quantile)(values, levels, axis=0)


def _draw_band(canvas: Canvas, panel: Axes, series: Series, runs: Positions, **stroke: Any) -> None:
    times = canvas.x(canvas.runs.times)
    lowest, low, median, high, highest = _quantiles(canvas, series, runs, [*QUANTILES.values()])
    panel.fill_between(times, lowest, highest, color=stroke["color"], alpha=0.15, linewidth=0)
    panel.fill_between(times, low, high, color=stroke["color"], alpha=0.25, linewidth=0)
    panel.plot(times, median, zorder=3, **stroke)


def plot_bands(canvas: Canvas) -> Figure:
    """Repeated or sampled runs. A few are drawn too, since a band hides that some die out and others do not."""
    is_alone = len(canvas.scenarios) == 1

    def draw(panel: Axes, series: Series) -> None:
        for number, runs in enumerate(canvas.scenarios.values()):
            _draw_band(canvas, panel, series, runs, **_stroke(number, len(canvas.runs.times)))
            for run in runs[:SAMPLE_RUNS] if is_alone else ():
                panel.plot(canvas.x(canvas.times[run]), canvas.shown(series, run), color=GREY, linewidth=0.4, alpha=0.6)

    count = len(canvas.runs) // len(canvas.scenarios)
    remarks = [f"{count:,} runs" if is_alone else f"{count:,} runs of each scenario"]
    if (canvas.runs.rows < len(canvas.runs.times)).any():
        remarks.append("each time counts only the runs still going")
    figure = _panel_for_each(canvas, draw, *remarks)
    shade = COLOURS[0] if is_alone else GREY
    medians = [in_scenario("median", name) for name in canvas.scenarios]
    entries: dict[str, Any] = {label: Line2D([], [], **_stroke(number, 9)) for number, label in enumerate(medians)}
    entries["middle 50%"] = Patch(color=shade, alpha=0.36, linewidth=0)
    entries["middle 95%"] = Patch(color=shade, alpha=0.15, linewidth=0)
    if is_alone:
        entries["single runs"] = Line2D([], [], color=GREY, linewidth=0.5)
    canvas.easel.legend(entries.items())
    return figure


def plot_family(canvas: Canvas) -> Figure:
    """A curve for each value of one name; over repeated runs, their median."""
    (name,) = canvas.varied
    levels, key = canvas.levels[name], canvas.runs.keys[name]
    drawn = levels[np.unique(np.linspace(0, len(levels) - 1, MOST_CURVES).round().astype(int))]
    is_few = len(levels) <= MOST_IN_A_LEGEND
    scale = (LogNorm if is_spread_by_ratio(levels) else Normalize)(levels[0], levels[-1])
    colours = GRADIENT(np.linspace(0, 0.88, len(drawn)) if is_few else scale(drawn))

    def draw(panel: Axes, series: Series) -> None:
        for number, runs in enumerate(canvas.scenarios.values()):
            members, dashes = [runs[key[runs] == level] for level in drawn], DASHES[number % len(DASHES)]
            if canvas.repeats > 1 and is_few:
                for alike, colour in zip(members, colours, strict=True):
                    _draw_band(canvas, panel, series, alike, color=colour, linestyle=dashes)
            else:
                curves = [_curve(canvas, series, alike) for alike in members]
                thickness = 1.5 if is_few else 0.9
                panel.add_collection(LineCollection(curves, colors=colours, linestyles=dashes, linewidths=thickness))
        panel.autoscale_view()

    remarks = []
    if canvas.repeats > 1:
        remarks.append(f"medians of {canvas.repeats:,} runs" + (", with the middle 50% and 95%" if is_few else ""))
    if len(drawn) < len(levels):
        remarks.append(f"{len(drawn)} of {len(levels):,} values are drawn")
    figure = _panel_for_each(canvas, draw, *remarks)
    _family_key(canvas, colours if is_few else ScalarMappable(scale, GRADIENT))
    return figure


def _curve(canvas: Canvas, series: Series, runs: Positions) -> Array:
    if canvas.repeats > 1:
        return np.column_stack([canvas.x(canvas.runs.times), _quantiles(canvas, series, runs, [0.5])[0]])
    return np.column_stack([canvas.x(canvas.times[runs[0]]), canvas.shown(series, runs[0])])


def _family_key(canvas: Canvas, colours: Array | ScalarMappable) -> None:
    (name,) = canvas.varied
    title: str | None = described(canvas.names, name, 70)
    entries = []
    if isinstance(colours, ScalarMappable):
        canvas.easel.colour_bar(colours, label=title, aspect=35, pad=0.02)
        title = None
    else:
        entries = [(f"{at:g}", Line2D([], [], color=c)) for c, at in zip(colours, canvas.levels[name], strict=True)]
    for number, scenario in enumerate(filter(None, canvas.scenarios)):
        entries.append((literal(scenario), Line2D([], [], color=GREY, linestyle=DASHES[number % len(DASHES)])))
    canvas.easel.legend(entries, title)
