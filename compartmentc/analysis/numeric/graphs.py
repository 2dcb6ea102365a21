"""Directed graphs as boolean matrices, where `edges[i, j]` leads from i to j."""

import numpy as np

from compartmentc.ir.arrays import Mask, Positions

# Past this many nodes, and below this share of edges, adding up rows beats a matrix product.
FEW_NODES, SPARSE = 400, 0.01


def joined(left: Mask, right: Mask) -> Mask:
    """The boolean matrix product."""
    if left.ndim != 2 or min(*left.shape, right.shape[-1]) < FEW_NODES or np.count_nonzero(left) > SPARSE * left.size:
        return left.astype(np.float32) @ right.astype(np.float32) > 0
    rows = np.ascontiguousarray(right)
    return np.array([rows[picked].any(axis=0) for picked in np.ascontiguousarray(left)])


def reached(edges: Mask, start: Mask) -> Mask:
    """The start, and all that it leads to."""
    seen, frontier = start.copy(), start
    while frontier.any():
        frontier = edges[frontier].any(axis=0) & ~seen
        seen |= frontier
    return seen


def paths(edges: Mask) -> Mask:
    """Whether i leads to j in any number of steps, none included."""
    known = edges | np.eye(len(edges), dtype=bool)
    while ((longer := joined(known, known)) != known).any():
        known = longer
    return known


def strong_components(edges: Mask) -> list[Positions]:
    known = paths(edges)
    labels = (known & known.T).argmax(axis=1) if len(edges) else np.zeros(0)
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def components(edges: Mask, among: Mask) -> list[Positions]:
    """The sets of nodes of `among` that edges between them join, in either direction."""
    both_ways, waiting, found = (edges | edges.T) & among, among.copy(), []
    while waiting.any():
        members = reached(both_ways, mask_of([int(waiting.argmax())], len(among)))
        waiting &= ~members
        found.append(np.flatnonzero(members))
    return found


def mask_of(positions: Positions | list[int], size: int) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[positions] = True
    return mask
