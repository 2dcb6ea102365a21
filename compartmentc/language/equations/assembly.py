"""Matched cells back to flows, in loops and in the typed words wherever those are exact."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from compartmentc.ir import Expr, Flow, Index, Ref, Term, expr as ir
from compartmentc.ir.algebra import Algebra, Product, sum_of
from compartmentc.ir.guesses import seems_to_vanish_with
from compartmentc.ir.indices import Ranges, Renaming, only_if, renamed_ref, shifted, where_defined, within
from compartmentc.language.equations.matching import Movement
from compartmentc.language.equations.pieces import Cell, Piece, Typed, is_linear


@dataclass(frozen=True)
class Arrow:
    """A flow at the rate of one piece or part of it, in the typed indices of that piece."""

    piece: Piece
    sources: tuple[Term, ...]
    targets: tuple[Term, ...]
    rate: Product
    ranges: Ranges
    is_whole_piece: bool


def flows_of(movements: Sequence[Movement], cells: Sequence[Cell], algebra: Algebra) -> list[tuple[Typed, Flow]]:
    """Each flow, with the term that it comes from."""
    by_piece: dict[Piece, list[Movement]] = {cell.piece: [] for cell in cells}
    for movement in movements:
        by_piece[_lead(movement).piece].append(movement)
    cell_counts, piece_counts = Counter(cell.piece for cell in cells), Counter(piece.typed for piece in by_piece)
    parallel: dict[Hashable, list[Arrow]] = defaultdict(list)
    for piece, its_movements in by_piece.items():
        for arrow in _arrows(piece, its_movements, cell_counts[piece]):
            # Relapse and reinfection may join the same two compartments, and only one is a transmission.
            kind = bool(arrow.targets) and is_linear(arrow.rate, algebra)
            parallel[piece.typed, arrow.sources, arrow.targets, kind].append(arrow)
    by_term = [(arrows[0].piece.typed, arrows) for arrows in parallel.values()]
    return [(typed, _flow(arrows, piece_counts[typed], algebra)) for typed, arrows in by_term]


def _lead(movement: Movement) -> Cell:
    return (movement.gains or movement.losses)[0]


def _arrows(piece: Piece, movements: Sequence[Movement], cell_count: int) -> Iterator[Arrow]:
    is_whole = len(movements) == cell_count and all(m.rate == abs(_lead(m).product) for m in movements)
    for model in movements[:3] if is_whole else ():
        for ends in (_ends(model, uncut=True), _ends(model, uncut=False)):
            if all(_renamed(ends, _lead(movement).fixed) == _ends(movement, uncut=False) for movement in movements):
                yield _typed_arrow(piece, ends, abs(piece.product), piece.ranges, True)
                return
    for movement in movements:
        yield _typed_arrow(piece, _ends(movement, uncut=False), movement.rate, _lead(movement).ranges, False)


Ends = tuple[tuple[Term, ...], tuple[Term, ...]]


def _ends(movement: Movement, uncut: bool) -> Ends:
    def terms(cells: Sequence[Cell], count: int) -> tuple[Term, ...]:
        return tuple(Term(cell.piece.subject if uncut else cell.subject, count) for cell in cells)

    return terms(movement.losses, 1), terms(movement.gains, movement.count)


def _renamed(ends: Ends, renaming: Renaming) -> Ends:
    sources, targets = (tuple(Term(renamed_ref(t.compartment, renaming), t.count) for t in side) for side in ends)
    return sources, targets


def _typed_arrow(piece: Piece, ends: Ends, rate: Product, ranges: Ranges, is_whole: bool) -> Arrow:
    typed = [(piece.back[index], positions) for index, positions in ranges.items()]
    typed_ranges = {new.plain: shifted(positions, -new.offset) for new, positions in typed if isinstance(new, Index)}
    return Arrow(piece, *_renamed(ends, piece.back), rate.renamed(piece.back), typed_ranges, is_whole)


def _flow(arrows: Sequence[Arrow], piece_count: int, algebra: Algebra) -> Flow:
    sources, targets, typed = arrows[0].sources, arrows[0].targets, arrows[0].piece.typed
    ends = [term.compartment for term in sources + targets]
    indices = ir.free_indices(*ends)
    rate = _as_typed(typed, arrows, indices) if len(arrows) == piece_count else None
    if rate is None or not all(seems_to_vanish_with(rate, source.compartment, algebra.system) for source in sources):
        rate = _added([_rate(arrow, ends) for arrow in arrows], algebra)
    return Flow(sources, targets, rate, None, indices, typed.equation.span)


def _as_typed(typed: Typed, arrows: Sequence[Arrow], indices: Sequence[Index]) -> Expr | None:
    signs = {arrow.piece.product.coefficient > 0 for arrow in arrows}
    has_same_indices = set(indices) == set(ir.free_indices(typed.equation.subject))
    if typed.expr == ir.ZERO or len(signs) > 1 or not has_same_indices or not all(a.is_whole_piece for a in arrows):
        return None
    rate = typed.expr if signs == {True} else ir.negate(typed.expr)
    # `-a*S` is read as `(-a)*S`, whose negation would show both signs.
    factors = (factor for part in ir.operands(rate, "/") for factor in ir.operands(part, "*"))
    has_inner_sign = any(ir.is_op(factor, "neg") for factor in factors)
    return None if has_inner_sign else rate


def _rate(arrow: Arrow, ends: Sequence[Ref]) -> Product:
    """Added up over the indices that name no end, and 0 outside its ranges."""
    inner = [index for index in arrow.ranges if index not in ir.free_indices(*ends)]
    factors = [base for base, power in arrow.rate.factors if power > 0 and isinstance(base, Ref)]
    limits = within(arrow.ranges, where_defined([*ends, *factors]))
    if not inner:
        return Product.of(only_if(limits, arrow.rate.expr)) if limits else arrow.rate
    has_switch = any(ir.is_op(base, "if") for base, _ in arrow.rate.factors)
    if limits or has_switch:
        return Product.of(ir.total(only_if(limits, arrow.rate.expr), inner))
    inside = tuple(f for f in arrow.rate.factors if f[1] < 0 or not set(inner).isdisjoint(ir.free_indices(f[0])))
    outside = tuple(factor for factor in arrow.rate.factors if factor not in inside)
    return Product(arrow.rate.coefficient, outside) * Product.of(ir.total(Product(factors=inside).expr, inner))


def _added(rates: Sequence[Product], algebra: Algebra) -> Expr:
    if len(rates) == 1:
        return rates[0].expr
    outside = algebra.shared(rates)
    return (Product.of(sum_of(algebra.tidied(rate * outside**-1) for rate in rates)) * outside).expr
