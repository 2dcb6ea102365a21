"""Expressions as numpy source, in which each index is an array along an axis of its own, before one for the batch."""

from collections.abc import Iterable, Mapping, Sequence

from compartmentc.codegen.names import python_names
from compartmentc.ir import expr as ir
from compartmentc.ir.expr import Expr, Index, Lookup, Number, Op, Ref, Subscript, Sum

SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
CALLS = {
    "min": "np.minimum", "max": "np.maximum", "and": "np.logical_and", "or": "np.logical_or", "not": "np.logical_not",
    "if": "np.where", "/": "_divide", "^": "_raise",
}  # fmt: skip
# Python's compiler recurses once for each term of a sum.
LONGEST_CHAIN = 50


class PythonText:
    """Time stands at `start`."""

    def __init__(self, names: Iterable[str], indices: Sequence[Index], start: float) -> None:
        self._start = start
        self.axes = {index: at - len(indices) - 1 for at, index in enumerate(indices)}
        self.names: Mapping[str, str] = python_names([*names, *(index.name for index in indices)])

    def text(self, expr: Expr, at_least: int = SUM) -> str:
        text, binding = self._text(expr)
        return f"({text})" if binding < at_least else text

    def _subscript(self, subscript: Subscript) -> str:
        if isinstance(subscript, int):
            return str(subscript)
        shift = f" {'+-'[subscript.offset < 0]} {abs(subscript.offset)}" if subscript.offset else ""
        return self.names[subscript.name] + shift

    def _element(self, array: str, subscripts: Sequence[Subscript]) -> str:
        places = ", ".join(map(self._subscript, subscripts))
        if any(isinstance(at, Index) and at.offset for at in subscripts):
            return f"_pick({array}, {places})"
        return f"{array}[{places}]" if subscripts else array

    def spread(self, expr: Expr, indices: Sequence[Index]) -> str:
        """The expression with an axis for each of the indices, whether or not it uses them."""
        unused = [self.names[index.name] for index in indices if index not in ir.free_indices(expr)]
        return self.text(expr) + "".join(f" + 0*{name}[..., None]" for name in unused)

    def _text(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(value):
                return repr(float(value)), SIGN if value < 0 else ATOM
            case Index():
                return f"{self.names[expr.name]}[..., None] + {expr.dimension.first + expr.offset}.0", SUM
            case Ref(_, name, subscripts):
                return self._element(self.names[name], subscripts), ATOM
            case Lookup(values, indices):
                shape = (*(len(index.dimension) for index in indices), 1)
                return self._element(f"np.reshape({list(values)}, {shape})", indices), ATOM
            case Sum(body, over):
                axes = tuple(self.axes[index] for index in over)
                return f"np.sum({self.spread(body, over)}, {axes}, keepdims=True)", ATOM
        return self._operation(expr)

    def _operation(self, expr: Op) -> tuple[str, int]:
        def parts(at_least: int = SUM) -> list[str]:
            return [self.text(arg, at_least) for arg in expr.args]

        match expr.op:
            case "t" | "pi":
                return repr(self._start) if expr.op == "t" else "np.pi", SIGN
            case "+" if len(expr.args) > LONGEST_CHAIN:
                return f"sum([{', '.join(parts())}])", ATOM
            case "*" if len(expr.args) > LONGEST_CHAIN:
                return f"math.prod([{', '.join(parts())}])", ATOM
            case "+":
                first, *rest = parts(PRODUCT)
                return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), SUM
            case "*":
                return "*".join(parts(PRODUCT)), PRODUCT
            case "neg":
                return f"-{parts(POWER if ir.is_op(expr.args[0], 'neg') else PRODUCT)[0]}", PRODUCT
            case "steps" | "linear":
                return self._table(expr), ATOM
            case "min" | "max" | "and" | "or" if len(expr.args) > 2:
                return f"functools.reduce({CALLS[expr.op]}, [{', '.join(parts())}])", ATOM
        if expr.op in ir.COMPARISONS:
            return f"({f' {expr.op} '.join(parts())})", ATOM
        return f"{CALLS.get(expr.op, f'np.{expr.op}')}({', '.join(parts())})", ATOM

    def _table(self, table: Op) -> str:
        """Its value at the start. Entries that lie wholly before or after that are left out."""
        start, entries = self._start, list(zip(table.args[::2], table.args[1::2], strict=True))
        while len(entries) > 1 and isinstance(entries[1][0], Number) and entries[1][0].value <= start:
            entries.pop(0)
        while len(entries) > 1 and isinstance(entries[-2][0], Number) and entries[-2][0].value >= start:
            entries.pop()
        result = entries[0][1]
        for (earlier, old), (later, new) in zip(entries, entries[1:], strict=False):
            if table.op == "linear":
                share = ir.divide(ir.subtract(ir.TIME, earlier), ir.subtract(later, earlier))
                result = ir.choose(
                    Op(">", (ir.TIME, earlier)), ir.add(old, ir.multiply(ir.subtract(new, old), share)), result
                )
            result = ir.choose(Op(">=", (ir.TIME, later)), new, result)
        return self.text(result, ATOM)
