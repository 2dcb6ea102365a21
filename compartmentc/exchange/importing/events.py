"""SBML's events as the language's.

The language fires pending events in file order, each reading the last one's result, and fires a `when` that is true
at the start. Where SBML asks for something else and it can matter, small bookkeeping events make up the difference.
"""

import itertools
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from compartmentc.diagnostics import ModelError
from compartmentc.exchange.importing.document import refusal
from compartmentc.exchange.importing.functions import joined
from compartmentc.exchange.importing.initial_values import InitialValues
from compartmentc.exchange.importing.quantities import Quantity
from compartmentc.exchange.importing.symbols import Symbols
from compartmentc.exchange.notes import note_on
from compartmentc.ir import ONE, TIME, ZERO, Assign, Event, Expr, Op, Ref, Schedule, When, expr as ir

# A moment is one unit in this significant digit of a time: above the solver's rounding, below its accuracy.
MOMENT_DIGITS = 10
A_MOMENT_LATER = "An event after a time is a moment later, so that outputs at that time precede it."


@dataclass(frozen=True, eq=False)
class SbmlEvent:
    name: str
    condition: Expr
    actions: tuple[Assign, ...]
    priority: Expr | None
    may_fire_at_start: bool
    is_persistent: bool
    uses_values_from_trigger: bool
    counter: Expr | None

    @property
    def written(self) -> set[str]:
        return {action.target.name for action in self.actions}


def read_events(model: Any, symbols: Symbols) -> list[SbmlEvent]:
    found = []
    for count, event in enumerate(model.getListOfEvents(), 1):
        name, trigger, formulas = event.getId() or f"event_{count}", event.getTrigger(), symbols.formulas
        actions = _actions(event, name, symbols)
        if trigger is None or not trigger.isSetMath() or not actions:
            symbols.quantities.remark(f"The event {name} lacks a trigger or an assignment, so it does nothing.")
            continue
        if event.isSetDelay() and event.getDelay().isSetMath():
            where = f"the event {name}"
            formulas.delays.append((formulas.value(event.getDelay().getMath(), where), where))
        has_priority = event.isSetPriority() and event.getPriority().isSetMath()
        found.append(
            SbmlEvent(
                name,
                formulas.condition(trigger.getMath(), f"the trigger of {name}"),
                actions,
                formulas.value(event.getPriority().getMath(), f"the priority of {name}") if has_priority else None,
                may_fire_at_start=model.getLevel() > 2 and not trigger.getInitialValue(),
                is_persistent=model.getLevel() < 3 or trigger.getPersistent(),
                uses_values_from_trigger=event.getUseValuesFromTriggerTime(),
                counter=symbols.quantities.values.get((note_on(event) or {}).get("counter", "")),
            )
        )
    return found


def _actions(event: Any, name: str, symbols: Symbols) -> tuple[Assign, ...]:
    values = {}
    for assignment in (one for one in event.getListOfEventAssignments() if one.isSetMath()):
        if (target := assignment.getVariable()) in values:
            raise ModelError(f"the event {name} sets {target} twice")
        values[target] = symbols.formulas.value(assignment.getMath(), f"the event {name}")
    new = {symbols.stored[one].ref: ir.multiply(value, symbols.divisors.get(one, ONE)) for one, value in values.items()}
    # A new size keeps each amount, even one that this event sets by its concentration.
    for target, size in values.items():
        for ref in (species.ref for species in symbols.diluted_in(target)):
            new[ref] = ir.divide(ir.multiply(new.get(ref, ref), symbols.stored[target].ref), size)
    return tuple(Assign(target, value) for target, value in new.items())


class EventWriter:
    def __init__(self, events: list[SbmlEvent], symbols: Symbols, initial: InitialValues) -> None:
        self._quantities, self._initial = symbols.quantities, initial
        if self._shows_at_once(events) and not self._quantities.own_note:
            events = [replace(event, condition=self._just_after(event.condition)) for event in events]
        self._events = sorted(events, key=lambda event: -self._rank(event)) if len(events) > 1 else events
        self._bookkeeping: list[Event] = []

    def events(self) -> list[tuple[Event, str]]:
        """Each with a comment. The bookkeeping comes first, so that it is done before any event of the model."""
        self._check_order()
        written = [(self._event(event, self._events[:at]), event.name) for at, event in enumerate(self._events)]
        return [(event, "") for event in self._bookkeeping] + written

    def _shows_at_once(self, events: list[SbmlEvent]) -> bool:
        """Whether an event changes a compartment, or something that a rule shows."""
        shown = set()
        for quantity in self._quantities.by_name.values():
            if quantity.is_state or quantity.is_species or (quantity.rule and not quantity.is_optional):
                shown |= self._initial.causes(quantity.ref)
        return any(event.written & shown for event in events)

    def _just_after(self, condition: Expr) -> Expr:
        """In SBML the state at time 2 is that before `time > 2` fires. In the language it is that after."""
        match condition:
            case Op("and" | "or" as op, parts):
                return Op(op, tuple(map(self._just_after, parts)))
            case Op(">", (Op("t"), time)) | Op("<", (time, Op("t"))) if math.isfinite(at := self._initial.number(time)):
                self._quantities.remark(A_MOMENT_LATER)
                moment = Fraction(10) ** (len(str(int(abs(at)))) - MOMENT_DIGITS)
                return Op(">", (TIME, ir.add(time, ir.number(moment))))
        return condition

    def _rank(self, event: SbmlEvent) -> float:
        if event.priority is None:
            return -math.inf
        if self._initial.causes(event.priority) or math.isnan(rank := self._initial.number(event.priority)):
            raise refusal(f"the event {event.name} has a priority that changes during the run")
        return rank

    def _check_order(self) -> None:
        for one, other in itertools.combinations(self._events, 2):
            is_tied = one.priority is not None and self._rank(one) == self._rank(other)
            may_tie = is_tied and self._may_coincide(one, other)
            if may_tie and (self._bears_on(one, other) or self._bears_on(other, one)):
                raise refusal(f"the events {one.name} and {other.name} have equal priority, so chance orders them")
        for at, event in enumerate(self._events):
            if event.priority is not None and event.is_persistent and not self._quantities.own_note:
                reads = self._initial.causes(event.condition)
                if sum(bool(o.written & reads) and self._may_coincide(o, event) for o in self._events[:at]) > 1:
                    raise refusal(f"the event {event.name} can be triggered again while it waits for its turn")

    def _bears_on(self, one: SbmlEvent, other: SbmlEvent) -> bool:
        reads = set() if other.uses_values_from_trigger else self._read_by(other)
        reads |= set() if other.is_persistent else self._initial.causes(other.condition)
        return bool(one.written & (other.written | reads))

    def _read_by(self, event: SbmlEvent) -> set[str]:
        return set().union(*(self._initial.causes(action.value) for action in event.actions))

    def _moment(self, condition: Expr) -> float | None:
        """The only time at which a condition can turn true, where it has one."""
        changing = [part for part in ir.operands(condition, "and") if self._initial.causes(part)]
        moments = []
        for part in changing:
            match part:
                case Op(op, (left, right)) if op in ir.COMPARISONS and TIME in (left, right):
                    bound, rises = (right, op[0] in ">=") if left == TIME else (left, op[0] in "<=")
                    if self._initial.causes(bound) or op == "!=":
                        return None
                    moments += [self._initial.number(bound)] if rises else []
                case _:
                    return None
        return max([self._quantities.start, *moments]) if not any(map(math.isnan, moments)) else None

    def _may_coincide(self, one: SbmlEvent, other: SbmlEvent) -> bool:
        first, second = self._moment(one.condition), self._moment(other.condition)
        return first is None or second is None or math.isclose(first, second)

    def _event(self, event: SbmlEvent, earlier: list[SbmlEvent]) -> Event:
        if schedule := _repetition(event, self._initial):
            counter = self._quantities.by_name[next(ir.references(event.counter or ZERO)).name]
            counter.is_optional = True
            return Event(schedule, tuple(action for action in event.actions if action.target != counter.ref))
        trigger, actions = self._trigger(event), event.actions
        disturbed = set().union(*(other.written for other in earlier if self._may_coincide(other, event)))
        if event.uses_values_from_trigger:
            actions = tuple(self._with_value_kept(event, action, trigger, disturbed) for action in actions)
        if not event.is_persistent and disturbed & self._initial.causes(event.condition):
            holds = self._flag(f"{event.name}_holds", f"whether the trigger of {event.name} still holds")
            self._bookkeeping.append(Event(When(event.condition), (Assign(holds, ONE),)))
            self._bookkeeping.append(Event(When(Op("not", (event.condition,))), (Assign(holds, ZERO),)))
            actions = tuple(replace(one, value=ir.choose(_is_on(holds), one.value, one.target)) for one in actions)
        return Event(trigger, actions)

    def _trigger(self, event: SbmlEvent) -> Schedule | When:
        match event.condition:
            case Op(">=", (Op("t"), time)) | Op("<=", (time, Op("t"))) if not self._initial.causes(time):
                if self._initial.number(time) > self._quantities.start:
                    return Schedule(time)
        if event.may_fire_at_start or not self._initial.number(event.condition):
            return When(event.condition)
        armed = self._flag(f"{event.name}_armed", f"whether the trigger of {event.name} has been false")
        self._bookkeeping.append(Event(When(Op("not", (event.condition,))), (Assign(armed, ONE),)))
        return When(joined("and", [event.condition, _is_on(armed)]))

    def _with_value_kept(self, event: SbmlEvent, action: Assign, trigger: Schedule | When, written: set[str]) -> Assign:
        if not written & self._initial.causes(action.value):
            return action
        kept = self._flag(f"{event.name}_{action.target.name}", f"the value for {action.target.name}, as triggered")
        self._bookkeeping.append(Event(trigger, (Assign(kept, action.value),)))
        return replace(action, value=kept)

    def _flag(self, wanted: str, description: str) -> Ref:
        name = self._quantities.names.fresh(wanted)
        return self._quantities.add(Quantity(name, description, ZERO, is_set_by_events=True)).ref


def _is_on(flag: Ref) -> Expr:
    return Op(">", (flag, ZERO))


def _repetition(event: SbmlEvent, initial: InitialValues) -> Schedule | None:
    """The `every` that an export wrote as `t >= start + counter*period`, and perhaps `… <= end + slack`."""
    due, *limits = ir.operands(event.condition, "and")
    if event.counter is None or not ir.is_op(due, ">=") or ir.children(due)[0] != TIME or len(limits) > 1:
        return None
    *start, repeats = ir.operands(ir.children(due)[1], "+")
    counter, *period = ir.operands(repeats, "*")
    if counter != event.counter or not all(ir.is_op(limit, "<=") for limit in limits):
        return None
    ends = [ir.add(*ir.operands(ir.children(limit)[1], "+")[:-1]) for limit in limits]
    schedule = Schedule(ir.add(*start), ir.multiply(*period), *ends)
    return None if any(initial.causes(part) for part in schedule.expressions) else schedule
