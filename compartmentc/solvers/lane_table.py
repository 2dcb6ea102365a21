"""The table of the lanes, as its step functions see it.

They are plain numpy on rows, with a value for each lane. They never branch on a value, and loop over groups only by the
table's own methods. So the same text can run as it stands, or be traced into SIMD instructions.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from compartmentc.solvers.arithmetic import _INVERSE_OF_ZERO
from compartmentc.solvers.jit import _IS_COMPILED, Array
from compartmentc.solvers.model import _SIZE, _USES_NUMBA

if _USES_NUMBA:
    from compartmentc.solvers.simd_table import _traced, _traced_by_columns

# The table; for each output row and one more, the time of the next, or infinity; all the outputs; and a 0 for each
# lane, since numba knows a tuple's length when it compiles.
_Lanes = tuple[Array, Array, Array, tuple[int, ...]]


class _Table:
    """For numpy. A loop makes one pass, with all its values along a new first axis."""

    def __init__(self, rows: Array, later_times: Array, out: Array) -> None:
        self.rows, self.later_times, self.out = rows, later_times, out
        self.depth = 0

    def __getitem__(self, row: Any) -> Any:
        return self.rows.take(row[..., 0], axis=0) if isinstance(row, np.ndarray) else self.rows[row].copy()

    def __setitem__(self, row: Any, value: Any) -> None:
        self.rows[row[..., 0] if isinstance(row, np.ndarray) else row] = value

    def each(self, count: int) -> Iterator[Any]:
        self.depth += 1
        yield np.arange(count).reshape(count, *[1] * self.depth)
        self.depth -= 1

    def sums(self, count: int, terms: Callable[[Any], Sequence[Any]]) -> list[Any]:
        for i in self.each(count):
            # In order, so that no run's digits depend on how many lanes there are.
            found = [functools.reduce(np.add, np.broadcast_arrays(term, i)[0]) for term in terms(i)]
        return found

    def total(self, count: int, term: Callable[[Any], Any]) -> Any:
        return self.sums(count, lambda i: [term(i)])[0]

    def states(self) -> Iterator[Any]:
        return self.each(_SIZE)

    def over_states(self, terms: Callable[[Any], Sequence[Any]]) -> list[Any]:
        return self.sums(_SIZE, terms)

    def time_after(self, row: Any) -> Any:
        return self.later_times[row]

    def fetch(self, cell: Any) -> None:
        """A hint that the outputs from this cell on are soon to be written, of which numpy makes nothing."""

    def write(self, is_due: Any, row: Any, first: int, count: int) -> None:
        """For each lane that is due, `count` of its rows as one numbered row among all the outputs."""
        self.out.reshape(-1, count)[row[is_due]] = self.rows[first : first + count, is_due].T


class _Rows:
    """The part of a table from the row `first` on."""

    def __init__(self, table: _Table, first: int) -> None:
        self.table, self.first = table, first

    def __getitem__(self, row: Any) -> Any:
        return self.table[self.first + row]

    def __setitem__(self, row: Any, value: Any) -> None:
        self.table[self.first + row] = value


def _in_all_lanes(function: Callable[..., Any]) -> Callable[..., bool]:
    """A function of the table as one of the lanes. It gives whether its result, if it has one, holds in any of them."""
    if _USES_NUMBA and _IS_COMPILED:
        return _traced(function)
    return lambda lanes, *number: bool(np.any(function(_Table(*lanes[:3]), *number)))


def _for_each_column(function: Callable[[Any], None]) -> Callable[[Array, Any], None]:
    """A function of rows as one of the first so many columns of an array, which has _SPARE_COLUMNS after them."""
    if _USES_NUMBA and _IS_COMPILED:
        return _traced_by_columns(function)
    return lambda rows, count: function(rows[:, :count]) if count else None


def _lane_inverse(x: Any) -> Any:
    return np.where(x != 0.0, np.divide(1.0, x), _INVERSE_OF_ZERO)


def _shifted(rows: Any, row: Any, exists: Any) -> Any:
    """A row, or 0 where a shifted subscript has left the groups."""
    if isinstance(exists, bool):
        return rows[row] if exists else 0.0
    return np.where(exists, rows[np.where(exists, row, 0)], 0.0)
