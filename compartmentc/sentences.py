"""Reasons, claims and notes: each is a kind with its parts, and reads as a plain string.

Code branches on the `kind`, and a page typesets the `pieces`. Nothing searches the English.
"""

import re
import string
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from typing import Any

MARKUP = re.compile(r"\$(?P<symbols>[^$]+)\$|(?P<keyword>`\w+`)|(?P<words>[^$`]+)")

# In a document's formulas, S⁰ is a disease-free level and S∗ an endemic one. c#S is its own letter c with a subscript.
FREE, ENDEMIC, OWN = "⁰", "∗", "#"
VOLTERRA = "g"


class Words(str):
    """The product's own prose. A piece that is a bare string is the user's, or a number."""


class Symbols(str):
    """The product's own mathematics, such as R0 or a1*a2 - a3."""


class Keyword(str):
    """A word of the language, in backticks."""


class Name(str):
    """A name of the model."""


class FlowText(str):
    """A flow as a statement of the language."""

    flow: Any


class FormulaText(str):
    """A formula in the language's syntax."""

    formula: Any


class Phrase(str):
    pieces: tuple[str, ...] = ()


class Sentence(Phrase):
    """A clause, unless it has been made `whole`. One without a kind is empty."""

    kind: "Wording | None" = None
    parts: Mapping[str, Any] = {}

    def whole(self) -> "Sentence":
        """With a capital and a full stop."""
        first, *rest = self.pieces
        return self.of([Words(first[0].upper() + first[1:]) if isinstance(first, Words) else first, *rest, Words(".")])

    def of(self, pieces: Iterable[str]) -> "Sentence":
        own = tuple(pieces)
        sentence = Sentence("".join(own))
        sentence.pieces, sentence.kind, sentence.parts = own, self.kind, self.parts
        return sentence


NOTHING = Sentence()


class Wording(Enum):
    """A kind of sentence. Its value is the English, with `{parts}` as `str.format` has them and `$symbols$`."""

    def __call__(self, **parts: Any) -> Sentence:
        empty = Sentence()
        empty.kind, empty.parts = self, parts
        return empty.of(self._pieces(parts))

    def _pieces(self, parts: Mapping[str, Any]) -> Iterator[str]:
        for text, name, form, _ in string.Formatter().parse(self.value):
            for match in MARKUP.finditer(text):
                kind = {"symbols": Symbols, "keyword": Keyword, "words": Words}[str(match.lastgroup)]
                yield kind(match[str(match.lastgroup)])
            if name and isinstance(parts[name], str):
                yield from pieces_of(parts[name])
            elif name:
                yield format(parts[name], form or "")


def pieces_of(text: str) -> tuple[str, ...]:
    return text.pieces if isinstance(text, Phrase) else (text,)


def phrase(*texts: str) -> Phrase:
    joined = Phrase("".join(texts))
    joined.pieces = tuple(piece for text in texts for piece in pieces_of(text))
    return joined


def listing(items: Iterable[str], most: int | None = 12, between: str = ", ") -> Phrase:
    """Items joined for a message, cut short where there are many."""
    every = list(items)
    shown = [part for item in every[:most] for part in (between, item)][1:]
    if most is not None and len(every) > most:
        shown.append(f"{between.lstrip(',')}and {len(every) - most} more")
    return phrase(*shown)
