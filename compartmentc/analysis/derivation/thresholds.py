"""For each parameter, the value at which R0 = 1 and the elasticity of R0."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.formulas import quadratic_roots
from compartmentc.analysis.derivation.next_generation import SymbolicNGM
from compartmentc.analysis.derivation.r0 import Derivation
from compartmentc.analysis.numeric.tolerances import CONFIRMED, agree
from compartmentc.analysis.r0 import free_parameters
from compartmentc.analysis.r0.free_parameters import FreeParameter, elasticities_of, is_costly, most_tried, roots_of
from compartmentc.analysis.r0.reasons import no_root_reason
from compartmentc.analysis.records import Quantity, finite
from compartmentc.analysis.symbolic.budget import OverBudget, attempt, bounded, nodes, regular
from compartmentc.analysis.symbolic.derivatives import differentiated
from compartmentc.analysis.symbolic.elimination import as_polynomials
from compartmentc.analysis.symbolic.notation import Notation
from compartmentc.analysis.symbolic.polynomials import factored, in_units
from compartmentc.analysis.wording import Reason
from compartmentc.ir.arrays import Array, Mask
from compartmentc.ir.evaluate import evaluate
from compartmentc.sentences import NOTHING, listing

MOST_NODES_SOLVED = 250
# An elasticity's formula agrees with the differences, to this share.
SLOPE_CONFIRMED = 1e-3


class Thresholds:
    def __init__(self, derivation: Derivation) -> None:
        self.derivation, self.point, self._radius = derivation, derivation.point, derivation.radius

    @cached_property
    def free_parameters(self) -> list[FreeParameter]:
        parameters = self.point.system.parameters
        return [varied for each in parameters for varied in free_parameters.free_parameters_of(self.point, each)]

    @cached_property
    def _candidates(self) -> list[FreeParameter]:
        """The free parameters that R0 may depend on."""
        solved, system = self.derivation.solved, self.point.field.system
        used = system.needed_by(*system.expressions)
        relevant = [varied for varied in self.free_parameters if varied.parameter.name in used]
        if solved and solved.formulas.dfe and solved.formulas.dfe.is_general and not system.is_grouped:
            return [each for each in relevant if not self._is_whole or each.value == 0 or self._is_in_formula(each)]
        return relevant

    @cached_property
    def _relevant(self) -> list[FreeParameter]:
        """As many of them as there is time for."""
        if len(self._candidates) <= (most := most_tried(self.point)):
            return self._candidates
        transmitting = set().union(*self._names_in_terms(self._catching))
        return sorted(self._candidates, key=lambda varied: varied.parameter.name not in transmitting)[:most]

    @cached_property
    def _not_tried(self) -> dict[str, Quantity]:
        names = (varied.name for varied in self._candidates if varied not in self._relevant)
        return dict.fromkeys(names, Quantity(reason=Reason.NOT_TRIED(count=len(self._relevant))))

    @property
    def _catching(self) -> Mask:
        structure = self.point.plan.structure
        return structure.transmissions | structure.new.any(axis=0)

    def _names_in_terms(self, elements: Mask) -> list[frozenset[str]]:
        return [term.traits.names for term in self.point.field.terms_of(elements)]

    @cached_property
    def _is_whole(self) -> bool:
        """Whether the formula holds far from the given values. One that rests on p = 1 may lack a parameter."""
        solved = self.derivation.solved
        return bool(solved and not solved.formulas.coincidences.held.any() and not solved.formulas.follows_a_branch)

    def _is_in_formula(self, varied: FreeParameter) -> bool:
        formula = self.derivation.solved.r0 if self.derivation.solved else None
        return formula is not None and formula.has(sp.Symbol(varied.name))

    @property
    def _names(self) -> list[str]:
        return [varied.name for varied in self.free_parameters]

    def _without_r0(self) -> dict[str, Quantity]:
        return dict.fromkeys(self._names, Quantity(reason=self.derivation.why_no_more))

    @cached_property
    def slopes(self) -> dict[str, float]:
        """The elasticities in numbers, at generic values where the model has none."""
        r0, relevant = self.derivation.number, self._relevant
        found = elasticities_of(self._radius, relevant, r0) if relevant else []
        skipped = dict.fromkeys(self._names, 0.0) | dict.fromkeys(self._not_tried, np.nan)
        return skipped | {varied.name: slope for varied, slope in zip(relevant, found, strict=True)}

    @cached_property
    def elasticities(self) -> dict[str, Quantity]:
        """The largest in size first."""
        if not self.point.has_r0:
            return self._without_r0()
        found = {varied.name: self._elasticity(varied) for varied in self.free_parameters}
        sizes = {name: -1 if each.value is None else round(abs(each.value), 9) for name, each in found.items()}
        return {name: found[name] for name in sorted(found, key=sizes.__getitem__, reverse=True)}

    def _elasticity(self, varied: FreeParameter) -> Quantity:
        derivation, solved, number = self.derivation, self.derivation.solved, self.slopes[varied.name]
        if not derivation.number:
            return Quantity(reason=Reason.R0_IS_ZERO())
        if varied.name in self._not_tried:
            return self._not_tried[varied.name]
        is_open = derivation.r0.value is None
        formula = None
        if solved and not varied.is_factor and (len(solved.roots) == 1 or not is_open):
            formula = attempt(lambda: _elasticity_of(solved, sp.Symbol(varied.name)))
        if not is_open and np.isnan(number):
            return Quantity(reason=Reason.CORNER())
        if solved and formula is not None:
            value = solved.algebra.value(formula)
            if is_open or np.isclose(value, number, SLOPE_CONFIRMED, CONFIRMED):
                number = value
            else:
                formula = None
        return derivation.quantity(formula, number, is_open)

    @cached_property
    def values(self) -> dict[str, Quantity]:
        if not self.point.has_r0:
            return self._without_r0()
        derivation, relevant = self.derivation, self._relevant
        found = dict.fromkeys(self._names, Quantity(reason=Reason.INDEPENDENT())) | self._not_tried
        if derivation.lacking or derivation.r0.value is None:
            return found | {varied.name: self._in_symbols(varied) for varied in relevant}
        return found | {varied.name: self._threshold(varied, roots) for varied, roots in self._roots(relevant)}

    def _roots(self, relevant: list[FreeParameter]) -> Iterator[tuple[FreeParameter, list[float]]]:
        """Where the formula holds, it is searched in place of the matrices, which then confirm each root."""
        solved = self.derivation.solved
        quick = [varied for varied in relevant if self._is_whole and varied.value and self._is_in_formula(varied)]
        if others := [varied for varied in relevant if varied not in quick]:
            found = roots_of(self._radius, others, [varied.bounds for varied in others], is_costly(self.point))
            yield from zip(others, found, strict=True)
        if solved and quick:
            tree, names = Notation(self.point.system).tree(solved.r0), self.point.system.parameter_names

            def by_formula(sets: Array) -> Array:
                return evaluate(tree, dict(zip(names, sets.T, strict=True)))

            found = roots_of(by_formula, quick, [varied.bounds for varied in quick], costly=False)
            for varied, roots in zip(quick, found, strict=True):
                is_root = np.abs(self._radius(varied.sets(roots)) - 1) < CONFIRMED
                yield varied, list(itertools.compress(roots, is_root))

    def _in_symbols(self, varied: FreeParameter) -> Quantity:
        solved = self.derivation.solved
        if not solved or varied.is_factor or len(solved.roots) != 1:
            return Quantity(reason=self.derivation.r0.reason)
        formula = attempt(lambda: solve_level(solved, sp.Symbol(varied.name)))
        if formula is not None and varied.bounds[0] >= 0 and attempt(lambda: solved.algebra.sign(formula)) in (0, -1):
            return Quantity(reason=Reason.NO_POSITIVE_FORMULA())
        if formula is None:
            return Quantity(reason=Reason.NO_CLOSED_FORM())
        return self.derivation.quantity(formula, np.nan, is_open=True)

    def _threshold(self, varied: FreeParameter, roots: list[float]) -> Quantity:
        if not roots:
            return Quantity(reason=no_root_reason(varied))
        point, solved, sets = self.point, self.derivation.solved, varied.sets(roots[0])
        if self.derivation.formulas and point.planner.plan(point.field.rows(sets)) is not point.plan:
            solved = Derivation(point.at(sets[0]), self.derivation.strain).solved
        formula = None
        if solved and not varied.is_factor:
            formula = attempt(lambda: solve_level(solved, sp.Symbol(varied.name), roots[0]))
        reason = Reason.NO_CLOSED_FORM() if formula is None and solved else NOTHING
        if len(roots) > 1:
            reason = Reason.OTHER_ROOTS(roots=listing((f"{root:.6g}" for root in roots[1:]), 3))
        return Quantity(formula, finite(roots[0]), reason)

    @cached_property
    def _merits(self) -> dict[FreeParameter, tuple[float, ...]]:
        """How plainly each scales transmission alone."""
        uses, elsewhere = self._names_in_terms(self._catching), set().union(*self._names_in_terms(~self._catching))

        def merit(varied: FreeParameter) -> tuple[float, ...]:
            name, slope = varied.parameter.name, round(float(np.nan_to_num(self.slopes[varied.name])), 6)
            uses_of_it, is_share = sum(name in each for each in uses), varied.bounds[1] == 1
            is_scalar = not varied.parameter.indices
            # A factor that stands at 1 is mostly there for an intervention to change.
            ties = slope, uses_of_it, varied.value != 1
            return uses_of_it > 0, slope > 0, name not in elsewhere, not is_share, is_scalar, *ties

        return {varied: merit(varied) for varied in self.free_parameters}

    @cached_property
    def scaling(self) -> FreeParameter | None:
        """The best of them, if it is in a transmission and raises R0."""
        first = max(self._merits, key=self._merits.__getitem__, default=None)
        return first if first and all(self._merits[first][:2]) else None

    @cached_property
    def natural(self) -> FreeParameter | None:
        """The parameter that most plainly scales transmission alone, among those that can bring R0 to 1."""
        merit = self._merits.__getitem__
        first = max(self.free_parameters, key=merit, default=None)
        if first is None or self.derivation.r0.value is None or self.derivation.lacking:
            return first
        if roots_of(self._radius, [first], [first.wide_bounds], is_costly(self.point))[0]:
            return first
        reaching = (varied for varied in self.free_parameters if self.values[varied.name].value)
        return max(reaching, key=merit, default=first if self.slopes[first.name] > 0 else None)


def _elasticity_of(ngm: SymbolicNGM, symbol: sp.Symbol) -> sp.Expr:
    """Factor by factor, so that those without the parameter never appear."""
    radius = bounded(ngm.leading().radius, MOST_NODES_SOLVED)

    def of(expr: sp.Expr) -> sp.Expr:
        if expr.is_Mul:
            return sp.Add(*(of(factor) for factor in expr.args if factor.has(symbol)))
        if expr.is_Pow and not expr.exp.has(symbol):
            return expr.exp * of(expr.base)
        return symbol * differentiated(expr, symbol) / expr

    return ngm.algebra.tidy(regular(of(radius)))


def solve_level(ngm: SymbolicNGM, symbol: sp.Symbol, near: float | None = None) -> sp.Expr:
    """The value of a parameter at which R0 = 1; with `near`, the one that has that value."""
    algebra = ngm.algebra
    level = ngm.leading(None if near is None else {symbol: near}).level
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
        if near is None or agree(algebra.value(root), near, CONFIRMED):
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
