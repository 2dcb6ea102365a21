"""Where each observed name stands: in which files, in which column, and in which rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import Mask, System
from compartmentc.lists import pairs_in
from compartmentc.sentences import listing
from compartmentc.studies.fitting.data.sources import Source
from compartmentc.studies.fitting.records import Remarks, Request
from compartmentc.tables.cells import folded, quoted
from compartmentc.tables.timeline import Timeline
from compartmentc.tables.times import calendar_kind, sample_of

LABELLED = re.compile(r"(.+?)\s*\[(.+)\]")


@dataclass(frozen=True, eq=False)
class Location:
    """`column` is empty where the values have none, or where the caller has left it to be found."""

    source: Source
    timeline: Timeline
    column: str
    # The rows that a label picks, among those of the timeline.
    rows: Mask
    is_line_list: bool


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
        spare = [source for source in self._sources if not any(source in own for own in having)]
        homeless = [at for at, own in enumerate(having) if not own]
        found = []
        for at, ((given, text), (sources, name, label)) in enumerate(zip(pairs, wanted, strict=True)):
            if having[at]:
                locations = [self._in_column(source, name, label) for source in having[at]]
                given = given if given and given != name else locations[0].source.table.find(name)
            else:
                turn = (homeless.index(at), len(homeless))
                free = [source for source in sources if source in spare or self._is_line_list(source)] or list(sources)
                locations = self._without_column(free, name if given else "", label if given else "", turn)
            found.append(Observed(given, text, locations))
        used = {location.source for each in found for location in each.locations}
        if unused := [source.table.name for source in self._sources if source not in used]:
            raise ModelError(f"nothing in {listing(unused)} is observed", "match a column of it with --observe")
        return found

    def _by_their_names(self, remarks: Remarks) -> list[tuple[str, str]]:
        system, columns = self._system, []
        known = {*system.state_names, *system.flow_names, *(c.name for c in (*system.compartments, *system.lets))}
        for source in self._sources:
            columns += source.timeline(system.time, (), self._has_origin).others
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
            timeline = source.timeline(self._system.time, values, self._has_origin, [time] if time else ())
            self._timelines[source, time] = timeline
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

    def _without_column(
        self, sources: Sequence[Source], name: str, label: str, turn: tuple[int, int]
    ) -> list[Location]:
        """The name may be a label of rows, or a part of a file's name. Else the names take the files in turn."""
        headless = [each for each in sources if self._is_line_list(each) or self._timeline(each).across]
        if name and not headless:
            self._refuse_unknown(name)
        sources = headless if name else sources
        if (
            name
            and not label
            and (labelled := [each for each in sources if _label_columns(self._timeline(each), name)])
        ):
            sources, label = labelled, name
        elif name and (named := [each for each in sources if folded(name) in folded(Path(each.table.name).stem)]):
            sources = named
        elif len(sources) > 1 and turn[1] > 1:
            if len(sources) != turn[1]:
                raise ModelError(f"it is not clear which file holds {name or 'each output'}", "write FILE:NAME=OUTPUT")
            sources = [sources[turn[0]]]
        timelines = {source: self._timeline(source) for source in sources}
        for source, timeline in timelines.items():
            if self._is_line_list(source) and timeline.choice.rivals:
                columns = [*timeline.columns, *timeline.choice.rivals]
                message = (
                    f"{source.table.name} is ambiguous: a case may count at its {listing(columns, between=' or ')}"
                )
                raise ModelError(message, f"name one, as in {source.table.options.spell('time', columns[0])}")
        return [
            Location(source, timeline, "", _rows_with(timeline, label), self._is_line_list(source))
            for source, timeline in timelines.items()
        ]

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
    columns = [column for column in columns if column not in timeline.value_columns(())] or columns
    masks = [np.array([folded(text) == folded(label) for text in table.texts(column)]) for column in columns]
    if not masks:
        raise ModelError(f"{table.name} has no row with the label {quoted(label)}")
    if any((mask != masks[0]).any() for mask in masks):
        hint = f"choose the rows with {table.options.spell('where', f'{columns[0]}={label}')}"
        raise ModelError(f"{table.name} is ambiguous: {quoted(label)} stands in each of {listing(columns)}", hint)
    return masks[0]
