"""Which columns of a table hold its times, where the caller has not said."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import TimeAxis
from compartmentc.ir.model import DAY_ROUNDING
from compartmentc.sentences import listing
from compartmentc.tables import headings
from compartmentc.tables.clock import Clock, are_years, is_in_years
from compartmentc.tables.labels import count_rows
from compartmentc.tables.numerals import is_number
from compartmentc.tables.table import NAMELESS, Table
from compartmentc.tables.times import are_counts, calendar_kind, counted_in, sample_of

# Numbers and dates tell the same time where their steps differ by less than this share.
SAME_PACE = 0.1
PARTS = (("year", "month", "day"), ("year", "week"), ("year", "month"), ("year", "quarter"))


@dataclass(frozen=True)
class Choice:
    """`rivals` are other columns of dates, and `doubt` is a warning."""

    columns: tuple[str, ...]
    rivals: tuple[str, ...] = ()
    doubt: str = ""


def choose_time(table: Table, axis: TimeAxis, values: Collection[str], has_origin_date: bool = False) -> Choice:
    """Dates come first, then a year with its week or month, then a heading that names time, then the first column.

    `values` are the columns that the caller reads for other ends.
    """
    columns = [column for column in table.distinct_columns if column not in values] or list(table.columns[:1])
    samples = {column: sample_of(table.first_texts(column)) for column in columns}
    first = columns[0]
    # A column that never changes is the day of the download.
    dated = [column for column in columns if _holds_calendar(samples[column], column, is_first=column == first)]
    dated = [column for column in dated if _varies(table, column)] or (dated if dated[:1] == [first] else [])
    if dated:
        chosen = next((column for column in dated if not headings.marks_start(column)), dated[0])
        if first not in dated and not has_origin_date and _tells_the_same(table, first, chosen, axis):
            return Choice((first,))
        return Choice((chosen,), tuple(column for column in dated if column != chosen))
    numeric = [column for column in columns if samples[column] and are_counts(samples[column])]
    if parts := _parts(table, columns, numeric):
        has_calendar = has_origin_date or axis.origin or is_in_years(axis)
        if has_calendar or first not in parts[1:] or _varies(table, parts[0]):
            return Choice(parts)
    named = [column for column in numeric if headings.names_time(column) or counted_in(samples[column][0])]
    named = [column for column in named if _varies(table, column)] or named
    is_row_name = NAMELESS.fullmatch(first) and count_rows(samples[first])
    if first in named:
        return Choice((first,))
    if named:
        is_clear = first not in numeric or is_row_name or count_rows(samples[first]) or not _varies(table, first)
        doubt = f"The column {named[0]} is taken as time, for its name, and not the first column, {first}."
        return Choice((named[0],), doubt="" if is_clear else f"{doubt} {_remedy(table, named[0], first)}")
    if is_row_name and len(columns) > 1:
        doubt = "The first column has no name and numbers the rows, yet it is taken as time."
        return Choice((first,), doubt=f"{doubt} {_remedy(table, first, columns[1])}")
    has_digits = any(letter.isdigit() for letter in "".join(samples[first][:1]))
    if first != table.columns[0] or not has_digits:
        hint = f"name it, as in {table.options.spell('time', next(iter(numeric), 'COLUMN'))}"
        raise ModelError(f"{table.name} has no column that is clearly time; it has {listing(table.columns)}", hint)
    return Choice((first,))


def _remedy(table: Table, *columns: str) -> str:
    return f"Settle it with {table.options.spell('time', *columns)}."


def _holds_calendar(sample: Sequence[str], heading: str, is_first: bool) -> bool:
    """A count or a postcode can look like 202403, so that needs the first place or a heading."""
    kind = calendar_kind(sample, heading)
    if kind == "period" and is_number(sample[0]):
        return is_first or headings.names_time(heading)
    return bool(kind)


def _varies(table: Table, column: str) -> bool:
    return len(table) == 1 or len(set(table.texts(column))) > 1


def _tells_the_same(table: Table, numbers: str, dates: str, axis: TimeAxis) -> bool:
    """Whether a column of numbers is the model's own time of those dates, as in the table of a run."""
    with suppress(ModelError):
        counted, dated = table.times([numbers]), table.times([dates])
        is_known = ~np.isnan(counted.firsts + dated.firsts)
        if counted.is_dated or not headings.names_time(numbers) or not is_known.any():
            return False
        times, days = counted.firsts[is_known], dated.firsts[is_known]
        if axis.origin:
            return not dated.are_periods and bool((np.floor(Clock(axis).days_at(times) + DAY_ROUNDING) == days).all())
        if is_in_years(axis) != are_years(counted):
            return False
        unit = replace(axis, unit="years").days_per_unit if is_in_years(axis) else axis.days_per_unit
        # A date hides the part of a day, and no date can be counted in a unit such as generations.
        return math.isnan(unit) or np.allclose(np.diff(times) * unit, np.diff(days), rtol=SAME_PACE, atol=0.999)
    return False


def _parts(table: Table, columns: Sequence[str], numeric: Sequence[str]) -> tuple[str, ...]:
    by_unit = {headings.unit_in(column): column for column in reversed(columns) if headings.is_only_a_unit(column)}
    if by_unit.get("year") not in numeric or not are_years(table.times([by_unit["year"]])):
        return ()
    found = next((units for units in PARTS if by_unit.keys() >= set(units)), ())
    return tuple(by_unit[unit] for unit in found)
