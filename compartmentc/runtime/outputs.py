"""What a run shows: compartments, `let`s, parameters, named flows and expressions of them, at its rows."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from compartmentc.ir import Array, Dimension, Expr, Positions, Ref, System, expr as ir
from compartmentc.ir.evaluate import environment, evaluate, unpack
from compartmentc.ir.unroll import flat_position
from compartmentc.runtime.solver import Solution

# Elements of `let`s that are worked out at once.
BATCH_ELEMENTS = 4_000_000


@dataclass(frozen=True)
class Output:
    """In `value`, each of the counters in `amounts` stands for its rise over a row's interval.

    `groups` has the position that each free index of the request takes in this output.
    """

    name: str
    value: Expr
    amounts: tuple[str, ...] = ()
    groups: tuple[tuple[Dimension, int], ...] = field(default=(), compare=False)

    @property
    def is_flow(self) -> bool:
        return bool(self.amounts)


def row_times(times: Array, solution: Solution) -> Array:
    """[run, time]: the output times, with the time of the crossing in the last row of a run that was stopped."""
    if not solution.stopped.any():
        return np.broadcast_to(times, solution.states.shape[:2])
    found = np.tile(times, (len(solution.rows), 1))
    found[solution.stopped, solution.rows[solution.stopped] - 1] = solution.ends[solution.stopped]
    return found


def row_parameters(p: Array, solution: Solution, rows: slice | Positions = slice(None)) -> Array:
    """[run, time, parameter], as events have left them; [run, 1, parameter] where events set none."""
    if not solution.changed_positions:
        return p[:, None, :]
    changed = solution.changed[:, rows]
    found = np.repeat(p[:, None, :], changed.shape[1], axis=1)
    found[:, :, solution.changed_positions] = changed
    return found


def output_values(system: System, outputs: Sequence[Output], times: Array, p: Array, solution: Solution) -> Array:
    """[run, time, output], where each interval begins at the row before."""
    reading = Reading(system, outputs)
    if reading.is_the_state:
        return solution.states
    rows = np.arange(len(times))
    return reading.between(np.maximum(rows - 1, 0), rows, times, p, solution)


class Reading:
    """How a set of outputs is read from the states of a model."""

    def __init__(self, system: System, outputs: Sequence[Output]) -> None:
        positions = [_state_position(system, output.value) for output in outputs]
        self._positions = [position or 0 for position in positions]
        self._computed = {at: output.value for at, output in enumerate(outputs) if positions[at] is None}
        self._is_flow = [output.is_flow for output in outputs]
        self._flows = [at for at, output in enumerate(outputs) if output.is_flow and at not in self._computed]
        counters = {name for at in self._computed for name in outputs[at].amounts}
        self._counters = [each for each in system.compartments if each.name in counters]
        self.is_the_state = positions == list(range(len(system.state_names))) and not self._flows
        self._system = replace(system, lets=system.lets_behind(*self._computed.values()))
        widest = ir.widest_sum(*self._system.with_lets(*self._computed.values()))
        self._width = max(widest, len(system.state_names), *(let.size for let in self._system.lets))

    def between(self, begins: Positions, ends: Positions, times: Array, p: Array, solution: Solution) -> Array:
        """[run, interval, output], for intervals between the numbered rows of a solution."""
        chosen = solution.states[:, :, self._positions]
        values = chosen if np.array_equal(ends, np.arange(len(times))) else chosen[:, ends]
        if self._flows:
            values[:, :, self._flows] -= chosen[:, :, self._flows][:, begins]
        if self._computed:
            self._compute(begins, ends, row_times(times, solution), p, solution, values)
        return values

    def _compute(
        self, begins: Positions, ends: Positions, t: Array, p: Array, solution: Solution, values: Array
    ) -> None:
        """What an event sets at the end of an interval had no part in it, so flows take the parameters of its start."""
        system, width = self._system, max(self._width, p.shape[1] if solution.changed_positions else 1)
        step = max(1, BATCH_ELEMENTS // (width * len(p)))
        is_early = {at: self._is_flow[at] and bool(solution.changed_positions) for at in self._computed}
        for first, early in itertools.product(range(0, len(ends), step), set(is_early.values())):
            part = slice(first, first + step)
            parameters = row_parameters(p, solution, begins[part] if early else ends[part])
            known = environment(system, parameters, solution.states[:, ends[part]], t[:, ends[part]])
            if self._counters:
                earlier = unpack(self._counters, system, solution.states[:, begins[part]])
                known |= {name: known[name] - before for name, before in earlier.items()}
            for at in (at for at in self._computed if is_early[at] == early):
                values[:, part, at] = evaluate(self._computed[at], known)
        values[ends >= solution.rows[:, None]] = np.nan


def peak_place(system: System, output: Output) -> int | None:
    """Where the solvers keep the peak of an output, if they do: it is a state, or a compartment's total."""
    totals = [ir.total(each.ref, each.indices) for each in system.compartments]
    place = _state_position(system, output.value)
    if place is None and output.value in totals:
        place = len(system.state_names) + totals.index(output.value)
    return None if output.is_flow else place


def _state_position(system: System, value: Expr) -> int | None:
    if not isinstance(value, Ref) or value.kind != "compartment":
        return None
    position = flat_position(value.subscripts, system.declarations[value.name].indices, {})
    return None if position is None else system.offsets[value.name] + position
