"""Simulations and sweeps of any size: one run is the smallest sweep."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from compartmentc.analysis.wording import settings_in
from compartmentc.diagnostics import ComputationError, ModelError, warn
from compartmentc.ir import System
from compartmentc.language.requests import read_condition, read_number, with_inputs
from compartmentc.language.scenarios import BASELINE, with_scenario
from compartmentc.lists import names_in
from compartmentc.runtime.frame import Frame
from compartmentc.runtime.solver import Settings
from compartmentc.runtime.times import output_times
from compartmentc.sentences import listing
from compartmentc.solvers.choices import _BLOCK, _SUMMARY_ROWS, _Caution as Caution
from compartmentc.studies.cases import arrows_text, averted_name, case_flows, infected_names, infected_states
from compartmentc.studies.cautions import cautions
from compartmentc.studies.cluster import in_order
from compartmentc.studies.design import Design, Samples, design_of
from compartmentc.studies.experiment import Experiment
from compartmentc.studies.runs import Runs
from compartmentc.tables import TableOptions

# Told the work done so far and the whole of it.
Progress = Callable[[int, int], None]

CELLS_IN_A_PIECE = 3_000_000
# A summary has so few cells for each run that its pieces would outgrow the processor's cache.
MOST_RUNS_IN_A_PIECE, MOST_RANDOM_RUNS_IN_A_PIECE = 20_480, 512
MOST_CELLS_IN_MEMORY = 250_000_000
FAILURES_NAMED = 5
# A last interval below this share of the others is worth a note.
SHORT_INTERVAL = 0.999


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `simulate` and `sweep`, as a caller gives them."""

    to: Any = None
    every: Any = None
    times: str | Iterable[Any] | None = None
    show: str | Sequence[str] | None = None
    until: str | None = None
    scenario: str | Sequence[str] | None = None
    method: str | None = None
    dt: Any = None
    tol: float | None = None
    runs: int | None = None
    seed: int | None = None
    threads: int | None = None
    cluster: Any = None
    progress: Progress | None = None
    vary: Mapping[str, Any] | None = None
    samples: Samples | None = None
    decimal: Any = None
    sheet: str | None = None


class Sweep:
    """`summary` adds R0 and the peaks to each run, and `extinction` whether infection is left at each time."""

    def __init__(self, system: System, request: Request, *, summary: bool = False, extinction: bool = False) -> None:
        self.request = request
        repeats = 1 if request.runs is None else request.runs
        options = TableOptions(request.decimal, sheet=request.sheet)
        self.design: Design = design_of(system, request.vary or {}, request.samples, repeats, options)
        system, columns = with_inputs(system, self.design.names)
        scenarios = _scenarios(system, request.scenario)
        show = tuple(names_in(request.show)) or None
        self.experiment = Experiment(
            system=system,
            times=output_times(system, request.to, request.every, request.times),
            settings=_settings(system, request, compares=len(scenarios) > 1),
            columns=columns,
            show=show,
            until=None if request.until is None else read_condition(system, request.until, "the condition to stop at"),
            scenarios=scenarios,
            repeats=request.runs,
            cases=case_flows(system) if len(scenarios) > 1 else {},
            infected=tuple(infected_states(system, columns)) if extinction else (),
        )
        counted, outputs = self.experiment.outputs_of(system)
        self._flows_shown = [output.name for output in outputs if output.is_flow]
        if summary:
            peaks = [output.name for output in outputs] if show else infected_names(system, columns)
            self.experiment = replace(self.experiment, peaks=tuple(peaks or (c.name for c in system.compartments)))
        times, states = len(self.experiment.times), len(counted.state_names)
        self._cells_shown = times * len(outputs) * len(scenarios)
        self._cells_in_a_row = (states + len(outputs)) * len(scenarios)
        if times * states > MOST_CELLS_IN_MEMORY:
            message = f"one run has {times * states:.3g} values, past the limit of {MOST_CELLS_IN_MEMORY:,}"
            raise ModelError(message, "ask for fewer output times")

    @property
    def notes(self) -> list[str]:
        """What a reader needs in order to repeat or to interpret the runs."""
        experiment = self.experiment
        found: list[str] = [*settings_in(experiment.system.notes)]
        if experiment.settings.is_random and self.request.seed is None:
            found.append(f"The seed is {experiment.settings.seed}.")
        if passed_over := self.design.passed_over:
            columns = listing(passed_over)
            found.append(f"These columns of the samples hold text or row numbers, and set nothing: {columns}.")
        if len(experiment.scenarios) > 1 and not experiment.cases:
            cause = "no flow stands for new cases alone"
            found.append(f"There is no column averted, since {cause}; `infections` can name one.")
        if len(experiment.scenarios) > 1 and experiment.system.costs:
            found.append("The model has a cost, by which optimize --compare ranks the scenarios.")
        gaps = np.diff(experiment.times)
        if self._flows_shown and self.request.times is None and len(gaps) > 1 and gaps[-1] < SHORT_INTERVAL * gaps[0]:
            shown = listing(self._flows_shown)
            found.append(f"The last row of {shown} covers a time of {gaps[-1]:g}, not {gaps[0]:g}.")
        for population, flows in experiment.cases.items():
            name, arrows = averted_name(population), arrows_text(experiment.system, flows)
            found.append(f"{name} is the baseline's cases so far less the scenario's, counting {arrows}.")
        return found

    def pieces(self, summarises: bool = False) -> Iterator[Runs]:
        """The runs, a piece of the design at a time. Warns at the end of what went wrong, and raises if all did."""
        experiment = self.experiment.without_courses() if summarises else self.experiment
        total, rows = len(self.design), _SUMMARY_ROWS if experiment.settings.summarises else len(experiment.times)
        size = max(1, CELLS_IN_A_PIECE // (rows * self._cells_in_a_row + len(experiment.system.parameter_values)))
        if experiment.settings.is_random or size >= _BLOCK:
            size = min(size, MOST_RANDOM_RUNS_IN_A_PIECE if experiment.settings.is_random else MOST_RUNS_IN_A_PIECE)
            size = max(size // _BLOCK, 1) * _BLOCK
        experiment = replace(experiment, settings=replace(experiment.settings, runs_in_job=total))
        for caution in cautions(experiment, self.design):
            warn(caution)
        tasks = ((first, self.design.rows(first, size)) for first in range(0, total, size))
        troubles, progress = _Troubles(total * len(experiment.scenarios)), self.request.progress
        if progress:
            progress(0, total)
        for number, by_scenario in enumerate(in_order(experiment.run, tasks, self.request.cluster), 1):
            troubles.add(by_scenario)
            if progress:
                progress(min(number * size, total), total)
            yield from by_scenario
        troubles.tell()

    def frames(self) -> Iterator[Frame]:
        if self.experiment.peaks:
            return map(Runs.summary, self.pieces(summarises=True))
        return map(Runs.table, self.pieces())

    def whole(self) -> Runs:
        """All the runs, scenario by scenario."""
        if (cells := self._cells_shown * len(self.design)) > MOST_CELLS_IN_MEMORY:
            message = f"that is {cells:.3g} values, past the limit of {MOST_CELLS_IN_MEMORY:,} in memory"
            raise ModelError(message, "show fewer outputs, times or runs, or write the table straight to a file")
        pieces, count = list(self.pieces()), len(self.experiment.scenarios)
        return Runs.joined([piece for scenario in range(count) for piece in pieces[scenario::count]])


def _scenarios(system: System, given: str | Sequence[str] | None) -> tuple[str, ...]:
    """One scenario stands alone. Several are compared with the baseline."""
    names = names_in(given)
    for name in names:
        with_scenario(system, name)
    return tuple(names) if len(names) == 1 else tuple(dict.fromkeys([BASELINE, *names]))


def _settings(system: System, request: Request, compares: bool) -> Settings:
    dt = None if request.dt is None else read_number(system, request.dt, "dt")
    settings = Settings(request.method, dt, seed=request.seed, threads=request.threads)
    settings = replace(settings, shares_chance=compares and settings.is_random)
    if not settings.is_random and request.runs is not None and request.runs > 1:
        raise ModelError("repeated runs of the equations would all be the same", "add --method ssa or --method leap")
    if request.tol is not None:
        if settings.is_random or (dt is not None and request.method in (None, "rk4")):
            warn("the tolerance has no effect on this method and step")
        settings = replace(settings, tol=request.tol)
    return replace(settings, seed=secrets.randbits(31)) if settings.is_random and request.seed is None else settings


class _Troubles:
    """Gathers failures and cautions over the pieces, so that each kind is said once."""

    def __init__(self, total: int) -> None:
        self._total, self._failed = total, 0
        self._examples: list[str] = []
        self._cautions: dict[tuple[str, str], Caution] = {}

    def add(self, by_scenario: Sequence[Runs]) -> None:
        for runs in by_scenario:
            self._failed += len(runs.failures)
            for run, why in list(runs.failures.items())[: FAILURES_NAMED - len(self._examples)]:
                self._examples.append(f"{runs.label(run)}: {why}" if runs.keys else why)
            for caution in (each for each in runs.cautions if each.runs):
                first = self._cautions.get(kind := (caution.wording, caution.name), caution._replace(runs=0))
                self._cautions[kind] = first._replace(runs=first.runs + caution.runs)
        if self._failed == self._total:
            every = "every run failed. With " if self._total > 1 else ""
            self._tell_cautions()
            raise ComputationError(every + self._examples[0])

    def _tell_cautions(self) -> None:
        for caution in self._cautions.values():
            warn(caution.text(self._total))

    def tell(self) -> None:
        self._tell_cautions()
        if self._failed:
            lines = [f"{self._failed} of {self._total} runs failed, and are nan from there on", *self._examples]
            warn("\n  ".join(lines))
