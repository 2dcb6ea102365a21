"""What an axis calls the contents of a compartment. A model does not say what it counts, so this goes by sizes."""

from collections.abc import Collection, Sequence

import numpy as np

from compartmentc.ir import System
from compartmentc.ir.evaluate import initial_state
from compartmentc.language.scenarios import with_scenario
from compartmentc.studies.hosts import WHOLE, states_of, stays_whole
from compartmentc.studies.runs import Runs

SHARE, NUMBER, AMOUNT = "Share", "Number", "Amount"


def measure(system: System, members: Sequence[str], runs: Runs, scenarios: Collection[str]) -> str:
    """Of the population with these `members`: a share only where they sum to 1 throughout."""
    start, states = initial_state(system), states_of(system, members)
    largest = start[states].max()
    if not np.isfinite(largest):
        return AMOUNT
    if largest > 1 + WHOLE:
        return NUMBER
    return SHARE if (start[states] % 1).any() and _is_whole(system, members, runs, scenarios) else AMOUNT


def _is_whole(system: System, members: Sequence[str], runs: Runs, scenarios: Collection[str]) -> bool:
    """By the runs where they show all the members, and otherwise by the model."""
    names = np.array(system.state_names)[states_of(system, members)]
    if set(names) <= set(runs.names):
        totals = runs.values[:, :, np.isin(runs.names, names)].sum(axis=2)
        return not (np.abs(totals - 1) > WHOLE).any()
    varied = [name.removesuffix("(0)") for name in runs.keys if name not in runs.roles.values()]
    return all(stays_whole(with_scenario(system, scenario), members, varied) for scenario in scenarios)
