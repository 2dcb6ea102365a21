"""A printed system, with the definitions, values and initial values that it needs from the rest of the manuscript."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from lark import Token

from compartmentc.connectivity import reachable
from compartmentc.exchange.latex.derivatives import has_mark
from compartmentc.exchange.latex.displays import Display, distance, words_to
from compartmentc.exchange.latex.doubts import Doubt, Reading, RefusalError
from compartmentc.exchange.latex.equations import SoundEquation, sound_equations
from compartmentc.exchange.latex.factors import TOTAL, Name, T
from compartmentc.exchange.latex.formulas import EULER, Findings, FormulaReader, delay, ref
from compartmentc.exchange.latex.manuscript import Definition, Manuscript
from compartmentc.exchange.latex.statements import Signs, Statement, parsed
from compartmentc.exchange.latex.systems import PrintedSystem
from compartmentc.exchange.latex.values import is_conditional, with_unit
from compartmentc.exchange.latex.vocabulary import Vocabulary
from compartmentc.ir import TIME, ZERO, Expr, Ref, Unit, expr as ir
from compartmentc.language import limits

# So many words after the system, a definition may come from its analysis, as beta = gamma*R0 does.
NEAR = 150
USUALLY_DEFINED, USUAL_COMPARTMENTS = ("N", "lambda"), tuple("SEIRADVQT")
MOST_CALLS, MOST_CANDIDATES = 500, 20


@dataclass
class Formula:
    value: Expr
    statement: Statement
    found: Findings = field(default_factory=Findings)
    unit: Unit | None = None

    @property
    def place(self) -> Token:
        return self.statement.first


class Assembly:
    def __init__(self, manuscript: Manuscript, system: PrintedSystem, others: Sequence[PrintedSystem]) -> None:
        self._manuscript, self._displays = manuscript, system.displays
        self._elsewhere = [display for other in others for display in other.displays]
        self.found, self._calls = Findings(), 0
        self._calling: list[Definition] = []
        equations = sound_equations(manuscript, system, self.found.doubts)
        self.compartments = list(equations)
        time = next((each.left.time for each in equations.values() if each.left.time), T)
        self._vocabulary = Vocabulary(self.compartments, set(manuscript.definitions), time)
        for equation in equations.values():
            self._vocabulary.learn_from_equation(parsed(equation.right, equation.statement))
        # The statements that the model has a use for.
        self._used = {equation.statement for equation in system.equations}
        self.changes = {name: self._change(equation) for name, equation in equations.items()}
        self.lets: dict[Name, Formula] = {}
        self.parameters: dict[Name, Formula | None] = {}
        self._resolve()
        self.starts = dict(self._starts())
        self._review()

    def _change(self, equation: SoundEquation) -> Formula:
        left, formula = equation.left, self._read(equation.right, equation.statement)
        reader = FormulaReader(self._vocabulary, self._manuscript.text, self._lookup)
        value = ir.divide(formula.value, reader.product(left.others))
        self.found.update(formula.found)
        self.found.update(reader.found)
        return replace(formula, value=ir.negate(value) if left.is_negated else value)

    def _read(self, side: Signs, statement: Statement, bound: dict[Name, Expr] | None = None) -> Formula:
        reader = FormulaReader(self._vocabulary, self._manuscript.text, self._lookup, bound)
        self._vocabulary.learn(tree := parsed(side, statement))
        value = reader.value(tree)
        reader.found.doubts += statement.doubts
        return Formula(value, statement, reader.found)

    def _note(self, reading: Reading, place: Token, text: str = "") -> None:
        self.found.doubts.append(Doubt(reading, place, text))

    def _is_near(self, display: Display) -> bool:
        return words_to(self._manuscript.text, display, self._displays) <= NEAR

    def _nearest_first(self, candidates: Sequence[Definition]) -> list[Definition]:
        return sorted(candidates, key=lambda each: distance(each.statement.display, self._displays))[:MOST_CANDIDATES]

    def _lookup(self, name: Name, arguments: Sequence[Expr] | None) -> Expr | None:
        """A function that the manuscript defines is written out where it is used, and so is S(0)."""
        stated = self._manuscript.starts if arguments is None else self._manuscript.definitions
        fitting = [each for each in stated.get(name, ()) if len(each.arguments) == len(arguments or ())]
        fitting = [each for each in fitting if each.arguments != (self._vocabulary.time,)]
        if not fitting:
            return None
        definition = self._nearest_first(fitting)[0]
        self._calls += 1
        if definition in self._calling or self._calls > MOST_CALLS or len(self._calling) > limits.NESTING // 10:
            raise RefusalError(definition.statement.first, f"{name} is defined by itself, or through too many others")
        self._calling.append(definition)
        try:
            formula = self._read(
                definition.value, definition.statement, dict(zip(definition.arguments, arguments or (), strict=True))
            )
        finally:
            self._calling.pop()
        if next(itertools.islice(ir.walk(formula.value), limits.TOKENS // 10, None), None):
            raise RefusalError(definition.statement.first, f"{name} grows past the limit when it is written out")
        self._take(formula)
        return formula.value

    def _take(self, formula: Formula) -> None:
        self.found.update(formula.found)
        self._used.add(formula.statement)

    def _resolve(self) -> None:
        """Each name that is met, and all that its definition brings in."""
        while names := [name for name in self.found.names if not self._is_resolved(name)]:
            for name in names:
                formula = self._definition(name)
                if formula and not ir.is_constant(formula.value):
                    self.lets[name] = formula
                else:
                    self.parameters[name] = formula
                if formula:
                    self._take(formula)

    def _is_resolved(self, name: Name) -> bool:
        return self._vocabulary.is_compartment(name) or name in self.lets or name in self.parameters

    def _definition(self, name: Name) -> Formula | None:
        formulas: list[tuple[Definition, Formula]] = []
        values: list[tuple[Definition, Formula]] = []
        passed: list[Definition] = []
        for each in self._nearest_first(self._manuscript.definitions.get(name, [])):
            try:
                formula = self._stated(each)
            except RefusalError:
                if not formulas and self._must_be_read(each):
                    raise
                passed.append(each)
                continue
            if ir.is_constant(formula.value):
                is_usual = not each.statement.display.is_inline or not (formula.value == ZERO or self._is_special(each))
                (values.append((each, formula)) if is_usual else passed.append(each))
            elif list(formula.found.names) != [name]:
                (formulas.append((each, formula)) if self._is_defining(each, formula) else passed.append(each))
        formulas.sort(key=lambda pair: not self._varies(pair[1]))
        if formulas:
            (chosen, formula), *others = formulas
            is_anothers = distance(chosen.statement.display, self._elsewhere) < distance(
                chosen.statement.display, self._displays
            )
            if any(other.value != formula.value for _, other in others):
                self._note(Reading.RIVAL, formula.place, str(name))
            elif is_anothers:
                self._note(Reading.BORROWED, formula.place, str(name))
            return formula
        own = [pair for pair in values if pair[0].statement.display in self._displays] or values
        if len({(formula.value, formula.unit) for _, formula in own}) == 1:
            return own[0][1]
        for each in (*passed, *(each for each, _ in values)):
            self._note(Reading.NOT_TAKEN, each.statement.first, str(name))
        return None

    def _stated(self, definition: Definition) -> Formula:
        signs, unit = with_unit(definition, self._manuscript.text)
        formula = self._read(signs, definition.statement)
        if unit and not ir.is_constant(formula.value):
            formula, unit = self._read(definition.value, definition.statement), None
        return replace(formula, unit=unit)

    def _must_be_read(self, definition: Definition) -> bool:
        """A formula beside the system, which is no mere value."""
        kinds = {sign.type for sign in definition.value}
        has_state = any(sign == name.base for sign in definition.value for name in self.compartments)
        is_formula = has_state or (not definition.statement.display.is_inline and bool(kinds & {"GREEK", "CASES"}))
        return is_formula and self._is_near(definition.statement.display)

    def _is_special(self, definition: Definition) -> bool:
        return definition.statement.display.is_inline and is_conditional(definition, self._manuscript.text)

    def _is_defining(self, definition: Definition, formula: Formula) -> bool:
        name, display, names = definition.name, definition.statement.display, formula.found.names
        if self._leads_to(name, names):
            return False
        is_plain_sum = all(isinstance(term, Ref) for term in ir.operands(formula.value, "+"))
        if name.base == TOTAL.base and is_plain_sum and any(self._is_missing_state(other) for other in names):
            return False
        if display in self._displays:
            return True
        is_near, varies = self._is_near(display), self._varies(formula)
        if not varies:
            return is_near and not self._is_special(definition)
        is_usual = name.base in USUALLY_DEFINED or name in self.found.timed
        return is_usual or ((is_near or display.start < self._displays[0].start) and not self._is_special(definition))

    def _is_missing_state(self, name: Name) -> bool:
        """The R of N = S + I + R, where the system leaves it out."""
        is_known = (
            self._vocabulary.is_compartment(name) or name in self._manuscript.definitions or name in self.found.names
        )
        return name.base in USUAL_COMPARTMENTS and not is_known

    def _leads_to(self, name: Name, names: dict[Name, Token]) -> bool:
        return name in reachable(names, lambda other: self.lets[other].found.names if other in self.lets else ())

    def _varies(self, formula: Formula, depth: int = 2) -> bool:
        if TIME in ir.walk(formula.value) or any(map(self._vocabulary.is_compartment, formula.found.names)):
            return True
        for name in formula.found.names if depth else ():
            for each in self._nearest_first(self._manuscript.definitions.get(name, []))[:1]:
                with contextlib.suppress(RefusalError):
                    if self._varies(self._stated(each), depth - 1):
                        return True
        return False

    def _starts(self) -> Iterator[tuple[Name, Formula]]:
        for name in self.compartments:
            candidates, nought = (
                self._manuscript.starts.get(name, []),
                replace(name, sub="_".join(filter(None, (name.sub, "0")))),
            )
            is_nought = not candidates and nought != Name("R", sub="0") and nought not in self.found.names
            candidates = self._manuscript.definitions.get(nought, []) if is_nought else candidates
            read = []
            for each in self._nearest_first(candidates):
                try:
                    read.append(self._stated(each))
                except RefusalError:
                    self._note(Reading.LEFT_OUT, each.statement.first, f"{name}(0)")
            numbers = [each for each in read if ir.is_constant(each.value)]
            if not (read := numbers or ([] if is_nought else read)):
                continue
            formula = read[0]
            if self._varies(formula) or formula.unit:
                self._note(Reading.LEFT_OUT, formula.place, f"{name}(0)")
                continue
            if any(other.value != formula.value for other in read):
                self._note(Reading.RIVAL, formula.place, f"{name}(0)")
            if is_nought:
                self._note(Reading.AS_START, formula.place, str(nought))
            self._take(formula)
            self._resolve()
            yield name, formula

    def _review(self) -> None:
        """Doubts that show only in the whole."""
        found = self.found
        for name, place in found.shifted.items():
            if name in found.timed or (name in self.lets and self._varies(self.lets[name])):
                raise delay(name, place)
        if EULER in found.names:
            found.doubts += found.exponentials
        if not any(map(self._vocabulary.is_compartment, found.names)) and len(self.compartments) > 1:
            first = self.changes[self.compartments[0]].place
            raise RefusalError(first, "no right side has a compartment in it", "spell each name alike on both sides")
        for statement in (each for display in self._displays for each in self._manuscript.statements[display]):
            is_bound = len(statement.sides) == 1 and statement.rest[:1] != ["!="] and not has_mark(statement.sides[0])
            if statement not in self._used and not is_bound:
                self._note(Reading.LEFT_OUT, statement.first)
        # A force of infection, or a name whose namesake with other subscripts has a formula.
        stated = (
            each for some in self._manuscript.definitions.values() for each in some if each.statement not in self._used
        )
        suspects = {
            each.name.base for each in stated if each.name not in found.names and not each.statement.display.is_inline
        }
        suspects |= {name.base for name in self.compartments if name.base[0].isupper()} | {*"SEIR", *USUALLY_DEFINED}
        for name in (
            name for name, value in self.parameters.items() if value is None and not self.is_default_total(name)
        ):
            if name in found.timed:
                self._note(Reading.TIMED, found.names[name], str(name))
            elif name == Name("pi"):
                self._note(Reading.PI, found.names[name])
            elif name.base in suspects and not name.sub.endswith("0"):
                self._note(Reading.NO_EQUATION, found.names[name], str(name))

    def is_default_total(self, name: Name) -> bool:
        """Whether it is an N of which the manuscript says nothing."""
        is_in_start = any(ref(TOTAL) in ir.walk(each.value) for each in self.starts.values())
        return (
            name == TOTAL and name in self.parameters and name not in self._manuscript.definitions and not is_in_start
        )
