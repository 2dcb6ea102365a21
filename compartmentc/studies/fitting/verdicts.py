"""What the profiles say of each estimate: its interval, and in words what the data leave open."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from compartmentc.connectivity import members_of, part_numbers
from compartmentc.ir.arrays import Array
from compartmentc.sentences import listing
from compartmentc.studies.fitting.profiles import Profiles, Reproduction
from compartmentc.studies.fitting.records import Estimate, Remarks
from compartmentc.studies.fitting.search import SAME_COST, Optimum, Problem
from compartmentc.studies.fitting.walker import Walker

SIDES = ("lower", "upper")
NOT_IDENTIFIED = "not identifiable"
# An unknown is tied to others where they can mimic its effect on the data to within this share.
MIMICRY = 1e-4
# What moves by more than this, for a unit's step along a ridge of equal fits, is carried along with it.
CARRIED = 0.01
# Of the largest effect on the data.
NO_EFFECT = 1e-9
FEW_COUNTS = 50


class Verdicts:
    def __init__(self, problem: Problem, profiles: Profiles, remarks: Remarks) -> None:
        self._problem, self._unknowns, self._remarks = problem, problem.unknowns, remarks
        self._optimum, self._walkers = profiles.optimum, profiles.walkers
        self._point = self._optimum.point
        self._values = self._unknowns.values(self._point)
        means, slopes = problem.predictor.linearised(self._point[None])
        weights = problem.likelihood.residuals(means, problem.likelihood.best_spreads(means))[1]
        ridges = _ridges(slopes[0] * weights)
        self._ridges = [ridge for at, ridge in ridges.items() if any(walker.is_flat for walker in self._walkers[at])]
        carried = [np.flatnonzero(np.abs(ridge) > CARRIED).tolist() for ridge in self._ridges]
        self._ties = part_numbers((at for members in carried for at in members), carried)
        self._leaning: dict[str, list[str]] = {}

    def estimates(self, reproduction: Reproduction) -> tuple[dict[str, Estimate], Estimate | None]:
        """Of the unknowns, and of R0 where it exists."""
        self._tell_ties()
        self._tell_rivals()
        found = {name: self._estimate(at) for at, name in enumerate(self._unknowns.names)}, self._r0(reproduction)
        if self._leaning:
            ranges = listing(dict.fromkeys(name for names in self._leaning.values() for name in names))
            message = f"the interval depends on the range of {ranges}, and not on the data alone"
            self._remarks.warnings.append(f"For {listing(self._leaning)}, {message}.")
        return found

    def _r0(self, reproduction: Reproduction) -> Estimate | None:
        value = float(reproduction.at_values(self._values[None])[0])
        if not np.isfinite(value):
            return None
        if len(self._walkers) == len(self._unknowns):
            return Estimate(value, value, value, "does not depend on the estimates")
        pair = self._walkers[-1]
        slopes = reproduction.linearised(self._point[None])[1][0]
        if any(abs(slopes @ ridge) > CARRIED for ridge in self._ridges):
            self._remarks.warnings.append("The data cannot identify R0: it differs between equally good fits.")
            return Estimate(value, remark=NOT_IDENTIFIED)
        return self._interval("R0", value, pair, reproduction.value_at, own=None)

    def _estimate(self, at: int) -> Estimate:
        name, value = self._unknowns.names[at], float(self._values[at])
        if at in self._ties:
            return Estimate(value, remark=NOT_IDENTIFIED)
        sides = self._sides_reached(self._point, at)
        found = self._interval(name, value, self._walkers[at], partial(self._value_at, at), at, told=sides)
        if not sides:
            return found
        bound = self._tell_bound(at, sides[0])
        return Estimate(value, found.low, found.high, f"{bound}; {found.remark}".removesuffix("; "))

    def _value_at(self, at: int, place: float) -> float:
        return float(self._unknowns.values(np.full(len(self._point), place))[at])

    def _sides_reached(self, point: Array, at: int) -> list[int]:
        return [side for side, ends in enumerate((self._unknowns.low, self._unknowns.high)) if point[at] == ends[at]]

    def _tell_bound(self, at: int, side: int) -> str:
        unknown = self._unknowns.each[at]
        if not unknown.has_range and unknown.bounds[side] != 0:
            self._remarks.warnings.append(
                f"The data cannot identify {unknown.name}: the fit keeps improving as it grows in size, and the search "
                f"stopped at the bound {unknown.bounds[side]:g}. Give it a range, or fix its value."
            )
            return "runs off without bound"
        advice = "Widen its range, or fix its value." if unknown.bounds[side] else "The model fits as well without it."
        self._remarks.warnings.append(
            f"The estimate of {unknown.name} sits on its {SIDES[side]} bound, {unknown.bounds[side]:g}, so the best "
            f"fit may lie beyond it, and the other estimates depend on that bound. {advice}"
        )
        return f"on its {SIDES[side]} bound"

    def _interval(
        self, name: str, value: float, pair: tuple[Walker, Walker], value_at: Callable[[float], float],
        own: int | None, told: Sequence[int] = (),
    ) -> Estimate:  # fmt: skip
        low, high = (value_at(walker.end.place) if walker.end else None for walker in pair)
        reached = [f"{value_at(walker.inside.place):.4g}" for walker in pair]
        warn = self._remarks.warnings.append
        if any(not (walker.is_done or walker.end) for walker in pair):
            warn(f"The profile of {name} could not be followed to its end, so its interval is incomplete.")
            return Estimate(value, low, high, "interval incomplete")
        if low is None and high is None:
            warn(f"The data cannot identify {name}: values from {reached[0]} to {reached[1]} fit about as well.")
            return Estimate(value, remark=NOT_IDENTIFIED)
        if leaning := self._bounds_met(pair, own):
            self._leaning[name] = leaning
        for side, walker in enumerate(pair):
            if walker.end is None and side not in told:
                cause = f"its interval has no {SIDES[side]} end, since values as far as {reached[side]}"
                warn(f"The data cannot identify {name} from {('below', 'above')[side]}: {cause} fit about as well.")
                return Estimate(value, low, high, f"no {SIDES[side]} limit from the data")
        return Estimate(value, low, high)

    def _bounds_met(self, pair: tuple[Walker, Walker], own: int | None) -> list[str]:
        """The other unknowns that an end of an interval takes to a bound. The bound 0 is nature's, and no choice."""
        ends = [walker.end.point for walker in pair if walker.end]
        return [
            unknown.name
            for at, unknown in enumerate(self._unknowns.each)
            if unknown.has_range and at != own and at not in self._ties and not self._sides_reached(self._point, at)
            if any(unknown.bounds[side] for end in ends for side in self._sides_reached(end, at))
        ]

    def _tell_ties(self) -> None:
        names = self._unknowns.names
        for group in members_of(self._ties):
            members = listing(names[at] for at in sorted(group))
            self._remarks.warnings.append(
                f"The data cannot identify {members}: it has no effect on what is observed, so its value is arbitrary."
                if len(group) == 1
                else f"The data cannot identify {members} separately: only a combination of them, such as a product, "
                "affects what is observed. Their values are one of many that fit equally well. Fix one of them, or "
                "observe something more."
            )

    def _tell_rivals(self) -> None:
        """Good fits with poorer ones on the way between them are separate optima."""
        points, rises = self._optimum.rivals(self._problem.allowance)
        is_apart = np.abs(points - self._point).max(axis=1) > 0.1
        is_closed = all(walker.end for pair in self._walkers[: len(self._unknowns)] for walker in pair)
        if self._ties or not is_closed or not is_apart.any():
            return
        points, rises = points[is_apart], rises[is_apart]
        between = self._problem.cost((points + self._point) / 2) - self._optimum.cost
        if (is_separate := between > rises + 10 * SAME_COST).any():
            values = self._unknowns.values(points[is_separate][rises[is_separate].argmin()])
            rival = listing(f"{name} = {value:.4g}" for name, value in zip(self._unknowns.names, values, strict=True))
            cause = f"another that is about as good has {rival}. The intervals span both"
            self._remarks.warnings.append(f"The data cannot identify one best fit: {cause}.")


def _ridges(jacobian: Array) -> dict[int, Array]:
    """For each unknown whose effect [unknown, observation] is nil or that of others, a step that changes nothing."""
    sizes = np.linalg.norm(jacobian, axis=1)
    has_effect = sizes > NO_EFFECT * sizes.max()
    sizes = np.where(has_effect, sizes, 1.0)
    effects = jacobian * (has_effect / sizes)[:, None]
    found = {}
    for at, effect in enumerate(effects):
        others = np.delete(effects, at, axis=0)
        shares = np.linalg.lstsq(others.T, effect, rcond=MIMICRY / 100)[0]
        ridge = np.insert(-shares * (np.abs(shares) > 10 * MIMICRY), at, 1.0) * sizes[at] / sizes
        is_mimicked = np.linalg.norm(shares @ others - effect) < MIMICRY and (np.abs(ridge) > CARRIED).sum() > 1
        if is_mimicked or not has_effect[at]:
            found[at] = ridge
    return found


def tell_search(problem: Problem, optimum: Optimum, remarks: Remarks) -> None:
    starts, obstacle = len(optimum.ends.costs), problem.predictor.obstacle
    gradients = f"central differences, since {obstacle}" if obstacle else "the model's sensitivity equations"
    agreement = f"{optimum.agreeing} of {starts} starts reached the best fit."
    remarks.notes.append(f"{agreement} Gradients come from {gradients}.")
    unranged = [unknown for unknown in problem.unknowns.each if not (unknown.has_range or unknown.belief)]
    if free := [unknown.name for unknown in unranged if not unknown.bounds[0]]:
        remarks.notes.append(f"With no range given, {listing(free)} may take any value from 0 up.")
    if any(series.noise == "negbin" and len(series) < FEW_COUNTS for series in problem.likelihood.series):
        remarks.notes.append("So few counts leave the dispersion uncertain, so the intervals may be a little narrow.")
    if optimum.agreeing < 2:
        remedy = f"Try --starts {4 * starts}, or narrower ranges."
        remarks.warnings.append(f"No two starts agree on the best fit, so a better one may exist. {remedy}")
    if not optimum.converged:
        remarks.warnings.append("The search had not converged when it stopped, so the estimates may not be the best.")
