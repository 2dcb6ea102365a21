"""Syntax trees of expressions to checked expressions."""

import datetime
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, TypeVar

from lark import Token

from compartmentc.diagnostics import Diagnostic, ModelError, choices_hint, plural
from compartmentc.ir import PI, TIME, ZERO, Expr, Index, Number, Op, Ref, expr as ir
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.tables import times_of
from compartmentc.language import catalogue, data, limits
from compartmentc.language.scope import Scope
from compartmentc.language.syntax import Node
from compartmentc.language.tokens import normal_name

CONDITIONS = ("comparison", "conjunction", "disjunction", "negation_of")
COMPARISON_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!="}
CALLABLE = (*FUNCTIONS, *ir.TABLES, "sum")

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
    """Reads the expressions of one file."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.span = scope, scope.source.span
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
        if node.data == "comparison":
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
        words = [side.children[0] if side.data == "ref" and len(side.children) == 1 else "" for side in sides]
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
        text = token.replace("−", "-")
        is_zero = not text.lower().partition("e")[0].strip("0.")
        if len(text) > limits.NUMBER_DIGITS or not (is_zero or 1e-308 < float(text) < math.inf):
            message = f"this constant is past the limits: 1e-308 to 1.8e308, and {limits.NUMBER_DIGITS} digits"
            raise catalogue.LIMIT.error(self.span(node), message)
        return ZERO if is_zero else Number(Fraction(text))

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
        return ref if subscripts else ir.total(ref, ir.free_indices(ref))

    def _sum(self, node: Node, *parts: Node) -> Expr:
        terms = self.values(parts[::2])
        signed = (term if sign == "+" else ir.negate(term) for sign, term in zip(parts[1::2], terms[1:], strict=True))
        return ir.add(terms[0], *signed)

    def _product(self, node: Node, *parts: Node) -> Expr:
        factors = self.values(parts[::2])
        divides = [False, *(sign.type == "OVER" for sign in node.children[1::2])]
        numerator = ir.multiply(*(factor for factor, below in zip(factors, divides, strict=True) if not below))
        return Op("/", (numerator, ir.multiply(*itertools.compress(factors, divides)))) if any(divides) else numerator

    def _sign(self, node: Node, sign: Token, operand: Node) -> Expr:
        return self.value(operand) if sign == "+" else ir.negate(self.value(operand))

    def _power(self, node: Node, *parts: Node) -> Expr:
        return Op("^", tuple(self.values(parts)))

    def _raised(self, node: Node, base: Node, superscript: Token) -> Expr:
        return Op("^", (self.value(base), ir.number(int(normal_name(superscript).replace("−", "-")[:18]))))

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
        if function not in FUNCTIONS:
            raise ModelError([self._not_a_function(function)])
        wanted = FUNCTIONS[function].arity
        if len(arguments) != wanted if wanted else len(arguments) < 2:
            message = f"{function} takes {plural(wanted or 'two or more', 'argument')}, not {len(arguments)}"
            hint = "numbers take a decimal point, not a comma" if wanted and len(arguments) > wanted else ""
            raise catalogue.ARGUMENTS.error(self.span(node), message, hint)
        return Op(str(function), tuple(self.values(arguments)))

    def _not_a_function(self, name: Token) -> Diagnostic:
        span = self.span(name)
        if name == "sum":
            return catalogue.ARGUMENTS.at(span, "sum runs over an index", "write sum(I[a] for a), or add with +")
        if name == "csv":
            hint = "use it as a whole value, param C[a, b] = csv(…), or inside steps(…) or linear(…)"
            return catalogue.WRONG_KIND.at(span, "a file cannot stand here", hint)
        if name in self.scope.symbols:
            hint = f"multiplication is never implied: write {name}*(…); a name needs no (t)"
            return catalogue.IMPLIED_PRODUCT.at(span, f"{name} is not a function", hint)
        hint = "write log, which is the natural logarithm" if name == "ln" else choices_hint(name, CALLABLE)
        return catalogue.UNKNOWN_NAME.at(span, f"unknown function {name}", hint)

    def _table(self, node: Node, kind: Token, arguments: tuple[Node, ...]) -> Expr:
        if len(arguments) == 1 and data.is_file(arguments[0]):
            entries: list[Expr] = data.series(arguments[0], self.scope, self.own_indices, is_linear=kind == "linear")
        elif arguments and all(argument.data == "argument" for argument in arguments):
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

    _string = _array = _argument = _misplaced


def _as_number(index: Index) -> Expr:
    labels = index.dimension.labels
    if all(label.replace(".", "", 1).isdecimal() for label in labels):
        values = tuple(map(float, labels))
        if any(value != index.dimension.first + at for at, value in enumerate(values)):
            return ir.Lookup(values, (index,))
    return index
