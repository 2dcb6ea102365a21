"""Within a step: its dense output, and the location of a switch's flip or of a compartment's fall below 0."""

import numpy as np

from compartmentc.solvers.explicit import _rk4_step
from compartmentc.solvers.jit import Array, Integer, _inline, _inner
from compartmentc.solvers.memory import (
    _DENSE, _GAPS, _NEGATIVE, _NEGATIVE_AT, _NEW, _PEAK, _PROBE, _SAMPLED_GAPS, _SLACK, _SLIDES, _TRIAL, _copy,
    _largest,
)  # fmt: skip
from compartmentc.solvers.model import _HAS_SLIDES, _SIZE, _WATCHED, _gaps
from compartmentc.solvers.outcomes import _RK4
from compartmentc.solvers.sliding import _blend, _slide_that_ends
from compartmentc.solvers.step_control import _TINY
from compartmentc.solvers.switches import _has_flipped

# A share of a step that stands for no flip within it.
_NO_FLIP = 2.0
# A flip is located to this share of the way to it, or until that way is this short.
_FLIP_PRECISION, _NEAREST_FLIP = 1e-15, 1e-30
# The instants that a step over an edge takes.
_EDGE_STEP = 10.0
# A value is negative beyond error at these shares of its own peak and of the largest.
_NEGATIVE_SHARE, _ROUND_OFF = 1e-7, 1e-14
_BISECTIONS = 30


@_inline
def _interpolate(share: float, y: Array, k: Array, result: Array) -> None:
    rest = 1.0 - share
    for i in range(_SIZE):
        high = k[_DENSE + 3, i] + share * (k[_DENSE + 4, i] + rest * (k[_DENSE + 5, i] + share * k[_DENSE + 6, i]))
        result[i] = y[i] + share * (k[_DENSE, i] + rest * (k[_DENSE + 1, i] + share * (k[_DENSE + 2, i] + rest * high)))


@_inner
def _probe(t: float, h: float, share: float, y: Array, p: Array, k: Array, mode: Integer) -> None:
    """The state part of the way through a step. For RK4 that is a shorter step, which leaves the run on its grid."""
    if mode == _RK4:
        _rk4_step(t, share * h, y, p, k, k[_PROBE])
    else:
        _interpolate(share, y, k, k[_PROBE])


@_inner
def _flips_by(t: float, h: float, share: float, y: Array, p: Array, k: Array, mode: Integer) -> bool:
    _probe(t, h, share, y, p, k, mode)
    if _HAS_SLIDES and p[_SLIDES]:
        _blend(t + share * h, k[_PROBE], p, k[_TRIAL])
        return _has_flipped(t + share * h, k[_PROBE], p) or _slide_that_ends(p) >= 0
    return _has_flipped(t + share * h, k[_PROBE], p)


@_inner
def _bracket_flip(t: float, h: float, y: Array, p: Array, k: Array, mode: Integer) -> tuple[float, float]:
    """Two shares of the step between which a switch first flips. Each quarter is sampled at its ends and its middle."""
    _gaps(t, y, p)
    for j in range(_WATCHED):
        p[_SAMPLED_GAPS + 3 * j + 2] = p[_GAPS + j]
    for quarter in range(4):
        low = 0.25 * quarter
        for j in range(_WATCHED):
            p[_SAMPLED_GAPS + 3 * j] = p[_SAMPLED_GAPS + 3 * j + 2]
        for sample in range(1, 3):
            if _flips_by(t, h, low + 0.125 * sample, y, p, k, mode):
                return low + 0.125 * (sample - 1), low + 0.125 * sample
            for j in range(_WATCHED):
                p[_SAMPLED_GAPS + 3 * j + sample] = p[_GAPS + j]
        # A peak may just cross a threshold between samples, so the turning point of their parabola is tried too.
        for j in range(_WATCHED):
            first, middle, last = p[_SAMPLED_GAPS + 3 * j], p[_SAMPLED_GAPS + 3 * j + 1], p[_SAMPLED_GAPS + 3 * j + 2]
            bend = first - 2.0 * middle + last
            if bend * middle > 0.0 and abs(middle) < abs(bend) and abs(first - last) < 2.0 * abs(bend):
                turn = low + 0.125 * (1.0 + 0.5 * (first - last) / bend)
                if _flips_by(t, h, turn, y, p, k, mode):
                    return low, turn
    return 1.0, _NO_FLIP


@_inner
def _first_flip(t: float, h: float, y: Array, p: Array, k: Array, mode: Integer) -> float:
    """The share of the step just past the first flip, by bisection, with the state there in k[_NEW]."""
    low, high = _bracket_flip(t, h, y, p, k, mode)
    if high == _NO_FLIP:
        return high
    while high - low > _FLIP_PRECISION * high and high > _NEAREST_FLIP:
        middle = 0.5 * (low + high)
        if _flips_by(t, h, middle, y, p, k, mode):
            high = middle
        else:
            low = middle
    _probe(t, h, high, y, p, k, mode)
    _copy(k[_PROBE], k[_NEW], _SIZE)
    return high


@_inner
def _time_of_flip(t: float, p: Array, k: Array) -> float:
    """The search may have rounded `t` the other way, since a multiply-add is fused in some places and not in others."""
    return t if _has_flipped(t, k[_NEW], p) else np.nextafter(t, np.inf)


@_inner
def _step_over_edge(t: float, y: Array, p: Array, k: Array) -> bool:
    """A rate may be undefined past the edge of its condition, so that no step gets there. One tiny Euler step does."""
    h = _EDGE_STEP * p[_SLACK]
    for i in range(_SIZE):
        k[_PROBE, i] = y[i] + h * k[0, i]
    if not _has_flipped(t + h, k[_PROBE], p):
        return False
    _copy(k[_PROBE], y, _SIZE)
    return True


@_inner
def _note_negative(t: float, h: float, end: float, values: Array, y: Array, p: Array, k: Array, mode: Integer) -> None:
    """Keeps the first compartment that is below 0 at the share `end`, and when it crossed. It spoils k[_PROBE]."""
    noise = _ROUND_OFF * k[_PEAK, _largest(k[_PEAK])] + _TINY
    for i in range(_SIZE):
        if values[i] < -_NEGATIVE_SHARE * k[_PEAK, i] - noise and p[_NEGATIVE] < 0.0:
            low, high = 0.0, end
            for _ in range(_BISECTIONS):
                middle = 0.5 * (low + high)
                _probe(t, h, middle, y, p, k, mode)
                if k[_PROBE, i] < 0.0:
                    high = middle
                else:
                    low = middle
            p[_NEGATIVE], p[_NEGATIVE_AT] = i, t + low * h
