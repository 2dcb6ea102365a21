"""Eigenvalues of dense matrices, block by block and under a scaling that makes them trustworthy."""

from collections.abc import Iterator

import numpy as np

from compartmentc.analysis.numeric.balancing import (
    MOST_RESCALINGS,
    WORST_CONDITION,
    balancing,
    perron_rescaling,
    rescaled,
)
from compartmentc.analysis.numeric.graphs import strong_components
from compartmentc.analysis.numeric.matrices import solve_m_matrix
from compartmentc.ir.arrays import Array, Positions

# An entry of an eigenvector has nearly all its digits above this share of the largest.
SOUND_ENTRY = 1e-3


def _conditioned(blocks: Array) -> tuple[np.ndarray, Array]:
    """The eigenvalues of irreducible blocks, [row, i, j], and the scaling under which they were found. With no negative
    entry off the diagonal, the leading one is made sure of, or else all are NaN."""
    logs = balancing(blocks)
    values = np.linalg.eigvals(rescaled(blocks, logs)).astype(complex)
    rows = np.flatnonzero(((blocks >= 0) | np.eye(blocks.shape[1], dtype=bool)).all(axis=(1, 2)))
    for _ in range(MOST_RESCALINGS):
        steps = perron_rescaling(rescaled(blocks[rows], logs[rows]), values[rows].real.max(axis=1))
        is_unsure = (steps != 0).any(axis=1)
        rows = rows[is_unsure]
        tried = rescaled(blocks[rows], logs[rows] + steps[is_unsure])
        if not len(rows) or not np.isfinite(tried).all():
            break
        logs[rows] += steps[is_unsure]
        values[rows] = np.linalg.eigvals(tried)
    values[rows] = np.nan
    return values, logs


def _blocks_of(matrices: Array) -> Iterator[tuple[Positions, Positions]]:
    """Each irreducible block, after the rows that have it: a rate of 0 breaks a block apart in some rows only."""
    patterns, waiting = matrices != 0, np.ones(len(matrices), dtype=bool)
    while waiting.any():
        pattern = patterns[waiting.argmax()]
        rows = np.flatnonzero((patterns == pattern).all(axis=(1, 2)))
        waiting[rows] = False
        for block in strong_components(pattern):
            yield rows, block


def eigenvalues_of(matrices: Array) -> np.ndarray:
    """[row, value], of matrices [row, i, j]."""
    if matrices.shape[1] <= 2:
        return np.linalg.eigvals(matrices).astype(complex)
    values = np.diagonal(matrices, axis1=1, axis2=2).astype(complex)
    for rows, block in _blocks_of(matrices):
        if len(block) > 1:
            values[np.ix_(rows, block)] = _conditioned(matrices[np.ix_(rows, block, block)])[0]
    return values


def leading_eigenvalue(matrices: Array) -> Array:
    """Of matrices [row, i, j] with no negative entry off the diagonal."""
    if matrices.shape[1] == 1:
        return matrices[:, 0, 0]
    roots = np.full(len(matrices), -np.inf)
    for rows, block in _blocks_of(matrices):
        roots[rows] = np.maximum(roots[rows], _perron_root(matrices[np.ix_(rows, block, block)]))
    return roots


def _perron_root(blocks: Array) -> Array:
    if blocks.shape[1] == 1:
        return blocks[:, 0, 0]
    if blocks.shape[1] == 2:
        (a, b), (c, d) = np.moveaxis(blocks, 0, 2)
        return (a + d) / 2 + np.sqrt(((a - d) / 2) ** 2 + np.abs(b * c))
    roots = np.linalg.eigvals(blocks).real.max(axis=1)
    if (is_unsure := (perron_rescaling(blocks, roots) != 0).any(axis=1)).any():
        roots[is_unsure] = _conditioned(blocks[is_unsure])[0].real.max(axis=1)
    return roots


def spectral_radius(matrix: Array) -> Array:
    """Of matrices [i, j, row] with no negative entry; NaN where an entry is not finite."""
    finite = np.isfinite(matrix).all(axis=(0, 1))
    known = matrix if finite.all() else np.where(finite, matrix, 0.0)
    return np.where(finite, leading_eigenvalue(np.moveaxis(np.abs(known), 2, 0)) if len(matrix) else 0.0, np.nan)


def perron_vector(matrix: Array) -> Array:
    """The dominant eigenvector of one matrix with no negative entry off its diagonal, summing to 1."""
    blocks = strong_components(matrix != 0)
    found = [_conditioned(matrix[np.ix_(block, block)][None]) for block in blocks]
    at = int(np.argmax([values.real.max() for values, _ in found]))
    block, root, logs = blocks[at], found[at][0].real.max(), found[at][1][0]
    if max(np.ptp(each) for _, each in found) > np.log(WORST_CONDITION):
        # Scaling back would enlarge the round-off of small entries. Elimination finds each to its own precision.
        scaled = _dominant_vector(rescaled(matrix[np.ix_(block, block)], logs))
        largest = block[np.where(scaled > SOUND_ENTRY * scaled.max(), logs, -np.inf).argmax()]
        others = np.arange(len(matrix)) != largest
        rest = (root * np.eye(len(matrix)) - matrix)[np.ix_(others, others)]
        solution, is_simple = solve_m_matrix(rest[..., None], matrix[others, largest][:, None, None])
        if is_simple.all():
            vector = np.insert(solution[:, 0, 0], largest, 1.0)
            return vector / vector.sum()
    return _dominant_vector(matrix)


def _dominant_vector(matrix: Array) -> Array:
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, values.real.argmax()])
    return vector / vector.sum()
