"""The equalities among the given values on which the form of the analysis rests, such as p = 1 or b = mu.

They are found by nudging the values, and seeing which must be held for the model to keep its form.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from compartmentc.analysis.numeric.graphs import mask_of
from compartmentc.analysis.numeric.tolerances import EQUAL
from compartmentc.analysis.numeric.vector_field import generic_numbers
from compartmentc.analysis.r0.dynamics import Dynamics
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.ir import Array, Mask, expr as ir
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.text import number_text
from compartmentc.sentences import Name, Phrase, listing, phrase

# Small enough to stay on one branch, and large enough for a wrong formula to show.
NUDGE = 2e-3


@dataclass(frozen=True)
class Equality:
    """`positions` are those of its parameters. Values lie on one side only of an edge, such as 0."""

    text: Phrase
    positions: tuple[int, ...]
    is_edge: bool = False


def form_of(point: ParameterPoint) -> tuple[bytes, ...]:
    """Equal for two parameter points where the same formulas serve."""
    plan, field = point.plan, point.field
    structure, dependence, dynamics = plan.structure, plan.dependence, Dynamics(point)
    values = field.values(point.row, field.initial(point.row))
    tests = (each for each in field.switches if ir.is_op(each, *ir.COMPARISONS))
    parts: list[Any] = [evaluate(test, values, ir.free_indices(test)) for test in tests]
    parts += [structure.fault, dependence.alive, dependence.gains, structure.infected, structure.new, dynamics.varying]
    parts += [[dynamics.is_conserved(members * 1.0) for members in dynamics.populations], dynamics.shared is None]
    if not structure.fault:
        outcome = point.outcome
        parts += [outcome.failure, outcome.state > 0, outcome.at_start, outcome.dfe.drifting, plan.core]
        parts += [outcome.ngm.new.any(axis=0), outcome.ngm.new.any(axis=1), point.kept]
        parts += [plan.populations.present, (dependence.initial != 0) & point.kept.any()]
    return tuple(np.asarray(part).tobytes() for part in parts)


class Coincidences:
    def __init__(self, point: ParameterPoint) -> None:
        self._point, self._values = point, point.row.p[0]

    @cached_property
    def _form(self) -> tuple[bytes, ...]:
        return form_of(self._point)

    @cached_property
    def _steps(self) -> Array:
        """Downwards, where a share of 1 has room, unless the value is at the foot of its range."""
        values, parameters = self._values, self._point.system.parameters
        lows = np.array([(each.bounds or (0.0, 0.0))[0] for each in parameters for _ in each.values])
        sizes = np.where(values != 0, np.abs(values), np.abs(values[values != 0]).min(initial=1.0))
        return NUDGE * generic_numbers(len(values), 7) * sizes * np.where(values == lows, 1.0, -1.0)

    def _keeps_form(self, values: Array) -> bool:
        return form_of(self._point.near(values)) == self._form

    @cached_property
    def held(self) -> Mask:
        """The values that cannot be nudged together with the rest."""
        free = np.zeros(len(self._values), dtype=bool)
        waiting = [np.arange(len(free))] if len(free) else []
        while waiting:
            tried = waiting.pop()
            if self._keeps_form(self._values + self._steps * (free | mask_of(tried, len(free)))):
                free[tried] = True
            elif len(tried) > 1:
                waiting += self._halves(tried)
        return ~free

    def _halves(self, positions: np.ndarray) -> list[np.ndarray]:
        is_zero = self._values[positions] == 0
        if is_zero.any() and not is_zero.all():
            return [positions[is_zero], positions[~is_zero]]
        return np.array_split(positions, 2)

    @cached_property
    def nearby(self) -> ParameterPoint:
        """At other values that keep the equalities, where a formula must hold too."""
        return self._point.near(self._values + self._steps * ~self.held)

    @cached_property
    def equalities(self) -> list[Equality]:
        held = np.flatnonzero(self.held).tolist()
        found = [self._pinned(at, is_edge=True) for at in held if self._values[at] == 0]
        rest = [at for at in held if self._values[at] != 0]
        for equality in (*self._equal_values(rest), *self._sums(rest)):
            if set(equality.positions) <= set(rest):
                found.append(equality)
                rest = [at for at in rest if at not in equality.positions]
        return found + [self._pinned(at, is_edge=self._values[at] == 1) for at in rest]

    def _names(self, positions: Iterable[int], between: str = "") -> Phrase:
        return listing((Name(self._point.system.parameter_names[at]) for at in positions), None, between)

    def _pinned(self, position: int, is_edge: bool) -> Equality:
        text = phrase(self._names([position]), " = ", number_text(self._values[position]))
        return Equality(text, (position,), bool(is_edge))

    def _keeps_form_with(self, changes: dict[int, float]) -> bool:
        values = self._values.copy()
        values[list(changes)] += list(changes.values())
        return self._keeps_form(values)

    def _equal_values(self, positions: list[int]) -> Iterator[Equality]:
        for value in dict.fromkeys(self._values[positions].tolist()):
            equal = [at for at in positions if abs(self._values[at] - value) <= EQUAL * abs(value)]
            if len(equal) > 1 and self._keeps_form_with(dict.fromkeys(equal, self._steps[equal[0]])):
                yield Equality(self._names(equal, " = "), tuple(equal))

    def _sums(self, positions: list[int]) -> Iterator[Equality]:
        """Shares that add up to 1, or one value that is the sum of the others."""
        if len(positions) < 2:
            return
        *parts, largest = sorted(positions, key=lambda at: self._values[at])
        changes = {at: self._steps[at] for at in parts}
        total, names = self._values[parts].sum(), self._names(sorted(parts), " + ")
        change, value = sum(changes.values()), self._values[largest]
        if abs(total + value - 1) <= EQUAL and self._keeps_form_with(changes | {largest: -change}):
            yield Equality(phrase(self._names(positions, " + "), " = 1"), tuple(positions), is_edge=True)
        if abs(total / value - 1) <= EQUAL and self._keeps_form_with(changes | {largest: change}):
            yield Equality(phrase(self._names([largest]), " = ", names), tuple(positions))

    def without(self, broken: Sequence[Equality], side: int = 1) -> Array:
        """The values with these equalities broken. The other `side` differs for those that are no edge."""
        sides = np.zeros(len(self._values))
        for equality in broken:
            sides[list(equality.positions)] = 1 if equality.is_edge else side
        return self._values + self._steps * sides
