"""What is to be run and shown, and doing that for one piece of a design."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from compartmentc import analysis
from compartmentc.diagnostics import ModelError
from compartmentc.ir import ZERO, Array, Assign, Expr, System, base_name
from compartmentc.language.scenarios import under_scenario, with_scenario
from compartmentc.runtime import choosing, outputs as shown
from compartmentc.runtime.frame import free_name
from compartmentc.runtime.outputs import Output
from compartmentc.runtime.solver import Settings, Solution, solver_for, starting_states
from compartmentc.solvers.choices import _SUMMARY_ROWS, _Caution as Caution
from compartmentc.studies.cases import averted_name
from compartmentc.studies.runs import Runs

NO_R0 = "{name} is nan where it cannot be given; analyze says why"
NEVER_MET = "the condition to stop at was not met by t = {name}, so the last row is no crossing"
MET_AT_ONCE = "the condition to stop at holds from the start, so the last row is no crossing"
OVERRULED = "an event sets {name} at the start, in place of its varied value"
# A difference between two runs that is within this share of the tolerance is no finding.
NOISE_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Holds no design, so that it is small enough to send to a worker with each piece."""

    system: System
    times: Array
    settings: Settings
    # Where each varied name lies in the parameter vector.
    columns: dict[str, list[int]]
    # None shows every compartment.
    show: tuple[str, ...] | None = None
    until: Expr | None = None
    scenarios: tuple[str, ...]
    # Numbered repeats of each parameter set, or None for one without a number.
    repeats: int | None = None
    # For a comparison of scenarios, the flows that count as cases, by population.
    cases: dict[str, list[int]]
    # For a summary, the outputs whose peaks are wanted.
    peaks: tuple[str, ...] = ()
    # The states in which infection lives on, where it matters whether it died out.
    infected: tuple[int, ...] = ()

    @property
    def rt_name(self) -> str:
        return free_name("Rt", self.system.names)

    def run(self, first_run: int, rows: Array) -> list[Runs]:
        """The runs of each scenario, for rows [run, varied name] of a design."""
        p = np.tile(np.array(self.system.parameter_values), (len(rows), 1))
        for positions, column in zip(self.columns.values(), rows.T, strict=True):
            p[:, positions] = column[:, None]
        found = [self._run_scenario(name, first_run, rows, p) for name in self.scenarios]
        return [self._with_averted(runs, found[0]) for runs in found] if self.cases else found

    def outputs_of(self, system: System) -> tuple[System, list[Output]]:
        """The model with its counters, and the outputs. Rt stands among them as a zero, to be filled in."""
        if self.show is None:
            outputs = choosing.state_outputs(system)
        else:
            system = choosing.with_counters(system, self.show)
            outputs = []
            for name in self.show:
                outputs += [Output(name, ZERO)] if name == self.rt_name else choosing.outputs_for(system, name, ["Rt"])
        # A varied parameter has a column already, and gets a second only if events change it.
        changed = system.changed_by_events
        kept = [each for each in outputs if each.name not in self.columns or base_name(each.name) in changed]
        outputs = [replace(o, name=f"{o.name}(t)") if o.name in self.columns else o for o in dict.fromkeys(kept)]
        for population, flows in self.cases.items():
            system, counter = choosing.with_counter(system, f"cases {population}", flows)
            name = free_name(averted_name(population), system.names)
            outputs.append(Output(name, counter.ref))
        if not outputs:
            raise ModelError("there is nothing to show", "name a compartment, a let or a flow")
        return system, outputs

    def without_courses(self) -> "Experiment":
        """With the solvers keeping only what the summary needs, where they can."""
        if self.cases or len(self.times) <= _SUMMARY_ROWS or self.times[0] > self.system.time.start:
            return self
        for scenario in self.scenarios:
            system, outputs = self.outputs_of(with_scenario(self.system, scenario))
            # What an event makes of a varied value at the start is read from the first row.
            is_overruled = system.changed_by_events & set(map(base_name, self.columns))
            if is_overruled or None in self._peak_places(system, outputs):
                return self
        return replace(self, settings=replace(self.settings, summarises=True))

    def _peak_places(self, system: System, outputs: Sequence[Output]) -> list[int | None]:
        named = {output.name: output for output in outputs}
        wanted = (named.get(name) or choosing.outputs_for(system, name)[0] for name in self.peaks)
        return [shown.peak_place(system, output) for output in wanted]

    def _run_scenario(self, scenario: str, first_run: int, rows: Array, p: Array) -> Runs:
        model, p = under_scenario(self.system, scenario, p)
        system, outputs = self.outputs_of(model)
        skipped = int(self.times[0] > system.time.start)
        times = np.append(system.time.start, self.times) if skipped else self.times
        y0 = starting_states(system, p, [*(output.value for output in outputs), self.until or ZERO])
        # Before the runs, which take every core: this takes one, while the last piece is still being written.
        numbers = _reproduction_numbers(model, p) if self.peaks else {}
        solution = solver_for(system, self.until).run(times, p, y0, self.settings, first_run)
        times = times[-1:] if solution.peaks else times
        values = shown.output_values(system, outputs, times, p, solution)
        names = tuple(output.name for output in outputs)
        if self.rt_name in names:
            values[:, :, names.index(self.rt_name)] = _effective_numbers(model, times, p, solution)
        totals = {f"total:{each.name}": values[:, 1:, at] for at, each in enumerate(outputs) if each.is_flow}
        totals = {name: np.nansum(amounts, axis=1) for name, amounts in totals.items() if self.peaks}
        if skipped:
            # As in any first row, no flow has moved anything yet.
            if flows := [at for at, output in enumerate(outputs) if output.is_flow]:
                reading, first = shown.Reading(system, [outputs[at] for at in flows]), np.array([1])
                values[:, 1:2, flows] = reading.between(first, first, times, p, solution)
            values = _from_first_output(values, solution)
        counts = np.where(solution.stopped, np.maximum(solution.rows - skipped, 1), len(times) - skipped)
        keys, roles = self._keys(scenario, first_run, rows, names)
        runs = Runs(
            axis=system.time,
            times=times[skipped:],
            names=names,
            flows=tuple(output.name for output in outputs if output.is_flow),
            values=values,
            keys=keys,
            roles=roles,
            rows=counts,
            ends=np.where(solution.stopped, solution.ends, self.times[-1]),
            failures=solution.failures,
            cautions=(*solution.cautions, *self._unmet(solution), *self._overruled(system, p, solution)),
            died_out=self._died_out(solution)[:, skipped:] if self.infected else None,
        )
        if not self.peaks:
            return runs
        extras = {free_name(name, model.names): column for name, column in numbers.items()}
        missing = (Caution(NO_R0, int(np.isnan(column).sum()), name) for name, column in numbers.items())
        cautions = (*runs.cautions, *missing)
        for column in totals.values():
            column[list(runs.failures)] = np.nan
        for name, place in zip(self.peaks, self._peak_places(system, outputs), strict=True):
            if solution.peaks:
                totals |= _peak_columns(name, solution.peaks.heights[:, place], solution.peaks.times[:, place])
            elif name in names:
                totals |= _peak(name, runs, values[:, :, names.index(name)])
            else:
                totals |= _peak(name, runs, self._course(system, name, times, p, solution))
        return replace(runs, extras=extras | totals, cautions=cautions)

    def _course(self, system: System, name: str, times: Array, p: Array, solution: Solution) -> Array:
        """[run, time] for a name that is not among the outputs."""
        values = shown.output_values(system, choosing.outputs_for(system, name), times, p, solution)[:, :, 0]
        return _from_first_output(values, solution) if len(times) > len(self.times) else values

    def _died_out(self, solution: Solution) -> Array:
        """[run, time]: 1 or 0, and NaN after a failure. A run that has stopped stays as it was then."""
        cases = solution.states[:, :, self.infected].sum(axis=2)
        last = np.where(solution.stopped, cases[np.arange(len(cases)), solution.rows - 1], np.nan)
        cases = np.where(np.arange(cases.shape[1]) < solution.rows[:, None], cases, last[:, None])
        return np.where(np.isnan(cases), np.nan, cases <= 0)

    def _unmet(self, solution: Solution) -> Iterator[Caution]:
        if self.until is not None:
            unmet = len(solution.rows) - len(solution.failures) - int(solution.stopped.sum())
            yield Caution(NEVER_MET, unmet, f"{self.times[-1]:g}")
            yield Caution(MET_AT_ONCE, int((solution.stopped & (solution.ends == self.system.time.start)).sum()))

    def _overruled(self, system: System, p: Array, solution: Solution) -> Iterator[Caution]:
        """Of varied parameters that an event sets anew before the run has begun."""
        settings = [action for action in system.actions if isinstance(action, Assign)]
        kept = {each.target.name for each in settings if each.target.name in system.needed_by(each.value)}
        for name, positions in self.columns.items():
            if base_name(name) not in kept and positions[0] in solution.changed_positions:
                at_start = solution.changed[:, 0, solution.changed_positions.index(positions[0])]
                yield Caution(OVERRULED, int((np.abs(at_start - p[:, positions[0]]) > 0).sum()), name)

    def _keys(self, scenario: str, first_run: int, rows: Array, names: Sequence[str]) -> tuple[Any, dict[str, str]]:
        taken = (*names, *self.columns)
        keys: dict[str, Any] = {}
        roles = {}
        if len(self.scenarios) > 1:
            roles["scenario"] = free_name("scenario", taken)
            keys[roles["scenario"]] = np.full(len(rows), scenario)
        keys |= dict(zip(self.columns, rows.T, strict=True))
        if self.repeats is not None:
            roles["run"] = free_name("run", taken)
            keys[roles["run"]] = (first_run + np.arange(len(rows))) % self.repeats + 1
        return keys, roles

    def _with_averted(self, runs: Runs, baseline: Runs) -> Runs:
        """The last columns hold the cases so far, and become the baseline's less these."""
        values, counted = runs.values.copy(), slice(-len(self.cases), None)
        cases = baseline.values[:, :, counted]
        averted = cases - values[:, :, counted]
        is_noise = np.abs(averted) <= NOISE_SHARE * self.settings.tol * np.abs(cases)
        values[:, :, counted] = np.where(is_noise, 0.0, averted)
        values[runs.row_times() != baseline.row_times(), counted] = np.nan
        extras = dict(runs.extras)
        for at, name in enumerate(runs.names[counted], -len(self.cases)):
            extras |= _peak(name, runs, values[:, :, at]) if name in self.peaks else {}
        return replace(runs, values=values, extras=extras)


def _reproduction_numbers(system: System, p: Array) -> dict[str, Array]:
    """Repeats of one parameter set are worked out once."""
    is_new = np.append(True, np.ascontiguousarray((p[1:] != p[:-1]).T).any(axis=0))
    sets = p if is_new.all() else p[is_new]
    found = {"R0": analysis.reproduction_numbers(system, sets)}
    if (periodic := analysis.periodic_numbers(system, sets)) is not None:
        found[analysis.PERIODIC_R0] = periodic
    return {name: column[np.cumsum(is_new) - 1] for name, column in found.items()}


def _effective_numbers(system: System, times: Array, p: Array, solution: Solution) -> Array:
    from compartmentc.analysis.r0.rt import effective_numbers

    is_there = np.arange(len(times)) < solution.rows[:, None]
    found = np.full(is_there.shape, np.nan)
    if is_there.any():
        parameters = np.broadcast_to(shown.row_parameters(p, solution), (*is_there.shape, p.shape[1]))
        states = solution.states[is_there][:, : len(system.state_names)]
        is_shared = len(p) == 1 and not solution.changed_positions
        reached, sets = shown.row_times(times, solution)[is_there], p[0] if is_shared else parameters[is_there]
        found[is_there] = effective_numbers(system, reached, states, sets)
    return found


def _from_first_output(values: Array, solution: Solution) -> Array:
    """Without the row of the model's start. A run that stopped before the first output still shows its crossing."""
    early = solution.stopped & (solution.rows == 1)
    values[early, 1] = values[early, 0]
    return values[:, 1:]


def _peak(name: str, runs: Runs, course: Array) -> dict[str, Array]:
    """The highest value at an output time, and that time."""
    known = np.nan_to_num(course, nan=-np.inf) if (runs.rows < len(runs.times)).any() else course
    highest = np.arange(len(runs)), known.argmax(axis=1)
    height, time = course[highest], runs.row_times()[highest]
    height[list(runs.failures)] = np.nan
    return _peak_columns(name, height, np.where(np.isnan(height), np.nan, time))


def _peak_columns(name: str, height: Array, time: Array) -> dict[str, Array]:
    return {f"peak:{name}": height, f"peak_time:{name}": time}
