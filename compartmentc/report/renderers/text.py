"""Sections as text. A formula is broken only to fit a screen, so that elsewhere it can be copied."""

import itertools
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence

from compartmentc.report.document import (
    Block,
    Bullets,
    Equations,
    Heading,
    Matrices,
    Paragraph,
    Sections,
    Table,
    Text,
    Theorem,
)  # fmt: skip
from compartmentc.report.maths.tree import NEGATIVE, PERIODIC_R0, Atom, Fence, Math, Ratio, Script, children
from compartmentc.tables.printing import text_table

WIDTH, NARROWEST = 110, 40
MOST_MATRIX_ROWS, MOST_ENTRIES = 12, 24
NARROWEST_COLUMN, COLUMN_GAP = 8, 2
ASCII = str.maketrans({NEGATIVE.text: "-", "∗": "*", "ℛ": "R", "′": "'", "\N{THIN SPACE}": "*"})
# Stands for a space at which no line may end.
TIE = "\0"
# A formula is broken before a relation or a sign or, failing that, after an operator or a comma.
BREAKS = (re.compile(r" (?=[=≤<>+-] )"), re.compile(r"(?<=[*/,])"))


def screen_width() -> int | None:
    """That of the terminal that is written to, or COLUMNS. None for a file or a pipe."""
    is_screen = "COLUMNS" in os.environ or sys.stdout is not None and sys.stdout.isatty()
    return shutil.get_terminal_size((WIDTH, 0)).columns if is_screen else None


def render(title: str, opening: Sequence[Block], sections: Sections, screen: int | None) -> str:
    """`screen` is the width in letters that no line may pass."""
    page = _Page(max(NARROWEST, min(screen or WIDTH, WIDTH)), is_strict=screen is not None)
    head = [*page.wrapped([title]), *page.lines(opening)] if title else page.lines(opening)
    parts = ["\n".join(head)]
    for heading, blocks in sections.items():
        # A table's caption may only repeat the heading.
        body = "\n".join(line for line in page.inset(2).lines(blocks) if line != f"{heading}.").strip("\n")
        parts.append(f"{heading}\n{textwrap.indent(body, '  ')}")
    return "\n\n".join(filter(None, parts)) + "\n"


def _spelled(node: Math) -> str:
    match node:
        case Atom("sign" | "relation", text):
            return f" {text.translate(ASCII)} "
        case Atom(kind, text):
            return text if kind == "word" else text.translate(ASCII)
        case Ratio(above, below):
            return f"{_spelled(above)}/{_spelled(below)}"
        case Fence(body, left, right):
            return f"{left}{_spelled(body)}{right}"
        case Script() if node == PERIODIC_R0:
            return "R0_periodic"
        case Script(base, low, high):
            subscript = f"_{_spelled(low)}".replace("_0", "0") if low else ""
            is_label = isinstance(high, Atom) and high.kind == "word"
            superscript = f"{'_' if is_label else '^'}{_spelled(high)}" if high else ""
            return _spelled(base) + subscript + superscript
    return "".join(map(_spelled, children(node))).replace(",*", ", ")


def _text(text: Text) -> str:
    return "".join(part if isinstance(part, str) else _spelled(part) for part in text)


class _Page:
    def __init__(self, width: int, is_strict: bool, theorems: Iterator[int] | None = None) -> None:
        self._width, self._is_strict, self._theorems = width, is_strict, theorems or itertools.count(1)

    def inset(self, margin: int) -> "_Page":
        return _Page(self._width - margin, self._is_strict, self._theorems)

    def wrapped(self, text: Text, opening: str = "") -> list[str]:
        room = self._width - len(opening)

        def tied(formula: str) -> str:
            return formula if self._is_strict and len(formula) > room / 2 else formula.replace(" ", TIE)

        words = "".join(part if isinstance(part, str) else tied(_spelled(part)) for part in text)
        lines = textwrap.wrap(words, room, break_long_words=self._is_strict, break_on_hyphens=False)
        return [(" " * len(opening) if at else opening) + line.replace(TIE, " ") for at, line in enumerate(lines)]

    def _formula(self, text: str, margin: str) -> Iterator[str]:
        more = margin + "    "
        while self._is_strict and len(text) > (room := self._width - len(margin)):
            places = ([found.start() for found in each.finditer(text, room // 3, room + 1)] for each in BREAKS)
            end = min(room, max(next(filter(None, places), [room])))
            yield margin + text[:end].rstrip()
            text, margin = text[end:].lstrip(), more
        yield margin + text

    def lines(self, blocks: Sequence[Block]) -> list[str]:
        return [line for block in blocks for line in self._block(block)]

    def _block(self, block: Block) -> Iterator[str]:
        match block:
            case Paragraph(text):
                yield from self.wrapped(text)
            case Heading(title):
                yield from ("", *self.wrapped([title]))
            case Bullets(items):
                yield from (line for item in items for line in self.wrapped(item, "  - "))
            case Equations(sides):
                yield from (line for side in sides for line in self._formula(_text(side), "    "))
            case Table():
                table = block.without_empty_columns()
                yield from self.wrapped(table.caption)
                yield from self._table([list(map(_text, row)) for row in (table.head, *table.rows)])
            case Matrices():
                yield from self._matrices(block)
            case Theorem(statement, [Paragraph(first), *rest]):
                yield from self.wrapped([f"Theorem {next(self._theorems)}. ", *statement])
                yield from (f"  {line}" for line in self.inset(2).lines([Paragraph(["Proof. ", *first]), *rest]))

    def _table(self, cells: list[list[str]]) -> Iterator[str]:
        """On a narrow screen the widest columns wrap, and then the last ones go to a table of their own."""
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        least = [min(most, max(NARROWEST_COLUMN, *(len(word) for cell in column for word in cell.split() or [""])))
                 for most, column in zip(widths, zip(*cells, strict=True), strict=True)]  # fmt: skip
        room = self._width - 4 - COLUMN_GAP * (len(widths) - 1)
        if self._is_strict and sum(least) > room and len(widths) > 2:
            half = len(widths) // 2 + 1
            yield from (*self._table([row[:half] for row in cells]), "")
            yield from self._table([[row[0], *row[half:]] for row in cells])
            return
        while self._is_strict and sum(widths) > room:
            widths[max(range(len(widths)), key=lambda at: (widths[at] > least[at], widths[at]))] -= 1
        wrapped = (
            [textwrap.wrap(cell, width) or [""] for cell, width in zip(row, widths, strict=True)] for row in cells
        )
        rows = [line for row in wrapped for line in itertools.zip_longest(*row, fillvalue="")]
        yield from (f"    {line}" for line in text_table(rows).split("\n"))

    def _matrices(self, block: Matrices) -> Iterator[str]:
        labels, forms, margin = block.labels, [form for form in (block.symbols, block.numbers) if form], " " * 8
        if not forms or len(labels) > MOST_MATRIX_ROWS:
            yield from self._block(block.apology)
            return
        for form in forms:
            rows = {label: list(map(_spelled, cells)) for label, cells in zip(labels, form, strict=True)}
            lines = text_table([["", *labels], *([label, *cells] for label, cells in rows.items())]).split("\n")
            if max(map(len, lines)) > self._width - len(margin):
                entries = ((a, b, cell) for a, cells in rows.items() for b, cell in zip(labels, cells, strict=True))
                lines = [f"[{a}, {b}] = {cell}" for a, b, cell in entries if cell != "0"]
            if len(lines) > MOST_ENTRIES:
                lines[MOST_ENTRIES:] = [f"… and {len(lines) - MOST_ENTRIES} more, in --json"]
            yield f"    {block.name} ="
            yield from (part for line in lines for part in self._formula(line, margin))
        yield from self.lines(block.proviso)
