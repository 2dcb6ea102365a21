"""The vector field of a compiled module, which has its model as numpy functions with the batch on the last axis."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from compartmentc.analysis.numeric.vector_field import Evaluator, FlowTerm, Outline, Rows, Traits, VectorField
from compartmentc.ir.arrays import Array, Mask

# Each of these gives one value, with an axis for each index of the model and a last one for the batch.
Lazy = Sequence[Callable[[], Any]]


@dataclass(frozen=True)
class GeneratedModel:
    """`ends` takes the states' numbers, counted from 1 so that a group past the last is 0."""

    initial: Callable[[Array], Array]
    rates: Callable[[Array, Array], Lazy]
    slopes: Callable[[Array, Array, Array], Lazy]
    switches: Callable[[Array, Array], Sequence[Any]]
    ends: Callable[[Array], Sequence[Sequence[tuple[Any, int]]]]


class GeneratedVectorField(VectorField):
    def __init__(self, outline: Outline, traits: Sequence[Traits], cost: int, model: GeneratedModel) -> None:
        super().__init__(outline)
        self._model, self._shapes = model, []
        for number, ends in enumerate(model.ends(np.arange(1.0, self.size + 1)[:, None])):
            numbers = np.broadcast_arrays(*(numbered for numbered, _ in ends))
            self._shapes.append(numbers[0].shape[:-1])
            positions = (each.ravel().astype(np.intp) - 1 for each in numbers)
            self.add_term(number, [(at, end[1]) for at, end in zip(positions, ends, strict=True)], traits[number])
        self.cost = self.width = cost

    def initial(self, rows: Rows) -> Array:
        return self._model.initial(rows.p).T

    def _evaluator(self, values: Lazy, batch: tuple[int, ...]) -> Evaluator:
        @np.errstate(all="ignore")
        def value_of(term: FlowTerm) -> Array:
            spread = values[term.number]() * np.ones((*self._shapes[term.number], math.prod(batch)))
            return term.sign * spread.reshape(-1, *batch)[term.places]

        return value_of

    @np.errstate(all="ignore")
    def evaluator(self, rows: Rows, states: Array) -> Evaluator:
        return self._evaluator(self._model.rates(states, rows.p.T), states.shape[1:])

    def differentiator(self, rows: Rows, states: Array, columns: Mask) -> Callable[[Array], Evaluator]:
        @np.errstate(all="ignore")
        def along(directions: Array) -> Evaluator:
            count, length = len(directions), states.shape[1]
            p = np.tile(rows.p.T, count) if len(rows) > 1 else rows.p.T
            slopes = self._model.slopes(np.tile(states, count), p, np.repeat(directions.T, length, axis=1))
            return self._evaluator(slopes, (count, length))

        return along

    def switch_values(self, rows: Rows, states: Array) -> Iterator[Array]:
        with np.errstate(all="ignore"):
            values = [np.atleast_1d(np.asarray(value, dtype=float)) for value in self._model.switches(states, rows.p.T)]
        return (value.reshape(-1, value.shape[-1]) for value in values)
