"""A table of results as an xlsx workbook, written row by row."""

import datetime
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from compartmentc.diagnostics import visible
from compartmentc.files import FilePath, replacing
from compartmentc.runtime.csv_text import CELLS_AT_ONCE
from compartmentc.runtime.frame import Frame

# In characters. Excel shows up to 11 of a number.
NARROWEST, WIDEST, MARGIN = 11, 60, 2
# Excel has no dates before 1900, and takes that year for a leap year.
FIRST_DATE, LAST_DATE = np.datetime64("1900-03-01"), np.datetime64(datetime.date.max)


def save_workbook(frames: Iterable[Frame], path: FilePath) -> None:
    with replacing(path) as draft:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("Results")
        try:
            for number, frame in enumerate(frames):
                if number == 0:
                    _begin(sheet, frame)
                for row in _rows(sheet, frame):
                    sheet.append(row)
            with draft.open("wb") as stream:
                book.save(stream)
        except BaseException:
            _abandon(sheet)
            raise


def _abandon(sheet: Any) -> None:
    """openpyxl gathers the rows in a temporary file, which it would keep until exit and then complain of."""
    with suppress(Exception):
        sheet.close()
    with suppress(Exception):
        sheet._writer.cleanup()


def _begin(sheet: Any, frame: Frame) -> None:
    sheet.freeze_panes = "A2"
    header = []
    for at, name in enumerate(frame.columns, 1):
        is_text = frame[name].dtype.kind in "UO"
        longest = max(map(len, map(str, frame[name].tolist())), default=0) if is_text else 0
        sheet.column_dimensions[get_column_letter(at)].width = min(max(NARROWEST, len(name), longest), WIDEST) + MARGIN
        cell = _text(sheet, name)
        cell.font, cell.alignment = Font(name="Calibri", size=11, bold=True), Alignment("left" if is_text else "right")
        header.append(cell)
    sheet.append(header)


def _rows(sheet: Any, frame: Frame) -> Iterator[tuple[Any, ...]]:
    columns = [_with_dates(name, frame[name]) for name in frame.columns]
    step = max(1, CELLS_AT_ONCE // len(columns))
    for first in range(0, len(frame), step):
        yield from zip(*(_cells(sheet, column[first : first + step]) for column in columns), strict=True)


def _with_dates(name: str, column: NDArray[Any]) -> NDArray[Any]:
    """A fit's table holds its dates as text."""
    if name == "date" and column.dtype.kind == "U":
        with suppress(ValueError):
            return column.astype("datetime64[D]")
    return column


def _cells(sheet: Any, column: NDArray[Any]) -> Iterable[Any]:
    if column.dtype.kind == "M":
        return (day.item() if FIRST_DATE <= day <= LAST_DATE else str(day) for day in column)
    if column.dtype.kind in "UO":
        return (_text(sheet, str(text)) for text in column)
    return map(_number, column.tolist())


def _number(value: float) -> float | str | None:
    """A workbook has neither NaN nor infinity."""
    if math.isnan(value):
        return None
    return value if math.isfinite(value) else str(value)


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, visible(text))
    # openpyxl takes `=A1` for a formula, and `#N/A` for an error.
    cell.data_type = "s"
    return cell
