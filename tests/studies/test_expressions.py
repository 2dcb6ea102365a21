"""Expressions of outputs. The flows are 2t and 20t, so that their amounts from a to b are b² - a² and ten times it."""

import numpy as np
import pytest
from pytest import approx

import compartmentc as cc

HEAD = """
time from 0 to 4
dimension age = child, "65+"
index a, b in age
param k[a] = [2, 20], scale = 1, rho = 0.5
compartments X[a]
let seen = if t <= 2 then rho else 1
"""
FLOWS, EQUATIONS = HEAD + "made: -> X[a] at scale*k[a]*t", HEAD + "dX[a]/dt = scale*k[a]*t"
T = np.arange(5.0)
MADE, SEEN = np.array([0, 1, 3, 5, 7]), np.array([0.5, 0.5, 0.5, 1, 1])
EXPECTED = {
    "seen*made": 11 * SEEN * MADE,
    "made*rho": 5.5 * MADE,
    "made[child] + rho*made[65+]": 6 * MADE,
    "sum(k[a]*made[a] for a)": 202 * MADE,
    "made^2 + 1": 121 * MADE**2 + 1,
    "made - X[child]": 11 * MADE - T**2,
    "max(made, min(20, 30))": np.maximum(11 * MADE, 20),
    "if mod(t, 2) == 0 then made else 0": 11 * MADE * (T % 2 == 0),
    "X/(1 + t)": 11 * T**2 / (1 + T),
}


@pytest.mark.parametrize("runs", [1, 4000])
def test_a_flow_in_an_expression_is_its_amount_in_the_row(parse, runs):
    found = parse(FLOWS).sweep({"scale": [1] * runs}, show=",".join(EXPECTED))
    assert found.names == tuple(EXPECTED)
    for name, values in EXPECTED.items():
        assert found[name][-1] == approx(values, rel=1e-6, abs=1e-6), name


@pytest.mark.parametrize("text", EXPECTED)
def test_what_is_shown_can_be_observed(parse, text):
    fit = parse(FLOWS).fit({"t": T[1:], "n": T[1:]}, observe=f"n={text}")
    assert fit.table()["fitted"] == approx(EXPECTED[text][1:], rel=1e-6, abs=1e-6)


def test_a_free_index_gives_a_column_for_each_group(parse):
    run = parse(EQUATIONS).simulate(show="X[a]/X,X[a]/sum(X[a] for a)")
    assert run.names[:2] == ("X[child]/X", "X[65+]/X")
    assert run.table()["X[65+]/X"][1:] == approx(10 / 11)
    assert run.table()["(X[a]/sum(X[a] for a))[child]"][1:] == approx(1 / 11)


def test_the_first_row_has_no_amount_and_a_total_adds_up_the_rows(parse):
    model = parse(FLOWS)
    assert model.simulate(times="2,3", show="made + X")["made + X"] == approx([44, 55 + 99])
    assert model.sweep_summary({"scale": [1]}, show="seen*made")["total:seen*made"] == approx([154])


def test_n_has_its_default(parse):
    run = parse("compartments S = 3, I = 1\nfall: S -> I at 0*S").simulate(to=1, show="I/N,fall/N")
    assert run["I/N"] == approx([0.25, 0.25])
    with pytest.raises(cc.ModelError, match="N is not declared"):
        parse(FLOWS).simulate(show="X/N")


def test_a_factor_that_changes_within_a_row_is_warned_of(parse):
    with pytest.warns(cc.ModelWarning, match="ends at t = 2"):
        parse(FLOWS).simulate(show="steps(0: 0.5, 2: 1)*made")
    with pytest.warns(cc.ModelWarning, match="ends at t = 2"):
        parse(FLOWS).fit({"t": [1, 2], "n": [1, 2]}, observe="n=steps(0: 0.5, 2: 1)*made")


def test_a_name_that_only_an_output_uses_is_not_called_unused(command, tmp_path):
    (tmp_path / "m.cmp").write_text("compartments X\nparam rho = 0.5, idle = 1\nmade: -> X at 2")
    said = command("simulate", "m.cmp", "--to", 1, "--show", "rho*made").stderr
    assert "idle is never used" in said and "rho is never" not in said


def test_a_figure_names_an_expression(parse):
    figure = parse(FLOWS).simulate(show="seen*made,X[a]/X").plot()
    texts = {text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))}
    assert {r"$\mathrm{seen}$·made", r"$X_{\mathrm{child}}$/$X$"} <= texts
    assert not any("R}_t" in text for text in texts)


@pytest.mark.parametrize("runs", [1, pytest.param(4000, marks=pytest.mark.exhaustive)])
def test_what_an_event_sets_scales_the_intervals_after_it(parse, runs, recwarn):
    found = parse(FLOWS + "\nat 2: set rho = 1").sweep({"scale": [1] * runs}, show="rho*made,rho*X")
    assert found["rho*made"][-1] == approx(11 * SEEN * MADE)
    assert found["rho*X"][-1] == approx(11 * T**2 * np.where(T < 2, 0.5, 1))
    assert not recwarn.list


@pytest.mark.parametrize("change", ["at 2.5", "every 1.5 from 1", "when X[child] > 5", "scenario s from 2.5"])
def test_a_share_that_is_set_within_a_row_is_warned_of(parse, change):
    model = parse(f"{FLOWS}\n{change}: set rho = 1")
    with pytest.warns(cc.ModelWarning, match="rho is set within an interval"):
        model.simulate(show="rho*made", scenario="s" if "scenario" in change else None)
