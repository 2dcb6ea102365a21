"""The analysis in words: its short names, its advice, and its fit to a terminal and a notebook."""

import copy
import itertools
import pickle
import random
import re

import pytest
from analysis import endemic_models, test_periodic
from analysis.test_global_stability import PROVED
from analysis.theorem_trials import names_in
from analysis.trials import value_of

import compartmentc as cc

MALARIA = """
time from 0 to 100 in days
compartments Sh = 900, Eh, Ih = 10, Rh, Sv = 4000, Ev, Iv
param Lh = 0.04, mh = 4e-5, Lv = 400, mv = 0.1, a = 0.5, b = 0.2 in 0..1, c = 0.3 in 0..0.9, kh = 0.1, kv = 0.1
param g = 0.01, d = 1e-4, w = 0.003, u = 0 "insecticide", nets = 0.1 in 0..1
let Nh = Sh + Eh + Ih + Rh
-> Sh at Lh
-> Sv at Lv
Sh -> Eh at (1 - nets)*a*b*Sh*Iv/Nh
Sv -> Ev at (1 - nets)*a*c*Sv*Ih/Nh
Eh -> Ih at kh each
Ev -> Iv at kv each
Ih -> Rh at g each
Ih -> at d each
Rh -> Sh at w each
Sh, Eh, Ih, Rh -> at mh each
Sv, Ev, Iv -> at mv + u each
"""
TEXTS = {
    "malaria": MALARIA,
    **{name: PROVED[name][0] for name in ("sirs", "saturating", "ross", "in equations")},
    **{f"generated {seed}": endemic_models.generate(random.Random(seed)).text() for seed in (26, 85, 100)},
}


def section(text, title):
    return re.search(rf"^{title}\n((?:(?: .*)?\n)*)", text, re.MULTILINE)[1]


def equations(text):
    """Each as its sides, without the sign that a proof ends on."""
    found = re.findall(r"^ {6,}([\w/~]+) = (.*?)(?: [≤≥] 0)?$", text, re.MULTILINE)
    return [(left, right.split(" = ")) for left, right in found]


@pytest.fixture(scope="module", params=TEXTS)
def written(request, parse):
    """A model's analysis and text, and the value of each name that the text defines."""
    model = parse(TEXTS[request.param])
    analysis = model.analyze()
    text, values = str(analysis), dict(model.parameters) | {"R0": analysis.r0.value}
    values |= {f"{name}_star": level for name, level in analysis.equilibria.found[-1].state.items()}
    values["N_star"] = sum(analysis.equilibria.found[-1].state.values())
    for _, (left, (right, *_)) in itertools.product(range(4), equations(text)):
        if left not in values and names_in(right) - {"sqrt", "min"} <= values.keys():
            values[left] = value_of(right, values)
    return analysis, text, values


def test_each_formula_gives_the_number_beside_it(written):
    _, text, values = written
    tried = 0
    for left, sides in equations(text.replace(section(text, "Bifurcation"), "")):
        if len(sides) > 1 and re.fullmatch(r"[-\d.e+]+", sides[-1]):
            assert value_of(sides[-2], values) == pytest.approx(float(sides[-1]), rel=1e-5, abs=1e-12), left
            tried += 1
    assert tried > 8


def test_each_short_name_is_defined_once(written):
    _, text, _ = written
    used = set(re.findall(r"\b(?:[khdz]\d+|\w+_dfe|K_\d_\d)\b", text))
    defined = [left for left, _ in equations(text) if left in used]
    assert sorted(defined) == sorted(used)


def test_the_printed_derivative_is_that_of_the_printed_function(written):
    analysis, text, values = written
    if not analysis.global_stability.endemic.holds:
        assert "dL/dt" not in text
        return
    proof = dict(equations(section(text, "Global stability").rpartition("Theorem")[2].replace("L~", "L")))
    values = values | {name: value_of(proof[name][0], values) for name in proof if name.startswith("c_")}
    state = {
        name: level * (0.5 + at / 7) for at, (name, level) in enumerate(analysis.equilibria.found[-1].state.items())
    }
    for members, level in re.findall(r"(\w+(?: \+ \w+)+) = ([\w/]+)", analysis.global_stability.endemic.region):
        scale = value_of(level, values) / value_of(members, state)
        state |= {name: scale * state[name] for name in members.split(" + ")}

    def at(formula, state):
        opened = re.sub(r"\bg\(((?:[^()]|\([^()]*\)|\((?:[^()]|\([^()]*\))*\))*)\)", r"(\1 - 1 - log(\1))", formula)
        return value_of(opened, values | state | {"N": sum(state.values())})

    slope = {name: at(analysis.text(analysis.odes[name]), state) for name in state}
    after, before = ({name: state[name] + step * slope[name] for name in state} for step in (1e-6, -1e-6))
    change = (at(proof["L"][0], after) - at(proof["L"][0], before)) / 2e-6
    assert at(proof["dL/dt"][0], state) == pytest.approx(change, rel=1e-5)


def test_the_centre_manifold_step_can_be_followed(written):
    analysis, text, values = written
    found, steps = analysis.bifurcation, dict(equations(section(text, "Bifurcation")))
    parts = {f"{name}_{at}": x for name, vector in (("v", found.left), ("w", found.right)) for at, x in vector.items()}
    values = {name: x for name, x in values.items() if name != "R0"} | parts | {found.parameter: found.critical}
    formula = (steps.get("a~") or steps["a"])[0]
    assert names_in(formula) & parts.keys()
    assert value_of(formula, values) == pytest.approx(found.a.value, rel=1e-5)


def test_r0_is_as_short_as_an_author_writes_it_and_the_json_keeps_the_models_names(parse):
    model = parse(MALARIA)
    analysis = model.analyze()
    (formula,) = re.findall(r"R0 = rho\(K\) = (.*) = ", str(analysis))
    assert len(formula) < 80
    assert names_in(analysis.to_json()["r0"]["formula"]) <= {*model.parameters, "sqrt"}


def test_the_advice_has_what_is_switched_off_and_no_births_or_latency(parse):
    analysis = parse(MALARIA).analyze()
    advice = re.findall(r"- (?:raise|lower) (\w+).* to (?:above|below) ([\d.e-]+\d)", analysis.brief())
    assert [name for name, _ in advice] in (["u", "nets", "b"], ["u", "nets", "c"])
    for name, value in advice:
        assert parse(MALARIA).analyze({name: float(value)}).r0.value == pytest.approx(1, rel=1e-5)


def test_a_latent_period_of_centuries_is_no_advice(parse):
    analysis = parse(MALARIA).analyze()
    assert 1 / analysis.thresholds["kh"].value > 100 * 365
    assert "kh" not in analysis.brief().partition("To bring")[2]


@pytest.mark.parametrize(
    ("declared", "advised"),
    [
        ("g = 0.1, d = 0.05", ["beta"]),
        ("g = 0.1, d = 0", ["beta"]),
        ('g = 0.1 "recovery", d = 0.05 in 0..1 "death from the disease"', ["beta", "g"]),
        ('g = 0.1 "progression to AIDS", d = 0 "death by culling"', ["d", "beta"]),
    ],
)
def test_the_advice_is_never_more_deaths(parse, declared, advised):
    flows = "S -> I at beta*S*I/1000\nI -> R at g each\nI -> D at d each"
    brief = parse(f"compartments S = 999, I = 1, R, D\nparam beta = 0.3, {declared}\n{flows}").analyze().brief()
    assert re.findall(r"- (?:raise|lower) (\w+)", brief) == advised


def test_an_outbreak_among_the_immune_is_said_not_to_grow(parse):
    model = parse("compartments S = 199, I = 1, R = 800\nS -> I at 0.3*S*I/N\nI -> R at 0.1*I")
    assert "R_t = 0.597, so this outbreak does not grow" in " ".join(model.analyze().brief().split())
    assert "R_t" not in model.analyze({"R": 0}).brief()


def test_a_part_of_a_model_that_repeats_says_that_it_is_of_the_start(parse):
    analysis = parse(test_periodic.SEIR).analyze()
    parts = analysis.r0, analysis.thresholds["beta"], analysis.equilibria, analysis.outbreak.growth_rate
    assert ["held as at the start" in part._repr_html_() for part in parts] == [True, True, True, False]


@pytest.mark.parametrize("columns", [50, 80])
def test_it_fits_the_terminal_and_ends_on_the_answer(parse, monkeypatch, columns):
    analysis = parse(MALARIA).analyze()
    unbroken = str(analysis)
    monkeypatch.setenv("COLUMNS", str(columns))
    text = str(analysis)
    assert max(map(len, text.splitlines())) <= columns
    assert text.endswith(section(text, "Summary"))
    assert "".join(section(text, "Equations").split()) == "".join(section(unbroken, "Equations").split())


def test_the_brief_form_is_the_summary(command):
    whole, brief = (command("analyze", "sis", *options).stdout for options in ([], ["--brief"]))
    assert " ".join(section(whole, "Summary").split()) in " ".join(brief.split())
    assert len(brief.splitlines()) < 12
    assert "drop one" in command("analyze", "sis", "--brief", "--json", status=2).stderr


def test_each_part_shows_itself_in_a_notebook_and_is_still_a_plain_value():
    analysis = cc.load("sis").analyze()
    parts = "r0 thresholds elasticities disease_free next_generation equilibria stability global_stability outbreak"
    for part in (*(getattr(analysis, name) for name in parts.split()), analysis.global_stability.endemic):
        assert "<math" in part._repr_html_()
        assert pickle.loads(pickle.dumps(part)) == part == copy.deepcopy(part)
    assert "Theorem" in analysis.global_stability._repr_html_()
