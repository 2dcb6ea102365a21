"""The value of an expression, by numpy, for every group at once and for any batch of inputs."""

import functools
import math
import operator
import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compartmentc.ir import TIME, Array, Declaration, Expr, Index, Lookup, Number, Op, Ref, Sum, System, expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.tables import pieces_of, times_of

# Each name has any batch axes first, then one axis for each of its indices. Time goes under "t".
Values = Mapping[str, Array]
Axes = tuple[Index, ...]
Evaluator = Callable[[Values], Any]

# Below this many terms, planning a tensor contraction costs more than adding them up.
FEWEST_TERMS_TO_CONTRACT = 1000


def _quotient(numerator: Array, denominator: Array) -> Array:
    if np.all(denominator != 0):
        return numerator / denominator
    return np.where((numerator == 0) & (denominator == 0), 0.0, numerator / denominator)


def _fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: functools.reduce(function, args)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": _fold(np.add), "*": _fold(np.multiply), "neg": np.negative, "/": _quotient, "^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
    "and": _fold(np.logical_and), "or": _fold(np.logical_or), "not": np.logical_not, "if": np.where,
    "pi": lambda: np.float64(math.pi),
    **{name: getattr(np, each.numpy) for name, each in FUNCTIONS.items() if each.arity},
    **{name: _fold(getattr(np, each.numpy)) for name, each in FUNCTIONS.items() if not each.arity},
}  # fmt: skip


def evaluate(expr: Expr, values: Values, axes: Sequence[Index] = ()) -> Array:
    """The batch axes, then one axis for each of `axes`. As in a rate, 0/0 is 0."""
    with np.errstate(all="ignore"):
        value = _kept_evaluator(expr, tuple(axes))(values)
    return np.array(_spread(value, axes) if axes else value, dtype=float)


def _spread(value: Any, axes: Sequence[Index]) -> Array:
    return np.broadcast_to(value, np.broadcast_shapes(np.shape(value), tuple(len(axis.dimension) for axis in axes)))


def _evaluator(expr: Expr, axes: Axes) -> Evaluator:
    """The tree as nested closures, since for a small model a walk over it costs more than the arithmetic."""
    match expr:
        case Number(value):
            constant = np.float64(value)
            return lambda _: constant
        case Index():
            return lambda _: _positions(expr, axes) + float(expr.dimension.first)
        case Ref(_, name, ()) | Op("t" as name) if not axes:
            return operator.itemgetter(name)
        case Ref(_, name) | Op("t" as name):
            subscripts = expr.subscripts if isinstance(expr, Ref) else ()
            return lambda values: _elements(np.asarray(values[name]), subscripts, axes)
        case Lookup(numbers, indices):
            return lambda _: _elements(np.reshape(numbers, [len(index.dimension) for index in indices]), indices, axes)
        case Sum():
            return functools.partial(_sum, expr, axes)
        case Op(op) if op in ir.TABLES:
            return functools.partial(_table, expr, [_evaluator(time, axes) for time in times_of(expr)], axes)
    operation, parts = OPERATIONS[expr.op], [_evaluator(arg, axes) for arg in expr.args]
    return lambda values: operation(*[part(values) for part in parts])


_kept_evaluator = functools.lru_cache(maxsize=2**12)(_evaluator)


def _positions(index: Index, axes: Axes) -> NDArray[np.int_]:
    # An inner sum may reuse an outer index, so the last axis of that name is meant.
    later_axes = axes[::-1].index(index.plain)
    shape = [1] * len(axes)
    shape[-1 - later_axes] = -1
    return (np.arange(len(index.dimension)) + index.offset).reshape(shape)


def _elements(array: Array, subscripts: Sequence[ir.Subscript], axes: Axes) -> Array:
    if not subscripts:
        return array.reshape(array.shape + (1,) * len(axes))
    wanted = [_positions(at, axes) if isinstance(at, Index) else np.full((1,) * len(axes), at) for at in subscripts]
    sizes = array.shape[-len(wanted) :]
    if all(
        not at.offset if isinstance(at, Index) else 0 <= at < size for at, size in zip(subscripts, sizes, strict=True)
    ):
        return array[(..., *wanted)]
    nearest = [np.clip(at, 0, size - 1) for at, size in zip(wanted, sizes, strict=True)]
    exists = functools.reduce(np.logical_and, map(np.equal, wanted, nearest))
    return np.where(exists, array[(..., *nearest)], 0.0)


def _table(table: Op, times: Sequence[Evaluator], axes: Axes, values: Values) -> Array:
    """Only the pieces in which some time falls are worked out."""
    now = _kept_evaluator(TIME, axes)(values)
    which = np.zeros(np.shape(now), int)
    for number, time in enumerate(times, 1):
        which = np.where(now >= time(values), number, which)
    result, pieces = np.zeros(which.shape), pieces_of(table)
    for number in np.unique(which):
        result = np.where(which == number, _kept_evaluator(pieces[number].value, axes)(values), result)
    return result


def _sum(expr: Sum, axes: Axes, values: Values) -> Array:
    outer = ir.free_indices(expr)
    if outer and ir.combinations((*outer, *expr.over)) >= FEWEST_TERMS_TO_CONTRACT:
        total = sum(_contracted(term, expr.over, outer, values) for term in ir.operands(expr.body, "+"))
        # Otherwise some factor is x/0, and only the terms one by one show whether that is 0/0.
        if np.isfinite(total).all():
            return _elements(np.asarray(total), outer, axes)
    terms = _spread(_kept_evaluator(expr.body, axes + expr.over)(values), axes + expr.over)
    return terms.sum(axis=tuple(range(-len(expr.over), 0)))


def _contracted(term: Expr, over: Axes, outer: Axes, values: Values) -> Array:
    """A sum of products as a tensor contraction. Factors with the same indices stay together, so that I[b]/N[b] is 0
    for an empty group."""
    if ir.is_op(term, "neg"):
        return -_contracted(ir.negate(term), over, outer, values)
    letters = dict(zip((*outer, *over), string.ascii_letters, strict=False))
    groups: dict[Axes, Expr] = {(index,): ir.ONE for index in letters}
    for op, factors in zip("*/", ir.fraction(term), strict=True):
        for factor in factors:
            indices = tuple(index for index in letters if index in ir.free_indices(factor))
            groups[indices] = Op(op, (groups.get(indices, ir.ONE), factor))
    inputs = ",".join("..." + "".join(letters[index] for index in indices) for indices in groups)
    arrays = (evaluate(group, values, indices) for indices, group in groups.items())
    return np.einsum(f"{inputs}->...{''.join(letters[index] for index in outer)}", *arrays, optimize=True)


def unpack(declarations: Sequence[Declaration], system: System, vector: ArrayLike) -> dict[str, Array]:
    flat = np.asarray(vector, dtype=float)
    found = {}
    for declared in declarations:
        start, shape = system.offsets[declared.name], tuple(len(index.dimension) for index in declared.indices)
        found[declared.name] = flat[..., start : start + declared.size].reshape(flat.shape[:-1] + shape)
    return found


def environment(
    system: System, p: ArrayLike | None = None, y: ArrayLike | None = None, t: ArrayLike | None = None
) -> dict[str, Array]:
    """Every name's value, from vectors [..., parameter] and [..., state]. The defaults are those at the start."""
    values = unpack(system.parameters, system, system.parameter_values if p is None else p)
    values["t"] = np.asarray(system.time.start if t is None else t, dtype=float)
    values |= unpack(system.compartments, system, initial_state(system, p) if y is None else y)
    for let in system.lets:
        values[let.name] = evaluate(let.value, values, let.indices)
    return values


def initial_state(system: System, p: ArrayLike | None = None) -> Array:
    """[..., state] from [..., parameter]."""
    given = np.asarray(system.parameter_values if p is None else p, dtype=float)
    values = unpack(system.parameters, system, given) | {"t": np.asarray(system.time.start)}
    for let in system.lets_behind(*system.starts):
        values[let.name] = evaluate(let.value, values, let.indices)
    # Each state's values lie together, since they are written and mostly read so.
    state = np.empty((*given.shape[:-1], sum(compartment.size for compartment in system.compartments)), order="F")
    for compartment in system.compartments:
        value, start = evaluate(compartment.start, values, compartment.indices), system.offsets[compartment.name]
        batch = value.shape[: value.ndim - len(compartment.indices)]
        state[..., start : start + compartment.size] = value.reshape((*batch, compartment.size))
    return state
