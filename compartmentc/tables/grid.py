"""The cells of a file before they have a meaning, and the limits on their number."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from compartmentc.diagnostics import ModelError

MOST_BYTES = 100_000_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 10_000_000
# Guesses about a file go by this many of its rows.
SAMPLE_ROWS = 200

Row = tuple[str, ...]


@dataclass(frozen=True)
class Grid:
    """Rows that are not blank, with the numbers an editor shows. `separator` is empty where the file has none."""

    name: str
    rows: list[Row]
    row_numbers: list[int]
    separator: str = ""

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def used_columns(self) -> list[int]:
        """The positions of the columns that hold anything."""
        unused = set(range(max(map(len, self.rows), default=0)))
        every = set(unused)
        for row in self.rows:
            unused.difference_update([i for i in unused if i < len(row) and row[i].strip()])
            if not unused:
                break
        return sorted(every - unused)

    def columns_besides(self, indices: Iterable[int]) -> Iterator[list[str]]:
        yield from map(self.column, sorted(set(self.used_columns()).difference(indices)))

    def part(self, start: int, stop: int | None = None) -> "Grid":
        return replace(self, rows=self.rows[start:stop], row_numbers=self.row_numbers[start:stop])


def collect(name: str, numbered_rows: Iterable[tuple[int, Row]], separator: str = "") -> Grid:
    """A grid of the rows that are not blank, refused as soon as it passes a limit."""
    grid = Grid(name, [], [], separator)
    width = 0
    for count, (number, row) in enumerate(numbered_rows, 1):
        if len(row) > width:
            width = len(row)
        if count > MOST_ROWS or width > MOST_COLUMNS or width * len(grid.rows) >= MOST_CELLS:
            raise too_large(name)
        if "".join(row).strip():
            grid.rows.append(row)
            grid.row_numbers.append(number)
    return grid


def too_large(name: str) -> ModelError:
    message = f"{name} is past the limit of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells"
    return ModelError(message, "choose rows by a name with --where, or save only the part that is needed")


def refuse_long_rows(grid: Grid, width: int) -> None:
    """A row longer than the header has a separator inside a cell, which shifts the cells after it."""
    for number, row in zip(grid.row_numbers, grid.rows, strict=True):
        if grid.separator and len(row) > width and "".join(row[width:]).strip():
            hint = "name every column, and put quotation marks around a cell that holds the separator"
            raise ModelError(f"{grid.name}, row {number}: found {len(row)} cells, but the header has {width}", hint)
