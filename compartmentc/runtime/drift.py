"""Factors of a flow that change within a row, although one value of each scales the row's whole amount."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from compartmentc.ir import TIME, Array, Event, Op, Schedule, System, TimeAxis, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import is_fixed, uses_time
from compartmentc.runtime.outputs import Output

# By how much a factor's last value may differ from its mean over this many points of the interval.
TOLERATED_DRIFT, POINTS = 0.05, 8
# A pattern that repeats within this many rows, such as that of weekdays, is written for the rows' own times.
LONGEST_PATTERN = 14
ROUNDING = 1e-9
REMEDY = "to weigh each moment by its own value, put the factor into the rate of a named flow"


def drifts(system: System, output: Output, begins: Array, ends: Array, axis: TimeAxis) -> Iterator[str]:
    """Each as a clause that follows the word "in"."""
    if not output.is_flow or not len(ends):
        return
    if uses_time(system, output.value) and not has_pattern(system, output, ends - begins):
        shown, states = replace(system, lets=system.lets_behind(output.value)), np.ones(len(system.state_names))
        within = begins + (ends - begins) * (np.arange(POINTS)[:, None] + 0.5) / POINTS
        last, every = (evaluate(output.value, environment(shown, y=states, t=t)) for t in (ends, within))
        if (has_drifted := ~np.isclose(last, every.mean(axis=0), rtol=TOLERATED_DRIFT, atol=0, equal_nan=True)).any():
            yield (
                f"{output.name}, a factor changes much within the interval that ends at "
                f"{axis.text(ends[has_drifted.argmax()])}, yet its value at that end scales the whole amount; {REMEDY}"
            )
    needed = {parameter.name for parameter in system.parameters} & system.needed_by(output.value)
    for event in system.events:
        names = [end.name for action in event.actions for end in action.ends if end.name in needed]
        if names and _may_fall_within(system, event, begins, ends):
            yield (
                f"{output.name}, {names[0]} is set within an interval, and the new value scales only the intervals "
                f"after that one; {REMEDY}"
            )


def has_pattern(system: System, output: Output, lengths: Array) -> bool:
    nodes = ir.walk(*system.with_lets(output.value))
    periods = [node.args[1] for node in nodes if isinstance(node, Op) and node.op == "mod"]
    sizes = (evaluate(period, {}) for period in periods if ir.is_constant(period))
    return any(size <= LONGEST_PATTERN * lengths.min() for size in sizes)


def _may_fall_within(system: System, event: Event, begins: Array, ends: Array) -> bool:
    trigger = event.trigger
    if not isinstance(trigger, Schedule):
        sides = ir.children(trigger.condition)
        if not (ir.is_op(trigger.condition, ">=", ">") and sides[0] == TIME and is_fixed(system, sides[1])):
            return True
        trigger = Schedule(sides[1])
    values = environment(system)
    start, *others = (evaluate(part, values, ir.free_indices(*trigger.expressions)) for part in trigger.expressions)
    after, before = begins + ROUNDING * (ends - begins), ends - ROUNDING * (ends - begins)
    start = start[..., None]
    if not others:
        return bool(((after < start) & (start < before)).any())
    period, last = others[0][..., None], others[1][..., None] if trigger.end else np.inf
    following = start + period * np.maximum(np.ceil((after - start) / period), 0)
    return bool(((following < before) & (following <= last)).any())
