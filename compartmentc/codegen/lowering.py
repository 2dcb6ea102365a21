"""A checked model as the values that generated code works with: smooth, optimised and laid out."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

from compartmentc.codegen.layout import Layout
from compartmentc.codegen.optimiser import Optimiser
from compartmentc.codegen.round_off import round_off, size_of
from compartmentc.codegen.routine import Routine
from compartmentc.codegen.switches import Motion, Smoother, Switch
from compartmentc.ir import TIME, ZERO, Event, Expr, Flow, Index, Let, Op, Ref, Schedule, System, When, expr as ir
from compartmentc.ir.derivative import differentiate
from compartmentc.ir.facts import Signs, vanishes_with
from compartmentc.ir.tables import as_conditions
from compartmentc.ir.text import flow_text

TIME_DIRECTION = Ref("parameter", "#direction t")


class Lowering:
    """With `until`, a last event with no actions stands for the end of the run."""

    def __init__(self, system: System, until: Expr | None = None) -> None:
        self.system, self.layout = system, Layout(system)
        events = (*system.events, *([Event(When(until), ())] if until else []))
        triggers = tuple(part for event in events for part in event.trigger.expressions)
        actions = tuple(part for event in events for action in event.actions for part in action.expressions)
        self.smoother = Smoother(system, (*system.rates, *triggers), actions)
        self._smooth_rates = [self.smoother.smooth(flow.rate) for flow in system.flows]
        smooth_events = [self._smooth_event(event) for event in events]
        self._smooth_switches = sorted(self.smoother.switches.values(), key=lambda switch: not switch.is_watched)

        self.optimiser = Optimiser(system, (switch.name for switch in self._smooth_switches))
        smooth = replace(system, lets=tuple(self.smoother.lets.values()))
        compared = [switch.gap for switch in self._smooth_switches]
        exact = smooth.needed_by(*compared, *(part for event in smooth_events for part in event.expressions))
        for let in smooth.lets:
            self.optimiser.define(let, is_exact=let.name in exact)
        self.rate_needs = smooth.needed_by(*self._smooth_rates)
        self.rates = [self._rate(*pair) for pair in enumerate(self._smooth_rates)]
        self.events = [event.rewritten(self.exactly, self.exactly) for event in smooth_events]
        self.switches = {switch.name: self._optimised(switch) for switch in self._smooth_switches}
        # The watched switches come first and lie side by side, so that solvers can loop over them.
        self.sides = self.layout.size
        for switch in self.switches.values():
            self.layout.offset(switch.name, ir.combinations(switch.indices))
        self.size = sum(compartment.size for compartment in system.compartments)
        # Where the direction of a derivative lies: one entry for each state, then one for time.
        self.direction = self.layout.reserve(self.size + 1)

    def routine(self, computes: Literal["moving", "fixed", "switches"] = "moving") -> Routine:
        return Routine(self.system, self.layout, self.optimiser, self.switches, computes)

    def exactly(self, expr: Expr) -> Expr:
        return self.optimiser.rewrite(expr, is_exact=True)

    @property
    def watched(self) -> list[Switch]:
        return [switch for switch in self.switches.values() if switch.is_watched]

    @property
    def rates_use_time(self) -> bool:
        return self.smoother.uses_time(*self._smooth_rates)

    @property
    def moving_part(self) -> System:
        lets = (let for name, let in self.optimiser.lets.items() if name not in self.optimiser.fixed)
        return replace(self.system, lets=tuple(lets))

    @property
    def rate_lets(self) -> list[Let]:
        """Each flow's rate under a name, which only one without groups has otherwise."""
        found = []
        for number, (flow, rate) in enumerate(zip(self.system.flows, self.rates, strict=True)):
            name = _flow_name(flow, number)
            found.append(self.optimiser.lets.get(name) or Let(name=name, indices=flow.indices, value=rate))
        return found

    def shape_of(self, ref: Ref) -> tuple[Index, ...]:
        made = self.optimiser.lets.get(ref.name) or self.switches.get(ref.name)
        return (made or self.system.declarations[ref.name]).indices

    def rates_use(self, *ops: str) -> bool:
        """Whether the part of the rates that changes has one of the operations."""
        return any(ir.is_op(node, *ops) for node in ir.walk(*self.moving_part.with_lets(*self.rates)))

    @property
    def rates_keep_signs(self) -> bool:
        """Whether no rate is negative as long as no compartment and no fixed value is."""
        return Signs(self.moving_part.lets).premises(*self.rates) is not None

    @property
    def watches_time(self) -> bool:
        return self.smoother.uses_time(*(switch.gap for switch in self._smooth_switches if switch.is_watched))

    def _smooth_event(self, event: Event) -> Event:
        event = event.rewritten(self.smoother.smooth, lambda value: self.smoother.smooth(value, is_continuous=False))
        if isinstance(event.trigger, Schedule) and event.trigger.period:
            self.smoother.requirements.append(Op(">", (event.trigger.period, ZERO)))
        return event

    def _optimised(self, switch: Switch) -> Switch:
        return replace(switch, gap=self.exactly(switch.gap), slope=switch.slope and self.exactly(switch.slope))

    def _rate(self, number: int, rate: Expr, prefix: str = "") -> Expr:
        """A grouped flow's rate is used where it is computed; a scalar one gets a name."""
        flow: Flow = self.system.flows[number]
        if flow.indices or (prefix and rate == ZERO):
            return self.optimiser.rewrite(rate)
        description = "" if prefix else flow_text(replace(flow, name=None), self.system)
        return self.optimiser.define(Let(name=_flow_name(flow, number, prefix), value=rate, description=description))

    @cached_property
    def _tangents(self) -> dict[str, str]:
        """The name of the change of each value, when the state and time move in a given direction."""
        names = {compartment.name: f"#direction {compartment.name}" for compartment in self.system.compartments}
        for original, name in names.items():
            self.layout.offsets[name] = self.direction + self.layout.offsets[original]
            self.layout.shapes[name] = self.layout.shapes[original]
        self.layout.offsets[TIME_DIRECTION.name] = self.direction + self.size
        self.optimiser.moving.update([*names.values(), TIME_DIRECTION.name])
        for let in self.smoother.lets.values():
            if (change := _change(let.value, names)) != ZERO:
                names[let.name] = f"#d {let.name}"
                self.optimiser.define(replace(let, name=names[let.name], value=change))
        return names

    def rate_tangents(self) -> list[Expr]:
        return [self._rate(at, _change(rate, self._tangents), "d ") for at, rate in enumerate(self._smooth_rates)]

    def rate_noises(self) -> list[Expr] | None:
        """A bound on each rate's round-off, or None where no compartment's change can be all round-off."""
        names: dict[str, str] = {}
        lets = replace(self.system, lets=tuple(self.smoother.lets.values())).lets_behind(*self._smooth_rates)

        def noise(expr: Expr) -> Expr:
            return round_off(expr, names, lambda part: self.smoother.motion(part) != Motion.STILL)

        for let in lets:
            if (value := noise(let.value)) != ZERO:
                names[let.name] = f"#noise of {let.name}"
                self.optimiser.define(replace(let, name=names[let.name], value=value, description=""))
        noises = list(map(noise, self._smooth_rates))
        # Two flows can cancel too, unless each loss is small where its source is.
        if set(noises) <= {ZERO} and self.losses_vanish:
            return None
        pairs = enumerate(zip(noises, self._smooth_rates, strict=True))
        return [self._rate(at, ir.add(own, size_of(rate)), "noise ") for at, (own, rate) in pairs]

    @cached_property
    def losses_vanish(self) -> bool:
        """Whether each flow's rate is 0 where a compartment that it empties is."""
        losses = ((flow, end) for flow in self.system.flows for end, change in flow.changes.items() if change < 0)
        return all(vanishes_with(flow.rate, end, self.system) for flow, end in losses)

    def gap_tangents(self) -> list[Expr]:
        watched = (switch for switch in self._smooth_switches if switch.is_watched)
        return [self.optimiser.rewrite(_change(switch.gap, self._tangents)) for switch in watched]

    def initial_values(self) -> list[Expr]:
        """With their own copies of the `let`s, in which `t` is the model's start."""

        def at_start(node: Expr) -> Expr | None:
            if isinstance(node, Op) and node.op in ir.TABLES:
                return ir.substitute(as_conditions(node), at_start)
            if isinstance(node, Ref) and node.kind == "let":
                return replace(node, name=f"#first {node.name}")
            return ir.number(self.system.time.start) if node == TIME else None

        for let in self.system.lets_behind(*self.system.starts):
            self.optimiser.define(replace(let, name=f"#first {let.name}", value=ir.substitute(let.value, at_start)))
        return [self.exactly(ir.substitute(start, at_start)) for start in self.system.starts]


def _flow_name(flow: Flow, number: int, prefix: str = "") -> str:
    """For the `let` of its rate. The second mark keeps a flow's own name apart from any of the compiler's."""
    source, target = ("_".join(term.compartment.name for term in side) for side in (flow.sources, flow.targets))
    title = f"{source} to {target}" if source and target else f"{'out of' if source else 'into'} {source or target}"
    return f"#{prefix}{flow.name or title} #{number}"


def _change(expr: Expr, names: dict[str, str]) -> Expr:
    def tangent(leaf: Expr) -> Expr:
        if not isinstance(leaf, Ref):
            return TIME_DIRECTION
        kind: ir.Kind = "let" if leaf.kind == "let" else "parameter"
        return Ref(kind, names[leaf.name], leaf.subscripts) if leaf.name in names else ZERO

    return differentiate(expr, tangent)
