"""A table over time, whether its times run down a column or across the header."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Positions, TimeAxis
from compartmentc.sentences import listing
from compartmentc.tables import headings
from compartmentc.tables.cells import quoted
from compartmentc.tables.dates import is_date
from compartmentc.tables.labels import count_evenly
from compartmentc.tables.periods import label_in
from compartmentc.tables.table import NAMELESS, Table
from compartmentc.tables.time_column import Choice, choose_time
from compartmentc.tables.times import Times, are_counts, calendar_kind, counted_in, read_times, sample_of

# R puts an X before a heading that begins with a digit.
R_PREFIX = re.compile(r"^X(?=\d)")


@dataclass(frozen=True)
class Timeline:
    """`times` has an entry for each chosen row or, where they run `across`, for each of `columns`."""

    table: Table
    times: Times
    choice: Choice
    across: bool
    # The times of rows that the selection dropped from a single series. They still end an interval.
    dropped: Array

    @property
    def columns(self) -> tuple[str, ...]:
        return self.choice.columns

    @property
    def where(self) -> str:
        """For a sentence that says where the times stand."""
        if self.across:
            return "the header"
        return f"the column{'s' if len(self.columns) > 1 else ''} {listing(map(quoted, self.columns), between=' and ')}"

    @property
    def others(self) -> list[str]:
        """The columns that hold values or labels."""
        own = set(self.columns)
        return [column for column in self.table.distinct_columns if column not in own]

    @property
    def series_name(self) -> str:
        """Dates across the header leave the values without one."""
        return Path(self.table.name).stem

    @property
    def doubts(self) -> list[str]:
        return [*filter(None, [self.choice.doubt]), *self.times.doubts]

    @property
    def repeats_times(self) -> bool:
        """Whether it has several series, one below another."""
        known = self.times.firsts[~np.isnan(self.times.firsts)]
        return len(self.table) > 1 if self.across else len(np.unique(known)) < len(known)

    def value_columns(self, labels: Collection[str]) -> list[str]:
        """Those with numbers, but for the `labels` and for what numbers the rows or their times."""
        samples = {column: sample_of(self.table.first_texts(column)) for column in self.others if column not in labels}
        numeric = [column for column, sample in samples.items() if sample and are_counts(sample)]
        numeric = [column for column in numeric if column not in self.choice.rivals]
        counters = [each for each in numeric if NAMELESS.fullmatch(each) or headings.is_only_a_unit(each)]
        return [column for column in numeric if column not in counters] or numeric

    def entries(self, rows: Positions, moments: Positions) -> tuple[Positions, Positions]:
        """The row and the position in `times` of each value that lies in these rows and at these times."""
        if self.across:
            return np.repeat(rows, len(moments)), np.tile(moments, len(rows))
        both = np.intersect1d(rows, moments, assume_unique=True)
        return both, both

    def numbers(self, column: str, rows: Positions, moments: Positions) -> Array:
        """The values of those entries, with NaN for missing ones."""
        if self.across:
            return np.array(self.table.numbers_at(rows.tolist(), [self.columns[at] for at in moments]))
        return np.array(self.table.part(rows.tolist()).numbers(column))


def timeline_of(
    whole: Table, axis: TimeAxis, where: Mapping[str, Sequence[str]], time: Sequence[str] = (),
    values: Collection[str] = (), has_origin_date: bool = False,
) -> Timeline:  # fmt: skip
    """`time` names the columns of times, and `values` those that the caller reads for other ends."""
    table = whole
    for column, wanted in where.items():
        table = table.select(column, *wanted)
    if not time and (dated := _dated_headings(table, values)):
        cells = [R_PREFIX.sub("", heading) for heading in dated]
        place = f"{table.name}, the header"
        times = read_times(cells, cells, "", lambda _: place, table.options, lambda: "point")
        return Timeline(table, times, Choice(dated), across=True, dropped=np.empty(0))
    choice = Choice(tuple(map(table.find, time))) if time else choose_time(table, axis, values, has_origin_date)
    times = table.times(choice.columns)
    return Timeline(table, times, choice, across=False, dropped=_dropped(whole, table, choice.columns, times))


def _dated_headings(table: Table, values: Collection[str]) -> tuple[str, ...]:
    """Unless time runs down a column too, as where each year has a column and each week a row."""
    cells = {column: R_PREFIX.sub("", column) for column in table.columns}
    dated = [column for column, cell in cells.items() if is_date(cell) or label_in(cell) or counted_in(cell)]
    numbered = [column for column, cell in cells.items() if cell.isdecimal()]
    if len(dated) < 2:
        is_even = count_evenly(sorted((cells[column] for column in numbered), key=int))
        dated = numbered if is_even else []
    own = set(dated)
    if not own or own & set(values):
        return ()
    for column in (column for column in table.distinct_columns if column not in own):
        sample = sample_of(table.first_texts(column))
        is_time = headings.is_only_a_unit(column) or column == table.columns[0] and headings.names_time(column)
        if len(set(sample)) > 1 and (is_time or column == table.columns[0] and calendar_kind(sample, column)):
            return ()
    return tuple(dated)


def _dropped(whole: Table, table: Table, columns: Sequence[str], chosen: Times) -> Array:
    """A selection picks one series among several, or else drops stretches of a single one, which leaves gaps."""
    if len(table) < len(whole) and len(set(zip(*map(whole.texts, columns), strict=True))) == len(whole):
        with suppress(ModelError):
            every = np.unique(whole.times(columns).firsts)
            is_chosen = np.isin(every, chosen.firsts)
            if len(every) == len(whole) and 2 * (is_chosen[1:] & is_chosen[:-1]).sum() >= len(table):
                return every[~is_chosen & ~np.isnan(every)]
    return np.empty(0)
