"""A table as an Apache Parquet file, written as its pieces come."""

import itertools
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from compartmentc.files import FilePath, replacing
from compartmentc.runtime.frame import Frame, is_result, write_behind

# Smaller groups of rows are slow to read, and the list of them at the file's end is held in memory.
CELLS_IN_A_GROUP = 2_000_000


def save_parquet(frames: Iterable[Frame], path: FilePath) -> None:
    groups = _in_groups(frames)
    with replacing(path) as draft, draft.open("wb") as file:
        first = next(groups)
        # Results seldom repeat, so a dictionary of them would only take time.
        repeating = [name for name in first.columns if not is_result(first, name)]
        with pq.ParquetWriter(file, _arrow(first).schema, use_dictionary=repeating) as writer:
            write_behind(lambda group: writer.write_table(_arrow(group)), itertools.chain([first], groups))


def _in_groups(frames: Iterable[Frame]) -> Iterator[Frame]:
    waiting: list[Frame] = []
    cells = 0
    for frame in frames:
        waiting.append(frame)
        cells += len(frame) * len(frame.columns)
        if cells >= CELLS_IN_A_GROUP:
            yield Frame.joined(waiting)
            waiting, cells = [], 0
    if waiting:
        yield Frame.joined(waiting)


def _arrow(frame: Frame) -> pa.Table:
    return pa.table(
        {name: frame[name].astype(str) if frame[name].dtype == object else frame[name] for name in frame.columns}
    )
