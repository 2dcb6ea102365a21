"""Exact algebra that also knows the signs of coefficients at the model's own values, as reading arrows needs."""

from compartmentc.ir import Expr, System, expr as ir, facts
from compartmentc.ir.algebra import Algebra
from compartmentc.ir.functions import EITHER_SIGN
from compartmentc.ir.values import Values


class SignedAlgebra(Algebra):
    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.values = Values(system)

    def is_negative_constant(self, expr: Expr) -> bool:
        return ir.is_op(expr, *EITHER_SIGN) and facts.is_fixed(self.system, expr) and self.values.is_negative(expr)
