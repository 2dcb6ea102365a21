"""A number with the unit that follows it, in its formula or in the prose after that."""

import itertools
import re

from compartmentc.exchange.latex.commands import RELATIONS
from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.manuscript import Definition
from compartmentc.exchange.latex.statements import Signs
from compartmentc.exchange.latex.stream import at
from compartmentc.ir import Expr, Unit, expr as ir
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.units import DAYS, unit_name
from compartmentc.language.hints import SHORT_UNITS

COUNTED = r"(?:(?:individuals|people|persons|humans|cells|contacts|births|deaths|per person|per capita) ?(?=per |/))?"
UNIT = re.compile(COUNTED + r"(?P<per>per |1? ?/ ?)?(?P<word>[a-z]+)(?P<inverse> ?[-−] ?1)?", re.I)
MARKUP = re.compile(r"\\(?:text\w*|mathrm|[ ,;])|[${}^~()\[\]]")
# After these, the number is not the value as it stands: it is scaled, cut short, or one end of a range.
GOES_ON = re.compile(
    r"(?:per|million|thousand|billion|percent|times|x|to \d\S*)\b|\\%|\\times|\\pm|[/×±–]|-+ ?\d|,?\d|e-?\d|\w+ -1"
)
CLAUSE_END = re.compile(r"[.,;](?:\s|$)|\band\b|=")
ANY_UNIT = re.compile(rf"(?<![a-z])(?:(?:{'|'.join(DAYS)}|yr)(?:s|ly)?|daily|annu\w+)\b", re.I)
AXIS = re.compile(rf"(?:\$t\$|\btime)(?: \w+){{0,3}} \(?in ({'|'.join(DAYS)})s\b", re.I)
PROSE_SEEN = 120


def with_unit(definition: Definition, text: str) -> tuple[Signs, Unit | None]:
    """The signs of the value alone. It is refused where what follows may change its meaning."""
    value, rest = definition.value, definition.rest
    if value and value[-1].type == "PERCENT":
        value = [*value[:-1], at(value[-1], "OVER", "/"), at(value[-1], "NUMBER", "100")]
    cut = next((at for at in range(1, len(value)) if _is_unit(value, at)), len(value))
    cut -= cut < len(value) and value[cut - 1].type == "OVER"
    if [sign.type for sign in rest[:2]] in (["COMMA", "NUMBER"], ["COMMA", "MINUS"]):
        raise RefusalError(rest[0], "several values are given")
    is_number = all(sign.type not in ("LETTER", "GREEK", "WORD") or sign == "e" for sign in value[:cut])
    is_exponent_form = re.fullmatch(r"[\d.]+ ?[eE] ?[-+]? ?\d+", " ".join(value[:cut])) and cut > 1
    if is_exponent_form or is_number and _has_more_than_a_number(value[:cut]):
        raise RefusalError(value[0], "this may be a number with an interval, a citation or a power of ten")
    # What the value is near to, or above, says nothing of its unit.
    if rest and rest[0].type in RELATIONS and all(sign.type not in ("WORD", "TEXT") for sign in rest):
        rest = []
    tail = _following(definition, [*value[cut:], *rest], text)
    match = UNIT.match(tail)
    name = match and (unit_name(match["word"]) or SHORT_UNITS.get(match["word"]))
    if not (match and name):
        if cut < len(value) or (is_number and (GOES_ON.match(tail) or ANY_UNIT.search(CLAUSE_END.split(tail)[0]))):
            raise RefusalError(
                (value or rest or definition.statement.signs)[-1], "the unit of this value cannot be read"
            )
        return value, None
    is_rate = bool(match["per"] or match["inverse"])
    if not is_rate and any(sign.type in ("OVER", "FRACTION") for sign in value[:cut]):
        raise RefusalError(value[-1], "this unit may belong to the fraction or to its divisor")
    return value[:cut], Unit(name, -1 if is_rate else 1)


def _following(definition: Definition, signs: Signs, text: str) -> str:
    display = definition.statement.display
    shown = (sign for sign in signs if sign.type not in ("_RAISED", "_OPEN", "_CLOSE"))
    tail = "".join(sign if sign.type == "LETTER" else f" {sign} " for sign in shown)
    is_last = (definition.statement.signs[-1].end_pos or 0) >= display.end - len("}}\\)")
    if not tail and display.is_inline and is_last:
        tail = text[display.end : display.end + PROSE_SEEN]
    return " ".join(MARKUP.sub(" ", tail).split())


def _has_more_than_a_number(value: Signs) -> bool:
    """`0.14 (0.1 - 0.2)`, `0.5 [12]`, `2.5e^{-4}`, and the `+1` of a sensitivity index."""
    pairs = itertools.pairwise(value)
    if any(one.type == "NUMBER" and (other.type in ("LPAR", "LSQB") or other == "e") for one, other in pairs):
        return True
    return bool(value) and value[0].type in ("MINUS", "PLUS")


def is_range(value: Expr) -> bool:
    """`0.1 - 0.3`. In a difference such as `1000 - 1`, most of the first number is left."""
    if not (ir.is_op(value, "+") and ir.is_constant(value)):
        return False
    return not evaluate(value, {}) > evaluate(ir.children(value)[0], {}) / 2


def _is_unit(value: Signs, at: int) -> bool:
    sign = value[at]
    is_inverse = [str(each) for each in value[at + 1 :]] == ["", "{", "-", "1", "}"] and value[at - 1].type == "NUMBER"
    is_word = sign.type == "WORD" and (unit_name(sign) or sign in SHORT_UNITS)
    letters = "".join(each for each in value[at : at + 6] if each.type == "LETTER")
    is_spelled = sign.type == "LETTER" and any(unit_name(letters[:size]) for size in (3, 4, 5))
    return bool(is_word or is_spelled or (sign in SHORT_UNITS and is_inverse))


def stated_axis(text: str) -> str:
    """The unit of "t in years" or "time is measured in years"."""
    return f"{match[1].lower()}s" if (match := AXIS.search(text)) else ""
