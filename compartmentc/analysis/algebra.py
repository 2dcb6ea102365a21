"""Bounded algebra on formulas: their values, their signs, and the forms in which a paper prints them."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyElement, sring

from compartmentc.analysis.budget import MOST_TERMS, OverBudget, bounded, expanded_terms, nodes

# Full factorisation slows steeply with terms and symbols, and seldom shortens a long polynomial.
MOST_TERMS_FACTORED = 40
MOST_SYMBOLS_FACTORED = 12
MOST_NODES_TIDIED = 400
DIGITS = 40


def polynomials(exprs: Sequence[sp.Expr], leading: Sequence[sp.Symbol] = ()) -> list[PolyElement]:
    """The expressions multiplied out, over one ring whose first generators are `leading`."""
    if any(expanded_terms(expr)[0] > 4 * MOST_TERMS for expr in exprs):
        raise OverBudget
    others = sorted({atom for expr in exprs for atom in _generators(expr)} - set(leading), key=sp.default_sort_key)
    ring = sring([], *leading, *others, sp.Dummy(), domain=sp.QQ)[0]
    known = dict(zip(ring.symbols, ring.gens, strict=True))

    @cache
    def build(expr: sp.Expr) -> PolyElement:
        if expr in known:
            return known[expr]
        if expr.is_Add or expr.is_Mul:
            return (sum if expr.is_Add else math.prod)(map(build, expr.args))
        return build(expr.base) ** int(expr.exp) if expr.is_Pow else ring(expr)

    return [build(expr) for expr in exprs]


def _generators(expr: sp.Expr) -> set[sp.Expr]:
    if expr.is_Add or expr.is_Mul:
        return set().union(*map(_generators, expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return _generators(expr.base)
    return set() if expr.is_Rational else {expr}


def fraction(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Numerator and denominator, with their products kept."""
    return sp.fraction(sp.together(expr))


def split_monomial(poly: PolyElement) -> tuple[tuple[int, ...], PolyElement]:
    """The powers that all terms share, and what is left."""
    shared = tuple(map(min, zip(*poly.keys(), strict=True))) if poly else poly.ring.zero_monom
    return shared, poly.quo_term((shared, poly.ring.domain.one))


def factored(poly: PolyElement, known: Sequence[PolyElement] = ()) -> sp.Expr:
    """Small polynomials are factored in full. Of large ones, only the `known` factors are taken out."""
    shared, rest = split_monomial(poly)
    factors = [symbol**power for symbol, power in zip(poly.ring.symbols, shared, strict=True)]
    for divisor in known:
        while rest and len(divisor) > 1 and (quotient := exact_quotient(rest, divisor)) is not None:
            rest = quotient
            factors.append(_grouped(divisor))
    used = [symbol for symbol, degree in zip(rest.ring.symbols, rest.degrees(), strict=True) if degree > 0]
    if not (2 < len(rest) <= MOST_TERMS_FACTORED and len(used) <= MOST_SYMBOLS_FACTORED):
        return sp.Mul(*factors, _grouped(rest))
    number, parts = rest.set_ring(rest.ring.clone(symbols=tuple(used))).factor_list()
    if len(parts) == 1 and parts[0][1] == 1:
        return sp.Mul(*factors, _grouped(rest))
    return sp.Mul(sp.QQ.to_sympy(number), *factors, *(_grouped(part) ** power for part, power in parts))


def exact_quotient(poly: PolyElement, divisor: PolyElement) -> PolyElement | None:
    """Stops at the first term that does not divide, where a full division would go on."""
    ring, quotient, rest = poly.ring, poly.ring.zero, poly
    while rest:
        monomial = ring.monomial_div(rest.LM, divisor.LM)
        if monomial is None or len(quotient) > 2 * len(poly):
            return None
        term = (monomial, rest.LC / divisor.LC)
        quotient, rest = quotient + ring.term_new(*term), rest - divisor.mul_term(term)
    return quotient


def _grouped(poly: PolyElement) -> sp.Expr:
    """A polynomial with its commonest symbols taken out, and a sum taken out where that leaves like parts."""
    if len(poly) <= 3:
        return poly.as_expr()
    counts = [sum(power > 0 for power in powers) for powers in zip(*poly.keys(), strict=True)]
    at = counts.index(max(counts))
    if counts[at] < 2:
        return poly.as_expr()
    inside = poly.ring.from_dict({powers: c for powers, c in poly.items() if powers[at]})
    shared, rest = split_monomial(inside)
    front, outside = poly.ring.term_new(shared, poly.ring.domain.one), poly - inside
    if outside and len(rest) > 1 and (like := exact_quotient(outside, rest)) is not None:
        return _grouped(rest) * _grouped(front + like)
    return front.as_expr() * _grouped(rest) + _grouped(outside)


def cancelled(expr: sp.Expr) -> sp.Expr:
    """One fraction in factors, without those that numerator and denominator share."""
    sides = [[factor.as_base_exp() if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
              for factor in sp.Mul.make_args(side)] for side in fraction(expr)]  # fmt: skip
    powers = [(base, sign * power) for sign, side in zip((1, -1), sides, strict=True) for base, power in side]
    sums = sorted((each for each in expr.atoms(sp.Add) if nodes(each) < 30), key=sp.default_sort_key)
    polys = polynomials([base for base, _ in powers] + [fraction(each)[0] for each in sums])
    known = sorted({_positive_lead(split_monomial(poly)[1]): None for poly in polys if 1 < len(poly) < 60}, key=len)
    return sp.Mul(*(_normal(factored(poly, known)) ** power for poly, (_, power) in zip(polys, powers, strict=False)))


def combined(expr: sp.Expr) -> sp.Expr:
    """One fraction in which a sum such as a + b + c stays a unit, as in (a + b + c)*(d + e) - f*g."""
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow and expr.exp.is_Integer):
        return expr
    expr = expr.func(*map(combined, expr.args))
    whole, unit = sp.Add(*(term for term in sp.Add.make_args(expr) if not _is_fraction(term))), sp.Dummy()
    if not (expr.is_Add and whole.is_Add):
        return sp.together(expr) if expr.is_Add else expr
    return sp.together(expr - whole + unit).xreplace({unit: sp.factor_terms(whole, clear=False)})


def _is_fraction(term: sp.Expr) -> bool:
    return any(factor.is_Pow and factor.exp.is_negative for factor in sp.Mul.make_args(term))


def _is_complement(expr: sp.Expr) -> bool:
    return bool(expr.is_Add and len(expr.args) == 2 and (1 - expr).is_Symbol)


def _with_complements(expr: sp.Expr) -> list[sp.Expr]:
    """The factored form in which each 1 - p stays as it is."""
    units = {each: sp.Symbol(f"({each})") for each in expr.atoms(sp.Add) if _is_complement(each)}
    return [cancelled(expr.xreplace(units)).xreplace({unit: each for each, unit in units.items()})] if units else []


def _positive_lead(poly: PolyElement) -> PolyElement:
    return -poly if poly.LC < 0 else poly


def _normal(product: sp.Expr) -> sp.Expr:
    """Each sum with a fixed choice of sign, so that a - b cancels b - a."""
    factors = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        flips = base.is_Add and power.is_Integer and base.could_extract_minus_sign()
        factors += [sp.S.NegativeOne**power, (-base) ** power] if flips else [factor]
    return sp.Mul(*factors)


class Algebra:
    """`point` has a typical value for every symbol, and `ranges` the bounds of those that are more than positive."""

    def __init__(self, point: Mapping[sp.Symbol, float], ranges: Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]) -> None:
        self.point, self.ranges = dict(point), ranges
        self.tidy, self.sign, self._oriented = cache(self._tidy), cache(self._sign), cache(self._orient)

    def value(self, expr: sp.Expr, changes: Mapping[sp.Symbol, float] | None = None) -> float:
        """NaN where it is not a real number."""
        point = self.point | dict(changes or {})
        try:
            numbers = {symbol: sp.Float(repr(float(point[symbol])), DIGITS) for symbol in expr.free_symbols}
            return float(expr.xreplace(numbers))
        except (TypeError, KeyError, ValueError, ZeroDivisionError):
            return math.nan

    def _tidy(self, expr: sp.Expr) -> sp.Expr:
        """The shortest of a few equal forms, with each factor written the way round that is positive."""
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow and expr.exp.is_Integer):
            return expr.func(*map(self.tidy, expr.args)) if expr.is_Pow or isinstance(expr, sp.Max | sp.Min) else expr
        if nodes(bounded(expr)) > MOST_NODES_TIDIED:
            return expr
        forms = []
        if sum(expanded_terms(expr)) <= MOST_TERMS:
            forms += [cancelled(expr), combined(expr), *_with_complements(expr)]
        forms += [sp.factor_terms(expr, clear=False, fraction=False), expr]
        return min((self._absorb_sign(self._oriented(form)) for form in forms), key=_awkwardness)

    def _orient(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Add:
            return sp.Add(*map(self._oriented, expr.args))
        factors = []
        for factor in sp.Mul.make_args(expr):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer:
                flips = self.value(base) < 0
                factor = sp.S.NegativeOne ** (power * int(flips)), self._oriented(-base if flips else base) ** power
            factors += factor if isinstance(factor, tuple) else [factor]
        return sp.Mul(*factors)

    def _absorb_sign(self, expr: sp.Expr) -> sp.Expr:
        """-(a - b)/c as (b - a)/c, where a - b has no sign of its own."""
        if expr.is_Mul and expr.as_coeff_Mul()[0] < 0:
            for factor in sorted(expr.args, key=nodes, reverse=True):
                if factor.is_Add and nodes(factor) > 5 and self._plain_sign(factor) is None:
                    return sp.Mul(sp.S.NegativeOne, *(arg for arg in expr.args if arg != factor), -factor)
        return expr

    def _sign(self, expr: sp.Expr) -> int | None:
        """1, 0 or -1 where that holds for all values inside the ranges, else None."""
        if (plain := self._plain_sign(expr)) is not None:
            return plain
        if expr.is_Mul or expr.is_Pow and expr.exp.is_Integer:
            parts = [(self.sign(base), power) for base, power in (arg.as_base_exp() for arg in sp.Mul.make_args(expr))]
            return (
                None
                if any(sign is None for sign, _ in parts)
                else math.prod(s ** abs(int(k)) if k.is_Integer else s for s, k in parts)
            )
        if not expr.is_Add or sum(expanded_terms(expr)) > 4 * MOST_TERMS:
            return None
        above, below = fraction(expr)
        if below != 1 or not above.is_Add:
            return (
                self.sign(sp.Mul(above, sp.Pow(below, -1)))
                if above.is_Mul or below.free_symbols
                else self._polynomial_sign(above)
            )
        return self._polynomial_sign(above)

    def _plain_sign(self, expr: Any) -> int | None:
        """The sign that shows without multiplying out."""
        if expr.is_number:
            return int(sp.sign(expr)) if expr.is_comparable else None
        if expr.is_Symbol:
            low, high = self.ranges.get(expr, (0, 1))
            return 1 if low >= 0 else -1 if high <= 0 else None
        if isinstance(expr, sp.exp | sp.Abs) or expr.is_Pow and (expr.exp.is_even or not expr.exp.is_Integer):
            return 1
        if expr.is_Pow or isinstance(expr, sp.tanh):
            return self._plain_sign(expr.args[0])
        parts = [piece.expr for piece in expr.args] if isinstance(expr, sp.Piecewise) else expr.args
        if expr.is_Add and len(parts) == 2 and len(expr.free_symbols) == 1 and nodes(expr) <= 5:
            return self._polynomial_sign(expr)
        if not (expr.is_Mul or expr.is_Add or isinstance(expr, sp.Min | sp.Max | sp.Piecewise)):
            return None
        signs = [self._plain_sign(part) for part in parts]
        if isinstance(expr, sp.Max) and (0 in signs or 1 in signs):
            return 1
        if None in signs:
            return None
        return math.prod(s for s in signs if s is not None) if expr.is_Mul else _common(set(signs) - {0})

    def _polynomial_sign(self, expr: sp.Expr) -> int | None:
        """All coefficients agree once each bounded symbol is written as (low + high*u)/(1 + u) with u positive."""
        (poly,) = polynomials([expr])
        symbols = [(at, symbol) for at, symbol in enumerate(poly.ring.symbols) if poly.degree(at) > 0]
        if any(symbol not in self.ranges and self._plain_sign(symbol) != 1 for _, symbol in symbols):
            return None
        waiting = sorted(
            (at for at, symbol in symbols if symbol in self.ranges), key=lambda at: self.ranges[poly.ring.symbols[at]]
        )
        while True:
            signs = {1 if coefficient > 0 else -1 for coefficient in poly.values()}
            if len(signs) < 2 and not (waiting and self.ranges[poly.ring.symbols[waiting[0]]][0] < 0):
                return _common(signs)
            if not waiting or len(poly) > 4 * MOST_TERMS:
                return None
            at = waiting.pop(0)
            low, high = (poly.ring(end) for end in self.ranges[poly.ring.symbols[at]])
            poly = substituted(poly, at, low + high * poly.ring.gens[at], 1 + poly.ring.gens[at])


def substituted(poly: PolyElement, at: int, above: PolyElement, below: PolyElement) -> PolyElement:
    """The numerator that is left when one generator is replaced by a fraction."""
    degree, result = poly.degree(at), poly.ring.zero
    if degree <= 0:
        return poly
    for power in range(degree, -1, -1):
        if len(result) * len(above) > 40 * MOST_TERMS:
            raise OverBudget
        result = result * above + poly.coeff_wrt(at, power) * below ** (degree - power)
    return result


def _common(signs: set[Any]) -> int | None:
    return 0 if not signs else signs.pop() if len(signs) == 1 else None


def _awkwardness(expr: sp.Expr) -> float:
    """Length, with a price on fractions within fractions, on minus signs and on long numbers."""
    if expr.is_Rational:
        return 0.3 if expr == -1 else 1 + len(str(abs(expr.p) * expr.q)) / 6
    if expr.is_Atom:
        return 1
    terms = expr.args if expr.is_Add and not _is_complement(expr) else ()
    prices = sum(3 * _is_fraction(term) + 2 * bool(term.as_coeff_Mul()[0] < 0) for term in terms)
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
