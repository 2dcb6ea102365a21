"""The instant or the interval that each row stands for."""

import datetime
from dataclasses import dataclass

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array
from compartmentc.studies.fitting.data.series import Cadence, Rows
from compartmentc.studies.fitting.records import Remarks
from compartmentc.tables import headings
from compartmentc.tables.clock import DAYS_IN, Clock, are_years
from compartmentc.tables.periods import MONTHS_IN
from compartmentc.tables.timeline import Timeline

# Months differ in length by less than this.
EVEN_SPACING = 1.15
SHORTEST_MONTH = 28


@dataclass(frozen=True, kw_only=True)
class Readings(Rows):
    """Rows as a table dates them. A period runs from `firsts` to `ends`, and any other time stands in both."""

    firsts: Array
    ends: Array


@dataclass(frozen=True)
class Dating:
    """`reported` has the times of all the rows of a series, also those outside the window. `length` is the caller's."""

    timeline: Timeline
    clock: Clock
    reported: Array
    dated: str | None
    length: float | None

    @property
    def _is_calendar(self) -> bool:
        return self.timeline.times.is_dated or self.clock.counts_years

    @property
    def _word(self) -> str:
        return "date" if self.timeline.times.is_dated else "time"

    def cadence(self, rows: Readings) -> Cadence | None:
        times = self.timeline.times
        if times.are_periods:
            return Cadence(7, self.clock, MONTHS_IN.get(times.unit, 0))
        if len(near := self._near(rows)) < 2:
            return Cadence(self.length) if self.length else None
        if not self._is_calendar:
            return Cadence(_usual(np.diff(near)))
        days = np.round(self.clock.days_at(near)).astype(int)
        step = _usual(np.diff(days))
        by_month = [{datetime.date.fromordinal(day + lead).day for day in days.tolist()} for lead in (0, 1)]
        is_monthly = step >= SHORTEST_MONTH and (len(by_month[0]) == 1 or by_month[1] == {1})
        return Cadence(step, self.clock, round(step / DAYS_IN["month"]) if is_monthly else 0)

    def _near(self, rows: Readings) -> Array:
        """The reported times from the one before these rows to the one after them."""
        first, last = np.searchsorted(self.reported, rows.firsts[[0, -1]])
        return self.reported[max(first - 1, 0) : last + 2]

    def instants(self, rows: Readings) -> tuple[Array, str]:
        """With what that means, in words."""
        if not self.timeline.times.are_periods:
            return rows.firsts, f"is the state at its {self._word}"
        end = "start" if self.dated == "start" else "end"
        times = rows.firsts if end == "start" else rows.ends
        return times, f"is the state at the {end} of its {self.timeline.times.period_name}"

    def intervals(self, rows: Readings, remarks: Remarks) -> tuple[Array, Array, str]:
        """Their beginnings and ends, and what that means, in words."""
        if self.timeline.times.are_periods and not self.length:
            return rows.firsts, rows.ends, f"covers its {self.timeline.times.period_name}"
        self.check_dating(remarks)
        if self.dated == "start":
            begins, ends = rows.firsts, rows.firsts + self.length if self.length else self._next(rows, remarks)
            uneven, even = "the time until the next row", f"from its {self._word} on"
        else:
            begins, ends = rows.ends - self.length if self.length else self._previous(rows, remarks), rows.ends
            uneven, even = "the time since the row before", f"up to its {self._word}"
        length = self.length_text(ends - begins)
        return begins, ends, f"covers the {length} {even}" if length else f"covers {uneven}"

    def length_text(self, lengths: Array) -> str:
        """Empty where they differ."""
        axis = self.clock.model
        if self.timeline.times.is_dated and not self.clock.axis.origin:
            return ""
        if not np.allclose(lengths, lengths[0]):
            return ""
        if self._is_calendar:
            days = lengths[0] * axis.days_per_unit
            return "day" if np.isclose(days, 1) else f"{days:g} days"
        unit = axis.unit.removesuffix("s") or "time unit"
        return unit if np.isclose(lengths[0], 1) else f"{lengths[0]:g} {unit}s"

    def _previous(self, rows: Readings, remarks: Remarks) -> Array:
        times = self._near(rows)
        times = times[times <= rows.firsts[-1]]
        start, gaps = self.clock.model.start, np.diff(times)
        first = times[0] - np.median(gaps) if len(gaps) else start
        if len(gaps) and (cadence := self.cadence(rows)) and cadence.months:
            first = next((cadence * -1).after(times[0]))
        if self._warns_of_uneven(gaps, "since the row before", remarks):
            is_mostly_even = np.isclose(gaps, np.median(gaps), rtol=EVEN_SPACING - 1).mean() > 0.6
            if not is_mostly_even and 0 < times[0] - start <= gaps.max():
                first = start
        return np.append(first, times[:-1])[np.searchsorted(times, rows.firsts)]

    def _next(self, rows: Readings, remarks: Remarks) -> Array:
        if (cadence := self.cadence(rows)) is None:
            raise ModelError("a single row does not show how long a period it begins", "give that with --interval")
        times = self._near(rows)
        times = times[times >= rows.firsts[0]]
        self._warns_of_uneven(np.diff(times), "until the next row", remarks)
        return np.append(times[1:], next(cadence.after(times[-1])))[np.searchsorted(times, rows.firsts)]

    def _warns_of_uneven(self, gaps: Array, cover: str, remarks: Remarks) -> bool:
        if not len(gaps) or gaps.max() <= EVEN_SPACING * gaps.min():
            return False
        remarks.warnings.append(
            f"The rows are unevenly spaced, {gaps.min():g} to {gaps.max():g} apart, and each flow value is taken to "
            f"cover all the time {cover}. If rows are missing instead, give the reporting interval, as in "
            f"--interval {gaps.min():g}."
        )
        return True

    def check_dating(self, remarks: Remarks) -> None:
        """Signs that a row is dated by the start of its period, where the caller has not said which."""
        times, where = self.timeline.times, self.timeline.where
        if self.dated or times.are_periods:
            return
        remedy = "Add --dated start if a row counts the period that it begins, or --dated end to confirm this."
        days = times.firsts[~np.isnan(times.firsts)]
        if self._is_calendar and not self.timeline.across and any(map(headings.marks_start, self.timeline.columns)):
            remarks.warnings.append(f"The heading of {where} suggests a start, but it is read as an end. {remedy}")
        elif times.is_dated and np.ptp(days) and all(datetime.date.fromordinal(int(d)).day == 1 for d in set(days)):
            doubt = f"Each date in {where} is the first of a month, and is read as the end of the period before it."
            remarks.warnings.append(f"{doubt} {remedy}")
        elif are_years(times):
            remarks.notes.append("A year's row counts the time up to its 1 January; with --dated start, that year.")


def _usual(gaps: Array) -> float:
    """A median that is one of the gaps."""
    return float(np.sort(gaps)[(len(gaps) - 1) // 2])
