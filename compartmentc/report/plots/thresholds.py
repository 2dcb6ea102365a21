"""Figures of the analysis: R0 against a parameter, its elasticities, and the bifurcation diagram."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartmentc.analysis.r0.free_parameters import ALL_GROUPS
from compartmentc.analysis.records import BranchPoint
from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import ModelError, warn
from compartmentc.ir import Array, base_name
from compartmentc.report.control_parameters import control_parameters, current_value, declared_parameter
from compartmentc.report.maths.names import Names
from compartmentc.report.plots.labels import R0_LABEL, described, figure_title, symbol
from compartmentc.report.style import COLOURS, GREY, TEXT_SIZE, WIDTH, legend_below, new_figure

BLUE, VERMILION = COLOURS[0], COLOURS[2]
MOST_BARS = 20
STABILITY = {True: ("-", "stable"), False: ("--", "unstable"), None: (":", "stability not decided")}
# Values further apart than this are shown on a logarithmic axis.
WIDEST_RATIO = 50


def plot_bifurcation(analysis: Analysis) -> Figure:
    """The branches of equilibria or, with a warning where there are none, R0 along the parameter."""
    if analysis.has_r0 and analysis.branch and analysis.branch.endemic:
        figure = plot_branch(analysis)
    else:
        reason = analysis.r0.reason if analysis.r0.value is None else analysis.bifurcation.reason
        message = f"there is no bifurcation diagram: {reason or 'no endemic branch was traced'}"
        if analysis.r0.value is None or (curves := plot_r0_curves(analysis)) is None:
            raise ModelError(message)
        warn(f"{message}; the figure shows R0 instead")
        figure = curves
    figure.suptitle(figure_title(analysis.system), fontsize=TEXT_SIZE + 2)
    return figure


def _span(analysis: Analysis, name: str) -> tuple[Array, bool]:
    """Values that take in the given one and the threshold, and whether they are spaced by ratio."""
    now, threshold = current_value(analysis.system, name), analysis.thresholds.get(name)
    marks = [now, *([threshold.value] if threshold and threshold.value is not None else [])]
    points = 120 if len(analysis.system.state_names) <= 100 else 9
    if min(marks) > 0 and max(marks) > WIDEST_RATIO * min(marks):
        return np.geomspace(min(marks) / 3, 3 * max(marks), points), True
    bounds = None if name.endswith(ALL_GROUPS) else declared_parameter(analysis.system, name).bounds
    low, high = min(0, 1.6 * min(marks)), max(0, 1.6 * max(marks)) or 1.0
    if bounds and bounds[1] <= 1.5 * high:
        high = max(bounds[1], *marks)
    return np.linspace(min(max(low, bounds[0]), *marks) if bounds else low, high, points), False


def plot_r0_curves(analysis: Analysis) -> Figure | None:
    """Along the bifurcation parameter, and along the first other one that can bring R0 to 1."""
    chosen = list(dict.fromkeys(filter(None, (analysis.bifurcation.parameter, *control_parameters(analysis)))))[:2]
    if not chosen:
        return None
    figure, panels = new_figure(len(chosen), len(chosen), size=(WIDTH, 3.4))
    for panel, name in zip(panels, chosen, strict=True):
        _draw_r0(analysis, panel, name)
    legend_below(figure)
    return figure


def _draw_r0(analysis: Analysis, panel: Axes, name: str) -> None:
    (values, is_by_ratio), r0 = _span(analysis, name), analysis.r0.value or 0
    numbers = analysis.r0_along(name, values)
    panel.plot(values, numbers, color=BLUE)
    panel.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    panel.plot(current_value(analysis.system, name), r0, "o", color=BLUE, label="given value", clip_on=False, zorder=4)
    if name in analysis.thresholds and (threshold := analysis.thresholds[name].value) is not None:
        panel.plot(threshold, 1, "D", color=VERMILION, markersize=5, label=f"threshold, {R0_LABEL} = 1", zorder=5)
        panel.set_title(f"{R0_LABEL} = 1 at {threshold:.4g}", fontsize=TEXT_SIZE + 1)
    panel.set_xscale("log" if is_by_ratio else "linear")
    panel.set_ylim(0, 1.08 * max(1.2, min(np.nanmax(numbers, initial=r0), 3 * max(r0, 1))))
    panel.margins(x=0)
    panel.set_xlabel(described(Names(analysis.system), name, 40), fontsize=TEXT_SIZE + 1)
    panel.set_ylabel(R0_LABEL, fontsize=TEXT_SIZE + 2)


def plot_elasticities(analysis: Analysis) -> Figure | None:
    found = {name: each.value for name, each in analysis.elasticities.items() if each.value}
    if not (shown := dict(itertools.islice(found.items(), MOST_BARS))):
        return None
    names, values = Names(analysis.system), list(shown.values())
    figure, (panel,) = new_figure(size=(WIDTH, 0.8 + 0.27 * len(shown)))
    bars = panel.barh(range(len(shown)), values, 0.65, color=[VERMILION if value > 0 else BLUE for value in values])
    panel.bar_label(bars, [f"{value:+.3g}".replace("-", "−") for value in values], padding=3, fontsize=TEXT_SIZE)
    panel.set_yticks(range(len(shown)), [described(names, name, 44, lines=1) for name in shown])
    panel.set_ylim(len(shown) - 0.4, -0.6)
    panel.use_sticky_edges = False
    panel.margins(x=0.18)
    panel.axvline(0, color="black", linewidth=0.8)
    panel.grid(False, axis="y")
    panel.set_xlabel(f"Elasticity of {R0_LABEL}", fontsize=TEXT_SIZE + 1)
    return figure


def _draw_curve(panel: Axes, points: Sequence[BranchPoint], kind: str, colour: str) -> None:
    """A step from a point that is not decided, such as the threshold itself, takes the stability of its other end."""
    steps = itertools.pairwise(points)
    for stable, run in itertools.groupby(steps, lambda step: step[step[0].stable is None].stable):
        starts, ends = zip(*run, strict=True)
        x, y = np.array([(point.parameter, point.total_infected) for point in (*starts, ends[-1])]).T
        dashes, word = STABILITY[stable]
        panel.plot(x, y, dashes, color=colour, linewidth=1.8, label=f"{kind}, {word}")


def plot_branch(analysis: Analysis) -> Figure:
    branch, system = analysis.branch, analysis.system
    assert branch
    figure, (panel,) = new_figure()
    _draw_curve(panel, branch.disease_free, "disease-free", BLUE)
    for curve in branch.endemic:
        _draw_curve(panel, curve, "endemic", VERMILION)
    marked: dict[str, Any] = {"fold": (branch.folds, "o"), "Hopf point": (branch.hopf_points, "s")}
    for label, (points, marker) in marked.items():
        for point in points:
            panel.plot(point.parameter, point.total_infected, marker, color="black", markersize=5, label=label)
    now, critical = current_value(system, branch.parameter), analysis.bifurcation.critical
    panel.axvline(now, color=GREY, linewidth=0.9, linestyle=":", label=f"given value, {now:.4g}")
    if critical is not None:
        number = r"$\mathcal{R}_p$" if analysis.growth_rate else R0_LABEL
        panel.plot(critical, 0, "D", color="black", markersize=5, label=f"{number} = 1, at {critical:.4g}")
        lowest = min((point.parameter for point in branch.disease_free), default=0)
        if 0 < lowest <= min(now, critical) and max(now, critical) > WIDEST_RATIO * min(now, critical):
            panel.set_xscale("log")
    panel.margins(x=0.01)
    infected = list(dict.fromkeys(base_name(name) for name in analysis.infected))
    total = " + ".join(symbol(Names(system), name) for name in infected) if len(infected) <= 5 else "total"
    panel.set_xlabel(described(Names(system), branch.parameter, 70), fontsize=TEXT_SIZE + 1)
    measure = "Infected share" if analysis.equilibria.in_shares else "Infected"
    panel.set_ylabel(f"{measure} at equilibrium, {total}", fontsize=TEXT_SIZE + 1)
    legend_below(figure)
    return figure
