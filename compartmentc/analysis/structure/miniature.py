"""A grouped model cut down to a few groups in each dimension, whose structure stands for that of the whole."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from compartmentc.ir import (
    Array,
    Dimension,
    Expr,
    Flow,
    Index,
    Lookup,
    Op,
    Ref,
    Subscript,
    Sum,
    System,
    Term,
    expr as ir,
)
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import compartments_in


def miniature(system: System) -> System:
    """Keeps the first two groups, the last, and those named by label. An array is 0 only where all of it was."""
    cutter = _Cutter(system)
    parameters = [replace(old, indices=cutter.indices(old.indices)) for old in system.parameters]
    compartments = [replace(old, indices=cutter.indices(old.indices)) for old in system.compartments]
    lets = [replace(old, indices=cutter.indices(old.indices), value=cutter.expr(old.value)) for old in system.lets]
    return replace(
        system,
        parameters=tuple(replace(each, values=(float(np.mean(each.values)),) * each.size) for each in parameters),
        compartments=tuple(replace(each, initial=each.initial and cutter.expr(each.initial)) for each in compartments),
        lets=tuple(lets),
        flows=tuple(map(cutter.flow, system.flows)),
        costs=(),
        limits=(),
        infected=system.infected and tuple(map(cutter.ref, system.infected)),
        indices=cutter.indices(system.indices),
    )


class _Cutter:
    def __init__(self, system: System) -> None:
        self._system, self._declarations = system, system.declarations
        roots = [*system.expressions, *(let.value for let in system.lets), *(system.infected or ())]
        self._named: dict[str, set[int]] = {}
        for ref in ir.references(*roots, *(end for flow in system.flows for end in flow.ends)):
            for subscript, index in zip(ref.subscripts, self._declarations[ref.name].indices, strict=True):
                if isinstance(subscript, int):
                    self._named.setdefault(index.dimension.name, set()).add(subscript)

    def _kept(self, dimension: Dimension) -> list[int]:
        last = len(dimension) - 1
        return sorted({0, min(1, last), last} | self._named.get(dimension.name, set()))

    def index(self, index: Index) -> Index:
        labels = tuple(index.dimension.labels[at] for at in self._kept(index.dimension))
        return replace(index, dimension=replace(index.dimension, labels=labels))

    def indices(self, indices: tuple[Index, ...]) -> tuple[Index, ...]:
        return tuple(map(self.index, indices))

    def _subscript(self, subscript: Subscript, declared: Index) -> Subscript:
        return self._kept(declared.dimension).index(subscript) if isinstance(subscript, int) else self.index(subscript)

    def ref(self, ref: Ref) -> Ref:
        declared = self._declarations[ref.name].indices
        return replace(ref, subscripts=tuple(map(self._subscript, ref.subscripts, declared)))

    def expr(self, expr: Expr) -> Expr:
        match expr:
            case Ref():
                return self.ref(expr)
            case Index():
                return self.index(expr)
            case Lookup(values):
                return ir.number(float(np.mean(values)))
            case Op("if", (condition, *branches)) if ir.ZERO in branches and self._holds_in_some_groups(condition):
                return self.expr(ir.add(*branches))
            case Sum(body, over):
                return Sum(self.expr(body), self.indices(over))
        return ir.map_children(expr, self.expr)

    def _holds_in_some_groups(self, condition: Expr) -> bool:
        """And not in all, as `a > 12` does. It might in none of the few."""
        if not ir.free_indices(condition) or compartments_in(self._system, condition):
            return False
        holds = evaluate(condition, self._values, ir.free_indices(condition))
        return bool(holds.any() and not holds.all())

    @cached_property
    def _values(self) -> dict[str, Array]:
        return environment(self._system)

    def flow(self, flow: Flow) -> Flow:
        sources = tuple(Term(self.ref(term.compartment), term.count) for term in flow.sources)
        targets = tuple(Term(self.ref(term.compartment), term.count) for term in flow.targets)
        return Flow(sources, targets, self.expr(flow.rate), flow.name, self.indices(flow.indices), flow.span)
