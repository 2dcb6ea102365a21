"""The tolerances that the steps of the analysis share. Each is relative, unless it says otherwise."""

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.ir.arrays import Mask

# What is left of a difference, relative to its terms, when it is 0 but for round-off.
ROUND_OFF = 1e-13
# Two values that a modeller gave are equal.
EQUAL = 1e-12
# Two results of linear algebra are the same.
SAME = 1e-9
# A formula, or a root that a search found, is borne out by the numbers.
CONFIRMED = 1e-6

# Absolute: keeps a divisor from 0.
LEAST = 1e-300
# Far below any real amount, yet its square is still a float.
TRACE = 1e-100
# The state at which a rate's sign is read is so small that no crowding turns it.
RARE = 2.0**-30


def agree(found: ArrayLike, expected: ArrayLike, share: float = SAME, equal_nan: bool = False) -> Mask:
    return np.isclose(found, expected, rtol=share, atol=0, equal_nan=equal_nan)


def cancel(terms: ArrayLike, share: float = SAME, axis: int | None = None) -> Mask:
    """Whether a sum is 0, beside the size of its terms."""
    return np.abs(np.asarray(terms).sum(axis)) <= share * np.abs(terms).sum(axis)
