"""Between formulas and sparse polynomials, with the factoring that is affordable."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from compartmentc.analysis.symbolic.budget import MOST_TERMS, OverBudget, expanded_terms, nodes, spend

# Full factorisation slows steeply with terms and symbols, and seldom shortens a long polynomial.
MOST_TERMS_FACTORED = 16
MOST_SYMBOLS_FACTORED = 8
MOST_TERMS_REGROUPED = 120
# sympy's greatest common divisor puts in a number for one symbol after another, and their digits multiply.
MOST_SYMBOLS_IN_GCD = 18
Powers = dict[sp.Expr, int]


def is_rational_node(expr: sp.Expr) -> bool:
    return bool(expr.is_Add or expr.is_Mul or expr.is_Pow and expr.exp.is_Integer)


def is_fraction(term: sp.Expr) -> bool:
    return any(power < 0 for power in powers_of(term).values())


def powers_of(product: sp.Expr) -> Powers:
    factors = sp.Mul.make_args(product)
    return dict((each.base, int(each.exp)) if each.is_Pow and each.exp.is_Integer else (each, 1) for each in factors)


@lru_cache(maxsize=2**12)
def combined(expr: sp.Expr) -> sp.Expr:
    """One fraction with its common factors out, and nothing multiplied out: (a + b)*(c + d) - e*f stays so."""
    if not is_rational_node(expr):
        return expr
    expr = expr.func(*map(combined, expr.args))
    if not expr.is_Add:
        return expr
    whole = [term for term in expr.args if not is_fraction(term)]
    terms = [term for term in expr.args if is_fraction(term)]
    terms += [combined(sp.Add(*whole))] if terms and whole else whole
    parts = [powers_of(term) for term in terms]
    bases = {base for part in parts for base in part if not base.is_Number}
    shared = [base ** min(part.get(base, 0) for part in parts) for base in bases]
    return sp.Mul(*shared, sp.Add(*(sp.Mul(term, *(1 / each for each in shared)) for term in terms)))


def fraction(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Numerator and denominator, with their products kept."""
    powers = powers_of(combined(expr)).items()
    return sp.Mul(*(base**k for base, k in powers if k > 0)), sp.Mul(*(base**-k for base, k in powers if k < 0))


def in_ring(exprs: Sequence[sp.Expr], leading: Sequence[sp.Symbol] = ()) -> list[PolyElement]:
    """The expressions multiplied out, over one ring whose first generators are `leading`."""
    if any(expanded_terms(expr)[0] > 4 * MOST_TERMS for expr in exprs):
        raise OverBudget
    others = sorted({atom for expr in exprs for atom in _generators(expr)} - set(leading), key=_name)
    ring = _ring((*leading, *others) or (sp.Symbol("#"),))
    known = dict(zip(ring.symbols, ring.gens, strict=True))

    @cache
    def build(expr: sp.Expr) -> PolyElement:
        if expr in known:
            return known[expr]
        if expr.is_Add or expr.is_Mul:
            return (sum if expr.is_Add else math.prod)(map(build, expr.args))
        return build(expr.base) ** int(expr.exp) if expr.is_Pow else ring(expr)

    polys = [build(expr) for expr in exprs]
    spend(sum(map(_size, polys)))
    return polys


def _size(poly: PolyElement) -> int:
    """Its exponents, since each term has one for every generator of the ring."""
    return len(poly) * int(poly.ring.ngens)


def collected(expr: sp.Expr) -> sp.Expr:
    """Multiplied out, so that what one compartment loses and another gains cancels."""
    return in_ring([expr])[0].as_expr()


@lru_cache(maxsize=256)
def _ring(generators: tuple[sp.Expr, ...]) -> PolyRing:
    return PolyRing(generators, sp.QQ)


def _name(expr: sp.Expr) -> str:
    return expr.name if expr.is_Symbol else str(expr)


def _generators(expr: sp.Expr) -> set[sp.Expr]:
    if expr.is_Add or expr.is_Mul:
        return set().union(*map(_generators, expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return _generators(expr.base)
    return set() if expr.is_Rational else {expr}


def split_monomial(poly: PolyElement) -> tuple[tuple[int, ...], PolyElement]:
    """The powers that all terms share, and what is left."""
    spend(_size(poly))
    shared = tuple(map(min, zip(*poly.keys(), strict=True))) if poly else poly.ring.zero_monom
    return shared, poly.quo_term((shared, poly.ring.domain.one)) if any(shared) else poly


def exact_quotient(poly: PolyElement, divisor: PolyElement) -> PolyElement | None:
    """Stops at the first term that does not divide, where a full division would go on."""
    ring, quotient, rest = poly.ring, poly.ring.zero, poly
    spend(len(poly) + ring.ngens)
    if poly and ring.monomial_div(min(poly), min(divisor)) is None:
        return None
    lead = max(divisor)
    while rest:
        monomial = ring.monomial_div(first := max(rest), lead)
        if monomial is None or len(quotient) > 2 * len(poly):
            return None
        spend(len(rest) + _size(divisor))
        term = (monomial, rest[first] / divisor[lead])
        quotient, rest = quotient + ring.term_new(*term), rest - divisor.mul_term(term)
    return quotient


def substituted(poly: PolyElement, at: int, above: PolyElement, below: PolyElement) -> PolyElement:
    """The numerator that is left when one generator is replaced by a fraction."""
    degree, result = poly.degree(at), poly.ring.zero
    if degree <= 0:
        return poly
    for power in range(degree, -1, -1):
        if max(len(result) * len(above), len(below) ** min(degree - power, 2)) > 20 * MOST_TERMS:
            raise OverBudget
        spend(_size(result) * len(above) + _size(poly) * len(below))
        result = result * above + poly.coeff_wrt(at, power) * below ** (degree - power)
    return result


def _take_out(poly: PolyElement, known: Sequence[PolyElement]) -> tuple[list[PolyElement], PolyElement]:
    shared, rest = split_monomial(poly)
    factors = [poly.ring.term_new(shared, poly.ring.domain.one)]
    for divisor in known:
        while 1 < len(divisor) <= len(rest) and (quotient := exact_quotient(rest, divisor)) is not None:
            rest = quotient
            factors.append(divisor)
    return factors, rest


def factored(poly: PolyElement, known: Sequence[PolyElement] = ()) -> sp.Expr:
    """Small polynomials are factored in full. Of large ones, only the `known` factors are taken out."""
    factors, rest = _take_out(poly, known)
    used = _used(rest)
    is_small = 1 < len(rest) <= MOST_TERMS_FACTORED and len(used) <= MOST_SYMBOLS_FACTORED
    if is_small and _may_factor(rest):
        number, parts = rest.set_ring(_ring(used)).factor_list()
        factors += [part.set_ring(rest.ring) for part, power in parts for _ in range(power)]
        rest = rest.ring(number)
    return sp.Mul(*(_grouped(each, [other for other in known if len(other) < len(each)]) for each in (*factors, rest)))


def _used(poly: PolyElement) -> tuple[sp.Expr, ...]:
    return tuple(symbol for symbol, degree in zip(poly.ring.symbols, poly.degrees(), strict=True) if degree > 0)


def common_factor(first: PolyElement, second: PolyElement) -> PolyElement:
    """The greatest, or 1 where that would take too long to find."""
    used = _used(first.ring.from_dict(dict.fromkeys([*first, *second], 1)))
    if len(first) * len(second) > MOST_TERMS or not 0 < len(used) <= MOST_SYMBOLS_IN_GCD:
        return first.ring.one
    return first.set_ring(_ring(used)).gcd(second.set_ring(_ring(used))).set_ring(first.ring)


def _may_factor(poly: PolyElement) -> bool:
    """Not if some symbol stands, to the first power, in just one term."""
    return not any(sum(powers) == 1 for powers in zip(*poly.keys(), strict=True))


def _halves(poly: PolyElement, at: int) -> tuple[PolyElement, PolyElement]:
    inside = poly.ring.from_dict({powers: coefficient for powers, coefficient in poly.items() if powers[at]})
    return inside, poly - inside


def _grouped(poly: PolyElement, known: Sequence[PolyElement]) -> sp.Expr:
    """A polynomial as the terms with one symbol and those without, chosen so that most can be taken out of each."""
    counts = [sum(power > 0 for power in powers) for powers in zip(*poly.keys(), strict=True)]
    if len(poly) <= 2 or max(counts) < 2:
        return poly.as_expr()
    known = known if len(poly) <= MOST_TERMS_REGROUPED else ()
    in_some_terms = [at for at, count in enumerate(counts) if 0 < count < len(poly)]
    splits = [[_take_out(half, known) for half in _halves(poly, at)] for at in in_some_terms]
    if not splits:
        return poly.as_expr()
    best = min(splits, key=lambda halves: sum(_length(each) for factors, rest in halves for each in (*factors, rest)))
    inner = best[0][1]
    if len(inner) > 1 and (like := exact_quotient(poly, inner)) is not None:
        return _grouped(inner, known) * _grouped(like, known)
    halves = (sp.Mul(*(_grouped(each, ()) for each in factors), _grouped(rest, known)) for factors, rest in best)
    return sp.Add(*halves)


def _length(poly: PolyElement) -> int:
    return sum(map(sum, poly.itermonoms()))


def sums_in(expr: sp.Expr) -> list[sp.Expr]:
    """The short sums in a formula, which are the likeliest factors of what is made from it."""
    return sorted((each for each in expr.atoms(sp.Add) if nodes(each) < 30 and not each.atoms(sp.Pow)), key=str)


def cancelled(expr: sp.Expr) -> sp.Expr:
    """One fraction in factors, without those that numerator and denominator share."""
    powers = powers_of(combined(expr))
    polys = in_ring([*powers, *sums_in(expr)])
    known = sorted({_positive_lead(split_monomial(poly)[1]): None for poly in polys if 1 < len(poly) < 60}, key=len)
    return sp.Mul(*(_normal(factored(poly, known)) ** k for poly, k in zip(polys, powers.values(), strict=False)))


def _positive_lead(poly: PolyElement) -> PolyElement:
    return poly.quo_ground(min(map(abs, poly.values())) * (1 if poly.LC > 0 else -1))


def _normal(product: sp.Expr) -> sp.Expr:
    """Each sum with a fixed choice of sign, so that a - b cancels b - a."""
    factors = []
    for base, power in powers_of(product).items():
        flips = base.is_Add and base.could_extract_minus_sign()
        factors += [sp.S.NegativeOne**power, (-base) ** power] if flips else [base**power]
    return sp.Mul(*factors)


def in_units(expr: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The formula with a name for each sum that lacks the symbol, and what those names stand for."""
    units: dict[sp.Expr, sp.Symbol] = {}

    def named(part: sp.Expr) -> sp.Expr:
        if part.is_Atom or not is_rational_node(part):
            return part
        if part.is_Add and not part.has(symbol):
            return units.setdefault(part, sp.Symbol(f"#{len(units)}"))
        if not part.is_Add:
            return part.func(*map(named, part.args))
        others = sp.Add(*(term for term in part.args if not term.has(symbol)))
        return sp.Add(named(others), *(named(term) for term in part.args if term.has(symbol)))

    return named(expr), {unit: part for part, unit in units.items()}
