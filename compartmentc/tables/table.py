"""A table with named columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.tables.cells import Locate, find_name, folded, is_missing, quoted
from compartmentc.tables.dates import is_date, is_date_in_digits, parse_dates, serial_dates
from compartmentc.tables.grid import SAMPLE_ROWS, Grid, refuse_long_rows
from compartmentc.tables.layout import is_total, is_units, is_value
from compartmentc.tables.loading import load_grid
from compartmentc.tables.numerals import decimal_mark, is_number, number_in, parse_numbers
from compartmentc.tables.options import DEFAULT_OPTIONS, DecimalMark, TableOptions


@dataclass(frozen=True)
class Table:
    """Chosen rows of a file. The rows left out still show how the file writes its numbers and dates."""

    columns: tuple[str, ...]
    _indices: Sequence[int] = field(repr=False)
    _body: Grid = field(repr=False)
    _chosen: Sequence[int] = field(repr=False)
    _options: TableOptions = field(repr=False)

    def __len__(self) -> int:
        return len(self._chosen)

    @property
    def row_numbers(self) -> tuple[int, ...]:
        """The number of each row as the user's editor shows it."""
        return tuple(self._body.row_numbers[row] for row in self._chosen)

    def find(self, name: str) -> str:
        """A column's name as the file spells it."""
        return self.columns[find_name(name, self.columns, self._body.name, "column")]

    def texts(self, column: str) -> list[str]:
        return [str(cell).strip() for cell in self._pick(self._whole(column))]

    def numbers(self, column: str) -> list[float]:
        """The column's values, with NaN for missing ones."""
        whole = self._whole(column)
        locate = self._locator(column, self._chosen)
        return parse_numbers(self._pick(whole), self._mark(column, whole), locate, self._options)

    def times(self, column: str) -> list[float] | list[date]:
        """The column as numbers or as dates, whichever it holds. No time may be missing."""
        whole = self._whole(column)
        cells, locate = self._pick(whole), self._locator(column, self._chosen)
        for position, cell in enumerate(cells):
            if not cell[:1].isdigit() and is_missing(cell):
                raise ModelError(f"{locate(position)}: the time is missing", "fill it in, or remove the row")
        if _holds_dates(cells):
            return parse_dates(cells, whole, locate, self._options)
        numbers = self.numbers(column)
        return serial_dates(numbers, self.find(column)) or numbers

    def select(self, column: str, value: str | float) -> "Table":
        """The rows whose cell equals a value: text ignoring case and spacing, numbers by value."""
        whole, wanted = self._whole(column), str(value)
        cells = self._pick(whole)
        distinct = dict.fromkeys(cells)
        text, number = folded(wanted).rstrip("."), number_in(wanted, "point")
        equal = {cell for cell in distinct if folded(cell).rstrip(".") == text}
        if number is not None and (mark := self._mark(column, whole)):
            equal.update(cell for cell in distinct if number_in(cell, mark) == number)
        if not equal:
            hint = choices_hint(wanted, [cell.strip() for cell in distinct if cell.strip()])
            raise ModelError(f"{self._body.name} has no row where {self.find(column)} is {quoted(wanted)}", hint)
        return replace(self, _chosen=[row for row, cell in zip(self._chosen, cells, strict=True) if cell in equal])

    def _index(self, column: str) -> int:
        return self._indices[find_name(column, self.columns, self._body.name, "column")]

    def _whole(self, column: str) -> list[str]:
        return self._body.column(self._index(column))

    def _pick(self, whole: list[str]) -> list[str]:
        return whole if len(whole) == len(self) else [whole[row] for row in self._chosen]

    def _locator(self, column: str, rows: Sequence[int]) -> Locate:
        body, name = self._body, quoted(self.find(column))
        return lambda position: f"{body.name}, row {body.row_numbers[rows[position]]}, column {name}"

    def _mark(self, column: str, whole: list[str]) -> DecimalMark | None:
        neighbours = self._body.columns_besides([self._index(column)])
        locate = self._locator(column, range(len(whole)))
        return self._options.decimal or decimal_mark(whole, locate, neighbours, self._body.separator)


def _holds_dates(cells: Sequence[str]) -> bool:
    sample = cells[:SAMPLE_ROWS]
    if all(map(is_date_in_digits, sample)):
        return all(cell.strip().isdigit() for cell in sample) or any(cell.strip()[0] == "0" for cell in sample)
    others = [cell for cell in sample if not is_number(cell)]
    return 2 * len(others) > len(sample) or 2 * sum(map(is_date, others)) >= len(sample)


def read_table(path: Path, options: TableOptions = DEFAULT_OPTIONS) -> Table:
    """The table in a CSV, TSV or xlsx file, under the names in its header."""
    grid = load_grid(path, options)
    header = grid.rows[0]
    if all(is_value(cell) or is_missing(cell) for cell in header) and header[0].strip():
        message = f"{grid.name} has no header: row {grid.row_numbers[0]} holds data"
        raise ModelError(message, "add a row that names every column")
    body = _without_total(grid.part(2 if len(grid.rows) > 2 and is_units(grid.rows[1]) else 1))
    if not body.rows:
        raise ModelError(f"{grid.name} has no rows of data under its header")
    refuse_long_rows(grid)
    indices = grid.used_columns()
    names = [" ".join(header[i].split("\n")).strip() if i < len(header) else "" for i in indices]
    columns = tuple(name or f"column {i + 1}" for i, name in zip(indices, names, strict=True))
    return Table(columns, indices, body, range(len(body.rows)), options)


def _without_total(body: Grid) -> Grid:
    """A last row named Total sums the others, unless Total is a category that other rows have too."""
    if len(body.rows) < 2:
        return body
    index, label = next((i, cell) for i, cell in enumerate(body.rows[-1]) if cell.strip())
    return body.part(0, -1) if is_total(label) and body.column(index).count(label) == 1 else body
