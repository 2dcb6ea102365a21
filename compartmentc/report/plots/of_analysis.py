"""Each figure of an analysis by its name, or the reason why the model has none."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from compartmentc.analysis.records import Quantity
from compartmentc.analysis.result import Analysis
from compartmentc.diagnostics import ModelError, warn
from compartmentc.report.easel import Easel
from compartmentc.report.plots.branch import has_branch, plot_branch
from compartmentc.report.plots.contour import plot_contour
from compartmentc.report.plots.phase import plot_phase
from compartmentc.report.plots.thresholds import plot_elasticities, plot_r0_curves
from compartmentc.report.plots.varying import Varied


def plot_analysis(analysis: Analysis, figure: str, over: Sequence[str], easel: Easel) -> Figure:
    if figure == "phase":
        return plot_phase(analysis, over, easel)
    if figure.startswith("bifurcation"):
        return _bifurcation(analysis, figure == "bifurcation-r0", easel)
    # A wrong name is told before R0 is derived.
    for name in over:
        Varied(analysis, name)
    if (r0 := _r0(analysis)).value is None:
        raise ModelError(f"there is no figure of R0: {r0.reason}")
    if figure == "contour":
        return plot_contour(analysis, over, easel)
    drawn = plot_r0_curves(analysis, easel) if figure == "thresholds" else plot_elasticities(analysis, easel)
    if drawn is None:
        raise ModelError(f"there is no figure of {figure}, since no parameter moves R0 at these values")
    return drawn


def _r0(analysis: Analysis) -> Quantity:
    return analysis.periodic.r0 if analysis.periodic else analysis.r0


def _bifurcation(analysis: Analysis, against_r0: bool, easel: Easel) -> Figure:
    """Without a branch, the default figure is R0 along the parameter, with a warning."""
    if has_branch(analysis):
        return plot_branch(analysis, against_r0, easel)
    reason: str = _r0(analysis).reason
    if _r0(analysis).value is not None:
        reason = "a model that repeats has no equilibria" if analysis.periodic else analysis.bifurcation.reason
    message = f"there is no bifurcation diagram: {reason or 'no endemic branch was traced'}"
    if against_r0 or _r0(analysis).value is None or (curves := plot_r0_curves(analysis, easel)) is None:
        raise ModelError(message)
    warn(f"{message}; the figure shows R0 instead")
    return curves
