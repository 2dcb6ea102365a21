"""Expressions as numpy source, in which each index is an array along an axis of its own."""

from collections.abc import Iterable, Mapping, Sequence

from compartmentc.codegen.names import python_names
from compartmentc.ir import expr as ir
from compartmentc.ir.expr import Expr, Index, Lookup, Number, Op, Ref, Subscript, Sum
from compartmentc.ir.model import System

SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
CALLS = {
    "min": "np.minimum", "max": "np.maximum", "and": "np.logical_and", "or": "np.logical_or", "not": "np.logical_not",
    "if": "np.where",
}  # fmt: skip


class PythonText:
    """With `complex_step`, every operation passes a tiny imaginary part on as a derivative, and 0/0 is 0."""

    def __init__(self, system: System, indices: Sequence[Index], complex_step: bool) -> None:
        self._system, self._complex_step = system, complex_step
        self.axes = {index: at for at, index in enumerate(indices)}
        self.names: Mapping[str, str] = python_names([*system.declarations, *(index.name for index in indices)])

    def text(self, expr: Expr, at_least: int = SUM) -> str:
        text, binding = self._text(expr)
        return f"({text})" if binding < at_least else text

    def subscripts(self, subscripts: Iterable[Subscript]) -> str:
        return ", ".join(
            str(at)
            if isinstance(at, int)
            else self.names[at.name] + (f" {'+-'[at.offset < 0]} {abs(at.offset)}" if at.offset else "")
            for at in subscripts
        )

    def element(self, array: str, subscripts: Sequence[Subscript]) -> str:
        if any(isinstance(at, Index) and at.offset for at in subscripts):
            return f"_r0_pick({array}, {self.subscripts(subscripts)})"
        return f"{array}[{self.subscripts(subscripts)}]" if subscripts else array

    def spread(self, expr: Expr, indices: Sequence[Index]) -> str:
        """The expression with an axis for each of the indices, whether or not it uses them."""
        unused = [self.names[index.name] for index in indices if index not in ir.free_indices(expr)]
        return self.text(expr) + "".join(f" + 0*{name}" for name in unused)

    def _text(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(value):
                return repr(float(value)).removesuffix(".0" if abs(value) < 1e6 else ""), SIGN if value < 0 else ATOM
            case Index():
                return f"{self.names[expr.name]} + {expr.dimension.first + expr.offset}.0", SUM
            case Ref(_, name, subscripts):
                return self.element(self.names[name], subscripts), ATOM
            case Lookup(values, indices):
                shape = tuple(len(index.dimension) for index in indices)
                return self.element(f"np.reshape({list(values)}, {shape})", indices), ATOM
            case Sum(body, over):
                return (
                    f"np.sum({self.spread(body, over)}, {tuple(self.axes[index] for index in over)}, keepdims=True)",
                    ATOM,
                )
        return self._operation(expr)

    def _operation(self, expr: Op) -> tuple[str, int]:
        def parts(at_least: int = SUM) -> list[str]:
            return [self.text(arg, at_least) for arg in expr.args]

        match expr.op:
            case "t" | "pi":
                return repr(self._system.time.start) if expr.op == "t" else "math.pi", SIGN
            case "+" if len(expr.args) > 50:
                return f"sum([{', '.join(parts())}])", ATOM
            case "+":
                first, *rest = parts(PRODUCT)
                return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), SUM
            case "*":
                return "*".join(parts(PRODUCT)), PRODUCT
            case "/" if not self._complex_step:
                return f"{self.text(expr.args[0], PRODUCT)}/{self.text(expr.args[1], POWER)}", PRODUCT
            case "/":
                return f"_r0_divide({', '.join(parts())})", ATOM
            case "neg":
                return f"-{parts(POWER if ir.is_op(expr.args[0], 'neg') else PRODUCT)[0]}", PRODUCT
            case "^":
                return "**".join(parts(ATOM)) if ir.free_indices(expr) or any(
                    ir.references(expr)
                ) else f"np.float_power({', '.join(parts())})", POWER
            case "steps" | "linear":
                return self._table(expr), ATOM
            case "abs" if self._complex_step:
                return "np.maximum({0}, -{0})".format(*parts(POWER)), ATOM
            case "floor" | "mod":
                return self._rounded(expr.op, parts(POWER)), SUM
        if expr.op in ir.COMPARISONS:
            return "({} {} {})".format(*parts()[:1], expr.op, *parts()[1:]), ATOM
        function, (*earlier, result) = CALLS.get(expr.op, f"np.{expr.op}"), parts()
        if expr.op == "if" or not earlier:
            return f"{function}({', '.join([*earlier, result])})", ATOM
        for part in reversed(earlier):
            result = f"{function}({part}, {result})"
        return result, ATOM

    def _rounded(self, op: str, parts: list[str]) -> str:
        return (
            f"np.floor(np.real({parts[0]}))" if op == "floor" else "{0} - {1}*np.floor(np.real({0}/{1}))".format(*parts)
        )

    def _table(self, table: Op) -> str:
        """Its value at the start. Entries that lie wholly before or after that are left out."""
        start, entries = self._system.time.start, list(zip(table.args[::2], table.args[1::2], strict=True))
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
