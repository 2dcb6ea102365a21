"""A picture as a matplotlib figure, to be saved as PDF or PNG for a manuscript."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path

from compartmentc.diagnostics import visible
from compartmentc.report.diagram import strokes
from compartmentc.report.diagram.graph import Box
from compartmentc.report.diagram.shapes import Area, Line, Picture
from compartmentc.report.maths.flat import Stretch, text_width
from compartmentc.report.style import NotebookFigure

# The first is like the Times of the SVG. Both come with matplotlib, so the figure is the same everywhere.
FONTS = ("STIXGeneral", "DejaVu Sans")
# As in a browser, so that the figure has the size of the SVG.
PIXELS_PER_INCH = 96
POINTS_PER_PIXEL = 72 / PIXELS_PER_INCH
CODES = {"M": Path.MOVETO, "L": Path.LINETO, "Q": Path.CURVE3, "C": Path.CURVE4}
# FreeType gives the width of a letter in this many parts of a pixel.
FONT_PARTS = 2**16


def diagram_figure(picture: Picture) -> Figure:
    area, width, height = strokes.frame_of(picture)
    figure = NotebookFigure(figsize=(width / PIXELS_PER_INCH, height / PIXELS_PER_INCH))
    figure.set_layout_engine("none")
    panel = figure.add_axes((0, 0, 1, 1), xlim=(area.left, area.left + width), ylim=(area.top + height, area.top))
    panel.set_axis_off()
    for line in picture.lines:
        _draw_arrow(panel, line)
    for box, place in picture.boxes:
        _draw_box(panel, box, place)
    for label in picture.labels:
        for writing in strokes.lines_of(label):
            _write(panel, writing)
    return figure


def _draw_arrow(panel: Axes, line: Line) -> None:
    (steps, head), ink = strokes.arrow_of(line), strokes.ink_of(line)
    points = [point for _, own in steps for point in own]
    codes = [CODES[kind] for kind, own in steps for _ in own]
    # matplotlib measures dashes in widths of the line.
    dashes = tuple(length / strokes.LINE_WEIGHT for length in strokes.DASHES[line.style])
    shaft = PathPatch(Path(points, codes), fill=False, color=ink, linewidth=strokes.LINE_WEIGHT * POINTS_PER_PIXEL)
    shaft.set_linestyle((0, dashes) if dashes else "solid")
    panel.add_patch(shaft)
    panel.add_patch(Polygon(head, facecolor=ink, linewidth=0))


def _draw_box(panel: Axes, box: Box, area: Area) -> None:
    fill, stroke, weight = strokes.FILLS[box.is_infected]
    outline = f"round,pad=0,rounding_size={strokes.BOX_CORNER}"
    shape = FancyBboxPatch((area.left, area.top), area.right - area.left, area.bottom - area.top, outline)
    shape.set(facecolor=fill, edgecolor=stroke, linewidth=weight * POINTS_PER_PIXEL)
    panel.add_patch(shape)
    _write(panel, strokes.name_in(box, area))


def _write(panel: Axes, writing: strokes.Writing) -> None:
    """Stretch by stretch as plain text, so that any letter may stand in a name and none is read as a command."""
    node, (x, y), size, anchor = writing
    runs = list(strokes.runs_of(node, size))
    widths = [_width(run, size * run.scale) for run, _ in runs]
    if anchor == "middle":
        x -= sum(widths) / 2
    for (run, drop), width in zip(runs, widths, strict=True):
        text, font = visible(run.text, kept="\N{THIN SPACE}"), _font(run, size * run.scale * POINTS_PER_PIXEL)
        # matplotlib aligns by ink, so the spaces before the first letter are stepped over here.
        start = x + _width(Stretch(text[: len(text) - len(text.lstrip())], run.is_italic), size * run.scale)
        panel.text(start, y + drop, text.strip(), font=font, color=strokes.INK, parse_math=False, usetex=False)
        x += width


def _font(run: Stretch, size: float) -> FontProperties:
    return FontProperties(family=FONTS, style="italic" if run.is_italic else "normal", weight="normal", size=size)


def _width(run: Stretch, size: float) -> float:
    """In the units of `size`. A letter that the font lacks has an estimate."""
    font, width = get_font(findfont(_font(run, size))), 0.0
    font.set_size(size, 72)
    for letter in run.text:
        is_there = font.get_char_index(ord(letter))
        width += font.load_char(ord(letter)).linearHoriAdvance / FONT_PARTS if is_there else text_width(letter) * size
    return width
