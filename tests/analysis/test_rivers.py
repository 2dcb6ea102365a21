"""Lines of patches that are coupled more one way than the other. LAPACK's eigenvalues of their matrices are far off."""

import importlib.util
import math

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal

from compartmentc.analysis.numeric.eigenvalues import eigenvalues_of, leading_eigenvalue, perron_vector

HEAD = """
    time to 1
    dimension place = 1..{size}
    index a in place
    param beta = 0.2, gamma = 0.1, up = 0.01, down = 0.5
    compartments S[a] = 1000, I[a], R[a]
"""
FORCE = "beta*S[a]*(I[a] + up*I[a + 1] + down*I[a - 1])/1000"
FLOWS = HEAD + f"S[a] -> I[a] at {FORCE}\nI[a] -> R[a] at gamma each"
EQUATIONS = HEAD + f"dS[a]/dt = -{FORCE}\ndI[a]/dt = {FORCE} - gamma*I[a]\ndR[a]/dt = gamma*I[a]"


def toeplitz_values(size, up=0.01, down=0.5):
    """Those of a tridiagonal matrix with 1 on its diagonal, the largest first."""
    return 1 + 2 * math.sqrt(up * down) * np.cos(np.arange(1, size + 1) * math.pi / (size + 1))


@pytest.mark.parametrize("text", [FLOWS, EQUATIONS], ids=["flows", "equations"])
def test_the_analysis_of_a_river(parse, text):
    size, model = 60, parse(text.format(size=60))
    analysis, values = model.analyze(), toeplitz_values(size)
    assert float(model.r0) == pytest.approx(2 * values[0], rel=1e-9)
    assert model.simulate(show="Rt")["Rt"][0] == pytest.approx(2 * values[0], rel=1e-9)
    assert analysis.outbreak.growth_rate.value == pytest.approx(0.2 * values[0] - 0.1, rel=1e-9)
    assert analysis.outbreak.generation_time.value == pytest.approx(10, rel=1e-9)
    places = np.arange(1, size + 1)
    shares = 50 ** (places / 2) * np.sin(places * math.pi / (size + 1))
    assert list(analysis.group_shares.values()) == pytest.approx(shares / shares.sum(), abs=1e-9)
    found = np.sort(np.real(analysis.equilibria.found[0].eigenvalues))[::-1]
    assert found[:size] == pytest.approx(0.2 * values - 0.1, rel=1e-8)


def test_r0_of_a_river_in_a_sweep_and_in_the_module(parse, tmp_path):
    model, ups = parse(FLOWS.format(size=120)), [0.0, 1e-12, 0.01, 0.5]
    expected = [2 * toeplitz_values(120, up)[0] for up in ups]
    assert model.sweep_summary({"up": ups}, show="I")["R0"] == pytest.approx(expected, rel=1e-9)
    model.compile(tmp_path / "river.py")
    spec = importlib.util.spec_from_file_location("river", tmp_path / "river.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert module.r0([module.parameters(up=up) for up in ups]) == pytest.approx(expected, rel=1e-9)


def test_cases_that_drift_downstream_faster_than_they_multiply(parse):
    flows = "S[a] -> I[a] at 0.35*S[a]*I[a]/1000\nI[a] -> R[a] at gamma each\nI[100] -> at down each\n"
    model = parse(HEAD.format(size=100) + flows + "I[a] -> I[a + 1] at down each\nI[a] -> I[a - 1] at up each")
    exits = np.r_[0.6, np.full(99, 0.61)]
    slowest = eigh_tridiagonal(exits, np.full(99, -math.sqrt(0.005)), eigvals_only=True)[0]
    analysis = model.analyze()
    assert float(model.r0) == pytest.approx(0.35 / slowest, rel=1e-9)
    assert analysis.outbreak.growth_rate.value == pytest.approx(0.35 - slowest, rel=1e-9)
    assert analysis.outbreak.generation_time.value == pytest.approx(1 / slowest, rel=1e-9)
    assert analysis.equilibria.found[0].stable is not False


def root_by_pivots(matrix):
    """The root is below s where s*I - A has positive pivots, whatever the scaling."""
    low, high = matrix.diagonal().max(), matrix.sum(axis=1).max()
    for _ in range(50):
        middle = (low + high) / 2
        rest = middle * np.eye(len(matrix)) - matrix
        while len(rest) and rest[0, 0] > 0:
            rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:] / rest[0, 0])
        low, high = (middle, high) if len(rest) else (low, middle)
    return high


@pytest.mark.parametrize("seed", range(8))
def test_kinds_that_drift_in_different_directions(seed):
    """No scaling makes these symmetric. Every other one has a patch that outdoes the rest."""
    random, size = np.random.default_rng(seed), 60
    parts = {shift: 10 ** random.uniform(-4, 0, (2, 2)) for shift in (-1, 0, 1, 2)}
    matrix = sum(np.kron(np.eye(size, k=shift), part) for shift, part in parts.items())
    matrix[30, 30] += seed % 2 * 0.5
    matrix -= np.diag(np.tile(random.uniform(0, 1, 2), size))
    root, vector = root_by_pivots(matrix), perron_vector(matrix)
    assert leading_eigenvalue(matrix[None])[0] == pytest.approx(root, abs=1e-9)
    assert eigenvalues_of(matrix[None])[0].real.max() == pytest.approx(root, abs=1e-9)
    assert matrix @ vector == pytest.approx(root * vector, rel=1e-6, abs=1e-14)


def test_a_cycle_that_a_rate_of_zero_breaks_in_one_row():
    cycles = np.array([np.roll(np.diag([2.0, 4.0, 8.0, last]), 1, axis=0) for last in (0.25, 0, 1e-200 / 64)])
    assert leading_eigenvalue(cycles) == pytest.approx([2, 0, 1e-50], rel=1e-9, abs=0)
