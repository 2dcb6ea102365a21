"""The disease-free equilibrium, at which the model settles without infection, for many parameter sets at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from compartmentc.analysis.numeric.eigenvalues import eigenvalues_of
from compartmentc.analysis.numeric.graphs import mask_of
from compartmentc.analysis.numeric.matrices import off_diagonal, solve_m_matrix
from compartmentc.analysis.numeric.tolerances import EQUAL, LEAST, SAME, TRACE, agree
from compartmentc.analysis.numeric.vector_field import Rows, generic_numbers
from compartmentc.analysis.structure.populations import Populations
from compartmentc.ir.arrays import Array, Mask, Positions

# A state is an equilibrium where the net flow is below the first share of the gross; the search aims for the second.
BALANCED, BALANCE = 1e-7, 1e-12
# A share of a population that stands for nobody, and a factor by which a population has changed for ever.
NEGLIGIBLE, FAR = 1e-13, 1e30
MOST_STEPS, MOST_SQUARINGS = 500, 70
# Absolute: the slowest rate that sets the first step.
SLOWEST_RATE = 1e-12
# A population grows steadily if its rate changes by less than the first share while its size changes by the second.
STEADY_RATE, NOTABLE_GROWTH = 1e-4, 0.05
# The factors by which such a population skips ahead as it grows, or as it shrinks.
LEAP_UP, LEAP_DOWN = 100.0, 1e-4
# A supply has been outgrown; a column of rates leaks; a total is kept. Each is a share of the terms that make it.
SUPPLY_OUTGROWN, LEAK, KEPT = 1e-16, 1e-14, 1e-10
# A population that can invade starts at this share of the largest compartment, and one that died out at this multiple.
INVADERS, PLENTY = 1e-3, 1e6
MOST_INVASIONS = 3


@dataclass(frozen=True)
class DiseaseFree:
    """Arrays [state, row], and `failed` [row].

    Where a population is `drifting`, it changes size for ever at the rate `growth`, and `state` has its shares at
    the initial total. Where it is `emptied`, a susceptible compartment that starts occupied ends empty.
    """

    start: Array
    state: Array
    growth: Array
    drifting: Mask
    emptied: Mask
    failed: Mask


class DiseaseFreeSolver:
    def __init__(self, populations: Populations) -> None:
        self.populations, self.field = populations, populations.field
        self.moving = populations.present & ~populations.dependence.sinks
        self.changes = self.field.changes * populations.natural
        self.blocks = [block for block in populations.blocks if self.changes[block].any()]

    def _jacobian(self, rows: Rows, states: Array) -> Array:
        return self.field.jacobian(rows, states, self.moving, self.populations.natural)

    def _balance(self, rows: Rows, states: Array) -> tuple[Array, Array]:
        """The net and the gross flow through each compartment."""
        rates = self.field.rates(rows, states, self.populations.natural)
        return self.changes @ rates, np.abs(self.changes) @ np.abs(rates)

    @cached_property
    def is_linear(self) -> bool:
        """Whether the uninfected move at constant rates per head, none of which takes from a second compartment."""
        dependence, size = self.populations.dependence, self.field.size
        trials = [level * generic_numbers(size, seed) for seed, level in enumerate((1.0, 2.0**-40, 2.0**40))]
        slopes = self._jacobian(dependence.row, dependence.scale * np.transpose(trials) * self.moving[:, None])
        steady = agree(slopes, slopes[..., :1], EQUAL).all()
        supply, trace = (self._balance(dependence.row, level * self.moving[:, None])[0] for level in (0.0, TRACE))
        is_supplied_plainly = (supply >= 0).all() and np.allclose(supply, trace, rtol=SAME, atol=TRACE**0.5)
        return bool(steady and is_supplied_plainly and (off_diagonal(slopes) >= 0).all())

    @cached_property
    def _columns(self) -> Mask:
        """The parameters that act without infection."""
        terms = self.field.terms_of(self.populations.natural)
        return self.field.parameters_of(name for term in terms for name in term.traits.names)

    def solve(self, rows: Rows, start: Array) -> DiseaseFree:
        """Rows that differ only in what infection does are solved once."""
        if not self.blocks or len(rows) == 1:
            return self._solve(rows, start)
        inputs = np.vstack([rows.p[:, self._columns].T, start])
        inputs = inputs[(inputs != inputs[:, :1]).any(axis=1)]
        if len(inputs) and self.is_linear:
            return self._solve(rows, start)
        first, copies = np.zeros(1, dtype=np.intp), np.zeros(len(rows), dtype=np.intp)
        if len(inputs):
            _, first, copies = np.unique(inputs.T, return_index=True, return_inverse=True, axis=0)
        found = self._solve(rows[first], start[:, first])
        return DiseaseFree(*(part[..., copies.ravel()] for part in vars(found).values()))

    @np.errstate(all="ignore")
    def _solve(self, rows: Rows, start: Array) -> DiseaseFree:
        growth, (drifting, emptied) = np.zeros_like(start), np.zeros((2, *start.shape), dtype=bool)
        if not self.blocks:
            return DiseaseFree(start, start, growth, drifting, emptied, np.zeros(len(rows), dtype=bool))
        state, drifting = self._linear(rows, start) if self.is_linear else self._persist(rows, start)
        net, gross = self._balance(rows, state)
        if not self.is_linear:
            gross[self.moving] += np.nan_to_num(np.abs(self._jacobian(rows, state)) * state[self.moving]).sum(axis=1)
        failed = ~(drifting | (np.abs(net) <= BALANCED * gross))[self.moving].all(axis=0) | (state < 0).any(axis=0)
        found = DiseaseFree(start, state, growth, drifting, emptied, failed)
        for block in self.blocks:
            rate = np.nan_to_num(net[block].sum(axis=0) / state[block].sum(axis=0))
            growth[block] = np.where(drifting[block], rate, 0.0)
            self._conclude(block, found)
        return found

    def _conclude(self, block: Positions, found: DiseaseFree) -> None:
        """Drifting shares go back to the initial total, and what decays without being a population goes to 0."""
        dependence, susceptible = self.populations.dependence, self.populations.susceptible[block]
        state, start, drifting = found.state, found.start, found.drifting[block[0]].copy()
        total = np.where(start[block].any(axis=0), start[block].sum(axis=0), 1.0)
        state[block] *= np.where(drifting, total / state[block].sum(axis=0), 1.0)
        if not susceptible.any():
            gone = found.growth[block] < 0
            state[block], found.growth[block] = state[block] * ~gone, found.growth[block] * ~gone
            found.drifting[block] &= ~gone
        for members in self.populations.members:
            inside = np.intersect1d(members, block)
            if not (self.populations.births & dependence.gains[:, inside].any(axis=1)).any():
                lost = self.populations.susceptible[inside, None] & (start[inside] > 0) & (state[inside] == 0)
                found.emptied[inside] = lost.any(axis=0)

    def _linear(self, rows: Rows, start: Array) -> tuple[Array, Mask]:
        state, drifting = start.copy(), np.zeros(start.shape, dtype=bool)
        slopes = self._jacobian(rows, self.moving[:, None] * np.ones_like(start))
        supply, places = self._balance(rows, 0 * start)[0], np.cumsum(self.moving) - 1
        for block in self.blocks:
            matrix = slopes[np.ix_(places[block], places[block])]
            solution, positive = solve_m_matrix(-matrix, supply[block, None])
            state[block] = solution[:, 0]
            if (rest := ~(positive.all(axis=0) & supply[block].any(axis=0))).any():
                part = np.ix_(block, rest)
                state[part], drifting[part] = _long_run(matrix[..., rest], supply[part], start[part])
        return state, drifting

    def _persist(self, rows: Rows, start: Array) -> tuple[Array, Mask]:
        """Where each population persists that can, even from nobody or from below an Allee threshold."""
        state, drifting = self._pseudo_transient(rows, start)
        dying = np.zeros_like(drifting)
        for block in self.blocks:
            dying[block] = (state[block].sum(axis=0) < NEGLIGIBLE * start[block].sum(axis=0)) & drifting[block[0]]
        self._try_again(rows, np.where(dying, PLENTY * start, start), dying.any(axis=0), state, drifting)
        for _ in range(MOST_INVASIONS):
            # Predators that starve may yet live, once their prey has come.
            gone = dying & drifting
            seeds = self._invaders(rows, state * ~gone, drifting & ~gone)
            if not self._try_again(rows, self._seeded(state * ~gone, seeds), seeds.any(axis=0), state, drifting):
                break
        return state, drifting

    def _try_again(self, rows: Rows, start: Array, chosen: Mask, state: Array, drifting: Mask) -> bool:
        """For the chosen rows, keeps the equilibrium that is reached from another start. Says whether there was any."""
        if not chosen.any():
            return False
        again, is_drifting = self._pseudo_transient(rows[chosen], start[:, chosen])
        is_reached = ~is_drifting.any(axis=0)
        kept = np.flatnonzero(chosen)[is_reached]
        state[:, kept], drifting[:, kept] = again[:, is_reached], False
        return bool(is_reached.any())

    def _invaders(self, rows: Rows, state: Array, drifting: Mask) -> Array:
        """[state, row]: the composition of a few who would multiply in compartments that are empty, or else 0."""
        seeds, empty = np.zeros_like(state), (state == 0)[self.moving] & ~drifting.any(axis=0)
        if len(at := np.flatnonzero(empty.any(axis=0))):
            near = state[:, at] + TRACE * self.moving[:, None]
            slopes = np.nan_to_num(self._jacobian(rows[at], near), posinf=0.0, neginf=0.0)
            values, vectors = np.linalg.eig(np.moveaxis(slopes * empty[:, at] * empty[:, None, at], 2, 0))
            fastest = np.abs(vectors[np.arange(len(at)), :, values.real.argmax(axis=1)]).T
            grows = values.real.max(axis=1) > SAME * np.abs(slopes).max(axis=(0, 1))
            seeds[np.ix_(self.moving, at)] = fastest * (fastest > NEGLIGIBLE) * grows
        return seeds

    def _seeded(self, state: Array, seeds: Array) -> Array:
        """With the few taken from their own population, whose total may be conserved."""
        seeded = state + INVADERS * seeds * np.where(state.any(axis=0), state.max(axis=0), 1.0)
        for members in self.populations.members:
            before = state[members].sum(axis=0)
            seeded[members] *= np.where(before > 0, before / seeded[members].sum(axis=0), 1.0)
        return seeded

    def _pseudo_transient(self, rows: Rows, start: Array) -> tuple[Array, Mask]:
        """Pseudo-transient continuation: implicit Euler steps that lengthen until they are Newton's."""
        members = np.array([mask_of(block, self.field.size)[self.moving] for block in self.blocks]) * 1.0
        state, drifting = start.copy(), np.zeros(start.shape, dtype=bool)
        first = np.where(members @ start[self.moving] > 0, members @ start[self.moving], 1.0)
        step = 0.1 / np.maximum(np.abs(self._jacobian(rows, start)).sum(axis=0).max(axis=0), SLOWEST_RATE)
        peak, live, growth = start[self.moving], np.arange(len(rows)), np.zeros_like(first)
        for _ in range(MOST_STEPS):
            now = state[:, live]
            net, gross = (part[self.moving] for part in self._balance(rows[live], now))
            size = members @ now[self.moving]
            far = members.T @ ((size > FAR * first[:, live]) | (size > 0) & (size < first[:, live] / FAR)) > 0
            drifting[np.ix_(self.moving, live)] = far
            slopes, now, net = self._jacobian(rows[live], now) * ~far[:, None], now[self.moving], net * ~far
            # A net rate such as r*S*(1 - S/K) hides the size of its terms, which its slope shows.
            going = (np.abs(net) > BALANCE / 100 * (gross + (np.abs(slopes) * now).sum(axis=1))).any(axis=0)
            live, now, net, slopes = live[going], now[:, going], net[:, going], slopes[..., going]
            if not len(live):
                break
            moved, step[live] = _euler_step(slopes, net, now, step[live], members)
            leaps, growth[:, live] = _leaps(now, moved, net, growth[:, live], members)
            peak[:, live] = np.maximum(peak[:, live], moved)
            fading = (moved < NEGLIGIBLE**2 * peak[:, live]) & (moved < NEGLIGIBLE * members.T @ (members @ moved))
            state[np.ix_(self.moving, live)] = np.where(fading, 0.0, moved * leaps)
        return state, drifting

    def is_unstable(self, rows: Rows, found: DiseaseFree) -> Mask:
        """Whether a small change among the uninfected grows. Linear models cannot settle where it does."""
        if not self.blocks or self.is_linear:
            return np.zeros(len(rows), dtype=bool)
        slopes = np.nan_to_num(self._jacobian(rows, found.state), posinf=0.0, neginf=0.0)
        held = (found.state > 0)[self.moving] & ~found.drifting[self.moving]
        values = eigenvalues_of(np.moveaxis(slopes * held * held[:, None], 2, 0))
        return values.real.max(axis=1) > SAME * np.abs(values).max(axis=1)


def _euler_step(slopes: Array, net: Array, now: Array, step: Array, members: Array) -> tuple[Array, Array]:
    """The next state and step. A step that changes a population by much, or goes below 0, is tried again shorter."""
    matrix = np.eye(len(now)) / step[:, None, None] - np.nan_to_num(np.moveaxis(slopes, 2, 0))
    try:
        change = np.linalg.solve(matrix, net.T[..., None])[..., 0].T
    except np.linalg.LinAlgError:
        return now, step * 0.37
    size = members @ now
    motion = np.where(size > 0, members @ np.abs(change) / size, 0.0).max(axis=0)
    accepted = (motion < 1.2) & (now + change >= -NEGLIGIBLE * members.T @ size).all(axis=0)
    longer = step * np.where(accepted, np.where(motion < 0.3, 2.0, 1.0), 0.4)
    return np.where(accepted, np.maximum(now + change, 0.0), now), longer


def _leaps(now: Array, moved: Array, net: Array, earlier: Array, members: Array) -> tuple[Array, Array]:
    """Factors that skip ahead where a population only changes size, at a steady rate; and those rates."""
    size = members @ now
    growth, ratio = members @ net / size, members @ moved / size
    keeps_shape = members @ np.abs(moved - members.T @ np.nan_to_num(ratio) * now) <= SAME * size
    keeps_rate = np.abs(growth - earlier) < STEADY_RATE * np.abs(growth)
    is_steady = keeps_shape & keeps_rate & (np.abs(ratio - 1) > NOTABLE_GROWTH)
    return 1 + members.T @ np.where(is_steady, np.where(growth > 0, LEAP_UP - 1, LEAP_DOWN - 1), 0.0), growth


def _long_run(matrix: Array, supply: Array, start: Array) -> tuple[Array, Mask]:
    """The limit of y' = A y + b, up to its size, and whether that size changes for ever.

    Squaring a step doubles the time that it covers. Unlike an eigenvector, this keeps what the start decides.
    """
    size, rows = start.shape
    slopes = np.nan_to_num(np.moveaxis(matrix, 2, 0))
    speeds = np.abs(slopes).max(axis=1)
    step = 0.5 / np.where(speeds.any(axis=1), speeds.max(axis=1), 1.0)
    slowest = np.where(speeds > 0, speeds, 0.5 / step[:, None]).min(axis=1, keepdims=True)
    leap = np.tile(np.eye(size + 1), (rows, 1, 1))
    leap[:, :size, :size] += slopes * step[:, None, None]
    leap[:, :size, size] = supply.T * step[:, None]
    leap[:, size, size] = supply.any(axis=0)
    state, live = np.vstack([start, leap[:, size, size]]).T.copy(), np.arange(rows)
    for _ in range(MOST_SQUARINGS):
        later = (leap @ state[live, :, None])[..., 0]
        state[live] = later / np.maximum(later[:, :size].sum(axis=1, keepdims=True), LEAST)
        shares = state[live, :size]
        net = (slopes[live] @ shares[..., None])[..., 0]
        lag = np.abs(net - net.sum(axis=1, keepdims=True) * shares)
        scale = (np.abs(slopes[live]) @ shares[..., None])[..., 0] + slowest[live] * shares
        going = ((lag > BALANCE / 10 * scale) & (shares > NEGLIGIBLE**2)).any(axis=1)
        going |= state[live, size] > SUPPLY_OUTGROWN
        live, leap = live[going], leap[going] @ leap[going]
        if not len(live):
            break
        # Compartments that stay empty must not set the scale, or the occupied ones would underflow.
        leap *= (state[live] > 0)[:, None, :] | (leap @ state[live, :, None] > 0).transpose(0, 2, 1)
        leap /= np.maximum(leap.max(axis=(1, 2), keepdims=True), LEAST)
    limit: Array = (state[:, :size] * (state[:, :size] > np.where(state[:, size:] > 0, NEGLIGIBLE, NEGLIGIBLE**2))).T
    limit[:, live] *= limit[:, live] > NEGLIGIBLE
    leak = matrix.sum(axis=0) * (np.abs(matrix.sum(axis=0)) > LEAK * np.abs(matrix).sum(axis=0))
    drifting = (np.abs((leak * limit).sum(axis=0)) > KEPT * (np.abs(leak) * limit).sum(axis=0)) | supply.any(axis=0)
    total = np.where(drifting, np.where(supply.any(axis=0), FAR, 1.0), _final_total(matrix, leak, limit, start))
    return limit * total, np.broadcast_to(drifting, start.shape)


def _final_total(matrix: Array, leak: Array, shares: Array, start: Array) -> Array:
    """The total at equilibrium, which is not the initial one if compartments gain or lose members on the way."""
    total = start.sum(axis=0)
    for row in np.flatnonzero(leak.any(axis=0) & np.isfinite(matrix).all(axis=(0, 1))):
        left, values, _ = np.linalg.svd(matrix[..., row])
        kept = left[:, values <= KEPT * values[0]].T
        if (weight := kept @ shares[:, row]).any():
            total[row] = weight @ (kept @ start[:, row]) / (weight @ weight)
    return total
