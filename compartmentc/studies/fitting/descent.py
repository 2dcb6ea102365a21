"""Gauss-Newton descent in a trust region and within bounds, from many starts at once.

scipy's optimisers take one start at a time, and would spend far longer in Python than the model does in machine code.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from compartmentc.ir import Array, Mask, Positions

FIRST_RADIUS, LARGEST_RADIUS = 1.0, 3.0
# The dampings that are tried, as shares of one that surely keeps a step within its radius.
DAMPINGS = 0.6 ** np.arange(64)

# No curvature counts as less than this share of the largest, or than the least that can be squared.
FLATTEST, LEAST_BEND = 1e-14, 1e-100


@dataclass(frozen=True)
class Local:
    """A cost [point], with its gradient [point, coordinate] and a curvature that is never negative."""

    cost: Array
    gradient: Array
    curvature: Array

    def usable_cost(self) -> Array:
        is_finite = np.isfinite(self.cost + self.gradient.sum(axis=1) + self.curvature.sum(axis=(1, 2)))
        return np.where(is_finite, self.cost, np.inf)


@dataclass(frozen=True)
class Minima:
    points: Array
    costs: Array
    converged: Mask


def descend(
    objective: Callable[[Array, Positions], Local], starts: Array, bounds: tuple[Array, Array], tolerance: float,
    most_steps: int, progress: Callable[[float], None] = lambda share: None,
) -> Minima:  # fmt: skip
    """`objective` is given points and the numbers of their starts. A start ends when it can gain under `tolerance`."""
    low, high = (np.broadcast_to(bound, starts.shape) for bound in bounds)
    points, radii = np.clip(starts, low, high), np.full(len(starts), FIRST_RADIUS)
    first = objective(points, np.arange(len(points)))
    costs, gradients, curvatures = first.usable_cost(), first.gradient, first.curvature
    going = np.flatnonzero(np.isfinite(costs))
    for number in range(most_steps):
        here, gradient, curvature = points[going], gradients[going], curvatures[going]
        step = _step(gradient, curvature, radii[going], here <= low[going], here >= high[going])
        has_hope = _gain(step, gradient, curvature) > tolerance
        trials = np.clip(here + step, low[going], high[going])
        expected, lengths = _gain(trials - here, gradient, curvature), np.linalg.norm(step, axis=1)
        going, trials, expected, lengths = going[has_hope], trials[has_hope], expected[has_hope], lengths[has_hope]
        if not len(going):
            break
        found = objective(trials, going)
        gained = costs[going] - found.usable_cost()
        radii[going] = _next_radius(radii[going], lengths, gained, expected)
        moved, is_better = going[gained > 0], gained > 0
        points[moved], costs[moved] = trials[is_better], found.cost[is_better]
        gradients[moved], curvatures[moved] = found.gradient[is_better], found.curvature[is_better]
        progress(max(number / most_steps, 1 - len(going) / len(points)))
    converged = np.isfinite(costs)
    converged[going] = False
    return Minima(points, costs, converged)


def _gain(step: Array, gradient: Array, curvature: Array) -> Array:
    return -(step * (gradient + 0.5 * (curvature @ step[:, :, None])[:, :, 0])).sum(axis=1)


def _next_radius(radii: Array, lengths: Array, gained: Array, expected: Array) -> Array:
    grown = np.where(gained > 0.7 * expected, np.minimum(np.maximum(radii, 2.5 * lengths), LARGEST_RADIUS), radii)
    return np.where(gained > 0.25 * np.maximum(expected, 0), grown, 0.35 * lengths)


def _step(gradient: Array, curvature: Array, radii: Array, is_low: Mask, is_high: Mask) -> Array:
    """A coordinate on a bound is held there if the gradient, or else the step, points outwards."""
    is_held = (is_low & (gradient >= 0)) | (is_high & (gradient <= 0))
    step = _free_step(gradient, curvature, radii, ~is_held)
    if (leaves := (is_low & (step < 0)) | (is_high & (step > 0))).any():
        return _free_step(gradient, curvature, radii, ~(is_held | leaves))
    return step


def _free_step(gradient: Array, curvature: Array, radii: Array, is_free: Mask) -> Array:
    """The least damped step that stays within the radius."""
    bends, axes = np.linalg.eigh(curvature * (is_free[:, :, None] & is_free[:, None, :]))
    bends = np.maximum(bends, FLATTEST * bends[:, -1:] + LEAST_BEND)
    pulls = ((gradient * is_free)[:, None, :] @ axes)[:, 0]
    dampings = (np.linalg.norm(pulls, axis=1) / radii)[:, None] * DAMPINGS
    steps = -pulls[:, None, :] / (bends[:, None, :] + dampings[:, :, None])
    fitting = ((steps**2).sum(axis=2) <= radii[:, None] ** 2).sum(axis=1)
    chosen = steps[np.arange(len(steps)), np.maximum(fitting - 1, 0)]
    return (axes @ chosen[:, :, None])[:, :, 0] * is_free
