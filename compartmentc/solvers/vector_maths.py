"""Random numbers, exponentials and logarithms in arithmetic alone, so that they can be traced into SIMD code."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

# SplitMix64 moves its key on by this much for each random word.
_KEY_STEP = np.uint64(0x9E3779B97F4A7C15)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_BITS_OF_ONE = _EXPONENT_BIAS << _MANTISSA_BITS
_EXP_TERMS = [1 / math.factorial(n) for n in range(1, 13)]
_LOG_TERMS = [2 / n for n in range(1, 22, 2)]
# Added to a float that is not too large, this leaves the nearest whole number in its low bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS


def _least(x: Any, y: Any) -> Any:
    """One instruction, where numpy's minimum takes three. It gives y if either is NaN."""
    return np.where(x < y, x, y)


def _most(x: Any, y: Any) -> Any:
    return np.where(x > y, x, y)


def _as_float(number: Any) -> Any:
    """Of a whole number from 0 to 2^52: as the low bits of 2^52, it is added to that."""
    return (number | _BITS_OF_ONE + (_MANTISSA_BITS << _MANTISSA_BITS)).view(float) - 2.0**_MANTISSA_BITS


def _mixed(key: Any) -> Any:
    """The random word of SplitMix64 (Steele, Lea and Flood 2014)."""
    key = (key ^ key >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ key >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return key ^ key >> np.uint64(31)


def _uniform(word: Any) -> Any:
    """Strictly between 0 and 1, from the first 52 bits."""
    return (word >> 64 - _MANTISSA_BITS | _BITS_OF_ONE).view(float) - (1.0 - 2.0**-53)


def _in_powers_of(x: Any, terms: Sequence[float]) -> Any:
    total: Any = 0.0
    for term in reversed(terms):
        total = total * x + term
    return total


def _exp_parts(x: Any) -> tuple[Any, Any]:
    """For x from -700 to 0, a power of two and a number whose sum with 1 it multiplies to give exp(x)."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    rest = x - (shifted - _ROUNDER) * math.log(2)
    power = ((shifted.view(np.uint64) << _MANTISSA_BITS) + _BITS_OF_ONE).view(float)
    return power, rest * _in_powers_of(rest, _EXP_TERMS)


def _log_of_ratio(above: Any, below: Any, difference: Any, terms: int = len(_LOG_TERMS)) -> Any:
    """Given the difference too, it keeps all its digits where the ratio is near 1. Each term gives one and a half."""
    twos = above.view(np.int64) - below.view(np.int64) + 2 ** (_MANTISSA_BITS - 1) & -(2**_MANTISSA_BITS)
    scaled = (twos + below.view(np.int64)).view(float)
    x = np.where(twos == 0, difference, above - scaled) / (above + scaled)
    exponent = _as_float(twos + _BITS_OF_ONE >> _MANTISSA_BITS) - _EXPONENT_BIAS
    return exponent * math.log(2) + x * _in_powers_of(x * x, _LOG_TERMS[:terms])
