"""The populations of a model, whose members may be added up, and the part that compartments play in an infection."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from compartmentc.analysis.r0.planning import planner_of
from compartmentc.analysis.structure.miniature import miniature
from compartmentc.analysis.structure.populations import Populations
from compartmentc.connectivity import members_of, part_numbers
from compartmentc.ir import Mask, Move, System, base_name
from compartmentc.ir.evaluate import environment, evaluate, initial_state
from compartmentc.ir.odes import rates_of_change
from compartmentc.language.population import populations

# A larger model is judged by a few of its groups.
MOST_STATES = 100
# How near 1 a total of shares must be. Papers round their initial values.
WHOLE = 1e-3
# A total stands still where its change is less than this share of the changes of its parts.
STANDSTILL = 1e-9
TRIALS = 8


@dataclass(frozen=True)
class Population:
    """By declared names, so that all the groups of a compartment are in one population."""

    compartments: tuple[str, ...]
    susceptible: tuple[str, ...] = ()
    # Those whose presence makes new infections, or sheds what does.
    infectious: tuple[str, ...] = ()


def populations_of(system: System) -> list[Population]:
    """People, mosquitoes and bacteria in water are each one. They come in the order of their first compartments."""
    is_large = system.is_grouped and len(system.state_names) > MOST_STATES
    planner = planner_of(miniature(system) if is_large else system)
    if planner.is_too_large:
        return [Population(tuple(members)) for members in populations(system)]
    # With no parameter at 0, so that a flow which is switched off does not split a population.
    structure = planner.generic(np.zeros(planner.field.count, dtype=bool))
    found, dependence = Populations(structure), structure.dependence
    if dependence.sinks.all():
        # Nothing but counts, which nobody leaves.
        return [Population(tuple(members)) for members in populations(system)]
    names = np.array([base_name(name) for name in planner.field.system.state_names])
    moves = [[end.name for end in action.ends] for action in system.actions if isinstance(action, Move)]
    links = [*(names[members].tolist() for members in found.members), *moves]
    makes_cases = dependence.gains[:, structure.infected].any(axis=1)
    infectious = set(names[dependence.drivers[makes_cases].any(axis=0) & structure.infected])
    susceptible = set(names[structure.susceptible & ~structure.infected])
    parts = members_of(part_numbers((each.name for each in system.compartments), links))
    return [Population(tuple(part), _among(part, susceptible), _among(part, infectious)) for part in parts]


def _among(names: Iterable[str], chosen: Collection[str]) -> tuple[str, ...]:
    return tuple(name for name in names if name in chosen)


def states_of(system: System, compartments: Collection[str]) -> Mask:
    """[state]: all the groups of the compartments."""
    return np.array([base_name(name) in compartments for name in system.state_names])


def stays_whole(system: System, members: Collection[str], varied: Collection[str] = ()) -> bool:
    """Whether the compartments start with a sum of 1 and keep it, whatever events do and however `varied` is set."""
    states, start = states_of(system, members), initial_state(system)
    if not abs(start[states].sum() - 1) <= WHOLE:
        return False
    inside = set(members)
    crossing = [flow for flow in system.flows if sum(n for end, n in flow.changes.items() if end.name in inside)]
    deciding = system.needed_by(*(flow.rate for flow in crossing)) - inside
    starts = system.needed_by(*(each.start for each in system.compartments if each.name in inside))
    if {base_name(name) for name in varied} & (deciding | starts | inside):
        return False
    for action in system.actions:
        ends = [end.name for end in action.ends]
        is_transfer = isinstance(action, Move) and len(ends) == 2 and inside.issuperset(ends)
        if not is_transfer and (deciding | inside).intersection(ends):
            return False
    return _is_balanced(system, inside)


@np.errstate(all="ignore")
def _is_balanced(system: System, members: set[str]) -> bool:
    """Whether births make up for deaths, at any time and in any state in which the members sum to 1."""
    random, states = np.random.default_rng(0), states_of(system, members)
    trials = random.random((TRIALS, len(states)))
    trials[:, states] /= trials[:, states].sum(axis=1, keepdims=True)
    start, end = system.time.start, system.time.end
    times = np.linspace(start, start + 1 if end is None else end, TRIALS)
    rates, own = rates_of_change(system), [each for each in system.compartments if each.name in members]
    for state, time in zip(trials, times, strict=True):
        values = environment(system, y=state, t=time)
        changes = np.concatenate([evaluate(rates[each.name], values, each.indices).ravel() for each in own])
        if not abs(changes.sum()) <= STANDSTILL * np.abs(changes).sum():
            return False
    return True
