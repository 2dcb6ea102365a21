"""A rate of change as a sum of terms, each a coefficient times a function of the compartments."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import sympy as sp

from compartmentc.analysis.symbolic.budget import OverBudget
from compartmentc.analysis.symbolic.polynomials import collected, fraction

MOST_TERMS_IN_ROW = 400


@dataclass(frozen=True)
class Shape:
    """A product of `variables`, each as often as its power, and of a `factor` that is no polynomial, such as 1/N."""

    variables: tuple[sp.Symbol, ...] = ()
    factor: sp.Expr = sp.S.One

    def __mul__(self, other: "Shape") -> "Shape":
        return Shape(tuple(sorted(self.variables + other.variables, key=str)), self.factor * other.factor)

    def without(self, variable: sp.Symbol) -> "Shape":
        """With one power of the variable less."""
        at = self.variables.index(variable)
        return Shape(self.variables[:at] + self.variables[at + 1 :], self.factor)

    @cached_property
    def expr(self) -> sp.Expr:
        return sp.Mul(*self.variables, self.factor)

    @property
    def is_affine(self) -> bool:
        return len(self.variables) < 2 and self.factor == 1


Terms = dict[Shape, sp.Expr]
CONSTANT = Shape()


def power(*variables: sp.Symbol) -> Shape:
    return CONSTANT * Shape(variables)


def is_zero(expr: sp.Expr) -> bool:
    """For all values."""
    return bool(expr == 0 or expr.is_Add and collected(fraction(expr)[0]) == 0)


def terms_of(expr: sp.Expr, variables: Iterable[sp.Symbol]) -> Terms:
    """Multiplied out in the variables alone, so that each coefficient keeps its brackets."""
    return added([_expanded(expr, frozenset(variables))])


def _expanded(expr: sp.Expr, variables: frozenset[sp.Symbol]) -> Terms:
    if not expr.free_symbols & variables:
        return {CONSTANT: expr}
    if expr.is_Symbol:
        return {power(expr): sp.S.One}
    if expr.is_Add:
        return _joined(pair for arg in expr.args for pair in _expanded(arg, variables).items())
    if expr.is_Mul:
        return reduce(_product, (_expanded(arg, variables) for arg in expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return reduce(_product, [_expanded(expr.base, variables)] * int(expr.exp))
    return {Shape((), expr): sp.S.One}


def _joined(pairs: Iterable[tuple[Shape, sp.Expr]]) -> Terms:
    found: Terms = {}
    for shape, coefficient in pairs:
        found[shape] = found.get(shape, 0) + coefficient
    return found


def _product(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > MOST_TERMS_IN_ROW:
        raise OverBudget
    return _joined((one * other, a * b) for one, a in left.items() for other, b in right.items())


def added(rows: Sequence[Terms]) -> Terms:
    """Without the terms that cancel."""
    found = _joined(pair for row in rows for pair in row.items())
    return {shape: coefficient for shape, coefficient in found.items() if not is_zero(coefficient)}


def scaled(row: Terms, factor: sp.Expr | int) -> Terms:
    return {shape: factor * coefficient for shape, coefficient in row.items()}


def as_expr(row: Terms) -> sp.Expr:
    return sp.Add(*(coefficient * shape.expr for shape, coefficient in row.items()))
