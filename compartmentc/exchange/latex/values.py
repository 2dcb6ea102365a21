"""A number with the unit that follows it, in its formula or in the prose after that."""

import re

from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.manuscript import Definition
from compartmentc.exchange.latex.statements import Signs
from compartmentc.exchange.latex.stream import at
from compartmentc.ir import Unit
from compartmentc.ir.units import unit_name
from compartmentc.language.hints import SHORT_UNITS

UNIT = re.compile(r"(?P<per>per |/ ?)?(?P<word>[a-z]+)(?P<inverse> ?[-−] ?1)?", re.I)
MARKUP = re.compile(r"\\(?:text\w*|mathrm|[ ,;])|[${}^~()]")
# After these, the number is not the value as it stands.
SCALING = re.compile(r"(?:per|million|thousand|billion|percent|times)\b|\\%|/")
CONDITIONAL = re.compile(r"\b(?:if|when|whenever|case|cases|unless)\b[^.]*$|\b(?:for|at|versus)\W*$", re.I)
PROSE_SEEN = 120


def with_unit(definition: Definition, text: str) -> tuple[Signs, Unit | None]:
    """The signs of the value alone. It is refused where what follows may change its meaning."""
    value, rest, display = definition.value, definition.rest, definition.statement.display
    if value and value[-1].type == "PERCENT":
        value = [*value[:-1], at(value[-1], "OVER", "/"), at(value[-1], "NUMBER", "100")]
    cut = next((at for at in range(1, len(value)) if _is_unit(value, at)), len(value))
    cut -= cut < len(value) and value[cut - 1].type == "OVER"
    is_listed = [sign.type for sign in rest[:2]] in (["COMMA", "NUMBER"], ["COMMA", "MINUS"])
    if is_listed:
        raise RefusalError(rest[0], "several values are given")
    tail = " ".join(sign for sign in [*value[cut:], *rest] if sign.type not in ("_RAISED", "_OPEN", "_CLOSE"))
    is_last = (definition.statement.signs[-1].end_pos or 0) >= display.end - len("}}\\)")
    if not tail and display.is_inline and is_last:
        tail = text[display.end : display.end + PROSE_SEEN]
    tail = " ".join(MARKUP.sub(" ", tail).split())
    match = UNIT.match(tail)
    name = match and (unit_name(match["word"]) or SHORT_UNITS.get(match["word"]))
    if not (match and name):
        if cut < len(value) or (SCALING.match(tail) and all(sign.type != "LETTER" for sign in value)):
            raise RefusalError(value[-1], "the unit of this value cannot be read")
        return value, None
    is_rate = bool(match["per"] or match["inverse"])
    if not is_rate and any(sign.type in ("OVER", "FRACTION") for sign in value[:cut]):
        raise RefusalError(value[-1], "this unit may belong to the fraction or to its divisor")
    return value[:cut], Unit(name, -1 if is_rate else 1)


def _is_unit(value: Signs, at: int) -> bool:
    sign = value[at]
    is_inverse = [str(each) for each in value[at + 1 :]] == ["", "{", "-", "1", "}"] and value[at - 1].type == "NUMBER"
    is_word = sign.type == "WORD" and (unit_name(sign) or sign in SHORT_UNITS)
    letters = "".join(each for each in value[at : at + 6] if each.type == "LETTER")
    is_spelled = sign.type == "LETTER" and any(unit_name(letters[:size]) for size in (3, 4, 5))
    return bool(is_word or is_spelled or (sign in SHORT_UNITS and is_inverse))


def is_conditional(definition: Definition, text: str) -> bool:
    """Whether the sentence gives it as a special case: "when p = 1"."""
    start = definition.statement.display.start
    return bool(CONDITIONAL.search(text[max(0, start - PROSE_SEEN) : start]))
