"""The spectral radius of F V⁻¹ for sparse matrices: by Arnoldi's iteration, and then proved by bounds.

The radius is below s exactly where V - F/s is a non-singular M-matrix, which the signs of its pivots show. So no
estimate is taken on trust, and bisection finds the radius where the iteration does not.
"""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from compartmentc.analysis.numeric.tolerances import LEAST, ROUND_OFF, SAME
from compartmentc.ir import Array

BASIS, MOST_RESTARTS = 40, 60
# Where it is found by bisection, the radius is known to this share. One below the second is 0.
BISECTED, NO_RADIUS = 1e-12, 1e-30


def m_matrix_factors(matrix: csr_array) -> Any:
    """Of one with no positive entry off its diagonal, or None unless it is a non-singular M-matrix."""
    try:
        factors = splu(csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    is_unpivoted = (factors.perm_r == factors.perm_c).all()
    pivots = factors.U.diagonal()[factors.perm_c]
    return factors if is_unpivoted and (pivots > ROUND_OFF * np.abs(matrix.diagonal())).all() else None


def sparse_radius(new: csr_array, transitions: csr_array, factors: Any) -> float:
    """`factors` are those of V."""
    births = np.flatnonzero(np.diff(new.indptr))
    infections = new[births]

    def offspring(cases: Array) -> Array:
        spread = np.zeros(new.shape[0])
        spread[births] = np.ravel(cases)
        return infections @ factors.solve(spread)

    def is_above(level: float) -> bool:
        return m_matrix_factors(transitions - new / level) is not None

    low, high = _bounds(offspring(np.ones(len(births))), np.ones(len(births)))
    least_radius = NO_RADIUS * high
    if high - low > BISECTED * high and (found := _by_arnoldi(offspring, len(births))):
        estimate, vector = found
        least, most = _bounds(offspring(vector), vector) if vector.min() > LEAST else (0.0, np.inf)
        below, above = estimate * (1 - SAME), estimate * (1 + SAME)
        if (most <= above or is_above(above)) and (least >= below or not is_above(below)):
            return estimate
    low = max(low, least_radius)
    while high - low > BISECTED * high:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if is_above(middle) else (middle, high)
    return high if high > 2 * least_radius else 0.0


def _bounds(offspring: Array, cases: Array) -> tuple[float, float]:
    """Those of Collatz and Wielandt, from any positive vector."""
    ratios = offspring / cases
    return (float(ratios.min()), float(ratios.max())) if len(ratios) else (0.0, 0.0)


def _by_arnoldi(offspring: Any, size: int) -> tuple[float, Array] | None:
    """The root has the largest real part, also where hosts and vectors give its negative too."""
    if size < 3:
        return None
    operator = LinearOperator((size, size), offspring, dtype=float)
    try:
        values, vectors = eigs(
            operator, 1, which="LR", v0=np.ones(size), ncv=min(BASIS, size), maxiter=MOST_RESTARTS, tol=BISECTED
        )
    except ArpackError:
        return None
    return (float(values[0].real), np.abs(vectors[:, 0])) if values[0].real > 0 else None
