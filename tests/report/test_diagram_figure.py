"""The flow diagram as a figure has the shapes and the letters of the SVG."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.patches import FancyBboxPatch, PathPatch

from compartmentc.report.diagram import flow_diagram, picture_of
from compartmentc.report.diagram.drawing import diagram_figure
from compartmentc.report.style import figure_bytes


@pytest.mark.parametrize("name", ["malaria", "tb_by_age"])
def test_it_is_the_svg(library, name):
    svg, figure = ElementTree.fromstring(flow_diagram(library[name])), diagram_figure(picture_of(library[name]))
    (panel,) = figure.axes
    assert figure.get_size_inches() * 96 == pytest.approx([int(svg.get("width")), int(svg.get("height"))])
    shafts = [patch.get_path().vertices.ravel() for patch in panel.patches if isinstance(patch, PathPatch)]
    written = [float(number) for path in svg.findall("{*}path") for number in re.findall(r"-?[\d.]+", path.get("d"))]
    assert np.concatenate(shafts) == pytest.approx(written, abs=0.051)
    letters = "".join(piece for text in svg.findall("{*}text") for piece in text.itertext())
    assert "".join("".join(text.get_text() for text in panel.texts).split()) == "".join(letters.split())
    assert figure_bytes(figure, "pdf").startswith(b"%PDF")


def test_a_name_stands_in_the_middle_of_its_box(library):
    figure = diagram_figure(picture_of(library["malaria"]))
    figure.draw_without_rendering()
    (panel,) = figure.axes
    for box in (patch.get_window_extent() for patch in panel.patches if isinstance(patch, FancyBboxPatch)):
        letter, subscript = (text.get_window_extent() for text in panel.texts if box.overlaps(text.get_window_extent()))
        assert (letter.x0 + subscript.x1) / 2 == pytest.approx((box.x0 + box.x1) / 2, abs=2)
