"""Each column of a study means what its name says, and what can have no effect is pointed out."""

import math
import warnings

import numpy as np
import pytest

import compartmentc as cc

HEAD = "time to 200\nparam beta = 0.4, gamma = 0.1, k = 0.3\nscenario half: beta = 0.2\n"
SIR = HEAD + "compartments S = 990, I = 10, R\nS -> I at beta*S*I/N\nrecovery: I -> R at gamma*I\n"

# Each model, and the names of the flows that are cases by their meaning.
CASES = {
    "fear is no case": (
        "compartments S = 990, I = 10, R, F\na: S -> I at beta*S*I/N\nI -> R at gamma*I\nS -> F at k*S*I/N",
        "a",
    ),
    "a quarantined contact is no case": (
        "compartments S = 990, I = 10, R, Q\na: S -> I at beta*S*I/N\nI -> R at gamma*I\n"
        "S -> Q at k*beta*S*I/N\nQ -> S at Q/14",
        "a",
    ),
    "shedding is no case": (
        "compartments S = 990, I = 10, R, B\na: S -> I at beta*S*B/(500 + B)\nI -> R at gamma*I\n"
        "-> B at k*I\nB -> at B/3",
        "a",
    ),
    "a reinfection is a case": (
        "compartments S = 990, I = 10, R\na: S -> I at beta*S*I/N\nI -> R at gamma*I\nb: R -> I at k*beta*R*I/N",
        "a,b",
    ),
    "a case that never transmits is one": (
        "compartments S = 990, I = 10, A, R\na: S -> I at (1 - k)*beta*S*I/N\nb: S -> A at k*beta*S*I/N\n"
        "I -> R at gamma*I\nA -> R at gamma*A",
        "a,b",
    ),
    "a case that is isolated at once is one": (
        "compartments S = 990, I = 10, Q, R\na: S -> I at (1 - k)*beta*S*I/N\nb: S -> Q at k*beta*S*I/N\n"
        "I, Q -> R at gamma each",
        "a,b",
    ),
    "visitors infect too": ("compartments S = 1000, I, R\na: S -> I at beta*S*(I + k)/N\nI -> R at gamma*I", "a"),
    "a latent case is not counted again": (
        "compartments S = 990, E, I = 10, R\na: S -> E at beta*S*I/N\nE -> I at E/50 + k*beta*E*I/N\nI -> R at gamma*I",
        "a",
    ),
}


@pytest.mark.parametrize(("name", "sets"), [*((name, 1) for name in CASES), ("a reinfection is a case", 600)])
def test_averted_counts_the_new_cases(parse, name, sets):
    text, flows = CASES[name]
    model, options = parse(HEAD + text), {"vary": {"gamma": np.linspace(0.1, 0.2, sets)}, "every": 200}
    cases = [
        sum(model.sweep(params={"beta": beta}, show=flows, **options)[flow][:, -1] for flow in flows.split(","))
        for beta in (0.4, 0.2)
    ]
    table = model.sweep(scenario="baseline,half", **options).table()
    last = (table["scenario"] == "half") & (table["t"] == 200)
    assert table["averted"][last] == pytest.approx(cases[0] - cases[1], rel=1e-4)


def test_averted_is_the_same_in_equations(parse):
    equations = "compartments S = 990, I = 10, R\ndS/dt = -beta*S*I/N\ndI/dt = beta*S*I/N - gamma*I\ndR/dt = gamma*I"
    table = parse(HEAD + equations).simulate(scenario="baseline,half", every=200).table()
    assert table["averted"][-1] == pytest.approx(table["S"][-1] - table["S"][1], rel=1e-5)


def test_a_net_rate_gives_no_averted_and_a_note(parse):
    run = parse(HEAD + "compartments S = 990, I = 10\nS -> I at beta*S*I/N - gamma*I").simulate(
        scenario="baseline,half"
    )
    assert "averted" not in run.table().columns
    assert "no column averted" in run.notes[0]


def test_the_peak_of_averted_is_that_of_the_difference(parse):
    options = {"vary": {"gamma": [0.1]}, "scenario": "baseline,half", "show": "S"}
    table, summary = parse(SIR).sweep(**options).table(), parse(SIR).sweep_summary(**options)
    difference = table["S"][table["scenario"] == "half"] - table["S"][table["scenario"] == "baseline"]
    assert summary["peak:averted"] == pytest.approx([0, difference.max()], rel=1e-5)
    assert summary["averted"] == pytest.approx([0, difference[-1]], rel=1e-5)


def test_a_total_runs_from_the_start_whichever_times_are_shown(parse):
    summary = parse(SIR).sweep_summary({"gamma": [0.1]}, params={"beta": 0}, times=[5, 10], show="recovery")
    assert summary["total:recovery"] == pytest.approx([10 * (1 - math.exp(-1))], rel=1e-6)


def test_runs_that_stop_still_count_for_died_out(parse):
    """An outbreak from one case ends early with the chance 1/R0, which is 1/4."""
    options = {"method": "ssa", "runs": 4000, "seed": 1, "until": "I >= 40", "every": 50}
    with pytest.warns(cc.ModelWarning) as caught:
        summary = parse(SIR).simulate({"S": 99_999, "I": 1}, **options).bands()
    assert "the means and quantiles after that leave them out" in str(caught[-1].message)
    assert summary["died_out"][-1] == pytest.approx(0.25, abs=0.025)


@pytest.mark.parametrize(
    "second",
    [
        "param b = 0\nS -> J at b*S*J/N\nat 1: set b = 0.4",
        "S -> J at steps(0: 0, 1: 0.4)*S*J/N",
        "S -> J at if t < 1 then 0 else 0.4*S*J/N",
    ],
)
def test_a_strain_that_begins_later_has_not_died_out(parse, second):
    model = parse(f"{SIR}compartments J = 5\nJ -> R at gamma*J\n{second}")
    run = model.simulate({"beta": 0.01}, method="ssa", runs=20, seed=1, to=60, every=30)
    assert run.bands()["died_out"] == pytest.approx((run["I"] + run["J"] == 0).mean(axis=0))
    assert "peak:J" in model.sweep_summary({"gamma": [0.1]}).columns


@pytest.mark.parametrize(
    ("method", "runs"),
    [("ssa", 3), *(pytest.param(name, 1500, marks=pytest.mark.exhaustive) for name in ("ssa", "leap"))],
)
def test_scenarios_share_their_chance(parse, method, runs):
    """Until a scenario begins, each run of it is the baseline's run."""
    model = parse(SIR + "scenario late from 10: beta = 0.1")
    table = model.simulate(scenario="baseline,late", method=method, runs=runs, seed=3, to=20, every=5).table()
    baseline, late = (table["I"][table["scenario"] == name].reshape(runs, -1) for name in ("baseline", "late"))
    assert (baseline[:, :3] == late[:, :3]).all()
    assert baseline[:, -1].mean() > 1.5 * late[:, -1].mean()


SAMPLED = "time to 1\ncompartments X = 1, x = 1\nparam k = 0, K = 0, rate = 0\nX -> at k*X\nx -> at (K + rate)*x"


def sampled(folder, text):
    (folder / "draws.csv").write_text(text.replace(" / ", "\n"))
    return cc.parse(SAMPLED).sweep(samples=folder / "draws.csv")


def test_columns_that_differ_only_in_case_are_kept_apart(tmp_path):
    run = sampled(tmp_path, "k,K,x(0) / 1,2,5 / 3,4,7")
    assert run["X"][:, -1] == pytest.approx(np.exp([-1, -3]), rel=1e-6)
    assert run["x"][:, -1] == pytest.approx([5, 7] * np.exp([-2, -4]), rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        ",k / 0,1 / 1,3",
        '"",k / "1",1 / "2",3',
        "draw,k / 1.0,1 / 2.0,3",
        "RATE,k / 1,1 / 2,3",
        "k,source / 1,Lee 2020 / 3,own",
    ],
)
def test_row_numbers_and_text_are_passed_over_with_a_note(tmp_path, text):
    run = sampled(tmp_path, text)
    assert run["X"][:, -1] == pytest.approx(np.exp([-1, -3]), rel=1e-6)
    assert "set nothing" in run.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("k,rat / 1,0.5 / 3,0.7", "did you mean rate"),
        ("k,rat / 1,1 / 3,2", "did you mean rate"),
        ("rate,RATE / 1,2 / 3,4", "two columns"),
        ("name / a / b", "one or more columns"),
    ],
)
def test_a_slip_in_the_samples_is_an_error(tmp_path, text, words):
    with pytest.raises(cc.ModelError, match=words):
        sampled(tmp_path, text)


@pytest.mark.parametrize(
    ("more", "options", "words"),
    [
        ("", {"vary": {"k": [1, 2]}}, "varying k has no effect"),
        ("scenario late from 500: beta = 0", {"scenario": "late"}, "after the run's end"),
        ("when I < 50: set beta = 0.4", {"vary": {"beta": [1, 2]}}, "an event sets beta at the start"),
        ("", {"seed": 1}, "the seed has no effect"),
    ],
)
def test_what_can_have_no_effect_gets_a_warning(parse, more, options, words):
    with pytest.warns(cc.ModelWarning, match=words):
        parse(SIR + more).sweep(**options)


def test_a_seed_of_infection_that_rounds_to_none_is_named(parse):
    with pytest.warns(cc.ModelWarning) as caught:
        parse(SIR).simulate({"I": 0.3}, method="ssa", seed=1)
    assert any(str(each.message).startswith("I starts with less than one member") for each in caught)


def test_what_acts_only_through_a_scenario_or_an_output_gets_none(parse):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parse(SIR + "scenario less: beta = k").sweep({"k": [0.1, 0.2]}, scenario="less")
        parse(SIR + "let seen = k*I").sweep({"k": [0.1, 0.2]}, show="seen")
        parse(SIR + "at 0: set beta = 2*beta\nat 1: set gamma = 1").sweep({"beta": [0.1, 0.2], "gamma": [0.1, 0.2]})
