"""The direction of the bifurcation at R0 = 1."""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import sympy as sp

from compartmentc.analysis.bifurcation import centre_manifold
from compartmentc.analysis.bifurcation.centre_manifold import Crossing
from compartmentc.analysis.derivation.at_threshold import Threshold
from compartmentc.analysis.equilibria.search import MOST_STATES_SEARCHED, EquilibriumSearch
from compartmentc.analysis.numeric.tolerances import agree
from compartmentc.analysis.r0.dynamics import Dynamics
from compartmentc.analysis.r0.free_parameters import FreeParameter, is_costly, roots_of
from compartmentc.analysis.records import Bifurcation, Quantity, finite
from compartmentc.analysis.symbolic.budget import OverBudget, attempt, nodes, regular
from compartmentc.analysis.symbolic.elimination import as_polynomials
from compartmentc.analysis.symbolic.polynomials import factored
from compartmentc.analysis.wording import Reason
from compartmentc.ir.arrays import Array
from compartmentc.sentences import NOTHING, Name, Sentence

DIRECTIONS: dict[int | None, Literal["forward", "backward"]] = {-1: "forward", 1: "backward"}
MOST_NODES_SHOWN = 220
# The formula for a agrees with its number, to this share.
A_CONFIRMED = 1e-5


class Branching:
    """In shares, the threshold is where the persistence number is 1."""

    def __init__(self, search: EquilibriumSearch, varied: FreeParameter, thresholds: list[Threshold | None]) -> None:
        self.search, self.point, self.varied, self.thresholds = search, search.point, varied, thresholds

    def radius(self, sets: Array) -> Array:
        return self.point.planner.numbers(sets, in_shares=self.search.dynamics.shared is not None)

    @cached_property
    def critical(self) -> list[float]:
        if self.search.obstacle:
            return []
        (found,) = roots_of(self.radius, [self.varied], [self.varied.wide_bounds], is_costly(self.point))
        return found

    @cached_property
    def crossings(self) -> list[tuple[float, Dynamics, Crossing | None]]:
        found = []
        for value in self.critical[:3]:
            dynamics = Dynamics(self.point.at(self.varied.sets(value)[0]))
            is_alike = dynamics.point.has_r0 and (dynamics.shared is None) == (self.search.dynamics.shared is None)
            crossing = centre_manifold.crossing(dynamics, self.varied, value) if is_alike else None
            found.append((value, dynamics, crossing))
        return found

    @cached_property
    def obstacle(self) -> Sentence:
        """Why there is no branch of endemic equilibria to look at, or nothing."""
        if self.point.field.size > MOST_STATES_SEARCHED:
            return Reason.BIFURCATION_SKIPPED(states=MOST_STATES_SEARCHED)
        if self.search.burns_out and self.varied.value != 0:
            return Reason.NO_BRANCH()
        return NOTHING

    @cached_property
    def bifurcation(self) -> Bifurcation:
        name, search = self.varied.name, self.search
        if self.obstacle:
            return Bifurcation(name, reason=self.obstacle)
        if search.obstacle:
            return attempt(self._in_symbols) or Bifurcation(name, reason=search.obstacle)
        if not self.critical:
            return Bifurcation(name, reason=Reason.NO_CRITICAL_VALUE(name=Name(name)))
        value, _, crossing = self.crossings[0]
        if crossing is None:
            return Bifurcation(name, reason=Reason.NOT_SIMPLE(), critical=value)
        direction = DIRECTIONS.get(int(np.sign(np.nan_to_num(crossing.a))))
        a, b = Quantity(None, finite(crossing.a)), Quantity(None, finite(crossing.b))
        if not direction:
            return Bifurcation(name, reason=Reason.DEGENERATE(), critical=value, a=a, b=b)
        general = attempt(lambda: self._in_symbols(crossing)) or Bifurcation(name)
        basis: Literal["proved", "computed"] = "proved" if general.direction == direction else "computed"
        a, b = replace(a, formula=general.a.formula), replace(b, formula=general.b.formula)
        return Bifurcation(name, direction, basis, NOTHING, value, a, b, general.condition)

    def _in_symbols(self, crossing: Crossing | None = None) -> Bifurcation:
        balance, symbol = self.search.balance, sp.Symbol(self.varied.name)
        if not balance or self.varied.is_factor or None in self.thresholds or not self.thresholds:
            raise OverBudget
        algebra, there = balance.algebra, {symbol: self.critical[0]} if crossing else {}
        threshold = max((each for each in self.thresholds if each), key=lambda each: algebra.value(each.level, there))
        ngm, is_alone = threshold.ngm, len(self.thresholds) == 1
        if not threshold.level.has(symbol) or not (is_alone or crossing):
            raise OverBudget
        found = centre_manifold.in_symbols(balance, ngm, ngm.leading(there))
        if crossing and not agree(algebra.value(found.curvature / found.scale, there), crossing.a, A_CONFIRMED):
            raise OverBudget
        sign, condition = self._sign(threshold, found.curvature, symbol)
        a = algebra.tidy(found.curvature / found.scale)
        b = attempt(lambda: self._b(found, symbol))
        a, b = (Quantity(each if each is not None and nodes(each) <= MOST_NODES_SHOWN else None) for each in (a, b))
        if sign in DIRECTIONS and is_alone:
            return Bifurcation(self.varied.name, DIRECTIONS[sign], "proved", a=a, b=b)
        reason = Reason.SIGN_OPEN(reason=self.search.obstacle)
        return Bifurcation(self.varied.name, reason=reason, a=a, b=b, condition=condition)

    def _b(self, found: centre_manifold.Coefficients, symbol: sp.Symbol) -> sp.Expr:
        assert self.search.balance
        slopes, tidy = self.search.balance.jacobian_at_dfe, self.search.balance.algebra.tidy
        pairs = itertools.product(found.left, repeat=2)
        change = sp.Add(*(found.left[i] * found.right[j] * slopes[i, j].diff(symbol) for i, j in pairs))
        return tidy(regular(change) / sp.Add(*(v * found.right[i] for i, v in found.left.items())))

    def _sign(self, threshold: Threshold, curvature: sp.Expr, symbol: sp.Symbol) -> tuple[int | None, sp.Basic | None]:
        """The sign of a wherever R0 = 1 or, failing that, the condition for it to be positive."""
        algebra = threshold.algebra
        if sign := attempt(lambda: algebra.sign(curvature)):
            return sign, None
        eliminated = symbol if symbol in threshold.scaling else next(iter(threshold.scaling), symbol)
        reduced = attempt(lambda: algebra.tidy(threshold.at_threshold(curvature, eliminated)))
        if reduced is not None and (sign := attempt(lambda: algebra.sign(reduced))):
            return sign, None
        return None, attempt(lambda: _positive_where(threshold, curvature if reduced is None else reduced))


def _positive_where(threshold: Threshold, formula: sp.Expr) -> sp.Basic:
    """`formula > 0` without its factors of known sign, and solved for a parameter that R0 lacks where one serves."""
    algebra = threshold.algebra
    signs = {factor: algebra.sign(factor) for factor in sp.Mul.make_args(algebra.tidy(formula))}
    doubtful = sp.Mul(*(factor if sign is None else sign for factor, sign in signs.items()))
    if nodes(doubtful) > MOST_NODES_SHOWN:
        raise OverBudget
    for parameter in threshold.ngm.formulas.parameters:
        if doubtful.has(parameter) and not threshold.level.has(parameter) and doubtful.is_polynomial():
            (poly,) = as_polynomials([doubtful], [parameter])
            slope, rest = factored(poly.coeff_wrt(0, 1)), factored(poly.coeff_wrt(0, 0))
            if poly.degree(0) == 1 and (side := algebra.sign(slope)):
                return (sp.Gt if side > 0 else sp.Lt)(parameter, algebra.tidy(-rest / slope), evaluate=False)
    return sp.Gt(doubtful, 0, evaluate=False)
