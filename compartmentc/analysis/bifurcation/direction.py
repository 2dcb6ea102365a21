"""The direction of the bifurcation at R0 = 1."""

import itertools
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
import sympy as sp

from compartmentc.analysis.bifurcation import centre_manifold
from compartmentc.analysis.bifurcation.centre_manifold import Crossing, part_of
from compartmentc.analysis.derivation.at_threshold import Threshold
from compartmentc.analysis.equilibria.search import MOST_STATES_SEARCHED, EquilibriumSearch
from compartmentc.analysis.numeric.tolerances import ROUND_OFF, agree
from compartmentc.analysis.r0.dynamics import Dynamics
from compartmentc.analysis.r0.free_parameters import FreeParameter, is_costly, roots_of
from compartmentc.analysis.records import Bifurcation, CentreManifold, Quantity, finite
from compartmentc.analysis.symbolic.budget import OverBudget, attempt, nodes, regular
from compartmentc.analysis.symbolic.elimination import as_polynomials
from compartmentc.analysis.symbolic.polynomials import factored
from compartmentc.analysis.wording import Reason
from compartmentc.ir.arrays import Array, Mask
from compartmentc.sentences import NOTHING, Name, Sentence

DIRECTIONS: dict[int | None, Literal["forward", "backward"]] = {-1: "forward", 1: "backward"}
MOST_NODES_GIVEN, MOST_NODES_IN_CONDITION = 1500, 220
# The formula for a agrees with its number, to this share.
A_CONFIRMED = 1e-5


class Branching:
    """In shares, the threshold is where the persistence number is 1. With a `strain`, it is where that one's own is."""

    def __init__(
        self, search: EquilibriumSearch, varied: FreeParameter, thresholds: list[Threshold | None],
        strain: int | None = None,
    ) -> None:  # fmt: skip
        self.search, self.point, self.varied, self.strain = search, search.point, varied, strain
        self.thresholds, self._members = thresholds, None
        if strain is not None:
            self._members = search.strains[strain]
            self.thresholds = [each and each.alone(self._members) for each in thresholds[strain : strain + 1]]

    def radius(self, sets: Array, strain: Mask | None = None) -> Array:
        return self.point.planner.numbers(sets, self.search.dynamics.shared is not None, strain)

    @cached_property
    def critical(self) -> list[float]:
        if self.search.obstacle:
            return []
        radius = partial(self.radius, strain=self._members)
        (found,) = roots_of(radius, [self.varied], [self.varied.wide_bounds], is_costly(self.point))
        return found

    @cached_property
    def crossings(self) -> list[tuple[float, Dynamics, Crossing | None]]:
        found = []
        for value in self.critical[:3]:
            dynamics = Dynamics(self.point.at(self.varied.sets(value)[0]))
            is_alike = dynamics.point.has_r0 and (dynamics.shared is None) == (self.search.dynamics.shared is None)
            crossing = centre_manifold.crossing(dynamics, self.varied, value, self._members) if is_alike else None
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
        return replace(self._bifurcation(), strain=self.strain)

    def _bifurcation(self) -> Bifurcation:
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
        left, right = self._named(crossing.left), self._named(crossing.direction)
        found = Bifurcation(name, critical=value, a=a, b=b, left=left, right=right)
        if not direction:
            return replace(found, reason=Reason.DEGENERATE())
        general = attempt(lambda: self._in_symbols(crossing)) or Bifurcation(name)
        basis: Literal["proved", "computed"] = "proved" if general.direction == direction else "computed"
        a, b = replace(a, formula=general.a.formula), replace(b, formula=general.b.formula)
        steps = general.steps or attempt(lambda: self._steps_in_numbers(found))
        return replace(found, direction=direction, basis=basis, a=a, b=b, condition=general.condition, steps=steps)

    def _named(self, vector: Array) -> dict[str, float]:
        kept = np.abs(vector) > ROUND_OFF * np.abs(vector[self.search.dynamics.infected]).max()
        return dict(zip(self.point.field.state_names(kept), vector[kept].tolist(), strict=True))

    def _in_symbols(self, crossing: Crossing | None = None) -> Bifurcation:
        balance, symbol = self.search.balance, sp.Symbol(self.varied.name)
        if not balance or self.varied.is_factor or None in self.thresholds or not self.thresholds:
            raise OverBudget
        algebra, there = balance.algebra, {symbol: self.critical[0]} if crossing else {}
        threshold = max((each for each in self.thresholds if each), key=lambda each: algebra.value(each.level, there))
        ngm, is_alone = threshold.ngm, len(self.thresholds) == 1
        if not threshold.level.has(symbol) or not (is_alone or crossing):
            raise OverBudget
        root = ngm.leading(there)
        found = centre_manifold.in_symbols(balance, ngm, root)
        if any(found.right[at] != 0 for at in ngm.core[~ngm.strain[ngm.core]].tolist()):
            # The sign of another strain's part depends on the values.
            raise OverBudget
        if crossing and not agree(algebra.value(found.curvature / found.scale, there), crossing.a, A_CONFIRMED):
            raise OverBudget
        sign, condition = self._sign(threshold, found.curvature, symbol)
        a = algebra.tidy(found.curvature / found.scale)
        b = attempt(lambda: self._b(found, symbol))
        a, b = (Quantity(each if each is not None and nodes(each) <= MOST_NODES_GIVEN else None) for each in (a, b))
        steps = attempt(lambda: self._steps(found, int(ngm.core[root.members[0]]), symbol))
        if sign in DIRECTIONS and is_alone:
            return Bifurcation(self.varied.name, DIRECTIONS[sign], "proved", a=a, b=b, steps=steps)
        reason = Reason.SIGN_OPEN(reason=self.search.obstacle)
        return Bifurcation(self.varied.name, reason=reason, a=a, b=b, condition=condition, steps=steps)

    def _steps(self, found: centre_manifold.Coefficients, reference: int, symbol: sp.Symbol) -> CentreManifold:
        assert self.search.balance
        balance = self.search.balance
        states, tidy = balance.formulas.states, balance.algebra.tidy
        left, right = (
            {states[at].name: tidy(part / vector[reference]) for at, part in sorted(vector.items()) if part != 0}
            for vector in (found.left, found.right)
        )
        places = ([at for at, part in vector.items() if part != 0] for vector in (found.left, found.right))
        a, b = centre_manifold.in_parts(balance, next(places), next(places), symbol)
        return CentreManifold(a, b, states[reference].name, left, right)

    def _steps_in_numbers(self, found: Bifurcation) -> CentreManifold:
        """The eigenvectors have no short closed form, but a and b are still sums over their parts."""
        balance, symbol = self.search.balance, sp.Symbol(self.varied.name)
        if not balance or self.varied.is_factor:
            raise OverBudget
        states, vectors = balance.formulas.states, {"v": found.left, "w": found.right}
        places = ([at for at in balance.positions if states[at].name in vector] for vector in vectors.values())
        a, b = centre_manifold.in_parts(balance, next(places), next(places), symbol)
        there = {part_of(name, sp.Symbol(at)): x for name, vector in vectors.items() for at, x in vector.items()}
        values = [balance.algebra.value(each, there | {symbol: self.critical[0]}) for each in (a, b)]
        if not agree(values, [found.a.value or 0.0, found.b.value or 0.0], A_CONFIRMED).all():
            raise OverBudget
        return CentreManifold(a, b)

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
    if nodes(doubtful) > MOST_NODES_IN_CONDITION:
        raise OverBudget
    for parameter in threshold.ngm.formulas.parameters:
        if doubtful.has(parameter) and not threshold.level.has(parameter) and doubtful.is_polynomial():
            (poly,) = as_polynomials([doubtful], [parameter])
            slope, rest = factored(poly.coeff_wrt(0, 1)), factored(poly.coeff_wrt(0, 0))
            if poly.degree(0) == 1 and (side := algebra.sign(slope)):
                return (sp.Gt if side > 0 else sp.Lt)(parameter, algebra.tidy(-rest / slope), evaluate=False)
    return sp.Gt(doubtful, 0, evaluate=False)
