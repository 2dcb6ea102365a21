"""Constant folding, loop-invariant code motion, strength reduction and sum factorisation.

What stays fixed during a run is named, and so computed once. Division by such a value becomes multiplication, and a sum
over several indices is taken one index at a time. Two operations are added: `inverse` of a value, and `root`, which is
a power whose base only round-off can take below 0.
"""

from collections.abc import Container, Iterable
from dataclasses import replace

from compartmentc.codegen.conservation import Totals
from compartmentc.codegen.names import LONGEST_CHAIN
from compartmentc.ir import ONE, TIME, Expr, Index, Let, Number, Op, Ref, Sum, System, expr as ir
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.facts import Signs
from compartmentc.ir.functions import EXTREMES, JUMPS

MOST_WORDS = 3


class Optimiser:
    def __init__(self, system: System, held: Iterable[str]) -> None:
        self.lets: dict[str, Let] = {}
        self.fixed: set[str] = set()
        self.moving = set(held)
        self._system, self._signs, self._totals = system, Signs(), Totals(system.flows)
        self._named: dict[Expr, Ref] = {}

    def define(self, let: Let, is_exact: bool = False) -> Ref:
        self._totals.define(let)
        is_fixed = self._is_fixed(let.value) or self._totals.is_conserved(let.value)
        self._signs.define(let)
        return self._enter(replace(let, value=self._rewrite(let.value, is_exact or is_fixed, is_fixed)), is_fixed)

    def rewrite(self, expr: Expr, is_exact: bool = False) -> Expr:
        """With `is_exact`, arithmetic keeps its written form, as it must where round-off could tip a comparison."""
        if isinstance(expr, Op | Sum) and not ir.is_op(expr, *ir.CONDITIONS):
            if ir.is_constant(expr) and abs(value := float(evaluate(expr, {}))) < float("inf"):
                return ir.number(value)
            if self._is_fixed(expr) or self._totals.is_conserved(expr):
                # The wrapper sets a conserved sum apart from its parts, which move.
                return self._name(Op("+", (self._rewrite(expr, is_exact=True, is_fixed=True),)), is_fixed=True)
        return self._rewrite(expr, is_exact, is_fixed=False)

    def _enter(self, let: Let, is_fixed: bool) -> Ref:
        self.lets[let.name] = let
        (self.fixed if is_fixed else self.moving).add(let.name)
        return let.ref

    def _name(self, expr: Expr, is_fixed: bool = False) -> Expr:
        if not isinstance(expr, Op | Sum):
            return expr
        if expr not in self._named:
            let = Let(name=f"#{_words(expr)} {len(self._named)}", indices=ir.free_indices(expr), value=expr)
            self._named[expr] = self._enter(let, is_fixed or self._is_fixed(expr))
        return self._named[expr]

    def _is_fixed(self, expr: Expr) -> bool:
        return not moves(expr, self.moving)

    def _shortfall(self, expr: Expr) -> Expr | None:
        """A value that is 0 where only round-off in a compartment could take `expr` below 0, if there is one."""
        premises, declarations = self._signs.premises(expr), self._system.declarations
        if premises is None or not premises <= declarations.keys():
            return None
        parameters = (each for each in self._system.parameters if each.name in premises)
        return ir.add(*(ir.total(Op("min", (each.ref, ir.ZERO)), each.indices) for each in parameters))

    def written(self, expr: Expr) -> Expr:
        """An optimised expression in the terms of the model again."""
        match expr:
            case Ref("let", name) if name.startswith("#"):
                return self.written(self.lets[name].value)
            case Op("inverse", (divisor,)):
                return ir.divide(ONE, self.written(divisor))
            case Op("*"):
                above, below = ir.fraction(ir.map_children(expr, self.written))
                return ir.divide(ir.multiply(*above), ir.multiply(*below))
            case Op("+", (only,)):
                return self.written(only)
        return ir.map_children(expr, self.written)

    def _rewrite(self, expr: Expr, is_exact: bool, is_fixed: bool) -> Expr:
        def inner(child: Expr, is_exact: bool = is_exact) -> Expr:
            return self._rewrite(child, True, True) if is_fixed else self.rewrite(child, is_exact)

        if isinstance(expr, Sum):
            if is_fixed:
                return self._name(Sum(inner(expr.body), expr.over))
            terms = [self._sum(term, expr.over, is_exact) for term in ir.operands(expr.body, "+")]
            return self._chain("+", terms)
        if not isinstance(expr, Op):
            return expr
        if expr.op in ("*", "/") and not is_exact:
            return self._chain("*", self._factors(expr))
        args = [inner(arg, is_exact or expr.op in (*JUMPS, *ir.COMPARISONS)) for arg in expr.args]
        if expr.op in EXTREMES:
            # Taken two at a time, and vector code has no rule for two plain numbers.
            args.sort(key=lambda arg: isinstance(arg, Number))
        if expr.op in ("+", "*", "and", "or", *EXTREMES):
            return self._chain(expr.op, args)
        is_root = expr.op == "sqrt" or (expr.op == "^" and not _is_whole(args[1]))
        if is_root and not self._is_fixed(args[0]) and (shortfall := self._shortfall(expr.args[0])):
            return Op("root", (args[0], ir.number(0.5) if expr.op == "sqrt" else args[1], self.rewrite(shortfall)))
        return Op(expr.op, tuple(args))

    def _chain(self, op: str, parts: list[Expr]) -> Expr:
        while len(parts) > LONGEST_CHAIN:
            pieces = [parts[at : at + LONGEST_CHAIN] for at in range(0, len(parts), LONGEST_CHAIN)]
            chains = [self._chain(op, piece) for piece in pieces]
            parts = chains if op in ir.LOGIC else [self._name(chain) for chain in chains]
        return ir.joined(op, parts or [ONE])

    def _factors(self, expr: Expr) -> list[Expr]:
        """A product as its fixed part, one inverse of all that moves below the line, and what moves above it."""
        above, below = ([self.rewrite(factor) for factor in side] for side in ir.fraction(expr))
        fixed_above, fixed_below = ([factor for factor in side if self._is_fixed(factor)] for side in (above, below))
        moving_above, moving_below = ([f for f in side if not self._is_fixed(f)] for side in (above, below))
        if moving_below:
            # Two inverses of 0 in one product would overflow before they met the 0 above the line.
            moving_below, fixed_below = fixed_below + moving_below, []
        fixed = [self._name(part) for part in self._by_scope(fixed_above + self._inverse(fixed_below)).values()]
        return fixed + self._inverse(moving_below) + moving_above

    def _by_scope(self, factors: list[Expr]) -> dict[frozenset[Index], Expr]:
        groups: dict[frozenset[Index], list[Expr]] = {}
        for factor in factors:
            groups.setdefault(frozenset(ir.free_indices(factor)), []).append(factor)
        return {scope: self._chain("*", group) for scope, group in groups.items()}

    def _inverse(self, factors: list[Expr]) -> list[Expr]:
        return [Op("inverse", (self._chain("*", factors),))] if factors else []

    def _sum(self, body: Expr, over: tuple[Index, ...], is_exact: bool) -> Expr:
        if ir.is_op(body, "neg"):
            return ir.negate(self._sum(ir.negate(body), over, is_exact))
        factors = [self.rewrite(body, True)] if is_exact else self._factors(body)
        left = list(over)
        while left:
            index = min(left, key=lambda index: ir.combinations(ir.free_indices(*_with(index, factors))))
            left.remove(index)
            inside = _with(index, factors)
            factors = [factor for factor in factors if index not in ir.free_indices(factor)]
            summed = Sum(self._narrowed(inside), (index,))
            factors.append(self._name(summed) if inside else ir.number(len(index.dimension)))
        return self._chain("*", factors)

    def _narrowed(self, factors: list[Expr]) -> Expr:
        """The product, with the factors that range over fewer indices than the whole multiplied out beforehand."""
        whole = frozenset(ir.free_indices(*factors))
        products = self._by_scope(factors)
        return self._chain("*", [part if scope == whole else self._name(part) for scope, part in products.items()])


def _with(index: Index, factors: list[Expr]) -> list[Expr]:
    return [factor for factor in factors if index in ir.free_indices(factor)]


def _is_whole(expr: Expr) -> bool:
    return isinstance(expr, Number) and expr.value.denominator == 1


def moves(expr: Expr, moving: Container[str]) -> bool:
    """Whether it uses the state, time, or one of the names."""
    if any(ref.kind == "compartment" or ref.name in moving for ref in ir.references(expr)):
        return True
    return TIME in ir.walk(expr)


def _words(expr: Expr) -> str:
    """A name that reads as the expression does where that needs no brackets, and else says what it is made of."""
    match expr:
        case Op("+", (only,)):
            return _words(only)
        case Op("+", terms) if all(map(_is_declared, terms)) and len(terms) <= MOST_WORDS:
            return " plus ".join(ref.name for ref in ir.references(expr))
        case Op("inverse", (divisor,)) if _is_declared(divisor):
            return f"inverse {next(ir.references(divisor)).name}"
        case Op("*", (Ref(_, above) as first, Op("inverse", (Ref(_, below) as second,)))):
            if _is_declared(first) and _is_declared(second):
                return f"{above} over {below}"
    names = list(dict.fromkeys(ref.name for ref in ir.references(expr) if _is_declared(ref)))
    return " ".join(["sum" if isinstance(expr, Sum) else "term", *names[:MOST_WORDS]])


def _is_declared(expr: Expr) -> bool:
    return isinstance(expr, Ref) and not expr.name.startswith("#")
