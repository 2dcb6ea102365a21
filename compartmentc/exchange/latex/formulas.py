"""The tree of a formula as an expression, with the readings that had to be chosen."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lark import Token

from compartmentc.diagnostics import plural
from compartmentc.exchange.latex.commands import FUNCTION_NAMES
from compartmentc.exchange.latex.doubts import Doubt, Reading, RefusalError
from compartmentc.exchange.latex.factors import (
    DIFFERENTIALS,
    PARTIAL,
    Factor,
    Name,
    lone_name,
    only_product,
    whole_name,
)
from compartmentc.exchange.latex.manuscript import is_start
from compartmentc.exchange.latex.vocabulary import Chosen, Vocabulary
from compartmentc.ir import ONE, PI, TIME, ZERO, Expr, Op, Ref, expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.language.calls import STAGES_HINT
from compartmentc.language.numerals import exact_number
from compartmentc.language.source import Node, tokens_in

BRACKETS = ("round", "square")
LONGEST_CLOSING = 20
EULER = Name("e")
NO_DERIVATIVE = "a derivative cannot stand on the right side"
# The value of a name at its arguments, or at the start where they are None. It gives None where none is stated.
Lookup = Callable[[Name, Sequence[Expr] | None], Expr | None]


@dataclass
class Findings:
    """What a formula has, beside its value."""

    names: dict[Name, Token] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)
    # The names that are written with (t), with (t - 2), and the places where e has an exponent.
    timed: set[Name] = field(default_factory=set)
    shifted: dict[Name, Token] = field(default_factory=dict)
    exponentials: list[Doubt] = field(default_factory=list)

    def update(self, other: "Findings") -> None:
        self.names |= {name: place for name, place in other.names.items() if name not in self.names}
        self.doubts += other.doubts
        self.timed |= other.timed
        self.shifted |= other.shifted
        self.exponentials += other.exponentials


def ref(name: Name) -> Ref:
    """Under a key that tells all names apart. The listing gives each its final spelling."""
    return Ref("parameter", repr(name))


def delay(name: Name, place: Token) -> RefusalError:
    return RefusalError(place, f"{name} is taken at another time than t, and a model cannot have a delay", STAGES_HINT)


class FormulaReader:
    def __init__(
        self, vocabulary: Vocabulary, text: str, lookup: Lookup, bound: Mapping[Name, Expr] | None = None
    ) -> None:
        self._vocabulary, self._text, self._lookup, self._bound = vocabulary, text, lookup, bound or {}
        self.found = Findings()
        self._in_wave = False

    def value(self, node: Node) -> Expr:
        if node.data != "sum":
            return ir.switch(self._condition(node))
        terms, is_negative = [], False
        for part in node.children:
            if isinstance(part, Token):
                is_negative ^= part.type == "MINUS"
                continue
            term = self.product(self._named(part))
            terms.append(ir.negate(term) if is_negative else term)
            is_negative = False
        return ir.add(*terms)

    def _named(self, product: Node) -> list[Factor]:
        chosen: list[Chosen] = []
        factors = self._vocabulary.named(product, chosen)
        self.found.doubts += [self._doubt(*choice) for choice in chosen]
        if place := _derivative_among(factors):
            raise RefusalError(place.first, NO_DERIVATIVE, "write out what it stands for")
        return factors

    def _is_time(self, factor: Factor) -> bool:
        return factor.name == self._vocabulary.time

    def _doubt(self, reading: Reading, first: Factor, last: Factor) -> Doubt:
        start, end = first.first.start_pos, last.last.end_pos or 0
        # The tree has no closing brackets.
        texts = (self._text[start:stop] for stop in range(end, end + LONGEST_CLOSING))
        is_closed = (
            text for text in texts if all(text.count(one) <= text.count(other) for one, other in ("{}", "()", "[]"))
        )
        text = next(is_closed, self._text[start:end])
        return Doubt(reading, first.first, text)

    def _note(self, reading: Reading, first: Factor, last: Factor | None = None) -> None:
        self.found.doubts.append(self._doubt(reading, first, last or first))

    def product(self, factors: Sequence[Factor]) -> Expr:
        result: Expr = ONE
        at, divisor = 0, None
        while at < len(factors):
            factor, (value, taken) = factors[at], self._operand(factors, at)
            if at and factor.kind == factors[at - 1].kind == "NUMBER" and not factor.operator:
                raise RefusalError(factor.first, "two numbers stand side by side")
            if divisor and not factor.operator:
                self._note(Reading.SLASH, divisor, factors[at + taken - 1])
            if self._is_time(factor) and any(self._vocabulary.is_compartment(each.name) for each in factors):
                reading = Reading.T_AS_RATE if self._vocabulary.has_rate_named_t else Reading.TIME
                self._note(reading, factors[0], factors[-1])
            value = ir.negate(value) if factor.is_negated else value
            divisor = factor if factor.operator == "OVER" else None
            result = ir.divide(result, value) if divisor else ir.multiply(result, value)
            at += taken
        return result

    def _operand(self, factors: Sequence[Factor], at: int) -> tuple[Expr, int]:
        """The value that begins here, and the number of factors that it takes."""
        factor = factors[at]
        if factor.stray:
            raise RefusalError(factor.stray, "this subscript or superscript belongs to no name")
        if factor.kind == "FUNCTION":
            return self._call(factor, factors[at + 1 :])
        if factor.name is None:
            if factor.order:
                raise RefusalError(factor.first, NO_DERIVATIVE)
            return self._raised(self._compound(factor), factor), 1
        name = factor.name
        if factor.order and (factor.kind == "accented" or self._vocabulary.is_compartment(name)):
            raise RefusalError(factor.first, NO_DERIVATIVE, "write out what it stands for")
        name = name.primed(factor.order)
        if name == EULER and factor.powers and self._is_exponential(factor):
            return self._raised(Op("exp", (self.value(factor.powers[0]),)), factor, 1), 1
        bracket = next((each for each in factors[at + 1 : at + 2] if each.kind in BRACKETS and not each.operator), None)
        if bracket and (value := self._at(name, factor, bracket)):
            if bracket.order or bracket.stray:
                raise RefusalError(bracket.last, NO_DERIVATIVE if bracket.order else "this script belongs to no name")
            return self._raised(self._raised(value, factor), bracket), 2
        if name == Name("pi") and (self._in_wave or self._is_full_turn(factors, at)):
            return self._raised(PI, factor), 1
        return self._raised(self._name(name, factor), factor), 1

    def _is_exponential(self, e: Factor) -> bool:
        """e^2 is the square of a parameter, and so is any fixed power where e also stands alone."""
        exponent = tokens_in(e.powers[0])
        is_fixed = all(token.type in ("NUMBER", "MINUS", "OVER", "FRACTION") for token in exponent)
        if self._vocabulary.is_compartment(EULER):
            return False
        if exponent == ["2"] or (is_fixed and self._vocabulary.has_bare_e):
            self._note(Reading.E_AS_NAME, e)
            return False
        (self.found.doubts if is_fixed else self.found.exponentials).append(self._doubt(Reading.EULER, e, e))
        return True

    def _is_full_turn(self, factors: Sequence[Factor], at: int) -> bool:
        """The 2 pi of a frequency."""
        has_state = any(self._vocabulary.is_compartment(each.name) for each in factors)
        is_turn = (
            at > 0 and factors[at - 1].head == "2" and not has_state and Name("pi") not in self._vocabulary.defined
        )
        if is_turn:
            self._note(Reading.PI_AS_NUMBER, factors[at - 1], factors[at])
        return is_turn

    def _name(self, name: Name, factor: Factor) -> Expr:
        if name in self._bound:
            return self._bound[name]
        if name == self._vocabulary.time and not self._vocabulary.has_rate_named_t:
            return TIME
        self.found.names.setdefault(name, factor.first)
        return ref(name)

    def _at(self, name: Name, factor: Factor, bracket: Factor) -> Expr | None:
        """The value of a name whose bracket holds its arguments. None where it is a product."""
        vocabulary, parts = self._vocabulary, bracket.parts
        is_state, names = vocabulary.is_compartment(name), list(map(lone_name, parts))
        if (
            name == vocabulary.time
            or name == Name("pi")
            and self._in_wave
            or parts[0].data != "sum"
            and not is_start(parts[0])
        ):
            return None
        if names == [vocabulary.time]:
            self.found.timed.add(name)
            return self._name(name, factor)
        if bracket.kind == "round" and len(parts) == 1 and is_start(parts[0]):
            if value := self._lookup(name, None):
                return value
            raise RefusalError(factor.first, f"{name}(0) is used, but is not given", "write a parameter in its place")
        if name in vocabulary.defined and not is_state:
            trial = FormulaReader(vocabulary, self._text, self._lookup, self._bound)
            if value := self._lookup(name, [trial.value(part) for part in parts]):
                self.found.update(trial.found)
                return value
        if len(parts) == 1 and self._is_shift(parts[0]):
            if is_state:
                raise delay(name, factor.first)
            self.found.shifted[name] = factor.first
        elif len(parts) > 1 or (
            bracket.kind == "round" and not is_state and not bracket.powers and _is_one_name(parts[0])
        ):
            hint = "add its definition to the text, or write \\cdot for a product"
            raise RefusalError(factor.first, f"{name} is used as a function, and no definition of it is found", hint)
        if not is_state:
            self._note(Reading.PRODUCT, factor, bracket)
        return None

    def _is_shift(self, argument: Node) -> bool:
        terms = [part for part in argument.children if not isinstance(part, Token)]
        first = argument.children[0]
        is_time = [tokens_in(term) == [self._vocabulary.time.base] for term in terms]
        return any(is_time) and (len(terms) > 1 or isinstance(first, Token))

    def _raised(self, base: Expr, factor: Factor, skipped: int = 0) -> Expr:
        for power in factor.powers[skipped:]:
            base = Op("^", (base, self.value(power)))
        return base

    def _compound(self, factor: Factor) -> Expr:
        if factor.kind == "NUMBER":
            if (number := exact_number(str(factor.head))) is None:
                raise RefusalError(factor.first, "this constant is past the limits: 1e-308 to 1.8e308")
            return number
        if factor.kind == "piecewise":
            return self._piecewise(factor)
        if factor.kind == "accented":
            raise RefusalError(factor.first, "an accent must stand over one name")
        if factor.kind in BRACKETS and len(factor.parts) > 1:
            raise RefusalError(factor.first, "this bracket holds a list, where a number is needed")
        first, *others = map(self.value, factor.parts)
        if factor.kind == "fraction":
            return ir.divide(first, others[0])
        if factor.kind == "root":
            return Op("^", (first, ir.divide(ONE, others[0]))) if others else Op("sqrt", (first,))
        return first if factor.kind in BRACKETS else Op("abs" if factor.kind == "absolute" else "floor", (first,))

    def _call(self, function: Factor, rest: Sequence[Factor]) -> tuple[Expr, int]:
        if function.head not in FUNCTION_NAMES:
            raise RefusalError(function.first, f"the language has no function {function.head}")
        name = FUNCTION_NAMES[function.head]
        if not rest or rest[0].operator or function.order:
            raise RefusalError(function.first, f"{function.head} has no argument")
        if any("-" in tokens_in(power) for power in function.powers):
            raise RefusalError(
                function.first, "this may be an inverse or a reciprocal", "write \\arctan, or a fraction"
            )
        if function.head == "log":
            self._note(Reading.LOG, function)
        was_in_wave, self._in_wave = self._in_wave, self._in_wave or FUNCTIONS[name].is_wave
        if rest[0].kind in BRACKETS:
            taken, arguments = [rest[0]], list(map(self.value, rest[0].parts))
        else:
            taken = [rest[0], *itertools.takewhile(self._is_in_argument, rest[1:])]
            taken += [
                each
                for each in rest[len(taken) :][:1]
                if each.kind in BRACKETS and self._vocabulary.time.base in tokens_in(each.head)
            ]
            arguments = [self.product(taken)]
            if len(taken) > 1 or rest[1:]:
                self._note(Reading.ARGUMENT, function, taken[-1])
        self._in_wave = was_in_wave
        if not FUNCTIONS[name].takes(len(arguments)):
            raise RefusalError(function.first, f"{function.head} cannot take {plural(len(arguments), 'argument')}")
        value = self._raised(Op(name, tuple(arguments)), function)
        return self._raised(value, rest[0]) if rest[0].kind in BRACKETS else value, 1 + len(taken)

    def _is_in_argument(self, factor: Factor) -> bool:
        is_simple = factor.kind in ("LETTER", "GREEK", "WORD", "NUMBER") and not factor.operator
        return is_simple and not self._vocabulary.is_compartment(factor.name)

    def _piecewise(self, factor: Factor) -> Expr:
        cases: list[Any] = [case.children for case in factor.parts]
        if isinstance(cases[-1][1], Token):
            value = self.value(cases.pop()[0])
        else:
            value = ZERO
            self.found.doubts.append(Doubt(Reading.NO_OTHERWISE, factor.first))
        for then, condition in reversed(cases):
            if isinstance(condition, Token):
                raise RefusalError(condition, "only the last case can be for all others")
            value = Op("if", (self._condition(condition), self.value(then), value))
        return value

    def _condition(self, node: Node) -> Expr:
        if node.data == "comparison":
            sides = itertools.pairwise(map(self.value, node.children[::2]))
            return ir.joined("and", list(map(Op, map(str, node.children[1::2]), sides)))
        if node.data != "sum":
            return Op("and" if node.data == "both" else "or", tuple(map(self._condition, node.children)))
        factors = only_product(node)
        if len(factors) == 1 and factors[0].kind in BRACKETS and len(factors[0].parts) == 1:
            return self._condition(factors[0].parts[0])
        raise RefusalError(tokens_in(node)[0], "a condition is needed here, such as t < 10")


def _derivative_among(factors: Sequence[Factor]) -> Factor | None:
    """Nobody means a product by dS/dx, since the d would cancel."""
    for at, factor in enumerate(factors):
        above, below = map(only_product, factor.parts) if factor.kind == "fraction" else ([], [])
        if factor.operator == "OVER" and len(factors) > at + 1 and not factors[at + 1].operator:
            above, below = [each for each in factors[:at] if each.name in DIFFERENTIALS], list(factors[at : at + 2])
        is_quotient = above and len(below) == 2 and above[0].name in DIFFERENTIALS and below[0].name == above[0].name
        if is_quotient or (factor.name and factor.name.base == PARTIAL.base):
            return factor
    return None


def _is_one_name(argument: Node) -> bool:
    factors = only_product(argument)
    return bool(whole_name(factors)) and sum(each.name is not None for each in factors) == 1 and not factors[0].powers
