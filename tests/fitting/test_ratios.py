import numpy as np
import pytest
from pytest import approx
from scipy import stats

import compartmentc as cc

SIR = """
compartments S = 900, I = 100, R
param beta, gamma = 0.1
infection: S -> I at beta*S*I/N
recovery: I -> R at gamma each
"""
DATA = {"t": [2, 4, 6], "S": [800, 700, 600], "I": [100, 125, 200], "infection": [48, 70, 48], "recovery": [20, 50, 60]}


def test_is_the_mean_of_count_over_exposure():
    fit = cc.parse(SIR).fit(DATA, estimate="beta,gamma", method="ratios")
    assert (fit["beta"], fit["gamma"], fit.r0.value) == approx((0.3, 0.15, 2))
    expected = stats.t.interval(0.95, 2, 0.15, stats.sem([0.1, 0.2, 0.15]))
    assert (fit.estimates["gamma"].low, fit.estimates["gamma"].high) == approx(expected)
    assert any("rough" in warning for warning in fit.warnings)


def test_skips_blanks_and_stands_where_the_model_cannot_run():
    fit = cc.parse(SIR).fit(DATA | {"I": [100, np.nan, 200]}, estimate="gamma", method="ratios")
    assert fit["gamma"] == approx(0.125) and fit.aic is None


def test_a_total_over_groups_is_exposure_enough():
    text = "dimension g = 1..3\nindex a in g\ncompartments I[a] = 5\nparam gamma\nrecovery: I[a] -> at gamma each"
    assert cc.parse(text).fit(DATA, estimate="gamma", method="ratios")["gamma"] == approx(0.15)


@pytest.mark.parametrize(
    ("text", "observe", "estimate", "words"),
    [
        (SIR, "infection,I", "beta", "compartments in the rate of infection: S"),
        (SIR, "S,I", "beta", "observed flow"),
        (SIR.replace("gamma each", "I/gamma"), "recovery,I", "gamma", "not proportional"),
        (SIR.replace("gamma each", "beta*gamma*I"), "recovery,I", "beta,gamma", "cannot separate"),
    ],
)
def test_refuses_what_it_cannot_give(text, observe, estimate, words):
    with pytest.raises(cc.ModelError, match=words):
        cc.parse(text).fit(DATA, observe=observe, estimate=estimate, method="ratios")
