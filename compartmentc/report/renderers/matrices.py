"""Matrices that fit a typeset page."""

import itertools
from collections.abc import Iterator

from compartmentc.report.document import ROOM, Block, Cells, Equations, Matrices, Paragraph
from compartmentc.report.maths.flat import width
from compartmentc.report.maths.tree import Atom, Fence, Grid, Math, Script, bold, equal_to

# In ems, for its name.
MARGIN = 4
MOST_NAMED_ENTRIES = 24
MOST_EMS_OF_ENTRIES = 12 * ROOM


def fitted(block: Matrices, page: float = ROOM) -> Iterator[Block]:
    """In symbols and in numbers, as far as each fits."""
    fills_pages = sum(width(cell) for cells in block.symbols for cell in cells) >= MOST_EMS_OF_ENTRIES
    symbols, named = _shortened(block.name, [] if fills_pages else block.symbols, page - MARGIN)
    forms = [form for cells in (symbols, block.numbers) if cells and width(form := _bracketed(cells)) <= page - MARGIN]
    yield Equations([(bold(block.name), equal_to(*dict.fromkeys(forms)))]) if forms else block.apology
    if named:
        yield from (Paragraph(["with"]), Equations([(symbol, equal_to(entry)) for symbol, entry in named.items()]))
    if symbols:
        yield from block.proviso


def _bracketed(cells: Cells) -> Math:
    return Fence(Grid(tuple(map(tuple, cells)))) if len(cells) > 1 else cells[0][0]


def _shortened(name: str, cells: Cells, widest: float) -> tuple[Cells, dict[Math, Math]]:
    """With names in place of the widest entries until it fits, and what those names stand for."""
    places = sorted(itertools.product(range(len(cells)), repeat=2), key=lambda at: width(cells[at[0]][at[1]]))
    short, comma = [list(entries) for entries in cells], "," if len(cells) > 9 else ""
    named: list[tuple[int, ...]] = []
    while len(cells) > 1 and width(_bracketed(short)) > widest:
        if not places or len(named) == MOST_NAMED_ENTRIES:
            return [], {}
        i, j = places.pop()
        short[i][j] = Script(bold(name), Atom("number", f"{i + 1}{comma}{j + 1}"))
        named.append((i, j))
    return short, {short[i][j]: cells[i][j] for i, j in sorted(named)}
