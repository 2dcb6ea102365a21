"""Each certificate is true: at random states, against long runs, and far from the given values.

`test_proofs` tries those of the library and of the published models in the same way.
"""

import copy
import random
import re

import numpy as np
import pytest
from analysis import endemic_models
from analysis.theorem_trials import assert_theorems_are_true, false_theorems
from analysis.trials import value_of

from compartmentc.analysis.result import Analysis
from compartmentc.language import parse_system

OPEN = "param L = 10, mu = 0.1\n-> S at L\n"
SIR = f"compartments S = 90, I = 5, R\n{OPEN}param g = 0.4\nI -> R at g each\nS, I, R -> at mu each\n"
LOGISTIC = (
    "compartments S = 50, I = 5, R\nparam r = 0.3, K = 150, mu = 0.1, g = 0.4\n-> S at r*N*(1 - N/K)\n"
    "S -> I at beta*S*I\nI -> R at g each\nS, I, R -> at mu each\n"
)
# With the verdicts that the literature gives, for the disease-free and the endemic state.
PROVED = {
    "sir": (SIR + "param beta = 0.02\nS -> I at beta*S*I", "proved", "proved"),
    "sirs": (SIR + "param beta = 0.02, w = 0.2\nS -> I at beta*S*I\nR -> S at w each", "proved", "proved"),
    "relapse": (SIR + "param beta = 0.02, q = 0.05\nS -> I at beta*S*I\nR -> I at q each", "proved", "proved"),
    "saturating": (SIR + "param beta = 0.02, a = 0.1\nS -> I at beta*S*I/(1 + a*I)", "proved", "proved"),
    "standard incidence": (SIR + "param beta = 2\nS -> I at beta*S*I/N", "proved", "proved"),
    "in equations": (
        "compartments S = 90, E, I = 5\nparam L = 10, mu = 0.1, b = 0.02, k = 0.3, g = 0.4\n"
        "dS/dt = L - b*S*I - mu*S\ndE/dt = b*S*I - (k + mu)*E\ndI/dt = k*E - (g + mu)*I",
        "proved",
        "proved",
    ),
    "ross": (
        "compartments S = 99, I = 1, U = 400, Y\nparam a = 0.001, c = 0.002, r = 0.05, m = 0.1\nS -> I at a*S*Y\n"
        "I -> S at r each\nU -> Y at c*U*I\nY -> U at m each",
        "proved",
        "proved",
    ),
    "ross in shares": (
        "compartments x = 0.1, y\nparam a = 0.4, c = 0.2, r = 0.05, m = 0.1\n"
        "dx/dt = a*y*(1 - x) - r*x\ndy/dt = c*x*(1 - y) - m*y",
        "proved",
        "computed",
    ),
    "lajmanovich and yorke": (
        "dimension sex = f, m\nindex a, b in sex\nparam B[a, b] = [[0.1, 0.5], [0.3, 0.05]], g[a] = [0.2, 0.3]\n"
        "compartments S[a] = 0.9, I[a] = 0.1\nS[a] -> I[a] at S[a]*sum(B[a, b]*I[b] for b)\nI[a] -> S[a] at g[a] each",
        "proved",
        "proved",
    ),
    "vertical transmission": (
        "compartments S = 0.9, E, I = 0.1, R\nparam b = 0.05, q = 0.3 in 0..1, beta = 0.5, k = 0.2, g = 0.1\n"
        "-> S at b*(1 - q*I)\n-> E at q*b*I\nS -> E at beta*S*I\nE -> I at k*E\nI -> R at g*I\nS, E, I, R -> at b each",
        "proved",
        None,
    ),
    "logistic births, below": (LOGISTIC + "param beta = 0.003", "computed", None),
    "logistic births, above": (LOGISTIC + "param beta = 0.02", None, "computed"),
}
# Each has R0 < 1, and a run that does not end at the disease-free state.
ANOTHER_LIMIT = {
    "convex incidence": SIR + "param beta = 0.004, a = 0.5\nS -> I at beta*S*I*(1 + a*I)",
    "limited treatment": SIR + "param beta = 0.02, c = 3\nS -> I at beta*S*I\nI -> R at c*I/(1 + 2*I)",
    "reinfection": SIR + "param beta = 0.004, q = 8\nS -> I at beta*S*I\nR -> I at q*beta*R*I",
    "an allee effect": "compartments S = 300, I = 1\nparam beta = 1e-5, g = 0.1\n"
    "-> S at 0.1*S*(S/200 - 1)*(1 - S/1000)\nS -> I at beta*S*I\nI -> at g each",
    "cases that grow on their own": "compartments S = 90, I = 1\nparam beta = 0.001, g = 0.4, c = 0.01\n"
    f"{OPEN}S -> at mu each\nS -> I at beta*S*I\nI -> at g each\n-> I at c*I^2",
}


def results_of(system):
    return Analysis(system).to_json()


@pytest.mark.parametrize("name", PROVED)
def test_textbook_models_get_their_theorems(name):
    text, *bases = PROVED[name]
    results = results_of(system := parse_system(text))
    assert [each["basis"] if each["holds"] else None for each in results["global_stability"].values()] == bases
    assert_theorems_are_true(system, results)


@pytest.mark.parametrize("first", [0, *(pytest.param(at, marks=pytest.mark.exhaustive) for at in range(8, 48, 8))])
def test_theorems_of_generated_models_are_true(first):
    proofs = 0
    for seed in range(first, first + 8):
        system = parse_system(endemic_models.generate(random.Random(seed)).text(as_equations=seed % 2))
        assert_theorems_are_true(system, results := results_of(system))
        proofs += sum(bool(each["holds"]) for each in results["global_stability"].values())
    assert proofs >= 2


@pytest.mark.parametrize("name", ANOTHER_LIMIT)
def test_no_theorem_where_there_is_another_limit(name):
    analysis = Analysis(parse_system(ANOTHER_LIMIT[name]))
    found = analysis.global_stability
    assert analysis.r0.value < 1
    assert not found.disease_free.holds and not found.endemic.holds
    assert found.disease_free.holds is False or name == "an allee effect"


def test_a_backward_bifurcation_refutes_the_theorem_at_any_r0():
    text = ANOTHER_LIMIT["convex incidence"].replace("beta = 0.004", "beta = 0.02")
    found = Analysis(parse_system(text)).global_stability.disease_free
    assert (found.holds, found.applies, "backward" in found.statement) == (False, False, True)


def test_a_face_without_predators_and_round_off_refute_nothing():
    """The predator holds its prey at one level, so a is 0. Cases persist only where it is absent."""
    text = (
        "compartments S = 0.9, I = 0.01, P = 0.2\nparam L = 1, mu = 0.1, beta = 0.1, d = 0.5, a = 1, c = 0.5, m = 0.2\n"
        "dS/dt = L - mu*S - beta*S*I - a*S*P\ndI/dt = beta*S*I - d*I\ndP/dt = c*a*S*P - m*P"
    )
    analysis = Analysis(parse_system(text))
    assert (analysis.bifurcation.a.value, analysis.bifurcation.direction) == (0, None)
    assert analysis.global_stability.disease_free.holds is None


def test_a_cycle_refutes_the_endemic_theorem(parse):
    """Immunity that lasts through many stages acts as a delay (Hethcote, Stech and van den Driessche 1981)."""
    model = parse(
        "dimension stage = 1..10\nindex k in stage\ncompartments S = 0.9, I = 0.1, R[k]\nparam beta = 2, w = 0.4\n"
        "S -> I at beta*S*I\nI -> R[1] at I\nR[k] -> R[k + 1] at w each\nR[10] -> S at w each"
    )
    late = model.simulate(times=np.arange(300, 340))["I"]
    found = model.analyze().global_stability.endemic
    assert late.max() > 2 * late.min()
    assert (found.holds, "cycle" in found.statement) == (False, True)


@pytest.mark.parametrize(
    ("extra", "why"),
    [("at 5: set beta = 1", "change over time"), ("I -> R at 0.1*I^1.5", "form that the proofs do not take")],
)
def test_what_is_not_decided_says_why(extra, why):
    results = results_of(parse_system(f"{PROVED['sir'][0]}\n{extra}".replace("0.02", "0.2")))
    found = results["global_stability"]["endemic"]
    assert (found["holds"], found["basis"], found["function"]) == (None, "undecided", None)
    assert why in found["statement"]


@pytest.mark.parametrize("beta", ["beta = 3e-4", "beta = 1e-5", "beta"])
def test_no_theorem_about_an_equilibrium_that_never_exists(beta):
    """Births only replace the natural deaths, so the total falls for as long as there are cases."""
    text = (
        f"compartments S = 990, I = 10, R\nparam mu = 0.02, g = 0.1, d = 0.05, {beta}\n-> S at mu*N\n"
        "S, I, R -> at mu each\nS -> I at beta*S*I\nI -> R at g each\nI -> at d each"
    )
    assert Analysis(parse_system(text)).global_stability.endemic.holds is None


def test_the_weights_of_seir_are_those_of_korobeinikov():
    """1, 1 and (k + mu)/k: each is the slope of the function far out."""
    system = parse_system(PROVED["in equations"][0])
    function = results_of(system)["global_stability"]["endemic"]["function"]
    values = {"L": 7, "mu": 0.2, "b": 0.5, "k": 0.6, "g": 0.1, "S": 1, "E": 1, "I": 1}
    slopes = [value_of(function, values | {name: 1e12}) / 1e12 for name in "SEI"]
    assert slopes == pytest.approx([1, 1, 0.8 / 0.6])


def test_the_region_has_the_bounds_and_the_ceiling():
    assert "S ≤ L/mu" in Analysis(parse_system(PROVED["sir"][0])).global_stability.disease_free.region
    region = Analysis(parse_system(PROVED["logistic births, below"][0])).global_stability.disease_free.region
    ceiling = re.search(r"with S \+ I \+ R ≤ (.*?) and", region)[1]
    assert value_of(ceiling, {"r": 0.5, "K": 10, "mu": 0.1}) == pytest.approx(8)


@pytest.mark.parametrize(
    ("state", "spoil", "fault"),
    [
        ("endemic", lambda function: f"{function} + 3*(I - 1 - log(I))", "rises"),
        ("disease_free", lambda function: f"{function} + 50*E", "rises"),
        ("disease_free", lambda function: f"-({function})", "not positive"),
    ],
)
def test_a_planted_fault_is_found(state, spoil, fault):
    results = results_of(system := parse_system(PROVED["in equations"][0]))
    theorem = results["global_stability"][state]
    theorem["function"] = spoil(theorem["function"])
    assert fault in str(false_theorems(system, results, random.Random(1))[0])


def test_a_planted_theorem_is_found():
    results = results_of(system := parse_system(ANOTHER_LIMIT["reinfection"].replace("q = 8", "q = 40")))
    borrowed = copy.deepcopy(results_of(parse_system(PROVED["sir"][0]))["global_stability"]["disease_free"])
    results["global_stability"]["disease_free"] = borrowed | {"function": None, "applies": True}
    assert "another limit" in str(false_theorems(system, results, random.Random(1))[0])
