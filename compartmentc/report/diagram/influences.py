"""Lines from the vectors, or the water, to the infections that they cause. They go where the picture has room."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from compartmentc.report.diagram.shapes import Area, Line, Picture, Point

MOST_INFLUENCES = 6
STEP = 4
CLEARANCE = 4
# The shortest upright stretch, and how far from the ends of an arrow a line may meet it.
SHORTEST, END_ROOM = 16, 16
PORTS = (0, -17, 17, -27, 27)


def with_influences(picture: Picture) -> Picture:
    """All of them or none, since a missing one would read as a route that is not there."""
    wanted = [(driver, line) for line in picture.lines for driver in line.drivers]
    if len(wanted) > MOST_INFLUENCES:
        return picture
    boxes, drawn = {box.name: area for box, area in picture.boxes}, picture
    for driver, line in wanted:
        if not (course := _course(drawn, boxes[driver], line)):
            return picture
        drawn = replace(drawn, lines=(*drawn.lines, Line(course, "influence")))
    return drawn


def _obstacles(picture: Picture, along: int) -> list[Area]:
    """For a stretch along x (0) or y (1), which may cross another line squarely but not run beside it."""
    steps = (step for line in picture.lines for step in itertools.pairwise(line.points))
    areas = [area for _, area in picture.boxes] + [label.area for label in picture.labels]
    areas += [Area.around(step, 2 * CLEARANCE) for step in steps if step[0][along] != step[1][along]]
    areas += [Area.around(line.points) for line in picture.lines if _is_upright(line)]
    return [Area.around(area.corners, CLEARANCE) for area in areas]


def _is_upright(line: Line) -> bool:
    """As births and deaths are, which are too short to be crossed."""
    return line.points[0][0] == line.points[-1][0]


def _cost(course: tuple[Point, ...]) -> float:
    """Its length and, among equals, how far its level stretch is from half way."""
    start, (_, level), _, end = course
    rises = abs(level - start[1]), abs(level - end[1])
    return abs(end[0] - start[0]) + sum(rises) + 0.01 * max(rises)


def _is_free(start: Point, end: Point, obstacles: list[Area]) -> bool:
    return not any(map(Area.around([start, end]).meets, obstacles))


def _landings(line: Line) -> Iterator[Point]:
    for (left, y), (right, other) in map(sorted, itertools.pairwise(line.points)):
        if y == other:
            yield from ((x, y) for x in range(int(left + END_ROOM), int(right - END_ROOM), STEP))


def _course(picture: Picture, box: Area, line: Line) -> tuple[Point, ...] | None:
    """The shortest that leaves the top or the bottom of the box, runs level, and meets the line squarely."""
    across, upright, whole = _obstacles(picture, 0), _obstacles(picture, 1), picture.area
    middle, landings, courses = (box.left + box.right) / 2, list(_landings(line)), []
    for level in range(int(whole.top - 2 * SHORTEST), int(whole.bottom + 2 * SHORTEST), STEP):
        if box.top - SHORTEST < level < box.bottom + SHORTEST:
            continue
        edge, away = (box.top, -CLEARANCE) if level < box.top else (box.bottom, CLEARANCE)
        starts = [middle + x for x in PORTS if _is_free((middle + x, edge + 2 * away), (middle + x, level), upright)]
        ends = [at for at in landings if abs(at[1] - level) >= SHORTEST and _is_free(at, (at[0], level), upright)]
        apart = [(x, end) for x in starts for end in ends if abs(x - end[0]) >= SHORTEST]
        courses += [((x, edge), (x, level), (end[0], level), end) for x, end in apart]
    return next((course for course in sorted(courses, key=_cost) if _is_free(course[1], course[2], across)), None)
