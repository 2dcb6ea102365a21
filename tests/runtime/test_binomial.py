"""The sampler of `leap` against the binomial and Poisson distributions, from a few trials to the most that count."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from compartmentc.codegen.module import Kernel
from compartmentc.language import parse_system
from compartmentc.runtime import plain

DRAWS_IN_NUMPY, DRAWS_IN_SIMD = 20_000, 2_000_000
# Both sides of the change of method at a mean of 10, and of the turn at a half.
CASES = [
    (1, 0.3), (2, 0.9), (7, 0.5), (19, 0.5), (20, 0.5), (21, 0.52), (40, 0.01), (100, 0.0999), (100, 0.1), (100, 0.9),
    (250, 0.2), (10**4, 0.003), (10**4, 0.97), (10**6, 0.4), (10**9, 2e-9), (10**9, 0.05), (10**12, 1.2e-11),
    (10**13, 0.5), (9 * 10**15, 1e-15), (9 * 10**15, 0.3),
]  # fmt: skip
MEANS = [0.02, 3, 9.99, 10, 47.5, 1e6, 1e14]


@pytest.fixture(scope="module")
def solvers():
    return plain.load(Kernel(parse_system("compartments X = 1\nX -> at X")).plain)


@pytest.fixture(scope="module", params=[False, pytest.param(True, marks=pytest.mark.exhaustive)], ids=["numpy", "SIMD"])
def draw(request, solvers):
    sampler, count = solvers._draw_binomials, DRAWS_IN_NUMPY
    if request.param:
        import numba

        from compartmentc.solvers.binomial import _draw_binomials

        sampler, count = numba.njit(lambda *arguments: _draw_binomials(*arguments)), DRAWS_IN_SIMD

    def counts(trials, chance):
        draws = np.zeros((solvers._ROWS_OF_DRAWS, count + 32))
        draws[solvers._TRIALS], draws[solvers._CHANCE] = trials, chance
        whole = draws.view(np.uint64)
        whole[solvers._KEY] = np.arange(count + 32, dtype=np.uint64) * solvers._KEYS_APART + np.uint64(1)
        with np.errstate(all="ignore"):
            sampler(count, draws, whole)
        return draws[solvers._COUNT, :count]

    return counts


def assert_drawn_from(counts, cdf, mean, spread):
    """In up to 60 classes that reach far into the tails, of which each is expected to hold 20 or more."""
    edges = np.unique(np.floor(mean + max(spread, 2) * np.linspace(-5, 5, 60)))
    below = cdf(edges)
    edges, below = (each[np.minimum(below, 1 - below) > 20 / len(counts)] for each in (edges, below))
    found = np.bincount(np.searchsorted(edges, counts), minlength=len(edges) + 1)
    assert (counts == np.floor(counts)).all() and counts.min() >= 0
    assert stats.chisquare(found, len(counts) * np.diff([0, *below, 1])).pvalue > 1e-4
    if spread > 100:
        assert stats.chisquare(np.bincount((counts % 8).astype(int))).pvalue > 1e-4


def normal_if_huge(cdf, mean, spread):
    """Where scipy's functions lose their digits, the normal one is within 1e-6."""
    return cdf if spread < 1e6 else lambda k: stats.norm.cdf(k + 0.5, mean, spread)


@pytest.mark.parametrize(("trials", "chance"), CASES)
def test_binomial(draw, trials, chance):
    counts, moments = draw(trials, chance), (trials * chance, np.sqrt(trials * chance * (1 - chance)))
    cdf = stats.binom(trials, chance).cdf if chance > 1e-10 else stats.poisson(trials * chance).cdf
    assert counts.max() <= trials
    assert_drawn_from(counts, normal_if_huge(cdf, *moments), *moments)


@pytest.mark.parametrize("mean", MEANS)
def test_poisson(draw, solvers, mean):
    counts = draw(solvers._ENDLESS_TRIALS, mean / solvers._ENDLESS_TRIALS)
    assert_drawn_from(counts, normal_if_huge(stats.poisson(mean).cdf, mean, mean**0.5), mean, mean**0.5)


def test_what_is_certain(draw):
    assert [set(draw(*case)) for case in ((0, 0.4), (12, 0), (12, 1), (10**15, 1))] == [{0}, {0}, {12}, {10**15}]


@pytest.mark.parametrize(("n", "p"), [(20, 0.5), (100, 0.1), (10**6, 0.4), (9 * 10**15, 0.3), (2**120, 2.0**-114)])
def test_the_chances_that_decide_a_rejection_have_their_digits(solvers, n, p):
    """No sample could show an error as small as this allows."""
    mode, spread = int((n + 1.0) * p), (n * p * (1 - p)) ** 0.5
    ks = np.unique(np.clip(mode + np.round(spread * np.linspace(-6, 6, 25)), 0, float(n)))
    with mpmath.workdps(80):

        def log_chance(k):
            return mpmath.log(mpmath.binomial(n, k)) + k * mpmath.log(mpmath.mpf(p) / (1 - mpmath.mpf(p)))

        expected = [float(log_chance(int(k)) - log_chance(mode)) for k in ks]
    found = solvers._log_chance_against_mode(ks, np.full(len(ks), float(n)), np.full(len(ks), p))
    assert found == pytest.approx(expected, abs=1e-12 + 1e-14 * spread)


def test_the_rare_long_inversion(solvers):
    """These keys give a uniform number above the chance of 23 or fewer."""
    keys = np.arange(10**6, dtype=np.uint64)
    uniform = solvers._uniform(solvers._mixed(keys))
    keys, uniform = (each[uniform > stats.binom.cdf(23, 10**4, 0.000999)] for each in (keys, uniform))
    draws = np.zeros((solvers._ROWS_OF_DRAWS, len(keys)))
    draws[solvers._TRIALS], draws[solvers._CHANCE], draws[solvers._KEY] = 10**4, 0.000999, keys.view(float)
    solvers._draw_binomials(len(keys), draws, draws.view(np.uint64))
    assert len(keys) > 50 and (draws[solvers._COUNT] == stats.binom.ppf(uniform, 10**4, 0.000999)).all()
