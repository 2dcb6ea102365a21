"""Expressions of a checked model.

They are plain trees and not sympy objects, because they keep indices and sums as loops, keep the order in which the
modeller wrote things, and let a simulation start without importing sympy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGIC = ("and", "or", "not")
CONDITIONS = (*COMPARISONS, *LOGIC)

LARGEST_DENOMINATOR = 10**9

Kind = Literal["compartment", "parameter", "let"]


@dataclass(frozen=True)
class Dimension:
    """A set of groups. As a number, a group is `first` plus its position."""

    name: str
    labels: tuple[str, ...] = field(hash=False)
    first: int = 1

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True)
class Index:
    """A variable over a dimension: a subscript such as `a + 1` or, in arithmetic, the group's number."""

    name: str
    dimension: Dimension
    offset: int = 0

    @property
    def plain(self) -> Index:
        return replace(self, offset=0) if self.offset else self


# An int is a fixed position, counted from 0.
Subscript = Index | int


@dataclass(frozen=True)
class Number:
    value: Fraction


@dataclass(frozen=True)
class Ref:
    """A declared name, with one subscript for each of its dimensions. Past the last group it is worth 0."""

    kind: Kind
    name: str
    subscripts: tuple[Subscript, ...] = ()


@dataclass(frozen=True)
class Op:
    """`+` and `*` of any length, `neg`, `/`, `^`, `if`, a function, a comparison or logic; `t` and `pi` of nothing.

    `steps` and `linear` are tables over `t`, whose arguments are time, value, time, value and so on.
    """

    op: str
    args: tuple[Expr, ...] = ()
    _hash: int = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_hash", hash((self.op, self.args)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type[Op], tuple[str, tuple[Expr, ...]]]:
        # Another process hashes strings differently, so the stored hash must not travel.
        return Op, (self.op, self.args)


@dataclass(frozen=True)
class Sum:
    body: Expr
    over: tuple[Index, ...]


@dataclass(frozen=True)
class Lookup:
    """An element of an array of numbers, stored with the last index fastest."""

    values: tuple[float, ...] = field(hash=False)
    subscripts: tuple[Index, ...]


Expr = Number | Ref | Op | Sum | Lookup | Index

ZERO, ONE = Number(Fraction(0)), Number(Fraction(1))
TIME, PI = Op("t"), Op("pi")
TABLES = ("steps", "linear")


def number(value: float | Fraction) -> Number:
    """A float counts as the shortest decimal that names it, so 0.1 is one tenth."""
    return Number(Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value))


def is_op(expr: Expr, *names: str) -> bool:
    return isinstance(expr, Op) and expr.op in names


def reads_time(node: Expr) -> bool:
    """Whether the node itself does, whatever its arguments do."""
    return is_op(node, "t", *TABLES)


def operands(expr: Expr, op: str) -> tuple[Expr, ...]:
    """The arguments of `expr` where it is an `op`, else `expr` alone."""
    return expr.args if isinstance(expr, Op) and expr.op == op else (expr,)


def joined(op: str, parts: Sequence[Expr]) -> Expr:
    """One part alone, or several under an operation that takes any number."""
    return parts[0] if len(parts) == 1 else Op(op, tuple(parts))


def add(*terms: Expr) -> Expr:
    kept = tuple(part for term in terms for part in operands(term, "+") if part != ZERO)
    return joined("+", kept) if kept else ZERO


def multiply(*factors: Expr) -> Expr:
    kept = tuple(part for factor in factors for part in operands(factor, "*") if part != ONE)
    if ZERO in kept:
        return ZERO
    return joined("*", kept) if kept else ONE


def negate(expr: Expr) -> Expr:
    if is_op(expr, "neg"):
        return operands(expr, "neg")[0]
    return ZERO if expr == ZERO else Op("neg", (expr,))


def subtract(left: Expr, right: Expr) -> Expr:
    return add(left, negate(right))


def divide(numerator: Expr, denominator: Expr) -> Expr:
    return numerator if numerator == ZERO or denominator == ONE else Op("/", (numerator, denominator))


def choose(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    return then if then == otherwise else Op("if", (condition, then, otherwise))


def switch(condition: Expr) -> Expr:
    """1 where the condition holds, and 0 elsewhere."""
    return Op("if", (condition, ONE, ZERO))


def switch_condition(expr: Expr) -> Expr | None:
    return expr.args[0] if isinstance(expr, Op) and expr.op == "if" and expr.args[1:] == (ONE, ZERO) else None


def total(body: Expr, over: Iterable[Index]) -> Expr:
    indices = tuple(over)
    return Sum(body, indices) if indices and body != ZERO else body


def fraction(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line."""
    if isinstance(expr, Op) and expr.op == "/":
        above, below = fraction(expr.args[0])
        return above, [*below, *operands(expr.args[1], "*")]
    if isinstance(expr, Op) and expr.op == "*":
        parts = [fraction(arg) for arg in expr.args]
        return [each for above, _ in parts for each in above], [each for _, below in parts for each in below]
    return [] if expr == ONE else [expr], []


def signed_fraction(expr: Expr) -> tuple[bool, list[Expr], list[Expr]]:
    """Whether a product has a minus sign, and its factors without one. A number such as 1/3 is split at the line."""
    is_negative = False
    above: list[Expr] = []
    below: list[Expr] = []
    factors, divisors = fraction(expr)
    for factor in factors:
        if isinstance(factor, Number):
            size = abs(factor.value)
            top, bottom = (size.numerator, size.denominator) if is_ratio(size) else (size, 1)
            is_negative ^= factor.value < 0
            above += [number(top)] if top != 1 else []
            below += [number(bottom)] if bottom != 1 else []
        elif is_op(factor, "neg"):
            is_twice_negative, inner_above, inner_below = signed_fraction(negate(factor))
            is_negative ^= not is_twice_negative
            above += inner_above
            below += inner_below
        else:
            above.append(factor)
    return is_negative, above, below + divisors


def is_ratio(value: Fraction) -> bool:
    """Whether a number is best written as a fraction, since no short decimal names it."""
    return value.denominator < LARGEST_DENOMINATOR and Fraction(repr(float(value))) != value


def children(expr: Expr) -> tuple[Expr, ...]:
    if isinstance(expr, Op):
        return expr.args
    return (expr.body,) if isinstance(expr, Sum) else ()


def map_children(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    if isinstance(expr, Op) and expr.args:
        return Op(expr.op, tuple(map(change, expr.args)))
    return Sum(change(expr.body), expr.over) if isinstance(expr, Sum) else expr


def walk(*roots: Expr) -> Iterator[Expr]:
    """Every node, parents first and left to right."""
    stack = list(reversed(roots))
    while stack:
        node = stack.pop()
        yield node
        stack.extend(reversed(children(node)))


def references(*roots: Expr) -> Iterator[Ref]:
    return (node for node in walk(*roots) if isinstance(node, Ref))


def is_constant(expr: Expr) -> bool:
    """Whether it is arithmetic on numbers."""
    return all(isinstance(node, Number | Op) and not reads_time(node) for node in walk(expr))


def substitute(expr: Expr, replacement: Callable[[Expr], Expr | None]) -> Expr:
    """`expr` with each node for which `replacement` gives something replaced, outermost first."""
    found = replacement(expr)
    return map_children(expr, lambda child: substitute(child, replacement)) if found is None else found


def free_indices(*roots: Expr) -> tuple[Index, ...]:
    """The indices that no sum binds, in order of appearance."""
    found: dict[Index, None] = {}
    for expr in roots:
        if isinstance(expr, Index):
            found[expr.plain] = None
        elif isinstance(expr, Ref | Lookup):
            found.update((index.plain, None) for index in expr.subscripts if isinstance(index, Index))
        else:
            bound = expr.over if isinstance(expr, Sum) else ()
            found.update((index, None) for index in free_indices(*children(expr)) if index not in bound)
    return tuple(found)


def bound_indices(*roots: Expr) -> list[Index]:
    return [index for node in walk(*roots) if isinstance(node, Sum) for index in node.over]


def widest_sum(*roots: Expr) -> int:
    """The most terms that one sum has over all its groups."""
    sums = (node for node in walk(*roots) if isinstance(node, Sum))
    return max((combinations({*node.over, *free_indices(node)}) for node in sums), default=0)


def combinations(indices: Iterable[Index]) -> int:
    return math.prod(len(index.dimension) for index in indices)


def is_element(indices: tuple[Index, ...], flat_position: int) -> Expr:
    """The condition that the indices are at one element of their array."""
    tests = []
    for index in reversed(indices):
        flat_position, at = divmod(flat_position, len(index.dimension))
        tests.append(Op("==", (index, number(index.dimension.first + at))))
    return joined("and", tests[::-1])
