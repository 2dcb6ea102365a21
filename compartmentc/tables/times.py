"""The times in a run of cells: numbers, dates or periods.

A cell that cannot be read is NaN, and its error waits, since it may lie outside the rows that are wanted.
"""

import itertools
import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Mask
from compartmentc.tables import dates, headings, periods
from compartmentc.tables.cells import Locate, folded, is_missing, quoted
from compartmentc.tables.grid import SAMPLE_ROWS
from compartmentc.tables.numerals import is_number, number_in, parse_numbers
from compartmentc.tables.options import DecimalMark, TableOptions, WeekSystem
from compartmentc.tables.periods import Label

COUNTED = re.compile(r"([^\W\d_]+)[ _.-]*(\d{1,6})")
WEEK_NAMES = {"iso": "ISO week", "mmwr": "MMWR week"}

Cell = TypeVar("Cell", bound=Hashable)
Span = tuple[float, float]


@dataclass(frozen=True)
class Times:
    """Dates are day numbers, as `date.toordinal` gives them. A period runs from `firsts` to the day in `ends`, which
    is no longer a part of it; any other time has the same number in both."""

    firsts: Array
    ends: Array
    is_dated: bool
    # The error of an unreadable cell, by its position.
    fault: Callable[[int], ModelError]
    is_blank: Mask
    # What numbers count, where the file says so; or the kind of the periods.
    unit: str = ""
    weeks: WeekSystem = "iso"
    doubts: tuple[str, ...] = ()

    @property
    def are_periods(self) -> bool:
        return self.is_dated and bool(self.unit)

    @property
    def period_name(self) -> str:
        return WEEK_NAMES[self.weeks] if self.unit == "week" else self.unit

    @property
    def lasts(self) -> Array:
        """The last day of a period, and any other time itself."""
        return self.ends - 1 if self.are_periods else self.ends

    def require(self, needed: Mask | bool = True) -> None:
        if (is_unread := np.isnan(self.firsts) & needed).any():
            raise self.fault(int(is_unread.argmax()))

    def text(self, at: int) -> str:
        return str(date.fromordinal(int(self.firsts[at]))) if self.is_dated else f"{self.firsts[at]:g}"


def _converted(
    cells: Sequence[Cell], convert: Callable[[Cell, str], Span], locate: Locate, is_dated: bool, unit: str = ""
) -> Times:
    """`convert` takes a cell and its place. It runs once for each spelling, and again to raise an error that is due."""

    def is_blank(cell: Cell) -> bool:
        return any(not part[:1].isdigit() and is_missing(part) for part in _parts_of(cell))

    def attempt(cell: Cell, place: str) -> Span | ModelError:
        if is_blank(cell):
            return ModelError(f"{place}: the time is missing", "fill it in, or remove the row")
        try:
            return convert(cell, place)
        except ModelError as error:
            return error

    def fault(at: int) -> ModelError:
        error = attempt(cells[at], locate(at))
        assert isinstance(error, ModelError)
        return error

    numbers = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
    found = (attempt(cell, "") for cell in numbers)
    spans = np.reshape([(math.nan,) * 2 if isinstance(span, ModelError) else span for span in found], (-1, 2))
    which = np.array([numbers[cell] for cell in cells], dtype=int)
    blanks = np.array([math.isnan(span[0]) and is_blank(cell) for cell, span in zip(numbers, spans, strict=True)], bool)
    return Times(spans[which, 0], spans[which, 1], is_dated, fault, blanks[which], unit)


def _parts_of(cell: Hashable) -> tuple[str, ...]:
    return cell if isinstance(cell, tuple) else (str(cell),)


def sample_of(cells: Sequence[str]) -> list[str]:
    """The first cells that are filled."""
    return list(itertools.islice((cell for cell in cells if not is_missing(cell)), SAMPLE_ROWS))


def calendar_kind(sample: Sequence[str], heading: str) -> str:
    """Whether most of the cells are a "date" or a "period". Nothing, for numbers and for other text."""
    if not sample:
        return ""
    texts = [cell.strip() for cell in sample]
    if all(map(is_number, sample)) and not all(map(str.isdigit, texts)):
        # 03.2020 is a month only where some zero in front shows that it is no number.
        is_month = all(map(periods.is_period, texts)) and any(text[0] == "0" for text in texts)
        return "period" if is_month else _serial_kind(texts, heading)
    needed = len(sample) if all(map(str.isdigit, texts)) else len(sample) / 2
    if sum(map(dates.is_date, sample)) >= needed:
        return "date"
    labelled = sum(periods.label_in(cell) is not None for cell in sample)
    return "period" if labelled >= needed else _serial_kind(texts, heading)


def _serial_kind(texts: Sequence[str], heading: str) -> str:
    return "date" if all(dates.serial_date(text, heading) for text in texts) else ""


def counted_in(cell: str) -> tuple[str, int] | None:
    """The unit and the number of a cell such as "Week 3"."""
    match = COUNTED.fullmatch(folded(cell))
    unit = match and {"w": "week", "d": "day"}.get(match[1], headings.UNITS.get(match[1]))
    return (unit, int(match[2])) if match and unit else None


def are_counts(sample: Sequence[str]) -> bool:
    """Whether most cells are numbers, bare or after a unit."""
    return 2 * sum(is_number(cell) or counted_in(cell) is not None for cell in sample) >= len(sample)


def read_times(
    cells: Sequence[str], whole: Sequence[str], heading: str, locate: Locate, options: TableOptions,
    mark: Callable[[], DecimalMark | None],
) -> Times:  # fmt: skip
    """The `whole` column that the cells come from shows the order of day and month."""
    sample = sample_of(cells)
    kind = calendar_kind(sample, heading)
    if kind == "period":
        return _periods(cells, heading, locate, options)
    if kind == "date" or not are_counts(sample):
        return _dates(cells, whole, heading, locate, options)
    decimal = mark()

    def convert(cell: str, place: str) -> Span:
        counted = None if cell[:1].isdigit() else counted_in(cell)
        number = counted[1] if counted else parse_numbers([cell], decimal, lambda _: place, options)[0]
        return number, number

    unit = next((counted[0] for counted in map(counted_in, sample) if counted), headings.unit_in(heading))
    return _converted(cells, convert, locate, is_dated=False, unit=unit)


def _dates(cells: Sequence[str], whole: Sequence[str], heading: str, locate: Locate, options: TableOptions) -> Times:
    reader = dates.DateReader(whole, options)
    reader.refuse_ambiguity(cells, locate)

    def convert(cell: str, place: str) -> Span:
        day = dates.serial_date(cell, heading)
        if not (day or reader.knows(cell)) and (label := periods.label_in(cell)):
            day = (periods.days_of(label._replace(kind=label.kind or "month"), options.weeks or "iso") or [None])[0]
        return ((day or reader.date(cell, place)).toordinal(),) * 2

    doubt = (
        f"The dates in {quoted(heading)} are written in two ways, as when a spreadsheet has swapped day and month in "
        "those that it could read. Check the ones with a day up to 12."
    )
    return replace(_converted(cells, convert, locate, is_dated=True), doubts=(doubt,) if reader.is_mixed else ())


def _periods(cells: Sequence[str], heading: str, locate: Locate, options: TableOptions) -> Times:
    labels = {cell: periods.label_in(cell) for cell in dict.fromkeys(cells)}
    known = {cell: label for cell, label in labels.items() if label}
    if periods.are_seasons(known):
        message = f"{locate(0)}: {quoted(cells[0])} and the times after it look like seasons, whose days are not known"
        raise ModelError(message, f"name a column of years or dates with {options.spell('time', 'COLUMN')}")
    if periods.may_be_days(known) and options.unit_name != "month":
        hint = f"write each date with its year or, if these are months, say {options.spell('unit', 'months')}"
        raise ModelError(f"{locate(0)}: {quoted(cells[0])} is ambiguous: it may be a month or a day", hint)
    kind = next((label.kind for label in known.values() if label.kind), "") or _unmarked_kind(known, heading, options)
    if not kind:
        cell = next(iter(known))
        hint = f"say which with {options.spell('unit', 'weeks', 'months')}"
        raise ModelError(f"{locate(cells.index(cell))}: {quoted(cell)} is ambiguous: it may be a week or a month", hint)
    is_iso_form = all(re.search(r"\d-?[wW]\d", cell) for cell in known)
    return _labelled(cells, labels.__getitem__, kind, heading, locate, options, is_iso_form)


def _unmarked_kind(labels: dict[str, Label], heading: str, options: TableOptions) -> str:
    told = options.unit_name or ("week" if options.weeks else headings.unit_in(heading))
    if told in periods.LAST_NUMBER:
        return told
    if not all(cell.strip().isdigit() for cell in labels):
        return "month"
    found = set(labels.values())
    if any(label.number > periods.LAST_NUMBER["month"] for label in found):
        return "week"
    return "month" if any(number == 12 and Label(year + 1, 1) in found for year, number, _ in found) else ""


def _labelled(
    cells: Sequence[Cell], label_of: Callable[[Cell], Label | None], kind: str, heading: str, locate: Locate,
    options: TableOptions, is_iso_form: bool = False,
) -> Times:  # fmt: skip
    words = "".join(headings.words_of(heading))
    weeks: WeekSystem = options.weeks or ("mmwr" if "mmwr" in words else "iso")
    other: WeekSystem = "mmwr" if weeks == "iso" else "iso"
    distances = [0]

    def convert(cell: Cell, place: str) -> Span:
        label, text = label_of(cell), quoted(" ".join(_parts_of(cell)))
        if label is None or label.kind not in ("", kind):
            raise ModelError(f"{place}: cannot read {text} as a {kind}, like the other times")
        days, rival = (periods.days_of(label._replace(kind=kind), system) for system in (weeks, other))
        if days is None:
            hint = f"if these are weeks, say so with {options.spell('unit', 'weeks')}" if kind == "month" else ""
            hint = f"by the other system it has: {options.spell('weeks', other)}" if rival else hint
            name = WEEK_NAMES[weeks] if kind == "week" else kind
            raise ModelError(f"{place}: cannot read {text}, since {label.year} has no {name} {label.number}", hint)
        distances.append(abs((days[0] - rival[0]).days) if rival else 7)
        return days[0].toordinal(), days[1].toordinal()

    times = replace(_converted(cells, convert, locate, is_dated=True, unit=kind), weeks=weeks)
    is_told = options.weeks or "mmwr" in words or "iso" in words or (is_iso_form and "epi" not in words)
    if max(distances) > 1 and not is_told:
        doubt = "The weeks are read as ISO's, but MMWR's epidemiological weeks of the same numbers begin six days later"
        return replace(times, doubts=(f"{doubt}. Say which they are with {options.spell('weeks', 'iso', 'mmwr')}.",))
    return times


def read_parts(columns: Mapping[str, Sequence[str]], locate: Locate, options: TableOptions) -> Times:
    """One time from a year and a week, month or quarter; or from a year and its day, with or without a month."""
    by_unit = {headings.unit_in(heading): cells for heading, cells in columns.items()}
    if len(columns) == 2 and not ("year" in by_unit and by_unit.keys() & periods.LAST_NUMBER.keys()):
        years, others = sorted(columns.values(), key=lambda cells: -_whole(next(iter(sample_of(cells)), "")))
        named = (unit for unit in by_unit if unit not in ("", "year"))
        by_unit = {"year": years, options.unit_name or next(named, "week" if options.weeks else ""): others}
    kinds = by_unit.keys() - {"year"}
    if len(columns) == 3 and kinds == {"month", "day"} and "year" in by_unit:
        days = list(zip(by_unit["year"], by_unit["month"], by_unit["day"], strict=True))
        return _converted(days, _day_from_parts, locate, is_dated=True)
    if kinds == {"day"} and len(columns) == 2:
        return _converted(list(zip(by_unit["year"], by_unit["day"], strict=True)), _day_of_year, locate, is_dated=True)
    if len(columns) != 2 or not kinds <= periods.LAST_NUMBER.keys():
        hint = f"name a year with a week, month or quarter, and say which with {options.spell('unit', 'weeks')}"
        raise ModelError(f"cannot make one time of the columns {', '.join(columns)}", hint)
    (kind,) = kinds

    def label_of(cell: tuple[str, str]) -> Label | None:
        year, number = map(_whole, cell)
        return Label(year, number) if year >= 1000 and number >= 0 else None

    cells = list(zip(by_unit["year"], by_unit[kind], strict=True))
    return _labelled(cells, label_of, kind, " ".join(columns), locate, options)


def _whole(cell: str) -> int:
    """The number of a year, month, week or day, and -1 where there is none."""
    text = folded(cell)
    if (number := number_in(text.removeprefix("q"), "point")) is not None and number.is_integer():
        return int(number)
    return counted[1] if (counted := counted_in(text)) else dates.MONTHS.get(text.rstrip("."), -1)


def _day_of_year(cell: tuple[str, str], place: str) -> Span:
    first, _ = _day_from_parts((cell[0], "1", "1"), place)
    last, _ = _day_from_parts((cell[0], "12", "31"), place)
    if not first <= (day := first + _whole(cell[1]) - 1) <= last:
        raise ModelError(f"{place}: cannot read {quoted(cell[1])} as a day of the year")
    return day, day


def _day_from_parts(cell: tuple[str, str, str], place: str) -> Span:
    year, month, day = map(_whole, cell)
    try:
        return (date(year if year >= 1000 else 0, month, day).toordinal(),) * 2
    except (ValueError, OverflowError):
        raise ModelError(f"{place}: cannot read {quoted(' '.join(cell))} as a year, a month and a day") from None
