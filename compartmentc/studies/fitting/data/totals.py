"""Running totals, and the corrections that make a count fall."""

from dataclasses import replace

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array
from compartmentc.sentences import listing
from compartmentc.studies.fitting.data.series import Rows, Series
from compartmentc.studies.fitting.records import Remarks
from compartmentc.tables import TableOptions, headings

# A column that falls in more than this share of its rows, and more than twice, is no running total.
MOST_FALLS = 0.25
# The rows that must rise before a column is taken for a total: under a heading that says so, and under any other.
FEWEST_NAMED, FEWEST_UNNAMED = 3, 6
RARE_FALLS, LONG_RISE, SLOW_RISE = 0.1, 20, 0.08
# Wrong totals may last this many rows. The rise that ends them is so many times the usual one.
SLIP_REACH, STANDS_OUT = 4, 4


def differences(totals: Series, length: float | None) -> Series:
    """From filled rows. A blank is bridged, since the next total takes in what it would have shown."""
    if length:
        totals = _thinned(totals, length)
    if len(totals) < 2:
        raise ModelError(f"the running total {totals.column} has one value, and so no difference")
    rises = np.diff(totals.values)
    if (falls := int((rises < 0).sum())) > max(2, MOST_FALLS * len(rises)):
        message = f"{totals.column} is no running total: it falls in {falls} of {len(totals)} rows"
        raise ModelError(message, "leave it out of --cumulative")
    later = totals.where(np.arange(1, len(totals)))
    return replace(later, values=rises, begins=totals.times[:-1], is_rise=not totals.output.is_flow)


def _thinned(totals: Series, length: float) -> Series:
    """The totals that lie whole intervals before the last, to within half a row, since months differ."""
    spacing = float(np.median(np.diff(totals.times))) if len(totals) > 1 else length
    steps = (totals.times[-1] - totals.times) / length
    kept = totals.where(np.abs(steps - np.round(steps)) * length < min(spacing, length) / 2)
    if len(kept) < 2:
        raise ModelError(f"no two totals of {totals.column} lie {length:g} apart", "give a shorter --interval")
    return replace(kept, cadence=totals.cadence and totals.cadence * max(round(length / spacing), 1), length=None)


def without_corrections(counts: Series, remarks: Remarks) -> Series:
    """A count below 0 takes back cases of some other time, so it says nothing of its own.

    Where it belongs to wrong totals, the other half of the slip is in a neighbour, which then exceeds the fall.
    """
    is_fall = counts.values < 0
    if not is_fall.any():
        return counts
    is_suspect = np.zeros(len(counts), dtype=bool)
    for at in np.flatnonzero(is_fall).tolist():
        is_suspect[_slip_around(counts.values, at)] = True
    is_suspect &= ~is_fall
    first, others = is_fall.argmax(), int(is_suspect.sum())
    amounts = listing(f"{-value:g}" for value in counts.values[is_fall])
    beside = f", and so are {others} beside them that may hold the other half of a slip" if others else ""
    remarks.warnings.append(
        f"{counts.column} has corrections that go down, by {amounts}, first in {Rows.place(counts, first)}. A count "
        f"cannot be negative, so those intervals are left out{beside}."
    )
    return counts.where(~(is_fall | is_suspect))


def _slip_around(values: Array, at: int) -> slice:
    """The rows next to a fall that are as large, and as far as any within reach that stands out from the rest too."""
    rows = np.arange(max(at - SLIP_REACH, 0), min(at + SLIP_REACH + 1, len(values)))
    rises = values[rows][values[rows] > 0]
    stands_out = values[rows] > STANDS_OUT * (np.median(rises) if len(rises) else 0)
    halves = [at, *rows[(values[rows] >= -values[at]) & (stands_out | (np.abs(rows - at) == 1))]]
    return slice(min(halves), max(halves) + 1)


def check_not_total(counts: Series, option: str, remarks: Remarks) -> None:
    if _looks_like_total(counts.values, headings.marks_total(counts.column)):
        remarks.warnings.append(
            f"{option} looks like a running total, since it hardly ever falls, but it is fitted as the new amount of "
            f"each interval. If it is a total, add {TableOptions().spell('cumulative', option)}."
        )


def _looks_like_total(values: Array, is_named_so: bool) -> bool:
    rises = np.diff(values[np.argmax(values > 0) :])
    if not (rises > 0).any() or (rises < 0).mean() > RARE_FALLS:
        return False
    if is_named_so:
        return len(rises) + 1 >= FEWEST_NAMED
    if (rises > 0).sum() < FEWEST_UNNAMED or (rises < 0).mean() > RARE_FALLS / 4:
        return False
    # New cases rise for a while too. But they do not level off without a fall, or creep up by uneven steps for long.
    levels_off = (rises[-3:] < rises.max() / 2).all()
    creeps = len(rises) >= LONG_RISE and np.median(rises[-5:]) < SLOW_RISE * values[-1]
    return bool(levels_off or (creeps and (np.diff(rises) < 0).mean() > MOST_FALLS))
