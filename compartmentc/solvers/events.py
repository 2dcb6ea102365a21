"""Events: which are due, and what they move."""

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.jit import Array, _inner
from compartmentc.solvers.memory import (
    _BEFORE, _CAPPED, _CAPPED_AT, _DITHER, _DONE, _LEFT, _NEW_P, _PENDING, _SLACK, _WAS_ON, _copy,
)  # fmt: skip
from compartmentc.solvers.model import _HAS_UNTIL, _PARAMETER_COUNT, _SIZE, _TRIGGERS, _act, _hold, _prepare, _triggers
from compartmentc.solvers.outcomes import _ENDLESS, _OK, _STOPPED, _UNDEFINED
from compartmentc.solvers.switches import _AFTER, _AT, _REACHED

# Steps of the golden ratio spread the dither evenly over the moves of one instant.
_GOLDEN_STEP = 0.6180339887498949
# A move may pass what its source holds by this share before it counts as overdrawn.
_OVERDRAFT = 1e-9
_MOST_FIRINGS = 1000 + 20 * _TRIGGERS


@_inner
def _next_time(start: float, period: float, end: float, p: Array) -> float:
    """The first time of a schedule that is not yet done."""
    time = start if start > p[_DONE] else start + period * (np.floor((p[_DONE] - start) / period) + 1.0)
    return time if time <= end + p[_SLACK] else np.inf


@_inner
def _note_trigger(trigger: int, is_on: bool, p: Array) -> None:
    if is_on and not p[_WAS_ON + trigger]:
        p[_PENDING + trigger] = 1.0
    p[_WAS_ON + trigger] = 1.0 if is_on else 0.0


@_inner
def _whole(amount: float, p: Array) -> float:
    """In a stochastic run, rounds up or down at random, so that the mean is kept."""
    if p[_DITHER] < 0.0:
        return amount
    p[_DITHER] = (p[_DITHER] + _GOLDEN_STEP) % 1.0
    return np.floor(amount) + (1.0 if p[_DITHER] < amount - np.floor(amount) else 0.0)


@_inner
def _move(amount: float, source: int, target: int, t: float, y: Array, p: Array) -> None:
    """A pulse takes no more than its source held before the event. -1 stands for the outside."""
    if amount < 0.0:
        amount, source, target = -amount, target, source
    amount = _whole(amount, p)
    if source >= 0:
        left = max(p[_LEFT + source], 0.0)
        if amount > left + _OVERDRAFT * abs(p[_BEFORE + source]) and p[_CAPPED] < 0.0:
            p[_CAPPED], p[_CAPPED_AT] = source, t
        amount = left if amount > left else amount
        p[_LEFT + source] -= amount
        y[source] -= amount
    if target >= 0:
        y[target] += amount


@_inner
def _fire(trigger: int, t: float, y: Array, p: Array) -> bool:
    """Gives whether all that the event set is finite."""
    before, new_p = p[_BEFORE : _BEFORE + _SIZE], p[_NEW_P : _NEW_P + _PARAMETER_COUNT]
    for i in range(_SIZE):
        before[i] = p[_LEFT + i] = y[i]
    _copy(p, new_p, _PARAMETER_COUNT)
    _act(trigger, t, before, p, y, new_p)
    total = 0.0
    for i in range(_PARAMETER_COUNT):
        if new_p[i] != p[i] and not np.isnan(p[i]):
            total += abs(new_p[i])
        p[i] = new_p[i]
    for i in range(_SIZE):
        total += abs(y[i])
    _prepare(y, p)
    return total < _HUGE


@_inner
def _settle(t: float, y: Array, p: Array) -> int:
    """Fires the events that are due one by one in the file's order, and then those that they set off."""
    p[_DONE] = max(p[_DONE], t - p[_SLACK])
    phase = _REACHED
    for _ in range(_MOST_FIRINGS):
        _hold(t, y, p, phase)
        _triggers(t, y, p)
        trigger = 0
        while trigger < _TRIGGERS and not p[_PENDING + trigger]:
            trigger += 1
        if _HAS_UNTIL and trigger == _TRIGGERS - 1:
            return _STOPPED
        if trigger < _TRIGGERS:
            p[_PENDING + trigger] = 0.0
            if not _fire(trigger, t, y, p):
                return _UNDEFINED
            phase = max(phase, _AT)
        elif phase == _AFTER:
            return _OK
        else:
            phase, p[_DONE] = _AFTER, t + p[_SLACK]
    return _ENDLESS
