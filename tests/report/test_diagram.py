"""The flow diagram says what the model says, and nothing in it collides."""

import itertools
import random
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import compartmentc as cc
from compartmentc import language
from compartmentc.report.diagram import flow_diagram, picture_of
from compartmentc.report.diagram.graph import graph_of
from compartmentc.report.diagram.shapes import Area
from compartmentc.report.maths.flat import plain_text

OVERLAPPING_TEXTS = """svg => {
    const boxes = [...svg.querySelectorAll("text")].map(text => text.getBoundingClientRect());
    const frame = svg.getBoundingClientRect(), slack = 3;
    const meet = (a, b) =>
        a.left < b.right && b.left < a.right && a.top + slack < b.bottom && b.top + slack < a.bottom;
    const isCut = a => a.left < frame.left || a.right > frame.right;
    return boxes.filter((a, at) => isCut(a) || boxes.slice(0, at).some(b => meet(a, b))).length;
}"""


def generated(seed):
    chance = random.Random(seed)
    names = ["S", *(chance.choice(["X", "Long_name", "Y_"]) + str(at) for at in range(chance.randint(1, 8)))]
    rates = ["k", "k*(1 - p)", "k*p*(1 - p)/(k + p + mu)", "(k + p*mu + mu^2*k + k*p/(1 + mu))*(1 - p)*(2 - p)"]
    flows = [f"S -> {names[1]} at k*S*{names[-1]}"]
    flows += [f"{a} -> {b} at {chance.choice(rates)} each" for a, b in itertools.pairwise(names[1:])]
    for _ in range(chance.randint(0, 2 * len(names))):
        a, b = chance.sample(names, 2)
        kinds = [f"{a} -> {b} at {chance.choice(rates)} each"] * 3 + [f"{a} -> at {chance.choice(rates)} each"]
        kinds += [f"-> {a} at {chance.choice(rates)}", f"at 1: move p*{a} from {a} to {b}", f"at 2: move k to {a}"]
        flows.append(chance.choice([*kinds, f"at 3: move p*{a} from {a}"]))
    starts = ", ".join(f"{name} = 1" for name in names)
    return language.parse_system("\n".join([f"compartments {starts}", "param k = 1, p = 0.5, mu = 0.1", *flows]))


def assert_clear(picture):
    areas = [label.area for label in picture.labels] + [area for _, area in picture.boxes]
    assert not any(a.meets(b) for a, b in itertools.combinations(areas, 2))
    # A bend stays inside the rectangle of its two ends.
    steps = [Area.around(step) for line in picture.lines for step in itertools.pairwise(line.points)]
    assert not any(step.meets(Area.around(area.corners, -0.5)) for step in steps for area in areas)


def arrows(text):
    graph = graph_of(language.parse_system(text))
    return {
        (a.source, a.target, a.style): "; ".join(map(plain_text, a.labels)).replace("\u2009", " ") for a in graph.arrows
    }


def test_nothing_collides_in_the_library(library):
    for system in library.values():
        assert_clear(picture_of(system))


@pytest.mark.parametrize("seed", range(40))
def test_nothing_collides_in_generated_models(seed):
    assert_clear(picture_of(generated(seed)))


def test_each_arrow_joins_its_own_boxes_the_right_way_round(library):
    for system in *library.values(), *map(generated, range(10)):
        picture = picture_of(system)

        def box_at(point, boxes=picture.boxes):
            return next((box.name for box, area in boxes if Area.around([point], 0.5).meets(area)), "")

        flows = [line for line in picture.lines if line.style != "influence"]
        drawn = [(box_at(line.points[0]), box_at(line.points[-1]), line.style) for line in flows]
        assert sorted(drawn) == sorted((a.source or "", a.target or "", a.style) for a in graph_of(system).arrows)


def test_it_runs_along_the_course_of_infection_however_the_model_is_ordered():
    text = "compartments R, I = 1, E, S = 9\nR -> S at R\nI -> R at I\nS -> R at S\nE -> I at E\nS -> E at S*I"
    boxes = sorted(picture_of(language.parse_system(text)).boxes, key=lambda pair: pair[1].left)
    assert [(box.name, box.is_infected) for box, _ in boxes] == [("S", False), ("E", True), ("I", True), ("R", False)]
    assert len({area.top for _, area in boxes}) == 1


def test_stoichiometry_and_shedding():
    text = "compartments S = 9, I = 1, W\nparam k = 1\nS + I -> 2 I at k*S*I\n-> W at k*I\n2 W -> at k*W^2"
    assert arrows(text) == {("S", "I", "flow"): "k S I", ("I", "W", "shedding"): "k I", ("W", None, "flow"): "2 k W2"}


@pytest.mark.parametrize(("name", "drivers"), [("malaria", ["I_h", "I_v"]), ("cholera", ["B"]), ("ebola", [])])
def test_vectors_and_water_point_to_the_infections_that_they_cause(library, name, drivers):
    picture = picture_of(library[name])
    tails = [Area.around(line.points[:1], 0.5) for line in picture.lines if line.style == "influence"]
    assert sorted(box.name for box, area in picture.boxes for tail in tails if tail.meets(area)) == drivers


def test_pulses_at_different_times_are_not_added():
    text = "compartments S = 9, V\nat 1: move 2 from S to V\nat 5: move 3 from S to V"
    assert arrows(text) == {("S", "V", "pulse"): "2 at t = 1; 3 at t = 5"}


def test_the_real_letters_keep_apart(browser, library):
    page = browser.new_page()
    page.set_content("".join(map(flow_diagram, [*library.values(), *map(generated, range(8))])))
    assert not any(svg.evaluate(OVERLAPPING_TEXTS) for svg in page.query_selector_all("svg"))


def test_the_svg_is_xml_whatever_the_title(awkward):
    root = ElementTree.fromstring(awkward.export("svg"))
    assert root[0].text.endswith(awkward.title)


def test_a_model_too_large_to_draw_is_refused(parse):
    names = [f"X{at}" for at in range(100)]
    model = parse(f"compartments {', '.join(names)}\n{', '.join(names)} -> at 1 each")
    with pytest.raises(cc.ModelError, match="at most 80 compartments"):
        model.export("svg")
    assert "There is no flow diagram" in model._repr_html_()


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_reads_the_dot_export(awkward):
    for model, edges in (cc.load("seirs_malaysia"), 11), (cc.load("tb_by_age"), 12), (awkward, 9):
        result = subprocess.run(["dot", "-Tplain"], input=model.export("dot"), capture_output=True, encoding="utf-8")
        assert (result.returncode, result.stderr) == (0, "")
        assert result.stdout.count("\nedge ") == edges
