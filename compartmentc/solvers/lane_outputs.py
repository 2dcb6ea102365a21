"""What the lanes do on reaching their targets: they record an output, or its peaks, and head for the next."""

import itertools
from typing import Any

import numpy as np

from compartmentc.solvers.jit import _merged
from compartmentc.solvers.lane_memory import (
    _L_NEWS, _L_NEXT, _L_OUT, _L_PEAK_ROWS, _L_PEAKS, _L_ROW, _L_SLACK, _L_STATE, _L_STOP, _L_TARGET,
)  # fmt: skip
from compartmentc.solvers.lane_table import _Lanes, _Rows, _Table, _in_all_lanes
from compartmentc.solvers.memory import _COLUMNS_OUT
from compartmentc.solvers.model import _COMPARTMENT_STARTS, _HAS_GROUPS, _HAS_STOPS, _SIZE
from compartmentc.solvers.vector_maths import _as_float


def _is_at_output(table: _Table) -> Any:
    """An output at a stop is left to `_arrive`, since the events there come first."""
    is_there = table[_L_NEWS] >= 0.0
    if _HAS_STOPS:
        is_there &= table[_L_TARGET] < table[_L_STOP]
    return is_there


@_in_all_lanes
def _write_outputs(table: _Table) -> None:
    row = table[_L_OUT].view(np.int64) + table[_L_ROW].view(np.int64)
    table.write(_is_at_output(table), row, _L_STATE, _COLUMNS_OUT)


@_in_all_lanes
def _fetch_outputs(table: _Table, row: Any) -> None:
    table.fetch(row * _COLUMNS_OUT)


@_in_all_lanes
def _write_peaks(table: _Table) -> None:
    is_at_output, row = _is_at_output(table), _as_float(table[_L_ROW].view(np.int64))

    def note(at: Any, value: Any) -> None:
        peak = table[_L_PEAKS + at]
        is_higher = is_at_output & (value > peak)
        table[_L_PEAKS + at] = np.where(is_higher, value, peak)
        table[_L_PEAK_ROWS + at] = np.where(is_higher, row, table[_L_PEAK_ROWS + at])

    for i in table.states():
        note(i, table[_L_STATE + i])
    if _HAS_GROUPS:
        for at, (first, end) in enumerate(itertools.pairwise(_COMPARTMENT_STARTS.tolist())):
            note(_SIZE + at, table.total(end - first, _Rows(table, _L_STATE + first).__getitem__))


@_in_all_lanes
def _head_on(table: _Table) -> Any:
    """Gives whether a lane now waits, at a stop or at its end."""
    has_arrived, is_at_output, row = table[_L_NEWS] >= 0.0, _is_at_output(table), table[_L_ROW].view(np.int64)
    row = np.where(is_at_output, row + 1, row)
    target, table[_L_NEXT] = table[_L_NEXT], table.time_after(row)
    if _HAS_STOPS:
        target = np.where(target < table[_L_STOP] - table[_L_SLACK], target, table[_L_STOP])
        target = np.where(is_at_output, target, np.inf)
    table[_L_ROW], table[_L_TARGET] = row.view(float), np.where(has_arrived, target, table[_L_TARGET])
    return has_arrived & (target == np.inf)


@_merged
def _collect(lanes: _Lanes, summarises: bool) -> bool:
    if summarises:
        _write_peaks(lanes)
    else:
        _write_outputs(lanes)
    return _head_on(lanes)
