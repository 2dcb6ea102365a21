"""The flow diagram in Graphviz's dot language."""

import itertools
from collections.abc import Iterable, Iterator
from html import escape

from compartmentc.diagnostics import visible
from compartmentc.ir import System
from compartmentc.report.diagram.graph import Arrow, graph_of
from compartmentc.report.diagram.svg import FILLS
from compartmentc.report.maths.breaking import lines
from compartmentc.report.maths.flat import stretches
from compartmentc.report.maths.tree import Math

STYLES = {"flow": "solid", "shedding": "dashed", "pulse": "dotted"}
WIDEST_LINE = 30


def dot_graph(system: System) -> str:
    graph = graph_of(system)
    nodes = 'node [shape=box, style="rounded,filled", fontname="Times", fontsize=18]'
    statements = ["rankdir=LR", nodes, 'edge [fontname="Times"]']
    for box in graph.boxes:
        fill, stroke, weight = FILLS[box.is_infected]
        look = f'fillcolor="{fill}", color="{stroke}", penwidth={weight}'
        statements.append(f"{_quoted(box.name)} [label={_label([box.symbol])}, {look}]")
    statements += [statement for number, arrow in enumerate(graph.arrows) for statement in _edge(arrow, number)]
    return f"digraph {_quoted(system.title or system.name)} {{\n" + "".join(f"  {s};\n" for s in statements) + "}\n"


def _edge(arrow: Arrow, number: int) -> Iterator[str]:
    # No compartment has a space in its name.
    outside = f"outside {number}"
    if not (arrow.source and arrow.target):
        yield f"{_quoted(outside)} [shape=point, style=invis]"
    ends = " -> ".join(_quoted(end or outside) for end in (arrow.source, arrow.target))
    yield f"{ends} [label={_label(arrow.labels)}, style={STYLES[arrow.style]}]"


def _quoted(text: str) -> str:
    return '"' + visible(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _label(formulas: Iterable[Math]) -> str:
    return f"<{'<br/>'.join(_markup(line) for formula in formulas for line in lines(formula, WIDEST_LINE))}>"


def _markup(node: Math) -> str:
    found = []
    for shifts, run in itertools.groupby(stretches(node), lambda part: part.shifts[:1]):
        text = "".join(f"<i>{escape(part.text)}</i>" if part.is_italic else escape(part.text) for part in run)
        tag = {(-1,): "sub", (1,): "sup"}.get(shifts)
        found.append(f"<{tag}>{text}</{tag}>" if tag else text)
    return "".join(found)
