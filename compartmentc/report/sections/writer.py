"""An analysis's formulas, numbers and sentences, made ready for the page."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from compartmentc.analysis.dials import ALL_GROUPS
from compartmentc.analysis.notation import Notation
from compartmentc.diagnostics import listing
from compartmentc.ir.model import Flow, Term
from compartmentc.ir.text import flow_text
from compartmentc.report.document import ROOM, Block, Bullets, Equations, Paragraph, Text
from compartmentc.report.maths.flat import width
from compartmentc.report.maths.names import REPRODUCTION_NUMBER, Names
from compartmentc.report.maths.tree import (
    EQUALS,
    PLUS,
    THIN,
    Atom,
    Math,
    joined,
    numeral,
    raised,
    related,
    row,
)
from compartmentc.report.maths.typeset import Typesetter

if TYPE_CHECKING:
    from compartmentc.analysis.records import Bifurcation, Claim, Matrix, Quantity, Total
    from compartmentc.analysis.result import Analysis

FIGURES = 4
# In ems: about six lines.
LONGEST_FORMULA = 6 * ROOM
FEW, MOST_ROWS = 8, 24
BASES = {"proved": "proved for all values", "computed": "at the given values", "undecided": "not decided"}
ELSEWHERE = "“compartmentc analyze --json” gives"
# F and V as the matrices, where a sentence of the analysis cannot mean compartments of those names.
MATRIX = r"(?<=\()[FV](?=\))|\bF(?= and V| has )|(?<=F and )V|\bV(?= is (?:not )?an? | \+ g)"
NAME = r"(?<![\w`-])[^\W\d]\w*(?:\[[^\]]*\])?"
IN_PROSE = re.compile(rf"(?P<matrix>{MATRIX})|(?P<name>{NAME})(?:\^(?P<power>\d+))?|`(?P<keyword>\w+)`")
COEFFICIENT = re.compile(r"[aA]\d+")
TYPOGRAPHY = {"->": "→", "<=": "≤", ">=": "≥", "*": "\N{THIN SPACE}", "Routh-H": "Routh–H"}


def basis_of(record: Claim | Total | Bifurcation) -> str:
    if record.basis == "proved" and record.assumes:
        return f"proved wherever {listing(record.assumes)}"
    return BASES[record.basis]


def bold(name: str) -> Math:
    return Atom("bold", name)


def number(value: float | None) -> Math:
    """Round-off is shed first, so that one number found in two ways is rounded one way."""
    return Atom("text", "unknown") if value is None else numeral(float(f"{value:.12g}"), FIGURES)


def beside_one(value: float) -> Math:
    """To four figures, or as many more as it takes to show on which side of 1 it lies."""
    figures = next((count for count in range(FIGURES, 12) if float(f"{value:.{count}g}") != 1), FIGURES)
    text = f"{value:#.{figures}g}"
    return numeral(value, figures) if "e" in text else Atom("number", text.removesuffix("."))


def equal_to(*values: Math) -> Math:
    return row(*(part for value in values for part in (EQUALS, value)))


def listed(items: Iterable[str | Math], before_last: str = " and ") -> Text:
    *others, last = every = list(items)
    if len(every) > MOST_ROWS:
        others, last = every[:MOST_ROWS], f"{len(every) - MOST_ROWS:,} more"
    return [*[part for item in others for part in (", ", item)][1:], before_last * bool(others), last]


class Writer:
    def __init__(self, analysis: Analysis, names: Names | None = None) -> None:
        self.analysis, self.system = analysis, analysis.system
        self.names = names or Names(self.system)
        self.typeset = Typesetter(self.system, self.names)
        self.flat = self.typeset.on_one_line()
        self._notation = Notation(self.system)

    def formula(self, formula: Any, most: float = LONGEST_FORMULA) -> Math | None:
        """None where there is none, or it is too long to read."""
        try:
            node = None if formula is None else self.typeset(self._notation.tree(formula))
        except OverflowError:
            # An exact fraction can have more digits than a float holds.
            return None
        return node if node and width(node) <= most else None

    def forms(self, quantity: Quantity, most: float = LONGEST_FORMULA) -> list[Math]:
        """The formula and then the number, as far as they are known."""
        is_plain = quantity.formula is not None and quantity.formula.is_Number and quantity.value is not None
        formula = None if is_plain else self.formula(quantity.formula, most)
        return [*filter(None, [formula]), *([] if quantity.value is None else [number(quantity.value)])]

    def equations(self, quantities: Iterable[tuple[Math, Quantity]]) -> Iterator[Block]:
        every = [(left, self.forms(quantity), quantity) for left, quantity in quantities]
        if sides := [(left, equal_to(*forms)) for left, forms, _ in every if forms]:
            yield Equations(sides)
            yield from self.proviso(text for _, forms, quantity in every if forms for text in quantity.assumes)
        if long := [left for left, forms, quantity in every if not forms and quantity.formula is not None]:
            yield Paragraph([f"{ELSEWHERE} what is too long to print here: ", *listed(long), "."])

    def compartments(self, names: Sequence[str], before_last: str = " and ") -> Text:
        """Many that make up whole arrays are named by those arrays."""
        arrays = [self.system.declarations[base] for base in dict.fromkeys(name.partition("[")[0] for name in names)]
        if len(names) > max(FEW, len(arrays)) and sum(array.size for array in arrays) == len(names):
            return [*listed((self.flat(array.ref) for array in arrays), before_last), ", over all the groups"]
        return listed(map(self.names, names), before_last)

    def order(self, matrix: Matrix) -> Text:
        return self.compartments(matrix.compartments, ", ")

    def levels(self, state: Mapping[str, float]) -> Text:
        """The value of each compartment, summed over its groups."""
        totals: dict[str, float] = defaultdict(float)
        for name, value in state.items():
            totals[name.partition("[")[0]] += value
        stated = listed(related(self.names(name), "=", number(total)) for name, total in totals.items())
        return [*stated, ", summed over the groups" * (len(totals) < len(state))]

    def flow(self, flow: Flow) -> Text:
        def side(terms: tuple[Term, ...]) -> Math:
            counted = (
                [numeral(term.count), THIN] * (term.count != 1) + [self.flat(term.compartment)] for term in terms
            )
            return joined(PLUS, (row(*parts) for parts in counted))

        return [row(side(flow.sources), Atom("relation", "→"), side(flow.targets)), " at ", self.flat(flow.rate)]

    def meaning(self, name: str) -> Text:
        description = self.names.description(name)
        symbol = (
            ["the factor on ", self.names(name.removesuffix(ALL_GROUPS))]
            if name.endswith(ALL_GROUPS)
            else [self.names(name)]
        )
        return [*symbol, f" ({description})" * bool(description)]

    def notes(self, notes: Iterable[str]) -> list[Block]:
        """The page never shows the analysis's name for a factor on an array, so the note on it is reworded."""
        factor = "The factor on an array multiplies all its elements, and now stands at 1."
        items = [[factor] if ALL_GROUPS in note else self.sentence(note) for note in notes]
        return [Bullets(items)] if items else []

    def claim(self, claim: Claim) -> Text:
        return self.sentence(f"{claim.statement} ({basis_of(claim)})")

    def proviso(self, assumes: Iterable[str]) -> Iterator[Block]:
        """For the formulas just shown."""
        if equalities := list(dict.fromkeys(assumes)):
            yield Paragraph(self.sentence(f"in symbols, this holds where {listing(equalities)}"))

    def sentence(self, text: str) -> Text:
        first, *rest = self.prose(text.rstrip(".") + ".")
        return [first[:1].upper() + first[1:] if isinstance(first, str) else first, *rest]

    @cached_property
    def _flows(self) -> dict[str, Flow]:
        return {flow_text(flow, self.system): flow for flow in self.system.flows}

    def prose(self, text: str) -> Text:
        """A sentence of the analysis, with the flows and names in it typeset."""
        written = max((written for written in self._flows if written in text), key=len, default=None)
        if written is None:
            return [part for part in self._words(text) if part]
        before, _, after = text.partition(written)
        return [*self.prose(before), *self.flow(self._flows[written]), *self.prose(after)]

    def _words(self, text: str) -> Iterator[str | Math]:
        done = 0
        for match in IN_PROSE.finditer(text):
            if found := self._word(match):
                yield from (_tidy(text[done : match.start()]), found)
                done = match.end()
        yield _tidy(text[done:])

    def _word(self, match: re.Match[str]) -> str | Math | None:
        if not (name := match["name"]):
            return bold(match["matrix"]) if match["matrix"] else f"“{match['keyword']}”"
        is_article = name in ("a", "A") and re.match(r" (?!must|and|is )[a-z]", match.string[match.end() :])
        symbol = self.names.spare(name) if COEFFICIENT.fullmatch(name) else None
        if name.partition("[")[0] in self.system.declarations and not (name.isalpha() and self._is_word(name)):
            symbol = None if is_article else self.names(name)
        if REPRODUCTION_NUMBER.fullmatch(name) and (name == "R0" or not symbol):
            symbol = self.names(f"({name})")
        return raised(symbol, numeral(int(match["power"]))) if symbol and match["power"] else symbol

    def _is_word(self, name: str) -> bool:
        return self.names(name) == Atom("word", name)


def _tidy(text: str) -> str:
    for typed, printed in TYPOGRAPHY.items():
        text = text.replace(typed, printed)
    return re.sub(r"(?<= )-(?=[ ,;])", "−", text)
