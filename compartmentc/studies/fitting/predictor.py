"""What the model gives for each observation, and how that changes with the unknowns, for many points at once."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from compartmentc.ir import Array, Positions, System
from compartmentc.ir.evaluate import initial_state
from compartmentc.runtime.outputs import Output, Reading
from compartmentc.runtime.solver import Engine, Settings, Solution, solver_for
from compartmentc.studies.fitting.data.series import Series
from compartmentc.studies.fitting.tangents import SensitivityEquations, obstacle, sensitivity_name
from compartmentc.studies.fitting.unknowns import Unknowns

# Differences divide the solver's error by their step, so they need finer runs.
TOLERANCE, TOLERANCE_FOR_DIFFERENCES, DIFFERENCE_STEP = 1e-7, 1e-8, 1e-5
# The length of a direction. Sensitivities are linear in it, so it need only keep them near their compartments.
NUDGE = 1e-3
CELLS_AT_ONCE = 4_000_000
# Below this, starting threads costs more than they save.
STATES_WORTH_THREADS = 40
# The steps that a run may take, besides a few for each observation.
HASTY_STEPS, PATIENT_STEPS = 3000, 100_000


@dataclass(frozen=True)
class _Batch:
    """Series that have the same intervals, and so are read together. `places` are those of their observations."""

    reading: Reading
    begins: Positions
    ends: Positions
    is_rise: bool
    places: Positions


def _batches(
    system: System, series: Sequence[Series], layers: Sequence[Sequence[Output]], times: Array
) -> Iterator[_Batch]:
    alike: dict[tuple[bytes, bytes, bool], list[int]] = {}
    for at, one in enumerate(series):
        alike.setdefault((one.begins.tobytes(), one.times.tobytes(), one.is_rise), []).append(at)
    starts = np.cumsum([0, *map(len, series)])
    for members in alike.values():
        first, reading = series[members[0]], Reading(system, [layer[at] for layer in layers for at in members])
        begins, ends = np.searchsorted(times, first.begins), np.searchsorted(times, first.times)
        yield _Batch(reading, begins, ends, first.is_rise, np.add.outer(starts[members], np.arange(len(first))).ravel())


class Sampler:
    """Runs a model and reads it at the observations. `layers` are sets of outputs, one output for each series."""

    def __init__(
        self, system: System, series: Sequence[Series], layers: Sequence[Sequence[Output]], engine: Engine, tol: float
    ) -> None:
        self._system, self._solver = system, solver_for(system)
        threads = None if len(system.state_names) > STATES_WORTH_THREADS else 1
        self._settings = Settings(tol=tol, threads=threads, engine=engine)
        ends, begins = np.concatenate([one.times for one in series]), np.concatenate([one.begins for one in series])
        self._times = np.unique(np.concatenate([[system.time.start], ends, begins]))
        self._shape = len(layers), len(ends)
        self._batches = list(_batches(system, series, layers, self._times))
        self._runs_at_once = max(1, CELLS_AT_ONCE // (len(self._times) * len(system.state_names)))
        needed = system.needed_by(*system.starts)
        self._sets_start = np.array([one.name in needed for one in system.parameters for _ in range(one.size)], bool)
        self._own_values, self._own_start = np.array(system.parameter_values)[self._sets_start], initial_state(system)

    def solve(self, p: Array, settings: Settings | None = None) -> Solution:
        # Working out the initial values takes longer than a small batch of runs, and they seldom change.
        is_own = (p[:, self._sets_start] == self._own_values).all()
        y0 = np.tile(self._own_start, (len(p), 1)) if is_own else initial_state(self._system, p)
        return self._solver.run(self._times, p, y0, settings or self._settings)

    def read(self, p: Array, solution: Solution) -> Array:
        """[run, layer, observation], and NaN for a run that failed."""
        found = np.empty((len(p), *self._shape))
        for batch in self._batches:
            values = batch.reading.between(batch.begins, batch.ends, self._times, p, solution)
            if batch.is_rise:
                values = values - batch.reading.between(batch.begins, batch.begins, self._times, p, solution)
            found[:, :, batch.places] = values.swapaxes(1, 2).reshape(len(p), self._shape[0], -1)
        found[list(solution.failures)] = np.nan
        return found

    def __call__(self, p: Array, is_patient: bool = True) -> Array:
        """Without patience, a run that is stiff or long counts as failed.

        Far from the data most such runs are absurd, and each would take longer than the whole fit.
        """
        found = self._within(p, "adaptive", HASTY_STEPS)
        if is_patient and len(failed := np.flatnonzero(np.isnan(found[:, 0, 0]))):
            found[failed] = self._within(p[failed], None, PATIENT_STEPS)
        return found

    def _within(self, p: Array, method: str | None, steps: int) -> Array:
        settings = replace(self._settings, method=method, most_steps=steps + 4 * len(self._times))
        pieces = (p[first : first + self._runs_at_once] for first in range(0, len(p), self._runs_at_once))
        return np.concatenate([self.read(piece, self.solve(piece, settings)) for piece in pieces])


def plain_sampler(system: System, series: Sequence[Series], engine: Engine) -> Sampler:
    return Sampler(system, series, [[one.output for one in series]], engine, TOLERANCE)


class Predictor:
    """`obstacle` says why the derivatives are central differences, where they are."""

    def __init__(self, unknowns: Unknowns, series: Sequence[Series]) -> None:
        self.unknowns, self._system = unknowns, unknowns.system
        estimated = {unknown.parameter.name for unknown in unknowns.each}
        self.obstacle = obstacle(self._system, estimated, (one.output.value for one in series))
        if unknowns.are_reshaped:
            self.obstacle = "the scenario acts on an estimate"
        self._equations = None if self.obstacle else SensitivityEquations(self._system, estimated)
        if self._equations:
            self._system = self._equations.system
            names = self._system.parameter_names
            self._directions = [names.index(sensitivity_name(names[at])) for at in unknowns.positions]
        self._direction_size = len(self._system.parameter_values) - len(unknowns.system.parameter_values)
        self._sampler = self.sampler_for(series)
        self.is_patient = True

    def sampler_for(self, series: Sequence[Series]) -> Sampler:
        """It shares this predictor's compiled code, and takes the vectors that `parameters` gives."""
        outputs = [one.output for one in series]
        if not self._equations:
            return Sampler(self._system, series, [outputs], "scalar", TOLERANCE_FOR_DIFFERENCES)
        sensitivities = [self._equations.of_output(output) for output in outputs]
        return Sampler(self._system, series, [outputs, sensitivities], "scalar", TOLERANCE)

    def parameters(self, values: Array) -> Array:
        return np.hstack([self.unknowns.parameters(values), np.zeros((len(values), self._direction_size))])

    def hasty(self) -> "Predictor":
        hasty = copy.copy(self)
        hasty.is_patient = False
        return hasty

    def means(self, points: Array) -> Array:
        """[point, observation]."""
        return self._sampler(self.parameters(self.unknowns.values(points)), self.is_patient)[:, 0]

    def linearised(self, points: Array) -> tuple[Array, Array]:
        """The means, and their slopes [point, coordinate, observation]."""
        if not self._equations:
            return self._by_differences(points)
        count, size = points.shape
        p = np.repeat(self.parameters(self.unknowns.values(points)), size, axis=0)
        p[np.arange(len(p)), self._directions * count] = NUDGE * self.unknowns.stretch(points).ravel()
        found = self._sampler(p, self.is_patient).reshape(count, size, 2, -1)
        means, slopes = found[:, 0, 0], found[:, :, 1] / NUDGE
        # A derivative can be infinite where the model is not, as with the root of an empty compartment.
        failed = np.flatnonzero(~np.isfinite(slopes).all(axis=(1, 2)))
        if len(failed) and len(failed := failed[np.isfinite(self.means(points[failed])).all(axis=1)]):
            means[failed], slopes[failed] = self._by_differences(points[failed])
        return means, slopes

    def _by_differences(self, points: Array) -> tuple[Array, Array]:
        nearby, widths = neighbours(points, self.unknowns)
        return central_differences(self.means(nearby), widths)


def neighbours(points: Array, unknowns: Unknowns) -> tuple[Array, Array]:
    """Each point, then a step up and a step down each coordinate, within the bounds; and the widths of those pairs."""
    size = len(unknowns)
    steps = DIFFERENCE_STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    nearby = np.clip(points[:, None, :] + steps, unknowns.low, unknowns.high)
    return nearby.reshape(-1, size), (nearby[:, 1 : size + 1] - nearby[:, size + 1 :]).sum(axis=2)


def central_differences(at_neighbours: Array, widths: Array) -> tuple[Array, Array]:
    """Values [point, output] and slopes [point, coordinate, output], from the values at `neighbours`."""
    count, size = widths.shape
    values = at_neighbours.reshape(count, 2 * size + 1, -1)
    return values[:, 0], (values[:, 1 : size + 1] - values[:, size + 1 :]) / widths[:, :, None]
