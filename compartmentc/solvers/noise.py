"""Round-off in the rates, which a shorter step would not lessen, and so must not be taken for the error of a step."""

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.jit import Array, _inner
from compartmentc.solvers.memory import _IS_NOISY, _NOISE, _PROBE, _TRIAL
from compartmentc.solvers.model import _SIZE, _round_off
from compartmentc.solvers.sliding import _field

# An estimate of error adds up the round-off of several stages. Below the second share of its tolerance, that is slight.
_NOISE_IN_AN_ESTIMATE, _SLIGHT_NOISE = 8 * 2.0**-53, 0.01
# Each compartment that noise passes through makes it smoother. After so many, the explicit pair no longer feels it.
_LINKS_FELT = 8


@_inner
def _note_noise(t: float, h: float, y: Array, p: Array, k: Array, tol: float, links: int) -> None:
    """Sets the scale at which each compartment's error is all noise: its own, or that of one up to `links` upstream."""
    noise, added, p[_IS_NOISY] = k[_NOISE], k[_PROBE], False
    _round_off(t, y, p, added)
    for i in range(_SIZE):
        noise[i], added[i] = 0.0, _NOISE_IN_AN_ESTIMATE * added[i]
    for link in range(links + 1):
        has_spread = False
        for i in range(_SIZE):
            change = h * abs(added[i] - k[0, i] if link else added[i]) / (link + 1)
            is_new = noise[i] == 0.0 and _SLIGHT_NOISE * tol * abs(y[i]) < change < _HUGE
            noise[i], k[_TRIAL, i] = (change / tol, y[i] + change) if is_new else (noise[i], y[i])
            has_spread |= is_new
        if not has_spread:
            return
        p[_IS_NOISY] = True
        _field(t, k[_TRIAL], p, added)
