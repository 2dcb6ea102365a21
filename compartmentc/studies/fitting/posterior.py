"""Draws from the posterior, by emcee's ensemble of walkers, each half of which is one batch of runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from compartmentc.diagnostics import ComputationError, import_extra
from compartmentc.ir.arrays import Array
from compartmentc.studies.fitting.predictor import plain_sampler
from compartmentc.studies.fitting.records import LEVEL, Estimate
from compartmentc.studies.fitting.search import Optimum, Problem
from compartmentc.studies.fitting.unknowns import Unknowns

FEWEST_WALKERS, DRAWS = 64, 1000
FIRST_STEPS, MOST_STEPS = 1000, 16_000
LARGEST_R_HAT, FEWEST_EFFECTIVE = 1.05, 400
# An optimum whose cost is higher by more than this holds under 1% of the posterior, unless it is far wider.
FARTHEST_MODE = 5.0
QUANTILES = ((1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2)


def sampling_package() -> Any:
    return import_extra("emcee", "emcee", "a posterior or a forecast")


@dataclass(frozen=True)
class Posterior:
    """The second half of the chain: values [step, walker, unknown] and spreads [step, walker, column]."""

    values: Array
    spreads: Array
    # For each unknown, and then for each spread that is sampled.
    r_hats: Array
    effective: Array
    steps: int

    @property
    def converged(self) -> bool:
        return bool((self.r_hats <= LARGEST_R_HAT).all() and (self.effective >= FEWEST_EFFECTIVE).all())

    def estimate(self, at: int) -> Estimate:
        low, median, high = np.quantile(self.values[:, :, at], QUANTILES).tolist()
        r_hat, effective = (float(x) if np.isfinite(x) else None for x in (self.r_hats[at], self.effective[at]))
        return Estimate(median, low, high, r_hat=r_hat, effective_draws=effective)

    def thinned(self, count: int) -> tuple[Array, Array]:
        """Values and spreads [draw, …], from steps as far apart as they can be."""
        steps, walkers = self.values.shape[:2]
        chosen = np.linspace(steps - 1, 0, min(-(-count // walkers), steps)).astype(int)
        return np.vstack(list(self.values[chosen]))[:count], np.vstack(list(self.spreads[chosen]))[:count]


class Density:
    """Without a prior, flat in an unknown over its range; and flat in the logarithm of each spread.

    A state is a point and those logarithms.
    """

    def __init__(self, problem: Problem) -> None:
        self._unknowns, self._likelihood = problem.unknowns, problem.likelihood
        self._sampler = plain_sampler(self._unknowns.system, self._likelihood.series, "lanes")
        noises = [self._likelihood.noises[at] for at in self._likelihood.spread_columns]
        limits = np.log([noise.spread_bounds for noise in noises]).reshape(-1, 2)
        self.low, self.high = np.append(self._unknowns.low, limits[:, 0]), np.append(self._unknowns.high, limits[:, 1])

    def split(self, states: Array) -> tuple[Array, Array]:
        points, logs = np.split(states, [len(self._unknowns)], axis=-1)
        spreads = np.ones((*states.shape[:-1], len(self._likelihood.series)))
        spreads[..., self._likelihood.spread_columns] = np.exp(logs)
        return points, spreads

    def __call__(self, states: Array) -> Array:
        found = np.full(len(states), -np.inf)
        if (is_inside := ((self.low < states) & (states < self.high)).all(axis=1)).any():
            points, spreads = self.split(states[is_inside])
            values = self._unknowns.values(points)
            means = self._sampler(self._unknowns.parameters(values))[:, 0]
            prior = np.log(self._unknowns.stretch(points)).sum(axis=1)
            prior += sum(belief.log_density(values[:, at]) for at, belief in self._unknowns.beliefs.items())
            found[is_inside] = prior - self._likelihood.cost(means, spreads)
        return found


def sample(
    problem: Problem, optimum: Optimum, steps: int | None, seed: int, progress: Callable[[float], None]
) -> Posterior:
    """Without a number of steps, the chain doubles in length until it has converged or is too long."""
    emcee, density = sampling_package(), Density(problem)
    first = _first_states(problem, optimum, density, np.random.default_rng(seed))
    moves = [(emcee.moves.DEMove(), 0.4), (emcee.moves.DEMove(gamma0=1.0), 0.1), (emcee.moves.StretchMove(), 0.1)]
    moves.append((_move_in_values(problem.unknowns), 0.4))
    sampler = emcee.EnsembleSampler(*first.shape, density, moves=moves, vectorize=True)
    state = emcee.State(first, random_state=np.random.RandomState(np.random.MT19937(seed)).get_state())
    length = steps or FIRST_STEPS
    while True:
        for latest in sampler.sample(state, iterations=length - sampler.iteration, skip_initial_state_check=True):
            state = latest
            progress(sampler.iteration / length)
        chain = sampler.get_chain(discard=length // 2)
        points, spreads = density.split(chain)
        found = Posterior(problem.unknowns.values(points), spreads, *diagnose(chain), length)
        if steps or found.converged or length >= MOST_STEPS:
            return found
        length *= 2


def _move_in_values(unknowns: Unknowns) -> Any:
    """Differential evolution in the values themselves. The coordinates straighten a ridge of equal products, but bend
    one of equal differences, such as the growth rate beta - gamma that early counts fix."""
    size = len(unknowns)

    def as_values(states: Array) -> Array:
        return np.hstack([unknowns.values(states[:, :size]), states[:, size:]])

    class Move(sampling_package().moves.DEMove):  # type: ignore[misc]
        def get_proposal(self, own: Array, others: Sequence[Array], random: Any) -> tuple[Array, Array]:
            proposed, _ = super().get_proposal(as_values(own), list(map(as_values, others)), random)
            proposed[:, :size] = unknowns.coordinates(proposed[:, :size])
            # The density is that of the coordinates, in which this proposal is not symmetric.
            return proposed, np.log(unknowns.stretch(own[:, :size]) / unknowns.stretch(proposed[:, :size])).sum(axis=1)

    return Move()


def _first_states(problem: Problem, optimum: Optimum, density: Density, generator: np.random.Generator) -> Array:
    """Scattered about the optima that fit well, as far as the curvature there allows."""
    walkers = max(FEWEST_WALKERS, 4 * len(density.low))
    rivals, rises = optimum.rivals(max(problem.allowance, FARTHEST_MODE))
    chosen = generator.integers(len(rivals), size=4 * walkers)
    bends, axes = np.linalg.eigh(problem.local(rivals).curvature[chosen])
    offsets = generator.normal(size=bends.shape) / np.sqrt(np.maximum(bends, 100.0))
    logs = np.log(problem.likelihood.best_spreads(problem.predictor.means(rivals)))[chosen]
    logs = (logs + generator.normal(0, 0.1, logs.shape))[:, problem.likelihood.spread_columns]
    states = np.hstack([rivals[chosen] + (axes @ offsets[:, :, None])[:, :, 0], logs])
    states = np.where(states < density.low, 2 * density.low - states, states)
    states = np.where(states > density.high, 2 * density.high - states, states)
    densities = density(states)
    # Each is judged against its own optimum, so that a lesser mode keeps its walkers.
    best = np.argsort(-densities - rises[chosen])[: 2 * walkers : 2]
    if not np.isfinite(densities[best]).all():
        raise ComputationError("the model fails so near to the best fit that sampling cannot start")
    return states[best]


def diagnose(chain: Array) -> tuple[Array, Array]:
    """Split R-hat over the walkers and the effective sample size, on normal scores of [step, walker, coordinate]."""
    from scipy.stats import rankdata

    steps, walkers, size = chain.shape
    scores = ndtri((rankdata(chain.reshape(-1, size), axis=0) - 0.5) / (steps * walkers)).reshape(chain.shape)
    half = steps // 2
    halves = np.concatenate([scores[:half], scores[-half:]], axis=1)
    within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
    memory = sampling_package().autocorr.integrated_time(scores, tol=0)
    return np.sqrt((half - 1) / half + between / within), steps * walkers / np.maximum(memory, 1)
