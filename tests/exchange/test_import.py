"""Each part of SBML keeps its meaning, by closed forms, or is refused by name."""

import math

import numpy as np
import pytest
from exchange.sbml_files import (
    document,
    event,
    function,
    imported,
    imported_text,
    initially,
    math as mathml,
    parameter,
    rate,
    reaction,
    rule,
    space,
    species,
)

from compartmentc import ModelError

T = np.array([0, 0.5, 1.5, 2.5, 4])
DECAY = (species("X"), reaction("decay", {"X": 1}, {}, "X"))
A = parameter("a", 0)
B = parameter("b", 0)

MEANINGS = {
    "functions and local parameters": (
        [species("X"), parameter("k", 9), function("f", "lambda(k, x, k*x)")]
        + [reaction("r", {"X": 1}, {}, "f(k, X)", k=0.5), reaction("s", {"X": 1}, {}, "k*X", k=0.25)],
        {"X": 10 * np.exp(-0.75 * T), "k": 9},
    ),
    "concentrations in two sizes": (
        [space("C", 2), space("D", 5), species("X", amount=False)]
        + [species("Y", "initialConcentration='1'", amount=False, home="D"), reaction("r", {"X": 1}, {"Y": 1}, "X")],
        {"X": 5 * np.exp(-T / 2), "Y": 3 - 2 * np.exp(-T / 2)},
    ),
    "an amount given as a concentration": ([space("C", 2), species("X", "initialConcentration='3'")], {"X": 6}),
    "a growing compartment dilutes": (
        [rate("C", "1"), species("X", amount=False, boundary=True), species("Y", amount=False), rate("Y", "2")],
        {"X": 10 / (1 + T), "Y": 10 + 2 * T},
    ),
    "a boundary species stays": (
        [species("X", boundary=True), species("Y"), reaction("r", {"X": 1}, {"Y": 2}, "X")],
        {"X": 10, "Y": 10 + 20 * T},
    ),
    "initial assignments hold at the start only": (
        [*DECAY, species("Y"), A, B, rule("b", "2*X + time"), initially("a", "b + decay"), initially("Y", "a + X")],
        {"a": 30, "Y": 40, "b": 20 * np.exp(-T) + T},
    ),
    "an initial assignment outlasts an event": (
        [*DECAY, parameter("a", 3), B, initially("b", "2*a"), event("e", "time > 1", {"a": "b + 1"})],
        {"b": 6, "a": [3, 3, 7, 7, 7]},
    ),
    "shares of a reaction": (
        [species("X"), species("Y"), reaction("r", {"X": 1}, {"Y": 0.25}, "X")],
        {"Y": 12.5 - 2.5 * np.exp(-T)},
    ),
    "stoichiometry by a rule": (
        [species("X"), reaction("r", {}, {"X": "n"}, "2"), rule("n", "time")],
        {"X": 10 + T**2},
    ),
    "a conversion factor": (
        [species("X", more="conversionFactor='a'"), parameter("a", 3), reaction("r", {}, {"X": 2}, "1")],
        {"X": 10 + 6 * T},
    ),
    "rateOf": ([*DECAY, A, rule("a", "rateOf(X)")], {"a": -10 * np.exp(-T)}),
    "piecewise": ([A, rate("a", "piecewise(1, time < 1, 3, time < 2, 0)")], {"a": [0, 0.5, 2.5, 4, 4]}),
    "nothing has a rate": ([A, rule("a", "time^2")], {"a": T**2}),
    "reserved and special names": (
        [parameter("t", 2), parameter("in", 3), parameter("N", 5), parameter("exp", 7), A]
        + [rate("a", "t*in*N*exp*exp(0)*time")],
        {"a": 105 * T**2, "t_": 2, "in_": 3},
    ),
    "a delay of 0": ([A, B, event("e", "time >= 1", {"a": "delay(5, 0)"}, delay="2*b")], {"a": [0, 0, 5, 5, 5]}),
    "true at the start": (
        [*DECAY, A, B, event("e", "X > 1", {"a": "1"}, was="false"), event("f", "cos(2*time) > 0", {"b": "b + 1"})],
        {"a": 1, "b": [0, 0, 0, 1, 1]},
    ),
    "an event sets a concentration": (
        [
            space("C", 2),
            species("X", amount=False),
            reaction("r", {}, {"X": 1}, "2"),
            event("e", "time > 1", {"X": "1"}),
        ],
        {"X": [5, 5.5, 1.5, 2.5, 4]},
    ),
    "an event sets a size": (
        [species("X", amount=False), species("Y", amount=False), rate("Y", "0"), event("e", "time > 1", {"C": "2"})],
        {"X": [10, 10, 5, 5, 5], "Y": [10, 10, 5, 5, 5]},
    ),
    "an event sets a size and a concentration, by the old size": (
        [species("X", amount=False), event("e", "time > 1", {"C": "2", "X": "3"})],
        {"X": [10, 10, 1.5, 1.5, 1.5]},
    ),
    "an output at the time of a trigger": (
        [species("X"), species("Y"), event("e", "time > 1.5", {"X": "1"}), event("f", "time >= 1.5", {"Y": "1"})],
        {"X": [10, 10, 10, 1, 1], "Y": [10, 10, 1, 1, 1]},
    ),
    "values from the trigger's time": (
        [A, parameter("b", 1), event("e", "time > 1", {"a": "b"}), event("f", "time > 1", {"b": "a"})],
        {"a": [0, 0, 1, 1, 1], "b": [1, 1, 0, 0, 0]},
    ),
    "priorities": (
        [A, event("e", "time > 1", {"a": "2*a"}, at_trigger="false", priority="1")]
        + [event("f", "time > 1", {"a": "a + 3"}, priority="2")],
        {"a": [0, 0, 6, 6, 6]},
    ),
    "an event is called off": (
        [A, B, event("e", "time > 1", {"a": "1"}, priority="2")]
        + [event("f", "time > 1 && a < 1", {"b": "1"}, persistent="false", priority="1")],
        {"a": [0, 0, 1, 1, 1], "b": 0},
    ),
    "long formulas": (
        [A, B, rule("a", " + ".join(["time"] * 1500)), rule("b", "(1 - " * 150 + "time" + ")" * 150)],
        {"a": 1500 * T, "b": T},
    ),
}


@pytest.mark.parametrize(("parts", "expected"), MEANINGS.values(), ids=MEANINGS)
def test_the_meaning_is_kept(parts, expected, tmp_path):
    run = imported(document(*parts), tmp_path).simulate(times=T, show=list(expected))
    for name, values in expected.items():
        assert run[name] == pytest.approx(values + 0 * T, rel=1e-5, abs=1e-5), name


X = 0.6
FORMULAS = {
    "tan(x) + cot(x)": math.tan(X) + 1 / math.tan(X),
    "sec(x) - 2*csc(x)": 1 / math.cos(X) - 2 / math.sin(X),
    "sinh(x) + 2*cosh(x)": math.sinh(X) + 2 * math.cosh(X),
    "sech(x) + 2*csch(x) + 3*coth(x)": 1 / math.cosh(X) + 2 / math.sinh(X) + 3 / math.tanh(X),
    "arcsinh(-x) + 2*arccosh(1 + x) + 3*arctanh(x)": math.asinh(-X) + 2 * math.acosh(1 + X) + 3 * math.atanh(X),
    "arcsech(x) + 2*arccsch(x) + 3*arccoth(1/x)": math.acosh(1 / X) + 2 * math.asinh(1 / X) + 3 * math.atanh(X),
    "arctan(x) + arcsin(0.5) + factorial(4)": math.atan(X) + math.pi / 6 + 24,
    "ln(x) + 2*log10(x) + 3*log(2, x)": math.log(X) + 2 * math.log10(X) + 3 * math.log2(X),
    "root(3, x) + sqrt(x) + (-x)^2 - x^-2": X ** (1 / 3) + X**0.5 + X**2 - X**-2,
    "ceil(x) + 10*ceil(-x) + 100*floor(-x)": -99,
    "rem(-7, 5*x) + 10*quotient(-7, 5*x)": -21,
    "min(x, 2, 3) + max(x) - abs(-x)": X,
    "x/(2/x)/3 - (x - (1 - x))": X / (2 / X) / 3 - (2 * X - 1),
    "piecewise(1, xor(x > 0, x > 0.1, true), 2) + piecewise(10, implies(x > 0, false), 20)": 21,
    "(0 < x < 1) + 2*(x != 1) + piecewise(4, x, 0)": 7,
    "pi + exponentiale + 1.47e-9*1e9 + avogadro/1e23": math.pi + math.e + 1.47 + 6.02214179,
}


def test_every_function_has_its_value(tmp_path):
    names = [f"y{n}" for n in range(len(FORMULAS))]
    parts = [parameter("x", X), *map(parameter, names), *map(rule, names, FORMULAS)]
    run = imported(document(*DECAY, *parts), tmp_path).simulate(times=[0, 1], show=names)
    assert dict(zip(FORMULAS, (run[name][0] for name in names), strict=True)) == pytest.approx(FORMULAS, rel=1e-12)


def test_a_reversible_reaction_is_two_flows(tmp_path):
    parts = species("X"), species("Y"), reaction("r", {"X": 1}, {"Y": 1}, "C*(2*X - 3*Y)", reversible="true")
    text = imported_text(document(*parts), tmp_path)
    assert "r: X -> Y at 2*X\nr_reverse: Y -> X at 3*Y\n" in text


def test_the_title_stays_one_string(tmp_path):
    text = imported_text(document(*DECAY, model="id='m' name='A &quot;new&quot;&#10;model \\ # of X'"), tmp_path)
    assert text.startswith("model \"A 'new' model \\ # of X\"\n")


REFUSALS = {
    "algebraic rule 0 = X - a": [A, rule("", "X - a", "algebraicRule")],
    "event late has the delay 2": [A, event("late", "time > 1", {"a": "1"}, delay="2")],
    "rule for a has the delay 1": [A, rule("a", "delay(X, 1)")],
    "function arcsin": [A, rule("a", "arcsin(X)")],
    "function factorial": [A, rule("a", "factorial(X)")],
    "constraint X > 0": [("Constraints", f"<constraint>{mathml('X > 0')}</constraint>")],
    "e has a priority that changes": [
        A,
        event("e", "X < 1", {"a": "1"}, priority="X"),
        event("f", "X < 1", {"a": "2"}),
    ],
    "equal priority": [A, event("e", "X < 1", {"a": "1"}, priority="1"), event("f", "X < 1", {"a": "2"}, priority="1")],
    "a has the value inf": [parameter("a", "INF")],
    "bare has no kinetic law": [("Reactions", "<reaction id='bare' reversible='false'/>")],
    "uses z, which the file does not define": [A, rule("a", "z")],
    "f calls itself": [A, function("f", "lambda(x, f(x))"), rule("a", "f(1)")],
    "defines a value by itself": [A, B, rule("a", "b"), rule("b", "a")],
    "X has a rule, and reactions change it too": [rate("X", "1")],
    "id X is given twice": [parameter("X")],
}


@pytest.mark.parametrize(("message", "parts"), REFUSALS.items(), ids=REFUSALS)
def test_the_rest_is_refused_by_name(message, parts, tmp_path):
    with pytest.raises(ModelError, match=message):
        imported_text(document(*DECAY, *parts), tmp_path)


GOOD = document(*DECAY, model="id='m' name='Café'")
COMP = "<listOfSubmodels xmlns='http://www.sbml.org/sbml/level3/version1/comp/version1'/>"
FAST = (
    GOOD.replace("version2", "version1").replace("version='2'", "version='1'").replace("revers", "fast='true' revers")
)
FAULTY_FILES = {
    r"model.xml:\d+:\d+: error: this is not well-formed XML": GOOD[:-30],
    "not well-formed XML: no element": "",
    "outermost element is <html>": "<html/>",
    "level 1 is not read": "<sbml xmlns='http://www.sbml.org/sbml/level1' level='1' version='2'/>",
    "not valid SBML": GOOD.replace("initialAmount='10'", "initialAmount='ten'"),
    "package comp": GOOD.replace("</model>", f"{COMP}</model>"),
    "decay is marked fast": FAST.replace("<listOfProducts></listOfProducts>", "").replace(
        "<listOfLocalParameters></listOfLocalParameters>", ""
    ),
    "limit of 1000 levels": GOOD.replace("</model>", "<a>" * 2000 + "</a>" * 2000 + "</model>"),
}


@pytest.mark.parametrize(("message", "xml"), FAULTY_FILES.items(), ids=range(len(FAULTY_FILES)))
def test_a_faulty_file_gets_a_clear_error(message, xml, tmp_path):
    with pytest.raises(ModelError, match=message):
        imported_text(xml, tmp_path)


def test_an_external_entity_is_never_read(tmp_path):
    (tmp_path / "private.txt").write_text("private words")
    doctype = f"?><!DOCTYPE sbml [<!ENTITY x SYSTEM '{(tmp_path / 'private.txt').as_uri()}'>]>"
    with pytest.raises(ModelError, match="entities are never read") as caught:
        imported_text(GOOD.replace("?>", doctype).replace("</model>", "<notes>&x;</notes></model>"), tmp_path)
    assert "private words" not in str(caught.value)


@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-16-be"),
        ("ISO-8859-1", "latin-1"),
        ("cp850", "cp850"),
    ],
)
def test_ordinary_encodings_read_alike(declared, saved, tmp_path):
    content = GOOD.replace("UTF-8", declared).replace("\n", "\r\n").encode(saved)
    assert imported_text(content, tmp_path) == imported_text(GOOD, tmp_path)


LEVEL_2 = f"""<sbml xmlns='http://www.sbml.org/sbml/level2/version4' level='2' version='4'><model id='m'>
<listOfCompartments><compartment id='C' size='1'/></listOfCompartments>
<listOfSpecies><species id='X' compartment='C' initialAmount='10'/></listOfSpecies>
<listOfReactions><reaction id='decay' reversible='false'>
<listOfReactants><speciesReference species='X'/></listOfReactants><kineticLaw>{mathml("X")}</kineticLaw>
</reaction></listOfReactions></model></sbml>"""
LAYOUT, RENDER = (
    f"xmlns:{name}='http://www.sbml.org/sbml/level3/version1/{name}/version1'" for name in ("layout", "render")
)
STYLES = """<render:listOfGlobalRenderInformation><render:renderInformation render:id='é'>
<render:listOfUnheardOf/></render:renderInformation></render:listOfGlobalRenderInformation>"""
OLD_STYLES = """<annotation><listOfLayouts xmlns='http://projects.eml.org/bcb/sbml/level2'><annotation>
<listOfGlobalRenderInformation xmlns='http://projects.eml.org/bcb/sbml/render/level2'><unheardOf/>
</listOfGlobalRenderInformation></annotation></listOfLayouts></annotation>"""
DRAWN = {
    "a flag of level 3 in level 2": LEVEL_2.replace("level='2'", f"{LAYOUT} layout:required='false' level='2'"),
    "unknown styles in level 2": LEVEL_2.replace("<model id='m'>", f"<model id='m'>{OLD_STYLES}"),
    "unknown styles in level 3": GOOD.replace(
        "level='3'", f"{LAYOUT} {RENDER} layout:required='false' render:required='false' level='3'"
    ).replace("</model>", f"<layout:listOfLayouts>{STYLES}</layout:listOfLayouts></model>"),
}


@pytest.mark.parametrize("xml", DRAWN.values(), ids=DRAWN)
def test_a_fault_in_a_drawing_is_no_fault_of_the_model(xml, tmp_path):
    assert imported(xml, tmp_path).simulate(times=T)["X"] == pytest.approx(10 * np.exp(-T), rel=1e-5)


def test_a_constant_given_by_a_rule_is_a_parameter(tmp_path):
    model = imported(document(species("X"), A, rule("a", "1/4"), reaction("r", {"X": 1}, {}, "a*X")), tmp_path)
    assert model.parameters["a"] == 0.25
    assert model.simulate({"a": 2}, times=T)["X"] == pytest.approx(10 * np.exp(-2 * T), abs=1e-5)


def test_rate_of_as_copasi_defines_it(tmp_path):
    parts = function("slope", "lambda(x, notanumber)"), A, rule("a", "2*slope(X)")
    run = imported(document(*DECAY, *parts).replace("slope", "rateOf"), tmp_path).simulate(times=T, show="a")
    assert run["a"] == pytest.approx(-20 * np.exp(-T), rel=1e-5)
