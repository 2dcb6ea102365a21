"""Tables of results as files, in the format that the name's extension says. Each writer is imported on demand."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from compartmentc.diagnostics import ModelError
from compartmentc.files import FilePath, table_format, write_text
from compartmentc.ir import System
from compartmentc.runtime.frame import Frame, check_digits, rounded, save_delimited


class Limit(NamedTuple):
    medium: str
    # Below the header.
    rows: int
    columns: int


SEPARATORS = {"csv": ",", "tsv": "\t"}
# Such a table is held in memory, and TeX cannot measure a much wider one.
IN_PRINT = Limit("a table for print", rows=100_000, columns=200)
LIMITS = {"xlsx": Limit("an Excel sheet", rows=1_048_575, columns=16_384), "tex": IN_PRINT, "md": IN_PRINT}


def check_size(path: FilePath, rows: int, columns: int) -> None:
    if (limit := LIMITS.get(table_format(path))) is None:
        return
    if rows > limit.rows:
        message = f"{path} would have more than the {limit.rows:,} rows that {limit.medium} can hold"
        raise ModelError(message, "write a .csv file, or ask for fewer times or runs")
    if columns > limit.columns:
        message = f"{path} would have more than the {limit.columns:,} columns that {limit.medium} can hold"
        raise ModelError(message, "write a .csv file, or ask for fewer outputs or runs")


def _within_limits(frames: Iterable[Frame], path: FilePath) -> Iterator[Frame]:
    rows = 0
    for frame in frames:
        rows += len(frame)
        check_size(path, rows, len(frame.columns))
        yield frame


def save_table(frames: Iterable[Frame], path: FilePath, system: System, digits: int | None = None) -> None:
    """The pieces of one table about a model. The file appears only when it is whole."""
    check_digits(digits)
    kind = table_format(path)
    pieces = (rounded(frame, digits) for frame in _within_limits(frames, path))
    if kind in SEPARATORS:
        save_delimited(pieces, path, SEPARATORS[kind])
    elif kind == "xlsx":
        from compartmentc.report.table_files.workbook import save_workbook

        save_workbook(pieces, path)
    elif kind == "parquet":
        from compartmentc.report.table_files.parquet import save_parquet

        save_parquet(pieces, path)
    elif kind == "tex":
        from compartmentc.report.table_files.latex import latex_table

        write_text(path, latex_table(Frame.joined(pieces), system, digits))
    else:
        from compartmentc.report.table_files.markdown import markdown_table

        write_text(path, markdown_table(Frame.joined(pieces), digits))
