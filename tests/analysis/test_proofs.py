"""What is marked as proved is true, and a formula holds near the given values."""

import copy
import json
import random
import re
from pathlib import Path

import numpy as np
import pytest
from analysis.epidemic_models import KNOWN
from analysis.theorem_trials import assert_theorems_are_true
from analysis.trials import NEAR, false_results, other_values, value_of
from reference import CASES

import compartmentc as cc
from compartmentc.analysis import reproduction_numbers
from compartmentc.analysis.result import Analysis
from compartmentc.language import library, load_system, parse_system

CASE_FILES = {
    f"{path.parent.name}/{path.stem}": path
    for folder in ("analysis", "equations", "meaning", "published", "theorems")
    for path in sorted(CASES.glob(f"{folder}/*.cmp"))
    if "compartments" in path.read_text(encoding="utf-8") and path.stem not in library()
}
BIRTHS = "-> S at b*N\nS, I, R -> at mu each\nI -> R at gamma*I\nI -> at d*I\n"
EQUAL_BIRTHS = "compartments S = 990, I = 10, R\nparam b = 0.02, mu = 0.02, gamma = 0.1, d = 0.05\n" + BIRTHS
SPECIAL = {
    "births equal deaths": EQUAL_BIRTHS + "param beta = 0.3\nS -> I at beta*S*I/N",
    "and mass action": EQUAL_BIRTHS + "param beta = 3e-4\nS -> I at beta*S*I",
    "and full coverage": "compartments S = 9, I = 1, V\nparam b = 0.1, mu = 0.1, p = 1, w = 0.1, beta = 0.2\n"
    "-> S at (1 - p)*b*N\n-> V at p*b*N\nV -> S at w*V\nS -> I at beta*S*I\nS, I, V -> at mu each",
    "no imports": "compartments S = 9, I = 1\nparam m = 0, beta = 0.2, g = 1\nS -> I at beta*S*I + m*S\nI -> S at g*I",
    "no relapse or waning": "compartments S = 9, I = 1, R\nparam r = 0, w = 0, beta = 0.2, g = 1, mu = 0.1\n"
    "-> S at 1\nS -> I at beta*S*I\nI -> R at g*I\nR -> I at r*R\nR -> S at w*R\nS, I, R -> at mu each",
    "a total that is N": "compartments S = 9, I = 1\nparam N = 10, beta = 2, g = 1\n"
    "S -> I at beta*S*I/N\nI -> S at g*I",
    "an exponent of 1": KNOWN["power of one"].text,
    "shares that add up to 1": "compartments S = 9, I = 1, V, W\nparam p = 0.7, q = 0.3, beta = 0.3, mu = 0.1\n"
    "-> S at 1 - p - q\n-> V at p\n-> W at q\nV -> S at 0.1*V\nS -> I at beta*S*I\nS, I, V, W -> at mu each",
    "named like strains": "compartments S = 9, I_1 = 1, I_2 = 1, R_1, R_2\nparam b1 = 0.2, b2 = 0.3, g = 1\n"
    "-> S at 1\nS -> I_1 at b1*S*I_1\nS -> I_2 at b2*S*I_2\nI_1 -> R_1 at g*I_1\nI_2 -> R_2 at g*I_2\n"
    "S, I_1, I_2, R_1, R_2 -> at 0.1 each",
    "logistic hosts": KNOWN["logistic hosts"].text,
    "silenced": KNOWN["silenced"].text,
}
SYSTEMS = [
    *(pytest.param(path, id=name) for name, path in library().items()),
    *(pytest.param(path, id=name, marks=pytest.mark.exhaustive) for name, path in CASE_FILES.items()),
    *(pytest.param(text, id=name) for name, text in SPECIAL.items()),
]


def results_of(text):
    return Analysis(parse_system(text)).to_json()


@pytest.mark.filterwarnings("ignore:lsoda")
@pytest.mark.parametrize("source", SYSTEMS)
def test_formulas_and_proofs_hold_at_other_values(source):
    system = load_system(source) if isinstance(source, Path) else parse_system(source)
    results, draw = Analysis(system).to_json(), random.Random(1)
    if results["odes"] is None or np.isnan(system.parameter_values).any():
        assert results["r0"]["formula"] is None or results["r0"]["value"] is None
        return
    found, checks = false_results(system, results, draw)
    assert (found, checks > 10) == ([], True)
    assert_theorems_are_true(system, results, may_ring=True)
    if (formula := results["r0"]["formula"]) and results["r0"]["value"] is not None:
        values = other_values(system, results["r0"]["assumes"], draw, NEAR)
        assert [value_of(formula, values)] == pytest.approx(reproduction_numbers(system, [[*values.values()]]))


def negated(formula):
    return [negated(part) for part in formula] if isinstance(formula, list) else f"-({formula})"


def doubled(formula):
    return f"2*({formula})"


def reversed_verdict(statement):
    return statement.replace("locally stable", "unstable").replace("and unstable", "and stable")


FAULTS = {
    "stability.jacobian.formula": (negated, "jacobian"),
    "stability.at_disease_free.formula": (negated, "jacobian"),
    "stability.factors.0.coefficients.0": (doubled, "characteristic_polynomial"),
    "stability.polynomial": (doubled, "characteristic_polynomial"),
    "stability.factors.0.conditions.0.claim.statement": (lambda _: "never holds", "hurwitz_conditions"),
    "stability.factors.0.conditions.0.name": (negated, "hurwitz_conditions"),
    "stability.verdict.statement": (reversed_verdict, "verdict"),
    "endemic_polynomials.0.coefficients.0.formula": (doubled, "endemic_polynomials"),
    "endemic_polynomials.0.state.S": (doubled, "endemic_polynomials"),
    "disease_free.S.formula": (doubled, "disease_free"),
    "next_generation.V.formula": (negated, "next_generation"),
    "thresholds.beta.formula": (doubled, "thresholds_and_elasticities"),
    "elasticities.mu.formula": (negated, "thresholds_and_elasticities"),
    "feasibility.totals.0.bound.formula": (lambda bound: f"0.1*{bound}", "feasibility"),
    "bifurcation.direction": (lambda _: "backward", "bifurcation"),
}


@pytest.fixture(scope="module")
def malaysia():
    system = load_system("seirs_malaysia")
    return system, Analysis(system).to_json()


@pytest.mark.parametrize("path", FAULTS)
def test_a_planted_fault_is_found(malaysia, path):
    (spoil, check), node = FAULTS[path], copy.deepcopy(malaysia[1])
    results, (*parents, last) = node, [int(key) if key.isdigit() else key for key in path.split(".")]
    for key in parents:
        node = node[key]
    node[last] = spoil(node[last])
    assert check in [text.partition(":")[0] for text in false_results(malaysia[0], results, random.Random(1))[0]]


def test_a_claim_that_rests_on_equal_values_is_false_without_them():
    system = parse_system(SPECIAL["births equal deaths"])
    results = Analysis(system).to_json()
    conditions = [each["claim"] for factor in results["stability"]["factors"] for each in factor["conditions"]]
    assert {tuple(claim["assumes"]) for claim in conditions if claim["basis"] == "proved"} == {("b = mu",)}
    unstated = json.loads(json.dumps(results).replace('"b = mu"', ""))
    assert "hurwitz_conditions" in str(false_results(system, unstated, random.Random(1), trials=40)[0])


@pytest.mark.parametrize(
    ("name", "formula", "assumes"),
    [
        ("births equal deaths", "beta/(gamma + mu + d)", []),
        ("and mass action", "1000*beta/(gamma + mu + d)", ["b = mu"]),
        ("and full coverage", "10*beta*(1 - p*mu/(mu + w))/mu", ["b = mu"]),
        ("no imports", "10*beta/g", ["m = 0"]),
        ("no relapse or waning", "beta/mu/(g + mu - g*r/(r + w + mu))", []),
        ("a total that is N", "beta/g", ["N = S(0) + I(0)"]),
        ("an exponent of 1", "beta/gamma", ["a = 1"]),
        ("shares that add up to 1", "beta*(1 - p - q + 0.1*p/(0.1 + mu))/mu^2", []),
        ("silenced", "beta/(gamma + 0.1)", []),
    ],
)
def test_r0_is_general_or_says_what_it_assumes(name, formula, assumes):
    system, draw = parse_system(SPECIAL[name]), random.Random(2)
    r0, values = results_of(SPECIAL[name])["r0"], other_values(system, assumes, draw, 1.5)
    assert r0["assumes"] == assumes
    assert value_of(r0["formula"], values) == pytest.approx(value_of(formula, values))


def test_each_form_of_the_output_states_the_equality():
    model = cc.parse(SPECIAL["and mass action"])
    text = " ".join(str(model.analyze()).split())
    assert re.search(r"R0 = 1000\*beta/\(mu \+ gamma \+ d\) [^.]*this holds where b = mu", text)
    assert "(proved wherever b = mu)" in text
    assert "this holds where" in model.export("latex") and "proved wherever" in model.report(to=1)
    with pytest.warns(cc.ModelWarning, match="only where b = mu"):
        assert model.r0.free_symbols


def test_a_bound_that_needs_births_above_deaths_is_not_called_proved():
    (total,) = results_of(SPECIAL["logistic hosts"])["feasibility"]["totals"]
    assert (total["bound"]["value"], total["basis"]) == (pytest.approx(800), "computed")


def test_larvae_count_for_their_chance_of_growing_up():
    """Adults A and larvae L keep A + m*L/(m + d), and rest at L = k*A/m."""
    text = (
        "compartments L = 50, U = 90, Y = 10\nparam m = 0.2, d = 0.1, k = 0.05, beta = 0.01\n"
        "-> L at k*(m + d)/m*(U + Y)\nL -> U at m*L\nL -> at d*L\nU -> Y at beta*U*Y\nU, Y -> at k each"
    )
    values = {"m": 0.3, "d": 0.4, "k": 0.07, "beta": 0.02}
    expected = value_of("beta/k*(100 + 50*m/(m + d))/(1 + k/(m + d))", values)
    assert value_of(results_of(text)["r0"]["formula"], values) == pytest.approx(expected)
