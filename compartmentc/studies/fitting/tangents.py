"""A model joined by its sensitivity equations.

Each compartment, `let` and parameter gets a sensitivity variable, which holds its derivative along one direction in the
parameters. The direction is data, so one compiled copy of twice the model's size serves any choice of estimates.

That of a compartment holds the compartment plus its derivative. A derivative alone may cross 0 or be all round-off, as
where the shares f and 1 - f cancel, and the solvers would spend most of their time following it to relative accuracy.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TypeVar

from compartmentc.ir import ZERO, Assign, Declaration, Event, Expr, Flow, Move, Op, Ref, System, Term, expr as ir
from compartmentc.ir.derivative import differentiate
from compartmentc.ir.functions import CORNERS, JUMPS
from compartmentc.ir.tables import times_of
from compartmentc.runtime.outputs import Output

ARITHMETIC = ("+", "*", "neg", "/", "if")
Named = TypeVar("Named", bound=Declaration | Ref)


def sensitivity_name(name: str) -> str:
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
    for node in ir.walk(*system.with_lets(*system.rates, *outputs)):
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
        return times_of(node)
    return node.args if node.op in (*CORNERS, *JUMPS, *ir.COMPARISONS) else ()


class SensitivityEquations:
    """`system` has the sensitivity variables after the model's own compartments and parameters."""

    def __init__(self, model: System, estimated: Collection[str]) -> None:
        followed = {*estimated, *_harmless_parameters(model)}
        parameters = [parameter for parameter in model.parameters if parameter.name in followed]
        self._followed = {declared.name for declared in (*model.compartments, *parameters)}
        lets = []
        for let in model.lets:
            if (change := self.of(let.value)) != ZERO:
                self._followed.add(let.name)
                lets.append(replace(_sensitivity(let), value=change))
        states = tuple(replace(_sensitivity(old), initial=self._nudged(old.start)) for old in model.compartments)
        direction = tuple(replace(_sensitivity(old), values=(0.0,) * old.size) for old in parameters)
        self.system = replace(
            model,
            compartments=model.compartments + states,
            parameters=model.parameters + direction,
            lets=(*model.lets, *lets),
            flows=(*model.flows, *map(self._flow, model.flows)),
            events=tuple(map(self._event, model.events)),
        )

    def of(self, expr: Expr) -> Expr:
        """The derivative of an expression of the model."""
        return differentiate(expr, self._of_name)

    def of_output(self, output: Output) -> Output:
        """The rise of a counter's sensitivity variable is the sensitivity variable of its rise."""
        amounts = (*output.amounts, *map(sensitivity_name, output.amounts))
        return replace(output, value=self.of(output.value), amounts=amounts)

    def _of_name(self, leaf: Expr) -> Expr:
        if not (isinstance(leaf, Ref) and leaf.name in self._followed):
            return ZERO
        return ir.subtract(_sensitivity(leaf), leaf) if leaf.kind == "compartment" else _sensitivity(leaf)

    def _nudged(self, expr: Expr) -> Expr:
        return ir.add(expr, self.of(expr))

    def _flow(self, flow: Flow) -> Flow:
        sides = flow.sources, flow.targets
        sources, targets = (tuple(Term(_sensitivity(t.compartment), t.count) for t in side) for side in sides)
        return Flow(sources, targets, self._nudged(flow.rate), indices=flow.indices)

    def _event(self, event: Event) -> Event:
        sensitivities = (_sensitivity_action(each) for each in event.actions if each.ends[0].name in self._followed)
        return replace(event, actions=(*event.actions, *sensitivities))


def _sensitivity_action(action: Move | Assign) -> Move | Assign:
    """Without an obstacle, an action adds or sets a known amount, whose derivative is 0."""
    target = _sensitivity(action.ends[0])
    if isinstance(action, Move):
        return replace(action, target=target)
    return Assign(target, action.value if target.kind == "compartment" else ZERO)


def _harmless_parameters(model: System) -> set[str]:
    """Those whose sensitivity variables cost little, and add exactly nothing while they are 0."""
    nodes = ir.walk(*model.expressions, *(let.value for let in model.lets))
    delicate = model.needed_by(*(node for node in nodes if isinstance(node, Op) and node.op not in ARITHMETIC))
    return {parameter.name for parameter in model.parameters if not parameter.indices} - delicate


def _sensitivity(named: Named) -> Named:
    return replace(named, name=sensitivity_name(named.name))
