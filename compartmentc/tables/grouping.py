"""The group that each row of a table in long form belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Dimension, Positions
from compartmentc.sentences import listing
from compartmentc.tables.cells import folded, is_missing, quoted
from compartmentc.tables.labels import TOTALS, key_among, keys_of, label_key, positions, shown
from compartmentc.tables.table import Table

NO_GROUP = -1


@dataclass(frozen=True)
class Grouping:
    """`groups` has each row's position among the combinations of groups, the last dimension fastest, or `NO_GROUP`."""

    groups: Positions
    columns: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def label_column(table: Table, dimension: Dimension, candidates: Sequence[str], by: Sequence[str] = ()) -> str | None:
    """The column with most of the dimension's labels, or else one that the caller or its heading names."""
    own, chosen = keys_of(dimension.labels), [column for column in by if column in candidates]
    named = chosen or [column for column in candidates if folded(column) == folded(dimension.name)]
    are_numbers = all(map(str.isdigit, own))
    shares = {}
    for column in named or candidates:
        found = keys_of(table.texts(column))
        # A column of counts has some small numbers by chance.
        shares[column] = len(found & own) if named or found == own or not are_numbers else 0
    most = max(shares.values(), default=0)
    best = [column for column, count in shares.items() if count == most]
    if not most:
        return next(iter(named), None)
    if not named and len({tuple(map(label_key, table.texts(column))) for column in best}) > 1:
        message = f"{table.name} is ambiguous: the groups of {dimension.name} may be in any of {listing(best)}"
        raise ModelError(message, f"name one, as in {table.options.spell('by', best[0])}")
    return best[0]


def own_labels(table: Table, dimension: Dimension, column: str) -> set[str]:
    """Those of the dimension's that the column has. Numbers count only under the dimension's name."""
    own = keys_of(dimension.labels)
    is_telling = not all(map(str.isdigit, own)) or folded(column) == folded(dimension.name)
    return own & keys_of(table.texts(column)) if is_telling else set()


def tells_apart(table: Table, dimension: Dimension, candidates: Sequence[str]) -> bool:
    """Whether rows belong to different groups, as they may even where no two share a time."""
    return any(len(own_labels(table, dimension, column)) > 1 for column in candidates)


def grouping_of(
    table: Table, dimensions: Sequence[Dimension], candidates: Sequence[str], by: Sequence[str] = ()
) -> Grouping:
    groups, is_grouped = np.zeros(len(table), dtype=int), np.ones(len(table), dtype=bool)
    columns: list[str] = []
    doubts: list[str] = []
    for dimension in dimensions:
        column = label_column(table, dimension, [other for other in candidates if other not in columns], by)
        if column is None:
            message = f"no column of {table.name} holds the groups of {dimension.name}: {shown(dimension.labels)}"
            raise ModelError(message, f"name it with {table.options.spell('by', 'COLUMN')}")
        texts = table.texts(column)
        known = _positions(list(dict.fromkeys(texts)), dimension, f"{table.name}, column {quoted(column)}", doubts)
        found = np.array([known.get(text, NO_GROUP) for text in texts])
        groups, is_grouped = groups * len(dimension) + found, is_grouped & (found != NO_GROUP)
        columns.append(column)
    return Grouping(np.where(is_grouped, groups, NO_GROUP), tuple(columns), tuple(doubts))


def _positions(found: list[str], dimension: Dimension, place: str, doubts: list[str]) -> dict[str, int]:
    """The dimension's own labels go by name. Others go by position, as those of an array do."""
    key = key_among(dimension.labels)
    own = {key(label): at for at, label in enumerate(dimension.labels)}
    known = {label: own[key(label)] for label in found if key(label) in own}
    others = [label for label in found if label not in known and folded(label) not in TOTALS]
    if not known:
        foreign = [label for label in others if not is_missing(label) and folded(label) != "unknown"]
        if len(foreign) != len(dimension):
            message = f"{place}: found {shown(found)}, wanted the groups of {dimension.name}: {shown(dimension.labels)}"
            raise ModelError(message, "give the dimension the file's labels")
        known = dict(zip(foreign, positions(foreign, dimension.labels, place), strict=True))
        pairs = listing(f"{quoted(label)} is {dimension.labels[at]}" for label, at in known.items())
        doubts.append(f"{place}: the labels are not those of {dimension.name}, so they go by their order: {pairs}.")
    if left := [label for label in others if label not in known]:
        doubts.append(f"{place}: the rows of {shown(left)} are left out, since {dimension.name} has no such group.")
    return known
