"""An assembled system as the text of a model file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from lark import Token

from compartmentc.exchange.comments import WIDTH, comment
from compartmentc.exchange.latex.assembly import Assembly, Formula
from compartmentc.exchange.latex.doubts import Doubt, Reading
from compartmentc.exchange.latex.factors import Name
from compartmentc.exchange.latex.formulas import ref
from compartmentc.ir import PI, Expr, Number, Ref, expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.text import UNGROUPED, expr_text
from compartmentc.ir.units import DAYS
from compartmentc.language.tokens import RESERVED, normal_name
from compartmentc.sentences import listing

TAKEN = {*RESERVED, *FUNCTIONS, *ir.TABLES, "t", "sum", "csv", "ln", "per"}
MOST_EXAMPLES, LONGEST_EXAMPLE = 12, 40
# A line of the model, and the place in the manuscript that it comes from.
Line = tuple[str, Token | None]


class Listing:
    def __init__(self, assembly: Assembly, doubts: Sequence[Doubt], stated_axis: str, has_default_total: bool) -> None:
        self._assembly, self.doubts, self._stated_axis = assembly, list(doubts), stated_axis
        self._parameters = dict(assembly.parameters)
        for name in filter(assembly.is_default_total, assembly.parameters):
            reading = Reading.DEFAULT_N if has_default_total else Reading.NO_EQUATION
            self.doubts.append(Doubt(reading, assembly.found.names[name], "" if has_default_total else str(name)))
            if has_default_total:
                del self._parameters[name]
        self._spellings = dict(self._spelled())

    def _spelled(self) -> Iterator[tuple[str, str]]:
        assembly = self._assembly
        names = [*assembly.compartments, *assembly.lets, *assembly.parameters]
        formulas = [
            *assembly.changes.values(),
            *assembly.lets.values(),
            *assembly.starts.values(),
            *assembly.parameters.values(),
        ]
        taken = TAKEN | ({"pi"} if PI in ir.walk(*(each.value for each in formulas if each)) else set())
        counts = Counter(map(str, names))
        for name in names:
            wanted = normal_name(name.in_full if counts[str(name)] > 1 else str(name))
            spelling, place = wanted, assembly.found.names.get(name) or assembly.changes[name].place
            while spelling in taken:
                spelling += "_"
            taken.add(spelling)
            if spelling != wanted:
                self.doubts.append(Doubt(Reading.RENAMED, place, f"{wanted} as {spelling}"))
            elif wanted != normal_name(str(name)):
                self.doubts.append(Doubt(Reading.VARIANTS, place, f"{name} and {wanted}"))
            yield ref(name).name, spelling

    def _name(self, name: Name) -> str:
        return self._spellings[ref(name).name]

    def _text(self, value: Expr) -> str:
        def spelled(node: Expr) -> Expr | None:
            return Ref(node.kind, self._spellings[node.name]) if isinstance(node, Ref) else None

        return expr_text(ir.substitute(value, spelled), UNGROUPED)

    def remarks(self) -> Iterator[str]:
        for reading in Reading:
            doubts = sorted(
                (each for each in self.doubts if each.reading == reading), key=lambda each: each.place.start_pos or 0
            )
            by_text: dict[str, Doubt] = {}
            for doubt in doubts:
                is_listed_once = doubt.text and reading != Reading.NOT_TAKEN
                by_text.setdefault(" ".join(doubt.text.split()) if is_listed_once else _example(doubt), doubt)
            if by_text:
                yield f"{reading.value}: {listing(map(_example, by_text.values()), MOST_EXAMPLES, '; ')}."
        if unit := self._axis_unit:
            yield f"Time is taken to count in {unit}: so does any t in a formula, and any rate below without a unit."

    @property
    def _axis_unit(self) -> str:
        units = [each.unit for each in self._parameters.values() if each and each.unit]
        counts = Counter(unit.name for unit in [unit for unit in units if unit.power < 0] or units)
        # Of equally common ones, the shortest.
        usual = max(DAYS, key=counts.__getitem__)
        return self._stated_axis or (f"{usual}s" if units else "")

    def blocks(self) -> Iterator[list[Line]]:
        assembly = self._assembly
        yield [(f"time in {self._axis_unit}", None)] if self._axis_unit else []
        yield [self._parameter(name, formula) for name, formula in self._parameters.items()]
        yield [
            line
            for name, each in assembly.lets.items()
            for line in self._statement(f"let {self._name(name)}", each, True)
        ]
        yield [
            line for name, each in assembly.changes.items() for line in self._statement(f"d{self._name(name)}/dt", each)
        ]
        yield [
            line
            for name, each in assembly.starts.items()
            for line in self._statement(f"{self._name(name)}(0)", each, True)
        ]

    def _parameter(self, name: Name, formula: Formula | None) -> Line:
        if formula is None:
            return f"param {self._name(name)}", self._assembly.found.names[name]
        value = self._text(formula.value)
        if formula.unit:
            is_plain = isinstance(formula.value, Number) or (
                formula.unit.power < 0 and not ir.is_op(formula.value, "+")
            )
            value = f"{value if is_plain else f'({value})'} {formula.unit}"
        return f"param {self._name(name)} = {value}  # line {formula.place.line}", formula.place

    def _statement(self, head: str, formula: Formula, names_its_line: bool = False) -> list[Line]:
        lines = _wrapped(f"{head} = {self._text(formula.value)}")
        lines[-1] += f"  # line {formula.place.line}" if names_its_line else ""
        return [(line, formula.place) for line in lines]

    def lines(self, opening: Sequence[str]) -> list[Line]:
        blocks = [
            [(line, None) for text in texts for line in comment(text)] for texts in (opening, list(self.remarks()))
        ]
        every: list[list[Line]] = [*blocks, *self.blocks()]  # type: ignore[list-item]
        return [line for block in every if block for line in [("", None), *block]][1:]


def _example(doubt: Doubt) -> str:
    text = " ".join(doubt.text.split())
    shown = text if len(text) <= LONGEST_EXAMPLE else f"{text[: LONGEST_EXAMPLE - 1]}…"
    return f"{shown} (line {doubt.place.line})" if text else f"line {doubt.place.line}"


def _wrapped(statement: str) -> list[str]:
    """A line that ends in an operator goes on."""
    lines = [""]
    for term in re.split(r"(?<= [-+] )", statement):
        if lines[-1] and len(lines[-1]) + len(term) > WIDTH:
            lines.append("    ")
        lines[-1] += term
    return [line.rstrip() for line in lines]
