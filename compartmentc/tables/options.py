"""What a user can say about a file that does not speak for itself."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

from compartmentc.diagnostics import ModelError, choices_hint

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
WeekSystem = Literal["iso", "mmwr"]
PLAIN_IN_A_SHELL = re.compile(r"[\w=/.,:+%-]+")
UNITS = ("hours", "days", "weeks", "months", "quarters", "years")


@dataclass(frozen=True)
class TableOptions:
    """`option_style` is how a message spells the option that settles an ambiguity."""

    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    sheet: str | None = None
    option_style: str = "--{name} {value}"
    weeks: WeekSystem | None = None
    # What the time column counts.
    unit: str | None = None
    # Texts of which each wanted row has one. They thin out a file that has too many cells to be held whole.
    marks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, kind in {"decimal": DecimalMark, "dates": DateOrder, "weeks": WeekSystem}.items():
            allowed = get_args(kind)
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise ModelError(f'{name} cannot be "{value}"', choices_hint(str(value), allowed))
        if self.unit is not None and f"{self.unit_name}s" not in UNITS:
            raise ModelError(f'unit cannot be "{self.unit}"', choices_hint(str(self.unit), UNITS))
        if self.sheet is not None and not (isinstance(self.sheet, str) and self.sheet.strip()):
            raise ModelError(f"sheet needs the name of a sheet, not {self.sheet!r}")

    @property
    def unit_name(self) -> str:
        """In the singular, and empty where none is given."""
        return str(self.unit or "").lower().removesuffix("s")

    def spell(self, name: str, *values: str) -> str:
        if '"' not in self.option_style:
            values = tuple(value if PLAIN_IN_A_SHELL.fullmatch(value) else f'"{value}"' for value in values)
        return " or ".join(self.option_style.format(name=name, value=value) for value in values)


DEFAULT_OPTIONS = TableOptions()
