"""How a run can be made and how it can end, and the sentences that tell its user."""

from collections.abc import Iterator, Sequence

import numpy as np

from compartmentc.solvers.choices import _Caution
from compartmentc.solvers.jit import Array
from compartmentc.solvers.model import _HAS_NOISE

# _AUTO is adaptive too, but hands a stiff run on.
_AUTO, _ADAPTIVE, _RK4 = range(3)
_MOST_STEPS, _MOST_LANE_STEPS, _MOST_JUMPS = 5_000_000, 20_000, 1_000_000_000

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
_NOBODY_LEFT = "{name} starts with less than one member, and so with none"
_OVERDRAWN = "{name} would be overdrawn at t = {time:.6g}, so the move was capped"
_DIGITS_LOST = "round-off may exceed the tolerance: rewrite any rate that subtracts nearly equal numbers"
_RAN_BACKWARDS = "a rate is negative at t = {time:.6g}, so its flow ran backwards"


def _failure(report: np.void) -> str:
    """Why a run did not end well, or nothing."""
    return _FAILURES.get(int(report["status"]), "").format(report["time"])


def _cautions(reports: Array, names: Sequence[str]) -> Iterator[_Caution]:
    # The runs that it applies to, the fields that have the compartment and the time, and the wording.
    kinds = [
        (reports["status"] == _IN_DOUBT, None, None, _FAILURES[_IN_DOUBT]),
        (reports["rounded"] > 0, None, None, "chance needs counts, so the initial values were rounded"),
        (reports["rounded_away"] >= 0, "rounded_away", None, _NOBODY_LEFT),
        (reports["negative"] >= 0, "negative", "negative_at", "{name} goes negative at t = {time:.6g}"),
        (reports["capped"] >= 0, "capped", "capped_at", _OVERDRAWN),
        (~np.isnan(reports["reversed_at"]), None, "reversed_at", _RAN_BACKWARDS),
    ]
    if _HAS_NOISE:
        kinds.append((reports["lost_share"] > 0, None, None, _DIGITS_LOST))
    for applies, compartment, time, wording in kinds:
        if count := int(np.count_nonzero(applies)):
            first = reports[np.argmax(applies)]
            name = names[int(first[compartment])] if compartment else ""
            yield _Caution(wording, count, name, float(first[time]) if time else None)
