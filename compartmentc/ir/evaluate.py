"""The value of an expression, by numpy, for every group at once and for any batch of inputs."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compartmentc.ir.expr import Expr, Index, Lookup, Number, Op, Ref, Subscript, Sum
from compartmentc.ir.model import Declaration, System

Array = NDArray[np.float64]
# Each name has any batch axes first, then one axis for each of its indices. Time goes under "t".
Values = Mapping[str, Array]


def _quotient(numerator: Array, denominator: Array) -> Array:
    return np.where((numerator == 0) & (denominator == 0), 0.0, numerator / denominator)


def _fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: functools.reduce(function, args)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": _fold(np.add), "*": _fold(np.multiply), "neg": np.negative, "/": _quotient, "^": np.power,
    "min": _fold(np.minimum), "max": _fold(np.maximum), "mod": np.mod, "floor": np.floor, "abs": np.abs,
    "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tanh": np.tanh,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
    "and": _fold(np.logical_and), "or": _fold(np.logical_or), "not": np.logical_not, "if": np.where,
    "pi": lambda: np.float64(math.pi),
}  # fmt: skip


def evaluate(expr: Expr, values: Values, axes: Sequence[Index] = ()) -> Array:
    """The batch axes, then one axis for each of `axes`. As in a rate, 0/0 is 0."""
    with np.errstate(all="ignore"):
        return _spread(_value(expr, values, tuple(axes)), axes).astype(float)


def _spread(value: Any, axes: Sequence[Index]) -> Array:
    return np.broadcast_to(value, np.broadcast_shapes(np.shape(value), tuple(len(axis.dimension) for axis in axes)))


def _value(expr: Expr, values: Values, axes: tuple[Index, ...]) -> Any:
    match expr:
        case Number(value):
            return np.float64(value)
        case Index():
            return _positions(expr, axes) + float(expr.dimension.first)
        case Ref(_, name, subscripts):
            return _elements(np.asarray(values[name]), subscripts, axes)
        case Lookup(numbers, indices):
            return _elements(np.reshape(numbers, [len(index.dimension) for index in indices]), indices, axes)
        case Sum(body, over):
            return _spread(_value(body, values, axes + over), axes + over).sum(axis=tuple(range(-len(over), 0)))
        case Op("t"):
            return _elements(np.asarray(values["t"]), (), axes)
        case Op("steps" | "linear" as kind, args):
            return _table(kind, _value(Op("t"), values, axes), [_value(arg, values, axes) for arg in args])
    return OPERATIONS[expr.op](*(_value(arg, values, axes) for arg in expr.args))


def _positions(index: Index, axes: tuple[Index, ...]) -> NDArray[np.int_]:
    # An inner sum may reuse an outer index, so the last axis of that name is meant.
    later_axes = axes[::-1].index(index.plain)
    shape = [1] * len(axes)
    shape[-1 - later_axes] = -1
    return (np.arange(len(index.dimension)) + index.offset).reshape(shape)


def _elements(array: Array, subscripts: Sequence[Subscript], axes: tuple[Index, ...]) -> Array:
    if not subscripts:
        return array.reshape(array.shape + (1,) * len(axes))
    wanted = [_positions(at, axes) if isinstance(at, Index) else np.full((1,) * len(axes), at) for at in subscripts]
    nearest = [np.clip(at, 0, size - 1) for at, size in zip(wanted, array.shape[-len(wanted) :], strict=True)]
    exists = functools.reduce(np.logical_and, map(np.equal, wanted, nearest))
    return np.where(exists, array[(..., *nearest)], 0.0)


def _table(kind: str, time: Array, entries: list[Array]) -> Array:
    result = entries[1]
    for at in range(2, len(entries), 2):
        earlier, old, later, new = entries[at - 2 : at + 2]
        if kind == "linear":
            result = np.where(time > earlier, old + (new - old) * (time - earlier) / (later - earlier), result)
        result = np.where(time >= later, new, result)
    return result


def _unpack(declarations: Sequence[Declaration], system: System, vector: ArrayLike) -> dict[str, Array]:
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
    values = _unpack(system.parameters, system, system.parameter_values if p is None else p)
    values["t"] = np.asarray(system.time.start if t is None else t, dtype=float)
    values |= _unpack(system.compartments, system, initial_state(system, p) if y is None else y)
    for let in system.lets:
        values[let.name] = evaluate(let.value, values, let.indices)
    return values


def initial_state(system: System, p: ArrayLike | None = None) -> Array:
    """[..., state] from [..., parameter]."""
    given = np.asarray(system.parameter_values if p is None else p, dtype=float)
    values = _unpack(system.parameters, system, given) | {"t": np.asarray(system.time.start)}
    needed = system.needed_by(*(compartment.start for compartment in system.compartments))
    for let in system.lets:
        if let.name in needed:
            values[let.name] = evaluate(let.value, values, let.indices)
    state = np.empty((*given.shape[:-1], sum(compartment.size for compartment in system.compartments)))
    for compartment in system.compartments:
        value, start = evaluate(compartment.start, values, compartment.indices), system.offsets[compartment.name]
        batch = value.shape[: value.ndim - len(compartment.indices)]
        state[..., start : start + compartment.size] = value.reshape((*batch, compartment.size))
    return state
