"""What a caller says about the rows and the columns to read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from compartmentc.diagnostics import ModelError
from compartmentc.lists import Pairs, pairs_in, split_list
from compartmentc.tables.cells import folded
from compartmentc.tables.numerals import is_number
from compartmentc.tables.table import Table

# For each column, the values of which a row must have one.
Selection = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Choices:
    """Those of a `csv(…)` in a model."""

    column: str | None
    where: Selection
    time: Sequence[str]
    by: Sequence[str]
    summed: Sequence[str]


def selection_of(given: Pairs) -> Selection:
    spellings: dict[str, str] = {}
    found: dict[str, list[str]] = {}
    for column, value in pairs_in(given):
        if not column:
            raise ModelError(f"rows are chosen by COLUMN=VALUE, not by {value}", "as in country=Indonesia")
        found.setdefault(spellings.setdefault(folded(column), column), []).append(value)
    return found


def marks_of(selection: Selection) -> tuple[str, ...]:
    """Texts of which every chosen row has one. A number may be spelled in other ways, so it is none."""
    usable = [tuple(values) for values in selection.values() if all(v.strip() and not is_number(v) for v in values)]
    return usable[0] if usable else ()


def columns_in(table: Table, text: str) -> list[str]:
    """The names in a text such as `year,week`, unless the whole is one."""
    return [text] if table.has(text) else split_list(text)


def summed_columns(table: Table, selection: Selection, named: Sequence[str]) -> list[str]:
    """Those that the caller names, and those from which it chooses several values."""
    chosen = (column for column, values in selection.items() if len(values) > 1)
    return list(dict.fromkeys(table.find(column) for column in (*named, *chosen)))
