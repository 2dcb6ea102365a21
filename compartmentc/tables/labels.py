"""Matching the labels in a file to those of a dimension."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from compartmentc.diagnostics import ModelError
from compartmentc.sentences import listing
from compartmentc.tables.cells import folded, quoted

WHOLE_NUMBER = re.compile(r"0*(\d{1,18})(?:[.,]00?)?")
LEADING_NUMBER = re.compile(r"\D*(\d{1,18})")
DIGITS_ONWARD = re.compile(r"\d.*")
# A spreadsheet turns the band 5-9 into a date.
MONTH = r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b"
# What may stand before the number of a band, as in [5,18), <5 and Y_GE65.
SIGNS = re.compile(rf"[ \[\]()<>=≤≥_-]|under|(?<![a-z])(?:lt|le|ge|gt)$|{MONTH}")
BAND = re.compile(rf"\d\s*(?:[-–—,;_+]|to\b|and\b|or\b|plus)|^(?:[<>≤≥]|under)|_(?:lt|le|ge|gt)\d|{MONTH}-\d")
# The number of such a band is its end.
LOWEST_BAND = re.compile(r"\D*(?:[<≤]|under|_l[te]\d)")
# The unit of a band's first number, in years.
UNITS = {"day": 1 / 365, "week": 1 / 52, "month": 1 / 12, "year": 1.0}
TOTALS = ("total", "all", "all ages")
SHORTEST_STEM = 3


def label_key(label: str) -> str:
    text = folded(label)
    return whole[1] if (whole := WHOLE_NUMBER.fullmatch(text)) else text


def keys_of(labels: Sequence[str]) -> set[str]:
    return set(map(label_key, set(labels)))


def key_among(own: Sequence[str]) -> Callable[[str], str]:
    """What labels are compared by. A dimension may have some that differ only in case."""
    return label_key if len(keys_of(own)) == len(own) else str.strip


def are_own(found: Sequence[str], own: Sequence[str]) -> bool:
    return keys_of(found) == keys_of(own)


def count_evenly(found: Sequence[str]) -> bool:
    """Whether labels run like 0, 5, 10, as data hardly ever does."""
    keys = list(dict.fromkeys(map(label_key, found)))
    if len(keys) < 3 or not all(map(WHOLE_NUMBER.fullmatch, keys)):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(keys)}
    return len(steps) == 1 and steps.pop() > 0


def count_rows(cells: Sequence[str]) -> bool:
    """Whether the cells run like 0, 1, 2 or 1, 2, 3."""
    return any(list(map(label_key, cells)) == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def shown(labels: Sequence[str]) -> str:
    return listing(quoted(label) for label in labels)


def positions(found: Sequence[str], own: Sequence[str], place: str) -> list[int]:
    """The position in the dimension of each label found, where each group must appear once."""
    result = repeated_positions(found, own, place)
    repeats = [found[result.index(position)] for position, count in Counter(result).items() if count > 1]
    if repeats:
        raise ModelError(f"{place}: found {shown(repeats)} more than once, wanted each label once")
    return result


def repeated_positions(found: Sequence[str], own: Sequence[str], place: str) -> list[int]:
    """The position of each label: by name for the dimension's own, by first appearance for foreign ones."""
    key = key_among(own)
    key_of = {label: key(label) for label in dict.fromkeys(found)}
    seen = {each: label for label, each in key_of.items()}
    order = {key(label): position for position, label in enumerate(own)}
    if "" in seen:
        raise ModelError(f"{place}: a label is blank", f"wanted {shown(own)}")
    unknown = [label for each, label in seen.items() if each not in order]
    if unknown and len(unknown) < len(seen):
        absent = [label for label in own if key(label) not in seen]
        mismatch = f"found {shown(unknown)}, wanted {shown(absent) if absent else f'only {shown(own)}'}"
        raise ModelError(f"{place}: the labels only partly match the dimension's: {mismatch}")
    if unknown:
        if len(unknown) > len(own):
            found_labels = f"{len(unknown)} labels ({shown(unknown)})"
            raise ModelError(f"{place}: found {found_labels}, wanted {len(own)} ({shown(own)})")
        _refuse_doubtful_order(unknown, own, place)
        order = {each: position for position, each in enumerate(seen)}
    return [order[key_of[label]] for label in found]


def _starts(texts: Sequence[str]) -> list[float]:
    """The number at which each band begins, or none unless all have one."""
    found = []
    for text in texts:
        if not (number := LEADING_NUMBER.match(text)):
            return []
        unit = re.search("|".join(UNITS), text[number.end() :])
        found.append(0.0 if LOWEST_BAND.match(text) else int(number[1]) * (UNITS[unit[0]] if unit else 1.0))
    return found


def _refuse_doubtful_order(foreign: Sequence[str], own: Sequence[str], place: str) -> None:
    """Foreign labels go by position, unless they show that their position is not their group."""
    hint = f"put them in the dimension's order, or use its labels: {shown(own)}"
    texts = [folded(label) for label in foreign]
    starts, stems = _starts(texts), [folded(label) for label in own]
    if len(texts) > 1 and (totals := [label for label in foreign if folded(label) in TOTALS]):
        raise ModelError(f"{place}: {quoted(totals[0])} is no group", f"wanted {len(own)} groups: {shown(own)}")
    if starts and _starts(stems) and any(map(BAND.search, stems)) and any(map(BAND.search, texts)):
        # One band may be written as 5-9 or as (4,9].
        if any(abs(start - wanted) > 1 for start, wanted in zip(starts, _starts(stems), strict=False)):
            raise ModelError(f"{place}: the bands {shown(foreign)} are not the dimension's, in its order", hint)
    elif starts != sorted(starts):
        openings = [SIGNS.sub("", DIGITS_ONWARD.sub("", text)) for text in texts]
        if texts == sorted(texts) and (not openings[0] or len(set(openings)) == 1):
            raise ModelError(f"{place}: the labels {shown(foreign)} are sorted as text, not by number", hint)
        if all(map(BAND.search, texts)) and len(set(openings) - {""}) <= 1:
            raise ModelError(f"{place}: the bands {shown(foreign)} are not sorted from the lowest up", hint)
    words = [stem for stem in stems if stem.isalpha() and len(stem) >= SHORTEST_STEM]
    for label, text, stem in zip(foreign, texts, stems, strict=False):
        resembled = [word for word in words if text.startswith(word)]
        if resembled and stem not in resembled:
            raise ModelError(f'{place}: {quoted(label)} resembles "{resembled[0]}" but is not in its position', hint)
    if not _is_western("".join(own)) and _is_western("".join(foreign)) and not "".join(foreign).isascii():
        message = f"{place}: the labels {shown(foreign)} seem to be in another encoding"
        raise ModelError(message, "save the file in UTF-8")


def _is_western(text: str) -> bool:
    return len(text.encode("cp1252", "ignore")) == len(text)
