"""R0 of a model of any size: by dense matrices where they fit, and else by sparse ones, one parameter set at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from compartmentc.analysis.numeric.vector_field import Rows
from compartmentc.analysis.r0.planning import ModelPlanner
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.r0.reasons import fault_reason
from compartmentc.analysis.structure.miniature import miniature
from compartmentc.analysis.wording import LargeReason, Reason
from compartmentc.ir import Array
from compartmentc.sentences import Name, Sentence, listing

if TYPE_CHECKING:
    from compartmentc.analysis.r0.large import LargePlan

Result = TypeVar("Result")


def numbers_of(planner: ModelPlanner, sets: ArrayLike) -> Array:
    """NaN where R0 is undefined."""
    if not planner.is_too_large:
        return planner.numbers(sets)
    rows = planner.field.rows(sets)
    found = (in_large(planner, rows[at : at + 1], lambda plan: plan.outcome().r0) for at in range(len(rows)))
    return np.array([np.nan if isinstance(each, Sentence) else each for each in found])


def in_large(planner: ModelPlanner, row: Rows, work: Callable[["LargePlan"], Result]) -> Result | Sentence:
    """Some work on one parameter set of a model that is too large for a plan, or why that has no result."""
    # Only these models wait for scipy.
    from compartmentc.analysis.numeric.sparse_slopes import TooDense
    from compartmentc.analysis.r0.large import LargePlan, NoResult

    system, states = planner.system.at_values(row.p[0].tolist()), planner.field.size
    if missing := ParameterPoint(system, planner).missing:
        return Reason.NO_VALUES(names=listing(map(Name, missing)))
    if not system.is_grouped or (small := ModelPlanner(miniature(system))).is_too_large:
        return Reason.TOO_LARGE(states=states)
    plan = small.plan(replace(small.completed(np.array(small.system.parameter_values)), t=row.t))
    try:
        large = LargePlan(planner.field, row, plan)
        return fault_reason(plan) if plan.structure.fault else work(large)
    except NoResult as error:
        return LargeReason.ONLY_IF_SMALL(states=states, needs=error.needs)
    except TooDense:
        return Reason.TOO_LARGE(states=states)
