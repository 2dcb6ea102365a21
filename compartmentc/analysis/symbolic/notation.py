"""Formulas in the language's own syntax, in the order in which a paper writes them."""

import sys
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from compartmentc.analysis.symbolic.conversion import OPERATIONS
from compartmentc.ir import Expr, Number, Op, Ref, System, expr as ir
from compartmentc.ir.text import expr_text
from compartmentc.sentences import ENDEMIC, FREE, OWN, FormulaText

NAMES = {function: name for name, function in OPERATIONS.items() if isinstance(function, type)}
# Past this, a fraction is a decimal that the modeller typed.
PLAIN_DENOMINATOR = 12
# A sum that keeps its brackets, where sympy would merge it with another.
bracket = sp.Function("bracket")


def without_brackets(formula: sp.Expr) -> sp.Expr:
    return formula.replace(bracket, lambda inside: inside)


class Notation:
    """Parameters come before compartments, each in the order of declaration, and gains before losses."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._parameters = len(system.parameter_names)
        self._rank = {name: at for at, name in enumerate((*system.parameter_names, *system.state_names))}

    def text(self, formula: sp.Basic) -> str:
        return expr_text(self.tree(formula), self._system)

    def piece(self, formula: sp.Basic) -> FormulaText:
        """For a sentence."""
        text = FormulaText(self.text(formula))
        text.formula = formula
        return text

    def tree(self, formula: Any) -> Expr:
        """The formula as an expression of the language, in which every name is a plain reference."""
        if formula.is_Symbol:
            return Ref("parameter", formula.name)
        if formula.is_Rational:
            value = Fraction(formula.p, formula.q)
            return Number(value) if value >= 0 else ir.negate(Number(-value))
        if formula.is_Add:
            return Op("+", tuple(map(self.tree, sorted(formula.args, key=self._term_order))))
        if formula.is_Mul or formula.is_Pow:
            return self._quotient(formula)
        if isinstance(formula, sp.Piecewise):
            return self._choices(formula.args)
        if isinstance(formula, sp.ITE):
            return self.tree(formula.to_nnf())
        if formula in (sp.pi, sp.E):
            return ir.PI if formula == sp.pi else Op("exp", (ir.ONE,))
        if isinstance(formula, AppliedUndef):
            return Op("*" if formula.func == bracket else formula.name, tuple(map(self.tree, formula.args)))
        if formula.func not in NAMES:
            return Ref("parameter", str(formula))
        args = sorted(formula.args, key=self._ranks) if isinstance(formula, sp.Max | sp.Min) else formula.args
        return Op(NAMES[formula.func], tuple(map(self.tree, args)))

    def _choices(self, pieces: tuple[Any, ...]) -> Expr:
        result = self.tree(pieces[-1].expr)
        for piece in reversed(pieces[:-1]):
            result = Op("if", (self.tree(piece.cond), self.tree(piece.expr), result))
        return result

    def _ranks(self, formula: sp.Basic) -> list[float]:
        """A level such as S⁰ ranks with its compartment, and a short name such as k1 after the parameters."""
        names = (symbol.name.rstrip(FREE + ENDEMIC) for symbol in formula.free_symbols)
        return sorted(
            self._rank.get(name, len(self._rank) if OWN in name else self._parameters - 0.5) for name in names
        )

    def _term_order(self, term: sp.Expr) -> tuple[Any, ...]:
        return term.as_coeff_Mul()[0].is_negative, self._ranks(term)

    def _factor_order(self, factor: sp.Expr) -> tuple[Any, ...]:
        ranks, base = self._ranks(factor), factor.as_base_exp()[0]
        return bool(ranks) and ranks[-1] >= self._parameters, not base.is_Atom, ranks

    def _quotient(self, formula: sp.Expr) -> Expr:
        coefficient, rest = formula.as_coeff_Mul(rational=True)
        size = abs(coefficient)
        is_plain = size.q <= PLAIN_DENOMINATOR and (size.p == 1 or 10 % size.q) or size.p == 1 and size.q > 100
        is_plain = (is_plain or 10**20 % size.q) and max(size.p, size.q) < sys.float_info.max
        above = [self.tree(sp.Integer(size.p) if is_plain else size)]
        below = [self.tree(sp.Integer(size.q if is_plain else 1))]
        for factor in sorted(sp.Mul.make_args(rest), key=self._factor_order):
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            is_divisor = exponent.as_coeff_Mul()[0].is_negative
            (below if is_divisor else above).append(self._power(base, -exponent if is_divisor else exponent))
        quotient = ir.divide(ir.multiply(*above), ir.multiply(*below))
        return ir.negate(quotient) if coefficient < 0 else quotient

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Expr:
        if base.func == bracket and exponent != 1:
            (base,) = base.args
        if exponent == sp.S.Half:
            return Op("sqrt", (self.tree(base),))
        return self.tree(base) if exponent == 1 else Op("^", (self.tree(base), self.tree(exponent)))
