"""Observed names matched to the model's outputs, group by group."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import Dimension, Positions, System
from compartmentc.language.observed import SUBSCRIPTS
from compartmentc.lists import names_in, pairs_in, texts_in
from compartmentc.runtime.choosing import outputs_for, resolve, with_counters
from compartmentc.runtime.outputs import Output
from compartmentc.sentences import listing
from compartmentc.studies.fitting.data.locating import Location, Observed
from compartmentc.studies.fitting.noise import NOISES
from compartmentc.studies.fitting.records import Remarks, Request
from compartmentc.tables.cells import folded
from compartmentc.tables.grouping import NO_GROUP, grouping_of, label_column, own_labels, tells_apart
from compartmentc.tables.labels import keys_of, label_key

DEFAULT_NOISE = "normal"


@dataclass(frozen=True)
class Part:
    """What one file holds of a match. `groups` has, for each row, the position of its output or `NO_GROUP`."""

    location: Location
    column: str
    groups: Positions


@dataclass(frozen=True)
class Match:
    name: str
    text: str
    outputs: list[Output]
    parts: list[Part]
    # By the name of each series.
    noises: Mapping[str, str] = field(default_factory=dict)
    is_cumulative: bool = False

    def series_name(self, output: Output) -> str:
        labels = ",".join(dimension.labels[at] for dimension, at in output.groups)
        return f"{self.name}[{labels}]" if labels else self.name

    def noise_of(self, output: Output) -> str:
        return self.noises.get(self.series_name(output), DEFAULT_NOISE)

    def is_called(self, name: str) -> bool:
        columns = (part.column for part in self.parts if part.column)
        return folded(name) in map(folded, (self.name, *columns))


def match(
    system: System, observed: Sequence[Observed], request: Request, remarks: Remarks
) -> tuple[System, list[Match]]:
    """With the model that has the counters of the outputs."""
    kept = [_kept_dimensions(system, each) for each in observed]
    counted = with_counters(system, [each.text for each, own in zip(observed, kept, strict=True) if own], by_group=True)
    counted = with_counters(counted, [each.text for each in observed])
    matches = []
    for each, own in zip(observed, kept, strict=True):
        outputs = outputs_for(counted, each.text, kept=own)
        parts = [part for location in each.locations for part in _parts(location, outputs, request, remarks)]
        matches.append(Match(each.name or _own_name(parts), each.text, outputs, parts))
        remarks.warnings += _group_doubts(system, matches[-1])
    _refuse_repeats(matches)
    return counted, _with_totals(_with_noises(matches, request), request)


def _label_candidates(location: Location) -> list[str]:
    unwanted = {location.column, *location.source.named_sums}
    return [column for column in location.timeline.others if column not in unwanted]


def _kept_dimensions(system: System, observed: Observed) -> list[Dimension]:
    """Where a table has a row for each group, a bare name is read as that row's group, and not as the total."""
    location = observed.locations[0]
    timeline, by = location.timeline, location.source.by
    if not system.is_grouped or (location.is_line_list and not by):
        return []
    if resolve(system, [observed.text])[1][0].groups:
        return []
    table = location.table
    varied = [column for column in _label_candidates(location) if len(set(table.texts(column))) > 1]
    dimensions = dict.fromkeys(index.dimension for index in system.indices)
    split = (each for each in dimensions if by or timeline.repeats_times or tells_apart(table, each, varied))
    return [dimension for dimension in split if label_column(table, dimension, varied, by)]


def _parts(location: Location, outputs: Sequence[Output], request: Request, remarks: Remarks) -> Iterator[Part]:
    timeline, dimensions = location.timeline, [dimension for dimension, _ in outputs[0].groups]
    has_columns = not (timeline.across or location.is_line_list)
    labels = [dimensions[0].labels[output.groups[0][1]] for output in outputs] if len(dimensions) == 1 else []
    if has_columns and not location.column and labels and all(map(timeline.table.has, labels)):
        for at, label in enumerate(labels):
            yield Part(location, timeline.table.find(label), np.where(location.rows, at, NO_GROUP))
        return
    table = location.table
    grouping = grouping_of(table, dimensions, _label_candidates(location), location.source.by)
    remarks.warnings += grouping.doubts
    if dimensions:
        remarks.notes.append(f"The rows of {table.name} are matched to groups by {listing(grouping.columns)}.")
    groups = np.full(len(timeline.table), NO_GROUP)
    groups[location.rows] = grouping.groups
    column = location.column
    if has_columns and not column:
        column = _only_column(location, [*grouping.columns, *location.source.summed], outputs[0], request)
    yield Part(location, column, groups)


def _only_column(location: Location, labels: Sequence[str], output: Output, request: Request) -> str:
    table = location.timeline.table
    found = location.timeline.value_columns([*labels, *map(table.find, location.source.where)])
    totals = [table.find(name) for name in texts_in(request.cumulative) if table.has(name)]
    if len(found := totals or found) != 1:
        hint = f"write --observe COLUMN={output.name}; the columns are {listing(found or table.columns)}"
        raise ModelError(f"say which column of {table.name} is {output.name}", hint)
    return found[0]


def _own_name(parts: Sequence[Part]) -> str:
    if parts[0].location.is_line_list:
        return "cases"
    columns = {part.column for part in parts}
    return parts[0].column if len(columns) == 1 and parts[0].column else parts[0].location.timeline.series_name


def _group_doubts(system: System, one: Match) -> Iterator[str]:
    """Where the rows are of other groups than the output."""
    free = {dimension for dimension, _ in one.outputs[0].groups}
    subscripts = keys_of([part.strip(' "') for text in SUBSCRIPTS.findall(one.text) for part in text.split(",")])
    for dimension in dict.fromkeys(index.dimension for index in system.indices if index.dimension not in free):
        rows, is_chosen = set[str](), False
        for part in one.parts:
            location = part.location
            table = location.timeline.table.part(np.flatnonzero(part.groups != NO_GROUP).tolist())
            for column in (column for column in location.timeline.others if column != part.column):
                rows |= (own := own_labels(table, dimension, column))
                is_chosen |= bool(own) and own != own_labels(location.source.table, dimension, column)
        every = keys_of(dimension.labels)
        modelled = every if rows and _adds_up(system, one.text, dimension) else every & subscripts
        # A line list has no rows of a group without cases.
        is_whole = one.parts[0].location.is_line_list and not is_chosen and rows <= modelled
        if rows and modelled and rows != modelled and not is_whole:
            yield (
                f"The rows of {one.name} are of {_labels(dimension, rows)}, but {one.text} is of "
                f"{_labels(dimension, modelled)}. Choose rows with --where, and groups in square brackets."
            )


def _labels(dimension: Dimension, keys: set[str]) -> str:
    return f"{dimension.name} {listing(label for label in dimension.labels if label_key(label) in keys)}"


def _adds_up(system: System, text: str, dimension: Dimension) -> bool:
    with suppress(ModelError):
        by_group = outputs_for(with_counters(system, [text], by_group=True), text, kept=[dimension])
        return dimension in dict(by_group[0].groups)
    return False


def _refuse_repeats(matches: Sequence[Match]) -> None:
    """A value that counted twice would make the intervals too narrow."""
    names: set[str] = set()
    taken: dict[tuple[int, str], Positions] = {}
    for one in matches:
        if one.name in names:
            raise ModelError(f"the column {one.name} is observed twice")
        names.add(one.name)
        for part in one.parts:
            key, is_used = (id(part.location.timeline), part.column), part.groups != NO_GROUP
            # Some of the cases in a line list may be deaths as well.
            is_twice = np.array_equal(taken.get(key, 0), is_used) or not part.location.is_line_list
            if is_twice and (taken.get(key, 0) & is_used).any():
                hint = "to observe a part of its rows, write NAME[LABEL]=OUTPUT"
                raise ModelError(f"{part.column or part.location.timeline.table.name} is observed twice", hint)
            taken[key] = taken.get(key, 0) | is_used


def _called(matches: Sequence[Match], name: str, option: str) -> list[Match]:
    found = [one for one in matches if one.is_called(name)] or [one for one in matches if one.text == name.strip()]
    if not found:
        hint = choices_hint(name, [one.name for one in matches])
        raise ModelError(f"{option} names {name}, which is not an observed column", hint)
    return found


def noise_pairs(request: Request) -> list[tuple[str, str]]:
    """Those without a column come first, and hold for the columns that no other names."""
    given = request.noise if isinstance(request.noise, Mapping) else names_in(request.noise)
    pairs = sorted(pairs_in(given), key=lambda pair: bool(pair[0]))
    for _, noise in pairs:
        if noise not in NOISES:
            raise ModelError(f"a fit has no noise {noise}", choices_hint(noise, NOISES))
    if len({folded(name) for name, _ in pairs}) < len(set(pairs)):
        raise ModelError("--noise gives one column two noises", "write --noise cases=negbin,ward=poisson")
    return pairs


def _with_noises(matches: Sequence[Match], request: Request) -> list[Match]:
    noises: dict[str, str] = {}
    groups = {one.series_name(output) for one in matches for output in one.outputs if output.groups}
    pairs = noise_pairs(request)
    for name, noise in (pair for pair in pairs if pair[0] not in groups):
        called = _called(matches, name, "--noise") if name else matches
        noises |= {one.series_name(output): noise for one in called for output in one.outputs}
    noises |= {name: noise for name, noise in pairs if name in groups}
    return [replace(one, noises=noises) for one in matches]


def _with_totals(matches: Sequence[Match], request: Request) -> list[Match]:
    totals: set[str] = set()
    is_nameless = len(matches) == 1 and not matches[0].parts[0].column
    for text in texts_in(request.cumulative):
        for name in [text] if any(one.is_called(text) for one in matches) else names_in(text):
            totals |= {one.name for one in (matches if is_nameless else _called(matches, name, "--cumulative"))}
    return [replace(one, is_cumulative=one.name in totals) for one in matches]
