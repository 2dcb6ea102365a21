"""Endemic equilibria followed along a parameter, round folds, by pseudo-arclength continuation in logarithms."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from compartmentc.analysis.bifurcation.centre_manifold import dfes_at
from compartmentc.analysis.bifurcation.direction import Branching
from compartmentc.analysis.equilibria.newton import Face
from compartmentc.analysis.numeric.tolerances import CONFIRMED, LEAST, SAME
from compartmentc.analysis.r0.dynamics import stability_of
from compartmentc.analysis.r0.free_parameters import FreeParameter
from compartmentc.analysis.records import Branch, BranchPoint, finite
from compartmentc.analysis.wording import Note
from compartmentc.ir.arrays import Array
from compartmentc.sentences import Sentence

MOST_POINTS = 500
MOST_CURVES = 6
# The share of the population at which a branch is taken to have met another.
FAINT = 1e-6
# A branch is shown up to the first multiple of the parameter, and searched for its last fold up to the second.
REACH, FARTHEST = 2.5, 1e4
# The corrector's difference step, its cut-off for singular values, and the step and residual at which it is done.
DIFFERENCE, RANK_CUTOFF, FINAL_STEP, FINAL_RESIDUAL = 1e-6, 1e-15, 1e-6, 1e-5
# The predictor gives up at this share of its usual step. It hurries compartments below the second share of the largest.
LEAST_CARE, MINOR = 1e-4, 1e-3
# In the parameter's coordinate: a move or a gap that counts as none, and the least turn of the tangent at a fold.
STANDSTILL, LEAST_TURN = 1e-4, 1e-7
# Shares of the largest part: of an eigenvector that is none, of a start that is empty, and of a state that is.
NO_PART, EMPTY_START, EMPTY = 1e-14, 1e-20, 1e-15
# How near a state must be to a traced point, in the parameter and in the logarithms; and how near a faint one.
NEAR, FAINT_NEAR = (0.05, 0.6), (1e-3, 12)


@dataclass(frozen=True)
class _Point:
    """`place` is the logarithms of the state, then the parameter's coordinate."""

    place: Array
    tangent: Array
    eigenvalues: np.ndarray

    @property
    def unstable(self) -> int:
        return int((self.eigenvalues.real > 0).sum())


class _Tracer:
    """The parameter's coordinate is asinh(value/scale): even near the given value, logarithmic far from it."""

    def __init__(self, face: Face, varied: FreeParameter, scale: float) -> None:
        self.face, self.dynamics, self.varied, self.scale = face, face.dynamics, varied, scale

    def value(self, place: Array) -> float:
        return float(self.scale * np.sinh(place[-1]))

    def state(self, place: Array) -> Array:
        return self.face.states(place[:-1, None])[:, 0]

    def place(self, state: Array, value: float) -> Array:
        return np.append(np.log(state[self.face.support]), np.arcsinh(value / self.scale))

    def _linearised(self, place: Array) -> tuple[Array, Array]:
        step = DIFFERENCE * max(abs(place[-1]), DIFFERENCE)
        rows = self.dynamics.field.rows(self.varied.sets(self.scale * np.sinh(place[-1] + np.array([0, step, -step]))))
        residuals = self.face.residual(rows, np.repeat(place[:-1, None], 3, axis=1))
        by_parameter = (residuals[:, 1] - residuals[:, 2]) / (2 * step)
        return residuals[:, 0], np.column_stack([self.face.slopes(rows[:1], place[:-1, None])[..., 0], by_parameter])

    def correct(self, guess: Array, heading: Array) -> _Point | None:
        """The point of the curve in the plane through the guess that is square to the heading."""
        place = guess
        for _ in range(10):
            with np.errstate(all="ignore"):
                residual, slopes = self._linearised(place)
            if not (np.isfinite(residual).all() and np.isfinite(slopes).all()):
                return None
            sides = np.column_stack([np.append(residual, 0.0), np.append(0 * residual, 1.0)])
            step, tangent = np.linalg.lstsq(np.vstack([slopes, heading]), sides, rcond=RANK_CUTOFF)[0].T
            place = place - step / max(1.0, np.abs(step).max())
            if np.abs(step).max() < FINAL_STEP and np.abs(residual).max() < FINAL_RESIDUAL:
                row = self.dynamics.field.rows(self.varied.sets(self.value(place)))
                linear = self.dynamics.jacobian(row, self.state(place))
                values = np.zeros(1) if linear is None else self.dynamics.eigenvalues(*linear)
                return _Point(place, tangent / np.linalg.norm(tangent), values)
        return None

    def follow(self, point: _Point, limits: tuple[float, float]) -> tuple[list[_Point], bool]:
        """The points from this one on, and whether the curve was followed to a natural end."""
        points, care, pace = [point], 1.0, 0.025 if len(point.place) < 30 else 0.06
        while len(points) < MOST_POINTS and care > LEAST_CARE:
            state, tangent = self.state(point.place)[self.face.support], point.tangent
            room = np.where(state < MINOR * state.max(), 30 * pace, 8 * pace)
            in_state, in_parameter = (np.abs(tangent[:-1]) / room).max(), abs(tangent[-1]) / pace
            length = care / max(in_state, in_parameter / max(1, point.place[-1] ** 2))
            low, high = np.arcsinh(np.array(limits) / self.scale)
            gap = ((high if tangent[-1] > 0 else low) - point.place[-1]) * np.sign(tangent[-1])
            if gap < STANDSTILL or self._is_fading(point, points[0]):
                return points, True
            length = min(length, 0.98 * gap / max(abs(tangent[-1]), LEAST))
            found = self.correct(point.place + length * tangent, tangent)
            if found is None or found.tangent @ tangent < 0.9:
                care /= 3
            else:
                points, point, care = [*points, found], found, min(1.0, 2 * care)
        return points, False

    def _is_fading(self, point: _Point, first: _Point) -> bool:
        """Whether a compartment is running out, or running away, while the parameter all but stands still."""
        logs, moves = point.place[:-1], point.tangent[:-1]
        is_faint = (logs < np.minimum(first.place[:-1] - 3, logs.max() + np.log(FAINT))) & (moves < -0.05)
        is_lost = np.abs(logs - first.place[:-1]).max() > 40
        return bool(is_lost or is_faint.any() and abs(point.tangent[-1]) < STANDSTILL)

    def fold_between(self, before: _Point, after: _Point) -> _Point | None:
        if before.tangent[-1] * after.tangent[-1] < 0 and abs(before.tangent[-1] - after.tangent[-1]) > LEAST_TURN:
            return self.locate(before, after, lambda each: each.tangent[-1] > 0)
        return None

    def locate(self, before: _Point, after: _Point, test: Callable[[_Point], object]) -> _Point:
        for _ in range(24):
            middle = self.correct((before.place + after.place) / 2, before.tangent)
            if middle is None:
                break
            before, after = (middle, after) if test(middle) == test(before) else (before, middle)
        return after


class Continuation:
    def __init__(self, branching: Branching) -> None:
        self.branching, self.varied, self.search = branching, branching.varied, branching.search
        self.scale = max([abs(self.varied.value), *map(abs, branching.critical[:1])]) or 1.0
        low, high = self.varied.wide_bounds
        self.span = max(low, -REACH * self.scale), high if high == 1 else min(high, REACH * self.scale)
        self._curves: list[tuple[_Tracer, list[_Point]]] = []
        self._notes: list[Sentence] = []
        self._trace()

    def _limits(self) -> tuple[float, float]:
        """A branch below the threshold is followed far, to find the fold at which it ends."""
        is_safe_above = self.branching.radius(self.varied.sets(self.span[1]))[0] < 1
        far = min(self.varied.wide_bounds[1], FARTHEST * self.scale) if is_safe_above else self.span[1]
        return self.span[0], far

    def _starts(self) -> Iterator[tuple[_Tracer, list[_Point]]]:
        for value, dynamics, crossing in self.branching.crossings:
            if crossing is not None and self.span[0] <= value <= self.span[1]:
                dfe, direction = crossing.dfe, crossing.direction
                face = Face(dynamics, dynamics.infected & (direction > NO_PART), dynamics.point.row)
                tracer, size = _Tracer(face, self.varied, self.scale), dfe.max() or dynamics.dependence.scale
                state = np.maximum(dfe + direction * FAINT * size / np.abs(direction).max(), EMPTY_START * size)
                heading = np.append(dynamics.infected[face.support] * 1.0, 0.0)
                if not self._is_traced(state, value) and (point := tracer.correct(tracer.place(state, value), heading)):
                    yield tracer, [point]
        for state in self.search.states[0]:
            dynamics = self.search.dynamics
            if state[dynamics.infected].any() and not self._is_traced(state, self.varied.value):
                face = Face(dynamics, state > 0, dynamics.point.row)
                tracer, heading = _Tracer(face, self.varied, self.scale), np.append(np.zeros(face.support.sum()), 1.0)
                is_inside = (state[face.support] > 0).all()
                if is_inside and (point := tracer.correct(tracer.place(state, self.varied.value), heading)):
                    yield tracer, [_Point(point.place, -point.tangent, point.eigenvalues), point]

    def _is_traced(self, state: Array, value: float) -> bool:
        for tracer, points in self._curves:
            occupied = state[tracer.face.support] > 0
            is_on_face = occupied.any() and not (state[~tracer.face.support] > EMPTY * state.max()).any()
            if not is_on_face or not (occupied.all() or value == 0):
                continue
            gaps = np.abs(np.array([point.place for point in points]) - tracer.place(np.maximum(state, LEAST), value))
            is_faint = state[tracer.dynamics.infected].sum() < 100 * FAINT * state.max() and value != self.varied.value
            in_parameter, in_state = FAINT_NEAR if is_faint else NEAR
            if ((gaps[:, -1] < in_parameter) & (gaps[:, np.append(occupied, True)].max(axis=1) < in_state)).any():
                return True
        return False

    def _trace(self) -> None:
        for tracer, starts in self._starts():
            halves = [tracer.follow(start, self._limits()) for start in starts]
            backwards = [_Point(each.place, -each.tangent, each.eigenvalues) for each in halves[0][0][:0:-1]]
            self._curves.append((tracer, (backwards if len(halves) > 1 else []) + halves[-1][0]))
            if not all(is_whole for _, is_whole in halves):
                self._notes = [Note.BRANCH_LOST()]
            if len(self._curves) == MOST_CURVES:
                break

    def at_given_value(self) -> list[Array]:
        """The states at which the curves pass the parameter's own value, those close to the threshold too."""
        row, level, found = self.search.point.row, np.arcsinh(self.varied.value / self.scale), []
        for tracer, points in self._curves:
            for before, after in itertools.pairwise(self._with_folds(tracer, points)):
                if (before.place[-1] - level) * (after.place[-1] - level) <= 0:
                    near = tracer.locate(before, after, lambda each: each.place[-1] > level)
                    found += list(tracer.face.solve(row, near.place[:-1, None]).T)
        for value, dynamics, crossing in self.branching.crossings:
            # A curve begins at a faint prevalence. Below that, the centre manifold says where the equilibrium lies.
            if crossing and crossing.a and (size := 2 * crossing.b * (value - self.varied.value) / crossing.a) > 0:
                face = Face(self.search.dynamics, dynamics.infected & (crossing.direction > NO_PART), row)
                guess = (crossing.dfe + size * crossing.direction)[face.support]
                if (guess > 0).all():
                    found += list(face.solve(row, np.log(guess)[:, None]).T)
        return found

    def _with_folds(self, tracer: _Tracer, points: list[_Point]) -> Iterator[_Point]:
        yield points[0]
        for before, after in itertools.pairwise(points):
            if (fold := tracer.fold_between(before, after)) is not None:
                yield fold
            yield after

    def branch(self) -> Branch:
        folds, hopf_points = self._special_points()
        curves = tuple(self._records(tracer, points) for tracer, points in self._curves)
        below = self._below([point for curve in curves for point in curve] + folds)
        lowest = min(below, key=lambda pair: pair[0])[1] if below else None
        return Branch(
            self.varied.name, self.search.field.system.state_names, self._disease_free(), curves, tuple(folds),
            tuple(hopf_points), bool(below), lowest if lowest in folds else None, tuple(self._notes),
        )  # fmt: skip

    def _below(self, points: list[BranchPoint]) -> list[tuple[float, BranchPoint]]:
        numbers = np.array([point.r0 for point in points], dtype=float)
        if self.search.dynamics.shared is not None:
            numbers = self.branching.radius(self.varied.sets([point.parameter for point in points]))
        return [(number, point) for number, point in zip(numbers, points, strict=True) if number < 1 - SAME]

    def _special_points(self) -> tuple[list[BranchPoint], list[BranchPoint]]:
        folds: list[BranchPoint] = []
        hopf_points: list[BranchPoint] = []
        for tracer, points in self._curves:
            for before, after in itertools.pairwise(points):
                # Where the parameter is 0, a line of equilibria may appear, which round-off makes look like a fold.
                if (fold := tracer.fold_between(before, after)) and abs(tracer.value(fold.place)) > SAME * self.scale:
                    folds += self._records(tracer, [fold])
                turned = abs(before.unstable - after.unstable)
                if turned >= 2 or (turned and 2 in (before.unstable, after.unstable)):
                    found = tracer.locate(before, after, lambda each: each.unstable >= 2)
                    if found.eigenvalues[np.abs(found.eigenvalues.real).argmin()].imag:
                        hopf_points += self._records(tracer, [found])
        return folds, hopf_points

    def _records(self, tracer: _Tracer, points: list[_Point]) -> tuple[BranchPoint, ...]:
        values, found = [tracer.value(point.place) for point in points], []
        numbers = self.search.point.planner.numbers(self.varied.sets(values))
        for value, number, point in zip(values, numbers, points, strict=True):
            state, stable = tracer.state(point.place), stability_of(point.eigenvalues)
            total = float(state[tracer.dynamics.infected].sum())
            found.append(BranchPoint(value, finite(number), total, tuple(state.tolist()), stable))
        return tuple(found)

    def _disease_free(self) -> tuple[BranchPoint, ...]:
        reach = [tracer.value(point.place) for tracer, points in self._curves for point in points]
        inside = [value for value in self.branching.critical if self.span[0] <= value <= self.span[1]]
        values = np.unique([*np.linspace(self.span[0], max([self.span[1], *reach]), 25), *inside])
        sets = self.varied.sets(values)
        numbers, states = self.search.point.planner.numbers(sets), dfes_at(self.search.dynamics, sets).T
        levels = numbers if self.search.dynamics.shared is None else self.branching.radius(sets)
        found = []
        for value, state, level, number in zip(values, states, levels, numbers, strict=True):
            if np.isfinite(level):
                stable = None if value in inside and level < 1 + CONFIRMED else bool(level < 1)
                found.append(BranchPoint(float(value), finite(number), 0.0, tuple(state.tolist()), stable))
        return tuple(found)
