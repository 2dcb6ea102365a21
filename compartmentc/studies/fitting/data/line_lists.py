"""Counts from a table with one row for each case."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from compartmentc.diagnostics import ModelError, plural
from compartmentc.ir import Array
from compartmentc.studies.fitting.data.matching import Match, Part
from compartmentc.studies.fitting.data.series import Cadence, Series
from compartmentc.studies.fitting.data.window import Window
from compartmentc.studies.fitting.records import Remarks
from compartmentc.tables.clock import DAYS_IN, Clock, is_in_years
from compartmentc.tables.grouping import NO_GROUP
from compartmentc.tables.periods import MONTHS_IN
from compartmentc.tables.times import Times

MOST_INTERVALS = 200_000
ROUNDING, NEARLY_WHOLE = 1e-9, 0.05


def counted(match: Match, window: Window, length: float | None, remarks: Remarks) -> Iterator[Series]:
    """From `--from` or the model's start, to `--to` or the last case. A time without rows has no cases."""
    timeline = match.parts[0].location.timeline
    if match.is_cumulative or not match.outputs[0].is_flow:
        hint = "observe a named flow, as in onset: E -> I at sigma*E, and leave out --cumulative"
        raise ModelError(f"a line list counts new cases, so it cannot be matched to a state, {match.text}", hint)
    clock, times = window.clock(timeline), timeline.times
    firsts, ends, groups = np.hstack([_cases(part, window, remarks) for part in match.parts])
    if not len(firsts):
        raise window.empty(timeline)
    day = _day(clock, times)
    start = max(window.first, clock.model.start)
    if early := int((firsts < start).sum()):
        remarks.warnings.append(
            f"{early} of the {len(firsts)} cases in {timeline.table.name} come before the model's start, "
            f"{window.axis.text(start)}; they are left out."
        )
    if early == len(firsts):
        raise ModelError(f"{timeline.table.name} has no cases after the model's start", "start it earlier")
    end = float(ends.max()) if math.isinf(window.last) else next(day.after(window.last))
    cadence = _cadence(clock, times, length)
    edges = _edges(cadence, *(_whole_periods(clock, times, start, end) if times.are_periods else (start, end)))
    which = np.searchsorted(edges, firsts + ROUNDING * np.diff(edges).min(), "right") - 1
    is_inside = (which >= 0) & (which < len(edges) - 1)
    counts = np.zeros((len(match.outputs), len(edges) - 1))
    np.add.at(counts, (groups[is_inside].astype(int), which[is_inside]), 1)
    labels = clock.of_days(np.round(clock.days_at(edges[1:])) - 1) if times.is_dated else edges[1:] - day.step
    files = np.full(len(labels), timeline.table.name, dtype=object)
    cover = f"counts the rows of {_length_text(cadence, times, clock)}"
    for output, values in zip(match.outputs, counts, strict=True):
        yield Series(
            labels=labels, values=values, files=files, row_numbers=np.zeros(len(labels), dtype=int),
            column=match.series_name(output), output=output, noise=match.noise, times=edges[1:], begins=edges[:-1],
            cadence=cadence, cover=cover,
        )  # fmt: skip


def _day(clock: Clock, times: Times) -> Cadence:
    """A number is like a date: it names the unit of time during which the case fell."""
    return Cadence(1, clock) if times.is_dated else Cadence(clock.scale)


def _cases(part: Part, window: Window, remarks: Remarks) -> Array:
    """[the start of its day or period, the end of that, or its group; case]."""
    timeline, is_used = part.location.timeline, part.groups != NO_GROUP
    times, clock = timeline.times, window.clock(timeline)
    if blanks := int((times.is_blank & is_used).sum()):
        remarks.warnings.append(
            f"{blanks} of the {is_used.sum()} rows of {timeline.table.name} have no time in {timeline.where}, and are "
            "not counted. If they are cases, the counts are too low."
        )
    is_case = window.chosen(timeline, is_used & ~times.is_blank)
    if not times.is_dated:
        # The last unit of time belongs to the window with all its fractions.
        moments = clock.of_numbers(times.firsts)
        is_case = (moments >= window.first) & (moments < window.last + clock.scale)
    is_case &= is_used
    last = times.lasts[is_case] if times.is_dated else np.floor(times.lasts[is_case])
    placed = (clock.place(values, times.is_dated) for values in (times.firsts[is_case], last + 1))
    return np.array([*placed, part.groups[is_case]])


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
    backwards = Cadence(-forwards.step, clock, -forwards.months)
    earlier = itertools.takewhile(lambda edge: edge >= start, backwards.after(known))
    later = itertools.takewhile(lambda edge: edge <= end, forwards.after(known))
    inside = [edge for edge in (*earlier, known, *later) if start <= edge <= end]
    return min(inside), max(inside)


def _length_text(cadence: Cadence, times: Times, clock: Clock) -> str:
    if cadence.months:
        return plural(cadence.months, "month")
    unit = "day" if times.is_dated else clock.model.unit.removesuffix("s") or "time unit"
    return f"1 {unit}" if cadence.step == 1 else f"{cadence.step:g} {unit}s"
