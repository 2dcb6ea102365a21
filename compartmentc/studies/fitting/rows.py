"""The rows of data that a fit uses, in order of time."""

import csv
import itertools
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir.arrays import Array
from compartmentc.language.requests import split_list
from compartmentc.studies.fitting.clock import Moment
from compartmentc.studies.fitting.records import Pairs, Request
from compartmentc.tables import Table, TableOptions, read_table


@dataclass(frozen=True)
class Rows:
    name: str
    table: Table
    time_column: str
    moments: list[Moment]
    # Positions in the table, by rising time.
    order: list[int]
    # The times of all the rows of this series, with those that were not selected.
    reported: list[Moment]

    def numbers(self, column: str) -> Array:
        return np.array(self.table.numbers(column))[self.order]

    @property
    def row_numbers(self) -> Array:
        return np.array(self.table.row_numbers)[self.order]


def pairs_in(given: Pairs) -> list[tuple[str, str]]:
    """From a mapping, or from texts such as `a=b,c=d`. The left side is empty where a text has no `=`."""
    if isinstance(given, Mapping):
        return [(str(left), str(right)) for left, right in given.items()]
    parts = []
    for text in [given] if isinstance(given, str) else given or ():
        # With a single =, a comma belongs to a name or a value: `country=Korea, Rep.`
        parts += [text] if text.count("=") == 1 else split_list(text)
    return [(left.strip(), right.strip()) for left, _, right in (part.rpartition("=") for part in parts)]


def read_rows(request: Request) -> Rows:
    if isinstance(request.data, str | os.PathLike):
        name = str(request.data)
        table = read_table(Path(request.data), TableOptions(request.decimal, request.dates, request.sheet))
    else:
        name, table = "the data", _table_of(request.data, request.dates)
    whole = table
    for column, value in pairs_in(request.where):
        if not (column and value):
            raise ModelError(f"--where takes COLUMN=VALUE, not {column or value}", "as in --where country=Indonesia")
        table = table.select(column, value)
    column = table.find(request.time) if request.time else table.columns[0]
    moments: list[Any] = _times(table, column, is_named=bool(request.time))
    order = sorted(range(len(moments)), key=moments.__getitem__)
    for first, second in itertools.pairwise(order):
        if moments[first] == moments[second]:
            raise _repeated_time(name, table, column, first, second)
    rising = [moments[at] for at in order]
    return Rows(name, table, column, rising, order, rising if whole is table else _reported(whole, column, rising))


def _reported(whole: Table, column: str, chosen: list[Any]) -> list[Any]:
    """A selection picks one series among several, or else drops stretches of a single one, which leaves gaps."""
    with suppress(ModelError):
        every: list[Any] = sorted(whole.times(column))
        is_chosen = list(map(set(chosen).__contains__, every))
        neighbours = sum(map(all, itertools.pairwise(is_chosen)))
        if len(set(every)) == len(every) and sum(is_chosen) == len(chosen) and 2 * neighbours >= len(chosen):
            return every
    return chosen


def _table_of(columns: Any, dates: Any) -> Table:
    """Columns in memory pass through the reader of files, so that both obey the same rules."""
    try:
        names = list(getattr(columns, "columns", columns))
        cells = [["" if cell in ("None", "<NA>") else cell for cell in map(str, columns[name])] for name in names]
        rows = list(zip(*cells, strict=True))
    except (TypeError, ValueError, LookupError) as error:
        raise ModelError("the data must be a file's name, a data frame, or columns of one length by name") from error
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        with path.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows([names, *rows])
        return read_table(path, TableOptions("point", dates))


def _times(table: Table, column: str, is_named: bool) -> list[Any]:
    try:
        return table.times(column)
    except ModelError as error:
        if is_named or any(letter.isdigit() for letter in table.texts(column)[0]):
            raise
        hint = f"the first column is time unless another is named, as in --time {_likely_time(table)}"
        raise ModelError(error.diagnostics[0].message, hint) from error


def _likely_time(table: Table) -> str:
    for column in table.columns[1:]:
        with suppress(ModelError):
            table.times(column)
            return column
    return "COLUMN"


def _repeated_time(name: str, table: Table, column: str, first: int, second: int) -> ModelError:
    texts = {other: table.texts(other) for other in table.columns}
    differing = [other for other, cells in texts.items() if cells[first] != cells[second]]
    labels = [other for other in differing if texts[other][first][:1].isalpha()]
    choice = f"{labels[0]}={texts[labels[0]][first]}" if labels else "COLUMN=VALUE"
    rows = table.row_numbers
    hint = f"keep one row for each time, choose one series with --where {choice}, or name the time column with --time"
    return ModelError(f"{name}, rows {rows[first]} and {rows[second]}: both have the time {texts[column][first]}", hint)
