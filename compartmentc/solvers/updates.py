"""After a jump, redoes only the steps of the rates that it changes (Gibson and Bruck, J. Phys. Chem. A 104, 2000).

`values` has `p`, the state, the constants and then the nodes that `codegen/nodes.py` describes. A sum takes in the
changes of its terms, and is not added up again. The sizes of the rates are the terms of a tree of sums, down which the
next reaction is found. So a jump costs about as much as there are terms that it changes.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from compartmentc.solvers.jit import Array, Integer, _inline, _inner
from compartmentc.solvers.memory import _ROOM, _places
from compartmentc.solvers.model import (
    _MOST_ENDS, _NODE_CONSTANTS, _NODE_COUNT, _REACTIONS, _SIZE, _node_formula, _node_table,
)  # fmt: skip
from compartmentc.solvers.reactions import _react

_STATE, _CONSTANTS, _FIRST_NODE, _TREE = _places(_ROOM, _SIZE, len(_NODE_CONSTANTS), _NODE_COUNT)
_FIRST_RATE = _TREE - _REACTIONS
_SUM, _BRANCHES = -1, 16
# A sum that falls to this share of what its round-off has come from is added up again.
_CANCELLED = 2.0**-20
# The rows of the work: the values; for a sum, what it has come to and the size of all that went into that.
_VALUE, _LATEST, _CHURN, _ROWS_OF_NODES = range(4)


class _Graph(NamedTuple):
    """By a value's place: its formula, and between two of their starts its operands and its users. In a user that
    is a sum, it has the weight at one of the places `weights`."""

    formulas: Array
    operand_starts: Array
    operands: Array
    user_starts: Array
    users: Array
    weights: Array


def _side_by_side(nodes: int, shape: tuple[int, ...], places: Sequence[Any]) -> Array:
    """[node, operand]"""
    found = np.empty((*shape, len(places)), int)
    for at, place in enumerate(places):
        found[..., at] = place
    return found.reshape(nodes, found.size // nodes)


@functools.cache
def _graph() -> _Graph:
    blocks = [(0, np.empty((_FIRST_NODE, 0), int)), *_node_table(_STATE, 0, _CONSTANTS, _FIRST_NODE)]
    level, size = np.arange(_FIRST_RATE, _TREE), _TREE
    while len(level) > 1 or size == _TREE:
        branches = np.append(level, [_CONSTANTS] * (-len(level) % _BRANCHES)).astype(int).reshape(-1, _BRANCHES)
        blocks.append((_SUM, _side_by_side(len(branches), branches.shape, [branches, _CONSTANTS + 1])))
        level, size = size + np.arange(len(branches)), size + len(branches)
    formulas = np.concatenate([np.full(len(block), formula, np.int32) for formula, block in blocks])
    counts = np.concatenate([np.full(len(block), block.shape[1]) for _, block in blocks])
    operands = np.concatenate([block.ravel() for _, block in blocks])
    changes = (operands >= _FIRST_NODE) | ((operands >= _STATE) & (operands < _CONSTANTS))
    uses = np.flatnonzero(changes)[np.argsort(operands[changes], kind="stable")]
    users = np.repeat(np.arange(size), counts)[uses]
    weights = operands[uses + 1]
    starts = (np.cumsum(np.append(0, each)) for each in (counts, np.bincount(operands[changes], minlength=size)))
    lists = next(starts), operands, next(starts), users, weights
    return _Graph(formulas, *(each.astype(np.uint32) for each in lists))


@_inline
def _node_value(node: Integer, graph: _Graph, work: Array) -> float:
    """A sum is added up again if it must be."""
    if graph.formulas[node] != _SUM:
        value = _node_formula(graph.formulas[node], work[_VALUE], graph.operands, graph.operand_starts[node])
        return abs(value) if node >= _FIRST_RATE else value
    if not abs(work[_LATEST, node]) >= _CANCELLED * work[_CHURN, node] < np.inf:
        total = 0.0
        for at in range(graph.operand_starts[node], graph.operand_starts[node + 1], 2):
            total += work[_VALUE, graph.operands[at]] * work[_VALUE, graph.operands[at + 1]]
        work[_LATEST, node], work[_CHURN, node] = total, 0.0
    return work[_LATEST, node]


@_inner
def _set_nodes(graph: _Graph, work: Array) -> None:
    for at, constant in enumerate(_NODE_CONSTANTS):
        work[_VALUE, _CONSTANTS + at] = constant
    for node in range(_FIRST_NODE, work.shape[1]):
        work[_CHURN, node] = np.inf
        work[_VALUE, node] = _node_value(np.uint32(node), graph, work)


@_inline
def _tell_users(place: Integer, change: float, graph: _Graph, work: Array, queue: Array, last: np.uint32) -> np.uint32:
    """`queue` has the node that follows each one in it, and 0 for the others. Gives its new last."""
    for at in range(graph.user_starts[place], graph.user_starts[place + 1]):
        user = graph.users[np.uint64(at)]
        if graph.formulas[user] == _SUM:
            weighted = change * work[_VALUE, graph.weights[np.uint64(at)]]
            if weighted == 0.0:
                continue
            work[_CHURN, user] += abs(work[_LATEST, user]) + abs(weighted)
            work[_LATEST, user] += weighted
        if queue[user] == 0 and user != last:
            queue[last], last = user, user
    return last


@_inner
def _jump_by_nodes(t: float, pick: float, ends: Array, graph: _Graph, work: Array, queue: Array) -> None:
    """`pick` is a uniform share of the total rate, which is the last value."""
    values, node = work[_VALUE], np.uint32(work.shape[1] - 1)
    while node >= _TREE:
        # Round-off may leave some of the pick over, so the last branch that has any rate takes it.
        for branch in graph.operands[graph.operand_starts[node] : graph.operand_starts[node + 1] : 2]:
            node = branch if values[branch] > 0.0 else node
            if pick < values[branch]:
                break
            pick -= values[branch]
    rate = _node_formula(graph.formulas[node], values, graph.operands, graph.operand_starts[node])
    own, y = ends[node - _FIRST_RATE], values[_STATE:]
    count = _react(np.sign(rate), t, own, y, y, values)

    # The place 0 is no node, so it can head the queue.
    node = last = np.uint32(0)
    for at in range(_MOST_ENDS):
        if own[at, 1]:
            last = _tell_users(np.uint32(_STATE + own[at, 0]), count * own[at, 1], graph, work, queue, last)
    while node != last:
        queue[node], node = 0, queue[node]
        value = _node_value(node, graph, work)
        if value != values[node]:
            values[node], change = value, value - values[node]
            last = _tell_users(node, change, graph, work, queue, last)
