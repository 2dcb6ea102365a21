"""A model joined by its sensitivity equations.

Each compartment, `let` and parameter gets a twin that holds its derivative along one direction in the parameters. The
direction is data, so one compiled copy of twice the model's size serves any number and choice of estimates.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TypeVar

from compartmentc.ir import expr as ir
from compartmentc.ir.derivative import differentiate
from compartmentc.ir.expr import ZERO, Expr, Op, Ref
from compartmentc.ir.model import Assign, Declaration, Event, Flow, Move, System, Term

ARITHMETIC = ("+", "*", "neg", "/", "if")
D = TypeVar("D", bound=Declaration)


def twin_name(name: str) -> str:
    return f"#by {name}"


def obstacle(system: System, estimated: Collection[str], outputs: Iterable[Expr]) -> str:
    """Why sensitivity equations would miss a part of the derivative, or nothing."""
    moving = {*estimated, *(compartment.name for compartment in system.compartments)}

    def moves(*parts: Expr) -> bool:
        return not moving.isdisjoint(system.needed_by(*parts))

    for event in system.events:
        # What a move takes from a compartment is capped by what is there.
        inputs = [part for action in event.actions for part in _inputs(action)]
        if moves(*event.trigger.expressions, *inputs):
            return "an event depends on the state or on an estimate"
    for node in ir.walk(*system.with_lets(*(flow.rate for flow in system.flows), *outputs)):
        if isinstance(node, Op) and moves(*_switching(node)):
            return "a rate switches at a point that depends on the state or on an estimate"
    return ""


def _inputs(action: Move | Assign) -> tuple[Expr, ...]:
    if isinstance(action, Assign):
        return (action.value,)
    return (action.amount, action.source) if action.source else (action.amount,)


def _switching(node: Op) -> tuple[Expr, ...]:
    """The arguments that decide where an operation jumps or bends."""
    if node.op in ir.TABLES:
        return node.args[::2]
    return node.args if node.op in ("floor", "mod", "abs", *ir.EXTREMES, *ir.COMPARISONS) else ()


class Tangents:
    """`system` has the twins after the model's own compartments and parameters."""

    def __init__(self, model: System, estimated: Collection[str]) -> None:
        followed = {*estimated, *_harmless_parameters(model)}
        parameters = [parameter for parameter in model.parameters if parameter.name in followed]
        self._twinned = {declared.name for declared in (*model.compartments, *parameters)}
        lets = []
        for let in model.lets:
            if (change := self.of(let.value)) != ZERO:
                self._twinned.add(let.name)
                lets.append(replace(_twin(let), value=change))
        self.system = replace(
            model,
            compartments=(
                *model.compartments,
                *(replace(_twin(old), initial=self.of(old.start)) for old in model.compartments),
            ),
            parameters=(*model.parameters, *(replace(_twin(old), values=(0.0,) * old.size) for old in parameters)),
            lets=(*model.lets, *lets),
            flows=(*model.flows, *(twin for twin in map(self._flow, model.flows) if twin.rate != ZERO)),
            events=tuple(map(self._event, model.events)),
        )

    def of(self, expr: Expr) -> Expr:
        """The derivative of an expression of the model."""
        return differentiate(expr, lambda leaf: _twin_ref(leaf) if self._has_twin(leaf) else ZERO)

    def _has_twin(self, leaf: Expr) -> bool:
        return isinstance(leaf, Ref) and leaf.name in self._twinned

    def _flow(self, flow: Flow) -> Flow:
        sources, targets = (
            tuple(Term(_twin_ref(term.compartment), term.count) for term in side)
            for side in (flow.sources, flow.targets)
        )
        return Flow(sources, targets, self.of(flow.rate), indices=flow.indices)

    def _event(self, event: Event) -> Event:
        """What is set to a known value forgets how it depended on the estimates."""
        targets = (action.target for action in event.actions if isinstance(action, Assign))
        resets = (Assign(_twin_ref(target), ZERO) for target in targets if self._has_twin(target))
        return replace(event, actions=(*event.actions, *resets))


def _harmless_parameters(model: System) -> set[str]:
    """Those whose twins cost little, and add exactly nothing while they are 0."""
    nodes = ir.walk(*model.expressions, *(let.value for let in model.lets))
    delicate = model.needed_by(*(node for node in nodes if isinstance(node, Op) and node.op not in ARITHMETIC))
    return {parameter.name for parameter in model.parameters if not parameter.indices} - delicate


def _twin(declared: D) -> D:
    return replace(declared, name=twin_name(declared.name))


def _twin_ref(ref: Expr) -> Ref:
    assert isinstance(ref, Ref)
    return replace(ref, name=twin_name(ref.name))
