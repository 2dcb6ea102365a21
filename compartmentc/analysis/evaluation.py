"""Faster ways to the values of `ir.evaluate`: matrix products for sums over many groups, closures for the rest."""

import string
from collections.abc import Callable
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any

import numpy as np

from compartmentc.ir import expr as ir
from compartmentc.ir.evaluate import OPERATIONS, Array, Values, evaluate
from compartmentc.ir.expr import Expr, Index, Number, Op, Ref, Sum

# Below this many terms, planning a product costs more than adding them up.
FEWEST_TERMS = 1000


def evaluate_quickly(expr: Expr, values: Values, axes: tuple[Index, ...]) -> Array:
    """The same as `evaluate`."""
    if not axes:
        with np.errstate(all="ignore"):
            return np.asarray(_compiled(expr)(values), dtype=float)
    known = dict(values)

    def named(node: Expr) -> Expr | None:
        outer = ir.free_indices(node) if isinstance(node, Sum) else ()
        if not isinstance(node, Sum) or ir.combinations((*outer, *node.over)) < FEWEST_TERMS:
            return None
        with np.errstate(all="ignore"):
            value = sum(_contracted(term, node.over, outer, values) for term in ir.operands(node.body, "+"))
        if not np.isfinite(value).all():
            return node
        known[name := f"#{len(known)}"] = np.asarray(value)
        return Ref("let", name, outer)

    return evaluate(ir.substitute(expr, named), known, axes)


@lru_cache(maxsize=2**12)
def _compiled(expr: Expr) -> Callable[[Values], Any]:
    """Without groups, a call costs more than its arithmetic, so the walk over the tree is done once."""
    if isinstance(expr, Ref) and not expr.subscripts:
        return itemgetter(expr.name)
    if isinstance(expr, Number):
        constant = np.float64(expr.value)
        return lambda _: constant
    if not isinstance(expr, Op) or expr.op not in OPERATIONS:
        return partial(evaluate, expr)
    operation, parts = OPERATIONS[expr.op], [_compiled(arg) for arg in expr.args]
    return lambda values: operation(*[part(values) for part in parts])


def _factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """Those above the line and those below."""
    match expr:
        case Op("neg", (inner,)):
            return _factors(Op("*", (ir.number(-1), inner)))
        case Op("/", (numerator, denominator)):
            above, below = _factors(numerator)
            return above, [*below, denominator]
        case Op("*", args):
            parts = [_factors(arg) for arg in args]
            return [each for above, _ in parts for each in above], [each for _, below in parts for each in below]
    return [expr], []


def _contracted(term: Expr, over: tuple[Index, ...], outer: tuple[Index, ...], values: Values) -> Array:
    """Factors with the same indices stay together, so that I[b]/N[b] is 0 for an empty group."""
    letters = dict(zip((*outer, *over), string.ascii_letters, strict=False))
    groups: dict[tuple[Index, ...], Expr] = {(index,): ir.ONE for index in letters}
    above, below = _factors(term)
    for op, factor in (*(("*", each) for each in above), *(("/", each) for each in below)):
        indices = tuple(index for index in letters if index in ir.free_indices(factor))
        groups[indices] = Op(op, (groups.get(indices, ir.ONE), factor))
    inputs = ",".join("..." + "".join(letters[index] for index in indices) for indices in groups)
    arrays = (evaluate_quickly(group, values, indices) for indices, group in groups.items())
    return np.einsum(f"{inputs}->...{''.join(letters[index] for index in outer)}", *arrays, optimize=True)
