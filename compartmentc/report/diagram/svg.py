"""A picture as SVG, with real text that a drawing program can edit."""

from html import escape

from compartmentc.diagnostics import visible
from compartmentc.ir import System
from compartmentc.report.diagram import strokes
from compartmentc.report.diagram.graph import Box
from compartmentc.report.diagram.shapes import Area, Label, Line, Picture, Point
from compartmentc.report.diagram.strokes import BOX_CORNER, DASHES, FILLS, INK, LINE_WEIGHT

FONTS = "'Times New Roman', Times, 'Liberation Serif', 'Nimbus Roman', serif"


def svg(picture: Picture, system: System) -> str:
    area, width, height = strokes.frame_of(picture)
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
        f'height="{area.bottom - area.top:.1f}" rx="{BOX_CORNER}" fill="{fill}" stroke="{stroke}" '
        f'stroke-width="{weight}"/>'
    ) + _text(strokes.name_in(box, area))


def _label(label: Label) -> str:
    return "".join(map(_text, strokes.lines_of(label)))


def _text(writing: strokes.Writing) -> str:
    node, at, size, anchor = writing
    spans, level = [], 0.0
    for run, drop in strokes.runs_of(node, size):
        style = ' font-style="italic"' if run.is_italic else ""
        if run.shifts:
            style += f' font-size="{size * run.scale:.1f}"'
        if drop != level:
            style += f' dy="{drop - level:.1f}"'
        text = _escaped(run.text).replace(" ", "&#160;")
        spans.append(f"<tspan{style}>{text}</tspan>")
        level = drop
    return f'<text x="{at[0]:.1f}" y="{at[1]:.1f}" font-size="{size}" text-anchor="{anchor}">{"".join(spans)}</text>'


def _coordinates(*points: Point) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _arrow(line: Line) -> str:
    """The head is a shape of its own, since some programs drop SVG's markers."""
    (steps, head), ink = strokes.arrow_of(line), strokes.ink_of(line)
    path = " ".join(kind + _coordinates(*points) for kind, points in steps)
    dashes = " ".join(map(str, DASHES[line.style])) or "none"
    stroke = f'fill="none" stroke="{ink}" stroke-width="{LINE_WEIGHT}" stroke-dasharray="{dashes}"'
    return f'<path d="{path}" {stroke}/><polygon points="{_coordinates(*head)}" fill="{ink}"/>'
