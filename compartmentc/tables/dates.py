"""Dates in their ordinary spellings, and the evidence for the order of day and month."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import get_args

from compartmentc.diagnostics import ModelError
from compartmentc.tables.cells import Locate, folded, quoted
from compartmentc.tables.options import DateOrder, TableOptions

ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:length]: n for n, name in enumerate(MONTH_NAMES.split(), 1) for length in (3, 4, None)}
# As in POSIX: 69 is 1969 and 68 is 2068.
FIRST_SHORT_YEAR = 1969
LONGEST_DATE = 60
SERIAL_ORIGIN = date(1899, 12, 30)
# From 1954 to 2064: too large for years or for a count of days.
SERIAL_RANGE = (20_000, 60_000)
DATE_HEADING = re.compile(r"(?<![a-z])date(?![a-z])")

WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
CLOCK = re.compile(r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|[+-]\d\d(?::?\d\d)?)?$")
THREE_NUMBERS = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
YEAR_FIRST = re.compile(r"(\d{4})年 ?(\d\d?)月 ?(\d\d?)日|((?:19|20)\d\d)(\d\d)(\d\d)")
YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})[-/](?P<month>\d\d?)|(?P<month_first>\d\d?)[-/.](?P<year_last>\d{4})")
ISO_WEEK = re.compile(r"(\d{4})-?w(\d\d?)")
WORD_OR_NUMBER = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^-\d\s/.,]+)")

Readings = dict[DateOrder, date]


def _date(year: str, month: str | int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else FIRST_SHORT_YEAR + (int(year) - FIRST_SHORT_YEAR) % 100
    try:
        return date(full_year, int(month), int(day))
    except ValueError:
        return None


def _with_month_name(text: str, order: DateOrder | None) -> date | None:
    parts = WORD_OR_NUMBER.findall(text)
    numbers = [number for number, _ in parts if number]
    words = [word for _, word in parts if word and word != "of"]
    if len(words) != 1 or words[0] not in MONTHS:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4:
        numbers.append("1")
    if len(numbers) != 2:
        return None
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) != 4)
    year, day = numbers if year_first else numbers[::-1]
    return _date(year, MONTHS[words[0]], day)


def _self_evident(text: str, order: DateOrder | None) -> date | None:
    if match := YEAR_FIRST.fullmatch(text):
        return _date(*filter(None, match.groups()))
    if match := YEAR_AND_MONTH.fullmatch(text):
        return _date(match["year"] or match["year_last"], match["month"] or match["month_first"], "1")
    if match := ISO_WEEK.fullmatch(text):
        try:
            return date.fromisocalendar(int(match[1]), int(match[2]), 1)
        except ValueError:
            return None
    return _with_month_name(text, order)


def _readings(cell: str, order: DateOrder | None = None) -> Readings:
    """The date that a cell names under each order that makes it one."""
    text = CLOCK.sub("", WEEKDAY.sub("", folded(cell))) if len(cell) <= LONGEST_DATE else ""
    match = THREE_NUMBERS.fullmatch(text)
    if match and len(match[1]) < 4:
        a, _, b, c = match.groups()
        dates = (_date(c, b, a), _date(c, a, b), _date(a, b, c))
        return {each: day for each, day in zip(ORDERS, dates, strict=True) if day}
    day = _date(match[1], match[3], match[4]) if match else _self_evident(text, order)
    return dict.fromkeys(ORDERS, day) if day else {}


def is_date(cell: str) -> bool:
    return bool(_readings(cell))


def is_date_in_digits(cell: str) -> bool:
    """Whether a cell that also reads as a number is shaped like 20200301 or 03.2020."""
    return bool(re.fullmatch(r"\d{8}|\d\d\.(?:19|20)\d\d", cell.strip())) and is_date(cell)


def serial_dates(numbers: Sequence[float], heading: str) -> list[date] | None:
    """The dates in a column headed "date" that a spreadsheet saved as day numbers, such as 43901."""
    low, high = SERIAL_RANGE
    if DATE_HEADING.search(folded(heading)) and all(low <= n <= high and n.is_integer() for n in numbers):
        return [SERIAL_ORIGIN + timedelta(days=n) for n in numbers]
    return None


def parse_dates(cells: Sequence[str], column: Sequence[str], locate: Locate, options: TableOptions) -> list[date]:
    """The dates in `cells`. The whole `column` that they come from shows the order of day and month."""
    readings = {cell: _readings(cell, options.dates) for cell in dict.fromkeys(column)}
    orders = [options.dates] if options.dates else _possible_orders(readings)
    for cell in dict.fromkeys(cells):
        days = {order: readings[cell][order] for order in orders if order in readings[cell]}
        if len(set(days.values())) != 1:
            raise _date_error(f"{locate(cells.index(cell))}: ", cell, days, orders, options)
    _refuse_times_of_day(cells, locate)
    return [readings[cell][orders[0]] for cell in cells]


def _possible_orders(readings: dict[str, Readings]) -> list[DateOrder]:
    """The orders that fit every date, up to the first date that contradicts those before it."""
    orders = list(ORDERS)
    for reading in readings.values():
        orders = [order for order in orders if order in reading] or orders
    return orders


def _date_error(place: str, cell: str, days: Readings, orders: list[DateOrder], options: TableOptions) -> ModelError:
    if days:
        hint = f"name the order of day, month and year with {options.spell('dates', *days)}"
        return ModelError(f"{place}{quoted(cell)} is ambiguous: it may be {' or '.join(map(str, days.values()))}", hint)
    if is_date(cell):
        source = options.spell("dates", orders[0]) if options.dates else f"the order of the other dates, {orders[0]}"
        return ModelError(f"{place}{quoted(cell)} does not fit {source}", "write all the dates in one order")
    return ModelError(f"{place}cannot read {quoted(cell)} as a date", "write dates like 2020-03-31")


def _time_of_day(cell: str) -> tuple[int, int, int]:
    match = CLOCK.search(folded(cell)) if ":" in cell else None
    if not match:
        return (0, 0, 0)
    hour = int(match[1]) % 12 + 12 * (match[4] == "pm") if match[4] else int(match[1])
    return (hour, int(match[2]), int(match[3] or 0))


def _refuse_times_of_day(cells: Sequence[str], locate: Locate) -> None:
    """Dropping times of day keeps the intervals only where they are all the same."""
    distinct = list(dict.fromkeys(cells))
    clocks = [_time_of_day(cell) for cell in distinct]
    for cell, clock in zip(distinct, clocks, strict=True):
        if clock != clocks[0]:
            message = f"{locate(cells.index(cell))}: {quoted(cell)} has another time of day than {quoted(cells[0])}"
            raise ModelError(message, "dates count whole days: remove the times of day, or write times as numbers")
