"""The generated routines that follow from the flows."""

import itertools
from collections.abc import Sequence

from compartmentc.codegen.lowering import Lowering
from compartmentc.codegen.names import LONGEST_CHAIN
from compartmentc.codegen.routine import Routine
from compartmentc.ir import Expr, Flow, System, expr as ir
from compartmentc.ir.text import flow_text, shifted_text, sum_text


def _net_changes(
    flows: Sequence[Flow], amounts: Sequence[str], states: Sequence[str], is_signed: bool
) -> dict[str, list[str]]:
    """For each compartment of a model without groups, its signed terms."""
    terms: dict[str, list[str]] = {name: [] for name in states}
    for flow, amount in zip(flows, amounts, strict=True):
        for end, change in flow.changes.items():
            terms[end.name].append(f"{'-' if change < 0 and is_signed else ''}{_times(change)}{amount}")
    return terms


def _times(change: int) -> str:
    return f"{float(abs(change))} * " if abs(change) != 1 else ""


def _joined(terms: Sequence[str]) -> str:
    return sum_text(terms or ["0.0"])


def derivative(lowering: Lowering, rates: Sequence[Expr], is_signed: bool = True) -> Routine:
    """Fills `dy`. Unless it `is_signed`, losses count as gains do."""
    system, routine = lowering.system, lowering.routine()
    if not system.is_grouped:
        changes = _net_changes(system.flows, routine.need(*rates), system.state_names, is_signed)
        for at, (name, terms) in enumerate(changes.items()):
            routine.line(f"dy[{at}] = {_joined(terms[:LONGEST_CHAIN])}", f"d{name}/dt" if is_signed else "")
            for start in range(LONGEST_CHAIN, len(terms), LONGEST_CHAIN):
                routine.line(f"dy[{at}] += {_joined(terms[start : start + LONGEST_CHAIN])}")
        return routine
    with routine.block("for _i in range(_SIZE)"):
        routine.line("dy[_i] = 0.0")
    for flow, rate in zip(system.flows, rates, strict=True):
        (text,), positions = routine.need(rate), routine.locate(*flow.changes)
        with routine.loops(flow.indices, flow.ends):
            routine.line(f"_rate = {text}", flow_text(flow, system) if rates is lowering.rates else "")
            for position, change in zip(positions, flow.changes.values(), strict=True):
                routine.line(f"dy[{position}] {'-' if change < 0 and is_signed else '+'}= {_times(change)}_rate")
    return routine


def changes_by_state(system: System) -> list[list[int]]:
    """What each flow does to each compartment of a model without groups."""
    return [[flow.changes.get(compartment.ref, 0) for flow in system.flows] for compartment in system.compartments]


def first_reactions(flows: Sequence[Flow]) -> list[int]:
    """Where each flow's reactions start when all are numbered through, and lastly their count."""
    return list(itertools.accumulate((ir.combinations(flow.indices) for flow in flows), initial=0))


def reaction_rates(lowering: Lowering) -> Routine:
    """Fills `_rates`. A reaction into a group that does not exist is left as it was."""
    flows, routine = lowering.system.flows, lowering.routine()
    for flow, rate, first in zip(flows, lowering.rates, first_reactions(flows), strict=False):
        (text,) = routine.need(rate)
        with routine.loops(flow.indices, flow.ends):
            routine.line(f"_rates[{routine.printer.numbered(first, flow.indices)}] = {text}")
    return routine


def stoichiometry(lowering: Lowering) -> Routine:
    """Calls `_enter` for each compartment that each reaction changes."""
    flows, routine = lowering.system.flows, lowering.routine()
    for flow, first in zip(flows, first_reactions(flows), strict=False):
        if positions := routine.locate(*flow.changes):
            with routine.loops(flow.indices, flow.ends):
                reaction = routine.printer.numbered(first, flow.indices)
                for position, change in zip(positions, flow.changes.values(), strict=True):
                    routine.line(f"_enter(_ends[{reaction}], {position}, {change})")
    return routine


def jumps(lowering: Lowering) -> dict[str, object]:
    """The parts of exact simulation with the state in locals. The first flow with `_pick < _sum_…` happens."""
    system, routine = lowering.system, lowering.routine()
    states = routine.need(*(compartment.ref for compartment in system.compartments))
    rates = routine.need(*lowering.rates)
    updates = {}
    for state, changes in zip(states, changes_by_state(system), strict=True):
        outcomes = [shifted_text(state, float(change)) for change in changes]
        turns = [at for at in range(len(changes) - 1) if changes[at] != changes[at + 1]]
        updates[state] = "".join(f"{outcomes[at]} if _pick < _sum_{at} else " for at in turns) + outcomes[-1]
    loads = "\n".join(routine.loads)
    return {"loads": loads, "body": "\n".join(routine.lines), "rates": rates, "updates": updates}
