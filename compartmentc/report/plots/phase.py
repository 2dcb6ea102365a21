"""The phase portrait: orbits from several starts in the plane of two outputs, and the equilibria."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartmentc.analysis.records import Equilibrium
from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Expr, System, base_name
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import compartments_in, uses_time
from compartmentc.report.easel import Easel
from compartmentc.report.maths.names import Names
from compartmentc.report.plots.labels import described, figure_title, sum_of, typeset_output
from compartmentc.report.plots.scales import on_foot, use_log_axis
from compartmentc.report.style import BLUE, COLOURS, TEXT_SIZE, VERMILION, WIDTH
from compartmentc.runtime.choosing import ONE_NAME, resolve
from compartmentc.studies.orbits import Ending
from compartmentc.studies.portrait import Portrait

OTHERS = "#7A8791"
OWN_LABEL, OTHERS_LABEL = "from the model's start", "from other starts"
KINDS = {"disease-free": ("s", "black"), "endemic": ("o", VERMILION)}
STABILITY = {True: ("full", "stable"), False: ("none", "unstable"), None: ("left", "stability not decided")}
# In widths of the panel along an orbit: to its first arrow, and from one to the next. A shorter orbit has none.
FIRST_ARROW, BETWEEN_ARROWS, SHORTEST_WITH_ARROW = 0.16, 0.55, 0.04
MOST_ARROWS = 3
ARROW_STEP = 0.004
# An equilibrium is left off where it lies this many times the orbits' own extent away from them.
FARTHEST = 2


@dataclass(frozen=True)
class _Axis:
    label: str
    value: Expr

    def of(self, system: System, states: Array) -> Array:
        """[step], from [step, state]."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(evaluate(self.value, environment(system, y=states)), len(states))


def _axis(system: System, text: str) -> _Axis:
    if text.strip() == "Rt" and "Rt" not in system.names:
        raise ModelError("Rt cannot be an axis of a phase portrait", "name a compartment, a let or an expression")
    output, *others = resolve(system, [text])[1]
    if others:
        raise ModelError(f"{text} stands for several groups", f"name one, as in {output.name}, or the total")
    if output.is_flow:
        message = f"{text} counts a flow over an interval, and an orbit has no intervals"
        raise ModelError(message, "name a compartment, or write out the flow's rate")
    if not compartments_in(system, output.value):
        hint = "a phase portrait is over compartments; --figure contour is over parameters"
        raise ModelError(f"{text} does not change with the compartments", hint)
    declared = system.declarations.get(base_name(output.name))
    if declared is None or not ONE_NAME.fullmatch(output.name):
        return _Axis(typeset_output(system, output.name), output.value)
    is_total = declared.indices and output.name == declared.name
    return _Axis(described(Names(system), output.name, 45) + (" (all groups)" if is_total else ""), output.value)


def _default_axes(portrait: Portrait) -> list[_Axis]:
    system = portrait.system
    if (plane := portrait.default_plane()) is None:
        hint = "name two compartments, as in --over " + ",".join(each.name for each in system.compartments[:2])
        message = "the model has no susceptible and infected compartments to draw against each other"
        raise ModelError(message, hint if len(system.compartments) > 1 else "")
    return [_sum_axis(system, compartments) for compartments in plane]


def _sum_axis(system: System, compartments: list[str]) -> _Axis:
    axis = _axis(system, " + ".join(compartments))
    return axis if len(compartments) == 1 else _Axis(f"{sum_of(Names(system), compartments)}, infectious", axis.value)


def plot_phase(analysis: Analysis, over: Sequence[str] = (), easel: Easel | None = None) -> Figure:
    """`over` has the outputs across and up: by default the hosts' susceptibles, and their infectious."""
    system, easel = analysis.system, easel or Easel()
    axes = [_axis(system, text) for text in over]
    portrait = Portrait(analysis)
    across, up = axes or _default_axes(portrait)

    def seen(states: Array) -> Array:
        return np.column_stack([across.of(system, states), up.of(system, states)])

    curves = [(seen(orbit.states), OTHERS, 0.8, OTHERS_LABEL) for orbit in portrait.others]
    if portrait.own:
        curves.append((seen(portrait.own.states), BLUE, 1.4, OWN_LABEL))
    if not curves:
        raise ModelError("there is no phase portrait, since every compartment starts empty", "give initial values")
    (panel,) = easel.panels(size=(WIDTH, 5.2))
    for points, colour, width, label in curves:
        panel.plot(*points.T, color=colour, linewidth=width, label=label, marker="o", markevery=[0], markersize=3.5)
    if (cycle := portrait.cycle()) is not None:
        panel.plot(*seen(cycle).T, color=COLOURS[1], linewidth=2.2, label="limit cycle")
    if easel.log:
        use_log_axis(panel)
    visited, left_out = np.vstack([points for points, *_ in curves]), []
    for equilibrium in portrait.equilibria:
        (place,) = seen(portrait.state_at(equilibrium)[None])
        if _is_far(place, visited):
            left_out.append(_off_the_figure(equilibrium, place))
        elif np.isfinite(place).all():
            _mark(panel, place, equilibrium)
    for points, colour, _, _ in curves:
        _draw_arrows(panel, points, colour)
    panel.set_xlabel(across.label, fontsize=TEXT_SIZE + 1)
    panel.set_ylabel(up.label, fontsize=TEXT_SIZE + 1)
    easel.legend()
    remarks = {
        "in shares of the population": portrait.in_shares,
        "rates held as at the start": uses_time(system, *system.rates),
        "without the events": bool(system.events),
        "some orbits stop where the equations cannot be followed": Ending.BROKEN in portrait.endings,
        "orbits that keep growing are cut off": Ending.ESCAPED in portrait.endings,
    }
    return easel.finish(figure_title(system), *filter(remarks.get, remarks), *left_out)


def _is_far(place: Array, visited: Array) -> bool:
    """Whether making room for it would squeeze the orbits into a sliver."""
    low, high = np.fmin.reduce(visited), np.fmax.reduce(visited)
    return bool(((np.maximum(low - place, place - high) > FARTHEST * (high - low)) & (high > low)).any())


def _off_the_figure(equilibrium: Equilibrium, place: Array) -> str:
    across, up = (np.format_float_positional(each, 4, fractional=False, trim="-") for each in place)
    return f"off the figure, at ({across}, {up}): {equilibrium.kind}, {STABILITY[equilibrium.stable][1]}"


def _mark(panel: Axes, place: Array, equilibrium: Equilibrium) -> None:
    (marker, colour), (fill, word) = KINDS[equilibrium.kind], STABILITY[equilibrium.stable]
    look: dict[str, Any] = {"markersize": 8, "markeredgewidth": 1.5, "clip_on": False}
    # Where two fall on one point of the plane, the stable one shows.
    look["zorder"] = 6 if equilibrium.stable else 5
    look |= {"markerfacecolor": "white"} if fill == "none" else {"fillstyle": fill, "markerfacecoloralt": "white"}
    panel.plot(place[0], on_foot(panel, place[1:]), marker, color=colour, label=f"{equilibrium.kind}, {word}", **look)


def _draw_arrows(panel: Axes, points: Array, colour: str) -> None:
    """Spaced by length as it is seen, since an orbit spends most of its time near its end."""
    panel.autoscale_view()
    to_panel = panel.transScale + panel.transLimits
    places = to_panel.transform(points[np.isfinite(points).all(axis=1)])
    is_inside = np.abs(places - 0.5).max(axis=1) <= 0.5
    steps = np.hypot(*np.diff(places, axis=0).T) * (is_inside[1:] & is_inside[:-1])
    lengths = np.append(0, np.cumsum(np.nan_to_num(steps)))
    if lengths[-1] < SHORTEST_WITH_ARROW:
        return
    first = min(FIRST_ARROW, lengths[-1] / 2)
    for length in np.arange(first, max(lengths[-1] - FIRST_ARROW, first + ARROW_STEP), BETWEEN_ARROWS)[:MOST_ARROWS]:
        ends = [np.interp([length - ARROW_STEP, length], lengths, column) for column in places.T]
        tail, tip = to_panel.inverted().transform(np.transpose(ends))
        style = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 15}
        panel.annotate("", tuple(tip), tuple(tail), arrowprops=style).set_in_layout(False)
