"""Expressions as MathML, with every digit of their numbers."""

import math
from xml.etree.ElementTree import Element

from compartmentc.exchange.exporting.ids import Ids
from compartmentc.ir import Expr, Number, Op, Ref, System, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import compartments_in, uses_time
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.tables import cases_of
from compartmentc.ir.text import number_text

NAMESPACE = "http://www.w3.org/1998/Math/MathML"
OPERATORS = {
    "+": "plus", "*": "times", "neg": "minus", "/": "divide", "^": "power",
    "<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq",
    **{name: function.mathml for name, function in FUNCTIONS.items()},
}  # fmt: skip


def node(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.text = text
    element.extend(children)
    return element


def _apply(operator: str, *args: Element) -> Element:
    return node("apply", node(operator), *args)


def _name(sbml_id: str) -> Element:
    return node("ci", text=sbml_id)


def _number(value: float) -> Element:
    mantissa, _, exponent = number_text(value).partition("e")
    if not exponent:
        return node("cn", text=mantissa)
    separator = node("sep")
    separator.tail = str(int(exponent))
    return node("cn", separator, text=mantissa, type="e-notation")


def _math(content: Element) -> Element:
    return node("math", content, xmlns=NAMESPACE)


def _time() -> Element:
    return node("csymbol", text="time", encoding="text", definitionURL="http://www.sbml.org/sbml/symbols/time")


class MathWriter:
    """Writes the language's conventions out, since SBML has none for 0/0 or for the root of round-off."""

    def __init__(self, system: System, ids: Ids) -> None:
        self._system, self._ids = system, ids
        self._start = environment(system)
        self._ratio, self.clip = ids.fresh("ratio"), ids.fresh("not_below_zero")
        self._called: set[str] = set()
        self.uses_clock = False

    def math(self, expr: Expr) -> Element:
        return _math(self._content(expr))

    def clock(self) -> Element:
        """The model's time: SBML's own always starts at 0."""
        return _math(_apply("plus", _time(), _number(self._system.time.start)))

    def function_definitions(self) -> list[Element]:
        is_empty = _apply("and", *(_apply("eq", _name(name), _number(0)) for name in "ab"))
        quotient = node("otherwise", _apply("divide", _name("a"), _name("b")))
        bodies = {
            self._ratio: ("ab", node("piecewise", node("piece", _number(0), is_empty), quotient)),
            self.clip: ("a", _apply("max", _name("a"), _number(0))),
        }
        return [
            node("functionDefinition", _math(node("lambda", *(node("bvar", _name(n)) for n in names), body)), id=name)
            for name, (names, body) in bodies.items()
            if name in self._called
        ]

    def _content(self, expr: Expr) -> Element:
        match expr:
            case Number(value):
                return _number(float(value))
            case Ref(_, name):
                return _name(self._ids[name])
            case Op("t"):
                self.uses_clock |= bool(self._system.time.start)
                return _name("t") if self._system.time.start else _time()
            case Op("pi"):
                return node("pi")
        assert isinstance(expr, Op)
        return self._operation(expr)

    def _operation(self, expr: Op) -> Element:
        match expr.op, expr.args:
            case op, _ if op in ("if", *ir.TABLES):
                return self._piecewise(*cases_of(expr))
            case "mod", (a, b):
                return self._content(ir.subtract(a, ir.multiply(b, Op("floor", (Op("/", (a, b)),)))))
            case "/", (a, b) if self._may_be_zero(b):
                return self._call(self._ratio, a, b)
            case "sqrt" | "^", (base, *exponent) if self._is_root(base, exponent):
                return _apply(OPERATORS[expr.op], self._call(self.clip, base), *map(self._content, exponent))
        return _apply(OPERATORS.get(expr.op, expr.op), *map(self._content, expr.args))

    def _call(self, function: str, *args: Expr) -> Element:
        self._called.add(function)
        return node("apply", _name(function), *map(self._content, args))

    def _at_start(self, expr: Expr) -> float:
        is_known = all(ref.name in self._start for ref in ir.references(expr))
        return float(evaluate(expr, self._start)) if is_known else math.nan

    def _may_be_zero(self, divisor: Expr) -> bool:
        """Without events or time, what starts away from 0 does not reach it together with its numerator."""
        if ir.is_constant(divisor):
            return False
        is_changed = bool(self._system.changed_by_events & self._system.needed_by(divisor))
        return is_changed or uses_time(self._system, divisor) or self._at_start(divisor) == 0

    def _is_root(self, base: Expr, exponent: list[Expr]) -> bool:
        is_whole = any(self._at_start(power).is_integer() for power in exponent)
        return bool(compartments_in(self._system, base)) and not is_whole

    def _piecewise(self, cases: list[tuple[Expr, Expr]], otherwise: Expr) -> Element:
        if not cases:
            return self._content(otherwise)
        listed = (node("piece", self._content(value), self._content(condition)) for condition, value in cases)
        return node("piecewise", *listed, node("otherwise", self._content(otherwise)))
