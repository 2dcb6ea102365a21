"""Arrays of two dimensions laid out as rows and columns."""

from collections.abc import Sequence
from dataclasses import replace

from compartmentc.diagnostics import ModelError
from compartmentc.tables.block import Block
from compartmentc.tables.cells import is_missing
from compartmentc.tables.labels import are_own, count_evenly, keys_of, label_key, positions, shown
from compartmentc.tables.numerals import is_number


def with_corner(block: Block, rows: Sequence[str], columns: Sequence[str]) -> Block:
    """The block with a blank corner put in, where the header starts above the row labels, as R writes it."""
    grid = block.grid
    lengths = [len(columns)] + [len(columns) + 1] * len(rows)
    if not grid.separator or list(map(len, grid.rows)) != lengths:
        return block
    if not grid.rows[0][0].strip() or not all(row[-1].strip() for row in grid.rows[1:]):
        return block
    labels = [row[0] for row in grid.rows[1:]]
    if any(map(is_number, labels)) and not are_own(labels, grid.rows[0]):
        return block
    return replace(block, grid=replace(grid, rows=[("", *grid.rows[0]), *grid.rows[1:]]))


def with_labels_first(block: Block, rows: Sequence[str], columns: Sequence[str]) -> Block:
    """The row labels and the values alone, where the dimensions' own labels show which columns those are."""
    body, wanted = block.cut(slice(1, None)), keys_of(columns)
    named = [i for i, cell in enumerate(block.row(0)) if label_key(cell) in wanted]
    others = sorted(set(range(block.width)).difference(named))
    labelling = [i for i in others if are_own(body.column(i), rows)]
    remarks = [i for i in others if not any(map(is_number, body.column(i)))]
    if len(named) != len(columns) or len(labelling) != 1 or {*labelling, *remarks} != set(others):
        return block
    return replace(block, columns=[block.columns[i] for i in labelling + named])


def is_matrix_shaped(block: Block, rows: Sequence[str], columns: Sequence[str]) -> bool:
    return block.height - len(rows) in (0, 1) and block.width - len(columns) in (0, 1)


def read_matrix(block: Block, rows: Sequence[str], columns: Sequence[str]) -> list[float]:
    if _is_turned(block, rows, columns):
        block = block.transposed()
    has_header, has_row_labels = _margins(block, rows, columns)
    body = block.cut(slice(int(has_header), None), slice(int(has_row_labels), None))
    down = block.column(0)[has_header:] if has_row_labels else rows
    across = block.row(0)[has_row_labels:] if has_header else columns
    if (body.height, body.width) != (len(rows), len(columns)):
        message = f"{block.name}: found {body.height} by {body.width} values, wanted {len(rows)} by {len(columns)}"
        raise ModelError(message, f"the rows are {shown(rows)}; the columns are {shown(columns)}")
    row_order = positions(down, rows, block.column_place(0))
    column_order = positions(across, columns, block.transposed().column_place(0))
    if rows == columns and not are_own(down, rows) and are_own(down, across) and not _in_one_order(down, across):
        message = f"found the rows in the order {shown(down)} and the columns in the order {shown(across)}"
        hint = f"put both in one order, or use the dimension's labels: {shown(rows)}"
        raise ModelError(f"{block.name}: {message}", hint)
    result = [0.0] * (len(rows) * len(columns))
    for position, value in enumerate(body.numbers()):
        row, column = divmod(position, len(columns))
        result[row_order[row] * len(columns) + column_order[column]] = value
    return result


def _in_one_order(down: Sequence[str], across: Sequence[str]) -> bool:
    return list(map(label_key, down)) == list(map(label_key, across))


def _is_turned(block: Block, rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether the file's labels show that its rows are the second dimension."""
    if are_own(rows, columns):
        return False
    has_corner = not is_number(block.cell(0, 0))
    for margin, own, other in ((block.column(0), rows, columns), (block.row(0), columns, rows)):
        labels = margin[-len(other) :]
        fits_other = len(margin) - len(other) in (0, 1) and are_own(labels, other)
        if fits_other and has_corner and not are_own(margin[-len(own) :], own):
            return True
    return False


def _margins(block: Block, rows: Sequence[str], columns: Sequence[str]) -> tuple[bool, bool]:
    """Whether the first row and the first column hold labels."""
    corner, top, side = block.cell(0, 0), block.row(0), block.column(0)
    spare_row, spare_column = block.height > len(rows), block.width > len(columns)
    if not is_number(corner) and top[1:] and side[1:] and (spare_row or spare_column or not is_missing(corner)):
        both = not corner.strip() and spare_row and spare_column
        if both or (are_own(top[1:], side[1:]) and (spare_row or block.height > 2)):
            return True, True
    has_corner = not is_number(corner)
    return _holds_labels(top, columns, spare_row, has_corner), _holds_labels(side, rows, spare_column, has_corner)


def _holds_labels(margin: Sequence[str], own: Sequence[str], is_spare: bool, has_corner: bool) -> bool:
    cells = margin[1:] or margin
    texts = sum(not is_number(cell) and not is_missing(cell) for cell in cells)
    if 2 * texts > len(cells) and (is_spare or has_corner):
        return len(margin) > 1 or is_spare
    if not is_spare:
        return False
    # Numbers are labels only where they show it, or a matrix one size too large would lose a row in silence.
    if has_corner:
        return count_evenly(cells) or keys_of(cells) <= keys_of(own) or texts > 0
    return len(margin) == len(own) and are_own(margin, own)
