"""Rt: the spectral radius along a run, with each rate per case frozen at its current value."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis.numeric.model_field import Linear, ModelVectorField
from compartmentc.analysis.numeric.tolerances import TRACE
from compartmentc.analysis.numeric.vector_field import Rows, generic_numbers
from compartmentc.analysis.r0.next_generation import Failure, NumericNGM, Plan, leavers, numeric_ngm
from compartmentc.analysis.r0.numbers import in_large
from compartmentc.analysis.r0.planning import ModelPlanner, field_of, planner_of
from compartmentc.analysis.r0.reasons import failure_reason, fault_reason
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Expr, Mask, Op, Sum, System, expr as ir
from compartmentc.ir.derivative import Tangent, differentiate
from compartmentc.ir.evaluate import evaluate

if TYPE_CHECKING:
    from compartmentc.analysis.r0.large import LargePlan

# Below this, a difference such as 1 - exp(-u) is replaced by its slope.
SMALL = ir.number(1e-6)
INNER = ir.Ref("let", "#inner")


class PerCaseRates:
    """Writes a rate as a sum over the infected, each times a factor that is then held fixed."""

    def __init__(self, field: ModelVectorField, row: Rows, infected: Mask, core: Mask) -> None:
        healthy = generic_numbers(field.size) * ~infected
        self._healthy = field.values(row, healthy[:, None])
        self._mixed = field.values(row, generic_numbers(field.size)[:, None])
        self.linear = field.linear(field.names_of(core), self._per_case)

    def _needs_cases(self, expr: Expr) -> bool:
        """Whether the expression vanishes without infection, in the groups where it does not always."""
        healthy, mixed = (evaluate(expr, values, ir.free_indices(expr)) for values in (self._healthy, self._mixed))
        return bool(np.any((healthy == 0) & (mixed != 0)))

    def _per_case(self, expr: Expr, tangent: Tangent) -> Expr:
        if isinstance(expr, Sum):
            return ir.total(self._per_case(expr.body, tangent), expr.over)
        if not isinstance(expr, Op) or not expr.args:
            return tangent(expr)
        if expr.op == "if":
            return ir.choose(expr.args[0], *(self._per_case(branch, tangent) for branch in expr.args[1:]))
        if expr.op == "/":
            return ir.divide(self._per_case(expr.args[0], tangent), expr.args[1])
        if expr.op == "neg":
            return ir.negate(self._per_case(expr.args[0], tangent))
        if expr.op == "*":
            return self._product(expr.args, tangent)
        if expr.op == "+" and not any(np.any(evaluate(arg, self._healthy, ir.free_indices(arg))) for arg in expr.args):
            return ir.add(*(self._per_case(arg, tangent) for arg in expr.args))
        return self._function(expr, tangent)

    def _product(self, factors: tuple[Expr, ...], tangent: Tangent) -> Expr:
        needs_cases = [self._needs_cases(factor) for factor in factors]
        for at, factor in enumerate(factors):
            is_switched = any(ir.is_op(node, "if") for node in ir.walk(factor))
            counts_cases = needs_cases[at] or (is_switched and not any(needs_cases))
            if counts_cases and (cases := self._per_case(factor, tangent)) != ir.ZERO:
                return ir.multiply(*factors[:at], cases, *factors[at + 1 :])
        return ir.ZERO

    def _function(self, expr: Op, tangent: Tangent) -> Expr:
        """f(u) as f(u)/u times u, where u is the part that counts the cases."""
        inner = next((node for node in ir.walk(*expr.args) if self._needs_cases(node)), None)
        if inner is None or not set(ir.free_indices(inner)) <= set(ir.free_indices(expr)):
            return differentiate(expr, tangent)
        cases = self._per_case(inner, tangent)
        secant = ir.multiply(ir.divide(expr, inner), cases)
        if expr.op not in ("+", "log"):
            return secant
        # 1 - exp(-u) and log(1 + u) lose their digits near u = 0, where the slope is as good.
        of_inner = ir.substitute(expr, lambda node: INNER if node == inner else None)
        slope = differentiate(of_inner, lambda leaf: ir.ONE if leaf == INNER else ir.ZERO)
        slope = ir.multiply(ir.substitute(slope, lambda node: inner if node == INNER else None), cases)
        return ir.choose(Op("<", (Op("abs", (inner,)), SMALL)), slope, secant)


def _with_a_trace(states: Array, core: Mask) -> Array:
    return np.maximum(states, TRACE * np.abs(states).max(axis=0).clip(TRACE) * core[:, None])


def _ngm(plan: Plan, per_case: Linear, rows: Rows, states: Array) -> NumericNGM:
    field, states = field_of(plan), _with_a_trace(states, plan.core)
    slopes = field.along_columns(field.linearised(per_case, rows, states), len(rows), plan.core, plan.elements)
    # A flow out of an infected compartment is a rate per head of that compartment, whatever else drives it.
    leaving = leavers(plan)[np.ix_(plan.elements, plan.core)]
    rates = field.rates(rows, states, plan.elements)[plan.elements]
    per_head = leaving[..., None] * rates[:, None] / states[plan.core]
    return numeric_ngm(*plan.split(np.where(leaving.any(axis=1)[:, None, None], per_head, slopes)))


def effective_numbers(system: System, times: ArrayLike, run: ArrayLike, parameter_sets: ArrayLike) -> Array:
    """Rt for each row of times [row], states [row, state] and parameters [row, parameter] or [parameter].

    NaN in rows where it is undefined, and a ModelError with the reason where that is all of them.
    """
    planner, states = planner_of(system), np.atleast_2d(np.asarray(run, dtype=float)).T
    sets = np.broadcast_to(np.asarray(parameter_sets, dtype=float), (states.shape[1], len(system.parameter_values)))
    rows = Rows(sets, np.broadcast_to(np.asarray(times, dtype=float), len(sets)))
    found, reason = (_by_sparse_matrices if planner.is_too_large else _by_plans)(planner, rows, states)
    if len(rows) and np.isnan(found).all() and np.isfinite(states).all(axis=0).any():
        raise ModelError(f"Rt is {'not computed' if planner.is_too_large else 'undefined'}: {reason}")
    return found


def _by_plans(planner: ModelPlanner, rows: Rows, states: Array) -> tuple[Array, str]:
    found, reason = np.full(len(rows), np.nan), "a parameter has no value"
    for plan, served in planner.partition(rows):
        if plan.structure.fault:
            reason = fault_reason(plan)
        else:
            per_case = PerCaseRates(field_of(plan), plan.dependence.row, plan.structure.infected, plan.core).linear
            for chunk in planner.field.chunks(served, int(plan.core.sum())):
                result = _ngm(plan, per_case, rows[chunk], states[:, chunk])
                found[chunk] = np.where(result.failure == Failure.NONE, result.radius, np.nan)
                reason = failure_reason(plan, Failure(result.failure[0]), result) or reason
    return found, reason


def _by_sparse_matrices(planner: ModelPlanner, rows: Rows, states: Array) -> tuple[Array, str]:
    found, reason = np.full(len(rows), np.nan), ""
    for at in np.flatnonzero(np.isfinite(states).all(axis=0)).tolist():
        result = in_large(planner, rows[at : at + 1], partial(_in_large, state=states[:, at : at + 1]))
        if isinstance(result, str):
            reason = result
        else:
            found[at] = result
    return found, reason


def _in_large(plan: "LargePlan", state: Array) -> float:
    per_case = PerCaseRates(plan.field, plan.row, plan.infected, plan.core).linear
    return plan.effective_number(per_case, _with_a_trace(state, plan.core)[:, 0])
