"""A parameter's number is in its declared unit everywhere, and is converted where a formula uses it."""

import math
import runpy

import numpy as np
import pytest

import compartmentc as cc

pytestmark = pytest.mark.filterwarnings("error::compartmentc.ModelWarning")

HEAD = """time from 0 to 30 every 10 in days
param beta = 2.1 per week in 0.07..7, D = 2 weeks, mu = 1/(70 years)
compartments S = 990, I = 10
"""
FORMS = {
    "flows": HEAD + "S -> I at beta*S*I/N\nI -> S at (1/D + mu) each\n",
    "equations": HEAD + "S' = -beta*S*I/N + I/D + mu*I\nI' = beta*S*I/N - (1/D + mu)*I\n",
}
LEAVING = 1 / 14 + 1 / (70 * 365.25)
DECAY = "time to 2 in days\nparam k = 7 per week, D = 1 week, c = 0.5\ncompartments X = 1\nX -> at k*c*D/D each\n"


def logistic(per_day, t=30, leaving=LEAVING):
    rate, level = per_day - leaving, 1000 * (1 - leaving / per_day)
    return level / (1 + (level / 10 - 1) * np.exp(-rate * t))


@pytest.fixture(params=FORMS)
def model(request):
    return cc.parse(FORMS[request.param])


@pytest.mark.parametrize(
    ("declared", "number", "in_days"),
    [
        ("= 2.1 per week", 2.1, 0.3), ("= 2.1/week", 2.1, 0.3), ("= 0.5 per hour", 0.5, 12), ("= 36 hours", 36, 1.5),
        ("= 1/(70 years)", 1 / 70, 1 / 25567.5), ("= 1/70 per year", 1 / 70, 1 / 25567.5), ("= 1 Month", 1, 30.4375),
        ("= 2 weeks + 7 days", 3, 21), ("= log(2)/(2 weeks)", math.log(2) / 2, math.log(2) / 14),
        ("= 2 in weeks", 2, 14),
        ("= 2 in 1..3 weeks", 2, 14), ("= 7 ~ lognormal(7, 1) per week", 7, 1), ("= (2 weeks)/(7 days)", 2, 2),
    ],
)  # fmt: skip
def test_each_spelling(declared, number, in_days):
    model = cc.parse(f"time in days\nparam k {declared}\ncompartments X = k\nX -> at X")
    assert model.parameters["k"] == pytest.approx(number)
    assert model.simulate(to=1)["X"][0] == pytest.approx(in_days)


def test_a_run_and_its_analysis(model):
    analysis = model.analyze()
    assert model.simulate(tol=1e-9)["I"][-1] == pytest.approx(logistic(0.3))
    assert analysis.r0.value == pytest.approx(0.3 / LEAVING)
    assert float(model.r0.subs(model.parameters)) == pytest.approx(0.3 / LEAVING)
    assert analysis.thresholds["beta"].value == pytest.approx(7 * LEAVING)
    assert "from 2.1 to below 0.500274 per week" in " ".join(analysis.brief().split())
    assert any("beta per week, D in weeks, mu per year" in note for note in analysis.notes)


@pytest.mark.parametrize("value", [4.2, "4.2", "0.6 per day", "0.6/day", "1/(40 hours)"])
def test_a_new_value(model, value):
    assert model.with_values({"beta": value}).parameters["beta"] == pytest.approx(4.2)


@pytest.mark.parametrize(("name", "value"), [("beta", "2 days"), ("S", "2 per day"), ("D", "1/3 weeks")])
def test_a_new_value_in_a_unit_that_does_not_fit(model, name, value):
    with pytest.raises(cc.ModelError, match="E23"):
        model.with_values({name: value})


def test_a_large_sweep_and_the_compiled_module(model, tmp_path):
    run = model.sweep({"beta": "0.2 per day..0.9 per day:5000"}, tol=1e-9)
    assert run["I"][:, -1] == pytest.approx(logistic(np.linspace(0.2, 0.9, 5000)), rel=1e-6)
    assert "beta: per week" in model.compile(tmp_path / "sis.py")
    module = runpy.run_path(str(tmp_path / "sis.py"))
    assert module["simulate"]([0, 30], module["parameters"](beta=4.2))[-1, 1] == pytest.approx(logistic(0.6), rel=1e-5)


def test_a_range_with_a_unit_at_one_end_is_refused(model):
    with pytest.raises(cc.ModelError, match="give each number its unit"):
        model.sweep({"beta": "0.2..0.9 per day:5"})


@pytest.mark.exhaustive
def test_a_fit_is_in_the_declared_unit_and_keeps_it(model):
    times = np.arange(2.0, 31, 2)
    fit = model.fit({"t": times, "I": logistic(0.5, times) * (1 + 1e-4 * np.cos(times))}, estimate="beta")
    assert fit["beta"] == pytest.approx(3.5, rel=1e-3)
    assert cc.parse(fit.to_cmp()).analyze().r0.value == pytest.approx(0.5 / LEAVING, rel=1e-3)


@pytest.mark.parametrize(
    ("value", "per_day"),
    [
        ("14", 2), ("2 per day", 2), ("2*k", 2), ("k + 7", 2), ("k + 1 per day", 2), ("max(k, 14)", 2), ("14/D", 2),
        ("(k + 21)*c", 2), ("if X > 9 then k else 14", 2), ("k/c", 2), ("14*D/D", 2), ("twice", 2),
        ("2*k*(1 - t/100)", 2), ("2*k/(1 + t/14)", 2), ("k*(t + 28)/14", 2), ("14*(1 + t/9)/D", 2),
        ("steps(-1: k, 0: 14)", 2),
    ],
)  # fmt: skip
@pytest.mark.parametrize("statement", ["at 0: set k = {}", "scenario s: k = {}"])
def test_a_change_during_the_run_is_in_the_declared_unit(value, per_day, statement):
    lets = "let twice = 2*k\n" * (value == "twice")
    model = cc.parse(DECAY + lets + statement.format(value))
    run = model.simulate(scenario="s" if "scenario" in statement else None, tol=1e-9)
    assert run["X"][-1] == pytest.approx(math.exp(-per_day))


@pytest.mark.parametrize(
    ("value", "weeks"), [("t", 2), ("t + D", 3), ("max(t, D)", 2), ("t/2 + 14 days", 3), ("D + 1", 2)]
)
def test_t_counts_in_the_unit_of_the_axis(value, weeks):
    run = cc.parse(DECAY + f"at 14: set D = {value}").simulate(to=15, show="D")
    assert run["D"][-1] == pytest.approx(weeks)


@pytest.mark.parametrize("options", [{"times": "1,2,3 weeks"}, {"vary": {"D": "1..3:3 weeks"}}])
def test_a_unit_that_may_be_meant_for_all_numbers_is_refused(model, options):
    with pytest.raises(cc.ModelError, match="unit"):
        model.simulate(**options)


def test_a_value_without_a_unit_for_one_that_has_it_is_remarked():
    with pytest.warns(cc.ModelWarning, match="c has no unit, so it is taken to be per week"):
        cc.parse(DECAY + "at 1: set k = c")


def test_times_and_rates_anywhere_take_units():
    model = cc.parse(
        "time to 3 weeks every 1 week in days\ncompartments X = 1\nX -> at 1 per week each\nat 1 week: set X = 1"
    )
    assert model.simulate(tol=1e-9)["X"][-1] == pytest.approx(math.exp(-2))
    assert model.simulate(to="2 weeks").t.tolist() == [0, 7, 14]


def test_groups_and_outputs():
    text = "time in days\ndimension age = 1..2\nindex a in age\ncompartments X[a] = 1\nX[a] -> at k[a] each\n"
    for values in ("[7, 14] per week", "[7 per week, 2 per day]"):
        run = cc.parse(text + f"param k[a] = {values}").simulate(to=1, show=["X[a]", "k[2]", "2*k[2]"], tol=1e-9)
        assert [run[name][-1] for name in ("X[1]", "X[2]", "k[2]", "2*k[2]")] == pytest.approx(
            [1 / math.e, math.e**-2, 14, 4]
        )


def test_a_parameter_may_have_a_unit_and_no_value():
    model = cc.parse(FORMS["flows"].replace("= 2.1 per week in 0.07..7", "per week"))
    assert model.analyze({"beta": 2.1}).r0.value == pytest.approx(0.3 / LEAVING)


def test_the_table_shows_the_units_and_an_export_converts_once(model, tmp_path):
    assert all(f"& {unit}" in model.export("latex") for unit in ("Unit", "per week", "weeks", "per year"))
    model.export("sbml", tmp_path / "sis.xml")
    text = cc.import_sbml(tmp_path / "sis.xml")
    assert "(per week)" in text
    assert cc.parse(text).analyze().r0.value == pytest.approx(0.3 / LEAVING)
