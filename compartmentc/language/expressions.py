"""Syntax trees of expressions to checked expressions."""

import datetime
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from lark import Token

from compartmentc.diagnostics import ModelError, Span, plural
from compartmentc.ir import PI, TIME, Expr, Index, Number, Op, Ref, Unit, expr as ir
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.tables import times_of
from compartmentc.ir.units import scaled, unit_name
from compartmentc.language import catalogue, data, limits
from compartmentc.language.calls import not_a_function
from compartmentc.language.numerals import exact_number
from compartmentc.language.printed import named_moment
from compartmentc.language.scope import Scope, already_reported
from compartmentc.language.source import Node, bare_name, factors_in

CONDITIONS = ("comparison", "conjunction", "disjunction", "negation_of")
COMPARISON_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!="}

# Dates in other spellings, which are also valid arithmetic.
OTHER_DATE = re.compile(r"\d\d?([-/])\d\d?\1(19|20)\d\d|(19|20)\d\d/\d\d?/\d\d?")
SHORT_DATE = re.compile(r"(19|20)\d\d[-/]\d\d?|0\d[-/]\d+([-/]\d\d)?|\d\d[-/]0\d([-/]\d\d)?")

T = TypeVar("T")


def gather(*tasks: Callable[[], Any]) -> list[Any]:
    """The result of each task or, where any fail, one error with all their diagnostics."""
    results = []
    faults: list[ModelError] = []
    for task in tasks:
        try:
            results.append(task())
        except ModelError as error:
            faults.append(error)
    if faults:
        raise ModelError(diagnostic for fault in faults for diagnostic in fault.diagnostics)
    return results


def each(read: Callable[[Any], T], nodes: Iterable[Any]) -> list[T]:
    return gather(*(functools.partial(read, node) for node in nodes))


class Reader:
    """Reads the expressions of one file. `2 weeks` counts in the unit of the time axis, unless another is given."""

    def __init__(self, scope: Scope, counting_in: str = "") -> None:
        self.scope, self.span, self._counting_in = scope, scope.source.span, counting_in
        # Those of the name whose value is being read. A file may have a series for each of their groups.
        self.own_indices: tuple[Index, ...] = ()

    def value(self, node: Node) -> Expr:
        """A condition counts as 1 or 0."""
        if node.data in CONDITIONS:
            return ir.switch(self.condition(node))
        if node.data in ("sum", "product") and len(node.children) <= 5:
            self._refuse_other_date(node)
        expr: Expr = getattr(self, f"_{node.data}")(node, *node.children)
        if node.data in ("power", "raised", "product", "call") and isinstance(expr, Op):
            self._check_arithmetic(expr, node)
        return expr

    def values(self, nodes: Iterable[Node]) -> list[Expr]:
        return each(self.value, nodes)

    def constant(self, node: Node, what: str, hint: str = "") -> float:
        expr = self.value(node)
        if not ir.is_constant(expr):
            raise catalogue.NOT_CONSTANT.error(self.span(node), f"{what} must be arithmetic on numbers", hint)
        value = float(expr.value if isinstance(expr, Number) else evaluate(expr, {}))
        if not math.isfinite(value):
            raise catalogue.BAD_VALUE.error(self.span(node), f"{what} is not a finite number")
        return value

    def condition(self, node: Node) -> Expr:
        if node.data == "array" and len(node.children) == 1:
            return self.condition(node.children[0])
        if node.data == "comparison":
            self.refuse_shared_unit(node.children[::2])
            sides, signs = self._compared(node.children[::2]), node.children[1::2]
            ops = (COMPARISON_SIGNS.get(sign, str(sign)) for sign in signs)
            return ir.joined("and", list(map(Op, ops, itertools.pairwise(sides))))
        if node.data in CONDITIONS:
            op = {"conjunction": "and", "disjunction": "or", "negation_of": "not"}[node.data]
            return Op(op, tuple(each(self.condition, node.children)))
        expr = self.value(node)
        if isinstance(expr, Ref) and (symbol := self.scope.symbols.get(expr.name)) and symbol.is_condition:
            return Op(">", (expr, ir.number(0.5)))
        hint = f"compare it with something: {self.scope.source.quote(node)[:40]} > 0"
        raise catalogue.WRONG_KIND.error(self.span(node), "a condition is needed here, and this is a number", hint)

    def _compared(self, sides: list[Node]) -> list[Expr]:
        """Beside an index, a label stands for its group: `a == child`."""
        words = list(map(bare_name, sides))
        index = next((self.scope.indices[word] for word in words if word in self.scope.indices), None)
        if index is None:
            return self.values(sides)
        labels, first = index.dimension.labels, index.dimension.first
        groups = {word: ir.number(first + labels.index(word)) for word in words if word in labels}
        groups = {word: number for word, number in groups.items() if word not in self.scope.symbols}
        return [groups.get(word) or self.value(side) for word, side in zip(words, sides, strict=True)]

    def _refuse_other_date(self, node: Node) -> None:
        text = self.scope.source.quote(node)
        if OTHER_DATE.fullmatch(text) or (self.scope.time.origin and SHORT_DATE.fullmatch(text)):
            hint = "write a date as 2024-04-01; for arithmetic, add spaces"
            raise catalogue.DATE.error(self.span(node), f"{text} looks like a date, but would be arithmetic", hint)

    def _check_arithmetic(self, expr: Op, node: Node) -> None:
        if expr.op == "/" and ir.is_constant(expr.args[1]) and evaluate(expr.args[1], {}) == 0:
            raise catalogue.BAD_VALUE.error(self.span(node), "this divides by zero")
        if ir.is_constant(expr) and not math.isfinite(value := float(evaluate(expr, {}))):
            if math.isnan(value) or expr.op == "log":
                raise catalogue.BAD_VALUE.error(self.span(node), "this has no real value")
            raise catalogue.LIMIT.error(self.span(node), "this constant is too large: the limit is 1.8e308")

    def _number(self, node: Node, token: Token) -> Expr:
        if (number := exact_number(token.replace("−", "-"))) is None:
            message = f"this constant is past the limits: 1e-308 to 1.8e308, and {limits.NUMBER_DIGITS} digits"
            raise catalogue.LIMIT.error(self.span(node), message)
        return number

    def date(self, token: Token) -> datetime.date:
        try:
            return datetime.date(*map(int, token.split("-")))
        except ValueError:
            raise catalogue.DATE.error(self.span(token), f"{token} is not a date", "write year-month-day") from None

    def _date(self, node: Node, token: Token) -> Expr:
        if self.scope.time.origin is None:
            hint = f"start the axis with a date, as in: time from {token}; for a subtraction, add spaces"
            raise catalogue.DATE.error(self.span(node), "a date needs a calendar time axis", hint)
        return ir.number(self.scope.time.time_of(self.date(token)))

    def _ref(self, node: Node, name: Token, *subscripts: Node) -> Expr:
        if name not in self.scope.symbols and not subscripts:
            if name in self.scope.indices:
                return _as_number(self.scope.indices[name])
            if name in ("t", "pi"):
                return TIME if name == "t" else PI
        if name == "N" and name not in self.scope.symbols and name not in self.scope.doubtful:
            self.scope.default_n = self.scope.default_n or name
            return Ref("let", "N")
        ref = self.scope.ref(node, whole=self.scope.bare_is_total)
        value = self.scope.converted(ref)
        return value if subscripts else ir.total(value, ir.free_indices(ref))

    def _element_at(self, node: Node, *parts: Node) -> Expr:
        ref, moment = named_moment(node)
        value = self.value(ref)
        if bare_name(moment) != "t":
            raise not_a_function(node, self.scope)
        return value

    def _time_unit(self, node: Node, word: Token) -> Expr:
        return Number(Unit(unit_name(word)).size_in(self._counting_in or self.axis_unit(word)))

    def axis_unit(self, word: Token) -> str:
        """`word` is a unit that has to be converted to it."""
        if unit_name(unit := self.scope.time.unit):
            return unit
        if "time" in self.scope.doubtful:
            raise already_reported()
        message = f"{unit} is no unit that {word} can be converted to" if unit else "the time axis has no unit"
        hint = "say what t and all plain rates count in: time … in hours, days, weeks, months or years"
        raise catalogue.UNIT.error(self.span(word), message, hint)

    def refuse_shared_unit(self, nodes: Sequence[Node | None]) -> None:
        """In `1, 2, 3 weeks`, the unit may be meant for all."""
        plain = None
        for node in filter(None, nodes):
            last = node.children[-1] if node.data == "product" else node
            if plain and last.data == "time_unit" and unit_name(last.children[0]) != unit_name(self.scope.time.unit):
                raise shared_unit(self.span(plain), last.children[0], self.scope.time.unit)
            plain = node if node.data == "number" and node.children[0].strip("0.") else plain

    def _rescaled(self, node: Node, part: Node, factor: Fraction) -> Expr:
        return scaled(self.value(part), factor)

    def _sum(self, node: Node, *parts: Node) -> Expr:
        terms = self.values(parts[::2])
        signed = (term if sign == "+" else ir.negate(term) for sign, term in zip(parts[1::2], terms[1:], strict=True))
        return ir.add(terms[0], *signed)

    def _product(self, node: Node, *parts: Node) -> Expr:
        divides = [below for _, below in factors_in(node)]
        for at in range(2, len(divides)):
            if parts[2 * at].data == "time_unit" and divides[at - 1] and not divides[at]:
                raise self._unit_after_divisor(parts[2 * at - 2], parts[2 * at])
        factors = self.values(parts[::2])
        numerator = ir.multiply(*(factor for factor, below in zip(factors, divides, strict=True) if not below))
        return Op("/", (numerator, ir.multiply(*itertools.compress(factors, divides)))) if any(divides) else numerator

    def _unit_after_divisor(self, divisor: Node, unit: Node) -> ModelError:
        number, word = self.scope.source.quote(divisor), unit.children[0]
        number = f"({number})" if divisor.data in ("sum", "product") else number
        hint = f"write /({number} {word}) to divide by that time, or put the fraction in brackets: (…/{number}) {word}"
        return catalogue.UNIT.error(self.span(unit), f"{word} may belong to {number} or to the whole fraction", hint)

    def _sign(self, node: Node, sign: Token, operand: Node) -> Expr:
        return self.value(operand) if sign == "+" else ir.negate(self.value(operand))

    def _power(self, node: Node, base: Node, exponent: Node) -> Expr:
        if self._is_euler(base):
            return Op("exp", (self.value(exponent),))
        return Op("^", tuple(self.values([base, exponent])))

    def _raised(self, node: Node, base: Node, superscript: Token) -> Expr:
        exponent = ir.number(int(self.scope.source.exponent(node)[:18]))
        return Op("exp", (exponent,)) if self._is_euler(base) else Op("^", (self.value(base), exponent))

    def _is_euler(self, base: Node) -> bool:
        return bare_name(base) == "e" and self.scope.is_free("e")

    def _choice(self, node: Node, condition: Node, then: Node, otherwise: Node) -> Expr:
        parts = gather(lambda: self.condition(condition), lambda: self.value(then), lambda: self.value(otherwise))
        return Op("if", tuple(parts))

    def _loop(self, node: Node, function: Token, body: Node, *names: Token) -> Expr:
        if function != "sum":
            raise catalogue.ARGUMENTS.error(self.span(function), "only sum(… for index) runs over groups")
        if len(set(names)) < len(names):
            raise catalogue.DUPLICATE.error(self.span(names[-1]), "this sum names an index twice")
        return ir.total(self.value(body), [self.scope.index(name) for name in names])

    def _call(self, node: Node, function: Token, *arguments: Node) -> Expr:
        if function in ir.TABLES:
            return self._table(node, function, arguments)
        if self.scope.is_named_moment(function, arguments):
            return self.value(named_moment(node)[0])
        name = "log" if function == "ln" and self.scope.is_free("ln") else str(function)
        if name not in FUNCTIONS:
            raise not_a_function(node, self.scope)
        wanted = FUNCTIONS[name].arity
        if not FUNCTIONS[name].takes(len(arguments)):
            message = f"{function} takes {plural(wanted or 'two or more', 'argument')}, not {len(arguments)}"
            hint = "numbers take a decimal point, not a comma" if wanted and len(arguments) > wanted else ""
            raise catalogue.ARGUMENTS.error(self.span(node), message, hint)
        return Op(name, tuple(self.values(arguments)))

    def _table(self, node: Node, kind: Token, arguments: tuple[Node, ...]) -> Expr:
        if len(arguments) == 1 and data.is_file(arguments[0]):
            entries: list[Expr] = data.series(arguments[0], self.scope, self.own_indices, is_linear=kind == "linear")
        elif arguments and all(argument.data == "argument" for argument in arguments):
            self.refuse_shared_unit([argument.children[0] for argument in arguments])
            entries = self.values(part for argument in arguments for part in argument.children)
        else:
            hint = f'write {kind}(0: 1, 30: 0.4) or {kind}(csv("file.csv", "column"))'
            raise catalogue.ARGUMENTS.error(self.span(node), f"{kind} takes pairs of time: value", hint)
        table = Op(str(kind), tuple(entries))
        times = [float(evaluate(time, {})) for time in times_of(table) if ir.is_constant(time)]
        for earlier, later in itertools.pairwise(times):
            if later <= earlier:
                message = f"the times of a table must rise, but {later:g} follows {earlier:g}"
                raise catalogue.BAD_VALUE.error(self.span(node), message)
        return table

    def _misplaced(self, node: Node, *parts: Node) -> Expr:
        what = {"string": "a text", "array": "a list", "argument": "a pair"}[node.data]
        raise catalogue.WRONG_KIND.error(self.span(node), f"a number is needed here, and this is {what}")

    _string = _argument = _misplaced

    def _array(self, node: Node, *cells: Node) -> Expr:
        """Square brackets around one thing. Among groups, `[0]*15` is more likely a list, as Python has it."""
        if len(cells) > 1 or (self.own_indices and cells[0].data == "number"):
            return self._misplaced(node)
        return self.value(cells[0])


def shared_unit(span: Span | None, word: str, axis: str) -> ModelError:
    message = f"a plain number counts in {axis or 'the unit of the axis'}, but may be meant in {word}, as the next is"
    return catalogue.UNIT.error(span, message, "give each number its unit")


def _as_number(index: Index) -> Expr:
    labels = index.dimension.labels
    if all(label.replace(".", "", 1).isdecimal() for label in labels):
        values = tuple(map(float, labels))
        if any(value != index.dimension.first + at for at, value in enumerate(values)):
            return ir.Lookup(values, (index,))
    return index
