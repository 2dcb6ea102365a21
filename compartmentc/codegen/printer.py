"""Optimised expressions as Python source."""

from collections.abc import Sequence

from compartmentc.codegen.layout import Layout
from compartmentc.ir import Expr, Index, Lookup, Number, Op, Ref, Subscript, expr as ir
from compartmentc.ir.functions import EXTREMES, FUNCTIONS
from compartmentc.ir.text import ATOM, COMPARISON, IF, PRODUCT, SUM, bracketed, shifted_text

HELPERS = {"/": "_quotient", "inverse": "_inverse", "root": "_root", "^": "_power"}
LARGEST_UNROLLED_POWER = 16


class Printer:
    """A scalar is a local with the model's own name. An array's name is its offset: `y[S + a]`."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def text(self, expr: Expr, at_least: int = IF) -> str:
        return bracketed(*self._text(expr), at_least)

    def position(self, ref: Ref) -> str:
        """Where an element lies in its vector."""
        if not ref.subscripts:
            return str(self.layout.offset(ref.name, 1))
        return f"{self.layout.local(ref.name)} + {self.flat(ref.subscripts, self.layout.shapes[ref.name])}"

    def flat(self, subscripts: Sequence[Subscript], shape: Sequence[Index]) -> str:
        terms = []
        for at, subscript in enumerate(subscripts):
            stride, text = ir.combinations(shape[at + 1 :]), self._subscript(subscript)
            terms.append(text if stride == 1 else f"{stride} * {bracketed(text, SUM if ' ' in text else ATOM, ATOM)}")
        return " + ".join(terms) or "0"

    def numbered(self, first: int, indices: Sequence[Index]) -> str:
        """The number of the current combination of groups, counted from `first`."""
        return f"{first} + {self.flat(indices, indices)}" if indices else str(first)

    def exists(self, *refs: Ref | Lookup) -> str:
        """The condition that shifted subscripts stay among the groups, or nothing where none is shifted."""
        return " and ".join(f"0 <= {self._subscript(at)} < {len(at.dimension)}" for at in _shifted(refs))

    def exists_in_numpy(self, ref: Ref) -> str:
        bounds = ((at, ">= 0" if at.offset < 0 else f"< {len(at.dimension)}") for at in _shifted([ref]))
        return " & ".join(f"({self._subscript(at)} {bound})" for at, bound in bounds)

    def _subscript(self, subscript: Subscript) -> str:
        if isinstance(subscript, int):
            return str(subscript)
        return shifted_text(self.layout.local(subscript), subscript.offset)

    def _text(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(value):
                return repr(float(value)), ATOM if value >= 0 else SUM
            case Index():
                return f"{self._subscript(expr)} + {float(expr.dimension.first)}", SUM
            case Ref(_, name, ()):
                return self.layout.local(name), ATOM
            case Ref(kind, name):
                vector = "y" if kind == "compartment" else "p"
                element = f"{vector}[{self.position(expr)}]"
                return (f"{element} if {guard} else 0.0", IF) if (guard := self.exists(expr)) else (element, ATOM)
            case Lookup(values, indices):
                return self.layout.array(values) + (f"[{self.flat(indices, indices)}]" if indices else ""), ATOM
        assert isinstance(expr, Op)
        return self._operation(expr.op, expr.args)

    def _operation(self, op: str, args: tuple[Expr, ...]) -> tuple[str, int]:
        match op:
            case "t" | "pi":
                return "t" if op == "t" else "np.pi", ATOM
            case "+" if len(args) == 1:
                return self._text(args[0])
            case "+":
                text = self.text(args[0], SUM)
                for arg in args[1:]:
                    sign, size = ("-", ir.negate(arg)) if ir.is_op(arg, "neg") else ("+", arg)
                    text += f" {sign} {self.text(size, PRODUCT)}"
                return text, SUM
            case "*":
                return " * ".join(self.text(arg, ATOM) for arg in args), PRODUCT
            case "neg":
                return f"-{self.text(args[0], PRODUCT)}", SUM
            case "entry":
                return f"{self.text(args[0])}[int({self.text(args[1])})]", ATOM
            case "^" if count := whole_power(args[1]):
                return f"{self.text(args[0], ATOM)} ** {count}", PRODUCT
        if op in ir.COMPARISONS:
            return f" {op} ".join(self.text(arg, SUM) for arg in args), COMPARISON
        if op in ("if", *ir.LOGIC):
            return self._logic(op, args)
        return self._call(op, list(map(self.text, args))), ATOM

    def _logic(self, op: str, args: tuple[Expr, ...]) -> tuple[str, int]:
        parts = [self.text(arg, COMPARISON) for arg in args]
        if op == "if":
            return f"{parts[1]} if {parts[0]} else {parts[2]}", IF
        return f"not {parts[0]}" if op == "not" else f" {op} ".join(parts), IF

    def _call(self, op: str, args: list[str]) -> str:
        # numpy's minimum and maximum pass a NaN on, where Python's may drop it.
        head = f"{HELPERS.get(op) or 'np.' + FUNCTIONS[op].numpy}("
        return _folded(head, args) if op in EXTREMES else f"{head}{', '.join(args)})"


def _shifted(refs: Sequence[Ref | Lookup]) -> list[Index]:
    return [*dict.fromkeys(at for ref in refs for at in ref.subscripts if isinstance(at, Index) and at.offset)]


def whole_power(exponent: Expr) -> int:
    """The number of factors in a power that is best multiplied out, or else 0."""
    if isinstance(exponent, Number) and exponent.value in range(2, LARGEST_UNROLLED_POWER):
        return int(exponent.value)
    return 0


def _folded(head: str, args: list[str]) -> str:
    """Calls that take the arguments two at a time."""
    return head * (len(args) - 1) + args[0] + "".join(f", {arg})" for arg in args[1:])
