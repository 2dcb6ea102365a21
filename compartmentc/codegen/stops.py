"""The generated routines for switches and events."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

from compartmentc.codegen.lowering import Lowering
from compartmentc.codegen.routine import Routine
from compartmentc.ir import ZERO, Assign, Event, Expr, Index, Move, Op, Schedule, When, expr as ir


def hold(lowering: Lowering) -> Routine:
    routine = lowering.routine("switches")
    routine.need(*(switch.ref for switch in lowering.switches.values()))
    return routine


def for_each_watched(lowering: Lowering, values: Sequence[Expr], slot: str) -> Routine:
    """Writes one value for each watched switch, from `p[slot]` on."""
    routine = lowering.routine()
    for switch, value in zip(lowering.watched, values, strict=True):
        (text,), first = routine.need(value), lowering.layout.offsets[switch.name] - lowering.sides
        with routine.loops(switch.indices):
            routine.line(f"p[{slot} + {routine.printer.numbered(first, switch.indices)}] = {text}")
    return routine


def spent_sides(lowering: Lowering) -> list[float]:
    """For each watched switch that does nothing but fire events, the side on which it has done so. Else NaN."""
    parts = [*lowering.rates, *(part for event in lowering.events for part in event.expressions)]
    parts += [
        *(let.value for let in lowering.optimiser.lets.values()),
        *(each.gap for each in lowering.switches.values()),
    ]
    uses = Counter(ref.name for ref in ir.references(*parts))
    conditions = Counter(event.trigger.condition for event in lowering.events if isinstance(event.trigger, When))
    found = []
    for switch in lowering.watched:
        spent = math.nan
        for side, ops in ((1.0, (">", ">=")), (-1.0, ("<", "<="))):
            if 0 < uses[switch.name] == sum(conditions[Op(op, (switch.ref, ZERO))] for op in ops):
                spent = side
        found += [spent] * ir.combinations(switch.indices)
    return found


def _trigger_indices(event: Event) -> tuple[Index, ...]:
    return ir.free_indices(*event.trigger.expressions)


def first_triggers(events: Sequence[Event]) -> list[int]:
    """Where each event's triggers start when all are numbered through, and lastly their count."""
    return list(itertools.accumulate((ir.combinations(_trigger_indices(event)) for event in events), initial=0))


def _next_time(routine: Routine, schedule: Schedule) -> str:
    start, period, end = (*routine.need(*schedule.expressions), "np.inf", "np.inf")[:3]
    return f"_next_time({start}, {period}, {end}, p)"


def triggers(lowering: Lowering) -> Routine:
    routine = lowering.routine()
    for event, first in zip(lowering.events, first_triggers(lowering.events), strict=False):
        if isinstance(event.trigger, Schedule):
            is_on = f"{_next_time(routine, event.trigger)} <= t + p[_SLACK]"
        else:
            (is_on,) = routine.need(event.trigger.condition)
        with routine.loops(indices := _trigger_indices(event)):
            routine.line(f"_note_trigger({routine.printer.numbered(first, indices)}, {is_on}, p)")
    return routine


def next_stop(lowering: Lowering) -> Routine:
    routine = lowering.routine()
    routine.line("t = 0.0", "so that a gap that is linear in time is its own offset, and its root is exact")
    for requirement in map(lowering.exactly, lowering.smoother.requirements):
        (text,) = routine.need(requirement)
        with routine.loops(ir.free_indices(requirement)), routine.block(f"if not ({text})"):
            routine.line("return np.nan")
    for switch in lowering.switches.values():
        if switch.slope is not None:
            held, gap, slope = routine.need(switch.ref, switch.gap, switch.slope)
            arguments = f"{gap}, {held}" if switch.kind == "segment" else f"{gap}, {slope}, {held}"
            with routine.loops(switch.indices):
                routine.line(f"_stop = min(_stop, _{switch.kind}_ends({arguments}))")
    for event in lowering.events:
        if isinstance(event.trigger, Schedule):
            time = _next_time(routine, event.trigger)
            with routine.loops(_trigger_indices(event)):
                routine.line(f"_stop = min(_stop, {time})")
    routine.line("return max(_stop, _now + p[_SLACK])")
    return routine


def fastest_wave(lowering: Lowering) -> Routine:
    routine = lowering.routine()
    for speed in dict.fromkeys(map(lowering.exactly, lowering.smoother.speeds)):
        (text,) = routine.need(speed)
        with routine.loops(ir.free_indices(speed)):
            routine.line(f"_speed = max(_speed, abs({text}))")
    routine.line("return _speed")
    return routine


def actions(lowering: Lowering, event: Event) -> Routine:
    """Reads `y` and `p`, which stay as they were before the event, and writes `_new_y` and `_new_p`."""
    routine, fixed = lowering.routine(), _trigger_indices(event)
    # Every `let` is computed first, since its loop would overwrite a trigger's index.
    prepared = [(action, _statement(routine, action)) for action in event.actions]
    for at, index in enumerate(fixed):
        stride = ir.combinations(fixed[at + 1 :])
        routine.line(f"{lowering.layout.local(index)} = _which // {stride} % {len(index.dimension)}")
    for action, statement in prepared:
        own = [index for index in ir.free_indices(*action.expressions) if index not in fixed]
        with routine.loops(own, action.ends):
            routine.line(statement)
    return routine


def _statement(routine: Routine, action: Move | Assign) -> str:
    if isinstance(action, Move):
        source, target = (routine.locate(end)[0] if end else "-1" for end in (action.source, action.target))
        return f"_move({routine.need(action.amount)[0]}, {source}, {target}, t, _new_y, p)"
    (position,), (value,) = routine.locate(action.target), routine.need(action.value)
    is_state = action.target.kind == "compartment"
    return f"_new_y[{position}] = _whole({value}, p)" if is_state else f"_new_p[{position}] = {value}"
