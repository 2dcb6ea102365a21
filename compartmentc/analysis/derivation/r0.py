"""R0 and the steps that lead to it, each as a formula where there is one and as a number where there are values."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.formulas import Formulas, fits_in_symbols
from compartmentc.analysis.derivation.next_generation import SymbolicNGM
from compartmentc.analysis.numeric.eigenvalues import eigenvalues_of, perron_vector
from compartmentc.analysis.numeric.graphs import mask_of, strong_components
from compartmentc.analysis.numeric.tolerances import CONFIRMED, EQUAL, agree
from compartmentc.analysis.r0.next_generation import Failure
from compartmentc.analysis.r0.numbers import in_large
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.r0.reasons import failure_reason, fault_reason
from compartmentc.analysis.records import Claim, Matrix, NextGeneration, Quantity, as_numbers, finite
from compartmentc.analysis.symbolic.algebra import Algebra
from compartmentc.analysis.symbolic.budget import MOST_NODES, attempt, bounded, nodes
from compartmentc.analysis.symbolic.conversion import exact
from compartmentc.analysis.wording import Reason, Statement
from compartmentc.ir.arrays import Array, Mask, Positions
from compartmentc.sentences import NOTHING, Name, Sentence, listing

if TYPE_CHECKING:
    from compartmentc.analysis.r0.large import LargeOutcome

# Routes add up to R0, to this share.
ROUTES_ADD_UP = 1e-10


class Derivation:
    """With a `strain`, `r0` and the symbolic roots are that strain's own."""

    def __init__(self, point: ParameterPoint, strain: Mask | None = None) -> None:
        self.point, self.field, self.strain = point, point.field, strain

    def of_strain(self, strain: Mask) -> "Derivation":
        view = Derivation(self.point, strain)
        view.formulas, view.ngm = self.formulas, self.ngm and self.ngm.of_strain(strain)
        return view

    def radius(self, sets: Array) -> Array:
        return self.point.planner.numbers(sets, strain=self.strain)

    @cached_property
    def number(self) -> float:
        """R0, at generic values where the model has none."""
        outcome = self.point.outcome
        return (outcome if self.strain is None else self.point.plan.of_strain(outcome, self.strain)).ngm.radius[0]

    @cached_property
    def formulas(self) -> Formulas | None:
        return Formulas(self.point) if fits_in_symbols(self.point) else None

    @cached_property
    def ngm(self) -> SymbolicNGM | None:
        if not (self.formulas and self.point.has_r0):
            return None
        return SymbolicNGM(self.formulas) if self.strain is None else SymbolicNGM(self.formulas).of_strain(self.strain)

    @cached_property
    def solved(self) -> SymbolicNGM | None:
        """The symbolic matrices, where they gave a formula for R0."""
        return self.ngm if self.ngm and self.ngm.r0 is not None else None

    @cached_property
    def lacking(self) -> Sentence:
        """Why there are no numbers, or nothing."""
        missing = self.point.missing
        return Reason.NO_VALUES(names=listing(map(Name, missing))) if missing else NOTHING

    def quantity(self, formula: sp.Expr | None, number: float, is_open: bool = False) -> Quantity:
        """`is_open` marks a number that may rest on a generic value for a population's size."""
        if formula is not None and formula.is_number and nodes(formula) > 5 and np.isfinite(number):
            formula = exact(number)
        if not (self.lacking or is_open):
            reason = Reason.NO_CLOSED_FORM() if formula is None and self.formulas else NOTHING
            return Quantity(formula, finite(number), reason)
        if formula is not None and self.formulas and not formula.free_symbols & self.formulas.missing:
            return Quantity(formula, finite(self.formulas.algebra.value(formula)))
        return Quantity(formula, None, self.lacking or Reason.NO_SIZE())

    def confirmed(
        self, formula: Callable[[SymbolicNGM], sp.Expr], number: Callable[[ParameterPoint], float],
        here: float | None = None,
    ) -> Quantity:  # fmt: skip
        """What follows from F and V, with its formula where that gives the number. That may be known `here`."""
        solved = self.solved
        found = attempt(lambda: bounded(formula(solved))) if solved else None
        if solved and found is not None and not solved.formulas.holds([found], number):
            found = None
        return self.quantity(found, number(self.point) if here is None else here, self.is_open)

    @cached_property
    def is_open(self) -> bool:
        """Whether R0 rests on a generic value for a population's size."""
        return bool(self.point.outcome.failure[0] == Failure.OPEN_TOTAL)

    @cached_property
    def has_open_total(self) -> bool:
        """Whether the disease-free state depends on a size that is not given."""
        plan = self.point.plan
        if not plan.populations.unknown or plan.populations.total_position is not None:
            return False
        return bool(self.point.kept.any() or self.point.drifting_blocks)

    @cached_property
    def large(self) -> "LargeOutcome | Sentence":
        """Of a model that is too large for a plan."""
        return in_large(self.point.planner, self.point.field.rows(self.point.given), lambda plan: plan.outcome())

    @property
    def why_no_more(self) -> Sentence:
        """For what follows from R0, where the point has none to work from."""
        return Reason.ONLY_R0() if self.point.planner.is_too_large else Reason.R0_UNDEFINED()

    @cached_property
    def r0(self) -> Quantity:
        point = self.point
        if point.planner.is_too_large:
            return Quantity(reason=self.large) if isinstance(self.large, Sentence) else Quantity(None, self.large.r0)
        if point.plan.structure.fault:
            return Quantity(reason=fault_reason(point.plan))
        found = point.outcome.ngm
        if not point.has_r0:
            reason = failure_reason(point.plan, Failure(point.outcome.failure[0]), found)
            if self.lacking:
                reason = Reason.AT_SOME_VALUES(lacking=self.lacking, reason=reason)
            return Quantity(reason=reason)
        return self.quantity(self.ngm and self.ngm.r0, self.number, self.is_open)

    @cached_property
    def in_shares(self) -> SymbolicNGM | None:
        return SymbolicNGM(self.formulas, in_shares=True) if self.formulas else None

    @cached_property
    def persistence(self) -> Quantity:
        point = self.point
        if not (point.has_r0 and point.drifting_blocks):
            return Quantity(reason=Reason.NOT_DRIFTING())
        number = point.plan.persistence(point.outcome)[0]
        if np.isnan(number):
            return Quantity(reason=Reason.SHRINKS_FAST())
        return self.quantity(self.in_shares and self.in_shares.r0, number)

    @cached_property
    def growth_rate(self) -> Quantity | None:
        if not (self.point.has_r0 and self.point.drifting_blocks):
            return None
        formulas, rates = self.formulas, self.point.outcome.dfe.growth[:, 0]
        fastest = max(rates[block[0]] for block in self.point.drifting_blocks)
        return self.quantity(formulas and attempt(lambda: formulas.growth), fastest)

    @cached_property
    def disease_free(self) -> dict[str, Quantity]:
        if not self.point.has_dfe:
            return dict.fromkeys(self.field.system.state_names, Quantity(reason=self.r0.reason or self.why_no_more))
        numbers, dfe = self.point.outcome.state[:, 0].copy(), self.formulas.dfe if self.formulas else None
        values: list[sp.Expr] = list(dfe.values) if dfe else [None] * len(numbers)
        is_open = np.full(len(numbers), self.has_open_total)
        for block in self.point.drifting_blocks:
            numbers[block], is_open[block] = numbers[block] / numbers[block].sum(), False
            if self.formulas and dfe:
                total = sp.Add(*(values[at] for at in block))
                for at in block:
                    values[at] = attempt(partial(self.formulas.algebra.tidy, values[at] / total))
        names, is_open = self.field.system.state_names, is_open & (numbers != 0)
        found = dict(zip(names, map(self.quantity, values, numbers, is_open), strict=True))
        return found | dict.fromkeys(self.field.state_names(self.counters), Quantity(reason=Reason.GROWING_COUNT()))

    @cached_property
    def counters(self) -> np.ndarray:
        """The sinks that fill even without infection."""
        point = self.point
        rates = self.field.rates(point.row, point.outcome.state, point.plan.populations.natural)[:, 0]
        return point.plan.dependence.sinks & (self.field.changes @ rates != 0) & ~point.outcome.at_start.any()

    @cached_property
    def numbers(self) -> tuple[Array, Array, Array]:
        """F, V and V⁻¹."""
        found = self.point.outcome.ngm
        return found.new[..., 0], found.transitions[..., 0], np.linalg.inv(found.transitions[..., 0]).clip(0)

    @cached_property
    def names(self) -> list[str]:
        return self.field.state_names(self.point.plan.core)

    def _matrix(self, numbers: Array, entries: Callable[[SymbolicNGM], list[list[sp.Expr]]]) -> Matrix:
        ngm = self.ngm
        formula = ngm and self.names and attempt(lambda: sp.ImmutableMatrix(entries(ngm)))
        if not (ngm and isinstance(formula, sp.ImmutableMatrix) and _is_borne_out(formula, ngm.algebra, numbers)):
            formula = None
        is_known = not (self.lacking or self.has_open_total)
        if formula is not None and self.formulas:
            is_known |= not formula.free_symbols & self.formulas.missing
        return Matrix(tuple(self.names), formula, as_numbers(numbers) if is_known else None)

    @cached_property
    def next_generation(self) -> NextGeneration | None:
        if not self.point.has_r0:
            return None
        new, transitions, stays = self.numbers
        return NextGeneration(
            tuple(self.field.describe(self.point.plan.structure.new.any(axis=0))),
            self._matrix(new, lambda each: each.matrices[0]),
            self._matrix(transitions, lambda each: each.matrices[1]),
            self._matrix(new @ stays, lambda each: [list(map(each.algebra.tidy, row)) for row in each.next_generation]),
            self._conditions(),
        )

    def _conditions(self) -> tuple[Claim, ...]:
        def claim(statement: Statement, parts: Callable[[SymbolicNGM], list[sp.Expr]] | None) -> Claim:
            """It is proved where none of the parts can be negative."""
            ngm = self.ngm
            if parts and ngm and attempt(lambda: all(ngm.algebra.sign(part) in (0, 1) for part in parts(ngm))):
                return Claim(statement(), True, "proved")
            return Claim(statement()) if self.lacking else Claim(statement(), True, "computed")

        def moves(ngm: SymbolicNGM) -> list[sp.Expr]:
            return [-entry for i, row in enumerate(ngm.matrices[1]) for j, entry in enumerate(row) if i != j]

        def natural_rates(ngm: SymbolicNGM) -> list[sp.Expr]:
            rates = ngm.formulas.rates(ngm.formulas.translator())
            return [rates[at] for at in np.flatnonzero(plan.populations.natural)]

        plan = self.point.plan
        contacts = plan.populations.natural & ~plan.dependence.spontaneous
        is_plain = plan.dfe_solver.is_linear and not plan.field.changes[:, contacts].any()
        settles = claim(Statement.DFE_STABLE, natural_rates if is_plain else None)
        if self.point.outcome.at_start.any():
            settles = Claim(Statement.IS_EQUILIBRIUM(), False, "computed")
        new = claim(Statement.F_NOT_NEGATIVE, lambda ngm: [entry for row in ngm.matrices[0] for entry in row])
        return new, claim(Statement.V_IS_M_MATRIX, lambda ngm: moves(ngm) + ngm.pivots), settles

    @cached_property
    def cycles(self) -> list[Positions]:
        """The sets of infected compartments, within F and V, that each keep an infection going."""
        new, transitions, _ = self.numbers
        blocks = strong_components((new != 0) | (transitions != 0))
        return [block for block in blocks if new[np.ix_(block, block)].any()]

    @cached_property
    def strains(self) -> list[Mask]:
        """The same sets, over all the compartments."""
        if not self.point.has_r0:
            return []
        core = np.flatnonzero(self.point.plan.core)
        return [mask_of(core[block], self.field.size) for block in self.cycles]

    @cached_property
    def routes(self) -> dict[str, Quantity]:
        """What transmission from each compartment adds to R0, where R0 is the sum of two or more such parts."""
        if not self.point.has_r0 or len(self.cycles) != 1 or self.field.system.is_grouped and not self.solved:
            return {}
        (new, _, stays), solved = self.numbers, self.solved
        root, parts = solved.root_within(self.cycles[0]) if solved else None, np.diag(stays @ new)
        if (parts > 0).sum() < 2 or not agree(parts.sum(), self.point.outcome.ngm.radius[0], ROUTES_ADD_UP):
            return {}

        def formula(through: int) -> sp.Expr | None:
            return attempt(lambda: solved.route(root.members, through)) if root and solved and root.rank == 1 else None

        routes = np.flatnonzero(parts).tolist()
        return {self.names[at]: self.quantity(formula(at), parts[at], self.is_open) for at in routes}

    @cached_property
    def group_shares(self) -> dict[str, float]:
        """Each group's share of new cases, early in an outbreak."""
        if not self.field.system.is_grouped or not self.point.has_r0 or not self.r0.value:
            return {}
        if self.lacking or self.has_open_total:
            return {}
        matrix = self.numbers[0] @ self.numbers[2]
        entries = np.flatnonzero(matrix.any(axis=1))
        matrix = matrix[np.ix_(entries, entries)]
        if agree(eigenvalues_of(matrix[None]), self.r0.value).sum() > 1:
            return {}
        shares: dict[str, float] = {}
        for at, share in zip(entries, perron_vector(matrix), strict=True):
            name, _, label = self.names[at].removesuffix("]").partition("[")
            shares[label or name] = shares.get(label or name, 0.0) + float(share)
        return shares


def _is_borne_out(formula: sp.ImmutableMatrix, algebra: Algebra, numbers: Array) -> bool:
    if sum(map(nodes, formula)) > 10 * MOST_NODES:
        return False
    return np.allclose(list(map(algebra.value, formula)), numbers.ravel(), CONFIRMED, EQUAL * np.abs(numbers).max())
