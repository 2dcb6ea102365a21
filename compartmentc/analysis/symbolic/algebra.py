"""Bounded algebra on formulas: their values, their signs, and the forms in which a paper prints them."""

import math
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from typing import Any

import sympy as sp

from compartmentc.analysis.symbolic import polynomials
from compartmentc.analysis.symbolic.budget import MOST_TERMS, OverBudget, bounded, expanded_terms, nodes
from compartmentc.ir.functions import FUNCTIONS, Sign

FUNCTIONS_BY_CLASS = {getattr(sp, function.sympy): function for function in FUNCTIONS.values()}
MOST_NODES_TIDIED = 400
MOST_TERMS_TIDIED, MOST_SYMBOLS_TIDIED = 500, 30


class Algebra:
    """`point` has a typical value for every symbol, and `ranges` the bounds of those that are more than positive."""

    def __init__(self, point: Mapping[sp.Symbol, float], ranges: Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]) -> None:
        self.point, self.ranges = dict(point), ranges
        self.tidy, self.sign, self._oriented = cache(self._tidy), cache(self._sign), cache(self._orient)

    def value(self, expr: sp.Expr, changes: Mapping[sp.Symbol, float] | None = None) -> float:
        """NaN where it is not a real number."""
        try:
            return float(_decimal(expr, self.point | dict(changes or {})))
        except (TypeError, KeyError, ValueError, ArithmeticError):
            return math.nan

    def _tidy(self, expr: sp.Expr) -> sp.Expr:
        """The shortest of a few equal forms, with each factor written the way round that is positive."""
        if not polynomials.is_rational_node(expr):
            return expr.func(*map(self.tidy, expr.args)) if expr.is_Pow or isinstance(expr, sp.Max | sp.Min) else expr
        if nodes(bounded(expr)) > MOST_NODES_TIDIED:
            return expr
        forms = [polynomials.combined(expr), expr]
        if any(sum(expanded_terms(base)) > 2 for base in polynomials.powers_of(forms[0])) and expr.atoms(sp.Add):
            terms = sum(expanded_terms(base)[0] for base in polynomials.powers_of(forms[0]))
            if terms <= MOST_TERMS_TIDIED and len(expr.free_symbols) <= MOST_SYMBOLS_TIDIED:
                forms.insert(0, polynomials.cancelled(expr))
        return min((self._absorb_sign(self._oriented(form)) for form in dict.fromkeys(forms)), key=_awkwardness)

    def _orient(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Add:
            return sp.Add(*map(self._oriented, expr.args))
        factors = []
        for base, power in polynomials.powers_of(expr).items():
            unit = _unit(base) * (-1 if self.value(base) < 0 else 1) if base.is_Add else sp.S.One
            factors += [unit**power, (self._oriented(base / unit) if base.is_Add else base) ** power]
        return sp.Mul(*factors)

    def _absorb_sign(self, expr: sp.Expr) -> sp.Expr:
        """-(a - b)/c as (b - a)/c, where a - b has no sign of its own."""
        if expr.is_Mul and expr.as_coeff_Mul()[0] < 0:
            for factor in sorted(expr.args, key=nodes, reverse=True):
                if factor.is_Add and not _is_complement(factor) and (nodes(factor) > 20 or self.sign(factor) is None):
                    is_mixed = any(term.as_coeff_Mul()[0] < 0 for term in factor.args)
                    return sp.Mul(-1, *(arg for arg in expr.args if arg != factor), -factor) if is_mixed else expr
        return expr

    def _sign(self, expr: sp.Expr) -> int | None:
        """1, 0 or -1 where that holds for all values inside the ranges, else None."""
        if (plain := self._plain_sign(expr)) is not None or not polynomials.is_rational_node(expr):
            return plain
        product = 1
        for base, power in polynomials.powers_of(polynomials.combined(expr) if expr.is_Add else expr).items():
            if not expr.is_Add or not base.is_Add:
                sign = self.sign(base)
            elif (sign := self._plain_sign(base)) is None and expanded_terms(base)[0] <= 4 * MOST_TERMS:
                sign = self._polynomial_sign(base)
            if sign is None and power % 2:
                return None
            product *= 1 if sign is None else sign ** abs(power)
        return product

    def _plain_sign(self, expr: Any) -> int | None:
        """The sign that shows without multiplying out."""
        if expr.is_Symbol:
            low, high = self.ranges.get(expr, (0, 1))
            if low >= 0:
                return 1
            return -1 if high <= 0 else None
        if expr.is_number:
            return int(sp.sign(expr)) if expr.is_comparable else None
        function = FUNCTIONS_BY_CLASS.get(expr.func)
        if function and function.sign == Sign.NEVER_NEGATIVE:
            return 1
        if expr.is_Pow and (expr.exp.is_even or not expr.exp.is_Integer):
            return 1
        if expr.is_Pow or function and function.is_smooth and function.sign == Sign.KEPT:
            return self._plain_sign(expr.args[0])
        if isinstance(expr, sp.log):
            return self.sign(expr.args[0] - 1) if self.sign(expr.args[0]) == 1 else None
        if _is_complement(expr):
            return 1 if self.ranges.get(1 - expr, (0, 2))[1] <= 1 else None
        if not (expr.is_Mul or expr.is_Add or isinstance(expr, sp.Min | sp.Max | sp.Piecewise)):
            return None
        parts = [piece.expr for piece in expr.args] if isinstance(expr, sp.Piecewise) else expr.args
        signs: list[Any] = [self._plain_sign(part) for part in parts]
        if isinstance(expr, sp.Max) and (0 in signs or 1 in signs):
            return 1
        if None in signs:
            return None
        return math.prod(signs) if expr.is_Mul else _common(set(signs) - {0})

    def _polynomial_sign(self, expr: sp.Expr) -> int | None:
        """All coefficients agree once each bounded symbol is written as (low + high*u)/(1 + u) with u positive."""
        (poly,) = polynomials.in_ring([expr])
        symbols = {at: symbol for at, symbol in enumerate(poly.ring.symbols) if poly.degree(at) > 0}
        if any(symbol not in self.ranges and self._plain_sign(symbol) != 1 for symbol in symbols.values()):
            return None
        waiting = sorted((self.ranges[symbol], at) for at, symbol in symbols.items() if symbol in self.ranges)
        while True:
            signs = {1 if coefficient > 0 else -1 for coefficient in poly.values()}
            if len(signs) < 2 and not (waiting and waiting[0][0][0] < 0):
                return _common(signs)
            if not waiting or len(poly) > 4 * MOST_TERMS:
                return None
            (low, high), at = waiting.pop(0)
            free = poly.ring.gens[at]
            poly = polynomials.substituted(poly, at, poly.ring(low) + poly.ring(high) * free, 1 + free)


def _decimal(expr: sp.Expr, point: Mapping[sp.Symbol, float]) -> Decimal:
    """With 28 digits, so that a formula full of differences still gives all those of a float."""
    if expr.is_Symbol:
        return Decimal(repr(float(point[expr])))
    if expr.is_Rational:
        return Decimal(expr.p) / expr.q
    if isinstance(expr, sp.Max | sp.Min):
        return (max if isinstance(expr, sp.Max) else min)(_decimal(arg, point) for arg in expr.args)
    if expr.is_Add:
        return sum((_decimal(arg, point) for arg in expr.args), Decimal(0))
    if expr.is_Mul:
        return math.prod((_decimal(arg, point) for arg in expr.args), start=Decimal(1))
    if expr.is_Pow:
        return _decimal(expr.base, point) ** _decimal(expr.exp, point)
    return Decimal(float(expr.xreplace({symbol: sp.Float(point[symbol], 30) for symbol in expr.free_symbols})))


def _unit(total: sp.Expr) -> sp.Expr:
    """The number that the terms of a sum are whole multiples of, if it is one of their coefficients."""
    sizes = [abs(term.as_coeff_Mul()[0]) for term in total.args if not term.is_Number or abs(term) == 1]
    return min(sizes) if all((size / min(sizes)).is_Integer and size < 10 * min(sizes) for size in sizes) else sp.S.One


def _is_complement(expr: sp.Expr) -> bool:
    return bool(expr.is_Add and len(expr.args) == 2 and expr.args[0] == 1 and (-expr.args[1]).is_Symbol)


def _common(signs: set[Any]) -> int | None:
    return None if len(signs) > 1 else next(iter(signs), 0)


def _awkwardness(expr: sp.Expr) -> float:
    """Length, with a price on fractions within fractions, on minus signs and on long numbers."""
    if expr.is_Rational:
        return 0.3 if expr == -1 else 1 + len(str(abs(expr.p) * expr.q)) / 6
    if expr.is_Atom:
        return 1
    terms = expr.args if expr.is_Add and not _is_complement(expr) else ()
    prices = sum(3 * polynomials.is_fraction(term) + 2 * bool(term.as_coeff_Mul()[0] < 0) for term in terms)
    return 0.2 + prices + sum(map(_awkwardness, expr.args))


def solve_linear(matrix: list[list[sp.Expr]], right: list[list[sp.Expr]]) -> tuple[list[list[sp.Expr]], list[sp.Expr]]:
    """The solution for each column of `right`, and the pivots. For M-matrices, which need no exchange of rows.

    Rows that depend on the fewest others go first, so that a chain of stages costs no fill-in.
    """
    size = len(matrix)
    rows = {i: {j: entry for j, entry in enumerate(matrix[i] + right[i]) if entry != 0} for i in range(size)}
    solved, pivots = [], []
    while rows:
        at = min(rows, key=lambda i: (sum(j < size for j in rows[i]) - 1) * sum(i in other for other in rows.values()))
        row = rows.pop(at)
        pivots.append(pivot := row.pop(at, sp.S.Zero))
        if pivot == 0:
            raise OverBudget
        for other in rows.values():
            if (weight := other.pop(at, 0)) != 0:
                for j, entry in row.items():
                    other[j] = bounded(other.get(j, 0) + sp.Mul(-weight, entry, 1 / pivot))
        solved.append((at, pivot, row))
    result: dict[int, list[sp.Expr]] = {}
    for at, pivot, row in reversed(solved):
        known = [(-entry, result[j]) for j, entry in row.items() if j < size]
        sums = (row.get(size + k, 0) + sp.Add(*(weight * x[k] for weight, x in known)) for k in range(len(right[0])))
        result[at] = [bounded(total / pivot) for total in sums]
    return [result[at] for at in range(size)], pivots
