"""How many steps a job may take in Python before compiling it would have been quicker."""

from typing import NamedTuple

from compartmentc.codegen.module import Kernel

# What plain Python takes: for an operation of the rates, for a jump, and for a compartment in a fixed or adaptive step.
OPERATION_SECONDS, JUMP_SECONDS, FIXED_STEP_SECONDS, ADAPTIVE_STEP_SECONDS = 1e-7, 5e-6, 2e-5, 1.2e-4
# What numpy's lanes take for each order of a series: for an operation as it is written, and for one in a single lane.
WRITTEN_OPERATION_SECONDS, LANE_OPERATION_SECONDS = 4e-6, 6e-10
# The operations of a step itself, of the search for a crossing and of an output, and those of putting a run in a lane.
STEP_OPERATIONS, CROSSING_OPERATIONS, OUTPUT_OPERATIONS, BOARDING_OPERATIONS = 12, 15, 3, 300
FEWEST_STEPS_WORTH_TRYING, FEWEST_LANE_STEPS_WORTH_TRYING = 60, 120


class Allowance(NamedTuple):
    """For each run: on its own, and in a lane. A way that is not worth trying has 0."""

    steps: int
    lane_steps: int


def allowance(kernel: Kernel, seconds: float, runs: int, times: int, method: str | None, dt: float | None) -> Allowance:
    steps = int(seconds / (runs * _step_seconds(kernel, method, dt)))
    steps_in_lanes = _lane_steps(kernel, seconds, runs, times) if method not in ("ssa", "leap", "stiff") else 0
    if steps_in_lanes >= FEWEST_LANE_STEPS_WORTH_TRYING and (runs > 1 or steps_in_lanes > 2 * steps):
        return Allowance(max(steps, 1), steps_in_lanes)
    return Allowance(steps if steps >= max(FEWEST_STEPS_WORTH_TRYING, times // 20) else 0, 0)


def _step_seconds(kernel: Kernel, method: str | None, dt: float | None) -> float:
    rates = OPERATION_SECONDS * kernel.cost
    if method == "ssa":
        return 3 * rates + JUMP_SECONDS
    if method == "leap" or dt and method in (None, "rk4"):
        return 4 * rates + FIXED_STEP_SECONDS * kernel.size
    factorising = OPERATION_SECONDS * kernel.size**3 if method == "stiff" else 0.0
    # Twice over, for the finer run that checks the first.
    return 2 * (15 * rates + ADAPTIVE_STEP_SECONDS * kernel.size + factorising)


def _lane_steps(kernel: Kernel, seconds: float, runs: int, times: int) -> int:
    if (lanes := kernel.lanes) is None:
        return 0

    def each_order(written: int, in_a_lane: int) -> float:
        return lanes.order * (written * WRITTEN_OPERATION_SECONDS + runs * in_a_lane * LANE_OPERATION_SECONDS)

    boarding = runs * OPERATION_SECONDS * (BOARDING_OPERATIONS + kernel.cost)
    written = lanes.operations + STEP_OPERATIONS + CROSSING_OPERATIONS * lanes.watched
    step = each_order(written, kernel.cost + STEP_OPERATIONS * kernel.size + CROSSING_OPERATIONS * lanes.watched)
    outputs = times * each_order(OUTPUT_OPERATIONS, OUTPUT_OPERATIONS * kernel.size)
    return int((seconds - boarding - outputs) / (step + (boarding if lanes.has_stops else 0.0)))
