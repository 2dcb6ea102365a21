"""For each parameter, the value at which R0 = 1 and the elasticity of R0."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import sympy as sp

from compartmentc.analysis import dials
from compartmentc.analysis.budget import OverBudget, attempt, bounded, nodes
from compartmentc.analysis.derivation import NO_CLOSED_FORM, Derivation, finite
from compartmentc.analysis.dials import Dial
from compartmentc.analysis.elimination import as_polynomials
from compartmentc.analysis.formulas import quadratic_roots
from compartmentc.analysis.generation import Generation
from compartmentc.analysis.notation import Notation
from compartmentc.analysis.polynomial import factored, in_units
from compartmentc.analysis.records import Quantity
from compartmentc.ir.arrays import Array
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.text import number_text

MOST_NODES_SOLVED = 250
MOST_DIALS = 200


class Thresholds:
    def __init__(self, derivation: Derivation) -> None:
        self.derivation, self.setting = derivation, derivation.setting

    @cached_property
    def dials(self) -> list[Dial]:
        return [dial for each in self.setting.system.parameters for dial in dials.dials_of(self.setting, each)]

    @cached_property
    def _relevant(self) -> list[Dial]:
        """The dials that R0 may depend on."""
        solved, system = self.derivation.solved, self.setting.field.system
        used = system.needed_by(*system.expressions)
        relevant = [dial for dial in self.dials if dial.parameter.name in used]
        if solved and solved.formulas.rest and solved.formulas.rest.is_general and not system.is_grouped:
            return [dial for dial in relevant if not self._is_whole or dial.value == 0 or self._is_in_formula(dial)]
        return relevant[:MOST_DIALS]

    @cached_property
    def _is_whole(self) -> bool:
        """Whether the formula holds far from the given values. One that rests on p = 1 may lack a parameter."""
        solved = self.derivation.solved
        return bool(solved and not solved.formulas.coincidences.held.any() and not solved.formulas.follows_a_branch)

    def _is_in_formula(self, dial: Dial) -> bool:
        formula = self.derivation.solved.r0 if self.derivation.solved else None
        return formula is not None and formula.has(sp.Symbol(dial.name))

    def _radius(self, sets: Array) -> Array:
        return self.setting.planner.numbers(sets)

    def _without_r0(self) -> dict[str, Quantity]:
        return dict.fromkeys((dial.name for dial in self.dials), Quantity(reason="R0 is undefined"))

    @cached_property
    def slopes(self) -> dict[str, float]:
        """The elasticities in numbers, at the stand-ins where values are missing."""
        r0, relevant = self.setting.outcome.generations.radius[0], self._relevant
        found = dials.elasticities(self._radius, relevant, r0) if relevant else []
        skipped = np.nan if len(relevant) == MOST_DIALS else 0.0
        return {dial.name: skipped for dial in self.dials} | {d.name: x for d, x in zip(relevant, found, strict=True)}

    @cached_property
    def elasticities(self) -> dict[str, Quantity]:
        """The largest in size first."""
        if not self.setting.has_r0:
            return self._without_r0()
        found = {dial.name: self._elasticity(dial) for dial in self.dials}
        return dict(
            sorted(
                found.items(),
                key=lambda pair: -1 if pair[1].value is None else round(abs(pair[1].value), 9),
                reverse=True,
            )
        )

    def _elasticity(self, dial: Dial) -> Quantity:
        derivation, solved, number = self.derivation, self.derivation.solved, self.slopes[dial.name]
        if not self.setting.outcome.generations.radius[0]:
            return Quantity(reason="R0 is 0")
        is_open = derivation.r0.value is None
        formula = None
        if solved and not dial.is_factor and (len(solved.roots) == 1 or not is_open):
            formula = attempt(lambda: _elasticity_of(solved, sp.Symbol(dial.name)))
        if not is_open and np.isnan(number):
            return Quantity(reason="R0 has a corner or a jump at this value")
        if solved and formula is not None:
            value = solved.algebra.value(formula)
            formula, number = (formula, value) if is_open or np.isclose(value, number, 1e-3, 1e-6) else (None, number)
        return derivation.quantity(formula, number, is_open)

    @cached_property
    def values(self) -> dict[str, Quantity]:
        if not self.setting.has_r0:
            return self._without_r0()
        derivation, relevant = self.derivation, self._relevant
        found = dict.fromkeys((dial.name for dial in self.dials), Quantity(reason="R0 does not depend on it"))
        if len(relevant) == MOST_DIALS:
            found = dict.fromkeys(found, Quantity(reason=f"only the first {MOST_DIALS} parameters are tried"))
        if derivation.lacking or derivation.r0.value is None:
            return found | {dial.name: self._in_symbols(dial) for dial in relevant}
        return found | {dial.name: self._threshold(dial, roots) for dial, roots in self._roots(relevant)}

    def _roots(self, relevant: list[Dial]) -> Iterator[tuple[Dial, list[float]]]:
        """Where the formula holds, it is searched in place of the matrices, which then confirm each root."""
        solved, is_costly = self.derivation.solved, dials.is_costly(self.setting)
        quick = [dial for dial in relevant if self._is_whole and dial.value and self._is_in_formula(dial)]
        if others := [dial for dial in relevant if dial not in quick]:
            yield from zip(
                others, dials.crossings(self._radius, others, [d.bounds for d in others], is_costly), strict=True
            )
        if solved and quick:
            tree, names = Notation(self.setting.system).tree(solved.r0), self.setting.system.parameter_names

            def by_formula(sets: Array) -> Array:
                return evaluate(tree, dict(zip(names, sets.T, strict=True)))

            for dial, roots in zip(
                quick, dials.crossings(by_formula, quick, [d.bounds for d in quick], False), strict=True
            ):
                numbers = self._radius(dial.sets(roots))
                yield dial, [root for root, number in zip(roots, numbers, strict=True) if abs(number - 1) < 1e-6]

    def _in_symbols(self, dial: Dial) -> Quantity:
        solved = self.derivation.solved
        if not solved or dial.is_factor or len(solved.roots) != 1:
            return Quantity(reason=self.derivation.r0.reason)
        formula = attempt(lambda: solve_level(solved, sp.Symbol(dial.name)))
        if formula is not None and dial.bounds[0] >= 0 and attempt(lambda: solved.algebra.sign(formula)) in (0, -1):
            return Quantity(reason="no positive value makes R0 = 1")
        if formula is None:
            return Quantity(reason=NO_CLOSED_FORM)
        return self.derivation.quantity(formula, np.nan, is_open=True)

    def _threshold(self, dial: Dial, roots: list[float]) -> Quantity:
        if not roots:
            span = "in its range, " + "..".join(map(number_text, dial.bounds)) if np.isfinite(dial.bounds[1]) else ""
            return Quantity(reason=f"no value {span or 'above 0' * (dial.value >= 0)} makes R0 = 1".replace("  ", " "))
        solved, symbol, sets = self.derivation.solved, sp.Symbol(dial.name), dial.sets(roots[0])
        if (
            self.derivation.formulas
            and self.setting.planner.plan(self.setting.field.rows(sets)) is not self.setting.plan
        ):
            solved = Derivation(self.setting.at(sets[0])).solved
        formula = attempt(lambda: solve_level(solved, symbol, roots[0])) if solved and not dial.is_factor else None
        others = f"R0 is also 1 at {', '.join(f'{root:.6g}' for root in roots[1:4])}" if roots[1:] else ""
        return Quantity(formula, finite(roots[0]), others or (NO_CLOSED_FORM if formula is None and solved else ""))

    @cached_property
    def natural(self) -> Dial | None:
        """The parameter that most plainly scales transmission alone, among those that can bring R0 to 1."""
        field, structure = self.setting.field, self.setting.plan.structure
        catching = structure.transmissions | structure.new.any(axis=0)
        uses = [channel.traits.names for channel in field.channels_of(catching)]
        elsewhere = {name for channel in field.channels_of(~catching) for name in channel.traits.names}

        def merit(dial: Dial) -> tuple[float, ...]:
            name, slope = dial.parameter.name, round(float(np.nan_to_num(self.slopes[dial.name])), 6)
            is_share = dial.bounds[1] == 1
            return (
                any(name in each for each in uses),
                slope > 0,
                name not in elsewhere,
                not is_share,
                not dial.parameter.indices,
                slope,
                sum(name in each for each in uses),
            )

        first = max(self.dials, key=merit, default=None)
        if first is None or self.derivation.r0.value is None or self.derivation.lacking:
            return first
        if dials.crossings(self._radius, [first], [first.wide_bounds], dials.is_costly(self.setting))[0]:
            return first
        reaching = (dial for dial in self.dials if self.values[dial.name].value)
        return max(reaching, key=merit, default=first if self.slopes[first.name] > 0 else None)


def _elasticity_of(generation: Generation, symbol: sp.Symbol) -> sp.Expr:
    """Factor by factor, so that those without the parameter never appear."""
    radius = bounded(generation.leading().radius, MOST_NODES_SOLVED)

    def of(expr: sp.Expr) -> sp.Expr:
        if expr.is_Mul:
            return sp.Add(*(of(factor) for factor in expr.args if factor.has(symbol)))
        if expr.is_Pow and not expr.exp.has(symbol):
            return expr.exp * of(expr.base)
        return symbol * expr.diff(symbol) / expr

    formula = of(radius)
    if formula.has(sp.Derivative, sp.Heaviside, sp.sign):
        raise OverBudget
    return generation.algebra.tidy(formula)


def solve_level(generation: Generation, symbol: sp.Symbol, near: float | None = None) -> sp.Expr:
    """The value of a parameter at which R0 = 1; with `near`, the one that has that value."""
    algebra = generation.algebra
    level = generation.leading(None if near is None else {symbol: near}).level
    if not level.has(symbol):
        raise OverBudget
    left, right = _peeled(level, sp.S.One, symbol)
    roots = [right]
    if left != symbol:
        gap, units = in_units(bounded(left - right, MOST_NODES_SOLVED), symbol)
        (poly,) = as_polynomials([gap], [symbol])
        degree = poly.degree(0)
        if degree not in (1, 2) or degree == 2 and (near is None or len(poly) > 12):
            raise OverBudget
        a, b, *c = (factored(poly.coeff_wrt(0, power)).xreplace(units) for power in range(degree, -1, -1))
        roots = quadratic_roots(a, b, c[0], algebra) if c else [-b / a]
    for root in roots:
        if near is None or np.isclose(algebra.value(root), near, rtol=1e-6, atol=0):
            return algebra.tidy(root) if nodes(root) < MOST_NODES_SOLVED else bounded(root)
    raise OverBudget


def _peeled(left: sp.Expr, right: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Both sides, once all that can be has been moved to the right."""
    while True:
        if left.is_Pow and not left.exp.has(symbol):
            left, right = left.base, right ** (1 / left.exp)
            continue
        inside = [arg for arg in left.args if arg.has(symbol)]
        if not (left.is_Add or left.is_Mul) or len(inside) == len(left.args):
            return left, right
        outside = left.func(*(arg for arg in left.args if not arg.has(symbol)))
        left, right = left.func(*inside), right - outside if left.is_Add else right / outside
