"""Multiplying a typed term out into signed parts, while keeping whole what a modeller reads as one quantity."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from compartmentc.ir import ONE, Expr, Index, Number, Op, Ref, Sum, expr as ir
from compartmentc.ir.algebra import MOST_TERMS, Product, small_exponent, sum_of
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.facts import is_fixed
from compartmentc.ir.functions import EITHER_SIGN
from compartmentc.ir.indices import Ranges, claim_unused, overlap, renamed, where_defined, whole_range
from compartmentc.language.equations.signs import SignedAlgebra

# Powers of larger numbers are left as they stand.
HUGE = 10**100


@dataclass(frozen=True)
class Part:
    """A product, added up over the indices `summed`, and 0 outside `ranges`."""

    product: Product
    ranges: Ranges = field(default_factory=dict)
    summed: tuple[Index, ...] = ()

    @property
    def is_plain(self) -> bool:
        return not self.summed and all(positions == whole_range(index) for index, positions in self.ranges.items())

    def __mul__(self, other: "Part") -> "Part":
        ranges = {**self.ranges, **other.ranges}
        ranges |= {index: overlap(ranges[index], positions) for index, positions in self.ranges.items()}
        return Part(self.product * other.product, ranges, self.summed + other.summed)


def _whole(expr: Expr) -> list[Part]:
    return [Part(Product.of(expr))]


@dataclass(frozen=True)
class Brackets:
    """The differences that the equations hold, each of which is one rate unless its key is among the `opened`."""

    known: Sequence[Expr] = ()
    opened: frozenset[int] = frozenset()


class Expander:
    """Expands the terms of one equation."""

    def __init__(self, algebra: SignedAlgebra, subject: Ref, brackets: Brackets) -> None:
        self._algebra, self._values, self._subject, self._brackets = algebra, algebra.values, subject, brackets
        self._taken = list(ir.free_indices(subject))

    def parts(self, expr: Expr, is_driven: bool = False) -> list[Part]:
        """`is_driven` says that a factor outside `expr` depends on the state."""
        found = self._expanded(expr, is_driven)
        if found is None or len(found) > MOST_TERMS:
            return _whole(expr)
        return [part for part in found if part.product.coefficient and all(part.ranges.values())]

    def _expanded(self, expr: Expr, is_driven: bool) -> list[Part] | None:
        match expr:
            case Number(value):
                return [Part(Product(value))]
            case Ref():
                return [Part(Product(), where_defined([expr])) * part for part in self._name(expr, is_driven)]
            case Sum():
                return self._loop(expr, is_driven)
            case Op("neg", (inner,)):
                return [replace(part, product=-part.product) for part in self.parts(inner, is_driven)]
            case Op("+", terms):
                return self._sum(expr, [part for term in terms for part in self.parts(term, is_driven)], is_driven)
            case Op("*", factors):
                return self._product(factors, is_driven)
            case Op("/", (above, below)):
                divisor = Part(self._single(below) ** -1)
                return [part * divisor for part in self.parts(above, is_driven)]
            case Op("^", (base, exponent)) if power := small_exponent(exponent):
                return [Part(self._single(base) ** power)]
            case Op("if", (condition, then, otherwise)):
                return self._choice(condition, then, otherwise, is_driven)
            case Op() if self._algebra.is_negative_constant(expr):
                return [Part(-Product.of(ir.negate(expr)))]
        return None

    def _name(self, ref: Ref, is_driven: bool) -> list[Part]:
        definition = self._algebra.definition(ref)
        if definition is None:
            return _whole(ref)
        parts = self.parts(definition, is_driven)
        return _whole(ref) if parts == _whole(definition) else parts

    def _single(self, expr: Expr) -> Product:
        """As one product, which is all that a divisor or a base can be."""
        parts = self.parts(expr, is_driven=True)
        is_simple = len(parts) == 1 and parts[0].is_plain and parts[0].product.coefficient.denominator < HUGE
        has_switch = is_simple and any(ir.is_op(base, "if") for base, _ in parts[0].product.factors)
        is_huge = is_simple and abs(parts[0].product.coefficient.numerator) > HUGE
        return parts[0].product if is_simple and not (has_switch or is_huge) else Product.of(expr)

    def _product(self, factors: Sequence[Expr], is_driven: bool) -> list[Part]:
        driving = sum(bool(self._algebra.state_in(factor)) for factor in factors)
        sums = [self.parts(factor, is_driven or driving > bool(self._algebra.state_in(factor))) for factor in factors]
        if math.prod(map(len, sums)) > MOST_TERMS:
            sums = [parts if len(parts) == 1 else _whole(factor) for parts, factor in zip(sums, factors, strict=True)]
        return [math.prod(chosen, start=Part(Product())) for chosen in itertools.product(*sums)]

    def _loop(self, expr: Sum, is_driven: bool) -> list[Part] | None:
        before = len(self._taken)
        over = [claim_unused(index, self._taken) for index in expr.over]
        body = self.parts(renamed(expr.body, dict(zip(expr.over, over, strict=True))), is_driven)
        if not is_driven and self._is_population(body):
            del self._taken[before:]
            return None
        return [Part(Product(), {index: whole_range(index) for index in over}, tuple(over)) * part for part in body]

    def _choice(self, condition: Expr, then: Expr, otherwise: Expr, is_driven: bool) -> list[Part] | None:
        sides = _sides_of_index_test(condition)
        if sides is None:
            if not self._algebra.is_switched(then, otherwise):
                return None
            sides = _whole(ir.switch(condition)), _whole(ir.switch(Op("not", (condition,))))
        branches = self.parts(then, is_driven), self.parts(otherwise, is_driven)
        return [side * part for some, parts in zip(sides, branches, strict=True) for side in some for part in parts]

    def _sum(self, expr: Expr, parts: list[Part], is_driven: bool) -> list[Part] | None:
        products = [part.product for part in parts]
        if not is_driven and self._is_population(parts):
            return None
        if any(self._has_either_sign(product) for product in products):
            has_state = bool(self._algebra.state_in(expr))
            return parts if has_state else None
        if len({product.coefficient > 0 for product in products}) < 2:
            return parts
        if (regrouped := self._with_known_bracket(expr)) is not None:
            return self.parts(regrouped, is_driven)
        is_opened = self._holds_opened_bracket(expr)
        if self._algebra.state_in(expr):
            return self._difference_of_states(expr, parts, is_driven, is_opened)
        if not all(part.is_plain for part in parts):
            return None
        return self._share(expr, products) or (parts if is_opened else self._oriented(expr))

    def _holds_opened_bracket(self, expr: Expr) -> bool:
        nodes = ir.walk(*self._algebra.system.with_lets(expr)) if self._brackets.opened else ()
        return any(ir.is_op(node, "+") and self._algebra.key(node) in self._brackets.opened for node in nodes)

    def _with_known_bracket(self, expr: Expr) -> Expr | None:
        """`k1 - k2 + mu` as `(k1 - k2) + mu`, where another term has `k1 - k2`."""
        terms, polynomial = ir.operands(expr, "+"), self._algebra.polynomial
        for bracket in self._brackets.known:
            inside = [term for term in terms if polynomial(term).keys() <= polynomial(bracket).keys()]
            if 1 < len(inside) < len(terms):
                for written in (bracket, ir.negate(bracket)):
                    if polynomial(ir.add(*inside)) == polynomial(written):
                        return Op("+", (written, *(term for term in terms if term not in inside)))
        return None

    def _difference_of_states(
        self, expr: Expr, parts: list[Part], is_driven: bool, is_opened: bool
    ) -> list[Part] | None:
        products = [part.product for part in parts]
        losses = [product for product in products if product.coefficient < 0]
        takes_others = any(self._algebra.state_in(loss.expr) - {self._subject.name} for loss in losses)
        if takes_others and all(map(self._is_head_count, losses)) and all(part.is_plain for part in parts):
            # `N - S - I` is R, where N sums the three.
            rest = self._algebra.terms(expr)
            if all(term.coefficient > 0 for term in rest) and not is_driven:
                return self.parts(sum_of(rest))
        if is_opened:
            return parts
        is_room = (is_driven or takes_others) and self._is_room(products, is_driven)
        return None if is_room or is_driven and self._is_one_rate(parts) else parts

    def _is_one_rate(self, parts: Sequence[Part]) -> bool:
        """Whether the minus parts only lessen a rate as the state changes, as in `d1 - (d1 - d0)*h/(h + H)`."""
        constants = [part.product for part in parts if not self._algebra.state_in(part.product.expr)]
        if not any(each.coefficient > 0 for each in constants) or not all(part.is_plain for part in parts):
            return False
        return not self._values.is_negative(sum_of(constants))

    def _has_either_sign(self, product: Product) -> bool:
        meanings = (self._algebra.meaning(base) for base, _ in product.factors)
        return any(ir.is_op(each, *EITHER_SIGN) and not is_fixed(self._algebra.system, each) for each in meanings)

    def _is_population(self, parts: Sequence[Part]) -> bool:
        """Whether this counts the subject and others: `mu*(S + I + R)` is births, and no transfer from I and R."""
        signs: dict[str, set[bool]] = {}
        for part in parts:
            names = [self._algebra.state_in(base) for base, _ in part.product.factors if self._algebra.state_in(base)]
            if len(names) != 1:
                return False
            for name in names[0]:
                signs.setdefault(name, set()).add(part.product.coefficient > 0)
        is_count = any(len(part.product.factors) == 1 for part in parts)
        return is_count and len(signs) > 1 and signs.get(self._subject.name) == {True}

    def _is_room(self, products: Sequence[Product], is_driven: bool) -> bool:
        """Whether this is what remains of a whole, as in `1 - x`, `N - E - I` and `1 - exp(-k*I)`."""
        gains = [product for product in products if product.coefficient > 0]
        losses = [product for product in products if product.coefficient < 0]
        if not all(self._algebra.state_in(loss.expr) for loss in losses):
            return False
        if len(gains) == 1 and not self._algebra.state_in(gains[0].expr):
            return all(self._is_head_count(loss) or gains == [Product()] and self._is_curved(loss) for loss in losses)
        return is_driven and len(gains) > 1 and all(map(self._is_head_count, products))

    def _is_head_count(self, product: Product) -> bool:
        above = [base for base, power in product.factors if power > 0]
        return len(above) == 1 and bool(self._algebra.state_in(above[0])) and abs(product.coefficient.numerator) == 1

    def _is_curved(self, product: Product) -> bool:
        driving = [(base, power) for base, power in product.factors if self._algebra.state_in(base)]
        return any(power < 0 or not (isinstance(base, Ref) and base.kind == "compartment") for base, power in driving)

    def _share(self, expr: Expr, products: Sequence[Product]) -> list[Part] | None:
        """`1 - p`, and what is that but for a factor: `p - 1`, `gamma - p*gamma`."""
        outside = self._algebra.shared(products)
        inside = [self._algebra.tidied(product * outside**-1) for product in products]
        whole = sum((product.coefficient for product in inside if not product.factors), Fraction(0))
        if not whole:
            return None
        rest = [product * Product(1 / whole) for product in inside if product.factors]
        share = ir.add(ONE, sum_of(rest))
        if not rest or self._values.extremes(share)[0] < 0:
            return None if rest else [Part(Product(whole) * outside)]
        if whole == 1 and not outside.factors:
            return _whole(expr)
        return [Part(Product(whole) * outside * Product.of(share))]

    def _oriented(self, expr: Expr) -> list[Part]:
        if self._values.extremes(expr)[1] < 0:
            terms = sorted(map(ir.negate, ir.operands(expr, "+")), key=lambda term: ir.is_op(term, "neg"))
            return [Part(-Product.of(ir.add(*terms)))]
        return _whole(expr)


def _sides_of_index_test(condition: Expr) -> tuple[list[Part], list[Part]] | None:
    """The stretches of groups at which a condition on one index, such as `a > 1`, holds, and those at which not."""
    indices = ir.free_indices(condition)
    if len(indices) != 1 or any(isinstance(n, Ref) or ir.reads_time(n) for n in ir.walk(condition)):
        return None
    holds = evaluate(condition, {}, indices) > 0
    edges = [0, *(np.flatnonzero(np.diff(holds)) + 1).tolist(), len(holds)]
    if len(edges) > 4:
        return None
    sides: tuple[list[Part], list[Part]] = [], []
    for start, stop in itertools.pairwise(edges):
        sides[not holds[start]].append(Part(Product(), {indices[0]: range(start, stop)}))
    return sides
