"""Thresholds, equilibria, stability, bifurcation and final size, against papers and closed forms."""

import json
import math

import numpy as np
import pytest
import sympy as sp
from analysis.epidemic_models import CLOSED, KNOWN, SIR
from scipy.optimize import brentq

from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import ModelError
from compartmentc.language import load_system, parse_system
from compartmentc.language.requests import with_values
from compartmentc.report.topics import analysis_text

# Feng, Castillo-Chavez and Capurro 2000.
REINFECTION = """
compartments S = 25000, E = 1000, I = 10, T
param Lambda = 417, mu = 0.016, k = 0.005, r = 2, p = 0.8, beta = 8.2
-> S at Lambda
S, T -> E at beta*I/N each
E -> I at k*E + p*beta*E*I/N
I -> T at r*I
S, E, I, T -> at mu each
"""


def test_malaysia_agrees_with_its_paper():
    analysis = Analysis(load_system("seirs_malaysia"), "nu")
    free, endemic = analysis.equilibria.found
    assert analysis.thresholds["nu"].value == pytest.approx(0.63, abs=5e-3)
    assert analysis.elasticities["kappa"].value == pytest.approx(-0.04123 / 0.29123)
    assert next(iter(analysis.elasticities)) == "mu"
    assert (free.stable, endemic.stable, analysis.equilibria.complete.holds) == (False, True, True)
    assert free.eigenvalues[-1] == pytest.approx(0.0096, abs=5e-5)
    assert endemic.eigenvalues[0] == pytest.approx(-0.7199, abs=5e-5)
    assert (analysis.bifurcation.direction, analysis.bifurcation.basis) == ("forward", "proved")


def test_a_threshold_is_found_for_a_parameter_at_zero():
    threshold = Analysis(with_values(load_system("seir_north_sumatra"), {"v": 0})).thresholds["v"]
    assert threshold.value == pytest.approx(1 - 1 / 7.407634, rel=1e-6)
    assert threshold.formula is not None


def test_thresholds_that_are_left_out_are_counted():
    # R0 = 1 + sin(k)/2 is 1 at each of the six multiples of pi in the range.
    text = "compartments S = 1, I\nparam k = 2 in 1..20\nS -> I at (1 + sin(k)/2)*S*I\nI -> at I"
    threshold = Analysis(parse_system(text)).thresholds["k"]
    assert threshold.value == pytest.approx(math.pi)
    assert threshold.reason == "R0 is also 1 at 6.28319, 9.42478, 12.5664 and 2 more"


def test_sveir_is_settled_in_symbols():
    analysis = Analysis(load_system("sveir_two_infected_groups"))
    (polynomial,), (total,) = analysis.endemic_polynomials, analysis.feasibility.totals
    assert analysis.text(total.bound.formula) == "γ/μ"
    assert analysis.feasibility.non_negative.basis == "proved"
    assert len(polynomial.coefficients) == 3
    assert "exactly one positive root" in polynomial.implications[0].statement
    assert "no positive root" in polynomial.implications[1].statement
    assert (analysis.bifurcation.direction, analysis.bifurcation.basis) == ("forward", "proved")


def test_backward_bifurcation_gives_the_value_that_suffices():
    mu, k, r, p = 0.016, 0.005, 2, 0.8
    analysis = Analysis(parse_system(REINFECTION))
    fold = brentq(lambda b: (mu + k + r + p * (mu + r - b)) ** 2 - 4 * p * ((mu + k) * (mu + r) - k * b), 4.6, 8)
    assert (analysis.bifurcation.parameter, analysis.bifurcation.direction) == ("beta", "backward")
    assert [each.stable for each in analysis.equilibria.found] == [True, False, True]
    assert analysis.branch.eradication.parameter == pytest.approx(fold, rel=1e-7)
    bound = analysis.bifurcation.condition.rhs.subs({sp.Symbol("mu"): mu, sp.Symbol("k"): k, sp.Symbol("r"): r})
    assert float(bound) == pytest.approx(k / mu * (1 + k / (mu + r)))
    assert "R0 < 1 does not suffice" in analysis_text(analysis)
    json.dumps(analysis.to_json(), allow_nan=False)


def test_a_conserved_total_does_not_count_against_stability():
    analysis = Analysis(parse_system(f"{CLOSED}{SIR}R -> S at 0.05*R"))
    endemic = analysis.equilibria.found[1]
    assert endemic.state == pytest.approx({"S": 1000 / 3, "I": 2000 / 9, "R": 4000 / 9})
    assert endemic.stable and 0 in endemic.eigenvalues
    assert analysis.bifurcation.a.value == pytest.approx(-2 * 0.1 / 1000 * (1 + 0.1 / 0.05))
    assert analysis.bifurcation.b.value == pytest.approx(1)


def test_strains_coexist_by_superinfection():
    analysis = Analysis(
        parse_system(
            "compartments S = 0.98, A = 0.01, B = 0.01\nS -> A at 0.5*S*A\nS -> B at 0.9*S*B\nB -> A at A*B/4\n"
            "A -> S at 0.3*A\nB -> S at 0.4*B"
        )
    )
    coexistence = np.linalg.solve([[0.5, 0, 0.25], [0.9, -0.25, 0], [1, 1, 1]], [0.3, 0.4, 1])
    assert [each.number.value for each in analysis.strains] == pytest.approx([5 / 3, 2.25])
    assert len(analysis.equilibria.found) == 4
    (stable,) = (each for each in analysis.equilibria.found if each.stable)
    assert list(stable.state.values()) == pytest.approx(coexistence)


def test_symmetric_strains_each_have_their_own_equilibrium():
    text = (
        "compartments S = 1, A, B, RA, RB, A2, B2, R\nlet a = 17*(A + A2)\nlet b = 17*(B + B2)\n-> S at 0.01\n"
        "S -> A at a*S\nS -> B at b*S\nRB -> A2 at 0.8*a*RB\nRA -> B2 at 0.8*b*RA\nA -> RA at A\nB -> RB at B\n"
        "A2, B2 -> R at 1 each\nRA, RB, R -> S at 0.05 each\nS, A, B, RA, RB, A2, B2, R -> at 0.01 each"
    )
    present = [(each.state["A"] > 0, each.state["B"] > 0) for each in Analysis(parse_system(text)).equilibria.found]
    assert sorted(present) == [(False, False), (False, True), (True, False), (True, True)]


def test_hopf_point_of_immunity_in_stages():
    """Hethcote, Stech and van den Driessche 1981: three stages of immunity can make the endemic state oscillate."""
    text = (
        "compartments S = 0.99, I = 0.01, A, B, C\nparam beta = 10\nS -> I at beta*S*I\nI -> A at I\n"
        "A -> B at 0.002*A\nB -> C at 0.002*B\nC -> S at 0.002*C"
    )

    def largest_real_part(beta):
        force, w = (beta - 1) / 1501, 0.002
        matrix = [[-force, -force, -force, -force], [1, -w, 0, 0], [0, w, -w, 0], [0, 0, w, -w]]
        return np.linalg.eigvals(matrix).real.max()

    found = [point.parameter for point in Analysis(parse_system(text)).branch.hopf_points]
    assert found[0] == pytest.approx(brentq(largest_real_part, 1.01, 1.05), rel=1e-5)


def test_a_search_by_numbers_says_that_it_may_be_incomplete():
    equilibria = Analysis(parse_system("compartments S = 1, I\nS -> I at 3*S*I*exp(-I)\nI -> S at I")).equilibria
    assert equilibria.found[1].state["I"] == pytest.approx(brentq(lambda i: 3 * (1 - i) - math.exp(i), 0, 1))
    assert equilibria.complete.holds is None


def test_a_growing_population_is_given_in_shares():
    text = "compartments S = 90, I = 10\n-> S at 0.3*N\nS -> I at S*I/N\nI -> S at 0.2*I\nS, I -> at 0.1 each"
    analysis = Analysis(parse_system(text))
    assert (analysis.r0.value, analysis.persistence.value) == pytest.approx((1 / 0.3, 2))
    assert analysis.equilibria.in_shares
    assert analysis.equilibria.found[1].state == pytest.approx({"S": 0.5, "I": 0.5})


def test_final_size_of_sir():
    size = Analysis(parse_system(CLOSED + SIR)).final_size
    left = brentq(lambda s: math.log(990 / s) - 3 * (1000 - s) / 1000, 1, 900)
    assert size.cases == pytest.approx(990 - left, rel=1e-7)
    assert size.small_seed_share == pytest.approx(brentq(lambda z: z - 1 + math.exp(-3 * z), 0.1, 1))


def test_routes_add_up():
    analysis = Analysis(parse_system(KNOWN["hospital beds"].text))
    assert {name: each.value for name, each in analysis.routes.items()} == pytest.approx({"I": 1.5, "T": 0.375})


def test_shares_of_new_cases_in_many_groups():
    system = parse_system(
        "dimension g = 1..40\nindex a, b in g\ncompartments S[a] = 10, I[a]\nlet N[a] = S[a] + I[a]\n"
        "S[a] -> I[a] at S[a]*sum(a/410*I[b]/N[b] for b)\nI[a] -> S[a] at I[a]"
    )
    analysis = Analysis(system)
    assert analysis.r0.value == pytest.approx(2)
    assert list(analysis.group_shares.values()) == pytest.approx(np.arange(1, 41) / 820)


def test_a_drain_is_found():
    claim = Analysis(parse_system(f"{CLOSED}{SIR}S -> R at 5")).feasibility.non_negative
    assert claim.holds is False and claim.statement.startswith("S ")


def test_odes_by_name_and_unknown_parameter():
    analysis = Analysis(parse_system(CLOSED + SIR))
    assert analysis.odes["R"] == sp.Symbol("gamma") * sp.Symbol("I")
    assert r"\frac{dS}{dt}" in sp.latex(analysis.odes)
    with pytest.raises(ModelError, match="did you mean beta"):
        Analysis(analysis.system, "bta")


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize("along", [None, "g"])
def test_the_unstable_equilibrium_just_below_a_backward_bifurcation_is_found(gap, along):
    """Equilibria solve beta*(1 - I)*exp(3*I) = g, which no elimination can."""
    text = f"compartments S = 1, I\nparam beta = {1 - gap}, g = 1\nS -> I at beta*S*I*exp(3*I)\nI -> S at g*I"
    roots = [
        brentq(lambda x: math.log1p(-gap) + math.log1p(-x) + 3 * x, *ends, xtol=1e-20)
        for ends in ((0, 0.5), (0.5, 0.999))
    ]
    found = Analysis(parse_system(text), along).equilibria.found
    assert [each.state["I"] for each in found] == pytest.approx([0, *roots], rel=1e-4, abs=0)
    assert [each.stable for each in found] == [True, False, True]


def test_nobody_stays_in_a_passing_compartment_when_an_outbreak_is_over():
    text = "compartments S = 999900, I = 100, Q, R\nS -> I at 0.35*S*I/N\nI -> Q at 0.08*I\nI, Q -> R at 0.1 each"
    state = Analysis(parse_system(text)).final_size.state
    assert (state["I"], state["Q"], state["S"] + state["R"]) == (0, 0, pytest.approx(1e6))


@pytest.mark.parametrize("factor", ["abs(S + 1)/2", "(1 + mod(S, 5))/2", "(S + 1)*abs(I - 3)/(2*(3 - I))"])
def test_a_rate_that_sympy_cannot_differentiate_is_analysed_in_numbers(factor):
    """Each factor is (S + 1)/2 where S + I = 1, so R0 = 3 and the endemic S solves 3 S (S + 1) = 2."""
    flows = f"-> S at mu\nS -> I at beta*S*I*{factor}\nI -> S at 0.9*I\nS, I -> at mu each"
    analysis = Analysis(parse_system(f"compartments S = 0.99, I = 0.01\nparam beta = 3, mu = 0.1\n{flows}"))
    results = analysis.to_json()
    assert results["r0"]["value"] == pytest.approx(3)
    assert results["bifurcation"]["direction"] == "forward"
    found = [(each.state["S"], each.stable) for each in analysis.equilibria.found]
    assert found == [(pytest.approx(1), False), (pytest.approx((math.sqrt(33) - 3) / 6), True)]


def test_totals_without_initial_values_where_r0_is_undefined(parse):
    """Nobody recovers, so the one endemic state has everybody infected, in a population of 1."""
    found = parse("compartments S, I\nS -> I at S*I").analyze().equilibria.found
    assert [each.state for each in found if each.kind == "endemic"] == [{"S": 0, "I": 1}]
