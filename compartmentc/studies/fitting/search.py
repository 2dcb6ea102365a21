"""The search for the greatest likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from compartmentc.diagnostics import ComputationError
from compartmentc.ir.arrays import Array
from compartmentc.studies.fitting.descent import Local, Minima, descend
from compartmentc.studies.fitting.likelihood import Likelihood
from compartmentc.studies.fitting.predictor import Predictor
from compartmentc.studies.fitting.unknowns import Unknowns

NO_START = "the model could not be run from any start; `simulate` shows why at its own values"
CANDIDATES_FOR_A_START, LEADERS = 8, 3
ROUGH_TOLERANCE, FINE_TOLERANCE = 1e-4, 1e-9
ROUGH_STEPS, FINE_STEPS = 60, 500
# Costs that differ by less than this are one optimum's.
SAME_COST = 0.01


@dataclass(frozen=True)
class Problem:
    """Where the unknowns have priors, each adds half the square of its normal score to the cost. The best point is then
    a mode of the posterior, and unlike that of a density it never lies on a pole."""

    unknowns: Unknowns
    predictor: Predictor
    likelihood: Likelihood

    def local(self, points: Array) -> Local:
        local = self.likelihood.local(*self.predictor.linearised(points))
        if not self.unknowns.beliefs:
            return local
        scores, slopes = self.unknowns.normal_scores(points)
        bends = slopes[:, :, None] ** 2 * np.eye(len(self.unknowns))
        return Local(
            local.cost + (scores**2).sum(axis=1) / 2, local.gradient + scores * slopes, local.curvature + bends
        )

    def cost(self, points: Array) -> Array:
        means = self.predictor.means(points)
        penalty = (self.unknowns.normal_scores(points)[0] ** 2).sum(axis=1) / 2
        return self.likelihood.cost(means, self.likelihood.best_spreads(means)) + penalty

    def hasty(self) -> "Problem":
        return replace(self, predictor=self.predictor.hasty())

    @property
    def allowance(self) -> float:
        return self.likelihood.allowance(self.freedom_taken)

    @property
    def freedom_taken(self) -> int:
        """The unknowns that the data must settle. A prior settles one, unless a spread could then shrink to 0."""
        are_counts = all(noise.is_for_counts for noise in self.likelihood.noises)
        return len(self.unknowns) - (len(self.unknowns.beliefs) if are_counts else 0)

    def descend(self, starts: Array, tolerance: float, steps: int, progress: Callable[[float], None]) -> Minima:
        bounds = self.unknowns.low, self.unknowns.high
        return descend(lambda points, _: self.local(points), starts, bounds, tolerance, steps, progress)


@dataclass(frozen=True)
class Optimum:
    """The best point, and where each start ended."""

    point: Array
    cost: float
    converged: bool
    ends: Minima

    @property
    def agreeing(self) -> int:
        return int((self.ends.costs < self.cost + SAME_COST).sum())

    def rivals(self, allowance: float) -> tuple[Array, Array]:
        """The points that fit well enough to lie within the intervals, this one first, and their rises in cost."""
        is_close = self.ends.costs < self.cost + 0.98 * allowance
        rises = np.maximum(self.ends.costs[is_close] - self.cost, 0)
        return np.vstack([self.point, self.ends.points[is_close]]), np.append(0.0, rises)


def default_starts(unknowns: Unknowns) -> int:
    return min(8 + 6 * len(unknowns), 64)


def choose_starts(problem: Problem, count: int, seed: int) -> Array:
    """Half as they come and half the best of many, since the best alone may all lie where no epidemic takes off."""
    candidates = problem.unknowns.candidates(CANDIDATES_FOR_A_START * count, seed)
    costs = problem.hasty().cost(candidates)
    # Slow runs are worth pursuing only where they fit better than all the quick ones, as in a model that is stiff.
    tried = count if np.isfinite(costs).sum() < count else 1
    if len(slow := np.flatnonzero(np.isinf(costs[:tried]))):
        found = problem.cost(candidates[slow])
        costs[slow] = np.where(found < costs.min(), found, np.inf)
    if not len(usable := np.flatnonzero(np.isfinite(costs))):
        raise ComputationError(NO_START)
    first, rest = np.split(usable, [(count + 1) // 2])
    return candidates[np.append(first, rest[np.argsort(costs[rest], kind="stable")][: count // 2])]


def search(problem: Problem, starts: Array, progress: Callable[[float], None]) -> Optimum:
    """In haste from every start; then with patience from the leaders, and from the starts that haste could not run."""
    ends = problem.hasty().descend(starts, ROUGH_TOLERANCE, ROUGH_STEPS, progress)
    again = np.union1d(np.argsort(ends.costs)[:LEADERS], np.flatnonzero(np.isinf(ends.costs)))
    further = problem.descend(ends.points[again], ROUGH_TOLERANCE, FINE_STEPS, lambda _: progress(1))
    ends.points[again], ends.costs[again] = further.points, further.costs
    if np.isinf(ends.costs).all():
        raise ComputationError(NO_START)
    # Among equals the first is taken, so that what the data leave open stays near the model's own values.
    best = np.argmax(ends.costs < ends.costs.min() + 10 * ROUGH_TOLERANCE)
    return refined(problem, ends.points[best], ends)


def refined(problem: Problem, point: Array, ends: Minima) -> Optimum:
    found = problem.descend(point[None], FINE_TOLERANCE, FINE_STEPS, lambda _: None)
    return Optimum(found.points[0], float(found.costs[0]), bool(found.converged[0]), ends)
