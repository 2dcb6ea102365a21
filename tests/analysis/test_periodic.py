"""The periodic R0: against closed forms, a monodromy matrix by scipy, and the growth of a tiny seed."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import compartmentc as cc

HEAD = "compartments S = 1, E, I, R\nparam beta = 4.2, eps = 0.8, k = 6, g = 4, mu = 0.02\n"
WAVE = "beta*(1 + eps*cos(2*pi*t))"
SEIR = f"{HEAD}-> S at mu\nS -> E at {WAVE}*S*I\nE -> I at k each\nI -> R at g each\nS, E, I, R -> at mu each\n"
EQUATIONS = (
    f"{HEAD}dS/dt = mu - {WAVE}*S*I - mu*S\ndE/dt = {WAVE}*S*I - (k + mu)*E\n"
    "dI/dt = k*E - (g + mu)*I\ndR/dt = g*I - mu*R"
)
SIR = "compartments S = 1, I, R\nparam beta = 6, g = 2, mu = 0.5\n-> S at mu\nI -> R at g each\nS, I, R -> at mu each\n"
PULSES = SIR + "param p = 0.5 in 0..1, T = 2\nS -> I at beta*S*I\nevery T: move p*S from S to R"


def by_monodromy(beta, eps, k=6.0, g=4.0, mu=0.02):
    def multiplier(r0):
        def slope(t, x):
            matrix = [[-k - mu, beta * (1 + eps * math.cos(2 * math.pi * t)) / r0], [k, -g - mu]]
            return (matrix @ x.reshape(2, 2)).ravel()

        end = solve_ivp(slope, (0, 1), np.eye(2).ravel(), "DOP853", rtol=1e-10, atol=1e-13).y[:, -1]
        return np.abs(np.linalg.eigvals(end.reshape(2, 2))).max()

    return brentq(lambda r0: multiplier(r0) - 1, 0.1, 10)


def under_pulses(p, period=2.0):
    """From the mean of the susceptibles over a period (Shulgin, Stone and Agur 1998)."""
    growth = math.exp(0.5 * period)
    return 6 / 2.5 * (1 - p * (growth - 1) / (0.5 * period * (growth - 1 + p)))


def number(model):
    return model.sweep_summary({"mu": [model.parameters["mu"]]}, to=0.01)["R0_periodic"][0]


@pytest.mark.parametrize("text", [SEIR, EQUATIONS], ids=["flows", "equations"])
def test_a_seasonal_seir_dies_out_though_its_mean_r0_is_above_one(parse, text):
    analysis, expected = parse(text).analyze(), by_monodromy(4.2, 0.8)
    found = analysis.periodic
    assert (found.period, found.r0.value) == pytest.approx((1, expected), rel=1e-7)
    assert found.thresholds["beta"].value == pytest.approx(4.2 / expected, rel=1e-6)
    assert by_monodromy(4.2, found.thresholds["eps"].value) == pytest.approx(1, rel=1e-6)
    assert analysis.r0.value == pytest.approx(4.2 * 1.8 * 6 / (6.02 * 4.02))
    assert str(analysis).startswith("The periodic reproduction number is R0_periodic = 0.9799")
    assert "die out" in analysis.brief() and "spread" not in analysis.brief()


def test_the_least_coverage_of_a_pulse_campaign(parse):
    analysis = parse(PULSES).analyze()
    least = brentq(lambda p: under_pulses(p) - 1, 0, 1)
    assert analysis.periodic.r0.value == pytest.approx(under_pulses(0.5), rel=1e-7)
    assert analysis.periodic.thresholds["p"].value == pytest.approx(least, rel=1e-6)
    assert under_pulses(0.5, analysis.periodic.thresholds["T"].value) == pytest.approx(1, rel=1e-6)
    assert f"raise p from 0.5 to above {least:.6g}" in analysis.brief()


def test_a_pulse_may_wear_off_in_a_tiny_part_of_the_period(parse):
    assert number(parse(PULSES).with_values({"T": 1000})) == pytest.approx(under_pulses(0.5, 1000), rel=1e-7)


def test_crowded_hosts_have_the_mean_of_their_growth(parse):
    """Over a period, (ln S)' has the mean 0, so S has the mean K."""
    text = "compartments S = 1, I\nparam mu = 2\n-> S at 8*S*(1 + 3*sin(t) - S/50)\nS -> I at 0.1*S*I\nI -> at mu each"
    assert number(parse(text)) == pytest.approx(0.1 * 50 / 2, rel=1e-6)


def test_seasonal_births_that_balance_the_deaths_keep_the_starting_size(parse):
    """N is exp(c (1 - cos 2πt)), whose mean is a Bessel function."""
    text, c = SIR.replace("-> S at mu", "-> S at mu*(1 + 0.9*sin(2*pi*t))*N"), 0.45 / (2 * math.pi)
    assert number(parse(f"{text}S -> I at beta*S*I")) == pytest.approx(2.4 * math.exp(c) * np.i0(c), rel=1e-6)


def test_an_orbit_that_goes_below_zero_gives_no_number(parse):
    model = parse(f"{SIR}S -> I at beta*S*I\n-> S at 0.6*sin(t/9)")
    assert "negative" in model.analyze().periodic.r0.reason


@pytest.mark.parametrize(
    ("factor", "mean", "period"),
    [
        ("(if mod(t, 1) < 0.3 then 2 else 0.5)", 0.95, 1),
        ("(if mod(t, 3) >= 2.99 then 1 else 0)", 0.01 / 3, 3),
        ("(t - floor(t))", 0.5, 1),
        ("(1 + 900*exp(-((mod(t, 1) - 0.28)/3e-4)^2))", 1 + 0.27 * math.sqrt(math.pi), 1),
        ("(1 + 900*(cos(2*pi*(t - 0.275)) > 0.999999))", 1 + 900 * math.acos(0.999999) / math.pi, 1),
        ("max(0, sin(pi*t))", 1 / math.pi, 2),
        ("(1 + sin(pi*t)^2 + 0.5*cos(2*pi*t/3))", 1.5, 6),
        ("(1 + sin(t))*steps(0: 2, 5: 9)", 2, 2 * math.pi),
    ],
)
@pytest.mark.filterwarnings("ignore:R0 is nan")
def test_without_latency_it_is_r0_at_the_mean_rate(parse, factor, mean, period):
    model = parse(f"{SIR}S -> I at beta*{factor}*S*I")
    assert number(model) == pytest.approx(6 * mean / 2.5, rel=1e-6)
    assert model.analyze().periodic.period == pytest.approx(period)


def generated(draw):
    """Seasons in any rates, with pulses that vaccinate, treat or cull."""

    def rate(low, high):
        size, phase = round(draw.uniform(low, high), 3), round(draw.random(), 2)
        shapes = ["1", f"(1 + 0.7*sin(2*pi*(t + {phase})))", f"(if mod(t, 1) < {phase} then 1.4 else 0.6)"]
        return f"{size}*{draw.choice(shapes)}"

    lines = [
        "compartments S = 1, E, I, R, U = 1, Y\nparam beta = 1, mu = 0.9",
        f"-> S at {rate(0.5, 1.5)}\n-> U at {rate(2, 5)}\nS, E, I, R -> at mu each\nU, Y -> at {rate(3, 5)} each",
        f"S -> E at beta*({rate(1, 4)}*I + {rate(2, 9)}*Y)*S\nU -> Y at beta*{rate(2, 9)}*U*I",
        f"E -> I at {rate(3, 9)} each\nI -> R at {rate(1, 4)} each",
    ]
    pulses = ["1 from 0.3: move 0.6*S from S to R", "0.5: move 0.4*I from I to R", "1: set U = U/3; set Y = Y/3"]
    return "\n".join(lines + [f"every {pulse}" for pulse in pulses if draw.random() < 0.5])


@pytest.mark.parametrize("seed", range(6))
def test_a_tiny_seed_holds_its_size_where_transmission_is_divided_by_it(parse, seed):
    model = parse(generated(random.Random(seed)))
    values = {"beta": 1 / number(model), "I": 1e-30}
    early, late = model.simulate(values, times=[16.1, 17.1], method="rk4", dt=0.01)["I"]
    assert late / early == pytest.approx(1, abs=1e-4)


def test_the_growth_rate_is_the_mean_over_a_period(parse):
    model = parse(SEIR).with_values({"beta": 9})
    early, late = model.simulate({"I": 1e-30}, times=[5, 6], method="rk4", dt=0.005)["I"]
    assert model.analyze().outbreak.growth_rate.value == pytest.approx(math.log(late / early), rel=1e-6)


@pytest.mark.parametrize("count", [3, pytest.param(3000, marks=pytest.mark.exhaustive)])
def test_a_sweep_has_both_numbers(parse, count):
    table = parse(PULSES).sweep_summary({"p": np.linspace(0, 1, count)}, to=40)
    assert table["R0_periodic"] == pytest.approx([under_pulses(p) for p in table["p"]], rel=1e-6)
    assert table["R0"] == pytest.approx(np.full(count, 2.4))


def test_groups_may_have_seasons_of_their_own(parse):
    model = parse(
        "dimension place = north, south\nindex a in place\nparam b[a] = [3, 5], lag[a] = [0, 0.5], mu = 2\n"
        "compartments S[a] = 1, I[a]\nS[a] -> I[a] at b[a]*(1 + sin(2*pi*(t - lag[a])))*S[a]*I[a]\n"
        "I[a] -> S[a] at mu each"
    )
    assert number(model) == pytest.approx(2.5)


@pytest.mark.filterwarnings("ignore:The Sobol")
def test_sensitivity_studies_it_and_warns_of_the_other(parse):
    model = parse(PULSES)
    study = model.sensitivity("R0_periodic", vary={"p": (0.1, 0.9)}, samples=256).to_json()
    assert study["parameters"]["p"]["prcc"] == pytest.approx(-1)
    with pytest.warns(cc.ModelWarning, match="no threshold"):
        model.sensitivity("R0", vary={"beta": (1, 9)}, samples=1024)
    with pytest.warns(cc.ModelWarning, match="no threshold"):
        assert model.r0.free_symbols
    with pytest.raises(cc.ModelError, match="nothing in it repeats"):
        cc.load("sir").sensitivity("R0_periodic")


def test_campaigns_in_a_closed_population_leave_the_verdict_to_the_start(parse):
    model = parse(
        "compartments S = 999, I = 1, R, V\nparam beta = 0.3\nS -> I at beta*S*I/1000\nI -> R at 0.1*I\n"
        "every 14 from 90: move 0.05*S from S to V"
    )
    text = " ".join(str(model.analyze()).split())
    assert model.analyze().periodic is None
    assert all(words in text for words in ("R0 = 3. That is above 1", "changes over time", "holds between events"))


@pytest.mark.parametrize("extra", ["every 2 from 0 to 9: move S/2 from S to R", "S -> R at S*exp(-t)", ""])
def test_what_ends_does_not_repeat(parse, extra):
    assert parse(f"{SIR}S -> I at beta*S*I\n{extra}").analyze().periodic is None


@pytest.mark.parametrize(
    ("extra", "why"),
    [
        ("S -> R at S*(2 + sin(t) + sin(pi*t))", "no common period"),
        ("every 1: move 0.01 to I", "cases arise"),
        ("every 1: set beta = 7 - beta", "do not themselves repeat"),
    ],
)
def test_without_a_number_there_is_no_verdict(parse, extra, why):
    analysis = parse(f"{SIR}S -> I at beta*S*I\n{extra}").analyze()
    assert (analysis.periodic.r0.value, why in analysis.periodic.r0.reason) == (None, True)
    assert analysis.outbreak.growth_rate.value is None
    assert "spread" not in analysis.brief() and "die out" not in analysis.brief()
