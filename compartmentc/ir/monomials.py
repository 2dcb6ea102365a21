"""A rate multiplied out into signed products, which is the same however the rate was spelled."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache

from compartmentc.ir import ONE, Expr, Index, Number, Op, Ref, Sum, System, expr as ir, facts
from compartmentc.ir.values import Values

MOST_MONOMIALS = 256
HIGHEST_POWER = 4


@dataclass(frozen=True)
class Monomial:
    """The product of `above` over that of `below`. Each factor counts as positive."""

    sign: int = 1
    above: tuple[Expr, ...] = ()
    below: tuple[Expr, ...] = ()

    def __mul__(self, other: "Monomial") -> "Monomial":
        return Monomial(self.sign * other.sign, self.above + other.above, self.below + other.below)

    def __neg__(self) -> "Monomial":
        return replace(self, sign=-self.sign)

    @property
    def size(self) -> Expr:
        """Without its sign."""
        return ir.divide(ir.multiply(*self.above), ir.multiply(*self.below))

    @property
    def identity(self) -> tuple[frozenset[tuple[Expr, int]], ...]:
        """Equal for the same factors in any order."""
        return tuple(frozenset(Counter(part).items()) for part in (self.above, self.below))


def sum_of(monomials: Iterable[Monomial]) -> Expr:
    """With the gains first, and the factors that all have outside a bracket."""
    terms = sorted(monomials, key=lambda monomial: -monomial.sign)
    common = Counter(terms[0].above) if len(terms) > 1 else Counter()
    for term in terms:
        common &= Counter(term.above)
    rests = [replace(term, above=tuple((Counter(term.above) - common).elements())) for term in terms]
    bracket = ir.add(*(rest.size if rest.sign > 0 else ir.negate(rest.size) for rest in rests))
    return ir.multiply(*common.elements(), bracket)


class Expansion:
    """Multiplies out through `let`s. A sum for which `stays_whole` holds remains one factor."""

    def __init__(self, system: System, stays_whole: Callable[[Expr], bool] = lambda _: False) -> None:
        self._system, self._values, self._stays_whole = system, Values(system), stays_whole
        self._depth = 0
        self.monomials = cache(self._monomials)
        self.has_state = cache(lambda expr: bool(facts.compartments_in(system, expr)))

    def shape(self, monomial: Monomial) -> Counter[Expr]:
        """The factors above the line that depend on the state."""
        return Counter(factor for factor in monomial.above if self.has_state(factor))

    def coefficient(self, monomial: Monomial) -> Counter[Expr]:
        """The other factors above the line."""
        return Counter(factor for factor in monomial.above if not self.has_state(factor))

    def _monomials(self, expr: Expr) -> list[Monomial]:
        found = self._opened(expr)
        if found is not None and len(found) <= MOST_MONOMIALS:
            return found
        # A parameter's sign may change from run to run, so it is left to whoever has the values.
        if isinstance(expr, Op) and expr.args and expr.op != "+" and self._values.is_negative(expr):
            return [Monomial(-1, (ir.negate(expr),))]
        return [Monomial(1, (expr,))]

    def _opened(self, expr: Expr) -> list[Monomial] | None:
        match expr:
            case Number(value):
                size = Number(abs(value))
                return [Monomial(1 if value > 0 else -1, () if size == ONE else (size,))] if value else []
            case Ref("let"):
                return self._let(expr)
            case Op("neg", (inner,)):
                return [-monomial for monomial in self.monomials(inner)]
            case Op("+", terms) if not self._stays_whole(expr):
                return _without_opposites([monomial for term in terms for monomial in self.monomials(term)])
            case Op("*", factors):
                return self._product(factors)
            case Op("^", (base, Number(power))) if power in range(1, HIGHEST_POWER + 1):
                return self._product([base] * int(power))
            case Op("/", (above, below)):
                return [monomial * self._reciprocal(below) for monomial in self.monomials(above)]
            case Sum(body, over):
                return self._summed(self.monomials(body), over)
        return None

    def _let(self, ref: Ref) -> list[Monomial] | None:
        is_shifted = any(isinstance(subscript, Index) and subscript.offset for subscript in ref.subscripts)
        if is_shifted or self._depth == facts.DEEPEST_LET:
            return None
        value = facts.definition(self._system, ref)
        self._depth += 1
        found = self.monomials(value)
        self._depth -= 1
        return None if found == [Monomial(1, (value,))] and not isinstance(value, Ref) else found

    def _product(self, factors: Iterable[Expr]) -> list[Monomial] | None:
        sums = [self.monomials(factor) for factor in factors]
        if math.prod(map(len, sums)) > MOST_MONOMIALS:
            return None
        return _without_opposites([math.prod(chosen, start=Monomial()) for chosen in itertools.product(*sums)])

    def _reciprocal(self, divisor: Expr) -> Monomial:
        if self._values.is_negative(divisor) and not self.has_state(divisor):
            return Monomial(-1, below=(ir.negate(divisor),))
        return Monomial(1, below=(divisor,))

    def _summed(self, body: list[Monomial], over: tuple[Index, ...]) -> list[Monomial]:
        """What does not use the indices stands outside the sum, so that a bound index meets no other factor."""
        found = []
        for monomial in body:
            inside = tuple(factor for factor in monomial.above if not set(over).isdisjoint(ir.free_indices(factor)))
            outside = tuple(factor for factor in monomial.above if factor not in inside)
            summed = Sum(Monomial(1, inside, monomial.below).size, over)
            found.append(Monomial(monomial.sign, (*outside, summed)))
        return found


def _without_opposites(monomials: list[Monomial]) -> list[Monomial]:
    """N - I, where N sums S and I, is S."""
    if len({monomial.sign for monomial in monomials}) < 2:
        return monomials
    net: Counter[object] = Counter()
    for monomial in monomials:
        net[monomial.identity] += monomial.sign
    kept = []
    for monomial in monomials:
        if net[monomial.identity] * monomial.sign > 0:
            net[monomial.identity] -= monomial.sign
            kept.append(monomial)
    return kept
