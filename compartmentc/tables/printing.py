"""Rows of cells as aligned text, as Markdown and as HTML, and numbers as labels."""

import html
import unicodedata
from collections.abc import Callable, Sequence

Cells = Sequence[Sequence[str]]

# The significant figures that survive in any double, and the number that tell any two apart.
MOST_FIGURES, FIGURES_OF_A_DOUBLE = 15, 17
# A number with more figures was computed, as a third is, and its label needs only the first few.
MOST_TYPED_FIGURES, FEWEST_LABEL_FIGURES = 12, 6
SHORTEST_RULE = 3


def number_labels(values: Sequence[float]) -> list[str]:
    """Each as it was typed or else in short, and never alike for two that differ."""
    distinct = set(values)
    for figures in range(FEWEST_LABEL_FIGURES, FIGURES_OF_A_DOUBLE + 1):
        labels = {value: _label(value, figures) for value in distinct}
        if len(set(labels.values())) == len(distinct):
            break
    return [labels[value] for value in values]


def _label(value: float, figures: int) -> str:
    typed = f"{value:.{MOST_TYPED_FIGURES}g}"
    if float(typed) == value:
        return typed
    # Rounded first, so that millions are written out as they are in a typed number.
    short = float(f"{value:.{figures}g}")
    return f"{short:.{max(figures, MOST_TYPED_FIGURES)}g}"


def text_table(cells: Cells, justify: Callable[[str, int], str] = str.ljust) -> str:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(justify, row, widths)).rstrip() for row in cells)


def _screen_width(text: str) -> int:
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)


def pipe_table(cells: Cells, to_the_right: Sequence[bool]) -> str:
    """Markdown, from a header and rows that are Markdown already."""
    columns = []
    for column, is_right in zip(zip(*cells, strict=True), to_the_right, strict=True):
        width = max(SHORTEST_RULE, *map(_screen_width, column))
        gaps = [" " * (width - _screen_width(cell)) for cell in column]
        head, *body = (gap + cell if is_right else cell + gap for gap, cell in zip(gaps, column, strict=True))
        rule = ":".rjust(width, "-") if is_right else ":".ljust(width, "-")
        columns.append([head, rule, *body])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def html_table(head: Cells, body: Cells, caption: str = "", markup: Callable[[str], str] = html.escape) -> str:
    """`markup` turns a cell, or the caption, into HTML."""

    def rows(cells: Cells, opening: str, closing: str) -> str:
        return "\n".join(f"<tr>{''.join(opening + markup(cell) + closing for cell in row)}</tr>" for row in cells)

    title = f"<caption>{markup(caption)}</caption>" if caption else ""
    header = rows(head, '<th scope="col">', "</th>")
    return f"<table>{title}<thead>{header}</thead><tbody>\n{rows(body, '<td>', '</td>')}</tbody></table>"
