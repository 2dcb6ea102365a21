"""Statements to syntax trees, with a plain message for each one that does not parse."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

from lark import Token, Tree, UnexpectedToken

from compartmentc.diagnostics import Diagnostic, ModelError, Span, did_you_mean
from compartmentc.language import catalogue, limits
from compartmentc.language.tokens import BRACKETS, OPENERS, OPERANDS, RESERVED, grammar, lines_of_tokens


class Node(Protocol):
    """A lark tree. Which children are tokens, trees or None is fixed by the grammar's rule named `data`."""

    data: str
    children: list[Any]

    @property
    def meta(self) -> Any: ...


SPOKEN = {
    "NUMBER": "a number", "NAME": "a name", "STRING": "a text in double quotes", "_ARROW": "->", "_AT": "at",
    "RPAR": ")", "RSQB": "]", "COLON": ":", "EQUAL": "=", "_THEN": "then", "_ELSE": "else", "_MOVE": "move",
    "_SET": "set", "_IN": "in", "COMMA": "a comma", "TIMES": "an operator", "$END": "the end of the line",
}  # fmt: skip
STRAY_HINTS = {
    '"': 'a text ends with " on the line where it starts',
    "'": "texts take double quotes, and an equation is written dS/dt = …",
    "%": "write a share as a number, 0.05 for 5%, and a remainder as mod(x, y)",
    "&": "write and",
    "|": "write or, or abs(x)",
    "{": "only ( ) group, and [ ] pick a group",
    "\\": "a line goes on after an operator or a comma, with no backslash",
}


class Source:
    """A model's text, and the places in it."""

    def __init__(self, text: str, file: str) -> None:
        self.text, self.file = text, file

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.split("\n")

    def span(self, part: Node | Token) -> Span:
        place: Any = part if isinstance(part, Token) else part.meta
        length = place.end_pos - place.start_pos
        return Span(self.file, place.line, place.column, length, self._lines[place.line - 1])

    def after(self, token: Token) -> Span:
        span = self.span(token)
        return Span(span.file, span.line, span.column + span.length, 1, span.text)

    def quote(self, node: Node) -> str:
        return " ".join(self.text[node.meta.start_pos : node.meta.end_pos].split())


def parse_tokens(tokens: Sequence[Token], source: Source, start: str = "statement") -> Node:
    parser = grammar().parse_interactive(start=start)
    at = 0
    try:
        for at in range(len(tokens)):
            parser.feed_token(tokens[at])
        at = len(tokens)
        tree: Node = parser.feed_eof(tokens[-1])
    except UnexpectedToken as error:
        raise ModelError([_explain(tokens, at, set(error.expected), source)]) from None
    _check_depth(tree, source)
    return tree


def parse_expression(source: Source) -> Node:
    tokens = [token for line in lines_of_tokens(source.text) for token in line]
    if not tokens:
        raise ModelError(f"{source.file} is empty")
    return parse_tokens(tokens, source, "expr")


def _check_depth(tree: Node, source: Source) -> None:
    level = [tree]
    for _ in range(limits.NESTING + 5):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        message = f"the expression is nested deeper than the limit of {limits.NESTING} levels"
        raise catalogue.LIMIT.error(source.span(level[0]), message, "name its parts with let")


def _explain(tokens: Sequence[Token], at: int, expected: set[str], source: Source) -> Diagnostic:
    found = tokens[at] if at < len(tokens) else None
    span = source.span(found) if found else source.after(tokens[-1])
    kinds = [token.type for token in tokens]
    if found and found.type == "STRAY":
        message = f"the character {found if found.isprintable() else ascii(str(found))} has no meaning here"
        return catalogue.SYNTAX.at(span, message, STRAY_HINTS.get(found, ""))
    if comma := _decimal_comma(tokens, at, source):
        return comma
    if "_ARROW" in kinds and "_AT" not in kinds and at > kinds.index("_ARROW"):
        return catalogue.MISSING_AT.at(span, "this flow has no `at` before its rate", "write S -> I at beta*S*I/N")
    if found and found in RESERVED and "NAME" in expected and (found.type, kinds[at - 1]) != ("_AT", "_AT"):
        if found.type == "_IF":
            return catalogue.SYNTAX.at(span, "an `if` inside arithmetic needs brackets", "write x*(if c then a else b)")
        if "LPAR" not in expected:
            return catalogue.RESERVED.at(span, f"`{found}` is a reserved word", f"choose another name, say {found}_")
    if kinds[0] == "NAME" and at <= 1 and "_ARROW" not in kinds:
        return _unknown_statement(tokens, source)
    if found and at and kinds[at - 1] in OPERANDS and found.type in ("NAME", "NUMBER", "LPAR") and "TIMES" in expected:
        return _two_operands(tokens, at, span)
    if not found and (opener := _unclosed(tokens)):
        return catalogue.SYNTAX.at(source.span(opener), f"this {opener} is never closed")
    wanted = " or ".join([spoken for kind, spoken in SPOKEN.items() if kind in expected][:3])
    hint = "compare with ==" if found == "=" and "COMPARE" in expected and "_ARROW" not in kinds else ""
    if kinds[0] == "_DIMENSION" and found and found.type in ("PLUS", "MINUS"):
        hint = 'such a label takes double quotes: "0-4", "65+"'
    if at == 0 and kinds[0] in ("PLUS", "MINUS", "TIMES", "OVER", "_AT"):
        hint = "to go on with the line above, end that line with the operator"
    instead = f"found {found}" if found else "the line ends"
    return catalogue.SYNTAX.at(span, f"expected {wanted}, but {instead}", hint)


def _two_operands(tokens: Sequence[Token], at: int, span: Span) -> Diagnostic:
    before, found = tokens[at - 1], tokens[at]
    if before.type == found.type == "NUMBER":
        return catalogue.DECIMAL_COMMA.at(span, "two numbers stand side by side", "write a number with no marks inside")
    if tokens[0].type in ("_PARAM", "_COMPARTMENTS", "_LET") and "=" in tokens[at + 1 : at + 2]:
        return catalogue.SYNTAX.at(span, f"a comma is missing before {found}")
    hint = f"multiplication is never implied: write {before}*{found}"
    return catalogue.IMPLIED_PRODUCT.at(span, f"an operator is missing between {before} and {found}", hint)


def _decimal_comma(tokens: Sequence[Token], at: int, source: Source) -> Diagnostic | None:
    for comma in (at, at - 1):
        if comma > 0 and [token.type for token in tokens[comma - 1 : comma + 2]] == ["NUMBER", "COMMA", "NUMBER"]:
            whole, part = tokens[comma - 1], tokens[comma + 1]
            if whole.end_pos == tokens[comma].start_pos and tokens[comma].end_pos == part.start_pos:
                thousands = f", or {whole}{part} if it marks thousands" if re.fullmatch(r"\d{3}", part) else ""
                hint = f"write {whole}.{part}{thousands}"
                return catalogue.DECIMAL_COMMA.at(source.span(tokens[comma]), "a number has a comma in it", hint)
    return None


def _unknown_statement(tokens: Sequence[Token], source: Source) -> Diagnostic:
    word = tokens[0]
    hint = did_you_mean(word, OPENERS) or f"a statement is a flow, an equation, or begins with {', '.join(OPENERS)}"
    if "=" in tokens[1:2]:
        hint = f"write param {word} = … for a number, or let {word} = … for an expression"
    return catalogue.SYNTAX.at(source.span(word), f"no statement begins with {word}", hint)


def _unclosed(tokens: Sequence[Token]) -> Token | None:
    opened: list[Token] = []
    for token in tokens:
        if BRACKETS.get(token.type) == 1:
            opened.append(token)
        elif token.type in BRACKETS and opened:
            opened.pop()
    return opened[-1] if opened else None
