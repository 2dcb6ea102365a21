"""Columns of data matched to a model's outputs, each value with the time or the interval that it stands for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Mask, System, base_name, expr as ir
from compartmentc.language.requests import read_number
from compartmentc.runtime.outputs import Output, resolve
from compartmentc.sentences import listing
from compartmentc.studies.fitting.clock import Clock, clock_for
from compartmentc.studies.fitting.records import Remarks, Request
from compartmentc.studies.fitting.rows import Rows, pairs_in, read_rows

# Months differ in length by less than this.
EVEN_SPACING = 1.15


@dataclass(frozen=True)
class Series:
    """The filled cells of one column. A flow's value is the amount moved from `begins` to `times`."""

    column: str
    output: Output
    times: Array
    begins: Array
    values: Array
    row_numbers: Array

    def __len__(self) -> int:
        return len(self.times)

    def where(self, kept: Mask) -> "Series":
        arrays = (self.times, self.begins, self.values, self.row_numbers)
        return Series(self.column, self.output, *(array[kept] for array in arrays))


@dataclass(frozen=True)
class Observations:
    """`system` is the model with the counters that the outputs need. Times after `cutoff` are held out."""

    name: str
    system: System
    clock: Clock
    series: tuple[Series, ...]
    cutoff: float

    @property
    def fitted(self) -> tuple[Series, ...]:
        """A column that is held out whole is not among them."""
        kept = (series.where(series.times <= self.cutoff) for series in self.series)
        return tuple(series for series in kept if len(series))

    def place(self, series: Series, at: Any) -> str:
        return f'{self.name}, row {series.row_numbers[at]}, column "{series.column}"'


def read_observations(system: System, request: Request, remarks: Remarks) -> Observations:
    rows = read_rows(request)
    is_in_order = rows.order in (sorted(rows.order), sorted(rows.order, reverse=True))
    if not (is_in_order or request.time) and isinstance(rows.moments[0], float):
        doubt = f"The first column, {rows.time_column}, is taken as time, though its numbers are out of order."
        remarks.warnings.append(f"{doubt} Name the right one with --time.")
    clock = clock_for(system, rows.moments, request.origin, remarks)
    times = np.array([clock.time_of(moment) for moment in rows.moments])
    matches = _matches(system, rows, request, remarks)
    system, outputs = _outputs(system, list(matches.values()))
    has_flows = any(output.is_flow for output in outputs)
    if request.interval is not None and not has_flows:
        raise ModelError("--interval is for named flows, and none is observed")
    reported = np.array([clock.time_of(moment) for moment in rows.reported])
    every_begin = _beginnings(clock, reported, request.interval, remarks) if has_flows else reported
    begins = every_begin[np.searchsorted(reported, times)]
    series = []
    for column, output in zip(matches, outputs, strict=True):
        since = begins if output.is_flow else times
        whole = Series(column, output, times, since, rows.numbers(column), rows.row_numbers)
        series.append(_filled(whole, rows.name, request, remarks))
    cutoff = math.inf if request.holdout is None else clock.read(request.holdout, "the time to hold out after")
    observations = Observations(rows.name, system, clock, tuple(series), cutoff)
    _check_cutoff(observations)
    return observations


def _matches(system: System, rows: Rows, request: Request, remarks: Remarks) -> dict[str, str]:
    """The output of each observed column. By default, the columns that bear an output's name."""
    pairs = pairs_in(request.observe)
    if not pairs:
        known = {*system.state_names, *system.flow_names, *(c.name for c in (*system.compartments, *system.lets))}
        pairs = [(column, column) for column in rows.table.columns if column in known and column != rows.time_column]
        if not pairs:
            hint = f"add --observe COLUMN=OUTPUT; the columns are {listing(rows.table.columns)}"
            raise ModelError("no column is named like an output of the model", hint)
        remarks.notes.append(f"Matched by their names: {listing(column for column, _ in pairs)}.")
    found: dict[str, str] = {}
    for given, output in pairs:
        if not output:
            raise ModelError(f"--observe takes COLUMN=OUTPUT, not {given}=")
        column = rows.table.find(given or output)
        if column == rows.time_column:
            raise ModelError(f"{column} is the time column, so it cannot be observed", "name another with --time")
        if column in found:
            raise ModelError(f"the column {column} is observed twice")
        found[column] = output
    return found


def _outputs(system: System, texts: Sequence[str]) -> tuple[System, list[Output]]:
    """Each text is an output's name, perhaps after a parameter that scales it: `rho*infection`."""
    parts = [text.rpartition("*") for text in texts]
    counted, _ = resolve(system, [name for _, _, name in parts])
    outputs = []
    for factor, _, name in parts:
        output, *others = resolve(counted, [name])[1]
        if others:
            raise ModelError(f"{name} stands for several groups", f"match each column to one, as in {output.name}")
        outputs.append(_scaled(system, factor.strip(), output) if factor else output)
    return counted, outputs


def _scaled(system: System, factor: str, output: Output) -> Output:
    if factor not in system.parameter_names or base_name(factor) in system.changed_by_events:
        hint = "write the parameter first, as in rho*infection; for other arithmetic, declare a let"
        raise ModelError(f"{factor} is not a constant parameter, so it cannot scale {output.name}", hint)
    (scale,) = resolve(system, [factor])[1]
    return replace(output, name=f"{factor}*{output.name}", value=ir.multiply(scale.value, output.value))


def _beginnings(clock: Clock, times: Array, interval: Any, remarks: Remarks) -> Array:
    """Where the reporting interval of each row begins."""
    if interval is not None:
        if (length := read_number(clock.system, interval, "the reporting interval")) <= 0:
            raise ModelError("the reporting interval must be above 0")
        remarks.notes.append(f"A flow's value is the amount in the interval of {length:g} that ends at its time.")
        return times - length
    start, gaps = clock.system.time.start, np.diff(times)
    first = times[0] - np.median(gaps) if len(gaps) else start
    if len(gaps) and gaps.max() > EVEN_SPACING * gaps.min():
        is_mostly_even = np.isclose(gaps, np.median(gaps), rtol=EVEN_SPACING - 1).mean() > 0.6
        if not is_mostly_even and 0 < times[0] - start <= gaps.max():
            first = start
        remarks.warnings.append(
            f"The rows are unevenly spaced, {gaps.min():g} to {gaps.max():g} apart, and each flow value is taken to "
            "cover all the time since the row before. If rows are missing instead, add them with blank cells, or "
            f"give the reporting interval, as in --interval {gaps.min():g}."
        )
    opening = f"; the first counts from {clock.axis.text(max(first, start))}" if times[0] > start else ""
    remarks.notes.append(f"A flow's value is the amount since the row before{opening}.")
    return np.append(first, times[:-1])


def _filled(whole: Series, name: str, request: Request, remarks: Remarks) -> Series:
    is_filled = ~np.isnan(whole.values)
    if not is_filled.any():
        raise ModelError(f'{name} has no values in the column "{whole.column}"')
    if blanks := int((~is_filled).sum()):
        remarks.notes.append(f"{whole.column} is blank in {blanks} of {len(whole)} rows; blanks are left out.")
    is_sparse = is_filled.sum() > 2 and not (is_filled[1:] & is_filled[:-1]).any()
    if whole.output.is_flow and is_sparse and request.interval is None:
        remarks.warnings.append(
            f"{whole.column} is never filled in two rows running, yet each value is taken to cover one row's "
            "interval. If it covers more, give that with --interval."
        )
    return whole.where(is_filled)


def _check_cutoff(observations: Observations) -> None:
    times, text = np.concatenate([series.times for series in observations.series]), observations.clock.axis.text
    if observations.cutoff < times.min() or times.max() <= observations.cutoff < math.inf:
        outcome = "leaves nothing to fit" if observations.cutoff < times.min() else "holds out nothing"
        hint = f"it holds out what comes after it, and the data run from {text(times.min())} to {text(times.max())}"
        raise ModelError(f"--holdout {outcome}", hint)


def within_run(observations: Observations, remarks: Remarks) -> Observations:
    """Without the values that the model cannot give, since they come before its start."""
    axis, text = observations.system.time, observations.clock.axis.text
    kept = []
    for series in observations.series:
        inside = series.where(series.times > axis.start if series.output.is_flow else series.times >= axis.start)
        if not len(inside):
            hint = "change the model's time statement, or say with --origin which time of the data is its start"
            raise ModelError(f"{series.column} has no values after the model's start, {text(axis.start)}", hint)
        if early := len(series) - len(inside):
            is_expected = early == 1 and series.times[0] == axis.start
            if is_expected:
                reason = "it counts what happened before the model's start"
                remarks.notes.append(f"The first value of {series.column} is left out: {reason}.")
            else:
                count = f"{series.column} has {early} of its {len(series)} values before the model's start"
                remarks.warnings.append(f"{count}, {text(axis.start)}; they are left out.")
        if (lead := axis.start - inside.begins[0]) > (EVEN_SPACING - 1) * (inside.times[0] - axis.start):
            remarks.warnings.append(
                f"The interval of {series.column} that ends at {text(inside.times[0])} begins {lead:g} before the "
                "model's start, so its value is compared with only a part of it. Start the model earlier if it "
                "covers the whole."
            )
        kept.append(replace(inside, begins=np.maximum(inside.begins, axis.start)))
    if axis.end is not None and (first := min(series.times[0] for series in kept)) > axis.end:
        remarks.warnings.append(
            f"The data begin at {text(first)}, after the model's end, {text(axis.end)}. If the two count time "
            "differently, say with --origin which time of the data is the model's start."
        )
    found = replace(observations, series=tuple(kept))
    _check_cutoff(found)
    return found
