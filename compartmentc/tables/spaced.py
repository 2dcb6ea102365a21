"""Text whose columns are set apart by spaces, as programs print it and as R and numpy save it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from compartmentc.diagnostics import ModelError
from compartmentc.tables.cells import folded
from compartmentc.tables.grid import MOST_ROWS, SAMPLE_ROWS, Grid, Row, collect
from compartmentc.tables.layout import NOTE_OPENING, is_total, is_value
from compartmentc.tables.numerals import is_number

# A time of day stays with its date.
WORD = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\d(?::\d\d)?(?!\S))?)')
WIDE_GAP = re.compile(r"\s{2,}|\t")
RULE = re.compile(r"[-=+| ]{3,}")

Splitter = Callable[[str], Row]


def _at_any_space(line: str) -> Row:
    return tuple(quoted or word for quoted, word in WORD.findall(line))


def _at_wide_gaps(line: str) -> Row:
    """Columns that are lined up may have single spaces within a cell."""
    return tuple(cell.strip('"') for cell in WIDE_GAP.split(line.strip()))


def splitter_for(sample: str, rival: str, may_be_one_column: bool) -> Splitter | None:
    """How to split the lines, where spaces make a table of them. `rival` is another separator that the text has."""
    lines = [line for line in map(_bare, sample.split("\n")[: SAMPLE_ROWS + 1]) if line]
    fitting: dict[Splitter, bool] = {}
    for split in (_at_wide_gaps, _at_any_space):
        rows = list(map(split, lines))
        width, body = _body(rows)
        if width < 2 or 2 * len(body) <= sum(any(map(is_value, row)) for row in rows):
            continue
        # A line may be one value with spaces in it: a date in words, or a number with its thousands set apart.
        if all(is_value(lines[at]) and (may_be_one_column or not is_number(lines[at])) for at in body):
            continue
        if not (rival and _parts_cells(rival, lines, rows, body)):
            fitting[split] = len(rows[max(body[0] - 1, 0)]) == width
    return max(fitting, key=fitting.__getitem__, default=None)


def _parts_cells(rival: str, lines: Sequence[str], rows: Sequence[Row], body: Sequence[int]) -> bool:
    """Whether another separator is the true one. Between spaces it could stand only in numbers, or now and then."""
    if rival in lines[max(body[0] - 1, 0)] and body[0]:
        return True
    within = sum(rival in lines[at] for at in body)
    if sum(rival in line for line in lines) - within >= len(body):
        return True
    if 2 * within < len(body):
        return False
    others = [line for at, line in enumerate(lines[: body[-1]]) if at not in body]
    is_in_text = any(
        rival in cell and not is_number(cell) and f'"{cell}"' not in lines[at] for at in body for cell in rows[at]
    )
    return is_in_text or not others or any(rival in line for line in others)


def _body(rows: Sequence[Row]) -> tuple[int, list[int]]:
    """The usual width of the rows that hold values, and the positions of those that have it."""
    data = [at for at, row in enumerate(rows) if any(map(is_value, row))]
    widths = Counter(len(rows[at]) for at in data)
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    return width, [at for at in data if len(rows[at]) == width]


def _bare(line: str) -> str:
    """numpy writes its header as a comment, and a printed table may have rules."""
    return "" if RULE.fullmatch(line) else line.strip().removeprefix("# ")


def _goes_on(grid: Grid, at: int) -> bool:
    row, follows_gap = grid.rows[at], grid.row_numbers[at] > grid.row_numbers[at - 1] + 1
    is_note = follows_gap or is_total(row[0]) or NOTE_OPENING.match(folded(row[0]))
    return is_value(row[0]) or (any(map(is_value, row)) and not is_note)


def split_spaced(text: str, name: str, split: Splitter) -> Grid:
    lines = text.split("\n", MOST_ROWS + 1)
    grid = collect(name, enumerate((split(_bare(line)) for line in lines), 1), " ")
    width, body = _body(grid.rows[:SAMPLE_ROWS])
    start = max(body[0] - 1, 0)
    while start and any(map(is_value, grid.rows[start])) and len(grid.rows[start - 1]) == width:
        start -= 1
    if len(grid.rows[start]) == width - 1 and start < body[0]:
        # R writes no heading over the names of the rows. It quotes the others, or sets them in.
        is_set_off = lines[grid.row_numbers[start] - 1].startswith(('"', " ", "\t"))
        if is_set_off or not is_value(grid.rows[body[0]][0]):
            grid.rows[start] = ("", *grid.rows[start])
    end = len(grid.rows)
    while len(grid.rows[end - 1]) != width or not any(map(is_value, grid.rows[end - 1])):
        end -= 1
    # A faulty last row must not pass for a footnote.
    while end < len(grid.rows) and _goes_on(grid, end):
        end += 1
    table = grid.part(start, end)
    for number, row in zip(table.row_numbers, table.rows, strict=True):
        if len(row) != width:
            message = f"{name}, row {number}: found {len(row)} cells between spaces, but the other rows have {width}"
            raise ModelError(message, "write NA for a missing value, and quotation marks around a cell with a space")
    return table
