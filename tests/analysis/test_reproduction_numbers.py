"""R0 by each of its three routes: the analysis, the batch function and the generated source."""

import math

import numpy as np
import pytest
import sympy as sp
from analysis.epidemic_models import CLOSED, KNOWN, MASS, SIR, UNDEFINED, generated

from compartmentc.analysis import infected_states, reproduction_numbers
from compartmentc.analysis.r0.rt import effective_numbers
from compartmentc.analysis.r0.source import r0_source
from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import ModelError
from compartmentc.ir.evaluate import initial_state
from compartmentc.language import load_system, parse_system


def same_function(text, expected, names):
    """The formula, read back by the language itself, agrees with a Python function at random values."""
    system = parse_system(f"param {', '.join(names)}\ncompartments X_ = {text}")
    draws = np.random.default_rng(1).uniform(0.1, 0.9, (5, len(names)))
    return np.allclose(initial_state(system, draws)[:, 0], [expected(*row) for row in draws], rtol=1e-10)


@pytest.mark.parametrize("name", KNOWN)
def test_known_r0(name):
    text, r0, infected = KNOWN[name]
    system = parse_system(text)
    analysis, p = Analysis(system), np.array(system.parameter_values)
    assert analysis.r0.value == pytest.approx(r0, rel=1e-6, abs=1e-12), analysis.r0.reason
    assert [system.state_names[at] for at in infected_states(system)] == list(analysis.infected) == infected.split()
    assert reproduction_numbers(system, [p, p]) == pytest.approx([r0, r0], rel=1e-6, abs=1e-12)
    assert generated(system)["r0"](p) == pytest.approx(r0, rel=1e-6, abs=1e-12)
    values = dict(zip(map(sp.Symbol, system.parameter_names), p, strict=True))
    assert float(analysis.r0.formula.subs(values)) == pytest.approx(r0, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("name", UNDEFINED)
def test_undefined_r0_has_a_reason(name):
    text, words = UNDEFINED[name]
    system = parse_system(text)
    r0 = Analysis(system).r0
    assert (r0.value, r0.formula) == (None, None)
    assert words in r0.reason
    assert np.isnan(reproduction_numbers(system, [system.parameter_values])).all()
    assert math.isnan(generated(system)["r0"](system.parameter_values))


def test_each_row_has_its_own_structure():
    system = parse_system(
        "param mu = 0.01, v = 0.01, w = 0.02, relapse = 0, arrivals = 0, V0 = 0\n"
        "compartments S = 890 - V0, V = V0, I = 10, R = 100\n-> S at 2000*mu\nS -> V at v*S\nV -> S at w*V\n"
        "R -> I at relapse*R\n-> I at arrivals\nS, V, I, R -> at mu each\n" + MASS
    )
    rows = {
        (0.01, 0.01, 0.02, 0, 0, 0): 0.6 * 0.75 / 0.11,
        (0.01, 0, 0.02, 0, 0, 0): 0.6 / 0.11,
        (0.01, 0.01, 0, 0.01, 0, 0): 0.3 / 0.06,
        (0, 0.01, 0.02, 0, 0, 0): 2,
        (0, 0.01, 0, 0, 0, 200): 2.4,
        (0, 0, 0, 0, 0, 500): 1.5,
        (0, 0, 0, 0.01, 0, 0): math.nan,
        (0.01, 0.01, 0.02, 0, 1, 0): math.nan,
    }
    sets = [[*row, 0.0003, 0.1] for row in rows]
    assert reproduction_numbers(system, sets) == pytest.approx(list(rows.values()), nan_ok=True)
    assert generated(system)["r0"](sets) == pytest.approx(list(rows.values()), nan_ok=True)


def test_logistic_hosts_on_both_sides_of_extinction():
    system = parse_system(KNOWN["logistic hosts"].text)
    sets = [[r, 1000, 0.01, 0.0003, 0.1] for r in (0.02, 0.1, 0.005)]
    expected = [0.15 / 0.11, 0.27 / 0.11, 0.0003 * 6 / 0.11]
    assert reproduction_numbers(system, sets) == pytest.approx(expected)
    assert generated(system)["r0"](sets) == pytest.approx(expected)


def test_papers():
    malaysia, indonesia = Analysis(load_system("seirs_malaysia")), Analysis(load_system("svitr_indonesia"))
    assert malaysia.r0.value == pytest.approx(1.06, abs=5e-3)
    assert same_function(
        malaysia.text(malaysia.r0.formula),
        lambda b, nu, beta, alpha, delta, kappa, eps, mu: (
            beta * b * alpha * (eps + mu - mu * nu) / (mu * (delta + mu + alpha) * (mu + kappa) * (mu + eps))
        ),
        ["b", "nu", "beta", "alpha", "delta", "kappa", "epsilon", "mu"],
    )
    assert Analysis(load_system("seir_north_sumatra")).r0.value == pytest.approx(2.222290, rel=1e-6)
    assert indonesia.infected == ("I", "T", "R")
    assert indonesia.disease_free["V"].value == pytest.approx(0.019268 / (0.019268 + 0.066667 + 0.018353))
    assert indonesia.growth_rate.value == pytest.approx(0.018353 - 0.007601)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("compartments S, I, R\nparam beta, gamma\n" + SIR, "beta/gamma"),
        ("compartments S, I, R\nparam beta, gamma\nS -> I at beta*S*I\nI -> R at gamma*I", "beta*N/gamma"),
        ("compartments S, I, R\nparam beta, gamma, N\n" + SIR, "beta/gamma"),
        (CLOSED + "param N = 1000\n" + SIR, "beta/gamma"),
        (CLOSED + "param v = 0.4 in 0..1\nS -> I at (1 - v)*beta*S*I/N\nI -> R at gamma*I", "beta*(1 - v)/gamma"),
        (
            "compartments S, I\nparam r, K, mu, beta\n-> S at r*S*(1 - S/K)\nS -> I at beta*S*I\nS, I -> at mu each",
            "K*beta*(r - mu)/(r*mu)",
        ),
    ],
)
def test_formulas_read_as_in_a_paper(text, formula):
    analysis = Analysis(parse_system(text))
    assert analysis.text(analysis.r0.formula) == formula


def test_a_size_that_is_not_given_leaves_no_number():
    assert Analysis(parse_system("compartments S, I, R\n" + MASS)).r0.value is None
    assert math.isnan(generated(parse_system("compartments S, I, R\n" + MASS))["r0"]([0.3, 0.1]))


def grouped(places):
    return parse_system(
        f"dimension age = 1..16\ndimension place = 1..{places}\nindex a, b in age\nindex p, q in place\n"
        "param C[a, b] = 0.5, M[p, q] = 0.01, beta = 0.05\ncompartments S[a, p] = 99, E[a, p], I[a, p] = 1, R[a, p]\n"
        "let N[a, p] = S[a, p] + E[a, p] + I[a, p] + R[a, p]\nlet local[a, p] = sum(C[a, b]*I[b, p]/N[b, p] for b)\n"
        "S[a, p] -> E[a, p] at beta*sum(M[p, q]*local[a, q] for q) each\n"
        "E[a, p] -> I[a, p] at 0.3 each\nI[a, p] -> R[a, p] at 0.1 each"
    )


def test_source_does_not_grow_with_the_groups():
    small, large = grouped(3), grouped(100)
    assert len(r0_source(large)) < 1.02 * len(r0_source(small))
    assert generated(small)["r0"](small.parameter_values) == pytest.approx(0.05 * 8 * 0.03 / 0.1)
    assert infected_states(large) == list(range(1600, 4800))


def test_rt_is_r0_times_the_susceptible_share():
    system, states = parse_system(CLOSED + SIR), [[990, 10, 0], [500, 200, 300], [100, 0, 900]]
    sets = [[0.3, 0.1], [0.2, 0.1], [0.0, 0.1]]
    assert effective_numbers(system, [0, 1, 2], states, sets) == pytest.approx([2.97, 1.0, 0.0])


def test_rt_freezes_each_route_on_its_own():
    system = parse_system(
        "compartments S = 1, I, W\nS -> I at S*(0.3*I/(1 + I) + 0.4*(1 - exp(-W)))\nI -> S at 0.1*I\n"
        "-> W at I\nW -> at 2*W"
    )
    expected = 0.5 * (0.3 / 1.5 + 0.4 * -math.expm1(-2) / 2 / 2) / 0.1
    assert effective_numbers(system, [0, 0], [[0.5, 0.5, 2], [1, 0, 0]], []) == pytest.approx([expected, 5])


def test_rt_gives_its_reason():
    with pytest.raises(ModelError, match="no disease-free state"):
        effective_numbers(parse_system(UNDEFINED["imports"][0]), [0], [[990, 10, 0]], [0.3, 0.1])


def test_symmetric_patches_and_huge_powers_give_short_formulas(parse):
    patches = "compartments S1 = 1, I1, S2 = 1, I2\nparam b = 3, g = 1, m = 2\nI1 -> I2 at m each\nI2 -> I1 at m each\n"
    flows = "S1 -> I1 at b*S1*I1\nS2 -> I2 at b*S2*I2\nI1, I2 -> at g each\n"
    assert str(parse(patches + flows).r0) == "b/g"
    assert parse(patches + flows + "I1 -> at 0.5^(10^9)*I1").analyze().r0.value == pytest.approx(3)


def test_a_sweep_turns_a_flow_round_where_its_rate_changes_sign():
    system = parse_system(CLOSED + SIR + "param r = 0.05\n-> I at r*I")
    sets, expected = [[0.3, 0.1, r] for r in (0.05, 0, -0.05)], [3.5, 3, 2]
    assert reproduction_numbers(system, sets) == pytest.approx(expected)
    assert generated(system)["r0"](sets) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "keeps_total", "fixes_total"),
    [
        ("sir", True, False),
        ("logistic hosts", False, False),
        ("cholera", False, False),
        ("vector and contact", False, True),
    ],
)
def test_only_a_closed_population_is_said_to_keep_its_total(name, keeps_total, fixes_total):
    notes = " ".join(Analysis(parse_system(KNOWN[name].text)).r0_notes)
    assert ("keeps its total" in notes, "that the initial values fix" in notes) == (keeps_total, fixes_total)


def test_a_predator_and_a_second_disease_free_state_are_pointed_out():
    assert "P is taken as uninfected" in " ".join(
        Analysis(parse_system(KNOWN["a predator that starts at 0"].text)).r0_notes
    )
    rivals = (
        "compartments S = 9, C = 1, I\n-> S at S*(1 - (S + 2*C)/10)\n-> C at C*(1 - (C + 2*S)/10)\n"
        "S -> I at 0.1*S*I\nI -> at 0.5*I"
    )
    analysis = Analysis(parse_system(rivals))
    assert analysis.r0.value == pytest.approx(2)
    assert "other stable disease-free states" in " ".join(analysis.r0_notes)
