"""Formulas seen from the threshold: written with R0, or given a sign on one side of R0 = 1."""

import copy
from functools import cached_property, partial

import sympy as sp

from compartmentc.analysis.derivation.next_generation import Root, SymbolicNGM
from compartmentc.analysis.derivation.thresholds import solve_level
from compartmentc.analysis.symbolic.budget import attempt, nodes
from compartmentc.ir import Mask


class Threshold:
    """For one strain. `symbol` is its reproduction number, and `level` the formula that is 1 where that is."""

    def __init__(self, ngm: SymbolicNGM, root: Root, name: str) -> None:
        self.ngm, self.algebra, self.root, self.level = ngm, ngm.algebra, root, root.level
        self.symbol = ngm.formulas.fresh(name, "R_0" if name == "R0" else name)
        # The level, in terms of the symbol.
        self.power = None
        if root.radius == root.level or root.radius.is_Pow:
            self.power = self.symbol ** (1 if root.radius == root.level else root.rank)

    def alone(self, strain: Mask) -> "Threshold":
        """Where the other strains' numbers do not count."""
        view = copy.copy(self)
        view.ngm = self.ngm.of_strain(strain)
        return view

    def excess_in(self, formula: sp.Expr) -> tuple[sp.Expr, int] | None:
        """The formula as a multiple of R0 - 1 or of 1 - R0, and the sign that it has above the threshold."""
        if self.power is None:
            return None
        ratio = attempt(lambda: self.algebra.tidy(formula / (self.level - 1)))
        sign = None if ratio is None else attempt(lambda: self.algebra.sign(ratio))
        if ratio is None or not sign or nodes(ratio) > nodes(formula) + nodes(self.level) / 2:
            return None
        for size in (self.algebra.tidy(sign * ratio * self.level) / self.power, self.algebra.tidy(sign * ratio)):
            if nodes(size) + 2 < nodes(ratio) or not size.has(self.symbol):
                excess = sign * (self.power - 1)
                return excess if size == 1 else sp.Mul(size, excess, evaluate=not size.is_Number), sign
        return None

    @cached_property
    def scaling(self) -> list[sp.Symbol]:
        """The parameters to which the level is proportional."""
        factors = sp.Mul.make_args(self.level)
        alone = [each for each in factors if each.is_Symbol and sum(other.has(each) for other in factors) == 1]
        return [each for each in self.ngm.formulas.parameters if each in alone]

    def at_threshold(self, formula: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
        if parameter in self.scaling:
            return formula.xreplace({parameter: parameter / self.level})
        return formula.xreplace({parameter: solve_level(self.ngm, parameter)})

    def sign_below(self, formula: sp.Expr) -> int | None:
        """The sign that the formula has wherever R0 < 1."""
        larger = 1 + sp.Symbol("#margin")
        self.algebra.point[larger - 1] = 1.0
        for parameter in [each for each in self.scaling if formula.has(each)][:2]:
            lowered = formula.xreplace({parameter: parameter / self.level / larger})
            if sign := attempt(partial(self.algebra.sign, lowered)):
                return sign
        return None
