"""From the model's expressions to sympy's. Model text is never parsed here."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from compartmentc.ir import Expr, Number, Op, Ref, System, expr as ir
from compartmentc.ir.derivative import differentiate
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.tables import cases_of

Decide = Callable[[Expr], float | None]

HIGHEST_EXACT_POWER = 200


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """An exact number to a huge power would have more digits than memory holds."""
    is_huge = exponent.is_Rational and abs(exponent) > HIGHEST_EXACT_POWER
    return sp.Pow(base, sp.Float(exponent) if is_huge else exponent)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": sp.Add, "neg": lambda x: -x, "^": _power, "pi": lambda: sp.pi,
    **{name: getattr(sp, function.sympy) for name, function in FUNCTIONS.items()},
    "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne,
    "and": sp.And, "or": sp.Or, "not": sp.Not,
    # As in a rate, 0 times anything and 0 over anything are 0.
    "*": lambda *factors: sp.S.Zero if sp.S.Zero in factors else sp.Mul(*factors),
    "/": lambda above, below: above if above == 0 else above / below,
}  # fmt: skip


def exact(value: float) -> sp.Rational:
    """The shortest decimal that names the float."""
    fraction = ir.number(float(value)).value
    return sp.Rational(fraction.numerator, fraction.denominator)


class Translator:
    """For a model without groups. Names in `given` stand for those expressions, and `let`s for their definitions.

    `decide` gives the value of a condition where that is settled, so that only the branch that holds is kept.
    """

    def __init__(self, system: System, given: Mapping[str, sp.Expr], decide: Decide = lambda _: None) -> None:
        self._system, self._given, self._decide = system, given, decide
        self._slopes: dict[tuple[str, str], Expr] = {}
        self.convert = functools.cache(self._convert)

    def _convert(self, expr: Expr) -> Any:
        match expr:
            case Number(value):
                return sp.Rational(value.numerator, value.denominator)
            case Ref(_, name) | Op("t" as name) if name in self._given:
                return self._given[name]
            case Ref("let", name):
                return self.convert(self._system.definitions[name].value)
            case Ref(_, name) | Op("t" as name):
                return sp.Symbol(name)
            case Op(op) if op in ("if", *ir.TABLES):
                return self._piecewise(*cases_of(expr))
            case Op("^", (base, exponent)) if self.convert(base) == 0 and (power := self._decide(exponent)) is not None:
                return sp.S.Zero ** exact(power)
        assert isinstance(expr, Op)
        return OPERATIONS[expr.op](*map(self.convert, expr.args))

    def _piecewise(self, cases: list[tuple[Expr, Expr]], otherwise: Expr) -> Any:
        pieces = []
        for condition, value in cases:
            if (holds := self._decide(condition)) is None:
                pieces.append((self.convert(value), self.convert(condition)))
            elif holds:
                return sp.Piecewise(*pieces, (self.convert(value), True))
        return sp.Piecewise(*pieces, (self.convert(otherwise), True))

    def slope(self, expr: Expr, name: str) -> Expr:
        """The derivative by one compartment."""

        def tangent(leaf: Expr) -> Expr:
            if not isinstance(leaf, Ref) or leaf.kind != "let":
                return ir.ONE if isinstance(leaf, Ref) and leaf.name == name else ir.ZERO
            if (leaf.name, name) not in self._slopes:
                self._slopes[leaf.name, name] = self.slope(self._system.definitions[leaf.name].value, name)
            return self._slopes[leaf.name, name]

        return differentiate(expr, tangent)


def right_hand_sides(system: System, rates: list[sp.Expr]) -> list[sp.Expr]:
    """For each compartment, the sum of the rates that change it."""
    terms: dict[str, list[sp.Expr]] = {compartment.name: [] for compartment in system.compartments}
    for flow, rate in zip(system.flows, rates, strict=True):
        for end, change in flow.changes.items():
            terms[end.name].append(change * rate)
    return [sp.Add(*parts) for parts in terms.values()]


class Odes(sp.Dict):
    """Each compartment's symbol to its right-hand side, in the model's order. A name works as a key too."""

    order: tuple[sp.Symbol, ...]

    def __new__(cls, *args: Any) -> "Odes":
        odes = super().__new__(cls, *args)
        odes.order = tuple(odes._dict)
        return odes

    def __getitem__(self, key: str | sp.Symbol) -> sp.Expr:
        return super().__getitem__(sp.Symbol(key) if isinstance(key, str) else key)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(sp.Symbol(key) if isinstance(key, str) else key)

    def _latex(self, printer: Any) -> str:
        lines = (rf"\frac{{d{printer._print(name)}}}{{dt}} &= {printer._print(self[name])}" for name in self.order)
        return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"

    def _sympystr(self, printer: Any) -> str:
        return "\n".join(f"d{name}/dt = {printer._print(self[name])}" for name in self.order)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {sp.latex(self)}$"
