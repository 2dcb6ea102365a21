"""The flow diagram, laid out left to right along the course of infection."""

import itertools
from dataclasses import replace

from compartmentc.diagnostics import ModelError
from compartmentc.ir import System
from compartmentc.report.diagram.cells import cells_of
from compartmentc.report.diagram.graph import Arrow, Graph, graph_of
from compartmentc.report.diagram.influences import with_influences
from compartmentc.report.diagram.routing import routed
from compartmentc.report.diagram.shapes import LABEL_SIZE, Label, Picture
from compartmentc.report.diagram.stacking import stacked
from compartmentc.report.diagram.svg import svg
from compartmentc.report.maths.breaking import lines
from compartmentc.report.maths.flat import width
from compartmentc.report.maths.tree import MINUS, PLUS, Atom, Math, joined, parts, row
from compartmentc.report.maths.typeset import Typesetter

MOST_BOXES, MOST_ARROWS = 80, 250
# In ems: the width that the labels share, and the limits for one. A wider one goes into a key beneath the diagram.
ROOM_FOR_LABELS = 70
NARROW_LABEL, WIDE_LABEL = 10.5, 19
MOST_LABEL_LINES = 3
MOST_KEY_LINES = 4
MOST_DEFINITIONS = 6


def flow_diagram(system: System) -> str:
    return svg(picture_of(system), system)


def picture_of(system: System) -> Picture:
    graph = _within_limits(system)
    room = min(WIDE_LABEL, max(NARROW_LABEL, ROOM_FOR_LABELS / len(graph.boxes)))
    key: list[Math] = []

    def label(arrow: Arrow) -> Label:
        broken = [line for rate in arrow.labels for line in _terms(rate, room)]
        if len(broken) <= MOST_LABEL_LINES and max(map(width, broken)) <= room:
            return Label.of(tuple(broken))
        number = Atom("text", f"({len(key) + 1})")
        key.append(row(number, Atom("text", "  "), joined(Atom("text", ";  "), arrow.labels)))
        return Label.of((number,))

    boxes, links = cells_of(graph, label)
    return _with_key(with_influences(routed(stacked(boxes, links), links)), key + _definitions(system))


def _terms(rate: Math, room: float) -> list[Math]:
    """A rate that is too wide as a line for each term, since a product that is broken reads badly on an arrow."""
    if width(rate) <= room:
        return [rate]
    items = parts(rate)
    starts = [at for at, item in enumerate(items) if not at or item in (PLUS, MINUS, Atom("text", " "))]
    return [row(*items[start:end]) for start, end in itertools.pairwise([*starts, len(items)])]


def _definitions(system: System) -> list[Math]:
    """The `let`s behind the rates, unless they are so many that they belong with the equations."""
    lets = [let for let in system.lets_behind(*system.rates) if not let.implicit]
    return list(map(Typesetter(system).on_one_line().definition, lets)) if len(lets) <= MOST_DEFINITIONS else []


def _within_limits(system: System) -> Graph:
    if len(system.compartments) > MOST_BOXES or len((graph := graph_of(system)).arrows) > MOST_ARROWS:
        message = f"a flow diagram holds at most {MOST_BOXES} compartments and {MOST_ARROWS} arrows"
        raise ModelError(message, "declare similar compartments as groups, or export to dot")
    return graph


def _with_key(picture: Picture, key: list[Math]) -> Picture:
    if not key:
        return picture
    area, entries = picture.area, []
    for entry in key:
        broken = lines(entry, max(30, (area.right - area.left) / LABEL_SIZE))
        entries += broken if len(broken) <= MOST_KEY_LINES else [*broken[: MOST_KEY_LINES - 1], Atom("mark", "…")]
    label = replace(Label.of(tuple(entries)), is_flush_left=True)
    return replace(picture, labels=(*picture.labels, label.moved(area.left + label.width / 2, area.bottom + 16)))
