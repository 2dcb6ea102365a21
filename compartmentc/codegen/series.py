"""The rates' Taylor coefficients in time, as loops over groups.

Sums and fixed factors act on each coefficient as they do on the value, so a contact matrix is applied once for each
order. A product or an inverse needs the earlier coefficients too, which are kept as a history.
"""

from dataclasses import replace

from compartmentc.codegen import flows
from compartmentc.codegen.lowering import Lowering
from compartmentc.codegen.optimiser import moves
from compartmentc.codegen.routine import Routine
from compartmentc.ir import Dimension, Expr, Index, Let, Number, Op, Ref, expr as ir

ORDER = 18
MOST_HISTORY = 2_000_000
HIGHEST_POWER = 6

_ORDERS = Dimension("#order", tuple(map(str, range(ORDER))), first=0)
NOW, EARLIER, REST = (Index(f"#{name}", _ORDERS) for name in ("now", "earlier", "rest"))


class NoSeriesError(Exception):
    """A rate has an operation without a rule here, or the histories would be too large."""


class SeriesRoutine(Routine):
    def _assign(self, let: Let) -> None:
        if not isinstance(let.value, Op) or let.value.op not in ("history", "product", "reciprocal"):
            return super()._assign(let)
        text, groups = self.printer.text, let.indices[1:]
        own, first = text(let.ref), let.value.args[0]
        with self.loops(groups):
            self.line(f"{own} = {text(first) if let.value.op == 'history' else 0.0}")
        if let.value.op == "history":
            return None
        is_product = let.value.op == "product"
        now, earlier, rest = map(self.layout.local, (NOW, EARLIER, REST))
        with self.block(f"for {earlier} in range({0 if is_product else 1}, {now} + 1)"):
            self.line(f"{rest} = np.int64(np.uint32({now} - {earlier}))")
            with self.loops(groups):
                other = let.value.args[1] if is_product else let.ref
                self.line(f"{own} += {text(_at(first, EARLIER))} * {text(_at(other, REST))}")
        if not is_product:
            with self.loops(groups):
                self.line(f"{own} = -{own} * {text(_at(let.ref, 0))} if {now} else _inverse({text(first)})")
        return None


def _at(history: Expr, order: Index | int) -> Ref:
    assert isinstance(history, Ref)
    return replace(history, subscripts=(order, *history.subscripts[1:]))


class Coefficients:
    """Rewrites a value as its coefficient of the order in hand."""

    def __init__(self, lowering: Lowering) -> None:
        self._optimiser = lowering.optimiser
        self._terms: dict[str, str] = {}
        self._histories: dict[Expr, Ref] = {}

    def add(self, let: Let) -> None:
        if let.name not in self._optimiser.fixed and moves(let.value, self._terms):
            term = replace(let, name=f"#term of {let.name}", value=self.term(let.value))
            self._terms[let.name], self._optimiser.lets[term.name] = term.name, term

    def term(self, expr: Expr) -> Expr:
        if not moves(expr, self._terms):
            return ir.choose(Op("==", (NOW, ir.ZERO)), expr, ir.ZERO)
        match expr:
            case Ref(_, name):
                return replace(expr, name=self._terms.get(name, name))
            case ir.Sum() | Op("+" | "neg" | "t"):
                return ir.map_children(expr, self.term)
            case Op("if", (condition, then, otherwise)):
                return Op("if", (condition, self.term(then), self.term(otherwise)))
            case Op("*", factors):
                still, moving = ([f for f in factors if moves(f, self._terms) == side] for side in (False, True))
                return ir.multiply(*still, self._product(moving))
            case Op("^", (base, Number(power))) if power in range(2, HIGHEST_POWER + 1):
                return self._product([base] * int(power))
            case Op("inverse", (value,)):
                return self._kept("reciprocal", self._history(self.term(value)))
            case Op("/", (above, below)):
                return self.term(ir.multiply(above, Op("inverse", (below,))))
        raise NoSeriesError

    def _product(self, factors: list[Expr]) -> Expr:
        result = self.term(factors[0])
        for factor in factors[1:]:
            result = self._kept("product", self._history(result), self._history(self.term(factor)))
        return result

    def _history(self, term: Expr) -> Expr:
        return term if term in self._histories.values() else self._kept("history", term)

    def _kept(self, op: str, *args: Expr) -> Ref:
        value = Op(op, args)
        if value not in self._histories:
            indices = (NOW, *(index for index in ir.free_indices(*args) if index != NOW))
            let = Let(name=f"#{op} {len(self._histories)}", indices=indices, value=value)
            if let.size > MOST_HISTORY:
                raise NoSeriesError
            self._optimiser.lets[let.name], self._histories[value] = let, let.ref
        return self._histories[value]


def series_slope(lowering: Lowering) -> Routine | None:
    """Fills `dy` with the derivative's coefficient of `_order`, from those of the state in `y` and of time in `t`."""
    coefficients, lets = Coefficients(lowering), tuple(lowering.optimiser.lets.values())
    try:
        for let in replace(lowering.system, lets=lets).lets_behind(*lowering.rates):
            coefficients.add(let)
        rates = [coefficients.term(rate) for rate in lowering.rates]
    except NoSeriesError:
        return None
    routine = SeriesRoutine(lowering.system, lowering.layout, lowering.optimiser, lowering.switches)
    # Cast, so that the compiler knows that no position is negative.
    routine.line(f"{lowering.layout.local(NOW)} = np.int64(np.uint32(_order))")
    return flows.derivative(lowering, rates, routine)
