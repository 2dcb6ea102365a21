"""Flows split into terms that each mean one thing, so that a net rate becomes a gain and a loss."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from compartmentc.ir import expr as ir
from compartmentc.ir.expr import Expr, Number, Op, Ref, Sum
from compartmentc.ir.facts import compartments_in
from compartmentc.ir.model import Flow, System

Signed = tuple[int, Expr]
MOST_TERMS = 40


def split(system: System) -> System:
    """The same ODEs, with a flow for each term and only the `let`s that matter to them."""
    flows = tuple(part for flow in system.flows for part in _split_flow(flow, system) if part.changes)
    needed = system.needed_by(*(flow.rate for flow in flows), *(each.start for each in system.compartments))
    lets = tuple(let for let in system.lets if let.name in needed)
    return replace(system, flows=flows, lets=lets, events=(), scenarios=(), alternative_flows=())


def _split_flow(flow: Flow, system: System) -> Iterator[Flow]:
    terms = _terms(flow.rate, system)
    ends = {term.compartment.name for term in flow.targets or flow.sources}
    backward = [term for sign, term in terms if sign < 0 and ends <= _factors(term, system)]
    forward = [(sign, term) for sign, term in terms if sign > 0 or term not in backward]
    if all(sign < 0 for sign, _ in terms):
        forward, backward = [], [term for _, term in terms]
    # What is subtracted without being a flow the other way, as in b - q*b*I, stays with the rest.
    if len(forward) > MOST_TERMS or any(sign < 0 for sign, _ in forward):
        whole = ir.add(*(term if sign > 0 else ir.negate(term) for sign, term in forward))
        forward = [(1, whole if backward else flow.rate)]
    if len(forward) == 1 and not backward:
        yield flow
        return
    yield from (replace(flow, rate=term) for _, term in forward)
    yield from (replace(flow, sources=flow.targets, targets=flow.sources, rate=term) for term in backward)


def _definition(expr: Expr, system: System) -> Expr:
    """What a `let` stands for, where it can be written in the place of its name."""
    while isinstance(expr, Ref) and expr.kind == "let" and expr.subscripts == system.definitions[expr.name].indices:
        expr = system.definitions[expr.name].value
    return expr


def _factors(expr: Expr, system: System) -> set[str]:
    """The names that multiply the expression as a whole."""
    match _definition(expr, system):
        case Ref(_, name):
            return {name}
        case Sum(body) | Op("/", (body, _)):
            return _factors(body, system)
        case Op("*", args):
            return set().union(*(_factors(arg, system) for arg in args))
    return set()


def _terms(expr: Expr, system: System) -> list[Signed]:
    match expr:
        case Number(value) if value < 0:
            return [(-1, Number(-value))]
        case Op("neg", (inner,)):
            return [(-sign, term) for sign, term in _terms(inner, system)]
        case Op("+", args) if compartments_in(system, expr):
            return [term for arg in args for term in _terms(arg, system)]
        case Sum(body, over):
            return [(sign, Sum(term, over)) for sign, term in _terms(body, system)]
        case Op("/", (numerator, denominator)):
            return [(sign, ir.divide(term, denominator)) for sign, term in _terms(numerator, system)]
        case Op("*", args):
            return _product_terms(args, system)
        case Ref("let") if (definition := _definition(expr, system)) != expr:
            inner_terms = _terms(definition, system)
            return inner_terms if any(sign < 0 for sign, _ in inner_terms) else [(1, expr)]
    return [(1, expr)]


def _product_terms(factors: Sequence[Expr], system: System) -> list[Signed]:
    varying = [factor for factor in factors if compartments_in(system, factor)]
    products: list[Signed] = [(1, ir.ONE)]
    for factor in factors:
        terms = _terms(factor, system)
        losses = [term for sign, term in terms if sign < 0]
        # (beta*S - gamma)*I is a net rate, but y*(1 - x) is one rate with a share in it.
        is_net = len(varying) == 1 or any(not compartments_in(system, loss) for loss in losses)
        if len(terms) > 1 and not (losses and is_net and len(products) == 1):
            terms = [(1, factor)]
        products = [(a * b, ir.multiply(left, right)) for a, left in products for b, right in terms]
    return products


def has_room_factor(flow: Flow, system: System) -> bool:
    """Whether the rate has a factor such as 1 - x, for the room that is left in the compartment it enters."""
    targets = {term.compartment.name for term in flow.targets}
    return any(
        ir.is_op(part, "neg") and targets & compartments_in(system, part)
        for node in ir.walk(*system.with_lets(flow.rate))
        if ir.is_op(node, "+")
        for part in ir.children(node)
    )
