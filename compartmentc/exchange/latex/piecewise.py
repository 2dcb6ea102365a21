"""A brace with one value for each condition, told from a brace around a system of equations."""

import itertools
import re

from lark import Token

from compartmentc.exchange.latex.commands import LAYOUT, RELATIONS, levels_of
from compartmentc.exchange.latex.stream import at

LEADING = re.compile(r",? ?(else )?(if|for|when|while)", re.I)
OTHERWISE = re.compile(r"(otherwise|else|elsewhere|o\.?w)[.,]?", re.I)


def as_piecewise(begin: Token, signs: list[Token]) -> list[Token] | None:
    rows = [list(row) for is_end, row in itertools.groupby(signs, lambda sign: sign.type == "ROW") if not is_end]
    cases = [_case(row) for row in rows if any(sign.type not in LAYOUT for sign in row)]
    if not cases or not all(cases):
        return None
    joined = [sign for case in cases for sign in (at(begin, "_NEXT_CASE"), *(case or ()))]
    return [at(begin, "CASES"), *joined[1:], at(signs[-1], "_END_CASES")]


def _case(row: list[Token]) -> list[Token] | None:
    row = list(itertools.dropwhile(lambda sign: sign.type in LAYOUT, row))
    levels = levels_of(row)
    parting = (at for at, sign in enumerate(row) if levels[at] == 0 and sign.type in ("TAB", "TEXT", "COMMA", "WIDE"))
    cut = next(parting, 0)
    kept = [sign for sign in row[cut:] if sign.type not in LAYOUT and not LEADING.fullmatch(sign)]
    kept = list(itertools.dropwhile(lambda sign: sign.type == "COMMA", kept))
    while kept and kept[-1].type in ("STOP", "COMMA"):
        kept.pop()
    kept = _as_comparison(kept)
    has_relation = any(sign.type in RELATIONS and level == 0 for sign, level in zip(row[:cut], levels, strict=False))
    if not cut or not kept or has_relation or kept[0].type in RELATIONS:
        return None
    return [*row[:cut], at(row[cut], "_IF"), *map(_in_condition, kept)]


def _as_comparison(signs: list[Token]) -> list[Token]:
    """`t \\in [a, b)` as `a <= t < b`."""
    kinds = [sign.type for sign in signs]
    if signs[1:2] != ["in"] or kinds[2:3] not in (["LSQB"], ["LPAR"]) or kinds.count("COMMA") != 1:
        return signs
    comma, (name, _, opening), closing = kinds.index("COMMA"), signs[:3], signs[-1]
    above, below = (at(end, "COMPARE", "<=" if end in "[]" else "<") for end in (opening, closing))
    return [*signs[3:comma], above, name, below, *signs[comma + 1 : -1]]


def _in_condition(sign: Token) -> Token:
    if sign.type in ("TEXT", "WORD") and OTHERWISE.fullmatch(sign):
        return at(sign, "OTHERWISE", sign)
    return sign
