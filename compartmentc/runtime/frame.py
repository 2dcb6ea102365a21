"""Tables of results, and their CSV form."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compartmentc.diagnostics import ModelError, choices_hint, import_extra, printable
from compartmentc.files import FilePath, refuse_model_name, replacing
from compartmentc.tables import spreadsheet_text
from compartmentc.tables.printing import html_table, text_table

CELLS_AT_ONCE = 200_000
ROWS_SHOWN = 20


def free_name(name: str, taken: Iterable[str]) -> str:
    """A name for a column that the compiler adds, in brackets where the model has one like it."""
    return f"({name})" if name in taken else name


class Frame:
    """Named columns of equal length."""

    def __init__(self, columns: Mapping[str, ArrayLike]) -> None:
        self._columns = {name: np.asarray(column) for name, column in columns.items()}

    @classmethod
    def joined(cls, frames: Iterable["Frame"]) -> "Frame":
        parts = list(frames)
        return cls({name: np.concatenate([part[name] for part in parts]) for name in parts[0].columns})

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise ModelError(f"there is no column {name}", choices_hint(name, self._columns))
        return self._columns[name]

    def to_pandas(self) -> Any:
        return import_extra("pandas", "pandas", "to_pandas").DataFrame(self._columns)

    def to_csv(self, path: FilePath) -> None:
        save_csv([self], path)

    def cells(self, most: int | None = ROWS_SHOWN) -> list[list[str]]:
        """The header and the rows as text for reading, with a gap in the middle where there are too many."""
        is_cut = most is not None and len(self) > most
        rows = [*range(most // 2), *range(len(self) - most // 2, len(self))] if most and is_cut else range(len(self))
        body = [[_readable(column[row]) for column in self._columns.values()] for row in rows]
        if is_cut:
            body.insert(len(body) // 2, ["…"] * len(self._columns))
        return [list(map(printable, self.columns)), *body]

    def text(self, most: int | None = ROWS_SHOWN) -> str:
        return text_table(self.cells(most), str.rjust)

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        head, *rows = self.cells()
        return html_table([head], rows)

    def csv_lines(self) -> Iterator[str]:
        columns = [_quoted(column) if column.dtype.kind in "UOM" else column for column in self._columns.values()]
        line = ",".join("%s" if column.dtype.kind == "O" else "%.15g" for column in columns) + "\n"
        step = max(1, CELLS_AT_ONCE // len(columns))
        for first in range(0, len(self), step):
            block = np.column_stack([column[first : first + step] for column in columns])
            yield line * len(block) % tuple(block.ravel().tolist())


def _readable(cell: Any) -> str:
    if not isinstance(cell, float):
        return printable(str(cell))
    return f"{cell:.0f}" if 1e6 <= abs(cell) < 1e12 else f"{cell:.7g}"


def _quoted(column: NDArray[Any]) -> NDArray[Any]:
    texts, which = np.unique(column.astype(str), return_inverse=True)
    safe = [spreadsheet_text(str(text)) for text in texts]
    cells = ['"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text for text in safe]
    return np.array(cells, dtype=object)[which]


def write_csv(frames: Iterable[Frame], stream: TextIO) -> None:
    for number, frame in enumerate(frames):
        if number == 0:
            csv.writer(stream, lineterminator="\n").writerow(map(spreadsheet_text, frame.columns))
        stream.writelines(frame.csv_lines())


def save_csv(frames: Iterable[Frame], path: FilePath) -> None:
    """The file appears only when it is whole."""
    refuse_model_name(path, "a table")
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        write_csv(frames, stream)
