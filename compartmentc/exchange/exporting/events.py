"""Events in SBML's terms: a condition, and a new value for each thing that changes."""

from collections.abc import Sequence
from dataclasses import dataclass

from compartmentc.ir import ONE, TIME, ZERO, Assign, Event, Expr, Move, Op, Ref, Schedule, System, When, expr as ir
from compartmentc.ir.facts import Signs

# As a share of the period, so that rounding does not lose the last pulse of `every 0.1 to 0.3`.
SLACK = ir.number(1e-9)


@dataclass(frozen=True)
class Counter:
    """A parameter that counts the pulses of an `every`, those before the start included."""

    ref: Ref
    start: Expr


@dataclass(frozen=True)
class Trigger:
    condition: Expr
    values: dict[Ref, Expr]
    counter: Counter | None = None


def counter_name(position: int) -> str:
    """No model can declare it."""
    return f"pulses {position + 1}"


def trigger_of(event: Event, position: int, system: System) -> Trigger:
    values, trigger, start = _new_values(event.actions, system), event.trigger, ir.number(system.time.start)
    if isinstance(trigger, When):
        return Trigger(_on_time(trigger.condition), values)
    if trigger.period is not None:
        return _repeated(trigger, trigger.period, values, Ref("parameter", counter_name(position)), start)
    reached: Expr = Op(">=", (TIME, trigger.start))
    if not (isinstance(trigger.start, ir.Number) and trigger.start.value >= start.value):
        # A time before the start is never reached, though its condition holds from the outset.
        reached = Op("and", (reached, Op(">=", (trigger.start, start))))
    return Trigger(reached, values)


def _on_time(condition: Expr) -> Expr:
    """An output at time 2 follows `when t > 2`. In SBML it does so only with `>=`."""
    match condition:
        case Op("and" | "or" as op, parts):
            return Op(op, tuple(map(_on_time, parts)))
        case Op(">", (Op("t"), time)) | Op("<", (time, Op("t"))):
            return Op(">=", (TIME, time))
    return condition


def _repeated(schedule: Schedule, period: Expr, values: dict[Ref, Expr], count: Ref, start: Expr) -> Trigger:
    due = ir.add(schedule.start, ir.multiply(count, period))
    condition: Expr = Op(">=", (TIME, due))
    if schedule.end is not None:
        condition = Op("and", (condition, Op("<=", (due, ir.add(schedule.end, ir.multiply(SLACK, period))))))
    periods_to_start = ir.add(Op("/", (ir.subtract(schedule.start, start), period)), SLACK)
    missed = Op("max", (ZERO, ir.negate(Op("floor", (periods_to_start,)))))
    return Trigger(condition, values | {count: ir.add(count, ONE)}, Counter(count, missed))


def _new_values(actions: Sequence[Move | Assign], system: System) -> dict[Ref, Expr]:
    """A move takes no more than its source still holds, and a negative amount moves the other way."""
    values: dict[Ref, Expr] = {}
    asked: dict[Ref, list[Expr]] = {}
    for action in actions:
        if isinstance(action, Assign):
            values[action.target] = action.value
            continue
        for amount, source, target in _directions(action, system):
            if source:
                left = Op("max", (ir.add(source, *map(ir.negate, asked.setdefault(source, []))), ZERO))
                asked[source].append(amount)
                amount = Op("min", (amount, left))
                values[source] = ir.subtract(values.get(source, source), amount)
            if target:
                values[target] = ir.add(values.get(target, target), amount)
    return values


def _directions(move: Move, system: System) -> list[tuple[Expr, Ref | None, Ref | None]]:
    signed = {one.name for one in system.parameters if one.values[0] < 0 or one.name in system.changed_by_events}
    premises = Signs(system.lets).premises(move.amount)
    if premises is not None and premises.isdisjoint({*signed, "t"}):
        return [(move.amount, move.source, move.target)]
    forth, back = (Op("max", (amount, ZERO)) for amount in (move.amount, ir.negate(move.amount)))
    return [(forth, move.source, move.target), (back, move.target, move.source)]
