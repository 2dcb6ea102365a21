"""A model at its given values: the one parameter set that an analysis is about."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from compartmentc.analysis.numeric.model_field import TOTAL, ModelVectorField
from compartmentc.analysis.numeric.tolerances import EQUAL
from compartmentc.analysis.numeric.vector_field import Rows
from compartmentc.analysis.r0.next_generation import Failure, Outcome, Plan
from compartmentc.analysis.r0.planning import ModelPlanner, field_of, planner_of
from compartmentc.ir import Compartment, Expr, Mask, Op, Positions, Ref, System, expr as ir
from compartmentc.sentences import Name, listing, phrase

GENERIC_TRIES = 12
# The share by which a start is enlarged, to see whether the disease-free state follows it.
GROWN_START = 1e-2


class ParameterPoint:
    """Missing values have generic values, which settle the structure and check formulas, and are never reported."""

    def __init__(self, system: System, planner: ModelPlanner | None = None, named_totals: tuple[str, ...] = ()) -> None:
        """`named_totals` are the equalities by which initial values have been made to follow a parameter."""
        self.system, self.planner, self.named_totals = system, planner or planner_of(system), named_totals
        self.given = np.array(system.parameter_values)
        used = self.planner.field.system.needed_by(*self.planner.field.system.expressions)
        self.missing = [each.name for each in system.parameters if each.name in used and np.isnan(each.values).any()]

    @cached_property
    def row(self) -> Rows:
        """Of several generic values, the first with which the population persists and, if any does, R0 is defined."""
        tried = []
        for seed in range(GENERIC_TRIES if self.missing else 0):
            row = self.planner.completed(self.given, seed)
            tried.append((self._oddness(row), seed))
            if not tried[-1][0]:
                break
        return self.planner.completed(self.given, min(tried, default=(0, 0))[1])

    def _oddness(self, row: Rows) -> int:
        plan = self.planner.plan(row)
        if plan.structure.fault:
            return 0
        outcome = plan.outcome(row)
        is_defined = outcome.failure[0] in (Failure.NONE, Failure.OPEN_TOTAL) and outcome.ngm.radius[0] > 0
        return 2 * bool((outcome.at_start != outcome.dfe.emptied).any()) + (not is_defined)

    @cached_property
    def plan(self) -> Plan:
        return self.planner.plan(self.row)

    @cached_property
    def field(self) -> ModelVectorField:
        """With each flow the way round in which it runs at these values."""
        return self.planner.field if self.planner.is_too_large else field_of(self.plan)

    @cached_property
    def outcome(self) -> Outcome:
        return self.plan.outcome(self.row)

    @property
    def has_outcome(self) -> bool:
        """Whether the method can be tried at all."""
        return not (self.planner.is_too_large or self.plan.structure.fault)

    @property
    def has_r0(self) -> bool:
        """Whether R0 is defined, though its value may be unknown."""
        return self.has_outcome and self.outcome.failure[0] in (Failure.NONE, Failure.OPEN_TOTAL)

    @property
    def has_dfe(self) -> bool:
        return self.has_outcome and self.outcome.failure[0] not in (Failure.NO_DFE, Failure.UNBOUNDED)

    @cached_property
    def drifting_blocks(self) -> list[Positions]:
        """The populations that grow or shrink for ever, and in whose shares R0 is taken."""
        drifting = (self.outcome.dfe.drifting & ~self.outcome.at_start)[:, 0]
        populations = self.plan.populations
        return [block for block in populations.blocks if drifting[block[0]] and populations.susceptible[block].any()]

    def dfe_from(self, start: np.ndarray) -> np.ndarray:
        """The state at which R0 would be taken, from another start."""
        with np.errstate(all="ignore"):
            return np.where(self.outcome.at_start, start, self.plan.dfe_solver.solve(self.row, start).state)[:, 0]

    @cached_property
    def kept(self) -> Mask:
        """The compartments whose disease-free level follows the initial totals, as in a closed population."""
        outcome = self.outcome
        larger = self.dfe_from(outcome.dfe.start * (1 + GROWN_START))
        is_settled = (outcome.at_start | ~outcome.dfe.drifting)[:, 0]
        return is_settled & (np.abs(larger - outcome.state[:, 0]) > GROWN_START**2 * outcome.state[:, 0])

    def at(self, values: np.ndarray) -> "ParameterPoint":
        """The same model with another parameter vector."""
        return ParameterPoint(self.system.at_values(values.tolist()), named_totals=self.named_totals)

    def near(self, values: np.ndarray) -> "ParameterPoint":
        """The same, for values so near the given ones that the planner serves them too."""
        return ParameterPoint(self.system.at_values(values.tolist()), self.planner, self.named_totals)


def with_named_totals(point: ParameterPoint) -> ParameterPoint:
    """Where a parameter such as N equals a closed population's total, the initial values are made to follow it."""
    system = point.system
    if system.is_grouped or not point.has_outcome:
        return point
    compartments, populations = list(system.compartments), point.plan.populations.members
    totals, equalities = [float(point.plan.dependence.initial[members].sum()) for members in populations], []
    for name in _size_parameters(point):
        value = point.given[system.offsets[name]]
        equal = [at for at, total in enumerate(totals) if value > 0 and abs(total - value) <= EQUAL * value]
        if len(equal) == 1 and (value != 1 or name == TOTAL) and point.kept[members := populations[equal[0]]].any():
            total = ir.add(*(compartments[at].start for at in members))
            if name not in system.needed_by(total):
                _follow(compartments, members, total, Ref("parameter", name))
                starts = (Name(f"{compartments[at].name}(0)") for at in members)
                equalities.append(phrase(Name(name), " = ", listing(starts, None, " + ")))
            totals[equal[0]] = 0.0
    if not equalities:
        return point
    return ParameterPoint(replace(system, compartments=tuple(compartments)), named_totals=tuple(equalities))


def _size_parameters(point: ParameterPoint) -> list[str]:
    """N, and the parameters by which a transmission is divided."""
    rates = [flow.rate for flow in point.field.flows_of(point.plan.structure.transmissions)]
    nodes = ir.walk(*point.system.with_lets(*rates))
    divisors = [node.args[1] for node in nodes if isinstance(node, Op) and node.op == "/"]
    names = [TOTAL, *(factor.name for each in divisors for factor in ir.operands(each, "*") if isinstance(factor, Ref))]
    parameters = {parameter.name for parameter in point.system.parameters}
    return [name for name in dict.fromkeys(names) if name in parameters]


def _follow(compartments: list[Compartment], members: Positions, total: Expr, size: Ref) -> None:
    for at in members:
        if compartments[at].initial is not None:
            share = ir.divide(compartments[at].start, total)
            compartments[at] = replace(compartments[at], initial=ir.multiply(share, size))
