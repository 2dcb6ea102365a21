"""Why a model has no R0, in words."""

import numpy as np

from compartmentc.analysis.field import Field
from compartmentc.analysis.matrices import off_diagonal
from compartmentc.analysis.planning import field_of
from compartmentc.analysis.reproduction import Failure, Generations, Plan
from compartmentc.analysis.structure import Fault, without_cases
from compartmentc.analysis.vector_field import RARE, irregular
from compartmentc.diagnostics import listing
from compartmentc.ir.arrays import Mask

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


def fault_reason(plan: Plan) -> str:
    structure, field = plan.structure, field_of(plan)
    is_declared = field.system.infected is not None
    if structure.fault == Fault.NO_TRANSMISSION:
        if field.system.infections is not None and structure.infected.any():
            return "none of the flows named in `infections` enters an infected compartment at these values"
        if is_declared:
            return "no flow brings new cases into the `infected` compartments"
        if structure.transmissions.any():
            names = listing(field.state_names(structure.infected), 6)
            return f"each of {names} turns the others into itself, so none is plainly uninfected; `infected` can choose"
        return "the model has no transmission: no flow that needs cases in order to run leads to more cases"
    flows = listing(field.describe(without_cases(plan.wiring, structure.infected)), 3)
    if structure.fault == Fault.CASES_REMOVED:
        return f"cases are removed even when there are none ({flows}), so there is no disease-free state"
    hint = "; `infected` may leave out a compartment that leads to infection" if is_declared else ""
    return f"cases arise even when there are none ({flows}), so there is no disease-free state{hint}"


def _negative_flows(plan: Plan) -> list[str]:
    """The flows of cases, or of those without them, whose rate is below 0 however few there are."""
    field = field_of(plan)
    rates = field.rates(plan.wiring.row, RARE * irregular(field.size)[:, None])[:, 0]
    is_plain = field.per_element(lambda channel: not channel.traits.is_difference)
    return field.describe((rates < 0) & is_plain & (plan.elements | plan.makeup.natural))


def failure_reason(plan: Plan, failure: Failure, found: Generations) -> str:
    """For the first row of `found`."""
    if failure not in (Failure.NONE, Failure.OPEN_TOTAL) and (negative := _negative_flows(plan)):
        return f"a flow has a negative rate at these values ({listing(negative, 3)})"
    with np.errstate(all="ignore"):
        culprits: Mask = {
            Failure.INFINITE_SLOPE: ~np.isfinite(found.new + found.transitions).all(axis=0),
            Failure.NEGATIVE_INFECTIONS: (found.new < 0).any(axis=0),
            Failure.NEGATIVE_TRANSITIONS: (off_diagonal(found.transitions) > 0).any(axis=0),
        }.get(failure, ~found.exits)
    names = field_of(plan).state_names(np.flatnonzero(plan.core)[culprits[:, 0]])
    reason, structure = REASONS[failure].format(names=listing(names, 6)), plan.structure
    if reason and structure.infected.all() and plan.field.size > 1 and plan.field.outline.infected is None:
        return f"{reason}; all compartments look infected, and `infected` can choose"
    return reason


def size_reason(field: Field) -> str:
    return f"a model of {field.size:,} states with this much coupling is past the size that the analysis takes on"
