"""The symbol that a paper would print for each name: `mu_T` as μ with a subscript T."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from compartmentc.greek import GREEK
from compartmentc.ir import System, base_name
from compartmentc.report.maths.tree import (
    STAR,
    Atom,
    Fence,
    Math,
    Script,
    bold,
    joined,
    letter,
    numeral,
    raised,
    reproduction_symbol,
    row,
)
from compartmentc.sentences import ENDEMIC, FREE, OWN

# Subscripts that are written without an underscore: beta1, betaH, βh, N0 and Sh.
JOINED_SUBSCRIPT = (
    re.compile(rf"({'|'.join(GREEK)})([0-9A-Z][^\W_]*|[a-z])"),
    re.compile(rf"([{''.join(GREEK.values())}])([a-zA-Z0-9]+)"),
    re.compile(r"([^\W\d_]+)([0-9]+)"),
    re.compile(r"([A-Z])([a-z])"),
)
# Words that only seem to be a Greek letter and a subscript.
PLAIN_WORDS = {"pig", "pit", "pie", "pin", "mud", "mug", "mum", "mut", "num", "nut", "chip", "etas"}
# The names that the analysis gives to R0, to the number of a strain and to the persistence number.
REPRODUCTION_NUMBER = re.compile(r"\(*R_?([0-9]+|p)_*\)*")
OWN_SYMBOL = re.compile(rf"(\w?){OWN}(.+)")
BETWEEN_SUBSCRIPTS = Atom("mark", ",")

Parts = tuple[str, ...]


def piece(text: str) -> Math:
    """One letter in italics, or a word upright, so that it is not read as a product."""
    return Atom("number" if text.isdigit() else "letter" if len(text) == 1 else "word", text)


def with_subscripts(symbol: Math, subscripts: Sequence[Math]) -> Math:
    if not subscripts:
        return symbol
    if isinstance(symbol, Script) and symbol.low:
        return Script(symbol.base, joined(BETWEEN_SUBSCRIPTS, (symbol.low, *subscripts)), symbol.high)
    return Script(symbol, joined(BETWEEN_SUBSCRIPTS, subscripts))


def _told_apart(symbol: Math) -> Math:
    """With a tilde above it, since a prime is a rate of change."""
    if isinstance(symbol, Script):
        return replace(symbol, base=_told_apart(symbol.base))
    assert isinstance(symbol, Atom)
    return Atom("accented", symbol.text)


def _split(name: str) -> Parts:
    first, *rest = name.split("_")
    if not (first and all(rest)):
        return (name,)
    matches = (pattern.fullmatch(first) for pattern in JOINED_SUBSCRIPT)
    match = None if first in GREEK or first in PLAIN_WORDS else next(filter(None, matches), None)
    head = match.groups() if match else (first,)
    if rest and len(GREEK.get(head[0], head[0])) > 1:
        return (name,)
    return tuple(GREEK.get(part, part) for part in (*head, *rest))


class Names:
    """No two names get the same symbol. One that `can_print` refuses gets a numbered placeholder."""

    def __init__(self, system: System, can_print: Callable[[str], bool] = lambda _: True) -> None:
        self._system = system
        names = [*system.declarations, *(index.name for index in system.indices)]
        grouped = {_split(name) for name, declared in system.declarations.items() if declared.indices}
        self._declared = set(map(_split, system.declarations))
        uses = Counter(map(_split, names))
        # Beside an array I[a], a name I_a or I1 would pass for one of its elements.
        self._literal = {name for name in names if uses[_split(name)] > 1 or _split(name)[:-1] in grouped}
        self.placeholders = {name: at for at, name in enumerate((name for name in names if not can_print(name)), 1)}

    def __call__(self, name: str) -> Math:
        """Also for an element, `I[child]`, an initial value, `I(0)`, and a document's own `S⁰`, `S∗` and `c#S`."""
        if name.endswith((FREE, ENDEMIC)):
            return raised(self(name[:-1]), STAR if name.endswith(ENDEMIC) else numeral(0))
        if own := OWN_SYMBOL.fullmatch(name):
            return self._own(own[1], own[2])
        if name.endswith("(0)"):
            return row(self(name[:-3]), Fence(numeral(0)))
        base, _, labels = name.removesuffix("]").partition("[")
        return with_subscripts(self._plain(base), [self.label(label) for label in labels.split(",") if label])

    def _own(self, head: str, subscript: str) -> Math:
        if not head:
            return self.spare(subscript)
        if head == "K":
            return Script(bold(head), Atom("number", subscript.replace(",", "") if len(subscript) == 3 else subscript))
        is_name = base_name(subscript) in self._system.declarations and head != "t"
        symbol = Script(piece(head), self(subscript) if is_name else piece(subscript))
        return _told_apart(symbol) if (head, *_split(subscript)) in self._declared else symbol

    def _plain(self, name: str) -> Math:
        if name in self.placeholders:
            return Script(letter("x"), high=Atom("word", f"({self.placeholders[name]})"))
        if name not in self._system.declarations and (computed := REPRODUCTION_NUMBER.fullmatch(name)):
            return reproduction_symbol(computed[1])
        is_literal = name in self._literal or name not in self._system.declarations and _split(name) in self._declared
        first, *rest = (name,) if is_literal else _split(name)
        return with_subscripts(piece(first), [piece(part) for part in rest])

    def spare(self, name: str) -> Math:
        """A symbol of the report's own, with a tilde if the model has one like it."""
        first, *rest = wanted = _split(name)
        symbol = with_subscripts(piece(first), [piece(part) for part in rest])
        return _told_apart(symbol) if wanted in self._declared else symbol

    @staticmethod
    def label(text: str) -> Math:
        """A group's label is upright, unlike an index."""
        return Atom("number" if text.isdigit() else "word", text)

    def description(self, name: str) -> str:
        declared = self._system.declarations.get(base_name(name))
        return declared.description if declared else ""


class PlainNames(Names):
    """Each name as it is typed."""

    SPELLED = {"ρ": "rho", "Υ": "elasticity", "λ": "lambda"}
    ENDINGS = {FREE: "_dfe", ENDEMIC: "_star"}

    def __call__(self, name: str) -> Math:
        return Atom("word", self.spelled(name))

    def spelled(self, name: str) -> str:
        if name[-1] in self.ENDINGS:
            return self._free(name[:-1] + self.ENDINGS[name[-1]])
        if own := OWN_SYMBOL.fullmatch(name):
            return self._free("_".join(filter(None, [own[1], own[2].replace(",", "_") if own[1] == "K" else own[2]])))
        return name

    def spare(self, name: str) -> Math:
        return Atom("word", self._free(self.SPELLED.get(name, name)))

    def _free(self, name: str) -> str:
        return f"{name}~" if base_name(name) in self._system.declarations else name
