"""R0 against a parameter, and its elasticities."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartmentc.analysis.result import Analysis
from compartmentc.report.control_parameters import control_parameters
from compartmentc.report.easel import Easel
from compartmentc.report.leading import leading
from compartmentc.report.maths.names import Names
from compartmentc.report.plots.labels import described, figure_title
from compartmentc.report.plots.reproduction import r0_label
from compartmentc.report.plots.scales import use_log_axis
from compartmentc.report.plots.varying import Varied
from compartmentc.report.style import BLUE, GREY, TEXT_SIZE, VERMILION, WIDTH

MOST_BARS = 20


def plot_r0_curves(analysis: Analysis, easel: Easel | None = None) -> Figure | None:
    """Along the bifurcation parameter, and along the first other one that can bring R0 to 1."""
    easel = easel or Easel()
    candidates = dict.fromkeys(filter(None, (analysis.bifurcation.parameter, *control_parameters(analysis))))
    if not (chosen := list(candidates)[: 1 if easel.is_single else 2]):
        return None
    for panel, name in zip(easel.panels(len(chosen), len(chosen), size=(WIDTH, 3.6)), chosen, strict=True):
        _draw_r0(analysis, panel, Varied(analysis, name), easel.log)
    easel.legend()
    return easel.finish(figure_title(analysis.system))


def _draw_r0(analysis: Analysis, panel: Axes, varied: Varied, log: bool) -> None:
    label, threshold, (r0,) = r0_label(analysis.system), varied.threshold(), varied.r0_at(varied.value)
    low, high, is_by_ratio = varied.span(threshold)
    points = 120 if len(analysis.system.state_names) <= 100 else 9
    values = (np.geomspace if is_by_ratio else np.linspace)(low, high, points)
    numbers = varied.r0_at(values)
    panel.plot(values, numbers, color=BLUE)
    panel.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    panel.plot(varied.value, r0, "o", color=BLUE, label="given value", clip_on=False, zorder=4)
    if threshold is not None:
        panel.plot(threshold, 1, "D", color=VERMILION, markersize=5, label=f"threshold, {label} = 1", zorder=5)
        panel.set_title(f"{label} = 1 at {threshold:.4g}", fontsize=TEXT_SIZE + 1)
    if is_by_ratio:
        panel.set_xscale("log")
    if not (log and use_log_axis(panel)):
        panel.set_ylim(0, 1.08 * max(1.2, min(np.nanmax(numbers, initial=r0), 3 * max(r0, 1))))
    panel.margins(x=0)
    panel.set_xlabel(described(Names(analysis.system), varied.name, 32), fontsize=TEXT_SIZE + 1)
    panel.set_ylabel(label, fontsize=TEXT_SIZE + 2)


def plot_elasticities(analysis: Analysis, easel: Easel | None = None) -> Figure | None:
    """They are the analysis's own, as in its table."""
    easel = easel or Easel()
    found = {name: each.value for name, each in leading(analysis).elasticities.items() if each.value}
    if not (shown := dict(itertools.islice(found.items(), MOST_BARS))):
        return None
    names, values = Names(analysis.system), list(shown.values())
    (panel,) = easel.panels(size=(WIDTH, 1.1 + 0.27 * len(shown)))
    bars = panel.barh(range(len(shown)), values, 0.65, color=[VERMILION if value > 0 else BLUE for value in values])
    panel.bar_label(bars, [f"{value:+.3g}".replace("-", "−") for value in values], padding=3, fontsize=TEXT_SIZE)
    panel.set_yticks(range(len(shown)), [described(names, name, 44, lines=1) for name in shown])
    panel.set_ylim(len(shown) - 0.4, -0.6)
    panel.use_sticky_edges = False
    panel.margins(x=0.18)
    panel.axvline(0, color="black", linewidth=0.8)
    panel.grid(False, axis="y")
    panel.set_xlabel(f"Elasticity of {r0_label(analysis.system)}", fontsize=TEXT_SIZE + 1)
    return easel.finish(figure_title(analysis.system))
