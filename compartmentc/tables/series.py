"""The values of a table over time as one series for each group, with the rows of one time added up where asked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Mask, Positions
from compartmentc.sentences import listing
from compartmentc.tables.cells import folded, quoted
from compartmentc.tables.grouping import NO_GROUP
from compartmentc.tables.labels import TOTALS
from compartmentc.tables.layout import is_total
from compartmentc.tables.numerals import is_number
from compartmentc.tables.timeline import Timeline

TOTAL_ROUNDING = 0.01


@dataclass(frozen=True)
class Course:
    """One series by rising time. `moments` are positions in the timeline's times, and a missing value is NaN."""

    moments: Positions
    values: Array
    row_numbers: Positions
    # The first row that breaks the order of time in the file, which may rise or fall.
    stray_row: int | None
    # The most rows in one sum, and the times that have fewer, whose values are missing.
    terms: int
    incomplete: int
    # A row of a sum that always equals all the others together.
    total_row: int | None = None


def courses_of(
    timeline: Timeline, column: str, groups: Positions, wanted: Mask, summed: Sequence[str] = ()
) -> dict[int, Course]:
    """By group, at the `wanted` times. Rows of one time that differ in a `summed` column are added up."""
    rows, moments = timeline.entries(np.flatnonzero(groups != NO_GROUP), np.flatnonzero(wanted))
    if not len(rows):
        return {}
    times, members = timeline.times.firsts[moments], _members(timeline, summed)[rows]
    order = np.lexsort((members, times, groups[rows]))
    keys = np.array([groups[rows], times, members])[:, order]
    if (is_repeat := (np.diff(keys) == 0).all(axis=0)).any():
        pair = order[is_repeat.argmax() :][:2]
        raise _repeated_time(timeline, column, rows[pair].tolist(), moments[pair].tolist())
    values, numbers = timeline.numbers(column, rows, moments), np.array(timeline.table.row_numbers)[rows]
    found = {}
    for own in np.split(order, np.flatnonzero(np.diff(keys[0])) + 1):
        starts = np.flatnonzero(np.diff(times[own], prepend=-np.inf))
        terms, firsts = np.diff(starts, append=len(own)), own[starts]
        total = None
        if terms.max() > 1:
            _refuse_totals(timeline, summed, rows[own])
            whole = own[np.repeat(terms == terms.max(), terms)].reshape(-1, terms.max())
            total = _total_among(values[whole], numbers[whole[0]])
        sums = np.where(terms == terms.max(), np.add.reduceat(values[own], starts), np.nan)
        in_file = own[np.lexsort((own, members[own]))]
        stray = _stray(times[in_file], members[in_file])
        found[int(groups[rows[own[0]]])] = Course(
            moments[firsts],
            sums,
            numbers[firsts],
            stray_row=None if stray is None else int(numbers[in_file[stray]]),
            terms=int(terms.max()),
            incomplete=int((terms < terms.max()).sum()),
            total_row=total,
        )
    return found


def course_doubts(timeline: Timeline, course: Course, summed: Sequence[str]) -> Iterator[str]:
    name, spell = timeline.table.name, timeline.table.options.spell
    if course.stray_row is not None:
        first = "" if timeline.across else f", first in row {course.stray_row}"
        yield (
            f"The times in {timeline.where} of {name} are out of order{first}, and have been sorted. Look for a slip, "
            f"such as a week under the wrong year, or name another time with {spell('time', 'COLUMN')}."
        )
    if course.total_row:
        yield (
            f"In the sum over {listing(summed)}, the series in row {course.total_row} of {name} equals all the others "
            f"together. If it is their total, all count twice: choose it with {spell('where', 'COLUMN=VALUE')}."
        )
    if course.incomplete:
        yield (
            f"The sum over {listing(summed)} in {name} lacks some of its {course.terms} rows at {course.incomplete} of "
            f"{len(course.values)} times. Those times are left out."
        )


def _members(timeline: Timeline, summed: Sequence[str]) -> Positions:
    """A number for each row, the same for those that are alike in the summed columns."""
    numbers: dict[tuple[str, ...], int] = {}
    labels = zip(*map(timeline.table.texts, summed), strict=True) if summed else [()] * len(timeline.table)
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def _stray(times: Array, members: Positions) -> int | None:
    steps = np.sign(np.diff(times)) * (np.diff(members) == 0)
    against = steps == (-1 if steps.sum() >= 0 else 1)
    return int(against.argmax()) + 1 if against.any() else None


def _total_among(values: Array, row_numbers: Positions) -> int | None:
    """From values [time, term]. One of two terms, or one time, may be half of the sum by chance."""
    telling = values[np.abs(values.sum(axis=1)) > 0]
    is_half = np.isclose(2 * telling, telling.sum(axis=1, keepdims=True), rtol=TOTAL_ROUNDING).all(axis=0)
    return int(row_numbers[is_half.argmax()]) if len(telling) > 1 and is_half.sum() == 1 else None


def _refuse_totals(timeline: Timeline, summed: Sequence[str], rows: Positions) -> None:
    table = timeline.table.part(np.unique(rows).tolist())
    for column in summed:
        labels = set(table.texts(column))
        if len(labels) > 1 and (totals := [label for label in labels if folded(label) in TOTALS or is_total(label)]):
            hint = f"choose that row with {table.options.spell('where', f'{column}={totals[0]}')}, or name each other"
            raise ModelError(f"{table.name}: a sum over {column} would count {quoted(totals[0])} with its parts", hint)


def _repeated_time(timeline: Timeline, column: str, rows: list[int], moments: list[int]) -> ModelError:
    pair, spell = timeline.table.part(rows), timeline.table.options.spell
    if rows[0] == rows[1]:
        return ModelError(f"{pair.name}: the header has the time {timeline.times.text(moments[0])} twice")
    place = f"{pair.name}, rows {pair.row_numbers[0]} and {pair.row_numbers[1]}"
    texts = {other: pair.texts(other) for other in timeline.others if other != column}
    differing = [other for other, (first, second) in texts.items() if first != second]
    labels = [other for other in differing if not all(map(is_number, texts[other]))]
    label = next(iter(labels), "COLUMN")
    choice = f"{label}={texts[label][0] if labels else 'VALUE'}"
    hint = f"choose one series with {spell('where', choice)}, or add them up with {spell('sum', label)}"
    if timeline.across:
        return ModelError(f"{place}: each is a series of its own", hint)
    first, second = (" ".join(cells) for cells in zip(*map(pair.texts, timeline.columns), strict=True))
    if first != second and ":" in first + second and not labels:
        message = f"{place}: {quoted(first)} and {quoted(second)} differ only in the time of day"
        return ModelError(message, "dates count whole days: keep one row a day, or write times as numbers")
    return ModelError(f"{place}: both have the time {first}", f"{hint}; {spell('time', 'COLUMN')} names another time")
