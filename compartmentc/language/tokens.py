"""Text to statements: the tokens of each, with the keywords marked."""

import functools
import unicodedata
from collections.abc import Iterator

from lark import Lark, Token

from compartmentc.diagnostics import ModelError
from compartmentc.files import bundled
from compartmentc.language import limits

RESERVED = {word: f"_{word.upper()}" for word in "at in if then else and or not for from to".split()} | {"each": "EACH"}  # noqa: SIM905
OPENERS = (
    "model", "time", "compartments", "param", "let", "infected", "infections", "dimension", "index", "every", "when",
    "scenario",
)  # fmt: skip
# After one of these, the first word of a statement is the name of a compartment or a flow.
AFTER_A_NAME = {"_ARROW", "COLON", "COMMA", "PLUS", "LSQB", "OVER"}
UNFINISHED = {
    "PLUS", "MINUS", "TIMES", "OVER", "_POWER", "COMPARE", "COMMA", "COLON", "SEMICOLON", "EQUAL", "_AT", "_IF",
    "_THEN", "_ELSE", "_AND", "_OR", "_NOT", "_TILDE",
}  # fmt: skip
NEVER_FIRST = {"_THEN", "_ELSE", "_AND", "_OR"}
BRACKETS = {"LPAR": 1, "LSQB": 1, "RPAR": -1, "RSQB": -1}
OPERANDS = {"NAME", "NUMBER", "DATE", "RPAR", "RSQB", "SUPERSCRIPT"}


@functools.cache
def grammar() -> Lark:
    text, starts = (bundled("grammars") / "cmp.lark").read_text(encoding="utf-8"), ["statement", "expr", "leftover"]
    return Lark(text, parser="lalr", lexer="basic", start=starts, propagate_positions=True)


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
        if current and (not goes_on or _surely_begins(line)):
            yield _mark_keywords(current)
            current, depth = [], 0
        current += line
        depth += sum(BRACKETS.get(token.type, 0) for token in line)
    if current:
        yield _mark_keywords(current)


def _surely_begins(line: list[Token]) -> bool:
    """Whether a line cannot go on from another, so that an open bracket above spoils only its own statement."""
    kinds = [token.type for token in line]
    declares = line[0] in OPENERS and kinds[1:2] in (["NAME"], ["STRING"], ["_FROM"])
    is_equation = kinds[:4] == ["NAME", "OVER", "NAME", "EQUAL"]
    return declares or is_equation or ("_ARROW" in kinds and line[0].column == 1)


def _mark_keywords(tokens: list[Token]) -> list[Token]:
    def mark(at: int) -> None:
        tokens[at] = tokens[at].update(f"_{tokens[at].upper()}")

    if tokens[0] in OPENERS and (len(tokens) == 1 or tokens[1].type not in AFTER_A_NAME):
        mark(0)
    kind = tokens[0].type
    for at in range(1, len(tokens)):
        word, before = tokens[at], tokens[at - 1].type
        if kind == "_TIME" and word == "every":
            mark(at)
        elif kind in ("_AT", "_EVERY", "_WHEN", "_SCENARIO") and before in ("COLON", "SEMICOLON"):
            is_assigned = tokens[at + 1 : at + 2] in (["="], ["["])
            if word in ("move", "set") and not is_assigned:
                mark(at)
    return tokens
