"""The stand-alone module."""

import ast
import importlib
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import compartmentc as cc

# Every smooth function of the language, and names that mean something to Python or to the solvers.
SMOOTH = """
model "x \'\'\' \\ {{ 1/0 }} \\N{} import os"
compartments y = size - 1, def = 1, np
param size = 100, lambda = 0.6 "\\", t0 = 0.2, p = 0.3, µ = 1.5
y -> def at lambda*(1 + p*cos(t/3))*y*def/N
def -> np at t0*def*(if p > 0.1 then tanh(1 + def) else 1) + 0.01*def^µ + 1e-4*def^2*exp(-t/9)
np -> y at 0.02*np*(2 + sin(np/50))/sqrt(1 + def) + 0.001*np*log(2 + y)*2^(-t/20)
def -> at 0.01*def
"""
TIMES = np.arange(0.0, 61, 3)


def slopes(t, state, size, transmission, t0, p, mu):
    y, d, n = state
    first = transmission * (1 + p * math.cos(t / 3)) * y * d / (y + d + n)
    second = t0 * d * (math.tanh(1 + d) if p > 0.1 else 1) + 0.01 * d**mu + 1e-4 * d**2 * math.exp(-t / 9)
    third = 0.02 * n * (2 + math.sin(n / 50)) / math.sqrt(1 + d) + 0.001 * n * math.log(2 + y) * 2 ** (-t / 20)
    return np.array([third - first, first - second - 0.01 * d, second - third])


def reference(p):
    return solve_ivp(slopes, (0, 60), [p[0] - 1, 1, 0], "DOP853", TIMES, args=tuple(p), rtol=1e-12, atol=1e-12).y.T


def error(found, p):
    expected = reference(p)
    return (np.abs(found - expected) / expected.max(axis=0)).max()


def compiled(folder, name, text):
    cc.parse(text).compile(folder / f"{name}.py")
    sys.path.insert(0, str(folder))
    return importlib.import_module(name)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("modules")


@pytest.fixture(scope="module")
def smooth(folder):
    return compiled(folder, "smooth", SMOOTH)


@pytest.fixture(scope="module")
def sets(smooth):
    return smooth.parameters() * np.random.default_rng(1).uniform(
        [0.5, 0.7, 0.7, 0, 0.8], [2, 1.3, 1.3, 2, 1.2], (300, 5)
    )


def test_names_and_text(smooth):
    assert (smooth.COMPARTMENTS, smooth.PARAMETERS) == (("y", "def", "np"), ("size", "lambda", "t0", "p", "μ"))
    assert smooth.TITLE == "x ''' \\ {{ 1/0 }} \\N{} import os"
    assert list(smooth.parameters(lambda_=2, size=50, µ=1)) == [50, 2, 0.2, 0.3, 1]
    assert list(smooth.initial(smooth.parameters(size=50))) == [49, 1, 0]
    with pytest.raises(TypeError, match="no parameter gama"):
        smooth.parameters(gama=1)


def test_it_needs_only_numpy_and_numba_and_compiles_nothing_on_import(smooth, folder):
    nodes = list(ast.walk(ast.parse((folder / "smooth.py").read_text(encoding="utf-8"))))
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"numpy", "numba"}
    script = "import smooth; assert not any(getattr(f, 'overloads', 0) for f in vars(smooth).values())"
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)


def test_rhs_and_jacobian(smooth):
    p, y = smooth.parameters(), np.array([60.0, 25, 10])
    assert smooth.rhs(2, y, p) == pytest.approx(slopes(2, y, *p), rel=1e-13)
    columns = [(slopes(2, y + 1e-4 * step, *p) - slopes(2, y - 1e-4 * step, *p)) / 2e-4 for step in np.eye(3)]
    assert smooth.jacobian(2, y, p) == pytest.approx(np.transpose(columns), abs=1e-9)


def test_a_single_run_and_a_second_process_that_compiles_nothing(smooth, folder):
    assert error(smooth.simulate(TIMES, smooth.parameters()), smooth.parameters()) < 1e-6
    script = (
        "import smooth; smooth.simulate([0., 3, 6], smooth.parameters());"
        "stats = smooth._run_plainly.stats; assert stats.cache_hits and not stats.cache_misses"
    )
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)


@pytest.mark.parametrize("options", [{}, {"dt": 0.07}], ids=str)
def test_runs_in_lanes_are_right_and_independent_of_one_another(smooth, sets, options):
    out = smooth.simulate_many(TIMES, sets, threads=2, **options)
    assert max(error(out[run], sets[run]) for run in range(0, 300, 23)) < 1e-6
    assert (smooth.simulate_many(TIMES, sets[::-7], threads=1, **options) == out[::-7]).all()


def test_the_lanes_hand_no_smooth_run_on_and_are_vector_code(smooth, sets):
    out, reports = np.empty((300, len(TIMES), 3)), np.empty((300, len(smooth._REPORT_FIELDS)))
    batch = smooth._Batch(TIMES, sets, smooth.initial(sets), np.zeros(1), out, reports, 0, 1000, False)
    smooth._in_lanes(smooth._run_series_lanes, batch, np.arange(300), np.inf, 1e-8)
    assert (reports[:, 0] == smooth._OK).all()
    (code,) = smooth._run_series_lanes.inspect_llvm().values()
    assert code.count(f"fmul contract <{smooth._WIDTH} x double>") > 20 * code.count("fmul contract double")


def test_a_pandas_table_is_read_by_its_names(smooth, sets):
    table = pytest.importorskip("pandas").DataFrame(sets[:3, ::-1], columns=smooth.PARAMETERS[::-1])
    assert error(smooth.simulate_many(TIMES, table)[2], sets[2]) < 1e-6
    assert error(smooth.simulate(TIMES, table.iloc[1]), sets[1]) < 1e-6
    with pytest.raises(ValueError, match="are named"):
        smooth.r0(table.rename(columns={"p": "q"}))


def test_one_failed_run_is_marked_and_the_rest_are_kept(folder):
    module = compiled(
        folder, "roots", "compartments X = 1, Y = 1\nparam k = 0, r = 0\n-> X at k*X^2\nY -> at r*sqrt(Y)"
    )
    times = np.arange(5.0)
    with pytest.warns(RuntimeWarning, match="1 of 3 runs failed; in run 1, the run blew up near t = 2.5"):
        out = module.simulate_many(times, [[0.1, 0], [0.4, 0], [0, 1]])
    assert out[0, :, 0] == pytest.approx(1 / (1 - 0.1 * times))
    assert out[1, :, 0] == pytest.approx([1, 1 / 0.6, 5, np.nan, np.nan], nan_ok=True)
    assert out[2, :, 1] == pytest.approx([1, 0.25, 0, 0, 0], abs=1e-6)
    with pytest.raises(RuntimeError, match="blew up"):
        module.simulate(times, np.array([0.4, 0]))


@pytest.mark.parametrize(
    ("times", "p", "options"),
    [
        ([1, 0], None, {}),
        (TIMES, np.ones(2), {}),
        (TIMES, None, {"y0": [1]}),
        (TIMES, None, {"method": "euler"}),
        (TIMES, None, {"dt": 0}),
    ],
)
def test_bad_arguments_are_refused(smooth, times, p, options):
    with pytest.raises(ValueError, match="times|shape|method|dt"):
        smooth.simulate(times, p, **options)


def test_groups_events_and_r0(folder):
    module = compiled(
        folder,
        "grouped",
        "dimension age = child, adult\nindex a, b in age\nparam C[a, b] = [[2, 4], [1, 3]], beta = 0.1\n"
        "compartments S[a] = 999, I[a] = 1, R[a]\nS[a] -> I[a] at beta*S[a]*sum(C[a, b]*I[b] for b)/1000\n"
        "I[a] -> R[a] at steps(0: 0.2, 5: 0.4) each\nat 1: set beta = 0; set I[a] = 10",
    )
    p = module.parameters()
    assert module.PARAMETERS[:2] == ("C[child,child]", "C[child,adult]")
    assert module.r0(p) == pytest.approx((5 + math.sqrt(17)) / 4)
    assert module.rhs(5, module.initial(p), p)[-1] == pytest.approx(0.4)
    assert module.simulate([0, 7], p)[-1, 2:4] == pytest.approx([10 * math.exp(-1.6)] * 2, rel=1e-6)
    assert p[-1] == 0.1


def test_lanes_follow_a_deep_trough_and_say_when_it_is_too_deep(folder):
    """log(X/(2 - X)) = k*(t^2/2 - t), so X is back at 1 when t = 2, from a trough of exp(-k/2)."""
    module = compiled(folder, "trough", "compartments X = 1\nparam k = 1\n-> X at k*(t - 1)*X*(1 - X/2)")
    with pytest.warns(RuntimeWarning, match=r"too sensitive to small changes \(1 of 2 runs\)"):
        out = module.simulate_many(np.linspace(0, 3, 301), [[1100], [2000]])
    assert out[0, 200, 0] == pytest.approx(1, rel=1e-6)
    assert np.float64(1e-300) * 1e-10 > 0


def test_a_result_is_not_overwritten_by_the_next_call(smooth, sets):
    many = np.tile(sets, (15, 1))
    kept = smooth.simulate_many(TIMES, many)[7]
    copy = kept.copy()
    smooth.simulate_many(TIMES, many[::-1])
    assert (kept == copy).all()
