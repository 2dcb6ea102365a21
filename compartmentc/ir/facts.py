"""What holds of an expression at any values: what it depends on, when it is 0, and when it is not negative.

Generated code relies on these answers, so "no" means "not known", and "yes" is never a guess.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from compartmentc.ir import ONE, ZERO, Compartment, Expr, Index, Let, Lookup, Number, Op, Ref, Sum, System, expr as ir
from compartmentc.ir.functions import Sign, function_of
from compartmentc.ir.indices import renamed
from compartmentc.ir.tables import values_of

# A chain of `let`s may be deeper than Python recurses.
DEEPEST_LET = 40


def compartments_in(system: System, *roots: Expr) -> set[str]:
    """The compartments that the expressions use, directly or through `let`s."""
    return {name for name in system.needed_by(*roots) if isinstance(system.declarations.get(name), Compartment)}


def uses_time(system: System, *roots: Expr) -> bool:
    return any(ir.reads_time(node) for node in ir.walk(*system.with_lets(*roots)))


def is_fixed(system: System, *roots: Expr) -> bool:
    """Whether the expressions use neither the state nor time."""
    return not compartments_in(system, *roots) and not uses_time(system, *roots)


def definition(system: System, ref: Ref) -> Expr:
    """What a `let` stands for, with the subscripts of this reference."""
    let = system.definitions[ref.name]
    return renamed(let.value, dict(zip(let.indices, ref.subscripts, strict=True)))


def vanishes_with(expr: Expr, source: Ref, system: System) -> bool:
    """Whether the expression is 0 when `source` is."""
    return Zeros(system, lambda ref: ref == source).vanishes(expr)


class Zeros:
    """Which expressions are 0 while the compartments that `is_empty` picks out are."""

    def __init__(self, system: System, is_empty: Callable[[Ref], bool]) -> None:
        self._system, self._is_empty = system, is_empty
        self._lets: dict[Ref, bool] = {}
        self._depth = 0

    def vanishes(self, expr: Expr) -> bool:
        match expr:
            case Ref("compartment"):
                return self._is_empty(expr)
            case Ref("let"):
                return self._let_vanishes(expr)
            case Sum(body, over):
                # A bound index may have the name of a free one, and does not mean the same group.
                primed = {index: replace(index, name=f"{index.name}′") for index in over}
                return self.vanishes(renamed(body, primed))
            case Op():
                return self._operation_vanishes(expr)
        return expr == ZERO

    def _let_vanishes(self, ref: Ref) -> bool:
        if ref not in self._lets and self._depth < DEEPEST_LET:
            self._depth += 1
            self._lets[ref] = self.vanishes(definition(self._system, ref))
            self._depth -= 1
        return self._lets.get(ref, False)

    def _operation_vanishes(self, expr: Op) -> bool:
        if function := function_of(expr):
            deciding = expr.args if function.arity is None else expr.args[:1]
            test = {0: self.vanishes, 1: self._is_one, None: lambda _: False}[function.zero_at]
            return all(map(test, deciding))
        match expr.op, expr.args:
            case "*", factors:
                return any(map(self.vanishes, factors))
            case "+", (one, Op("neg", (other,))) if one == ONE:
                return self._is_one(other)
            case "+", terms:
                return all(map(self.vanishes, terms))
            case "/" | "neg", (first, *_):
                return self.vanishes(first)
            case "^", (base, Number(power)):
                return power > 0 and self.vanishes(base)
            case "if", (_, then, otherwise):
                return self.vanishes(then) and self.vanishes(otherwise)
        return expr.op in ir.TABLES and all(map(self.vanishes, values_of(expr)))

    def _is_one(self, expr: Expr) -> bool:
        match expr:
            case Op(_, (argument,)) if function := function_of(expr):
                return function.is_one_at_zero and self.vanishes(argument)
            case Op("^", (base, exponent)):
                return self.vanishes(exponent) or self._is_one(base)
            case Op("/", (above, below)):
                return above == ONE and self._is_one(below)
            case Op("+", terms):
                return [term for term in terms if not self.vanishes(term)] == [ONE]
        return False


class Signs:
    """Which expressions are not negative, and on what that rests."""

    def __init__(self, lets: Iterable[Let] = ()) -> None:
        self._lets: dict[str, frozenset[str] | None] = {}
        for let in lets:
            self.define(let)

    def define(self, let: Let) -> None:
        self._lets[let.name] = self.premises(let.value)

    def premises(self, *exprs: Expr) -> frozenset[str] | None:
        """The expressions are not negative as long as these names are not, of which `t` may be one. None if they may be
        negative even then."""
        names: set[str] = set()
        for expr in exprs:
            if (own := self._premises(expr)) is None:
                return None
            names |= own
        return frozenset(names)

    def _premises(self, expr: Expr) -> frozenset[str] | None:
        match expr:
            case Number(value):
                return frozenset() if value >= 0 else None
            case Index():
                return frozenset() if expr.dimension.first + expr.offset >= 0 else None
            case Lookup(values):
                return frozenset() if min(values) >= 0 else None
            case Ref(_, name) | Op("t" as name):
                return self._lets.get(name, frozenset([name]))
            case Op("neg"):
                return None
            case Op("^", (base, _)):
                return self.premises(base)
            case Op("if", (_, *branches)):
                return self.premises(*branches)
            case Op(op) if op in ir.TABLES:
                return self.premises(*values_of(expr))
        if (function := function_of(expr)) and function.sign != Sign.KEPT:
            return frozenset() if function.sign == Sign.NEVER_NEGATIVE else None
        return self.premises(*ir.children(expr))
