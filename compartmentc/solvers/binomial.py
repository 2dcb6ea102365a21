"""Exact binomial draws, many at once: by inversion for a small mean, and else by Hörmann's transformed rejection BTRS
(Journal of Statistical Computation and Simulation 46, 1993).

Each pass over the draws is SIMD code, and those that it leaves open are packed together for the next. A draw's random
numbers come from its own key, and so depend on no other draw.
"""

import math
from typing import Any

import numpy as np

from compartmentc.solvers.jit import Array, Integer, _inline, _inner
from compartmentc.solvers.lane_table import _for_each_column
from compartmentc.solvers.vector_maths import _KEY_STEP, _exp_parts, _least, _log_of_ratio, _mixed, _most, _uniform

# A column has a draw's trials, its chance and its key, and gets its count and its fate. The key and fate are integers.
_TRIALS, _CHANCE, _KEY, _COUNT, _FATE, _PACKED = range(6)
_IS_TO_TEST, _IS_TO_INVERT = 1, 2
# The same rows come again from _PACKED on, for the open draws alone. Two more list those.
_TO_TEST, _TO_INVERT, _ROWS_OF_DRAWS = np.arange(2 * _PACKED, 2 * _PACKED + 3)

# A Poisson count is a binomial one of so many trials that the two differ by far less than round-off.
_ENDLESS_TRIALS = 2.0**120
_LEAST_MEAN_TO_REJECT = 10.0
# Inversion takes so many terms, which leaves one draw in 8,000 at the most. The second number leaves none.
_USUAL_TERMS, _MOST_TERMS = 24, 56
# The keys of different draws lie multiples of this apart, which is further than any draw gets.
_KEYS_APART = np.uint64(256 * int(_KEY_STEP) % 2**64)
_SPARE_BITS = 12
_FIRST_STIRLING_ERRORS = [
    math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - 0.5 * math.log(2 * math.pi) for k in range(10)
]


def _stirling_error(k: Any) -> Any:
    """log(k!) less Stirling's formula for it, to round-off from the end of _FIRST_STIRLING_ERRORS on."""
    x = 1.0 / (k + 1.0)
    square = x * x
    return x * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680 - square * (1 / 1188)))))


def _log_chance_against_mode(k: Any, n: Any, p: Any) -> Any:
    """In a form whose terms stay small where n and k are huge."""
    mode = np.floor((n + 1.0) * p)
    beyond, above, below = k - mode, p * (n - k + 1.0), (1.0 - p) * (k + 1.0)
    found = beyond * _log_of_ratio(above, below, above - below)
    found = found - (mode + 0.5) * _log_of_ratio(k + 1.0, mode + 1.0, beyond)
    found = found - (n - mode + 0.5) * _log_of_ratio(n - k + 1.0, n - mode + 1.0, -beyond)
    fewer = _least(k, n - k)
    error = _stirling_error(fewer)
    for small, exact in enumerate(_FIRST_STIRLING_ERRORS):
        error = np.where(fewer == small, exact, error)
    return found + _stirling_error(mode) + _stirling_error(n - mode) - error - _stirling_error(_most(k, n - k))


class _Draws:
    """The rarer of the two outcomes is what is drawn."""

    def __init__(self, rows: Any) -> None:
        self.rows, self.n, self.key = rows, rows[_TRIALS], rows[_KEY].view(np.uint64)
        self.is_turned = rows[_CHANCE] > 0.5
        self.p = np.where(self.is_turned, 1.0 - rows[_CHANCE], rows[_CHANCE])
        self.word = _mixed(self.key)

    def settle(self, count: Any, fate: Any) -> None:
        self.rows[_COUNT] = np.where(self.is_turned, self.n - count, count)
        # This puts it in the low bits.
        self.rows[_FATE] = fate + 2.0**52


class _Proposal:
    """A count from the hat of BTRS, with the letters of the paper. The bits that `u` leaves over are the first of v."""

    def __init__(self, draws: _Draws) -> None:
        mean = draws.n * draws.p
        self.spread = np.sqrt(mean * (1.0 - draws.p))
        self.b = 1.15 + 2.53 * self.spread
        self.a = 0.0248 * self.b + 0.01 * draws.p - 0.0873
        u, self.least_v = _uniform(draws.word) - 0.5, _uniform(draws.word << 64 - _SPARE_BITS)
        self.edge, whole = 0.5 - abs(u), np.floor(mean)
        # The whole part of the mean comes last, since with it a huge count would have no digits left for the fraction.
        self.count = whole + np.floor((2.0 * self.a / self.edge + self.b) * u + (mean - whole + 0.5))

    def is_sure(self) -> Any:
        return (self.edge >= 0.07) & ((self.least_v + 2.0**-_SPARE_BITS) * self.b <= 0.92 * self.b - 4.2)


@_for_each_column
def _first_pass(rows: Any) -> None:
    proposal = _Proposal(draws := _Draws(rows))
    is_small = draws.n * draws.p < _LEAST_MEAN_TO_REJECT
    # The chance of none is at least 1 less the mean.
    if_small = np.where(_uniform(draws.word) <= 1.0 - draws.n * draws.p, 0.0, _IS_TO_INVERT)
    fate = np.where(is_small, if_small, np.where(proposal.is_sure(), 0.0, _IS_TO_TEST))
    draws.settle(np.where(is_small, 0.0, proposal.count), fate)


@_for_each_column
def _rejection_pass(rows: Any) -> None:
    hat = _Proposal(draws := _Draws(rows))
    v = hat.least_v + 2.0**-_SPARE_BITS * _uniform(_mixed(draws.key + _KEY_STEP))
    above = v * (2.83 * hat.b + 5.1) * hat.spread * hat.edge * hat.edge
    below = hat.b * (hat.a + hat.b * hat.edge * hat.edge)
    is_under = _log_of_ratio(above, below, above - below) <= _log_chance_against_mode(hat.count, draws.n, draws.p)
    draws.settle(hat.count, np.where(is_under & (hat.count >= 0.0) & (hat.count <= draws.n), 0.0, _IS_TO_TEST))
    rows[_KEY] = (draws.key + _KEY_STEP + _KEY_STEP).view(float)


def _invert(rows: Any, terms: int) -> None:
    """The count at which the chances add up to a uniform number."""
    draws = _Draws(rows)
    n, p = draws.n, draws.p
    power, series = _exp_parts(n * _log_of_ratio(1.0 - p, np.float64(1), -p))
    chance, left, odds = power + power * series, _uniform(draws.word), p / (1.0 - p)
    count: Any = 0.0
    first_ratio = (n + 1.0) * odds
    for k in range(1, terms + 1):
        left = left - chance
        count = count + np.where(left > 0.0, 1.0, 0.0)
        chance = chance * (first_ratio * (1 / k) - odds)
    draws.settle(_least(count, n), np.where(count == terms, _IS_TO_TEST, 0.0))


@_for_each_column
def _inversion_pass(rows: Any) -> None:
    _invert(rows, _USUAL_TERMS)


@_for_each_column
def _long_inversion_pass(rows: Any) -> None:
    _invert(rows, _MOST_TERMS)


@_inline
def _pack(listed: Integer, count: Integer, whole: Array) -> None:
    for at in range(count):
        for row in range(_COUNT):
            whole[_PACKED + row, at] = whole[row, whole[listed, at]]


@_inline
def _unpack(listed: Integer, count: Integer, whole: Array) -> np.int64:
    """Packs again those that are still open, and gives their number."""
    still = np.int64(0)
    for at in range(count):
        whole[_COUNT, whole[listed, at]] = whole[_PACKED + _COUNT, at]
        for row in (_PACKED + _TRIALS, _PACKED + _CHANCE, _PACKED + _KEY, listed):
            whole[row, np.uint64(still)] = whole[row, at]
        still += np.int64(whole[_PACKED + _FATE, at]) & _IS_TO_TEST
    return still


@_inner
def _draw_binomials(count: Integer, draws: Array, whole: Array) -> None:
    """Fills the row _COUNT of the first `count` columns. `whole` is `draws` as unsigned integers."""
    _first_pass(draws, count)
    tests = inversions = np.int64(0)
    for i in range(count):
        whole[_TO_TEST, np.uint64(tests)] = whole[_TO_INVERT, np.uint64(inversions)] = i
        fate = np.int64(whole[_FATE, i])
        tests, inversions = tests + (fate & _IS_TO_TEST), inversions + (fate & _IS_TO_INVERT > 0)
    _pack(_TO_INVERT, inversions, whole)
    _inversion_pass(draws[_PACKED:], inversions)
    inversions = _unpack(_TO_INVERT, inversions, whole)
    _long_inversion_pass(draws[_PACKED:], inversions)
    _unpack(_TO_INVERT, inversions, whole)
    _pack(_TO_TEST, tests, whole)
    while tests:
        _rejection_pass(draws[_PACKED:], tests)
        tests = _unpack(_TO_TEST, tests, whole)
