"""R0 of a model with too many groups for dense matrices.

Which part each compartment and flow plays is read from a few of its groups. All the numbers are those of the whole
model, in sparse matrices, and whatever the few imply is checked there. Where the uninfected do not move at plain rates
per head, or a population changes size for ever, there is no result.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components

from compartmentc.analysis.numeric.model_field import Linear, ModelVectorField
from compartmentc.analysis.numeric.sparse_radius import m_matrix_factors, sparse_radius
from compartmentc.analysis.numeric.sparse_slopes import sparse_changes, sparse_slopes
from compartmentc.analysis.numeric.tolerances import SAME, TRACE
from compartmentc.analysis.numeric.vector_field import FlowTerm, Rows, generic_numbers
from compartmentc.analysis.r0.disease_free import BALANCE, NEGLIGIBLE
from compartmentc.analysis.r0.next_generation import Plan, leavers
from compartmentc.analysis.r0.notes import flows_listed
from compartmentc.analysis.wording import LargeReason, Note
from compartmentc.ir import Array, Mask, Positions
from compartmentc.sentences import Sentence

# Each implicit step towards the disease-free state is so many times the last, up to this multiple of the first.
STEP_GROWTH, LONGEST_STEP, MOST_STEPS = 8.0, 1e9, 60
# What a trace of infection, or its root, leaves in a slope.
TRACES = TRACE**0.4


class NoResult(Exception):
    def __init__(self, needs: Sentence) -> None:
        self.needs = needs


@dataclass(frozen=True)
class LargeOutcome:
    r0: float
    notes: tuple[Sentence, ...]


class LargePlan:
    """For one parameter set. `small` is the plan of the miniature. Its methods raise NoResult or TooDense."""

    def __init__(self, field: ModelVectorField, row: Rows, small: Plan) -> None:
        self._terms = {term.number: term for term in small.field.terms}
        if self._terms.keys() != {term.number for term in field.terms}:
            raise NoResult(LargeReason.UNLIKE_GROUPS())
        backwards = field.per_element(lambda term: self._terms[term.number].sign < 0)
        self.field, self.row, self.small = field.turned(backwards) if backwards.any() else field, row, small
        self.changes = sparse_changes(self.field)
        self.infected, self.core = self._states(small.structure.infected), self._states(small.core)
        self._alive = self._running(np.ones(field.size, dtype=bool), small.dependence.alive)
        self._elements = self._alive & (abs(self.changes).T @ self.core > 0)

    def _states(self, among_few: Mask) -> Mask:
        """Whole compartments, which is all that the few groups can speak for."""
        names = self.small.field.names_of(among_few)
        if (self.small.field.states_of(names) != among_few).any():
            raise NoResult(LargeReason.UNLIKE_GROUPS())
        return self.field.states_of(names)

    def _running(self, present: Mask, among_few: Mask) -> Mask:
        """The elements that run while only `present` is occupied, whose flows must be those that do among the few."""
        states = present * self.small.dependence.scale * generic_numbers(self.field.size)
        found = (self.field.rates(self.row, states[:, None])[:, 0] != 0) & (abs(self.changes).sum(axis=0) > 0)
        for term in self.field.terms:
            if found[term.elements].any() != among_few[self._terms[term.number].elements].any():
                raise NoResult(LargeReason.UNLIKE_GROUPS())
        return found

    def _at_ends(self, among_few: Array) -> csr_array:
        """A matrix [state, element] of the miniature, whose entries are at the ends of its flows, for the whole."""
        entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for term in self.field.terms_of(self._alive):
            elements = np.arange(self.field.count)[term.elements]
            for (positions, _), value in zip(term.ends, self._by_end(term, among_few), strict=True):
                entries.append((value * self._alive[elements], positions, elements))
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        found = csr_array((values, tuple(places)), shape=self.changes.shape)
        found.eliminate_zeros()
        return found

    def _by_end(self, term: FlowTerm, among_few: Array) -> list[float]:
        own, count = self._terms[term.number], self.small.field.count
        alive = self.small.dependence.alive[own.elements]
        elements = np.arange(count)[own.elements][alive]
        values = np.array([among_few[positions[alive], elements] for positions, _ in own.ends], float)
        if (values != values[:, :1]).any() or not np.isclose(values.sum(), among_few[:, elements].sum()):
            raise NoResult(LargeReason.UNLIKE_GROUPS())
        return values[:, 0].tolist()

    @cached_property
    def _links(self) -> csr_array:
        """[state, state]: the moves that hosts make."""
        dependence = self.small.dependence
        moves = dependence.source & dependence.destinations.any(axis=1, keepdims=True)
        return self._at_ends(moves.T) @ self._at_ends(dependence.destinations.T).T

    @cached_property
    def _populations(self) -> Positions:
        """A number for each state. A sink is a population of its own."""
        living = diags_array(1.0 * ~self._states(self.small.dependence.sinks))
        links = living @ self._links @ living
        links.eliminate_zeros()
        return connected_components(links, directed=False)[1]

    def _in_own_population(self, values: Array | Mask) -> Array:
        return np.bincount(self._populations, values)[self._populations]

    def _start(self) -> Array:
        """Those who start infected or recovered go back to the susceptibles of their population, in proportion."""
        populations, initial = self.small.populations, self.field.initial(self.row)[:, 0]
        present, homes = self._states(populations.present), self._states(populations.returns.any(axis=0))
        movers = initial * self._states(populations.returns.any(axis=1))
        sinks, weights = self._states(self.small.dependence.sinks), initial * homes
        room = self._in_own_population(weights)
        fed = (self._links @ diags_array(1.0 * sinks)).T.tocsr()
        fed.eliminate_zeros()
        # [sink, population]: whose homes each sink returns to.
        members = csr_array((np.ones(len(homes)), (np.arange(len(homes)), self._populations)))
        feeders = (fed @ members > 0).astype(float)
        room_for_sinks = feeders @ np.bincount(self._populations, weights)
        if (movers[~sinks] > 0)[room[~sinks] == 0].any() or (movers[sinks] > 0)[room_for_sinks[sinks] == 0].any():
            raise NoResult(LargeReason.NO_HOMES())
        growth = np.divide(self._in_own_population(movers * ~sinks), room, out=np.zeros_like(room), where=room > 0)
        shares = np.divide(movers * sinks, room_for_sinks, out=np.zeros_like(room), where=room_for_sinks > 0)
        return initial * present + weights * (growth + (feeders.T @ shares)[self._populations])

    def _settled(self, start: Array) -> Array:
        """By implicit Euler steps that lengthen, and keep every total that the flows do."""
        present = self._states(self.small.populations.present)
        natural = self._running(present, self.small.populations.natural)
        moving = present & ~self._states(self.small.dependence.sinks)
        changes = self.changes[np.flatnonzero(moving)] @ diags_array(1.0 * natural)
        if not abs(changes).sum():
            return start
        if not self.small.dfe_solver.is_linear:
            raise NoResult(LargeReason.NOT_LINEAR())
        linear = self.field.derivative(moving)
        slopes = changes @ sparse_slopes(self.field, linear, self.row, 1.0 * moving, moving, natural)
        state, fastest = start.copy(), abs(slopes).sum(axis=0).max() or 1.0
        for steps in range(MOST_STEPS):
            rates = self.field.rates(self.row, state[:, None], natural)[:, 0]
            net, gross = changes @ rates, abs(changes) @ np.abs(rates)
            if (np.abs(net) <= BALANCE * gross).all():
                return state
            step = min(STEP_GROWTH**steps, LONGEST_STEP) / fastest
            if (factors := m_matrix_factors(eye_array(len(net)) / step - slopes)) is None:
                break
            state[moving] += factors.solve(net)
            state[(state < NEGLIGIBLE**2 * self._in_own_population(start)) & moving] = 0.0
        raise NoResult(LargeReason.DRIFTS())

    def outcome(self) -> LargeOutcome:
        if self.small.populations.unknown:
            raise NoResult(LargeReason.NO_SIZE())
        dependence = self.small.dependence
        self._running(~self.infected, dependence.running(~self.small.structure.infected) & dependence.alive)
        start = self._start()
        state = self._settled(start)
        at_start = self._is_emptied(start, state)
        notes = [Note.SPARSE()]
        if (new := abs(self._new).sum(axis=0) > 0).any():
            kind = Note.NEW_INFECTIONS if self.field.system.infections is None else Note.NAMED_INFECTIONS
            notes.append(kind(flows=flows_listed(self.field, new)))
        if at_start.any():
            lost = at_start & (start > 0) & (state == 0) & self._states(self.small.populations.susceptible)
            notes.append(Note.INITIAL_COMPOSITION(names=self.field.listed(lost)))
        return LargeOutcome(self._radius_at(np.where(at_start, start, state)), tuple(notes))

    def _is_emptied(self, start: Array, state: Array) -> Mask:
        """The populations without births in which susceptibles run out, as they do under vaccination that lasts."""
        is_living = self._states(self.small.populations.present & ~self.small.dependence.sinks)
        is_gone = is_living & (self._in_own_population(start) > 0) & (self._in_own_population(state) == 0)
        # One compartment alone keeps its make-up as it shrinks, but the shares of several would change.
        if (self._in_own_population(is_living)[is_gone] > 1).any():
            raise NoResult(LargeReason.DRIFTS())
        among_few = self.small.populations.births
        births = self.field.per_element(lambda term: among_few[self._terms[term.number].elements].any())
        is_renewed = self._in_own_population(self.changes @ (1.0 * (births & self._alive)) > 0) > 0
        is_lost = self._states(self.small.populations.susceptible) & (start > 0) & (state == 0)
        return self._in_own_population(is_lost & ~is_renewed | is_gone) > 0

    def _radius_at(self, state: Array) -> float:
        susceptible = self._states(self.small.structure.susceptible)
        is_deserted = (self._in_own_population(susceptible) > 0) & (self._in_own_population(state) == 0)
        core, scale = self.core & ~is_deserted, np.abs(state).max() or 1.0
        traces = (TRACE, TRACE**0.5) if self.small.has_powers else (TRACE,)
        linear = self.field.derivative(core)
        near, *others = (self._slopes(linear, state + trace * scale * core, core) for trace in traces)
        if others and ((abs(near - others[0]) - SAME * abs(near)) > TRACES).sum():
            raise NoResult(LargeReason.POWERS())
        near.data[np.abs(near.data) < TRACES] = 0.0
        return self._radius(near, core)

    def _slopes(self, linear: Linear, state: Array, core: Mask) -> csr_array:
        return sparse_slopes(self.field, linear, self.row, state, core, self._elements)

    @cached_property
    def _new(self) -> csr_array:
        return self._at_ends(self.small.structure.new)

    def effective_number(self, per_case: Linear, state: Array) -> float:
        """As `rt.py` has it, of a state with no infected compartment quite empty."""
        leaving = self._at_ends(leavers(self.small).T)[np.flatnonzero(self.core)].T
        rates = self.field.rates(self.row, state[:, None], self._elements)[:, 0]
        per_head = diags_array(rates) @ leaving @ diags_array(1 / state[self.core])
        others = diags_array(1.0 * (leaving.sum(axis=1) == 0)) @ self._slopes(per_case, state, self.core)
        return self._radius(csr_array(per_head + others), self.core)

    def _radius(self, slopes: csr_array, core: Mask) -> float:
        """From the slopes of the elements, [element, infected]."""
        if not len(rows := np.flatnonzero(core)):
            return 0.0
        new, transitions = self._new[rows] @ slopes, (self._new - self.changes)[rows] @ slopes
        new.eliminate_zeros()
        moves = transitions - diags_array(transitions.diagonal())
        is_sound = np.isfinite(slopes.data).all() and (new.data > 0).all() and (moves.data <= 0).all()
        if not is_sound or (factors := m_matrix_factors(transitions)) is None:
            raise NoResult(LargeReason.NO_METHOD())
        return sparse_radius(new, transitions, factors)
