"""The language's arithmetic where it departs from the machine's, for the generated rates to call."""

import numpy as np

from compartmentc.solvers.choices import _FEWEST_IN_VECTORS
from compartmentc.solvers.jit import Array, _inline

# A value past this has blown up.
_HUGE = 1e150
# Stands for 1/0: times 0 it is 0, as 0/0 from an empty population must be, and times anything else it is a blow-up.
_INVERSE_OF_ZERO = 1e200


@_inline
def _inverse(x: float) -> float:
    return 1.0 / x if x != 0.0 else _INVERSE_OF_ZERO


@_inline
def _quotient(a: float, b: float) -> float:
    return a / b if a != 0.0 or b != 0.0 else 0.0


@_inline
def _power(x: float, exponent: float) -> float:
    return np.power(x, exponent) if x != 0.0 or exponent >= 0.0 else _INVERSE_OF_ZERO


@_inline
def _root(x: float, exponent: float, shortfall: float) -> float:
    """A power of a quantity that only round-off can take below 0, unless one of its parameters has a `shortfall`."""
    is_round_off = x < 0.0 and shortfall == 0.0
    return _power(0.0 if is_round_off and exponent != np.floor(exponent) else x, exponent)


@_inline
def _sign(x: float) -> float:
    """Unlike numpy's, 0 for NaN."""
    if x > 0.0:
        return 1.0
    return -1.0 if x < 0.0 else 0.0


@_inline
def _groups(count: int, p: Array) -> int:
    """`count`, hidden from the compiler, which would write out nested loops in full and take minutes over it."""
    return count if count < len(p) else len(p)


@_inline
def _in_vectors(count: int, values: Array) -> int:
    return count if count < _FEWEST_IN_VECTORS else _groups(count, values)
