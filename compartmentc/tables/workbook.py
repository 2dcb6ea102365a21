"""Reading the cells of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time
from itertools import islice
from typing import Any

from compartmentc.diagnostics import ModelError, import_extra
from compartmentc.sentences import listing
from compartmentc.tables.cells import StoredNumber, find_name
from compartmentc.tables.grid import SAMPLE_ROWS, Grid, Row, collect
from compartmentc.tables.numerals import is_number
from compartmentc.tables.options import TableOptions

MOST_UNPACKED_BYTES = 500_000_000


def read_workbook(content: bytes, name: str, options: TableOptions) -> Grid:
    openpyxl = import_extra("openpyxl", "openpyxl", f"reading {name}")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise ModelError(f"{name} unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e6:g} MB")
        with (
            # openpyxl warns about styles and extensions, which do not change the cells.
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
            closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True)) as formulas,
        ):
            sheet = _choose_sheet(values.worksheets, name, options)
            place = f'{name}, sheet "{sheet.title}"' if len(values.worksheets) > 1 else name
            return collect(place, enumerate(_rows(sheet, formulas[sheet.title]), 1))
    except ModelError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl itself.
        raise ModelError(f"cannot read {name} as an xlsx workbook: {error}", "save it again as xlsx or CSV") from error


def _choose_sheet(sheets: list[Any], name: str, options: TableOptions) -> Any:
    if options.sheet is not None:
        return sheets[find_name(options.sheet, [sheet.title for sheet in sheets], name, "sheet")]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    candidates = [sheet for sheet in visible if _holds_numbers(sheet)] or visible
    if len(candidates) > 1:
        message = f"{name} is ambiguous: the table may be on any of the sheets {listing(s.title for s in candidates)}"
        raise ModelError(message, f"name one, as in {options.spell('sheet', candidates[0].title)}")
    return candidates[0]


def _holds_numbers(sheet: Any) -> bool:
    return any(is_number(_text(cell.value)) for row in islice(_cells(sheet), SAMPLE_ROWS) for cell in row)


def _cells(sheet: Any) -> Iterator[Any]:
    # Some programs record a wrong size for the sheet, which would cut the table short.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _rows(sheet: Any, formula_sheet: Any) -> Iterator[Row]:
    """Rows of text. A formula that was never calculated stands as itself, so that it does not pass for a blank."""
    formula_rows = enumerate(_cells(formula_sheet))
    for index, row in enumerate(_cells(sheet)):
        texts = [_text(cell.value) for cell in row]
        # Only cells that the file spells out have a coordinate.
        unset = [i for i, c in enumerate(row) if c.value is None and c.data_type == "n" and hasattr(c, "coordinate")]
        if unset:
            formulas = next(cells for at, cells in formula_rows if at == index)
            for i in unset:
                texts[i] = _text(getattr(formulas[i].value, "text", formulas[i].value))
        while texts and not texts[-1]:
            texts.pop()
        yield tuple(texts)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)
