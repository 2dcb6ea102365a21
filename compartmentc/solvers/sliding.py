"""Sliding. Where the rates on both sides of a condition push the state back onto its edge, the state moves along the
edge with the blend of the two that keeps it there (Filippov's solution)."""

import numpy as np

from compartmentc.solvers.arithmetic import _quotient, _sign
from compartmentc.solvers.jit import Array, _inline, _inner
from compartmentc.solvers.memory import (
    _COUPLING, _FLOOR, _GAPS, _GAP_RATES, _IS_SLIDING, _PEAK, _PULLS, _SAMPLED_GAPS, _SHARES, _SLIDES, _SLIDING,
)  # fmt: skip
from compartmentc.solvers.model import (
    _DIRECTION, _HAS_SLIDES, _MOST_SLIDES, _SIDES, _SIZE, _WATCHED, _derivative, _gap_tangents, _gaps,
)  # fmt: skip

_MOST_SWEEPS = 200
# The change of the shares at which the sweeps end, and the most that they may be left with.
_SHARES_SETTLED, _SHARES_USABLE = 1e-14, 1e-9
# A compartment that slides at this share of its peak is held at 0, so its error is measured against the second share.
_HELD_AT_ZERO, _SCALE_AT_ZERO = 1e-9, 1e-4


@_inner
def _note_gap_rates(t: float, y: Array, p: Array, direction: Array, time_moves: float, column: int) -> None:
    for i in range(_SIZE):
        p[_DIRECTION + i] = direction[i]
    p[_DIRECTION + _SIZE] = time_moves
    _gap_tangents(t, y, p)
    for m in range(int(p[_SLIDES])):
        p[_COUPLING + _MOST_SLIDES * column + m] = p[_GAP_RATES + int(p[_SLIDING + m])]


@_inner
def _solve_shares(p: Array) -> bool:
    """The shares at which no sliding gap changes, by Gauss-Seidel: the switches are few, and mostly act on one gap."""
    slides, change = int(p[_SLIDES]), 0.0
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for m in range(slides):
            rate = p[_COUPLING + _MOST_SLIDES * _MOST_SLIDES + m]
            for other in range(slides):
                rate += p[_COUPLING + _MOST_SLIDES * other + m] * p[_SHARES + other]
            correction = _quotient(rate, p[_COUPLING + _MOST_SLIDES * m + m])
            p[_SHARES + m] -= correction
            change += abs(correction)
        if not change > _SHARES_SETTLED:
            break
    return change < _SHARES_USABLE


@_inner
def _blend(t: float, y: Array, p: Array, dy: Array) -> None:
    """The derivative with every sliding switch on its lower side, plus a share of each one's pull."""
    slides = int(p[_SLIDES])
    for m in range(slides):
        p[_SIDES + int(p[_SLIDING + m])] = -1.0
    _derivative(t, y, p, dy)
    if slides == 0:
        return
    _note_gap_rates(t, y, p, dy, 1.0, _MOST_SLIDES)
    for m in range(slides):
        side, pull = _SIDES + int(p[_SLIDING + m]), p[_PULLS + m * _SIZE : _PULLS + (m + 1) * _SIZE]
        p[side] = 1.0
        _derivative(t, y, p, pull)
        p[side], p[_SHARES + m] = -1.0, 0.0
        for i in range(_SIZE):
            pull[i] -= dy[i]
        _note_gap_rates(t, y, p, pull, 0.0, m)
    is_solved = _solve_shares(p)
    for m in range(slides):
        share = p[_SHARES + m] if is_solved else np.nan
        for i in range(_SIZE):
            dy[i] += share * p[_PULLS + m * _SIZE + i]


# The derivative that the explicit methods follow.
if _HAS_SLIDES:
    _field = _blend
else:
    _field = _derivative


@_inner
def _slide_that_ends(p: Array) -> int:
    for m in range(int(p[_SLIDES])):
        if not (0.0 <= p[_SHARES + m] <= 1.0 and p[_COUPLING + _MOST_SLIDES * m + m] < 0.0):
            return m
    return -1


@_inner
def _note_edges(t: float, y: Array, p: Array) -> None:
    """Before the events of a stop: keeps the gap of each switch that is on its edge, and NaN for the others."""
    _gaps(t, y, p)
    for j in range(_WATCHED):
        is_on_edge = p[_IS_SLIDING + j] or _sign(p[_GAPS + j]) != p[_SIDES + j]
        p[_SAMPLED_GAPS + j] = p[_GAPS + j] if is_on_edge else np.nan


@_inline
def _add_slide(switch: int, p: Array) -> None:
    p[_IS_SLIDING + switch], p[_SLIDING + int(p[_SLIDES])] = 1.0, switch
    p[_SLIDES] += 1.0


@_inner
def _drop_ended_slides(t: float, y: Array, p: Array, dy: Array) -> None:
    while True:
        _blend(t, y, p, dy)
        m = _slide_that_ends(p)
        if m < 0:
            return
        ended = int(p[_SLIDING + m])
        p[_SLIDES] -= 1.0
        p[_SLIDING + m] = p[_SLIDING + int(p[_SLIDES])]
        p[_IS_SLIDING + ended], p[_SAMPLED_GAPS + ended] = 0.0, np.nan
        is_pushed = p[_COUPLING + _MOST_SLIDES * m + m] < 0.0
        p[_SIDES + ended] = _sign(p[_SHARES + m] if is_pushed else p[_GAPS + ended])


@_inner
def _choose_slides(t: float, y: Array, p: Array, k: Array) -> None:
    """After the events of a stop: of the switches still on their edges, keeps those that both sides push back."""
    _gaps(t, y, p)
    # Those that slid so far are tried together, since they may hold one another; new ones are added one by one.
    p[_SLIDES] = 0.0
    for j in range(_WATCHED):
        if p[_IS_SLIDING + j] and p[_GAPS + j] == p[_SAMPLED_GAPS + j]:
            _add_slide(j, p)
        else:
            p[_IS_SLIDING + j] = 0.0
    _drop_ended_slides(t, y, p, k[0])
    for j in range(_WATCHED):
        if not p[_IS_SLIDING + j] and p[_GAPS + j] == p[_SAMPLED_GAPS + j] and p[_SLIDES] < _MOST_SLIDES:
            _add_slide(j, p)
            _drop_ended_slides(t, y, p, k[0])
    for i in range(_SIZE):
        if p[_SLIDES] and abs(y[i]) < _HELD_AT_ZERO * k[_PEAK, i]:
            k[_FLOOR, i] = max(k[_FLOOR, i], _SCALE_AT_ZERO * k[_PEAK, i])
