"""From the names and expressions that a caller asks for to outputs, and the model with the counters that they need."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import Compartment, Declaration, Dimension, Index, Ref, System, Term, expr as ir
from compartmentc.ir.indices import renamed
from compartmentc.ir.unroll import places
from compartmentc.language.observed import COUNTER, OutputReader, counter_name, parse_output
from compartmentc.language.requests import element_position, split_element
from compartmentc.runtime.outputs import Output

# What is no single name, with or without subscripts, is an expression.
ONE_NAME = re.compile(r"(?!\d)[^\s\[\]()*/+^<>=,\-−×·²³]+\s*(?:\[[^\[\]]*\]?)?")


def with_counter(system: System, name: str, flows: Iterable[int], by_group: bool = False) -> tuple[System, Compartment]:
    """A model with one more compartment, after its own, that adds up what the numbered flows move."""
    counted = {at: system.flows[at] for at in flows}
    shapes = {tuple(index.dimension for index in flow.indices) for flow in counted.values()}
    if by_group and len(shapes) > 1:
        raise ModelError(f"the flows named {name} run over different groups", f"show their total, {name}")
    counter = Compartment(name=counter_name(name), indices=system.flows[min(counted)].indices if by_group else ())
    new_flows = list(system.flows)
    for at, flow in counted.items():
        end = Ref("compartment", counter.name, flow.indices if by_group else ())
        new_flows[at] = replace(flow, targets=(*flow.targets, Term(end)))
    return replace(system, compartments=(*system.compartments, counter), flows=tuple(new_flows)), counter


def state_outputs(system: System) -> list[Output]:
    return [output for compartment in system.compartments for output in _elements(compartment, compartment.name)]


def resolve(system: System, texts: Sequence[str], others: Sequence[str] = ()) -> tuple[System, list[Output]]:
    """`I[a]`, with an index, asks for each group. `others` are further names to suggest in an error."""
    system = with_counters(system, texts)
    return system, list(dict.fromkeys(output for text in texts for output in outputs_for(system, text, others)))


def with_counters(system: System, texts: Sequence[str], by_group: bool = False) -> System:
    """A counter has groups only where they are asked for."""
    mentions = [mention for text in texts for mention in _mentions(system, text)]
    for name in dict.fromkeys(name for name, _ in mentions):
        if name in system.flow_names and counter_name(name) not in system.declarations:
            flows = (at for at, flow in enumerate(system.flows) if flow.name == name)
            system, _ = with_counter(system, name, flows, by_group or (name, True) in mentions)
    return system


def _mentions(system: System, text: str) -> list[tuple[str, bool]]:
    """Each name, and whether it has subscripts."""
    if ONE_NAME.fullmatch(text.strip()):
        name, labels = split_element(text)
        return [(name, labels is not None)]
    tree: Any = parse_output(system, text)[1]
    refs = (node for node in tree.iter_subtrees_topdown() if node.data in ("ref", "call", "element_at"))
    return [(str(ref.children[0]), ref.data != "call" and len(ref.children) > 1) for ref in refs]


def outputs_for(
    system: System, text: str, others: Sequence[str] = (), kept: Collection[Dimension] = ()
) -> list[Output]:
    """`system` has its counters. Over the dimensions that are `kept`, a bare name stands for each group."""
    name, labels = split_element(text)
    declared = system.declarations.get(counter_name(name) if name in system.flow_names else name)
    if kept or not ONE_NAME.fullmatch(text.strip()) or (declared is None and name in ("N", "t", "Rt")):
        return _of_expression(system, text.strip(), kept)
    if declared is None or name.startswith(COUNTER):
        known = [*(known for known in system.names if not known.startswith(COUNTER)), *others]
        raise ModelError(f"the model has nothing named {name} to show", choices_hint(name, known))
    amounts = (declared.name,) if name in system.flow_names else ()
    if labels is None:
        return [Output(name, ir.total(declared.ref, declared.indices), amounts)]
    return [replace(output, amounts=amounts) for output in _chosen(system, declared, name, labels)]


def _elements(declared: Declaration, name: str) -> list[Output]:
    shown, ref = replace(declared, name=name), declared.ref
    return [Output(shown.element_name(at), Ref(ref.kind, ref.name, at)) for at in declared.positions()]


def _chosen(system: System, declared: Declaration, name: str, labels: list[str]) -> list[Output]:
    dimensions = {index.name: index.dimension for index in system.indices}
    pairs = enumerate(zip(labels, declared.indices, strict=False))
    free = {at: own.dimension for at, (label, own) in pairs if dimensions.get(label) == own.dimension}
    named = [free[at].labels[0] if at in free else label for at, label in enumerate(labels)]
    fixed = element_position(name, declared.indices, named)
    return [
        replace(output, groups=tuple((dimension, place[at]) for at, dimension in free.items()))
        for output, place in zip(_elements(declared, name), declared.positions(), strict=True)
        if all(at in free or place[at] == own for at, own in enumerate(fixed))
    ]


def _of_expression(system: System, text: str, kept: Collection[Dimension]) -> list[Output]:
    source, tree = parse_output(system, text)
    value = OutputReader(system, source, kept).value(tree)
    amounts = tuple(dict.fromkeys(ref.name for ref in ir.references(value) if ref.name.startswith(COUNTER)))
    name, outputs = f"({text})" if text == "t" else text, []
    for place in places(ir.free_indices(value)):
        groups = tuple((index.dimension, at) for index, at in place.items())
        outputs.append(Output(_name_at(name, place, bool(kept)), renamed(value, place), amounts, groups))
    return outputs


def _name_at(text: str, place: dict[Index, int], is_bare: bool) -> str:
    """`rho[a]*I[a]` is named `rho[child]*I[child]`. Where that would not say the same, the labels follow the whole."""
    labels = {index.name: index.dimension.labels[at] for index, at in place.items()}
    if not labels:
        return text
    index = rf"(?:{'|'.join(map(re.escape, labels))})"
    if is_bare or re.search(rf"\bfor\b[^)]*\b{index}\b", text):
        whole = text if text.isidentifier() else f"({text})"
        return f"{whole}[{','.join(labels.values())}]"
    return re.sub(rf"\b{index}\b", lambda word: labels[word[0]], text)
