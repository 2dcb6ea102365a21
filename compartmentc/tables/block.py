"""A rectangle of cells that an array is read from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from compartmentc.diagnostics import ModelError
from compartmentc.tables.grid import Grid
from compartmentc.tables.numerals import decimal_mark, parse_numbers
from compartmentc.tables.options import TableOptions


@dataclass(frozen=True)
class Block:
    """Cells that keep their place in the file when the block is cut or turned."""

    grid: Grid
    options: TableOptions
    rows: Sequence[int]
    columns: Sequence[int]
    turned: bool = False

    @property
    def name(self) -> str:
        return self.grid.name

    @property
    def height(self) -> int:
        return len(self.rows)

    @property
    def width(self) -> int:
        return len(self.columns)

    def row(self, row: int) -> list[str]:
        return [self.cell(row, column) for column in range(self.width)]

    def column(self, column: int) -> list[str]:
        return [self.cell(row, column) for row in range(self.height)]

    def cell(self, row: int, column: int) -> str:
        down, across = self._in_grid(row, column)
        cells = self.grid.rows[down]
        return cells[across] if across < len(cells) else ""

    def place(self, row: int, column: int) -> str:
        down, across = self._in_grid(row, column)
        return f"{self.name}, row {self.grid.row_numbers[down]}, column {across + 1}"

    def column_place(self, column: int) -> str:
        index = self.columns[column]
        return f"{self.name}, " + (f"row {self.grid.row_numbers[index]}" if self.turned else f"column {index + 1}")

    def cut(self, rows: slice = slice(None), columns: slice = slice(None)) -> "Block":
        return replace(self, rows=self.rows[rows], columns=self.columns[columns])

    def transposed(self) -> "Block":
        return replace(self, rows=self.columns, columns=self.rows, turned=not self.turned)

    def numbers(self) -> list[float]:
        """Every value, row by row. None may be missing."""
        cells = [cell for row in range(self.height) for cell in self.row(row)]

        def locate(position: int) -> str:
            return self.place(*divmod(position, self.width))

        neighbours = self.grid.part(1).columns_besides(self.rows if self.turned else self.columns)
        mark = self.options.decimal or decimal_mark(cells, locate, neighbours, self.grid.separator)
        values = parse_numbers(cells, mark, locate, self.options)
        for position, value in enumerate(values):
            if math.isnan(value):
                found = cells[position].strip() or "a blank cell"
                raise ModelError(f"{locate(position)}: found {found}, wanted a number", "write 0 where there is none")
        return values

    def _in_grid(self, row: int, column: int) -> tuple[int, int]:
        return (self.columns[column], self.rows[row]) if self.turned else (self.rows[row], self.columns[column])
