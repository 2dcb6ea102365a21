"""Labels that name a week, a month or a quarter, and the days that each covers."""

import itertools
import re
from collections.abc import Collection, Mapping
from datetime import date, timedelta
from typing import NamedTuple

from compartmentc.tables.cells import folded
from compartmentc.tables.dates import LONGEST_DATE, MONTHS, full_year
from compartmentc.tables.options import WeekSystem

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
LAST_NUMBER = {"week": 53, "month": 12, "quarter": 4}
MARKS = {"week": r"w|wk|week|kw|ew|se|semana", "month": r"m", "quarter": r"q"}
GAP = r"[-_/., ]*"
MARKED = {
    kind: (
        re.compile(rf"(?P<year>\d{{4}}){GAP}(?:{mark}){GAP}(?P<number>\d\d?)"),
        re.compile(rf"(?:{mark}){GAP}(?P<number>\d\d?)(?:[-_/., ]+| of )(?P<year>\d{{4}})"),
    )
    for kind, mark in MARKS.items()
}
NAMED_MONTH = (
    re.compile(rf"(?P<name>[a-z]+)(?:{GAP}| of )(?P<year>\d{{4}})"),
    re.compile(rf"(?P<year>\d{{4}}){GAP}(?P<name>[a-z]+)"),
)
# As a spreadsheet shows a month. Only the other cells tell it from a day, or from an age band that it has spoiled.
SHORT_MONTH = re.compile(r"(?P<name>[a-z]{3})-(?P<year>\d\d)")
SEASON = re.compile(r"(?P<year>\d{4})[-/](?:\d\d)?(?P<next>\d\d)")
# A week or a month, as the heading or the other cells decide.
UNMARKED = (
    re.compile(r"(?P<year>\d{4})[-/_](?P<number>\d\d?)"),
    re.compile(r"(?P<number>\d\d?)[-/.](?P<year>\d{4})"),
    re.compile(r"(?P<year>(?:19|20)\d\d)(?P<number>0[1-9]|[1-4]\d|5[0-3])"),
)


class Label(NamedTuple):
    """`kind` is empty where the label does not say what it numbers."""

    year: int
    number: int
    kind: str = ""


def label_in(cell: str) -> Label | None:
    text = folded(cell) if len(cell) <= LONGEST_DATE else ""
    for kind, patterns in (*MARKED.items(), ("", UNMARKED)):
        for pattern in patterns:
            if match := pattern.fullmatch(text):
                return Label(int(match["year"]), int(match["number"]), kind)
    for pattern in NAMED_MONTH:
        if (match := pattern.fullmatch(text)) and match["name"] in MONTHS:
            return Label(int(match["year"]), MONTHS[match["name"]], "month")
    if (match := SHORT_MONTH.fullmatch(text)) and match["name"] in MONTHS:
        return Label(full_year(match["year"]), MONTHS[match["name"]], "month")
    return None


def are_seasons(cells: Collection[str]) -> bool:
    """Whether they run like 2010/11, 2011/12."""
    matches = [SEASON.fullmatch(cell.strip()) for cell in cells]
    return len(cells) > 1 and all(match and (int(match["year"]) + 1) % 100 == int(match["next"]) for match in matches)


def may_be_days(labels: Mapping[str, Label]) -> bool:
    """Whether labels such as Jan-24 are too far apart to be months."""
    months = sorted(
        12 * each.year + each.number for cell, each in labels.items() if SHORT_MONTH.fullmatch(folded(cell))
    )
    gaps = sorted(later - earlier for earlier, later in itertools.pairwise(months))
    return bool(months) and (not gaps or gaps[len(gaps) // 2] > MONTHS_IN["quarter"])


def is_period(cell: str) -> bool:
    """Whether it names one without help, as the band 1000-99 does not."""
    label = None if SHORT_MONTH.fullmatch(folded(cell)) else label_in(cell)
    return bool(label and label.number <= LAST_NUMBER[label.kind or "month"])


def days_of(label: Label, weeks: WeekSystem) -> tuple[date, date] | None:
    """Its first day and the day after its last, or None where the year has no such period."""
    if not (1 <= label.number <= LAST_NUMBER[label.kind] and date.min.year < label.year < date.max.year):
        return None
    if label.kind == "week":
        first = _first_week(label.year, weeks) + timedelta(weeks=label.number - 1)
        return (first, first + timedelta(weeks=1)) if first < _first_week(label.year + 1, weeks) else None
    months = MONTHS_IN[label.kind]
    first = date(label.year, months * (label.number - 1) + 1, 1)
    return first, months_later(first, months)


def _first_week(year: int, weeks: WeekSystem) -> date:
    """In both systems it is the week of 4 January. ISO's weeks begin on Monday, and MMWR's on Sunday."""
    fourth = date(year, 1, 4)
    return fourth - timedelta(days=fourth.weekday() if weeks == "iso" else fourth.isoweekday() % 7)


def months_later(day: date, months: int) -> date:
    """For a day that every month has."""
    years, month = divmod(day.month - 1 + months, 12)
    return day.replace(year=day.year + years, month=month + 1)
