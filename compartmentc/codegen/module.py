"""Renders a model's own code, and links it with the solvers: whole for its user, or bare for the runtime."""

import functools
import hashlib
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from compartmentc.codegen import flows, lanes, stops
from compartmentc.codegen.linker import PACKAGE, link
from compartmentc.codegen.lowering import Lowering
from compartmentc.codegen.nodes import Nodes
from compartmentc.codegen.routine import Routine
from compartmentc.codegen.series import SeriesRoutine
from compartmentc.codegen.summary import summary
from compartmentc.ir import Assign, Dimension, Expr, System, expr as ir
from compartmentc.ir.functions import CORNERS
from compartmentc.ir.text import flow_text

# Past these, code that keeps the state in registers compiles slowly and gains little.
MOST_STATES_IN_REGISTERS = 24
MOST_FLOWS_IN_REGISTERS = 60
MOST_OPERATIONS_INLINED = 400
MOST_SLIDES = 64
# Those of all the nodes, each of which takes about 50 bytes while their graph is made.
MOST_OPERANDS = 20_000_000
# As they are written, with each loop once. Every order of a series has them all again.
MOST_OPERATIONS_IN_LANES = 900
# The work of a step grows with the square of the order, so long rates get a lower one.
ORDER, ORDER_OF_LONG_RATES, LONG_RATES = 14, 11, 200

MODEL_MODULE = "compartmentc.solvers.model"
OFFERED = (
    "COMPARTMENTS", "DESCRIPTIONS", "FLOWS", "PARAMETERS", "TITLE", "initial", "jacobian", "parameters", "r0", "rhs",
    "simulate", "simulate_many",
)  # fmt: skip
OFFERED_TO_THE_RUNTIME = ("_simulate", "_failure", "_cautions", "_peaks_in")
WITHOUT_NUMBA = {"_USES_NUMBA": False, "_HAS_SSA_LANES": False}


class Generated:
    """Code that takes the place of `solvers/model.py`, with the solvers' names that it offers to the runtime."""

    _template: str
    _offered: tuple[str, ...]
    _context: dict[str, Any]

    @functools.cached_property
    def plain(self) -> str:
        """The model's own code, to run without numba."""
        return _render(self._template, self._context | {"constants": self._context["constants"] | WITHOUT_NUMBA})

    @functools.cached_property
    def compiled(self) -> str:
        """A whole module for numba."""
        return _linked(self._template, self._context, self._offered)

    @functools.cached_property
    def fingerprint(self) -> str:
        """It changes with `compiled`, but takes far less time to make."""
        files = sorted([*PACKAGE.glob("solvers/*.py"), *PACKAGE.glob("codegen/*.py")])
        return digest("".join([self.plain, *(file.read_text(encoding="utf-8") for file in files)]))


class LaneWork(NamedTuple):
    """What the time of a step in lanes depends on. `operations` are those of the rates as they are written."""

    operations: int
    order: int
    watched: int
    has_stops: bool


class Kernel(Generated):
    """The code of one model. It holds none of its values, so that one compiled copy serves them all."""

    _template, _offered = "model.py.j2", OFFERED_TO_THE_RUNTIME

    def __init__(self, system: System, until: Expr | None = None) -> None:
        assigned = {action.target.name for action in system.actions if isinstance(action, Assign)}
        changed = (parameter for parameter in system.parameters if parameter.name in assigned)
        #: The positions of the parameters that events set, which a run records after the state.
        self.changed = tuple(system.offsets[each.name] + at for each in changed for at in range(each.size))
        self._context = _context(Lowering(system, until), self.changed, has_until=until is not None)
        #: Operations in one evaluation of the rates.
        self.cost: int = self._context["derivative"].cost
        constants = self._context["constants"]
        self.size: int = constants["_SIZE"]
        work = (constants[name] for name in ("_ORDER", "_WATCHED", "_HAS_STOPS"))
        self.lanes = LaneWork(self._context["lane_cost"], *work) if constants["_HAS_LANES"] else None


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode(errors="replace") if isinstance(content, str) else content).hexdigest()[:24]


def standalone(system: System, r0_source: str) -> str:
    lowering = Lowering(system)
    initial = lowering.routine("fixed")
    for compartment, value in zip(system.compartments, lowering.initial_values(), strict=True):
        (text,), (position,) = initial.need(value), initial.locate(compartment.ref)
        with initial.loops(compartment.indices):
            initial.line(f"y[{position}] = {text}", "" if compartment.indices else compartment.name)
    own = {
        "summary": summary(system),
        "offered": OFFERED,
        "initial": initial,
        "system": system,
        "flow_texts": [flow_text(flow, system) for flow in system.flows],
        "dimensions": {index.dimension.name: _labels(index.dimension) for index in system.indices},
        "r0_source": r0_source.strip(),
    }
    return _linked("standalone.py.j2", _context(lowering) | own, ("__all__", *OFFERED))


def _context(lowering: Lowering, changed: tuple[int, ...] = (), has_until: bool = False) -> dict[str, Any]:
    system, layout = lowering.system, lowering.layout
    watched = sum(ir.combinations(switch.indices) for switch in lowering.watched)
    slides = min(watched, MOST_SLIDES) if any(switch.name in lowering.rate_needs for switch in lowering.watched) else 0
    has_stops, has_corners = bool(lowering.switches or lowering.events), lowering.rates_use(*CORNERS)
    is_small = not system.is_grouped and lowering.size <= MOST_STATES_IN_REGISTERS
    is_small = is_small and len(system.flows) <= MOST_FLOWS_IN_REGISTERS

    derivative = flows.derivative(lowering, lowering.rates)
    has_free_jumps = is_small and bool(system.flows) and not (watched or lowering.rates_use_time)
    has_free_jumps = has_free_jumps and lowering.losses_vanish
    has_free_jumps = has_free_jumps and all(min(flow.changes.values(), default=0) >= -1 for flow in system.flows)
    noises = lowering.rate_noises()
    lane_routines, lane_constants = _lanes(lowering, has_free_jumps and not has_stops and lowering.rates_keep_signs)

    # Where the rates move with time, every one of them changes between two jumps.
    nodes = Nodes(lowering) if system.flows and not is_small and not lowering.rates_use_time else None
    nodes = nodes if nodes and nodes.operands <= MOST_OPERANDS else None

    first_triggers = stops.first_triggers(lowering.events)
    routines: dict[str, Any] = {
        "derivative": derivative,
        "tangent": flows.derivative(lowering, lowering.rate_tangents()),
        "round_off": flows.derivative(lowering, noises, is_signed=False) if noises else None,
        "reaction_rates": flows.reaction_rates(lowering),
        "stoichiometry": flows.stoichiometry(lowering),
        "jumps": flows.jumps(lowering) if has_free_jumps else None,
        "nodes": nodes,
        "hold": stops.hold(lowering),
        "gaps": stops.for_each_watched(lowering, [switch.gap for switch in lowering.watched], "_GAPS"),
        "gap_tangents": stops.for_each_watched(lowering, lowering.gap_tangents(), "_GAP_RATES") if slides else None,
        "triggers": stops.triggers(lowering),
        "next_stop": stops.next_stop(lowering),
        "fastest_wave": stops.fastest_wave(lowering),
        "actions": [stops.actions(lowering, event) for event in lowering.events],
    }
    # Last, since the other routines decide what there is to prepare.
    routines["prepare"] = _prepare(lowering)

    constants = {
        "_SIZE": lowering.size,
        "_PARAMETER_COUNT": layout.parameter_count,
        "_MOST_GROUPS": max((len(index.dimension) for index in system.indices), default=1),
        "_WATCHED": watched,
        "_MOST_SLIDES": slides,
        "_TRIGGERS": first_triggers[-1],
        "_REACTIONS": flows.first_reactions(system.flows)[-1],
        "_MOST_ENDS": max([1, *(len(flow.changes) for flow in system.flows)]),
        "_NODE_COUNT": nodes.count if nodes else 0,
        "_RATES_COST": derivative.cost,
        "_SIDES": lowering.sides,
        "_DIRECTION": lowering.direction,
        "_FIRST_FREE": layout.size,
        "_USES_NUMBA": True,
        "_HAS_GROUPS": system.is_grouped,
        "_HAS_STOPS": has_stops,
        "_HAS_EVENTS": bool(lowering.events),
        "_HAS_WATCHED": watched > 0,
        "_HAS_SLIDES": slides > 0,
        "_HAS_UNTIL": has_until,
        "_RECORDS_PARAMETERS": bool(changed),
        "_HAS_CORNERS": has_corners,
        "_HAS_NOISE": bool(noises),
        "_RATES_USE_TIME": lowering.rates_use_time,
        "_WATCHES_TIME": lowering.watches_time,
        "_BENDS_WITH_TIME": lowering.smoother.bends_with_time,
        "_BENDS_WITH_STATE": lowering.smoother.bends_with_state,
        "_IS_LIGHT": is_small and derivative.cost <= MOST_OPERATIONS_INLINED,
        "_HAS_FREE_JUMPS": has_free_jumps,
        "_HAS_NODES": nodes is not None,
    }
    starts = [*(system.offsets[compartment.name] for compartment in system.compartments), lowering.size]
    others = {"first_triggers": first_triggers, "changed": changed, "starts": starts, "data": layout.data}
    return routines | lane_routines | others | {"constants": constants | lane_constants}


def _lanes(lowering: Lowering, has_plain_jumps: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Their routines and their constants."""
    system, model = lowering.system, lanes.LaneModel(lowering)
    slopes = lanes.lane_slopes(model)
    has_lanes = slopes.cost + model.gap_cost <= MOST_OPERATIONS_IN_LANES
    order = ORDER if slopes.cost < LONG_RATES else ORDER_OF_LONG_RATES
    # A Taylor series would run straight on through a corner.
    series = SeriesRoutine(model, order) if has_lanes and not model.uses(*CORNERS) else None
    has_rk4, has_ssa = has_lanes and not lowering.watched, has_lanes and has_plain_jumps
    routines = {
        "lane_cost": slopes.cost,
        "spent_sides": stops.spent_sides(lowering),
        "lane_series": series,
        "lane_slopes": slopes if has_rk4 else None,
        "lane_rates": lanes.lane_rates(model) if has_ssa else None,
        "load_lane": model.loading() if series or has_rk4 else None,
    }
    constants = {
        "_ORDER": order,
        "_LANE_ROWS": model.layout.size,
        "_LIMITS": series.limits if series else 0,
        "_CHANGES": flows.changes_by_state(system) if has_ssa else [],
        "_HAS_LANES": bool(series or has_rk4),
        "_HAS_TAYLOR": bool(series),
        "_HAS_LOOKOUTS": bool(series and series.has_lookouts),
        "_HAS_RK4_LANES": has_rk4,
        "_HAS_SSA_LANES": has_ssa,
    }
    return routines, constants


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
    margin = " " * (indent + 4)
    lines = textwrap.fill(text, 116, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)
    return f"[\n{lines},\n{' ' * indent}]"


@functools.cache
def templates(folder: Path) -> Environment:
    """For those in a folder's `templates/` that write Python."""
    loader = FileSystemLoader(folder / "templates")
    environment = Environment(loader=loader, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"repr": repr, "numbers": _numbers}
    environment.filters["defaults"] = lambda values: _numbers(values[:1] if len(set(values)) == 1 else values, 4)
    environment.filters["body"] = lambda routine, width=4: str(routine or "pass").replace("\n", "\n" + " " * width)
    return environment


def _render(template: str, context: dict[str, Any]) -> str:
    return templates(Path(__file__).parent).get_template(template).render(context)


def _linked(template: str, context: dict[str, Any], offered: Sequence[str]) -> str:
    flags = {name: value for name, value in context["constants"].items() if isinstance(value, bool)}
    text = link(_render(template, context), offered, flags, stands_for=MODEL_MODULE)
    before, _, after = text.rpartition('\n_SOURCE_HASH = ""')
    return f'{before}\n_SOURCE_HASH = "{digest(text)[:12]}"{after}'
