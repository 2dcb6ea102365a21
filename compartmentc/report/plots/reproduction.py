"""The reproduction number that figures show. Each takes its values and its symbol from here, and from nowhere else."""

from compartmentc import analysis
from compartmentc.ir import Array, System
from compartmentc.report.plots.labels import R0_LABEL

PERIODIC_LABEL = r"$\mathcal{R}_0^{\mathrm{per}}$"
# The periodic R0 is found to this share, which is less than the width of a line.
TOLERANCE = 1e-3


def r0_values(system: System, parameter_sets: Array) -> Array:
    """[set] from [set, parameter]; NaN where it is undefined. A model that repeats has its periodic R0."""
    periodic = analysis.periodic_numbers(system, parameter_sets, TOLERANCE) if analysis.repeats(system) else None
    return analysis.reproduction_numbers(system, parameter_sets) if periodic is None else periodic


def r0_label(system: System) -> str:
    return PERIODIC_LABEL if analysis.repeats(system) else R0_LABEL
