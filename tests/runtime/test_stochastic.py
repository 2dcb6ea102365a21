"""Stochastic runs against exact distributions. Each mean may be four standard errors off."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import compartmentc as cc
from compartmentc.codegen.module import Kernel
from compartmentc.language import parse_system
from compartmentc.runtime import plain

RUNS = 4000
SIR = "compartments S = 8, I = 2, R\nparam beta = 2, gamma = 1\nS -> I at beta*S*I/N\nI -> R at gamma*I\n"
EXITS = "compartments I = 1000, R, D\n-> I at 0\nI -> R at 0.6 each\nI -> D at 0.2 each\n"


def assert_moments(values, mean, variance):
    assert values.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / len(values)))
    assert values.var() == pytest.approx(variance, rel=5 * math.sqrt(2 / len(values)))


def master_equation(time):
    """The chance of each number of susceptibles."""
    states = [(s, i) for s in range(9) for i in range(11 - s)]
    rates = np.zeros((len(states), len(states)))
    for at, (s, i) in enumerate(states):
        for target, rate in (((s - 1, i + 1), 2 * s * i / 10), ((s, i - 1), i)):
            if rate:
                rates[states.index(target), at] += rate
                rates[at, at] -= rate
    chances = expm(rates * time)[:, states.index((8, 2))]
    return np.bincount([s for s, _ in states], chances), sum(chances[at] for at, (_, i) in enumerate(states) if not i)


@pytest.mark.parametrize("extra", ["", "at 99: set beta = 0"], ids=["in lanes", "with an event"])
def test_ssa_matches_the_master_equation(extra):
    run = cc.parse(SIR + extra).simulate(to=2, every=0.5, method="ssa", runs=20_000, seed=1)
    chances, extinct = master_equation(2)
    assert stats.chisquare(np.bincount(run["S"][:, -1].astype(int), minlength=9), 20_000 * chances).pvalue > 1e-3
    assert run.bands()["died_out"][-1] == pytest.approx(extinct, abs=0.014)
    assert (run["S"] + run["I"] + run["R"] == 10).all()


def test_a_seed_gives_the_same_runs_on_any_number_of_threads():
    first, second, other = (
        cc.parse(SIR).simulate(to=2, method="ssa", runs=20_000, seed=seed, threads=threads)["I"]
        for seed, threads in ((5, 1), (5, 3), (6, 1))
    )
    assert (first == second).all()
    assert (first != other).any()
    assert len({row.tobytes() for row in first.reshape(-1, 32 * 3)}) == 20_000 // 32


def test_rates_that_change_with_time_and_events(parse):
    model = parse(
        "compartments A, B, C = 101, D, E\n-> A at 6*sin(t)^2\n-> B at if 1 <= t < 1.01 then 300 else 0\n"
        "at 2: move 0.5*C from C to D\nparam k = 5\n-> E at k\nwhen E >= 3: set k = 0"
    )
    run = model.simulate(to=10, every=10, method="ssa", runs=RUNS, seed=1)
    assert_moments(run["A"][:, -1], mean := 30 - 1.5 * math.sin(20), mean)
    assert_moments(run["B"][:, -1], 3, 3)
    assert_moments(run["D"][:, -1], 50.5, 0.25)
    assert (run["E"][:, -1] == 3).all()


@pytest.mark.parametrize("size", [1, 100, 1e4, 1e6])
def test_a_wait_uses_up_its_hazard_however_often_the_jumps_come(size):
    solvers = plain.load(Kernel(parse_system(f"compartments A\n-> A at {size}*(2 + sin(t))")).plain)
    y, p, rates, random = np.zeros(1), np.zeros(solvers._ROOM), np.zeros(1), np.random.default_rng(1)
    solvers._begin(np.array([0.0, 10]), np.zeros(0), y, p, np.empty((2, 1)))
    for t, hazard, span in random.exponential([3, 1, 2 / size], (200, 3)):
        end, left = solvers._wait(t, t + span, hazard, size * (2 + math.sin(t)), y, p, rates)
        used = size * (2 * (end - t) + math.cos(t) - math.cos(end))
        assert used + left == pytest.approx(hazard, abs=3e-7)
        assert end == t + span if left else end <= t + span


@pytest.mark.parametrize("dt", [1, 0.1, None])
@pytest.mark.exhaustive
def test_leap_draws_competing_exits_together(parse, dt):
    run = parse(EXITS).simulate(to=30, method="leap", dt=dt, runs=RUNS, seed=1)
    for name, share in (("R", 0.75), ("D", 0.25)):
        chance = share * (1 - math.exp(-0.8))
        assert_moments(run[name][:, 1], 1000 * chance, 1000 * chance * (1 - chance))
    assert run["I"].min() == 0


def test_leap_has_every_kind_of_reaction_at_once(parse):
    """In one leap: four exits, of which the last is shut; two; one; an inflow; pairs; and a rate that is negative."""
    text = """
        compartments A = 500, B = 40, C = 90, P = 1000, Q = 5000, A1, A2, A3, A4, B1, B2, Born, Pairs, Back
        param shut = 0, back = -30
        B -> B1 at 0.5 each
        A -> A1 at 0.1 each
        C -> at 2 each
        A -> A2 at 0.3 each
        -> Born at 12
        A -> A3 at 0.6 each
        2 P -> Pairs at 25
        A -> A4 at shut each
        B -> B2 at 1.5 each
        Back -> Q at back
    """
    with pytest.warns(cc.ModelWarning, match="ran backwards"):
        run = parse(text).simulate(to=1, method="leap", dt=1, runs=1500, seed=1)
    of_a, of_b = 1 - math.exp(-1), 1 - math.exp(-2)
    binomials = {"A1": (500, 0.1 * of_a), "A2": (500, 0.3 * of_a), "A3": (500, 0.6 * of_a), "B2": (40, 0.75 * of_b)}
    for name, (trials, chance) in (binomials | {"C": (90, math.exp(-2))}).items():
        assert_moments(run[name][:, 1], trials * chance, trials * chance * (1 - chance))
    for name, mean in (("Born", 12), ("Pairs", 25), ("Back", 30)):
        assert_moments(run[name][:, 1], mean, mean)
    assert not run["A4"].any() and (run["A"] + run["A1"] + run["A2"] + run["A3"] == 500).all()
    assert (run["P"] + 2 * run["Pairs"] == 1000).all() and (run["Q"] + run["Back"] == 5000).all()


@pytest.mark.parametrize("size", [20, 150, 1e9])
def test_leap_is_binomial_at_any_size(parse, size):
    run = parse(EXITS).simulate({"I": size}, to=1, method="leap", dt=1, runs=40_000, seed=2)
    chance = math.exp(-0.8)
    assert_moments(run["I"][:, 1], size * chance, size * chance * (1 - chance))


@pytest.mark.parametrize("method", ["ssa", "leap"])
def test_an_empty_source_gives_nobody(parse, method):
    with pytest.warns(cc.ModelWarning, match="P would be overdrawn"):
        run = parse("compartments P = 5, Q\n2 P -> Q at P").simulate(to=30, method=method, runs=3, seed=1)
    assert (run["P"][:, -1] == 1).all()


def test_a_negative_rate_runs_backwards_and_says_so(parse):
    with pytest.warns(cc.ModelWarning, match="backwards"):
        run = parse("compartments X = 20\n-> X at 10 - X").simulate(to=20, method="ssa", runs=3, seed=1)
    assert (run["X"][:, -1] == 10).all()


def test_groups_and_named_flows(parse):
    model = parse("dimension s = 1..3\nindex k in s\ncompartments E[k] = [40, 0, 0]\nstep: E[k] -> E[k + 1] at 1 each")
    run = model.simulate(to=1, method="ssa", runs=300, seed=1, show="E[2],E[3],step")
    assert_moments(run["E[2]"][:, -1], 40 / math.e, 40 / math.e * (1 - 1 / math.e))
    assert (run["step"][:, -1] == run["E[2]"][:, -1] + 2 * run["E[3]"][:, -1]).all()


def test_fractions_are_refused():
    with pytest.raises(cc.ModelError, match="chance needs counts"):
        cc.load("seirs_malaysia").simulate(method="ssa")


@pytest.mark.parametrize(
    ("rate", "runs"), [("5*S^k", 1), ("5*S^k", 2000), ("if S > 1 then 0 else 5", 1), ("-min(S, k - 5)", 1)]
)
def test_a_rate_that_only_seems_to_vanish_takes_nobody_from_an_empty_source(parse, rate, runs):
    model = parse(f"compartments S = 1, R\nparam k = 0\nS -> R at {rate}")
    with pytest.warns(cc.ModelWarning, match="overdrawn"):
        run = model.simulate(method="ssa", to=10, every=10, seed=1, runs=runs)
    assert (run["S"][:, -1] == 0).all() and (run["R"][:, -1] == 1).all()
