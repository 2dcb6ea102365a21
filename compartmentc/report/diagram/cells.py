"""The things that stand in a diagram's columns: boxes in the even ones, and labels in the odd ones between.

An arrow has a cell in each column that it passes. Cells never overlap, and so neither do labels.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from compartmentc.report.diagram.graph import Arrow, Box, Graph
from compartmentc.report.diagram.shapes import NAME_SIZE, Area, Label, Line

BOX_WIDTH, BOX_HEIGHT = 68, 44
STUB = 26
CLEARANCE = 3
ROOM_FOR_AN_INFLUENCE = 16
# Half the distance between the two arrows of a pair that run opposite ways.
PAIR_OFFSET = 6

Labeller = Callable[[Arrow], Label]


@dataclass(eq=False)
class Cell:
    """Its parts are placed about its own centre, which is on the line of the arrows."""

    column: int
    box: tuple[Box, Area] | None = None
    labels: list[Label] = field(default_factory=list)
    stubs: list[Line] = field(default_factory=list)
    y: float = 0
    # Half the length of the arrow that a cell without a box keeps.
    reach: float = 0

    @property
    def parts(self) -> list[Area]:
        own = self.box[1] if self.box else Area(-self.reach, -PAIR_OFFSET, self.reach, PAIR_OFFSET)
        stubs = (Area.around(stub.points, CLEARANCE) for stub in self.stubs)
        return [own, *stubs, *(label.area for label in self.labels)]

    @property
    def area(self) -> Area:
        return Area.around(corner for part in self.parts for corner in part.corners)


@dataclass(frozen=True, eq=False)
class Link:
    """The cells from one box to another on its right, with the arrow between them or an opposite pair."""

    cells: tuple[Cell, ...]
    rightward: Arrow | None
    leftward: Arrow | None

    @property
    def steps(self) -> Iterator[tuple[Cell, Cell]]:
        return zip(self.cells, self.cells[1:], strict=False)


def cells_of(graph: Graph, labeller: Labeller) -> tuple[list[Cell], list[Link]]:
    """The boxes, and the links between them."""
    between = [arrow for arrow in graph.arrows if arrow.source and arrow.target and arrow.source != arrow.target]
    stages = _stages(graph, between)
    boxes = {box.name: _box_cell(box, 2 * stages[box.name], graph.arrows, labeller) for box in graph.boxes}
    links, waiting = [], between
    while waiting:
        arrow, *waiting = waiting
        back = next((other for other in waiting if (other.target, other.source) == (arrow.source, arrow.target)), None)
        waiting = [other for other in waiting if other is not back]
        source, target = boxes[str(arrow.source)], boxes[str(arrow.target)]
        left, right = sorted((source, target), key=lambda cell: cell.column)
        rightward, leftward = (arrow, back) if left is source else (back, arrow)
        links.append(_link(left, right, rightward, leftward, labeller))
    return list(boxes.values()), links


def _stages(graph: Graph, arrows: Sequence[Arrow]) -> dict[str, int]:
    """How far along the course of infection each compartment lies."""
    infected = {box.name for box in graph.boxes if box.is_infected}
    pairs = {(arrow.source, arrow.target) for arrow in arrows}
    names = [box.name for box in graph.boxes]
    # Infection is followed first, so that it is relapse and waning that point back.
    infected_first = sorted(names, key=lambda name: name not in infected)
    following = {name: [other for other in infected_first if (name, other) in pairs] for name in names}
    finished: list[str] = []
    seen: set[str] = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for other in following[name]:
                visit(other)
            finished.append(name)

    for name in sorted(names, key=lambda name: name in infected or not infected.intersection(following[name])):
        visit(name)
    stages: dict[str, int] = {}
    for name in reversed(finished):
        earlier = (stage for other, stage in stages.items() if {(name, other), (other, name)} & pairs)
        stages[name] = max(earlier, default=-1) + 1
    return stages


def _link(left: Cell, right: Cell, rightward: Arrow | None, leftward: Arrow | None, labeller: Labeller) -> Link:
    inner = [Cell(column) for column in range(left.column + 1, right.column)]
    holder = inner[len(inner) // 4 * 2]
    upper, *lower = (labeller(arrow) for arrow in (rightward, leftward) if arrow)
    gap = CLEARANCE + PAIR_OFFSET * len(lower)
    holder.labels += [upper.moved(0, -gap - upper.height), *(label.moved(0, gap) for label in lower)]
    if any(arrow and arrow.drivers for arrow in (rightward, leftward)):
        holder.reach = holder.area.right + ROOM_FOR_AN_INFLUENCE
    return Link((left, *inner, right), rightward, leftward)


def _box_cell(box: Box, column: int, arrows: Sequence[Arrow], labeller: Labeller) -> Cell:
    """Inflows come from above, or from the left at the start; outflows go down; moves between groups loop on top."""
    own = [arrow for arrow in arrows if {arrow.source, arrow.target} <= {box.name, None}]
    above, below = [arrow for arrow in own if arrow.target], [arrow for arrow in own if not arrow.target]
    side = next((arrow for arrow in above if not arrow.source and column == 0), None)
    above = [arrow for arrow in above if arrow is not side]
    half = max(BOX_WIDTH, Label.of((box.symbol,), NAME_SIZE).width + 20) / 2
    cell = Cell(column)
    if side:
        label = labeller(side)
        cell.stubs.append(Line(((-half - max(STUB, label.width + 14), 0), (-half, 0)), side.style))
        cell.labels.append(label.moved(-half - label.width / 2 - 11, -CLEARANCE - label.height))
    reach = max(_add_stubs(cell, above, -1, labeller), _add_stubs(cell, below, 1, labeller))
    if reach > half and side:
        cell.stubs[0], cell.labels[0] = cell.stubs[0].moved(half - reach, 0), cell.labels[0].moved(half - reach, 0)
    cell.box = box, Area(-max(half, reach), -BOX_HEIGHT / 2, max(half, reach), BOX_HEIGHT / 2)
    return cell


def _add_stubs(cell: Cell, arrows: Sequence[Arrow], down: int, labeller: Labeller) -> float:
    """Side by side, with the outer labels pushed outwards. Gives the half width that the box needs for them."""
    labels = [labeller(arrow) for arrow in arrows]
    slots = [30 if at in (0, len(labels) - 1) else max(30, label.width + 10) for at, label in enumerate(labels)]
    edge, tip = down * BOX_HEIGHT / 2, down * (BOX_HEIGHT / 2 + STUB)
    for at, (arrow, label) in enumerate(zip(arrows, labels, strict=True)):
        x = sum(slots[:at]) + slots[at] / 2 - sum(slots) / 2
        if arrow.source == arrow.target:
            points = [(x - 9, edge), (x - 9, tip), (x + 9, tip), (x + 9, edge)]
        else:
            points = [(x, edge), (x, tip)] if arrow.source else [(x, tip), (x, edge)]
        cell.stubs.append(Line(tuple(points), arrow.style))
        push = max(0, label.width / 2 - 10) * ((at == len(labels) - 1) - (at == 0))
        cell.labels.append(label.moved(x + push, tip + 1 if down > 0 else tip - CLEARANCE - label.height))
    return sum(slots) / 2
