"""Takes the jumps out of a model's rates.

Each condition, `floor` and table becomes a switch: a value that a solver holds still during a step, so that the rates
it sees are smooth, and that it updates at stops. Where a switch is linear in time its next stop is known exactly;
the others are watched along each step.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

from compartmentc.ir import ONE, TIME, ZERO, Expr, Index, Let, Lookup, Op, Ref, System, expr as ir, tables
from compartmentc.ir.derivative import differentiate
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.facts import Signs
from compartmentc.ir.functions import CORNERS, function_of

# Conditions run in vector lanes, where a look-up does not.
LONGEST_TABLE_AS_CONDITIONS = 6
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class Motion(IntEnum):
    """How an expression changes between two stops."""

    STILL = 0
    LINEAR = 1
    CURVED = 2
    WITH_STATE = 3


@dataclass(frozen=True)
class Switch:
    """Holds the sign or the floor of `gap`, or how many of a table's times have passed. `slope` is None if watched."""

    name: str
    kind: Literal["sign", "floor", "segment"]
    gap: Expr
    slope: Expr | None
    indices: tuple[Index, ...] = ()

    @property
    def ref(self) -> Ref:
        return Ref("parameter", self.name, self.indices)

    @property
    def is_watched(self) -> bool:
        return self.kind == "sign" and self.slope is None


class Smoother:
    """Rewrites expressions, and gathers the `let`s and switches behind them, each after those that it uses."""

    def __init__(self, system: System, continuous: tuple[Expr, ...], others: tuple[Expr, ...]) -> None:
        """`continuous` are evaluated all along a run, `others` only at stops."""
        self.lets: dict[str, Let] = {}
        self.switches: dict[tuple[str, Expr], Switch] = {}
        # Conditions on parameters without which the times of a table or an event mean nothing.
        self.requirements: list[Expr] = []
        # The angular speed of each wave in time, and whether anything else bends with time.
        self.speeds: list[Expr] = []
        self.bends_with_time = False
        self.bends_with_state = False
        self._motions: dict[str, Motion] = {}
        self._slopes: dict[str, str] = {}
        self._timed: set[str] = set()
        self._signs, self._poles = Signs(), dict[str, list[Expr]]()
        watched = system.needed_by(*continuous)
        for let in system.lets_behind(*continuous, *others):
            self._define(replace(let, value=self.smooth(let.value, let.name in watched)))

    def _define(self, let: Let) -> None:
        self.lets[let.name] = let
        self._signs.define(let)
        self._motions[let.name], self._poles[let.name] = self.motion(let.value), self._divisors(let.value)
        if self.uses_time(let.value):
            self._timed.add(let.name)
        if self._motions[let.name] == Motion.LINEAR:
            name = self._slopes[let.name] = f"#{let.name} slope"
            self.lets[name] = replace(let, name=name, value=self._slope(let.value))
            self._motions[name] = Motion.STILL

    def uses_time(self, *roots: Expr) -> bool:
        return any(node == TIME or (isinstance(node, Ref) and node.name in self._timed) for node in ir.walk(*roots))

    def motion(self, expr: Expr) -> Motion:
        if isinstance(expr, Ref):
            return Motion.WITH_STATE if expr.kind == "compartment" else self._motions.get(expr.name, Motion.STILL)
        if expr == TIME:
            return Motion.LINEAR
        parts = [self.motion(child) for child in ir.children(expr)]
        most = max(parts, default=Motion.STILL)
        if most != Motion.LINEAR or not isinstance(expr, Op) or expr.op in ("+", "neg"):
            return most
        stays_linear = {"*": sum(parts) == 1, "/": parts[-1] == Motion.STILL, "if": parts[0] == Motion.STILL}
        return Motion.LINEAR if stays_linear.get(expr.op) else Motion.CURVED

    def _slope(self, expr: Expr) -> Expr:
        def tangent(leaf: Expr) -> Expr:
            if isinstance(leaf, Ref):
                return replace(leaf, name=self._slopes[leaf.name]) if leaf.name in self._slopes else ZERO
            return ONE

        return differentiate(expr, tangent)

    def smooth(self, expr: Expr, is_continuous: bool = True) -> Expr:
        if isinstance(expr, Op) and expr.op in ir.TABLES:
            return self._table(expr, is_continuous)
        expr = ir.map_children(expr, lambda child: self.smooth(child, is_continuous))
        if not isinstance(expr, Op) or expr.op in ("+", "*", "neg", "if", "t", *ir.LOGIC) or not is_continuous:
            return expr
        motion = self.motion(expr)
        if motion == Motion.STILL:
            return expr
        if expr.op in ir.COMPARISONS:
            return self._comparison(expr.op, *expr.args)
        if expr.op == "floor":
            return self._floor(expr.args[0])
        if expr.op == "mod":
            return ir.subtract(expr.args[0], ir.multiply(expr.args[1], self._floor(Op("/", expr.args))))
        # A kink in time may open a window that a long step would never sample. One in the state cannot hide so.
        if expr.op in CORNERS and motion != Motion.WITH_STATE:
            return self._kink(expr)
        self.bends_with_state |= self._may_have_bump(expr)
        if (function := function_of(expr)) and function.is_wave and self.motion(expr.args[0]) == Motion.LINEAR:
            self.speeds.append(self._slope(expr.args[0]))
        elif expr.op != "/" or self.motion(expr.args[1]) != Motion.STILL:
            self.bends_with_time |= self.uses_time(expr.args[1] if expr.op == "/" else expr)
        return expr

    def _may_have_bump(self, expr: Op) -> bool:
        """A wave in the state has them, and so may a power or a function of a difference such as `I - c`."""
        function = function_of(expr)
        arguments = [each for each in expr.args if self.motion(each) == Motion.WITH_STATE]
        if not arguments or not (function or expr.op == "^"):
            return False
        factors = (factor for each in arguments for side in ir.signed_fraction(each)[1:] for factor in side)
        return bool(function and function.is_wave) or self._signs.premises(*factors) is None

    def _hold(self, kind: Literal["sign", "floor", "segment"], gap: Expr, is_watched: bool = False) -> Ref:
        if (kind, gap) not in self.switches:
            slope = None if is_watched or self.motion(gap) > Motion.LINEAR else self._slope(gap)
            self.switches[kind, gap] = Switch(f"#{kind} {len(self.switches)}", kind, gap, slope, ir.free_indices(gap))
        return self.switches[kind, gap].ref

    def _comparison(self, op: str, left: Expr, right: Expr) -> Expr:
        if ("sign", ir.subtract(right, left)) in self.switches:
            op, left, right = MIRRORED[op], right, left
        # A gap jumps back at a pole, so a crossing just before one shows only if the pole is watched too.
        for divisor in self._divisors(left, right):
            self._hold("sign", divisor, is_watched=True)
        return Op(op, (self._hold("sign", ir.subtract(left, right)), ZERO))

    def _divisors(self, *roots: Expr) -> list[Expr]:
        """Those that move and may change sign, through `let`s too."""
        found: list[Expr] = []
        for node in ir.walk(*roots):
            if isinstance(node, Ref):
                found += self._poles.get(node.name, ())
            elif ir.is_op(node, "/"):
                found.append(ir.children(node)[1])
            elif (function := function_of(node)) and function.divisor:
                found.append(Op(function.divisor, ir.children(node)))
        moving = (each for each in dict.fromkeys(found) if self.motion(each) != Motion.STILL)
        return [each for each in moving if self._signs.premises(each) is None]

    def _floor(self, value: Expr) -> Expr:
        held = self._hold("floor", value)
        if self.switches["floor", value].slope is None:
            self._hold("sign", ir.subtract(value, held))
            self._hold("sign", ir.subtract(value, ir.add(held, ONE)))
        return held

    def _kink(self, expr: Op) -> Expr:
        result, *others = (expr.args[0], ir.negate(expr.args[0])) if expr.op == "abs" else expr.args
        for other in others:
            op = "<" if expr.op == "min" else ">"
            is_still = self.motion(ir.add(other, result)) == Motion.STILL
            wins = Op(op, (other, result)) if is_still else self._comparison(op, other, result)
            # Named, so that nested kinks do not double the expression at each level.
            value = ir.choose(wins, other, result)
            let = Let(name=f"#{expr.op} {len(self.lets)}", indices=ir.free_indices(value), value=value)
            self._define(let)
            result = let.ref
        return result

    def _table(self, table: Op, is_continuous: bool) -> Expr:
        is_known = all(isinstance(value, Lookup) or ir.is_constant(value) for value in tables.values_of(table))
        is_known = is_known and all(map(ir.is_constant, tables.times_of(table)))
        if len(table.args) <= 2 * LONGEST_TABLE_AS_CONDITIONS or not is_known:
            times = [self.smooth(time) for time in tables.times_of(table)]
            rising = (Op("<=", pair) for pair in itertools.pairwise(times))
            self.requirements += [test for test in rising if not ir.is_constant(test)]
            return self.smooth(tables.as_conditions(table), is_continuous)
        pieces = tables.pieces_of(table)
        passed = self._hold("segment", _numbers(tables.times_of(table)))
        indices = ir.free_indices(table)
        position: Expr = passed
        if indices:
            # Each piece has a row, with an entry for each combination of groups.
            size = ir.combinations(indices)
            position = ir.add(ir.multiply(passed, ir.number(size)), Lookup(tuple(map(float, range(size))), indices))
        columns = (_numbers((getattr(piece, part) for piece in pieces), indices) for part in ("level", "slope"))
        level, slope = (Op("entry", (column, position)) for column in columns)
        origin = Op("entry", (_numbers(piece.origin for piece in pieces), passed))
        return tables.Piece(None, origin, level, slope if table.op == "linear" else ZERO).value


def _numbers(constants: Iterable[Expr], indices: tuple[Index, ...] = ()) -> Lookup:
    return Lookup(tuple(value for each in constants for value in evaluate(each, {}, indices).ravel().tolist()), ())
