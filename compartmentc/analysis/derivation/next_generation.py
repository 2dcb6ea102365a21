"""F, V, the next-generation matrix and R0 in symbols."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.formulas import Formulas
from compartmentc.analysis.numeric.graphs import strong_components
from compartmentc.analysis.numeric.tolerances import EQUAL, LEAST
from compartmentc.analysis.numeric.vector_field import generic_numbers
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.symbolic.algebra import solve_linear
from compartmentc.analysis.symbolic.budget import OverBudget, attempt, bounded, nodes, own_share
from compartmentc.analysis.symbolic.conversion import exact
from compartmentc.ir import Array, Mask, Positions, expr as ir

Entries = list[list[sp.Expr]]
MOST_NODES_AS_ROUTES = 150


@dataclass(frozen=True)
class Root:
    """The spectral radius of one block of the next-generation matrix. It is 1 exactly where `level` is."""

    members: list[int]
    radius: sp.Expr
    level: sp.Expr
    rank: int


class SymbolicNGM:
    """Positions count within the compartments of F and V. Any property may raise OverBudget.

    `in_shares` adds the growth rate to V, so that the radius is the persistence number.
    """

    def __init__(self, formulas: Formulas, in_shares: bool = False) -> None:
        self.in_shares = in_shares
        self.formulas, self.plan, self.algebra = formulas, formulas.plan, formulas.algebra
        self.core, self.strain = np.flatnonzero(self.plan.core), self.plan.core

    def of_strain(self, strain: Mask) -> "SymbolicNGM":
        """The same matrices, with only the roots that lie in these compartments."""
        view = copy.copy(self)
        view.strain = strain
        for known in ("roots", "r0"):
            vars(view).pop(known, None)
        return view

    @cached_property
    def slopes(self) -> dict[int, list[sp.Expr]]:
        """For each element that changes the infected, the slope of its rate by each of them."""
        if self.formulas.dfe is None:
            raise OverBudget
        return self.slopes_at(self.formulas.dfe.values, self.formulas.near_dfe)

    def slopes_at(self, state: list[sp.Expr], near: Array) -> dict[int, list[sp.Expr]]:
        system, field, found = self.formulas.system, self.formulas.point.field, {}
        translator, names = self.formulas.translator(state, near), field.state_names(self.core)
        for element in np.flatnonzero(self.plan.dependence.alive & field.changes[self.core].any(axis=0)).tolist():
            rate = system.flows[element].rate
            used = system.needed_by(rate)
            slopes = (translator.slope(rate, name) if name in used else ir.ZERO for name in names)
            found[element] = list(map(translator.convert, slopes))
        return found

    @cached_property
    def matrices(self) -> tuple[Entries, Entries]:
        """F and V."""
        return self.split(self.slopes, self.plan.structure.new)

    def split(self, slopes: dict[int, list[sp.Expr]], infections: Array) -> tuple[Entries, Entries]:
        """`infections` is the part of the stoichiometry that goes into F."""
        changes, tidy = self.formulas.point.field.changes, self.algebra.tidy
        new, transitions = ([[sp.S.Zero for _ in self.core] for _ in self.core] for _ in range(2))
        if self.in_shares:
            for i in range(len(self.core)):
                transitions[i][i] = self.formulas.growth
        for element, by_each in slopes.items():
            shares = infections[self.core, element]
            for matrix, weights in ((new, shares), (transitions, shares - changes[self.core, element])):
                for i in map(int, np.flatnonzero(weights)):
                    weight = exact(weights[i])
                    matrix[i] = [entry + weight * slope for entry, slope in zip(matrix[i], by_each, strict=True)]
        return [[tidy(entry) for entry in row] for row in new], [[tidy(entry) for entry in row] for row in transitions]

    @property
    def pattern(self) -> Mask:
        """Where F or V has an entry."""
        entries = np.array([[[entry != 0 for entry in row] for row in each] for each in self.matrices], dtype=bool)
        return entries.any(axis=0).reshape(len(self.core), len(self.core))

    @cached_property
    def entries(self) -> list[int]:
        """The compartments in which new infections arise."""
        return [i for i, row in enumerate(self.matrices[0]) if any(entry != 0 for entry in row)]

    @cached_property
    def _offspring(self) -> tuple[Entries, list[sp.Expr]]:
        new, transitions = self.matrices
        if not self.entries:
            return [], []
        columns = [list(column) for column in zip(*(new[i] for i in self.entries), strict=True)]
        solution, pivots = solve_linear([list(column) for column in zip(*transitions, strict=True)], columns)
        return [list(row) for row in zip(*solution, strict=True)], pivots

    @property
    def pivots(self) -> list[sp.Expr]:
        """All positive exactly where V is a non-singular M-matrix."""
        return self._offspring[1]

    @cached_property
    def next_generation(self) -> Entries:
        """F V⁻¹, by solving with the transpose of V, which nests a chain of stages as Horner's rule does."""
        rows = dict(zip(self.entries, self._offspring[0], strict=True))
        return [rows.get(i, [sp.S.Zero] * len(self.core)) for i in range(len(self.core))]

    @cached_property
    def stays(self) -> dict[int, list[sp.Expr]]:
        """For a case that arises in each compartment, the time that it spends in every one."""
        starts = [[sp.Integer(i == entry) for entry in self.entries] for i in range(len(self.core))]
        solution, _ = solve_linear(self.matrices[1], starts)
        return {entry: [row[at] for row in solution] for at, entry in enumerate(self.entries)}

    def route(self, members: list[int], through: int) -> sp.Expr:
        """The part of a block's trace that is due to transmission from one compartment."""
        return self.algebra.tidy(sp.Add(*(self.matrices[0][i][through] * self.stays[i][through] for i in members)))

    @cached_property
    def roots(self) -> list[Root]:
        matrix = self.next_generation
        pattern = np.array([[matrix[i][j] != 0 for j in self.entries] for i in self.entries], dtype=bool)
        blocks = [block for block in strong_components(pattern) if pattern[np.ix_(block, block)].any()]
        members = ([self.entries[at] for at in block] for block in blocks)
        return [self._root(each) for each in members if self.strain[self.core[each]].all()]

    def root_within(self, block: Positions) -> Root | None:
        roots = [root for root in self.roots if set(root.members) <= set(block)]
        return roots[0] if len(roots) == 1 else None

    def _rank(self, block: Entries) -> int:
        """At values with no coincidences, so that it holds for all."""
        if len(block) == 1:
            return 1
        symbols = sorted(set().union(*(entry.free_symbols for row in block for entry in row)), key=str)
        point = dict(zip(symbols, generic_numbers(len(symbols)), strict=True))
        numbers = np.array([[self.algebra.value(entry, point) for entry in row] for row in block])
        if not np.isfinite(numbers).all():
            return len(block)
        for axis in (0, 1):
            numbers /= np.abs(numbers).max(axis=axis, keepdims=True).clip(LEAST)
        return int(np.linalg.matrix_rank(numbers, tol=EQUAL))

    def _root(self, members: list[int]) -> Root:
        block = [[self.next_generation[i][j] for j in members] for i in members]
        return self.root_of(members, block, self._rank(block))

    def root_of(self, members: list[int], block: Entries, rank: int) -> Root:
        tidy, size = self.algebra.tidy, len(members)
        if size > 1 and all(sum(entry != 0 for entry in row) == 1 for row in block):
            level = tidy(sp.Mul(*(entry for row in block for entry in row if entry != 0)))
            return Root(members, sp.Pow(level, sp.Rational(1, size), evaluate=False), level, size)
        trace = bounded(sp.Add(*(block[i][i] for i in range(size))))
        if rank == 1:
            forms = (tidy(trace), self._as_routes(members, trace))
            level = min(forms, key=lambda form: nodes(form) * (1.5 if form.is_Add else 1))
            return Root(members, level, level, 1)
        if rank > 2:
            raise OverBudget
        pairs = [(i, j) for i in range(size) for j in range(i)]
        cycles = sp.Add(*(block[i][j] * block[j][i] for i, j in pairs))
        if trace == 0:
            return Root(members, sp.Pow(tidy(cycles), sp.S.Half, evaluate=False), tidy(cycles), 2)
        own = [tidy(block[i][i]) for i in range(size)]
        if size == 2 and own[0] == own[1] and tidy(block[0][1]) == tidy(block[1][0]):
            level = tidy(block[0][0] + block[0][1])
            return Root(members, level, level, 1)
        product = sp.Add(*(own[i] * own[j] for i, j in pairs))
        if size == 2:
            spread = (own[0] - own[1]) ** 2 + 4 * tidy(cycles)
        else:
            spread = tidy(trace) ** 2 + 4 * tidy(cycles - product)
        radius = sp.Mul(sp.S.Half, sp.Add(*own, sp.sqrt(spread)), evaluate=False)
        return Root(members, bounded(radius), sp.Add(*own) + tidy(cycles) - product, 2)

    def _as_routes(self, members: list[int], trace: sp.Expr) -> sp.Expr:
        if nodes(trace) > MOST_NODES_AS_ROUTES:
            return trace
        return self.algebra.tidy(sp.Add(*(self.route(members, j) for j in range(len(self.core)))))

    @cached_property
    def r0(self) -> sp.Expr | None:
        """None where there is no closed form within the budget. A formula stands only if it gives the number."""
        with own_share():
            radii = attempt(lambda: list(dict.fromkeys(root.radius for root in self.roots)))
        if radii is None:
            return None
        formula = sp.Max(*radii, evaluate=False) if len(radii) > 1 else next(iter(radii), sp.S.Zero)
        return formula if self.formulas.holds([formula], self._number) else None

    def _number(self, point: ParameterPoint) -> Array:
        outcome = point.outcome if self.strain is self.plan.core else point.plan.of_strain(point.outcome, self.strain)
        return point.plan.persistence(outcome) if self.in_shares else outcome.ngm.radius

    def leading(self, changes: dict[sp.Symbol, float] | None = None) -> Root:
        """The block with the largest radius."""
        return max(self.roots, key=lambda root: self.algebra.value(root.radius, changes))
