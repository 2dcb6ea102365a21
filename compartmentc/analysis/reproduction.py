"""F, V and R0 in numbers, for many parameter sets at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis.graphs import Positions
from compartmentc.analysis.makeup import Makeup
from compartmentc.analysis.matrices import off_diagonal, solve_m_matrix, spectral_radius
from compartmentc.analysis.predation import leftovers
from compartmentc.analysis.settling import Settled, Settler
from compartmentc.analysis.structure import Structure, find_structure, in_play
from compartmentc.analysis.vector_field import NO_VALUE, TRACE, Rows, VectorField, irregular
from compartmentc.analysis.wiring import Wiring
from compartmentc.ir.arrays import Array, Mask

MOST_PLANS = 256


class Failure(IntEnum):
    NONE = 0
    UNSETTLED = 1
    UNSTABLE = 2
    INFINITE_SLOPE = 3
    NEGATIVE_INFECTIONS = 4
    NEGATIVE_TRANSITIONS = 5
    NO_EXIT = 6
    UNBOUNDED = 7
    OPEN_TOTAL = 8


@dataclass(frozen=True)
class Generations:
    """F and V, [i, j, row], and what follows from them. `exits` marks the positive pivots of V."""

    new: Array
    transitions: Array
    exits: Mask
    radius: Array
    failure: Positions


@dataclass(frozen=True)
class Outcome:
    """`state` is where R0 is taken: the settled state, but the initial make-up where `at_start`."""

    settled: Settled
    state: Array
    at_start: Mask
    generations: Generations
    failure: Positions

    @property
    def r0(self) -> Array:
        return np.where(self.failure == Failure.NONE, self.generations.radius, np.nan)


def generations(new: Array, transitions: Array) -> Generations:
    """The spectral radius of F V⁻¹, from only the rows in which new infections arise."""
    births = np.flatnonzero(new.any(axis=(1, 2)))
    stays, exits = solve_m_matrix(transitions, np.eye(len(new))[:, births, None])
    with np.errstate(all="ignore"):
        radius = spectral_radius(np.einsum("ijr,jkr->ikr", new[births], stays, optimize=new.shape[2] == 1))
        tests = {
            Failure.INFINITE_SLOPE: ~np.isfinite(new + transitions).all(axis=(0, 1)),
            Failure.NEGATIVE_INFECTIONS: (new < 0).any(axis=(0, 1)),
            Failure.NEGATIVE_TRANSITIONS: (off_diagonal(transitions) > 0).any(axis=(0, 1)),
            Failure.NO_EXIT: ~exits.all(axis=0),
        }
    return Generations(new, transitions, exits, radius, np.select(list(tests.values()), list(tests)))


class Plan:
    """How R0 is computed for all the parameter sets that share one structure."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.wiring, self.field = structure, structure.wiring, structure.wiring.field

    @cached_property
    def makeup(self) -> Makeup:
        return Makeup(self.structure)

    @cached_property
    def settler(self) -> Settler:
        return Settler(self.makeup)

    @cached_property
    def core(self) -> Mask:
        """The compartments of F and V."""
        wiring, makeup = self.wiring, self.makeup
        occupied = makeup.start(wiring.row)[:, 0] != 0
        occupied |= wiring.gains[wiring.spontaneous & ~wiring.has_source].any(axis=0)
        if not occupied[makeup.susceptible].all() and not self.settler.is_linear:
            # A population that starts empty may yet establish itself.
            occupied |= wiring.gains[makeup.natural & ~wiring.has_source].any(axis=0)
        return in_play(self.structure, occupied)

    @cached_property
    def elements(self) -> Mask:
        return self.wiring.alive & self.field.changes[self.core].any(axis=0)

    @cached_property
    def has_powers(self) -> bool:
        """Whether a rate may go as a power of the infected other than a whole one."""
        return any(channel.traits.has_powers for channel in self.field.channels_of(self.elements))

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
        return _without_traces(np.where(ratio > 1 + 1e-9, np.inf, np.where(ratio < 1 - 1e-9, 0.0, near)))

    def split(self, slopes: Array, new: Array | None = None) -> tuple[Array, Array]:
        """F and V from the slopes of the elements."""
        part = np.ix_(self.core, self.elements)
        infections = (self.structure.new if new is None else new)[part]
        with np.errstate(all="ignore"):
            return np.tensordot(infections, slopes, 1), np.tensordot(infections - self.field.changes[part], slopes, 1)

    def generations_at(self, rows: Rows, state: Array) -> Generations:
        return generations(*self.split(self.slopes(rows, state)))

    @np.errstate(all="ignore")
    def outcome(self, rows: Rows) -> Outcome:
        settled = self.settler.settle(rows, self.makeup.start(rows))
        at_start = settled.emptied
        state = np.where(at_start, settled.start, settled.state) if at_start.any() else settled.state
        found = self.generations_at(rows, state)
        dying = np.zeros_like(at_start)
        if (sized := self._depends_on_size(rows, state, found, settled.drifting & ~at_start)).any():
            dying = (settled.growth < 0) & sized & ~(settled.growth > 0).any(axis=0)
            state = np.where(dying, settled.start, state)
            found = self.generations_at(rows, state)
        tests = {
            Failure.UNSETTLED: settled.failed,
            Failure.UNSTABLE: self.settler.is_unstable(rows, settled),
            Failure.UNBOUNDED: sized & ~dying.any(axis=0),
        }
        failure = np.select(list(tests.values()), list(tests), found.failure)
        if self.makeup.unknown and self.makeup.total_position is None:
            failure[(failure == Failure.NONE) & self._depends_on_totals(rows, settled, at_start | dying, found)] = (
                Failure.OPEN_TOTAL
            )
        return Outcome(settled, state, at_start | dying, found, failure)

    def persistence(self, outcome: Outcome) -> Array:
        """The spectral radius of F (V + g)⁻¹. What is not a host, such as water, grows with the fastest hosts."""
        growth, found = np.where(outcome.at_start, 0.0, outcome.settled.growth), outcome.generations
        if not growth.any():
            return outcome.r0
        rates = np.broadcast_to(growth[self.makeup.susceptible].max(axis=0, initial=-np.inf), growth.shape).copy()
        for members in self.makeup.populations:
            if len(own := members[self.makeup.susceptible[members]]):
                rates[members] = growth[own[0]]
        shifted = generations(found.new, found.transitions + np.eye(len(found.new))[..., None] * rates[self.core])
        return np.where((outcome.failure == Failure.NONE) & (shifted.failure == Failure.NONE), shifted.radius, np.nan)

    def _depends_on_size(self, rows: Rows, state: Array, found: Generations, drifting: Mask) -> Mask:
        """Whether R0 changes as the drifting populations do, each on its own."""
        differs = np.zeros(len(rows), dtype=bool)
        if drifting.any():
            factors = np.ones(self.field.size)
            for block, factor in zip(self.makeup.blocks, irregular(len(self.makeup.blocks)), strict=True):
                factors[block] = factor
            for reach in (1e-9, 1e9):
                scaled = np.where(drifting, state * factors[:, None] * reach, state)
                differs |= ~np.isclose(self.generations_at(rows, scaled).radius, found.radius, rtol=1e-9, atol=0)
        return differs & (found.failure == Failure.NONE)

    def _depends_on_totals(self, rows: Rows, settled: Settled, at_start: Mask, found: Generations) -> Mask:
        start = settled.start.copy()
        for part, factor in zip(self.makeup.unknown, irregular(len(self.makeup.unknown), 5), strict=True):
            start[part] *= 100 * factor
        state = np.where(at_start, start, self.settler.settle(rows, start).state)
        return ~np.isclose(self.generations_at(rows, state).radius, found.radius, rtol=1e-9, atol=0)

    def applies(self, rows: Rows) -> Mask:
        """Among rows with this plan's signature, those whose compartments rank in susceptibility as its own do."""
        if self.structure.fault:
            return np.ones(len(rows), dtype=bool)
        return (self.makeup.outcomes(rows) == self.makeup.outcomes(self.wiring.row)).all(axis=0)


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
            self._generic[key] = find_structure(Wiring(field, field.rows(field.stand_ins())))
        return self._generic[key]

    def plan(self, row: Rows) -> Plan:
        if len(self._plans) > MOST_PLANS:
            self._plans.clear()
        known = self._plans.setdefault(self.field.signatures(row).astype(np.int8).tobytes(), [])
        for plan in known:
            if plan.applies(row)[0]:
                return plan
        if (backwards := self.field.backwards(row)).any():
            as_written = self.generic(np.zeros_like(backwards))
            backwards = backwards & ~leftovers(as_written.wiring, as_written.meals)
        wiring = Wiring(self.field.turned(backwards) if backwards.any() else self.field, replace(row, p=row.p.copy()))
        has_zeros = any((values == 0).any() for values in self.field.switch_values(row, self.field.initial(row)))
        may_differ = has_zeros or not wiring.alive.all()
        known.append(Plan(find_structure(wiring, self.generic(backwards) if may_differ else None)))
        return known[-1]

    def partition(self, rows: Rows) -> Iterator[tuple[Plan, Positions]]:
        """Each plan with the rows that it serves. Rows that lack a value which the rates use are left out."""
        signatures = self.field.signatures(rows)
        signatures = signatures[(signatures != signatures[:, :1]).any(axis=1) | (signatures[:, 0] == NO_VALUE)]
        waiting = np.flatnonzero(~(signatures == NO_VALUE).any(axis=0))
        while len(waiting):
            plan = self.plan(rows[waiting[:1]])
            served = (signatures[:, waiting] == signatures[:, waiting[:1]]).all(axis=0)
            if not plan.structure.fault and plan.makeup.contests:
                served &= plan.applies(rows[waiting])
            served[0] = True
            yield plan, waiting[served]
            waiting = waiting[~served]

    def numbers(self, sets: ArrayLike, in_shares: bool = False) -> Array:
        """R0 for each set or, `in_shares`, the persistence number."""
        rows = self.field.rows(sets)
        found = np.full(len(rows), np.nan)
        for plan, served in self.partition(rows) if len(rows) else ():
            if not plan.structure.fault:
                for chunk in self.field.chunks(served, int(plan.core.sum())):
                    outcome = plan.outcome(rows[chunk])
                    found[chunk] = plan.persistence(outcome) if in_shares else outcome.r0
        return found
