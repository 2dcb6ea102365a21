"""The planner of R0 for a checked model, within the size that the analysis takes on."""

from collections import deque

import numpy as np

from compartmentc.analysis.numeric.graphs import reached
from compartmentc.analysis.numeric.model_field import ModelVectorField
from compartmentc.analysis.numeric.terms import split_into_terms
from compartmentc.analysis.numeric.vector_field import Rows
from compartmentc.analysis.r0.next_generation import Plan, Planner
from compartmentc.analysis.structure.miniature import miniature
from compartmentc.ir import Array, Mask, System

MOST_STATES = 1700
MOST_WORK = 300_000_000


class ModelPlanner(Planner):
    field: ModelVectorField

    def __init__(self, system: System) -> None:
        super().__init__(ModelVectorField(system))
        self.system = system
        if split_into_terms(system, opens_all=True).flows != self.field.system.flows and self._needs_opening():
            super().__init__(ModelVectorField(system, opens_all=True))

    def _needs_opening(self) -> bool:
        """Whether a net rate such as (beta - gamma)*I, taken as one flow, hides all transmission or a case's exit."""
        if self._has_miniature:
            return ModelPlanner(miniature(self.system)).field.opens_all
        structure = self.generic(np.zeros(self.field.count, dtype=bool))
        dependence = structure.dependence
        makes_cases = dependence.gains[:, structure.infected].any(axis=1)
        leaving = dependence.losses[dependence.spontaneous & ~makes_cases].any(axis=0)
        has_exit = reached(dependence.links.T, leaving)
        return not structure.new.any() or not has_exit[structure.infected].all()

    @property
    def is_too_large(self) -> bool:
        field = self.field
        return field.size > MOST_STATES or field.size * max(field.cost, 8 * field.count) > MOST_WORK

    @property
    def _has_miniature(self) -> bool:
        return self.is_too_large and self.system.is_grouped

    def completed(self, p: Array, seed: int = 0) -> Rows:
        """One parameter set, with generic values for the values that are missing."""
        return self.field.rows(np.where(np.isnan(p), self.field.generic_values(seed), p))

    def own_plan(self) -> Plan:
        return self.plan(self.completed(np.array(self.system.parameter_values)))

    def infected(self) -> Mask:
        """At the model's own values. A model that is too large is judged by a few of its groups."""
        if self._has_miniature:
            small = ModelPlanner(miniature(self.system))
            return self.field.states_of(small.field.names_of(small.own_plan().structure.infected))
        return self.own_plan().structure.infected

    def new_infection_ends(self) -> set[tuple[frozenset[str], frozenset[str]]]:
        if self._has_miniature:
            return ModelPlanner(miniature(self.system)).new_infection_ends()
        plan = self.own_plan()
        field, own = field_of(plan), plan.structure
        # A scenario may start an infection whose rate is 0 here.
        generic = self.generic(field.per_element(lambda term: term.sign < 0))
        flows = field.flows_of(own.new.any(axis=0) | generic.new.any(axis=0))
        return {(flow.changed(-1), flow.changed(1)) for flow in flows}


def field_of(plan: Plan) -> ModelVectorField:
    """The model's field, with each flow the way round in which it runs for this plan."""
    assert isinstance(plan.field, ModelVectorField)
    return plan.field


_recent: deque[ModelPlanner] = deque(maxlen=16)


def planner_of(system: System) -> ModelPlanner:
    """Known again by identity, since hashing a system's arrays on every call would cost more than R0 does."""
    planner = next((each for each in tuple(_recent) if each.system is system), None)
    if planner is None:
        _recent.append(planner := ModelPlanner(system))
    return planner
