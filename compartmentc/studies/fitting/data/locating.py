"""Where each observed name stands: in which files, in which column, and in which rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import Mask, System
from compartmentc.lists import pairs_in
from compartmentc.sentences import listing
from compartmentc.studies.fitting.data.sources import Source
from compartmentc.studies.fitting.records import Remarks, Request
from compartmentc.tables import Table
from compartmentc.tables.cells import folded, quoted
from compartmentc.tables.time_column import Purpose
from compartmentc.tables.timeline import Timeline
from compartmentc.tables.times import calendar_kind, sample_of

LABELLED = re.compile(r"(.+?)\s*\[(.+)\]")
# The files that a name may stand for, and the label of its rows.
Homes = tuple[list[Source], str]


@dataclass(frozen=True, eq=False)
class Location:
    """`column` is empty where the values have none, or where the caller has left it to be found."""

    source: Source
    timeline: Timeline
    column: str
    # The rows that a label picks, among those of the timeline.
    rows: Mask
    is_line_list: bool

    @cached_property
    def table(self) -> Table:
        """Of those rows."""
        return self.timeline.table.part(np.flatnonzero(self.rows).tolist())


@dataclass(frozen=True)
class Observed:
    """One pair of `--observe`. The name is empty where the caller gave none."""

    name: str
    text: str
    locations: list[Location]


class Locator:
    def __init__(self, system: System, sources: Sequence[Source], request: Request, has_origin_date: bool) -> None:
        self._system, self._sources, self._request, self._has_origin = system, sources, request, has_origin_date
        self._timelines: dict[tuple[Source, str], Timeline] = {}
        self._names: list[str] = []

    def observed(self, remarks: Remarks) -> list[Observed]:
        pairs = pairs_in(self._request.observe) or self._by_their_names(remarks)
        for name, text in pairs:
            if not text:
                raise ModelError(f"--observe takes COLUMN=OUTPUT, not {name}=")
        wanted = [self._split(name or text) for name, text in pairs]
        self._names = [name for _, name, _ in wanted]
        having = [[source for source in sources if source.table.has(name)] for sources, name, _ in wanted]
        spare = [each for each in self._sources if self._is_line_list(each) or not any(each in own for own in having)]
        homes = {}
        for at, ((given, _), (sources, name, label)) in enumerate(zip(pairs, wanted, strict=True)):
            if not having[at]:
                free = [source for source in sources if source in spare] or list(sources)
                homes[at] = self._homes(free, name, label) if given else (free, "")
        self._deal(homes, [given or text for given, text in pairs], remarks)
        found = []
        for at, ((given, text), (_, name, label)) in enumerate(zip(pairs, wanted, strict=True)):
            if having[at]:
                locations = [self._in_column(source, name, label) for source in having[at]]
                given = given if given and given != name else locations[0].source.table.find(name)
            else:
                locations = [self._without_column(source, homes[at][1]) for source in homes[at][0]]
            found.append(Observed(given, text, locations))
        used = {location.source for each in found for location in each.locations}
        if unused := [source.table.name for source in self._sources if source not in used]:
            raise ModelError(f"nothing in {listing(unused)} is observed", "match a column of it with --observe")
        return found

    def _by_their_names(self, remarks: Remarks) -> list[tuple[str, str]]:
        system, columns = self._system, []
        known = {*system.state_names, *system.flow_names, *(c.name for c in (*system.compartments, *system.lets))}
        for source in self._sources:
            columns += source.timeline(Purpose(system.time, (), self._has_origin, self._request.line_list)).others
        if not (names := [column for column in dict.fromkeys(columns) if column in known]):
            hint = f"add --observe COLUMN=OUTPUT; the columns are {listing(columns)}"
            raise ModelError("no column is named like an output of the model", hint)
        remarks.notes.append(f"Matched by their names: {listing(names)}.")
        return [(name, name) for name in names]

    def _split(self, name: str) -> tuple[Sequence[Source], str, str]:
        """`FILE:COLUMN[LABEL]` as the files, the column and the label. A heading is never split."""
        sources = self._sources
        file, _, rest = name.rpartition(":")
        if not any(source.table.has(name) for source in sources):
            paths = {source: Path(source.table.name) for source in sources}
            named = [source for source, path in paths.items() if file.strip() in (str(path), path.name, path.stem)]
            sources, name = (named, rest.strip()) if named else (sources, name)
        if not any(source.table.has(name) for source in sources) and (match := LABELLED.fullmatch(name)):
            return sources, match[1], match[2].strip(' "')
        return sources, name, ""

    def _timeline(self, source: Source, time: str = "") -> Timeline:
        if (source, time) not in self._timelines:
            values = [source.table.find(name) for name in self._names if source.table.has(name)]
            purpose = Purpose(self._system.time, values, self._has_origin, self._is_line_list(source))
            self._timelines[source, time] = source.timeline(purpose, [time] if time else ())
        return self._timelines[source, time]

    def _holds_times(self, source: Source, column: str) -> bool:
        is_named = column in map(source.table.find, source.time)
        return is_named or bool(calendar_kind(sample_of(source.table.first_texts(column)), column))

    def _is_line_list(self, source: Source) -> bool:
        """Beside a line list there may be tables of counts, which an observed column gives away."""
        columns = (source.table.find(name) for name in self._names if source.table.has(name))
        return self._request.line_list and all(self._holds_times(source, column) for column in columns)

    def _in_column(self, source: Source, name: str, label: str) -> Location:
        column = source.table.find(name)
        if self._is_line_list(source):
            timeline = self._timeline(source, column)
            return Location(source, timeline, "", _rows_with(timeline, label), is_line_list=True)
        if self._request.line_list and not any(map(self._is_line_list, self._sources)):
            message = f"a line list is counted by its rows, but the column {column} is observed"
            raise ModelError(message, "for a table of counts leave out --line-list; else write --observe OUTPUT alone")
        timeline = self._timeline(source)
        if column in timeline.columns:
            raise ModelError(f"{column} is the time column, so it cannot be observed", "name another with --time")
        return Location(source, timeline, column, _rows_with(timeline, label), is_line_list=False)

    def _homes(self, sources: Sequence[Source], name: str, label: str) -> Homes:
        """A name that is no column may be a label of rows, or a part of a file's name."""
        headless = [each for each in sources if self._is_line_list(each) or self._timeline(each).across]
        if not headless:
            self._refuse_unknown(name)
        if not label and (labelled := [each for each in headless if _label_columns(self._timeline(each), name)]):
            return labelled, name
        return [each for each in headless if folded(name) in folded(Path(each.table.name).stem)] or headless, label

    def _deal(self, homes: dict[int, Homes], names: Sequence[str], remarks: Remarks) -> None:
        """Names that could be in any of several files take, in turn, those that no other has."""
        open_names = [at for at, (sources, label) in homes.items() if len(sources) > 1 and not label]
        if len(homes) < 2 or not open_names:
            return
        taken = {source for at, (sources, _) in homes.items() if at not in open_names for source in sources}
        left = [source for source in homes[open_names[0]][0] if source not in taken]
        if len(left) != len(open_names):
            raise ModelError(f"it is not clear which file holds {names[open_names[0]]}", "write FILE:NAME=OUTPUT")
        homes |= {at: ([source], "") for at, source in zip(open_names, left, strict=True)}
        if len(left) > 1:
            turns = listing(f"{names[at]} is {homes[at][0][0].table.name}" for at in open_names)
            remarks.warnings.append(f"The files are taken in turn: {turns}. To be sure, write FILE:NAME=OUTPUT.")

    def _without_column(self, source: Source, label: str) -> Location:
        timeline, is_line_list = self._timeline(source), self._is_line_list(source)
        if is_line_list and timeline.choice.rivals:
            columns = [*timeline.columns, *timeline.choice.rivals]
            message = f"{source.table.name} is ambiguous: it has several dates at which a case may count"
            raise ModelError(message, f"name one with {source.table.options.spell('time', *columns)}")
        return Location(source, timeline, "", _rows_with(timeline, label), is_line_list)

    def _refuse_unknown(self, name: str) -> None:
        if len(self._sources) == 1:
            self._sources[0].table.find(name)
        columns = [column for source in self._sources for column in source.table.columns]
        raise ModelError(f"none of the files has a column {quoted(name)}", choices_hint(name, columns))


def _label_columns(timeline: Timeline, label: str) -> list[str]:
    wanted = folded(label)
    return [column for column in timeline.others if wanted in map(folded, set(timeline.table.texts(column)))]


def _rows_with(timeline: Timeline, label: str) -> Mask:
    table = timeline.table
    if not label:
        return np.ones(len(table), dtype=bool)
    columns = _label_columns(timeline, label)
    # A count may equal a label by chance.
    counts, wanted = timeline.value_columns(()), folded(label)
    columns = [column for column in columns if column not in counts] or columns
    masks = [np.array([folded(text) == wanted for text in table.texts(column)]) for column in columns]
    if not masks:
        raise ModelError(f"{table.name} has no row with the label {quoted(label)}")
    if any((mask != masks[0]).any() for mask in masks):
        hint = f"choose the rows with {table.options.spell('where', f'{columns[0]}={label}')}"
        raise ModelError(f"{table.name} is ambiguous: {quoted(label)} stands in each of {listing(columns)}", hint)
    return masks[0]
