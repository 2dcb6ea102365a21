"""Repeated events, fired on a batch of states as a run would fire them."""

from dataclasses import replace

import numpy as np

from compartmentc.analysis.numeric.tolerances import TRACE
from compartmentc.ir import Array, Assign, Event, Mask, Move, System
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import compartments_in
from compartmentc.ir.unroll import unroll

# The step of a central difference, as a share of the compartment and of the largest.
STEP, LEAST_STEP = 1e-3, 1e-6


class Pulses:
    """States are [set, state], and parameters [set, parameter]."""

    def __init__(self, model: System) -> None:
        self._system = unroll(replace(model, flows=(), lets=model.lets if model.events else ()))
        self.events = self._system.events

    @property
    def used(self) -> Mask:
        """The compartments on which the effect of a pulse depends."""
        system = self._system
        moves = [action for action in system.actions if isinstance(action, Move)]
        amounts = [action.amount if isinstance(action, Move) else action.value for action in system.actions]
        names = compartments_in(system, *amounts) | {move.source.name for move in moves if move.source}
        return np.array([name in names for name in system.state_names])

    @property
    def settings(self) -> list[Assign]:
        """The actions that change a parameter."""
        actions = self._system.actions
        return [each for each in actions if isinstance(each, Assign) and each.target.kind == "parameter"]

    @property
    def sets_by_state(self) -> bool:
        return bool(compartments_in(self._system, *(each.value for each in self.settings)))

    def fire(self, events: list[Event], time: float, p: Array, y: Array) -> tuple[Array, Array]:
        """The parameters and the states afterwards."""
        places = self._system.offsets
        for event in events:
            names = environment(self._system, p, y, time)
            left, p, y = np.maximum(y, 0), p.copy(), y.copy()
            for action in event.actions:
                if isinstance(action, Assign):
                    changed = p if action.target.kind == "parameter" else y
                    changed[:, places[action.target.name]] = evaluate(action.value, names)
                    continue
                amount = evaluate(action.amount, names)
                for size, source, target in (
                    (amount, action.source, action.target),
                    (-amount, action.target, action.source),
                ):
                    moved = np.maximum(size, 0)
                    if source:
                        moved = np.minimum(moved, left[:, places[source.name]])
                        left[:, places[source.name]] -= moved
                        y[:, places[source.name]] -= moved
                    if target:
                        y[:, places[target.name]] += moved
        return p, y

    def slopes(self, events: list[Event], time: float, p: Array, y: Array, among: Mask) -> Array:
        """[set, state, state] within `among`. An empty compartment's slope is that from above."""
        largest = np.where(y.any(axis=1), np.abs(y).max(axis=1), 1.0)
        columns = []
        for at in np.flatnonzero(among):
            step = np.zeros_like(y)
            step[:, at] = STEP * y[:, at] + LEAST_STEP * largest
            low, high = np.maximum(y - step, np.minimum(y, 0)), y + step
            change = self.fire(events, time, p, high)[1] - self.fire(events, time, p, low)[1]
            columns.append(change[:, among] / (high - low)[:, at, None])
        return np.stack(columns, axis=2)

    def on_cases(self, events: list[Event], time: float, p: Array, y: Array, infected: Mask) -> Array:
        """[set, infected, infected]: what becomes of a trace of cases. NaN where the pulse itself makes cases."""
        columns = []
        for at in np.flatnonzero(infected):
            seeded = y.copy()
            seeded[:, at] = TRACE
            columns.append(self.fire(events, time, p, seeded)[1][:, infected] / TRACE)
        makes_cases = self.fire(events, time, p, y)[1][:, infected].any(axis=1, keepdims=True)
        return np.where(np.expand_dims(makes_cases, 2), np.nan, np.stack(columns, axis=2))
