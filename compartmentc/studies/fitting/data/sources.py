"""The tables of a fit, and the options that apply to each."""

import csv
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from compartmentc.diagnostics import ModelError
from compartmentc.lists import texts_in
from compartmentc.studies.fitting.records import Request
from compartmentc.tables import Table, TableOptions, read_table
from compartmentc.tables.selection import Selection, columns_in, marks_of, selection_of, summed_columns
from compartmentc.tables.time_column import Purpose
from compartmentc.tables.timeline import Timeline, timeline_of

WORKBOOKS = (".xlsx", ".xlsm")


@dataclass(frozen=True, eq=False)
class Source:
    """Among several tables, each option applies to those that have the columns which it names."""

    table: Table
    where: Selection
    time: Sequence[str]
    by: Sequence[str]
    # The columns to add up over: those that the caller names, and with them those that `where` takes several from.
    named_sums: Sequence[str]
    summed: Sequence[str]

    def timeline(self, purpose: Purpose, time: Sequence[str] = ()) -> Timeline:
        return timeline_of(self.table, purpose, self.where, time or self.time)


def open_sources(request: Request) -> list[Source]:
    given: list[Any] = list(request.data) if isinstance(request.data, list | tuple) else [request.data]
    if not given:
        raise ModelError("a fit needs data")
    selection = selection_of(request.where)
    # A file that lacks the column would lose its rows to the marks.
    marks = marks_of(selection) if len(given) == 1 else ()
    options = TableOptions(request.decimal, request.dates, weeks=request.weeks, unit=request.unit, marks=marks)
    has_workbook = any(str(data).lower().endswith(WORKBOOKS) for data in given if isinstance(data, str | os.PathLike))
    tables = []
    for number, data in enumerate(given, 1):
        if isinstance(data, str | os.PathLike):
            has_sheet = str(data).lower().endswith(WORKBOOKS) or not has_workbook
            own = replace(options, sheet=request.sheet if has_sheet else None)
            tables.append(read_table(Path(data), own, may_be_one_column=False, is_read_whole=not request.has_window))
        else:
            name = f"table {number}" if len(given) > 1 else "the data"
            tables.append(_table_of(data, replace(options, decimal="point"), name))
    times = [_names(tables, text) for text in texts_in(request.time)]
    by, sums = (
        [name for text in texts_in(each) for name in _names(tables, text)] for each in (request.by, request.sum)
    )
    for names in (*times, *([name] for name in (*selection, *by, *sums))):
        _require_somewhere(tables, names)
    sources = [_source(table, selection, times, by, sums) for table in tables]
    return _with_chosen_cases(sources) if request.line_list else sources


def _with_chosen_cases(sources: list[Source]) -> list[Source]:
    """One part of a line list may have no cases with a value, so long as another has."""

    def present(source: Source, column: str) -> list[str]:
        cells = list(set(source.table.texts(column)))
        return [value for value in source.where[column] if source.table.equal_cells(column, cells, value)]

    own = [{column: present(source, column) for column in source.where} for source in sources]
    found = {(column, value) for where in own for column, values in where.items() for value in values}
    if any((column, value) not in found for each in sources for column in each.where for value in each.where[column]):
        return sources
    kept = [replace(source, where=where) for source, where in zip(sources, own, strict=True) if all(where.values())]
    return kept or sources


def _names(tables: Sequence[Table], text: str) -> list[str]:
    return min((columns_in(table, text) for table in tables), key=len)


def _require_somewhere(tables: Sequence[Table], names: Sequence[str]) -> None:
    if not any(all(map(table.has, names)) for table in tables):
        for name in names:
            tables[0].find(name)


def _source(
    table: Table, selection: Selection, times: Sequence[Sequence[str]], by: Sequence[str], sums: Sequence[str]
) -> Source:
    where = {column: values for column, values in selection.items() if table.has(column)}
    own = [names for names in times if all(map(table.has, names))]
    if len(own) > 1:
        hint = "for one time from two columns, write --time year,week"
        raise ModelError(f"--time names more than one time for {table.name}", hint)
    by, sums = ([table.find(name) for name in names if table.has(name)] for names in (by, sums))
    return Source(table, where, own[0] if own else (), by, sums, summed_columns(table, where, sums))


def _with_index(frame: Any) -> Any:
    """pandas may keep the times and the groups in an index. They go last, so that the first column stays first."""
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame.copy()
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if (name or values.dtype.kind in "MO") and name not in frame.columns:
            frame[name or "(index)"] = values
    return frame


def _table_of(columns: Any, options: TableOptions, name: str) -> Table:
    """Columns in memory pass through the reader of files, so that both obey the same rules."""
    try:
        columns = _with_index(columns) if hasattr(columns, "reset_index") else columns
        names = list(getattr(columns, "columns", columns))
        cells = [
            ["" if cell in ("None", "<NA>", "NaT") else cell for cell in map(str, columns[each])] for each in names
        ]
        rows = list(zip(*cells, strict=True))
    except (TypeError, ValueError, LookupError) as error:
        raise ModelError("the data must be a file's name, a data frame, or columns of one length by name") from error
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        with path.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows([names, *rows])
        return read_table(path, options, may_be_one_column=False).named(name)
