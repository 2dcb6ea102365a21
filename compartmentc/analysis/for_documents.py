"""What a document needs of an analysis beyond its results: short names, the parts that parameters play, and Rt."""

import numpy as np

from compartmentc.analysis.derivation.shorthand import Shorthand
from compartmentc.analysis.r0.rt import effective_numbers
from compartmentc.analysis.records import finite
from compartmentc.analysis.result import Analysis
from compartmentc.analysis.structure.roles import Roles, find_roles
from compartmentc.diagnostics import ModelError
from compartmentc.ir.evaluate import initial_state


def shorthand_of(analysis: Analysis) -> Shorthand:
    """For one document, which may add names of its own."""
    return Shorthand(analysis._generality.general.derivation)


def roles_of(analysis: Analysis) -> Roles:
    point = analysis._point
    if not point.has_outcome:
        return Roles()
    general = point.planner.generic(np.zeros(point.field.count, dtype=bool))
    return find_roles(point.plan.structure, general, point.system)


def rt_at_start(analysis: Analysis) -> float | None:
    """Of a closed outbreak."""
    if analysis.final_size.cases is None:
        return None
    system = analysis.system
    try:
        (found,) = effective_numbers(system, system.time.start, initial_state(system), system.parameter_values)
    except ModelError:
        return None
    return finite(found)
