"""Tables of results, and their CSV form."""

import csv
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compartmentc.diagnostics import ModelError, choices_hint, import_extra, printable
from compartmentc.files import FilePath, refuse_other_than_csv, replacing
from compartmentc.runtime.csv_text import CsvLines
from compartmentc.tables import spreadsheet_text
from compartmentc.tables.printing import MOST_FIGURES, html_table, text_table

ROWS_SHOWN = 20
FIGURES_SHOWN = 7


def free_name(name: str, taken: Iterable[str]) -> str:
    """A name for a column that the compiler adds, in brackets where the model has one like it."""
    return f"({name})" if name in taken else name


class WideHeading(NamedTuple):
    """What a column of a wide table holds."""

    output: str
    run: str

    def __str__(self) -> str:
        return f"{self.output} ({self.run})"


class Frame:
    """Named columns of equal length. The time `t` and the `exact` columns tell rows apart, and are never rounded."""

    def __init__(
        self, columns: Mapping[str, ArrayLike], exact: Iterable[str] = (), wide: Iterable[WideHeading] = ()
    ) -> None:
        self._columns = {name: np.asarray(column) for name, column in columns.items()}
        self._exact, self._wide = frozenset(("t", *exact)), tuple(wide)

    @staticmethod
    def joined(frames: Iterable["Frame"]) -> "Frame":
        parts = list(frames)
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].columns}
        return Frame(columns, parts[0]._exact, parts[0]._wide)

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

    def cells(self, most: int | None = ROWS_SHOWN, figures: int = FIGURES_SHOWN) -> list[list[str]]:
        """The header and the rows as text for reading, with a gap in the middle where there are too many."""
        is_cut = most is not None and len(self) > most
        rows = [*range(most // 2), *range(len(self) - most // 2, len(self))] if most and is_cut else range(len(self))
        body = [[_readable(column[row], figures) for column in self._columns.values()] for row in rows]
        if is_cut:
            body.insert(len(body) // 2, ["…"] * len(self._columns))
        return [list(map(printable, self.columns)), *body]

    def text(self, most: int | None = ROWS_SHOWN, figures: int = FIGURES_SHOWN) -> str:
        return text_table(self.cells(most, figures), str.rjust)

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        head, *rows = self.cells()
        return html_table([head], rows)


def _readable(cell: Any, figures: int) -> str:
    if not isinstance(cell, float):
        return printable(str(cell))
    return f"{cell:.0f}" if 10 ** (figures - 1) <= abs(cell) < 1e12 else f"{cell:.{figures}g}"


def is_result(frame: Frame, name: str) -> bool:
    """Whether a column may be rounded. One of integers numbers or counts the runs."""
    return frame[name].dtype.kind == "f" and name not in frame._exact


def wide_headings(frame: Frame) -> dict[str, WideHeading]:
    """By the names of their columns."""
    return {str(heading): heading for heading in frame._wide}


def check_digits(digits: int | None) -> None:
    if digits is not None and not (isinstance(digits, int | np.integer) and 1 <= digits <= MOST_FIGURES):
        raise ModelError(f"digits must be a whole number from 1 to {MOST_FIGURES}, not {digits!r}")


def rounded(frame: Frame, digits: int | None) -> Frame:
    """With its results to so many significant figures."""
    if digits is None:
        return frame
    columns = dict(frame._columns)
    for name in (name for name in frame.columns if is_result(frame, name)):
        # By way of text, since scaling by a power of ten leaves stray last digits.
        texts = (f"{value:.{digits}g}" for value in frame[name].tolist())
        columns[name] = np.fromiter(map(float, texts), float)
    return Frame(columns, frame._exact, frame._wide)


def write_behind(write: Callable[[Frame], object], frames: Iterable[Frame]) -> None:
    """Each piece is written in a thread while the next is made."""
    with ThreadPoolExecutor(1) as thread:
        writing = None
        for frame in frames:
            if writing:
                writing.result()
            writing = thread.submit(write, frame)
        if writing:
            writing.result()


def write_csv(frames: Iterable[Frame], stream: TextIO, separator: str = ",") -> None:
    pieces = iter(frames)
    if (first := next(pieces, None)) is None:
        return
    if len(first.columns) == 1:
        # With no tab in sight, a reader would split C[a,b] at its comma, unless that is quoted.
        separator = ","
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerow(map(spreadsheet_text, first.columns))
    lines = CsvLines(separator)

    def write(frame: Frame) -> None:
        stream.writelines(lines.of([frame[name] for name in frame.columns]))

    write(first)
    write_behind(write, pieces)


def save_delimited(frames: Iterable[Frame], path: FilePath, separator: str) -> None:
    """The file appears only when it is whole."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        write_csv(frames, stream, separator)


def save_csv(frames: Iterable[Frame], path: FilePath) -> None:
    refuse_other_than_csv(path)
    save_delimited(frames, path, ",")
