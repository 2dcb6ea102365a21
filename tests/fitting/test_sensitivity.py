import numpy as np
import pytest
from fitting.outbreak import course
from pytest import approx
from scipy import stats

import compartmentc as cc
from compartmentc.studies.sensitivity import _prcc

BOX = "compartments X = 1\nX -> at X\nparam a = 0 in -pi..pi, b = 0 in -pi..pi, c = 0 in -pi..pi\nlet y = "
SIR = (
    "compartments S = 99, I = 1, R\nparam beta = 1 in 1..3, gamma = 1 in 1..2\nS -> I at beta*S*I/N\nI -> R at gamma*I"
)


def test_ishigamis_function_has_its_known_indices():
    study = cc.parse(BOX + "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)").sensitivity("y")
    table, known = study.table(), {"first_order": [0.3139, 0.4424, 0], "total": [0.5576, 0.4424, 0.2437]}
    for index, values in known.items():
        assert table[index] == approx(values, abs=0.01)
        assert (table[f"{index}_low"] <= values).all() and (table[f"{index}_high"] >= values).all()
    assert "PRCC understates b" in study.warnings[0]


def test_r0_has_the_indices_of_a_product():
    study = cc.parse(SIR).sensitivity("R0", samples=2048)
    alone = np.array([np.log(2) ** 2 / 3, 4 * (0.5 - np.log(2) ** 2)]) / (13 / 6 - 4 * np.log(2) ** 2)
    assert list(study.first_order.values()) == approx(alone, abs=0.005)
    assert list(study.total.values()) == approx(1 - alone[::-1], abs=0.005)
    assert study.prcc["beta"] > 0.9 and study.prcc["gamma"] < -0.9


def test_prcc_is_the_correlation_of_the_ranks_residuals():
    inputs = np.random.default_rng(1).random((200, 3))
    values = np.exp(inputs[:, 0]) - inputs[:, 1] * inputs[:, 2]
    ranks = stats.rankdata(np.column_stack([inputs[:, 0], values]), axis=0)
    others = np.column_stack([np.ones(200), stats.rankdata(inputs[:, 1:], axis=0)])
    residuals = ranks - others @ np.linalg.lstsq(others, ranks)[0]
    assert _prcc(inputs, values)[0, 0] == approx(np.corrcoef(residuals.T)[0, 1])


@pytest.mark.parametrize("of", ["total:infection", "peak:infection"])
def test_narrow_ranges_share_the_variance_as_the_squared_slopes(model, of):
    def output(**values):
        so_far = course(np.arange(41.0), **values)[1]
        return so_far[-1] if of.startswith("total") else np.diff(so_far).max()

    slopes = np.array([output(beta=0.601) - output(beta=0.599), output(gamma=0.251) - output(gamma=0.249)])
    study = model.sensitivity(of, vary={"beta": (0.599, 0.601), "gamma": "0.249..0.251"}, samples=512)
    assert list(study.total.values()) == approx(slopes**2 / (slopes @ slopes), abs=0.01)


def test_a_parameter_that_is_set_is_held():
    study = cc.parse(SIR).sensitivity("R0", params={"gamma": 1.5}, samples=256)
    assert study.total == approx({"beta": 1}, abs=0.02) and study.prcc == approx({"beta": 1})


@pytest.mark.parametrize(("formula", "words"), [("2 + 0*a", "constant"), ("sqrt(a) + b", "no value")])
def test_indices_that_do_not_exist_are_null(formula, words):
    study = cc.parse(BOX + formula).sensitivity("y", samples=256)
    assert study.to_json()["parameters"]["a"]["total"] is None and words in study.warnings[0]


def test_needs_a_range():
    with pytest.raises(cc.ModelError, match="no parameter has a range"):
        cc.parse(SIR.replace(" in 1..3", "").replace(" in 1..2", "")).sensitivity("R0")


def test_a_cluster_gives_the_same_numbers(model):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        for of in ("R0", "infection"):
            here, there = (model.sensitivity(of, samples=64, cluster=at).to_json() for at in (None, client))
            assert here == there
