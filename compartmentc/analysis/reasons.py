"""Why a model has no R0, in words."""

import numpy as np

from compartmentc.analysis.field import Field
from compartmentc.analysis.graphs import Mask
from compartmentc.analysis.matrices import off_diagonal
from compartmentc.analysis.reproduction import Failure, Generations, Plan
from compartmentc.diagnostics import listing

REASONS = {
    Failure.NONE: "",
    Failure.UNSETTLED: "without infection the model does not settle at a non-negative state, so there is no "
    "disease-free state to take it at",
    Failure.UNSTABLE: "the disease-free state is unstable even without infection",
    Failure.INFINITE_SLOPE: "a rate has no finite slope in {names} at the disease-free state, as with incidence that "
    "goes as a power below 1",
    Failure.NEGATIVE_INFECTIONS: "F has a negative entry: new infections caused by {names} are negative here",
    Failure.NEGATIVE_TRANSITIONS: "V is not an M-matrix: {names} lowers another infected compartment",
    Failure.NO_EXIT: "V is not a non-singular M-matrix: there is no exit from infection through {names}, or it grows "
    "there without new infections (`infections` can name the flows that make it grow)",
    Failure.UNBOUNDED: "without infection the population grows without bound, and the rates do not scale with its "
    "size, so there is no disease-free state",
    Failure.OPEN_TOTAL: "it depends on the size of the population, and no initial values are given",
}


def failure_reason(plan: Plan, failure: Failure, found: Generations) -> str:
    """For the first row of `found`."""
    with np.errstate(all="ignore"):
        culprits: Mask = {
            Failure.INFINITE_SLOPE: ~np.isfinite(found.new + found.transitions).all(axis=0),
            Failure.NEGATIVE_INFECTIONS: (found.new < 0).any(axis=0),
            Failure.NEGATIVE_TRANSITIONS: (off_diagonal(found.transitions) > 0).any(axis=0),
        }.get(failure, ~found.exits)
    return REASONS[failure].format(names=listing(plan.field.state_names(np.flatnonzero(plan.core)[culprits[:, 0]]), 6))


def size_reason(field: Field) -> str:
    return f"a model of {field.size:,} states with this much coupling is past the size that the analysis takes on"
