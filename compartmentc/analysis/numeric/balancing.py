"""Diagonal similarities under which eigenvalues can be trusted, for batches of irreducible matrices, [row, i, j].

Along a line of patches that are coupled more one way than the other, round-off moves an eigenvalue by a factor that is
exponential in the length. LAPACK's own balancing does not help, since each row there already matches its column.
A scaling is kept as logarithms x, and turns an entry a_ij into a_ij exp(x_j - x_i).
"""

import numpy as np

from compartmentc.analysis.numeric.tolerances import EQUAL, LEAST, SAME
from compartmentc.ir.arrays import Array

MOST_RESCALINGS = 100
# A scaling is settled once no two of its logarithms would move apart by this much.
SETTLED_SCALING = 0.25
# Round-off may be enlarged this many times in a leading eigenvalue.
WORST_CONDITION = 1e4


@np.errstate(all="ignore")
def rescaled(matrices: Array, logs: Array) -> Array:
    shifts = logs[..., None, :] - logs[..., None]
    # In halves, so that a tiny entry can meet a vast factor.
    halves = np.exp(np.where(matrices == 0, 0.0, shifts / 2))
    return matrices * halves * halves


@np.errstate(all="ignore")
def balancing(matrices: Array) -> Array:
    """The scaling with the least sum of entries off the diagonal (Osborne's), by Newton's method with backtracking."""
    count, size = matrices.shape[:2]
    own, sizes = np.abs(np.diagonal(matrices, axis1=1, axis2=2)), np.abs(matrices) * ~np.eye(size, dtype=bool)
    logs, shares, rows = np.zeros((count, size)), np.ones(count), np.arange(count)
    for _ in range(MOST_RESCALINGS):
        links = sizes + sizes.transpose(0, 2, 1)
        # Links far below a node's own rate are left as they are.
        diagonal = (1 + EQUAL) * links.sum(axis=2) + EQUAL * own[rows] + LEAST
        excess = sizes.sum(axis=2) - sizes.sum(axis=1)
        steps = np.linalg.solve(diagonal[..., None] * np.eye(size) - links, excess[..., None])[..., 0]
        goes_on = shares[rows] * np.ptp(steps, axis=1) > SETTLED_SCALING
        rows, sizes = rows[goes_on], sizes[goes_on]
        if not len(rows):
            break
        steps = shares[rows, None] * steps[goes_on]
        tried = rescaled(sizes, steps)
        is_better = tried.sum(axis=(1, 2)) <= (1 + EQUAL) * sizes.sum(axis=(1, 2))
        sizes[is_better] = tried[is_better]
        logs[rows[is_better]] += steps[is_better]
        shares[rows] = np.where(is_better, np.minimum(2 * shares[rows], 1.0), shares[rows] / 2)
    return logs


@np.errstate(all="ignore")
def perron_rescaling(matrices: Array, roots: Array) -> Array:
    """For no negative entry off the diagonal: a step towards equal left and right Perron vectors. It is 0 just where
    the estimate of the root is well-conditioned already."""
    size = matrices.shape[1]
    gaps = SAME * (np.abs(roots) + np.abs(np.diagonal(matrices, axis1=1, axis2=2)).max(axis=1)) + LEAST
    shifted = (roots + gaps)[:, None, None] * np.eye(size) - matrices
    right, left = (_inverse_iteration(each, gaps) for each in (shifted, shifted.transpose(0, 2, 1)))
    condition = np.linalg.norm(right, axis=1) * np.linalg.norm(left, axis=1) / (right * left).sum(axis=1)
    is_sure = (condition < WORST_CONDITION) & (right > -SAME).all(axis=1) & (left > -SAME).all(axis=1)
    steps = np.log((np.abs(right) + LEAST) / (np.abs(left) + LEAST)) / 2
    return np.where(is_sure[:, None], 0.0, steps)


def _inverse_iteration(shifted: Array, gaps: Array) -> Array:
    """One step from a vector of ones, with 1 as the largest size."""
    try:
        vectors = np.linalg.solve(shifted, gaps[:, None, None] * np.ones((shifted.shape[1], 1)))[..., 0]
    except np.linalg.LinAlgError:
        return np.full(shifted.shape[:2], np.nan)
    return vectors / np.abs(vectors).max(axis=1, keepdims=True)
