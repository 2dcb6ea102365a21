"""How a run can be made and how it can end, and the sentences that tell its user."""

from collections.abc import Iterator, Sequence

import numpy as np

from compartmentc.solvers.jit import Array
from compartmentc.solvers.memory import _REPORT_FIELDS

# _AUTO is adaptive too, but hands a stiff run on.
_AUTO, _ADAPTIVE, _RK4, _TAYLOR, _SSA = range(5)
_MOST_STEPS, _MOST_JUMPS = 5_000_000, 1_000_000_000

# Up to _IN_DOUBT a run has a result. One that is _HANDED_ON goes to another solver.
_OK, _STOPPED, _IN_DOUBT, _BLEW_UP, _UNDEFINED, _STALLED, _TOO_LONG, _ENDLESS, _BAD_TIMES, _HANDED_ON = range(10)
_FAILURES = {
    _IN_DOUBT: "the error could not be brought within the tolerance: the run is too sensitive to small changes",
    _BLEW_UP: "the run blew up near t = {:.6g}: a compartment or a rate grows without bound, or divides by zero",
    _UNDEFINED: "a rate or an event has no value near t = {:.6g}, as with the root or logarithm of a negative number",
    _STALLED: "the run cannot get past t = {:.6g}: a rate blows up or changes too sharply there",
    _TOO_LONG: "the run had reached only t = {:.6g} at the limit on steps; shorten the span, or for ssa try leap",
    _ENDLESS: "an event or a condition fires without end near t = {:.6g}; give on and off different thresholds",
    _BAD_TIMES: "at t = {:.6g}, the times of a table do not rise, or an event repeats at an interval of 0 or less",
}


def _failure(report: np.void) -> str:
    """Why a run did not end well, or nothing."""
    return _FAILURES.get(int(report["status"]), "").format(report["time"])


def _cautions(reports: Array, names: Sequence[str]) -> Iterator[str]:
    """What a user should know of runs that did end, each kind said once."""
    ran_backwards = ~np.isnan(reports["reversed_at"])
    # The runs that it applies to, the field that has the compartment, and the sentence.
    kinds = (
        (reports["status"] == _IN_DOUBT, None, _FAILURES[_IN_DOUBT]),
        (reports["rounded"] > 0, None, "chance needs counts, so the initial values were rounded"),
        (reports["rounded_away"] >= 0, "rounded_away", "{} starts with less than one member, and so with none"),
        (reports["negative"] >= 0, "negative", "{} goes negative at t = {negative_at:.6g}"),
        (reports["capped"] >= 0, "capped", "{} would be overdrawn at t = {capped_at:.6g}, so the move was capped"),
        (ran_backwards, None, "a rate is negative at t = {reversed_at:.6g}, so its flow ran backwards"),
    )
    for applies, compartment, sentence in kinds:
        if count := np.count_nonzero(applies):
            first = dict(zip(_REPORT_FIELDS, reports[np.argmax(applies)], strict=True))
            text = sentence.format(compartment and names[int(first[compartment])], **first)
            yield f"{text} ({count} of {len(reports)} runs)" if len(reports) > 1 else text
