"""The parameter sets of a sweep, made as they are needed."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from compartmentc.diagnostics import ModelError, did_you_mean
from compartmentc.files import FilePath
from compartmentc.ir import Array, System
from compartmentc.ir.units import unit_name
from compartmentc.language.requests import INITIAL, read_number, read_values, split_element
from compartmentc.language.tokens import normal_name
from compartmentc.lists import split_list
from compartmentc.tables import TableOptions, read_table
from compartmentc.tables.cells import is_missing
from compartmentc.tables.labels import WHOLE_NUMBER, count_rows
from compartmentc.tables.numerals import is_number
from compartmentc.tables.table import NAMELESS, Table

DEFAULT_POINTS = 11
MOST_POINTS = 100_000_000
MOST_RUNS = 10_000_000_000
Samples = FilePath | Mapping[str, Any]


@dataclass(frozen=True)
class Design:
    """Every combination of one row from each factor, the last factor fastest. A factor is [row, name]."""

    names: tuple[str, ...] = ()
    factors: tuple[Array, ...] = ()
    repeats: int = 1
    # The columns beside the samples that set nothing.
    passed_over: tuple[str, ...] = ()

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
    drawn, passed_over = ({}, ()) if samples is None else _read_samples(system, samples, options)
    factors = [_values(system, name, values)[:, None] for name, values in vary.items()]
    factors += [np.column_stack(list(drawn.values()))] if drawn else []
    if repeats < 1:
        raise ModelError("there must be at least one run")
    if (runs := math.prod(map(len, factors)) * repeats) > MOST_RUNS:
        raise ModelError(f"that makes {runs:.3g} runs, past the limit of {MOST_RUNS:,}")
    return Design((*vary, *drawn), tuple(factors), repeats, passed_over)


def _values(system: System, name: str, values: Any) -> Array:
    what = f"a value of {name}"
    if isinstance(values, str) and (span := re.fullmatch(r"(.+?)\.\.(.+?)(?::(.*))?", values.strip())):
        if any(map(unit_name, re.findall(r"[a-zA-Z]+", span[3] or ""))):
            raise ModelError(f"the number of values of {name} has no unit", f"write {name}=1 week..3 weeks:5")
        count = read_number(system, span[3] or DEFAULT_POINTS, f"the number of values of {name}")
        if not (count.is_integer() and 2 <= count <= MOST_POINTS):
            raise ModelError(f"a range of {name} needs a whole number of values, from 2 to {MOST_POINTS:,}")
        low, high = read_values(system, name, span.group(1, 2), what)
        return np.linspace(low, high, int(count))
    if isinstance(values, str) and ":" in values:
        raise ModelError(f"cannot read the values of {name}, {values}", f"write a range as {name}=0.1..0.5:50")
    listed = np.ravel(split_list(values) if isinstance(values, str) else values)
    if not len(listed):
        raise ModelError(f"no values are given for {name}", f"write {name}=0.1,0.2 or {name}=0.1..0.5:50")
    if listed.dtype.kind in "fiu" and np.isfinite(listed).all():
        return listed.astype(float)
    return np.array(read_values(system, name, listed.tolist(), what))


def _read_samples(system: System, samples: Samples, options: TableOptions) -> tuple[dict[str, Array], tuple[str, ...]]:
    """The values under the names that they set, and the headings of the columns that are passed over."""
    table = read_table(Path(samples), options) if isinstance(samples, str | os.PathLike) else None
    given: Any = samples
    columns, passed_over = {}, []
    for heading in getattr(table or given, "columns", given):
        name = _name_set_by(system, str(heading))
        cells = table.texts(heading) if table else np.ravel(given[heading]).astype(str).tolist()
        # A column i that counts the rows is no initial value of I.
        is_counter = name not in (None, heading) and len(cells) > 1 and count_rows(cells)
        if is_counter or name is None and _is_no_sample(system, str(heading), cells):
            passed_over.append(str(heading))
        elif name in columns:
            raise ModelError(f"two columns of the samples set {name}", "remove one")
        else:
            columns[name or heading] = _numbers(table, heading) if table else _values(system, heading, given[heading])
    if len(set(map(len, columns.values()))) != 1:
        raise ModelError("the samples must have one or more columns of values for the model, all of one length")
    return columns, tuple(passed_over)


def _numbers(table: Table, heading: str) -> Array:
    values = np.array(table.numbers(heading))
    if np.isnan(values).any():
        row = table.row_numbers[np.isnan(values).argmax()]
        raise ModelError(f"the samples have no value in row {row} of {heading}")
    return values


def _name_set_by(system: System, heading: str) -> str | None:
    """The heading where it is the model's own name, and otherwise the one name that differs from it only in case."""
    if split_element(heading.strip().removesuffix(INITIAL))[0] in system.declarations:
        return heading
    states = [each.name for each in system.compartments] + list(system.state_names)
    known = {*states, *(name + INITIAL for name in states), *system.parameter_names, *system.declarations}
    alike = sorted(name for name in known if name.casefold() == normal_name(heading).casefold())
    if len(alike) > 1:
        raise ModelError(f"the column {heading} could set {' or '.join(alike)}", "spell it as the model does")
    return alike[0] if alike else None


def _is_no_sample(system: System, heading: str, cells: list[str]) -> bool:
    """Whether it holds text or the numbers of rows. Other numbers under an unknown name are more likely a slip."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if 2 * sum(map(is_number, filled)) <= len(filled):
        return True
    if NAMELESS.fullmatch(heading):
        return all(map(WHOLE_NUMBER.fullmatch, filled))
    return count_rows(filled) and not did_you_mean(heading, system.declarations)
