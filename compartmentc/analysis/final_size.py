"""How many a closed outbreak infects in the end."""

import math

import numpy as np

from compartmentc.analysis.equilibria import Census
from compartmentc.analysis.graphs import paths, reached
from compartmentc.analysis.records import FinalSize
from compartmentc.analysis.reproduction import Plan
from compartmentc.ir.arrays import Array, Mask
from compartmentc.ir.facts import uses_time

MOST_EVALUATIONS = 12_000


class _TooLong(Exception):
    pass


def final_size(census: Census) -> FinalSize:
    setting, system = census.setting, census.setting.system
    if not setting.has_r0:
        return FinalSize("R0 is undefined")
    if census.obstacle and not setting.drifting_blocks or census.derivation.lacking:
        return FinalSize(census.obstacle)
    if not census.burns_out and census.dynamics.shared is None or setting.drifting_blocks:
        return FinalSize("the outbreak is not closed: susceptibles are replaced, or the population's size changes")
    if system.events or uses_time(system, *(flow.rate for flow in system.flows)):
        return FinalSize("events or rates that change over time decide it; simulate the model")
    initial, structure = setting.plan.wiring.initial, setting.plan.structure
    if not census.burns_out or not initial[structure.infected].any():
        return FinalSize("no cases are present at the start", small_seed_share=_small_seed_share(census))
    if (end := _run_out(census, initial)) is None:
        return FinalSize("the outbreak does not come to an end within the budget for steps")
    state = dict(zip(system.state_names, np.maximum(end[:-1], 0).tolist(), strict=True))
    at_risk = initial[structure.susceptible].sum()
    return FinalSize(
        "", float(end[-1]), float(end[-1] / at_risk) if at_risk else None, state, _small_seed_share(census)
    )


def _run_out(census: Census, initial: Array) -> Array | None:
    """The final state, and after it the count of those who were infected on the way."""
    from scipy.integrate import LSODA

    field, plan, row = census.field, census.setting.plan, census.setting.row
    wiring, structure, everything = plan.wiring, plan.structure, np.ones(field.size, dtype=bool)
    caught = wiring.drivers[:, structure.infected].any(axis=1) & wiring.source[:, structure.susceptible].any(axis=1)
    returns = wiring.gains[:, structure.susceptible | wiring.links[:, structure.susceptible].any(axis=1)].any(axis=1)
    changes = np.vstack([field.changes, caught & ~returns & wiring.gains.any(axis=1)]) * wiring.alive
    budget = iter(range(MOST_EVALUATIONS))

    def change(_: float, y: Array) -> Array:
        if next(budget, None) is None:
            raise _TooLong
        return changes @ field.rates(row, np.maximum(y[:-1, None], 0), wiring.alive)[:, 0]

    def jacobian(_: float, y: Array) -> Array:
        slopes = field.slopes(row, np.maximum(y[:-1, None], floor), everything, wiring.alive)[..., 0]
        return np.column_stack([changes[:, wiring.alive] @ np.nan_to_num(slopes), np.zeros(len(y))])

    seed = initial[structure.infected].sum()
    floor = 1e-13 * seed
    solver = LSODA(change, 0.0, np.append(initial, 0.0), np.inf, rtol=1e-9, atol=floor, jac=jacobian)
    # Cases that never transmit are still on their way when the last infectious one has gone.
    passing = plan.core | plan.makeup.after_infection & _drain_for_good(plan)
    try:
        while solver.status == "running" and np.isfinite(solver.y).all():
            before = solver.y[:-1][passing].sum()
            solver.step()
            if solver.y[:-1][passing].sum() < min(before, 1e-9 * (seed + solver.y[-1])):
                return np.where(np.append(passing, False), 0.0, solver.y)
    except _TooLong:
        pass
    return None


def _drain_for_good(plan: Plan) -> Mask:
    """The compartments that empty once there are no cases: those whose members all leave, and never come back."""
    wiring = plan.wiring
    drifts = paths(wiring.moves(wiring.spontaneous))
    leaving = wiring.source[wiring.spontaneous & ~wiring.destinations.any(axis=1)].any(axis=0)
    return ((drifts & ~drifts.T) | drifts & leaving).any(axis=1) & ~plan.makeup.present


def _small_seed_share(census: Census) -> float | None:
    """Where one susceptible class is infected in proportion to its size and to the cases, and nothing else moves it."""
    plan, row, field, r0 = census.setting.plan, census.setting.row, census.field, census.derivation.r0.value
    susceptible, rest = plan.structure.susceptible, census.setting.outcome.state
    infecting: Mask = plan.structure.new.any(axis=0)
    if r0 is None or susceptible.sum() != 1 or (census.dynamics.changes[susceptible][0] != 0)[~infecting].any():
        return None
    moved = reached(plan.wiring.links, plan.structure.infected) & ~plan.makeup.present & ~plan.wiring.sinks
    lost = 0.1 * census.dynamics.changes[moved | susceptible].sum(axis=0).any()
    moved |= plan.core
    size = rest[susceptible].sum()
    later = rest * np.where(susceptible, 0.5, 1.0)[:, None] + (moved * size * (0.5 - lost) / moved.sum())[:, None]
    slopes = plan.slopes(row, rest)[..., 0] * np.where(infecting[plan.elements], 0.5, 1.0)[:, None]
    if not np.allclose(field.rates(row, later)[plan.elements, 0], slopes @ later[plan.core, 0], rtol=1e-9, atol=0):
        return None
    low, high = 0.0, 1.0
    for _ in range(60 * (r0 > 1)):
        middle = (low + high) / 2
        low, high = (middle, high) if -math.expm1(-r0 * middle) > middle else (low, middle)
    return low
