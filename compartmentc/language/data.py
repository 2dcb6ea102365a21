"""`csv(…)` in a model: arrays and time series from users' tables."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from compartmentc import tables
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Expr, Index, Lookup, expr as ir
from compartmentc.language import catalogue
from compartmentc.language.scope import Scope
from compartmentc.language.source import Node
from compartmentc.tables.selection import Choices, marks_of, selection_of

READING = ("decimal", "dates", "sheet", "weeks", "unit")
# These may be given more than once.
CHOOSING = ("where", "time", "by", "sum")


@dataclass(frozen=True)
class _Call:
    path: Path
    options: tables.TableOptions
    choices: Choices


def is_file(node: Node) -> bool:
    return node.data == "call" and node.children[0] == "csv"


def array(node: Node, indices: Sequence[Index], scope: Scope) -> list[float]:
    with _opened(node, scope) as call:
        choices, labels = call.choices, [index.dimension.labels for index in indices]
        if choices.time or choices.by or choices.summed or call.options.weeks or call.options.unit:
            hint = "for a value that changes with time, write let x = linear(csv(…)) or steps(csv(…))"
            raise ModelError("time, by, sum, weeks and unit are options of a time series, and this is an array", hint)
        return tables.read_array(call.path, labels, choices.column, call.options, choices.where)


def series(node: Node, scope: Scope, indices: Sequence[Index], is_linear: bool) -> list[Expr]:
    """Time, value, time, value and so on, by rising time. The values differ by group where the file's do."""
    # Few models need this, and every start would wait for it.
    from compartmentc.tables.inputs import read_inputs

    with _opened(node, scope) as call:
        found = read_inputs(call.path, call.options, call.choices, scope.time, indices)
    scope.warnings += [catalogue.DOUBTFUL_FILE.at(scope.source.span(node), doubt) for doubt in found.doubts]
    times = np.unique(np.concatenate([own for own, _ in found.series]))
    # Each group's own line, at the times of all.
    columns = [
        np.interp(times, own, values) if is_linear else values[np.maximum(own.searchsorted(times, "right") - 1, 0)]
        for own, values in found.series
    ]
    entries: list[Expr] = []
    for time, row in zip(times.tolist(), np.transpose(columns).tolist(), strict=True):
        entries += [ir.number(time), Lookup(tuple(row), found.indices) if found.indices else ir.number(row[0])]
    return entries


@contextmanager
def _opened(node: Node, scope: Scope) -> Iterator[_Call]:
    """The arguments of the call. A fault in the file is reported at the call."""
    texts = [part.children[0][1:-1] for part in node.children[1:] if part.data == "string"]
    pairs = [part.children for part in node.children[1:] if part.data == "argument"]
    named = [
        (str(name.children[0]), text.children[0][1:-1])
        for name, text in pairs
        if (name.data, text.data) == ("ref", "string") and name.children[0] in READING + CHOOSING
    ]
    reading: dict[str, Any] = {name: text for name, text in named if name in READING}
    chosen = {option: [text for name, text in named if name == option] for option in CHOOSING}
    span = scope.source.span(node)
    if len(texts) not in (1, 2) or len(texts) + len(reading) + sum(map(len, chosen.values())) < len(node.children) - 1:
        hint = f'write csv("file.csv") or csv("file.csv", "column"); options are {", ".join(CHOOSING + READING)}: "…"'
        raise catalogue.ARGUMENTS.error(span, "csv takes a file name and perhaps a column, in double quotes", hint)
    path = scope.folder / texts[0]
    if "\\" in texts[0] and not path.exists():
        path = scope.folder / texts[0].replace("\\", "/")
    scope.files.append(path.absolute())
    try:
        where = selection_of(chosen["where"])
        options = tables.TableOptions(**reading, option_style='{name}: "{value}"', marks=marks_of(where))
        yield _Call(path, options, Choices((*texts, None)[1], where, chosen["time"], chosen["by"], chosen["sum"]))
    except ModelError as error:
        fault = error.diagnostics[0]
        raise catalogue.DATA_FILE.error(span, fault.message, fault.hint) from error
