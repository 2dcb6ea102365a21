"""The losses and gains of the equations, in a form in which equal rates look equal whatever their indices."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from compartmentc.ir import Dimension, Equation, Expr, Index, Ref, expr as ir
from compartmentc.ir.algebra import Algebra, Monomial, Product
from compartmentc.ir.guesses import seems_to_vanish_with
from compartmentc.ir.indices import Ranges, Renaming, renamed_ref, shifted, where_defined
from compartmentc.language.equations.expansion import Brackets, Expander, Part
from compartmentc.language.equations.signs import SignedAlgebra

MOST_CELLS = 20_000


@dataclass(frozen=True, eq=False)
class Typed:
    """One term of an equation as it was typed, with its sign."""

    equation: Equation
    expr: Expr


@dataclass(frozen=True, eq=False)
class Piece:
    """A gain of `subject` or, with a negative coefficient, a loss, for each combination of `ranges`.

    Its indices have neutral names, which `back` maps to the typed ones.
    """

    typed: Typed
    subject: Ref
    product: Product
    ranges: Ranges
    back: Renaming


@dataclass(frozen=True, eq=False)
class Cell:
    """A piece over a stretch of groups that all behave alike. A stretch of one group is `fixed`."""

    piece: Piece
    subject: Ref
    product: Product
    ranges: Ranges
    fixed: Renaming = field(default_factory=dict)

    def is_per_head(self, algebra: Algebra) -> bool:
        return seems_to_vanish_with(self.product.expr, self.subject, algebra.system)


def driver(product: Product, algebra: Algebra) -> Product:
    """The factors that depend on the state."""
    return Product(factors=tuple(factor for factor in product.factors if algebra.state_in(factor[0])))


def symbols_of(product: Product, algebra: Algebra) -> Monomial:
    """The other factors."""
    return algebra.monomial(product * driver(product, algebra) ** -1)


def is_linear(product: Product, algebra: Algebra) -> bool:
    factors = driver(product, algebra).factors
    return len(factors) <= 1 and all(isinstance(base, Ref) and power == 1 for base, power in factors)


def pieces_of(terms: Sequence[Typed], brackets: Brackets, algebra: SignedAlgebra) -> list[Piece]:
    pieces = []
    for typed in terms:
        subject = typed.equation.subject
        exists = Part(Product(), where_defined([subject]))
        for part in Expander(algebra, subject, brackets).parts(typed.expr):
            if all((part := exists * part).ranges.values()):
                pieces.append(_neutral(typed, replace(part, product=algebra.tidied(part.product)), algebra))
    return _gathered(pieces, algebra)


def _neutral(typed: Typed, part: Part, algebra: SignedAlgebra) -> Piece:
    """Indices are numbered as they stand in the rate, and shifted so that `S[a - 1]` reads like `S[a]`."""
    subject = typed.equation.subject
    uses = _uses(driver(part.product, algebra)) + _uses(part.product) + _uses(Product.of(subject))
    shifts: dict[Index, int] = {}
    for index in uses:
        shifts.setdefault(index.plain, index.offset)
    forth: dict[Index, Index] = {}
    back, ranges = {}, {}
    for index in dict.fromkeys([*(index.plain for index in uses), *part.ranges]):
        rank = sum(other.dimension == index.dimension for other in forth)
        neutral, shift = Index(f"{index.dimension.name}#{rank}", index.dimension), shifts.get(index, 0)
        if index in part.ranges:
            forth[index], back[neutral] = replace(neutral, offset=-shift), replace(index, offset=shift)
            ranges[neutral] = shifted(part.ranges[index], shift)
    return Piece(typed, renamed_ref(subject, forth), part.product.renamed(forth), ranges, back)


def _uses(product: Product) -> list[Index]:
    """The indices in an order that does not depend on how the factors were typed."""
    found = []
    for base, power in product.factors:
        free = ir.free_indices(base)
        for ref in ir.references(base):
            found += [
                ((power < 0, ref is not base, ref.kind, ref.name, at, index.offset), index)
                for at, index in enumerate(ref.subscripts)
                if isinstance(index, Index) and index.plain in free
            ]
    return [index for _, index in sorted(found, key=lambda use: use[0])]


def _gathered(pieces: Sequence[Piece], algebra: SignedAlgebra) -> list[Piece]:
    """With pieces that belong together made one: `p*g*I + (1 - p)*g*I`, and `g*I - p*g*I` as a gain of R."""
    alike: dict[tuple[Ref, Monomial, frozenset[tuple[Index, range]]], list[Piece]] = defaultdict(list)
    for piece in pieces:
        rate = algebra.monomial(driver(piece.product, algebra))
        alike[piece.subject, rate, frozenset(piece.ranges.items())].append(piece)
    replacements: dict[Piece, list[Piece]] = {}
    for group in alike.values():
        for cluster in _clusters(group, algebra) if len(group) > 1 else ():
            # The sign stays outside, so that `-b*S*I + p*b*S*I` is still a loss.
            sign = Product(Fraction(1 if _whole_of(cluster).coefficient > 0 else -1))
            total = algebra.combined([piece.product * sign for piece in cluster]) * sign
            if total.coefficient and algebra.values.is_negative((total * sign).expr):
                total = algebra.combined([piece.product * -sign for piece in cluster]) * -sign
            replacements |= dict.fromkeys(cluster, [])
            if total.coefficient:
                replacements[cluster[0]] = [replace(cluster[0], product=total)]
    # A term that has lost or gained a piece no longer stands for its pieces.
    spoilt = {piece.typed: Typed(piece.typed.equation, ir.ZERO) for piece in replacements}
    kept = [new for piece in pieces for new in replacements.get(piece, [piece])]
    return [replace(piece, typed=spoilt.get(piece.typed, piece.typed)) for piece in kept]


def _clusters(group: list[Piece], algebra: SignedAlgebra) -> Iterator[list[Piece]]:
    rate = driver(group[0].product, algebra)
    is_per_head = is_linear(rate, algebra) and seems_to_vanish_with(rate.expr, group[0].subject, algebra.system)
    factors = {piece: algebra.monomial(piece.product) for piece in group}
    terms = {piece: algebra.polynomial(piece.product.expr).keys() for piece in group}

    def belong_together(one: Piece, other: Piece) -> bool:
        if one.product.coefficient * other.product.coefficient > 0:
            return not terms[one].isdisjoint(terms[other])
        loss, gain = sorted((one, other), key=lambda piece: piece.product.coefficient)
        # Per head, `p*mu*I - mu*I` is births beside deaths.
        has_symbols = any(len(piece.product.factors) > len(rate.factors) for piece in (one, other))
        return not is_per_head and has_symbols and (factors[gain] <= factors[loss] or factors[loss] <= factors[gain])

    waiting = list(group)
    while waiting:
        cluster = [waiting.pop(0)]
        for member in cluster:
            joining = [other for other in waiting if belong_together(member, other)]
            waiting = [other for other in waiting if other not in joining]
            cluster += joining
        if len(cluster) > 1 and _is_simpler_as_one(cluster, algebra):
            yield cluster


def _whole_of(cluster: Sequence[Piece]) -> Product:
    return min((piece.product for piece in cluster), key=lambda one: (len(one.factors), -abs(one.coefficient)))


def _is_simpler_as_one(cluster: Sequence[Piece], algebra: SignedAlgebra) -> bool:
    if len({piece.product.coefficient > 0 for piece in cluster}) > 1:
        # The piece that all others are shares of must have symbols of its own: `-S*I + beta*S*I` is two flows.
        whole = _whole_of(cluster)
        is_signed = seems_to_vanish_with(whole.expr, cluster[0].subject, algebra.system) or not whole.factors
        return len(whole.factors) > len(driver(whole, algebra).factors) or not is_signed
    return len(algebra.polynomial(ir.add(*(piece.product.expr for piece in cluster)))) == 1


def cells_of(pieces: Sequence[Piece], algebra: SignedAlgebra) -> list[Cell]:
    """The pieces, cut wherever any of them starts, ends or names one group, so that cells are equal or disjoint."""
    cuts: dict[Dimension, set[int]] = defaultdict(set)
    for piece in pieces:
        for index, positions in piece.ranges.items():
            cuts[index.dimension] |= {positions.start, positions.stop}
        for ref in ir.references(piece.subject, piece.product.expr):
            for subscript, index in zip(ref.subscripts, algebra.system.declarations[ref.name].indices, strict=True):
                cuts[index.dimension] |= {subscript, subscript + 1} if isinstance(subscript, int) else set()
    stretches = {piece: [_cut(at, cuts[index.dimension]) for index, at in piece.ranges.items()] for piece in pieces}
    if sum(math.prod(map(len, some)) for some in stretches.values()) > max(MOST_CELLS, len(pieces)):
        stretches = {piece: [[positions] for positions in piece.ranges.values()] for piece in pieces}
    return [_cell(piece, chosen) for piece in pieces for chosen in itertools.product(*stretches[piece])]


def _cut(positions: range, cuts: set[int]) -> list[range]:
    edges = sorted(cut for cut in cuts if positions.start <= cut <= positions.stop)
    return [range(start, stop) for start, stop in itertools.pairwise(edges)]


def _cell(piece: Piece, stretches: Sequence[range]) -> Cell:
    chosen = dict(zip(piece.ranges, stretches, strict=True))
    fixed = {index: positions[0] for index, positions in chosen.items() if len(positions) == 1}
    ranges = {index: positions for index, positions in chosen.items() if index not in fixed}
    return Cell(piece, renamed_ref(piece.subject, fixed), piece.product.renamed(fixed), ranges, fixed)
