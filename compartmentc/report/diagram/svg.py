"""A picture as SVG, with real text that a drawing program can edit."""

import itertools
import math
from html import escape

from compartmentc.analysis.numeric.tolerances import LEAST
from compartmentc.diagnostics import visible
from compartmentc.ir import System
from compartmentc.report.diagram.graph import Box
from compartmentc.report.diagram.shapes import LINE_HEIGHT, NAME_SIZE, Area, Label, Line, Picture, Point
from compartmentc.report.maths.flat import SCRIPT_SCALE, stretches
from compartmentc.report.maths.tree import Math

FONTS = "'Times New Roman', Times, 'Liberation Serif', 'Nimbus Roman', serif"
INK = "#222222"
# Infected boxes differ in weight as well as in colour, for print in grey.
FILLS = {True: ("#FBDDC4", "#B34700", 2.2), False: ("#FFFFFF", INK, 1.2)}
DASHES = {"flow": "none", "shedding": "6 4", "pulse": "1.5 3", "influence": "4 3"}
HEAD_LENGTH, HEAD_WIDTH = 8.5, 3.4
CORNER = 8
MARGIN = 8


def svg(picture: Picture, system: System) -> str:
    area = Area.around(picture.area.corners, MARGIN)
    width, height = math.ceil(area.right - area.left), math.ceil(area.bottom - area.top)
    frame = f'x="{area.left:.1f}" y="{area.top:.1f}" width="{width}" height="{height}"'
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{width}" height="{height}" '
        f'viewBox="{area.left:.1f} {area.top:.1f} {width} {height}" font-family="{FONTS}" fill="{INK}">',
        f"<title>Flow diagram of {_escaped(system.title or system.name)}</title>",
        f'<rect {frame} fill="#FFFFFF"/>',
    ]
    lines += [*map(_arrow, picture.lines), *(_box(*each) for each in picture.boxes), *map(_label, picture.labels)]
    return "\n".join([*lines, "</svg>\n"])


def _escaped(text: str) -> str:
    """XML has no way to write a control character."""
    return escape(visible(text, kept="\N{THIN SPACE}"))


def _box(box: Box, area: Area) -> str:
    fill, stroke, weight = FILLS[box.is_infected]
    return (
        f'<rect x="{area.left:.1f}" y="{area.top:.1f}" width="{area.right - area.left:.1f}" '
        f'height="{area.bottom - area.top:.1f}" rx="4" fill="{fill}" stroke="{stroke}" stroke-width="{weight}"/>'
    ) + _text(box.symbol, ((area.left + area.right) / 2, (area.top + area.bottom) / 2 + 0.31 * NAME_SIZE), NAME_SIZE)


def _label(label: Label) -> str:
    x = label.area.left if label.is_flush_left else (label.area.left + label.area.right) / 2
    baselines = (label.area.top + label.size * (0.92 + LINE_HEIGHT * at) for at in itertools.count())
    anchor = "start" if label.is_flush_left else "middle"
    return "".join(_text(line, (x, y), label.size, anchor) for line, y in zip(label.lines, baselines, strict=False))


def _text(node: Math, at: Point, size: float, anchor: str = "middle") -> str:
    spans, level = [], 0.0
    for (is_italic, shifts), run in itertools.groupby(stretches(node), lambda part: (part.is_italic, part.shifts)):
        pieces = list(run)
        drop = size * sum((0.22 if shift < 0 else -0.36) * SCRIPT_SCALE**depth for depth, shift in enumerate(shifts))
        style = ' font-style="italic"' if is_italic else ""
        if shifts:
            style += f' font-size="{size * pieces[0].scale:.1f}"'
        if drop != level:
            style += f' dy="{drop - level:.1f}"'
        text = _escaped("".join(piece.text for piece in pieces)).replace(" ", "&#160;")
        spans.append(f"<tspan{style}>{text}</tspan>" if text else "")
        level = drop if text else level
    return f'<text x="{at[0]:.1f}" y="{at[1]:.1f}" font-size="{size}" text-anchor="{anchor}">{"".join(spans)}</text>'


def _towards(start: Point, goal: Point, distance: float) -> Point:
    share = min(1, distance / max(math.dist(start, goal), LEAST))
    return start[0] + (goal[0] - start[0]) * share, start[1] + (goal[1] - start[1]) * share


def _coordinates(*points: Point) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _arrow(line: Line) -> str:
    """The head is a shape of its own, since some programs drop SVG's markers."""
    *body, tip = line.points
    base = _towards(tip, body[-1], HEAD_LENGTH)
    across, down = ((end - start) * HEAD_WIDTH / math.dist(base, tip) for start, end in zip(base, tip, strict=True))
    head = _coordinates(tip, (base[0] - down, base[1] + across), (base[0] + down, base[1] - across))
    ink = FILLS[True][1] if line.style == "influence" else INK
    stroke = f'fill="none" stroke="{ink}" stroke-width="1.2" stroke-dasharray="{DASHES[line.style]}"'
    return f'<path d="{_path([*body, base])}" {stroke}/><polygon points="{head}" fill="{ink}"/>'


def _path(points: list[Point]) -> str:
    commands = [f"M{_coordinates(points[0])}"]
    for before, at, after in zip(points, points[1:], [*points[2:], None], strict=False):
        if before[0] != at[0] and before[1] != at[1]:
            middle = (before[0] + at[0]) / 2
            commands.append(f"C{_coordinates((middle, before[1]), (middle, at[1]), at)}")
        elif after and (before[0] == at[0]) != (at[0] == after[0]):
            entry, way_out = _towards(at, before, CORNER), _towards(at, after, CORNER)
            commands.append(f"L{_coordinates(entry)} Q{_coordinates(at, way_out)}")
        else:
            commands.append(f"L{_coordinates(at)}")
    return " ".join(commands)
