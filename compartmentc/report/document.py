"""The blocks of a document, before it is rendered as text, HTML or LaTeX."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from compartmentc.report.maths.breaking import lines
from compartmentc.report.maths.flat import width
from compartmentc.report.maths.tree import Math

# The width of a page, in ems.
ROOM = 46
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

    def broken(self) -> Iterator[tuple[Math | None, Math]]:
        """Line by line. One that goes on from the last has no left side."""
        room = max(ROOM / 2, ROOM - 2 - max(width(left) for left, _ in self.sides))
        for left, right in self.sides:
            yield from ((None if at else left, line) for at, line in enumerate(lines(right, room)))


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
    svg: str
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


Block = Paragraph | Bullets | Heading | Equations | Matrices | Table | Illustration
# By title.
Sections = dict[str, list[Block]]
