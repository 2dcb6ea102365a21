"""Matrices that fit the page."""

from collections.abc import Iterator

from compartmentc.analysis.records import Matrix
from compartmentc.report.document import ROOM, Block, Equations, Paragraph
from compartmentc.report.maths.flat import width
from compartmentc.report.maths.tree import Atom, Fence, Grid, Math, Script
from compartmentc.report.sections.writer import ELSEWHERE, LONGEST_FORMULA, Writer, bold, equal_to, number

WIDEST = ROOM - 4
MOST_NAMED_ENTRIES = 24
MOST_GROUPED_ROWS_IN_SYMBOLS = 4

Cells = list[list[Math]]


def _bracketed(cells: Cells) -> Math:
    return Fence(Grid(tuple(map(tuple, cells)))) if len(cells) > 1 else cells[0][0]


def matrix_blocks(writer: Writer, name: str, matrix: Matrix) -> Iterator[Block]:
    """In symbols and in numbers, as far as each fits."""
    size = len(matrix.compartments)
    symbols, named = _shortened(name, _in_symbols(writer, matrix))
    numbers = [list(map(number, cells)) for cells in matrix.value or ()] if size < WIDEST else []
    forms = [form for cells in (symbols, numbers) if cells and width(form := _bracketed(cells)) <= WIDEST]
    if not forms:
        elsewhere = f"; {ELSEWHERE} it" * bool(matrix.value or matrix.formula is not None)
        yield Paragraph([bold(name), f" has {size:,} rows and columns, and is too large to print{elsewhere}."])
        return
    yield Equations([(bold(name), equal_to(*dict.fromkeys(forms)))])
    if named:
        yield from (Paragraph(["where"]), Equations([(symbol, equal_to(entry)) for symbol, entry in named.items()]))
    if symbols:
        yield from writer.proviso(matrix.assumes)


def _in_symbols(writer: Writer, matrix: Matrix) -> Cells:
    """Nothing where they would fill pages."""
    is_repetitive = writer.system.is_grouped and len(matrix.compartments) > MOST_GROUPED_ROWS_IN_SYMBOLS
    if matrix.formula is None or matrix.value and is_repetitive:
        return []
    cells = [list(map(writer.formula, entries)) for entries in matrix.formula.tolist()]
    kept = [[cell for cell in entries if cell] for entries in cells]
    return kept if kept == cells and sum(width(cell) for at in kept for cell in at) < 2 * LONGEST_FORMULA else []


def _shortened(name: str, cells: Cells) -> tuple[Cells, dict[Math, Math]]:
    """With names in place of the widest entries until it fits, and what those names stand for."""
    places = sorted(
        ((i, j) for i in range(len(cells)) for j in range(len(cells))), key=lambda at: width(cells[at[0]][at[1]])
    )
    short = [list(entries) for entries in cells]
    named: list[tuple[int, int]] = []
    while len(cells) > 1 and width(_bracketed(short)) > WIDEST:
        if not places or len(named) == MOST_NAMED_ENTRIES:
            return [], {}
        i, j = places.pop()
        short[i][j] = Script(bold(name), Atom("number", f"{i + 1}{',' * (len(cells) > 9)}{j + 1}"))
        named.append((i, j))
    return short, {short[i][j]: cells[i][j] for i, j in sorted(named)}
