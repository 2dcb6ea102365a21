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
SERIAL = re.compile(r" *(\d{5})(?:[.,]0+)? *")
DATE_HEADING = re.compile(r"(?<![a-z])date(?![a-z])")

WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
CLOCK = re.compile(r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d(?::?\d\d)?)?$")
THREE_NUMBERS = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
YEAR_FIRST = re.compile(r"(\d{4})年 ?(\d\d?)月 ?(\d\d?)日|((?:19|20)\d\d)(\d\d)(\d\d)")
WORD_OR_NUMBER = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^-\d\s/.,]+)")

Readings = dict[DateOrder, date]


def full_year(year: str) -> int:
    return int(year) if len(year) == 4 else FIRST_SHORT_YEAR + (int(year) - FIRST_SHORT_YEAR) % 100


def _date(year: str, month: str | int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return date(full_year(year), int(month), int(day))
    except ValueError:
        return None


def _with_month_name(text: str, order: DateOrder | None) -> date | None:
    parts = WORD_OR_NUMBER.findall(text)
    numbers = [number for number, _ in parts if number]
    words = [word for _, word in parts if word and word != "of"]
    if len(words) != 1 or words[0] not in MONTHS:
        return None
    if len(numbers) != 2:
        return None
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) != 4)
    year, day = numbers if year_first else numbers[::-1]
    return _date(year, MONTHS[words[0]], day)


def _self_evident(text: str, order: DateOrder | None) -> date | None:
    if match := YEAR_FIRST.fullmatch(text):
        return _date(*filter(None, match.groups()))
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


def serial_date(cell: str, heading: str) -> date | None:
    """In a column headed "date", one that a spreadsheet saved as a day number, such as 43901."""
    low, high = SERIAL_RANGE
    if (match := SERIAL.fullmatch(cell)) and low <= int(match[1]) <= high and DATE_HEADING.search(folded(heading)):
        return SERIAL_ORIGIN + timedelta(days=int(match[1]))
    return None


class DateReader:
    """The dates of one column, all of which are evidence for the order of day and month. A time of day is dropped."""

    def __init__(self, column: Sequence[str], options: TableOptions) -> None:
        self._readings = {cell: _readings(cell, options.dates) for cell in dict.fromkeys(column)}
        self._orders, self._options = [options.dates] if options.dates else _possible_orders(self._readings), options

    def knows(self, cell: str) -> bool:
        return bool(self._readings[cell])

    @property
    def is_mixed(self) -> bool:
        """Whether some dates begin with the year and others end with it. A spreadsheet leaves a column so when it has
        taken the days up to 12 for months."""
        days = [(cell.strip(), next(iter(found.values()))) for cell, found in self._readings.items() if found]
        converted = [day for cell, day in days if cell[:4].isdigit()]
        has_others = any(THREE_NUMBERS.fullmatch(cell) and not cell[:4].isdigit() for cell, _ in days)
        return has_others and bool(converted) and all(day.day <= 12 for day in converted)

    def refuse_ambiguity(self, cells: Sequence[str], locate: Locate) -> None:
        for cell in dict.fromkeys(cells) if len(self._orders) > 1 else ():
            days = {order: day for order, day in self._readings[cell].items() if order in self._orders}
            if len(set(days.values())) > 1:
                message = f"{quoted(cell)} is ambiguous: it may be {' or '.join(map(str, days.values()))}"
                hint = f"name the order of day, month and year with {self._options.spell('dates', *days)}"
                raise ModelError(f"{locate(cells.index(cell))}: {message}", hint)

    def date(self, cell: str, place: str) -> date:
        order, options = self._orders[0], self._options
        if order in self._readings[cell]:
            return self._readings[cell][order]
        if self.knows(cell):
            source = options.spell("dates", order) if options.dates else f"the order of the other dates, {order}"
            raise ModelError(f"{place}: {quoted(cell)} does not fit {source}", "write all the dates in one order")
        raise ModelError(f"{place}: cannot read {quoted(cell)} as a date", "write dates like 2020-03-31")


def _possible_orders(readings: dict[str, Readings]) -> list[DateOrder]:
    """The orders that fit every date, up to the first date that contradicts those before it."""
    orders = list(ORDERS)
    for reading in readings.values():
        orders = [order for order in orders if order in reading] or orders
    return orders
