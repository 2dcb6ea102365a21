"""The generated routines of the lanes: numpy on the rows of their table, with no branch and no scattered write."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from compartmentc.codegen.layout import Layout
from compartmentc.codegen.lowering import Lowering
from compartmentc.codegen.optimiser import moves
from compartmentc.codegen.printer import Printer, whole_power
from compartmentc.codegen.routine import Lines, Routine, assignments
from compartmentc.ir import Compartment, Expr, Index, Let, Number, Op, Ref, Sum, expr as ir
from compartmentc.ir.odes import seen_from
from compartmentc.ir.text import ATOM, PRODUCT

AnySubscript = TypeVar("AnySubscript", bound=ir.Subscript)


class LaneModel:
    """The rates as lanes need them. What does not move with the state or with time is worked out for one lane at each
    stop, in ordinary code, and only read in between. That includes every condition and table."""

    def __init__(self, lowering: Lowering) -> None:
        self._lowering, system = lowering, lowering.system
        self.layout = Layout(replace(system, parameters=()))
        self.gaps = [Let(name=switch.name, indices=switch.indices, value=switch.gap) for switch in lowering.watched]
        self.rates, self._all_lets = lowering.rate_lets, lowering.moving_part
        self.moving = {rate.name for rate in self.rates}
        for let in self._all_lets.lets:
            if moves(let.value, self.moving):
                self.moving.add(let.name)
        self.slopes = list(map(self._slope, system.compartments))
        self._held: dict[str, Let] = {}
        self._names: dict[Expr, Ref] = {}

    def _slope(self, compartment: Compartment) -> Let:
        """Each element gathers its own terms, so that no two passes of a loop write to one place."""
        terms = []
        for flow, rate in zip(self._lowering.system.flows, self.rates, strict=True):
            for end, change in flow.changes.items():
                if end.name == compartment.name:
                    amount = seen_from(compartment, end, replace(flow, rate=rate.ref))
                    term = ir.multiply(ir.number(abs(change)), amount)
                    terms.append(term if change > 0 else ir.negate(term))
        return Let(name=compartment.name, indices=compartment.indices, value=ir.add(*terms))

    def lets_behind(self, lets: Iterable[Let]) -> list[Let]:
        """Those that move."""
        return [let for let in self._all_lets.lets_behind(*(let.value for let in lets)) if let.name in self.moving]

    def _nodes(self, lets: list[Let]) -> Iterator[Expr]:
        return ir.walk(*(let.value for let in lets + self.lets_behind(lets)))

    def uses(self, *ops: str) -> bool:
        """Whether a rate or a gap applies one of the operations to something that moves."""
        return any(ir.is_op(node, *ops) and moves(node, self.moving) for node in self._nodes(self.rates + self.gaps))

    @property
    def gap_cost(self) -> int:
        """The operations in the gaps, as they are written."""
        return len(list(self._nodes(self.gaps)))

    def held(self, expr: Expr) -> Ref:
        """The row or rows that hold a value which is still."""
        if isinstance(expr, Ref):
            shape = self._lowering.shape_of(expr)
            let = Let(name=expr.name, indices=shape, value=replace(expr, subscripts=shape))
            self._held.setdefault(expr.name, let)
            self.layout.shapes[expr.name] = let.indices
            return expr
        if expr not in self._names:
            value = ir.switch(expr) if ir.is_op(expr, *ir.CONDITIONS) else expr
            let = Let(name=f"#held {len(self._names)}", indices=ir.free_indices(expr), value=value)
            self._names[expr], self._held[let.name], self.layout.shapes[let.name] = let.ref, let, let.indices
        return self._names[expr]

    def loading(self) -> Routine:
        """Fills `_table[:, _lane]` from a run's `p`. Call it last, since the other routines decide what is held."""
        routine = self._lowering.routine()
        for let in self._held.values():
            (text,) = routine.need(let.value)
            with routine.loops(let.indices):
                row = routine.printer.numbered(self.layout.offset(let.name, let.size), let.indices)
                routine.line(f"_table[{row}, _lane] = {text}")
        return routine


class LanePrinter(Printer):
    """A scalar that moves is a local. Any other name is its first row: `y[S + a]` or `p[beta]`."""

    state = "y"

    def __init__(self, model: LaneModel) -> None:
        super().__init__(model.layout)
        self.model = model
        self.first_rows: dict[str, int] = {}

    def position(self, ref: Ref) -> str:
        local, shape = self.layout.local(ref.name), self.layout.shapes[ref.name]
        self.first_rows[local] = self.layout.offset(ref.name, ir.combinations(shape))
        return f"{local} + {self.flat(ref.subscripts, shape)}" if shape else local

    def is_still(self, expr: Expr) -> bool:
        return not moves(expr, self.model.moving)

    def _text(self, expr: Expr) -> tuple[str, int]:
        if isinstance(expr, Number):
            return super()._text(expr)
        if self.is_still(expr):
            return self._row("p", self.model.held(expr)), ATOM
        if isinstance(expr, Ref) and expr.kind == "compartment":
            return self._row(self.state, expr), ATOM
        if isinstance(expr, Ref) and expr.subscripts:
            return self._row("p", expr), ATOM
        if isinstance(expr, Sum):
            text = self.text(expr.body)
            for index in expr.over:
                text = f"p.total({len(index.dimension)}, lambda {self.layout.local(index)}: {text})"
            return text, ATOM
        return super()._text(expr)

    def _row(self, rows: str, ref: Ref) -> str:
        exists = self.exists_in_numpy(ref)
        return f"_shifted({rows}, {self.position(ref)}, {exists})" if exists else f"{rows}[{self.position(ref)}]"

    def _operation(self, op: str, args: tuple[Expr, ...]) -> tuple[str, int]:
        match op, args:
            case "if", (condition, then, otherwise):
                return f"np.where({self.text(condition, ATOM)} != 0.0, {self.text(then)}, {self.text(otherwise)})", ATOM
            case "inverse", (divisor,):
                return f"_lane_inverse({self.text(divisor)})", ATOM
            case "/", (above, below):
                return f"{self.text(above, PRODUCT)} * {self.text(Op('inverse', (below,)))}", PRODUCT
            case "^" | "root", (base, exponent, *_):
                if count := whole_power(exponent):
                    return super()._operation("*", (base,) * count)
                # A base below 0 gives NaN, and the run is handed on.
                return f"np.power({self.text(base)}, {self.text(exponent)})", ATOM
        return super()._operation(op, args)


class LaneRoutine(Lines):
    """Statements over the same groups share a loop, unless one needs another's value in a different group."""

    def __init__(self, printer: LanePrinter) -> None:
        super().__init__()
        self.printer = printer
        self._loops = contextlib.ExitStack()
        self._indices: tuple[Index, ...] = ()
        self._in_loop: set[str] = set()

    @property
    def loads(self) -> Iterable[str]:
        return assignments([(name, str(row)) for name, row in self.printer.first_rows.items()])

    def assign(self, let: Let) -> None:
        self.printer.layout.shapes[let.name] = let.indices
        self.write(let, self.printer.text(let.ref), self.printer.text(let.value))

    def write(self, let: Let, target: str, value: str) -> None:
        groups = self.groups(let.indices)
        inner = (ref for ref in ir.references(let.value) if ref.name in self._in_loop)
        has_sum = bool(ir.bound_indices(let.value))
        if groups != self._indices or has_sum or any(self.groups(ref.subscripts) != groups for ref in inner):
            self.close()
            self._indices = groups
            for index in groups:
                head = f"for {self.printer.layout.local(index)} in p.each({len(index.dimension)})"
                self._loops.enter_context(self.block(head))
        self.line(f"{target} = {value}", let.description)
        self._in_loop.add(let.name)
        # With a loop inside it, no more of a lone lane's loop would be vectorised.
        if has_sum:
            self.close()

    def groups(self, subscripts: Sequence[AnySubscript]) -> tuple[AnySubscript, ...]:
        return tuple(subscripts)

    def close(self) -> None:
        self._loops.close()
        self._indices, self._in_loop = (), set()


def _with_rates(model: LaneModel) -> LaneRoutine:
    routine = LaneRoutine(LanePrinter(model))
    for let in model.lets_behind(model.rates) + model.rates:
        routine.assign(let)
    return routine


def lane_slopes(model: LaneModel) -> LaneRoutine:
    """Fills `dy`."""
    routine = _with_rates(model)
    for slope in model.slopes:
        routine.write(slope, f"dy[{routine.printer.position(slope.ref)}]", routine.printer.text(slope.value))
    return routine


def lane_rates(model: LaneModel) -> LaneRoutine:
    """For a model without groups."""
    routine = _with_rates(model)
    routine.line(f"return [{', '.join(routine.printer.text(rate.ref) for rate in model.rates)}]")
    return routine
