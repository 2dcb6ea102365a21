"""Figures of runs, sweeps and the analysis."""

from matplotlib.figure import Figure

from compartmentc.ir import System
from compartmentc.language.scenarios import BASELINE
from compartmentc.report.easel import Easel
from compartmentc.report.plots.courses import plot_bands, plot_course, plot_family, plot_scenarios
from compartmentc.report.plots.outcomes import plot_heat_maps, plot_outcomes
from compartmentc.report.plots.panels import Canvas
from compartmentc.studies.runs import Runs


def plot_runs(system: System, runs: Runs, scenario: str = BASELINE, easel: Easel | None = None) -> Figure:
    """The kind of figure follows from what tells the runs apart. `scenario` is the one that they all share."""
    canvas = Canvas(system, runs, scenario, easel or Easel())
    if len(runs) == 1:
        return plot_course(canvas)
    if not canvas.varied:
        return plot_bands(canvas) if canvas.repeats > 1 else plot_scenarios(canvas)
    if len(canvas.varied) == 1:
        return plot_family(canvas)
    if not canvas.is_grid:
        return plot_bands(canvas)
    return plot_heat_maps(canvas) if len(canvas.varied) == 2 else plot_outcomes(canvas)
