"""What a set of runs has to show, and the panels that show it."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compartmentc.ir import Array, Positions, System, base_name
from compartmentc.language.scenarios import BASELINE
from compartmentc.report.easel import Easel
from compartmentc.report.maths.names import Names
from compartmentc.report.plots.labels import described, figure_title, symbol, typeset_output
from compartmentc.report.plots.measures import AMOUNT, measure
from compartmentc.report.plots.scales import use_log_axis
from compartmentc.report.style import TEXT_SIZE, WIDTH, literal, show_dates, time_label, time_places
from compartmentc.runtime.choosing import ONE_NAME
from compartmentc.runtime.frame import free_name
from compartmentc.studies.cases import case_flows, infected_names
from compartmentc.studies.hosts import Population, populations_of
from compartmentc.studies.runs import Runs

MOST_PANELS = 20
# Of the highest value in a panel: less than this is the solver's error.
FLAT = 1e-6
REPRODUCTION_NUMBER = "Reproduction number"
COLUMNS_FOR_PANELS = {1: 1, 2: 2, 3: 3, 4: 2, **dict.fromkeys(range(5, 13), 3)}


@dataclass(frozen=True)
class Series:
    """One output, [run, time]. For a grouped name it is the total, and `groups` has the columns of its elements."""

    name: str
    label: str
    unit: str
    values: Array
    groups: tuple[int, ...] = ()

    @property
    def short_label(self) -> str:
        return re.split(", |\n", self.label)[0]

    @property
    def size(self) -> float:
        return float(np.abs(self.values[np.isfinite(self.values)]).max(initial=0))


def _base(name: str) -> str:
    """An expression is no element of its first name."""
    return base_name(name) if ONE_NAME.fullmatch(name) else name


class Canvas:
    """The runs of one model, sorted into series, with the means to draw and label them."""

    def __init__(self, system: System, runs: Runs, scenario: str, easel: Easel) -> None:
        self.shared_scenario, self.easel = scenario, easel
        self.system, self.runs, self.names = system, runs, Names(system)
        self._compartments = {compartment.name for compartment in system.compartments}
        self.levels = {name: np.unique(key) for name, key in runs.keys.items() if name not in runs.roles.values()}
        self.varied = [name for name, levels in self.levels.items() if len(levels) > 1]
        self.repeats = int(runs.keys[runs.roles["run"]].max()) if "run" in runs.roles else 1
        self.scenarios = dict(runs.by_scenario())
        self.times = runs.row_times()
        self._measures: dict[tuple[str, ...], str] = {}

    @property
    def is_grid(self) -> bool:
        """Whether every combination of the varied values was run, as against a sample."""
        combinations = math.prod(len(self.levels[name]) for name in self.varied)
        if combinations > len(self.runs):
            return False
        return len(np.unique([self.runs.keys[name] for name in self.varied], axis=1).T) == combinations

    @cached_property
    def series(self) -> list[Series]:
        columns: dict[str, list[int]] = {}
        for at, name in enumerate(self.runs.names):
            columns.setdefault(_base(name), []).append(at)
        found = []
        for base, members in columns.items():
            elements = [at for at in members if "[" in self.runs.names[at]]
            # Only people add up: a total of rates, or of some of the groups, would mislead.
            if base in self._compartments and 1 < len(elements) == self.system.declarations[base].size:
                total = self.runs.values[:, :, elements].sum(axis=2)
                found.append(Series(base, self._label(base), self._unit(base), total, tuple(elements)))
            else:
                for at in members:
                    name = self.runs.names[at]
                    found.append(Series(name, self._label(name), self._unit(name), self.runs.values[:, :, at]))
        return found

    def _label(self, name: str) -> str:
        base = _base(name)
        if base in self.system.declarations:
            is_total = name == base and self.system.declarations[base].indices and name in self.runs.names
            return described(self.names, name, 30) + ("\n(sum over the groups)" if is_total else "")
        if self._is_averted(name):
            cases = name.partition(":")[2]
            return f"cases averted so far: {symbol(self.names, cases)}" if cases else "cases averted so far"
        return r"$\mathcal{R}_t$" if self._is_rt(name) else typeset_output(self.system, name)

    def _is_averted(self, name: str) -> bool:
        return name.partition(":")[0] == "averted" and name not in self.system.names

    def _is_rt(self, name: str) -> bool:
        return name == free_name("Rt", self.system.names)

    def _unit(self, name: str) -> str:
        if name in self.runs.flows:
            steps, unit = np.diff(self.runs.times), self.system.time.unit
            counted = self._measure(name) if _base(name) in self.system.flow_names else "Value"
            if not len(steps) or not np.allclose(steps[:-1], steps[0]):
                return f"{counted} since the last output"
            span = unit.removesuffix("s") if np.isclose(steps[0], 1) else f"{steps[0]:g} {unit or 'units of time'}"
            return literal(f"{counted} per {span or 'unit of time'}")
        if _base(name) in self._compartments or self._is_averted(name):
            return self._measure(name)
        return REPRODUCTION_NUMBER if self._is_rt(name) else "Value"

    @cached_property
    def populations(self) -> list[Population]:
        return populations_of(self.system)

    def population_of(self, name: str) -> tuple[str, ...]:
        """The compartments of the one population that an output counts, or none."""
        system, base = self.system, _base(name)
        flows = [flow for flow in system.flows if flow.name == base]
        if self._is_averted(name):
            flows = [system.flows[at] for at in self._case_flows.get(name.partition(":")[2], [])]
        counted = {end.name for flow in flows for end in flow.changes} or {base}
        return next((each.compartments for each in self.populations if counted <= set(each.compartments)), ())

    @cached_property
    def _case_flows(self) -> dict[str, list[int]]:
        return case_flows(self.system)

    def _measure(self, name: str) -> str:
        members = self.population_of(name)
        if members and members not in self._measures:
            scenarios = [scenario or self.shared_scenario for scenario in self.scenarios]
            self._measures[members] = measure(self.system, members, self.runs, scenarios)
        return self._measures.get(members, AMOUNT)

    @cached_property
    def main_series(self) -> list[Series]:
        """What was asked for or, where that is everything, the infected."""
        if not self._shows_everything:
            return self.series
        infected = infected_names(self.system)
        return [series for series in self.series if series.name in infected] or self.series

    @property
    def _shows_everything(self) -> bool:
        return set(self.system.state_names) <= set(self.runs.names)

    @cached_property
    def panelled(self) -> list[Series]:
        """Those that get a panel each. A single Axes takes the output that was asked for, or else the infectious."""
        if not self.easel.is_single:
            return self.series
        if not self._shows_everything:
            return [series for series in self.series if not self._is_averted(series.name)]
        infectious = [name for population in self.populations for name in population.infectious]
        return ([series for series in self.series if series.name in infectious] or self.main_series)[:1]

    def panels(self, count: int, columns: int | None = None, scale: float = 1, **options: Any) -> list[Axes]:
        columns = columns or COLUMNS_FOR_PANELS.get(count, 4)
        width, height = max(WIDTH, 2.9 * columns), 4.2 if count == 1 else 1.4 + 2.1 * math.ceil(count / columns)
        size = (scale * width, scale * height)
        return self.easel.panels(count, columns, size=size, hint="choose fewer outputs with show=", **options)

    def x(self, times: Array) -> Array:
        """Positions on the time axis."""
        return time_places(times, self.system.time)

    def shown(self, series: Series, runs: Positions | int) -> Array:
        """A named flow has no interval before its first output, so its 0 there is left out."""
        values = np.array(series.values[runs])
        if series.name in self.runs.flows and values.shape[-1] > 2:
            values[..., 0] = np.nan
        return values

    def dress(self, panel: Axes, unit: str, title: str = "") -> None:
        """Called once the curves are drawn."""
        if title:
            panel.set_title(title, fontsize=TEXT_SIZE + 1)
        panel.set_ylabel(unit, fontsize=TEXT_SIZE + 1)
        if (end := np.nanmax(self.runs.ends)) > self.runs.times[0]:
            first, last = self.x(np.array([self.runs.times[0], end]))
            # The caller's axes may hold a longer run already.
            panel.set_xlim(min(first, panel.dataLim.x0), max(last, panel.dataLim.x1))
        low, high = panel.dataLim.intervaly
        if unit == REPRODUCTION_NUMBER:
            panel.axhline(1, color="black", linewidth=0.7, linestyle=":")
        is_log = (self.easel.log or panel.get_yscale() == "log") and use_log_axis(panel)
        if not is_log and -FLAT * high <= low and high > 0 and (low < 0.6 * high or high - low < FLAT * high):
            panel.set_ylim(-0.015 * high, 1.05 * high, auto=self.easel.is_borrowed)
        panel.set_xlabel(time_label(self.system.time), fontsize=TEXT_SIZE + 1)
        if self.system.time.origin is None:
            panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        else:
            show_dates(panel, 7 if panel.get_position().width > 0.5 else 5)

    def mark_failures(self, panel: Axes, series: Series) -> None:
        for run in list(self.runs.failures)[:200]:
            for last in np.flatnonzero(np.isfinite(series.values[run]))[-1:]:
                panel.plot(self.x(self.times[run, last]), series.values[run, last], "x", color="black", clip_on=False)

    def caption(self, *remarks: str, is_cut: bool = False) -> Figure:
        """The model's title, and beneath it what the reader must know of the picture."""
        fixed = [f"{symbol(self.names, name)} = {at[0]:g}" for name, at in self.levels.items() if len(at) == 1]
        notes = [*fixed[:6], *remarks]
        if self.shared_scenario != BASELINE:
            notes.insert(0, literal(f"scenario {self.shared_scenario}"))
        if self.runs.failures:
            notes.append(f"{len(self.runs.failures)} of {len(self.runs)} runs failed")
        if is_cut:
            notes.append(f"only the first {MOST_PANELS} outputs are drawn")
        return self.easel.finish(figure_title(self.system), *notes)
