"""From stacked cells to a picture: where each arrow meets its boxes, and how wide the columns are."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from compartmentc.report.diagram.cells import BOX_HEIGHT, CLEARANCE, PAIR_OFFSET, Cell, Link
from compartmentc.report.diagram.shapes import Area, Line, Picture, Point
from compartmentc.report.diagram.stacking import Columns

PORT_SPACING = 10
HOOK_OFFSETS, PAIR_HOOK_OFFSET = (17, 27), 22
FAR = 1e4
SHORTEST_RISE = 14
NARROWEST_GAP, WIDEST_GAP = 13, 64


@dataclass(frozen=True)
class End:
    """Where a link meets a box. `side` is 1 if it leaves to the right, and -1 if to the left."""

    link: Link
    side: int

    @property
    def cell(self) -> Cell:
        return self.link.cells[0 if self.side > 0 else -1]

    @property
    def neighbour(self) -> Cell:
        return self.link.cells[1 if self.side > 0 else -2]

    @property
    def rise(self) -> float:
        return self.neighbour.y - self.cell.y

    @property
    def is_pair(self) -> bool:
        return bool(self.link.leftward and self.link.rightward)


def routed(columns: Columns, links: Sequence[Link]) -> Picture:
    ends = [End(link, side) for link in links for side in (1, -1)]
    hooks = _hooks(columns, ends)
    ports = _ports([end for end in ends if end not in hooks])
    spans = _spans(columns, links, hooks)
    placed = [(cell, spans[cell.column][1], cell.y) for column in columns for cell in column]
    boxes = tuple((cell.box[0], cell.box[1].moved(x, y)) for cell, x, y in placed if cell.box)
    stubs = tuple(stub.moved(x, y) for cell, x, y in placed for stub in cell.stubs)
    arrows = tuple(line for link in links for line in _lines(link, _course(link, spans, hooks, ports)))
    return Picture(boxes, stubs + arrows, tuple(label.moved(x, y) for cell, x, y in placed for label in cell.labels))


def _hooks(columns: Columns, ends: Sequence[End]) -> dict[End, float]:
    """The ends that can leave by the top or the bottom of their box and turn one corner, and how far off centre."""
    taken = [[part.moved(0, cell.y) for cell in column for part in _obstacles(cell)] for column in columns]
    found = {}
    for end in sorted(ends, key=lambda end: abs(end.rise)):
        if abs(end.rise) < BOX_HEIGHT / 2 + SHORTEST_RISE + PAIR_OFFSET * end.is_pair:
            continue
        offsets = HOOK_OFFSETS[::-1] if _further(end, ends) else HOOK_OFFSETS
        for offset in (PAIR_HOOK_OFFSET,) if end.is_pair else offsets:
            legs = _legs(end, end.side * offset)
            if not any(leg.meets(part) for leg in legs for part in taken[end.cell.column]):
                found[end] = end.side * offset
                taken[end.cell.column] += legs
                break
    # A hook would cross any arrow that leaves by the side and goes further.
    return {end: x for end, x in found.items() if all(other in found for other in _further(end, ends))}


def _legs(end: End, x: float) -> list[Area]:
    margin = CLEARANCE + PAIR_OFFSET * end.is_pair
    start, level = end.cell.y + math.copysign(BOX_HEIGHT / 2 + margin + 1, end.rise), end.neighbour.y
    return [Area.around([(x, start), (x, level)], margin), Area.around([(x, level), (end.side * FAR, level)], margin)]


def _obstacles(cell: Cell) -> list[Area]:
    """An arrow that passes through a column fills its width, and so may those that leave a box by its sides."""
    own = cell.parts[0]
    return [Area(-FAR, own.top, FAR, own.bottom), *cell.parts[1:]]


def _further(end: End, ends: Sequence[End]) -> list[End]:
    """The other ends on that side of the box that go further the same way."""
    return [other for other in ends if other.cell is end.cell and other.side == end.side and other.rise / end.rise > 1]


def _ports(ends: Sequence[End]) -> dict[End, float]:
    """How far below the middle of the box's side each end lies: in order, and with a level one left level."""
    sides = defaultdict(list)
    for end in sorted(ends, key=lambda end: end.rise):
        sides[end.cell, end.side].append(end)
    found: dict[End, float] = {}
    reach = BOX_HEIGHT / 2 - 5
    for members in sides.values():
        sizes = [PORT_SPACING + 2 * PAIR_OFFSET * end.is_pair for end in members]
        places = [sum(sizes[:at]) + size / 2 for at, size in enumerate(sizes)]
        level = next((place for place, end in zip(places, members, strict=True) if end.rise == 0), sum(sizes) / 2)
        extent = max(abs(place - level) + (size - PORT_SPACING) / 2 for place, size in zip(places, sizes, strict=True))
        squeeze = reach / max(reach, extent)
        found |= {end: (place - level) * squeeze for place, end in zip(places, members, strict=True)}
    return found


def _spans(columns: Columns, links: Sequence[Link], hooks: dict[End, float]) -> list[tuple[float, float, float]]:
    """The left edge, the centre and the right edge of each column. The gaps between leave room for the bends."""
    rises: dict[int, float] = defaultdict(float)
    for link in links:
        steps = list(link.steps)
        for left, right in steps[End(link, 1) in hooks : len(steps) - (End(link, -1) in hooks)]:
            rises[left.column] = max(rises[left.column], abs(left.y - right.y))
    spans, x = [], 0.0
    for at, column in enumerate(columns):
        centre = x - min((cell.area.left for cell in column), default=0)
        right_edge = centre + max((cell.area.right for cell in column), default=0)
        spans.append((x, centre, right_edge))
        x = right_edge + min(WIDEST_GAP, NARROWEST_GAP + 4.2 * rises[at] ** 0.5)
    return spans


def _course(
    link: Link, spans: Sequence[tuple[float, float, float]], hooks: dict[End, float], ports: dict[End, float]
) -> list[Point]:
    def leaving(end: End) -> list[Point]:
        cell, centre = end.cell, spans[end.cell.column][1]
        if end in hooks:
            edge = cell.y + BOX_HEIGHT / 2 * (1 if end.rise > 0 else -1)
            return [(centre + hooks[end], edge), (centre + hooks[end], end.neighbour.y)]
        # The arrowhead needs a straight stretch.
        wall, y = centre + end.side * cell.parts[0].right, cell.y + ports[end]
        return [(wall, y), (end.side * max(end.side * spans[cell.column][1 + end.side], end.side * wall + 8), y)]

    inner = [(spans[cell.column][edge], cell.y) for cell in link.cells[1:-1] for edge in (0, 2)]
    points = [*leaving(End(link, 1)), *inner, *reversed(leaving(End(link, -1)))]
    is_needed = (not before[1] == at[1] == after[1] for before, at, after in zip(points, points[1:], points[2:]))  # noqa: B905
    return [points[0], *(point for point, needed in zip(points[1:-1], is_needed, strict=True) if needed), points[-1]]


def _lines(link: Link, course: list[Point]) -> Iterator[Line]:
    offset = PAIR_OFFSET if link.leftward and link.rightward else 0
    if link.rightward:
        yield Line(_kept_left(course, offset), link.rightward.style, link.rightward.drivers)
    if link.leftward:
        yield Line(_kept_left(course[::-1], offset), link.leftward.style, link.leftward.drivers)


def _kept_left(course: list[Point], offset: float) -> tuple[Point, ...]:
    """A course alongside, so that the two arrows of a pair keep apart round corners."""
    heading = math.copysign(1, course[-1][0] - course[0][0])
    moved = [[x, y - heading * offset] for x, y in course]
    for tip, corner, direction in ((0, 1, 1), (-1, -2, -1)):
        if course[tip][0] == course[corner][0]:
            x = course[tip][0] + direction * math.copysign(offset, course[corner][1] - course[tip][1])
            moved[tip], moved[corner][0] = [x, course[tip][1]], x
    return tuple((x, y) for x, y in moved)
