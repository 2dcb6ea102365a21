"""The blocks of a document, before it is rendered as text, HTML, LaTeX or Markdown."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from compartmentc.report.maths.breaking import lines
from compartmentc.report.maths.flat import width
from compartmentc.report.maths.tree import Math

# The width of a page, in ems.
ROOM = 46
REFERENCES = "References"
# A string is always plain text, whoever wrote it.
Text = Sequence[str | Math]
Cells = list[list[Math]]


@dataclass(frozen=True)
class Paragraph:
    text: Text
    is_caution: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Text]


@dataclass(frozen=True)
class Heading:
    title: str


@dataclass(frozen=True)
class Equations:
    """Each is a left side, and a right side that starts with its relation."""

    sides: Sequence[tuple[Math, Math]]

    def broken(self, page: float = ROOM) -> Iterator[tuple[Math, list[Math]]]:
        """Each left side, with its right side in lines."""
        room = max(page / 2, page - 2 - max(width(left) for left, _ in self.sides))
        return ((left, lines(right, room)) for left, right in self.sides)


@dataclass(frozen=True)
class Table:
    """The `wordy` columns share the width that the others leave."""

    caption: Text
    head: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    wordy: tuple[int, ...] = ()

    def without_empty_columns(self) -> "Table":
        kept = [at for at in range(len(self.head)) if any(any(cells[at]) for cells in self.rows)]
        wordy = tuple(kept.index(at) for at in self.wordy if at in kept)
        head, *rows = ([cells[at] for at in kept] for cells in (self.head, *self.rows))
        return Table(self.caption, head, rows, wordy)


@dataclass(frozen=True)
class Illustration:
    """`draw` gives it as svg, pdf or png, and `name` tells its file from the others."""

    name: str
    draw: Callable[[str], bytes]
    caption: Text
    is_diagram: bool = False


@dataclass(frozen=True)
class Matrices:
    """One matrix in symbols and in numbers, either of which may be empty. The `apology` stands where neither fits."""

    name: str
    labels: Sequence[str]
    symbols: Cells
    numbers: Cells
    proviso: Sequence["Block"]
    apology: Paragraph


@dataclass(frozen=True)
class Theorem:
    statement: Text
    proof: Sequence["Block"]


Block = Paragraph | Bullets | Heading | Equations | Matrices | Table | Illustration | Theorem
# By title.
Sections = dict[str, list[Block]]


def pieces_in(block: Block) -> Iterator[str | Math]:
    """All its text and mathematics, but for titles."""
    texts: Sequence[Text] = ()
    match block:
        case Paragraph(text) | Illustration(caption=text):
            texts = [text]
        case Bullets(items):
            texts = items
        case Equations(sides):
            texts = sides
        case Matrices(symbols=symbols):
            texts = symbols
        case Table(caption, head, rows):
            texts = [caption, *head, *(cell for cells in rows for cell in cells)]
        case Theorem(statement, proof):
            texts = [statement, *(list(pieces_in(each)) for each in proof)]
    return (piece for text in texts for piece in text)
