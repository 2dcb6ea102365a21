"""Directed graphs as boolean matrices, where `edges[i, j]` leads from i to j."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# A boolean array. It is not typed as one, since numpy's stubs say that any(axis=0) may give a scalar.
Mask: TypeAlias = Any
Positions = NDArray[np.intp]


def joined(left: Mask, right: Mask) -> Mask:
    """The boolean matrix product."""
    return left.astype(np.float32) @ right.astype(np.float32) > 0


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
    nodes = np.flatnonzero(among)
    inner = edges[np.ix_(nodes, nodes)]
    return [nodes[members] for members in strong_components(inner | inner.T)]


def mask_of(positions: Positions | list[int], size: int) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[positions] = True
    return mask
