"""Numbers: the exact value of one, and the hint for each way in which print and other programs spell them."""

import math
import re
from dataclasses import replace
from fractions import Fraction

from compartmentc.diagnostics import Diagnostic, Span
from compartmentc.ir import ZERO, Number
from compartmentc.language import catalogue, limits
from compartmentc.language.tokens import normal_name

DECIMAL = r"\d+(?:[.,]\d+)?"
TIMES_TEN = re.compile(
    rf"({DECIMAL})\s*(?:[xX]\s*|\s)10\s*(?:(?:\^|\*\*)\s*[({{]?\s*([-−+]?\d+)\s*[)}}]?|([⁻⁺]?[⁰¹²³⁴-⁹]+))"
)
THOUSANDS = re.compile(r"([1-9]\d{0,2}([,.'’_\s])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?(?![\d.]|,\d)")
DECIMAL_COMMA = re.compile(r"(\d+),(\d+(?:[eE][-+]?\d+)?)(?![\d.]|,\d)")
RAISED_E = re.compile(r"([\d.]+)[eE]\^[({]?([-−+]?\d+)[)}]?")
IN_WORDS = re.compile(r"([\d.]+)\s*(thousand|million|billion)\b")
MARKED = re.compile(r"\d+(?:[,.'’_\s]\d+)+")
POWERS = {"thousand": 3, "million": 6, "billion": 9}


def exact_number(text: str) -> Number | None:
    """None where it is past the limits of a constant."""
    is_zero = not text.lower().partition("e")[0].strip("0.")
    if len(text) > limits.NUMBER_DIGITS or not (is_zero or 1e-308 < float(text) < math.inf):
        return None
    return ZERO if is_zero else Number(Fraction(text))


def misspelt_number(place: Span) -> Diagnostic | None:
    """What is wrong with the number that begins at this place, if anything is."""
    text = place.text[place.column - 1 :]

    def fault(match: re.Match[str], message: str, hint: str) -> Diagnostic:
        return catalogue.DECIMAL_COMMA.at(replace(place, length=match.end()), message, hint)

    if match := TIMES_TEN.match(text):
        exponent = normal_name(match[2] or match[3]).replace("−", "-")
        return fault(match, "this power of ten has no operator", f"write {match[1].replace(',', '.')}e{exponent}")
    if match := RAISED_E.match(text):
        hint = f"write {match[1]}e{match[2]} for a power of ten, or {match[1]}*exp({match[2]})"
        return fault(match, "this e may be a power of ten or Euler's number", hint)
    if match := IN_WORDS.match(text):
        return fault(match, "a number has a word in it", f"write {match[1]}e{POWERS[match[2]]}")
    if (match := THOUSANDS.match(text)) and not re.fullmatch(r"\d+\.\d+", match[0]):
        hint = f"write {match[1].replace(match[2], '')}{'.' + match[3] if match[3] else ''}"
        if DECIMAL_COMMA.fullmatch(match[0]):
            hint += f", or {match[0].replace(',', '.')} if the comma is a decimal point"
        return fault(match, "a number has no marks between its thousands", hint)
    if match := DECIMAL_COMMA.match(text):
        return fault(match, "a number has a comma in it", f"write {match[1]}.{match[2]}")
    if (match := MARKED.match(text)) and not re.fullmatch(r"\d+\.\d+", match[0]):
        return fault(match, "two numbers stand side by side", "write a number with no marks inside, and a list in [ ]")
    return None
