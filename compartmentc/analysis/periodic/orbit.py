"""The disease-free orbit: where the uninfected settle while the seasons and the pulses go round."""

from dataclasses import dataclass

import numpy as np

from compartmentc.analysis.numeric.eigenvalues import eigenvalues_of
from compartmentc.analysis.numeric.meshing import STAGES
from compartmentc.analysis.numeric.tolerances import LEAST
from compartmentc.analysis.numeric.vector_field import Rows
from compartmentc.analysis.periodic.mesh import Mesh
from compartmentc.analysis.periodic.pulses import Pulses
from compartmentc.analysis.r0.next_generation import Plan
from compartmentc.ir import Array, Mask

MOST_ITERATIONS, MOST_SQUARINGS = 60, 40
# An orbit is found when no value moves by more than this share of its compartment's largest.
SETTLED = 1e-10
# A multiplier this near to 1 is that of a conserved total.
NEUTRAL = 1e-7
# Far from the orbit, no value grows or falls by more than this factor in one iteration.
LONGEST_LEAP = 10.0
# A share of the largest compartment that stands for nobody.
NOBODY = 1e-12


@dataclass(frozen=True)
class Orbit:
    """`nodes` is [set, node, state], and `starts` [set, step, state], before any pulse; NaN where none is found.

    Where it `drifts`, the population changes size for ever, and these are its states over one period.
    """

    nodes: Array
    starts: Array
    drifts: Mask

    @classmethod
    def at(cls, state: Array, mesh: Mesh, drifts: Mask) -> "Orbit":
        nodes, starts = (np.repeat(state[:, None], len(each), axis=1) for each in (mesh.times, mesh.steps))
        return cls(nodes, starts, drifts)


class OrbitSolver:
    """`inputs` [set, node, parameter] has the seasons too, and `before` [set, parameter] those before each pulse."""

    def __init__(self, plan: Plan, pulses: Pulses, mesh: Mesh, inputs: Array, before: dict[int, Array]) -> None:
        self._plan, self._pulses, self._mesh, self._before = plan, pulses, mesh, before
        self._rows = Rows(inputs.reshape(-1, inputs.shape[2]), np.tile(mesh.times, len(inputs)))
        self.moving = ~plan.core & (~plan.dependence.sinks | pulses.used)
        self._size = int(self.moving.sum())

    @np.errstate(all="ignore")
    def solve(self, state: Array) -> Orbit:
        """From a guess [set, state], which also gives the conserved totals."""
        orbit = Orbit.at(state, self._mesh, np.zeros(len(state), dtype=bool))
        nodes, starts, drifts = orbit.nodes, orbit.starts, orbit.drifts
        is_found = np.zeros(len(state), dtype=bool)
        for _ in range(MOST_ITERATIONS):
            to_nodes, to_starts, monodromy = self._linearised(nodes, starts)
            is_lost = ~np.isfinite(monodromy).all(axis=(1, 2))
            monodromy[is_lost] = 0.0
            first, growth, drifts = _next_start(monodromy, starts[:, 0, self.moving])
            ends = np.column_stack([first, np.ones(len(first))])
            new_nodes, new_starts = (np.einsum("skij,sj->ski", maps, ends) for maps in (to_nodes, to_starts))
            old = nodes[..., self.moving]
            sizes = np.abs(old).max(axis=1, keepdims=True)
            sizes = np.maximum(sizes, NOBODY / SETTLED * sizes.max(axis=2, keepdims=True))
            is_found = (np.abs(new_nodes - old) <= SETTLED * sizes).all(axis=(1, 2)) & ~is_lost
            is_done = is_found | is_lost
            is_found &= drifts | (growth <= 1 + NEUTRAL)
            if is_done.all():
                break
            nodes[..., self.moving] = _limited(new_nodes, old)
            starts[..., self.moving] = _limited(new_starts, starts[..., self.moving])
        nodes[~is_found], starts[~is_found] = np.nan, np.nan
        return Orbit(nodes, starts, drifts)

    def _steps(self, nodes: Array) -> Array:
        """[set, step, node, state, state + 1]: the value at each node, as an affine map of that at the step's start."""
        field, alive, size = self._plan.field, self._plan.dependence.alive, self._size
        states = nodes.reshape(-1, field.size).T
        changes = field.changes[self.moving] @ field.rates(self._rows, states, alive)
        slopes = np.moveaxis(field.jacobian(self._rows, states, self.moving, alive), 2, 0)
        slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
        supply = changes.T - np.einsum("rij,jr->ri", slopes, states[self.moving])
        shape = (len(nodes), len(self._mesh.steps), len(STAGES), size)
        stages = self._mesh.steps[:, None, None] * STAGES
        coupling = np.einsum("kab,skbij->skaibj", stages, slopes.reshape(*shape, size))
        matrix = np.eye(len(STAGES) * size) - coupling.reshape(*shape[:2], len(STAGES) * size, -1)
        right = np.zeros((*shape, size + 1))
        right[..., :size] = np.eye(size)
        right[..., size] = np.einsum("kab,skbi->skai", stages, supply.reshape(shape))
        return np.linalg.solve(matrix, right.reshape(*matrix.shape[:3], -1)).reshape(right.shape)

    def _linearised(self, nodes: Array, starts: Array) -> tuple[Array, Array, Array]:
        """Affine maps from the first state: to each node, to each step's start, and to the end of the period."""
        steps, mesh, size = self._steps(nodes), self._mesh, self._size
        to_nodes, to_starts = np.empty_like(steps), np.empty_like(steps[:, :, 0])
        so_far = np.tile(np.eye(size + 1), (len(nodes), 1, 1))
        for step in range(len(mesh.steps)):
            to_starts[:, step] = so_far[:, :size]
            if events := mesh.pulses.get(step):
                firing = (events, mesh.edges[step], self._before[step], starts[:, step])
                slopes, after = self._pulses.slopes(*firing, self.moving), self._pulses.fire(*firing)[1]
                so_far[:, :size] = slopes @ so_far[:, :size]
                so_far[:, :size, size] += after[:, self.moving]
                so_far[:, :size, size] -= np.einsum("sij,sj->si", slopes, starts[:, step, self.moving])
            to_nodes[:, step] = steps[:, step] @ so_far[:, None]
            so_far[:, :size] = to_nodes[:, step, -1]
        return to_nodes.reshape(len(nodes), -1, size, size + 1), to_starts, so_far[:, :size]


def _limited(new: Array, old: Array) -> Array:
    """Newton's step, kept positive and within reach."""
    largest = old.max(axis=(1, 2), keepdims=True)
    floor = np.where(new < -NOBODY * largest, old / LONGEST_LEAP, 0.0)
    # Within a step, collocation takes a fast decay below 0, though by less than its largest value.
    floor = np.where(new > -new.max(axis=1, keepdims=True), np.minimum(new, floor), floor)
    return np.clip(new, floor, np.where(largest > 0, LONGEST_LEAP * largest, np.inf))


def _next_start(monodromy: Array, start: Array) -> tuple[Array, Array, Mask]:
    """The state that one period leaves as it is, the largest multiplier, and whether only its shares are kept."""
    matrix, supply = monodromy[..., :-1], monodromy[..., -1]
    # What is empty and stays so, such as a predator that is absent, cannot upset the orbit.
    end = np.einsum("sij,sj->si", matrix, start) + supply
    occupied = (start != 0) | (end != 0)
    growth = np.abs(eigenvalues_of(matrix * occupied[:, None] * occupied[..., None])).max(axis=1)
    is_proportional = (np.abs(supply).max(axis=1) <= SETTLED * np.abs(end).max(axis=1)) & start.any(axis=1)
    drifts = is_proportional & (np.abs(growth - 1) > NEUTRAL)
    # Where the orbit that Newton's method heads for is unstable, the step goes the way that time does.
    damping = np.where(growth > 1 + NEUTRAL, 2 * (growth - 1), 0.0)
    gap = (1 + damping[:, None, None]) * np.eye(matrix.shape[1]) - matrix
    left, sizes, right = np.linalg.svd(gap)
    totals, shifts = (each * (sizes < NEUTRAL)[:, None] for each in (left, right.mT))
    # What the steps' error adds to a total lies along the family of orbits, and is no distance from this one.
    residual = (end - start)[..., None]
    residual -= shifts @ np.linalg.pinv(totals.mT @ shifts) @ totals.mT @ residual
    newton = start + (np.linalg.pinv(gap + totals @ totals.mT) @ residual)[..., 0]
    return np.where(drifts[:, None], _stable_shares(matrix, start), newton), growth, drifts


def _stable_shares(matrix: Array, start: Array) -> Array:
    """The composition after very many periods, at the first total."""
    for _ in range(MOST_SQUARINGS):
        matrix = matrix / np.abs(matrix).max(axis=(1, 2), keepdims=True).clip(LEAST)
        matrix = matrix @ matrix
    shares = np.einsum("sij,sj->si", matrix, start)
    return shares * (start.sum(axis=1) / shares.sum(axis=1))[:, None]
