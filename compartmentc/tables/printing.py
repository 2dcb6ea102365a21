"""Rows of cells as aligned text, and as HTML."""

import html
from collections.abc import Callable, Sequence

Cells = Sequence[Sequence[str]]


def text_table(cells: Cells, justify: Callable[[str, int], str] = str.ljust) -> str:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(justify, row, widths)).rstrip() for row in cells)


def html_table(head: Cells, body: Cells, caption: str = "", markup: Callable[[str], str] = html.escape) -> str:
    """`markup` turns a cell, or the caption, into HTML."""

    def rows(cells: Cells, opening: str, closing: str) -> str:
        return "\n".join(f"<tr>{''.join(opening + markup(cell) + closing for cell in row)}</tr>" for row in cells)

    title = f"<caption>{markup(caption)}</caption>" if caption else ""
    header = rows(head, '<th scope="col">', "</th>")
    return f"<table>{title}<thead>{header}</thead><tbody>\n{rows(body, '<td>', '</td>')}</tbody></table>"
