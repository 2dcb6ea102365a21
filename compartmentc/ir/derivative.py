"""Forward-mode differentiation, which keeps sums as loops and `let`s as names."""

from collections.abc import Callable

from compartmentc.ir import ONE, TIME, ZERO, Expr, Number, Op, Ref, Sum, expr as ir, tables
from compartmentc.ir.functions import FUNCTIONS

Tangent = Callable[[Expr], Expr]


def differentiate(expr: Expr, tangent: Tangent) -> Expr:
    """The change of `expr` when each name, and `t`, changes by what `tangent` gives for it. Jumps count for nothing."""
    if isinstance(expr, Ref) or expr == TIME:
        return tangent(expr)
    if isinstance(expr, Sum):
        return ir.total(differentiate(expr.body, tangent), expr.over)
    if not isinstance(expr, Op):
        return ZERO
    if expr.op == "if":
        return ir.choose(expr.args[0], *(differentiate(branch, tangent) for branch in expr.args[1:]))
    if expr.op == "linear":
        return differentiate(tables.as_steps(expr), tangent)
    changes = [differentiate(arg, tangent) for arg in expr.args]
    return ZERO if all(change == ZERO for change in changes) else chain_rule(expr, changes)


def chain_rule(expr: Op, changes: list[Expr]) -> Expr:
    args, x, dx = expr.args, expr.args[0], changes[0]
    match expr.op:
        case "+":
            return ir.add(*changes)
        case "*":
            return ir.add(*(ir.multiply(*args[:at], change, *args[at + 1 :]) for at, change in enumerate(changes)))
        case "neg":
            return ir.negate(dx)
        case "/":
            return ir.subtract(ir.divide(dx, args[1]), ir.divide(ir.multiply(expr, changes[1]), args[1]))
        case "^":
            by_exponent = ir.choose(Op("==", (expr, ZERO)), ZERO, ir.multiply(expr, Op("log", (x,))))
            return ir.add(ir.multiply(args[1], _power_below(x, args[1]), dx), ir.multiply(by_exponent, changes[1]))
        case "steps":
            return Op("steps", tuple(changes[at] if at % 2 else args[at] for at in range(len(args))))
    return FUNCTIONS[expr.op].derivative(expr, changes)


def _power_below(base: Expr, exponent: Expr) -> Expr:
    if not isinstance(exponent, Number):
        return Op("^", (base, ir.subtract(exponent, ONE)))
    if exponent.value in (1, 2):
        return ONE if exponent == ONE else base
    return Op("^", (base, Number(exponent.value - 1)))
