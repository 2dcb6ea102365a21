"""Several strains: each one's thresholds, bifurcation and invasion number."""

import math

import pytest
from analysis.trials import value_of

VALUES = {"a": 0.6, "b": 0.3, "gA": 0.19, "gB": 0.14, "mu": 0.01}
HEAD = (
    f"param {', '.join(f'{name} = {x}' for name, x in VALUES.items())}\ncompartments S = 0.98, A = 0.01, B = 0.01, R\n"
)
FLOWS = (
    f"{HEAD}-> S at mu\nS -> A at a*S*A\nS -> B at b*S*B\nA -> R at gA each\nB -> R at gB each\n"
    "S, A, B, R -> at mu each\n"
)
EQUATIONS = (
    f"{HEAD}dS/dt = mu - a*S*A - b*S*B - mu*S\ndA/dt = a*S*A - (gA + mu)*A\ndB/dt = b*S*B - (gB + mu)*B\n"
    "dR/dt = gA*A + gB*B - mu*R"
)
COINFECTION = """
compartments S = 1, A, B, C
param a = 0.9, b = 0.15, mu = 0.1, g = 0.1, q = 3
let fA = a*(A + C)
let fB = b*(B + C)
-> S at mu
S -> A at fA*S
S -> B at fB*S
A -> C at q*fB*A
B -> C at fA*B
A, B -> S at g each
C -> A at g each
S, A, B, C -> at mu each
"""


@pytest.mark.parametrize("text", [FLOWS, EQUATIONS], ids=["flows", "equations"])
def test_with_full_cross_immunity_each_invades_by_the_ratio_of_their_numbers(parse, text):
    results = parse(text).analyze().to_json()
    first, second = results["strains"]
    assert [each["invasion"]["value"] for each in (first, second)] == pytest.approx([3 / 2, 2 / 3])
    others = {"a": 2.0, "b": 1.0, "gA": 0.3, "gB": 0.1, "mu": 0.1}
    assert value_of(first["invasion"]["formula"], others) == pytest.approx(1)
    assert (first["thresholds"]["a"]["value"], second["thresholds"]["gB"]["value"]) == pytest.approx((0.2, 0.29))
    own = [(each["bifurcation"]["parameter"], each["bifurcation"]["direction"]) for each in (first, second)]
    assert own == [("a", "forward"), ("b", "forward")]
    assert (results["bifurcation"]["parameter"], results["bifurcation"]["critical"]) == ("a", pytest.approx(0.2))


def test_the_advice_takes_the_strains_one_at_a_time(parse):
    brief = " ".join(parse(FLOWS).analyze().brief().split())
    assert "lower a from 0.6 to below 0.2" in brief and "lower b from 0.3 to below 0.15" in brief


def test_the_text_says_which_can_invade(parse):
    text = " ".join(str(parse(FLOWS).analyze()).split())
    assert "R_1_inv = a*k2/(b*k1) = 1.5" in text
    assert "The strain in A can invade the equilibrium where B has cases" in text
    assert "The strain in B cannot invade the equilibrium where A has cases" in text
    assert "along b, at 0.15, where R_2 = 1, is forward" in text


def test_one_strain_may_be_backward_beside_another(parse):
    strains = parse(f"{FLOWS}R -> B at 5*b*R*B").analyze().strains
    assert [each.bifurcation.direction for each in strains] == ["forward", "backward"]
    # Where A has settled, S is 1/3 and R is 19/30.
    assert strains[1].invasion.value == pytest.approx(0.3 * (1 / 3 + 5 * 19 / 30) / 0.15)


def test_superinfection_counts_as_new_cases_of_one_and_a_loss_to_the_other(parse):
    strains = parse(f"{FLOWS}A -> B at 4*b*A*B").analyze().strains
    # On its own, A settles at 1/30 and B at 1/30.
    expected = [0.6 * 0.5 / (0.2 + 1.2 / 30), 0.3 * (1 / 3 + 4 / 30) / 0.15]
    assert [each.invasion.value for each in strains] == pytest.approx(expected)


def test_a_strain_that_cannot_spread_alone_holds_its_size_at_an_invasion_number_of_one(parse):
    model = parse(COINFECTION)
    (strain,) = (each for each in model.analyze().strains if "B" in each.compartments)
    assert strain.number.value < 1 < strain.invasion.value
    values = {"b": 0.15 / strain.invasion.value, "S": 2 / 9, "A": 7 / 9, "B": 1e-30}
    early, late = model.simulate(values, times=[100, 200], method="rk4", dt=0.2)["C"]
    assert math.log(late / early) == pytest.approx(0, abs=1e-6)


def test_without_a_resident_it_is_the_strains_own_number(parse):
    first, _ = parse(FLOWS).analyze({"b": 0.1}).strains
    assert (first.invasion.value, first.residents) == (pytest.approx(3), ())
