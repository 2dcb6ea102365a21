"""The times at which a run is shown."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, System
from compartmentc.language.requests import read_number, read_times
from compartmentc.lists import split_list

MOST_TIMES = 10_000_000


def output_times(system: System, to: Any = None, every: Any = None, times: str | Iterable[Any] | None = None) -> Array:
    """From the model's time axis and what the caller changes. Each may be a number, a date or text."""
    axis = system.time
    if times is not None:
        if to is not None or every is not None:
            raise ModelError("give either a list of times, or an end and a step, but not both")
        return _listed(system, split_list(times) if isinstance(times, str) else times)
    end = axis.end if to is None else read_number(system, to, "the end time")
    step = axis.step if every is None else read_number(system, every, "the time between outputs")
    if end is None:
        raise ModelError("the run has no end", "give one with --to 100, or write in the model: time from 0 to 100")
    if end < axis.start:
        raise ModelError(f"the end, {end:g}, is before the model's start, {axis.start:g}")
    if step <= 0:
        raise ModelError("the time between outputs must be above 0")
    if (steps := (end - axis.start) / step) > MOST_TIMES:
        raise ModelError(f"that makes {steps:.3g} output times, past the limit of {MOST_TIMES:,}", "raise --every")
    grid = axis.start + step * np.arange(math.ceil(steps * (1 - 1e-12)))
    # Three steps of 0.1 are shown as 0.3.
    digits = 14 - math.ceil(math.log10(max(abs(axis.start), abs(end), 1e-280)))
    grid[1:] = np.round(grid[1:], digits) if 0 <= digits <= 22 else grid[1:]
    return np.append(grid[grid < end], end)


def _listed(system: System, times: Iterable[Any]) -> Array:
    listed = np.array(read_times(system, list(times), "an output time"))
    if not len(listed) or (np.diff(listed) <= 0).any():
        raise ModelError("the output times must be one or more numbers that rise")
    if listed[0] < system.time.start:
        raise ModelError(f"the output time {listed[0]:g} is before the model's start, {system.time.start:g}")
    return listed
