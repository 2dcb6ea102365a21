"""The Taylor coefficients in time of the state, of the gaps of watched switches, and of the lookouts of the rates.

Sums and fixed factors act on each coefficient as they do on the value, so a contact matrix is applied once for each
order. A product or a function needs the earlier coefficients too, which are kept as a history.

A term such as `tanh((I - c)/w)` is flat to the last digit until just before it turns, so the series of the state cannot
foretell the turn. Each such term has a lookout: a further series, which a step must follow against its own size.
"""

from collections.abc import Sequence
from dataclasses import replace

from compartmentc.codegen.lanes import AnySubscript, LaneModel, LanePrinter, LaneRoutine
from compartmentc.codegen.optimiser import moves
from compartmentc.codegen.printer import whole_power
from compartmentc.connectivity import reachable
from compartmentc.ir import ONE, TIME, Dimension, Expr, Index, Let, Number, Op, Ref, Sum, expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.text import ATOM, IF, PRODUCT

ORDER = "#order"
# The square of how far from 0 the argument of a function that saturates may be before the function is nearly flat.
SQUARED_WIDTH_OF_A_TURN = 16
# A steep term is followed over this share of a step only. The terms left out then do not dwarf the last ones kept.
SHARE_FOLLOWED = 0.25
LEAST_STEEP_POWER = 3
# Added in lookouts, so that a run stays in its lane where an exponential underflows or a power's base starts from 0.
LEAST_EXPONENTIAL, LEAST_BASE = 1e-250, 1e-9


class Coefficients:
    """Rewrites a value as its coefficient of the order in hand. `lets` has what that needs, each after what it uses."""

    def __init__(self, model: LaneModel, order: int) -> None:
        self._model, self._now = model, Index(ORDER, Dimension(ORDER, ("",) * (order + 1), first=0))
        self.lets: list[Let] = []
        # An ordered set.
        self.lookouts: dict[Expr, None] = {}
        self._known: set[str] = set()
        # The `let`s that are not linear in the state and time.
        self._curved: set[str] = set()
        self._histories: dict[Expr, Ref] = {}

    def of(self, lets: Sequence[Let]) -> list[Let]:
        for let in self._model.lets_behind(lets):
            if let.name not in self._known:
                self._known.add(let.name)
                self._add(replace(let, value=self._term(let.value)))
        return [replace(let, value=self._term(let.value)) for let in lets]

    def _is_curved(self, term: Expr) -> bool:
        return any(ref.name in self._curved for ref in ir.references(term))

    def _add(self, let: Let, is_curved: bool = False) -> Ref:
        self.lets.append(let)
        if is_curved or self._is_curved(let.value):
            self._curved.add(let.name)
        self._model.moving.add(let.name)
        self._model.layout.shapes[let.name] = let.indices
        return let.ref

    def _moves(self, expr: Expr) -> bool:
        return moves(expr, self._model.moving)

    def _term(self, expr: Expr) -> Expr:
        if not self._moves(expr):
            return Op("at first", (expr,))
        match expr:
            case Ref() | Sum() | Op("+" | "neg" | "t"):
                return ir.map_children(expr, self._term)
            case Op("if", (condition, then, otherwise)):
                return Op("if", (condition, self._term(then), self._term(otherwise)))
            case Op("*", factors):
                still, moving = ([f for f in factors if self._moves(f) == side] for side in (False, True))
                return ir.multiply(*still, self._product([self._term(factor) for factor in moving]))
            case Op("/", (above, below)):
                return self._term(ir.multiply(above, Op("inverse", (below,))))
            case Op("inverse", (value,)):
                return self._reciprocal(self._history(self._term(value)))
            case Op("^" | "root", (base, exponent, *_)):
                return self._power(base, exponent)
        assert isinstance(expr, Op)
        function, x = FUNCTIONS[expr.op], self._history(self._term(expr.args[0]))
        call = Op(expr.op, (x,))
        result = self._composed(call, function.derivative(call, [ONE]), function.ends_at_zero)
        if function.saturates:
            # With poles beside 0, this lets a step go only part of the way to the turn.
            self._term(Op("inverse", (ir.add(ir.number(SQUARED_WIDTH_OF_A_TURN), Op("*", (x, x))),)))
        if function.is_exponential:
            self._watch_steep(self._raised(result, LEAST_EXPONENTIAL))
        return result

    def _raised(self, term: Expr, amount: float) -> Expr:
        return ir.add(term, self._term(ir.number(amount)))

    def _watch_steep(self, term: Expr) -> None:
        self.lookouts[Op("shortened", (term,))] = None

    def _reciprocal(self, x: Expr, is_pole: bool = False) -> Ref:
        result = self._kept("reciprocal", x)
        if is_pole or self._is_curved(x):
            self.lookouts[result] = None
        return result

    def _product(self, terms: list[Expr]) -> Expr:
        result = terms[0]
        for term in terms[1:]:
            result = self._kept("product", self._history(result), self._history(term))
        return result

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        if self._moves(exponent):
            return self._term(Op("exp", (ir.multiply(exponent, Op("log", (base,))),)))
        x = self._history(self._term(base))
        if count := whole_power(exponent):
            result = self._multiplied_out(x, count)
        else:
            call = Op("^", (x, exponent))
            result = self._composed(call, ir.multiply(exponent, call, Op("inverse", (x,))), ends_at_zero=True)
        if not (isinstance(exponent, Number) and abs(exponent.value) < LEAST_STEEP_POWER):
            self._watch_steep(result)
        if count >= LEAST_STEEP_POWER:
            # Near a base of 0 only the orders that the power divides are large, and the last two may not be among them.
            self._watch_steep(self._kept("reciprocal", self._history(self._raised(x, LEAST_BASE))))
        return result

    def _multiplied_out(self, x: Expr, count: int) -> Expr:
        half = x if count < 4 else self._multiplied_out(x, count // 2)
        return self._product([half, half, x][: 2 + count % 2])

    def _composed(self, call: Op, derivative: Expr, ends_at_zero: bool) -> Ref:
        """The function comes first, since it needs only earlier coefficients of its derivative, which may need it."""
        if call not in self._histories:
            at, x = len(self.lets), call.args[0]
            let = Let(name=f"#{call.op} series {at}", indices=self._indices(call), value=call)
            self._histories[call] = self._add(let, is_curved=True)
            slope = self._history(self._term(derivative))
            self.lets[at] = replace(self.lets[at], value=Op("chain", (call, x, slope)))
            if ends_at_zero:
                self._reciprocal(x, is_pole=True)
        return self._histories[call]

    def _history(self, term: Expr) -> Expr:
        is_kept = isinstance(term, Ref) and (term.kind == "compartment" or term.subscripts[:1] == (self._now,))
        return term if is_kept or term == TIME else self._kept("history", term)

    def _kept(self, op: str, *args: Expr) -> Ref:
        value = Op(op, args)
        if value not in self._histories:
            let = Let(name=f"#{op} {len(self.lets)}", indices=self._indices(value), value=value)
            self._histories[value] = self._add(let, is_curved=op != "history")
        return self._histories[value]

    def _indices(self, value: Expr) -> tuple[Index, ...]:
        return (self._now, *(index for index in ir.free_indices(value) if index != self._now))


def _shared(lets: list[Let]) -> list[Let]:
    """Times the unit over the next order, which comes first: fixed factors need not wait for the newest coefficient."""
    return [replace(let, value=ir.multiply(Op("share"), let.value)) for let in lets]


def _is_history(subscripts: Sequence[ir.Subscript]) -> bool:
    return bool(subscripts) and isinstance(subscripts[0], Index) and subscripts[0].name == ORDER


class SeriesPrinter(LanePrinter):
    """Every value is that of the order `_n`, so a function of `_n` is a series."""

    state = "y[_n]"

    def _subscript(self, subscript: ir.Subscript) -> str:
        return "_n" if _is_history([subscript]) else super()._subscript(subscript)

    def _text(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Ref(_, name, (_,) as subscripts) if _is_history(subscripts):
                return f"{self.layout.local(name)}[_n]", ATOM
            case Op("share"):
                return "(t[1] * (1 / (_n + 1)))", ATOM
            case Op("t"):
                return "t[_n]", ATOM
            case Op("at first", (value,)):
                return f"0.0 if _n else {self.text(value)}", IF
            case Op("shortened", (term,)):
                return f"{SHARE_FOLLOWED}**_n * {self.text(term, ATOM)}", PRODUCT
            case Op("history", (term,)):
                return self._text(term)
            case Op("chain", (call, x, slope)):
                return f"_chain_rule(_n, {self.series(x, slope)}) if _n else {self.text(call)}", IF
            case Op("product", factors):
                return f"_product(_n, {self.series(*factors)})", ATOM
        return super()._text(expr)

    def is_still(self, expr: Expr) -> bool:
        return super().is_still(expr) and not any(ir.is_op(node, "at first", "share") for node in ir.walk(expr))

    def series(self, *histories: Expr) -> str:
        return ", ".join(f"lambda _n: {self.text(history)}" for history in histories)


class SeriesRoutine(LaneRoutine):
    """Fills `y[1:]` and `_limits`, which have rows for each order, from `y[0]` and the series of time in `t`."""

    printer: SeriesPrinter

    def __init__(self, model: LaneModel, order: int) -> None:
        super().__init__(SeriesPrinter(model))
        coefficients, printer = Coefficients(model, order), self.printer
        gaps, rates = coefficients.of(model.gaps), coefficients.of(model.rates)
        lookouts = [Let(name="", indices=ir.free_indices(each)[1:], value=each) for each in coefficients.lookouts]
        #: The number of gaps and lookouts.
        self.limits, self.has_lookouts = 0, bool(lookouts)
        # Only these need the last order.
        early = self._behind(coefficients.lets, [let.value for let in gaps + lookouts])

        for let in coefficients.lets:
            if _is_history(let.indices) and len(let.indices) == 1:
                self.line(f"{printer.layout.local(let.name)} = {{}}")
        with self.block("for _n in range(_ORDER + 1)"):
            for let in (let for let in coefficients.lets if let.name in early):
                self.assign(let)
            for let in gaps + lookouts:
                self.write(let, f"_limits[_n][{printer.numbered(self.limits, let.indices)}]", printer.text(let.value))
                self.limits += let.size
            self.close()
            with self.block("if _n == _ORDER"):
                self.line("break")
            for let in (let for let in coefficients.lets if let.name not in early):
                self.assign(let)
            # The rates or the slopes take the share, whichever are fewer.
            slopes = model.slopes
            if sum(let.size for let in rates) <= sum(let.size for let in slopes):
                rates = _shared(rates)
            else:
                slopes = _shared(slopes)
            for let in rates:
                self.assign(let)
            for let in slopes:
                self.write(let, f"y[_n + 1][{printer.position(let.ref)}]", printer.text(let.value))
            self.close()

    def assign(self, let: Let) -> None:
        if isinstance(let.value, Op) and let.value.op == "reciprocal":
            self.write(
                let, self.printer.text(let.ref), f"_reciprocal(_n, {self.printer.series(*let.value.args, let.ref)})"
            )
        else:
            super().assign(let)

    def groups(self, subscripts: Sequence[AnySubscript]) -> tuple[AnySubscript, ...]:
        return tuple(subscripts[_is_history(subscripts) :])

    @staticmethod
    def _behind(lets: list[Let], roots: list[Expr]) -> set[str]:
        uses = {let.name: [ref.name for ref in ir.references(let.value)] for let in lets}
        return reachable((ref.name for ref in ir.references(*roots)), lambda name: uses.get(name, ()))
