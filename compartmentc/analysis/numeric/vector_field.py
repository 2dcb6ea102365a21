"""A model's rates and their slopes in numbers, for many parameter sets at once: all that R0 needs to know of it.

A term is one term of a flow, and an element is a term in one combination of groups. Batches of results have
their rows on the last axis, so that numpy's inner loops run over them.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis.numeric.tolerances import RARE, ROUND_OFF
from compartmentc.ir.arrays import Array, Mask, Positions

CHUNK_NUMBERS = 1_000_000
# In a signature, the mark of a value that is missing.
NO_VALUE = 2


@dataclass(frozen=True)
class Rows:
    """Parameter sets [row, parameter], each at a time [row]."""

    p: Array
    t: Array

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, which: Any) -> "Rows":
        if isinstance(which, np.ndarray) and which.dtype.kind == "i":
            # Far faster than a subscript where the rows are short.
            return Rows(self.p.take(which, axis=0), self.t[which])
        return Rows(self.p[which], self.t[which])


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What the form of a rate shows, and its values do not."""

    # The compartments and parameters that it uses.
    names: frozenset[str]
    # It may be 0 at some sizes of the population and not at others.
    switches: bool = False
    # It may go as a power other than a whole one.
    has_powers: bool = False
    # It is a difference, which other values may take to 0 or below.
    is_difference: bool = False
    # At a negative value, it is a sound flow the other way.
    may_turn: bool = False
    # It has a factor such as 1 - x, for the room that is left in a compartment that it fills.
    has_room: bool = False
    # It fills every group of one compartment, from that compartment alone.
    is_between_groups: bool = False
    # `infections` names it.
    is_named: bool = False


@dataclass(frozen=True, eq=False)
class FlowTerm:
    """`places` are the combinations of groups at which the flow exists. `ends` has, for each compartment that it
    changes, the state at each place and the change. `sign` is -1 where the flow has been turned round."""

    number: int
    elements: slice
    places: Positions
    ends: tuple[tuple[Positions, int], ...]
    uses: Mask
    traits: Traits
    sign: float = 1.0


@dataclass(frozen=True)
class Outline:
    """The model apart from its flows. Masks are over the states."""

    # The number of states in each compartment, and of elements and the range of each parameter.
    compartments: dict[str, int]
    parameters: dict[str, tuple[int, float, float]]
    start: float
    has_initial_value: Mask
    # From `infected` and `infections`.
    infected: Mask
    names_infections: bool
    # Where a parameter N lies, which may stand for a total that no initial values give.
    total_position: int | None


# Gives a term's rates as [element, *batch].
Evaluator = Callable[[FlowTerm], Array]


def generic_numbers(size: int, seed: int = 0) -> Array:
    """Numbers between 0.5 and 1 with no coincidences, and with so few bits that their sums are exact."""
    return np.random.default_rng(seed).integers(2**23, 2**24, size) / 2**24


def _signs(values: Array) -> Array:
    """As bytes, and by comparisons, which numpy does ten times as fast as it does signs."""
    return (values > 0).view(np.int8) - (values < 0) + np.int8(NO_VALUE) * np.isnan(values)


class VectorField:
    """A subclass evaluates the model: the analysis from its expressions, and the compiled module from their source."""

    # The numbers that the largest step of one evaluation holds, and those that a row of a batch does.
    cost: int
    width: int

    def __init__(self, outline: Outline) -> None:
        self.outline, self.size = outline, sum(outline.compartments.values())
        self._owners = np.repeat(np.arange(len(outline.compartments)), list(outline.compartments.values()))
        self._numbers = {name: at for at, name in enumerate(outline.compartments)}
        self.terms: list[FlowTerm] = []
        self.count = 0

    def initial(self, rows: Rows) -> Array:
        """[state, row]."""
        raise NotImplementedError

    def evaluator(self, rows: Rows, states: Array) -> Evaluator:
        """For the rates at states [state, row]."""
        raise NotImplementedError

    def differentiator(self, rows: Rows, states: Array, columns: Mask) -> Callable[[Array], Evaluator]:
        """Given directions [direction, state] within `columns`, the rates' slopes as [element, direction, row]."""
        raise NotImplementedError

    def switch_values(self, rows: Rows, states: Array) -> Iterable[Array]:
        """[entry, row] for each part of the rates that uses no compartment and can be 0."""
        raise NotImplementedError

    def add_term(self, number: int, ends: Sequence[tuple[Positions, int]], traits: Traits) -> None:
        """`ends` has -1 for a group that does not exist, and a change of 0 for a compartment that is only needed."""
        places = np.flatnonzero(np.all([positions >= 0 for positions, _ in ends], axis=0))
        if len(places):
            elements = slice(self.count, self.count + len(places))
            changed = tuple((positions[places], change) for positions, change in ends if change)
            self.terms.append(FlowTerm(number, elements, places, changed, self.states_of(traits.names), traits))
            self.count = elements.stop

    def turned(self, elements: Mask) -> Self:
        """With the terms of these elements as flows the other way, at the opposite rate."""
        field = copy.copy(self)
        vars(field).pop("changes", None)
        field.terms = []
        for term in self.terms:
            if elements[term.elements].any():
                ends = tuple((positions, -change) for positions, change in term.ends)
                term = replace(term, ends=ends, sign=-term.sign)
            field.terms.append(term)
        return field

    def backwards(self, row: Rows) -> Mask:
        """The elements of the terms that may turn round, and whose rate is negative at one parameter set."""
        may_turn = self.per_element(lambda term: term.traits.may_turn)
        rates = self.rates(row, RARE * generic_numbers(self.size)[:, None], may_turn)[:, 0]
        return self.per_element(lambda each: (rates[each.elements] <= 0).all() and rates[each.elements].any())

    def states_of(self, names: Iterable[str]) -> Mask:
        chosen = np.zeros(len(self._numbers), dtype=bool)
        chosen[[self._numbers[name] for name in names if name in self._numbers]] = True
        return chosen[self._owners]

    def names_of(self, states: Mask) -> frozenset[str]:
        names = list(self._numbers)
        return frozenset(names[at] for at in set(self._owners[states].tolist()))

    def parameters_of(self, names: Iterable[str]) -> Mask:
        wanted, every = set(names), self.outline.parameters
        return np.repeat([name in wanted for name in every], [size for size, _, _ in every.values()]) > 0

    def terms_of(self, elements: Mask) -> list[FlowTerm]:
        return [term for term in self.terms if elements[term.elements].any()]

    def per_element(self, test: Callable[[FlowTerm], Any]) -> Mask:
        tests = [bool(test(term)) for term in self.terms]
        return np.repeat(tests, [len(term.places) for term in self.terms]) > 0

    @cached_property
    def changes(self) -> Array:
        """The stoichiometric matrix, [state, element]."""
        changes = np.zeros((self.size, self.count))
        for term in self.terms:
            for positions, change in term.ends:
                changes[positions, np.arange(self.count)[term.elements]] += change
        return changes

    def rows(self, p: ArrayLike) -> Rows:
        """Parameter sets at the model's start."""
        sets = np.atleast_2d(np.asarray(p, dtype=float))
        return Rows(sets, np.full(len(sets), self.outline.start))

    def rates(self, rows: Rows, states: Array, wanted: Mask | None = None) -> Array:
        """[element, row] from states [state, row]. Elements that are not wanted are 0."""
        rate_of, found = self.evaluator(rows, states), np.zeros((self.count, states.shape[1]))
        for term in self.terms if wanted is None else self.terms_of(wanted):
            found[term.elements] = rate_of(term)
        return found if wanted is None else np.where(wanted[:, None], found, 0.0)

    def slopes(self, rows: Rows, states: Array, columns: Mask, wanted: Mask) -> Array:
        """The slopes of the wanted elements by the states in `columns`, [element, column, row]."""
        return self.along_columns(self.differentiator(rows, states, columns), states.shape[1], columns, wanted)

    def along_columns(self, along: Callable[[Array], Evaluator], length: int, columns: Mask, wanted: Mask) -> Array:
        positions, terms = np.flatnonzero(columns), self.terms_of(wanted)
        found = np.zeros((self.count, len(positions), length))
        step = max(1, CHUNK_NUMBERS // (self.width * length))
        for start in range(0, len(positions), step):
            slope_of = along((positions[start : start + step, None] == np.arange(self.size)).astype(float))
            for term in terms:
                found[term.elements, start : start + step] = slope_of(term)
        return found if wanted.all() else found[wanted]

    def jacobian(self, rows: Rows, states: Array, among: Mask, wanted: Mask) -> Array:
        """[state, state, row] within `among`, from the wanted elements. Terms that cancel leave exactly 0."""
        changes, slopes = self.changes[np.ix_(among, wanted)], self.slopes(rows, states, among, wanted)
        net = np.tensordot(changes, slopes, 1)
        return np.where(np.abs(net) < ROUND_OFF * np.tensordot(np.abs(changes), np.abs(slopes), 1), 0.0, net)

    def chunks(self, rows: Positions, columns: int) -> Iterator[Positions]:
        """Parts of a batch that are small enough for their slopes to stay in the processor's cache."""
        step = max(1, CHUNK_NUMBERS // 4 // (self.cost * max(1, columns)))
        return (rows[start : start + step] for start in range(0, len(rows), step))

    def signatures(self, rows: Rows) -> Array:
        """[entry, row]: equal for rows in which the same flows vanish or turn, and the same states start empty."""
        start = self.initial(rows)
        parts = [start, *self.switch_values(rows, start)]
        if differences := [term for term in self.terms if term.traits.is_difference]:
            rate_of = self.evaluator(rows, np.broadcast_to(RARE * generic_numbers(self.size)[:, None], start.shape))
            parts += [np.nan_to_num(rate_of(term)) for term in differences]
        return np.concatenate([np.broadcast_to(_signs(part), (len(part), len(rows))) for part in parts])

    def generic_values(self, seed: int = 0) -> Array:
        """Values with no coincidences, each inside its parameter's range."""
        found: list[Array] = [np.zeros(0)]
        for at, (size, low, high) in enumerate(self.outline.parameters.values()):
            shares = 1.8 * generic_numbers(size, 1000 * seed + at + 1) - 0.85
            found.append(low + (high - low) * shares if np.isfinite(high - low) else max(low, 0.0) + shares)
        return np.concatenate(found)
