"""Subscripts, superscripts and words as plain text."""

import itertools
import re
import unicodedata

from lark import Token

from compartmentc.exchange.latex import commands

MARKS = {
    "*": "star", r"\ast": "star", r"\star": "star", r"\dagger": "dagger", r"\infty": "inf", r"\circ": "0",
    r"\max": "max", r"\min": "min", r"\inf": "inf", r"\sup": "sup", "'": "prime", r"\prime": "prime",
}  # fmt: skip
SPELLED = commands.LETTERS | MARKS | commands.ACCENTS
JOINERS = (",", ";", "_", "^", r"\_", ".", "|", "/", ":", r"\to", r"\rightarrow", r"\leftarrow", r"\,", "\\ ")
FONTS = commands.TEXTS | commands.UPRIGHT | {r"\rm", r"\it", r"\sf"}
SILENT = FONTS | commands.LOOKS | set(commands.ALPHABETS) | {"{", "}", "(", ")", "$"}
NUMBERED = re.compile(r"\((\w)\)")


def is_label(superscript: list[Token]) -> bool:
    """Whether it can be no exponent, as a star, a phrase or the (1) of a strain cannot."""
    plain = "".join(token for token in superscript if token not in ("{", "}"))
    if plain in ("+", "-", "0") or NUMBERED.fullmatch(plain):
        return True
    levels = itertools.accumulate((token in "{(") - (token in "})") for token in superscript)
    has_comma = any(token == "," and level == 0 for token, level in zip(superscript, levels, strict=True))
    words = text_of(superscript).split() if superscript[:1] and superscript[0] in FONTS else []
    is_phrase = all(map(str.isalpha, words)) and (len(words) > 1 or words in (["max"], ["min"]))
    return bool(superscript) and (has_comma or is_phrase or all(token in MARKS for token in superscript))


def label_of(script: list[Token]) -> str | None:
    """None where it holds arithmetic, as i+1 does."""
    if script in (["+"], ["-"]):
        return "plus" if script == ["+"] else "minus"
    parts, is_text = [], bool(script) and script[0] in commands.TEXTS
    for token in script:
        if token in JOINERS or (token == "-" and is_text):
            parts.append("_")
        elif token in SPELLED:
            parts.append(SPELLED[token])
        elif (plain := unicodedata.normalize("NFKC", token)).isalnum():
            parts.append(plain)
        elif token not in SILENT:
            return None
    return "".join(parts).strip("_")


def text_of(tokens: list[Token]) -> str:
    """With the spaces that the source has. A real subscript is marked with a caret, to tell it from an underscore."""
    parts, end = [], None
    for token in tokens:
        is_apart = end is not None and (token.start_pos or 0) > end
        is_space = commands.SIGNS.get(token, ("",))[0] in ("THIN", "WIDE")
        plain = {r"\_": "_", "_": "^"}.get(token, "" if token in SILENT - set("()") or is_space else token)
        parts.append(" " * (is_apart or is_space) + plain)
        end = token.end_pos
    return "".join(parts)
