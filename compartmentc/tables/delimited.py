"""Splitting text into cells, at the separator that it shows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from compartmentc.diagnostics import ModelError
from compartmentc.tables.cells import folded, is_missing, quoted
from compartmentc.tables.grid import MOST_CELLS, MOST_ROWS, SAMPLE_ROWS, Grid, Row, collect, too_large
from compartmentc.tables.layout import is_value
from compartmentc.tables.numerals import is_number, number_in
from compartmentc.tables.options import TableOptions
from compartmentc.tables.spaced import split_spaced, splitter_for

# The comma is last because it loses ties: it also stands in numbers and in prose.
SEPARATORS = "\t;|,"
DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
SAMPLE_CHARACTERS = 50_000


def split_text(text: str, name: str, options: TableOptions, may_be_one_column: bool) -> Grid:
    if declared := DECLARED_SEPARATOR.match(text):
        return _split(text[declared.end() :], name, declared[1], options)
    sample = text.lstrip()[:SAMPLE_CHARACTERS]
    scores = {separator: _score(sample, separator) for separator in SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    if split := splitter_for(sample, separator if any(scores[separator]) else "", may_be_one_column):
        return split_spaced(text, name, split)
    if not any(scores[separator]) or (separator == "," and may_be_one_column and _is_one_column(sample, name, options)):
        # Decoded text holds no NUL, so each line is one cell.
        return collect(name, _records(text, name, "\0"))
    return _split(text, name, separator, options)


def _split(text: str, name: str, separator: str, options: TableOptions) -> Grid:
    if separator == '"':
        raise ModelError(f"{name} names the quotation mark as its separator", "remove its first line")
    records = _records(text, name, separator)
    if text.count(separator) + text.count("\n") > MOST_CELLS:
        if not options.marks or text.count("\n") > MOST_ROWS:
            raise too_large(name)
        records = _marked(records, options.marks)
    return collect(name, records, separator)


def _marked(records: Iterator[tuple[int, Row]], marks: Sequence[str]) -> Iterator[tuple[int, Row]]:
    """The opening, with its header, and then the rows that may be wanted."""
    yield from islice(records, SAMPLE_ROWS)
    wanted = [folded(mark).rstrip(".") for mark in marks]
    for number, row in records:
        line = folded("\0".join(row))
        if any(mark in line for mark in wanted):
            yield number, row


def _records(text: str, name: str, separator: str) -> Iterator[tuple[int, Row]]:
    # The extra empty line comes back as a record of its own unless an open quotation swallows it.
    lines = chain(io.StringIO(text), ["\n"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=f'{separator} "' in text)
    start, previous = 1, None
    try:
        for record in reader:
            if previous:
                yield previous
            previous, start = (start, tuple(record)), reader.line_num + 1
    except csv.Error as error:
        message = f"{name}, row {start}: a cell is longer than the limit of {csv.field_size_limit():,} characters"
        raise ModelError(message, "look for a quotation mark that is never closed") from error
    if previous and previous[1]:
        raise ModelError(f"{name}, row {previous[0]}: a quotation mark is never closed")


def _score(sample: str, separator: str) -> tuple[int, int]:
    """How many characters a separator turns into numbers and dates, and how many rows it splits."""
    characters = rows = 0
    with suppress(csv.Error):
        for record in islice(csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True), SAMPLE_ROWS):
            if len(record) > 1:
                rows += 1
                characters += sum(len(cell.strip()) for cell in record if is_value(cell))
    return characters, rows


def _is_one_column(sample: str, name: str, options: TableOptions) -> bool:
    """Whether the commas are inside the numbers of a single column, as in 1,5."""
    lines = [line.strip() for line in sample.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS] if line.strip()]
    numeric = [i for i, line in enumerate(lines) if is_number(line)]
    if not numeric:
        return False
    body = [line for line in lines[numeric[0] : numeric[-1] + 1] if not is_missing(line)]
    heading = lines[numeric[0] - 1] if numeric[0] else None
    with_comma = [line for line in body if "," in line]
    if not with_comma or not all(map(is_number, body)) or (heading and "," in heading):
        return False
    if options.decimal == "comma":
        return True
    if heading is None:
        return False
    if options.decimal == "point":
        return all(number_in(line, "point") is not None for line in body)
    message = f"{name}: {quoted(with_comma[0])} under {quoted(heading)} is ambiguous: it may be one number or two"
    raise ModelError(message, f"name the decimal mark with {options.spell('decimal', 'point', 'comma')}")
