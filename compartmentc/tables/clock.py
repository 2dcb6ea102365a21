"""Placing the times of a table on a model's time axis."""

import datetime
import math
from dataclasses import dataclass, replace

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, TimeAxis
from compartmentc.ir.model import DAYS_PER_UNIT
from compartmentc.tables.options import TableOptions
from compartmentc.tables.times import Times

FIRST_YEAR, LAST_YEAR = 1000, 2200
# Numbers are no years of a calendar that begins further from them than this.
NEAR_YEARS = 200
UNIX_DAY = datetime.date(1970, 1, 1).toordinal()
DAYS_IN = DAYS_PER_UNIT | {"quarter": DAYS_PER_UNIT["year"] / 4}


@dataclass(frozen=True)
class Clock:
    """`origin` is the table's time at the model's start. Without one, the table uses the model's own axis."""

    model: TimeAxis
    origin: float | datetime.date | None = None
    # The model's units in one of the table's, where that has numbers.
    scale: float = 1.0
    # Whether the table's numbers are calendar years, on an axis of dates.
    counts_years: bool = False

    @property
    def has_calendar(self) -> bool:
        return isinstance(self.origin, datetime.date) or self.model.origin is not None or is_in_years(self.model)

    def place(self, values: Array, is_dated: bool) -> Array:
        return self.of_days(values) if is_dated else self.of_numbers(values)

    def of_numbers(self, numbers: Array) -> Array:
        if self.counts_years:
            is_year = (numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR)
            return np.where(is_year, self.of_days(_days_of_years(np.where(is_year, numbers, FIRST_YEAR))), numbers)
        if isinstance(self.origin, float):
            return self.model.start + (numbers - self.origin) * self.scale
        return numbers * self.scale

    def of_days(self, days: Array) -> Array:
        """From day numbers, as `date.toordinal` gives them."""
        axis = self.model
        if isinstance(self.origin, datetime.date):
            return axis.start + (days - self.origin.toordinal()) / axis.days_per_unit
        if axis.origin:
            return (days - axis.origin.toordinal()) / axis.days_per_unit
        if not is_in_years(axis):
            date = datetime.date.fromordinal(int(np.nanmin(days)))
            raise ModelError(f"{date} is a date, but neither the model nor the data have dates", "give a number")
        known = np.nan_to_num(days, nan=UNIX_DAY) - UNIX_DAY
        years = known.astype("int64").astype("datetime64[D]").astype("datetime64[Y]").astype(float) + 1970
        first, following = _days_of_years(years), _days_of_years(years + 1)
        return years + (days - first) / (following - first)

    def days_at(self, times: Array) -> Array:
        """The inverse of `of_days`."""
        axis = self.model
        if isinstance(self.origin, datetime.date):
            return self.origin.toordinal() + (times - axis.start) * axis.days_per_unit
        return axis.origin.toordinal() + times * axis.days_per_unit if axis.origin else _days_of_years(times)

    @property
    def axis(self) -> TimeAxis:
        """The model's axis, with the calendar that the table gives it."""
        axis = self.model
        if not isinstance(self.origin, datetime.date):
            return axis
        lead = axis.start * axis.days_per_unit
        has_date = lead.is_integer() and abs(lead) < self.origin.toordinal()
        return replace(axis, origin=self.origin - datetime.timedelta(days=lead) if has_date else None)


def _days_of_years(years: Array) -> Array:
    whole = np.floor(years)
    first, following = (
        (year - 1970).astype("int64").astype("datetime64[Y]").astype("datetime64[D]").astype(float) + UNIX_DAY
        for year in (whole, whole + 1)
    )
    return first + (years - whole) * (following - first)


def is_in_years(axis: TimeAxis) -> bool:
    return axis.unit.lower() in ("", "year", "years") and FIRST_YEAR <= axis.start <= LAST_YEAR


def are_years(times: Times) -> bool:
    numbers = times.firsts[~np.isnan(times.firsts)]
    is_whole = times.unit == "year" or bool((numbers % 1 == 0).all())
    return not times.is_dated and is_whole and bool(((numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR)).all())


def with_years_as_periods(times: Times, axis: TimeAxis) -> Times:
    """For a line list, in which a year is the one during which a case fell."""
    if not (Clock(axis).has_calendar and are_years(times)) or (times.firsts % 1 > 0).any():
        return times
    known = np.nan_to_num(times.firsts, nan=FIRST_YEAR)
    firsts, ends = (np.where(np.isnan(times.firsts), np.nan, _days_of_years(known + more)) for more in (0, 1))
    return replace(times, firsts=firsts, ends=ends, is_dated=True, unit="year")


def clock_of_numbers(
    axis: TimeAxis, times: Times, options: TableOptions, where: str, origin: float | None = None
) -> tuple[Clock, str]:
    """With a warning, where the table counts in another unit than the model and the caller has not said so."""
    unit = options.unit_name or times.unit
    is_near = axis.origin and abs(axis.origin.year - np.nanmin(times.firsts)) < NEAR_YEARS
    if origin is None and is_near and are_years(times) and options.unit_name in ("", "year"):
        return Clock(axis, counts_years=True), ""
    if not (axis.unit or is_in_years(axis)) or math.isnan(axis.days_per_unit):
        if options.unit:
            raise ModelError(f"the model's time is in no unit that {options.unit} convert to", "write: time in days")
        return Clock(axis, origin), ""
    own = axis.unit or "years"
    scale = DAYS_IN[unit] / replace(axis, unit=own).days_per_unit if unit else 1.0
    if scale == 1 or options.unit:
        return Clock(axis, origin, scale), ""
    warning = (
        f"The times in {where} count {unit}s and the model {own}, so each is taken as {scale:.4g} {own}. Confirm that "
        f"with {options.spell('unit', f'{unit}s')} or, if the numbers are {own}, say {options.spell('unit', own)}."
    )
    return Clock(axis, origin, scale), warning
