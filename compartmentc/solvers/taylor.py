"""Taylor's method for groups. It applies each sum over groups once for each order, and so about half as often as the
explicit pair does, which takes over wherever this meets trouble."""

import numpy as np

from compartmentc.solvers.jit import Array, _inner, _summing
from compartmentc.solvers.memory import _FLOOR, _SERIES, _copy
from compartmentc.solvers.model import _SERIES_ORDER, _SIZE, _series_slope

_MOST_GROWTH = 16.0
# The terms left out, as a share of the tolerance that the last ones kept were held to.
_TAIL_SHARE = 0.25
_LEAST_SQUARED_TERM = 1e-200


@_summing
def _expand_series(t: float, unit: float, y: Array, p: Array, k: Array, seed: float, tol: float) -> float:
    """The solution's coefficients, with time counted in `unit`. Gives the step that its last two terms allow."""
    _copy(y, k[_SERIES], _SIZE)
    time_terms = (t, unit, 0.0)
    for n in range(_SERIES_ORDER):
        following = k[_SERIES + n + 1]
        _series_slope(n, time_terms[min(n, 2)], k[_SERIES + n], p, following)
        for i in range(_SIZE):
            following[i] *= unit / (n + 1)
    last = before = _LEAST_SQUARED_TERM
    for i in range(_SIZE):
        weight = 1.0 / (tol * (abs(y[i]) + k[_FLOOR, i] + (seed if y[i] == 0.0 else 0.0)))
        before += (weight * k[_SERIES + _SERIES_ORDER - 1, i]) ** 2
        last += (weight * k[_SERIES + _SERIES_ORDER, i]) ** 2
    growth = min(before ** (-0.5 / (_SERIES_ORDER - 1)), last ** (-0.5 / _SERIES_ORDER), _MOST_GROWTH)
    return unit * growth if before + last < np.inf else 0.0


@_inner
def _sum_series(x: float, k: Array, result: Array) -> None:
    """Horner's rule, two orders to a pass."""
    _copy(k[_SERIES + _SERIES_ORDER], result, _SIZE)
    for row in range(_SERIES + _SERIES_ORDER - 1, _SERIES, -2):
        upper, lower = k[row], k[row - 1]
        for i in range(_SIZE):
            result[i] = (result[i] * x + upper[i]) * x + lower[i]
