"""Explicit Runge-Kutta steps: the classical one of order 4, and Dormand and Prince's of order 8 (DOP853)."""

import itertools

import numpy as np

from compartmentc.solvers.jit import Array, Integer, _inline_if_light, _inner, _summing
from compartmentc.solvers.memory import _DENSE, _END_SLOPE, _ERROR, _IS_NOISY, _NEW, _PROBE, _SEED, _TRIAL, _ZEROS
from compartmentc.solvers.model import _HAS_NOISE, _IS_LIGHT, _SIZE
from compartmentc.solvers.noise import _note_noise
from compartmentc.solvers.sliding import _field
from compartmentc.solvers.step_control import _scale
from compartmentc.solvers.tableaus import _DOP853_DENSE, _DOP853_ERRORS, _DOP853_NODES, _DOP853_STAGES

# Rows 1 to 11 make DOP853's stages and row 12 its step; 13 to 15 are further stages for the dense output; 16 and 17
# give the errors of orders 5 and 3; the rest give the dense output's coefficients.
_TABLEAU = _DOP853_STAGES + _DOP853_ERRORS + _DOP853_DENSE
_NODES = np.array(_DOP853_NODES)
_ROW_STARTS = np.array([*itertools.accumulate(map(len, _TABLEAU), initial=0)])
_COLUMNS = np.array([stage for row in _TABLEAU for stage in row], np.uint64)
_WEIGHTS = np.array([weight for row in _TABLEAU for weight in row.values()])
# Each row's number as an Integer.
_ROW = np.arange(len(_TABLEAU))

# The weight of the third-order estimate in DOP853's error, and what keeps its root from 0.
_THIRD_ORDER_WEIGHT, _LEAST_SQUARED_ERROR = 0.01, 1e-300
# The square of the step times the fastest rate, past which stability and not accuracy limits the step.
_STABILITY_LIMIT = 6.0
# Each compartment that noise passes through makes it smoother. After so many, the pair no longer feels it.
_LINKS_FELT = 8


@_inner
def _rk4_step(t: float, h: float, y: Array, p: Array, k: Array, result: Array) -> None:
    for stage in range(1, 4):
        reach = h if stage == 3 else 0.5 * h
        for i in range(_SIZE):
            k[_TRIAL, i] = y[i] + reach * k[stage - 1, i]
        _field(t + reach, k[_TRIAL], p, k[stage])
    for i in range(_SIZE):
        result[i] = y[i] + h / 6.0 * (k[0, i] + 2.0 * k[1, i] + 2.0 * k[2, i] + k[3, i])


@_inline_if_light
def _combine(row: Integer, h: float, base: Array, k: Array, result: Array) -> None:
    """`base` plus h times the stages, weighted by a row of the tableau."""
    first, last = _ROW_STARTS[row], _ROW_STARTS[row + 1] - 1
    if _IS_LIGHT:
        # Each use is inlined with its row known, so the tables fold away into one multiply-add for each term.
        for i in range(_SIZE):
            total = _WEIGHTS[first] * k[_COLUMNS[first], i]
            for term in range(first + 1, last + 1):
                total += _WEIGHTS[term] * k[_COLUMNS[term], i]
            result[i] = base[i] + h * total
    else:
        # Three terms to a pass, each of which is a vector loop.
        for term in range(first, last + 1, 3):
            second, third = min(term + 1, last), min(term + 2, last)
            u, v, w = k[_COLUMNS[term]], k[_COLUMNS[second]], k[_COLUMNS[third]]
            a = h * _WEIGHTS[term]
            b = h * _WEIGHTS[second] if second > term else 0.0
            c = h * _WEIGHTS[third] if third > second else 0.0
            if term == first:
                for i in range(_SIZE):
                    result[i] = base[i] + (a * u[i] + b * v[i] + c * w[i])
            else:
                for i in range(_SIZE):
                    result[i] += a * u[i] + b * v[i] + c * w[i]


@_inline_if_light
def _stage(row: Integer, t: float, h: float, y: Array, p: Array, k: Array) -> None:
    _combine(row, h, y, k, k[_TRIAL])
    _field(t + _NODES[row] * h, k[_TRIAL], p, k[row])


@_summing
def _dop853_step(t: float, h: float, y: Array, p: Array, k: Array, tol: float) -> float:
    """Gives the relative error. The stages are written out, since in a loop their rows would not be known."""
    # This tells the compiler the length of a row, and so that rows do not overlap.
    if k.shape[1] != _SIZE:
        return np.nan
    _stage(_ROW[1], t, h, y, p, k)
    _stage(_ROW[2], t, h, y, p, k)
    _stage(_ROW[3], t, h, y, p, k)
    _stage(_ROW[4], t, h, y, p, k)
    _stage(_ROW[5], t, h, y, p, k)
    _stage(_ROW[6], t, h, y, p, k)
    _stage(_ROW[7], t, h, y, p, k)
    _stage(_ROW[8], t, h, y, p, k)
    _stage(_ROW[9], t, h, y, p, k)
    _stage(_ROW[10], t, h, y, p, k)
    _stage(_ROW[11], t, h, y, p, k)
    _combine(_ROW[12], h, y, k, k[_NEW])
    if _HAS_NOISE and p[_IS_NOISY]:
        _note_noise(t, h, y, p, k, tol, _LINKS_FELT)
    _combine(_ROW[16], h, k[_ZEROS], k, k[_ERROR])
    _combine(_ROW[17], h, k[_ZEROS], k, k[_PROBE])
    fifth, third, seed = 0.0, 0.0, p[_SEED]
    for i in range(_SIZE):
        weight = 1.0 / _scale(i, y, k, seed)
        k[_ERROR, i] = error = weight * k[_ERROR, i]
        fifth += error * error
        third += (weight * k[_PROBE, i]) ** 2
    return fifth / np.sqrt(fifth + _THIRD_ORDER_WEIGHT * third + _LEAST_SQUARED_ERROR)


@_inner
def _dop853_dense(t: float, h: float, y: Array, p: Array, k: Array) -> None:
    if k.shape[1] != _SIZE:
        return
    _stage(_ROW[13], t, h, y, p, k)
    _stage(_ROW[14], t, h, y, p, k)
    _stage(_ROW[15], t, h, y, p, k)
    _combine(_ROW[18], h, k[_ZEROS], k, k[_DENSE + 3])
    _combine(_ROW[19], h, k[_ZEROS], k, k[_DENSE + 4])
    _combine(_ROW[20], h, k[_ZEROS], k, k[_DENSE + 5])
    _combine(_ROW[21], h, k[_ZEROS], k, k[_DENSE + 6])
    for i in range(_SIZE):
        k[_DENSE, i] = change = k[_NEW, i] - y[i]
        k[_DENSE + 1, i] = h * k[0, i] - change
        k[_DENSE + 2, i] = 2.0 * change - h * (k[0, i] + k[_END_SLOPE, i])


@_inner
def _is_held_back(h: float, y: Array, k: Array, seed: float) -> bool:
    """Hairer's test for stiffness: the last two slopes of a step give h times the fastest rate."""
    slopes = states = 0.0
    for i in range(_SIZE):
        weight = 1.0 / _scale(i, y, k, seed)
        slopes += (weight * h * (k[_END_SLOPE, i] - k[_END_SLOPE - 1, i])) ** 2
        states += (weight * (k[_NEW, i] - k[_TRIAL, i])) ** 2
    return slopes > _STABILITY_LIMIT * states
