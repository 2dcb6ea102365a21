"""A table over time, whether its times run down a column or across the header."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Mask, Positions
from compartmentc.sentences import listing
from compartmentc.tables import headings
from compartmentc.tables.cells import folded, is_missing, quoted
from compartmentc.tables.clock import FIRST_YEAR, LAST_YEAR, with_years_as_periods
from compartmentc.tables.dates import MONTHS, is_date
from compartmentc.tables.labels import count_evenly
from compartmentc.tables.periods import LAST_NUMBER, label_in
from compartmentc.tables.selection import Selection
from compartmentc.tables.table import NAMELESS, Table
from compartmentc.tables.time_column import Choice, Purpose, choose_time
from compartmentc.tables.times import Times, are_counts, calendar_kind, counted_in, read_parts, read_times, sample_of

# R puts an X before a heading that begins with a digit.
R_PREFIX = re.compile(r"^X(?=\d)")


@dataclass(frozen=True)
class Timeline:
    """`times` has an entry for each chosen row or, where they run `across`, for each of `columns`. Where each row of
    such a table has a `year` of its own, it has one for each cell, row by row."""

    table: Table
    times: Times
    choice: Choice
    across: bool
    # The times of rows that the selection dropped from a single series. They still end an interval.
    dropped: Array
    year: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def needed(self) -> Mask | bool:
        """The times that must be readable. A column for week 53 is blank in the years that have none."""
        if not self.year:
            return True
        cells = np.transpose([self.table.texts(column) for column in self.columns]).ravel()
        return np.array([not is_missing(cell) for cell in cells])

    @property
    def columns(self) -> tuple[str, ...]:
        return self.choice.columns

    @property
    def where(self) -> str:
        """For a sentence that says where the times stand."""
        if self.across:
            return f"the header with the column {quoted(self.year)}" if self.year else "the header"
        return f"the column{'s' if len(self.columns) > 1 else ''} {listing(map(quoted, self.columns), between=' and ')}"

    @property
    def others(self) -> list[str]:
        """The columns that hold values or labels."""
        own = {*self.columns, self.year}
        return [column for column in self.table.distinct_columns if column not in own]

    @property
    def series_name(self) -> str:
        """Dates across the header leave the values without one."""
        return Path(self.table.name).stem

    @property
    def doubts(self) -> list[str]:
        return [*filter(None, [self.choice.doubt]), *self.times.doubts, *self.warnings]

    @property
    def repeats_times(self) -> bool:
        """Whether it has several series, one below another."""
        known = self.times.firsts[~np.isnan(self.times.firsts)]
        return len(self.table) > 1 if self.across and not self.year else len(np.unique(known)) < len(known)

    def value_columns(self, labels: Collection[str]) -> list[str]:
        """Those with numbers, but for the `labels` and for what numbers the rows or their times."""
        samples = {column: sample_of(self.table.first_texts(column)) for column in self.others if column not in labels}
        numeric = [column for column, sample in samples.items() if sample and are_counts(sample)]
        numeric = [column for column in numeric if column not in self.choice.rivals]
        counters = [each for each in numeric if NAMELESS.fullmatch(each) or headings.is_only_a_unit(each)]
        return [column for column in numeric if column not in counters] or numeric

    def entries(self, rows: Positions, moments: Positions) -> tuple[Positions, Positions]:
        """The row and the position in `times` of each value that lies in these rows and at these times."""
        if self.year:
            moments = moments[np.isin(moments // len(self.columns), rows)]
            return moments // len(self.columns), moments
        if self.across:
            return np.repeat(rows, len(moments)), np.tile(moments, len(rows))
        both = np.intersect1d(rows, moments, assume_unique=True)
        return both, both

    def numbers(self, column: str, rows: Positions, moments: Positions) -> Array:
        """The values of those entries, with NaN for missing ones."""
        if self.across:
            return np.array(
                self.table.numbers_at(rows.tolist(), [self.columns[at % len(self.columns)] for at in moments])
            )
        return np.array(self.table.part(rows.tolist()).numbers(column))


def timeline_of(whole: Table, purpose: Purpose, where: Selection, time: Sequence[str] = ()) -> Timeline:
    """`time` names the columns of times."""
    table = whole.matching(where)
    if not (time or purpose.is_line_list) and (dated := _dated_headings(table, purpose.values)):
        return _across(table, dated)
    choice = Choice(tuple(map(table.find, time))) if time else choose_time(table, purpose)
    times = table.with_weeks(choice.weeks).times(choice.columns)
    if purpose.is_line_list:
        times = with_years_as_periods(times, purpose.axis)
    dropped = np.empty(0) if purpose.is_line_list else _dropped(whole, table, choice.columns, times)
    return Timeline(table, times, choice, False, dropped, warnings=tuple(_labels_given_once(whole, where)))


def _across(table: Table, dated: tuple[str, ...]) -> Timeline:
    cells, year = [R_PREFIX.sub("", heading) for heading in dated], _year_column(table)
    unit = _unit_within_year(cells, table.options.unit_name)
    if not (year and unit):
        times = read_times(cells, cells, "", lambda _: f"{table.name}, the header", table.options, lambda: "point")
        return Timeline(table, times, Choice(dated), True, np.empty(0))

    def locate(at: int) -> str:
        return f"{table.name}, row {table.row_numbers[at // len(cells)]}, column {quoted(dated[at % len(cells)])}"

    parts = {year: [text for text in table.texts(year) for _ in cells], unit: cells * len(table)}
    return Timeline(table, read_parts(parts, locate, table.options), Choice(dated), True, np.empty(0), year)


def _year_column(table: Table) -> str:
    named = (column for column in table.distinct_columns if headings.is_only_a_unit(column) and not counted_in(column))
    return next((column for column in named if headings.unit_in(column) == "year"), "")


def _unit_within_year(cells: Sequence[str], given: str) -> str:
    """Of headings such as W1 or Jan, which need a year to be a time."""
    if folded(cells[0]) in MONTHS:
        return "month"
    if not (counted := counted_in(cells[0])):
        # Without a word, only the caller can tell.
        is_small = all(cell.isdecimal() and int(cell) <= LAST_NUMBER["week"] for cell in cells)
        return given if is_small and given in LAST_NUMBER else ""
    return counted[0] if counted[0] in LAST_NUMBER else ""


def _dated_headings(table: Table, values: Collection[str]) -> tuple[str, ...]:
    """Unless time runs down a column too, as where each year has a column and each week a row."""
    cells, year = {column: R_PREFIX.sub("", column) for column in table.columns}, _year_column(table)
    dated = [column for column, cell in cells.items() if is_date(cell) or label_in(cell) or counted_in(cell)]
    if len(dated) < 2 and year:
        dated = [column for column, cell in cells.items() if folded(cell) in MONTHS]
    is_within_year = len(dated) > 1 and bool(year and _unit_within_year([cells[dated[0]]], ""))
    is_numbered = len(dated) < 2
    if is_numbered:
        numbers = {column: int(cell) for column, cell in cells.items() if cell.isdecimal()}
        are_years = len(numbers) > 2 and all(FIRST_YEAR <= number <= LAST_YEAR for number in numbers.values())
        dated = list(numbers) if are_years or count_evenly(list(map(str, sorted(numbers.values())))) else []
        is_within_year = bool(table.options.unit) and not are_years
    own = set(dated)
    if not own or own & set(values):
        return ()
    for column in (column for column in table.distinct_columns if column not in own):
        sample, is_first = sample_of(table.first_texts(column)), column == table.columns[0]
        is_time = headings.is_only_a_unit(column) or (is_first and headings.names_time(column))
        is_time = is_time or ((is_first or is_numbered) and bool(calendar_kind(sample, column)))
        if is_time and len(set(sample)) > 1 and not (column == year and is_within_year):
            return ()
    return tuple(dated)


def _labels_given_once(whole: Table, where: Selection) -> Iterator[str]:
    """Merged cells, and tables laid out for print, have a label only in the first of its rows."""
    for column in where:
        texts = whole.texts(column)
        filled = [text for text in texts if text]
        if texts[0] and len(set(filled)) == len(filled) and 2 * len(filled) <= len(texts) and "" not in where[column]:
            yield (
                f"In {whole.name}, each value of {whole.find(column)} stands once, with blanks below it, and those "
                "rows are not chosen. If they belong to it, as merged cells do, fill the label down."
            )


def _dropped(whole: Table, table: Table, columns: Sequence[str], chosen: Times) -> Array:
    """A selection picks one series among several, or else drops stretches of a single one, which leaves gaps."""
    if len(table) < len(whole) and len(set(zip(*map(whole.texts, columns), strict=True))) == len(whole):
        with suppress(ModelError):
            every = np.unique(whole.times(columns).firsts)
            is_chosen = np.isin(every, chosen.firsts)
            if len(every) == len(whole) and 2 * (is_chosen[1:] & is_chosen[:-1]).sum() >= len(table):
                return every[~is_chosen & ~np.isnan(every)]
    return np.empty(0)
