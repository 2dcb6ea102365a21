"""A text that is being read, and the places in it."""

import unicodedata
from functools import cached_property
from typing import Any, Protocol

from lark import Token

from compartmentc.diagnostics import Span


class Node(Protocol):
    """A lark tree. Which children are tokens, trees or None is fixed by the grammar's rule named `data`."""

    data: str
    children: list[Any]

    @property
    def meta(self) -> Any: ...


class Source:
    def __init__(self, text: str, file: str) -> None:
        self.text, self.file = text, file

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.split("\n")

    def span(self, part: Node | Token) -> Span:
        place: Any = part if isinstance(part, Token) else part.meta
        length = place.end_pos - place.start_pos
        return Span(self.file, place.line, place.column, length, self._lines[place.line - 1])

    def start(self) -> Span:
        return Span(self.file, 1, 1, 1, self._lines[0])

    def after(self, token: Token) -> Span:
        span = self.span(token)
        return Span(span.file, span.line, span.column + span.length, 1, span.text)

    def quote(self, node: Node) -> str:
        return " ".join(self.text[node.meta.start_pos : node.meta.end_pos].split())

    def whole(self, node: Node) -> str:
        """As it was typed, line breaks and all."""
        return self.text[slice(*extent(node))]

    def exponent(self, node: Node) -> str:
        """The text of the exponent of a power, with plain digits and signs."""
        exponent = node.children[1]
        text = exponent if isinstance(exponent, Token) else self.quote(exponent)
        return unicodedata.normalize("NFKC", text).replace("−", "-")

    def sign_before(self, part: Node | Token) -> str:
        """The last character before it that is not a space."""
        start = (part.start_pos if isinstance(part, Token) else part.meta.start_pos) or 0
        return self.text[max(0, start - 80) : start].rstrip()[-1:]


def extent(node: Node) -> tuple[int, int]:
    return node.meta.start_pos, node.meta.end_pos


def tokens_in(node: Any) -> list[Token]:
    return list(node.scan_values(lambda leaf: isinstance(leaf, Token)))


def bare_name(node: Node) -> str:
    """The name that a node is, if it is one without subscripts."""
    return node.children[0] if node.data == "ref" and len(node.children) == 1 else ""


def factors_in(node: Node) -> list[tuple[Node, bool]]:
    """Each with whether it divides. What is no product is its own factor."""
    if node.data != "product":
        return [(node, False)]
    divides = [False, *(sign.type == "OVER" for sign in node.children[1::2])]
    return list(zip(node.children[::2], divides, strict=True))
