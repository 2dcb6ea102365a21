"""The reproduction number that figures show. Each takes its values and its symbol from here, and from nowhere else."""

from compartmentc import analysis
from compartmentc.ir import Array, System
from compartmentc.report.plots.labels import R0_LABEL


def r0_values(system: System, parameter_sets: Array) -> Array:
    """[set] from [set, parameter]; NaN where it is undefined."""
    return analysis.reproduction_numbers(system, parameter_sets)


def r0_label(system: System) -> str:
    return R0_LABEL
