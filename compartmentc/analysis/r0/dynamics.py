"""The ODEs whose equilibria are sought, in numbers: without mere counts, and in shares where the size never settles."""

from functools import cached_property

import numpy as np

from compartmentc.analysis.numeric.eigenvalues import eigenvalues_of
from compartmentc.analysis.numeric.graphs import components, mask_of, strong_components
from compartmentc.analysis.numeric.model_field import tangent_of
from compartmentc.analysis.numeric.tolerances import EQUAL, ROUND_OFF, SAME, TRACE, agree, cancel
from compartmentc.analysis.numeric.vector_field import Rows, generic_numbers
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.ir import Array, Expr, Mask, Ref, expr as ir
from compartmentc.ir.derivative import differentiate
from compartmentc.ir.evaluate import evaluate

# Rates scale with the population, to this share.
HOMOGENEOUS = 1e-11
# Gains and losses, and each total and its value, differ by this share at most at an equilibrium.
AT_EQUILIBRIUM = 1e-8
# Absolute: a rate on the diagonal below the first is a trace. Slopes may differ by the second share of the slowest.
TRACE_OF_A_RATE, TRACE_OF_A_SLOPE = 1e-30, 1e-20
# A slope that falls below this share as the trace of infection does is 0 in the limit.
VANISHING = 1e-6
# The error of an eigenvalue, for each row of its block, and the least pivot among conserved totals.
EIGENVALUE_NOISE, LEAST_PIVOT = 2e-14, 1e-7


class Dynamics:
    """States are [state, row] over all compartments. `varying` leaves out the sinks and the empty populations."""

    def __init__(self, point: ParameterPoint) -> None:
        self.point, self.field, self.dependence = point, point.field, point.plan.dependence
        self.infected, self.changes = point.plan.structure.infected, point.field.changes * self.dependence.alive
        linked = components(self.dependence.links, ~self.dependence.sinks)
        self.populations = [mask_of(each, self.field.size) for each in linked]
        self.varying = ~self.dependence.sinks
        for members in self.populations:
            if self.is_conserved(members * 1.0) and not self.start(point.row)[members].any():
                self.varying = self.varying & ~members

    def start(self, rows: Rows) -> Array:
        plan = self.point.plan
        return self.field.initial(rows) if plan.structure.fault else plan.populations.start(rows)

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """States with no coincidences, and the rates there."""
        shares = [generic_numbers(self.field.size, at) * 8.0**-at for at in range(4)]
        states = self.dependence.scale * np.transpose(shares)
        return states, self.field.rates(self.point.row, states, self.dependence.alive)

    def is_conserved(self, weights: Array) -> bool:
        effects = (weights @ self.changes)[:, None] * self._samples[1]
        return bool(cancel(effects, ROUND_OFF, axis=0).all())

    @cached_property
    def shared(self) -> Mask | None:
        """The hosts in whose shares the ODEs are written: one population with births, where all rates scale with it."""
        susceptible, (states, rates) = self.point.plan.structure.susceptible, self._samples
        hosts = [members for members in self.populations if susceptible[members].any()]
        if len(hosts) != 1 or not self.point.has_r0 or self.point.outcome.at_start.any():
            return None
        is_born = self.dependence.gains[np.ix_(self.dependence.alive & ~self.dependence.has_source, hosts[0])].any()
        has_fixed_size = any(self.is_conserved(members * 1.0) for members in self.populations)
        if has_fixed_size or not (is_born or self.point.drifting_blocks):
            return None
        scaled = self.field.rates(self.point.row, states * 1024, self.dependence.alive)
        return hosts[0] if agree(scaled, rates * 1024, HOMOGENEOUS).all() else None

    @cached_property
    def laws(self) -> dict[int, Array]:
        """The weights of each conserved total, under the compartment that it takes the place of."""
        changes = self.changes[self.varying]
        sizes, vectors = np.linalg.eigh(changes @ changes.T)
        structural = np.zeros(((sizes < SAME).sum(), self.field.size))
        structural[:, self.varying] = vectors[:, sizes < SAME].T
        totals = [each * 1.0 for each in self.populations if self.varying[each].any() and self.is_conserved(each * 1.0)]
        rows = np.vstack([structural, *totals] if self.shared is None else [self.shared * 1.0])
        return _echelon(rows, np.argsort(self.infected * 2 + ~self.point.plan.structure.susceptible, kind="stable"))

    @cached_property
    def law_matrix(self) -> Array:
        return np.reshape(list(self.laws.values()), (-1, self.field.size))

    def totals(self, rows: Rows) -> Array:
        return self.law_matrix @ self.start(rows) if self.shared is None else np.ones((1, len(rows)))

    @cached_property
    def free(self) -> Mask:
        return self.varying & ~mask_of(list(self.laws), self.field.size)

    @np.errstate(all="ignore")
    def flows(self, rows: Rows, states: Array) -> tuple[Array, Array]:
        """What each compartment gains and what it loses."""
        rates = self.field.rates(rows, states, self.dependence.alive)
        ins, outs = np.maximum(self.changes, 0), np.maximum(-self.changes, 0)
        dilution = self._growth(rates, states) * states
        forward, backward = np.maximum(rates, 0), np.maximum(-rates, 0)
        gains, losses = ins @ forward + outs @ backward, outs @ forward + ins @ backward
        return gains + np.maximum(-dilution, 0), losses + np.maximum(dilution, 0)

    def _growth(self, rates: Array, states: Array) -> Array:
        if self.shared is None:
            return np.zeros(states.shape[1])
        return self.changes[self.shared].sum(axis=0) @ rates / states[self.shared].sum(axis=0)

    @np.errstate(all="ignore")
    def flow_slopes(self, rows: Rows, states: Array) -> tuple[Array, Array]:
        """The Jacobians [state, state, row] of the gains and of the losses."""
        field, alive = self.field, self.dependence.alive
        rates, slopes = field.rates(rows, states, alive), np.zeros((field.count, field.size, states.shape[1]))
        slopes[np.ix_(alive, self.varying)] = field.slopes(rows, states, self.varying, alive)
        ins, outs = np.maximum(self.changes, 0), np.maximum(-self.changes, 0)
        backward = slopes * (rates < 0)[:, None]
        turned = np.tensordot(ins + outs, backward, 1) if backward.any() else 0.0
        gains, losses = np.tensordot(ins, slopes, 1) - turned, np.tensordot(outs, slopes, 1) - turned
        if self.shared is None:
            return gains, losses
        growth = self._growth(rates, states)
        slope = ((gains - losses)[self.shared].sum(axis=0) - growth * self.shared[:, None]) / states[self.shared].sum(0)
        dilution = states[:, None] * slope + np.eye(field.size)[..., None] * growth
        return gains - dilution * (growth < 0), losses + dilution * (growth >= 0)

    def is_equilibrium(self, state: Array) -> bool:
        gains, losses = self.flows(self.point.row, state[:, None])
        totals = self.totals(self.point.row)[:, 0]
        keeps = np.abs(self.law_matrix @ state - totals) <= AT_EQUILIBRIUM * (np.abs(self.law_matrix) @ state)
        gaps = np.abs(gains - losses)[:, 0] - AT_EQUILIBRIUM * (gains + losses)[:, 0]
        if keeps.all() and (gaps > 0)[self.varying].any():
            # A net rate such as r*S*(1 - S/K) hides the size of its terms, which its slope shows.
            slopes = np.abs(self.flow_slopes(self.point.row, state[:, None])).sum(axis=0)[..., 0]
            gaps -= EQUAL * np.nan_to_num(slopes * state).sum(axis=1)
        return bool((gaps <= 0)[self.varying].all() and keeps.all())

    def jacobian(self, rows: Rows, state: Array) -> tuple[Array, Array] | None:
        """The Jacobian, and the size of the terms in it. None where it depends on how the state is approached."""
        empty, scale = (state == 0) & self.varying, state.max() or self.dependence.scale
        traces = [TRACE * generic_numbers(len(state), 1)]
        if empty.any():
            traces.append(TRACE**0.7 * generic_numbers(len(state), 2))
        with np.errstate(all="ignore"):
            gains, losses = self.flow_slopes(rows, state[:, None] + (scale * empty * np.array(traces)).T)
            slopes, sizes = gains - losses, (np.abs(gains) + np.abs(losses))[..., 0]
            slowest = np.diag(sizes).min(where=np.diag(sizes) > TRACE_OF_A_RATE, initial=1.0)
            is_one = np.abs(slopes[..., 0] - slopes[..., -1]) <= SAME * sizes + TRACE_OF_A_SLOPE * slowest
        if not is_one[self.varying].all():
            return None
        return np.where(np.abs(slopes[..., 0]) < VANISHING * np.abs(slopes[..., -1]), 0.0, slopes[..., 0]), sizes

    def reduced(self, jacobian: Array) -> Array:
        """Within the states that keep the conserved totals."""
        inner = jacobian[np.ix_(self.free, self.free)]
        return inner - jacobian[self.free][:, list(self.laws)] @ self.law_matrix[:, self.free]

    def eigenvalues(self, jacobian: Array, sizes: Array) -> np.ndarray:
        """Of the reduced Jacobian, block by block. A real part that is lost in round-off is 0."""
        matrix, scales, found = self.reduced(jacobian), np.diag(sizes)[self.free], [np.zeros(0, dtype=complex)]
        for block in strong_components(matrix != 0):
            values = eigenvalues_of(matrix[np.ix_(block, block)][None])[0]
            noise = EIGENVALUE_NOISE * len(block) * max(scales[block].max(), np.abs(values).max())
            found.append(np.where(np.abs(values.real) <= noise, 0.0, values.real) + 1j * values.imag)
        return np.concatenate(found)

    def curvature(self, rows: Rows, state: Array, direction: Array) -> Array:
        """[state, element]: each flow's second derivative along a direction, not counting the change to shares."""
        field, first = self.field, self.field.derivative(self.varying)
        values = field.values(rows, state[:, None])
        values |= {f"{name}'": part for name, part in field.unpack(direction[None]).items()}

        def tangent(leaf: Expr) -> Expr:
            return tangent_of(leaf) if isinstance(leaf, Ref) and tangent_of(leaf).name in values else ir.ZERO

        for name, slope, indices in first.lets:
            values[name] = evaluate(slope, values, indices)
            values[f"{name}'"] = evaluate(differentiate(slope, tangent), values, indices)
        bends = np.zeros(field.count)
        for term in field.terms:
            bend = differentiate(first.rates[term.number], tangent)
            bends[term.elements] = field.at_elements(term, values, bend, (1,))[:, 0]
        return self.changes * np.where(self.dependence.alive, bends, 0.0)


def stability_of(eigenvalues: np.ndarray) -> bool | None:
    if (eigenvalues.real > 0).any():
        return False
    return True if (eigenvalues.real < 0).all() else None


def _echelon(rows: Array, order: np.ndarray) -> dict[int, Array]:
    """Independent rows, each with 1 in a column in which the others have 0."""
    leading: list[int] = []
    for column in order:
        done = len(leading)
        if done < len(rows) and np.abs(rows[done:, column]).max() > LEAST_PIVOT:
            best = done + int(np.abs(rows[done:, column]).argmax())
            row = rows[best] / rows[best, column]
            rows[best] = rows[done]
            rows -= np.outer(rows[:, column], row)
            rows[done] = row
            leading.append(int(column))
    return {column: np.round(row, 9) + 0.0 for column, row in zip(leading, rows, strict=False)}
