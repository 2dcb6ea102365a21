"""Figures of fits and of sensitivity studies."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compartmentc.diagnostics import ModelError
from compartmentc.ir.arrays import Array, Mask
from compartmentc.report import style
from compartmentc.report.study_text import by_influence
from compartmentc.report.style import COLOURS, GREY, TEXT_SIZE, WIDTH, legend_below, literal, new_figure, time_places
from compartmentc.studies import sensitivity
from compartmentc.studies.fitting.records import Comparison, Prediction, Result

MOST_BARS, TITLE_WIDTH = 25, 38
# From the widest in, so that each is drawn over the last.
FAN, FAN_LINE = {0.95: "#FBE3C4", 0.8: "#F6C488", 0.5: "#EDA04B"}, "#A34E00"


def plot_fit(fit: Result) -> Figure:
    """A panel for each observed column."""
    if not (count := len(fit.comparisons)):
        raise ModelError("there is nothing to plot, since the model could not be run")
    columns = 1 if count <= 3 else 2
    figure, panels = new_figure(count, columns, sharex=columns == 1)
    for panel, comparison in zip(panels, fit.comparisons, strict=True):
        _draw_comparison(panel, comparison, fit)
    for panel in panels[-columns:]:
        panel.set_xlabel(style.time_label(fit.axis))
    if lines := list(filter(None, [fit.system.title, fit.scenario and f"scenario {fit.scenario}"])):
        figure.suptitle(literal("\n".join(lines)), fontsize=TEXT_SIZE + 2, wrap=True)
    legend_below(figure)
    return figure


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
    title = one.column if one.column == one.output else f"{one.column} as {one.output}"
    width = TITLE_WIDTH if panel.get_position().width < 0.5 else 2 * TITLE_WIDTH
    panel.set_title(literal(textwrap.fill(title, width, max_lines=3, placeholder="…")), fontsize=TEXT_SIZE + 1)
    panel.set_ylabel("Per interval" if one.is_flow else "Value", fontsize=TEXT_SIZE + 1)
    if fit.axis.origin:
        style.show_dates(panel, 8)
    elif (one.times % 1 == 0).all():
        panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _draw_fan(panel: Axes, places: Array, prediction: Prediction, is_fan: Mask) -> None:
    panel.plot(places[is_fan], prediction.at(0.5)[is_fan], color=FAN_LINE, label="Forecast median", zorder=2.5)
    for share, colour in FAN.items():
        low, high = prediction.band(share)[:, is_fan]
        panel.fill_between(places[is_fan], low, high, color=colour, linewidth=0, label=f"{share:.0%} interval")


def plot_sensitivity(study: sensitivity.Result) -> Figure:
    """PRCC beside the Sobol indices, the most influential parameter at the top."""
    order, names = by_influence(study)[:MOST_BARS], list(study.beliefs)
    figure, (left, right) = new_figure(2, 2, size=(WIDTH, 1.7 + 0.36 * len(order)), sharey=True)
    rows = np.arange(len(order))
    _draw_bars(left, rows, study.prcc[:, order], 0.6, COLOURS[3])
    first = _draw_bars(right, rows - 0.19, study.first_order[:, order], 0.36, COLOURS[5])
    total = _draw_bars(right, rows + 0.19, study.total[:, order], 0.36, COLOURS[0])
    left.set_yticks(rows, [literal(names[at]) for at in order])
    left.set(xlim=(-1.05, 1.05), ylim=(len(order) - 0.4, -0.6), xlabel="Partial rank correlation (PRCC)")
    right.set(xlim=(min(0, right.get_xlim()[0]), max(1, right.get_xlim()[1])), xlabel="Share of variance (Sobol)")
    for panel, values in ((left, study.prcc), (right, study.total)):
        panel.axvline(0, color=GREY, linewidth=0.8)
        panel.grid(False, axis="y")
        if np.isnan(values).all():
            panel.text(0.5, 0.5, "Not defined", transform=panel.transAxes, ha="center", backgroundcolor="white")
    shown = f" (the first {len(order)} of {len(names)} parameters)" if len(order) < len(names) else ""
    figure.suptitle(literal(f"Sensitivity of {study.subject}{shown}"), fontsize=TEXT_SIZE + 2, wrap=True)
    entries = {"Alone (first order)": first, "With others (total)": total, "95% interval": total.errorbar}
    legend_below(figure, entries.items())
    return figure


def _draw_bars(panel: Axes, rows: Any, index: Array, height: float, colour: str) -> Any:
    value, low, high = np.nan_to_num(index)
    errors = np.maximum([value - low, high - value], 0)
    return panel.barh(rows, value, height, color=colour, xerr=errors, error_kw={"linewidth": 0.9})
