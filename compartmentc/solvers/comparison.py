"""How far a run is from its finer repeat. Outputs that are NaN, as those after a failure, are passed over."""

import numpy as np

from compartmentc.solvers.jit import _IS_COMPILED, Array, _entry
from compartmentc.solvers.model import _SIZE

# No compartment is measured against less than this share of the largest peak, or than the second number.
_LEAST_PEAK_SHARE, _LEAST_PEAK = 1e-9, 1e-300


def _largest_in_time(values: Array) -> Array:
    """[compartment, run], from [run, time, column], which it spoils. numpy's reduction is slow on so few columns."""
    count = values.shape[1]
    np.abs(values, out=values)
    while half := count // 2:
        np.fmax(values[:, :half], values[:, count - half : count], out=values[:, :half])
        count -= half
    return np.fmax(values[:, 0, :_SIZE].T, 0.0)


@_entry
def _fill_largest(coarse: Array, out: Array, runs: Array, rows: int, differences: Array, peaks: Array) -> None:
    """Machine code needs one pass and no copy, where numpy's passes take an eighth as long as the runs."""
    for at, run in enumerate(runs):
        for i in range(_SIZE):
            difference = peak = 0.0
            for row in range(rows):
                size, change = abs(out[run, row, i]), abs(coarse[at, row, i] - out[run, row, i])
                difference = change if change > difference else difference
                peak = size if size > peak else peak
            differences[i, at], peaks[i, at] = difference, peak


@np.errstate(all="ignore")
def _disagreement(coarse: Array, out: Array, runs: Array, times: Array) -> Array:
    """For each of the `runs` in `out`, its largest difference from `coarse`, as a share of that compartment's peak."""
    # Of a summary, the last state and the peaks.
    rows = len(times) if out.shape[1] == len(times) else 2
    if _IS_COMPILED:
        differences, peaks = np.empty((2, _SIZE, len(runs)))
        _fill_largest(coarse, out, runs, rows, differences, peaks)
    else:
        fine = out[runs, :rows]
        differences, peaks = _largest_in_time(coarse[:, :rows] - fine), _largest_in_time(fine)
    scale = np.maximum(peaks, _LEAST_PEAK_SHARE * peaks.max(axis=0)) + _LEAST_PEAK
    return np.fmax.reduce(differences / scale, axis=0)
