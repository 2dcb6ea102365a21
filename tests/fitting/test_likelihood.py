import numpy as np
import pytest
from fitting.outbreak import DAYS, TEXT, counts, course, incidence
from pytest import approx
from scipy import optimize, stats

import compartmentc as cc

NOISY = {
    "normal": lambda random, mean: random.normal(mean, 10),
    "lognormal": lambda random, mean: mean * random.lognormal(0, 0.1, len(mean)),
    "poisson": lambda random, mean: random.poisson(mean),
    "negbin": lambda random, mean: random.negative_binomial(20, 20 / (20 + mean)),
}
DENSITIES = {
    "normal": lambda y, mean, spread: stats.norm.logpdf(y, mean, spread),
    "lognormal": lambda y, mean, spread: stats.lognorm.logpdf(y, spread, scale=mean),
    "poisson": lambda y, mean, spread: stats.poisson.logpmf(y, mean),
    "negbin": lambda y, mean, spread: stats.nbinom.logpmf(y, spread, spread / (spread + mean)),
}


def least(cost, low, high):
    return optimize.minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-7}).fun


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize("noise", NOISY)
def test_finds_the_maximum_of_scipys_likelihood(model, noise):
    observed = NOISY[noise](np.random.default_rng(2), incidence())
    fit = model.fit({"t": DAYS, "infection": observed}, estimate="beta,gamma", noise=noise)

    def cost(beta, gamma):
        mean = incidence(beta=beta, gamma=gamma)
        return least(lambda log: -DENSITIES[noise](observed, mean, np.exp(log)).sum(), -5, 8)

    best = cost(fit["beta"], fit["gamma"])
    assert (fit["beta"], fit["gamma"]) == approx((0.6, 0.25), rel=0.1)
    assert fit.log_likelihood == approx(-best, abs=1e-4)
    assert fit.aic == approx(2 * best + (4 if noise == "poisson" else 6), abs=1e-3)
    for step in np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]]) * 1e-4:
        assert cost(fit["beta"] + step[0], fit["gamma"] + step[1]) > best


def test_intervals_end_where_the_profile_has_risen_by_the_chi_squared_quantile(model):
    data = counts()
    fit = model.fit(data, estimate="beta,gamma", noise="poisson")

    def rise(beta, gamma):
        return fit.log_likelihood - stats.poisson.logpmf(data["infection"], incidence(beta=beta, gamma=gamma)).sum()

    for end in (fit.estimates["beta"].low, fit.estimates["beta"].high):
        assert least(lambda gamma, beta=end: rise(beta, gamma), 0.2, 0.3) == approx(1.9207, abs=0.005)
    for end in (fit.r0.low, fit.r0.high):
        assert least(lambda gamma, r0=end: rise(r0 * gamma, gamma), 0.2, 0.3) == approx(1.9207, abs=0.005)
    assert fit.r0.low < fit.r0.value == approx(fit["beta"] / fit["gamma"])
    assert not fit.warnings


def test_a_linear_parameter_gets_students_interval(model):
    x = incidence()
    y = np.random.default_rng(3).normal(0.4 * x, 5)
    fit = model.fit({"t": DAYS, "y": y}, observe="y=rho*infection", estimate="rho", params={"beta": 0.6, "gamma": 0.25})
    slope = x @ y / (x @ x)
    margin = stats.t.ppf(0.975, 39) * np.sqrt(((y - slope * x) ** 2).sum() / 39 / (x @ x))
    found = fit.estimates["rho"]
    assert (found.low, found.value, found.high) == approx((slope - margin, slope, slope + margin), abs=1e-3 * margin)
    assert fit.r0.low == fit.r0.high == approx(2.4)


def test_exact_data_in_two_columns_give_back_the_truth(model):
    data = {"t": DAYS, "I": course(DAYS, I0=25)[0], "infection": incidence(I0=25)}
    fit = model.fit(data, estimate="beta,gamma,I0")
    assert [fit[name] for name in fit.estimates] == approx([0.6, 0.25, 25], rel=1e-5)
    assert not fit.warnings


def test_needs_neither_values_nor_ranges():
    bare = cc.parse(TEXT.replace("beta = 0.9 in 0..2", "beta").replace("gamma = 0.4 in 0..1", "gamma in 0..1"))
    fit = bare.fit({"t": DAYS, "infection": incidence()}, estimate="beta,gamma", starts=8)
    assert (fit["beta"], fit["gamma"]) == approx((0.6, 0.25), rel=1e-5)


def test_flags_a_pair_that_enters_only_as_a_product(model):
    fit = model.fit(counts(), estimate="beta,contact,gamma", noise="poisson")
    assert says(fit, "cannot identify beta, contact separately")
    for name in ("beta", "contact"):
        assert (fit.estimates[name].low, fit.estimates[name].high) == (None, None)
    assert fit["beta"] * fit["contact"] == approx(0.6, rel=0.05)
    assert fit.estimates["gamma"].low < 0.25 < fit.estimates["gamma"].high
    assert fit.r0.low < 2.4 < fit.r0.high


def test_flags_a_parameter_without_effect(model):
    fit = model.fit(counts(), estimate="beta,gamma,rho", noise="poisson")
    assert says(fit, "cannot identify rho") and fit.estimates["rho"].low is None


def test_flags_an_estimate_on_a_bound():
    fit = cc.parse(TEXT.replace("0.9 in 0..2", "0.3 in 0..0.55")).fit(counts(), estimate="beta,gamma", noise="poisson")
    found = fit.estimates["beta"]
    assert (found.value, found.high, found.remark) == (0.55, None, "on its upper bound") and found.low < 0.55
    assert says(fit, "upper bound")


def test_the_time_of_a_switch_is_found_by_differences(model):
    fit = model.fit({"t": DAYS, "infection": incidence(lockdown=12.5)}, estimate="beta,gamma,lockdown")
    assert [fit[name] for name in fit.estimates] == approx([0.6, 0.25, 12.5], rel=1e-4)
    assert any("central differences" in note for note in fit.notes)


def test_held_out_values_do_not_move_the_estimates(model):
    observed = incidence() * np.where(DAYS > 30, 2, 1)
    fit = model.fit({"t": DAYS, "infection": observed}, estimate="beta,gamma", holdout=30)
    assert (fit.mape, fit.mape_holdout) == approx((0, 50), abs=1e-3)


def test_warns_of_overdispersion_and_of_streaks(model):
    spread = NOISY["negbin"](np.random.default_rng(4), incidence())
    assert says(model.fit({"t": DAYS, "infection": spread}, estimate="beta,gamma", noise="poisson"), "negbin")
    assert says(model.fit(counts(lockdown=12), estimate="beta,gamma"), "streaks")


def test_posterior_agrees_with_the_conjugate_gamma_and_feeds_a_sweep(model, tmp_path):
    pytest.importorskip("emcee")
    mean = incidence()
    observed = np.random.default_rng(5).poisson(0.002 * mean)
    options = {"observe": "y=rho*infection", "estimate": "rho", "params": {"beta": 0.6, "gamma": 0.25}}
    fit = model.fit({"t": DAYS, "y": observed}, noise="poisson", method="posterior", **options)
    exact, found = stats.gamma(observed.sum() + 1, scale=1 / mean.sum()), fit.estimates["rho"]
    assert (found.low, found.value, found.high) == approx(exact.ppf([0.025, 0.5, 0.975]), abs=0.15 * exact.std())
    assert found.r_hat < 1.05 and found.effective_draws > 400
    band = stats.nbinom.ppf(0.975, observed.sum() + 1, mean.sum() / (mean.sum() + mean))
    assert fit.table()["high"] == approx(band, abs=1)
    with pytest.raises(cc.ModelError, match="could not read them back"):
        fit.draws.save(tmp_path / "draws.md")
    fit.draws.to_csv(tmp_path / "draws.csv")
    assert fit.model.sweep(samples=tmp_path / "draws.csv", show="infection")["rho"] == approx(fit.draws["rho"])


def test_a_short_chain_repeats_and_says_that_it_has_not_converged(model):
    pytest.importorskip("emcee")
    first, second = (model.fit(counts(), estimate="beta,gamma", method="posterior", steps=20) for _ in range(2))
    assert first.to_json() == second.to_json()
    assert says(first, "not converged") and not first.to_json()["converged"]


@pytest.mark.parametrize("name", ["boarding_school_1978.csv", "boarding_school_1978_excel.csv"])
def test_the_1978_outbreak_gives_keeling_and_rohanis_estimates(public_data, name):
    school = cc.parse(TEXT.replace("5000", "763").replace("I0 = 10", "I0 = 1"))
    options = {"observe": "in_bed=I", "origin": "1978-01-21", "starts": 6}
    fit = school.fit(public_data / name, estimate="beta,gamma", **options)
    assert (fit["beta"], 1 / fit["gamma"]) == approx((1.66, 2.2), rel=0.03)
