"""R0 over the plane of two parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, base_name
from compartmentc.report.control_parameters import control_parameters
from compartmentc.report.easel import Easel
from compartmentc.report.leading import leading
from compartmentc.report.maths.names import Names
from compartmentc.report.plots.labels import described, figure_title
from compartmentc.report.plots.reproduction import r0_label
from compartmentc.report.plots.threshold_line import (
    NO_VALUE,
    crosses_one,
    draw_threshold,
    grid_points,
    one_sided,
    threshold_entry,
)
from compartmentc.report.plots.varying import WIDEST_RATIO, Varied
from compartmentc.report.style import TEXT_SIZE, WIDTH

# An axis with no range starts at this share of the given value or the threshold, since R0 may be infinite at 0.
LOWEST_SHARE = 0.2
# A logarithmic axis whose range starts at 0 starts at this share of its end instead.
LOWEST_ON_LOG = 0.01
# The colours end at this percentile, so that one steep corner does not take them all.
HIGHEST_PERCENTILE = 97
BANDS_ON_A_SIDE = 5
# Where R0 rises past this, its levels go by ratio.
MOST_EVEN_LEVEL = 6
LEVELS_IN_A_DECADE = (1, 1.5, 2, 3, 5, 7)
MOST_BANDS_BY_RATIO = 10
FAINTEST, DARKEST = 0.15, 0.85


def contour_parameters(analysis: Analysis) -> list[str]:
    """Up to two: transmission and the first control, or failing those the ones that move R0 most."""
    controls, transmission = control_parameters(analysis), analysis.bifurcation.parameter
    first = [transmission] if transmission in controls else []
    strongest = [name for name, elasticity in leading(analysis).elasticities.items() if elasticity.value]
    if len(analysis.strains) > 1:
        # No one parameter controls several strains, and those of the weaker ones have no elasticity.
        controls += [each.name for each in analysis.system.parameters if each.bounds and not each.indices]
    by_array: dict[str, str] = {}
    for name in (*first, *controls, *strongest):
        by_array.setdefault(base_name(name), name)
    return list(by_array.values())[:2]


def plot_contour(analysis: Analysis, over: Sequence[str] = (), easel: Easel | None = None) -> Figure:
    """Filled contours, with the line R0 = 1 and the given values. `over` has the parameters across and up."""
    easel, label = easel or Easel(), r0_label(analysis.system)
    across, up = _pair(analysis, over)
    (x, x_is_log), (y, y_is_log) = (_values(each, grid_points(analysis.system), easel.log) for each in (across, up))
    numbers = across.r0_with(x, up, y)
    (panel,) = easel.panels(size=(WIDTH, 5.0))
    if x_is_log:
        panel.set_xscale("log")
    if y_is_log:
        panel.set_yscale("log")
    _fill(easel, panel, x, y, numbers, label)
    draw_threshold(panel, x, y, numbers, label, avoided=(across.value, up.value))
    (given,) = panel.plot(across.value, up.value, "o", color="black", mec="white", ms=8, clip_on=False, zorder=5)
    names = Names(analysis.system)
    panel.set_xlabel(described(names, across.name, 60), fontsize=TEXT_SIZE + 1)
    panel.set_ylabel(described(names, up.name, 45), fontsize=TEXT_SIZE + 1)
    entries: list[tuple[str, Line2D | Patch]] = [threshold_entry(label)] if crosses_one(numbers) else []
    entries.append((f"given values, {label} = {across.r0_at(across.value)[0]:.4g}", given))
    if not np.isfinite(numbers).all():
        entries.append((f"{label} is not defined", Patch(color=NO_VALUE)))
    easel.legend(entries)
    return easel.finish(figure_title(analysis.system), one_sided(numbers, label))


def _pair(analysis: Analysis, over: Sequence[str]) -> tuple[Varied, Varied]:
    chosen = [Varied(analysis, name) for name in over or contour_parameters(analysis)]
    if len(chosen) < 2:
        hint = "--figure thresholds shows it against one"
        raise ModelError("there is no contour, since R0 depends on fewer than two parameters", hint)
    across, up = chosen
    if across.free.parameter == up.free.parameter and (across.free.is_factor or up.free.is_factor):
        raise ModelError(f"{across.name} and {up.name} vary the same values", "name two different parameters")
    return across, up


def _values(varied: Varied, points: int, log: bool) -> tuple[Array, bool]:
    """Over the parameter's range or, without one that suits, around its value and its threshold."""
    threshold = varied.threshold()
    low, high, is_log = varied.span(threshold)
    sizes = [value for value in (varied.value, threshold) if value and value > 0]
    if varied.range and np.isfinite(varied.range).all() and varied.range[1] < WIDEST_RATIO * high:
        low, high, is_log = min(varied.range[0], varied.value), max(varied.range[1], varied.value), False
    elif low == 0 and varied.value > 0:
        low = LOWEST_SHARE * min(sizes)
    if low == high:
        raise ModelError(f"the range of {varied.name} holds only one value", "widen it, or name another with --over")
    # A value of 0 or less has no place on a logarithmic axis, so its own stays linear.
    if log and varied.value > 0:
        low, is_log = low if low > 0 else min(LOWEST_ON_LOG * high, LOWEST_SHARE * min(sizes)), True
    return (np.geomspace if is_log else np.linspace)(low, high, points), is_log


def _fill(easel: Easel, panel: Axes, x: Array, y: Array, numbers: Array, label: str) -> None:
    """Blue below 1 and orange above it, darker away from it. Where there is no number, the grey ground shows."""
    panel.set_facecolor(NO_VALUE)
    panel.grid(False)
    panel.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    if not (known := numbers[np.isfinite(numbers)]).size:
        return
    levels = _levels(known)
    is_cut = known.max() > levels[-1]
    below = int((levels < 1).sum()) - int(levels[-1] < 1 and not is_cut)
    above = len(levels) - 1 + int(is_cut) - below
    blues = colormaps["Blues"](np.linspace(FAINTEST, DARKEST, below))[::-1]
    oranges = colormaps["Oranges"](np.linspace(FAINTEST, DARKEST, above))
    look: dict[str, Any] = {
        "colors": [*map(tuple, blues), *map(tuple, oranges)],
        "extend": "max" if is_cut else "neither",
    }
    bands = panel.contourf(x, y, np.ma.masked_invalid(numbers), levels=levels, **look)
    bar = easel.colour_bar(bands, panel, pad=0.02, ticks=levels, format="%g")
    bar.set_label(label, fontsize=TEXT_SIZE + 2)


def _levels(known: Array) -> Array:
    """Round values, with 1 among them where R0 crosses it."""
    low, high = known.min(), np.percentile(known, HIGHEST_PERCENTILE)
    if not crosses_one(known) and high < MOST_EVEN_LEVEL * low or known.max() <= 1:
        return _even(low, high, 2 * BANDS_ON_A_SIDE)
    below = _even(low, 1, BANDS_ON_A_SIDE) if low < 1 else np.zeros(0)
    high = high if high > 1 else known.max()
    above = _even(1, high, 2 * BANDS_ON_A_SIDE - 2) if high <= MOST_EVEN_LEVEL else _by_ratio(high)
    return np.array([*below[below < 1], 1, *above[above > 1]])


def _even(low: float, high: float, bands: int) -> Array:
    if np.isclose(low, high, atol=0):
        low, high = 0.9 * low, 1.1 * high or 1.0
    return np.round(MaxNLocator(bands, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high), 14)


def _by_ratio(high: float) -> Array:
    decades = 10.0 ** np.arange(np.ceil(np.log10(high)) + 1)
    for steps in (LEVELS_IN_A_DECADE, (1, 2, 5), (1,)):
        levels = np.outer(decades, steps).ravel()
        levels = levels[: np.searchsorted(levels, high) + 1]
        if len(levels) <= MOST_BANDS_BY_RATIO:
            break
    return levels
