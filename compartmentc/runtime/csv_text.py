"""Columns as lines of CSV. Machine code writes the same text as Python, once there is enough of it to pay for that."""

import functools
import sys
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from compartmentc.tables import spreadsheet_text
from compartmentc.tables.printing import MOST_FIGURES

CELLS_AT_ONCE = 200_000
ALL_FIGURES = f"%.{MOST_FIGURES}g"
# The cells that Python writes in the time that it takes to load the machine code, to import numba, and to compile.
CELLS_TO_LOAD, CELLS_TO_IMPORT, CELLS_TO_COMPILE = 150_000, 2_000_000, 4_000_000


class _Words(NamedTuple):
    """A column of text: its different cells, quoted, and which of them each row has."""

    cells: list[str]
    which: NDArray[np.intp]


_Column = NDArray[Any] | _Words


class CsvLines:
    """Of one table, which may come in pieces."""

    def __init__(self, separator: str) -> None:
        self._separator, self._cells = separator, 0

    def of(self, columns: Sequence[NDArray[Any]]) -> Iterator[str]:
        rows, step = len(columns[0]), max(1, CELLS_AT_ONCE // len(columns))
        self._cells += rows * len(columns)
        write = self._in_machine_code if _pays_to_compile(self._cells) else self._in_python
        parts = [self._words(column) if column.dtype.kind in "UOM" else column for column in columns]
        for first in range(0, rows, step):
            yield write(_rows_of(parts, slice(first, first + step)))

    def _words(self, column: NDArray[Any]) -> _Words:
        texts, which = np.unique(column.astype(str), return_inverse=True)
        safe = [spreadsheet_text(str(text)) for text in texts]
        special = {self._separator, '"', "\r", "\n"}
        return _Words(['"' + text.replace('"', '""') + '"' if set(text) & special else text for text in safe], which)

    def _in_python(self, columns: Sequence[_Column]) -> str:
        line = self._separator.join("%s" if isinstance(each, _Words) else ALL_FIGURES for each in columns) + "\n"
        cells = [np.array(each.cells, object)[each.which] if isinstance(each, _Words) else each for each in columns]
        block = np.column_stack(cells)
        return line * len(block) % tuple(block.ravel().tolist())

    def _in_machine_code(self, columns: Sequence[_Column]) -> str:
        module, words, values, line = _machine_code(), list[bytes](), [], 0
        for column in columns:
            if isinstance(column, _Words):
                values.append(len(words) + column.which)
                words += (own := [cell.encode(errors="surrogatepass") for cell in column.cells])
                line += max(map(len, own)) + 1
            else:
                values.append(column)
                line += module._LONGEST_NUMBER
        block, is_text = np.array(values, float), np.array([isinstance(column, _Words) for column in columns])
        texts = is_text, np.frombuffer(b"".join(words), np.uint8), np.cumsum([0, *map(len, words)])
        (text, eights), row, end = _room(line * block.shape[1] + module._LONGEST_NUMBER), 0, 0
        while row < block.shape[1]:
            row, end = module._put_rows(block, row, *texts, ord(self._separator), text, eights, end)
            left = self._in_python(_rows_of(columns, slice(row, row + 1))).encode(errors="surrogatepass")
            text[end : end + len(left)] = np.frombuffer(left, np.uint8)
            row, end = row + 1, end + len(left)
        return str(text[:end].data, "utf-8", "surrogatepass")


def _room(size: int) -> tuple[NDArray[np.uint8], NDArray[np.uint64]]:
    """Bytes, and the same as the word of eight that begins at each."""
    text = np.empty(size + 8, np.uint8)
    return text, np.ndarray((size,), np.uint64, text.data, strides=(1,))


def _rows_of(columns: Sequence[_Column], rows: slice) -> list[_Column]:
    return [each._replace(which=each.which[rows]) if isinstance(each, _Words) else each[rows] for each in columns]


def _pays_to_compile(cells: int) -> bool:
    if cells < CELLS_TO_LOAD:
        return False
    from compartmentc.codegen.decimals import DECIMALS
    from compartmentc.runtime import cache

    needed = CELLS_TO_LOAD if cache.has_machine_code(DECIMALS) else CELLS_TO_COMPILE
    return cells >= needed + (0 if "numba" in sys.modules else CELLS_TO_IMPORT)


@functools.cache
def _machine_code() -> ModuleType:
    from compartmentc.codegen.decimals import DECIMALS
    from compartmentc.runtime import cache

    module, no_texts = cache.load(DECIMALS), (np.zeros(1, bool), np.frombuffer(b"", np.uint8), np.cumsum([0]))
    module._put_rows(np.empty((1, 0)), 0, *no_texts, 0, *_room(2), 0)
    cache.seal(module)
    return module
