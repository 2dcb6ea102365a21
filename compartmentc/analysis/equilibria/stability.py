"""Local stability of the disease-free state in symbols: the characteristic polynomial and Routh and Hurwitz's test."""

import itertools
from collections.abc import Iterator

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.at_threshold import Threshold
from compartmentc.analysis.derivation.next_generation import Entries
from compartmentc.analysis.equilibria.balance import Balance
from compartmentc.analysis.equilibria.search import EquilibriumSearch
from compartmentc.analysis.numeric.graphs import strong_components
from compartmentc.analysis.records import Claim, Condition, Factor, Matrix, Stability, as_numbers
from compartmentc.analysis.symbolic.budget import MOST_NODES, OverBudget, attempt, bounded, nodes, regular
from compartmentc.analysis.wording import Statement
from compartmentc.sentences import Name, Symbols

MOST_STATES = 16
MOST_IN_FACTOR = 4


def local_stability(search: EquilibriumSearch, thresholds: list[Threshold | None]) -> Stability:
    if not search.point.has_r0:
        return Stability(Claim(Statement.BY_EIGENVALUES()))
    balance = search.balance
    if not balance or len(balance.positions) > MOST_STATES:
        return Stability(_verdict(search))
    test = _Test(search, balance, thresholds)
    factors = attempt(lambda: tuple(test.factors())) or ()
    variable = balance.formulas.fresh("lambda", "z", "s")
    powers = (sp.Add(*(c * variable**k for k, c in enumerate(reversed((1, *each.coefficients))))) for each in factors)
    polynomial = sp.Mul(*powers) if factors else None
    return Stability(_verdict(search), attempt(test.jacobian), attempt(test.at_dfe), variable, polynomial, factors)


def _verdict(search: EquilibriumSearch) -> Claim:
    """Theorem 2 of van den Driessche and Watmough, as far as its conditions were proved."""
    steps = search.derivation.next_generation
    assert steps
    if search.point.outcome.at_start.any():
        return Claim(Statement.ONLY_THE_START())
    statement = Statement.THRESHOLD(number="the persistence number" if search.point.drifting_blocks else Symbols("R0"))
    bases = {each.basis for each in steps.conditions}
    if "undecided" in bases:
        return Claim(Statement.IF_METHOD_HOLDS(statement=statement))
    return Claim(statement, True, "computed" if "computed" in bases else "proved")


class _Test:
    def __init__(self, search: EquilibriumSearch, balance: Balance, thresholds: list[Threshold | None]) -> None:
        self.search, self.balance, self.algebra, self.states = search, balance, balance.algebra, balance.formulas.states
        self.thresholds = dict(zip((tuple(np.flatnonzero(each)) for each in search.strains), thresholds, strict=True))
        self.names = tuple(each.name for each in balance.unknowns)

    def jacobian(self) -> Matrix:
        odes, unknowns = self.balance.odes, self.balance.unknowns
        matrix = sp.ImmutableMatrix([[bounded(odes[at]).diff(x) for x in unknowns] for at in self.balance.positions])
        formulas = self.balance.formulas
        lets = {formulas.translator().convert(let.value): sp.Symbol(let.name) for let in formulas.system.lets}
        matrix = matrix.xreplace({value: name for value, name in lets.items() if value.is_Add})
        if sum(map(nodes, matrix)) > 3 * MOST_NODES:
            raise OverBudget
        return Matrix(self.names, regular(matrix), None)

    def at_dfe(self) -> Matrix:
        positions, slopes = self.balance.positions, self.balance.jacobian_at_dfe
        matrix = sp.ImmutableMatrix([[slopes[i, j] for j in positions] for i in positions])
        numbers = np.array([self.algebra.value(each) for each in matrix]).reshape(matrix.shape)
        is_known = not matrix.free_symbols & self.balance.formulas.missing
        return Matrix(self.names, matrix, as_numbers(numbers) if is_known else None)

    def factors(self) -> Iterator[Factor]:
        """One for each block of the Jacobian, once each conserved total has taken the place of a compartment."""
        slopes, dynamics, tidy = self.balance.jacobian_at_dfe, self.search.dynamics, self.algebra.tidy
        free, laws = [int(at) for at in np.flatnonzero(dynamics.free)], self.balance.laws

        def entry(i: int, j: int) -> sp.Expr:
            return tidy(slopes[i, j] - sp.Add(*(slopes[i, at] * laws[at][0].diff(self.states[j]) for at in laws)))

        matrix = [[entry(i, j) for j in free] for i in free]
        for block in strong_components(np.array([[each != 0 for each in row] for row in matrix], dtype=bool)):
            members = tuple(free[at] for at in block)
            for coefficients in self._split([[-matrix[i][j] for j in block] for i in block]):
                conditions = self._conditions(coefficients, self.thresholds.get(members))
                yield Factor(tuple(self.states[at].name for at in members), coefficients, tuple(conditions))

    def _split(self, negated: Entries) -> list[tuple[sp.Expr, ...]]:
        """The block's polynomial, without the root that shows where all its columns have the same sum."""
        tidy, size = self.algebra.tidy, len(negated)
        sums = {tidy(sp.Add(*column)) for column in zip(*negated, strict=True)}
        if size > 1 and len(sums) == 1:
            rest = [[tidy(entry - row[0]) for entry in row[1:]] for row in negated[1:]]
            return [(sums.pop(),), *self._split(rest)]
        if size > MOST_IN_FACTOR:
            raise OverBudget
        subsets = (itertools.combinations(range(size), order) for order in range(1, size + 1))
        return [tuple(tidy(sp.Add(*(_minor(negated, rows, rows) for rows in each))) for each in subsets)]

    def _conditions(self, a: tuple[sp.Expr, ...], threshold: Threshold | None) -> Iterator[Condition]:
        """In the form of Liénard and Chipart, which needs the fewest determinants."""
        needed = {f"a{at}": formula for at, formula in enumerate(a, 1) if (at, len(a)) not in ((2, 3), (2, 4))}
        if len(a) == 3:
            needed["a1*a2 - a3"] = a[0] * a[1] - a[2]
        if len(a) == 4:
            needed["a1*a2*a3 - a3^2 - a1^2*a4"] = a[0] * a[1] * a[2] - a[2] ** 2 - a[0] ** 2 * a[3]
        for name, formula in needed.items():
            value = self.balance.formulas.number(formula)
            excess = threshold.excess_in(formula) if threshold and name == f"a{len(a)}" else None
            shown = formula if formula in a else None
            if excess:
                shown = excess[0]
            yield Condition(name, shown, value, self._claim(formula, value, threshold, bool(excess and excess[1] < 0)))

    def _claim(self, formula: sp.Expr, value: float | None, threshold: Threshold | None, is_threshold: bool) -> Claim:
        holds = None if value is None else value > 0
        if threshold and is_threshold:
            return Claim(Statement.EXACTLY_BELOW(number=Name(threshold.symbol.name)), holds, "proved")
        if (sign := attempt(lambda: self.algebra.sign(formula))) is not None:
            return Claim({1: Statement.ALWAYS, 0: Statement.IS_ZERO, -1: Statement.NEVER}[sign](), sign > 0, "proved")
        # F - V has no negative entry off its diagonal, so below the threshold all its eigenvalues lie to the left.
        if threshold:
            steps = self.search.derivation.next_generation
            is_proved = steps and all(each.basis == "proved" for each in steps.conditions[:2])
            kind = Statement.BELOW if is_proved else Statement.BELOW_IF_METHOD_HOLDS
            return Claim(kind(number=Name(threshold.symbol.name)), holds, "proved")
        if holds is None:
            return Claim(Statement.UNDECIDED())
        return Claim(Statement.HOLDS_HERE() if holds else Statement.FAILS_HERE(), holds, "computed")


def _minor(matrix: Entries, rows: tuple[int, ...], columns: tuple[int, ...]) -> sp.Expr:
    if not rows:
        return sp.S.One
    terms = []
    for at, column in enumerate(columns):
        if (entry := matrix[rows[0]][column]) != 0:
            terms.append(sp.Mul((-1) ** at, entry, _minor(matrix, rows[1:], columns[:at] + columns[at + 1 :])))
    return sp.Add(*terms)
