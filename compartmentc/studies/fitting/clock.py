"""Placing the times of a data file on a model's time axis."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from compartmentc.diagnostics import ModelError
from compartmentc.ir import System, TimeAxis
from compartmentc.language.requests import read_number
from compartmentc.studies.fitting.records import Remarks

FIRST_YEAR, LAST_YEAR = 1000, 2200
Moment = float | datetime.date


@dataclass(frozen=True)
class Clock:
    """`origin` is the data's time at the model's start. Without one, the data use the model's own axis."""

    system: System
    origin: Moment | None = None
    # Whether the data's numbers are calendar years, on an axis of dates.
    counts_years: bool = False

    def time_of(self, moment: Moment) -> float:
        axis = self.system.time
        if isinstance(moment, datetime.date):
            return self._time_of_date(moment)
        if self.counts_years and FIRST_YEAR <= moment <= LAST_YEAR:
            return axis.time_of(datetime.date(int(moment), 1, 1))
        return axis.start + moment - self.origin if isinstance(self.origin, float) else moment

    def _time_of_date(self, date: datetime.date) -> float:
        axis = self.system.time
        if isinstance(self.origin, datetime.date):
            return axis.start + (date - self.origin).days / axis.days_per_unit
        if axis.origin:
            return axis.time_of(date)
        if not _is_in_calendar_years(axis):
            raise ModelError(f"{date} is a date, but neither the model nor the data have dates", "give a number")
        new_year = datetime.date(date.year, 1, 1)
        return date.year + (date - new_year).days / ((datetime.date(date.year, 12, 31) - new_year).days + 1)

    def read(self, given: Any, what: str) -> float:
        """A time that a caller gives in the data's own terms."""
        return self.time_of(_moment(self.system, given, what))

    @property
    def axis(self) -> TimeAxis:
        """The model's axis, with the calendar that the data give it."""
        axis = self.system.time
        if not isinstance(self.origin, datetime.date):
            return axis
        lead = axis.start * axis.days_per_unit
        has_date = lead.is_integer() and abs(lead) < self.origin.toordinal()
        return replace(axis, origin=self.origin - datetime.timedelta(days=lead) if has_date else None)


def clock_for(system: System, moments: Sequence[Moment], origin: Any, remarks: Remarks) -> Clock:
    """`moments` rise."""
    axis, first = system.time, moments[0]
    if origin is not None:
        return _with_origin(system, first, _moment(system, origin, "the origin"))
    if isinstance(first, datetime.date):
        if axis.origin or _is_in_calendar_years(axis):
            return Clock(system)
        remarks.warnings.append(
            f"The model has no calendar, so the first date, {first}, is taken as its start, and its time as "
            f"{axis.unit or 'days'}. If it starts on another day, give that with --origin."
        )
        return _with_origin(system, first, first)
    if all(isinstance(year, float) and year.is_integer() and FIRST_YEAR <= year <= LAST_YEAR for year in moments):
        if axis.origin and abs(axis.origin.year - first) < 200:
            remarks.notes.append("The times are read as years, each standing for its 1 January.")
            return Clock(system, counts_years=True)
        if axis.start < FIRST_YEAR / 2 and (axis.end is None or axis.end < first):
            message = f"the data start in {first:g}, which looks like a year, but the model starts at {axis.start:g}"
            raise ModelError(message, f"say which time of the data is the model's start, as in --origin {first:g}")
    return Clock(system)


def _with_origin(system: System, first: Moment, origin: Moment) -> Clock:
    has_dates, unit = isinstance(first, datetime.date), system.time.unit
    if has_dates != isinstance(origin, datetime.date):
        raise ModelError(f"the origin must be {'a date' if has_dates else 'a number'}, like the data's {first}")
    if has_dates and math.isnan(system.time.days_per_unit):
        raise ModelError(f"dates cannot be counted in {unit}", "give the model's time in days, weeks, months or years")
    return Clock(system, origin)


def _is_in_calendar_years(axis: TimeAxis) -> bool:
    return axis.unit.lower() in ("", "year", "years") and FIRST_YEAR <= axis.start <= LAST_YEAR


def _moment(system: System, given: Any, what: str) -> Moment:
    if isinstance(given, datetime.date):
        return datetime.date(given.year, given.month, given.day)
    text = str(given).strip()
    if text.count("/") + text.count("-") < 2:
        return read_number(system, given, what)
    try:
        return datetime.date.fromisoformat(text)
    except ValueError as error:
        raise ModelError(f"{what}, {text}, is neither a number nor a date", "write a date as 2020-03-14") from error
