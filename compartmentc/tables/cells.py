"""The text of one cell: comparing it, quoting it and writing it safely."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from compartmentc.diagnostics import ModelError, choices_hint, visible

MISSING_MARKS = frozenset({"", "na", "n/a", "#n/a", "nan"})
QUOTED_WIDTH = 40
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# A spreadsheet that splits at another separator than the writer's starts a new cell after any of these.
FORMULA_START = re.compile(r"""(?:^|(?<=[,;\t\r\n]))(?=[ "]*[=+\-@＝＋－＠])|^(?=[\t\r\n]|\s+[=+\-@＝＋－＠])""")

Locate = Callable[[int], str]
"""Names the file, row and column of the cell at a position in a run of cells."""


class StoredNumber(str):
    """A number that a workbook holds as a number, so that its point is never a thousands mark."""

    __slots__ = ()


def folded(text: str) -> str:
    """Text without the differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(INVISIBLE).casefold().split())


def is_missing(cell: str) -> bool:
    return folded(cell) in MISSING_MARKS


def quoted(cell: str) -> str:
    text = visible(cell.strip()[: QUOTED_WIDTH + 1])
    return f'"{text[:QUOTED_WIDTH]}..."' if len(text) > QUOTED_WIDTH else f'"{text}"'


def find_name(name: str, names: Sequence[str], file: str, kind: str) -> int:
    """The position of a column or sheet: the exact name first, else one that differs only in form."""
    matches = [i for i, known in enumerate(names) if known == name]
    matches = matches or [i for i, known in enumerate(names) if folded(known) == folded(name)]
    if not matches:
        raise ModelError(f"{file} has no {kind} {quoted(name)}", choices_hint(name, names))
    if len(matches) > 1:
        raise ModelError(f"{file} has {len(matches)} {kind}s named {quoted(name)}", "give each its own name")
    return matches[0]


def spreadsheet_text(text: str) -> str:
    """Text that can never become a formula when written in a CSV cell."""
    return FORMULA_START.sub("'", text)
