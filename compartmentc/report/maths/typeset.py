"""From a model's expressions to typeset mathematics."""

import copy

from compartmentc.ir import Expr, Index, Let, Lookup, Number, Op, Ref, Subscript, Sum, System, expr as ir, tables
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.report.maths import tree
from compartmentc.report.maths.names import BETWEEN_SUBSCRIPTS, Names, with_subscripts
from compartmentc.report.maths.tree import COMMA, THIN, Atom, Fence, Math, Row, Script, joined, numeral, related, row
from compartmentc.sentences import VOLTERRA

RELATIONS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥", "==": "=", "!=": "≠"}
FENCES = {"abs": "||", "floor": "⌊⌋"}
MOST_LISTED = 8
# A longer table comes from a file, which a paper would cite and not print.
MOST_KNOTS = 40


def _is_tall(factor: Expr) -> bool:
    """Such a factor stands beside a fraction, where it keeps its size, and not above the line."""
    has_fraction = ir.is_op(factor, "+") and any(ir.is_op(node, "/") for node in ir.walk(factor))
    return has_fraction or isinstance(factor, Sum) or ir.is_op(factor, "if", *ir.CONDITIONS)


def _kind(node: Math) -> str:
    """That of the symbol with which it starts."""
    first = tree.parts(node)[0]
    return _kind(first.base) if isinstance(first, Script) else getattr(first, "kind", "")


def _between(left: Math, right: Math) -> Math:
    """A dot keeps a number from joining what is before it, and two words from reading as one."""
    has_word = any(_kind(side) == "word" and not isinstance(side, Row) for side in (left, right))
    return tree.DOT if has_word or _kind(right) == "number" else THIN


class Typesetter:
    """Call it with an expression. `on_one_line` gives one that writes a slash for each fraction."""

    def __init__(self, system: System, names: Names | None = None) -> None:
        self.system, self.names, self._flat = system, names or Names(system), False
        count = len(system.compartments)
        self._order = {declared.name: at / (count + 1) for at, declared in enumerate(system.compartments, 1)}
        self._moving = system.depending_on(self._order)

    def __call__(self, expr: Expr) -> Math:
        if ir.is_op(expr, *ir.CONDITIONS):
            return self._condition(expr)
        if ir.is_op(expr, "if", *ir.TABLES) and not self._flat:
            return self._cases(expr)
        items: list[Math] = []
        for term in ir.operands(expr, "+"):
            is_negative, above, below = ir.signed_fraction(term)
            if items or is_negative:
                items.append((tree.MINUS if is_negative else tree.PLUS) if items else Atom("mark", "−"))
            items.append(self._quotient(above, below))
        return row(*items)

    def on_one_line(self) -> "Typesetter":
        flat = copy.copy(self)
        flat._flat = True
        return flat

    def definition(self, let: Let) -> Math:
        return related(self(let.ref), "=", self.value(let.value))

    def _is_constant(self, expr: Expr) -> bool:
        """Whether it depends on no compartment."""
        return not any(ref.name in self._moving for ref in ir.references(expr))

    def _quotient(self, above: list[Expr], below: list[Expr]) -> Math:
        if not below:
            return self._product(above)
        if self._flat:
            divisor = self._product(below)
            is_single = len(below) == 1 and not isinstance(below[0], Sum)
            return row(self._product(above), Atom("mark", "/"), divisor if is_single else Fence(divisor))
        outside = [factor for factor in above if _is_tall(factor)]
        inside = [factor for factor in above if factor not in outside]
        top, bottom = (self(side[0]) if len(side) == 1 else self._product(side) for side in (inside, below))
        return row(tree.Ratio(top, bottom), *([THIN, self._product(outside)] if outside else []))

    def _place(self, factor: Expr) -> float:
        """Numbers, then parameters, then rates such as a force of infection, then compartments, and sums last."""
        if isinstance(factor, Number | Sum):
            return 0 if isinstance(factor, Number) else 5
        if ir.is_op(factor, *ir.CONDITIONS):
            return 4
        if self._is_constant(factor):
            return 1
        if isinstance(factor, Ref):
            return 2 + self._order.get(factor.name, 0)
        return 3

    def _product(self, unordered: list[Expr]) -> Math:
        items: list[Math] = []
        for at, factor in enumerate(sorted(unordered, key=self._place), 1):
            node = self._factor(factor)
            if items:
                items.append(_between(items[-1], node))
            items.append(Fence(node) if isinstance(factor, Sum) and at < len(unordered) else node)
        return row(*items) if items else numeral(1)

    def _factor(self, expr: Expr) -> Math:
        match expr:
            case Number(value) if expr == ir.ONE or ir.signed_fraction(expr) == (False, [expr], []):
                return numeral(float(value))
            case Index():
                return Fence(self._index(expr)) if expr.offset else self._index(expr)
            case Ref():
                return self._reference(expr)
            case Lookup(values, subscripts):
                shown = [numeral(value, 6) for value in values[:MOST_LISTED]]
                listed = Fence(joined(COMMA, [*shown, Atom("mark", "…")] if len(values) > MOST_LISTED else shown))
                return with_subscripts(listed, [self._index(index) for index in subscripts])
            case Sum(body, over):
                sign = Script(tree.SIGMA, joined(BETWEEN_SUBSCRIPTS, map(self._index, over)))
                is_bare = not (ir.is_op(body, "+") or ir.signed_fraction(body)[0])
                return row(sign, THIN, self.value(body) if is_bare else Fence(self(body)))
            case Op():
                return self._operation(expr)
        return Fence(self(expr))

    def value(self, expr: Expr) -> Math:
        """As a number, which for a condition is its indicator."""
        return self._factor(expr) if ir.is_op(expr, *ir.CONDITIONS) else self(expr)

    def _operation(self, expr: Op) -> Math:
        match expr.op, expr.args:
            case "t" | "pi", _:
                return tree.letter("t" if expr.op == "t" else "π")
            case "^", (base, exponent):
                return tree.raised(self._factor(base), self.on_one_line().value(exponent))
            case "sqrt", (inner,):
                return row(Atom("mark", "√"), Fence(self(inner))) if self._flat else tree.Root(self(inner))
            case "abs" | "floor", (inner,):
                return Fence(self(inner), *FENCES[expr.op])
            case "if", (condition, then, otherwise) if self._flat:
                words = Atom("text", " if "), Atom("text", ", else ")
                return Fence(row(self(then), words[0], self(condition), words[1], self(otherwise)))
            case kind, _ if kind in ir.TABLES and self._flat:
                return row(Atom("word", kind), Fence(joined(COMMA, self._knots(expr))))
        if expr.op in ir.CONDITIONS:
            return Script(Atom("mark", "𝟏"), Fence(self._condition(expr), "{", "}"))
        if expr.op == VOLTERRA:
            return row(self.names.spare(expr.op), Fence(self(expr.args[0])))
        if expr.op in FUNCTIONS:
            return row(Atom("word", FUNCTIONS[expr.op].mathml), Fence(joined(COMMA, map(self, expr.args))))
        return Fence(self(expr))

    def _index(self, index: Index) -> Math:
        shift = [Atom("mark", "+−"[index.offset < 0]), numeral(abs(index.offset))] if index.offset else []
        return row(self.names(index.name), *shift)

    def subscript(self, subscript: Subscript, declared: Index) -> Math:
        if isinstance(subscript, int):
            return self.names.label(declared.dimension.labels[subscript])
        return self._index(subscript)

    def _reference(self, ref: Ref) -> Math:
        if not ref.subscripts:
            return self.names(ref.name)
        declared = self.system.declarations[ref.name].indices
        return with_subscripts(self.names(ref.name), list(map(self.subscript, ref.subscripts, declared)))

    def _condition(self, expr: Expr) -> Math:
        match expr:
            case Op("and" | "or" as word, args):
                sides = (Fence(self(arg)) if ir.is_op(arg, "and", "or") else self(arg) for arg in args)
                return joined(Atom("text", f" {word} "), sides)
            case Op("not", (inner,)):
                return row(Atom("text", "not "), Fence(self(inner)))
            case Op("==" | "!=" as test, (Index(dimension=groups) as index, Number(value))) if (
                value - groups.first in range(len(groups))
            ):
                return related(self._index(index), RELATIONS[test], self.subscript(int(value) - groups.first, index))
        assert isinstance(expr, Op)
        return related(self.value(expr.args[0]), RELATIONS[expr.op], *map(self.value, expr.args[1:]))

    def _knots(self, table: Op) -> list[Math]:
        pairs = [Fence(joined(COMMA, map(self, entry))) for entry in tables.entries_of(table)]
        return list(pairs) if len(pairs) <= MOST_KNOTS else [*pairs[:2], Atom("mark", "…"), pairs[-1]]

    def _cases(self, expr: Expr) -> Math:
        assert isinstance(expr, Op)
        if expr.op == "linear" or len(expr.args) > 2 * MOST_LISTED:
            words = "linear in time through " if expr.op == "linear" else "steps in time through "
            return row(Atom("text", words), joined(COMMA, self._knots(expr)))
        branches, last = tables.cases_of(expr)
        rows = [
            (self(value), row(Atom("text", "else if " if at else "if "), self(test)))
            for at, (test, value) in enumerate(branches)
        ]
        return Fence(tree.Grid((*rows, (self(last), Atom("text", "otherwise"))), "left"), "{", "")
