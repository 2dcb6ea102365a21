"""The choices and caveats behind R0, each as a sentence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from compartmentc.analysis.graphs import Positions, joined, mask_of, paths
from compartmentc.analysis.planning import ModelPlanner
from compartmentc.analysis.reproduction import Failure, generations
from compartmentc.analysis.setting import Setting
from compartmentc.diagnostics import listing
from compartmentc.ir.arrays import Mask
from compartmentc.ir.facts import uses_time
from compartmentc.ir.text import number_text

MOST_CHOICES_TRIED = 12


def choices(setting: Setting, has_rest: bool) -> Iterator[str]:
    yield from _on_time(setting)
    if setting.planner.is_too_large:
        return
    field, plan = setting.field, setting.plan
    idle = field.per_element(lambda channel: not plan.wiring.alive[channel.elements].any())
    if idle.any():
        yield f"Flows whose rate is 0 at these values are dropped: {_flows(setting, idle)}."
    if plan.structure.is_silenced:
        yield "A rate of 0 cuts the chain of infection, so R0 is 0."
    if (turned := field.per_element(lambda channel: channel.sign < 0)).any():
        yield f"A flow whose rate is negative runs the other way, and is taken so: {_flows(setting, turned)}."
    if has_rest:
        yield from _on_split(setting)
        yield from _on_population(setting)
    if setting.has_r0:
        yield from _on_doubts(setting)
        yield from _on_recovered_flows(setting)


def _flows(setting: Setting, elements: Mask) -> str:
    texts = [text if len(text) < 120 else f"{text[:110]}…" for text in setting.field.describe(elements)]
    return "; ".join(texts[:6]) + (f"; and {len(texts) - 6} more" if len(texts) > 6 else "")


def _on_time(setting: Setting) -> Iterator[str]:
    system = setting.system
    if uses_time(system, *(flow.rate for flow in system.flows)):
        yield f"Rates that change over time are taken at the start, t = {number_text(system.time.start)}."
    if system.events:
        yield "Events are left out: the analysis is of the flows alone, with the parameters as they are before any."


def _on_split(setting: Setting) -> Iterator[str]:
    field, plan, system = setting.field, setting.plan, setting.system
    structure, wiring = plan.structure, plan.wiring
    new = structure.new.any(axis=0)
    how = "as `infections` says" if system.infections is not None else "all other flows of cases are transitions (V)"
    if new.any():
        yield f"New infections (F) are: {_flows(setting, new)}; {how}."
    if structure.consumers.any():
        yield (
            f"{listing(field.state_names(structure.consumers))} is taken as uninfected, like a predator, since what it "
            "consumes does not turn into it one for one, or is not crowded by it; `infected` can say otherwise."
        )
    if system.infected is None and (takers := _superinfecting(setting)).any():
        yield (
            f"{listing(field.state_names(takers))} is taken as a strain that takes over other cases. If it is a "
            "predator, R0 is another number; `infected` can say so."
        )
    if system.infected is not None:
        yield "The infected compartments are those that `infected` names."
    if (idle := structure.infected & ~plan.core).any() and not structure.is_silenced:
        names = listing(field.state_names(idle))
        yield f"F and V leave out {names}, which can never transmit or whose population is empty."
    contacts = wiring.alive & ~wiring.spontaneous & wiring.has_source & ~structure.transmissions & ~structure.meals
    contacts &= wiring.drivers[:, structure.infected].any(axis=1) & ~wiring.source[:, structure.infected].any(axis=1)
    if (contacts := contacts & wiring.gains.any(axis=1) & ~new).any():
        yield f"These flows lead to no case that transmits, so they are not in R0: {_flows(setting, contacts)}."


def _superinfecting(setting: Setting) -> Mask:
    """Among hosts that breed, a predator that turns its prey into itself one for one looks just so."""
    structure, wiring = setting.plan.structure, setting.plan.wiring
    breeding = wiring.alive & ~wiring.has_source & (wiring.gains & wiring.drivers)[:, structure.susceptible].any(axis=1)
    taking = structure.transmissions & wiring.source[:, structure.infected].any(axis=1) & breeding.any()
    stages = paths(wiring.moves(wiring.spontaneous))
    return (wiring.gains & wiring.drivers & ~joined(wiring.source, stages))[taking].any(axis=0)


def _on_population(setting: Setting) -> Iterator[str]:
    field, makeup, outcome = setting.field, setting.plan.makeup, setting.outcome
    kept = [(homes, movers) for homes, movers in makeup.moves if setting.kept[_population(setting, homes)].any()]
    if field.system.is_grouped and kept:
        yield "Each population keeps its initial total, with nobody yet infected: its cases count as susceptible."
    for homes, movers in kept[:3] if not field.system.is_grouped else ():
        back, start = (listing(field.state_names(each)) for each in (homes, movers))
        yield f"The population keeps its total, with nobody yet infected: those in {start} go back to {back}."
    is_fixed = setting.kept & makeup.susceptible & (makeup.wiring.initial != 0)
    if is_fixed.any() and len(makeup.populations) > 1 and not field.system.is_grouped:
        yield "A total that the initial values fix enters the formulas as a number, and so does a ratio of totals."
    if _has_another_rest(setting):
        yield "The model has other stable disease-free states; the initial values decide which state R0 is taken at."
    if makeup.total_position is not None and setting.kept.any():
        yield "No initial values are given, so the parameter N is taken as the size of the population."
    if outcome.at_start.any():
        lost = makeup.susceptible & (outcome.at_start & (outcome.state > 0))[:, 0]
        lost &= (outcome.settled.state[:, 0] == 0) | ~outcome.settled.emptied[:, 0]
        names = listing(field.state_names(lost))
        yield f"Settling without infection would empty {names}, so R0 is taken at the initial make-up instead."
    if setting.drifting_blocks:
        rate = max(outcome.settled.growth[block[0], 0] for block in setting.drifting_blocks)
        yield (
            f"Without infection the population {'shrinks' if rate < 0 else 'grows'} for ever, so the disease-free "
            "state is given in shares. R0 above 1 means that the count of cases grows; the infected share grows where "
            "the persistence number is above 1."
        )


def _population(setting: Setting, states: Positions) -> Positions:
    return np.concatenate([states, *(each for each in setting.plan.makeup.populations if np.isin(states, each).any())])


def _has_another_rest(setting: Setting) -> bool:
    """Tried from starts in which one uninfected compartment far outnumbers the others."""
    plan, outcome = setting.plan, setting.outcome
    if not plan.settler.blocks or plan.settler.is_linear or setting.kept.any() or outcome.settled.drifting.any():
        return False
    rest, moving = outcome.state[:, 0], np.flatnonzero(plan.settler.moving)[:MOST_CHOICES_TRIED]
    starts = rest.max() * np.where(np.arange(len(rest))[:, None] == moving, 100.0, 1e-3 * plan.settler.moving[:, None])
    with np.errstate(all="ignore"):
        found = plan.settler.settle(setting.row[np.zeros(len(moving), dtype=int)], starts)
        is_stable = ~found.failed & ~found.drifting.any(axis=0) & ~plan.settler.is_unstable(setting.row, found)
    differs = (np.abs(found.state - rest[:, None]) > 1e-4 * rest.max())[plan.settler.moving].any(axis=0)
    return bool((is_stable & differs).any())


def _on_doubts(setting: Setting) -> Iterator[str]:
    """An inflow of cases may be a birth, shedding or a move. Say so where the other reading changes R0."""
    field, plan, outcome = setting.field, setting.plan, setting.outcome
    if setting.system.infections is not None:
        return
    structure, slopes = plan.structure, plan.slopes(setting.row, outcome.state)
    inflows = structure.inflows & plan.elements
    for channel in field.channels_of(inflows)[:MOST_CHOICES_TRIED]:
        chosen = inflows & mask_of(np.arange(field.count)[channel.elements], field.count)
        is_new = structure.new[:, chosen].any()
        other = np.where(chosen, 0.0 if is_new else np.maximum(field.changes, 0), structure.new)
        found = generations(*plan.split(slopes, other))
        value, own = found.radius[0], outcome.generations.radius[0]
        if found.failure[0] == Failure.NONE and value > 0 and not np.isclose(value, own, rtol=1e-9, atol=0):
            roles = ["a transition", "a new infection"][:: -1 if is_new else 1]
            effect = "R0 would differ" if setting.missing else f"R0 would be {value:.6g}"
            yield (
                f"The inflow {_flows(setting, chosen)} counts as {roles[0]}. As {roles[1]}, {effect}, with the same "
                "threshold at 1; name the flows and list them in `infections` to choose."
            )


def _on_recovered_flows(setting: Setting) -> Iterator[str]:
    system, own = setting.system, setting.outcome.r0[0]
    readings = system.alternative_flows[:MOST_CHOICES_TRIED]
    values = [ModelPlanner(replace(system, flows=flows)).numbers(setting.row.p)[0] for flows in readings]
    if others := sorted(
        {f"{value:.6g}" for value in values if np.isfinite(value) and not np.isclose(value, own, 1e-9, 0)}
    ):
        effect = "another R0" if setting.missing else f"R0 = {' or '.join(others)}"
        yield (
            "The recovery of flows from the equations is ambiguous: another reading with the same ODEs gives "
            f"{effect}. Write the flows, and name the new `infections`, to choose."
        )
