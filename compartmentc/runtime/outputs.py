"""What a run shows: compartments, `let`s, parameters and named flows, by group or in total."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import Array, Compartment, Declaration, Expr, Ref, System, Term, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.unroll import flat_position
from compartmentc.language.requests import element_position, split_element
from compartmentc.runtime.solver import Solution

# Elements of `let`s that are worked out at once.
BATCH_ELEMENTS = 4_000_000


@dataclass(frozen=True)
class Output:
    """A flow's `value` is its running total, of which a row shows the rise since the row before."""

    name: str
    value: Expr
    is_flow: bool = False


def with_counter(system: System, name: str, flows: Iterable[int], by_group: bool = False) -> tuple[System, Compartment]:
    """A model with one more compartment, after its own, that adds up what the numbered flows move."""
    counted = {at: system.flows[at] for at in flows}
    shapes = {tuple(index.dimension for index in flow.indices) for flow in counted.values()}
    if by_group and len(shapes) > 1:
        raise ModelError(f"the flows named {name} run over different groups", f"show their total, {name}")
    counter = Compartment(name=f"#{name}", indices=system.flows[min(counted)].indices if by_group else ())
    new_flows = list(system.flows)
    for at, flow in counted.items():
        end = Ref("compartment", counter.name, flow.indices if by_group else ())
        new_flows[at] = replace(flow, targets=(*flow.targets, Term(end)))
    return replace(system, compartments=(*system.compartments, counter), flows=tuple(new_flows)), counter


def state_outputs(system: System) -> list[Output]:
    return [output for compartment in system.compartments for output in _elements(compartment, compartment.name)]


def resolve(system: System, names: Sequence[str], others: Sequence[str] = ()) -> tuple[System, list[Output]]:
    """The outputs that the names ask for, and the model with the counters that they need.

    `I[a]`, with an index, asks for each group. `others` are further names to suggest in an error.
    """
    wanted = [split_element(name) for name in names]
    outputs = []
    for name, labels in wanted:
        is_flow = name in system.flow_names
        if is_flow and f"#{name}" not in system.declarations:
            flows = (at for at, flow in enumerate(system.flows) if flow.name == name)
            system, _ = with_counter(system, name, flows, any(other == name and at for other, at in wanted))
        declared = system.declarations.get(f"#{name}" if is_flow else name)
        if declared is None:
            known = [*(known for known in system.declarations if known[0] != "#"), *system.flow_names, *others]
            raise ModelError(f"the model has nothing named {name} to show", choices_hint(name, known))
        if labels is None:
            outputs.append(Output(name, ir.total(declared.ref, declared.indices), is_flow))
        else:
            outputs += [replace(output, is_flow=is_flow) for output in _chosen(system, declared, name, labels)]
    return system, list(dict.fromkeys(outputs))


def _elements(declared: Declaration, name: str) -> list[Output]:
    shown, ref = replace(declared, name=name), declared.ref
    return [Output(shown.element_name(at), Ref(ref.kind, ref.name, at)) for at in declared.positions()]


def _chosen(system: System, declared: Declaration, name: str, labels: list[str]) -> list[Output]:
    dimensions = {index.name: index.dimension for index in system.indices}
    pairs = enumerate(zip(labels, declared.indices, strict=False))
    first = {at: own.dimension.labels[0] for at, (label, own) in pairs if dimensions.get(label) == own.dimension}
    named = [first.get(at, label) for at, label in enumerate(labels)]
    fixed = element_position(name, declared.indices, named)
    every = zip(_elements(declared, name), declared.positions(), strict=True)
    return [output for output, place in every if all(at in first or place[at] == own for at, own in enumerate(fixed))]


def row_times(times: Array, solution: Solution) -> Array:
    """[run, time]: the output times, with the time of the crossing in the last row of a run that was stopped."""
    if not solution.stopped.any():
        return np.broadcast_to(times, solution.states.shape[:2])
    found = np.tile(times, (len(solution.rows), 1))
    found[solution.stopped, solution.rows[solution.stopped] - 1] = solution.ends[solution.stopped]
    return found


def row_parameters(p: Array, solution: Solution, rows: slice = slice(None)) -> Array:
    """[run, time, parameter], as events have left them; [run, 1, parameter] where events set none."""
    if not solution.changed_positions:
        return p[:, None, :]
    changed = solution.changed[:, rows]
    found = np.repeat(p[:, None, :], changed.shape[1], axis=1)
    found[:, :, solution.changed_positions] = changed
    return found


def output_values(system: System, outputs: Sequence[Output], times: Array, p: Array, solution: Solution) -> Array:
    """[run, time, output]."""
    positions = [_state_position(system, output.value) for output in outputs]
    if positions == list(range(solution.states.shape[2])) and not any(output.is_flow for output in outputs):
        return solution.states
    values = solution.states[:, :, [position or 0 for position in positions]]
    if computed := {at: output.value for at, output in enumerate(outputs) if positions[at] is None}:
        _compute(system, computed, row_times(times, solution), p, solution, values)
    if flows := [at for at, output in enumerate(outputs) if output.is_flow]:
        values[:, :, flows] = np.diff(values[:, :, flows], axis=1, prepend=values[:, :1, flows])
    return values


def _state_position(system: System, value: Expr) -> int | None:
    if not isinstance(value, Ref) or value.kind != "compartment":
        return None
    position = flat_position(value.subscripts, system.declarations[value.name].indices, {})
    return None if position is None else system.offsets[value.name] + position


def _compute(system: System, exprs: Mapping[int, Expr], t: Array, p: Array, solution: Solution, values: Array) -> None:
    system = replace(system, lets=system.lets_behind(*exprs.values()))
    widest = ir.widest_sum(*system.with_lets(*exprs.values()))
    width = max(widest, *(let.size for let in system.lets), p.shape[1] if solution.changed_positions else 1)
    step = max(1, BATCH_ELEMENTS // (width * len(p)))
    for first in range(0, t.shape[1], step):
        rows = slice(first, first + step)
        known = environment(system, row_parameters(p, solution, rows), solution.states[:, rows], t[:, rows])
        for at, expr in exprs.items():
            values[:, rows, at] = evaluate(expr, known)
    values[np.arange(t.shape[1]) >= solution.rows[:, None]] = np.nan
