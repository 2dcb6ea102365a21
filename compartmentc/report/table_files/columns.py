"""A table's cells as they read in print, before any markup."""

import math
from dataclasses import dataclass
from decimal import Decimal

from compartmentc.runtime.frame import Frame, is_result
from compartmentc.tables.printing import MOST_TYPED_FIGURES, number_labels

FIGURES_IN_PRINT = 4
# Beyond these powers of ten, a number's zeros are too many to count.
PLAIN_POWERS = range(-4, 12)


@dataclass(frozen=True)
class Column:
    """A number reads as `12.50`, `-1.250e-7` or `inf`, and NaN is blank."""

    heading: str
    cells: list[str]
    is_numeric: bool


def printed_columns(frame: Frame, digits: int | None) -> list[Column]:
    """The frame is rounded to `digits` already, where they are given."""
    columns = []
    for name in frame.columns:
        is_numeric = frame[name].dtype.kind in "fiu"
        if is_result(frame, name):
            cells = _results(frame[name].tolist(), digits or FIGURES_IN_PRINT)
        elif is_numeric:
            cells = _labels(frame[name].tolist())
        else:
            cells = frame[name].astype(str).tolist()
        columns.append(Column(name, cells, is_numeric))
    return columns


def _not_finite(value: float) -> str:
    return "" if math.isnan(value) else str(value)


def _places(number: Decimal) -> int:
    """How many decimals it has."""
    return max(0, -int(number.as_tuple().exponent))


def _results(values: list[float], figures: int) -> list[str]:
    """All with the same number of figures, trailing zeros included, but with no decimal that is 0 all the way down."""
    typed = f".{max(figures, MOST_TYPED_FIGURES)}g"
    most_places = max((_places(Decimal(format(value, typed))) for value in values if math.isfinite(value)), default=0)
    return [_result(value, figures, most_places) for value in values]


def _result(value: float, figures: int, most_places: int) -> str:
    if not math.isfinite(value):
        return _not_finite(value)
    if value == 0:
        return "0"
    number = Decimal(f"{value:.{figures - 1}e}")
    if number.adjusted() not in PLAIN_POWERS:
        return _with_power(number)
    # From the value itself, so that a count keeps every digit before the point.
    return f"{value:.{min(_places(number), most_places)}f}"


def _with_power(number: Decimal) -> str:
    return f"{number:e}".replace("+", "")


def _labels(values: list[float]) -> list[str]:
    """Times and varied values. They get equal decimals, unless one long value would fill the rest with zeros."""
    finite = [value for value in values if math.isfinite(value)]
    numbers = dict(zip(finite, map(Decimal, number_labels(finite)), strict=True))
    places = max(map(_places, numbers.values()), default=0)
    labels = {}
    for value, number in numbers.items():
        if number.adjusted() not in PLAIN_POWERS:
            labels[value] = _with_power(number)
        else:
            labels[value] = f"{number:.{places}f}" if places < FIGURES_IN_PRINT else f"{number:f}"
    return [labels[value] if math.isfinite(value) else _not_finite(value) for value in values]
