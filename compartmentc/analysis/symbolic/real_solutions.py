"""Every non-negative solution of polynomial equations with rational coefficients, by exact elimination.

Wherever a step would divide by something that can be 0, the case in which it is 0 is followed too. The candidates
include every isolated solution, and may include points that are none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyElement

from compartmentc.analysis.symbolic.budget import OverBudget
from compartmentc.analysis.symbolic.elimination import Pivot, eliminated, is_one_signed, pivots, unknowns_in, without
from compartmentc.analysis.symbolic.polynomials import split_monomial

Point = dict[int, Any]
SAMPLED = -1
SAMPLE_SIZES = tuple(sp.QQ(37, 100) * sp.QQ(10) ** power for power in range(-12, 12, 2))
MOST_WORK = 25_000
MOST_RESULTANT_DEGREE = 70
PRECISION = sp.Rational(1, 10**60)


class RealSolver:
    """A continuum of solutions is given by samples, which have the key SAMPLED."""

    def __init__(self, count: int) -> None:
        self.count, self._work = count, 0

    def solve(self, equations: Sequence[PolyElement], positive: frozenset[int]) -> list[Point]:
        return list(self._solve(equations, _Case(frozenset(range(self.count)), positive)))

    def _solve(self, given: Sequence[PolyElement], case: "_Case") -> Iterator[Point]:
        equations = [case.simplified(each) for each in given if each]
        equations = sorted(dict.fromkeys(equations), key=len)
        self._work += sum(map(len, equations))
        if self._work > MOST_WORK:
            raise OverBudget
        if any(case.is_positive(each) for each in equations):
            return
        if not equations:
            yield from (dict.fromkeys([*case.open, SAMPLED], size) for size in SAMPLE_SIZES) if case.open else [{}]
        elif (unknown := _doubtful(equations, case)) is not None:
            emptied = [each.coeff_wrt(unknown, 0) for each in equations]
            yield from (point | {unknown: sp.QQ(0)} for point in self._solve(emptied, case.without(unknown)))
            yield from self._solve(equations, case.with_positive(unknown))
        elif (pivot := next(pivots(equations, self.count), None)) is not None:
            further = case.after(pivot)
            for point in self._solve(eliminated(equations, pivot), further):
                if (below := _value(pivot.below, point)) and (value := _value(pivot.above, point) / below) >= 0:
                    yield point | {pivot.unknown: value}
            if not case.is_positive(case.simplified(pivot.below)):
                others = [each for each in equations if each is not pivot.equation]
                yield from self._solve([*others, pivot.below, pivot.above], case)
        else:
            yield from self._nonlinear(equations, case)

    def _nonlinear(self, equations: list[PolyElement], case: "_Case") -> Iterator[Point]:
        left = sorted({at for each in equations for at in unknowns_in(each, self.count)})
        if len(left) > 2:
            raise OverBudget
        if len(left) < len(case.open) or len(equations) < len(left):
            free = min(case.open - set(left) or left)
            for size in SAMPLE_SIZES:
                fixed = [each.subs(each.ring.gens[free], size) for each in equations]
                yield from (point | {free: size, SAMPLED: size} for point in self._solve(fixed, case.without(free)))
            return
        ring = equations[0].ring
        plain = [each.set_ring(ring.clone(symbols=tuple(ring.symbols[at] for at in left))) for each in equations]
        if len(left) == 1:
            yield from ({left[0]: root} for root in _roots(plain[0]))
            return
        if max(map(sum, plain[0].keys())) * max(map(sum, plain[1].keys())) > MOST_RESULTANT_DEGREE:
            raise OverBudget
        if not (shared := plain[0].gcd(plain[1])).is_ground:
            parts = [each.quo(shared).set_ring(ring) for each in plain[:2]]
            yield from self._solve([shared.set_ring(ring), *equations[2:]], case)
            yield from self._solve([*parts, *equations[2:]], case)
            return
        for second in _roots(plain[0].resultant(plain[1])):
            firsts = {root for each in plain[:2] for root in _roots(each.evaluate(each.ring.gens[1], second))}
            yield from ({left[0]: first, left[1]: second} for first in firsts)


@dataclass(frozen=True)
class _Case:
    """What is assumed on one branch: which unknowns are still open, which are positive, and what else is not 0."""

    open: frozenset[int]
    positive: frozenset[int]
    nonzero: tuple[PolyElement, ...] = ()

    def with_positive(self, unknown: int) -> "_Case":
        return replace(self, positive=self.positive | {unknown})

    def without(self, unknown: int) -> "_Case":
        return replace(self, open=self.open - {unknown})

    def after(self, pivot: Pivot) -> "_Case":
        """The unknown is `above` over `below`, so `above` is not 0 where the unknown is not."""
        nonzero = [pivot.below, pivot.above] if pivot.unknown in self.positive else [pivot.below]
        more = tuple(split_monomial(each)[1] for each in nonzero if each)
        return replace(self.without(pivot.unknown), nonzero=self.nonzero + more)

    def simplified(self, poly: PolyElement) -> PolyElement:
        shared = tuple(power * (at in self.positive) for at, power in enumerate(split_monomial(poly)[0]))
        return without(poly.quo_term((shared, sp.QQ(1))), self.nonzero).monic()

    def is_positive(self, poly: PolyElement) -> bool:
        """Whether it cannot vanish: its terms agree in sign, and one has only positive unknowns."""
        unknowns = ([at for at, power in enumerate(powers) if power] for powers in poly.itermonoms())
        return is_one_signed(poly) and any(all(at in self.positive for at in term) for term in unknowns)


def _doubtful(equations: list[PolyElement], case: _Case) -> int | None:
    """An unknown whose being 0 would satisfy an equation or one of its terms, where all must vanish."""
    for equation in equations:
        powers = equation.LM if is_one_signed(equation) else split_monomial(equation)[0]
        if found := [at for at, power in enumerate(powers) if power and at not in case.positive]:
            return found[0]
    return None


def _value(poly: PolyElement, point: Point) -> Any:
    """0 where the terms cancel to the precision of the roots."""
    total, size = sp.QQ(0), sp.QQ(0)
    for powers, term in poly.items():
        for at, power in enumerate(powers):
            term *= point[at] ** power if power else 1
        total, size = total + term, size + abs(term)
    if abs(total) * 10**35 <= size:
        return sp.QQ(0)
    # Rounding keeps the fractions from doubling in length at every step.
    return sp.QQ.from_sympy(sp.Rational(sp.Float(sp.QQ.to_sympy(total), 70)))


def _roots(poly: Any) -> list[Any]:
    """The non-negative roots of a polynomial in one unknown, to 60 decimal places."""
    if not isinstance(poly, PolyElement) or poly.is_ground:
        return []
    plain = sp.Poly(poly.to_dense(), sp.Dummy(), domain=sp.QQ).sqf_part()
    intervals = plain.intervals(inf=0, eps=PRECISION, fast=True, sqf=True)
    return [sp.QQ.from_sympy((low + high) / 2) for low, high in intervals]
