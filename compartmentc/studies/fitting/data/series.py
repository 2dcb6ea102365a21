"""Observed values, each with the instant or the interval that it stands for."""

import datetime
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from compartmentc.ir import Array, Mask, Positions, System, TimeAxis
from compartmentc.runtime.outputs import Output
from compartmentc.tables.clock import Clock
from compartmentc.tables.periods import months_later


@dataclass(frozen=True, kw_only=True)
class Rows:
    """Values by rising time, with NaN for a blank. `labels` are the times by which rows are chosen and held out: a
    row's own, or the last day of its period."""

    labels: Array
    values: Array
    files: NDArray[np.object_]
    # 0 for a value that no single row holds.
    row_numbers: Positions

    def __len__(self) -> int:
        return len(self.labels)

    def _arrays(self) -> list[str]:
        return [field.name for field in fields(self) if isinstance(getattr(self, field.name), np.ndarray)]

    def where(self, kept: Mask | Positions) -> Self:
        changes: dict[str, Any] = {name: getattr(self, name)[kept] for name in self._arrays()}
        return replace(self, **changes)

    def joined(self, others: Sequence[Self]) -> Self:
        parts = (self, *others)
        whole: dict[str, Any] = {name: np.concatenate([getattr(p, name) for p in parts]) for name in self._arrays()}
        return replace(self, **whole).where(np.argsort(whole["labels"], kind="stable"))

    def place(self, at: Any) -> str:
        return f"{self.files[at]}, row {self.row_numbers[at]}" if self.row_numbers[at] else str(self.files[at])


@dataclass(frozen=True)
class Cadence:
    """How reports follow one another: by a `step` of time or, with a `clock`, by one of days or by whole `months`."""

    step: float
    clock: Clock | None = None
    months: int = 0

    def __mul__(self, factor: int) -> "Cadence":
        return replace(self, step=self.step * factor, months=self.months * factor)

    def after(self, time: float) -> Iterator[float]:
        for count in itertools.count(1):
            yield time + count * self.step if self.clock is None else self._dated(self.clock, time, count)

    def _dated(self, clock: Clock, time: float, count: int) -> float:
        day = round(float(clock.days_at(np.array(time))))
        later = day + count * self.step
        if self.months:
            # The last day of a month is the one before the first of the next.
            lead = int(datetime.date.fromordinal(day + 1).day == 1)
            date = datetime.date.fromordinal(day + lead)
            later = months_later(date.replace(day=1), count * self.months).toordinal() + date.day - 1 - lead
        return float(clock.of_days(np.array(float(later))))


@dataclass(frozen=True, kw_only=True)
class Series(Rows):
    """One column for one group. A flow's value is the amount moved from `begins` to `times`."""

    column: str
    output: Output
    noise: str
    times: Array
    begins: Array
    # Whether a value is the rise of an output that holds no flow, as for the running total of a compartment.
    is_rise: bool = False
    # None where a single row shows no rhythm.
    cadence: Cadence | None = None
    # The length of every interval, where the caller has given one.
    length: float | None = None
    is_dated_by_start: bool = False
    # Whether the last interval may be cut short, so that the next one is the rest of it.
    may_end_early: bool = False
    # In words: the column without its group, where its times stand, and what each value covers.
    subject: str = ""
    source: str = ""
    cover: str = ""

    @property
    def is_amount(self) -> bool:
        return self.output.is_flow or self.is_rise

    def place(self, at: Any) -> str:
        return f'{super().place(at)}, column "{self.column}"'


@dataclass(frozen=True)
class Observations:
    """`system` is the model with the counters that the outputs need, and `axis` has the dates of the data.

    Rows labelled after `cutoff` are held out, and `horizon` is the last label to forecast.
    """

    system: System
    axis: TimeAxis
    series: tuple[Series, ...]
    cutoff: float
    horizon: float | None

    def is_fitted(self, series: Series) -> Mask:
        return (series.labels <= self.cutoff) & ~np.isnan(series.values)

    def is_forecast(self, series: Series) -> Mask:
        """The rows after its last fitted one, up to the horizon. Nothing is known of the noise in an unfitted one."""
        is_fitted = self.is_fitted(series)
        if self.horizon is None or not is_fitted.any():
            return np.zeros(len(series), dtype=bool)
        return (series.labels > series.labels[is_fitted][-1]) & (series.labels <= self.horizon)

    @property
    def fitted(self) -> tuple[Series, ...]:
        """A column that is held out whole is not among them."""
        kept = (series.where(self.is_fitted(series)) for series in self.series)
        return tuple(series for series in kept if len(series))
