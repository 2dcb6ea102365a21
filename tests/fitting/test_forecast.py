"""Forecasts of a steady flow, whose predictive distributions are known, and of scenarios."""

import numpy as np
import pytest
from fitting import outbreak
from pytest import approx
from scipy import stats

import compartmentc as cc
from compartmentc.studies.fitting.forecast import weighted_interval_score
from compartmentc.studies.fitting.records import LEVELS

CALENDAR = "time from 2024-01-01"
STEADY = """
compartments X
onset: -> X at k*c
param c = 1
param k = 10 in 0..1000
scenario later from 4: k = k/2
scenario during from 2: k = k/2
scenario always: c = 2*k
"""
COUNTS = {"t": [1, 2, 3], "onset": [92, 108, 100]}
OPTIONS = {"estimate": "k", "noise": "poisson", "steps": 600}


@pytest.mark.parametrize("method", ["likelihood", "posterior"])
def test_a_poisson_rate_is_forecast_as_negative_binomial(parse, method):
    fit = parse(STEADY).fit(COUNTS, forecast=5, method=method, **OPTIONS)
    law, found = stats.nbinom(301, 3 / 4), fit.forecast
    assert found["t"].tolist() == [4, 5]
    assert found["mean"] == approx(301 / 3, rel=0.005)
    for name, level in {"low": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "high": 0.975}.items():
        assert found[name] == approx(law.ppf(level), abs=2)
    assert fit.to_json()["forecast"][1].keys() >= {"t", "column", "mean", "low", "high"}
    assert fit.table()["forecast"].tolist() == [0, 0, 0, 1, 1]


def test_normal_noise_is_forecast_by_students_t(parse):
    values = np.array([92, 108, 100, 95, 111, 103, 97, 90])
    fit = parse(STEADY).fit({"t": np.arange(1, 9), "onset": values}, forecast=9, estimate="k", steps=600)
    law = stats.t(7, values.mean(), values.std(ddof=1) * np.sqrt(9 / 8))
    assert [fit.forecast["low"][0], fit.forecast["high"][0]] == approx(law.interval(0.95), abs=2)


def test_a_forecast_uses_the_priors(parse):
    fit = parse(STEADY.replace("in 0..1000", "~ gamma(300, 6)")).fit(COUNTS, forecast=4, **OPTIONS)
    assert (fit["k"], *fit.forecast["mean"]) == approx((100, 600 / 9), rel=0.005)


def test_held_out_rows_score_the_forecast_and_do_not_shape_it(parse):
    data = {"t": [1, 2, 3, 4, 5, 6], "onset": [92, 108, 100, 100, 115, 200]}
    fit = parse(STEADY).fit(data, holdout=3, forecast=7, **OPTIONS)
    score, quantiles = fit.forecast_scores["onset"], stats.nbinom(301, 3 / 4).ppf(LEVELS)[:, None]
    assert fit.forecast["t"].tolist() == [4, 5, 6, 7] and fit.forecast["mean"] == approx(301 / 3, rel=0.005)
    assert (score.count, score.coverage_50, score.coverage_95) == approx((3, 1 / 3, 2 / 3))
    assert score.wis == approx(weighted_interval_score(quantiles, np.array([100, 115, 200])), rel=0.02)
    assert "weighted interval score" in fit.text() and "Forecast median" in [
        t.get_text() for t in fit.plot().legends[0].texts
    ]


@pytest.mark.parametrize("observed", [-3.0, 0.2, 1.5])
def test_the_weighted_interval_score_is_that_of_its_paper(observed):
    total = abs(observed) / 2
    for alpha in (0.02, 0.05, *np.arange(1, 10) / 10):
        low, high = stats.norm.interval(1 - alpha)
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - observed, 0) + max(observed - high, 0)))
    assert weighted_interval_score(stats.norm.ppf(LEVELS)[:, None], np.array([observed])) == approx(total / 11.5)


@pytest.mark.parametrize(
    ("scenario", "counts", "rate", "means"),
    [
        ("later", [100] * 3, 100, [100, 50]),
        ("during", [100, 100, 50], 100, [50, 50]),
        ("always", [200] * 3, 10, [200] * 2),
    ],
)
@pytest.mark.exhaustive
def test_a_scenario_acts_on_the_fit_and_on_the_forecast(parse, scenario, counts, rate, means):
    fit = parse(STEADY).fit(COUNTS | {"onset": counts}, forecast=5, scenario=scenario, **OPTIONS | {"steps": 300})
    assert fit["k"] == approx(rate, rel=1e-4) and fit.model.parameters["c"] == 1
    assert fit.forecast["mean"] == approx(means, rel=0.015)
    assert any("change the future alone" in warning for warning in fit.warnings) == (scenario == "always")


def test_an_expression_has_its_gradient(model):
    reported = np.where(outbreak.DAYS <= 20, 0.3, 1) * outbreak.incidence() ** 0.9
    observe = "n=(if t <= 20 then rho else 1)*infection^0.9"
    fit = model.fit({"t": outbreak.DAYS, "n": reported}, observe=observe, estimate="beta,rho", params={"gamma": 0.25})
    assert (fit["beta"], fit["rho"]) == approx((0.6, 0.3), rel=1e-4)
    assert any("sensitivity equations" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("rows", "options", "end", "spans"),
    [
        ("date,made 2024-01-08,1 2024-01-15,1", {}, "2024-02-04", [(14, 21), (21, 28)]),
        ("date,made 2024-01-01,1 2024-01-08,1", {"dated": "start"}, "2024-01-22", [(14, 21), (21, 28)]),
        ("date,made 2024-01-08,1 2024-01-09,1", {"interval": 7}, "2024-01-10", [(2, 9)]),
        ("date,made 2024-01-31,1 2024-02-29,1", {}, "2024-04-30", [(59, 90), (90, 120)]),
        ("week,made 2024-W01,1", {}, "2024-W03", [(7, 14), (14, 21)]),
        ("month,made 2024-01,1", {}, "2024-03-31", [(31, 60), (60, 91)]),
        ("t,X 0.1,1 0.2,1", {}, 0.4, [(0.3, 0.3), (0.4, 0.4)]),
        ("t,made 1,1 2,2 3,3", {"cumulative": "made"}, 4, [(3, 4)]),
        (
            "onset 2024-01-01 2024-01-09",
            {"line_list": True, "observe": "made", "interval": 7},
            "2024-01-21",
            [(9, 14), (14, 21)],
        ),
        ("onset 2024-01-01 2024-01-02", {"line_list": True, "observe": "made"}, "2024-01-03", [(2, 3)]),
    ],
)
def test_reports_go_on_in_the_rhythm_of_the_data(score, rows, options, end, spans):
    found = score(rows, CALENDAR, forecast=end, **options).forecast
    begins, ends = np.transpose(spans)
    assert np.array([found["from"], found["t"]]) == approx(np.array([begins, ends]))
    assert found["mean"] == approx(ends**2 - np.where(begins < ends, begins**2, 0), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"forecast": 2}, "not a length of time"),
        ({"forecast": 1e9}, "limit"),
        ({"forecast": 5, "method": "ratios", "estimate": "k"}, "no forecast"),
        ({"scenario": "latter"}, "did you mean later"),
    ],
)
def test_a_forecast_that_cannot_be_made_is_refused(parse, options, words):
    with pytest.raises(cc.ModelError, match=words):
        parse(STEADY).fit(COUNTS, **options)


def test_a_report_takes_a_scenario_once(parse):
    text = "time to 10\ncompartments S = 99, I = 1\nparam beta = 0.9\nS -> I at beta*S*I/N\nI -> S at 0.2*I\n"
    model = parse(text + "scenario masks: beta = beta/2")
    page, plain = model.report(scenario="masks"), model.report()
    assert "under the scenario masks" in page and "2.25" in page and "2.25" not in plain
    table = page[page.index("Scenarios. Cases averted") :].partition("</table>")[0]
    assert table in plain


def test_a_single_survey_beside_the_counts_gets_no_forecast(score):
    fit = score({"a.csv": "t,made 1,1 2,3", "b.csv": "t,X 2,4"}, forecast=3)
    assert fit.forecast["column"].tolist() == ["made"]
    assert any("single row of X" in note for note in fit.notes)


def test_a_scenario_that_changes_the_share_leaves_the_rows_before_it(score):
    body = "\ncompartments X\nparam rho = 1, start = 0\nmade: -> X at 2*t\nscenario s from 2: rho = 0.5"
    fit = score("t,n 1,1 2,3", body=body, observe="n=rho*made", forecast=3, scenario="s")
    assert fit.table()["fitted"] == approx([1, 3, 2.5])


def test_the_mean_under_lognormal_noise_is_finite(parse):
    data = {"t": [1, 2, 3, 4], "onset": [8, 15, 6, 12]}
    found = (
        parse(STEADY.replace("1000", "30")).fit(data, estimate="k", noise="lognormal", forecast=5, steps=600).forecast
    )
    assert found["q25"] < found["mean"] < found["q75"]
