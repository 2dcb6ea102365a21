"""Reading an array over labelled dimensions, in whichever layout the file has."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from compartmentc.tables.block import Block
from compartmentc.tables.grid import Grid, Row, refuse_long_rows
from compartmentc.tables.labels import are_own, keys_of, label_key
from compartmentc.tables.layout import is_total, is_units
from compartmentc.tables.loading import load_grid
from compartmentc.tables.long_form import Dimensions, has_header, read_long_form
from compartmentc.tables.matrix import is_matrix_shaped, read_matrix, with_corner, with_labels_first
from compartmentc.tables.numerals import is_number
from compartmentc.tables.options import DEFAULT_OPTIONS, TableOptions
from compartmentc.tables.table import read_table

LONG_FORM_WIDTH = 3


def read_array(
    path: Path, labels: Sequence[Sequence[str]], column: str | None = None, options: TableOptions = DEFAULT_OPTIONS,
    where: Mapping[str, Sequence[str]] | None = None,
) -> list[float]:  # fmt: skip
    """The values for one list of labels a dimension, flat, with the last index fastest."""
    dimensions = [tuple(own) for own in labels]
    grid = _chosen_rows(path, options, where) if where else load_grid(path, options, len(dimensions) < 2)
    rows = [i for i in range(len(grid.rows)) if i != 1 or len(grid.rows) == 2 or not _is_units_under_header(grid.rows)]
    block = Block(grid, options, rows, grid.used_columns())
    may_be_matrix = column is None and len(dimensions) == 2
    if may_be_matrix:
        block = with_labels_first(with_corner(block, *dimensions), *dimensions)
    if column is not None or has_header(block):
        refuse_long_rows(block.grid, len(block.grid.rows[0]))
    block = _without_total(block, dimensions)
    if may_be_matrix and not _is_long_form(block, *dimensions):
        return read_matrix(_without_total(block.transposed(), dimensions).transposed(), *dimensions)
    if column is None and len(dimensions) == 1 and _is_row_vector(block, dimensions[0]):
        block = _without_total(block.transposed(), dimensions)
    return read_long_form(block, dimensions, column)


def _chosen_rows(path: Path, options: TableOptions, where: Mapping[str, Sequence[str]]) -> Grid:
    """Without the columns that have one value left, which label nothing."""
    table = read_table(path, options).matching(where)
    return table.grid_without([table.find(column) for column, wanted in where.items() if len(wanted) == 1])


def _is_units_under_header(rows: Sequence[Row]) -> bool:
    return is_units(rows[1]) and not any(map(is_number, rows[0]))


def _without_total(block: Block, dimensions: Dimensions) -> Block:
    label = block.cell(-1, 0)
    is_group = any(label_key(label) in keys_of(own) for own in dimensions)
    return block.cut(slice(-1)) if block.height > 2 and is_total(label) and not is_group else block


def _is_long_form(block: Block, rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Long form repeats the labels in its first columns, which a matrix does not."""
    if block.width < LONG_FORM_WIDTH:
        return False
    body = block.cut(slice(1, None))
    text_columns = sum(not any(map(is_number, body.column(i))) for i in range(LONG_FORM_WIDTH))
    if text_columns > 1 and body.height:
        return True
    if is_matrix_shaped(block, rows, columns) or is_matrix_shaped(block, columns, rows):
        return False
    if block.height - len(rows) * len(columns) in (0, 1):
        return True
    return block.width == LONG_FORM_WIDTH and all(len(keys_of(body.column(i))) < body.height for i in (0, 1))


def _is_row_vector(block: Block, own: Sequence[str]) -> bool:
    """One row of values, perhaps under a row of labels and after a name."""
    if block.height > 2 or block.width < 2:
        return False
    if block.height == 1:
        return len(own) > 1
    if are_own(block.row(0)[-len(own) :], own) and not are_own(block.column(0), own):
        return True
    if label_key(block.cell(1, 0)) in keys_of(own) and block.width == 2:
        return False
    return block.width > 2 and len(own) > 1 or (len(own) == 2 and has_header(block) and is_number(block.cell(1, 0)))
