"""What is true of an expression whatever the values: what it depends on, and when it is 0.

Generated code relies on these answers, so "no" means "not known", and "yes" is never a guess.
"""

from collections.abc import Callable
from dataclasses import replace

from compartmentc.ir import expr as ir
from compartmentc.ir.expr import ONE, ZERO, Expr, Number, Op, Ref, Sum
from compartmentc.ir.indices import renamed
from compartmentc.ir.model import System

# A chain of `let`s may be deeper than Python recurses.
DEEPEST_LET = 40
ZERO_AT_ZERO = ("/", "neg", "sqrt", "abs", "tanh", "sin", "floor", "mod")


def compartments_in(system: System, *roots: Expr) -> set[str]:
    """The compartments that the expressions use, directly or through `let`s."""
    return {name for name in system.needed_by(*roots) if _is_compartment(system, name)}


def _is_compartment(system: System, name: str) -> bool:
    return name in system.declarations and system.declarations[name].kind == "compartment"


def uses_time(system: System, *roots: Expr) -> bool:
    return any(ir.is_op(node, "t", *ir.TABLES) for node in ir.walk(*system.with_lets(*roots)))


def is_fixed(system: System, *roots: Expr) -> bool:
    """Whether the expressions use neither the state nor time."""
    return not compartments_in(system, *roots) and not uses_time(system, *roots)


def definition(system: System, ref: Ref) -> Expr:
    """What a `let` stands for, with the subscripts of this reference."""
    let = system.definitions[ref.name]
    return renamed(let.value, dict(zip(let.indices, ref.subscripts, strict=True)))


def vanishes_with(expr: Expr, source: Ref, system: System) -> bool:
    """Whether the expression is 0 when `source` is."""
    return Emptying(system, lambda ref: ref == source).vanishes(expr)


def seems_to_vanish_with(expr: Expr, source: Ref, system: System) -> bool:
    """A guess in the modeller's favour, for warnings and for telling the roles of terms. No number may rest on it."""
    return LikelyEmptying(system, lambda ref: ref == source).vanishes(expr)


class Emptying:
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
        match expr.op, expr.args:
            case "*", factors:
                return any(map(self.vanishes, factors))
            case "+", (one, Op("neg", (other,))) if one == ONE:
                return self._is_one(other)
            case "+" | "min" | "max", parts:
                return all(map(self.vanishes, parts))
            case "^", (base, Number(power)):
                return power > 0 and self.vanishes(base)
            case "if", (_, then, otherwise):
                return self.vanishes(then) and self.vanishes(otherwise)
            case "log", (inner,):
                return self._is_one(inner)
            case "steps" | "linear", entries:
                return all(map(self.vanishes, entries[1::2]))
        return expr.op in ZERO_AT_ZERO and self.vanishes(expr.args[0])

    def _is_one(self, expr: Expr) -> bool:
        match expr:
            case Op("exp", (exponent,)):
                return self.vanishes(exponent)
            case Op("^", (base, exponent)):
                return self.vanishes(exponent) or self._is_one(base)
            case Op("/", (above, below)):
                return above == ONE and self._is_one(below)
            case Op("+", terms):
                return [term for term in terms if not self.vanishes(term)] == [ONE]
        return False


class LikelyEmptying(Emptying):
    """Takes an exponent as positive, a cap as not negative, and a condition on what is empty as a guard."""

    def _operation_vanishes(self, expr: Op) -> bool:
        match expr.op, expr.args:
            case "^", (base, exponent) if not ir.is_constant(exponent) or ir.is_op(exponent, "/"):
                return self.vanishes(base)
            case "min", parts:
                return any(map(self.vanishes, parts))
            case "if", (condition, then, otherwise) if any(map(self.vanishes, ir.references(condition))):
                return self.vanishes(then) or self.vanishes(otherwise)
        return super()._operation_vanishes(expr)
