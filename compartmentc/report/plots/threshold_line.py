"""The line on which R0 = 1, over a plane of two parameters."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.ndimage import distance_transform_edt

from compartmentc.analysis import repeats
from compartmentc.ir import Array, System
from compartmentc.report.style import TEXT_SIZE

FINE_POINTS, PERIODIC_POINTS, COARSE_POINTS = 41, 21, 9
MOST_STATES_FOR_A_FINE_GRID = 60
NO_VALUE = "#BBBBBB"
OUTLINED: list[patheffects.AbstractPathEffect] = [patheffects.withStroke(linewidth=3.2, foreground="black")]
# A side is named where it is at least this deep, as a share of the panel.
ROOM_FOR_A_NAME = 0.08


def grid_points(system: System) -> int:
    if len(system.state_names) > MOST_STATES_FOR_A_FINE_GRID:
        return COARSE_POINTS
    return PERIODIC_POINTS if repeats(system) else FINE_POINTS


def crosses_one(numbers: Array) -> bool:
    return bool((numbers < 1).any() and (numbers > 1).any())


def one_sided(numbers: Array, label: str) -> str:
    """What to say where there is no line to draw, or nothing."""
    if np.isnan(numbers).all():
        return f"{label} is not defined"
    if (numbers > 1).all():
        return f"{label} > 1 throughout"
    return f"{label} < 1 throughout" if (numbers < 1).all() else ""


def threshold_entry(label: str) -> tuple[str, Line2D]:
    """For a legend."""
    return f"{label} = 1", Line2D([], [], color="white", path_effects=OUTLINED)


def draw_threshold(
    panel: Axes, x: Array, y: Array, numbers: Array, label: str, avoided: tuple[float, float] | None = None
) -> None:
    """`numbers` is [y, x]. Each side is named where it is deepest, if there is room, away from the `avoided` point."""
    if not crosses_one(numbers):
        return
    panel.contour(x, y, numbers, levels=[1], colors="white", linewidths=1.6).set_path_effects(OUTLINED)
    look: Any = {"ha": "center", "va": "center", "bbox": {"fc": "white", "alpha": 0.8, "lw": 0, "pad": 1.5}}
    is_free = np.ones(numbers.shape, dtype=bool)
    if avoided:
        is_free[np.abs(y - avoided[1]).argmin(), np.abs(x - avoided[0]).argmin()] = False
    for sign, side in (("<", numbers < 1), (">", numbers > 1)):
        depth = distance_transform_edt(np.pad(side & is_free, 1), sampling=(1, 0.5))[1:-1, 1:-1]
        if depth.max() >= ROOM_FOR_A_NAME * len(x):
            up, across = np.unravel_index(depth.argmax(), depth.shape)
            panel.text(float(x[across]), float(y[up]), f"{label} {sign} 1", fontsize=TEXT_SIZE, **look)
