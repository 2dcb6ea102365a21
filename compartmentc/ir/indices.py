"""Renaming, shifting and fixing the indices of an expression."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from compartmentc.ir import ZERO, Dimension, Expr, Index, Lookup, Op, Ref, Subscript, Sum, expr as ir

# The positions that each index takes.
Ranges = Mapping[Index, range]
# A fixed position may lie outside its dimension.
Renaming = Mapping[Index, Subscript]


def whole_range(index: Index) -> range:
    return range(len(index.dimension))


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def shifted(positions: range, by: int) -> range:
    return range(positions.start + by, positions.stop + by)


def where_defined(refs: Iterable[Ref]) -> dict[Index, range]:
    """The positions at which all the references name a group."""
    found: dict[Index, range] = {}
    for subscript in (subscript for ref in refs for subscript in ref.subscripts if isinstance(subscript, Index)):
        positions = shifted(whole_range(subscript), -subscript.offset)
        found[subscript.plain] = overlap(found.get(subscript.plain, whole_range(subscript)), positions)
    return found


def within(ranges: Ranges, implied: Ranges) -> list[Expr]:
    """The conditions that keep the indices inside `ranges`, apart from those that are `implied`."""
    conditions: list[Expr] = []
    for index, positions in ranges.items():
        widest, first = implied.get(index, whole_range(index)), index.dimension.first
        if positions.start > widest.start:
            conditions.append(Op(">=", (index, ir.number(first + positions.start))))
        if positions.stop < widest.stop:
            conditions.append(Op("<", (index, ir.number(first + positions.stop))))
    return conditions


def only_if(conditions: list[Expr], expr: Expr) -> Expr:
    if not conditions:
        return expr
    return ir.choose(ir.joined("and", conditions), expr, ZERO)


def claim_unused(index: Index, taken: list[Index]) -> Index:
    """The index, primed as often as needed, which joins the `taken`. No model can declare a primed name."""
    names = {other.name for other in taken}
    while index.name in names:
        index = replace(index, name=f"{index.name}′")
    taken.append(index)
    return index


def moved(subscript: Subscript, renaming: Renaming) -> Subscript:
    if isinstance(subscript, int) or subscript.plain not in renaming:
        return subscript
    new = renaming[subscript.plain]
    return new + subscript.offset if isinstance(new, int) else replace(new, offset=new.offset + subscript.offset)


def _is_outside(subscript: Subscript, dimension: Dimension) -> bool:
    return isinstance(subscript, int) and not 0 <= subscript < len(dimension)


def renamed_ref(ref: Ref, renaming: Renaming) -> Ref:
    return replace(ref, subscripts=tuple(moved(subscript, renaming) for subscript in ref.subscripts))


def renamed(expr: Expr, renaming: Renaming, avoided: Sequence[Index] = ()) -> Expr:
    """A sum's own index is primed where it would capture a new one, or bears the name of one that is `avoided`."""
    if not renaming and not avoided:
        return expr
    match expr:
        case Index():
            new = moved(expr, renaming)
            return ir.number(expr.dimension.first + new) if isinstance(new, int) else new
        case Ref(_, _, subscripts):
            free = (subscript for subscript in subscripts if isinstance(subscript, Index))
            is_missing = any(_is_outside(moved(index, renaming), index.dimension) for index in free)
            return ZERO if is_missing else renamed_ref(expr, renaming)
        case Lookup():
            return _renamed_lookup(expr, [moved(index, renaming) for index in expr.subscripts])
        case Sum():
            return _renamed_sum(expr, renaming, avoided)
    return ir.map_children(expr, lambda child: renamed(child, renaming, avoided))


def _renamed_lookup(expr: Lookup, subscripts: Sequence[Subscript]) -> Expr:
    free = tuple(at for at in subscripts if isinstance(at, Index))
    if len(free) == len(subscripts):
        return Lookup(expr.values, free)
    dimensions = [index.dimension for index in expr.subscripts]
    if any(map(_is_outside, subscripts, dimensions)):
        return ZERO
    chosen = tuple(at if isinstance(at, int) else slice(None) for at in subscripts)
    values = np.reshape(expr.values, list(map(len, dimensions)))[chosen].ravel().tolist()
    return Lookup(tuple(values), free) if free else ir.number(values[0])


def _renamed_sum(expr: Sum, renaming: Renaming, avoided: Sequence[Index]) -> Expr:
    inner = {index: renaming.get(index, index) for index in ir.free_indices(expr)}
    taken = [*avoided, *(new for new in inner.values() if isinstance(new, Index))]
    over = [claim_unused(index, taken) for index in expr.over]
    return Sum(renamed(expr.body, inner | dict(zip(expr.over, over, strict=True)), avoided), tuple(over))
