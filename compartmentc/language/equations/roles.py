"""What the equations as a whole suggest about each compartment and parameter."""

from collections import defaultdict
from collections.abc import Sequence

from compartmentc.ir import ONE, Equation, Expr, Op, Ref, expr as ir
from compartmentc.ir.algebra import Algebra, Monomial
from compartmentc.language.equations.pieces import Cell, Piece, is_linear, symbols_of


class Roles:
    def __init__(self, equations: Sequence[Equation], pieces: Sequence[Piece], algebra: Algebra) -> None:
        self._algebra, system = algebra, algebra.system
        typed = [equation.change for equation in equations] + list(system.rates)
        supplied = [let.value for let in system.lets if let.implicit]
        nodes = list(ir.walk(*typed, *(let.value for let in system.lets if not let.implicit)))
        unwritten = {algebra.state_in(total) for total in supplied if total not in nodes}
        self._populations = {algebra.state_in(total) for total in self._totals(nodes)} - unwritten
        self._complemented = {algebra.key(share) for node in nodes for share in _taken_from_one(node)}
        self._active = {piece.subject.name for piece in pieces if piece.product.coefficient < 0}
        self._infectious: set[str] = set()
        self._susceptible: set[str] = set()
        # For each coefficient in symbols, the compartments that it empties per head.
        self._emptied: dict[Monomial, set[str]] = defaultdict(set)
        for piece in pieces:
            above = [base for base, power in piece.product.factors if power > 0]
            drivers = set().union(*map(algebra.state_in, above))
            self._active |= drivers if len(drivers) < len(system.compartments) else set()
            if piece.product.coefficient < 0 and not is_linear(piece.product, algebra):
                self._infectious |= drivers - {piece.subject.name}
                self._susceptible |= {piece.subject.name} if drivers - {piece.subject.name} else set()
            elif piece.product.coefficient < 0 and drivers == {piece.subject.name}:
                self._emptied[symbols_of(piece.product, self._algebra)].add(piece.subject.name)

    def _totals(self, nodes: Sequence[Expr]) -> list[Expr]:
        """Plain sums of compartments that divide a rate, as N does."""
        divisors = [part for node in nodes if ir.is_op(node, "/") for part in ir.operands(ir.children(node)[1], "*")]
        sums = [self._algebra.meaning(part) for part in divisors]
        return [total for total in sums if len(self._algebra.state_in(total)) > 1]

    def are_kin(self, one: Cell, other: Cell) -> bool:
        """Whether the model counts both in one population."""
        return any({one.subject.name, other.subject.name} <= members for members in self._populations)

    def is_active(self, cell: Cell) -> bool:
        """Whether the compartment is left or drives a rate, unlike a running total of cases."""
        return cell.subject.name in self._active

    def is_shed(self, loss: Cell, gain: Cell, has_symbols: bool) -> bool:
        """Whether only numbers link a host's loss to the gain of something infectious outside its population."""
        is_counted = any(loss.subject.name in members for members in self._populations)
        is_outside = is_counted and not self.are_kin(loss, gain)
        return not has_symbols and is_outside and gain.subject.name in self._infectious

    def is_birth(self, loss: Cell, gain: Cell) -> bool:
        """Whether the loss is at a rate that the susceptible share, which is death. A part of it is then births."""
        symbols, source = symbols_of(loss.product, self._algebra), loss.subject.name
        dying = self._emptied.get(symbols, set()) if symbols and is_linear(loss.product, self._algebra) else set()
        are_both_mortal = {source, gain.subject.name} <= dying
        return are_both_mortal and bool(dying & self._susceptible) and source not in self._susceptible

    def is_share(self, expr: Expr) -> bool:
        if isinstance(expr, Ref) and expr.kind == "parameter":
            bounds = next(known.bounds for known in self._algebra.system.parameters if known.name == expr.name)
            if bounds and bounds[0] >= 0 and bounds[1] == 1:
                return True
        definition = self._algebra.meaning(expr)
        is_complement = bool(_taken_from_one(definition) or ir.switch_condition(definition))
        return is_complement or self._algebra.key(expr) in self._complemented


def _taken_from_one(expr: Expr) -> list[Expr]:
    terms = ir.operands(expr, "+")
    return [term.args[0] for term in terms if isinstance(term, Op) and term.op == "neg"] if ONE in terms else []
