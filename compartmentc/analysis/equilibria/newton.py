"""Equilibria by Newton's method on log(gains/losses), which is nearly linear in the logarithms of the state.

It keeps every compartment positive, does not care about units, and cannot fall into the disease-free state.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from compartmentc.analysis.numeric.tolerances import LEAST, ROUND_OFF
from compartmentc.analysis.numeric.vector_field import Rows
from compartmentc.analysis.r0.dynamics import Dynamics
from compartmentc.ir.arrays import Array, Mask

MOST_STRAINS_COMBINED = 3
MOST_ITERATIONS = 60
# Steps in the logarithms: the longest that is taken, and one so short that the root is reached.
LONGEST_STEP, FINAL_STEP = 1.5, 1e-9
# Singular values below this share of the largest count as 0.
RANK_CUTOFF = 1e-14


class Face:
    """The states in which just the compartments of `support` are occupied."""

    def __init__(self, dynamics: Dynamics, seeds: Mask, row: Rows) -> None:
        self.dynamics, dependence = dynamics, dynamics.point.planner.plan(row).dependence
        support = seeds | (dynamics.start(row)[:, 0] > 0) & ~dynamics.infected & _lasts(dynamics)
        while ((more := support | dependence.gains[dependence.running(support)].any(axis=0)) != support).any():
            support = more
        self.support = support & dynamics.varying
        self._balanced = self.support & (dynamics.changes != 0).any(axis=1)

    def states(self, logs: Array) -> Array:
        states = np.zeros((len(self.support), logs.shape[1]))
        states[self.support] = np.exp(logs)
        return states

    def residual(self, rows: Rows, logs: Array) -> Array:
        dynamics, states = self.dynamics, self.states(logs)
        gains, losses = dynamics.flows(rows, states)
        excess = (dynamics.law_matrix @ states - dynamics.totals(rows)) / self._law_sizes(rows, states)
        return np.concatenate([np.log(gains[self._balanced] / losses[self._balanced]), excess])

    def _law_sizes(self, rows: Rows, states: Array) -> Array:
        return np.maximum(np.abs(self.dynamics.law_matrix) @ states, np.abs(self.dynamics.totals(rows))).clip(LEAST)

    def slopes(self, rows: Rows, logs: Array) -> Array:
        """[equation, unknown, row]."""
        dynamics, states = self.dynamics, self.states(logs)
        (gains, losses), (up, down) = dynamics.flows(rows, states), dynamics.flow_slopes(rows, states)
        balance = (up / gains[:, None] - down / losses[:, None])[self._balanced]
        laws = dynamics.law_matrix[..., None] / self._law_sizes(rows, states)[:, None]
        return (np.concatenate([balance, laws]) * states)[:, self.support]

    def solve(self, rows: Rows, logs: Array) -> Array:
        """The states [state, solution] to which the starts converge."""
        found = [np.zeros((len(self.support), 0))]
        for _ in range(MOST_ITERATIONS):
            with np.errstate(all="ignore"):
                residual, slopes = self.residual(rows, logs), self.slopes(rows, logs)
            sound = np.isfinite(residual).all(axis=0) & np.isfinite(slopes).all(axis=(0, 1))
            if not sound.any():
                break
            inverses = np.linalg.pinv(np.moveaxis(slopes[..., sound], 2, 0), RANK_CUTOFF)
            step = np.einsum("rij,jr->ir", inverses, residual[:, sound])
            size = np.abs(step).max(axis=0)
            logs = logs[:, sound] - step * np.minimum(1.0, LONGEST_STEP / size.clip(LEAST))
            # Near the threshold the step is all round-off, and the residual shows better that the root is reached.
            is_done = (size < FINAL_STEP) | (np.abs(residual[:, sound]).max(axis=0) < ROUND_OFF / 100)
            found.append(self.states(logs[:, is_done]))
            if not (logs := logs[:, ~is_done]).size:
                break
        states = np.hstack(found)
        # With fewer cases than that, the equations cannot tell an equilibrium from the disease-free state.
        return states[:, states[self.dynamics.infected].sum(axis=0) > ROUND_OFF * 10 * states.max(axis=0, initial=0)]


def _lasts(dynamics: Dynamics) -> Mask:
    """The compartments that can stay occupied: those that something fills, and those that nothing empties."""
    return (dynamics.changes > 0).any(axis=1) | ~(dynamics.changes < 0).any(axis=1)


def _combinations(strains: list[Mask]) -> Iterator[Mask]:
    counts = range(1, len(strains) + 1) if len(strains) <= MOST_STRAINS_COMBINED else (1, len(strains))
    for count in counts:
        yield from (np.any(chosen, axis=0) for chosen in itertools.islice(itertools.combinations(strains, count), 8))


def search(dynamics: Dynamics, strains: list[Mask], dfe: Array | None) -> list[Array]:
    """From starts at many levels of prevalence, for each strain and each combination of a few."""
    row, random, found = dynamics.point.row, np.random.default_rng(0), []
    sizes = np.full(dynamics.field.size, dynamics.dependence.scale if dynamics.shared is None else 1.0)
    for members in dynamics.populations:
        known = (dynamics.start(row)[:, 0] if dfe is None else dfe)[members].sum()
        sizes[members] = known / members.sum() if known > 0 else sizes[members].max() / 4
    levels = np.linspace(-16, 0, 36 if dynamics.field.size < 30 else 9)
    for seeds in _combinations(strains or [dynamics.infected]):
        if (face := Face(dynamics, seeds, row)).support.any():
            logs = np.log(sizes)[:, None] + dynamics.infected[:, None] * levels
            logs -= random.exponential(1.0, logs.shape)
            found += list(face.solve(row, logs[face.support]).T)
    return found
