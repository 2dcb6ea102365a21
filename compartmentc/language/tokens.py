"""Text to statements: the tokens of each, with the keywords and the units of time marked."""

import functools
import re
import sys
import unicodedata
from collections.abc import Iterator
from importlib.util import cache_from_source
from pathlib import Path

from lark import Lark, Token

from compartmentc.diagnostics import ModelError
from compartmentc.files import bundled
from compartmentc.ir.units import unit_name
from compartmentc.language import limits

RESERVED = {word: f"_{word.upper()}" for word in "at in if then else and or not for from to".split()} | {"each": "EACH"}  # noqa: SIM905
OPENERS = (
    "model", "time", "compartments", "param", "let", "infected", "infections", "dimension", "index", "every", "when",
    "scenario", "control", "minimize", "minimise", "keep",
)  # fmt: skip
# Stored models may have these as names at the start of a line that goes on from another.
LATER_OPENERS = OPENERS[OPENERS.index("control") :]
SPELLINGS = {"minimise": "minimize"}
# After one of these, the first word of a statement is the name of a compartment or a flow.
AFTER_A_NAME = {"_ARROW", "COLON", "COMMA", "PLUS", "LSQB", "OVER", "PRIME"}
UNFINISHED = {
    "PLUS", "MINUS", "TIMES", "OVER", "_POWER", "COMPARE", "COMMA", "COLON", "SEMICOLON", "EQUAL", "_AT", "_IF",
    "_THEN", "_ELSE", "_AND", "_OR", "_NOT", "_TILDE",
}  # fmt: skip
NEVER_FIRST = {"_THEN", "_ELSE", "_AND", "_OR"}
BRACKETS = {"LPAR": 1, "LSQB": 1, "LBRACE": 1, "RPAR": -1, "RSQB": -1, "RBRACE": -1}
AMOUNTS = {"NUMBER", "RPAR", "RSQB", "RBRACE", "SUPERSCRIPT"}
OPERANDS = {"NAME", "DATE", "UNIT", *AMOUNTS}
# The kinds of the tokens with which an equation and an initial value begin.
_NAMED, _MOMENT = r"NAME (LSQB [\w ]*?RSQB )?", r"LPAR (NAME|NUMBER|DATE) RPAR "
EQUATION = re.compile(rf"{_NAMED}(PRIME|({_MOMENT})?OVER NAME EQUAL)")
INITIAL_VALUE = re.compile(rf"{_NAMED}{_MOMENT}EQUAL")
LONGEST_HEAD = 24
WITH_VALUES = ("_PARAM", "_CONTROL")


@functools.cache
def grammar() -> Lark:
    text, starts = (bundled("grammars") / "cmp.lark").read_text(encoding="utf-8"), ["statement", "expr", "leftover"]
    return Lark(text, parser="lalr", lexer="basic", start=starts, propagate_positions=True, cache=_tables_file())


def _tables_file() -> str | bool:
    """The parser's tables take a quarter of a small job's time to make, so they are kept where Python keeps this
    file's bytecode, and when it does. lark makes them anew if they are stale, damaged or cannot be written."""
    file = Path(cache_from_source(__file__)).with_suffix(".lark")
    return str(file) if file.is_file() or not sys.dont_write_bytecode else False


def normal_name(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def lines_of_tokens(text: str) -> Iterator[list[Token]]:
    line: list[Token] = []
    for count, token in enumerate(grammar().lex(text + "\n")):
        if count > limits.TOKENS:
            raise ModelError(f"the model has more than the limit of {limits.TOKENS} words and signs")
        if token.type == "NAME":
            name = normal_name(token)
            token = token.update(RESERVED.get(name, "NAME"), name)
        if token.type != "NEWLINE":
            line.append(token)
        elif line:
            yield line
            line = []


def statements(text: str) -> Iterator[list[Token]]:
    current: list[Token] = []
    depth = 0
    for line in lines_of_tokens(text):
        goes_on = current and (depth > 0 or current[-1].type in UNFINISHED or line[0].type in NEVER_FIRST)
        if current and (not goes_on or _surely_begins(line, current)):
            yield _marked(current)
            current, depth = [], 0
        current += line
        depth += sum(BRACKETS.get(token.type, 0) for token in line)
    if current:
        yield _marked(current)


def begins_as(head: re.Pattern[str], tokens: list[Token]) -> bool:
    return bool(head.match(" ".join(token.type for token in tokens[:LONGEST_HEAD])))


def _surely_begins(line: list[Token], above: list[Token]) -> bool:
    """Whether a line cannot go on from another, so that an open bracket above spoils only its own statement."""
    kinds = [token.type for token in line]
    declares = line[0] in OPENERS and kinds[1:2] in (["NAME"], ["STRING"], ["_FROM"])
    if declares and line[0] in LATER_OPENERS:
        declares = kinds[1] == "NAME" and line[1] != "per" and not unit_name(line[1])
    may_be_listed = above[0] in OPENERS or begins_as(INITIAL_VALUE, above)
    is_printed = begins_as(EQUATION, line) or (begins_as(INITIAL_VALUE, line) and not may_be_listed)
    return declares or is_printed or ("_ARROW" in kinds and line[0].column == 1)


def _marked(tokens: list[Token]) -> list[Token]:
    _mark_keywords(tokens)
    kinds = [token.type for token in tokens]
    # In `S -> 2 days at …`, days is a compartment.
    first = kinds.index("_AT") if "_ARROW" in kinds and "_AT" in kinds else 0
    if kinds[0] in ("_DIMENSION", "_INDEX"):
        return tokens
    return tokens[:first] + with_units(tokens[first:], are_values=kinds[0] in WITH_VALUES)


def _begins_with_a_name(tokens: list[Token]) -> bool:
    if tokens[0] in LATER_OPENERS and {"_ARROW", "EQUAL"}.isdisjoint(token.type for token in tokens):
        # As in `minimize [a + b]*I`.
        return False
    return begins_as(INITIAL_VALUE, tokens) or (len(tokens) > 1 and tokens[1].type in AFTER_A_NAME)


def _mark_keywords(tokens: list[Token]) -> None:
    def mark(at: int) -> None:
        tokens[at] = tokens[at].update(f"_{SPELLINGS.get(tokens[at], tokens[at]).upper()}")

    if tokens[0] in OPENERS and not _begins_with_a_name(tokens):
        mark(0)
    kind = tokens[0].type
    for at in range(1, len(tokens)):
        word, before = tokens[at], tokens[at - 1].type
        if (kind, word) == ("_TIME", "every") or (kind, before, word) == ("_MINIMIZE", "_AT", "end"):
            mark(at)
        elif kind in ("_AT", "_EVERY", "_WHEN", "_SCENARIO") and before in ("COLON", "SEMICOLON"):
            is_assigned = tokens[at + 1 : at + 2] in (["="], ["["])
            if word in ("move", "set") and not is_assigned:
                mark(at)


def with_units(tokens: list[Token], are_values: bool) -> list[Token]:
    """`2 weeks` becomes 2 times a week, and `per` a division.

    No name could stand in these places. Among parameters' values no name stands at all, so `0.3/day` is a rate too.
    """
    marked = tokens[:1]
    for token in tokens[1:]:
        before, earlier = marked[-1], marked[-2].type if len(marked) > 1 else ""
        if token.type != "NAME" or not unit_name(token):
            marked.append(token)
        elif before == "per" and earlier in OPERANDS or (are_values and before.type == "OVER"):
            marked[-1:] = [before.update("OVER"), token.update("UNIT")]
        elif before.type in AMOUNTS or (are_values and before.type == "NAME"):
            marked += [token.update("TIMES", ""), token.update("UNIT")]
        elif are_values and before.type == "_IN":
            marked[-1:] = [before.update("TIMES"), token.update("UNIT")]
        else:
            marked.append(token)
    return marked
