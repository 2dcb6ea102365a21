"""What a study asks for that is out of range, or that can have no effect."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from compartmentc.diagnostics import Diagnostic
from compartmentc.ir import System, base_name, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import is_fixed
from compartmentc.language.scenarios import with_scenario
from compartmentc.language.slips import no_start
from compartmentc.runtime.drift import drifts
from compartmentc.studies.design import Design
from compartmentc.studies.experiment import Experiment


def cautions(experiment: Experiment, design: Design) -> Iterator[str | Diagnostic]:
    # A scenario can only add initial values and events.
    for name in experiment.scenarios if any(no_start(experiment.system)) else ():
        yield from no_start(with_scenario(experiment.system, name))
    yield from _out_of_range(experiment, design)
    yield from overridden(experiment.system, experiment.scenarios, experiment.columns)
    yield from _unused(experiment)
    yield from _too_late(experiment)
    yield from _drifting(experiment)
    if experiment.settings.seed is not None and not experiment.settings.is_random:
        yield "the seed has no effect, since the equations are solved without chance; see --method ssa"


def _base(name: str) -> str:
    return base_name(name).removesuffix("(0)")


def _out_of_range(experiment: Experiment, design: Design) -> Iterator[str]:
    varied = (column for factor in design.factors for column in factor.T)
    for name, values in zip(experiment.columns, varied, strict=True):
        bounds = getattr(experiment.system.declarations.get(base_name(name)), "bounds", None)
        if bounds and not bounds[0] <= np.min(values) <= np.max(values) <= bounds[1]:
            yield f"some values of {name} are outside its range {bounds[0]:g}..{bounds[1]:g}"


def overridden(system: System, scenarios: Collection[str], columns: Iterable[str]) -> Iterator[str]:
    varied = set(map(_base, columns))
    for scenario in system.scenarios:
        for change in scenario.changes if scenario.name in scenarios and scenario.start is None else ():
            if (name := change.target.name) in varied - system.needed_by(change.value):
                yield f"the scenario {scenario.name} sets {name}, so the varied values of {name} do not act in it"


def _unused(experiment: Experiment) -> Iterator[str]:
    used = set()
    for name in experiment.scenarios if experiment.columns else ():
        system, outputs = experiment.outputs_of(with_scenario(experiment.system, name))
        changes = (change.value for each in system.scenarios if each.name == name for change in each.changes)
        shown = (output.value for output in outputs)
        used |= system.needed_by(*experiment.system.expressions, *system.expressions, *changes, *shown)
        used |= system.needed_by(experiment.until or ir.ZERO)
    for name in experiment.columns:
        if name not in used and _base(name) not in used:
            yield f"varying {name} has no effect: no flow, initial value, event or output uses it"


def _drifting(experiment: Experiment) -> Iterator[str]:
    """One is enough, since the groups of an output drift alike."""
    begins, ends = experiment.times[:-1], experiment.times[1:]
    for name in experiment.scenarios if experiment.show else ():
        system, outputs = experiment.outputs_of(with_scenario(experiment.system, name))
        for clause in (clause for output in outputs for clause in drifts(system, output, begins, ends, system.time)):
            yield f"in {clause}"
            return


def _too_late(experiment: Experiment) -> Iterator[str]:
    system, end = experiment.system, experiment.times[-1]
    for scenario in (each for each in system.scenarios if each.name in experiment.scenarios):
        start = scenario.start
        if start and is_fixed(system, start) and not system.needed_by(start) & set(map(_base, experiment.columns)):
            begins = evaluate(start, environment(system), ir.free_indices(start)).min()
            if begins > end:
                yield f"the scenario {scenario.name} begins at t = {begins:g}, after the run's end, so it has no effect"
