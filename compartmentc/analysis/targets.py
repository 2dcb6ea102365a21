"""A model with the values that give it a wanted R0, or with an equilibrium as its start."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from compartmentc.analysis import reproduction_numbers
from compartmentc.analysis.equilibria.search import MOST_STATES_SEARCHED
from compartmentc.analysis.numeric.tolerances import CONFIRMED, agree
from compartmentc.analysis.periodic.thresholds import Periodicity
from compartmentc.analysis.r0.free_parameters import FreeParameter, find_free_parameter, is_costly, roots_of
from compartmentc.analysis.r0.numbers import numbers_of
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.records import Equilibrium
from compartmentc.analysis.result import Analysis
from compartmentc.analysis.wording import Setting
from compartmentc.diagnostics import ModelError, choices_hint, warn
from compartmentc.ir import Assign, System
from compartmentc.ir.evaluate import initial_state, unpack
from compartmentc.ir.facts import uses_time
from compartmentc.language.requests import with_params, with_values
from compartmentc.sentences import Name, Sentence, listing

STARTS = ("endemic", "disease-free")
# The periodic R0 is sought within these multiples of a first guess, since far values make the equations stiff.
NEAR_GUESS = (1.5, 30.0, 1e3)


def with_r0(system: System, r0: float, along: str | None = None) -> System:
    """Where the model repeats in time, it is the periodic R0 that gets the value."""
    if not r0 > 0:
        raise ModelError(f"the R0 to aim at must be above 0, not {r0:g}")
    analysis, point = Analysis(system, along), ParameterPoint(system)
    varied = find_free_parameter(point, along or _scaling_parameter(analysis))
    periodicity = _periodicity_with_values(analysis, point, varied)
    if periodicity:
        roots = _periodic_roots(periodicity, varied, r0)
    else:
        (roots,) = roots_of(
            lambda sets: numbers_of(point.planner, sets) / r0, [varied], [varied.wide_bounds], is_costly(point)
        )
    if not roots:
        raise _out_of_reach(analysis, varied, r0)
    if len(roots) > 1:
        warn(
            f"R0 is also {r0:g} at {varied.name} = {listing(f'{root:.6g}' for root in roots[1:])}; the nearest is taken"
        )
    name = varied.parameter.name if varied.is_factor else varied.name
    changed = with_params(system, {name: varied.sets(roots[0])[0, varied.columns]})
    unit = f" {varied.parameter.unit}" if varied.parameter.unit else ""
    kind = Setting.FACTOR if varied.is_factor else Setting.VALUE
    number = Setting.PERIODIC_R0() if periodicity else Setting.R0()
    notes = [kind(name=Name(name), value=roots[0], unit=unit, number=number, r0=r0)]
    changes = [*system.actions, *(change for scenario in system.scenarios for change in scenario.changes)]
    own = (each for each in changes if isinstance(each, Assign) and each.target.name == varied.parameter.name)
    if any(varied.parameter.name not in system.needed_by(each.value) for each in own):
        notes.append(Setting.REPLACED(parameter=Name(varied.parameter.name)))
    return _noted(changed, *notes)


def _scaling_parameter(analysis: Analysis) -> str:
    system = analysis.system
    # A rate of 0 hides the transmission that it scales.
    unset = Analysis(system.at_values([value or math.nan for value in system.parameter_values]))
    for tried in (analysis, unset):
        if tried._point.has_outcome and (varied := tried._steps.thresholds.scaling):
            return varied.parameter.name if varied.is_factor else varied.name
    if analysis._point.planner.is_too_large:
        raise ModelError("in a model this large, no parameter is chosen to give R0", "name one, with --along")
    if not analysis.has_r0:
        raise ModelError(f"R0 cannot be set, since it is not defined: {analysis.r0.reason}")
    raise ModelError("no parameter plainly scales transmission", "name the one that is to give R0, with --along")


def _periodicity_with_values(analysis: Analysis, point: ParameterPoint, varied: FreeParameter) -> Periodicity | None:
    """The parameter that is to be set needs no value of its own."""
    if lacking := [name for name in point.missing if name != varied.name]:
        raise ModelError(f"R0 cannot be set, since there is no value for {listing(lacking)}", "give each with --set")
    return analysis._periodicity


def _periodic_roots(periodicity: Periodicity, varied: FreeParameter, r0: float) -> list[float]:
    share = partial(periodicity.snapped, level=r0)
    size = abs(varied.value) or 1.0
    now = float(share(varied.sets(size))[0])
    guess = size / now if now > 0 else size
    low, high = varied.wide_bounds
    for reach in NEAR_GUESS:
        bounds = max(low, guess / reach), min(high, guess * reach)
        if bounds[0] < bounds[1] and (roots := roots_of(share, [varied], [bounds], costly=True)[0]):
            return roots
    return []


def _out_of_reach(analysis: Analysis, varied: FreeParameter, r0: float) -> ModelError:
    now = analysis.periodic.r0 if analysis.periodic else analysis.r0
    if now.value is None and not (analysis.has_r0 and math.isnan(analysis._point.given[varied.columns][0])):
        return ModelError(f"R0 cannot be set, since it has no value: {now.reason}")
    low, high = varied.wide_bounds
    span = f" from {low:g} to {high:g}" if math.isfinite(high) else ""
    message = f"no value of {varied.name}{span} gives an R0 of {r0:g}"
    hint = "name another with --along; where other routes or strains keep R0 up, lower theirs with --set first"
    return ModelError(message + (f"; it is {now.value:.6g} now" if now.value else ""), hint)


def with_start(system: System, kind: str) -> System:
    if not isinstance(kind, str):
        raise ModelError(
            f"start is {' or '.join(STARTS)}", "give initial values in params, and the first time in the model"
        )
    if kind not in STARTS:
        raise ModelError(f"a run cannot start at {kind!r}", choices_hint(kind, STARTS))
    analysis, start = Analysis(system), initial_state(system)
    search = analysis._search
    known = (kind == "disease-free" and _large_dfe(analysis)) or _chosen(analysis, kind).state
    notes = [Setting.START(kind=kind)]
    size = 1.0
    if (shared := search.dynamics.shared) is not None:
        size = float(start[shared].sum()) or 1.0
        notes.append(Setting.SHARES(size=size))
    if uses_time(system, *system.rates) or system.events:
        notes.append(Setting.AS_AT_THE_START())
    if kind == "disease-free":
        notes.append(Setting.NO_CASES())
    # A count that grows for ever has no level, and keeps its initial value.
    state = [size * known[name] if name in known else old for name, old in zip(system.state_names, start, strict=True)]
    started = with_values(system, unpack(system.compartments, system, state))
    before, after = (reproduction_numbers(each, each.parameter_values)[0] for each in (system, started))
    if np.isfinite([before, after]).all() and not agree(before, after, CONFIRMED):
        warn(
            f"R0 follows the initial values here: it is {before:.6g} at the model's own, and {after:.6g} at this start"
        )
    return _noted(started, *notes)


def _large_dfe(analysis: Analysis) -> dict[str, float]:
    """R0 needs this state, so it is known in models that are too large for the search of all equilibria."""
    search, point = analysis._search, analysis._point
    if search.field.size <= MOST_STATES_SEARCHED or point.missing or search.dfe is None or point.drifting_blocks:
        return {}
    return dict(zip(analysis.system.state_names, search.dfe.tolist(), strict=True))


def _chosen(analysis: Analysis, kind: str) -> Equilibrium:
    equilibria = analysis.equilibria
    found = [each for each in equilibria.found if each.kind == kind]
    if not found:
        below = analysis.r0.value is not None and analysis.r0.value <= 1 and not analysis._search.burns_out
        cause = f"R0 is {analysis.r0.value:.6g}" if below and kind == "endemic" else equilibria.complete.statement
        has = "has no" if equilibria.complete.holds else "has no known"
        raise ModelError(f"the model {has} {kind} equilibrium to start at: {cause}")
    if kind == "disease-free":
        return found[0]
    stable = [each for each in found if each.stable is not False]
    chosen = max(stable or found, key=lambda each: each.total_infected)
    if not stable:
        warn("the endemic equilibrium is unstable, so a run will leave it")
    if len(stable or found) > 1:
        totals = listing(f"{each.total_infected:.6g}" for each in stable or found)
        warn(f"there are endemic equilibria with {totals} infected; the run starts at the one with the most")
    return chosen


def _noted(system: System, *notes: Sentence) -> System:
    return replace(system, notes=(*system.notes, *(note.whole() for note in notes)))
