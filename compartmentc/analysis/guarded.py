"""The R0 formula as Python, with the conditions under which it holds."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from compartmentc.analysis.budget import attempt
from compartmentc.analysis.formulas import Formulas, fits_in_symbols
from compartmentc.analysis.generation import Generation
from compartmentc.analysis.notation import Notation
from compartmentc.analysis.python_text import PythonText
from compartmentc.analysis.setting import Setting
from compartmentc.analysis.source import unpacking
from compartmentc.ir import expr as ir
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.expr import Expr

# Python's parser refuses brackets nested much deeper.
MOST_BRACKETS = 150


@dataclass(frozen=True)
class GuardedFormula:
    unpacking: list[str]
    conditions: list[str]
    text: str


def guarded_formula(setting: Setting) -> GuardedFormula | None:
    """None where there is no formula, or where it is not known how far from the given values it holds."""
    if not (setting.has_r0 and fits_in_symbols(setting)) or setting.plan.makeup.contests:
        return None
    formulas = Formulas(setting)
    generation = Generation(formulas)
    formula = generation.r0
    if formula is None or formulas.rest is None or not formulas.rest.is_general or formulas.follows_a_branch:
        return None
    positive = attempt(lambda: _positive_parts(generation))
    if positive is None or not formula.free_symbols <= set(formulas.parameters):
        return None
    drifts = setting.outcome.settled.drifting.any()
    if drifts and any(value.free_symbols & formula.free_symbols for value in formulas.initial):
        return None
    system, notation = setting.field.system, Notation(setting.system)
    python = PythonText(system, (), complex_step=False)
    known = [each for each in positive if each.free_symbols <= set(formulas.parameters)]
    signed = _signed(setting) | {notation.tree(each): 1.0 for each in known}
    conditions = [
        f"{python.text(expr)} {'>' if sign > 0 else '<' if sign < 0 else '=='} 0" for expr, sign in signed.items()
    ]
    tree = notation.tree(formula)
    lines = list(unpacking(python, system, system.needed_by(tree, *signed)))
    text = python.text(tree)
    return GuardedFormula(lines, list(dict.fromkeys(conditions)), text) if text.count("(") <= MOST_BRACKETS else None


def _signed(setting: Setting) -> dict[Expr, float]:
    """The signs that decide which flows run and which compartments start empty."""
    field = setting.field
    values = field.values(setting.row, field.initial(setting.row))
    exprs = [*field.switches, *(compartment.start for compartment in field.system.compartments)]
    return {expr: float(np.sign(evaluate(expr, values)).flat[0]) for expr in exprs if any(ir.references(expr))}


def _positive_parts(generation: Generation) -> list[sp.Expr]:
    """What must be positive for the method to apply, and is not so merely because each parameter is."""
    assert generation.formulas.rest
    new, transitions = generation.matrices
    moves = [-entry for i, row in enumerate(transitions) for j, entry in enumerate(row) if i != j]
    parts = [*generation.formulas.rest.values, *(entry for row in new for entry in row), *moves, *generation.pivots]
    factors = (factor.as_base_exp()[0] for part in parts for factor in sp.Mul.make_args(part))
    doubtful = [factor for factor in factors if any(number < 0 for number in _coefficients(factor))]
    return [
        each if generation.algebra.value(each) > 0 else -each for each in dict.fromkeys(doubtful) if each.free_symbols
    ]


def _coefficients(expr: sp.Expr) -> list[sp.Expr]:
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return [number for arg in (expr.args[:1] if expr.is_Pow else expr.args) for number in _coefficients(arg)]
    return [expr] if expr.is_Number else [] if expr.is_Symbol else [sp.S.NegativeOne]
