"""Digits to numbers, and the other signs whose meaning follows from their neighbours."""

import re

from lark import Token

from compartmentc.exchange.latex.commands import DEPTH, OPERATORS, RELATIONS
from compartmentc.exchange.latex.stream import at, touch
from compartmentc.language import limits

# Over the signs as letters: c is a comma in braces, and s a thin space.
GROUPED = r"[1-9]\d{0,2}(?P<mark>[cs%s])\d{3}(?:(?P=mark)\d{3})*(?!\d)(?:\.\d+)?"
PLAIN = r"(?:\d+(?:[.c]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
# Within brackets, a comma parts arguments.
NUMBER = {True: re.compile(f"{GROUPED % ''}|{PLAIN}"), False: re.compile(f"{GROUPED % ','}|{PLAIN}")}
STARTS_OPERAND = ("LETTER", "GREEK", "WORD", "NUMBER", "FUNCTION", "ACCENT", "FRACTION", "ROOT", "LPAR", "LSQB")


def with_numbers(signs: list[Token]) -> list[Token]:
    found, position, depth, bars = list[Token](), 0, 0, 0
    while position < len(signs):
        sign, before = signs[position], found[-1].type if found else "ROW"
        following = signs[position + 1] if position + 1 < len(signs) else at(sign, "ROW")
        is_leading_point = sign.type == "STOP" and before in (*OPERATORS, *RELATIONS, "LPAR", "_OPEN", "TAB")
        spelling = (
            _spelling(signs[position : position + limits.NUMBER_DIGITS])
            if sign.type == "NUMBER" or is_leading_point
            else ""
        )
        if match := NUMBER[depth > 0].match(spelling):
            digits = match[0].replace(match["mark"], "") if match["mark"] else match[0].replace("c", ".")
            found.append(at(sign, "NUMBER", digits, signs[position + match.end() - 1]))
            position += match.end()
            continue
        if sign.type == "BAR":
            opens = not bars or before in (*OPERATORS, "LBAR", "LPAR")
            sign, bars = at(sign, "LBAR" if opens else "_RBAR", sign), bars + (1 if opens else -1)
        elif sign.type == "STOP" and following.type in STARTS_OPERAND and following.line == sign.line:
            sign = at(sign, "TIMES", ".")
        elif sign == "x" and before == "NUMBER" and _spelling(signs[position + 1 : position + 4]) == "10":
            sign = at(sign, "TIMES", sign)
        elif sign.type == "TEXT" and depth > 0 and sign in ("and", "or"):
            sign = at(sign, f"_{sign.upper()}", sign)
        if sign.type != "THIN":
            found.append(at(sign, "COMMA", sign) if sign.type == "MARK" else sign)
        depth += DEPTH.get(sign.type, 0) * (sign.type not in ("_OPEN", "_CLOSE"))
        position += 1
    return found


def _spelling(signs: list[Token]) -> str:
    """One character for each sign that may be part of a number."""
    letters = []
    for before, sign in zip([None, *signs], signs, strict=False):
        letter = {"THIN": "s", "MARK": "c"}.get(sign.type, str(sign))
        is_digit_like = sign.type in ("NUMBER", "STOP", "COMMA", "PLUS", "MINUS", "THIN", "MARK") or sign in ("e", "E")
        is_joined = before is None or touch(before, sign) or before.start_pos == sign.start_pos
        is_marked = before is not None and bool({before.type, sign.type} & {"THIN", "MARK"})
        if not is_digit_like or len(letter) != 1 or not (is_joined or is_marked):
            break
        letters.append(letter)
    return "".join(letters)
