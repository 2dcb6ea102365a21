"""Profile-likelihood intervals for the unknowns and for R0, with all the profiles followed side by side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from compartmentc import analysis
from compartmentc.ir import Array, Positions, System
from compartmentc.studies.fitting.descent import Local, descend
from compartmentc.studies.fitting.predictor import central_differences, neighbours
from compartmentc.studies.fitting.search import ROUGH_TOLERANCE, SAME_COST, Optimum, Problem, refined
from compartmentc.studies.fitting.unknowns import Unknowns
from compartmentc.studies.fitting.walker import Stop, Walker

MOST_ROUNDS, MOST_RESTARTS, STEPS_IN_A_ROUND = 50, 4, 60
LONGEST_FIRST_STEP = 0.5
# R0 is followed in asinh(R0/scale), up to this many units above its estimate: a factor of a thousand.
R0_SCALE, R0_REACH = 0.01, 7.0
# R0 is held by a spring that gives this share of the distance from the estimate.
SPRING, LEAST_STRETCH = 0.02, 1e-12
# A slope or a curvature, and a distance, that count as none.
FLAT, NO_MOVE = 1e-6, 1e-9


class Reproduction:
    """R0 as a function of the unknowns. `system` is the model without counters."""

    def __init__(self, system: System, unknowns: Unknowns) -> None:
        self._system, self._unknowns = system, unknowns

    def at_values(self, values: Array) -> Array:
        return analysis.reproduction_numbers(self._system, self._unknowns.parameters(values))

    def places(self, points: Array) -> Array:
        return np.arcsinh(self.at_values(self._unknowns.values(points)) / R0_SCALE)

    def linearised(self, points: Array) -> tuple[Array, Array]:
        nearby, widths = neighbours(points, self._unknowns)
        places, slopes = central_differences(self.places(nearby), widths)
        return places[:, 0], np.nan_to_num(slopes[:, :, 0])

    @staticmethod
    def value_at(place: float) -> float:
        return R0_SCALE * math.sinh(place)


@dataclass(frozen=True)
class Profiles:
    """A lower and an upper walker for each unknown and then, where R0 exists and depends on them, for R0."""

    optimum: Optimum
    walkers: list[tuple[Walker, Walker]]


def profile(problem: Problem, optimum: Optimum, r0: Reproduction, progress: Callable[[float], None]) -> Profiles:
    """A profile that comes upon a better optimum starts everything again from there."""
    for restarts in range(MOST_RESTARTS + 1):
        pairs = _walkers(problem, optimum, r0)
        better = _follow(problem, optimum, r0, pairs, progress, may_restart=restarts < MOST_RESTARTS)
        if better is None:
            break
        optimum = refined(problem, better, optimum.ends)
    return Profiles(optimum, pairs)


def _walkers(problem: Problem, optimum: Optimum, r0: Reproduction) -> list[tuple[Walker, Walker]]:
    """Each sets out from the furthest of the points that fit well enough, so that an interval spans all the optima."""
    unknowns, threshold = problem.unknowns, math.sqrt(2 * problem.allowance)
    points, rises = optimum.rivals(problem.allowance)
    places, slopes = points, np.eye(len(unknowns))
    limits = list(zip(unknowns.low, unknowns.high, strict=True))
    r0_places, r0_slopes = r0.linearised(points)
    if np.isfinite(r0_places[0]) and _varies(r0, unknowns, r0_places[0], r0_slopes[0]):
        places = np.column_stack([points, np.where(np.isnan(r0_places), r0_places[0], r0_places)])
        slopes = np.vstack([slopes, r0_slopes[0]])
        limits.append((0.0, places[:, -1].max() + R0_REACH))
    bends, axes = np.linalg.eigh(problem.local(points[:1]).curvature[0])
    errors = np.sqrt(((slopes @ axes) ** 2 / np.maximum(bends, FLAT)).sum(axis=1))
    steps = np.clip(threshold * errors, NO_MOVE, LONGEST_FIRST_STEP)

    def walker(at: int, side: int) -> Walker:
        reach = (2 * side - 1) * (places[:, at] - places[0, at])
        first = int(reach.argmax()) if reach.max() > 0.2 * steps[at] else 0
        stop = Stop(float(places[first, at]), math.sqrt(2 * rises[first]), points[first])
        return Walker(float(places[0, at]), stop, float(limits[at][side]), float(steps[at]), threshold)

    return [(walker(at, 0), walker(at, 1)) for at in range(len(limits))]


def _varies(r0: Reproduction, unknowns: Unknowns, place: float, slopes: Array) -> bool:
    return bool(np.abs(slopes).max() > FLAT or (np.abs(r0.places(unknowns.candidates(16, 0)) - place) > NO_MOVE).any())


def _follow(
    problem: Problem, optimum: Optimum, r0: Reproduction, pairs: Sequence[tuple[Walker, Walker]],
    progress: Callable[[float], None], may_restart: bool,
) -> Array | None:  # fmt: skip
    """Takes the walkers to their ends, unless it finds a better point first, which it gives."""
    going = [(at, walker) for at, pair in enumerate(pairs) for walker in pair]
    for number in range(MOST_ROUNDS):
        if not (going := [(at, walker) for at, walker in going if not walker.is_done]):
            break
        progress(max(number / MOST_ROUNDS, 1 - len(going) / (2 * len(pairs))))
        targets = [walker.target() for _, walker in going]
        points, places, costs = _best_at(problem, r0, going, np.array(targets))
        if may_restart and costs.min() < optimum.cost - SAME_COST:
            return points[costs.argmin()]
        heights = np.sqrt(2 * np.maximum(costs - optimum.cost, 0))
        for (_, walker), target, place, height, point in zip(going, targets, places, heights, points, strict=True):
            walker.record(target, Stop(float(place), float(height), point))
    for _, walker in going:
        if not walker.is_done:
            walker.give_up()
    return None


def _best_at(
    problem: Problem, r0: Reproduction, going: Sequence[tuple[int, Walker]], targets: Array
) -> tuple[Array, Array, Array]:
    """For each walker, the best point near its target, the place that this has, and its cost.

    An unknown is pinned by its bounds. R0 is pulled by a spring: where that comes to rest is a point of the profile
    too, only not quite at the target. Each is searched from the walker's last point and from where its path leads.
    """
    unknowns, count = problem.unknowns, len(going)
    guesses = [walker.guess(target) for (_, walker), target in zip(going, targets, strict=True)]
    starts = np.array([*guesses, *(walker.inside.point for _, walker in going)])
    which, aims = np.tile([at for at, _ in going], 2), np.tile(targets, 2)
    is_pinned = which[:, None] == np.arange(len(unknowns))
    bounds = np.where(is_pinned, aims[:, None], unknowns.low), np.where(is_pinned, aims[:, None], unknowns.high)
    distances = np.abs(aims - np.tile([walker.centre for _, walker in going], 2))
    stiffness = np.where(which == len(unknowns), 1 / (SPRING * distances + LEAST_STRETCH) ** 2, 0.0)
    reached: dict[tuple[int, bytes], float] = {}

    def objective(points: Array, rows: Positions) -> Local:
        local = problem.local(points)
        if (pulled := stiffness[rows] > 0).any():
            places, slopes = r0.linearised(points[pulled])
            reached.update(zip(zip(rows[pulled], map(bytes, points[pulled]), strict=True), places, strict=True))
            strength, stretch = stiffness[rows[pulled]], places - aims[rows[pulled]]
            local.cost[pulled] += strength * stretch**2 / 2
            local.gradient[pulled] += (strength * stretch)[:, None] * slopes
            local.curvature[pulled] += strength[:, None, None] * slopes[:, :, None] * slopes[:, None, :]
        return local

    found = descend(objective, starts, bounds, ROUGH_TOLERANCE, STEPS_IN_A_ROUND)
    best = np.arange(count) + count * (found.costs[count:] < found.costs[:count])
    places = np.array([reached.get((row, bytes(found.points[row])), aims[row]) for row in best])
    places = np.where(np.isfinite(places), places, targets)
    return found.points[best], places, found.costs[best] - stiffness[best] * (places - targets) ** 2 / 2
