"""The polynomial in one infected variable whose roots give the endemic equilibria, and what its signs imply."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp
from sympy.polys.rings import PolyElement

from compartmentc.analysis.derivation.at_threshold import Threshold
from compartmentc.analysis.derivation.formulas import back_substituted
from compartmentc.analysis.equilibria.balance import Balance
from compartmentc.analysis.equilibria.search import EquilibriumSearch
from compartmentc.analysis.numeric.tolerances import CONFIRMED, cancel
from compartmentc.analysis.records import Claim, Coefficient, EndemicPolynomial, finite
from compartmentc.analysis.symbolic.budget import OverBudget, attempt, nodes
from compartmentc.analysis.symbolic.elimination import Pivot, as_polynomials, triangulate, unknowns_in
from compartmentc.analysis.symbolic.polynomials import factored, sums_in
from compartmentc.analysis.wording import Statement
from compartmentc.ir.arrays import Mask
from compartmentc.sentences import Name

MOST_STRAINS = 3
MOST_DEGREE = 6
MOST_NODES_IN_STATE = 200
COUNTS = ("no", "one", "two", "three", "four", "five", "six")


def thresholds_of(search: EquilibriumSearch) -> list[Threshold | None]:
    """For each strain, the number whose passing 1 makes the disease-free state unstable."""
    derivation, in_shares = search.derivation, search.dynamics.shared is not None and search.point.drifting_blocks
    ngm = derivation.in_shares if in_shares else derivation.solved
    if not ngm or ngm.r0 is None:
        return [None] * len(search.strains)
    found: list[Threshold | None] = []
    for at, block in enumerate(derivation.cycles):
        name = "R0" if len(derivation.cycles) == 1 else f"R_{at + 1}"
        found.append(Threshold(ngm, root, "R_p" if in_shares else name) if (root := ngm.root_within(block)) else None)
    return found


def endemic_polynomials(search: EquilibriumSearch, thresholds: list[Threshold | None]) -> Iterator[EndemicPolynomial]:
    """For each strain on its own: in symbols or, past the budget, with numbers for coefficients."""
    balance = search.balance
    if not balance or not search.point.has_r0 or search.burns_out or len(search.strains) > MOST_STRAINS:
        return
    if search.point.drifting_blocks and search.dynamics.shared is None:
        return
    for strain, threshold in zip(search.strains, thresholds, strict=True):
        absent = np.any(search.strains, axis=0) & ~strain
        task = _Reduction(search, balance, strain, absent, threshold)
        if found := attempt(task.in_symbols) or not search.obstacle and attempt(task.in_numbers):
            yield found


class _Reduction:
    def __init__(
        self, search: EquilibriumSearch, balance: Balance, strain: Mask, absent: Mask, threshold: Threshold | None
    ) -> None:
        self.search, self.balance, self.threshold, self.algebra = search, balance, threshold, balance.algebra
        states, structure = balance.formulas.states, search.point.plan.structure
        self.absent, self.infected = absent, tuple(search.field.state_names(strain))
        self.zeros = {states[at]: sp.S.Zero for at in np.flatnonzero(absent)}
        drives = structure.dependence.drivers[structure.new.any(axis=0)].any(axis=0)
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
        for state in () if self.search.obstacle else self.search.states[0]:
            terms = np.array(values) * state[self.position] ** np.arange(len(values))[::-1]
            if state[self.position] > 0 and not state[self.absent].any() and not cancel(terms, CONFIRMED):
                raise OverBudget

    def in_numbers(self) -> EndemicPolynomial:
        poly, kept, _, _ = self._reduced(self.balance.formulas.exact_values())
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
        coefficients = tuple(map(self._coefficient, itertools.count(1), formulas))
        if last:
            coefficients = (*coefficients[:-1], replace(coefficients[-1], in_r0=last[0]))
        root = {self.variable: self.algebra.tidy(-formulas[1] / formulas[0])} if len(formulas) == 2 else {}
        solution = (attempt(lambda: back_substituted(steps, unknowns, {}, self.algebra)) or {}) | root
        in_r0 = self.threshold.excess_in(root[self.variable]) if root and self.threshold else None
        short = {each: value for each, value in solution.items() if nodes(value) <= MOST_NODES_IN_STATE}
        state = {each.name: short[each] for each in self.balance.unknowns if each in short}
        claims = (*self._by_signs(coefficients, last[1] if last else None), *self._at_values(coefficients))
        return EndemicPolynomial(self.infected, self.variable.name, coefficients, claims, state, in_r0 and in_r0[0])

    def _coefficient(self, number: int, formula: sp.Expr) -> Coefficient:
        sign = attempt(lambda: self.algebra.sign(formula))
        return Coefficient(f"A{number}", formula, self.balance.formulas.number(formula), sign)

    def _sums(self, like: PolyElement) -> list[PolyElement]:
        """Exit rates and shares such as 1 - p, which papers keep as factors."""
        symbols = set(like.ring.symbols) - set(self.balance.unknowns)
        sums = sums_in(sp.Tuple(*self.balance.odes))
        return [like.ring.from_expr(each) for each in sums if each.is_polynomial() and each.free_symbols <= symbols]

    def _by_signs(self, coefficients: tuple[Coefficient, ...], last_above: int | None) -> Iterator[Claim]:
        """Descartes' rule of signs, on each side of the threshold."""
        if self.threshold is None or last_above is None:
            return
        above = [each.sign for each in coefficients[:-1]]
        below = [each.sign or self.threshold.sign_below(each.formula) for each in coefficients[:-1]]
        number = Name(self.threshold.symbol.name)
        for side, signs in ((">", [*above, last_above]), ("<", [*below, -last_above])):
            counts = _possible_roots(signs)
            kind = Statement.NO_ROOTS if counts == [0] else Statement.ROOTS
            if side == "<" and counts == [0, 2] and len(signs) == 3:
                kind = Statement.TWO_ROOTS
            yield Claim(kind(number=number, side=side, roots=_counted(counts)), True, "proved")

    def _at_values(self, coefficients: tuple[Coefficient, ...]) -> Iterator[Claim]:
        if all(each.value is not None for each in coefficients):
            signs = [int(np.sign(each.value or 0)) for each in coefficients]
            pattern = " ".join("0+−"[sign] for sign in signs)
            roots = _counted(_possible_roots(list(signs)))
            yield Claim(Statement.SIGNS_HERE(signs=pattern, roots=roots), True, "computed")


def _possible_roots(signs: list[int | None]) -> list[int]:
    counts: set[int] = set()
    for choice in itertools.product(*((1, -1) if sign is None else (sign,) for sign in signs if sign != 0)):
        counts.update(range(sum(a != b for a, b in itertools.pairwise(choice)), -1, -2))
    return sorted(counts)


def _counted(counts: list[int]) -> str:
    *others, last = (COUNTS[count] if count or len(counts) == 1 else "zero" for count in counts)
    words = f"{', '.join(others)} or {last}" if others else last
    if counts == [1]:
        return "exactly one positive root"
    return f"{words} positive roots" if counts[-1] > 1 else f"{words} positive root"
