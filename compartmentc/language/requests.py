"""What a caller says about a checked model: new values, times, conditions and the names of elements."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from compartmentc.diagnostics import ModelError, choices_hint, plural, warn
from compartmentc.files import plain_lines
from compartmentc.ir import Compartment, Declaration, Expr, Let, Parameter, System, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.units import unit_name
from compartmentc.language.expressions import Reader, shared_unit
from compartmentc.language.scope import Scope, Symbol
from compartmentc.language.source import Source
from compartmentc.language.suspicions import values_out_of_range
from compartmentc.language.syntax import parse_expression
from compartmentc.language.tokens import normal_name
from compartmentc.language.units import quantity, standing_together

INITIAL = "(0)"


def read_number(system: System, value: Any, what: str) -> float:
    """A number, a date on a calendar axis, or text with arithmetic on them."""
    if isinstance(value, numbers.Real):
        if not math.isfinite(value):
            raise ModelError(f"{what} must be a finite number, not {value}")
        return float(value)
    source = _source(value, what)
    return Reader(Scope(source, time=system.time)).constant(parse_expression(source), what)


def read_times(system: System, values: Sequence[Any], what: str) -> list[float]:
    plain, has_text = False, any(isinstance(value, str) for value in values)
    for text in (str(value).strip() for value in values) if has_text else ():
        if plain and (unit := unit_name(text.rpartition(" ")[2])) and unit != unit_name(system.time.unit):
            raise shared_unit(None, f"{unit}s", system.time.unit)
        plain |= bool(re.fullmatch(r"[\d.]*[1-9][\d.]*", text))
    return [read_number(system, value, what) for value in values]


def _source(value: Any, what: str) -> Source:
    return Source(plain_lines(value.strftime("%Y-%m-%d") if isinstance(value, datetime.date) else str(value)), what)


def read_values(system: System, name: str, values: Iterable[Any], what: str) -> list[float]:
    """Values for a parameter or an initial value. They may have units, and come back in the parameter's own."""
    values = list(values)
    if all(isinstance(value, numbers.Real) for value in values):
        return [read_number(system, value, what) for value in values]
    declared = _settable(system, name)[0]
    symbol = Symbol("parameter", unit=declared.unit if isinstance(declared, Parameter) else None)
    quantities = []
    for value in values:
        source = _source(value, what)
        scope = Scope(source, time=system.time, symbols={declared.name: symbol})
        quantities.append(quantity(parse_expression(source, is_value=True), declared.name, scope, what))
    return standing_together(quantities, declared.name, symbol.unit)


def read_condition(system: System, text: str, what: str) -> Expr:
    """A bare grouped name is its total, as in an output."""
    source = Source(plain_lines(text), what)
    scope = replace(Scope.of(system, source), bare_is_total=True)
    condition = Reader(scope).condition(parse_expression(source))
    if loose := ir.free_indices(condition):
        raise ModelError(f"{what} has the free index {loose[0].name}", "name a group, or write sum(… for …)")
    if scope.default_n:
        raise ModelError(f"{what} uses N, which the model neither declares nor uses", "add let N = … to the model")
    return condition


def split_element(text: str) -> tuple[str, list[str] | None]:
    """`I[child, north]` as its name and labels."""
    name, bracket, labels = normal_name(text).strip().partition("[")
    return name.strip(), [label.strip(' "') for label in labels.removesuffix("]").split(",")] if bracket else None


def element_position(name: str, indices: tuple[ir.Index, ...], labels: list[str]) -> tuple[int, ...]:
    if len(labels) != len(indices):
        wanted = " and ".join(index.dimension.name for index in indices)
        raise ModelError(f"{name} takes a label for {wanted}" if indices else f"{name} has no groups")
    for label, index in zip(labels, indices, strict=True):
        if label not in index.dimension.labels:
            hint = choices_hint(label, index.dimension.labels)
            raise ModelError(f"{label} is not a group of {index.dimension.name}", hint)
    return tuple(index.dimension.labels.index(label) for label, index in zip(labels, indices, strict=True))


def _settable(system: System, text: str) -> tuple[Compartment | Parameter, int | None]:
    """A parameter or compartment, and the flat position of one element where the text names one."""
    name, labels = split_element(text.strip().removesuffix(INITIAL))
    declared = system.declarations.get(name)
    if isinstance(declared, Let):
        inputs = sorted(system.needed_by(declared.value) - set(system.definitions))
        hint = f"set what it is made of ({', '.join(inputs[:12])}), or declare it with param"
        raise ModelError(f"{name} is computed by the model, so it cannot be given a value", hint)
    if declared is None:
        known = [other.name for other in (*system.parameters, *system.compartments)]
        hint = choices_hint(name, known)
        if name in ("R0", "R_0", "r0"):
            hint = "--r0 X sets the reproduction number; the initial value of a compartment goes by its own name"
        raise ModelError(f"the model has no parameter or compartment {name}", hint)
    if labels is None:
        return declared, None
    shape = [len(index.dimension) for index in declared.indices]
    return declared, int(np.ravel_multi_index(element_position(name, declared.indices, labels), shape))


def _replaced(system: System, new: Declaration) -> System:
    def swap(group: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(new if old.name == new.name else old for old in group)

    return replace(system, compartments=swap(system.compartments), parameters=swap(system.parameters))


def _with_initial(system: System, compartment: Compartment, at: int | None, value: Expr) -> System:
    if at is not None:
        value = ir.choose(ir.is_element(compartment.indices, at), value, compartment.start)
    return _replaced(system, replace(compartment, initial=value))


def with_values(system: System, values: Mapping[str, Any]) -> System:
    """New values of parameters and initial values, by name or element. An array takes one number, or one for each."""
    for text, value in values.items():
        declared, at = _settable(system, text)
        what, wanted = f"the value of {text}", declared.size if at is None else 1
        new = tuple(read_values(system, text, np.asarray(value, dtype=object).flat, what))
        if len(new) not in (1, wanted):
            raise ModelError(f"{text} takes {plural(wanted, 'value')}, not {len(new)}")
        if isinstance(declared, Compartment):
            initial = ir.Lookup(new, declared.indices) if len(new) > 1 else ir.number(new[0])
            system = _with_initial(system, declared, at, initial)
        elif at is None:
            system = _replaced(system, replace(declared, values=new * (wanted // len(new))))
        else:
            system = _replaced(system, replace(declared, values=declared.values[:at] + new + declared.values[at + 1 :]))
    return system


def with_params(system: System, params: Mapping[str, Any] | None) -> System:
    """New values, with a warning for each that leaves its range."""
    if not params:
        return system
    changed = with_values(system, params)
    for caution in values_out_of_range(changed):
        if caution not in system.warnings:
            warn(caution.message)
    for old, new in zip(system.parameters, changed.parameters, strict=True):
        if not old.bounds and min(new.values) < 0 <= min(old.values):
            warn(f"{new.name} is set to a negative value")
    return changed


def with_inputs(system: System, names: Iterable[str]) -> tuple[System, dict[str, list[int]]]:
    """A model in which all the names can vary, and where each lies in its parameter vector.

    An initial value becomes a parameter named `I(0)`. A bare array name stands for all its elements.
    """
    columns: dict[str, list[int]] = {}
    for text in names:
        declared, at = _settable(system, text)
        label = declared.name if at is None else declared.element_names()[at]
        if isinstance(declared, Compartment):
            label += INITIAL
            if label not in system.declarations:
                now = evaluate(declared.start, environment(system), declared.indices).flat[at or 0]
                description = f"initial value of {label.removesuffix(INITIAL)}"
                added = Parameter(name=label, values=(float(now),), description=description)
                system = _with_initial(replace(system, parameters=(*system.parameters, added)), declared, at, added.ref)
            declared, at = system.declarations[label], None  # type: ignore[assignment]
        if label in columns:
            raise ModelError(f"{label} is named twice")
        start = system.offsets[declared.name]
        columns[label] = list(range(start, start + declared.size)) if at is None else [start + at]
    return system, columns
