"""MathML's operators and functions in terms of the language's few."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

from compartmentc.ir import ONE, TIME, ZERO, Expr, Number, Op, expr as ir
from compartmentc.ir.functions import EXTREMES, FUNCTIONS

TRUE, FALSE = Op(">", (ONE, ZERO)), Op("<", (ONE, ZERO))
TWO = ir.number(2)
SHORTEST_TABLE = 4
RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}


def is_condition(expr: Expr) -> bool:
    return ir.is_op(expr, *ir.CONDITIONS)


def as_value(expr: Expr) -> Expr:
    return branch(expr, ONE, ZERO) if is_condition(expr) else expr


def as_condition(expr: Expr) -> Expr:
    return expr if is_condition(expr) else ir.switch_condition(expr) or _apply("!=", expr, ZERO)


def _apply(op: str, *args: Expr) -> Expr:
    return Op(op, args)


def joined(op: str, conditions: Sequence[Expr]) -> Expr:
    parts = tuple(part for condition in conditions for part in ir.operands(condition, op))
    return ir.joined(op, parts or [TRUE if op == "and" else FALSE])


def _over(numerator: Expr, denominator: Expr) -> Expr:
    return numerator if denominator == ONE else _apply("/", numerator, denominator)


def _reciprocal(x: Expr) -> Expr:
    return _over(ONE, x)


def _power(base: Expr, exponent: Expr) -> Expr:
    return base if exponent == ONE else _apply("^", base, exponent)


def _root(degree: Expr, x: Expr) -> Expr:
    return _apply("sqrt", x) if degree == TWO else _power(x, _reciprocal(degree))


def _area(x: Expr, join: Callable[[Expr, Expr], Expr]) -> Expr:
    return _apply("log", ir.add(x, _apply("sqrt", join(_power(x, TWO), ONE))))


def _arcsinh(x: Expr) -> Expr:
    """By symmetry, since the sum under the logarithm cancels for negative x."""
    return _apply("if", _apply("<", x, ZERO), ir.negate(_area(ir.negate(x), ir.add)), _area(x, ir.add))


def _arctanh(x: Expr) -> Expr:
    return _over(_apply("log", _over(ir.add(ONE, x), ir.subtract(ONE, x))), TWO)


def _ceiling(x: Expr) -> Expr:
    return ir.negate(_apply("floor", ir.negate(x)))


def _quotient(a: Expr, b: Expr) -> Expr:
    """Rounded towards 0."""
    ratio = _over(a, b)
    return _apply("if", _apply("<", ratio, ZERO), _ceiling(ratio), _apply("floor", ratio))


UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{each.mathml: functools.partial(_apply, name) for name, each in FUNCTIONS.items() if each.arity == 1},
    "ceiling": _ceiling,
    "cot": lambda x: _over(_apply("cos", x), _apply("sin", x)),
    "sec": lambda x: _reciprocal(_apply("cos", x)),
    "csc": lambda x: _reciprocal(_apply("sin", x)),
    "csch": lambda x: _reciprocal(_apply("sinh", x)),
    "sech": lambda x: _reciprocal(_apply("cosh", x)),
    "coth": lambda x: _reciprocal(_apply("tanh", x)),
    "arcsinh": _arcsinh,
    "arccsch": lambda x: _arcsinh(_reciprocal(x)),
    "arccosh": lambda x: _area(x, ir.subtract),
    "arcsech": lambda x: _area(_reciprocal(x), ir.subtract),
    "arctanh": _arctanh,
    "arccoth": lambda x: _arctanh(_reciprocal(x)),
    "minus": ir.negate,
    "log": lambda x: _over(_apply("log", x), _apply("log", ir.number(10))),
}
BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "minus": ir.subtract,
    "divide": _over,
    "power": _power,
    "root": _root,
    "log": lambda base, x: _over(_apply("log", x), _apply("log", base)),
    "quotient": _quotient,
    "rem": lambda a, b: ir.subtract(a, ir.multiply(b, _quotient(a, b))),
}
# The language lacks these, so they are worked out where their argument is a plain number.
ON_NUMBERS_ONLY: dict[str, Callable[[float], float]] = {
    "arcsin": math.asin,
    "arccos": math.acos,
    "arccsc": lambda x: math.asin(1 / x),
    "arcsec": lambda x: math.acos(1 / x),
    "arccot": lambda x: math.atan(1 / x) if x else math.pi / 2,
    "factorial": lambda x: float(math.factorial(int(x))) if x.is_integer() and x < 171 else math.nan,
}


def translated(name: str, args: Sequence[Expr]) -> Expr | None:
    """None where there is no such function of so many arguments."""
    if name in ("and", "or", "xor", "not", "implies"):
        return _logic(name, [as_condition(arg) for arg in args])
    values = [as_value(arg) for arg in args]
    if name in RELATIONS:
        return joined("and", [Op(RELATIONS[name], pair) for pair in itertools.pairwise(values)])
    if name in ("plus", "times"):
        return ir.add(*values) if name == "plus" else ir.multiply(*values)
    if name in EXTREMES and values:
        return ir.joined(name, values)
    if len(values) == 1 and name in UNARY:
        return UNARY[name](*values)
    return BINARY[name](*values) if len(values) == 2 and name in BINARY else None


def _logic(name: str, conditions: list[Expr]) -> Expr | None:
    match name, conditions:
        case "not", [only]:
            return _apply("not", only)
        case "implies", [premise, conclusion]:
            return joined("or", [_apply("not", premise), conclusion])
        case "xor", _:
            return _apply("==", _apply("mod", ir.add(*map(as_value, conditions)), TWO), ONE)
    return joined(name, conditions) if name in ("and", "or") else None


def branch(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    match then, otherwise:
        # A guard against 0/0 says what the language does anyway.
        case Number(0), Op("/", (a, b)) if condition == joined("and", [_apply("==", a, ZERO), _apply("==", b, ZERO)]):
            return otherwise
    return then if condition == TRUE else otherwise if condition == FALSE else ir.choose(condition, then, otherwise)


def as_table(conditions: Sequence[Expr], values: Sequence[Expr]) -> Expr | None:
    """`steps(…)`, where the pieces hold one after another up to rising times."""
    times = []
    for condition in conditions:
        match condition:
            case Op("<", (Op("t"), Number(time))):
                times.append(time)
    if len(times) < max(len(conditions), SHORTEST_TABLE) or any(b <= a for a, b in itertools.pairwise(times)):
        return None
    starts = [Number(time) for time in (min(times[0] - 1, ZERO.value), *times)]
    return Op("steps", tuple(entry for pair in zip(starts, values, strict=True) for entry in pair))


def clock(start: float) -> Expr:
    """SBML's time, which begins at 0, on an axis that begins at `start`."""
    return ir.subtract(TIME, ir.number(start))
