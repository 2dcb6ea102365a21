"""A model at its given values: the one parameter set that an analysis is about."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from compartmentc.analysis.field import TOTAL, Field
from compartmentc.analysis.graphs import Positions
from compartmentc.analysis.planning import ModelPlanner, field_of, planner_of
from compartmentc.analysis.reproduction import Failure, Outcome, Plan
from compartmentc.analysis.vector_field import Rows
from compartmentc.ir import expr as ir
from compartmentc.ir.arrays import Mask
from compartmentc.ir.expr import Expr, Op, Ref
from compartmentc.ir.model import Compartment, System

STAND_IN_TRIES = 12
# The share by which a start is enlarged, to see whether the disease-free state follows it.
GROWN_START = 1e-2


class Setting:
    """Missing values have stand-ins, which settle the structure and check formulas, and are never reported."""

    def __init__(self, system: System, planner: ModelPlanner | None = None, named_totals: tuple[str, ...] = ()) -> None:
        """`named_totals` are the equalities by which initial values have been made to follow a parameter."""
        self.system, self.planner, self.named_totals = system, planner or planner_of(system), named_totals
        self.given = np.array(system.parameter_values)
        used = self.planner.field.system.needed_by(*self.planner.field.system.expressions)
        self.missing = [each.name for each in system.parameters if each.name in used and np.isnan(each.values).any()]

    @cached_property
    def row(self) -> Rows:
        """Of several stand-ins, the first with which the population persists and, if any does, R0 is defined."""
        tried = []
        for seed in range(STAND_IN_TRIES if self.missing else 0):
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
        is_defined = outcome.failure[0] in (Failure.NONE, Failure.OPEN_TOTAL) and outcome.generations.radius[0] > 0
        return 2 * bool((outcome.at_start != outcome.settled.emptied).any()) + (not is_defined)

    @cached_property
    def plan(self) -> Plan:
        return self.planner.plan(self.row)

    @cached_property
    def field(self) -> Field:
        """With each flow the way round in which it runs at these values."""
        return self.planner.field if self.planner.is_too_large else field_of(self.plan)

    @cached_property
    def outcome(self) -> Outcome:
        return self.plan.outcome(self.row)

    @property
    def has_r0(self) -> bool:
        """Whether R0 is defined, though its value may be unknown."""
        if self.planner.is_too_large or self.plan.structure.fault:
            return False
        return self.outcome.failure[0] in (Failure.NONE, Failure.OPEN_TOTAL)

    @cached_property
    def drifting_blocks(self) -> list[Positions]:
        """The populations that grow or shrink for ever, and in whose shares R0 is taken."""
        drifting = (self.outcome.settled.drifting & ~self.outcome.at_start)[:, 0]
        return [
            block
            for block in self.plan.makeup.blocks
            if drifting[block[0]] and self.plan.makeup.susceptible[block].any()
        ]

    def settled_from(self, start: np.ndarray) -> np.ndarray:
        """The state at which R0 would be taken, from another start."""
        with np.errstate(all="ignore"):
            return np.where(self.outcome.at_start, start, self.plan.settler.settle(self.row, start).state)[:, 0]

    @cached_property
    def kept(self) -> Mask:
        """The compartments whose disease-free level follows the initial totals, as in a closed population."""
        outcome = self.outcome
        larger = self.settled_from(outcome.settled.start * (1 + GROWN_START))
        is_settled = (outcome.at_start | ~outcome.settled.drifting)[:, 0]
        return is_settled & (np.abs(larger - outcome.state[:, 0]) > GROWN_START**2 * outcome.state[:, 0])

    def at(self, values: np.ndarray) -> "Setting":
        """The same model with another parameter vector."""
        return Setting(self._with_values(values), named_totals=self.named_totals)

    def near(self, values: np.ndarray) -> "Setting":
        """The same, for values so near the given ones that the planner serves them too."""
        return Setting(self._with_values(values), self.planner, self.named_totals)

    def _with_values(self, values: np.ndarray) -> System:
        offsets = self.system.offsets
        parameters = tuple(
            replace(each, values=tuple(values[offsets[each.name] :][: each.size].tolist()))
            for each in self.system.parameters
        )
        return replace(self.system, parameters=parameters)


def with_named_totals(setting: Setting) -> Setting:
    """Where a parameter such as N equals a closed population's total, the initial values are made to follow it."""
    system = setting.system
    if system.is_grouped or setting.planner.is_too_large or setting.plan.structure.fault:
        return setting
    compartments, populations = list(system.compartments), setting.plan.makeup.populations
    totals, equalities = [setting.plan.wiring.initial[members].sum() for members in populations], []
    for name in _size_parameters(setting):
        value = setting.given[system.offsets[name]]
        equal = [at for at, total in enumerate(totals) if value > 0 and abs(total - value) <= 1e-12 * value]
        if len(equal) == 1 and (value != 1 or name == TOTAL) and setting.kept[members := populations[equal[0]]].any():
            total = ir.add(*(compartments[at].start for at in members))
            if name not in system.needed_by(total):
                _follow(compartments, members, total, Ref("parameter", name))
                equalities.append(f"{name} = {' + '.join(f'{compartments[at].name}(0)' for at in members)}")
            totals[equal[0]] = 0.0
    if not equalities:
        return setting
    return Setting(replace(system, compartments=tuple(compartments)), named_totals=tuple(equalities))


def _size_parameters(setting: Setting) -> list[str]:
    """N, and the parameters by which a transmission is divided."""
    rates = [flow.rate for flow in setting.field.flows_of(setting.plan.structure.transmissions)]
    divisors = [
        node.args[1] for node in ir.walk(*setting.system.with_lets(*rates)) if isinstance(node, Op) and node.op == "/"
    ]
    names = [TOTAL, *(factor.name for each in divisors for factor in ir.operands(each, "*") if isinstance(factor, Ref))]
    parameters = {parameter.name for parameter in setting.system.parameters}
    return [name for name in dict.fromkeys(names) if name in parameters]


def _follow(compartments: list[Compartment], members: Positions, total: Expr, size: Ref) -> None:
    for at in members:
        if compartments[at].initial is not None:
            share = ir.divide(compartments[at].start, total)
            compartments[at] = replace(compartments[at], initial=ir.multiply(share, size))
