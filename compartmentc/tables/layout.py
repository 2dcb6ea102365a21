"""Finding a table among the titles, notes and totals around it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise

from compartmentc.tables.cells import folded, is_missing
from compartmentc.tables.dates import is_date
from compartmentc.tables.grid import SAMPLE_ROWS, Grid, Row
from compartmentc.tables.numerals import is_number
from compartmentc.tables.periods import is_period

SAMPLE_CELLS = 20_000
WORDS_IN_A_SENTENCE = 3
NOTE_OPENING = re.compile(r"[*†‡©]|#(?!n/a)|(?:data )?(?:sources?|notes?|footnotes?)\b")
TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?")
UNIT = re.compile(r"|-|%|\(\D*\)|\[\D*\]")

BLANK, MISSING, NUMBER, DATE, TEXT = "blank", "missing", "number", "date", "text"


def _kind(cell: str) -> str:
    if not cell.strip():
        return BLANK
    if is_number(cell):
        return NUMBER
    if is_missing(cell):
        return MISSING
    return DATE if is_date(cell) or is_period(cell) else TEXT


def is_value(cell: str) -> bool:
    return _kind(cell) in (NUMBER, DATE)


def is_total(cell: str) -> bool:
    return bool(TOTAL.fullmatch(folded(cell)))


def is_units(row: Row) -> bool:
    return all(UNIT.fullmatch(folded(cell)) for cell in row)


def without_surroundings(grid: Grid) -> Grid:
    """The grid from its header, or its first data if it has none, to its last data."""
    grid = grid.part(0, _end_of_data(grid))
    sample_rows = max(20, min(SAMPLE_ROWS, SAMPLE_CELLS // max(map(len, grid.rows[:SAMPLE_ROWS]))))
    return grid.part(_Opening(grid.part(0, sample_rows)).start())


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell.strip()]


def _is_prose(row: Row) -> bool:
    """Whether the row is a comment, or a sentence that was split at its commas."""
    first, *rest = _filled(row)
    return first.startswith("# ") or first.endswith(":") or (bool(rest) and all(c.startswith(" ") for c in rest))


def _end_of_data(grid: Grid) -> int:
    end = len(grid.rows)
    while end > 1 and _is_footnote(grid.rows[end - 1], grid.row_numbers[end - 1] > grid.row_numbers[end - 2] + 1):
        end -= 1
    # In a table of text alone, nothing tells a sentence from a row.
    has_values = any(is_value(cell) for row in grid.rows[max(0, end - SAMPLE_ROWS) : end] for cell in row)
    return end if has_values else len(grid.rows)


def _is_footnote(row: Row, follows_gap: bool) -> bool:
    first, *rest = _filled(row)
    if _kind(first) != TEXT:
        return False
    opening = NOTE_OPENING.match(folded(first))
    if any(map(is_value, rest)):
        return bool(opening) and (":" in first or _is_prose(row))
    if opening:
        return not folded(first).endswith(("!", "?"))  # #DIV/0! and #NAME? are faulty data.
    is_sentence = len(first.split()) >= WORDS_IN_A_SENTENCE
    return (not rest or _is_prose(row)) and (is_sentence or (follows_gap and " " in first.strip()))


class _Opening:
    """The first rows of a grid, in which the header is told from the titles above and the data below."""

    def __init__(self, grid: Grid) -> None:
        self.rows = grid.rows
        length = max(map(len, grid.rows))
        self.kinds = [[*map(_kind, row), *[BLANK] * (length - len(row))] for row in grid.rows]
        self.filled = [length - kinds.count(BLANK) for kinds in self.kinds]
        self.blocks = [0, *accumulate(int(b > a + 1) for a, b in pairwise(grid.row_numbers))]
        of_data = Counter(n for n, kinds in zip(self.filled, self.kinds, strict=True) if {NUMBER, DATE} & {*kinds})
        self.width = max([n for n, count in of_data.items() if count > 1] or of_data or self.filled)
        by_column = enumerate(zip(*self.kinds, strict=True))
        self.value_kinds = {column: kind for column, kinds in by_column if (kind := _value_kind(kinds))}

    def start(self) -> int:
        broad = [i for i in range(len(self.rows)) if self._is_broad(i)] or [0]
        data = [i for i in broad if self._is_data(i)]
        if not data:
            return max(broad, key=lambda i: self.filled[i])
        # One title can look like data, as "Influenza, 1978" does; two rows that do are data.
        before = data[min(1, len(data) - 1)] if self.width > 1 else data[0]
        headers = [i for i in broad if i < before and self._is_heading(i) and self.rows[i] not in self.rows[:i]]
        return max(headers, key=self._rank) if headers else broad[0]

    def _is_data(self, i: int) -> bool:
        found = [(self.kinds[i][column], wanted) for column, wanted in self.value_kinds.items()]
        all_fit = all(kind in (wanted, BLANK, MISSING) for kind, wanted in found)
        return all_fit and any(kind != BLANK for kind, _ in found)

    def _is_heading(self, i: int) -> bool:
        over_values = [self.kinds[i][column] for column in self.value_kinds]
        return TEXT in over_values and not {NUMBER, DATE} & {*self.kinds[i]} and not is_units(self.rows[i])

    def _is_broad(self, i: int) -> bool:
        """Whether a row reaches across the table, as a title does not."""
        if self.filled[i] >= self.width or is_value(_filled(self.rows[i])[0]) and self.filled[i] > 1:
            return True
        has_blank_corner = self.kinds[i][0] == BLANK and self.kinds[-1][0] != BLANK
        return 2 * (self.filled[i] + has_blank_corner) > self.width and not _is_prose(self.rows[i])

    def _rank(self, i: int) -> tuple[int, ...]:
        # Of equals the first wins, since the others may be faulty data. In one column the others are titles.
        order = i if self.width == 1 else -i
        return (min(self.filled[i], self.width), self.blocks[i], not _is_prose(self.rows[i]), self.filled[i], order)


def _value_kind(column: Sequence[str]) -> str | None:
    """NUMBER or DATE, where a column holds mostly that from its first value on."""
    first = next((i for i, kind in enumerate(column) if kind in (NUMBER, DATE)), None)
    if first is None:
        return None
    counts = Counter(column[first:])
    kind = max((NUMBER, DATE), key=counts.__getitem__)
    return kind if counts[kind] >= counts[TEXT] else None
