"""Lists and pairs as people type them in one text: `I,S[child,north]` and `cases=rho*infection,ill=I`."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Pairs = str | Sequence[str] | Mapping[str, Any] | None
# Not the sign in <=, >=, == or !=.
ASSIGNING = re.compile(r"(?<![<>=!])=(?!=)")


def _outside_brackets(text: str) -> list[int]:
    """The positions that no pair of brackets encloses. Either kind closes either, as in the band [0,5)."""
    outside: list[int] = []
    opened: list[int] = []
    for at, letter in enumerate(text):
        if letter in "([":
            opened.append(len(outside))
        elif letter in ")]" and opened:
            del outside[opened.pop() :]
        else:
            outside.append(at)
    return outside


def split_list(text: str) -> list[str]:
    """At the commas outside brackets, so that `S[child,north]` and `max(I, min(a, b))` stay whole."""
    cuts = [-1, *(at for at in _outside_brackets(text) if text[at] == ","), len(text)]
    parts = (text[start + 1 : end].strip() for start, end in itertools.pairwise(cuts))
    return [part for part in parts if part]


def names_in(given: str | Iterable[str] | None) -> list[str]:
    """Names given as a list, as text with commas, or as a list of such texts."""
    return [name for text in texts_in(given) for name in split_list(text)]


def texts_in(given: str | Iterable[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def _signs(text: str) -> list[int]:
    return [at for at in _outside_brackets(text) if ASSIGNING.match(text, at)]


def pairs_in(given: Pairs) -> list[tuple[str, str]]:
    """From a mapping, whose values may be lists, or from texts. The left side is empty where a text has no `=`."""
    if isinstance(given, Mapping):
        listed = ((left, right if isinstance(right, list | tuple | set) else [right]) for left, right in given.items())
        return [(str(left), str(right)) for left, rights in listed for right in rights]
    found = []
    for text in texts_in(given):
        # With a single =, a comma belongs to a name or a value: `country=Korea, Rep.`
        for part in [text] if len(_signs(text)) == 1 else split_list(text):
            at = max(_signs(part), default=-1)
            found.append((part[: max(at, 0)].strip(), part[at + 1 :].strip()))
    return found
