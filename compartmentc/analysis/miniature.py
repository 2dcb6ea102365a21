"""A grouped model cut down to a few groups in each dimension, whose structure stands for that of the whole."""

from dataclasses import replace

import numpy as np

from compartmentc.ir import expr as ir
from compartmentc.ir.expr import Dimension, Expr, Index, Lookup, Ref, Subscript, Sum
from compartmentc.ir.model import Flow, System, Term


def miniature(system: System) -> System:
    """Keeps the first two groups, the last, and those named by label. An array is 0 only where all of it was."""
    cutter = _Cutter(system)
    parameters = []
    for old in system.parameters:
        new = replace(old, indices=cutter.indices(old.indices))
        parameters.append(replace(new, values=_typical(old.values) * new.size))
    return replace(
        system,
        parameters=tuple(parameters),
        compartments=tuple(
            replace(old, indices=cutter.indices(old.indices), initial=old.initial and cutter.expr(old.initial))
            for old in system.compartments
        ),
        lets=tuple(
            replace(old, indices=cutter.indices(old.indices), value=cutter.expr(old.value)) for old in system.lets
        ),
        flows=tuple(map(cutter.flow, system.flows)),
        infected=system.infected and tuple(map(cutter.ref, system.infected)),
        indices=cutter.indices(system.indices),
    )


def _typical(values: tuple[float, ...]) -> tuple[float]:
    return (float(np.mean(values)),)


class _Cutter:
    def __init__(self, system: System) -> None:
        self._declarations = system.declarations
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
        return replace(
            ref, subscripts=tuple(map(self._subscript, ref.subscripts, self._declarations[ref.name].indices))
        )

    def expr(self, expr: Expr) -> Expr:
        match expr:
            case Ref():
                return self.ref(expr)
            case Index():
                return self.index(expr)
            case Lookup(values):
                return ir.number(*_typical(values))
            case Sum(body, over):
                return Sum(self.expr(body), self.indices(over))
        return ir.map_children(expr, self.expr)

    def flow(self, flow: Flow) -> Flow:
        sources, targets = (
            tuple(Term(self.ref(t.compartment), t.count) for t in side) for side in (flow.sources, flow.targets)
        )
        return replace(
            flow, sources=sources, targets=targets, rate=self.expr(flow.rate), indices=self.indices(flow.indices)
        )
