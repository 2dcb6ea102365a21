"""Polynomial equations solved one unknown at a time, as by hand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.polys.rings import PolyElement

from compartmentc.analysis.symbolic.budget import MOST_TERMS, OverBudget
from compartmentc.analysis.symbolic.polynomials import (
    common_factor,
    exact_quotient,
    fraction,
    in_ring,
    split_monomial,
    substituted,
)


@dataclass(frozen=True)
class Pivot:
    """An equation that reads `below * unknown = above`."""

    equation: PolyElement
    unknown: int
    above: PolyElement
    below: PolyElement


def as_polynomials(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[PolyElement]:
    """The numerators. Over budget where an unknown stands inside a function."""
    polys = in_ring([fraction(equation)[0] for equation in equations], unknowns)
    if polys and any(other.has(*unknowns) for other in polys[0].ring.symbols[len(unknowns) :]):
        raise OverBudget
    return polys


def unknowns_in(poly: PolyElement, count: int) -> list[int]:
    return [at for at, degree in enumerate(poly.degrees()[:count]) if degree > 0]


def is_one_signed(poly: PolyElement) -> bool:
    return len({coefficient > 0 for coefficient in poly.values()}) < 2


def _is_mixed(poly: PolyElement, count: int) -> bool:
    """Whether gains and losses both appear, when the parameters are small enough for 1 - p to be positive."""
    sums: dict[tuple[int, ...], float] = {}
    for powers, coefficient in poly.items():
        sign = 1 if coefficient > 0 else -1
        sums[powers[:count]] = sums.get(powers[:count], 0.0) + sign * 0.1 ** sum(powers[count:])
    return len({total > 0 for total in sums.values()}) > 1


def pivots(equations: Sequence[PolyElement], count: int, kept: int | None = None) -> Iterator[Pivot]:
    """First those whose coefficient has no unknown but `kept`, and among them those that give a positive value."""
    linear = [(each, at) for each in equations for at, degree in enumerate(each.degrees()[:count]) if degree == 1]
    found = [Pivot(each, at, -each.coeff_wrt(at, 0), each.coeff_wrt(at, 1)) for each, at in linear if at != kept]

    def burden(pivot: Pivot) -> tuple[int, ...]:
        below, above = (set(unknowns_in(side, count)) - {kept} for side in (pivot.below, pivot.above))
        mixed = _is_mixed(pivot.below, count), _is_mixed(pivot.above, count)
        return len(below) > 0, len(above) > 0 and any(mixed), *mixed, len(below), len(above), len(pivot.equation)

    return iter(sorted(found, key=burden))


def without(poly: PolyElement, nonzero: Sequence[PolyElement]) -> PolyElement:
    """With the factors that are known not to vanish divided out."""
    if len(poly) > MOST_TERMS:
        raise OverBudget
    for divisor in nonzero:
        while poly and not divisor.is_ground and (quotient := exact_quotient(poly, divisor)) is not None:
            poly = quotient
    return poly


def primitive(poly: PolyElement, count: int) -> PolyElement:
    """Without the factors that are a single term or have no unknown."""
    poly = split_monomial(poly)[1]
    parts: dict[tuple[int, ...], dict[tuple[int, ...], object]] = {}
    for powers, coefficient in poly.items():
        parts.setdefault(powers[:count], {})[(0,) * count + powers[count:]] = coefficient
    shared, *others = sorted(map(poly.ring.from_dict, parts.values()), key=len)
    for other in others:
        if len(shared) > 1 and exact_quotient(other, shared := split_monomial(shared)[1]) is None:
            shared = common_factor(shared, other)
    return without(poly, [split_monomial(shared)[1]]) if others else poly


def eliminated(equations: Sequence[PolyElement], pivot: Pivot) -> list[PolyElement]:
    others = (equation for equation in equations if equation is not pivot.equation)
    return [substituted(equation, pivot.unknown, pivot.above, pivot.below) for equation in others]


def triangulate(
    equations: Sequence[PolyElement], count: int, kept: int | None, is_safe: Callable[[PolyElement], bool]
) -> tuple[list[Pivot], list[PolyElement]]:
    """The pivots and the equations that are left, on the branch where no unknown and no `is_safe` coefficient is 0."""
    steps: list[Pivot] = []
    nonzero: list[PolyElement] = []
    left = list(equations)
    while True:
        left = [primitive(without(equation, nonzero), count) for equation in left if equation]
        pivot = next((each for each in pivots(left, count, kept) if is_safe(each.below)), None)
        if pivot is None:
            return steps, left
        steps.append(pivot)
        nonzero.append(primitive(pivot.below, count))
        left = eliminated(left, pivot)
