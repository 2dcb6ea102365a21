"""What a finished diagram is made of. Lengths are in pixels, and y grows downwards."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from compartmentc.report.diagram.graph import Box, Style
from compartmentc.report.maths.flat import stretches, text_width
from compartmentc.report.maths.tree import Math

LABEL_SIZE = 15
NAME_SIZE = 21
LINE_HEIGHT = 1.35

Point = tuple[float, float]


@dataclass(frozen=True)
class Area:
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, points: Iterable[Point], margin: float = 0) -> Area:
        xs, ys = zip(*points, strict=True)
        return cls(min(xs) - margin, min(ys) - margin, max(xs) + margin, max(ys) + margin)

    @property
    def corners(self) -> tuple[Point, Point]:
        return (self.left, self.top), (self.right, self.bottom)

    def moved(self, x: float, y: float) -> Area:
        return Area(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def meets(self, other: Area) -> bool:
        overlaps_across = self.left < other.right and other.left < self.right
        return overlaps_across and self.top < other.bottom and other.top < self.bottom


@dataclass(frozen=True)
class Label:
    lines: tuple[Math, ...]
    area: Area
    size: float = LABEL_SIZE
    is_flush_left: bool = False

    @classmethod
    def of(cls, lines: tuple[Math, ...], size: float = LABEL_SIZE) -> Label:
        """With the middle of its top edge at the origin."""
        half = max(sum(text_width(part.text) * part.scale for part in stretches(line)) for line in lines) * size / 2
        return cls(lines, Area(-half, 0, half, len(lines) * size * LINE_HEIGHT), size)

    @property
    def width(self) -> float:
        return self.area.right - self.area.left

    @property
    def height(self) -> float:
        return self.area.bottom - self.area.top

    def moved(self, x: float, y: float) -> Label:
        return replace(self, area=self.area.moved(x, y))


@dataclass(frozen=True)
class Line:
    """From tail to head. Two points that differ in both x and y are joined by an S; a corner is rounded."""

    points: tuple[Point, ...]
    style: Style
    drivers: tuple[str, ...] = ()

    def moved(self, x: float, y: float) -> Line:
        return replace(self, points=tuple((across + x, down + y) for across, down in self.points))


@dataclass(frozen=True)
class Picture:
    boxes: tuple[tuple[Box, Area], ...]
    lines: tuple[Line, ...]
    labels: tuple[Label, ...]

    @property
    def area(self) -> Area:
        areas = [area for _, area in self.boxes] + [label.area for label in self.labels]
        points = [point for line in self.lines for point in line.points]
        return Area.around([*points, *(corner for area in areas for corner in area.corners)])
