"""The results of a set of runs, and the tables made from them."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compartmentc.diagnostics import ModelError, warn
from compartmentc.ir import Array, Positions, TimeAxis
from compartmentc.ir.model import DAY_ROUNDING
from compartmentc.runtime.frame import Frame, WideHeading, free_name
from compartmentc.solvers.choices import _Caution as Caution
from compartmentc.tables.printing import number_labels

QUANTILES = {"q2.5": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q97.5": 0.975}


@dataclass(frozen=True, kw_only=True)
class Runs:
    """`values` is [run, time, output]. It is NaN after a run has failed, or has stopped at its `until`."""

    axis: TimeAxis
    times: Array
    names: tuple[str, ...]
    # The outputs that hold a named flow, and so belong to an interval.
    flows: tuple[str, ...] = ()
    values: Array
    # What tells the runs apart, each [run]: the scenario, the varied names, and the number of a repeat.
    keys: dict[str, NDArray[Any]]
    # The keys that are no parameters, by role: "scenario" and "run".
    roles: dict[str, str]
    # The rows that each run shows, and the time of the last.
    rows: Positions
    ends: Array
    failures: dict[int, str] = field(default_factory=dict)
    cautions: tuple[Caution, ...] = ()
    # Where asked for: columns of the summary [run], and whether no infected are left [run, time], as 1 or 0.
    extras: dict[str, Array] = field(default_factory=dict)
    died_out: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> "Runs":
        if len(parts) == 1:
            return parts[0]
        first, starts = parts[0], np.cumsum([0, *map(len, parts)])
        arrays = ("values", "rows", "ends", *(["died_out"] if first.died_out is not None else []))
        changes: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays}
        keys = {name: np.concatenate([part.keys[name] for part in parts]) for name in first.keys}
        extras = {name: np.concatenate([part.extras[name] for part in parts]) for name in first.extras}
        failures = {int(starts[at]) + run: why for at, part in enumerate(parts) for run, why in part.failures.items()}
        return replace(first, keys=keys, extras=extras, failures=failures, **changes)

    def row_times(self) -> Array:
        """[run, time]."""
        times = np.tile(self.times, (len(self), 1))
        times[np.arange(len(self)), self.rows - 1] = self.ends
        return times

    def label(self, run: int) -> str:
        keys = {name: key[run] for name, key in self.keys.items()}
        return ", ".join(value if isinstance(value, str) else f"{name} = {value:g}" for name, value in keys.items())

    def _time_columns(self, times: Array) -> dict[str, Any]:
        if self.axis.origin is None:
            return {"t": times}
        days = np.floor(times * self.axis.days_per_unit + DAY_ROUNDING).astype("timedelta64[D]")
        return {"t": times, free_name("date", (*self.names, *self.keys)): np.datetime64(self.axis.origin) + days}

    def table(self) -> Frame:
        """A row for each run and time."""
        is_shown = np.arange(len(self.times)) < self.rows[:, None]
        values = self.values.reshape(-1, len(self.names)) if is_shown.all() else self.values[is_shown]
        keys = {name: np.repeat(key, self.rows) for name, key in self.keys.items()}
        outputs = dict(zip(self.names, values.T, strict=True))
        return Frame(self._time_columns(self.row_times()[is_shown]) | keys | outputs, exact=keys)

    def wide(self) -> Frame:
        """A row for each time, and a column for each output and run."""
        if not self.keys:
            return self.table()
        if (self.ends != self.ends[0]).any():
            raise ModelError("a wide table needs the same times in every run, and these stop apart", "drop until")
        count, labels = self.rows[0], self._wide_labels()
        courses = {}
        for at, name in enumerate(self.names):
            for run, label in enumerate(labels):
                courses[WideHeading(name, label)] = self.values[run, :count, at]
        times = self._time_columns(self.row_times()[0, :count])
        return Frame(times | {str(heading): course for heading, course in courses.items()}, wide=courses)

    def _wide_labels(self) -> list[str]:
        """What tells each run from the rest. Runs of the same values are numbered."""
        parts = []
        for name, key in self.keys.items():
            if name == self.roles.get("scenario"):
                parts.append(key.tolist())
            else:
                parts.append([f"{name}={value}" for value in number_labels(key.tolist())])
        labels = [", ".join(part[run] for part in parts) for run in range(len(self))]
        uses, seen = Counter(labels), Counter[str]()
        for run, label in enumerate(labels):
            seen[label] += 1
            if uses[label] > 1:
                labels[run] = f"{label} #{seen[label]}"
        return labels

    def summary(self) -> Frame:
        """A row for each run."""
        final = dict(zip(self.names, self.values[np.arange(len(self)), self.rows - 1].T, strict=True))
        failed = np.isin(np.arange(len(self)), list(self.failures)).astype(int)
        taken = (*self.keys, *final)
        columns = self.keys | self.extras | {"t": self.ends} | final | {free_name("failed", taken): failed}
        return Frame(columns, exact=[*self.keys, *(name for name in self.extras if name.startswith("peak_time:"))])

    def by_scenario(self) -> Iterator[tuple[str, Positions]]:
        """Each scenario's name, or nothing where none are compared, and its runs."""
        scenarios = self.keys[self.roles["scenario"]] if "scenario" in self.roles else np.full(len(self), "")
        return ((str(name), np.flatnonzero(scenarios == name)) for name in dict.fromkeys(scenarios.tolist()))

    def bands(self) -> Frame:
        """A row for each scenario and time, over the runs that reach it."""
        if early := int((self.ends < self.times[-1]).sum()):
            message = f"{early} of {len(self)} runs stop early, and the means and quantiles after that leave them out"
            warn(f"{message}; the column runs counts the rest")
        return Frame.joined(self._band(name, runs) for name, runs in self.by_scenario())

    def _band(self, scenario: str, runs: Positions) -> Frame:
        is_there = (self.row_times()[runs] == self.times) & ~np.isnan(self.values[runs]).all(axis=2)
        columns = self._time_columns(self.times)
        if scenario:
            columns[self.roles["scenario"]] = np.full(len(self.times), scenario)
        quantile = np.quantile if is_there.all() else np.nanquantile
        # A time that no run reaches has no mean, and NaN says so.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            for at, name in enumerate(self.names):
                values = np.where(is_there, self.values[runs, :, at], np.nan)
                quantiles = quantile(values, list(QUANTILES.values()), axis=0)
                columns[f"mean:{name}"] = np.nanmean(values, axis=0)
                columns |= {f"{label}:{name}": row for label, row in zip(QUANTILES, quantiles, strict=True)}
            if self.died_out is not None:
                columns["died_out"] = np.nanmean(self.died_out[runs], axis=0)
        return Frame(columns if is_there.all() else columns | {"runs": is_there.sum(axis=0)})
