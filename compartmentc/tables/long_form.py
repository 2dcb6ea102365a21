"""Arrays with one value a row: a column of labels for each dimension, and a column of values."""

import math
from collections.abc import Sequence
from itertools import product

from compartmentc.diagnostics import ModelError, plural
from compartmentc.tables.block import Block
from compartmentc.tables.cells import find_name, is_missing
from compartmentc.tables.grid import SAMPLE_ROWS
from compartmentc.tables.labels import are_own, count_evenly, count_rows, keys_of, repeated_positions, shown
from compartmentc.tables.numerals import is_number

Dimensions = Sequence[Sequence[str]]


def has_header(block: Block) -> bool:
    """Whether the first row has text above numbers, and no number above numbers."""
    above_numbers = [block.cell(0, i) for i in range(block.width) if _is_numeric(block.cut(slice(1, None)), i)]
    is_text = [not is_number(cell) and not is_missing(cell) for cell in above_numbers or block.row(0)]
    return block.height > 1 and any(is_text) and (is_text[-1] or not any(map(is_number, above_numbers)))


def _is_numeric(block: Block, column: int) -> bool:
    cells = [cell for cell in block.cut(slice(SAMPLE_ROWS)).column(column) if not is_missing(cell)]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def read_long_form(block: Block, dimensions: Dimensions, column: str | None) -> list[float]:
    headed = column is not None or has_header(block)
    names = [cell.strip() for cell in block.row(0)] if headed else []
    body = block.cut(slice(int(headed), None))
    if not body.height:
        raise ModelError(f"{block.name} has no rows of data under its header")
    cells = [body.column(i) for i in range(body.width)]
    usable = [i for i in range(body.width) if not _is_row_count(i, names, cells, len(dimensions))]
    if column is None:
        value_column = _value_column(body, {i: cells[i] for i in usable}, dimensions, names)
    else:
        value_column = find_name(column, names, block.name, "column")
    others = {i: cells[i] for i in usable if i != value_column}
    values = body.cut(columns=slice(value_column, value_column + 1)).numbers()
    label_columns = _label_columns(others, dimensions, body)
    if label_columns is None:
        if len(values) != math.prod(map(len, dimensions)):
            raise _wrong_count(body, dimensions, "")
        return values
    labelled = zip(label_columns, dimensions, strict=True)
    indices = [repeated_positions(cells[i], own, body.column_place(i)) for i, own in labelled]
    by_index: dict[tuple[int, ...], float] = {}
    for row, index in enumerate(zip(*indices, strict=True)):
        if index in by_index:
            repeated = shown([cells[i][row] for i in label_columns])
            raise ModelError(f"{body.place(row, label_columns[0])}: found {repeated} more than once, wanted it once")
        by_index[index] = values[row]
    result = []
    for index in product(*(range(len(own)) for own in dimensions)):
        if index not in by_index:
            absent = shown([own[i] for own, i in zip(dimensions, index, strict=True)])
            raise _wrong_count(body, dimensions, f": there is none for {absent}")
        result.append(by_index[index])
    return result


def _wrong_count(body: Block, dimensions: Dimensions, detail: str) -> ModelError:
    found = plural(body.height, "value")
    return ModelError(f"{body.name}: found {found}, wanted {math.prod(map(len, dimensions))}{detail}")


def _is_row_count(column: int, names: Sequence[str], cells: Sequence[Sequence[str]], rank: int) -> bool:
    """Whether this is the unnamed first column in which R and pandas number the rows."""
    return not column and names[:1] == [""] and len(cells) > rank + 1 and count_rows(cells[0])


def _value_column(body: Block, cells: dict[int, list[str]], dimensions: Dimensions, names: Sequence[str]) -> int:
    numeric = [i for i in cells if _is_numeric(body, i)]
    if len(numeric) <= 1:
        return numeric[0] if numeric else max(cells)
    unlike_labels = [i for i in numeric if not any(are_own(cells[i], own) for own in dimensions)]
    if len(cells) == len(dimensions) + 1:
        if len(unlike_labels) == 1 and names:
            return unlike_labels[0]
        if numeric[-1] == max(cells) and all(_could_label(cells[i], dimensions, bool(names)) for i in numeric[:-1]):
            return numeric[-1]
    wanted = f"wanted one column of {math.prod(map(len, dimensions))} values"
    if not names:
        raise ModelError(f"{body.name}: found {body.height} rows with {len(numeric)} columns of numbers, {wanted}")
    hint = f'name the column after the file, as in csv("...", "{names[numeric[-1]]}")'
    raise ModelError(f"{body.name}: found numbers in the columns {shown([names[i] for i in numeric])}, {wanted}", hint)


def _could_label(cells: Sequence[str], dimensions: Dimensions, headed: bool) -> bool:
    """Whether a column of numbers is one of labels. Labels that partly match are reported later."""
    found = keys_of(cells)
    if any(2 * len(found & keys_of(own)) >= len(found) for own in dimensions):
        return True
    return headed and (count_evenly(cells) or (len(dimensions) > 1 and len(found) < len(cells)))


def _label_columns(cells: dict[int, list[str]], dimensions: Dimensions, body: Block) -> list[int] | None:
    """The column for each dimension: one with its own labels, else the next from the left. None without labels."""
    keys = {i: keys_of(column) for i, column in cells.items()}
    free = list(cells)
    # A column that never changes, such as the country, labels nothing.
    if min(map(len, dimensions), default=0) > 1 and body.height > 1:
        every_label = set().union(*map(keys_of, dimensions))
        varied = [i for i in free if len(keys[i]) > 1 or (keys[i] <= every_label and not _is_numeric(body, i))]
        free = varied if len(varied) >= len(dimensions) else free
    # Numbers further right are other data, even where they happen to equal the labels.
    free = [i for n, i in enumerate(free) if n < len(dimensions) or not _is_numeric(body, i)]
    if not dimensions or (len(dimensions) == 1 and not free):
        return None
    if len(free) < len(dimensions):
        wanted = f"{len(dimensions)} and a column of values"
        raise ModelError(f"{body.name}: found {len(free)} columns of labels, wanted {wanted}")
    result = _assign({i: keys[i] for i in free}, dimensions)
    is_other_data = _is_numeric(body, result[0]) and not _could_label(cells[result[0]], dimensions, headed=True)
    return None if len(dimensions) == 1 and is_other_data else result


def _assign(keys: dict[int, set[str]], dimensions: Dimensions) -> list[int]:
    """A different column for each dimension, the best matches first."""
    free = list(keys)
    chosen: dict[int, int] = {}
    for fits in (
        lambda found, own: found == own,
        lambda found, own: any(not key.isdigit() for key in found & own),
        lambda found, own: len(found) == len(own),
        lambda found, own: True,
    ):
        for axis, own_keys in enumerate(map(keys_of, dimensions)):
            match = next((i for i in free if fits(keys[i], own_keys)), None)
            if axis not in chosen and match is not None:
                chosen[axis] = match
                free.remove(match)
    # Dimensions with the same labels take their columns from left to right, whichever matched first.
    for own in dimensions:
        twins = [axis for axis, other in enumerate(dimensions) if other == own]
        chosen.update(zip(twins, sorted(chosen[axis] for axis in twins), strict=True))
    return [chosen[axis] for axis in range(len(dimensions))]
