"""`csv(…)` in a model: arrays and time series from users' tables."""

import datetime
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from compartmentc import tables
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Index
from compartmentc.language import catalogue
from compartmentc.language.scope import Scope
from compartmentc.language.syntax import Node

OPTIONS = ("decimal", "dates", "sheet")


def is_file(node: Node) -> bool:
    return node.data == "call" and node.children[0] == "csv"


def array(node: Node, indices: Sequence[Index], scope: Scope) -> list[float]:
    with _opened(node, scope) as (path, column, options):
        return tables.read_array(path, [index.dimension.labels for index in indices], column, options)


def series(node: Node, scope: Scope) -> list[float]:
    """Time, value, time, value and so on, by rising time. Rows with no value are left out."""
    with _opened(node, scope) as (path, column, options):
        table = tables.read_table(path, options)
        if column is None and len(table.columns) != 2:
            raise ModelError(f"say which column of {path.name} is meant", f"choose from {', '.join(table.columns[1:])}")
        values = table.numbers(table.find(column) if column else table.columns[1])
        times = [_time(time, scope) for time in table.times(table.columns[0])]
        pairs = sorted(pair for pair in zip(times, values, strict=True) if not math.isnan(pair[1]))
        if not pairs:
            raise ModelError(f"{path.name} has no values in that column")
        return [number for pair in pairs for number in pair]


def _time(time: float | datetime.date, scope: Scope) -> float:
    if not isinstance(time, datetime.date):
        if math.isnan(time):
            raise ModelError("a row of the table has no time")
        return time
    if scope.time.origin is None:
        raise ModelError("the table has dates, but the model's time axis has none", f"write time from {time} to …")
    return scope.time.time_of(time)


@contextmanager
def _opened(node: Node, scope: Scope) -> Iterator[tuple[Path, str | None, "tables.TableOptions"]]:
    """The arguments of the call. A fault in the file is reported at the call."""
    texts = [part.children[0][1:-1] for part in node.children[1:] if part.data == "string"]
    pairs = [part.children for part in node.children[1:] if part.data == "argument"]
    named = [(name, text) for name, text in pairs if (name.data, text.data) == ("ref", "string")]
    options: dict[str, Any] = {str(name.children[0]): text.children[0][1:-1] for name, text in named}
    span = scope.source.span(node)
    if len(texts) not in (1, 2) or len(texts) + len(options) < len(node.children) - 1 or set(options) - set(OPTIONS):
        hint = 'write csv("file.csv") or csv("file.csv", "column"); options are decimal, dates and sheet: "…"'
        raise catalogue.ARGUMENTS.error(span, "csv takes a file name and perhaps a column, in double quotes", hint)
    path = scope.folder / texts[0]
    if "\\" in texts[0] and not path.exists():
        path = scope.folder / texts[0].replace("\\", "/")
    scope.files.append(path.absolute())
    try:
        yield path, (*texts, None)[1], tables.TableOptions(**options, option_style='{name}: "{value}"')
    except ModelError as error:
        fault = error.diagnostics[0]
        raise catalogue.DATA_FILE.error(span, fault.message, fault.hint) from error
