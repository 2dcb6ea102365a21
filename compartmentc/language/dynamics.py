"""Statements that change things: flows, equations, events and scenarios."""

from typing import Any

from lark import Token

from compartmentc.diagnostics import choices_hint
from compartmentc.ir import Assign, Equation, Event, Expr, Flow, Move, Ref, Scenario, Schedule, Term, When, expr as ir
from compartmentc.language import catalogue
from compartmentc.language.expressions import Reader, each, gather
from compartmentc.language.powers import Powers
from compartmentc.language.printed import equation_subject
from compartmentc.language.scope import Scope
from compartmentc.language.source import Node
from compartmentc.language.units import in_own_unit

LARGEST_COUNT = 1_000_000


class DynamicsReader(Reader):
    def __init__(self, scope: Scope, powers: Powers) -> None:
        super().__init__(scope)
        self._powers = powers

    def flows(self, node: Node) -> list[Flow]:
        label, sources, target, rate_node, per_head = node.children
        if not sources.children and target is None:
            raise catalogue.INCOMPLETE.error(self.span(node), "a flow needs a compartment on at least one side")
        tasks = lambda: each(self._side, sources.children), lambda: self._side(target), lambda: self.value(rate_node)
        sides, targets, rate = gather(*tasks)
        if len(sides) > 1 and not per_head:
            hint = "add `each` for a rate per head, or write one flow for each"
            raise catalogue.SYNTAX.error(self.span(sources), "a list of sources needs `each`", hint)
        if per_head and (not sides or any(len(side) > 1 or side[0].count > 1 for side in sides)):
            message = "`each` needs a single compartment, or a list of them, on the left"
            raise catalogue.SYNTAX.error(self.span(per_head), message, "write the total rate, without each")
        self._powers.expect_rate(rate_node)
        found = []
        for side in sides or [()]:
            total = _per_head(rate, side[0].compartment) if per_head else rate
            indices = ir.free_indices(*(term.compartment for term in side + targets), total)
            found.append(Flow(side, targets, total, label and str(label.children[0]), indices, self.span(node)))
        return found

    def _side(self, node: Node | None) -> tuple[Term, ...]:
        return tuple(each(self._term, node.children[::2])) if node else ()

    def _term(self, node: Node) -> Term:
        count, ref = node.children
        if count and not (count.isdecimal() and 0 < float(count) <= LARGEST_COUNT):
            hint = "for a share, write one flow for each target and put the share in its rate"
            message = f"a flow moves a whole number of members, from 1 to {LARGEST_COUNT}"
            raise catalogue.BAD_VALUE.error(self.span(count), message, hint)
        return Term(self.scope.ref(ref, "compartment"), int(float(count or 1)))

    def equation(self, node: Node) -> Equation:
        subject = self.scope.ref(equation_subject(node, self.scope.source), "compartment")
        change = self.value(node.children[1])
        self._powers.expect_rate(node.children[1])
        if loose := [index.name for index in ir.free_indices(change) if index not in ir.free_indices(subject)]:
            message = f"the index {loose[0]} stands on the right of this equation only"
            raise catalogue.SUBSCRIPT.error(self.span(node), message, f"write sum(… for {loose[0]})")
        return Equation(subject, change, self.span(node))

    def events(self, node: Node) -> list[Event]:
        *head, body = node.children
        triggers, actions = gather(lambda: self._triggers(node, head), lambda: each(self._action, body.children))
        for part in filter(None, head):
            (self._powers.of if node.data == "when" else self._powers.expect_time)(part)
        for action in actions:
            self._check_assigned_once(action, node, *triggers[0].expressions)
        return [Event(trigger, tuple(actions), self.span(node)) for trigger in triggers]

    def _triggers(self, node: Node, head: list[Any]) -> list[Schedule | When]:
        if node.data == "when":
            return [When(self.condition(head[0]))]
        self.refuse_shared_unit(head if node.data == "at" else head[1:])
        if node.data == "at":
            return [Schedule(time) for time in self.values(head)]
        period, start, end = (part and self.value(part) for part in head)
        if isinstance(period, ir.Number) and period.value <= 0 or ir.is_op(period, "neg"):
            raise catalogue.BAD_VALUE.error(self.span(head[0]), "the time between repeats must be above 0")
        return [Schedule(start or ir.number(self.scope.time.start), period, end)]

    def _assignment(self, node: Node) -> Assign:
        target, value = node.children
        tasks = lambda: self.scope.ref(target, "parameter", "compartment", whole=True), lambda: self.value(value)
        ref, new = gather(*tasks)
        if ref.kind == "parameter" and (own := in_own_unit(value, ref.name, self._powers, self.scope)) is not value:
            new = self.value(own)
        return Assign(ref, new)

    def _action(self, node: Node) -> Move | Assign:
        if node.data == "assign":
            return self._assignment(node)
        amount, *ends = node.children
        if ends == [None, None]:
            raise catalogue.INCOMPLETE.error(self.span(node), "a move needs `from`, `to` or both")
        tasks = lambda: self.value(amount), lambda: each(lambda end: end and self.scope.ref(end, "compartment"), ends)
        moved, (source, target) = gather(*tasks)
        return Move(moved, source, target)

    def _check_assigned_once(self, action: Move | Assign, node: Node, *trigger: Expr) -> None:
        if isinstance(action, Assign):
            fixed = ir.free_indices(action.target, *trigger)
            if loose := [index.name for index in ir.free_indices(action.value) if index not in fixed]:
                message = f"{action.target.name} would get a value for each {loose[0]}"
                raise catalogue.SUBSCRIPT.error(self.span(node), message, f"write sum(… for {loose[0]})")

    def scenario(self, node: Node) -> Scenario:
        name, start, *assignments = node.children
        if name == "baseline":
            message = "baseline is the name of the model without a scenario"
            raise catalogue.RESERVED.error(self.span(name), message, "choose another name")
        changes = each(self._assignment, assignments)
        for change in changes:
            self._check_assigned_once(change, node)
        return Scenario(str(name), start and self.value(start), tuple(changes), self.span(name))

    def infected(self, node: Node) -> list[Ref]:
        return each(lambda ref: self.scope.ref(ref, "compartment", whole=True), node.children)

    def infections(self, node: Node) -> list[str]:
        return each(self._flow_name, node.children)

    def _flow_name(self, name: Token) -> str:
        if name not in self.scope.flow_names:
            hint = choices_hint(name, sorted(self.scope.flow_names)) or f"name one: {name}: S -> I at …"
            raise catalogue.UNKNOWN_NAME.error(self.span(name), f"no flow is named {name}", hint)
        return str(name)


def _per_head(rate: Expr, source: Ref) -> Expr:
    if isinstance(rate, ir.Op) and rate.op == "/":
        return ir.divide(ir.multiply(rate.args[0], source), rate.args[1])
    return ir.multiply(rate, source)
