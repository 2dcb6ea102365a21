"""A column of counts or states as one series for each group."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Mask
from compartmentc.runtime.outputs import Output
from compartmentc.sentences import listing
from compartmentc.studies.fitting.data import totals
from compartmentc.studies.fitting.data.matching import Match, Part
from compartmentc.studies.fitting.data.series import Series
from compartmentc.studies.fitting.data.spans import Dating, Readings
from compartmentc.studies.fitting.data.window import Window
from compartmentc.studies.fitting.records import Remarks
from compartmentc.tables.grouping import NO_GROUP
from compartmentc.tables.series import Course, course_doubts, courses_of


class ColumnReader:
    def __init__(self, match: Match, window: Window, dated: str | None, length: float | None, remarks: Remarks) -> None:
        self._match, self._window, self._dated, self._length, self._remarks = match, window, dated, length, remarks

    def series(self) -> Iterator[Series]:
        match = self._match
        by_group: dict[int, list[tuple[Readings, Array]]] = {}
        for part in match.parts:
            for at, rows, reported in self._read(part):
                by_group.setdefault(at, []).append((rows, reported))
        timeline = match.parts[0].location.timeline
        if len({(p.location.timeline.times.is_dated, p.location.timeline.times.unit) for p in match.parts}) > 1:
            raise ModelError(
                f"the files that hold {match.name} have different kinds of time", "write FILE:COLUMN=OUTPUT"
            )
        if not by_group:
            raise self._window.empty(timeline)
        if absent := [output.name for at, output in enumerate(match.outputs) if at not in by_group]:
            self._remarks.warnings.append(f"{match.name} has no rows for {listing(absent)}.")
        found = 0
        for at, pieces in sorted(by_group.items()):
            rows = self._joined([rows for rows, _ in pieces])
            reported = np.unique(np.concatenate([times for _, times in pieces]))
            dating = Dating(timeline, self._window.clock(timeline), reported, self._dated, self._length)
            if not np.isnan(rows.values).all():
                found += 1
                yield self._series(match.outputs[at], rows, dating)
            elif len(by_group) > 1:
                self._remarks.warnings.append(f"{match.series_name(match.outputs[at])} is blank in every row.")
        if not found:
            raise ModelError(f'{timeline.table.name} has no values in the column "{match.name}"')

    def _read(self, part: Part) -> Iterator[tuple[int, Readings, Array]]:
        """For each group, its rows in the window, and the times of all its rows."""
        timeline, summed = part.location.timeline, part.location.source.summed
        times, clock = timeline.times, self._window.clock(timeline)
        wanted = self._window.chosen(timeline, timeline.needed if timeline.across else part.groups != NO_GROUP)
        firsts, ends, lasts = (clock.place(days, times.is_dated) for days in (times.firsts, times.ends, times.lasts))
        dropped = clock.place(timeline.dropped, times.is_dated)
        for at, course in self._courses(part, wanted).items():
            self._remarks.warnings += course_doubts(timeline, course, summed)
            if course.terms > 1:
                self._remarks.notes.append(
                    f"{self._match.name} is a sum over {listing(summed)}, of {course.terms} rows."
                )
            own, files = course.moments, np.full(len(course.moments), timeline.table.name, dtype=object)
            rows = Readings(
                labels=lasts[own], values=course.values, files=files, row_numbers=course.row_numbers,
                firsts=firsts[own], ends=ends[own],
            )  # fmt: skip
            reported = np.append(firsts if timeline.across else firsts[part.groups == at], dropped)
            yield at, rows, reported[~np.isnan(reported)]

    def _courses(self, part: Part, wanted: Mask) -> dict[int, Course]:
        """A running total takes the last row before the window too, if it can be read."""
        timeline, summed = part.location.timeline, part.location.source.summed
        days = timeline.times.firsts
        if self._match.is_cumulative and wanted.any() and (is_before := days < days[wanted].min()).any():
            with suppress(ModelError):
                return courses_of(timeline, part.column, part.groups, wanted | (days == days[is_before].max()), summed)
        return courses_of(timeline, part.column, part.groups, wanted, summed)

    def _joined(self, pieces: list[Readings]) -> Readings:
        """One column may go on from file to file."""
        rows, name = pieces[0].joined(pieces[1:]), self._match.name
        if (is_repeat := np.diff(rows.labels) == 0).any():
            first, second = (rows.place(is_repeat.argmax() + step) for step in (0, 1))
            hint = f"if they are different series, name the file of each: --observe {rows.files[0]}:{name}=OUTPUT"
            raise ModelError(f"{first} and {second}: both have {name} for one time", hint)
        return rows

    def _series(self, output: Output, rows: Readings, dating: Dating) -> Series:
        match, remarks = self._match, self._remarks
        if match.is_cumulative:
            dating.check_dating(remarks)
            # A gap between totals misleads nobody, so the remarks on spacing are dropped.
            times = replace(dating, length=None).intervals(rows, Remarks())[1] if self._dated == "start" else rows.ends
            begins, cover = times, "is the rise of its total since the one before"
        elif output.is_flow:
            begins, times, cover = dating.intervals(rows, remarks)
        else:
            times, cover = dating.instants(rows)
            begins = times
        whole = Series(
            labels=rows.labels, values=rows.values, files=rows.files, row_numbers=rows.row_numbers,
            column=match.series_name(output), output=output, noise=match.noise_of(output), times=times, cover=cover,
            begins=begins, cadence=dating.cadence(rows), length=self._length if output.is_flow else None,
            is_dated_by_start=self._dated == "start" and not dating.timeline.times.are_periods,
        )  # fmt: skip
        series = self._filled(whole)
        if match.is_cumulative:
            series = totals.differences(series, self._length)
        elif output.is_flow:
            totals.check_not_total(series, match.name, remarks)
        is_count = match.is_cumulative or (output.is_flow and whole.noise != "normal")
        return totals.without_corrections(series, remarks) if is_count else series

    def _filled(self, whole: Series) -> Series:
        is_filled, remarks = ~np.isnan(whole.values), self._remarks
        if blanks := int((~is_filled).sum()):
            remarks.notes.append(f"{whole.column} is blank in {blanks} of {len(whole)} rows; blanks are left out.")
        is_sparse = is_filled.sum() > 2 and not (is_filled[1:] & is_filled[:-1]).any()
        if whole.output.is_flow and is_sparse and not (self._length or self._match.is_cumulative):
            remarks.warnings.append(
                f"{whole.column} is never filled in two rows running, yet each value is taken to cover one row's "
                "interval. If it covers more, give that with --interval."
            )
        filled = whole.where(is_filled)
        if is_sparse and whole.cadence:
            return replace(filled, cadence=whole.cadence * int(np.median(np.diff(np.flatnonzero(is_filled)))))
        return filled
