"""Priors in a posterior and in a sensitivity study, and a noise for each column."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import compartmentc as cc
from compartmentc.ir import Prior
from compartmentc.studies.beliefs import Belief

# Every test has this structure, so that it compiles once.
STEADY = "compartments X\nonset: -> X at k*c\nparam c = 1{}\nparam k = {}"
COUNTS = {"t": [1, 2, 3], "onset": [2, 5, 3]}
# With the mean and the standard deviation of each, in closed form.
LAWS = [
    (Prior("normal", (3, 2)), 3, 2),
    (Prior("lognormal", (2, 0.5)), 2 * np.exp(0.125), 2 * np.sqrt(np.exp(0.5) - np.exp(0.25))),
    (Prior("gamma", (9, 2)), 4.5, 1.5),
    (Prior("beta", (2, 3)), 0.4, 0.2),
    (Prior("triangular", (1, 2, 6)), 3, np.sqrt(21 / 18)),
    (Prior("loguniform", (1, np.e)), np.e - 1, np.sqrt((np.e**2 - 1) / 2 - (np.e - 1) ** 2)),
]


@pytest.mark.parametrize(("prior", "mean", "sd"), LAWS)
def test_each_distribution_has_its_moments(prior, mean, sd):
    values = Belief("x", prior, None).quantiles((np.arange(200_000) + 0.5) / 200_000)
    assert (values.mean(), values.std()) == approx((mean, sd), rel=1e-3)


@pytest.mark.parametrize(
    ("declared", "density", "ends"),
    [
        ("1 ~ gamma(8, 4)", lambda k: k**7 * np.exp(-4 * k), (0, 30)),
        ("2.5 in 2..3 ~ lognormal(1, 0.5)", lambda k: np.exp(-2 * np.log(k) ** 2) / k, (2, 3)),
        ("1 ~ loguniform(0.1, 3)", lambda k: 1 / k, (0.1, 3)),
    ],
)
def test_the_posterior_is_the_prior_times_the_likelihood(parse, declared, density, ends):
    fit = parse(STEADY.format("", declared)).fit(COUNTS, estimate="k", noise="poisson", method="posterior", steps=600)
    grid = np.linspace(*ends, 20_001)
    below = integrate.cumulative_trapezoid(density(grid) * grid**10 * np.exp(-3 * grid), grid, initial=0)
    found = fit.estimates["k"]
    assert [found.low, found.value, found.high] == approx(
        np.interp([0.025, 0.5, 0.975], below / below[-1], grid), rel=0.04
    )
    assert fit.to_json()["converged"]


def test_a_prior_settles_what_the_data_cannot(parse):
    model = parse(STEADY.format(" ~ lognormal(2, 0.1)", "1 in 0..100"))
    fit = model.fit({"t": [1], "onset": [4000 // 50]}, estimate="k,c", noise="poisson", method="posterior")
    # With a flat prior on k, that of c is tilted by 1/c.
    assert np.log(fit.draws["c"]).mean() == approx(np.log(2) - 0.01, abs=0.012)
    assert fit.estimates["c"].remark == "mostly its prior"
    assert fit.warnings == ()


def test_a_prior_that_the_data_contradict_is_warned_of(parse):
    model = parse(STEADY.format("", "1 ~ lognormal(1, 0.2)"))
    fit = model.fit({"t": [1], "onset": [3000]}, estimate="k", noise="poisson", method="posterior", steps=300)
    assert "The data contradict the prior of k" in fit.warnings[0]


def test_maximum_likelihood_says_that_it_leaves_priors_out(parse):
    fit = parse(STEADY.format("", "1 ~ beta(2, 2)")).fit(COUNTS, estimate="k", noise="poisson")
    assert fit["k"] == approx(10 / 3, rel=1e-5)
    assert any("no account of the priors of k" in note for note in fit.notes)


def test_sensitivity_draws_from_the_priors(parse):
    model = parse("compartments X = 1\nparam a ~ gamma(4, 2), b in 0..6, c = 0 ~ normal(0, 2)\nlet y = a + b + c")
    study = model.sensitivity("y")
    assert list(study.total.values()) == approx(np.array([1, 3, 4]) / 8, abs=0.01)
    assert (
        study.to_json()["parameters"]["a"] | {"range": [0, None], "prior": "gamma(4, 2)"}
        == study.to_json()["parameters"]["a"]
    )
    half_normal = 4 * (1 - 2 / np.pi)
    assert model.sensitivity("y", vary="a,c=0..99", params={"b": 1}).total["a"] == approx(
        1 / (1 + half_normal), abs=0.01
    )
    with pytest.raises(cc.ModelError, match="next to nothing of its prior"):
        model.sensitivity("y", vary="c=50..60")


def test_a_prior_is_kept_by_a_fitted_model_by_sbml_and_by_the_report(parse, tmp_path):
    model = parse(STEADY.format("", "1 in 0..9 ~ gamma(8, 1/4)"))
    assert "in 0..9 ~ gamma(8, 1/4)" in model.fit(COUNTS, estimate="k", noise="poisson").to_cmp()
    assert "gamma(8, 0.25)" in model.export("latex")
    pytest.importorskip("libsbml")
    model.export("sbml", tmp_path / "m.xml")
    assert "in 0..9 ~ gamma(8, 0.25)" in cc.import_sbml(tmp_path / "m.xml")


def test_each_column_has_its_own_noise(parse):
    data = COUNTS | {"X": [3.5, 6.1, 10.8]}
    fit = parse(STEADY.format("", "1")).fit(data, estimate="k", noise="onset=poisson,X=lognormal")
    rates = np.linspace(3, 4, 100_001)[:, None]
    errors = np.log(data["X"]) - np.log(rates * data["t"])
    of_x = stats.norm.logpdf(errors, 0, np.sqrt((errors**2).mean(axis=1, keepdims=True))) - np.log(data["X"])
    likelihood = (stats.poisson.logpmf(data["onset"], rates) + of_x).sum(axis=1)
    assert (fit["k"], fit.log_likelihood) == approx((rates[likelihood.argmax(), 0], likelihood.max()), rel=1e-4)
    assert fit.aic == approx(4 - 2 * likelihood.max(), rel=1e-4)
    assert fit.to_json()["noises"] == {"onset": "poisson", "X": "lognormal"} and list(fit.to_json()["spreads"]) == ["X"]


@pytest.mark.exhaustive
def test_the_posterior_keeps_a_lesser_mode(parse):
    model = parse(STEADY.format("", "5") + "\nparam r = 1 in -3..3 ~ normal(0.5, 1)")
    data = {"t": [1, 2, 3, 4], "n": [20] * 4}
    fit = model.fit(data, observe="n=r^2*onset", estimate="r", noise="poisson", method="posterior", steps=1500)
    # The likelihood is the same at 2 and -2, where the prior differs by a factor of e².
    assert (fit.draws["r"] < 0).mean() == approx(1 / (1 + np.e**2), abs=0.04)


def test_sensitivity_says_when_its_scenario_overrules_a_parameter(parse):
    model = parse("compartments X = 1\nparam a in 0..1, b in 0..1\nlet y = a + b\nscenario s: a = 1")
    assert "The scenario s sets a" in model.sensitivity("y", scenario="s", samples=64, to=1).warnings[-1]
