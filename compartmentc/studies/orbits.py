"""Where the equations lead from a start, with the rates held as at the first moment and with no events.

An orbit has no output times and may have no end, and between outbreaks its cases fall far below any tolerance on their
peak. So it is followed in logarithms, step by step, until it arrives or its steps are spent. Nothing is compiled.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.integrate import LSODA

from compartmentc.ir import Array, Mask, System
from compartmentc.runtime.solver import solver_for

TOLERANCE = 1e-6
# The points of one orbit, times the model's states: a large model gets fewer points, down to the second number.
MOST_WORK, FEWEST_POINTS = 64_000, 2000
# Shares of the largest compartment: an empty one that fills starts at the first, and none falls below the second.
SEED, FLOOR = 1e-12, 1e-250
# An orbit has arrived within the first share of the farthest that it has been from an equilibrium, and within the
# second of the equilibrium itself, which it may otherwise only be passing beneath between two outbreaks.
ARRIVED, NEAR = 1e-3, 1e-2
LARGEST_LOGARITHM = 300
# A step below this share of the time so far is closing in on a moment that it cannot pass.
STALLED = 1e-13
# An orbit that moves by less than this share over so many points is caught on a jump in a rate.
CAUGHT, POINTS_IF_CAUGHT = 1e-3, 600
MOST_RESTARTS = 5
# Peaks are equally high within this share of the height of the turn between them.
CLOSED = 2e-3


class Ending(Enum):
    # At a stable equilibrium.
    ARRIVED = auto()
    # With its time or its steps spent.
    STILL_GOING = auto()
    # Beyond the region of interest.
    ESCAPED = auto()
    # Where a compartment would fall below 0 or become infinite, or where a rate jumps or has no value.
    BROKEN = auto()


@dataclass(frozen=True)
class Orbit:
    """`states` is [step, state]."""

    states: Array
    ending: Ending

    def closed_turn(self, watched: Mask) -> Array | None:
        """The states between the last two peaks of the `watched` compartments' total, if those are equally high."""
        total = self.states[:, watched].sum(axis=1)
        peaks = np.flatnonzero((total[1:-1] > total[:-2]) & (total[1:-1] >= total[2:])) + 1
        if self.ending != Ending.STILL_GOING or len(peaks) < 3:
            return None
        turn = slice(peaks[-2], peaks[-1] + 1)
        return self.states[turn] if abs(total[peaks[-1]] - total[peaks[-2]]) < CLOSED * np.ptp(total[turn]) else None


class Equations:
    """With `shared`, states are shares of those compartments' total, as the equilibria of a growing population are."""

    def __init__(self, system: System, shared: Mask | None = None) -> None:
        self._derivative = solver_for(replace(system, events=())).derivative
        self._time, self._p, self._shared = system.time.start, np.array(system.parameter_values), shared
        self._most_points = max(MOST_WORK // len(system.state_names), FEWEST_POINTS)

    def change(self, state: Array) -> Array:
        change = self._derivative(self._time, state, self._p)
        if self._shared is None:
            return change
        return change - state * change[self._shared].sum() / state[self._shared].sum()

    @np.errstate(all="ignore")
    def orbit(self, start: Array, duration: float, goals: Sequence[Array], is_out: Callable[[Array], bool]) -> Orbit:
        """`goals` are the stable equilibria, with NaN for a count that grows for ever."""
        states = [start]
        try:
            # LSODA warns of what its status tells too.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                ending = self._follow(states, duration, np.reshape(goals, (-1, len(start))), is_out)
        except (ArithmeticError, ValueError):
            ending = Ending.BROKEN
        return Orbit(np.array(states), ending)

    def _follow(self, states: list[Array], duration: float, goals: Array, is_out: Callable[[Array], bool]) -> Ending:
        """Adds to `states`, which holds the start."""
        farthest, near = np.abs(goals - states[0]), np.where(goals > 0, NEAR * goals, np.inf)
        for state in itertools.islice(self._points(states[0], duration), self._most_points):
            states.append(state)
            gaps = np.abs(goals - state)
            farthest = np.maximum(farthest, gaps)
            is_apart = gaps > np.minimum(ARRIVED * farthest + TOLERANCE * goals, near)
            if not is_apart.any(axis=1).all():
                return Ending.ARRIVED
            if is_out(state):
                return Ending.ESCAPED
            if len(states) % POINTS_IF_CAUGHT == 0 and np.allclose(states[-POINTS_IF_CAUGHT:], state, CAUGHT, 0):
                return Ending.BROKEN
        return Ending.STILL_GOING

    def _points(self, start: Array, duration: float) -> Iterator[Array]:
        seeded = self._seeded(start)
        live, floor = seeded > 0, FLOOR * seeded.max()

        def state_of(logarithms: Array) -> Array:
            state = np.zeros(len(live))
            state[live] = np.exp(logarithms) + floor
            return state

        def growth(_: float, logarithms: Array) -> Array:
            state = state_of(logarithms)
            return self.change(state)[live] / state[live]

        if live.any():
            yield from map(state_of, _steps(growth, np.log(seeded[live]), duration))

    def _seeded(self, start: Array) -> Array:
        """With a trace in each empty compartment that is being filled. A strain that is absent stays so."""
        state = np.array(start, dtype=float)
        while (filling := (state <= 0) & (self.change(state) > 0)).any() and state.any():
            state[filling] = SEED * start.max()
        return state


def _steps(growth: Callable[[float, Array], Array], logarithms: Array, duration: float) -> Iterator[Array]:
    """Logarithms that run straight allow very long steps. So each step gives its middle too, for drawing, and one that
    overshoots a bend is taken again from a short one."""
    time = 0.0
    for _ in range(MOST_RESTARTS):
        solver = LSODA(growth, time, logarithms, duration, rtol=TOLERANCE / 100, atol=TOLERANCE)
        while solver.status == "running":
            solver.step()
            if solver.status == "failed" or not (solver.y < LARGEST_LOGARITHM).all():
                break
            if solver.status == "running" and solver.step_size <= STALLED * solver.t:
                raise FloatingPointError
            yield solver.dense_output()((time + solver.t) / 2)
            time, logarithms = solver.t, solver.y.copy()
            yield logarithms
        else:
            return
    raise FloatingPointError
