"""The stiff method, RODAS. Its matrices lie in further rows of `k`, one column to a row."""

import numpy as np

from compartmentc.solvers.arithmetic import _HUGE
from compartmentc.solvers.jit import Array, _inline, _inner
from compartmentc.solvers.memory import _DENSE, _ERROR, _IS_NOISY, _NEW, _ROWS_OF_WORK, _SEED, _TRIAL, _places
from compartmentc.solvers.model import _DIRECTION, _HAS_NOISE, _SIZE, _derivative, _tangent
from compartmentc.solvers.noise import _note_noise
from compartmentc.solvers.step_control import _scale
from compartmentc.solvers.tableaus import (
    _RODAS_COUPLINGS, _RODAS_DENSE, _RODAS_GAMMA, _RODAS_NODES, _RODAS_STAGES, _RODAS_TIME_WEIGHTS,
)  # fmt: skip

_MOST_STIFF_STATES = 2000
# The explicit steps that cost as much as a whole run of the stiff method.
_STIFF_PAYS_AT = 1000.0 + 80.0 * _SIZE + _SIZE**2 / 3.0 if _SIZE <= _MOST_STIFF_STATES else np.inf
_JACOBIAN, _FACTORS, _ROWS_OF_STIFF_WORK = _places(_ROWS_OF_WORK, _SIZE + 1, _SIZE)
# The row of a stage that this method lacks.
_PIVOTS = 15


@_inner
def _linearise(t: float, y: Array, p: Array, columns: Array) -> None:
    """The Jacobian's columns and, as one more, the derivative by time."""
    for j in range(_SIZE + 1):
        p[_DIRECTION + j] = 0.0
    for j in range(_SIZE + 1):
        p[_DIRECTION + j] = 1.0
        _tangent(t, y, p, columns[j])
        p[_DIRECTION + j] = 0.0
        for i in range(_SIZE):
            # At 0/0 there is no slope. With a vast one in its place, a step would be far off and not seem so.
            columns[j, i] = 0.0 if abs(columns[j, i]) > _HUGE else columns[j, i]


@_inner
def _factorise(a: Array, pivots: Array) -> None:
    """LU with row exchanges. It skips zeros, so a sparse model costs far less than the cube of its size."""
    for j in range(_SIZE):
        best = j
        for i in range(j + 1, _SIZE):
            if abs(a[j, i]) > abs(a[j, best]):
                best = i
        pivots[j] = best
        for column in range(j, _SIZE):
            a[column, j], a[column, best] = a[column, best], a[column, j]
        for i in range(j + 1, _SIZE):
            a[j, i] /= a[j, j]
        for column in range(j + 1, _SIZE):
            factor = a[column, j]
            if factor != 0.0:
                for i in range(j + 1, _SIZE):
                    a[column, i] -= factor * a[j, i]


@_inner
def _substitute(a: Array, pivots: Array, x: Array) -> None:
    for j in range(_SIZE):
        best = int(pivots[j])
        x[j], x[best] = x[best], x[j]
        known = x[j]
        for i in range(j + 1, _SIZE):
            x[i] -= known * a[j, i]
    for j in range(_SIZE - 1, -1, -1):
        x[j] = known = x[j] / a[j, j]
        for i in range(j):
            x[i] -= known * a[j, i]


@_inline
def _weighted(weights: Array, row: int, count: int, u: Array, i: int) -> float:
    """Compartment i of the first `count` stages, weighted by a row of a tableau."""
    total = weights[row, 0] * u[0, i]
    for stage in range(1, count):
        total += weights[row, stage] * u[stage, i]
    return total


@_inner
def _rodas_step(t: float, h: float, y: Array, p: Array, k: Array, tol: float) -> float:
    """A step with its dense output, and with its stages in k[1:7]. Gives its relative error."""
    _linearise(t, y, p, k[_JACOBIAN:])
    factors, u, by_time = k[_FACTORS:], k[1:], k[_JACOBIAN + _SIZE]
    for j in range(_SIZE):
        for i in range(_SIZE):
            factors[j, i] = -k[_JACOBIAN + j, i]
        factors[j, j] += 1.0 / _RODAS_GAMMA / h
    _factorise(factors, k[_PIVOTS])
    for i in range(_SIZE):
        u[0, i] = k[0, i] + _RODAS_TIME_WEIGHTS[0] * h * by_time[i]
    _substitute(factors, k[_PIVOTS], u[0])
    for stage in range(1, 6):
        for i in range(_SIZE):
            k[_TRIAL, i] = y[i] + _weighted(_RODAS_STAGES, stage, stage, u, i)
        _derivative(t + _RODAS_NODES[stage] * h, k[_TRIAL], p, u[stage])
        for i in range(_SIZE):
            coupling = _weighted(_RODAS_COUPLINGS, stage, stage, u, i)
            u[stage, i] += _RODAS_TIME_WEIGHTS[stage] * h * by_time[i] + coupling / h
        _substitute(factors, k[_PIVOTS], u[stage])
    for i in range(_SIZE):
        k[_NEW, i] = k[_TRIAL, i] + u[5, i]
    if _HAS_NOISE and p[_IS_NOISY]:
        # A long stiff step would make far too much of noise downstream.
        _note_noise(t, h, y, p, k, tol, 0)
    error = 0.0
    for i in range(_SIZE):
        k[_ERROR, i] = u[5, i] / _scale(i, y, k, p[_SEED])
        error += k[_ERROR, i] * k[_ERROR, i]
        k[_DENSE, i] = k[_NEW, i] - y[i]
        for row in range(2):
            k[_DENSE + 1 + row, i] = _weighted(_RODAS_DENSE, row, 5, u, i)
        k[_DENSE + 3, i] = k[_DENSE + 4, i] = k[_DENSE + 5, i] = k[_DENSE + 6, i] = 0.0
    return np.sqrt(error)
