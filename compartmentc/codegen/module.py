"""Renders the generated module, whole for its user or as the bare solvers for the runtime."""

import functools
import hashlib
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from compartmentc.codegen import flows, series, stops, tableaus
from compartmentc.codegen.lowering import Lowering
from compartmentc.codegen.routine import Routine
from compartmentc.ir import expr as ir
from compartmentc.ir.expr import Dimension, Expr
from compartmentc.ir.facts import vanishes_with
from compartmentc.ir.model import Assign, System
from compartmentc.ir.text import flow_text

# Past these, code that keeps the state in registers compiles slowly and gains little.
MOST_STATES_IN_REGISTERS = 24
MOST_FLOWS_IN_REGISTERS = 60
MOST_OPERATIONS_IN_LANES = 600
MOST_OPERATIONS_INLINED = 400
MOST_SLIDES = 64
# Stands for the hash of the text until the text is whole. In a model's own text it would be escaped.
HASH_PLACE = "\0"
REPORT_FIELDS = (
    "status",
    "time",
    "rows",
    "stopped_early",
    "drift",
    "negative",
    "negative_at",
    "capped",
    "capped_at",
    "reversed_at",
    "rounded",
    "rounded_away",
)


@dataclass(frozen=True)
class Kernel:
    """The solvers of one model. They hold none of its values, so that one compiled copy serves them all."""

    compiled: str
    # The same code without numba.
    plain: str
    # Operations in one evaluation of the rates.
    cost: int
    # The positions of the parameters that events set, which a run records after the state.
    changed: tuple[int, ...]


def kernel(system: System, until: Expr | None = None) -> Kernel:
    actions = (action for event in system.events for action in event.actions)
    assigned = {action.target.name for action in actions if isinstance(action, Assign)}
    changed = tuple(
        system.offsets[parameter.name] + at
        for parameter in system.parameters
        if parameter.name in assigned
        for at in range(parameter.size)
    )
    context: dict[str, Any] = _context(Lowering(system, until))
    context |= {"changed": changed, "has_until": until is not None}
    compiled, plain = (_render("kernel.py.j2", context | {"jit": jit}) for jit in (True, False))
    return Kernel(compiled, plain, context["derivative"].cost, changed)


def standalone(system: System, r0_source: str) -> str:
    lowering = Lowering(system)
    initial = lowering.routine("fixed")
    for compartment, value in zip(system.compartments, lowering.initial_values(), strict=True):
        (text,), (position,) = initial.need(value), initial.locate(compartment.ref)
        with initial.loops(compartment.indices):
            initial.line(f"y[{position}] = {text}")
    own = {
        "initial": initial,
        "system": system,
        "flow_texts": [flow_text(flow, system) for flow in system.flows],
        "dimensions": {index.dimension.name: _labels(index.dimension) for index in system.indices},
        "r0_source": r0_source.strip(),
    }
    return _render("standalone.py.j2", _context(lowering) | own | {"changed": (), "has_until": False, "jit": True})


def _context(lowering: Lowering) -> dict[str, Any]:
    system, layout = lowering.system, lowering.layout
    watched = sum(ir.combinations(switch.indices) for switch in lowering.watched)
    first_triggers = stops.first_triggers(lowering.events)
    slides = min(watched, MOST_SLIDES) if any(s.name in lowering.rate_needs for s in lowering.watched) else 0
    is_small = not system.is_grouped and lowering.size <= MOST_STATES_IN_REGISTERS
    is_small = is_small and len(system.flows) <= MOST_FLOWS_IN_REGISTERS
    has_stops = bool(lowering.switches or lowering.events)
    has_corners = lowering.rates_use("abs", *ir.EXTREMES)
    derivative = flows.derivative(lowering, lowering.rates)
    has_lanes = is_small and not watched and derivative.cost <= MOST_OPERATIONS_IN_LANES
    has_lanes = has_lanes and not lowering.rates_use("entry", "floor", "mod")
    jumps_freely = is_small and system.flows and not (watched or lowering.rates_use_time) and _never_overdraws(system)
    jumps_in_lanes = has_lanes and jumps_freely and not has_stops and not lowering.rates_use("neg", "log", "sin", "cos")
    routines: dict[str, Any] = {
        "derivative": derivative,
        "tangent": flows.derivative(lowering, lowering.rate_tangents()),
        "series_slope": system.is_grouped and not slides and series.series_slope(lowering),
        "reaction_rates": flows.reaction_rates(lowering),
        "stoichiometry": flows.stoichiometry(lowering),
        "lanes_derivative": has_lanes and flows.lanes_derivative(lowering),
        "lanes_rates": jumps_in_lanes and flows.lanes_rates(lowering),
        "lanes_changes": jumps_in_lanes and flows.changes_by_state(system),
        "jumps": jumps_freely and flows.jumps(lowering),
        "hold": stops.hold(lowering),
        "gaps": stops.for_each_watched(lowering, [switch.gap for switch in lowering.watched], "_GAPS"),
        "gap_tangents": slides and stops.for_each_watched(lowering, lowering.gap_tangents(), "_GAP_RATES"),
        "triggers": stops.triggers(lowering),
        "next_stop": stops.next_stop(lowering),
        "fastest_wave": stops.fastest_wave(lowering),
        "actions": [stops.actions(lowering, event) for event in lowering.events],
    }
    # Last, since the other routines decide what there is to prepare.
    routines["prepare"] = _prepare(lowering)
    parameters = layout.parameter_count
    sizes = {"SLACK": 1, "DITHER": 1} | {field.upper(): 1 for field in REPORT_FIELDS}
    if routines["series_slope"]:
        sizes |= {"UNIT": 1}
    if has_stops:
        sizes |= {"DONE": 1}
    if watched:
        sizes |= {"GAPS": watched, "SAMPLED_GAPS": 3 * watched}
    if slides:
        sizes |= {"SLIDES": 1, "SLIDING": slides, "SHARES": slides, "GAP_RATES": watched, "IS_SLIDING": watched}
        sizes |= {"PULLS": slides * lowering.size, "COUPLING": slides * (slides + 1)}
    if lowering.events:
        sizes |= {"WAS_ON": first_triggers[-1], "PENDING": first_triggers[-1], "BEFORE": lowering.size}
        sizes |= {"LEFT": lowering.size, "NEW_P": parameters}
    slots = {name: layout.reserve(size) for name, size in sizes.items()}
    return routines | {
        "slots": slots | {"SIDES": lowering.sides, "DIRECTION": lowering.direction},
        "size": lowering.size,
        "parameter_count": parameters,
        "room": max([layout.size, *(len(index.dimension) for index in system.indices)]),
        "data": layout.data,
        "report_fields": REPORT_FIELDS,
        "reactions": flows.first_reactions(system.flows)[-1],
        "most_ends": max((len(flow.changes) for flow in system.flows), default=0) or 1,
        "first_triggers": first_triggers,
        "watched": watched,
        "slides": slides,
        "has_stops": has_stops,
        "is_light": is_small and derivative.cost <= MOST_OPERATIONS_INLINED,
        "step_cost": _step_cost(derivative.cost, lowering.size),
        "series_order": series.ORDER,
        # A Taylor series would run straight on through a corner.
        "is_analytic": has_lanes and not has_corners,
        "has_corners": has_corners,
        "rates_use_time": lowering.rates_use_time,
        "watches_time": lowering.watches_time,
        "bends_with_time": lowering.smoother.bends_with_time,
    }


def _step_cost(rates: int, size: int) -> int:
    """Operations in one step of the dearest solver, at most."""
    return 20 * rates + 100 * size + size * rates + size**3 // 3


def _never_overdraws(system: System) -> bool:
    losses = ((flow, end, change) for flow in system.flows for end, change in flow.changes.items() if change < 0)
    return all(change == -1 and vanishes_with(flow.rate, end, system) for flow, end, change in losses)


def _prepare(lowering: Lowering) -> Routine:
    routine, optimiser = lowering.routine("fixed"), lowering.optimiser
    used = [let for name, let in optimiser.lets.items() if name in optimiser.fixed and name in lowering.layout.offsets]
    routine.need(*(let.ref for let in used if not let.name.startswith("#first")))
    return routine


def _labels(dimension: Dimension) -> str:
    numbers = range(dimension.first, dimension.first + len(dimension))
    return f"map(str, {numbers})" if dimension.labels == tuple(map(str, numbers)) else repr(dimension.labels)


def _numbers(values: Sequence[float], indent: int = 0) -> str:
    """Source for a list of numbers, in lines of a readable width."""
    text = ", ".join(repr(value) if math.isfinite(value) else f"np.{abs(value)}" for value in values)
    if len(text) < 80:
        return f"[{text}]"
    margin = " " * indent
    lines = textwrap.fill(
        text, 116, initial_indent=margin + "    ", subsequent_indent=margin + "    ", break_on_hyphens=False
    )
    return f"[\n{lines},\n{margin}]"


@functools.cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"repr": repr, "numbers": _numbers, "weighted": tableaus.weighted}
    environment.filters["defaults"] = lambda values: _numbers(values[:1] if len(set(values)) == 1 else values, 4)
    environment.filters["body"] = lambda routine, width=4: str(routine).replace("\n", "\n" + " " * width)
    environment.globals["tableaus"] = tableaus
    return environment


def _render(template: str, context: dict[str, Any]) -> str:
    text = _environment().get_template(template).render(context, source_hash=HASH_PLACE)
    before, _, after = text.rpartition(HASH_PLACE)
    return before + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12] + after if before else text
