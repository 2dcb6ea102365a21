"""Linear algebra on batches of matrices, [i, j, row]."""

import numpy as np

from compartmentc.analysis.numeric.tolerances import ROUND_OFF
from compartmentc.ir.arrays import Array, Mask


def solve_m_matrix(matrix: Array, right: Array) -> tuple[Array, Mask]:
    """The solution, and for each unknown and row whether its pivot was positive.

    With no positive entry off the diagonal, positive pivots are what makes a non-singular M-matrix.
    """
    size = len(matrix)
    work = np.concatenate([matrix, np.broadcast_to(right, (*right.shape[:2], matrix.shape[2]))], axis=1)
    positive = np.empty((size, matrix.shape[2]), dtype=bool)
    with np.errstate(all="ignore"):
        for k in range(size):
            positive[k] = work[k, k] > ROUND_OFF * np.abs(matrix[k, k])
            work[k, k:] /= np.where(positive[k], work[k, k], 1.0)
            others = np.flatnonzero(work[:, k].any(axis=-1) & (np.arange(size) != k))
            work[others, k + 1 :] -= work[others, k, None] * work[k, k + 1 :]
    return work[:, size:], positive


def off_diagonal(matrix: Array) -> Array:
    return matrix * ~np.eye(len(matrix), dtype=bool)[:, :, None]
