"""Round-off in the rates. A shorter step would not lessen it, so it is counted apart from the errors of steps."""

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.comparison import _LEAST_PEAK, _LEAST_PEAK_SHARE
from compartmentc.solvers.jit import Array, _inline, _inner
from compartmentc.solvers.memory import _ERROR, _IS_NOISY, _LOST, _LOST_SHARE, _NEW, _NOISE, _PEAK, _PROBE, _largest
from compartmentc.solvers.model import _SIZE, _round_off
from compartmentc.solvers.sliding import _field

# An estimate of error adds up the round-off of several stages. Below the second share of its tolerance, that is slight.
_NOISE_IN_AN_ESTIMATE, _SLIGHT_NOISE = 8 * 2.0**-53, 0.01
# An estimate sees only the jitter of a rate, and not that it was rounded to 0 for a while.
_LOSS_OVER_ESTIMATE = 10.0


@_inner
def _note_noise(t: float, h: float, y: Array, p: Array, k: Array, tol: float, links: int) -> None:
    """Sets the scale at which each compartment's error is all noise: its own, or that of one up to `links` upstream.
    It needs the end of the step in k[_NEW], and spoils k[_PROBE] and k[_ERROR]."""
    noise, added, moved, p[_IS_NOISY] = k[_NOISE], k[_PROBE], k[_ERROR], False
    # Near 0/0 the bound at one end is vast, and says nothing of the rest of the step.
    _round_off(t, y, p, added)
    _round_off(t + h, k[_NEW], p, noise)
    for i in range(_SIZE):
        noise[i], added[i] = 0.0, _NOISE_IN_AN_ESTIMATE * (added[i] if added[i] < noise[i] else noise[i])
    for link in range(links + 1):
        has_spread = False
        for i in range(_SIZE):
            change = h * abs(added[i] - k[0, i] if link else added[i]) / (link + 1)
            is_new = noise[i] == 0.0 and _SLIGHT_NOISE * tol * max(abs(y[i]), abs(k[_NEW, i])) < change < _HUGE
            noise[i], moved[i] = (change / tol, y[i] + change) if is_new else (noise[i], y[i])
            has_spread |= is_new
        if not has_spread:
            return
        p[_IS_NOISY] = True
        _field(t, moved, p, added)


@_inline
def _note_losses(k: Array, tol: float) -> None:
    """Keeps the largest error that passed as noise. Those of many steps mostly cancel."""
    for i in range(_SIZE):
        k[_LOST, i] = max(k[_LOST, i], _LOSS_OVER_ESTIMATE * min(abs(k[_ERROR, i]), tol) * k[_NOISE, i])


@_inline
def _report_losses(p: Array, k: Array) -> None:
    least = _LEAST_PEAK_SHARE * k[_PEAK, _largest(k[_PEAK])] + _LEAST_PEAK
    for i in range(_SIZE):
        p[_LOST_SHARE] = max(p[_LOST_SHARE], k[_LOST, i] / max(k[_PEAK, i], least))
