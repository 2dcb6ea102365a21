"""Exact algebra on expressions: when two are the same, and what is left when one is taken from another."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from compartmentc.ir import ONE, ZERO, Expr, Index, Lookup, Number, Op, Ref, Sum, System, expr as ir, facts
from compartmentc.ir.functions import EXTREMES
from compartmentc.ir.indices import Renaming, only_if, renamed

MOST_TERMS = 256
HIGHEST_POWER = 8
MOST_BITS = 4000
LARGEST_OPENED_LET = 5000
DEEPEST_OPENED_LET = 60

Factors = tuple[tuple[Expr, int], ...]
# Pairs of a key and its power.
Monomial = frozenset[tuple[int, int]]
Polynomial = dict[Monomial, Fraction]
CONSTANT: Monomial = frozenset()


@dataclass(frozen=True)
class Product:
    """A number times powers of factors."""

    coefficient: Fraction = Fraction(1)
    factors: Factors = ()

    @staticmethod
    def of(expr: Expr) -> "Product":
        return Product(factors=((expr, 1),))

    def __mul__(self, other: "Product") -> "Product":
        return Product(self.coefficient * other.coefficient, self.factors + other.factors)

    def __neg__(self) -> "Product":
        return replace(self, coefficient=-self.coefficient)

    def __abs__(self) -> "Product":
        return replace(self, coefficient=abs(self.coefficient))

    def renamed(self, renaming: Renaming) -> "Product":
        return replace(self, factors=tuple((renamed(base, renaming), power) for base, power in self.factors))

    def __pow__(self, exponent: int) -> "Product":
        return Product(self.coefficient**exponent, tuple((base, power * exponent) for base, power in self.factors))

    @property
    def expr(self) -> Expr:
        """A switch becomes an `if` round the rest, which may be undefined where the switch is off."""
        conditions: list[Expr] = []
        above: list[Expr] = []
        below: list[Expr] = []
        for base, power in self.factors:
            if power > 0 and (condition := ir.switch_condition(base)):
                conditions.append(condition)
            else:
                raised = base if abs(power) == 1 else Op("^", (base, ir.number(abs(power))))
                (above if power > 0 else below).append(raised)
        size = ir.divide(ir.multiply(Number(abs(self.coefficient)), *above), ir.multiply(*below))
        return only_if(conditions, ir.negate(size) if self.coefficient < 0 else size)


def small_exponent(expr: Expr) -> int | None:
    if isinstance(expr, Op) and expr.op == "neg":
        return (positive := small_exponent(expr.args[0])) and -positive
    return int(expr.value) if isinstance(expr, Number) and abs(expr.value) in range(1, HIGHEST_POWER + 1) else None


def sum_of(products: Iterable[Product]) -> Expr:
    return ir.add(*(product.expr for product in sorted(products, key=lambda product: product.coefficient < 0)))


def _monomial(powers: Iterable[tuple[int, int]]) -> Monomial:
    total: Counter[int] = Counter()
    for key, power in powers:
        total[key] += power
    return frozenset(item for item in total.items() if item[1])


def _collected(terms: Iterable[tuple[Monomial, Fraction]]) -> Polynomial:
    total: Polynomial = {}
    for monomial, coefficient in terms:
        total[monomial] = total.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def _depth(expr: Expr, of_lets: dict[str, int]) -> int:
    inside = of_lets.get(expr.name, 0) if isinstance(expr, Ref) else 0
    return 1 + max((_depth(child, of_lets) for child in ir.children(expr)), default=inside)


class Algebra:
    """Gives expressions that are equal once multiplied out the same key. All expansion is bounded."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._keys: dict[Hashable, int] = {}
        self._examples: list[Expr] = []
        self._polynomials: dict[Expr, Polynomial] = {}
        self.state_in = cache(lambda expr: frozenset(facts.compartments_in(system, expr)))
        self._openable: set[str] = set()
        sizes: dict[str, int] = {}
        depths: dict[str, int] = {}
        for let in system.lets:
            nodes = list(ir.walk(let.value))
            size = sum(sizes.get(node.name, 1) if isinstance(node, Ref) else 1 for node in nodes)
            depth = _depth(let.value, depths)
            # A let of plain numbers names a quantity, as a parameter does.
            is_formula = any(isinstance(node, Ref) for node in nodes) and not any(isinstance(n, Lookup) for n in nodes)
            if is_formula and size <= LARGEST_OPENED_LET and depth <= DEEPEST_OPENED_LET:
                sizes[let.name], depths[let.name] = size, depth
                self._openable.add(let.name)

    def definition(self, ref: Ref) -> Expr | None:
        """What a `let` stands for wherever its groups exist, unless it is better left as a name."""
        return facts.definition(self.system, ref) if ref.name in self._openable else None

    def meaning(self, expr: Expr) -> Expr:
        """What a `let` stands for, or else the expression itself."""
        while isinstance(expr, Ref) and (definition := self.definition(expr)) is not None:
            expr = definition
        return expr

    def is_switched(self, then: Expr, otherwise: Expr) -> bool:
        """Whether an `if` turns terms on and off. One that only picks a coefficient is a quantity of its own."""
        return ZERO in (then, otherwise) or bool(self.state_in(then) or self.state_in(otherwise))

    def is_negative_constant(self, expr: Expr) -> bool:
        """Whether it is a function of parameters that is below 0, as log(1 - q) is. Only their values can tell."""
        return False

    def key(self, expr: Expr) -> int:
        polynomial = self.polynomial(expr)
        if list(polynomial.values()) == [1] and [power for _, power in next(iter(polynomial))] == [1]:
            return next(iter(next(iter(polynomial))))[0]
        return self._intern(frozenset(polynomial.items()), expr)

    def monomial(self, product: Product) -> Monomial:
        return _monomial((self.key(base), power) for base, power in product.factors)

    def tidied(self, product: Product) -> Product:
        """With equal factors gathered or cancelled."""
        powers = dict(self.monomial(product))
        factors = [(base, powers.pop(key)) for base, _ in product.factors if (key := self.key(base)) in powers]
        return Product(product.coefficient, tuple(factors))

    def shared(self, products: Sequence[Product]) -> Product:
        """The factors that all have, to the same power."""
        in_all = frozenset.intersection(*map(self.monomial, products))
        return Product(factors=tuple(f for f in self.tidied(products[0]).factors if (self.key(f[0]), f[1]) in in_all))

    def _common(self, products: Sequence[Product]) -> Product:
        """The factors that all share, over every denominator, so that no quotient by it has a denominator."""
        monomials = [dict(self.monomial(product)) for product in products]
        bases = {self.key(base): base for product in reversed(products) for base, _ in product.factors}
        in_order = dict.fromkeys(self.key(base) for product in products for base, _ in product.factors)
        lowest = ((bases[key], min(monomial.get(key, 0) for monomial in monomials)) for key in in_order)
        return Product(factors=tuple(factor for factor in lowest if factor[1]))

    def combined(self, products: Sequence[Product]) -> Product:
        """A sum as one product, with the common factors outside. Its coefficient is 0 where all cancels."""
        if not self.polynomial(sum_of(products)):
            return Product(Fraction(0))
        outside = self._common(products)
        inside = [self.tidied(product * outside**-1) for product in products]
        terms = self.terms(sum_of(inside))
        if len(terms) <= 1:
            return self.tidied(terms[0] * outside) if terms else Product(Fraction(0))
        if len(terms) < len(inside):
            more_outside = self._common(terms)
            inside, outside = [self.tidied(term * more_outside**-1) for term in terms], more_outside * outside
        return self.tidied(Product.of(sum_of(inside)) * outside)

    def terms(self, expr: Expr) -> list[Product]:
        """Multiplied out, with like terms collected."""
        terms = ((size, sorted(monomial)) for monomial, size in self.polynomial(expr).items())
        return [Product(size, tuple((self._examples[key], power) for key, power in powers)) for size, powers in terms]

    def polynomial(self, expr: Expr) -> Polynomial:
        if expr not in self._polynomials:
            found = self._multiplied_out(expr)
            self._polynomials[expr] = self._atom(expr, expr) if found is None or len(found) > MOST_TERMS else found
        return self._polynomials[expr]

    def _multiplied_out(self, expr: Expr) -> Polynomial | None:
        match expr:
            case Number(value):
                return _collected([(CONSTANT, value)])
            case Ref(_, _, subscripts) if not any(isinstance(index, Index) and index.offset for index in subscripts):
                return None if (value_of_let := self.definition(expr)) is None else self.polynomial(value_of_let)
            case Sum(body, over):
                depth = sum(isinstance(node, Sum) for node in ir.walk(body))
                neutral = {index: Index(f"Σ{depth}.{at}", index.dimension) for at, index in enumerate(over)}
                return self._atom((self.key(renamed(body, neutral)), *neutral.values()), expr)
            case Op():
                return self._operation(expr)
        return None

    def _operation(self, expr: Op) -> Polynomial | None:
        match expr.op, expr.args:
            case "+", terms:
                return _collected(item for term in terms for item in self.polynomial(term).items())
            case "neg", (inner,):
                return {monomial: -coefficient for monomial, coefficient in self.polynomial(inner).items()}
            case "*", factors:
                return self._multiplied([self.polynomial(factor) for factor in factors])
            case "/", (above, below):
                return self._multiplied([self.polynomial(above), self._reciprocal(below)])
            case "^", (base, exponent) if power := small_exponent(exponent):
                return self._multiplied([self.polynomial(base) if power > 0 else self._reciprocal(base)] * abs(power))
            case "if", (Op("not", (condition,)), then, otherwise):
                return self.polynomial(Op("if", (condition, otherwise, then)))
            case "if", (test, then, otherwise) if self.is_switched(then, otherwise) and not ir.switch_condition(expr):
                on = ir.switch(test)
                return self.polynomial(ir.add(ir.multiply(on, then), ir.multiply(ir.subtract(ONE, on), otherwise)))
        keys = [self.key(arg) for arg in expr.args]
        if self.is_negative_constant(expr):
            return dict.fromkeys(self._atom(("neg", expr.op, *keys), ir.negate(expr)), Fraction(-1))
        return self._atom((expr.op, *(sorted(keys) if expr.op in EXTREMES else keys)), expr)

    def _multiplied(self, factors: Sequence[Polynomial]) -> Polynomial | None:
        result: Polynomial = {CONSTANT: Fraction(1)}
        for factor in factors:
            if len(result) * len(factor) > MOST_TERMS:
                return None
            pairs = itertools.product(result.items(), factor.items())
            result = _collected((_monomial([*one, *other]), a * b) for (one, a), (other, b) in pairs)
        bits = (value.numerator.bit_length() + value.denominator.bit_length() for value in result.values())
        return None if max(bits, default=0) > MOST_BITS else result

    def _reciprocal(self, expr: Expr) -> Polynomial:
        polynomial = self.polynomial(expr)
        if len(polynomial) != 1:
            return {frozenset({(self.key(expr), -1)}): Fraction(1)}
        ((monomial, coefficient),) = polynomial.items()
        return {frozenset((key, -power) for key, power in monomial): 1 / coefficient}

    def _atom(self, identity: Hashable, example: Expr) -> Polynomial:
        return {frozenset({(self._intern(identity, example), 1)}): Fraction(1)}

    def _intern(self, identity: Hashable, example: Expr) -> int:
        if identity not in self._keys:
            self._keys[identity] = len(self._examples)
            self._examples.append(example)
        return self._keys[identity]
