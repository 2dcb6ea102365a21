"""Why a model has no R0, or a parameter no threshold."""

import numpy as np

from compartmentc.analysis.numeric.tolerances import RARE
from compartmentc.analysis.numeric.vector_field import generic_numbers
from compartmentc.analysis.r0.free_parameters import FreeParameter
from compartmentc.analysis.r0.next_generation import Failure, NumericNGM, Plan, culprits
from compartmentc.analysis.r0.planning import field_of
from compartmentc.analysis.structure.infection import Fault, without_cases
from compartmentc.analysis.wording import Reason
from compartmentc.ir.facts import uses_time
from compartmentc.ir.text import number_text
from compartmentc.sentences import NOTHING, FlowText, Sentence, listing

MOST_NAMES, MOST_FLOWS = 6, 3


def fault_reason(plan: Plan) -> Sentence:
    structure, field = plan.structure, field_of(plan)
    is_declared = field.system.infected is not None
    if structure.fault == Fault.NO_TRANSMISSION:
        if field.system.infections is not None and structure.infected.any():
            return Reason.NAMED_FLOWS_MISS()
        if is_declared:
            return Reason.NO_NEW_CASES()
        if structure.transmissions.any():
            return Reason.NONE_UNINFECTED(names=field.listed(structure.infected, MOST_NAMES))
        is_timed = uses_time(field.system, *field.system.rates)
        return Reason.NONE_AT_START() if is_timed else Reason.NO_TRANSMISSION()
    flows = listing(field.describe(without_cases(plan.dependence, structure.infected)), MOST_FLOWS)
    reason = Reason[structure.fault.name](flows=flows)
    return Reason.MAY_LACK_INFECTED(reason=reason) if is_declared and reason.kind == Reason.CASES_ARISE else reason


def _negative_flows(plan: Plan) -> list[FlowText]:
    """The flows of cases, or of those without them, whose rate is below 0 however few there are."""
    field = field_of(plan)
    rates = field.rates(plan.dependence.row, RARE * generic_numbers(field.size)[:, None])[:, 0]
    is_plain = field.per_element(lambda term: not term.traits.is_difference)
    return field.describe((rates < 0) & is_plain & (plan.elements | plan.populations.natural))


def failure_reason(plan: Plan, failure: Failure, found: NumericNGM) -> Sentence:
    """For the first row of `found`."""
    if failure == Failure.NONE:
        return NOTHING
    if failure != Failure.OPEN_TOTAL and (negative := _negative_flows(plan)):
        return Reason.NEGATIVE_RATE(flows=listing(negative, MOST_FLOWS))
    at_fault = culprits(found.new, found.transitions, found.exits).get(failure, ~found.exits)
    reason = Reason[failure.name](names=field_of(plan).listed(np.flatnonzero(plan.core)[at_fault[:, 0]], MOST_NAMES))
    if plan.structure.infected.all() and plan.field.size > 1 and plan.field.outline.infected is None:
        return Reason.ALL_LOOK_INFECTED(reason=reason)
    return reason


def no_root_reason(varied: FreeParameter) -> Sentence:
    span = " above 0" if varied.value >= 0 else ""
    if np.isfinite(varied.bounds[1]):
        span = " in its range, " + "..".join(map(number_text, varied.bounds))
    return Reason.NO_ROOT(span=span)
