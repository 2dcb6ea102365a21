"""The shapes of typeset mathematics."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Atom:
    """A "sign" joins terms, and a "mark" is any other symbol, with no space around it. "accented" has a tilde."""

    kind: Literal["letter", "accented", "bold", "word", "number", "sign", "relation", "mark", "text", "space"]
    text: str


@dataclass(frozen=True)
class Row:
    items: tuple[Math, ...]


@dataclass(frozen=True)
class Ratio:
    above: Math
    below: Math


@dataclass(frozen=True)
class Script:
    base: Math
    low: Math | None = None
    high: Math | None = None


@dataclass(frozen=True)
class Fence:
    body: Math
    left: str = "("
    right: str = ")"


@dataclass(frozen=True)
class Root:
    body: Math


@dataclass(frozen=True)
class Grid:
    rows: tuple[tuple[Math, ...], ...]
    align: Literal["left", "center"] = "center"


Math = Atom | Row | Ratio | Script | Fence | Root | Grid

PLUS, MINUS, EQUALS = Atom("sign", "+"), Atom("sign", "−"), Atom("relation", "=")
THIN = Atom("space", "\N{THIN SPACE}")
COMMA = Row((Atom("mark", ","), THIN))
NEGATIVE = Atom("mark", "−")
DOT, SIGMA, STAR = Atom("mark", "·"), Atom("mark", "∑"), Atom("mark", "∗")


def row(*items: Math) -> Math:
    flat = tuple(part for item in items for part in parts(item))
    return flat[0] if len(flat) == 1 else Row(flat)


def parts(node: Math) -> tuple[Math, ...]:
    return node.items if isinstance(node, Row) else (node,)


def joined(separator: Math, items: Iterable[Math]) -> Math:
    return row(*[part for item in items for part in (separator, item)][1:])


def letter(text: str) -> Math:
    return Atom("letter", text)


def raised(base: Math, high: Math) -> Math:
    if isinstance(base, Script) and not base.high:
        return Script(base.base, base.low, high)
    return Script(Fence(base) if isinstance(base, Row | Script | Root) else base, high=high)


def related(left: Math, relation: str, *right: Math) -> Math:
    return joined(Atom("relation", relation), (left, *right))


def equal_to(*values: Math) -> Math:
    return row(*(part for value in values for part in (EQUALS, value)))


def bold(name: str) -> Math:
    return Atom("bold", name)


def derivative(symbol: Math) -> Math:
    return Ratio(row(letter("d"), symbol), row(letter("d"), letter("t")))


def prime(symbol: Math) -> Math:
    """Its rate of change, where a fraction would be too tall."""
    return row(symbol, Atom("mark", "′"))


def polynomial(variable: Math, coefficients: Sequence[Math | None]) -> Math:
    """From the highest power down. A coefficient of None is 1."""
    powers = [raised(variable, numeral(power)) for power in range(len(coefficients) - 1, 1, -1)]
    terms = zip(coefficients, [*powers, variable, None], strict=True)
    return joined(PLUS, (joined(THIN, filter(None, term)) for term in terms))


def numeral(value: float, figures: int | None = None) -> Math:
    """Rounded to so many significant figures, or else with all that the number has."""
    if not math.isfinite(value):
        return Atom("text", "undefined") if math.isnan(value) else _signed(Atom("mark", "∞"), value)
    text = repr(abs(float(value))).removesuffix(".0") if figures is None else f"{abs(value):.{figures}g}"
    if 1 <= abs(value) < 1e6 and "e" in text:
        text = f"{abs(value):.0f}"
    digits, _, exponent = text.partition("e")
    size: Math = Atom("number", digits)
    if exponent:
        power = Script(Atom("number", "10"), high=numeral(int(exponent)))
        size = power if digits == "1" else row(size, Atom("mark", "×"), power)
    return _signed(size, value)


def _signed(size: Math, value: float) -> Math:
    return row(NEGATIVE, size) if value < 0 else size


def children(node: Math) -> tuple[Math, ...]:
    match node:
        case Row(items):
            return items
        case Ratio(above, below):
            return above, below
        case Script(base, low, high):
            return tuple(part for part in (base, low, high) if part)
        case Fence(body) | Root(body):
            return (body,)
        case Grid(rows):
            return tuple(cell for cells in rows for cell in cells)
    return ()


def is_tall(node: Math) -> bool:
    """Whether brackets around it must grow."""
    return isinstance(node, Ratio | Grid) or node == SIGMA or any(map(is_tall, children(node)))


def reproduction_symbol(low: str) -> Math:
    """In script, unlike any name of the model."""
    return Script(Atom("mark", "ℛ"), Atom("number" if low.isdigit() else "letter", low))


R0 = reproduction_symbol("0")
PERIODIC_R0 = raised(R0, Atom("word", "per"))
