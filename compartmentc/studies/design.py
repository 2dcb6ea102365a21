"""The parameter sets of a sweep, made as they are needed."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir.evaluate import Array
from compartmentc.ir.model import System
from compartmentc.language.requests import read_number, split_list
from compartmentc.tables import TableOptions, read_table

DEFAULT_POINTS = 11
MOST_POINTS = 100_000_000
MOST_RUNS = 10_000_000_000

Samples = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Design:
    """Every combination of one row from each factor, the last factor fastest. A factor is [row, name]."""

    names: tuple[str, ...] = ()
    factors: tuple[Array, ...] = ()
    repeats: int = 1

    def __len__(self) -> int:
        return math.prod(map(len, self.factors)) * self.repeats

    def rows(self, first: int, count: int) -> Array:
        """[run, name]."""
        runs = np.arange(first, min(first + count, len(self)))
        chosen = np.unravel_index(runs, (*map(len, self.factors), self.repeats))
        return np.hstack([np.empty((len(runs), 0)), *map(np.ndarray.__getitem__, self.factors, chosen)])


def design_of(
    system: System, vary: Mapping[str, Any], samples: Samples | None, repeats: int, options: TableOptions
) -> Design:
    drawn = {} if samples is None else _read_samples(system, samples, options)
    factors = [_values(system, name, values)[:, None] for name, values in vary.items()]
    factors += [np.column_stack(list(drawn.values()))] if drawn else []
    if repeats < 1:
        raise ModelError("there must be at least one run")
    if (runs := math.prod(map(len, factors)) * repeats) > MOST_RUNS:
        raise ModelError(f"that makes {runs:.3g} runs, past the limit of {MOST_RUNS:,}")
    return Design((*vary, *drawn), tuple(factors), repeats)


def _values(system: System, name: str, values: Any) -> Array:
    what = f"a value of {name}"
    if isinstance(values, str) and (span := re.fullmatch(r"(.+?)\.\.(.+?)(?::(.*))?", values.strip())):
        count = read_number(system, span[3] or DEFAULT_POINTS, f"the number of values of {name}")
        if not (count.is_integer() and 2 <= count <= MOST_POINTS):
            raise ModelError(f"a range of {name} needs a whole number of values, from 2 to {MOST_POINTS:,}")
        return np.linspace(read_number(system, span[1], what), read_number(system, span[2], what), int(count))
    if isinstance(values, str) and ":" in values:
        raise ModelError(f"cannot read the values of {name}, {values}", f"write a range as {name}=0.1..0.5:50")
    listed = np.ravel(split_list(values) if isinstance(values, str) else values)
    if not len(listed):
        raise ModelError(f"no values are given for {name}", f"write {name}=0.1,0.2 or {name}=0.1..0.5:50")
    if listed.dtype.kind in "fiu" and np.isfinite(listed).all():
        return listed.astype(float)
    return np.array([read_number(system, value, what) for value in listed.tolist()])


def _read_samples(system: System, samples: Samples, options: TableOptions) -> dict[str, Array]:
    if not isinstance(samples, str | os.PathLike):
        columns = {name: _values(system, name, samples[name]) for name in getattr(samples, "columns", samples)}
        if len(set(map(len, columns.values()))) != 1:
            raise ModelError("the samples must have one or more columns, all of one length")
        return columns
    table = read_table(Path(samples), options)
    by_lower_case = {name.lower(): name for name in (*system.state_names, *system.parameter_names)}
    columns = {}
    for column in table.columns:
        values = np.array(table.numbers(column))
        if np.isnan(values).any():
            raise ModelError(
                f"{samples} has no value in row {table.row_numbers[np.isnan(values).argmax()]} of {column}"
            )
        columns[column if column in by_lower_case.values() else by_lower_case.get(column.lower(), column)] = values
    return columns
