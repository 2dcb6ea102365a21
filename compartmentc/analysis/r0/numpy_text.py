"""Expressions as numpy source, in which each index is an array along an axis of its own, before one for the batch."""

from collections.abc import Iterable, Mapping, Sequence

from compartmentc.codegen.names import LONGEST_CHAIN, python_names
from compartmentc.ir import Expr, Index, Lookup, Number, Op, Ref, Subscript, Sum, expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.tables import cases_of
from compartmentc.ir.text import ATOM, POWER, PRODUCT, SIGN, SUM, bracketed, shifted_text, sum_text

CALLS = {
    "and": "np.logical_and", "or": "np.logical_or", "not": "np.logical_not", "if": "np.where", "/": "_divide",
    "^": "_raise", **{name: f"np.{function.numpy}" for name, function in FUNCTIONS.items()},
}  # fmt: skip


class NumpyText:
    """Time stands at `start`."""

    def __init__(self, names: Iterable[str], indices: Sequence[Index], start: float) -> None:
        self._start = start
        self.axes = {index: at - len(indices) - 1 for at, index in enumerate(indices)}
        self.names: Mapping[str, str] = python_names([*names, *(index.name for index in indices)])

    def text(self, expr: Expr, at_least: int = SUM) -> str:
        return bracketed(*self._text(expr), at_least)

    def _subscript(self, subscript: Subscript) -> str:
        if isinstance(subscript, int):
            return str(subscript)
        return shifted_text(self.names[subscript.name], subscript.offset)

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
                return sum_text(parts(PRODUCT)), SUM
            case "*":
                return "*".join(parts(PRODUCT)), PRODUCT
            case "neg":
                return f"-{parts(POWER if ir.is_op(expr.args[0], 'neg') else PRODUCT)[0]}", PRODUCT
            case op if op in ir.TABLES:
                return self._table(expr), ATOM
            case op if op != "if" and len(expr.args) > 2:
                return f"functools.reduce({CALLS[expr.op]}, [{', '.join(parts())}])", ATOM
        if expr.op in ir.COMPARISONS:
            return f"({f' {expr.op} '.join(parts())})", ATOM
        return f"{CALLS[expr.op]}({', '.join(parts())})", ATOM

    def _table(self, table: Op) -> str:
        """Its value at the start. Cases that a time in plain numbers rules out are left out."""
        cases, result = cases_of(table)
        for condition, value in reversed(cases):
            match condition:
                case Op("<", (Op("t"), Number(end))):
                    result = value if self._start < float(end) else result
                case _:
                    result = ir.choose(condition, value, result)
        return self.text(result, ATOM)
