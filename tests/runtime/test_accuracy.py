"""The promise of 1e-6 of each peak, and what a run says when it cannot keep it."""

import functools
import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.stats import poisson

import compartmentc as cc
from compartmentc.runtime import solver

SIR = "compartments S = 1, I = 1e-3, R\nparam beta = 0.5, gamma = 0.1\nS -> I at beta*S*I\nI -> R at gamma*I\n"


def assert_within_peak(found, expected):
    assert np.abs(found - expected).max() <= 1e-6 * np.abs(expected).max()


def sir_in_logarithms(times, seed, beta, gamma, mu=0.0):
    def slopes(t, y):
        return [mu - beta * y[0] * math.exp(y[1]) - mu * y[0], beta * y[0] - gamma - mu]

    solved = solve_ivp(
        slopes, times[[0, -1]], [1, math.log(seed)], "DOP853", times, rtol=1e-13, atol=1e-13, max_step=0.2
    )
    return np.exp(solved.y[1])


@pytest.mark.parametrize(
    ("seed", "method"), [(1e-3, None), (1e-9, None), (1e-30, None), (1e-9, "stiff"), (1e-9, "rk4")]
)
def test_a_tiny_seed_is_as_well_resolved_as_a_large_one(parse, seed, method):
    run = parse(SIR).simulate({"I": seed}, to=250, method=method)
    assert_within_peak(run["I"], sir_in_logarithms(run.t, seed, 0.5, 0.1))


def test_an_outbreak_returns_on_time_from_a_very_deep_trough(parse):
    model = parse(SIR + "-> S at 0.02\nS, I, R -> at 0.02 each")
    run = model.simulate({"beta": 400, "gamma": 73}, to=25, every=0.01)
    expected = sir_in_logarithms(run.t, 1e-3, 400, 73, 0.02)
    assert expected.min() < 1e-140 < 1e-2 < expected[1000:].max()
    assert_within_peak(run["I"], expected)


def test_a_trough_below_floating_point_is_not_passed_in_silence(parse):
    model = parse("compartments X = 1\n-> X at 1000*(t - 1)*X*(1 - X/2)")
    with pytest.warns(cc.ModelWarning, match="tolerance"):
        parse("compartments X = 1\n-> X at 2000*(t - 1)*X*(1 - X/2)").simulate(to=2.5, every=0.01)
    assert model.simulate(to=2)["X"][-1] == pytest.approx(1, rel=1e-5)


@pytest.mark.exhaustive
def test_chaos_is_not_passed_in_silence(parse):
    model = parse("compartments x = 1, y = 1, z = 1\n-> x at 10*(y - x)\n-> y at x*(28 - z) - y\n-> z at x*y - 8/3*z")
    with pytest.warns(cc.ModelWarning) as caught:
        model.simulate(to=100)
    assert any("too sensitive" in str(warning.message) for warning in caught)


def test_the_default_switches_to_the_stiff_method(parse):
    model = parse("compartments A = 1, B, C\nA -> B at 1e8*A\nB -> A at 2e8*B\nB -> C at 0.01*B")
    rates = np.array([[-1e8, 2e8], [1e8, -2e8 - 0.01]])
    slow = max(np.roots([1, -np.trace(rates), 1e6]))
    run = model.simulate(to=1000, every=100)
    assert_within_peak(run["C"], 1 - np.exp(slow * run.t))


def test_a_linear_model_matches_its_matrix_exponential(parse):
    run = parse("compartments A = 5, B, C\nA -> B at 3*A\nB -> C at 0.2*B\nC -> A at 0.01*C").simulate(to=50, every=0.5)
    rates = np.array([[-3, 0, 0.01], [3, -0.2, 0], [0, 0.2, -0.01]])
    for name, expected in zip("ABC", np.transpose([expm(rates * t) @ [5, 0, 0] for t in run.t]), strict=True):
        assert_within_peak(run[name], expected)


def test_a_long_chain_of_empty_stages(parse):
    model = parse(
        "dimension s = 1..40\nindex k in s\ncompartments E[k] = if k == 1 then 1 else 0\nE[k] -> E[k + 1] at 10 each"
    )
    run = model.simulate(to=3, every=0.5)
    assert_within_peak(run["E[30]"], poisson.pmf(29, 10 * run.t))


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ("-> X at X^2", "blew up near t = 1:"),
        ("-> X at 1/(3 - t)", "t = 3"),
        ("-> X at sqrt(2 - t)", "no value near t = 2"),
        ("param k = 0\n-> X at X/k", "blew up near t = 0"),
        ("-> X at 100*X", "blew up near t = 3.4"),
    ],
)
def test_a_run_that_fails_says_when(parse, flow, words):
    with pytest.raises(cc.ComputationError, match=words):
        parse(f"compartments X = 1\n{flow}").simulate(to=5)


def test_a_negative_compartment_is_named_with_the_time_that_it_crossed(parse):
    with pytest.warns(cc.ModelWarning, match=r"X goes negative at t = 1(\.0000\d)?$"):
        parse("compartments X = 3\n-> X at 2*t - 4").simulate(to=10, every=2)


@pytest.mark.parametrize("power", ["sqrt(I)", "I^0.5"])
def test_a_root_reaches_zero_and_stays(parse, power, recwarn):
    run = parse(f"compartments I = 1, R\nI -> R at {power}").simulate(to=5)
    assert_within_peak(run["I"], np.maximum(1 - run.t / 2, 0) ** 2)
    assert not recwarn


def test_a_population_that_starts_empty(parse):
    run = parse("compartments S, I\n-> S at 2\n-> I at 1\nS -> I at S*I/N").simulate(to=1e-3, every=1e-3)
    assert run["I"][-1] == pytest.approx(1e-3 + 1e-6 / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("flows", "share"),
    [
        ("S -> I at 0.5*S*(1 - 1/(1 + (B/1e5)^4))", lambda x: x**4 / (1 + x**4)),
        ("S -> I at 0.5*S*log(1 + (B/1e5)^3)", lambda x: math.log1p(x**3)),
        ("S -> I at 0.5*S\nI -> S at 0.5*S*exp(-(B/1e5)^4)", lambda x: -math.expm1(-(x**4))),
    ],
)
@pytest.mark.parametrize("method", [None, "adaptive"])
def test_round_off_in_a_rate_is_not_taken_for_error(parse, monkeypatch, recwarn, flows, share, method):
    """Infection starts from nothing, and for some days is all round-off. Written well, it takes about 400 steps."""
    others = "compartments S = 1e4, I, R, B, C = 10\nC -> at 0.1*C\n-> B at 100*C + I - 0.33*B\nI -> R at 0.2*I\n"
    model, steps, times = parse(others + flows), [], np.arange(0.0, 101, 5)
    monkeypatch.setattr(solver, "_solver", functools.cache(solver.Solver))
    solvers = solver.solver_for(model._system)._plain
    monkeypatch.setattr(solvers, "_attempt", lambda *a, attempt=solvers._attempt: steps.append(1) or attempt(*a))

    def slopes(t, y):
        S, I, R, B, C = y
        return [
            -0.5 * S * share(B / 1e5),
            0.5 * S * share(B / 1e5) - 0.2 * I,
            0.2 * I,
            100 * C + I - 0.33 * B,
            -0.1 * C,
        ]

    expected = solve_ivp(slopes, (0, 100), [1e4, 0, 0, 0, 10], "DOP853", times, rtol=1e-11, atol=1e-16).y[2]
    assert model.simulate(times=times, method=method)["R"] == pytest.approx(expected, abs=1e-6 * expected[-1])
    assert 0 < len(steps) < 800
    assert not recwarn


# Each is 0/0 at the start, where any bound on its round-off is vast.
RATIOS = {
    "(1 - exp(-B))/B": lambda b: -math.expm1(-b) / b,
    "log(1 + B)/B": lambda b: math.log1p(b) / b,
    "(sqrt(1 + B) - 1)/B": lambda b: 1 / (1 + math.sqrt(1 + b)),
}


@pytest.mark.parametrize("method", [None, "adaptive", "stiff"])
@pytest.mark.parametrize("ratio", RATIOS)
@pytest.mark.parametrize(
    ("text", "power"),
    [("-> B at k\n-> X at {}", 1), ("compartments A\ndA/dt = 2*k\ndB/dt = A\ndX/dt = {}", 2)],
    ids=["flows", "equations"],
)
def test_a_rate_that_starts_as_nothing_over_nothing(parse, recwarn, text, power, ratio, method):
    model = parse("compartments B, X\nparam k = 1\n" + text.format(ratio))
    expected = [quad(lambda t, k=k: RATIOS[ratio](k * t**power), 0, 20, epsabs=1e-11)[0] for k in (1, 3)]
    assert model.simulate(to=20, every=20, method=method)["X"][-1] == pytest.approx(expected[0], rel=1e-6)
    assert model.sweep({"k": [1, 3]}, to=20, every=20, method=method)["X"][:, -1] == pytest.approx(expected, rel=1e-6)
    assert not recwarn


@pytest.mark.parametrize("is_compiled", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_digits_that_a_rate_loses_for_long_get_a_warning(parse, monkeypatch, is_compiled):
    """With the smaller k, the rate is computed as 0 in place of 1 up to t = 0.01."""
    monkeypatch.setattr(solver, "SECONDS_BEFORE_COMPILING", 0 if is_compiled else 1e6)
    model = parse("compartments A, B, X\nparam k = 1\n-> A at k\n-> B at A\n-> X at (1 - exp(-B))/B")
    with pytest.warns(cc.ModelWarning, match=r"round-off may exceed the tolerance.*\(1 of 2 runs\)"):
        found = model.sweep({"k": [2, 1e-12]}, to=20, every=20)["X"][0, -1]
    assert found == pytest.approx(quad(lambda t: -math.expm1(-t * t) / (t * t), 0, 20)[0], rel=1e-6)
