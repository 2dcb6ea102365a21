"""The parts of a model that repeat in time, and the model with a parameter in place of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from compartmentc.ir import Array, Event, Expr, Flow, Number, Op, Parameter, Ref, Schedule, Sum, System, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import compartments_in, definition, uses_time
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.tables import cases_of

FULL_TURN = ir.multiply(ir.number(2), ir.PI)
# Slopes in time cancel, to this share of the larger.
CANCELLED = 1e-12


@dataclass(frozen=True)
class Seasons:
    """`system` has no events, and after its own parameters one for each of the `seasons`, in their order.

    `periods` are those of the parts, and `pulses` the events that repeat without end. It `is_partial` where something
    else changes over time too, which is then held as at the start.
    """

    model: System
    system: System
    seasons: tuple[Expr, ...]
    periods: tuple[Expr, ...]
    pulses: tuple[Event, ...]
    is_partial: bool

    def values(self, sets: Array, times: Array) -> Array:
        """[set, time, season element], from the parameters [set, time, parameter] that hold at each time."""
        return side_by_side(self.model, self.seasons, sets, times)


def side_by_side(model: System, exprs: Sequence[Expr], sets: Array, times: Array) -> Array:
    """Every element of each expression on the last axis. The others are those that `sets` and `times` span."""
    names, leading = environment(model, sets, t=times), np.broadcast_shapes(sets.shape[:-1], times.shape)
    columns = [np.zeros((*leading, 0))]
    for expr in exprs:
        indices = ir.free_indices(expr)
        shape = (*leading, *(len(index.dimension) for index in indices))
        columns.append(np.broadcast_to(evaluate(expr, names, indices), shape).reshape(*leading, -1))
    return np.concatenate(columns, axis=-1)


def seasons_of(model: System) -> Seasons | None:
    """None where nothing repeats."""
    pulses = [event for event in model.events if _repeats(event)]
    # To empty a counter each week changes no course.
    if not replace(model, events=tuple(pulses)).changed_by_events & model.needed_by(*model.rates):
        pulses = []
    if not pulses and not uses_time(model, *model.rates):
        return None
    waves = _Waves(model)
    lets = [let for let in model.lets_behind(*model.expressions) if let.name not in waves.inlined]
    lets = [replace(let, value=waves.repeating(let.value)) for let in lets]
    flows = [replace(flow, rate=waves.repeating(flow.rate)) for flow in model.flows]
    pulses = [event.rewritten(lambda time: time, waves.repeating) for event in pulses]
    periods = [*waves.periods, *(event.trigger.expressions[1] for event in pulses)]
    if not periods:
        return None
    kept = {let.name: let for let in lets}
    repeating = replace(model, lets=tuple(kept.get(let.name, let) for let in model.lets), flows=tuple(flows))
    repeating = replace(repeating, events=tuple(pulses), scenarios=(), alternative_flows=())
    naming = _Naming(repeating)
    system = replace(
        repeating,
        lets=tuple(replace(let, value=naming(let.value)) if let.name in kept else let for let in repeating.lets),
        flows=tuple(map(naming.flow, flows)),
        events=(),
    )
    system = replace(system, parameters=(*model.parameters, *naming.parameters.values()))
    is_partial = waves.has_held or len(pulses) < len(model.events)
    return Seasons(
        repeating, system, tuple(naming.parameters), tuple(dict.fromkeys(periods)), tuple(pulses), is_partial
    )


def _repeats(event: Event) -> bool:
    return isinstance(event.trigger, Schedule) and event.trigger.period is not None and event.trigger.end is None


class _Waves:
    """Reads each expression as a slope times t, plus something that repeats. What is not so is held at the start."""

    def __init__(self, model: System) -> None:
        self._model, self._start = model, ir.number(model.time.start)
        self.inlined = {let.name for let in model.lets if uses_time(model, let.value)}
        self.inlined -= model.depending_on(each.name for each in model.compartments)
        self.periods: list[Expr] = []
        self.has_held = False
        self._values = environment(model, np.nan_to_num(model.parameter_values, nan=np.e))

    def repeating(self, expr: Expr) -> Expr:
        known = len(self.periods)
        expr, slope = self._read(expr)
        if slope == ir.ZERO:
            return expr
        del self.periods[known:]
        return self._held(expr)

    def _held(self, expr: Expr) -> Expr:
        self.has_held = True
        return ir.substitute(expr, lambda node: self._start if node == ir.TIME else None)

    def _read(self, expr: Expr) -> tuple[Expr, Expr]:
        """The expression with its `let`s of time written out, and its slope."""
        if isinstance(expr, Ref) and expr.name in self.inlined:
            return self._read(definition(self._model, expr))
        if expr == ir.TIME:
            return expr, ir.ONE
        if not isinstance(expr, Op) or not expr.args:
            return ir.map_children(expr, self.repeating), ir.ZERO
        if expr.op in ir.TABLES:
            return self.repeating(self._piece_at_start(expr)), ir.ZERO
        known = len(self.periods)
        args, slopes = zip(*map(self._read, expr.args), strict=True)
        if (slope := self._slope(expr.op, args, slopes)) is not None:
            return Op(expr.op, args), slope
        del self.periods[known:]
        return Op(expr.op, tuple(map(self.repeating, expr.args))), ir.ZERO

    def _piece_at_start(self, table: Op) -> Expr:
        cases, value = cases_of(table)
        for condition, earlier in reversed(cases):
            match condition:
                case Op("<", (_, Number(end))):
                    value = earlier if self._start.value < end else value
                case _:
                    value = ir.choose(condition, earlier, value)
        return self._held(value)

    def _slope(self, op: str, args: tuple[Expr, ...], slopes: tuple[Expr, ...]) -> Expr | None:
        """None where the operation makes something that neither repeats nor rises steadily."""
        rising = [at for at, slope in enumerate(slopes) if slope != ir.ZERO]
        if not rising:
            return ir.ZERO
        if op == "neg":
            return ir.negate(slopes[0])
        if op == "+":
            return self._sum(slopes)
        if op in ir.COMPARISONS:
            return ir.ZERO if self._sum((slopes[0], ir.negate(slopes[1]))) == ir.ZERO else None
        first, others = rising[0], args[: rising[0]] + args[rising[0] + 1 :]
        if any(ir.TIME in ir.walk(other) or compartments_in(self._model, other) for other in others):
            return None
        if op == "*":
            return ir.multiply(*others, slopes[first])
        if first != 0:
            return None
        if op == "/":
            return ir.divide(slopes[0], args[1])
        turn = {"mod": args[-1], "floor": ir.ONE}.get(
            op, FULL_TURN if op in FUNCTIONS and FUNCTIONS[op].is_wave else None
        )
        if turn is None:
            return None
        self.periods.append(ir.divide(turn, slopes[0]))
        return slopes[0] if op == "floor" else ir.ZERO

    def _sum(self, slopes: tuple[Expr, ...]) -> Expr:
        """0 where they cancel, as in t - floor(t)."""
        total = ir.add(*slopes)
        indices = ir.free_indices(total)
        largest = max(np.abs(evaluate(slope, self._values, indices)).max() for slope in slopes)
        is_none = largest > 0 and (np.abs(evaluate(total, self._values, indices)) <= CANCELLED * largest).all()
        return ir.ZERO if is_none else total


class _Naming:
    """Puts a parameter in place of each largest part that uses time and no compartment."""

    def __init__(self, model: System) -> None:
        self._model = model
        self.parameters: dict[Expr, Parameter] = {}

    def flow(self, flow: Flow) -> Flow:
        return replace(flow, rate=self(flow.rate))

    def _is_season(self, expr: Expr) -> bool:
        return ir.TIME in ir.walk(expr) and not compartments_in(self._model, expr)

    def __call__(self, expr: Expr) -> Expr:
        if self._is_season(expr):
            parameter = Parameter(name=f"season {len(self.parameters) + 1}", indices=ir.free_indices(expr))
            return self.parameters.setdefault(expr, replace(parameter, values=(1.0,) * parameter.size)).ref
        match expr:
            case Op("if", (condition, then, otherwise)) if self._is_season(condition):
                # As a sum, both branches count towards the model's structure.
                sides = ((ir.switch(condition), then), (ir.choose(condition, ir.ZERO, ir.ONE), otherwise))
                return ir.add(*(ir.multiply(self(switch), self(branch)) for switch, branch in sides))
            case Op() | Sum():
                return ir.map_children(expr, self)
        return expr
