"""The ink of a picture, whatever it is drawn with: colours, the outlines of arrows, and where letters stand."""

import itertools
import math
from collections.abc import Iterator
from typing import Literal

from compartmentc.analysis.numeric.tolerances import LEAST
from compartmentc.report.diagram.graph import Box
from compartmentc.report.diagram.shapes import LINE_HEIGHT, NAME_SIZE, Area, Label, Line, Picture, Point
from compartmentc.report.maths.flat import SCRIPT_SCALE, Stretch, stretches
from compartmentc.report.maths.tree import Math

INK = "#222222"
# Infected boxes differ in weight as well as in colour, for print in grey.
FILLS = {True: ("#FBDDC4", "#B34700", 2.2), False: ("#FFFFFF", INK, 1.2)}
DASHES = {"flow": (), "shedding": (6, 4), "pulse": (1.5, 3), "influence": (4, 3)}
LINE_WEIGHT = 1.2
HEAD_LENGTH, HEAD_WIDTH = 8.5, 3.4
CORNER, BOX_CORNER = 8, 4
MARGIN = 8

# SVG's letter for a move, a line, or a quadratic or cubic curve, and its points.
Step = tuple[Literal["M", "L", "Q", "C"], tuple[Point, ...]]
# One line of mathematics: a point on its baseline, its size, and whether that point is its start or its middle.
Writing = tuple[Math, Point, float, Literal["start", "middle"]]


def frame_of(picture: Picture) -> tuple[Area, int, int]:
    """With its width and height in whole pixels."""
    area = Area.around(picture.area.corners, MARGIN)
    return area, math.ceil(area.right - area.left), math.ceil(area.bottom - area.top)


def ink_of(line: Line) -> str:
    return FILLS[True][1] if line.style == "influence" else INK


def name_in(box: Box, area: Area) -> Writing:
    middle = (area.left + area.right) / 2, (area.top + area.bottom) / 2 + 0.31 * NAME_SIZE
    return box.symbol, middle, NAME_SIZE, "middle"


def lines_of(label: Label) -> Iterator[Writing]:
    x = label.area.left if label.is_flush_left else (label.area.left + label.area.right) / 2
    for at, line in enumerate(label.lines):
        baseline = label.area.top + label.size * (0.92 + LINE_HEIGHT * at)
        yield line, (x, baseline), label.size, "start" if label.is_flush_left else "middle"


def runs_of(node: Math, size: float) -> Iterator[tuple[Stretch, float]]:
    """The longest stretches of one style, each with how far it lies below the baseline."""
    for (is_italic, shifts), run in itertools.groupby(stretches(node), lambda part: (part.is_italic, part.shifts)):
        drop = size * sum((0.22 if shift < 0 else -0.36) * SCRIPT_SCALE**depth for depth, shift in enumerate(shifts))
        if text := "".join(piece.text for piece in run):
            yield Stretch(text, is_italic, shifts), drop


def arrow_of(line: Line) -> tuple[list[Step], tuple[Point, Point, Point]]:
    """The shaft, and the corners of the head."""
    *body, tip = line.points
    base = _towards(tip, body[-1], HEAD_LENGTH)
    across, down = ((end - start) * HEAD_WIDTH / math.dist(base, tip) for start, end in zip(base, tip, strict=True))
    return _steps([*body, base]), (tip, (base[0] - down, base[1] + across), (base[0] + down, base[1] - across))


def _towards(start: Point, goal: Point, distance: float) -> Point:
    share = min(1, distance / max(math.dist(start, goal), LEAST))
    return start[0] + (goal[0] - start[0]) * share, start[1] + (goal[1] - start[1]) * share


def _steps(points: list[Point]) -> list[Step]:
    steps: list[Step] = [("M", (points[0],))]
    for before, at, after in zip(points, points[1:], [*points[2:], None], strict=False):
        if before[0] != at[0] and before[1] != at[1]:
            middle = (before[0] + at[0]) / 2
            steps.append(("C", ((middle, before[1]), (middle, at[1]), at)))
        elif after and (before[0] == at[0]) != (at[0] == after[0]):
            steps += [("L", (_towards(at, before, CORNER),)), ("Q", (at, _towards(at, after, CORNER)))]
        else:
            steps.append(("L", (at,)))
    return steps
