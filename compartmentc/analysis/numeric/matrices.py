"""Linear algebra on batches of matrices, [i, j, row]."""

import numpy as np

from compartmentc.analysis.numeric.graphs import strong_components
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


def spectral_radius(matrix: Array) -> Array:
    """Of matrices with no negative entry; NaN where an entry is not finite."""
    finite = np.isfinite(matrix).all(axis=(0, 1))
    known = matrix if finite.all() else np.where(finite, matrix, 0.0)
    radius = np.zeros(matrix.shape[2])
    for block in strong_components(known.any(axis=2)):
        radius = np.maximum(radius, _block_radius(known[np.ix_(block, block)]))
    return np.where(finite, radius, np.nan)


def _block_radius(block: Array) -> Array:
    if len(block) == 1:
        return np.abs(block[0, 0])
    if len(block) == 2:
        (a, b), (c, d) = block
        return (a + d) / 2 + np.sqrt(((a - d) / 2) ** 2 + np.abs(b * c))
    return np.abs(np.linalg.eigvals(np.moveaxis(block, 2, 0))).max(axis=1)


def perron_vector(matrix: Array) -> Array:
    """The dominant eigenvector of one matrix with no negative entry off its diagonal, summing to 1."""
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, values.real.argmax()])
    return vector / vector.sum()


def off_diagonal(matrix: Array) -> Array:
    return matrix * ~np.eye(len(matrix), dtype=bool)[:, :, None]
