"""Brackets with a minus in them, such as `(k1 - k2)*I`: when one is opened, and how its parts are joined again."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from compartmentc.ir import Equation, Expr, Flow, expr as ir
from compartmentc.ir.algebra import Product
from compartmentc.ir.facts import Zeros
from compartmentc.ir.net_rates import NetRates, turned
from compartmentc.language.equations.matching import Matching
from compartmentc.language.equations.pieces import Cell, Typed, driver, is_linear, symbols_of
from compartmentc.language.equations.signs import SignedAlgebra

MOST_BRACKETS = 200


def _is_difference(expr: Expr, algebra: SignedAlgebra) -> bool:
    return len({coefficient > 0 for coefficient in algebra.polynomial(expr).values()}) > 1


def differences_in(equations: Sequence[Equation], algebra: SignedAlgebra) -> list[Expr]:
    """The brackets within the equations' terms, the longest first."""
    terms = [term for equation in equations for term in ir.operands(equation.change, "+")]
    sums = dict.fromkeys(node for node in ir.walk(*algebra.system.with_lets(*terms)) if ir.is_op(node, "+"))
    found = [each for each in sums if _is_difference(each, algebra)][:MOST_BRACKETS]
    return sorted(found, key=lambda bracket: -len(algebra.polynomial(bracket)))


class Openings:
    """The keys of the brackets that cannot stay whole, as one matching shows."""

    def __init__(self, matching: Matching, cells: Sequence[Cell], algebra: SignedAlgebra) -> None:
        self._cells, self._algebra = cells, algebra
        self._transfers = [one for one in matching.movements if one.losses and one.gains]
        matched = {cell for one in self._transfers for cell in one.losses + one.gains}
        self._unmatched = [cell for cell in cells if cell not in matched]

    def _brackets(self, cell: Cell) -> list[Expr]:
        return [base for base, power in cell.product.factors if power > 0 and _is_difference(base, self._algebra)]

    def shared(self) -> set[int]:
        """Those with a part that is unmatched in another equation too, as `gamma*I` in `(gamma + m1 - m2)*I`."""
        keys: set[int] = set()
        parts = cache(self._parts)
        for cell in (cell for cell in self._unmatched if self._brackets(cell)):
            others = (other for other in self._unmatched if other.subject != cell.subject)
            partners = [o for o in others if any(self._could_feed(one, two) for one in parts(cell) for two in parts(o))]
            # The larger bracket goes first, since it may hold the smaller one whole.
            if partners and not any(self._size(other) > self._size(cell) for other in partners):
                # A bracket that is negative has been written the other way round.
                written = (each for bracket in self._brackets(cell) for each in (bracket, ir.negate(bracket)))
                keys.update(map(self._algebra.key, written))
        return keys

    def _size(self, cell: Cell) -> int:
        return sum(len(self._algebra.polynomial(bracket)) for bracket in self._brackets(cell))

    def _parts(self, cell: Cell) -> list[Product]:
        """The cell with its brackets multiplied out, less the minus parts that only lessen it."""
        brackets, sign = self._brackets(cell), cell.product.coefficient
        rest = Product(sign, tuple(factor for factor in cell.product.factors if factor[0] not in brackets))
        terms = [self._algebra.tidied(term * rest) for term in self._algebra.terms(ir.multiply(*brackets))]
        return [term for term in terms if term.coefficient * sign > 0 or self._could_be_contact(term, terms)]

    def _could_be_contact(self, term: Product, terms: Sequence[Product]) -> bool:
        """As `beta*S*I` in `(gamma - beta*S)*I`. Crowding has the symbols of the rate that it lessens."""
        meeting = [base for base, power in driver(term, self._algebra).factors if power > 0]
        others = (symbols_of(other, self._algebra) for other in terms if other != term)
        return len(meeting) > 1 and all(map(symbols_of(term, self._algebra).isdisjoint, others))

    def _could_feed(self, one: Product, other: Product) -> bool:
        """Whether they are a loss and a gain with the same variables, of which one is a share of the other."""
        rates = [self._algebra.monomial(driver(each, self._algebra)) for each in (one, other)]
        if one.coefficient * other.coefficient > 0 or rates[0] != rates[1] or not rates[0]:
            return False
        fewer, more = sorted((symbols_of(one, self._algebra), symbols_of(other, self._algebra)), key=len)
        return fewer <= more if fewer else not more and one.coefficient == -other.coefficient

    def needed(self) -> dict[Typed, int]:
        """Those that hide the only contact of the model, or the only way out of a compartment, by their terms."""
        losses = [cell for cell in self._cells if cell.product.coefficient < 0]
        has_contact = any(map(self._is_contact, losses))
        emptied, found = {cell.subject.name for cell in losses}, {}
        for cell in self._cells:
            is_alone = cell.subject.name not in emptied and cell in self._unmatched
            for bracket in self._brackets(cell):
                is_only_exit = is_alone and cell.is_per_head(self._algebra)
                if is_only_exit or not has_contact and self._hides_contact(cell, bracket):
                    found[cell.piece.typed] = self._algebra.key(bracket)
        return found

    def _is_contact(self, cell: Cell) -> bool:
        others = Zeros(self._algebra.system, lambda ref: ref.name != cell.subject.name)
        return cell.is_per_head(self._algebra) and others.vanishes(cell.product.expr)

    def _hides_contact(self, cell: Cell, bracket: Expr) -> bool:
        """As `(gamma - beta*S)*I` does, in a flow from I to S or as the only term of I."""
        names = self._algebra.state_in(bracket)
        for transfer in self._transfers:
            if cell in transfer.losses + transfer.gains:
                rest = Product(factors=tuple(factor for factor in cell.product.factors if factor[0] != bracket))
                return is_linear(rest, self._algebra) and any(gain.subject.name in names for gain in transfer.gains)
        gains = [other for other in self._cells if other.product.coefficient > 0]
        return bool(names) and all(gain.subject.name != cell.subject.name for gain in gains)


def netted(flows: Sequence[tuple[Typed, Flow]], kept_apart: set[Typed], algebra: SignedAlgebra) -> list[Flow]:
    """With each minus part of an opened bracket taken off the flow that it lessens."""
    net_rates = NetRates(algebra.system)
    groups: dict[Hashable, list[Flow]] = defaultdict(list)
    terms: dict[Hashable, Typed] = {}
    for at, (typed, flow) in enumerate(flows):
        key = (typed, flow.ends, flow.indices) if len(flow.ends) == 1 and typed not in kept_apart else at
        groups[key].append(flow)
        terms[key] = typed
    whole = [flow for key, group in groups.items() for flow in _net_of(group, terms[key], net_rates, algebra)]
    return net_rates.without_strays(whole)


def _net_of(flows: list[Flow], typed: Typed, net_rates: NetRates, algebra: SignedAlgebra) -> Iterator[Flow]:
    """The inflows and outflows of one term, as far as they are one rate."""
    if len({bool(flow.sources) for flow in flows}) < 2:
        yield from flows
        return
    is_loss = _leading_minuses(typed.expr) % 2 == 1
    same_way = [flow if bool(flow.sources) == is_loss else turned(flow) for flow in flows]
    parts = net_rates.directed(replace(same_way[0], rate=ir.add(*(flow.rate for flow in same_way))))
    if not any(map(net_rates.has_minus, parts)):
        yield from flows
        return
    for part in parts:
        is_backwards = net_rates.has_one_shape(part) and algebra.values.is_negative(part.rate)
        yield turned(part) if is_backwards else part


def _leading_minuses(expr: Expr) -> int:
    if ir.is_op(expr, "neg"):
        return 1 + _leading_minuses(ir.children(expr)[0])
    return _leading_minuses(ir.children(expr)[0]) if ir.is_op(expr, "*", "/") else 0
