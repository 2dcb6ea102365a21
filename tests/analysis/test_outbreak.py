"""The first weeks: against closed forms, the growth of a tiny seed, and exact stochastic runs."""

import math

import numpy as np
import pytest
from analysis.trials import value_of

SEIR = """
compartments S = 1e9, E, I, R
param beta = 0.6, k = 0.25, g = 0.2, d = 0.05
let N = S + E + I + R
"""
FLOWS = SEIR + "S -> E at beta*S*I/N\nE -> I at k each\nI -> R at g each\nE, I -> at d each"
EQUATIONS = SEIR + "dS/dt = -beta*S*I/N\ndE/dt = beta*S*I/N - (k + d)*E\ndI/dt = k*E - (g + d)*I\ndR/dt = g*I"
VECTORS = """
compartments S = 1e9, I, U = 2e9, Y
param a = 0.3, c = 0.25, r = 0.1, m = 0.2
S -> I at a*S*Y/1e9
I -> at r each
U -> Y at c*U*I/1e9
Y -> at m each
"""
GROUPS = """
dimension age = young, old
index a, b in age
param C[a, b] = [[0.16, 0.3], [0.2, 0.1]], g[a] = [0.2, 0.25]
compartments S[a] = 1e9, I[a]
S[a] -> I[a] at S[a]*sum(C[a, b]*I[b] for b)/1e9
I[a] -> at g[a] each
"""
MODELS = {
    "flows": FLOWS,
    "equations": EQUATIONS,
    "vectors": VECTORS,
    "groups": GROUPS,
    "bursting": "compartments T = 1e9, I, V\nT + V -> I at 4e-10*T*V\nI -> 5 V at 0.5*I\nV -> at 0.7*V",
    "budding": "compartments T = 1e9, I, V\nT + V -> I at 4e-10*T*V\nI -> at 0.5*I\n-> V at 2.5*I\nV -> at 0.7*V",
}


@pytest.mark.parametrize("text", [FLOWS, EQUATIONS], ids=["flows", "equations"])
def test_seir_has_its_closed_forms(parse, text):
    found = parse(text).analyze().to_json()["outbreak"]
    expected = {
        "growth_rate": "(sqrt((k - g)^2 + 4*beta*k) - k - g)/2 - d",
        "doubling_time": "log(2)/((sqrt((k - g)^2 + 4*beta*k) - k - g)/2 - d)",
        "generation_time": "1/(k + d) + 1/(g + d)",
        "I": "(k + d)*(g + d)/(beta*k)",
        "E": "d/(k + d) + (g + d)/beta",
    }
    given, others = {"beta": 0.6, "k": 0.25, "g": 0.2, "d": 0.05}, {"beta": 2.0, "k": 0.7, "g": 0.3, "d": 0.2}
    for name, formula in expected.items():
        quantity = (found | found["extinction"])[name]
        assert quantity["value"] == pytest.approx(value_of(formula, given))
        assert value_of(quantity["formula"], others) == pytest.approx(value_of(formula, others))


def test_hosts_and_vectors_have_the_chances_of_bartlett(parse):
    analysis, to_vectors, to_hosts = parse(VECTORS).analyze(), 0.5 / 0.1, 0.3 / 0.2
    chances = {name: each.value for name, each in analysis.outbreak.extinction.items()}
    expected = {
        "I": (to_hosts + 1) / (to_hosts * (to_vectors + 1)),
        "Y": (to_vectors + 1) / (to_vectors * (to_hosts + 1)),
    }
    assert chances == pytest.approx(expected)
    assert analysis.outbreak.generation_time.value == pytest.approx((1 / 0.1 + 1 / 0.2) / 2)
    assert [each.value for each in analysis.type_numbers.values()] == pytest.approx([to_vectors * to_hosts] * 2)


@pytest.mark.parametrize("name", MODELS)
def test_the_growth_rate_is_that_of_a_tiny_seed(parse, name):
    model = parse(MODELS[name])
    analysis = model.analyze()
    seeded = analysis.infected[0]
    before, after = model.simulate({seeded: 1e-12}, times=[50, 60], method="rk4", dt=0.05)[seeded]
    assert analysis.outbreak.growth_rate.value == pytest.approx(math.log(after / before) / 10, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "runs"), [("flows", 600), *(pytest.param(name, 20_000, marks=pytest.mark.exhaustive) for name in MODELS)]
)
@pytest.mark.filterwarnings("ignore:the condition to stop at")
def test_the_chances_are_those_of_exact_runs(parse, name, runs):
    model = parse(MODELS[name])
    chances = model.analyze().outbreak.extinction
    cases = " + ".join(chances)
    for seeded, chance in chances.items():
        # From 30 cases, fewer than one chain in a thousand would still die out.
        run = model.simulate({seeded: 1}, method="ssa", runs=runs, seed=4, times=[1e4], until=f"{cases} >= 30")
        error = math.sqrt(chance.value * (1 - chance.value) / runs)
        assert np.mean(run.ends == 1e4) == pytest.approx(chance.value, abs=3.5 * error)


def test_the_generation_time_is_the_slope_of_r0_in_the_growth_rate(parse):
    """Discounting at a rate s lowers ln R0 by s times the generation time, as s tends to 0."""
    new, exits = np.array([[0.16, 0.3], [0.2, 0.1]]), np.array([0.2, 0.25])
    up, down = (np.log(np.linalg.eigvals(new / (exits + s)).max()) for s in (-1e-6, 1e-6))
    assert parse(GROUPS).analyze().outbreak.generation_time.value == pytest.approx((up - down) / 2e-6)


def test_control_of_one_type_by_its_number_reaches_the_threshold(parse):
    model = parse(GROUPS)
    for name, number in model.analyze().type_numbers.items():
        assert model.analyze({name.replace("I", "S"): 1e9 / number.value}).r0.value == pytest.approx(1)


def test_a_type_has_no_number_where_the_others_keep_the_infection_going(parse):
    found = parse(GROUPS).analyze({"C[young,young]": 0.3}).type_numbers
    assert found["I[young]"].value == pytest.approx(1.5 + 1.2 * 1 / (1 - 0.4))
    assert (found["I[old]"].value, "infinite" in found["I[old]"].reason) == (None, True)


def test_below_the_threshold_every_chain_dies_out(parse):
    found = parse(FLOWS).analyze({"beta": 0.1}).outbreak
    assert [each.value for each in found.extinction.values()] == [1, 1]
    assert (found.growth_rate.value < 0, found.doubling_time.value) == (True, None)


def test_one_case_has_no_size_between_populations_in_shares(parse):
    text = "compartments x = 0.1, y\ndx/dt = 0.4*y*(1 - x) - 0.05*x\ndy/dt = 0.2*x*(1 - y) - 0.1*y"
    found = parse(text).analyze().outbreak.extinction["x"]
    assert (found.value, "in counts" in found.reason) == (None, True)


@pytest.mark.parametrize(
    "rates",
    [
        "S -> I at beta*S*I/1000\nI -> R at 0.1*I\n-> C at beta*S*I/1000",
        "dS/dt = -beta*S*I/1000\ndI/dt = beta*S*I/1000 - 0.1*I\ndR/dt = 0.1*I\ndC/dt = beta*S*I/1000",
    ],
    ids=["flows", "equations"],
)
def test_a_counter_of_cases_changes_neither_the_final_size_nor_the_advice(parse, rates):
    analysis = parse(f"compartments S = 990, I = 10, R, C\nparam beta = 0.5\n{rates}").analyze()
    cases = analysis.final_size.cases
    assert 990 - cases == pytest.approx(990 * math.exp(-5 * (cases + 10) / 1000), rel=1e-5)
    assert "lower beta" in analysis.brief()
