"""The times of the data and of the caller on the model's axis, and the rows that lie between `--from` and `--to`."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Mask, System
from compartmentc.language.requests import read_number
from compartmentc.sentences import listing
from compartmentc.studies.fitting.records import Remarks, Request
from compartmentc.tables.clock import FIRST_YEAR, NEAR_YEARS, Clock, are_years, clock_of_numbers, is_in_years
from compartmentc.tables.dates import is_date
from compartmentc.tables.periods import label_in
from compartmentc.tables.timeline import Timeline
from compartmentc.tables.times import read_times


@dataclass(frozen=True)
class Moment:
    """A time that a caller gives: a number, or the first and the last day of a date or a period."""

    first: float
    last: float
    is_dated: bool


def looks_dated(given: Any) -> bool:
    return isinstance(given, datetime.date) or str(given).count("/") + str(given).count("-") >= 2


class Window:
    """A number that the caller gives is in the terms of the first table."""

    def __init__(self, system: System, timelines: Sequence[Timeline], request: Request, remarks: Remarks) -> None:
        self._system, self._timelines, self._remarks = system, timelines, remarks
        for timeline in timelines:
            if np.isnan(timeline.times.firsts).all():
                timeline.times.require()
        origin = None if request.origin is None else self._moment(request.origin, "the origin")
        since = None if request.from_ is None else self._moment(request.from_, "--from")
        self._calendar = self._calendar_clock(origin, since)
        self._clocks = {id(timeline): self._clock(timeline, origin) for timeline in timelines}
        self.axis = self._calendar.axis
        self.first = -math.inf if since is None else self._placed(since, since.first)
        self.last = math.inf if request.to is None else self.read(request.to, "--to")
        if self.first > self.last:
            raise ModelError(f"--from, {self.axis.text(self.first)}, comes after --to, {self.axis.text(self.last)}")

    def clock(self, timeline: Timeline) -> Clock:
        return self._clocks[id(timeline)]

    def read(self, given: Any, what: str) -> float:
        """A period stands for its last day."""
        moment = self._moment(given, what)
        return self._placed(moment, moment.last)

    def _placed(self, moment: Moment, value: float) -> float:
        times, own = self._timelines[0].times, self.clock(self._timelines[0])
        if times.is_dated and not moment.is_dated and not is_in_years(own.model):
            last = np.array(np.nanmax(times.firsts))
            if value > own.of_days(last) and abs(value - datetime.date.fromordinal(int(last)).year) < NEAR_YEARS:
                raise ModelError(
                    f"{value:g} looks like a year, but would be the time t", f"write a date: {value:g}-12-31"
                )
        return float((self._calendar if moment.is_dated else own).place(np.array(value), moment.is_dated))

    def _moment(self, given: Any, what: str) -> Moment:
        text, periods = str(given).strip(), [each.times for each in self._timelines if each.times.are_periods]
        has_dates = any(timeline.times.is_dated for timeline in self._timelines)
        if (label := label_in(text)) and (periods or label.kind or (has_dates and not text.isdigit())):
            options = self._timelines[0].table.options
            if periods:
                options = replace(options, weeks=periods[0].weeks, unit=periods[0].unit)
            times = read_times([text], [text], "", lambda _: what, options, lambda: None)
            times.require()
            return Moment(times.firsts[0], times.lasts[0], times.is_dated)
        if not (looks_dated(given) or (has_dates and text.isdigit() and is_date(text))):
            number = read_number(self._system, given, what)
            return Moment(number, number, is_dated=False)
        try:
            day = (given if isinstance(given, datetime.date) else datetime.date.fromisoformat(text)).toordinal()
        except ValueError as error:
            raise ModelError(f"{what}, {text}, is neither a number nor a date", "write a date as 2020-03-14") from error
        return Moment(day, day, is_dated=True)

    def _calendar_clock(self, origin: Moment | None, since: Moment | None) -> Clock:
        """The one that all tables with dates share."""
        axis, dated = self._system.time, [each.times.firsts for each in self._timelines if each.times.is_dated]
        if origin and not any(each.times.is_dated == origin.is_dated for each in self._timelines):
            times = self._timelines[0].times
            first = times.text(int(np.nanargmin(times.firsts)))
            raise ModelError(f"the origin must be {'a date' if dated else 'a number'}, like the data's {first}")
        if not dated or (Clock(axis).has_calendar and not (origin and origin.is_dated)):
            return Clock(axis)
        if math.isnan(axis.days_per_unit):
            hint = "give the model's time in days, weeks, months or years"
            raise ModelError(f"dates cannot be counted in {axis.unit}", hint)
        if origin and origin.is_dated:
            return Clock(axis, datetime.date.fromordinal(int(origin.first)))
        days = np.concatenate(dated)
        later = days[days >= since.first] if since and since.is_dated else np.empty(0)
        start = datetime.date.fromordinal(int(later.min() if len(later) else np.nanmin(days)))
        self._remarks.warnings.append(
            f"The model has no calendar, so the first date, {start}, is taken as its start, and its time as "
            f"{axis.unit or 'days'}. If it starts on another day, give that with --origin."
        )
        return Clock(axis, start)

    def _clock(self, timeline: Timeline, origin: Moment | None) -> Clock:
        axis, times = self._system.time, timeline.times
        self._remarks.warnings += timeline.doubts
        if times.is_dated:
            if axis.days_per_unit < 1 and not times.are_periods and ":" in timeline.table.texts(timeline.columns[0])[0]:
                self._remarks.warnings.append(
                    f"The times of day in {timeline.where} are dropped: dates count whole days."
                )
            return self._calendar
        own = float(origin.first) if origin and not origin.is_dated else None
        options = timeline.table.options
        if len(self._timelines) > 1 and times.unit and times.unit == axis.unit.lower().removesuffix("s"):
            # --unit is meant for another of the files.
            options = replace(options, unit=None)
        clock, doubt = clock_of_numbers(axis, times, options, timeline.where, own)
        first = float(np.nanmin(times.firsts))
        is_far = axis.start < FIRST_YEAR / 2 and (axis.end is None or axis.end < first)
        if clock.counts_years:
            self._remarks.notes.append("The times are read as years, each standing for its 1 January.")
        elif own is None and is_far and are_years(times) and times.unit in ("", "year"):
            message = f"the data start in {first:g}, which looks like a year, but the model starts at {axis.start:g}"
            raise ModelError(message, f"say which time of the data is the model's start, as in --origin {first:g}")
        self._remarks.warnings += [doubt] if doubt else []
        return clock

    def chosen(self, timeline: Timeline, needed: Mask | bool = True) -> Mask:
        """The times that lie in the window, a period with all its days. Those that are `needed` must be readable."""
        times, clock = timeline.times, self.clock(timeline)
        firsts, lasts = (clock.place(days, times.is_dated) for days in (times.firsts, times.lasts))
        is_unread = np.isnan(firsts)
        if is_unread.any():
            is_outside = _lies_beyond(firsts <= self.first, is_unread) | _lies_beyond(lasts >= self.last, is_unread)
            times.require(needed & ~is_outside)
            if not timeline.across and (is_passed := is_unread & needed).any():
                rows = listing(map(str, np.array(timeline.table.row_numbers)[is_passed]))
                cause = "have no readable time, and stand among those outside --from and --to"
                self._remarks.notes.append(f"These rows of {timeline.table.name} {cause}: {rows}.")
        return (firsts >= self.first) & (lasts <= self.last)

    def empty(self, timeline: Timeline) -> ModelError:
        times = timeline.times
        first, last = (times.text(int(at(times.firsts))) for at in (np.nanargmin, np.nanargmax))
        return ModelError(
            f"{timeline.table.name} has no rows between --from and --to", f"it runs from {first} to {last}"
        )


def _lies_beyond(is_past_edge: Mask, is_unread: Mask) -> Mask:
    """Whether the readable rows next before and after each row are at or past an edge of the window."""
    readable, rows = np.flatnonzero(~is_unread), np.arange(len(is_unread))
    after = np.searchsorted(readable, rows)
    neighbours = readable[np.clip([after - 1, after], 0, len(readable) - 1)]
    return is_past_edge[neighbours].all(axis=0)
