"""How many a closed outbreak infects in the end."""

import math
from contextlib import suppress

import numpy as np

from compartmentc.analysis.equilibria.search import EquilibriumSearch
from compartmentc.analysis.numeric.graphs import paths, reached
from compartmentc.analysis.numeric.tolerances import ROUND_OFF, TRACE, agree
from compartmentc.analysis.r0.next_generation import Plan
from compartmentc.analysis.records import FinalSize
from compartmentc.analysis.symbolic.budget import OverBudget
from compartmentc.analysis.wording import Reason
from compartmentc.ir.arrays import Array, Mask
from compartmentc.ir.facts import uses_time
from compartmentc.sentences import NOTHING

MOST_EVALUATIONS = 12_000
# The solver's tolerance, and the share of all cases at which the outbreak is over.
RUN_TOLERANCE, OVER = 1e-9, 1e-9


def final_size(search: EquilibriumSearch) -> FinalSize:
    point, system = search.point, search.point.system
    if not point.has_r0:
        return FinalSize(search.derivation.why_no_more)
    if search.obstacle and not point.drifting_blocks or search.derivation.lacking:
        return FinalSize(search.obstacle)
    if not search.burns_out and search.dynamics.shared is None or point.drifting_blocks:
        return FinalSize(Reason.NOT_CLOSED())
    if system.events or uses_time(system, *system.rates):
        return FinalSize(Reason.CHANGES_OVER_TIME())
    initial, structure = point.plan.dependence.initial, point.plan.structure
    if not search.burns_out or not initial[structure.infected].any():
        return FinalSize(Reason.NO_SEED(), small_seed_share=_small_seed_share(search))
    if (end := _run_out(search, initial)) is None:
        return FinalSize(Reason.NO_END())
    state = dict(zip(system.state_names, np.maximum(end[:-1], 0).tolist(), strict=True))
    at_risk = initial[structure.susceptible].sum()
    share = float(end[-1] / at_risk) if at_risk else None
    return FinalSize(NOTHING, float(end[-1]), share, state, _small_seed_share(search))


def _run_out(search: EquilibriumSearch, initial: Array) -> Array | None:
    """The final state, and after it the count of those who were infected on the way."""
    from scipy.integrate import LSODA

    field, plan, row = search.field, search.point.plan, search.point.row
    dependence, structure, everything = plan.dependence, plan.structure, np.ones(field.size, dtype=bool)
    caught = dependence.drivers[:, structure.infected].any(axis=1)
    # By their losses, since a counter of cases runs at the same rate and takes nobody.
    caught &= dependence.losses[:, structure.susceptible].any(axis=1)
    upstream = structure.susceptible | dependence.links[:, structure.susceptible].any(axis=1)
    returns = dependence.gains[:, upstream].any(axis=1)
    changes = np.vstack([field.changes, caught & ~returns & dependence.gains.any(axis=1)]) * dependence.alive
    budget = iter(range(MOST_EVALUATIONS))

    def change(_: float, y: Array) -> Array:
        if next(budget, None) is None:
            raise OverBudget
        return changes @ field.rates(row, np.maximum(y[:-1, None], 0), dependence.alive)[:, 0]

    def jacobian(_: float, y: Array) -> Array:
        slopes = field.slopes(row, np.maximum(y[:-1, None], floor), everything, dependence.alive)[..., 0]
        return np.column_stack([changes[:, dependence.alive] @ np.nan_to_num(slopes), np.zeros(len(y))])

    seed = initial[structure.infected].sum()
    floor = ROUND_OFF * seed
    solver = LSODA(change, 0.0, np.append(initial, 0.0), np.inf, rtol=RUN_TOLERANCE, atol=floor, jac=jacobian)
    # Cases that never transmit are still on their way when the last infectious one has gone.
    passing = plan.core | plan.populations.after_infection & _drain_for_good(plan)
    with suppress(OverBudget):
        while solver.status == "running" and np.isfinite(solver.y).all():
            before = solver.y[:-1][passing].sum()
            solver.step()
            if solver.y[:-1][passing].sum() < min(before, OVER * (seed + solver.y[-1])):
                return np.where(np.append(passing, False), 0.0, solver.y)
    return None


def _drain_for_good(plan: Plan) -> Mask:
    """The compartments that empty once there are no cases: those whose members all leave, and never come back."""
    dependence = plan.dependence
    drifts = paths(dependence.moves(dependence.spontaneous))
    leaving = dependence.source[dependence.spontaneous & ~dependence.destinations.any(axis=1)].any(axis=0)
    return ((drifts & ~drifts.T) | drifts & leaving).any(axis=1) & ~plan.populations.present


def _small_seed_share(search: EquilibriumSearch) -> float | None:
    """Where one susceptible class is infected in proportion to its size and to the cases, and nothing else moves it."""
    plan, row, field, r0 = search.point.plan, search.point.row, search.field, search.derivation.r0.value
    susceptible, dfe = plan.structure.susceptible, search.point.outcome.state
    infecting: Mask = plan.structure.new.any(axis=0)
    if r0 is None or susceptible.sum() != 1 or (search.dynamics.changes[susceptible][0] != 0)[~infecting].any():
        return None
    moved = reached(plan.dependence.links, plan.structure.infected) & ~plan.populations.present & ~plan.dependence.sinks
    lost = 0.1 * search.dynamics.changes[moved | susceptible].sum(axis=0).any()
    moved |= plan.core
    size = dfe[susceptible].sum()
    later = dfe * np.where(susceptible, 0.5, 1.0)[:, None] + (moved * size * (0.5 - lost) / moved.sum())[:, None]
    slopes = plan.slopes(row, dfe)[..., 0] * np.where(infecting[plan.elements], 0.5, 1.0)[:, None]
    if not agree(field.rates(row, later)[plan.elements, 0], slopes @ later[plan.core, 0]).all():
        return None
    if r0 <= 1:
        return 0.0
    from scipy.optimize import brentq

    # The closed form, 1 + W(-R0 exp(-R0))/R0, loses its digits just above the threshold.
    return brentq(lambda share: -math.expm1(-r0 * share) / share - 1, TRACE, 1.0, xtol=TRACE)
