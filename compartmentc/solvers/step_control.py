"""Step size control: what an error is measured against, how long the next step is, and what to do when stuck."""

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE, _sign
from compartmentc.solvers.jit import Array, _inline, _inner
from compartmentc.solvers.memory import (
    _CHECKED_AT, _DRIFT, _ERROR, _FLIPS_SINCE, _FLOOR, _LOST, _NEW, _NOISE, _PEAK, _SEED, _START_SIZE, _STEP,
    _STEPS, _ZEROS, _largest,
)  # fmt: skip
from compartmentc.solvers.model import _HAS_NOISE, _SIZE
from compartmentc.solvers.outcomes import _BLEW_UP, _STALLED, _UNDEFINED

# Values are followed down to here. Below it, floating point turns slow and then loses them.
_TINY = 1e-260
# The error of an empty compartment is measured against this share of the smallest initial value.
_SEED_SHARE = 1e-12
# Errors pile up only while something grows: a step counts towards a run's drift if a compartment rises by this share.
_NOTABLE_RISE = 0.02
# A crossing turns an error of the state into one of time, which the next enlarges. Two are enough to be checked.
_DRIFT_OF_A_FLIP = 30.0
# For flips of switches, this share of a run is all but no time.
_CHATTER = 1e-6

# A step aims below the size that its estimate allows, so that a rejected step must shrink and few are rejected.
_SAFETY = 0.9
# The estimate is not to be trusted far from where it was made, so a step shrinks by this factor at most.
_LEAST_FACTOR = 0.2
# No step is shorter than these: the first as a share of the span, and any other as a share of the time.
_SHORTEST_FIRST_STEP, _RESOLUTION, _SHORTEST_STEP = 1e-9, 1e-15, 1e-200
# A run crawls if this many steps cover less than this share of it.
_STEPS_BETWEEN_CHECKS, _CRAWL = 512, 1e-4

# Only a compartment below this share of the largest peak may give up relative accuracy.
_NEGLIGIBLE = 1e-3
# Its scale of error then rises by this factor, and at least to these shares of its own peak and of that ceiling.
_RELAXATION, _LEAST_OF_PEAK, _LEAST_OF_CEILING = 100.0, 1e-10, 1e-30
# A run that is stuck at this many times its initial size has blown up.
_BLOW_UP_FACTOR = 1e4


@_inner
def _start_control(t: float, y: Array, p: Array, k: Array) -> None:
    smallest = 1.0
    for i in range(_SIZE):
        k[_ZEROS, i] = k[_NOISE, i] = k[_LOST, i] = 0.0
        k[_FLOOR, i], k[_PEAK, i] = _TINY, abs(y[i])
        p[_START_SIZE] = max(p[_START_SIZE], abs(y[i]))
        if y[i] != 0.0:
            smallest = min(smallest, abs(y[i]))
    p[_SEED], p[_CHECKED_AT], p[_FLIPS_SINCE] = _SEED_SHARE * smallest, t, t


@_inline
def _scale(i: int, y: Array, k: Array, seed: float) -> float:
    """What an error is measured against: the value itself, however small, since a small seed's error grows with it."""
    scale = max(abs(y[i]), abs(k[_NEW, i])) + k[_FLOOR, i] + (seed if y[i] == 0.0 else 0.0)
    if _HAS_NOISE:
        scale += k[_NOISE, i]
    return scale


@_inner
def _first_step(span: float, y: Array, k: Array) -> float:
    fastest = 1.0 / span
    for i in range(_SIZE):
        if y[i] != 0.0:
            fastest = max(fastest, abs(k[0, i] / y[i]))
    return max(0.5 / fastest, _SHORTEST_FIRST_STEP * span)


@_inline
def _next_step(taken: float, planned: float, error: float, root_of_error: float) -> float:
    """`error` is a share of the tolerance, and its root is that of the method's order."""
    factor = _SAFETY / root_of_error
    if not error <= 1.0:
        # Written so that NaN shrinks the step too.
        return taken * (factor if factor > _LEAST_FACTOR else _LEAST_FACTOR)
    if taken < 0.5 * planned:
        # A step that an output or a stop cut short says little against the plan.
        return max(taken * factor, planned)
    return taken * factor


@_inline
def _is_crawling(t: float, span: float, p: Array) -> bool:
    if int(p[_STEPS]) % _STEPS_BETWEEN_CHECKS != 0:
        return False
    covered, p[_CHECKED_AT] = t - p[_CHECKED_AT], t
    return covered < _CRAWL * span


@_inline
def _is_stuck(t: float, p: Array) -> bool:
    return p[_STEP] <= _RESOLUTION * abs(t) + _SHORTEST_STEP


@_inner
def _relax(p: Array, k: Array) -> bool:
    """Stops asking for relative accuracy in the worst compartment: it is reaching 0, or is all round-off."""
    worst, ceiling = _largest(k[_ERROR]), _NEGLIGIBLE * k[_PEAK, _largest(k[_PEAK])]
    if k[_FLOOR, worst] > ceiling or abs(k[_NEW, worst]) > ceiling:
        return False
    least = max(_LEAST_OF_PEAK * k[_PEAK, worst], _LEAST_OF_CEILING * ceiling)
    k[_FLOOR, worst], p[_DRIFT] = max(_RELAXATION * k[_FLOOR, worst], least), np.inf
    return True


@_inner
def _why_stuck(y: Array, p: Array, k: Array) -> int:
    if abs(y[_largest(y)]) > _BLOW_UP_FACTOR * p[_START_SIZE] or abs(k[0, _largest(k[0])]) > _HUGE:
        return _BLEW_UP
    for i in range(_SIZE):
        if np.isnan(k[_NEW, i]):
            return _UNDEFINED
    return _STALLED


@_inner
def _stays_in_range(tol: float, p: Array, k: Array) -> bool:
    """Holds tiny values at a level that depends on the tolerance, so that a second run shows if they matter again."""
    for i in range(_SIZE):
        value = k[_NEW, i]
        if not abs(value) < _HUGE:
            return False
        if 0.0 < abs(value) < tol * _TINY:
            k[_NEW, i], p[_DRIFT] = tol * _TINY * _sign(value), np.inf
    return True
