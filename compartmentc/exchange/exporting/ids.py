"""SBML ids, which are ASCII, for the model's names."""

import re
import unicodedata
from collections.abc import Iterable

# Simulators read `time` as their own clock, and the export keeps `t` for the model's.
RESERVED = ("time", "t")
GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")


def _spelled(letter: str) -> str:
    if letter.isascii():
        return letter if letter.isalnum() else "" if letter == "]" else "_"
    if greek := GREEK.match(unicodedata.name(letter, "")):
        word = greek[2].lower().replace("lamda", "lambda")
        return word.title() if greek[1] == "CAPITAL" else word
    return "" if unicodedata.combining(letter) else f"u{ord(letter):04x}"


class Ids:
    """A name that is a valid id keeps it. `β` becomes `beta`, and `I[child]` becomes `I_child`."""

    def __init__(self, names: Iterable[str]) -> None:
        wanted = list(dict.fromkeys(names))
        self._of = {name: name for name in wanted if name.isascii() and name.isidentifier() and name not in RESERVED}
        self._taken = {*self._of, *RESERVED}
        self._counts: dict[str, int] = {}
        self._of |= {name: self.fresh(name) for name in wanted if name not in self._of}

    def __getitem__(self, name: str) -> str:
        return self._of[name]

    def fresh(self, name: str) -> str:
        plain = "".join(map(_spelled, unicodedata.normalize("NFD", name)))
        plain = found = plain if plain.isidentifier() else f"_{plain}"
        while found in self._taken:
            self._counts[plain] = self._counts.get(plain, 1) + 1
            found = f"{plain}_{self._counts[plain]}"
        self._taken.add(found)
        return found
