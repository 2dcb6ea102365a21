"""The qualitative analysis of a model: R0, thresholds, equilibria, stability and bifurcation.

`result` has each part of an analysis, `strains` chooses among several strains' thresholds, and `generality` says on
which equalities among the values a formula rests. Under them stand `global_stability/`, `invasion`, `outbreak/` and
`periodic/`, and then imports point down this list: `bifurcation/`, `equilibria/`, `derivation/`, `r0/`, `structure/`,
`numeric/`, `symbolic/`. All share the `records` and `certificates` that results are, and the `wording` of sentences.
Above `result`, `for_documents` has what only a written analysis needs, and `targets` sets R0 or the start.

Each function here imports what it needs when called, so that numbers do not wait for sympy.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from compartmentc.ir import Array, System

# The periodic R0 as a column or an output.
PERIODIC_R0 = "R0_periodic"


def infected_states(system: System) -> list[int]:
    """The positions of the infected compartments in the state vector."""
    from compartmentc.analysis.r0.planning import planner_of

    return planner_of(system).infected().nonzero()[0].tolist()


def new_infection_ends(system: System) -> set[tuple[frozenset[str], frozenset[str]]]:
    """For each flow of new infections, at these values or others, the compartments that it empties and fills."""
    from compartmentc.analysis.r0.planning import planner_of

    return planner_of(system).new_infection_ends()


def reproduction_numbers(system: System, parameter_sets: ArrayLike) -> Array:
    """R0 for each row of [run, parameter]; NaN where it is undefined."""
    from compartmentc.analysis.r0.numbers import numbers_of
    from compartmentc.analysis.r0.planning import planner_of

    return numbers_of(planner_of(system), parameter_sets)


def repeats(system: System) -> bool:
    """Whether the periodic R0 is the threshold: rates or events repeat, and the susceptibles do not run out."""
    from compartmentc.analysis.periodic.numbers import solver_of

    solver = solver_of(system)
    return solver is not None and not solver.runs_out


def periodic_numbers(system: System, parameter_sets: ArrayLike, tolerance: float | None = None) -> Array | None:
    """The periodic R0 for each row of [run, parameter], NaN where it is undefined; None where nothing repeats."""
    from compartmentc.analysis.periodic.numbers import TOLERANCE, solver_of

    solver = solver_of(system)
    return solver.numbers(parameter_sets, tolerance or TOLERANCE).r0 if solver else None
