"""F, V and R0 in numbers, for many parameter sets at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis.numeric.eigenvalues import spectral_radius
from compartmentc.analysis.numeric.matrices import off_diagonal, solve_m_matrix
from compartmentc.analysis.numeric.tolerances import SAME, TRACE, agree
from compartmentc.analysis.numeric.vector_field import NO_VALUE, Rows, VectorField, generic_numbers
from compartmentc.analysis.r0.disease_free import DiseaseFree, DiseaseFreeSolver
from compartmentc.analysis.structure.dependence import FlowDependence
from compartmentc.analysis.structure.infection import Structure, find_structure, in_play
from compartmentc.analysis.structure.populations import Populations
from compartmentc.analysis.structure.predation import leftovers
from compartmentc.ir.arrays import Array, Mask, Positions

MOST_PLANS = 256
# The factor by which a drifting population is scaled, to see whether R0 follows its size.
FAR_OFF_SIZE = 1e9


class Failure(IntEnum):
    """Why a parameter set has no R0. Each has the name of its `Reason`."""

    NONE = 0
    NO_DFE = 1
    UNSTABLE = 2
    INFINITE_SLOPE = 3
    NEGATIVE_INFECTIONS = 4
    NEGATIVE_TRANSITIONS = 5
    NO_EXIT = 6
    UNBOUNDED = 7
    OPEN_TOTAL = 8


@dataclass(frozen=True)
class NumericNGM:
    """F and V, [i, j, row], and what follows from them. `exits` marks the positive pivots of V."""

    new: Array
    transitions: Array
    exits: Mask
    radius: Array
    failure: Positions


@dataclass(frozen=True)
class Outcome:
    """`state` is where R0 is taken: the disease-free equilibrium, but the initial composition where `at_start`."""

    dfe: DiseaseFree
    state: Array
    at_start: Mask
    ngm: NumericNGM
    failure: Positions

    @property
    def r0(self) -> Array:
        return np.where(self.failure == Failure.NONE, self.ngm.radius, np.nan)


@np.errstate(all="ignore")
def culprits(new: Array, transitions: Array, exits: Mask) -> dict[Failure, Mask]:
    """For each condition of the method, the compartments that break it, [j, row]."""
    return {
        Failure.INFINITE_SLOPE: ~np.isfinite(new + transitions).all(axis=0),
        Failure.NEGATIVE_INFECTIONS: (new < 0).any(axis=0),
        Failure.NEGATIVE_TRANSITIONS: (off_diagonal(transitions) > 0).any(axis=0),
        Failure.NO_EXIT: ~exits,
    }


def numeric_ngm(new: Array, transitions: Array) -> NumericNGM:
    """The spectral radius of F V⁻¹, from only the rows in which new infections arise."""
    births = np.flatnonzero(new.any(axis=(1, 2)))
    stays, exits = solve_m_matrix(transitions, np.eye(len(new))[:, births, None])
    with np.errstate(all="ignore"):
        radius = spectral_radius(np.einsum("ijr,jkr->ikr", new[births], stays, optimize=new.shape[2] == 1))
    tests = {failure: at_fault.any(axis=0) for failure, at_fault in culprits(new, transitions, exits).items()}
    return NumericNGM(new, transitions, exits, radius, np.select(list(tests.values()), list(tests)))


class Plan:
    """How R0 is computed for all the parameter sets that share one structure."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.dependence, self.field = structure, structure.dependence, structure.dependence.field

    @cached_property
    def populations(self) -> Populations:
        return Populations(self.structure)

    @cached_property
    def dfe_solver(self) -> DiseaseFreeSolver:
        return DiseaseFreeSolver(self.populations)

    @cached_property
    def core(self) -> Mask:
        """The compartments of F and V."""
        dependence, populations = self.dependence, self.populations
        occupied = populations.start(dependence.row)[:, 0] != 0
        occupied |= dependence.gains[dependence.spontaneous & ~dependence.has_source].any(axis=0)
        if not occupied[populations.susceptible].all() and not self.dfe_solver.is_linear:
            # A population that starts empty may yet establish itself.
            occupied |= dependence.gains[populations.births].any(axis=0)
        return in_play(self.structure, occupied)

    @cached_property
    def elements(self) -> Mask:
        return self.dependence.alive & self.field.changes[self.core].any(axis=0)

    @cached_property
    def has_powers(self) -> bool:
        """Whether a rate may go as a power of the infected other than a whole one."""
        return any(term.traits.has_powers for term in self.field.terms_of(self.elements))

    def slopes(self, rows: Rows, state: Array) -> Array:
        """[element, infected, row], taken at a trace of infection so that each is the slope from above."""
        scale = np.where(state.any(axis=0), np.abs(state).max(axis=0), 1.0)

        def at(trace: float) -> Array:
            return self.field.slopes(rows, state + trace * scale * self.core[:, None], self.core, self.elements)

        near = at(TRACE)
        if not self.has_powers:
            return _without_traces(near)
        with np.errstate(all="ignore"):
            ratio = np.abs(near / at(TRACE**0.5))
        return _without_traces(np.where(ratio > 1 + SAME, np.inf, np.where(ratio < 1 - SAME, 0.0, near)))

    def split(self, slopes: Array, new: Array | None = None) -> tuple[Array, Array]:
        """F and V from the slopes of the elements."""
        part = np.ix_(self.core, self.elements)
        infections = (self.structure.new if new is None else new)[part]
        with np.errstate(all="ignore"):
            return np.tensordot(infections, slopes, 1), np.tensordot(infections - self.field.changes[part], slopes, 1)

    def ngm_at(self, rows: Rows, state: Array) -> NumericNGM:
        return numeric_ngm(*self.split(self.slopes(rows, state)))

    @np.errstate(all="ignore")
    def outcome(self, rows: Rows) -> Outcome:
        dfe = self.dfe_solver.solve(rows, self.populations.start(rows))
        at_start = dfe.emptied
        state = np.where(at_start, dfe.start, dfe.state) if at_start.any() else dfe.state
        found = self.ngm_at(rows, state)
        dying = np.zeros_like(at_start)
        if (sized := self._depends_on_size(rows, state, found, dfe.drifting & ~at_start)).any():
            dying = (dfe.growth < 0) & sized & ~(dfe.growth > 0).any(axis=0)
            state = np.where(dying, dfe.start, state)
            found = self.ngm_at(rows, state)
        tests = {
            Failure.NO_DFE: dfe.failed,
            Failure.UNSTABLE: self.dfe_solver.is_unstable(rows, dfe),
            Failure.UNBOUNDED: sized & ~dying.any(axis=0),
        }
        failure = np.select(list(tests.values()), list(tests), found.failure)
        if self.populations.unknown and self.populations.total_position is None:
            is_open = self._depends_on_totals(rows, dfe, at_start | dying, found)
            failure[(failure == Failure.NONE) & is_open] = Failure.OPEN_TOTAL
        return Outcome(dfe, state, at_start | dying, found, failure)

    def persistence(self, outcome: Outcome) -> Array:
        """The spectral radius of F (V + g)⁻¹. What is not a host, such as water, grows with the fastest hosts."""
        growth, found = np.where(outcome.at_start, 0.0, outcome.dfe.growth), outcome.ngm
        if not growth.any():
            return outcome.r0
        rates = np.broadcast_to(growth[self.populations.susceptible].max(axis=0, initial=-np.inf), growth.shape).copy()
        for members in self.populations.members:
            if len(own := members[self.populations.susceptible[members]]):
                rates[members] = growth[own[0]]
        shifted = numeric_ngm(found.new, found.transitions + np.eye(len(found.new))[..., None] * rates[self.core])
        return np.where((outcome.failure == Failure.NONE) & (shifted.failure == Failure.NONE), shifted.radius, np.nan)

    def of_strain(self, outcome: Outcome, strain: Mask) -> Outcome:
        """With the new infections of these compartments alone."""
        own, found = strain[self.core], outcome.ngm
        return replace(outcome, ngm=numeric_ngm(found.new * np.outer(own, own)[..., None], found.transitions))

    def _depends_on_size(self, rows: Rows, state: Array, found: NumericNGM, drifting: Mask) -> Mask:
        """Whether R0 changes as the drifting populations do, each on its own."""
        differs = np.zeros(len(rows), dtype=bool)
        if drifting.any():
            factors = np.ones(self.field.size)
            blocks = self.populations.blocks
            for block, factor in zip(blocks, generic_numbers(len(blocks)), strict=True):
                factors[block] = factor
            for reach in (1 / FAR_OFF_SIZE, FAR_OFF_SIZE):
                scaled = np.where(drifting, state * factors[:, None] * reach, state)
                differs |= ~agree(self.ngm_at(rows, scaled).radius, found.radius)
        return differs & (found.failure == Failure.NONE)

    def _depends_on_totals(self, rows: Rows, dfe: DiseaseFree, at_start: Mask, found: NumericNGM) -> Mask:
        start = dfe.start.copy()
        unknown = self.populations.unknown
        for part, factor in zip(unknown, generic_numbers(len(unknown), 5), strict=True):
            start[part] *= 100 * factor
        state = np.where(at_start, start, self.dfe_solver.solve(rows, start).state)
        return ~agree(self.ngm_at(rows, state).radius, found.radius)

    def applies(self, rows: Rows) -> Mask:
        """Among rows with this plan's signature, those whose compartments rank in susceptibility as its own do."""
        if self.structure.fault:
            return np.ones(len(rows), dtype=bool)
        return (self.populations.outcomes(rows) == self.populations.outcomes(self.dependence.row)).all(axis=0)


def leavers(plan: Plan) -> Mask:
    """[element, state]: the infected compartment whose members each flow takes, if any."""
    leaving = (plan.dependence.losses | plan.dependence.source) & plan.core
    return leaving & (np.cumsum(leaving, axis=1) == 1)


def _without_traces(slopes: Array) -> Array:
    slopes[np.abs(slopes) < TRACE**0.6] = 0.0
    return slopes


class Planner:
    """The plans of one model, each made when a parameter set first needs it."""

    def __init__(self, field: VectorField) -> None:
        self.field = field
        self._plans: dict[bytes, list[Plan]] = {}
        self._generic: dict[bytes, Structure] = {}

    def generic(self, backwards: Mask) -> Structure:
        """The structure with no parameter at 0, and with those elements turned round."""
        if (key := backwards.tobytes()) not in self._generic:
            field = self.field.turned(backwards) if backwards.any() else self.field
            self._generic[key] = find_structure(FlowDependence(field, field.rows(field.generic_values())))
        return self._generic[key]

    def plan(self, row: Rows) -> Plan:
        if len(self._plans) > MOST_PLANS:
            self._plans.clear()
        known = self._plans.setdefault(self.field.signatures(row).tobytes(), [])
        for plan in known:
            if plan.applies(row)[0]:
                return plan
        if (backwards := self.field.backwards(row)).any():
            as_written = self.generic(np.zeros_like(backwards))
            backwards = backwards & ~leftovers(as_written.dependence, as_written.meals)
        field = self.field.turned(backwards) if backwards.any() else self.field
        dependence = FlowDependence(field, replace(row, p=row.p.copy()))
        has_zeros = any((values == 0).any() for values in self.field.switch_values(row, self.field.initial(row)))
        may_differ = has_zeros or not dependence.alive.all()
        known.append(Plan(find_structure(dependence, self.generic(backwards) if may_differ else None)))
        return known[-1]

    def partition(self, rows: Rows) -> Iterator[tuple[Plan, Positions]]:
        """Each plan with the rows that it serves. Rows that lack a value which the rates use are left out."""
        signatures = self.field.signatures(rows)
        signatures = signatures[(signatures != signatures[:, :1]).any(axis=1) | (signatures[:, 0] == NO_VALUE)]
        waiting = np.flatnonzero(~(signatures == NO_VALUE).any(axis=0))
        while len(waiting):
            plan = self.plan(rows[waiting[:1]])
            served = (signatures[:, waiting] == signatures[:, waiting[:1]]).all(axis=0)
            if not plan.structure.fault and plan.populations.contests:
                served &= plan.applies(rows[waiting])
            served[0] = True
            yield plan, waiting[served]
            waiting = waiting[~served]

    def numbers(self, sets: ArrayLike, in_shares: bool = False, strain: Mask | None = None) -> Array:
        """R0 for each set or, `in_shares`, the persistence number; of all the infected, or of one strain."""
        rows = self.field.rows(sets)
        found = np.full(len(rows), np.nan)
        for plan, served in self.partition(rows) if len(rows) else ():
            if not plan.structure.fault:
                for chunk in self.field.chunks(served, int(plan.core.sum())):
                    outcome = plan.outcome(rows[chunk])
                    if strain is not None:
                        outcome = plan.of_strain(outcome, strain)
                    found[chunk] = plan.persistence(outcome) if in_shares else outcome.r0
        return found
