"""The `r0` function of the generated module."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from compartmentc.analysis.field import Channel, Field
from compartmentc.analysis.graphs import Mask
from compartmentc.analysis.miniature import miniature
from compartmentc.analysis.python_text import PythonText
from compartmentc.analysis.reproduction import Plan, Planner, planner_of
from compartmentc.analysis.setting import Setting
from compartmentc.ir import expr as ir
from compartmentc.ir.expr import Expr, Index, Ref
from compartmentc.ir.model import Declaration, Flow, System

# Up to this many states, the structure is read from the model itself and not from a few of its groups.
MOST_STATES_IN_FULL = 48
MOST_PARAMETERS_OPENED = 20


def render(system: System) -> str:
    planner = planner_of(system)
    plan = _reference(planner)
    context: dict[str, Any] = {"matrices": plan and _Matrices(planner.field, plan), "formula": None}
    if plan and not system.is_grouped:
        from compartmentc.analysis.guarded import guarded_formula

        context["formula"] = guarded_formula(Setting(system))
    return _environment().get_template("r0.py.j2").render(context)


@functools.cache
def _environment() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    return Environment(loader=loader, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def _reference(planner: Planner) -> Plan | None:
    """The structure that the generated code starts from: with every flow running, where that has an R0."""
    if planner.field.system.is_grouped and planner.field.size > MOST_STATES_IN_FULL:
        plan = _fullest(Planner(miniature(planner.field.system)))
        if plan and len(plan.field.channels) == len(planner.field.channels) and _is_uniform(plan):
            return plan
    return None if planner.is_too_large else _fullest(planner)


def _fullest(planner: Planner) -> Plan | None:
    """Gives stand-ins to the parameters that are 0 or that silence a flow: to all if it can, else to one at a time."""
    field, given, best = planner.field, np.array(planner.field.system.parameter_values), planner.own_plan()
    idle = [channel.flow.rate for channel in field.channels if not best.wiring.alive[channel.elements].any()]
    names = np.array([each.name for each in field.system.parameters for _ in each.values], dtype=str)
    silent = (given == 0) | (given == 1) & np.isin(names, list(field.system.needed_by(*idle)))
    for opened in [silent, *(silent & (names == name) for name in np.unique(names[silent])[:MOST_PARAMETERS_OPENED])]:
        plan = planner.plan(planner.completed(np.where(opened, np.nan, given)))
        if not plan.structure.fault:
            best, given = plan, np.where(opened, np.nan, given)
    return None if best.structure.fault else best


def _roles(plan: Plan) -> dict[str, Mask]:
    makeup = plan.makeup
    roles = {"INFECTED": plan.structure.infected, "SUSCEPTIBLE": plan.structure.susceptible, "ROOTS": makeup.roots}
    roles["SINKS"] = plan.wiring.sinks
    roles["OPEN"] = np.zeros_like(makeup.roots)
    for part in makeup.unknown:
        roles["OPEN"][part] = makeup.entrances[part]
    return roles


def _is_uniform(plan: Plan) -> bool:
    """Whether all the groups play the same part, so that a few can stand for the rest."""
    field = plan.field
    if plan.makeup.contests or not all(plan.wiring.alive[channel.elements].any() for channel in field.channels):
        return False
    shares = [
        np.unique(_shares(plan, each, end)[plan.wiring.alive[each.elements]])
        for each in field.channels
        for end in each.ends
    ]
    masks = _roles(plan).values()
    return all(len(each) == 1 for each in shares) and all(
        (field.states_of(field.names_of(m)) == m).all() for m in masks
    )


def _shares(plan: Plan, channel: Channel, end: Ref) -> np.ndarray:
    """How much of each element's rate is new infections in one of its compartments."""
    return plan.structure.new[channel.ends[end], np.arange(plan.field.count)[channel.elements]]


class _Matrices:
    """What the template needs for the numeric method. `plan` may belong to a miniature of the model."""

    def __init__(self, field: Field, plan: Plan) -> None:
        self._field, self._plan, self._system = field, plan, field.system
        system = field.system
        nodes = ir.walk(*system.with_lets(*(flow.rate for flow in system.flows)))
        bound = [index for node in nodes if isinstance(node, ir.Sum) for index in node.over]
        declared = [index for flow in system.flows for index in flow.indices]
        declared += [index for let in system.lets for index in let.indices]
        self._indices = list(dict.fromkeys([*declared, *bound]))
        self._python = PythonText(system, self._indices, complex_step=True)
        self.size, self.contests = field.size, [(int(a), int(b)) for a, b in plan.makeup.contests]
        self.roles = {name: self._positions(mask) for name, mask in _roles(plan).items()}
        self.has_open_totals, self.total_position = bool(plan.makeup.unknown), plan.makeup.total_position
        if self.total_position is not None:
            self.total_position = system.offsets["N"] if plan.field is field else None
        self.has_powers, self.outcomes = plan.has_powers, plan.makeup.outcomes(plan.wiring.row)[:, 0].tolist()
        pairs = list(zip(field.channels, plan.field.channels, strict=True))
        catching = plan.structure.new.any(axis=0) | plan.structure.transmissions
        self.infections = self._function([pair for pair in pairs if catching[pair[1].elements].any()])
        self.transitions = self._function([pair for pair in pairs if not catching[pair[1].elements].any()])
        idle = [pair for pair in pairs if not plan.wiring.alive[pair[1].elements].any()]
        self.idle = idle and self._function(idle)
        self.picks = any("_r0_pick(" in line for line in self.infections + self.transitions)

    def _positions(self, mask: Mask) -> str:
        """Source for the positions, as runs of neighbours."""
        if self._plan.field is not self._field:
            mask = self._field.states_of(self._plan.field.names_of(mask))
        edges = np.flatnonzero(np.diff(np.concatenate([[0], mask, [0]]))).reshape(-1, 2)
        return ", ".join(str(start) if stop == start + 1 else f"{start}:{stop}" for start, stop in edges) or ":0"

    def _function(self, pairs: Sequence[tuple[Channel, Channel]]) -> list[str]:
        python, rates = self._python, [channel.flow.rate for channel, _ in pairs]
        needed, lines = self._system.needed_by(*rates), []
        if self._indices:
            ranges = ", ".join(f"range({len(index.dimension)})" for index in self._indices)
            lines.append(f"[{', '.join(python.names[index.name] for index in self._indices)}] = np.ix_({ranges})")
        lines += unpacking(python, self._system, needed)
        flows = [
            f"    ({python.spread(own.flow.rate, own.flow.indices)}, {self._ends(own.flow, model)}),"
            for own, model in pairs
        ]
        return [*lines, "return [", *flows, "]"]

    def _ends(self, flow: Flow, model: Channel) -> str:
        """Source for the host's move, and for each (position, change, new infections)."""
        wiring, plan, at = self._plan.wiring, self._plan, model.elements
        ends = dict(zip(flow.ends, model.flow.ends, strict=True))
        changes = []
        for end, change in flow.changes.items():
            shares = _shares(plan, model, ends[end])
            changes.append(f"({self._position(end, flow.indices)}, {change}, {shares.max():g})")
        move = "None"
        if wiring.destinations[at].any():
            source, target = (self._end_at(flow, model, matrix[at]) for matrix in (wiring.source, wiring.destinations))
            move = f"({source}, {target})" if source and target else move
        return f"{move}, [{', '.join(changes)}]"

    def _end_at(self, flow: Flow, model: Channel, matrix: Mask) -> str | None:
        """The position of the compartment that `matrix` marks: an end of the flow, or one that its rate names."""
        for end, small in zip(flow.ends, model.flow.ends, strict=True):
            if matrix[np.arange(len(matrix)), model.ends[small]].any():
                return self._position(end, flow.indices)
        names = self._plan.field.names_of(matrix.any(axis=0))
        refs = (ref for ref in ir.references(*self._system.with_lets(flow.rate)) if ref.name in names)
        return next(
            (self._position(ref, flow.indices) for ref in refs if set(ir.free_indices(ref)) <= set(flow.indices)), None
        )

    def _position(self, end: Ref, indices: tuple[Index, ...]) -> str:
        """Counted from 1, so that a group past the last is 0."""
        declared, start = self._system.declarations[end.name], self._system.offsets[end.name] + 1
        if not end.subscripts:
            return str(start)
        return self._python.element(f"np.arange({start}, {start + declared.size}){_reshape(declared)}", end.subscripts)


def _reshape(declared: Declaration) -> str:
    shape = [len(index.dimension) for index in declared.indices]
    return f".reshape({', '.join(map(str, shape))})" if len(shape) > 1 else ""


def unpacking(python: PythonText, system: System, needed: Iterable[str]) -> Iterator[str]:
    """Lines that give the needed names their values."""
    wanted = set(needed)
    for vector, group in (("y", system.compartments), ("p", system.parameters)):
        pairs = []
        for each in group:
            start = system.offsets[each.name]
            part = f"{vector}[{start}:{start + each.size}]{_reshape(each)}" if each.indices else f"{vector}[{start}]"
            pairs += [(python.names[each.name], part)] * (each.name in wanted)
        for at in range(0, len(pairs), 6):
            yield " = ".join(", ".join(side) for side in zip(*pairs[at : at + 6], strict=True))
    for let in system.lets:
        if let.name in wanted:
            yield from _definition(python, let.ref, let.indices, let.value)


def _definition(python: PythonText, ref: Ref, indices: tuple[Index, ...], value: Expr) -> Iterator[str]:
    if indices:
        yield f"{python.names[ref.name]} = np.empty({tuple(len(index.dimension) for index in indices)}, complex)"
    yield f"{python.text(ref)} = {python.text(value)}"
