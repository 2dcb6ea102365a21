"""How much of a rate may be round-off, by a running error analysis (Higham, Accuracy and Stability, chapter 3).

Sizes are in units of the last place of 1. Only differences and logarithms count, since only they can lose every digit.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from compartmentc.ir import ONE, ZERO, Expr, Number, Op, Ref, Sum, expr as ir
from compartmentc.ir.derivative import chain_rule


def round_off(expr: Expr, names: Mapping[str, str], moves: Callable[[Expr], bool]) -> Expr:
    """`names` has the `let`s that stand for the round-off of others. What does not move is the same at every stage of a
    step, and so is no noise."""
    if not moves(expr):
        return ZERO
    match expr:
        case Ref(_, name):
            return replace(expr, name=names[name]) if name in names else ZERO
        case Sum(body, over):
            return ir.total(round_off(body, names, moves), over)
        case Op("if", (condition, *branches)):
            return ir.choose(condition, *(round_off(branch, names, moves) for branch in branches))
    assert isinstance(expr, Op)
    terms: list[Expr] = [ONE] if expr.op == "log" else []
    if expr.op == "+" and any(ir.signed_fraction(term)[0] for term in expr.args):
        terms += map(size_of, expr.args)
    for at, arg in enumerate(expr.args):
        if (own := round_off(arg, names, moves)) != ZERO:
            terms.append(size_of(chain_rule(expr, [own if other == at else ZERO for other in range(len(expr.args))])))
    return ir.add(*terms)


def size_of(expr: Expr) -> Expr:
    return Number(abs(expr.value)) if isinstance(expr, Number) else Op("abs", (expr,))
