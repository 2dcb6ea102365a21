"""The left side of a differential equation, in each spelling that papers have."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lark import Token

from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.factors import (
    DIFFERENTIALS,
    Factor,
    Name,
    T,
    factors_of,
    label_in,
    lone_name,
    only_product,
    whole_name,
)
from compartmentc.exchange.latex.statements import Statement, parsed
from compartmentc.language.source import Node

LONGEST_SIDE = 200
ONE_DERIVATIVE = "the left side of an equation must be one derivative"
FIRST_ORDER = "only ordinary derivatives of the first order can be read"
SECOND_HINT = "for a second derivative, give the first a name and an equation of its own"
FRACTIONAL_HINT = "a fractional derivative has no form in the language; with the order 1 it is d/dt"


@dataclass(frozen=True)
class Derivative:
    """Of `subject` by `time`, which is None where a dot or a prime does not say. `others` multiply it."""

    subject: Name
    time: Name | None
    others: tuple[Factor, ...] = ()
    is_negated: bool = False


def left_side(statement: Statement) -> Derivative | None:
    """None for a statement of another kind. One that looks like a derivative, and cannot be read, is refused."""
    side = statement.sides[0]
    if len(statement.sides) < 2 or not has_mark(side):
        return None
    if len(side) > LONGEST_SIDE:
        raise RefusalError(side[0], ONE_DERIVATIVE, "move the rest to the right")
    if _is_fractional(side):
        raise RefusalError(side[0], FIRST_ORDER, FRACTIONAL_HINT)
    *signs, product = parsed(side, statement).children
    if not all(isinstance(sign, Token) for sign in signs):
        raise RefusalError(side[0], ONE_DERIVATIVE, "move the rest to the right")
    found = derivative_in(factors_of(product))
    if found is None:
        raise RefusalError(side[0], "this derivative cannot be read", "write it as \\frac{dS}{dt}, \\dot{S} or S'")
    return replace(found, is_negated=sum(sign.type == "MINUS" for sign in signs) % 2 == 1)


def has_mark(side: Sequence[Token]) -> bool:
    kinds = [sign.type for sign in side]
    is_dotted = any(sign.type == "ACCENT" and sign.endswith("dot") for sign in side)
    ds = [at for at, sign in enumerate(side) if sign.type == "LETTER" and sign in ("d", "∂")]
    is_quotient = len(ds) > 1 and any(kinds[at - 1] in ("_OPEN", "OVER", "LPAR") for at in ds[1:])
    is_operator = any(sign.type == "SUBSCRIPT" and sign == "t" for sign in side[:-1]) and bool(
        {"d", "D", "∂"} & set(side)
    )
    return is_dotted or is_quotient or is_operator or _is_fractional(side) or "PRIME" in kinds


def _is_fractional(side: Sequence[Token]) -> bool:
    """Caputo's D, with its order as a superscript, before a name."""
    ds = (at for at, sign in enumerate(side[:-1]) if sign in ("D", "D cal"))
    has_order = any(sign.type == "_RAISED" for at in ds for sign in side[at + 1 : at + 3])
    return has_order and side[-1].type != "_CLOSE"


def derivative_in(factors: Sequence[Factor]) -> Derivative | None:
    for at, factor in enumerate(factors):
        before, after = tuple(factors[:at]), factors[at + 1 :]
        if factor.kind == "fraction":
            above, below = map(only_product, factor.parts)
            if _is_d(above) and (time := _variable(below)):
                others = (*before, *after) if above[1:] else before
                return _of(above[1:] or after, time, factor, others)
        elif factor.name in [Name(letter, sub="t") for letter in "dD∂"] and after:
            return _of(after, T, factor, before) if not factor.powers else _refuse(factor)
        elif factor.name in DIFFERENTIALS and (found := _with_slash(before, factor, after)):
            return found
    return _dotted(factors)


def _with_slash(before: tuple[Factor, ...], d: Factor, after: Sequence[Factor]) -> Derivative | None:
    """`dS/dt` and `d/dt S`."""
    cut = next((at for at, each in enumerate(after) if each.operator == "OVER"), len(after))
    above, later = after[:cut], after[cut + 2 :]
    if (time := _variable(after[cut : cut + 2])) and _is_d([d]):
        return _of(above or later, time, d, (*before, *(later if above else ())))
    return None


def _dotted(factors: Sequence[Factor]) -> Derivative | None:
    for start in range(len(factors)):
        if (whole := whole_name(factors[start:])) and whole.order and factors[start].operator != "OVER":
            return _of(factors[start:], None, factors[start], tuple(factors[:start]), order=1)
    return None


def _is_d(factors: Sequence[Factor]) -> bool:
    if not factors or factors[0].name not in DIFFERENTIALS:
        return False
    if [label_in(power) for power in factors[0].powers] not in ([], ["1"]):
        _refuse(factors[0])
    return True


def _variable(below: Sequence[Factor]) -> Name | None:
    if len(below) == 2 and below[0].name in DIFFERENTIALS and below[1].kind == "round":
        return lone_name(below[1].parts[0])
    return below[1].name if len(below) == 2 and below[0].name in DIFFERENTIALS else None


def _refuse(factor: Factor) -> Derivative:
    raise RefusalError(factor.first, FIRST_ORDER, SECOND_HINT)


def _of(
    factors: Sequence[Factor], time: Name | None, place: Factor, others: tuple[Factor, ...], order: int = 0
) -> Derivative:
    whole = whole_name(factors)
    if whole is None:
        raise RefusalError(place.first, "a derivative must be of one compartment")
    name, arguments, found = whole
    if found != order:
        raise RefusalError(place.first, FIRST_ORDER, SECOND_HINT)
    if len(arguments) > 1:
        raise RefusalError(place.first, f"{name} depends on more than time, so this is a partial differential equation")
    variable = lone_name(arguments[0]) if arguments else time
    if arguments and (variable is None or time not in (None, variable)):
        raise RefusalError(place.first, f"an equation gives the change of {name} at the time t")
    return Derivative(name, variable, others)


def is_sum_of_derivatives(side: Node) -> bool:
    with contextlib.suppress(RefusalError):
        found = [derivative_in(factors_of(term)) for term in side.children if not isinstance(term, Token)]
        return all(each and not each.others for each in found)
    return False
