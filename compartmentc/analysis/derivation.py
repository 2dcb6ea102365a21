"""R0 and the steps that lead to it, each as a formula where there is one and as a number where there are values."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from compartmentc.analysis.budget import MOST_NODES, attempt, nodes
from compartmentc.analysis.formulas import Formulas, fits_in_symbols
from compartmentc.analysis.generation import Generation, Root
from compartmentc.analysis.graphs import Positions, strong_components
from compartmentc.analysis.matrices import perron_vector
from compartmentc.analysis.reasons import failure_reason, fault_reason, size_reason
from compartmentc.analysis.records import Basis, Claim, Matrix, NextGeneration, Numbers, Quantity, Strain
from compartmentc.analysis.reproduction import Failure
from compartmentc.analysis.setting import Setting
from compartmentc.analysis.symbols import exact
from compartmentc.diagnostics import listing
from compartmentc.ir.arrays import Array

MOST_ROWS_REPORTED = 128
NO_CLOSED_FORM = "no closed form was found within the budget for symbolic work"


def finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def as_numbers(matrix: Array) -> Numbers | None:
    is_reported = len(matrix) <= MOST_ROWS_REPORTED and np.isfinite(matrix).all()
    return tuple(map(tuple, (matrix + 0.0).tolist())) if is_reported else None


class Derivation:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.field = setting, setting.field

    @cached_property
    def formulas(self) -> Formulas | None:
        return Formulas(self.setting) if fits_in_symbols(self.setting) else None

    @cached_property
    def generation(self) -> Generation | None:
        return Generation(self.formulas) if self.formulas and self.setting.has_r0 else None

    @cached_property
    def solved(self) -> Generation | None:
        """The symbolic matrices, where they gave a formula for R0."""
        return self.generation if self.generation and self.generation.r0 is not None else None

    @cached_property
    def lacking(self) -> str:
        """Why there are no numbers, or an empty string."""
        missing = self.setting.missing
        return f"no value is given for {listing(missing)}" if missing else ""

    def quantity(self, formula: sp.Expr | None, number: float, is_open: bool = False) -> Quantity:
        """`is_open` marks a number that may rest on a stand-in for a population's size."""
        if formula is not None and formula.is_number and nodes(formula) > 5 and np.isfinite(number):
            formula = exact(number)
        if not (self.lacking or is_open):
            return Quantity(formula, finite(number), NO_CLOSED_FORM if formula is None and self.formulas else "")
        if formula is not None and self.formulas and not formula.free_symbols & self.formulas.missing:
            return Quantity(formula, finite(self.formulas.algebra.value(formula)))
        return Quantity(formula, None, self.lacking or "no initial values give the size of the population")

    @cached_property
    def _is_open(self) -> bool:
        return bool(self.setting.outcome.failure[0] == Failure.OPEN_TOTAL)

    @cached_property
    def has_open_total(self) -> bool:
        """Whether the disease-free state depends on a size that is not given."""
        plan = self.setting.plan
        if not plan.makeup.unknown or plan.makeup.total_position is not None:
            return False
        return bool(self.setting.kept.any() or self.setting.drifting_blocks)

    @cached_property
    def r0(self) -> Quantity:
        setting = self.setting
        if setting.planner.is_too_large:
            return Quantity(reason=size_reason(self.field))
        if setting.plan.structure.fault:
            return Quantity(reason=fault_reason(setting.plan))
        found = setting.outcome.generations
        if not setting.has_r0:
            reason = failure_reason(setting.plan, Failure(setting.outcome.failure[0]), found)
            return Quantity(reason=f"{self.lacking}, and at some values {reason}" if self.lacking else reason)
        return self.quantity(self.generation and self.generation.r0, found.radius[0], self._is_open)

    @cached_property
    def in_shares(self) -> Generation | None:
        return Generation(self.formulas, in_shares=True) if self.formulas else None

    @cached_property
    def persistence(self) -> Quantity:
        setting = self.setting
        if not (setting.has_r0 and setting.drifting_blocks):
            return Quantity(reason="it is given for a population that grows or shrinks for ever, where R0 is defined")
        number = setting.plan.persistence(setting.outcome)[0]
        if np.isnan(number):
            return Quantity(reason="the population shrinks faster than cases end, so V + g is not an M-matrix")
        return self.quantity(self.in_shares and self.in_shares.r0, number)

    @cached_property
    def growth_rate(self) -> Quantity | None:
        if not (self.setting.has_r0 and self.setting.drifting_blocks):
            return None
        formulas, rates = self.formulas, self.setting.outcome.settled.growth[:, 0]
        fastest = max(rates[block[0]] for block in self.setting.drifting_blocks)
        return self.quantity(formulas and attempt(lambda: formulas.growth), fastest)

    @cached_property
    def has_rest(self) -> bool:
        setting = self.setting
        if setting.planner.is_too_large or setting.plan.structure.fault:
            return False
        return setting.outcome.failure[0] not in (Failure.UNSETTLED, Failure.UNBOUNDED)

    @cached_property
    def disease_free(self) -> dict[str, Quantity]:
        if not self.has_rest:
            return dict.fromkeys(self.field.system.state_names, Quantity(reason=self.r0.reason))
        numbers, rest = self.setting.outcome.state[:, 0].copy(), self.formulas.rest if self.formulas else None
        values: list[sp.Expr] = list(rest.values) if rest else [None] * len(numbers)
        is_open = np.full(len(numbers), self.has_open_total)
        for block in self.setting.drifting_blocks:
            numbers[block], is_open[block] = numbers[block] / numbers[block].sum(), False
            total = sp.Add(*(values[at] for at in block)) if rest else None
            for at in block if rest else ():
                values[at] = self._tidy(values[at] / total)
        counting = Quantity(reason="it is a count that grows for ever")
        return {
            name: counting
            if self.counters[at]
            else self.quantity(values[at], numbers[at], is_open[at] and numbers[at] != 0)
            for at, name in enumerate(self.field.system.state_names)
        }

    @cached_property
    def counters(self) -> np.ndarray:
        """The sinks that fill even without infection."""
        setting = self.setting
        rates = self.field.rates(setting.row, setting.outcome.state, setting.plan.makeup.natural)[:, 0]
        return setting.plan.wiring.sinks & (self.field.changes @ rates != 0) & ~setting.outcome.at_start.any()

    def _tidy(self, formula: sp.Expr) -> sp.Expr | None:
        formulas = self.formulas
        return formulas and attempt(lambda: formulas.algebra.tidy(formula))

    @cached_property
    def _numbers(self) -> tuple[Array, Array, Array]:
        """F, V and V⁻¹."""
        found = self.setting.outcome.generations
        return found.new[..., 0], found.transitions[..., 0], np.linalg.inv(found.transitions[..., 0]).clip(0)

    @cached_property
    def names(self) -> list[str]:
        return self.field.state_names(self.setting.plan.core)

    def _matrix(self, numbers: Array, entries: Callable[[Generation], list[list[sp.Expr]]]) -> Matrix:
        generation = self.generation
        formula = generation and self.names and attempt(lambda: sp.ImmutableMatrix(entries(generation)))
        if (
            not isinstance(formula, sp.ImmutableMatrix)
            or sum(map(nodes, formula)) > 10 * MOST_NODES
            or generation
            and not np.allclose(
                [generation.algebra.value(each) for each in formula],
                numbers.ravel(),
                1e-6,
                1e-12 * np.abs(numbers).max(),
            )
        ):
            formula = None
        is_known = not (self.lacking or self.has_open_total)
        if formula is not None and self.formulas:
            is_known |= not formula.free_symbols & self.formulas.missing
        return Matrix(tuple(self.names), formula, as_numbers(numbers) if is_known else None)

    @cached_property
    def next_generation(self) -> NextGeneration | None:
        if not self.setting.has_r0:
            return None
        new, transitions, stays = self._numbers
        return NextGeneration(
            tuple(self.field.describe(self.setting.plan.structure.new.any(axis=0))),
            self._matrix(new, lambda each: each.matrices[0]),
            self._matrix(transitions, lambda each: each.matrices[1]),
            self._matrix(new @ stays, lambda each: [list(map(each.algebra.tidy, row)) for row in each.next_generation]),
            self._conditions(),
        )

    def _conditions(self) -> tuple[Claim, ...]:
        def claim(statement: str, parts: Callable[[Generation], list[sp.Expr]] | None) -> Claim:
            each = self.generation
            is_proved = (
                parts and each and attempt(lambda: all(each.algebra.sign(part) in (0, 1) for part in parts(each)))
            )
            basis: Basis = "proved" if is_proved else "undecided" if self.lacking else "computed"
            return Claim(statement, None if basis == "undecided" else True, basis)

        def moves(each: Generation) -> list[sp.Expr]:
            return [-entry for i, row in enumerate(each.matrices[1]) for j, entry in enumerate(row) if i != j]

        plan, outcome = self.setting.plan, self.setting.outcome
        is_plain = (
            plan.settler.is_linear and not plan.field.changes[:, plan.makeup.natural & ~plan.wiring.spontaneous].any()
        )

        def natural_rates(each: Generation) -> list[sp.Expr]:
            rates = each.formulas.rates(each.formulas.translator())
            return [rates[at] for at in np.flatnonzero(plan.makeup.natural)]

        settles = claim("the disease-free state is stable without infection", natural_rates if is_plain else None)
        if outcome.at_start.any():
            settles = Claim("the state at which R0 is taken is an equilibrium", False, "computed")
        return (
            claim("F has no negative entry", lambda each: [entry for row in each.matrices[0] for entry in row]),
            claim("V is a non-singular M-matrix", lambda each: moves(each) + each.pivots),
            settles,
        )

    @cached_property
    def cycles(self) -> list[Positions]:
        """The sets of infected compartments, within F and V, that each keep an infection going."""
        new, transitions, _ = self._numbers
        blocks = strong_components((new != 0) | (transitions != 0))
        return [block for block in blocks if new[np.ix_(block, block)].any()]

    def root_of(self, block: Positions) -> Root | None:
        roots = [root for root in self.solved.roots if set(root.members) <= set(block)] if self.solved else []
        return roots[0] if len(roots) == 1 else None

    @cached_property
    def strains(self) -> tuple[Strain, ...]:
        """Empty where there is only one."""
        if not self.setting.has_r0 or len(self.cycles) < 2:
            return ()
        found, matrix = [], self._numbers[0] @ self._numbers[2]
        for block in self.cycles:
            root, radius = self.root_of(block), np.abs(np.linalg.eigvals(matrix[np.ix_(block, block)])).max()
            number = self.quantity(root and root.radius, radius, self._is_open)
            found.append(Strain(tuple(self.names[at] for at in block), number))
        return tuple(found)

    @cached_property
    def routes(self) -> dict[str, Quantity]:
        """What transmission from each compartment adds to R0, where R0 is the sum of two or more such parts."""
        if not self.setting.has_r0 or len(self.cycles) != 1 or self.field.system.is_grouped and not self.solved:
            return {}
        (new, _, stays), root, solved = self._numbers, self.root_of(self.cycles[0]), self.solved
        parts = np.diag(stays @ new)
        if (parts > 0).sum() < 2 or not np.isclose(parts.sum(), self.setting.outcome.generations.radius[0], 1e-10, 0):
            return {}

        def formula(through: int) -> sp.Expr | None:
            return attempt(lambda: solved.route(root.members, through)) if root and solved and root.rank == 1 else None

        return {
            self.names[at]: self.quantity(formula(int(at)), parts[at], self._is_open) for at in np.flatnonzero(parts)
        }

    @cached_property
    def group_shares(self) -> dict[str, float]:
        """Each group's share of new cases, early in an outbreak."""
        if not (self.field.system.is_grouped and self.r0.value) or self.lacking or self.has_open_total:
            return {}
        matrix = self._numbers[0] @ self._numbers[2]
        entries = np.flatnonzero(matrix.any(axis=1))
        matrix = matrix[np.ix_(entries, entries)]
        if np.isclose(np.linalg.eigvals(matrix), self.r0.value, rtol=1e-9, atol=0).sum() > 1:
            return {}
        shares: dict[str, float] = {}
        for at, share in zip(entries, perron_vector(matrix), strict=True):
            name, _, label = self.names[at].removesuffix("]").partition("[")
            shares[label or name] = shares.get(label or name, 0.0) + float(share)
        return shares
