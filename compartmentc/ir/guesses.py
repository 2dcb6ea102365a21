"""Guesses in the modeller's favour, for warnings and for telling the roles of terms. No number may rest on them."""

from compartmentc.ir import Expr, Op, Ref, System, expr as ir
from compartmentc.ir.facts import Zeros


def seems_to_vanish_with(expr: Expr, source: Ref, system: System) -> bool:
    return _LikelyZeros(system, lambda ref: ref == source).vanishes(expr)


class _LikelyZeros(Zeros):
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
