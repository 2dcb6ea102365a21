"""From a path to the rows of the table in it."""

from pathlib import Path

from compartmentc.diagnostics import ModelError
from compartmentc.files import decode, read_bytes
from compartmentc.tables.delimited import split_text
from compartmentc.tables.grid import MOST_BYTES, Grid
from compartmentc.tables.layout import without_surroundings
from compartmentc.tables.options import TableOptions
from compartmentc.tables.workbook import read_workbook

ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"


def load_grid(path: Path, options: TableOptions, may_be_one_column: bool = True) -> Grid:
    """The header, if there is one, and the data. The content decides the format, whatever the file's name."""
    content, name = read_bytes(path, MOST_BYTES), str(path)
    if content.startswith(OLD_OFFICE_MARK):
        raise ModelError(f"{name} is an xls workbook or has a password", "save it as xlsx or CSV, without a password")
    if content.startswith(ZIP_MARK):
        grid = read_workbook(content, name, options)
    elif options.sheet is not None:
        hint = f"drop {options.spell('sheet', options.sheet)}"
        raise ModelError(f"{name} is not a workbook, so it has no sheets", hint)
    else:
        grid = split_text(decode(content, name), name, options, may_be_one_column)
    if not grid.rows:
        raise ModelError(f"{grid.name} is empty")
    return without_surroundings(grid)
