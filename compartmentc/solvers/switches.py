"""Switches, each of which holds the sign of a gap, a floor, or a table's piece still during a step."""

import numpy as np

from compartmentc.solvers.arithmetic import _sign
from compartmentc.solvers.jit import Array, Integer, _inner
from compartmentc.solvers.memory import _GAPS, _IS_SLIDING
from compartmentc.solvers.model import _SIDES, _WATCHED, _gaps

# A stop is seen first as it is reached, then as events leave it, and last from just after.
_REACHED, _AT, _AFTER = range(3)


@_inner
def _sign_in_time(gap: float, margin: float, phase: Integer) -> float:
    """`margin` is how far the gap moves in an instant."""
    if phase == _AFTER:
        return _sign(gap + margin)
    return 0.0 if abs(gap) <= abs(margin) else _sign(gap)


@_inner
def _floor_in_time(gap: float, margin: float, phase: Integer) -> float:
    return np.floor(gap + (margin if phase == _AFTER else abs(margin)))


@_inner
def _sign_of_watched(gap: float, held: float, phase: Integer) -> float:
    """A gap that has just crossed was 0 on the way, which `==` must see."""
    return 0.0 if phase == _REACHED and gap * held < 0.0 else _sign(gap)


@_inner
def _times_passed(times: Array, t: float) -> float:
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) // 2
        if times[middle] <= t:
            low = middle + 1
        else:
            high = middle
    return float(low)


@_inner
def _sign_ends(offset: float, slope: float, held: float) -> float:
    return -offset / slope if held * slope < 0.0 else np.inf


@_inner
def _floor_ends(offset: float, slope: float, held: float) -> float:
    edge = held + 1.0 if slope > 0.0 else held
    return (edge - offset) / slope if slope != 0.0 else np.inf


@_inner
def _segment_ends(times: Array, passed: float) -> float:
    return times[int(passed)] if passed < len(times) else np.inf


@_inner
def _has_flipped(t: float, y: Array, p: Array) -> bool:
    _gaps(t, y, p)
    for j in range(_WATCHED):
        if _sign(p[_GAPS + j]) != p[_SIDES + j] and not p[_IS_SLIDING + j]:
            return True
    return False
