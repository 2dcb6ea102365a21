"""Counts from a table with one row for each case."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from compartmentc.diagnostics import ModelError, plural
from compartmentc.ir import Array
from compartmentc.studies.fitting.data.matching import Match, Part
from compartmentc.studies.fitting.data.series import Cadence, Series
from compartmentc.studies.fitting.data.window import Window
from compartmentc.studies.fitting.records import Remarks
from compartmentc.tables.clock import DAYS_IN, Clock, is_in_years, with_years_as_periods
from compartmentc.tables.grouping import NO_GROUP
from compartmentc.tables.periods import MONTHS_IN
from compartmentc.tables.times import Times

MOST_INTERVALS = 200_000
ROUNDING, NEARLY_WHOLE = 1e-9, 0.05


def last_time(matches: Sequence[Match], window: Window, dated: str | None) -> float:
    """The end of the last day on which the line lists have any case, chosen or not: surveillance went on until then."""
    ends = []
    for location in (part.location for match in matches for part in match.parts if part.location.is_line_list):
        timeline = location.timeline
        clock, times = window.clock(timeline), timeline.times
        if len(timeline.table) < len(location.source.table):
            with suppress(ModelError):
                every = with_years_as_periods(location.source.table.times(timeline.columns), clock.model)
                times = every if (every.is_dated, every.unit) == (times.is_dated, times.unit) else times
        ends.append(np.nanmax(_spans(times, clock, dated)[1]))
    return float(max(ends, default=math.nan))


def _spans(times: Times, clock: Clock, dated: str | None) -> tuple[Array, Array]:
    """The day or the period during which each case fell. A whole number ends its unit of time, as in a table of
    counts, unless the caller or a case at the model's start shows that it begins it."""
    if times.is_dated:
        return clock.of_days(times.firsts), clock.of_days(times.lasts + 1)
    ends = np.floor(times.firsts) + 1 if _lag(times, clock, dated) else np.ceil(times.firsts)
    moments = np.where(times.firsts % 1 == 0, ends - 1, times.firsts)
    return clock.of_numbers(moments), clock.of_numbers(ends)


def counted(
    match: Match, window: Window, last: float, dated: str | None, length: float | None, remarks: Remarks
) -> Iterator[Series]:
    """From `--from` or the model's start, to `--to` or the `last` time. A time without rows has no cases."""
    timeline = match.parts[0].location.timeline
    if match.is_cumulative or not match.outputs[0].is_flow:
        hint = "observe a named flow, as in onset: E -> I at sigma*E, and leave out --cumulative"
        raise ModelError(f"a line list counts new cases, so it cannot be matched to a state, {match.text}", hint)
    clock, times = window.clock(timeline), timeline.times
    firsts, groups = np.hstack([_cases(part, window, dated, remarks) for part in match.parts])
    since, end = _extent(window, times, clock, dated, last)
    is_chosen = (firsts >= since) & (firsts < end)
    firsts, groups, start = firsts[is_chosen], groups[is_chosen], max(since, clock.model.start)
    if not len(firsts):
        raise window.empty(timeline)
    if early := int((firsts < start).sum()):
        remarks.warnings.append(
            f"{early} of the {len(firsts)} cases in {timeline.table.name} come before the model's start, "
            f"{window.axis.text(start)}; they are left out."
        )
    if early == len(firsts):
        raise ModelError(f"{timeline.table.name} has no cases after the model's start", "start it earlier")
    cadence = _cadence(clock, times, length)
    edges = _edges(cadence, *(_whole_periods(clock, times, start, end) if times.are_periods else (start, end)))
    which = np.searchsorted(edges, firsts + ROUNDING * np.diff(edges).min(), "right") - 1
    is_inside = (which >= 0) & (which < len(edges) - 1)
    counts = np.zeros((len(match.outputs), len(edges) - 1))
    np.add.at(counts, (groups[is_inside].astype(int), which[is_inside]), 1)
    if times.is_dated:
        labels = clock.of_days(np.round(clock.days_at(edges[1:])) - 1)
    else:
        labels = edges[1:] - _lag(times, clock, dated)
    files = np.full(len(labels), timeline.table.name, dtype=object)
    cover = f"counts the rows of {_length_text(cadence, times, clock)}"
    for output, values in zip(match.outputs, counts, strict=True):
        yield Series(
            labels=labels, values=values, files=files, row_numbers=np.zeros(len(labels), dtype=int),
            column=match.series_name(output), output=output, noise=match.noise_of(output), times=edges[1:],
            begins=edges[:-1], cadence=cadence, cover=cover, may_end_early=True,
        )  # fmt: skip


def _extent(window: Window, times: Times, clock: Clock, dated: str | None, last: float) -> tuple[float, float]:
    """From the start of the day of `--from` to the end of that of `--to`."""
    if times.is_dated:
        return window.first, last if math.isinf(window.last) else next(Cadence(1, clock).after(window.last))
    lag = _lag(times, clock, dated)
    return window.first + lag - clock.scale, last if math.isinf(window.last) else window.last + lag


def _lag(times: Times, clock: Clock, dated: str | None) -> float:
    """For numbers: how far one lies before the end of its unit of time."""
    is_by_start = dated == "start" or (dated is None and (clock.of_numbers(times.firsts) == clock.model.start).any())
    return clock.scale if is_by_start else 0.0


def _cases(part: Part, window: Window, dated: str | None, remarks: Remarks) -> Array:
    """[a time at or after the start of its day or period, or its group; case]."""
    timeline, is_used = part.location.timeline, part.groups != NO_GROUP
    times = timeline.times
    if blanks := int((times.is_blank & is_used).sum()):
        remarks.warnings.append(
            f"{blanks} of the {is_used.sum()} rows of {timeline.table.name} have no time in {timeline.where}, and are "
            "not counted. If they are cases, the counts are too low."
        )
    is_inside = window.chosen(timeline, is_used & ~times.is_blank)
    # The window takes in a unit of time with all its fractions, so numbers are chosen later.
    is_case = is_used & (is_inside if times.is_dated else ~np.isnan(times.firsts))
    return np.array([_spans(times, window.clock(timeline), dated)[0][is_case], part.groups[is_case]])


def _cadence(clock: Clock, times: Times, length: float | None) -> Cadence:
    if not times.is_dated:
        return Cadence(length or clock.scale)
    unit = times.unit or "day"
    days_per_unit = DAYS_IN["year"] if is_in_years(clock.axis) else clock.model.days_per_unit
    days = length * days_per_unit if length else DAYS_IN[unit]
    for each in (unit, "month") if unit == "day" else (unit,):
        count = round(days / DAYS_IN[each])
        if count and abs(days / DAYS_IN[each] - count) < NEARLY_WHOLE:
            return Cadence(count * DAYS_IN[each], clock, count * MONTHS_IN.get(each, 0))
    raise ModelError(f"the cases are dated by the {unit}, so --interval must be a whole number of {unit}s")


def _edges(cadence: Cadence, start: float, end: float) -> Array:
    """The last interval is cut short where the data end within it."""
    near = ROUNDING * (end - start)
    later = itertools.takewhile(lambda edge: edge < end - near, cadence.after(start))
    edges = [start, *itertools.islice(later, MOST_INTERVALS), end]
    if len(edges) > MOST_INTERVALS:
        message = f"the cases span more than the limit of {MOST_INTERVALS:,} intervals"
        raise ModelError(message, "look for a slip in a date, or give --to")
    return np.array(edges)


def _whole_periods(clock: Clock, times: Times, start: float, end: float) -> tuple[float, float]:
    """The first and the last edge of a period that lie between two times."""
    known = float(clock.of_days(np.array(np.nanmin(times.firsts))))
    forwards = _cadence(clock, times, None)
    earlier = itertools.takewhile(lambda edge: edge >= start, (forwards * -1).after(known))
    later = itertools.takewhile(lambda edge: edge <= end, forwards.after(known))
    inside = [edge for edge in (*earlier, known, *later) if start <= edge <= end]
    return min(inside), max(inside)


def _length_text(cadence: Cadence, times: Times, clock: Clock) -> str:
    if cadence.months:
        return plural(cadence.months // 12, "year") if cadence.months % 12 == 0 else plural(cadence.months, "month")
    unit = "day" if times.is_dated else clock.model.unit.removesuffix("s") or "time unit"
    return f"1 {unit}" if cadence.step == 1 else f"{cadence.step:g} {unit}s"
