"""Mathematics as one line of styled text, and estimates of its width."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from compartmentc.report.maths import tree
from compartmentc.report.maths.tree import DOT, THIN, Atom, Fence, Grid, Math, Ratio, Root, Row, Script, joined, row

SCRIPT_SCALE = 0.72
# In ems, a little above those of Times and near those of TeX's fonts.
WIDTHS = {
    " \N{THIN SPACE}": 0.25, "ijlt,.:;|'!·/": 0.32, "frsI()[]⌊⌋ι": 0.4, "mwω∑√": 0.8, "MW…→%@Φ": 1.0, "+−=<>≤≥≠×": 0.7,
}  # fmt: skip
WIDTH_OF = {letter: width for letters, width in WIDTHS.items() for letter in letters}


@dataclass(frozen=True)
class Stretch:
    """Text of one style. `shifts` has -1 for each subscript that it lies in, and 1 for each superscript."""

    text: str
    is_italic: bool = False
    shifts: tuple[int, ...] = ()

    @property
    def scale(self) -> float:
        return SCRIPT_SCALE ** min(len(self.shifts), 2)


def is_capital_greek(text: str) -> bool:
    """Such a letter is upright by custom."""
    return "Α" <= text <= "Ω"


def stretches(node: Math, shifts: tuple[int, ...] = ()) -> Iterator[Stretch]:
    match node:
        case Atom(kind, text):
            gap = THIN.text if node == DOT else ""
            if kind in ("sign", "relation") and not shifts:
                gap = " "
            yield Stretch(gap + text + gap, kind == "letter" and not is_capital_greek(text), shifts)
        case Row(items):
            for item in items:
                yield from stretches(item, shifts)
        case Script(base, low, high):
            for part, shift in ((base, ()), (low, (-1,)), (high, (1,))):
                yield from stretches(part, shifts + shift) if part else ()
        case Fence(body, left, right):
            yield from stretches(row(Atom("mark", left), body, Atom("mark", right)), shifts)
        case Ratio(above, below):
            yield from stretches(row(Fence(above), Atom("mark", "/"), Fence(below)), shifts)
        case Root(body):
            yield from stretches(row(Atom("mark", "√"), Fence(body)), shifts)
        case Grid(rows):
            yield from stretches(joined(Atom("text", "; "), (joined(tree.COMMA, cells) for cells in rows)), shifts)


def plain_text(node: Math) -> str:
    return "".join(stretch.text for stretch in stretches(node))


def _letter_width(letter: str) -> float:
    if letter in WIDTH_OF:
        return WIDTH_OF[letter]
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.05
    if letter.isupper():
        return 0.76
    return 0.52 if letter.isascii() else 0.58 if "α" <= letter <= "ω" else 0.7


def text_width(text: str) -> float:
    return sum(map(_letter_width, text))


def width(node: Math) -> float:
    """In ems, as it is displayed."""
    match node:
        case Atom(kind, text):
            return text_width(text) + (0.55 if kind in ("sign", "relation") or node == DOT else 0.03)
        case Row(items):
            return sum(map(width, items))
        case Ratio(above, below):
            return max(width(above), width(below)) + 0.3
        case Script(base, low, high):
            return width(base) + SCRIPT_SCALE * sum(width(part) for part in (low, high) if part)
        case Fence(body) | Root(body):
            return width(body) + (1.8 if tree.is_tall(body) else 0.9)
    return sum(max(map(width, column)) + 1 for column in zip(*node.rows, strict=True))
