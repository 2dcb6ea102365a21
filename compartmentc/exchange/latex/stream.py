"""LaTeX as TeX cuts it up: commands and single characters, without comments and spaces."""

import re
from collections.abc import Iterable, Iterator

from lark import Token

UNREAD_ENVIRONMENTS = "verbatim|Verbatim|lstlisting|minted|comment"
PIECE = re.compile(
    rf"(?P<unread>%[^\n]*|\\begin\{{(?P<name>{UNREAD_ENVIRONMENTS})\*?\}}.*?(?:\\end\{{(?P=name)\*?\}}|\Z)"
    r"|\\iffalse(?![a-zA-Z]).*?(?:\\(?:fi|else)(?![a-zA-Z])|\Z)|\\verb\*?(?P<mark>[^a-zA-Z\s])[^\n]*?(?:(?P=mark)|\n|\Z)"
    r"|\\end\{document\}.*)|(?P<paragraph>\n[^\S\n]*(?=\n))|(?P<sign>\\[a-zA-Z]+|\\.|[^\s\u200b-\u200f\u2060\ufeff])",
    re.DOTALL,
)
PARAGRAPH = r"\par"


def tokens_of(text: str) -> Iterator[Token]:
    line, line_start, counted = 1, 0, 0
    for match in PIECE.finditer(text):
        if match["unread"]:
            continue
        start = match.start()
        if breaks := text.count("\n", counted, start):
            line, line_start = line + breaks, text.rindex("\n", counted, start) + 1
        counted = start
        value = PARAGRAPH if match["paragraph"] else re.sub(r"\s", " ", match[0])
        yield Token("TEX", value, start, line, start - line_start + 1, line, None, match.end())


def at(place: Token, kind: str, value: str = "", end: Token | None = None) -> Token:
    """A new token in the place of another, or of all from `place` to `end`."""
    last = max(place.end_pos or 0, (end or place).end_pos or 0)
    return Token(kind, value, place.start_pos, place.line, place.column, place.line, None, last)


def touch(one: Token, other: Token) -> bool:
    return one.end_pos == other.start_pos


class Stream:
    def __init__(self, tokens: Iterable[Token]) -> None:
        self._left = list(tokens)[::-1]

    def __bool__(self) -> bool:
        return bool(self._left)

    def __len__(self) -> int:
        return len(self._left)

    def peek(self, ahead: int = 0) -> str:
        return self._left[-1 - ahead] if ahead < len(self._left) else ""

    def take(self) -> Token:
        return self._left.pop()

    def skip(self, *texts: str) -> bool:
        if is_there := bool(self) and self.peek() in texts:
            self._left.pop()
        return is_there

    def put_back(self, tokens: list[Token]) -> None:
        self._left += reversed(tokens)

    def until(self, closing: str) -> list[Token]:
        """All before the next such sign outside braces, which is taken too."""
        found, depth = [], 0
        while self and (depth > 0 or self.peek() != closing):
            depth += (self.peek() == "{") - (self.peek() == "}")
            found.append(self.take())
        self.skip(closing)
        return found

    def argument(self) -> list[Token]:
        """What is in braces, or else one token."""
        if self.skip("{"):
            return self.until("}")
        return [self.take()] if self and self.peek() != "}" else []

    def option(self) -> list[Token] | None:
        return self.until("]") if self.skip("[") else None
