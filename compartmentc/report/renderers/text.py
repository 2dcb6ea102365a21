"""Sections as text for a terminal. A formula is never broken, so that it can be copied."""

import textwrap
from collections.abc import Iterator

from compartmentc.report.document import Block, Bullets, Equations, Heading, Matrices, Paragraph, Sections, Table, Text
from compartmentc.report.maths.tree import STAR, Atom, Fence, Math, Ratio, Script, children
from compartmentc.tables.printing import text_table

WIDTH = 110
MOST_MATRIX_ROWS, MOST_ENTRIES = 12, 24
ASCII = str.maketrans({"−": "-", "∗": "*", "ℛ": "R", "\N{THIN SPACE}": "*"})
# Stands for a space at which no line may end.
TIE = "\0"


def render(title: str, sections: Sections) -> str:
    parts = [title] if title else []
    for heading, blocks in sections.items():
        # A table's caption may only repeat the heading.
        body = "\n".join(line for block in blocks for line in _lines(block) if line != f"{heading}.").strip("\n")
        parts.append(f"{heading}\n{textwrap.indent(body, '  ')}")
    return "\n\n".join(parts) + "\n"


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
        case Script(base, low, high):
            subscript = f"_{_spelled(low)}".replace("_0", "0") if low else ""
            superscript = f"^{_spelled(high)}" if high else ""
            return _spelled(base) + subscript + ("*" if high == STAR else superscript)
    return "".join(map(_spelled, children(node)))


def _text(text: Text, space: str = " ") -> str:
    return "".join(part if isinstance(part, str) else _spelled(part).replace(" ", space) for part in text)


def _wrapped(text: Text, opening: str = "") -> str:
    lines = textwrap.wrap(_text(text, TIE), WIDTH - len(opening), break_long_words=False, break_on_hyphens=False)
    return opening + f"\n{' ' * len(opening)}".join(lines).replace(TIE, " ")


def _lines(block: Block) -> Iterator[str]:
    match block:
        case Paragraph(text):
            yield _wrapped(text)
        case Heading(title):
            yield f"\n{title}"
        case Bullets(items):
            yield from (_wrapped(item, "  - ") for item in items)
        case Equations(sides):
            yield from (f"    {_text(side)}" for side in sides)
        case Table():
            table = block.without_empty_columns()
            yield _wrapped(table.caption)
            yield textwrap.indent(text_table([list(map(_text, row)) for row in (table.head, *table.rows)]), "    ")
        case Matrices():
            yield from _matrices(block)


def _matrices(block: Matrices) -> Iterator[str]:
    labels, forms = block.labels, [form for form in (block.symbols, block.numbers) if form]
    if not forms or len(labels) > MOST_MATRIX_ROWS:
        yield from _lines(block.apology)
        return
    for form in forms:
        rows = {label: list(map(_spelled, cells)) for label, cells in zip(labels, form, strict=True)}
        lines = text_table([["", *labels], *([label, *cells] for label, cells in rows.items())]).split("\n")
        if max(map(len, lines)) > WIDTH:
            entries = ((a, b, cell) for a, cells in rows.items() for b, cell in zip(labels, cells, strict=True))
            lines = [f"[{a}, {b}] = {cell}" for a, b, cell in entries if cell != "0"]
        if len(lines) > MOST_ENTRIES:
            lines[MOST_ENTRIES:] = [f"… and {len(lines) - MOST_ENTRIES} more, in --json"]
        yield f"    {block.name} ="
        yield textwrap.indent("\n".join(lines), " " * 8)
    yield from (line for part in block.proviso for line in _lines(part))
