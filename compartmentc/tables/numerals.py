"""Numbers as people write them, and the evidence for a file's decimal mark."""

import math
import re
from collections.abc import Iterable, Sequence

from compartmentc.diagnostics import ModelError
from compartmentc.tables.cells import INVISIBLE, Locate, StoredNumber, is_missing, quoted
from compartmentc.tables.options import DecimalMark, TableOptions

MARKS: tuple[DecimalMark, ...] = ("point", "comma")
TRUTH_VALUES = {"true": 1.0, "false": 0.0}
# Not NFKC, which would turn 25 with the footnote mark ¹ into 251.
TO_ASCII = {
    **INVISIBLE,
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
    **str.maketrans("\u2212\u2013\u2019\u00a0\u2009\u202f", "--'   "),
}
PLAIN_CHARACTERS = {"point": re.compile(r"[0-9.eE+\- ]*"), "comma": re.compile(r"[0-9,eE+\- ]*")}


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?P<western>[{thousands} '])\d{{3}}(?:(?P=western)\d{{3}})*"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    fraction = r"(?:\.\d*)?" if decimal == "." else r"(?:,\d+)?"
    return re.compile(rf"[+-]?(?:(?:\d+{fraction}|[{decimal}]\d+)(?:[eE][+-]?\d+)?|(?:{western}|{indian}){fraction})")


NUMERALS = {"point": _numeral(".", ","), "comma": _numeral(",", ".")}
TO_PYTHON = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


def number_in(cell: str, mark: DecimalMark) -> float | None:
    """The value of a cell under one decimal mark, or None where it has none."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    text = (cell if cell.isascii() else cell.translate(TO_ASCII)).strip()
    if NUMERALS[mark].fullmatch(text):
        return float(text.translate(TO_PYTHON[mark]))
    return TRUTH_VALUES.get(text.lower())


def is_number(cell: str) -> bool:
    return any(number_in(cell, mark) is not None for mark in MARKS)


def _plain_numbers(cells: Sequence[str], mark: DecimalMark) -> list[float] | None:
    """The fast path, for cells that are all blank or numbers without thousands marks."""
    if not PLAIN_CHARACTERS[mark].fullmatch("".join(cells)):
        return None
    try:
        return [float(cell.replace(",", ".")) if cell else math.nan for cell in cells]
    except ValueError:
        return None


def _witnesses(cells: Sequence[str]) -> dict[DecimalMark, int]:
    """For each mark, the position of the first cell that is a number under that mark alone."""
    found: dict[DecimalMark, int] = {}
    for position, cell in enumerate(cells):
        if cell.isdigit():
            continue
        text = (cell if cell.isascii() else cell.translate(TO_ASCII)).strip()
        for mark, other in (MARKS, MARKS[::-1]):
            is_new = mark not in found and not isinstance(cell, StoredNumber)
            if is_new and NUMERALS[mark].fullmatch(text) and not NUMERALS[other].fullmatch(text):
                found[mark] = position
                if len(found) == len(MARKS) or _plain_numbers(cells, mark):
                    return found
    return found


def decimal_mark(
    cells: Sequence[str], locate: Locate, neighbours: Iterable[Sequence[str]], separator: str
) -> DecimalMark | None:
    """The mark that these cells show, else the other columns, else the separator. None if nothing does."""
    own = _witnesses(cells)
    if len(own) > 1:
        first, second = sorted(own.values())
        both = f"{quoted(cells[second])} and the earlier {quoted(cells[first])}"
        raise ModelError(f"{locate(second)}: {both} have different decimal marks", "write all the numbers in one way")
    if own:
        return next(iter(own))
    text = "".join(cells).translate(TO_ASCII)
    if ("." not in text and "," not in text) or all(isinstance(cell, StoredNumber) for cell in cells if cell):
        return "point"
    numeric = (column for column in neighbours if all(is_number(cell) or is_missing(cell) for cell in column))
    shown = {mark for column in numeric for mark in _witnesses(column)}
    if separator == "," and "comma" not in shown:
        return "point"
    # One column of decimal commas is too little to make 1.234 a thousand in a comma-separated file.
    if len(shown) != 1 or (separator == "," and "." in text):
        return None
    return shown.pop()


def parse_numbers(cells: Sequence[str], mark: DecimalMark | None, locate: Locate, options: TableOptions) -> list[float]:
    """The cells' values, with NaN for missing ones. Without a mark, a cell that needs one is an error."""
    values = _plain_numbers(cells, mark) if mark else None
    if values is None:
        values = [_parse_number(cells, position, mark, locate, options) for position in range(len(cells))]
    for infinity in (math.inf, -math.inf):
        if infinity in values:
            position = values.index(infinity)
            raise ModelError(f"{locate(position)}: {quoted(cells[position])} is too large a number")
    return values


def _parse_number(
    cells: Sequence[str], position: int, mark: DecimalMark | None, locate: Locate, options: TableOptions
) -> float:
    cell = cells[position]
    value = number_in(cell, mark or "point")
    if value is None:
        if is_missing(cell):
            return math.nan
        raise ModelError(f"{locate(position)}: cannot read {quoted(cell)} as a number", _remedy(cell, mark, options))
    if mark is None and value != (other := number_in(cell, "comma")):
        readings = f"it is {value:g} with a decimal point and {other:g} with a decimal comma"
        hint = f"name the decimal mark with {options.spell('decimal', *MARKS)}"
        raise ModelError(f"{locate(position)}: {quoted(cell)} is ambiguous: {readings}", hint)
    return value


def _remedy(cell: str, mark: DecimalMark | None, options: TableOptions) -> str:
    if mark and is_number(cell):
        return f"it does not fit {options.spell('decimal', mark)}"
    if cell.strip().endswith("%"):
        return "write a share as a plain number, such as 0.12 for 12%"
    if cell.startswith("="):
        return "a formula has no value until a spreadsheet program calculates it and saves the file"
    return "write a plain number, or leave the cell blank if the value is missing"
