"""libsbml's formula trees as expressions of the language."""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from compartmentc.diagnostics import ModelError
from compartmentc.exchange.importing import functions
from compartmentc.exchange.importing.document import libsbml, refusal
from compartmentc.exchange.importing.functions import FALSE, TRUE, as_condition, as_value, is_condition
from compartmentc.exchange.importing.quantities import Quantities
from compartmentc.ir import ONE, PI, TIME, ZERO, Expr, Op, expr as ir
from compartmentc.ir.evaluate import evaluate

# Past these, a part of a formula gets a name of its own, well inside the language's limit on nesting.
DEEPEST_FORMULA = 25
LARGEST_FORMULA = 2000
MOST_NODES = 1_000_000
SMALLEST_NUMBER = 1e-307
DERIVATIVE = "wikipedia.org/wiki/Derivative"
Bound = Mapping[str, Expr]


def finite_number(value: float, where: str) -> Expr:
    if not math.isfinite(value) or 0 < abs(value) < SMALLEST_NUMBER:
        raise refusal(f"{where} has the value {value}")
    return ir.number(value) if value >= 0 else ir.negate(ir.number(-value))


class Formulas:
    """Function definitions are written out where they are called."""

    def __init__(self, model: Any, quantities: Quantities) -> None:
        self._model, self._quantities = model, quantities
        prefixes = ("AST_FUNCTION_", "AST_RELATIONAL_", "AST_LOGICAL_", "AST_CONSTANT_", "AST_")
        self._kinds: dict[int, str] = {}
        for constant, code in vars(libsbml()).items():
            if prefix := next((prefix for prefix in prefixes if constant.startswith(prefix)), None):
                self._kinds.setdefault(code, constant.removeprefix(prefix).lower())
        self._where, self._nodes = "", 0
        self._calling: list[str] = []
        self._extents: dict[Expr, tuple[int, int]] = {}
        # Each `delay`, and where it stands. Only the finished model can tell whether it is 0.
        self.delays: list[tuple[Expr, str]] = []

    def value(self, node: Any, where: str, bound: Bound | None = None) -> Expr:
        """`where` names the formula in messages, and `bound` gives its local names."""
        return as_value(self._read(node, where, bound))

    def condition(self, node: Any, where: str) -> Expr:
        return as_condition(self._read(node, where, None))

    def _read(self, node: Any, where: str, bound: Bound | None) -> Expr:
        self._where = where
        return self._node(node, bound or {})

    def _node(self, node: Any, bound: Bound) -> Expr:
        self._nodes += 1
        if self._nodes > MOST_NODES:
            raise ModelError(f"with its functions written out, the model is past the limit of {MOST_NODES} terms")
        kind = self._kinds.get(node.getType(), "unknown")
        if node.isNumber():
            return self._number(node, kind)
        if kind == "name":
            name = node.getName().strip()
            return bound[name] if name in bound else self._quantities.value_of(name, self._where)
        is_rate_of = kind == "rate_of" or kind == "function" and self._is_rate_of(node.getName())
        if is_rate_of and node.getNumChildren() == 1:
            return self._quantities.rate_of(self._node(node.getChild(0), bound), self._where)
        if kind == "piecewise":
            return self._piecewise(node, bound)
        args = [self._node(child, bound) for child in _operands(node, kind)]
        return self._compact(self._applied(node, kind, args))

    def _number(self, node: Any, kind: str) -> Expr:
        if kind == "rational" and node.getDenominator():
            parts = node.getNumerator(), node.getDenominator()
            return ir.divide(*(finite_number(part, self._where) for part in parts))
        if kind == "real_e" and math.isfinite(node.getMantissa()):
            # libsbml multiplies the two parts, which rounds.
            return finite_number(float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}"), self._where)
        return finite_number(node.getValue(), self._where)

    def _applied(self, node: Any, kind: str, args: list[Expr]) -> Expr:
        match kind, args:
            case "name_time", []:
                return functions.clock(self._quantities.start)
            case "name_avogadro", []:
                return ir.number(6.02214179e23)
            case "pi", []:
                return ir.number(math.pi) if self._quantities.names.is_taken("pi") else PI
            case "e", []:
                return Op("exp", (ONE,))
            case "true" | "false", []:
                return TRUE if kind == "true" else FALSE
            case "function", _:
                return self._call(node.getName(), args)
            case "delay", [value, delay]:
                self.delays.append((as_value(delay), self._where))
                return value
            case "plus", [first, second] if first == functions.clock(self._quantities.start) != TIME:
                if second == finite_number(self._quantities.start, self._where):
                    return TIME
        if kind in functions.ON_NUMBERS_ONLY and len(args) == 1:
            return self._worked_out(kind, as_value(args[0]))
        if (expr := functions.translated(kind, args)) is None:
            raise refusal(f"{self._where} uses {node.getName() or kind} of {len(args)} arguments")
        return expr

    def _worked_out(self, name: str, argument: Expr) -> Expr:
        if not ir.is_constant(argument):
            raise refusal(f"{self._where} uses the function {name}")
        try:
            value = functions.ON_NUMBERS_ONLY[name](float(evaluate(argument, {})))
        except (ValueError, ArithmeticError):
            value = math.nan
        return finite_number(value, f"{name} in {self._where}")

    def _is_rate_of(self, name: str) -> bool:
        """Before SBML had `rateOf`, COPASI and others defined a function without a value, and marked it as that."""
        definition = self._model.getFunctionDefinition(name)
        if definition is None:
            return False
        has_no_value = definition.getBody() is None or definition.getBody().isNaN()
        return DERIVATIVE in definition.getAnnotationString() or name == "rateOf" and has_no_value

    def _call(self, name: str, args: list[Expr]) -> Expr:
        definition = self._model.getFunctionDefinition(name)
        if definition is None or definition.getBody() is None:
            raise ModelError(f"{self._where} calls the function {name}, which the file does not define")
        if "sbml.org/annotations/distribution" in definition.getAnnotationString():
            raise refusal(f"{self._where} draws a random number by {name}")
        if name in self._calling:
            raise refusal(f"the function {name} calls itself")
        if (wanted := definition.getNumArguments()) != len(args):
            raise ModelError(f"{self._where} gives {name} {len(args)} arguments, but it takes {wanted}")
        if name == self._quantities.own_note.get("clip"):
            return args[0]
        self._calling.append(name)
        result = self._node(definition.getBody(), {definition.getArgument(n).getName(): args[n] for n in range(wanted)})
        self._calling.pop()
        return result

    def _piecewise(self, node: Any, bound: Bound) -> Expr:
        children = _operands(node, "piecewise")
        if len(children) % 2 and children[-1].isNaN():
            children.pop()
        parts = [self._node(child, bound) for child in children]
        conditions, values = [as_condition(part) for part in parts[1::2]], [as_value(part) for part in parts[::2]]
        if len(values) == len(conditions):
            self._quantities.remark(f"Where no piece applies, {self._where} is undefined in SBML, and 0 here.")
            values.append(ZERO)
        if table := functions.as_table(conditions, values):
            return table
        result = values.pop()
        for condition, value in zip(reversed(conditions), reversed(values), strict=True):
            result = self._compact(functions.branch(condition, value, result))
        return result

    def _compact(self, expr: Expr) -> Expr:
        depth, size = self._extent(expr)
        if depth <= DEEPEST_FORMULA and size <= LARGEST_FORMULA:
            return expr
        part = self._quantities.helper("part", as_value(expr), f"part of {self._where}")
        return Op(">", (part, ir.Number(Fraction(1, 2)))) if is_condition(expr) else part

    def _extent(self, expr: Expr) -> tuple[int, int]:
        if expr not in self._extents:
            depths, sizes = zip((0, 0), *map(self._extent, ir.children(expr)), strict=True)
            self._extents[expr] = 1 + max(depths), 1 + sum(sizes)
        return self._extents[expr]


def _operands(node: Any, kind: str) -> list[Any]:
    """libsbml nests a long sum or product to the left, deeper than Python can recurse."""
    later: list[Any] = []
    while kind in ("plus", "times") and node.getNumChildren() == 2 and node.getChild(0).getType() == node.getType():
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [node.getChild(at) for at in range(node.getNumChildren())] + later[::-1]
