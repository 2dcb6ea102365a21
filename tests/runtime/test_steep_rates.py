"""Rates that are flat for long and then rise or peak at once. Nothing in the state's own series foretells that."""

import functools
import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import expit

from compartmentc.runtime import solver

# U rises from 1 to 100, and each rate turns where U is c.
OF_THE_STATE = {
    "0.5 + 0.5*tanh(5*(U - c))": lambda u, c: expit(10 * (u - c)),
    "1/(1 + exp(3*(c - U)))": lambda u, c: expit(3 * (u - c)),
    "exp(3*U)/(exp(3*U) + exp(3*c))": lambda u, c: expit(3 * (u - c)),
    "sinh(3*U)/(sinh(3*U) + sinh(3*c))": lambda u, c: expit(3 * (u - c)),
    "exp(-(U - c)^2)": lambda u, c: math.exp(-((u - c) ** 2)),
    "U^60/(c^60 + U^60)": lambda u, c: expit(60 * math.log(u / c)),
    "1/(1 + ((U/c)^7)^7)": lambda u, c: expit(49 * math.log(c / u)),
    "1/(1 + (2*(U - c))^8)": lambda u, c: 1 / (1 + (2 * (u - c)) ** 8),
    "if exp(-(U - c)^2) > 0.5 then 1 else 0": lambda u, c: 1.0 * ((u - c) ** 2 < math.log(2)),
}
STEEP = OF_THE_STATE | {
    "0.5 + 0.5*tanh(100*(t + 1 - c))": lambda u, c: expit(200 * (u - c)),
    "exp(-(20*(t + 1 - c))^2)": lambda u, c: math.exp(-((20 * (u - c)) ** 2)),
}
PLACES = np.linspace(20, 90, 13)
START = "time to 99 every 99\nparam c = 50\ncompartments U = 1, X = 1\n"
FLOWS, EQUATIONS = "-> U at 1\n-> X at {}", "dU/dt = 1\ndX/dt = {}"


@functools.cache
def end_of(rate, c):
    root = math.sqrt(math.log(2))
    points = c + np.array([-10, -1, -root, -0.1, 0, 0.1, root, 1, 9])
    return 1 + quad(STEEP[rate], 1, 100, (c,), points=points, epsabs=1e-11, epsrel=1e-11, limit=200)[0]


@pytest.mark.parametrize("in_lanes", [False], indirect=True)
@pytest.mark.parametrize("spelling", [FLOWS, EQUATIONS], ids=["flows", "equations"])
@pytest.mark.parametrize("rate", STEEP)
def test_a_step_by_series_stops_short_of_a_turn(in_lanes, rate, spelling):
    found = in_lanes(START + spelling.format(rate), {"c": PLACES})[:, -1, 1]
    assert found == pytest.approx([end_of(rate, c) for c in PLACES], rel=1e-6)


@pytest.mark.parametrize("method", ["adaptive", "stiff"])
@pytest.mark.parametrize("rate", OF_THE_STATE)
def test_the_other_methods_find_the_turn_too(parse, rate, method):
    model = parse(START + FLOWS.format(rate))
    found = [model.simulate({"c": c}, method=method)["X"][-1] for c in PLACES[::4]]
    assert found == pytest.approx([end_of(rate, c) for c in PLACES[::4]], rel=1e-6)


def test_a_power_too_flat_at_the_start_for_its_series_to_show(parse):
    """B is t^4/24, so the series of its fourth power begins past the last order."""
    chain = "compartments A, C, D, B, X\nparam k = 1\n-> A at k\n-> C at A\n-> D at C\n-> B at D\n"
    found = parse(chain + "-> X at B^4/(1 + B^4)").sweep({"k": [1] * 20}, to=20, every=20)["X"][:, -1]
    assert found == pytest.approx(quad(lambda t: 1 - 1 / (1 + (t**4 / 24) ** 4), 0, 20)[0], rel=1e-6)


def test_each_group_cuts_its_contacts_at_a_smoothed_threshold(in_lanes):
    text = """
        time to 160 every 10
        dimension d = 1..3
        index i in d
        compartments S[i] = 9990, I[i] = 10
        param c = 500, soft[i] = [1, 0, 0], logistic[i] = [0, 1, 0], hill[i] = [0, 0, 1]
        let x[i] = (I[i] - c)/8
        let cut[i] = soft[i]*(1 + tanh(x[i]))/2 + logistic[i]/(1 + exp(-x[i])) + hill[i]*(1 - 1/(1 + (I[i]/c)^40))
        S[i] -> I[i] at 3e-5*S[i]*I[i]*(1 - 0.3*cut[i])
        I[i] -> at 0.1 each
    """

    def slopes(t, y, c):
        S, I = y.reshape(2, 3)
        cut = expit([(I[0] - c) / 4, (I[1] - c) / 8, 40 * np.log(I[2] / c)])
        infection = 3e-5 * S * I * (1 - 0.3 * cut)
        return [*-infection, *(infection - 0.1 * I)]

    levels, start = np.linspace(300, 900, 5), [9990] * 3 + [10] * 3
    options = {"t_eval": np.arange(0, 161, 10), "method": "DOP853", "rtol": 1e-11, "atol": 1e-11, "max_step": 0.5}
    expected = np.array([solve_ivp(slopes, (0, 160), start, args=(c,), **options).y.T for c in levels])
    assert in_lanes(text, {"c": levels}) == pytest.approx(expected, abs=1e-3)
    # So small a run has a lane to itself only in machine code.
    if solver.SECONDS_BEFORE_COMPILING == 0:
        assert in_lanes(text, {"c": levels[:1]})[0] == pytest.approx(expected[0], abs=1e-3)


@pytest.mark.parametrize("in_lanes", [False], indirect=True)
@pytest.mark.parametrize("power", [4, 8])
def test_a_flat_top_whose_last_terms_vanish(in_lanes, power):
    """At the top, the series has only the orders that the power divides. Some of the runs end a step near there."""
    found = in_lanes(START + FLOWS.format(f"exp(-(U - c)^{power})"), {"c": np.linspace(45, 80, 1000)})[:, -1, 1]
    assert found == pytest.approx(1 + 2 * math.gamma(1 + 1 / power), rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "area"),
    [("exp(-abs(U - c)/0.1)", 0.2), ("max(0, 1 - 2*abs(U - c))", 0.5), ("max(0, (U - c)*(c + 1 - U))", 1 / 6)],
)
def test_a_bump_with_corners(parse, rate, area):
    found = parse(START + FLOWS.format(rate)).sweep({"c": PLACES[::4]})["X"][:, -1]
    assert found == pytest.approx(1 + area, rel=1e-6)
