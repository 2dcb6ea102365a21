"""Logarithmic axes that zeros do not spoil."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation

from compartmentc.diagnostics import warn
from compartmentc.ir import Array

# The axis reaches no lower than this share of the lowest peak, since a curve that dies out falls for ever.
DEEPEST = 1e-8
# Of the highest value: a dip below 0 by less than this is the solver's error.
NEGLIGIBLE = 1e-6
# The room beyond the data, as a share of the decades that they span, and at least in decades.
MARGIN, LEAST_MARGIN = 0.04, 0.05


def is_spread_by_ratio(levels: Array) -> bool:
    """Whether values such as 0.01, 0.1 and 1 are better shown on a logarithmic scale."""
    return bool(len(levels) > 2 and 0 < 30 * levels[0] <= levels[-1] and np.median(levels) < 0.2 * levels[-1])


def use_log_axis(panel: Axes, deepest: float = DEEPEST) -> bool:
    """Makes the y axis logarithmic, once all is drawn, and says whether it could. A 0 lies below the panel's foot."""
    low, high = panel.dataLim.intervaly
    if low < -NEGLIGIBLE * max(high, 0):
        warn("a panel with values below 0 keeps its linear axis")
        return False
    if not high > 0:
        return False
    curves = (np.asarray(line.get_ydata(), dtype=float) for line in panel.lines)
    peaks = [np.nanmax(curve) for curve in curves if (curve > NEGLIGIBLE * DEEPEST * high).any()]
    least = max(panel.dataLim.minposy, deepest * min(peaks, default=high))
    margin = 10 ** max(LEAST_MARGIN, MARGIN * np.log10(high / least))
    panel.set_ylim(least / margin, high * margin)
    panel.set_yscale("log")
    panel.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(1, 0.4)))
    panel.tick_params(axis="y", which="minor", labelsize=panel.yaxis.get_major_ticks(1)[0].label1.get_fontsize())
    return True


def on_foot(panel: Axes, values: Array) -> Array:
    """The values, with those that a logarithmic y axis cannot reach on its lower edge."""
    return np.maximum(values, panel.get_ylim()[0]) if panel.get_yscale() == "log" else values
