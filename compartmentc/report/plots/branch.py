"""The bifurcation diagram, against a parameter or against R0, with a panel for each infected population."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartmentc.analysis.records import Branch, BranchPoint
from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Mask, base_name
from compartmentc.report.easel import Easel
from compartmentc.report.maths.names import Names
from compartmentc.report.plots.labels import described, figure_title, sum_of, symbol
from compartmentc.report.plots.reproduction import r0_label
from compartmentc.report.plots.scales import use_log_axis
from compartmentc.report.plots.varying import WIDEST_RATIO, Varied
from compartmentc.report.style import BLUE, GREY, TEXT_SIZE, VERMILION, WIDTH
from compartmentc.studies.hosts import populations_of, states_of

STABILITY = {True: ("-", "stable"), False: ("--", "unstable"), None: (":", "stability not decided")}
MOST_PANELS = 4
# Of the highest prevalence, on a logarithmic axis. Below this a branch only drops straight to its threshold.
DEEPEST = 1e-4
# R0 has no bound as a rate of recovery goes to 0, so its axis ends at this multiple of the last value of note.
REACH = 2.5
# Relative: parameters this near are one value, and a step of R0 below the second is none.
SAME_VALUE, LEAST_STEP = 1e-6, 1e-12


def has_branch(analysis: Analysis) -> bool:
    return bool(analysis.has_r0 and not analysis.periodic and analysis.branch and analysis.branch.endemic)


def follows_r0(analysis: Analysis) -> bool:
    """Whether R0 only rises or only falls along the branch, so that it can stand for the parameter."""
    assert analysis.branch
    values = np.unique([point.parameter for point in _points(analysis.branch)])
    values = values[np.append(True, np.diff(values) > SAME_VALUE * np.abs(values[1:]))]
    numbers = Varied(analysis, analysis.branch.parameter).r0_at(values)
    numbers = numbers[np.isfinite(numbers)]
    steps, least = np.diff(numbers), LEAST_STEP * numbers[1:]
    return len(numbers) > 1 and bool((steps > least).all() or (steps < -least).all())


def _points(branch: Branch) -> list[BranchPoint]:
    return [*branch.disease_free, *itertools.chain(*branch.endemic)]


def plot_branch(analysis: Analysis, against_r0: bool = False, easel: Easel | None = None) -> Figure:
    """A single Axes takes the first population that has susceptibles."""
    easel, diagram = easel or Easel(), _Diagram(analysis, against_r0)
    populations = diagram.populations()
    shown = populations[: 1 if easel.is_single else MOST_PANELS]
    size = (WIDTH, 4.6 if len(shown) == 1 else 1.6 + 2.0 * len(shown))
    panels = easel.panels(len(shown), size=size, sharex=True)
    for panel, (states, label) in zip(panels, shown, strict=True):
        diagram.draw(panel, states, easel.log)
        panel.set_ylabel(label, fontsize=TEXT_SIZE + 1)
    for panel in panels if easel.is_borrowed else panels[-1:]:
        panel.set_xlabel(diagram.x_label, fontsize=TEXT_SIZE + 1)
    easel.legend()
    is_cut = len(populations) > MOST_PANELS and not easel.is_single
    cut = f"{MOST_PANELS} of {len(populations)} populations are drawn" if is_cut else ""
    return easel.finish(figure_title(analysis.system), cut)


class _Diagram:
    def __init__(self, analysis: Analysis, against_r0: bool) -> None:
        assert analysis.branch
        self.analysis, self.branch, self.against_r0 = analysis, analysis.branch, against_r0
        self.names, self.varied = Names(analysis.system), Varied(analysis, analysis.branch.parameter)
        self.r0, self.critical = r0_label(analysis.system), analysis.bifurcation.critical
        if against_r0 and not follows_r0(analysis):
            message = (
                f"R0 does not only rise or only fall with {self.varied.name}, so it cannot stand for it on an axis"
            )
            raise ModelError(message, "choose another parameter with --along, or draw --figure bifurcation")

    def populations(self) -> list[tuple[Mask, str]]:
        """The infected states of each, with the label of their sum. Hosts come before what they shed."""
        system = self.analysis.system
        infected = np.isin(system.state_names, self.analysis.infected)
        every, found = populations_of(system), []
        for population in sorted(every, key=lambda population: not population.susceptible):
            if (states := infected & states_of(system, population.compartments)).any():
                found.append((states, self._y_label(states, bool(population.susceptible), len(every) > 1)))
        return found

    def _y_label(self, states: Mask, are_hosts: bool, has_others: bool) -> str:
        members = list(dict.fromkeys(map(base_name, np.array(self.analysis.system.state_names)[states].tolist())))
        total = (
            described(self.names, members[0], 28) if len(members) == 1 and has_others else sum_of(self.names, members)
        )
        in_shares = self.analysis.equilibria.in_shares
        measure = "Infected share" if in_shares else "Infected"
        if not are_hosts:
            measure = "Amount per host" if in_shares else "Amount"
        gap = "\n" if has_others else " "
        return f"{measure} at equilibrium,{gap}{total}"

    @property
    def x_label(self) -> str:
        if self.against_r0:
            return f"{self.r0}, as {symbol(self.names, self.varied.name)} varies"
        return described(self.names, self.varied.name, 70)

    def _x(self, values: Sequence[float]) -> Array:
        return self.varied.r0_at(values) if self.against_r0 else np.array(values)

    def _places(self, points: Sequence[BranchPoint], states: Mask) -> tuple[Array, Array]:
        totals = np.array([point.state for point in points])[:, states].sum(axis=1)
        return self._x([point.parameter for point in points]), totals

    def draw(self, panel: Axes, states: Mask, log: bool) -> None:
        for curve in self.branch.endemic:
            self._draw_curve(panel, curve, states, "endemic", color=VERMILION)
        special = {"fold": (self.branch.folds, "o"), "Hopf point": (self.branch.hopf_points, "s")}
        for label, (points, marker) in special.items():
            if points:
                panel.plot(*self._places(points, states), marker, color="black", markersize=5, label=label, zorder=4)
        # A logarithmic axis has no 0, so what is free of disease lies along its foot.
        is_log = log and use_log_axis(panel, DEEPEST)
        at_zero: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "clip_on": False} if is_log else {}
        kind = "disease-free (0)" if is_log else "disease-free"
        self._draw_curve(panel, self.branch.disease_free, states, kind, color=BLUE, **at_zero)
        (now,) = self._x([self.varied.value])
        panel.axvline(now, color=GREY, linewidth=0.9, linestyle=":", label=f"given value, {now:.4g}")
        if self.critical is not None:
            look: dict[str, Any] = {"color": "black", "markersize": 5, "zorder": 4, **at_zero}
            panel.plot(self._x([self.critical]), 0, "D", label=self._threshold_label(self.critical), **look)
        self._fit_x(panel, states, is_log)

    def _draw_curve(self, panel: Axes, points: Sequence[BranchPoint], states: Mask, kind: str, **look: Any) -> None:
        """A step from a point that is not decided, such as the threshold, takes the stability of its other end."""
        steps = itertools.pairwise(points)
        for stable, run in itertools.groupby(steps, lambda step: step[step[0].stable is None].stable):
            starts, ends = zip(*run, strict=True)
            x, y = self._places([*starts, ends[-1]], states)
            dashes, word = STABILITY[stable]
            # What lies along the foot is not clipped, so it must end with the axis.
            x = x if look.get("clip_on", True) else np.minimum(x, self._end)
            panel.plot(x, y, dashes, linewidth=1.8, label=f"{kind}, {word}", **look)

    def _threshold_label(self, critical: float) -> str:
        number = r"$\mathcal{R}_p$" if self.analysis.growth_rate else self.r0
        if (strain := self.analysis.bifurcation.strain) is not None:
            number = rf"$\mathcal{{R}}_{{{strain + 1}}}$"
        where = f"{symbol(self.names, self.varied.name)} = " if self.against_r0 else ""
        return f"{number} = 1, at {where}{critical:.4g}"

    @cached_property
    def _end(self) -> float:
        """Of the axis of R0."""
        if not self.against_r0:
            return np.inf
        special = [point.parameter for point in (*self.branch.folds, *self.branch.hopf_points)]
        noted = [self.varied.value, *special, *([] if self.critical is None else [self.critical])]
        return REACH * np.nanmax(self._x(noted), initial=1)

    def _fit_x(self, panel: Axes, states: Mask, is_log: bool) -> None:
        panel.margins(x=0.01)
        if self.against_r0:
            x, y = self._places(_points(self.branch), states)
            if np.nanmax(x) > self._end:
                panel.set_xlim(np.nanmin(x), self._end)
                if not is_log and (top := y[x <= self._end].max()) > 0:
                    panel.set_ylim(-0.05 * top, 1.1 * top)
        elif self.critical is not None:
            lowest = min((point.parameter for point in self.branch.disease_free), default=0)
            least, most = sorted([self.varied.value, self.critical])
            if 0 < lowest <= least and most > WIDEST_RATIO * least:
                panel.set_xscale("log")
