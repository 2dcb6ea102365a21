"""The direction of the bifurcation at R0 = 1."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import sympy as sp

from compartmentc.analysis import centre_manifold, dials
from compartmentc.analysis.budget import OverBudget, attempt, nodes
from compartmentc.analysis.centre_manifold import Crossing
from compartmentc.analysis.derivation import finite
from compartmentc.analysis.dials import Dial
from compartmentc.analysis.dynamics import Dynamics
from compartmentc.analysis.elimination import as_polynomials
from compartmentc.analysis.equilibria import MOST_STATES_SEARCHED, Census
from compartmentc.analysis.polynomial import factored
from compartmentc.analysis.records import Bifurcation, Quantity
from compartmentc.analysis.threshold_algebra import Threshold
from compartmentc.ir.arrays import Array

DIRECTIONS: dict[int | None, Literal["forward", "backward"]] = {-1: "forward", 1: "backward"}
MOST_NODES_SHOWN = 220


class Bifurcator:
    """In shares, the threshold is where the persistence number is 1."""

    def __init__(self, census: Census, dial: Dial, thresholds: list[Threshold | None]) -> None:
        self.census, self.setting, self.dial, self.thresholds = census, census.setting, dial, thresholds

    def radius(self, sets: Array) -> Array:
        return self.setting.planner.numbers(sets, in_shares=self.census.dynamics.shared is not None)

    @cached_property
    def critical(self) -> list[float]:
        if self.census.obstacle:
            return []
        (found,) = dials.crossings(self.radius, [self.dial], [self.dial.wide_bounds], dials.is_costly(self.setting))
        return found

    @cached_property
    def crossings(self) -> list[tuple[float, Dynamics, Crossing | None]]:
        found = []
        for value in self.critical[:3]:
            dynamics = Dynamics(self.setting.at(self.dial.sets(value)[0]))
            is_alike = dynamics.setting.has_r0 and (dynamics.shared is None) == (self.census.dynamics.shared is None)
            found.append((value, dynamics, centre_manifold.crossing(dynamics, self.dial, value) if is_alike else None))
        return found

    @cached_property
    def obstacle(self) -> str:
        """Why there is no branch of endemic equilibria to look at, or an empty string."""
        if self.setting.field.size > MOST_STATES_SEARCHED:
            return f"the bifurcation is skipped for a model of more than {MOST_STATES_SEARCHED} states"
        if self.census.burns_out and self.dial.value != 0:
            return "nothing refills the susceptibles, so there is no endemic equilibrium to branch off"
        return ""

    @cached_property
    def bifurcation(self) -> Bifurcation:
        name, census = self.dial.name, self.census
        if self.obstacle:
            return Bifurcation(name, reason=self.obstacle)
        if census.obstacle:
            return attempt(self._in_symbols) or Bifurcation(name, reason=census.obstacle)
        if not self.critical:
            return Bifurcation(name, reason=f"no value of {name} brings the model to its threshold")
        value, _, crossing = self.crossings[0]
        if crossing is None:
            reason = "0 is not a simple eigenvalue of the disease-free state at the threshold"
            return Bifurcation(name, reason=reason, critical=value)
        direction = DIRECTIONS.get(int(np.sign(np.nan_to_num(crossing.a))))
        a, b = Quantity(None, finite(crossing.a)), Quantity(None, finite(crossing.b))
        if not direction:
            return Bifurcation(name, reason="a is 0, so terms of higher order decide", critical=value, a=a, b=b)
        general = attempt(lambda: self._in_symbols(crossing)) or Bifurcation(name)
        basis: Literal["proved", "computed"] = "proved" if general.direction == direction else "computed"
        a, b = replace(a, formula=general.a.formula), replace(b, formula=general.b.formula)
        return Bifurcation(name, direction, basis, "", value, a, b, general.condition)

    def _in_symbols(self, crossing: Crossing | None = None) -> Bifurcation:
        balance, symbol = self.census.balance, sp.Symbol(self.dial.name)
        if not balance or self.dial.is_factor or None in self.thresholds or not self.thresholds:
            raise OverBudget
        algebra, there = balance.algebra, {symbol: self.critical[0]} if crossing else {}
        threshold = max((each for each in self.thresholds if each), key=lambda each: algebra.value(each.level, there))
        generation, is_alone = threshold.generation, len(self.thresholds) == 1
        if not threshold.level.has(symbol) or not (is_alone or crossing):
            raise OverBudget
        found = centre_manifold.in_symbols(balance, generation, generation.leading(there))
        if crossing and not np.isclose(algebra.value(found.curvature / found.scale, there), crossing.a, 1e-5, 0):
            raise OverBudget
        sign, condition = self._sign(threshold, found.curvature, symbol)
        a = algebra.tidy(found.curvature / found.scale)
        b = attempt(lambda: self._b(found, symbol))
        a, b = (Quantity(each if each is not None and nodes(each) <= MOST_NODES_SHOWN else None) for each in (a, b))
        if sign in DIRECTIONS and is_alone:
            return Bifurcation(self.dial.name, DIRECTIONS[sign], "proved", a=a, b=b)
        reason = f"the sign of a depends on the values, and {self.census.obstacle}"
        return Bifurcation(self.dial.name, reason=reason, a=a, b=b, condition=condition)

    def _b(self, found: centre_manifold.Coefficients, symbol: sp.Symbol) -> sp.Expr:
        assert self.census.balance
        slopes, tidy = self.census.balance.jacobian_at_rest, self.census.balance.algebra.tidy
        change = sp.Add(
            *(v * found.right[j] * slopes[i, j].diff(symbol) for i, v in found.left.items() for j in found.left)
        )
        if change.has(sp.Derivative, sp.Heaviside, sp.sign):
            raise OverBudget
        return tidy(change / sp.Add(*(v * found.right[i] for i, v in found.left.items())))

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
    for parameter in threshold.generation.formulas.parameters:
        if doubtful.has(parameter) and not threshold.level.has(parameter) and doubtful.is_polynomial():
            (poly,) = as_polynomials([doubtful], [parameter])
            slope, rest = factored(poly.coeff_wrt(0, 1)), factored(poly.coeff_wrt(0, 0))
            if poly.degree(0) == 1 and (side := algebra.sign(slope)):
                return (sp.Gt if side > 0 else sp.Lt)(parameter, algebra.tidy(-rest / slope), evaluate=False)
    return sp.Gt(doubtful, 0, evaluate=False)
