"""Local stability of the disease-free state in symbols: the characteristic polynomial and Routh and Hurwitz's test."""

import itertools
from collections.abc import Iterator

import numpy as np
import sympy as sp

from compartmentc.analysis.balance import Balance
from compartmentc.analysis.budget import MOST_NODES, OverBudget, attempt, bounded, nodes
from compartmentc.analysis.derivation import as_numbers, finite
from compartmentc.analysis.equilibria import Census
from compartmentc.analysis.graphs import strong_components
from compartmentc.analysis.records import Claim, Condition, Factor, Matrix, Stability
from compartmentc.analysis.threshold_algebra import Threshold

MOST_STATES = 16
MOST_IN_FACTOR = 4
Entries = list[list[sp.Expr]]


def local_stability(census: Census, thresholds: list[Threshold | None]) -> Stability:
    if not census.setting.has_r0:
        return Stability(Claim("without R0, stability rests on the eigenvalues at each equilibrium", None, "undecided"))
    balance = census.balance
    if not balance or len(balance.positions) > MOST_STATES:
        return Stability(_verdict(census))
    test = _Test(census, balance, thresholds)
    factors = attempt(lambda: tuple(test.factors())) or ()
    variable = balance.formulas.fresh("lambda", "z", "s")
    powers = (sp.Add(*(c * variable**k for k, c in enumerate(reversed((1, *each.coefficients))))) for each in factors)
    polynomial = sp.Mul(*powers) if factors else None
    return Stability(_verdict(census), attempt(test.jacobian), attempt(test.at_rest), variable, polynomial, factors)


def _verdict(census: Census) -> Claim:
    """Theorem 2 of van den Driessche and Watmough, as far as its conditions were proved."""
    steps = census.derivation.next_generation
    assert steps
    if census.setting.outcome.at_start.any():
        return Claim(
            "R0 is taken at a state that is no equilibrium, so it says only how an outbreak begins", None, "undecided"
        )
    number = "the persistence number" if census.setting.drifting_blocks else "R0"
    statement = (
        f"the disease-free state is locally stable to infection where {number} < 1, and unstable where it is above 1"
    )
    bases = {each.basis for each in steps.conditions}
    if "undecided" in bases:
        return Claim(f"{statement}, provided that the conditions of the method hold", None, "undecided")
    return Claim(statement, True, "computed" if "computed" in bases else "proved")


class _Test:
    def __init__(self, census: Census, balance: Balance, thresholds: list[Threshold | None]) -> None:
        self.census, self.balance, self.algebra, self.states = census, balance, balance.algebra, balance.formulas.states
        self.thresholds = dict(zip((tuple(np.flatnonzero(each)) for each in census.strains), thresholds, strict=True))
        self.names = tuple(each.name for each in balance.unknowns)

    def jacobian(self) -> Matrix:
        odes, unknowns = self.balance.odes, self.balance.unknowns
        matrix = sp.ImmutableMatrix(
            [[bounded(odes[at]).diff(each) for each in unknowns] for at in self.balance.positions]
        )
        formulas = self.balance.formulas
        lets = {formulas.translator().convert(let.value): sp.Symbol(let.name) for let in formulas.system.lets}
        matrix = matrix.xreplace({value: name for value, name in lets.items() if value.is_Add})
        if sum(map(nodes, matrix)) > 3 * MOST_NODES or matrix.has(sp.Derivative, sp.Heaviside, sp.sign):
            raise OverBudget
        return Matrix(self.names, matrix, None)

    def at_rest(self) -> Matrix:
        positions, slopes = self.balance.positions, self.balance.jacobian_at_rest
        matrix = sp.ImmutableMatrix([[slopes[i, j] for j in positions] for i in positions])
        numbers = np.array([self.algebra.value(each) for each in matrix]).reshape(matrix.shape)
        return Matrix(
            self.names, matrix, None if matrix.free_symbols & self.balance.formulas.missing else as_numbers(numbers)
        )

    def factors(self) -> Iterator[Factor]:
        """One for each block of the Jacobian, once each conserved total has taken the place of a compartment."""
        slopes, dynamics, tidy = self.balance.jacobian_at_rest, self.census.dynamics, self.algebra.tidy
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
            is_known = not formula.free_symbols & self.balance.formulas.missing
            value = finite(self.algebra.value(formula)) if is_known else None
            excess = threshold.excess_in(formula) if threshold and name == f"a{len(a)}" else None
            shown = excess[0] if excess else formula if formula in a else None
            yield Condition(name, shown, value, self._claim(formula, value, threshold, bool(excess and excess[1] < 0)))

    def _claim(self, formula: sp.Expr, value: float | None, threshold: Threshold | None, is_threshold: bool) -> Claim:
        holds = None if value is None else value > 0
        if threshold and is_threshold:
            return Claim(f"holds exactly where {threshold.symbol} < 1", holds, "proved")
        if (sign := attempt(lambda: self.algebra.sign(formula))) is not None:
            return Claim(
                {1: "holds for all values", 0: "fails, since it is 0", -1: "never holds"}[sign], sign > 0, "proved"
            )
        # F - V has no negative entry off its diagonal, so below the threshold all its eigenvalues lie to the left.
        if threshold:
            steps = self.census.derivation.next_generation
            is_proved = steps and all(each.basis == "proved" for each in steps.conditions[:2])
            proviso = "" if is_proved else ", F has no negative entry and V is a non-singular M-matrix"
            return Claim(f"holds wherever {threshold.symbol} < 1{proviso}", holds, "proved")
        if holds is None:
            return Claim("not decided", None, "undecided")
        return Claim(f"{'holds' if holds else 'fails'} at these values", holds, "computed")


def _minor(matrix: Entries, rows: tuple[int, ...], columns: tuple[int, ...]) -> sp.Expr:
    if not rows:
        return sp.S.One
    return sp.Add(
        *(
            sp.Mul((-1) ** at, matrix[rows[0]][column], _minor(matrix, rows[1:], columns[:at] + columns[at + 1 :]))
            for at, column in enumerate(columns)
            if matrix[rows[0]][column] != 0
        )
    )
