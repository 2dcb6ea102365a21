"""Each deterministic method's order, measured by halving a fixed step on x' = cos(t) x (1 - x)."""

import math

import numpy as np
import pytest

import compartmentc as cc
from compartmentc.codegen.module import Kernel
from compartmentc.language import parse_system
from compartmentc.runtime import plain

TEXT = "compartments x = 0.2\n-> x at cos(t)*x*(1 - x)"


def exact(t):
    return 1 / (1 + 4 * math.exp(-math.sin(t)))


def order(error_at, h):
    return math.log2(abs(error_at(h) / error_at(h / 2)))


@pytest.fixture(scope="module")
def solvers():
    return plain.load(Kernel(parse_system(TEXT)).plain)


def one_step(solvers, method, t, h, share):
    """The error of one step, at a share of its length."""
    y, p, k = np.array([exact(t)]), np.zeros(solvers._ROOM), np.zeros((solvers._ROWS_OF_STIFF_WORK, 1))
    solvers._prepare(y, p)
    solvers._derivative(t, y, p, k[0])
    getattr(solvers, f"_{method}_step")(t, h, y, p, k, 1.0)
    if method == "dop853":
        solvers._derivative(t + h, k[solvers._NEW], p, k[12])
        solvers._dop853_dense(t, h, y, p, k)
    solvers._interpolate(share, y, k, k[solvers._PROBE])
    return k[solvers._PROBE, 0] - exact(t + share * h)


@pytest.mark.parametrize(
    ("method", "share", "h", "expected"),
    [("dop853", 1, 0.3, 8), ("dop853", 0.4, 0.25, 7), ("rodas", 1, 0.02, 4), ("rodas", 0.4, 0.02, 3)],
)
def test_steps_and_their_dense_output(solvers, method, share, h, expected):
    def worst(h):
        return max(abs(one_step(solvers, method, t, h, share)) for t in np.arange(0, 6.3, 0.1))

    assert order(worst, h) - 1 == pytest.approx(expected, abs=0.4)


def test_rk4():
    model = cc.parse(TEXT)
    assert order(lambda h: model.simulate(to=2, method="rk4", dt=h)["x"][-1] - exact(2), 0.05) == pytest.approx(
        4, abs=0.1
    )


def test_rk4_keeps_its_step_whatever_the_outputs():
    model, growth = cc.parse("compartments x = 1\n-> x at x"), 1 + 1 + 1 / 2 + 1 / 6 + 1 / 24
    assert model.simulate(times=[0.3, 1.7, 3], dt=1)["x"][-1] == pytest.approx(growth**3, rel=1e-14)


def test_taylor_series_of_groups_are_exact_to_their_order():
    """x' = x^2 and z' = 1/x from 1 give 1/(1 - t) and t - t^2/2."""
    text = "dimension d = 1..2\nindex i in d\ncompartments x[i] = 1, z[i]\n-> x[i] at x[i]^2\n-> z[i] at 1/x[i]"
    solvers = plain.load(Kernel(parse_system(text)).plain)
    table = solvers._Table(np.zeros((solvers._L_ROWS, 1)), None, None)
    series = table.rows[solvers._L_SERIES : solvers._L_LIMITS].reshape(-1, 4)
    series[0] = 1, 1, 0, 0
    y = [solvers._Rows(table, solvers._L_SERIES + 4 * n) for n in range(len(series))]
    solvers._lane_series([0.0, 1.0] + [0.0] * len(y), y, table, [])
    assert series[:, 0] == pytest.approx([1] * 15)
    assert series[:, 2] == pytest.approx([0, 1, -0.5] + [0] * 12)
