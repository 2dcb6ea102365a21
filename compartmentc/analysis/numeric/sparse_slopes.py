"""The slopes of a large model's rates as a sparse matrix, from its own sums and subscripts.

Each linearised value gives its coefficients in the values that it uses, and the chain rule is a product of those
matrices. So the work grows with the number of terms that are written, and not with the square of the states.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, vstack

from compartmentc.analysis.numeric.model_field import Linear, ModelVectorField, tangent_of
from compartmentc.analysis.numeric.vector_field import Rows
from compartmentc.ir import Array, Expr, Index, Mask, Op, Ref, Sum, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.tables import as_conditions

MOST_ENTRIES = 40_000_000
Axes = tuple[Index, ...]
# Each with the indices that were in force where it was met.
Factors = tuple[tuple[Expr, Axes], ...]


class TooDense(Exception):
    """A matrix would have more than MOST_ENTRIES."""


def sparse_slopes(
    field: ModelVectorField, linear: Linear, row: Rows, state: Array, columns: Mask, wanted: Mask
) -> csr_array:
    """[element, column] at one state. The elements that are not wanted have none."""
    chain, parts = _Chain(field, row, state, columns), []
    terms = field.terms_of(wanted)
    needed = {ref.name for term in terms for ref in ir.references(linear.rates[term.number])}
    for name, slope, _ in reversed(linear.lets):
        needed |= {ref.name for ref in ir.references(slope)} if name in needed else set()
    for name, slope, indices in linear.lets:
        if name in needed:
            chain.define(name, indices, chain.matrix(slope, indices))
    for term in field.terms:
        slope = linear.rates[term.number] if term in terms else ir.ZERO
        parts.append(chain.matrix(slope, field.system.flows[term.number].indices)[term.places])
    return csr_array(vstack(parts))


def sparse_changes(field: ModelVectorField) -> csr_array:
    """The stoichiometric matrix, [state, element]."""
    ends = [(at, np.arange(field.count)[term.elements], change) for term in field.terms for at, change in term.ends]
    states, elements = (np.concatenate([end[part] for end in ends]) for part in (0, 1))
    changes = np.concatenate([np.full(len(at), float(change)) for at, _, change in ends])
    return csr_array((changes, (states, elements)), shape=(field.size, field.count))


class _Chain:
    def __init__(self, field: ModelVectorField, row: Rows, state: Array, columns: Mask) -> None:
        self._values = environment(field.system, row.p[0], state, row.t[0])
        # For the change of each name, its slopes [element, column], and its elements numbered from 1.
        self._slopes: dict[str, csr_array] = {}
        self._width, positions = int(columns.sum()), np.flatnonzero(columns)
        chosen = csr_array((np.ones(self._width), (positions, np.arange(self._width))), shape=(field.size, self._width))
        for each in field.system.compartments:
            first = field.system.offsets[each.name]
            self.define(tangent_of(each.ref).name, each.indices, chosen[first : first + each.size])

    def define(self, name: str, indices: Axes, slopes: csr_array) -> None:
        self._slopes[name] = slopes
        self._values[name] = np.arange(1.0, slopes.shape[0] + 1).reshape(_sizes(indices))

    def matrix(self, slope: Expr, indices: Axes) -> csr_array:
        size = ir.combinations(indices)
        total = csr_array((size, self._width))
        for change, axes, factors in self._terms(slope, indices, ()):
            if ir.combinations(axes) > MOST_ENTRIES:
                raise TooDense
            weights = np.broadcast_to(self._weights(factors, axes), _sizes(axes)).reshape(size, -1)
            # A shift past the last group reads 0, which is the number of no element.
            numbers = evaluate(change, self._values, axes).reshape(size, -1).astype(np.intp)
            inner, kept = self._slopes[change.name], np.nonzero((numbers > 0) & (weights != 0))
            if np.diff(inner.indptr)[numbers[kept] - 1].sum() > MOST_ENTRIES:
                raise TooDense
            total += csr_array((weights[kept], (kept[0], numbers[kept] - 1)), shape=(size, inner.shape[0])) @ inner
        return total

    def _weights(self, factors: Factors, axes: Axes) -> Array:
        """As in a rate, what is 0 stays so even over 0."""
        product = np.ones(())
        for factor, own in factors:
            value = evaluate(factor, self._values, own).reshape(_sizes(own) + (1,) * (len(axes) - len(own)))
            with np.errstate(all="ignore"):
                product = np.where((product == 0) | (value == 0), 0.0, product * value)
        return product

    def _terms(self, slope: Expr, axes: Axes, factors: Factors) -> Iterator[tuple[Ref, Axes, Factors]]:
        """Each change that a linear expression uses, with the indices that it runs over and what multiplies it."""

        def times(inner: Expr, *more: Expr) -> Iterator[tuple[Ref, Axes, Factors]]:
            return self._terms(inner, axes, (*factors, *((factor, axes) for factor in more)))

        match slope:
            case Ref(_, name) if name in self._slopes:
                yield slope, axes, factors
            case Sum(body, over):
                yield from self._terms(body, axes + over, factors)
            case Op("+", terms):
                for term in terms:
                    yield from times(term)
            case Op("neg", (inner,)):
                yield from times(inner, ir.number(-1))
            case Op("/", (above, below)):
                yield from times(above, Op("/", (ir.ONE, below)))
            case Op("if", (condition, then, otherwise)):
                yield from times(then, ir.switch(condition))
                yield from times(otherwise, ir.switch(Op("not", (condition,))))
            case Op("*", parts):
                for at, part in enumerate(parts):
                    if any(ref.name in self._slopes for ref in ir.references(part)):
                        yield from times(part, *parts[:at], *parts[at + 1 :])
            case Op("steps"):
                yield from times(as_conditions(slope))
            case _:
                assert not any(ref.name in self._slopes for ref in ir.references(slope))


def _sizes(indices: Axes) -> tuple[int, ...]:
    return tuple(len(index.dimension) for index in indices)
