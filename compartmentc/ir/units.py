"""Units of time, and the exact factors between them."""

from dataclasses import dataclass
from fractions import Fraction

from compartmentc.ir.expr import Expr, Number, Op, divide, multiply

YEAR = Fraction("365.25")
DAYS = {"hour": Fraction(1, 24), "day": Fraction(1), "week": Fraction(7), "month": YEAR / 12, "year": YEAR}


def unit_name(word: str) -> str:
    """`week` for `Weeks`, and nothing for a word that is no unit of time."""
    name = word.lower().removesuffix("s")
    return name if name in DAYS else ""


@dataclass(frozen=True)
class Unit:
    """That of a duration, with the power 1, or of a rate, with -1."""

    name: str
    power: int = 1

    def __str__(self) -> str:
        return f"{self.name}s" if self.power > 0 else f"per {self.name}"

    def size_in(self, word: str) -> Fraction:
        """What a number in this unit is multiplied by, where time counts in another."""
        return (DAYS[self.name] / DAYS[unit_name(word)]) ** self.power


def scaled(expr: Expr, factor: Fraction) -> Expr:
    """`beta/7` or `7*D`. A factor that the expression already has in this form is joined with the new one."""
    match expr:
        case Number(value):
            return Number(value * factor)
        case Op("/", (rest, Number(value))):
            return scaled(rest, factor / value)
        case Op("*", (Number(value), *others)):
            return scaled(multiply(*others), factor * value)
    return divide(expr, Number(1 / factor)) if 0 < factor < 1 else multiply(Number(factor), expr)
