"""What the reader of a paper's equations has to be told: the readings that were chosen, and what has none."""

from dataclasses import dataclass
from enum import Enum

from lark import Token


class RefusalError(Exception):
    def __init__(self, place: Token, message: str, hint: str = "") -> None:
        super().__init__(message)
        self.place, self.message, self.hint = place, message, hint


class Reading(Enum):
    LETTERS = "Letters side by side are read as a product, and not as one name"
    ONE_NAME = "These are read as one name each, and not as a product"
    PRODUCT = "A name before a bracket is read as a product, and not as a function"
    POWER = "The superscript is read as a power, and not as part of the name"
    LABEL = "The superscript is read as part of the name, and not as a power"
    SLASH = "A slash divides by the next factor alone, and the others multiply"
    ARGUMENT = "A function without brackets is applied to these factors"
    LOG = "log is read as the natural logarithm"
    EULER = "e with an exponent is read as the exponential, and not as a parameter"
    E_AS_NAME = "e with a fixed exponent is read as a parameter, and not as 2.71828"
    PI_AS_NUMBER = "pi is read as 3.14159, and not as a parameter"
    TIME = "t is read as time where it multiplies a compartment, and not as a parameter"
    T_AS_RATE = "t is read as a parameter, and not as time, since it is the whole rate of a term"
    PI = "pi is read as a parameter, and not as 3.14159"
    VARIANTS = "Two forms of one Greek letter are read as two names"
    NO_BRACKETS = "Braces that TeX does not print are not read as brackets"
    REPEATED_SIGN = "A minus on both sides of a line break is read as one minus"
    NO_OTHERWISE = "Where none of its conditions holds, a piecewise value is taken as 0"
    CHAIN = "Of several right sides, the longest is taken"
    TIMED = "These are written as functions of time, but have no formula, so they are constant parameters"
    NO_EQUATION = "No equation or definition is found for these, so they are constant parameters"
    DEFAULT_N = "N is not defined, so it is taken as the sum of all compartments; param N would make it a constant"
    RIVAL = "These have other definitions too, and the one nearest to the system is taken"
    LEFT_FACTOR = "What multiplies the derivative on the left divides the right side"
    FROM_THE_TEXT = "These values are taken from the text, which may give them for one example only"
    BORROWED = "These are taken, although they stand nearer to another system"
    RENAMED = "These names are taken, by the language or by another symbol, and are written otherwise"
    NOT_TAKEN = "These statements are not taken, since each may be a special case, one of several, or in another unit"
    STARTS_AT_ZERO = "No initial value is found for these, so they start at 0"
    AS_START = "These are read as initial values"
    DEFINED = "These have both an equation and a definition, and the definition is taken"
    LEFT_OUT = "These statements are left out"


@dataclass(frozen=True)
class Doubt:
    reading: Reading
    place: Token
    text: str = ""
