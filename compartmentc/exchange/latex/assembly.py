"""A printed system, with the definitions, values and initial values that it needs from the rest of the manuscript."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from lark import Token

from compartmentc.connectivity import reachable
from compartmentc.exchange.latex.context import Context
from compartmentc.exchange.latex.doubts import Doubt, Reading, RefusalError
from compartmentc.exchange.latex.equations import SoundEquation, sound_equations
from compartmentc.exchange.latex.factors import TOTAL, Name, T
from compartmentc.exchange.latex.formulas import Findings, FormulaReader, ref
from compartmentc.exchange.latex.manuscript import Definition, Manuscript
from compartmentc.exchange.latex.reduced import is_reduced
from compartmentc.exchange.latex.statements import Signs, Statement, parsed
from compartmentc.exchange.latex.systems import PrintedSystem
from compartmentc.exchange.latex.values import is_range, with_unit
from compartmentc.exchange.latex.vocabulary import Vocabulary
from compartmentc.ir import ONE, TIME, ZERO, Expr, Ref, Unit, expr as ir
from compartmentc.language import limits

USUALLY_DEFINED, USUAL_COMPARTMENTS = ("N", "lambda"), tuple("SEIRADVQT")
R0 = Name("R", sub="0")
MOST_CALLS = 500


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
        self._manuscript, self.context = manuscript, Context(manuscript, system, others)
        self._has_fixed_total = False
        self.found, self._calls = Findings(), 0
        self._calling: list[Definition] = []
        equations = sound_equations(manuscript, system, self.found.doubts)
        self.compartments = list(equations)
        time = next((each.left.time for each in equations.values() if each.left.time), T)
        self._vocabulary = Vocabulary(self.compartments, set(manuscript.definitions), time)
        for equation in equations.values():
            self._vocabulary.learn_from_equation(parsed(equation.right, equation.statement))
        # The statements that the model has a use for.
        self.used = {equation.statement for equation in system.equations}
        self.changes = {name: self._change(equation) for name, equation in equations.items()}
        self.lets: dict[Name, Formula] = {}
        self.parameters: dict[Name, Formula | None] = {}
        self._resolve()
        self.starts = dict(self._starts())

    def _change(self, equation: SoundEquation) -> Formula:
        left, formula = equation.left, self._read(equation.right, equation.statement)
        reader = FormulaReader(self._vocabulary, self._manuscript.text, self._lookup)
        value = ir.divide(formula.value, reader.product(left.others))
        self.found.update(formula.found)
        self.found.update(reader.found)
        if left.others:
            self._note(Reading.LEFT_FACTOR, formula.place)
        return replace(formula, value=ir.negate(value) if left.is_negated else value)

    def _read(self, side: Signs, statement: Statement, bound: dict[Name, Expr] | None = None) -> Formula:
        reader = FormulaReader(self._vocabulary, self._manuscript.text, self._lookup, bound)
        self._vocabulary.learn(tree := parsed(side, statement))
        value = reader.value(tree)
        reader.found.doubts += statement.doubts
        return Formula(value, statement, reader.found)

    def _note(self, reading: Reading, place: Token, text: str = "") -> None:
        self.found.doubts.append(Doubt(reading, place, text))

    def _lookup(self, name: Name, arguments: Sequence[Expr] | None) -> Expr | None:
        """A function that the manuscript defines is written out where it is used, and so is S(0)."""
        stated = self._manuscript.starts if arguments is None else self._manuscript.definitions
        fitting = [each for each in stated.get(name, ()) if len(each.arguments) == len(arguments or ())]
        fitting = [each for each in fitting if each.arguments != (self._vocabulary.time,)]
        if not fitting:
            return None
        definition = self.context.nearest_first(fitting)[0]
        if any(each.value != definition.value for each in fitting):
            self._note(Reading.RIVAL, definition.statement.first, f"{name}(0)" if arguments is None else str(name))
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
        self.used.add(formula.statement)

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
        """A formula comes before a value, and one of the compartments before one of constants."""
        candidates = self.context.nearest_first(self._manuscript.definitions.get(name, []))
        formulas: list[Formula] = []
        values: dict[Definition, Formula | None] = {}
        for each in candidates:
            try:
                formula = self._stated(each)
            except RefusalError:
                if not formulas and self._must_be_read(each):
                    raise
                values[each] = None
                continue
            if ir.is_constant(formula.value):
                values[each] = formula
            elif self._is_defining(each, formula):
                formulas.append(formula)
        if formulas:
            self.found.doubts += [Doubt(Reading.NOT_TAKEN, each.statement.first, str(name)) for each in values]
            return self._chosen(str(name), sorted(formulas, key=lambda each: not self.varies(each)))
        self._has_fixed_total |= name == TOTAL and (bool(values) or self.context.is_in_a_table(name))
        if value := self._only_value(name, values):
            return value
        for each in candidates:
            self._note(Reading.NOT_TAKEN, each.statement.first, str(name))
        return None

    def _chosen(self, name: str, formulas: Sequence[Formula]) -> Formula:
        first = formulas[0]
        if any(other.value != first.value for other in formulas):
            self._note(Reading.RIVAL, first.place, name)
        elif self.context.is_anothers(first.statement.display):
            self._note(Reading.BORROWED, first.place, name)
        return first

    def _only_value(self, name: Name, values: dict[Definition, Formula | None]) -> Formula | None:
        """One beside the equations is theirs. Any other must be the only one, and no special case."""
        own = {each: formula for each, formula in values.items() if self.context.is_own(each)}
        if len({each and (each.value, each.unit) for each in (own or values).values()}) != 1:
            return None
        for each, formula in (own or values).items():
            is_zero = formula is not None and formula.value == ZERO and each.statement.display.is_inline
            is_in_doubt = is_zero or self.context.is_special(each) or self.context.is_in_a_table(name)
            if own or not is_in_doubt:
                return formula
        return None

    def _stated(self, definition: Definition, bound: dict[Name, Expr] | None = None) -> Formula:
        signs, unit = with_unit(definition, self._manuscript.text)
        formula = self._read(signs, definition.statement, bound)
        if unit and not ir.is_constant(formula.value):
            formula, unit = self._read(definition.value, definition.statement, bound), None
        if is_range(formula.value) and all(sign.type != "LETTER" for sign in signs):
            raise RefusalError(signs[0], "this may be a range")
        if definition.is_inverse:
            return replace(formula, value=ir.divide(ONE, formula.value), unit=unit and Unit(unit.name, -unit.power))
        return replace(formula, unit=unit)

    def _must_be_read(self, definition: Definition) -> bool:
        """A formula beside the system, which is no mere value."""
        kinds, is_inline = [sign.type for sign in definition.value], definition.statement.display.is_inline
        has_state = any(sign == name.base for sign in definition.value for name in self.compartments)
        if is_inline and kinds[:2] in (["NUMBER", "LPAR"], ["NUMBER", "LSQB"]):
            return False
        is_formula = has_state or (not is_inline and bool({"GREEK", "CASES"} & set(kinds)))
        return is_formula and self.context.is_near(definition) and not self.context.is_special(definition)

    def _is_defining(self, definition: Definition, formula: Formula) -> bool:
        name, names, context = definition.name, formula.found.names, self.context
        if self._leads_to(name, names):
            return False
        is_plain_sum = all(isinstance(term, Ref) for term in ir.operands(formula.value, "+"))
        if name.base == TOTAL.base and is_plain_sum and any(self._is_missing_state(other) for other in names):
            self._has_fixed_total |= name == TOTAL
            return False
        varies = self.varies(formula)
        if context.is_own(definition) or (varies and (name.base in USUALLY_DEFINED or name in self.found.timed)):
            return True
        is_in_reach = context.is_near(definition) or (varies and context.comes_before(definition))
        return is_in_reach and context.is_introduced(definition) and not context.is_special(definition)

    def _is_missing_state(self, name: Name) -> bool:
        """The R of N = S + I + R, where the system leaves it out."""
        is_known = (
            self._vocabulary.is_compartment(name) or name in self._manuscript.definitions or name in self.found.names
        )
        return name.base in USUAL_COMPARTMENTS and not is_known

    def _leads_to(self, name: Name, names: dict[Name, Token]) -> bool:
        return name in reachable(names, lambda other: self.lets[other].found.names if other in self.lets else ())

    def varies(self, formula: Formula, depth: int = 2) -> bool:
        if TIME in ir.walk(formula.value) or any(map(self._vocabulary.is_compartment, formula.found.names)):
            return True
        for name in formula.found.names if depth else ():
            for each in self.context.nearest_first(self._manuscript.definitions.get(name, []))[:1]:
                with contextlib.suppress(RefusalError):
                    if self.varies(self._stated(each), depth - 1):
                        return True
        return False

    def _starts(self) -> Iterator[tuple[Name, Formula]]:
        for name in self.compartments:
            nought = name.subscripted("0")
            if name in self._manuscript.starts:
                formulas = self._initial_values(name, self._manuscript.starts[name])
            elif nought != R0 and nought not in self.found.names:
                plain = [
                    each for each in self._manuscript.definitions.get(nought, []) if not self.context.is_special(each)
                ]
                stated = self._initial_values(name, plain)
                formulas = [each for each in stated if ir.is_constant(each.value)]
                self.found.doubts += [Doubt(Reading.AS_START, each.place, str(nought)) for each in formulas[:1]]
            else:
                continue
            if formulas := [each for each in formulas if ir.is_constant(each.value)] or formulas:
                self._take(formula := self._chosen(f"{name}(0)", formulas))
                self._resolve()
                yield name, formula

    def _initial_values(self, name: Name, candidates: Sequence[Definition]) -> list[Formula]:
        """The R_0 of R(0) = R_0 must not take the value of the reproduction number."""
        found = []
        for each in self.context.nearest_first(candidates):
            with contextlib.suppress(RefusalError):
                formula = self._stated(each, self._sizes())
                if not (self.varies(formula) or formula.unit or R0 in formula.found.names):
                    found.append(formula)
                    continue
            self._note(Reading.LEFT_OUT, each.statement.first, f"{name}(0)")
        return found

    def _sizes(self) -> dict[Name, Expr]:
        """The N = 1000 of a total that is also a sum, for an initial value such as N - 1."""
        sizes: dict[Name, set[Expr]] = defaultdict(set)
        for name in (name for name in self.lets if name.base == TOTAL.base):
            for each in self.context.nearest_first(
                [*self._manuscript.definitions[name], *self._manuscript.starts.get(name, ())]
            ):
                with contextlib.suppress(RefusalError):
                    sizes[name] |= set(filter(ir.is_constant, [self._stated(each).value]))
        return {name: values.pop() for name, values in sizes.items() if len(values) == 1}

    def is_default_total(self, name: Name) -> bool:
        """Whether it is an N that the manuscript neither defines nor shows to be a constant."""
        if name != TOTAL or name not in self.parameters or self.parameters[name] or self._has_fixed_total:
            return False
        if self.context.calls_total_constant or any(ref(TOTAL) in ir.walk(each.value) for each in self.starts.values()):
            return False
        changes = {subject: each.value for subject, each in self.changes.items()}
        return not is_reduced(changes, [each.value for each in self.lets.values()])
