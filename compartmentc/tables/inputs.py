"""A time series that drives a model, perhaps with a line for each group."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Index, TimeAxis
from compartmentc.sentences import listing
from compartmentc.tables import headings
from compartmentc.tables.clock import Clock, clock_of_numbers
from compartmentc.tables.grouping import Grouping, grouping_of, label_column, tells_apart
from compartmentc.tables.options import TableOptions
from compartmentc.tables.selection import Choices, columns_in, summed_columns
from compartmentc.tables.series import Course, course_doubts, courses_of
from compartmentc.tables.table import Table, read_table
from compartmentc.tables.time_column import Purpose
from compartmentc.tables.timeline import Timeline, timeline_of
from compartmentc.tables.times import are_counts, calendar_kind, sample_of


@dataclass(frozen=True)
class Inputs:
    """The times and values for each combination of the groups of `indices`. A period stands at its first day."""

    indices: tuple[Index, ...]
    series: list[tuple[Array, Array]]
    doubts: list[str]


def read_inputs(
    path: Path, options: TableOptions, choices: Choices, axis: TimeAxis, indices: Sequence[Index]
) -> Inputs:
    """`indices` are those over which the series may differ."""
    table = read_table(path, options, may_be_one_column=False)
    values = [table.find(choices.column)] if choices.column else []
    time = _columns(table, choices.time)
    timeline = timeline_of(table, Purpose(axis, values or _second_of_two(table)), choices.where, time)
    timeline.times.require(timeline.needed)
    times, doubts = _on_axis(timeline, axis)
    summed, everything = summed_columns(table, choices.where, _columns(table, choices.summed)), ~np.isnan(times)
    found: list[Course | None]
    if not values and (wide := _wide_index(timeline, indices)):
        indices, together = [wide], np.zeros(len(timeline.table), dtype=int)
        found = [
            courses_of(timeline, table.find(label), together, everything, summed)[0] for label in wide.dimension.labels
        ]
    else:
        indices, grouping = _grouping(timeline, choices, indices, values)
        column = values[0] if values else _only_column(timeline, [*grouping.columns, *summed])
        courses = courses_of(timeline, column, grouping.groups, everything, summed)
        found = [courses.get(at) for at in range(math.prod(len(index.dimension) for index in indices))]
        doubts += grouping.doubts
    series = []
    for at, course in enumerate(found):
        if course is None or np.isnan(course.values).all():
            raise ModelError(f"{path.name} has no values {_group_text(indices, at) or 'in that column'}")
        is_filled = ~np.isnan(course.values)
        series.append((times[course.moments[is_filled]], course.values[is_filled]))
        doubts += course_doubts(timeline, course, summed)
    doubts += _placing_doubts(timeline, np.concatenate([own for own, _ in series]), axis)
    return Inputs(tuple(indices), series, list(dict.fromkeys([*timeline.doubts, *doubts])))


def _columns(table: Table, texts: Sequence[str]) -> list[str]:
    return [table.find(column) for text in texts for column in columns_in(table, text)]


def _placing_doubts(timeline: Timeline, times: Array, axis: TimeAxis) -> Iterator[str]:
    """A model prints no line on what it read, so these are warnings."""
    first, last, spell = times.min(), times.max(), timeline.table.options.spell
    if rivals := [column for column in timeline.choice.rivals if not headings.marks_start(column)]:
        remedy = f"Name it with {spell('time', 'COLUMN')}."
        yield f"Time is {timeline.where}, though there are dates in {listing(rivals)} too. {remedy}"
    if first < last and (last < axis.start or (axis.end is not None and first > axis.end)):
        span = f"from t = {first:g} to {last:g}"
        yield f"The times in {timeline.where} run {span}, wholly outside the model's, so one value holds throughout."


def _second_of_two(table: Table) -> list[str]:
    """Beside a first column of numbers, it holds the values whatever its name."""
    if len(table.distinct_columns) != 2:
        return []
    first, second = (sample_of(table.first_texts(column)) for column in table.distinct_columns)
    is_plain = are_counts(first) and not calendar_kind(second, table.distinct_columns[1])
    return table.distinct_columns[1:] if is_plain else []


def _on_axis(timeline: Timeline, axis: TimeAxis) -> tuple[Array, list[str]]:
    times = timeline.times
    if not times.is_dated:
        clock, doubt = clock_of_numbers(axis, times, timeline.table.options, timeline.where)
        return clock.of_numbers(times.firsts), [doubt] if doubt else []
    if not Clock(axis).has_calendar:
        hint = f"write time from {times.text(int(np.nanargmin(times.firsts)))} to …"
        raise ModelError("the table has dates, but the model's time axis has none", hint)
    return Clock(axis).of_days(times.firsts), []


def _wide_index(timeline: Timeline, indices: Sequence[Index]) -> Index | None:
    """The one whose groups have a column each."""
    table = timeline.table
    return next((each for each in indices if not timeline.across and all(map(table.has, each.dimension.labels))), None)


def _grouping(
    timeline: Timeline, choices: Choices, indices: Sequence[Index], values: Sequence[str]
) -> tuple[list[Index], Grouping]:
    """One series serves all the groups of a dimension that no column tells apart."""
    table = timeline.table
    by, unwanted = _columns(table, choices.by), {*values, *_columns(table, choices.summed)}
    candidates = [column for column in timeline.others if column not in unwanted and len(set(table.texts(column))) > 1]
    if by and not indices:
        raise ModelError("by: needs a name with groups", 'write let x[a] = linear(csv("…", by: "…"))')
    kept, free = [], list(candidates)
    for index in indices:
        is_split = by or timeline.repeats_times or tells_apart(table, index.dimension, free)
        if is_split and (column := label_column(table, index.dimension, free, by)):
            kept.append(index)
            free.remove(column)
    return kept, grouping_of(table, [index.dimension for index in kept], candidates, by)


def _only_column(timeline: Timeline, labels: Sequence[str]) -> str:
    if timeline.across:
        return ""
    if len(found := timeline.value_columns(labels)) != 1:
        name = Path(timeline.table.name).name
        raise ModelError(f"say which column of {name} is meant", f"choose from {listing(found or timeline.others)}")
    return found[0]


def _group_text(indices: Sequence[Index], at: int) -> str:
    place = np.unravel_index(at, [len(index.dimension) for index in indices]) if indices else ()
    labels = [index.dimension.labels[own] for index, own in zip(indices, place, strict=True)]
    return f"for {', '.join(labels)}" if labels else ""
