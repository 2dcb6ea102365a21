"""Which columns of a table hold its times, where the caller has not said."""

import itertools
import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Mask, TimeAxis
from compartmentc.ir.model import DAY_ROUNDING
from compartmentc.sentences import listing
from compartmentc.tables import headings
from compartmentc.tables.clock import Clock, are_years, is_in_years
from compartmentc.tables.labels import count_rows
from compartmentc.tables.numerals import is_number
from compartmentc.tables.options import WeekSystem
from compartmentc.tables.table import NAMELESS, Table
from compartmentc.tables.times import are_counts, calendar_kind, counted_in, sample_of

# Numbers and dates tell the same time where their steps differ by less than this share.
SAME_PACE = 0.1
PARTS = (("year", "month", "day"), ("year", "week"), ("year", "month"), ("year", "quarter"), ("year", "day"))


@dataclass(frozen=True)
class Choice:
    """`rivals` are other columns of dates, and `doubt` is a warning. `weeks` is the system that those dates show."""

    columns: tuple[str, ...]
    rivals: tuple[str, ...] = ()
    doubt: str = ""
    weeks: WeekSystem | None = None


@dataclass(frozen=True)
class Purpose:
    """What the times are for. `values` are the columns that the caller reads for other ends."""

    axis: TimeAxis
    values: Collection[str] = ()
    has_origin_date: bool = False
    is_line_list: bool = False


def choose_time(table: Table, purpose: Purpose) -> Choice:
    """Dates come first, then a year with its week or month, then a heading that names time, then the first column."""
    columns = [column for column in table.distinct_columns if column not in purpose.values] or list(table.columns[:1])
    samples = {column: sample_of(table.first_texts(column)) for column in columns}
    first, axis = columns[0], purpose.axis
    numeric = [column for column in columns if samples[column] and are_counts(samples[column])]
    parts = _parts(table, columns, numeric)
    calendars = [column for column in columns if _holds_calendar(samples[column], column, is_first=column == first)]
    # In a table of counts, a date that never changes is the day of the download.
    dated = [column for column in calendars if purpose.is_line_list or _varies(table, column)]
    if dated := dated or [column for column in calendars if column == first]:
        chosen = next((column for column in dated if not headings.marks_start(column)), dated[0])
        if first not in dated and not purpose.has_origin_date and _tells_the_same(table, first, chosen, axis):
            return Choice((first,))
        choice = Choice((chosen,), tuple(column for column in dated if column != chosen))
        kinds = {column: calendar_kind(samples[column], column) for column in dated}
        periods = tuple(column for column in dated if kinds[column] == "period")[:1] or parts
        days = [column for column in dated if kinds[column] == "date"]
        return _beside_periods(table, choice, days, periods) if periods and not purpose.is_line_list else choice
    has_calendar = purpose.has_origin_date or axis.origin or is_in_years(axis)
    if parts and (has_calendar or first not in parts[1:] or _varies(table, parts[0])):
        return Choice(parts)
    return _numbers(table, samples, numeric, purpose)


def _beside_periods(table: Table, choice: Choice, days: Sequence[str], periods: tuple[str, ...]) -> Choice:
    """A date beside a week may be its first day, its last, or the day on which it was published."""
    systems: list[WeekSystem] = [table.options.weeks] if table.options.weeks else ["iso", "mmwr"]
    with suppress(ModelError):
        spans = {weeks: table.with_weeks(weeks).times(periods) for weeks in systems}
        dates = {column: table.times([column]).firsts for column in days}
        for (weeks, span), column in itertools.product(spans.items(), days):
            if span.are_periods and _mostly(dates[column] == span.firsts):
                return Choice(periods, weeks=weeks if span.unit == "week" else None)
        (chosen,), span = choice.columns, spans[systems[0]]
        if chosen in days and span.are_periods and len(np.unique(dates[chosen])) == len(np.unique(span.firsts)):
            lags = np.array([dates[chosen] - each.ends for each in spans.values()])
            if not _mostly(((lags == 0) | (lags == -1)).any(axis=0)):
                doubt = f"The dates in {chosen} are taken as time, but do not end the {span.unit}s beside them."
                return replace(choice, doubt=f"{doubt} {_remedy(table, ','.join(periods), chosen)}")
    return choice


def _mostly(holds: Mask) -> bool:
    """A year may have a week 53 in one system only."""
    return bool(holds.mean() > 0.9)


def _numbers(table: Table, samples: dict[str, list[str]], numeric: Sequence[str], purpose: Purpose) -> Choice:
    first, *others = samples
    named = [column for column in numeric if headings.names_time(column) or counted_in(samples[column][0])]
    named = [column for column in named if _varies(table, column)] or named
    is_counter = first in numeric and (count_rows(samples[first]) or headings.names_rows(first))
    if first in named:
        return Choice((first,))
    if named:
        is_clear = first not in numeric or is_counter or not _varies(table, first)
        doubt = f"The column {named[0]} is taken as time, for its name, and not the first column, {first}."
        return Choice((named[0],), doubt="" if is_clear else f"{doubt} {_remedy(table, named[0], first)}")
    likely = [column for column in others if headings.hints_at_time(column)]
    has_digits = any(letter.isdigit() for letter in "".join(samples[first][:1]))
    if first != table.columns[0] or not has_digits or (purpose.is_line_list and others):
        hint = f"name it, as in {table.options.spell('time', next(iter([*likely, *numeric]), 'COLUMN'))}"
        raise ModelError(f"{table.name} has no column that is clearly time; it has {listing(table.columns)}", hint)
    spare = [column for column in others if column not in numeric and _varies(table, column)]
    is_row_name = is_counter and (NAMELESS.fullmatch(first) or headings.names_rows(first))
    if first in numeric and others and (likely or is_row_name or (is_counter and spare)):
        doubt = f"No other column reads as time, so the first, {first}, is taken. It may only number the rows."
        return Choice((first,), doubt=f"{doubt} {_remedy(table, first, [*likely, *spare, *others][0])}")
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
    # A year that never changes, beside a count of days, is only a label.
    is_label = found == ("year", "day") and not _varies(table, by_unit["year"])
    return () if is_label else tuple(by_unit[unit] for unit in found)
