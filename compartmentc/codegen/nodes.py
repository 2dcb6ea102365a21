"""The rates as a graph of small steps, so that a jump need redo only those that it changes.

A node is one element of a value that can change: of a `let`, of a term of a sum, or of a rate. Nodes that differ only
in their operands share a formula, so the code stays short however many flows there are.
"""

from compartmentc.codegen.lowering import Lowering
from compartmentc.codegen.optimiser import moves
from compartmentc.codegen.printer import Printer
from compartmentc.codegen.routine import Lines
from compartmentc.ir import ONE, Expr, Index, Lookup, Number, Ref, Sum, expr as ir
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.indices import only_if, where_defined, within
from compartmentc.ir.text import ATOM

# Stands in the place of a formula's number. The operands of a sum are its terms, each followed by its weight.
SUM = -1


def _is_operand(expr: Expr) -> bool:
    return isinstance(expr, Ref | Number | Index) or (isinstance(expr, Lookup) and bool(expr.subscripts))


class _FormulaPrinter(Printer):
    """Numbers the operands as it meets them."""

    def __init__(self, lowering: Lowering) -> None:
        super().__init__(lowering.layout)
        self.operands: dict[Expr, int] = {}

    def _text(self, expr: Expr) -> tuple[str, int]:
        if _is_operand(expr):
            return f"_values[_operands[_first + {self.operands.setdefault(expr, len(self.operands))}]]", ATOM
        return super()._text(expr)


class Nodes:
    """`table` yields each value's formula and the places of its operands, given where `y`, `p`, the constants and the
    nodes start among all the values. The first constants are 0, which a shift past the last group reads, and 1."""

    def __init__(self, lowering: Lowering) -> None:
        self._lowering, self._printer = lowering, Printer(lowering.layout)
        self.formulas: dict[str, int] = {}
        self.constants, self.count, self.operands, self.table = [0.0, 1.0], 0, 0, Lines()
        self._places: dict[Expr | str, int] = {}
        self._shapes: dict[str, tuple[Index, ...]] = {}
        rates = lowering.rate_lets
        for let in lowering.moving_part.lets_behind(*(rate.value for rate in rates)):
            self._places[let.name], self._shapes[let.name] = self._add(let.value, let.indices), let.indices
        for flow, rate in zip(lowering.system.flows, rates, strict=True):
            self._add(only_if(within(where_defined(flow.ends), {}), rate.value), flow.indices)

    def _add(self, value: Expr, indices: tuple[Index, ...]) -> int:
        """Gives the first of the new nodes."""
        if isinstance(value, Sum):
            formula, axes = SUM, indices + value.over
            places = self._term_and_weight(value.body, axes)
        else:
            printer, axes = _FormulaPrinter(self._lowering), indices
            formula = self.formulas.setdefault(printer.text(value), len(self.formulas))
            places = list(map(self._place, printer.operands))
        sizes, size = tuple(len(index.dimension) for index in axes), ir.combinations(indices)
        if axes:
            self.table.line(f"[{', '.join(map(self._lowering.layout.local, axes))}] = np.indices({sizes}, sparse=True)")
        self.table.line(f"yield {formula}, _side_by_side({size}, {sizes}, [{', '.join(places)}])")
        self.count, self.operands = self.count + size, self.operands + len(places) * ir.combinations(axes)
        return self.count - size

    def _term_and_weight(self, body: Expr, axes: tuple[Index, ...]) -> list[str]:
        """A term needs nodes of its own unless it is a value times one that no jump changes, such as a contact rate."""
        term, weight, *rest = sorted([*ir.operands(body, "*"), ONE], key=lambda factor: not self._changes(factor))
        if _is_operand(term) and _is_operand(weight) and not self._changes(weight) and rest in ([], [ONE]):
            return [self._place(term), self._place(weight)]
        return [f"_nodes + {self._printer.numbered(self._add(body, axes), axes)}", self._place(ONE)]

    def _changes(self, expr: Expr) -> bool:
        return moves(expr, self._shapes)

    def _place(self, operand: Expr) -> str:
        if not isinstance(operand, Ref):
            indices = ir.free_indices(operand)
            if operand not in self._places:
                self._places[operand] = len(self.constants)
                self.constants += evaluate(operand, {}, indices).ravel().tolist()
            return f"_constants + {self._printer.numbered(self._places[operand], indices)}"
        if operand.name in self._places:
            start, shape = f"_nodes + {self._places[operand.name]}", self._shapes[operand.name]
        else:
            shape = self._lowering.shape_of(operand)
            offset = self._lowering.layout.offset(operand.name, ir.combinations(shape))
            start = f"{'y' if operand.kind == 'compartment' else 'p'} + {offset}"
        place = f"{start} + {self._printer.flat(operand.subscripts, shape)}" if shape else start
        exists = self._printer.exists_in_numpy(operand)
        return f"np.where({exists}, {place}, _constants)" if exists else place
