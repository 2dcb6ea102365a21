"""What a user can say about a file that does not speak for itself."""

from dataclasses import dataclass
from typing import Literal, get_args

from compartmentc.diagnostics import ModelError, choices_hint

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class TableOptions:
    """`option_style` is how a message spells the option that settles an ambiguity."""

    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    sheet: str | None = None
    option_style: str = "--{name} {value}"

    def __post_init__(self) -> None:
        for name, allowed in {"decimal": get_args(DecimalMark), "dates": get_args(DateOrder)}.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise ModelError(f'{name} cannot be "{value}"', choices_hint(str(value), allowed))
        if self.sheet is not None and not (isinstance(self.sheet, str) and self.sheet.strip()):
            raise ModelError(f"sheet needs the name of a sheet, not {self.sheet!r}")

    def spell(self, name: str, *values: str) -> str:
        return " or ".join(self.option_style.format(name=name, value=value) for value in values)


DEFAULT_OPTIONS = TableOptions()
