"""Expressions of a checked model.

They are plain trees and not sympy objects, because they keep indices and sums as loops, keep the order in which the
modeller wrote things, and let a simulation start without importing sympy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "abs": 1, "sin": 1, "cos": 1, "tanh": 1, "floor": 1, "mod": 2}
EXTREMES = ("min", "max")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGIC = ("and", "or", "not")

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


def operands(expr: Expr, op: str) -> tuple[Expr, ...]:
    """The arguments of `expr` where it is an `op`, else `expr` alone."""
    return expr.args if isinstance(expr, Op) and expr.op == op else (expr,)


def add(*terms: Expr) -> Expr:
    kept = tuple(part for term in terms for part in operands(term, "+") if part != ZERO)
    return Op("+", kept) if len(kept) > 1 else kept[0] if kept else ZERO


def multiply(*factors: Expr) -> Expr:
    kept = tuple(part for factor in factors for part in operands(factor, "*") if part != ONE)
    if ZERO in kept:
        return ZERO
    return Op("*", kept) if len(kept) > 1 else kept[0] if kept else ONE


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


def total(body: Expr, over: Iterable[Index]) -> Expr:
    indices = tuple(over)
    return Sum(body, indices) if indices and body != ZERO else body


def children(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if isinstance(expr, Op) else (expr.body,) if isinstance(expr, Sum) else ()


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
    return all(isinstance(node, Number | Op) and not is_op(node, "t", *TABLES) for node in walk(expr))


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


def combinations(indices: Iterable[Index]) -> int:
    return math.prod(len(index.dimension) for index in indices)


def is_element(indices: tuple[Index, ...], flat_position: int) -> Expr:
    """The condition that the indices are at one element of their array."""
    tests = []
    for index in reversed(indices):
        flat_position, at = divmod(flat_position, len(index.dimension))
        tests.append(Op("==", (index, number(index.dimension.first + at))))
    return Op("and", tuple(reversed(tests))) if len(tests) > 1 else tests[0]
