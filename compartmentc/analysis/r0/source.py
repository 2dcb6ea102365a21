"""The `r0` function of the generated module: the model's rates as numpy, and the analysis's own numeric core."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from compartmentc.analysis.numeric.model_field import ModelVectorField
from compartmentc.analysis.numeric.vector_field import Traits
from compartmentc.analysis.r0.numpy_text import NumpyText
from compartmentc.analysis.r0.planning import planner_of
from compartmentc.codegen.linker import link
from compartmentc.codegen.module import templates
from compartmentc.ir import Declaration, Expr, Flow, Index, Mask, Ref, System, expr as ir

# These files and all that they import need numpy alone, and no two have a name in common.
CORE = """
from compartmentc.analysis.numeric.generated_field import GeneratedVectorField
from compartmentc.analysis.r0.next_generation import Planner
"""
NAMES_IN_A_LINE = 6


def r0_source(system: System) -> str:
    """Python source of `r0(p)`, for the end of the generated module."""
    field = planner_of(system).field
    core = link(CORE, ("GeneratedVectorField", "GeneratedModel", "Outline", "Planner", "Traits"), {})
    return templates(Path(__file__).parent).get_template("r0.py.j2").render(model=_ModelText(field), core=core)


class _ModelText:
    """The bodies of the functions of a `GeneratedModel`, and its other parts as source."""

    def __init__(self, field: ModelVectorField) -> None:
        self._field, self._system = field, field.system
        system, self._linear = field.system, field.derivative(np.ones(field.size, dtype=bool))
        bound = ir.bound_indices(*system.with_lets(*system.rates))
        declared = [index for flow in system.flows for index in flow.indices]
        declared += [index for let in system.lets for index in let.indices]
        self._indices = list(dict.fromkeys([*declared, *bound]))
        names = [*system.declarations, *(f"{name}'" for name in system.declarations)]
        self._python = NumpyText(names, self._indices, system.time.start)
        self.outline, self.cost = field.outline, field.cost
        self.is_grouped = bool(self._indices)

    def positions(self, mask: Mask) -> str:
        """Source for a mask, as runs of neighbours."""
        if mask is None:
            return "None"
        edges = np.flatnonzero(np.diff(np.concatenate([[0], mask, [0]]))).reshape(-1, 2)
        runs = ", ".join(f"{start}:{stop}" for start, stop in edges) or ":0"
        return f"np.isin(np.arange({len(mask)}), np.r_[{runs}])"

    @property
    def traits(self) -> Iterator[str]:
        known = {term.number: term.traits for term in self._field.terms}
        for number in range(len(self._system.flows)):
            traits = dataclasses.asdict(known.get(number, Traits(names=frozenset())))
            flags = "".join(f", {name}=True" for name, value in traits.items() if value is True)
            yield f"Traits(names=frozenset({sorted(traits['names'])!r}){flags})"

    @property
    def rates(self) -> list[str]:
        rates = list(self._system.rates)
        return [*self._opening(rates), *self._returning(f"lambda: {self._python.text(rate)}" for rate in rates)]

    @property
    def slopes(self) -> list[str]:
        system, linear = self._system, self._linear
        lines = list(self._opening(list(system.rates)))
        used = system.needed_by(*system.rates)
        lines += self._unpacking("dy", [each for each in system.compartments if each.name in used], "'")
        for name, slope, indices in linear.lets:
            if name.removesuffix("'") in used:
                lines += self._definition(Ref("let", name, indices), indices, slope)
        return [*lines, *self._returning(f"lambda: {self._python.text(slope)}" for slope in linear.rates)]

    @property
    def switches(self) -> list[str]:
        return [*self._opening(self._field.switches), *self._returning(map(self._python.text, self._field.switches))]

    @property
    def ends(self) -> list[str]:
        def ends_of(flow: Flow) -> str:
            texts = {end: self._python.spread(end, flow.indices) for end in flow.ends}
            return f"[{', '.join(f'({text}, {flow.changes.get(end, 0)})' for end, text in texts.items())}]"

        flows = self._system.flows
        return [*self._opening([end for flow in flows for end in flow.ends]), *self._returning(map(ends_of, flows))]

    def _returning(self, items: Iterable[str]) -> list[str]:
        return ["return [", *(f"    {item}," for item in items), "]"]

    def _opening(self, exprs: Sequence[Expr]) -> Iterator[str]:
        """Lines that give values to the indices, and to the names that the expressions need."""
        system, needed = self._system, self._system.needed_by(*exprs)
        if self._indices:
            ranges = ", ".join(f"range({len(index.dimension)})" for index in self._indices)
            yield f"[{', '.join(self._python.names[index.name] for index in self._indices)}] = np.ix_({ranges})"
        yield from self._unpacking("y", [each for each in system.compartments if each.name in needed])
        yield from self._unpacking("p", [each for each in system.parameters if each.name in needed])
        for let in system.lets_behind(*exprs):
            yield from self._definition(let.ref, let.indices, let.value)

    def _unpacking(self, vector: str, declarations: Sequence[Declaration], mark: str = "") -> Iterator[str]:
        pairs = []
        for each in declarations:
            start, part = self._system.offsets[each.name], f"{vector}[{self._system.offsets[each.name]}]"
            if each.indices:
                part = f"{vector}[{start}:{start + each.size}].reshape({_sizes(each.indices)}, -1)"
            pairs.append((self._python.names[each.name + mark], part))
        for at in range(0, len(pairs), NAMES_IN_A_LINE):
            yield " = ".join(", ".join(side) for side in zip(*pairs[at : at + NAMES_IN_A_LINE], strict=True))

    def _definition(self, ref: Ref, indices: tuple[Index, ...], value: Expr) -> Iterator[str]:
        if indices:
            yield f"{self._python.names[ref.name]} = np.empty(({_sizes(indices)}, y.shape[1]))"
        yield f"{self._python.text(ref)} = {self._python.text(value)}"


def _sizes(indices: Sequence[Index]) -> str:
    return ", ".join(str(len(index.dimension)) for index in indices)
