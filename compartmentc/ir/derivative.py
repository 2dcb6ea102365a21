"""Forward-mode differentiation, which keeps sums as loops and `let`s as names."""

from collections.abc import Callable

from compartmentc.ir.expr import (
    ONE,
    TIME,
    ZERO,
    Expr,
    Number,
    Op,
    Ref,
    Sum,
    add,
    choose,
    divide,
    multiply,
    negate,
    number,
    subtract,
    total,
)

Tangent = Callable[[Expr], Expr]


def differentiate(expr: Expr, tangent: Tangent) -> Expr:
    """The change of `expr` when each name, and `t`, changes by what `tangent` gives for it. Jumps count for nothing."""
    if isinstance(expr, Ref) or expr == TIME:
        return tangent(expr)
    if isinstance(expr, Sum):
        return total(differentiate(expr.body, tangent), expr.over)
    if not isinstance(expr, Op) or expr.op in ("floor", "pi"):
        return ZERO
    if expr.op == "if":
        return choose(expr.args[0], *(differentiate(branch, tangent) for branch in expr.args[1:]))
    if expr.op == "linear":
        return differentiate(_as_conditions(expr.args), tangent)
    changes = [differentiate(arg, tangent) for arg in expr.args]
    return ZERO if all(change == ZERO for change in changes) else _chain_rule(expr, changes)


def _as_conditions(entries: tuple[Expr, ...]) -> Expr:
    """A linear table as its first value plus steps and a slope, so that its size stays in step with its length."""
    levels, slopes, origins = [entries[0], entries[1]], [entries[0], ZERO], [entries[0], entries[0]]
    for at in range(0, len(entries), 2):
        time, value, *following = entries[at : at + 4]
        slope = divide(subtract(following[1], value), subtract(following[0], time)) if following else ZERO
        levels, slopes, origins = [*levels, time, value], [*slopes, time, slope], [*origins, time, time]
    level, rise, origin = (Op("steps", tuple(table)) for table in (levels, slopes, origins))
    return add(level, multiply(rise, subtract(TIME, origin)))


def _chain_rule(expr: Op, changes: list[Expr]) -> Expr:
    args, x, dx = expr.args, expr.args[0], changes[0]
    match expr.op:
        case "+":
            return add(*changes)
        case "*":
            return add(*(multiply(*args[:at], change, *args[at + 1 :]) for at, change in enumerate(changes)))
        case "neg":
            return negate(dx)
        case "/":
            return subtract(divide(dx, args[1]), divide(multiply(expr, changes[1]), args[1]))
        case "^":
            by_exponent = multiply(choose(Op("==", (expr, ZERO)), ZERO, multiply(expr, Op("log", (x,)))), changes[1])
            return add(multiply(args[1], _power_below(x, args[1]), dx), by_exponent)
        case "mod":
            return subtract(dx, multiply(Op("floor", (Op("/", args),)), changes[1]))
        case "min" | "max":
            result = changes[-1]
            for arg, change in zip(args[-2::-1], changes[-2::-1], strict=True):
                result = choose(Op("==", (arg, expr)), change, result)
            return result
        case "abs":
            return choose(Op("<", (x, ZERO)), negate(dx), dx)
        case "steps":
            return Op("steps", tuple(changes[at] if at % 2 else args[at] for at in range(len(args))))
        case "log":
            return divide(dx, x)
        case "sqrt":
            return divide(dx, multiply(number(2), expr))
    slopes = {
        "exp": expr,
        "sin": Op("cos", args),
        "cos": negate(Op("sin", args)),
        "tanh": subtract(ONE, multiply(expr, expr)),
    }
    return multiply(slopes[expr.op], dx)


def _power_below(base: Expr, exponent: Expr) -> Expr:
    if not isinstance(exponent, Number):
        return Op("^", (base, subtract(exponent, ONE)))
    return ONE if exponent == ONE else base if exponent.value == 2 else Op("^", (base, Number(exponent.value - 1)))
