"""The polynomial in one infected variable whose roots give the endemic equilibria, and what its signs imply."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
import sympy as sp

from compartmentc.analysis.balance import Balance
from compartmentc.analysis.budget import OverBudget, attempt, nodes
from compartmentc.analysis.derivation import finite
from compartmentc.analysis.elimination import Pivot, PolyElement, as_polynomials, triangulate, unknowns_in
from compartmentc.analysis.equilibria import Census
from compartmentc.analysis.formulas import back_substituted
from compartmentc.analysis.polynomial import factored, sums_in
from compartmentc.analysis.records import Claim, Coefficient, EndemicPolynomial
from compartmentc.analysis.symbols import exact
from compartmentc.analysis.threshold_algebra import Threshold
from compartmentc.ir.arrays import Mask

MOST_STRAINS = 3
MOST_DEGREE = 6
MOST_NODES_IN_STATE = 200
COUNTS = ("no", "one", "two", "three", "four", "five", "six")


def thresholds_of(census: Census) -> list[Threshold | None]:
    """For each strain, the number whose passing 1 makes the disease-free state unstable."""
    derivation, in_shares = census.derivation, census.dynamics.shared is not None and census.setting.drifting_blocks
    generation = derivation.in_shares if in_shares else derivation.solved
    if not generation or generation.r0 is None:
        return [None] * len(census.strains)
    found: list[Threshold | None] = []
    for at, block in enumerate(derivation.cycles):
        roots = [root for root in generation.roots if set(root.members) <= set(block)]
        name = "R_p" if in_shares else "R0" if len(derivation.cycles) == 1 else f"R_{at + 1}"
        found.append(Threshold(generation, roots[0], name) if len(roots) == 1 else None)
    return found


def endemic_polynomials(census: Census, thresholds: list[Threshold | None]) -> Iterator[EndemicPolynomial]:
    """For each strain on its own: in symbols or, past the budget, with numbers for coefficients."""
    balance = census.balance
    if not balance or not census.setting.has_r0 or census.burns_out or len(census.strains) > MOST_STRAINS:
        return
    if census.setting.drifting_blocks and census.dynamics.shared is None:
        return
    for strain, threshold in zip(census.strains, thresholds, strict=True):
        absent = np.any(census.strains, axis=0) & ~strain
        task = _Reduction(census, balance, strain, absent, threshold)
        if found := attempt(task.in_symbols) or not census.obstacle and attempt(task.in_numbers):
            yield found


class _Reduction:
    def __init__(
        self, census: Census, balance: Balance, strain: Mask, absent: Mask, threshold: Threshold | None
    ) -> None:
        self.census, self.balance, self.threshold, self.algebra = census, balance, threshold, balance.algebra
        states, structure = balance.formulas.states, census.setting.plan.structure
        self.absent, self.infected = absent, tuple(census.field.state_names(strain))
        self.zeros = {states[at]: sp.S.Zero for at in np.flatnonzero(absent)}
        drives = structure.wiring.drivers[structure.new.any(axis=0)].any(axis=0)
        self.position = min(np.flatnonzero(strain), key=lambda at: (not structure.hosts[at], not drives[at], at))
        self.variable = states[self.position]

    def _reduced(self, values: dict[sp.Symbol, sp.Expr]) -> tuple[PolyElement, int, list[Pivot], list[sp.Symbol]]:
        equations, unknowns, divisors = self.balance.equations(self.zeros | values)
        every, kept = [*unknowns, *divisors], unknowns.index(self.variable)
        steps, left = triangulate(as_polynomials(equations, every), len(every), kept, lambda _: True)
        if not left or any(unknowns_in(each, len(every)) != [kept] for each in left):
            raise OverBudget
        poly = min(left, key=lambda each: each.degree(kept))
        if poly.degree(kept) > MOST_DEGREE:
            raise OverBudget
        return poly, kept, steps, every

    def _checked(self, values: list[float]) -> None:
        """Each equilibrium that the numbers found must be a root."""
        for state in () if self.census.obstacle else self.census.states[0]:
            terms = np.array(values) * state[self.position] ** np.arange(len(values))[::-1]
            if (
                state[self.position] > 0
                and not state[self.absent].any()
                and not abs(terms.sum()) <= 1e-6 * abs(terms).sum()
            ):
                raise OverBudget

    def in_numbers(self) -> EndemicPolynomial:
        point, states = self.algebra.point, self.balance.formulas.states
        poly, kept, _, _ = self._reduced(
            {symbol: exact(value) for symbol, value in point.items() if symbol not in states}
        )
        values = [float(poly.monic().coeff_wrt(kept, power).as_expr()) for power in range(poly.degree(kept), -1, -1)]
        self._checked(values)
        coefficients = tuple(Coefficient(f"A{at}", None, finite(value)) for at, value in enumerate(values, 1))
        return EndemicPolynomial(self.infected, self.variable.name, coefficients, tuple(self._at_values(coefficients)))

    def in_symbols(self) -> EndemicPolynomial:
        if not self.balance.is_general:
            raise OverBudget
        poly, kept, steps, unknowns = self._reduced({})
        known = [split for step in steps for split in (step.below, step.above) if not unknowns_in(split, len(unknowns))]
        parts = [poly.coeff_wrt(kept, power) for power in range(poly.degree(kept), -1, -1)]
        formulas = [factored(part, [*self._sums(poly), *known]) for part in parts]
        side = 1 if self.algebra.value(formulas[0]) >= 0 else -1
        formulas = [self.algebra.tidy(side * formula) for formula in formulas]
        self._checked([self.algebra.value(formula) for formula in formulas])
        last = self.threshold and self.threshold.excess_in(formulas[-1])
        coefficients = tuple(
            Coefficient(
                f"A{at}",
                formula,
                self._value(formula),
                attempt(partial(self.algebra.sign, formula)),
                last[0] if last and at == len(formulas) else None,
            )
            for at, formula in enumerate(formulas, 1)
        )
        root = {self.variable: self.algebra.tidy(-formulas[1] / formulas[0])} if len(formulas) == 2 else {}
        solution = (attempt(lambda: back_substituted(steps, unknowns, {}, self.algebra)) or {}) | root
        in_r0 = self.threshold.excess_in(root[self.variable]) if root and self.threshold else None
        state = {
            each.name: solution[each]
            for each in self.balance.unknowns
            if each in solution and nodes(solution[each]) <= MOST_NODES_IN_STATE
        }
        claims = (*self._by_signs(coefficients, last[1] if last else None), *self._at_values(coefficients))
        return EndemicPolynomial(self.infected, self.variable.name, coefficients, claims, state, in_r0 and in_r0[0])

    def _sums(self, like: PolyElement) -> list[PolyElement]:
        """Exit rates and shares such as 1 - p, which papers keep as factors."""
        symbols = set(like.ring.symbols) - set(self.balance.unknowns)
        sums = sums_in(sp.Tuple(*self.balance.odes))
        return [like.ring.from_expr(each) for each in sums if each.is_polynomial() and each.free_symbols <= symbols]

    def _value(self, formula: sp.Expr) -> float | None:
        return None if formula.free_symbols & self.balance.formulas.missing else finite(self.algebra.value(formula))

    def _by_signs(self, coefficients: tuple[Coefficient, ...], last_above: int | None) -> Iterator[Claim]:
        """Descartes' rule of signs, on each side of the threshold."""
        if self.threshold is None or last_above is None:
            return
        above = [each.sign for each in coefficients[:-1]]
        below = [each.sign or self.threshold.sign_below(each.formula) for each in coefficients[:-1]]
        name = self.threshold.symbol.name
        for side, signs in ((">", [*above, last_above]), ("<", [*below, -last_above])):
            counts = _possible_roots(signs)
            statement = f"where {name} {side} 1 the polynomial has {_counted(counts)}"
            if side == "<" and counts == [0, 2] and len(signs) == 3:
                statement += ": two where A2 < 0 and A2^2 > 4*A1*A3"
            elif counts == [0]:
                statement += ", so there is no such endemic equilibrium"
            yield Claim(statement, True, "proved")

    def _at_values(self, coefficients: tuple[Coefficient, ...]) -> Iterator[Claim]:
        if all(each.value is not None for each in coefficients):
            signs = [int(np.sign(each.value or 0)) for each in coefficients]
            pattern = " ".join("0+-"[sign] for sign in signs)
            statement = f"here the signs are {pattern}, so it has {_counted(_possible_roots(list(signs)))}"
            yield Claim(f"{statement}; a root is an equilibrium if it leaves no compartment negative", True, "computed")


def _possible_roots(signs: list[int | None]) -> list[int]:
    counts: set[int] = set()
    for choice in itertools.product(*((1, -1) if sign is None else (sign,) for sign in signs if sign != 0)):
        counts.update(range(sum(a != b for a, b in itertools.pairwise(choice)), -1, -2))
    return sorted(counts)


def _counted(counts: list[int]) -> str:
    words = " or ".join(COUNTS[count] if count or len(counts) == 1 else "zero" for count in counts)
    return f"{'exactly ' * (counts == [1])}{words} positive root{'s' * (counts[-1] > 1)}"
