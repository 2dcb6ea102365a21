"""Python names for the model's own."""

import keyword
import re
from collections.abc import Iterable

# What generated functions refer to without a leading underscore.
TAKEN = frozenset(("t", "y", "p", "dy", "np", "math", "functools", "min", "max", "abs", "range", "int", "sum"))
# Python's compiler recurses once for each term of a sum.
LONGEST_CHAIN = 40


def python_names(names: Iterable[str]) -> dict[str, str]:
    """Each name as it is where Python allows, else with underscores after it. None begins with an underscore."""
    wanted = list(dict.fromkeys(names))
    chosen: dict[str, str] = {}
    used = set(wanted) | TAKEN
    for name in wanted:
        plain = "".join(letter if f"x{letter}".isidentifier() else "_" for letter in name)
        plain = re.sub(r"^(?=_)", "x", plain) if plain.isidentifier() else f"x{plain}"
        if plain != name or name in TAKEN or keyword.iskeyword(name):
            while plain in used or keyword.iskeyword(plain):
                plain += "_"
        used.add(plain)
        chosen[name] = plain
    return chosen
