"""Figures of fits and of sensitivity studies."""

import re
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compartmentc.analysis import PERIODIC_R0
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Mask, System
from compartmentc.report import style
from compartmentc.report.easel import Easel
from compartmentc.report.maths.names import Names
from compartmentc.report.plots.labels import R0_LABEL, figure_title, symbol, typeset_output
from compartmentc.report.plots.reproduction import PERIODIC_LABEL
from compartmentc.report.plots.scales import on_foot, use_log_axis
from compartmentc.report.study_text import by_influence
from compartmentc.report.style import COLOURS, GREY, TEXT_SIZE, WIDTH, literal, time_places
from compartmentc.studies import sensitivity
from compartmentc.studies.fitting.records import Comparison, Prediction, Result

MOST_BARS, TITLE_WIDTH = 25, 38
# On a logarithmic axis. Sobol indices below this are lost in the error of sampling.
LEAST_INDEX = 1e-4
# From the widest in, so that each is drawn over the last.
FAN, FAN_LINE = {0.95: "#FBE3C4", 0.8: "#F6C488", 0.5: "#EDA04B"}, "#A34E00"


def plot_fit(fit: Result, easel: Easel) -> Figure:
    """A panel for each observed column."""
    if not (count := len(fit.comparisons)):
        raise ModelError("there is nothing to plot, since the model could not be run")
    columns = 1 if count <= 3 else 2
    panels = easel.panels(count, columns, sharex=columns == 1)
    for panel, comparison in zip(panels, fit.comparisons, strict=True):
        _draw_comparison(panel, comparison, fit)
        if easel.log and use_log_axis(panel):
            _mark_zeros(panel, comparison, fit)
    for panel in panels if easel.is_borrowed else panels[-columns:]:
        panel.set_xlabel(style.time_label(fit.axis))
    easel.legend()
    return easel.finish(figure_title(fit.system), literal(f"scenario {fit.scenario}") if fit.scenario else "")


def _draw_comparison(panel: Axes, one: Comparison, fit: Result) -> None:
    places, is_held = time_places(one.times, fit.axis), one.is_held & ~np.isnan(one.observed)
    dots: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 4.5 if len(places) < 60 else 3, "zorder": 3}
    panel.plot(places[~one.is_held], one.observed[~one.is_held], color="black", label="Data", **dots)
    if is_held.any():
        panel.plot(places[is_held], one.observed[is_held], color="black", mfc="white", label="Held-out data", **dots)
    if one.is_held.any() and not one.is_held.all():
        panel.axvline(places[~one.is_held][-1], color=GREY, linewidth=0.8, linestyle=":")
    label = "Model" if fit.method == "score" else "Fitted model"
    marker = "_" if len(one.curve[0]) == 1 else ""
    # The fan sets out from the last fitted row, and takes the place of the model's line.
    is_fan = one.is_forecast | np.append(one.is_forecast[1:], False)
    times, values = one.curve
    is_drawn = times <= (one.times[is_fan][0] if is_fan.any() else np.inf)
    line = time_places(times[is_drawn], fit.axis), values[is_drawn]
    panel.plot(*line, color=COLOURS[0], marker=marker, label=label, zorder=4)
    if one.prediction:
        is_past = ~np.maximum.accumulate(one.is_forecast)
        low, high = one.prediction.band()[:, is_past]
        look: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0, "label": "95% predictive band"}
        panel.fill_between(places[is_past], low, high, **look)
        if is_fan.any():
            _draw_fan(panel, places, one.prediction, is_fan)
    width = TITLE_WIDTH if panel.get_position().width < 0.5 else 2 * TITLE_WIDTH
    panel.set_title(_comparison_title(fit.system, one, width), fontsize=TEXT_SIZE + 1)
    panel.set_ylabel("Per interval" if one.is_flow else "Value", fontsize=TEXT_SIZE + 1)
    if fit.axis.origin:
        style.show_dates(panel, 8)
    elif (one.times % 1 == 0).all():
        panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _comparison_title(system: System, one: Comparison, width: int) -> str:
    """The column's heading is the user's text, and the output is the model's."""
    wrapped = textwrap.wrap(one.output, width, max_lines=2, placeholder="…")
    output = "\n".join(typeset_output(system, line) for line in wrapped)
    if one.column == one.output:
        return output
    column = literal(textwrap.fill(one.column, width, max_lines=2, placeholder="…"))
    gap = " " if len(f"{one.column} as {one.output}") <= width else "\n"
    return f"{column}{gap}as {output}"


def _mark_zeros(panel: Axes, one: Comparison, fit: Result) -> None:
    """A count of 0 is data too, though a logarithmic axis has no place for it."""
    if (is_zero := one.observed == 0).any():
        places, foot = time_places(one.times[is_zero], fit.axis), on_foot(panel, one.observed[is_zero])
        panel.plot(places, foot, "v", color="black", markersize=4, clip_on=False, label="Data of 0", zorder=3)


def _draw_fan(panel: Axes, places: Array, prediction: Prediction, is_fan: Mask) -> None:
    panel.plot(places[is_fan], prediction.at(0.5)[is_fan], color=FAN_LINE, label="Forecast median", zorder=2.5)
    for share, colour in FAN.items():
        low, high = prediction.band(share)[:, is_fan]
        panel.fill_between(places[is_fan], low, high, color=colour, linewidth=0, label=f"{share:.0%} interval")


def plot_sensitivity(study: sensitivity.Result, easel: Easel) -> Figure:
    """PRCC beside the Sobol indices, the most influential parameter at the top.

    A single Axes takes the PRCC or, with a logarithmic axis, which correlations cannot have, the Sobol indices.
    """
    order, varied, names = by_influence(study)[:MOST_BARS], list(study.beliefs), Names(study.system)
    panels = easel.panels(1 if easel.is_single else 2, 2, size=(WIDTH, 1.7 + 0.36 * len(order)), sharey=True)
    for panel in panels:
        panel.set_yticks(range(len(order)), [symbol(names, varied[at]) for at in order])
        panel.set_ylim(len(order) - 0.4, -0.6)
        panel.grid(False, axis="y")
    if not (easel.is_single and easel.log):
        _draw_prcc(panels[0], study.prcc[:, order])
    if not easel.is_single or easel.log:
        _draw_sobol(easel, panels[-1], study.first_order[:, order], study.total[:, order])
    shown = f"the first {len(order)} of {len(varied)} parameters" if len(order) < len(varied) else ""
    return easel.finish("", f"Sensitivity of {_subject(study)}", shown)


def _subject(study: sensitivity.Result) -> str:
    """Its words stay words, even where the model has a name like one of them."""
    if study.is_r0:
        return PERIODIC_LABEL if study.subject == PERIODIC_R0 else R0_LABEL
    before, *after = re.split(rf"(?<!\S){re.escape(study.output)}(?!\S)", study.subject, maxsplit=1)
    return before + "".join(typeset_output(study.system, study.output) + rest.replace("t =", "$t$ =") for rest in after)


def _draw_prcc(panel: Axes, prcc: Array) -> None:
    _draw_bars(panel, np.arange(prcc.shape[1]), prcc, 0.6, COLOURS[3])
    panel.set(xlim=(-1.05, 1.05), xlabel="Partial rank correlation (PRCC)")
    panel.axvline(0, color=GREY, linewidth=0.8)
    _say_if_undefined(panel, prcc)


def _draw_sobol(easel: Easel, panel: Axes, first_order: Array, total: Array) -> None:
    rows = np.arange(total.shape[1])
    alone = _draw_bars(panel, rows - 0.19, first_order, 0.36, COLOURS[5])
    together = _draw_bars(panel, rows + 0.19, total, 0.36, COLOURS[0])
    low, high = panel.get_xlim()
    panel.set(xlim=(LEAST_INDEX if easel.log else min(0, low), max(1, high)), xlabel="Share of variance (Sobol)")
    if easel.log:
        panel.set_xscale("log")
    else:
        panel.axvline(0, color=GREY, linewidth=0.8)
    _say_if_undefined(panel, total)
    entries = {"Alone (first order)": alone, "With others (total)": together, "95% interval": together.errorbar}
    easel.legend(entries.items(), panel=panel)


def _say_if_undefined(panel: Axes, index: Array) -> None:
    if np.isnan(index).all():
        panel.text(0.5, 0.5, "Not defined", transform=panel.transAxes, ha="center", backgroundcolor="white")


def _draw_bars(panel: Axes, rows: Any, index: Array, height: float, colour: str) -> Any:
    value, low, high = np.nan_to_num(index)
    errors = np.maximum([value - low, high - value], 0)
    return panel.barh(rows, value, height, color=colour, xerr=errors, error_kw={"linewidth": 0.9})
