"""A model under one of its scenarios."""

from dataclasses import replace

import numpy as np

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import Array, Event, System, When, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.unroll import Unroller, places
from compartmentc.language.requests import with_inputs
from compartmentc.language.tokens import normal_name

BASELINE = "baseline"


def under_scenario(system: System, name: str, p: Array) -> tuple[System, Array]:
    """The model and its parameter vectors [..., parameter] under a scenario.

    Changes without a time hold from the outset, so initial values and R0 follow them. They are worked out from each
    vector, so that `beta = 0.5*beta` halves every draw of beta. Changes with a time become an event.
    """
    if name == BASELINE:
        return system, p
    scenarios = {scenario.name: scenario for scenario in system.scenarios}
    if (scenario := scenarios.get(normal_name(name))) is None:
        hint = choices_hint(name, scenarios) or f"declare it in the model: scenario {name}: beta = 0.1"
        raise ModelError(f"the model has no scenario {name}", hint)
    if scenario.start is not None:
        event = Event(When(ir.Op(">=", (ir.TIME, scenario.start))), scenario.changes, scenario.span)
        return replace(system, events=(*system.events, event)), p
    before, writer, new = environment(system, p), Unroller(system), {}
    for change in scenario.changes:
        indices = ir.free_indices(change.target)
        values = evaluate(change.value, before, indices)
        for place in places(indices):
            if target := writer.ref(change.target, place):
                new[target.name] = values.T[tuple(reversed(place.values()))].T
    system, columns = with_inputs(system, new)
    changed = np.zeros((*p.shape[:-1], len(system.parameter_values)))
    changed[..., : p.shape[-1]] = p
    for (column,), value in zip(columns.values(), new.values(), strict=True):
        changed[..., column] = value
    return system, changed


def with_scenario(system: System, name: str) -> System:
    """The model under a scenario, at its own values."""
    changed, p = under_scenario(system, name, np.array(system.parameter_values))
    return changed.at_values(p.tolist())
