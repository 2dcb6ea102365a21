"""From a request to the values that a run can be compared with."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import System, expr as ir
from compartmentc.language.requests import read_number
from compartmentc.runtime.drift import drifts, has_pattern
from compartmentc.sentences import listing
from compartmentc.studies.fitting.data import line_lists
from compartmentc.studies.fitting.data.columns import ColumnReader
from compartmentc.studies.fitting.data.locating import Locator
from compartmentc.studies.fitting.data.matching import Match, match
from compartmentc.studies.fitting.data.series import Observations, Series
from compartmentc.studies.fitting.data.sources import open_sources
from compartmentc.studies.fitting.data.spans import EVEN_SPACING
from compartmentc.studies.fitting.data.window import Window, looks_dated
from compartmentc.studies.fitting.records import Remarks, Request

DATINGS = ("start", "end")


def read_observations(system: System, request: Request, remarks: Remarks) -> Observations:
    if request.dated is not None and request.dated not in DATINGS:
        raise ModelError(f'dated cannot be "{request.dated}"', choices_hint(str(request.dated), DATINGS))
    observed = Locator(system, open_sources(request), request, looks_dated(request.origin)).observed(remarks)
    counted, matches = match(system, observed, request, remarks)
    timelines = {id(part.location.timeline): part.location.timeline for one in matches for part in one.parts}
    window, length = Window(system, list(timelines.values()), request, remarks), _length(system, request, matches)
    series, last = [], line_lists.last_time(matches, window, request.dated)
    for one in matches:
        if one.parts[0].location.is_line_list:
            found = line_lists.counted(one, window, last, request.dated, length, remarks)
        else:
            found = ColumnReader(one, window, request.dated, length, remarks).series()
        series += [replace(each, source=_source_text(one), subject=one.name) for each in found]
    for timeline in timelines.values():
        if rivals := timeline.choice.rivals:
            remarks.notes.append(f"{timeline.table.name} has dates in {listing(rivals)} too; --time chooses.")
    cutoff = math.inf if request.holdout is None else window.read(request.holdout, "the time to hold out after")
    horizon = None if request.forecast is None else window.read(request.forecast, "the end of the forecast")
    observations = Observations(counted, window.axis, tuple(filter(len, series)), cutoff, horizon)
    _check_cutoff(observations)
    return observations


def _length(system: System, request: Request, matches: Sequence[Match]) -> float | None:
    if request.interval is None:
        return None
    if not any(one.outputs[0].is_flow or one.is_cumulative for one in matches):
        raise ModelError("--interval is for named flows, and none is observed")
    if (length := read_number(system, request.interval, "the reporting interval")) <= 0:
        raise ModelError("the reporting interval must be above 0")
    return length


def _source_text(one: Match) -> str:
    timelines = [part.location.timeline for part in one.parts]
    return f"{timelines[0].where} of {listing(dict.fromkeys(timeline.table.name for timeline in timelines), 3)}"


def time_statements(observations: Observations) -> Iterator[str]:
    """A line for each file: what was read as time, and what each value covers."""
    by_source: dict[str, dict[str, list[Series]]] = {}
    for series in observations.series:
        by_source.setdefault(series.source, {}).setdefault(series.cover, []).append(series)
    for source, by_cover in by_source.items():
        clauses = []
        for cover, members in by_cover.items():
            names = listing(dict.fromkeys(series.subject for series in members))
            first, last = min(one.begins[0] for one in members), max(one.times[-1] for one in members)
            span = f"from {observations.axis.text(first)} to {observations.axis.text(last)}"
            clauses.append(f"each value of {names} {cover}, {span}")
        yield f"{source}; {'; '.join(clauses)}"


def _check_cutoff(observations: Observations) -> None:
    if not observations.series:
        raise ModelError("no value is left to fit")
    times, text = np.concatenate([series.labels for series in observations.series]), observations.axis.text
    if observations.cutoff < times.min() or times.max() <= observations.cutoff < math.inf:
        outcome = "leaves nothing to fit" if observations.cutoff < times.min() else "holds out nothing"
        hint = f"it holds out what comes after it, and the data run from {text(times.min())} to {text(times.max())}"
        raise ModelError(f"--holdout {outcome}", hint)


def within_run(observations: Observations, remarks: Remarks) -> Observations:
    """Without the values that the model cannot give, since they come before its start."""
    kept = [_after_start(observations, series, remarks) for series in observations.series]
    found = replace(observations, series=tuple(kept))
    _check_cutoff(found)
    _check_end(found, remarks)
    return found


def check_factors(system: System, observations: Observations, remarks: Remarks) -> None:
    """`system` is under its scenario. The first group of a column speaks for the others."""
    for one in {series.subject: series for series in reversed(observations.series)}.values():
        remarks.warnings += [
            f"In {clause}." for clause in drifts(system, one.output, one.begins, one.times, observations.axis)
        ]
        nodes = ir.walk(*system.with_lets(one.output.value))
        is_of_bare_time = any(ir.is_op(node, "mod") and ir.children(node)[0] == ir.TIME for node in nodes)
        is_dated_early = (one.labels == one.begins).all() and one.output.is_flow
        if is_of_bare_time and is_dated_early and has_pattern(system, one.output, one.times - one.begins):
            lag = f"{one.times[0] - one.begins[0]:g}"
            remarks.warnings.append(
                f"In {one.output.name}, t is the end of each interval, which is {lag} later than the date of its row. "
                f"For the weekday of that date, write mod(t - {lag}, …)."
            )


def _after_start(observations: Observations, series: Series, remarks: Remarks) -> Series:
    start, text = observations.system.time.start, observations.axis.text
    inside = series.where(series.times > start if series.is_amount else series.times >= start)
    if not len(inside):
        hint = "change the model's time statement, or say with --origin which time of the data is its start"
        raise ModelError(f"{series.column} has no values after the model's start, {text(start)}", hint)
    if early := len(series) - len(inside):
        if early == 1 and series.times[0] == start:
            reason = "it counts what happened before the model's start"
            remarks.notes.append(f"The first value of {series.subject} is left out: {reason}.")
        else:
            count = f"{series.subject} has {early} of its {len(series)} values before the model's start"
            remarks.warnings.append(f"{count}, {text(start)}; they are left out.")
    if (lead := start - inside.begins[0]) > (EVEN_SPACING - 1) * (inside.times[0] - start):
        remarks.warnings.append(
            f"The interval of {series.subject} that ends at {text(inside.times[0])} begins {lead:g} before the "
            "model's start, so its value is compared with only a part of it. Start the model earlier if it "
            "covers the whole, or leave the row out with --from."
        )
    return replace(inside, begins=np.maximum(inside.begins, start))


def _check_end(observations: Observations, remarks: Remarks) -> None:
    end, text = observations.system.time.end, observations.axis.text
    labels = np.unique(np.concatenate([series.labels for series in observations.fitted]))
    if end is None or labels[-1] <= end:
        return
    if labels[0] > end:
        remarks.warnings.append(
            f"The data begin at {text(labels[0])}, after the model's end, {text(end)}. If the two count time "
            "differently, say with --origin which time of the data is the model's start."
        )
    else:
        remarks.warnings.append(
            f"{(labels > end).sum()} of the {len(labels)} times in the data lie past the model's end, {text(end)}. The "
            f"model is run on to {text(labels[-1])} to fit them; --to leaves them out."
        )
