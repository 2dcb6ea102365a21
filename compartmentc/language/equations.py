"""Equations to flows."""

from collections.abc import Sequence
from dataclasses import replace

from compartmentc.ir import expr as ir
from compartmentc.ir.model import Equation, Flow, System, Term


def with_equations(system: System, equations: Sequence[Equation]) -> System:
    flows = [Flow((), (Term(e.subject),), e.change, None, ir.free_indices(e.subject), e.span) for e in equations]
    return replace(system, flows=(*system.flows, *flows), from_equations=True)
