"""A table with named columns."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.tables.cells import Locate, find_name, folded, is_missing, quoted
from compartmentc.tables.grid import SAMPLE_ROWS, Grid, refuse_long_rows
from compartmentc.tables.layout import is_total, is_units, is_value
from compartmentc.tables.loading import load_grid
from compartmentc.tables.numerals import decimal_mark, is_number, number_in, parse_numbers
from compartmentc.tables.options import DEFAULT_OPTIONS, DecimalMark, TableOptions, WeekSystem
from compartmentc.tables.times import Times, read_parts, read_times

# What this reader, pandas and R call a column that has no heading.
NAMELESS = re.compile(r"column \d+|Unnamed: \d+|X|\.\.\.\d+|")


@dataclass(frozen=True)
class Table:
    """Chosen rows of a file. The rows left out still show how the file writes its numbers and dates."""

    columns: tuple[str, ...]
    _indices: Sequence[int] = field(repr=False)
    _body: Grid = field(repr=False)
    _chosen: Sequence[int] = field(repr=False)
    options: TableOptions = field(repr=False)
    _header: Grid = field(repr=False)
    # The place in the file of each column whose name no other has.
    _by_name: dict[str, int] = field(repr=False)

    def __len__(self) -> int:
        return len(self._chosen)

    @property
    def name(self) -> str:
        return self._body.name

    @property
    def distinct_columns(self) -> list[str]:
        return list(self._by_name)

    @property
    def row_numbers(self) -> tuple[int, ...]:
        """The number of each row as the user's editor shows it."""
        return tuple(self._body.row_numbers[row] for row in self._chosen)

    def find(self, name: str) -> str:
        """A column's name as the file spells it."""
        return self.columns[find_name(name, self.columns, self._body.name, "column")]

    def has(self, name: str) -> bool:
        return name in self._by_name or folded(name) in map(folded, self.columns)

    def named(self, name: str) -> "Table":
        return replace(self, _body=replace(self._body, name=name))

    def with_weeks(self, weeks: WeekSystem | None) -> "Table":
        return replace(self, options=replace(self.options, weeks=weeks or self.options.weeks))

    def part(self, rows: Sequence[int]) -> "Table":
        """Those of the chosen rows that are at these positions."""
        return replace(self, _chosen=[self._chosen[at] for at in rows])

    def texts(self, column: str) -> list[str]:
        return [str(cell).strip() for cell in self._cells(column)]

    def first_texts(self, column: str) -> list[str]:
        """Enough to show what kind of cells it has, even where many are blank."""
        filled = (cell for cell in self._each_cell(column) if cell)
        return [str(cell).strip() for cell in itertools.islice(filled, SAMPLE_ROWS)]

    def numbers(self, column: str) -> list[float]:
        """The column's values, with NaN for missing ones."""
        self.refuse_long_rows()
        return parse_numbers(self._cells(column), self._mark(column), self._locator(column), self.options)

    def numbers_at(self, rows: Sequence[int], columns: Sequence[str]) -> list[float]:
        """The value in each pair of a chosen row's position and a column."""
        self.part(sorted(set(rows))).refuse_long_rows()
        lines, indices = (self._body.rows[self._chosen[at]] for at in rows), map(self._index, columns)
        cells = [line[index] if index < len(line) else "" for line, index in zip(lines, indices, strict=True)]

        def locate(position: int) -> str:
            return self._locator(columns[position])(rows[position])

        mark = self.options.decimal or decimal_mark(cells, locate, self._body.columns_besides(()), self._body.separator)
        return parse_numbers(cells, mark, locate, self.options)

    def times(self, columns: Sequence[str]) -> Times:
        """From one column, or from those of a year and its parts."""
        column, locate = self.find(columns[0]), self._locator(columns[-1])
        if len(columns) > 1:
            return read_parts({self.find(name): self.texts(name) for name in columns}, locate, self.options)
        cells, whole = self._cells(column), self._whole(column)
        return read_times(cells, whole, column, locate, self.options, lambda: self._mark(column))

    def select(self, column: str, *values: str | float) -> "Table":
        """The rows whose cell equals one of the values."""
        cells = self._cells(column)
        distinct = list(dict.fromkeys(cells))
        equal = set()
        for wanted in map(str, values):
            if not (found := self.equal_cells(column, distinct, wanted)):
                hint = choices_hint(wanted, [cell.strip() for cell in distinct if cell.strip()])
                raise ModelError(f"{self.name} has no row where {self.find(column)} is {quoted(wanted)}", hint)
            equal.update(found)
        return replace(self, _chosen=[row for row, cell in zip(self._chosen, cells, strict=True) if cell in equal])

    def matching(self, where: Mapping[str, Sequence[str]]) -> "Table":
        """The rows that have one of the wanted values in each of the columns."""
        table = self
        for column, wanted in where.items():
            table = table.select(column, *wanted)
        return table

    def equal_cells(self, column: str, cells: Sequence[str], wanted: str) -> list[str]:
        """Text is compared without regard to case and spacing, and numbers by value."""
        text, number = folded(wanted).rstrip("."), number_in(wanted, "point")
        mark = None if number is None else self._mark(column)
        return [cell for cell in cells if folded(cell).rstrip(".") == text or mark and number_in(cell, mark) == number]

    def grid_without(self, columns: Sequence[str]) -> Grid:
        """The header and the chosen rows. The columns are blanked, so that the others keep their numbers."""
        dropped = set(map(self._index, columns))
        lines = [self._header.rows[0], *(self._body.rows[row] for row in self._chosen)]
        rows = [tuple("" if at in dropped else cell for at, cell in enumerate(line)) for line in lines]
        return replace(self._body, rows=rows, row_numbers=[self._header.row_numbers[0], *self.row_numbers])

    def refuse_long_rows(self) -> None:
        chosen = replace(
            self._body, rows=[self._body.rows[row] for row in self._chosen], row_numbers=[*self.row_numbers]
        )
        refuse_long_rows(chosen, len(self._header.rows[0]))

    def _index(self, column: str) -> int:
        if column in self._by_name:
            return self._by_name[column]
        return self._indices[find_name(column, self.columns, self.name, "column")]

    def _each_cell(self, column: str) -> Iterator[str]:
        index, rows = self._index(column), map(self._body.rows.__getitem__, self._chosen)
        return (row[index] if index < len(row) else "" for row in rows)

    def _cells(self, column: str) -> list[str]:
        return list(self._each_cell(column))

    def _mark(self, column: str) -> DecimalMark | None:
        """The whole column is evidence, unless rows that are not chosen contradict the others."""

        every = replace(self, _chosen=range(len(self._body.rows)))
        if len(self) < len(every):
            with suppress(ModelError):
                return every._mark(column)
        cells, neighbours = self._cells(column), self._body.columns_besides([self._index(column)])
        return self.options.decimal or decimal_mark(cells, self._locator(column), neighbours, self._body.separator)

    def _whole(self, column: str) -> list[str]:
        return self._body.column(self._index(column))

    def _locator(self, column: str) -> Locate:
        body, rows, name = self._body, self._chosen, quoted(self.find(column))
        return lambda position: f"{body.name}, row {body.row_numbers[rows[position]]}, column {name}"


def read_table(
    path: Path, options: TableOptions = DEFAULT_OPTIONS, may_be_one_column: bool = True, is_read_whole: bool = True
) -> Table:
    """The table in a file, under the names in its header. Unless it `is_read_whole`, only rows in use must be sound."""
    grid = load_grid(path, options, may_be_one_column)
    header = grid.rows[0]
    if all(is_value(cell) or is_missing(cell) for cell in header) and header[0].strip() and not _is_dated(grid):
        message = f"{grid.name} has no header: row {grid.row_numbers[0]} holds data"
        raise ModelError(message, "add a row that names every column")
    body = grid.part(2 if len(grid.rows) > 2 and is_units(grid.rows[1]) else 1)
    if not any(map(is_total, options.marks)):
        body = _without_total(body)
    if not body.rows:
        raise ModelError(f"{grid.name} has no rows of data under its header")
    if is_read_whole:
        refuse_long_rows(grid, len(header))
    indices = grid.used_columns()
    names = [" ".join(header[i].split("\n")).strip() if i < len(header) else "" for i in indices]
    columns = tuple(name or f"column {i + 1}" for i, name in zip(indices, names, strict=True))
    counts = Counter(columns)
    by_name = {name: index for name, index in zip(columns, indices, strict=True) if counts[name] == 1}
    return Table(columns, indices, body, range(len(body.rows)), options, grid.part(0, 1), by_name)


def _is_dated(grid: Grid) -> bool:
    """Whether the first row is dates, over a row of numbers."""
    return len(grid.rows) > 1 and not any(map(is_number, grid.rows[0])) and is_number(grid.rows[1][0])


def _without_total(body: Grid) -> Grid:
    """A last row named Total sums the others, unless Total is a category that other rows have too."""
    if len(body.rows) < 2:
        return body
    index, label = next((i, cell) for i, cell in enumerate(body.rows[-1]) if cell.strip())
    return body.part(0, -1) if is_total(label) and body.column(index).count(label) == 1 else body
