"""The choices and caveats behind R0."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from compartmentc.analysis.numeric.graphs import joined, mask_of, paths
from compartmentc.analysis.numeric.model_field import TOTAL, ModelVectorField
from compartmentc.analysis.numeric.tolerances import agree
from compartmentc.analysis.r0.next_generation import Failure, numeric_ngm
from compartmentc.analysis.r0.planning import ModelPlanner
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.wording import Note
from compartmentc.ir.arrays import Mask, Positions
from compartmentc.ir.facts import uses_time
from compartmentc.ir.text import number_text
from compartmentc.sentences import Name, Phrase, Sentence, Symbols, listing, phrase

MOST_CHOICES_TRIED = 12
MOST_FLOWS, LONGEST_FLOW = 6, 120
# Another start has one compartment at the first multiple of the largest, and the others at the second.
OUTNUMBERING, OUTNUMBERED = 100.0, 1e-3
# Two disease-free states are distinct where they differ by this share of the largest compartment.
DISTINCT = 1e-4


def notes_on_r0(point: ParameterPoint) -> Iterator[Sentence]:
    yield from _on_time(point)
    if point.planner.is_too_large:
        return
    field, plan = point.field, point.plan
    idle = field.per_element(lambda term: not plan.dependence.alive[term.elements].any())
    if idle.any():
        yield Note.DROPPED(flows=flows_listed(point.field, idle))
    if plan.structure.is_silenced:
        yield Note.SILENCED()
    if (turned := field.per_element(lambda term: term.sign < 0)).any():
        yield Note.TURNED(flows=flows_listed(point.field, turned))
    if point.has_dfe:
        yield from _on_split(point)
        yield from _on_population(point)
    if point.has_r0:
        yield from _on_doubts(point)
        yield from _on_recovered_flows(point)


def flows_listed(field: ModelVectorField, elements: Mask) -> Phrase:
    whole = field.describe(elements)
    texts = (text if len(text) < LONGEST_FLOW else f"{text[: LONGEST_FLOW - 10]}…" for text in whole)
    return listing(texts, MOST_FLOWS, "; ")


def _on_time(point: ParameterPoint) -> Iterator[Sentence]:
    system = point.system
    if uses_time(system, *system.rates):
        yield Note.AT_THE_START(start=number_text(system.time.start))
    if system.events:
        yield Note.NO_EVENTS()


def _on_split(point: ParameterPoint) -> Iterator[Sentence]:
    field, plan, system = point.field, point.plan, point.system
    structure, dependence = plan.structure, plan.dependence
    new = structure.new.any(axis=0)
    kind = Note.NEW_INFECTIONS if system.infections is None else Note.NAMED_INFECTIONS
    if new.any():
        yield kind(flows=flows_listed(point.field, new))
    if structure.consumers.any():
        yield Note.PREDATOR(names=field.listed(structure.consumers))
    if system.infected is None and (takers := _superinfecting(point)).any():
        yield Note.SUPERINFECTION(names=field.listed(takers))
    if system.infected is not None:
        yield Note.NAMED_INFECTED()
    if (idle := structure.infected & ~plan.core).any() and not structure.is_silenced:
        yield Note.LEFT_OUT(names=field.listed(idle))
    contacts = dependence.alive & dependence.has_source & ~dependence.spontaneous
    contacts &= ~structure.transmissions & ~structure.meals
    contacts &= dependence.drivers[:, structure.infected].any(axis=1)
    contacts &= ~dependence.source[:, structure.infected].any(axis=1)
    if (contacts := contacts & dependence.gains.any(axis=1) & ~new).any():
        yield Note.DEAD_ENDS(flows=flows_listed(point.field, contacts))


def _superinfecting(point: ParameterPoint) -> Mask:
    """Among hosts that breed, a predator that turns its prey into itself one for one looks just so."""
    structure, dependence = point.plan.structure, point.plan.dependence
    breeding = dependence.alive & ~dependence.has_source
    breeding &= (dependence.gains & dependence.drivers)[:, structure.susceptible].any(axis=1)
    taking = structure.transmissions & dependence.source[:, structure.infected].any(axis=1) & breeding.any()
    stages = paths(dependence.moves(dependence.spontaneous))
    return (dependence.gains & dependence.drivers & ~joined(dependence.source, stages))[taking].any(axis=0)


def _on_population(point: ParameterPoint) -> Iterator[Sentence]:
    field, populations, outcome = point.field, point.plan.populations, point.outcome
    kept = [(homes, movers) for homes, movers in populations.moves if point.kept[_population(point, homes)].any()]
    if field.system.is_grouped and kept:
        yield Note.TOTALS_KEPT()
    for homes, movers in kept[:3] if not field.system.is_grouped else ():
        yield Note.TOTAL_KEPT(movers=field.listed(movers), homes=field.listed(homes))
    is_fixed = point.kept & populations.susceptible & (populations.dependence.initial != 0)
    if is_fixed.any() and len(populations.members) > 1 and not field.system.is_grouped:
        yield Note.TOTAL_AS_NUMBER()
    if _has_another_dfe(point):
        yield Note.OTHER_DFES()
    if populations.total_position is not None and point.kept.any():
        yield Note.TOTAL_FROM_N(name=Name(TOTAL))
    if outcome.at_start.any():
        lost = populations.susceptible & (outcome.at_start & (outcome.state > 0))[:, 0]
        lost &= (outcome.dfe.state[:, 0] == 0) | ~outcome.dfe.emptied[:, 0]
        yield Note.INITIAL_COMPOSITION(names=field.listed(lost))
    if point.drifting_blocks:
        rate = max(outcome.dfe.growth[block[0], 0] for block in point.drifting_blocks)
        yield Note.DRIFTS(verb="shrinks" if rate < 0 else "grows")


def _population(point: ParameterPoint, states: Positions) -> Positions:
    return np.concatenate([states, *(each for each in point.plan.populations.members if np.isin(states, each).any())])


def _has_another_dfe(point: ParameterPoint) -> bool:
    """Tried from starts in which one uninfected compartment far outnumbers the others."""
    solver, outcome = point.plan.dfe_solver, point.outcome
    if not solver.blocks or solver.is_linear or point.kept.any() or outcome.dfe.drifting.any():
        return False
    dfe, tried = outcome.state[:, :1], np.flatnonzero(solver.moving)[:MOST_CHOICES_TRIED]
    shares = np.where(np.arange(len(dfe))[:, None] == tried, OUTNUMBERING, OUTNUMBERED * solver.moving[:, None])
    with np.errstate(all="ignore"):
        found = solver.solve(point.row[np.zeros(len(tried), dtype=int)], dfe.max() * shares)
        is_stable = ~found.failed & ~found.drifting.any(axis=0) & ~solver.is_unstable(point.row, found)
    differs = (np.abs(found.state - dfe) > DISTINCT * dfe.max())[solver.moving].any(axis=0)
    return bool((is_stable & differs).any())


def _on_doubts(point: ParameterPoint) -> Iterator[Sentence]:
    """An inflow of cases may be a birth, shedding or a move. Say so where the other reading changes R0."""
    field, plan, outcome = point.field, point.plan, point.outcome
    if point.system.infections is not None:
        return
    structure, slopes = plan.structure, plan.slopes(point.row, outcome.state)
    inflows = structure.inflows & plan.elements
    for term in field.terms_of(inflows)[:MOST_CHOICES_TRIED]:
        chosen = inflows & mask_of(np.arange(field.count)[term.elements], field.count)
        is_new = structure.new[:, chosen].any()
        other = np.where(chosen, 0.0 if is_new else np.maximum(field.changes, 0), structure.new)
        found = numeric_ngm(*plan.split(slopes, other))
        value, own = found.radius[0], outcome.ngm.radius[0]
        if found.failure[0] == Failure.NONE and value > 0 and not agree(value, own):
            role, other_role = ("a new infection", "a transition") if is_new else ("a transition", "a new infection")
            effect = "differ" if point.missing else f"be {value:.6g}"
            yield Note.DOUBTFUL_INFLOW(
                flows=flows_listed(point.field, chosen), role=role, other_role=other_role, effect=effect
            )


def _on_recovered_flows(point: ParameterPoint) -> Iterator[Sentence]:
    system, own = point.system, point.outcome.r0[0]
    readings = system.alternative_flows[:MOST_CHOICES_TRIED]
    values = [ModelPlanner(replace(system, flows=flows)).numbers(point.row.p)[0] for flows in readings]
    if others := sorted({f"{value:.6g}" for value in values if np.isfinite(value) and not agree(value, own)}):
        effect = ("another ", Symbols("R0")) if point.missing else (Symbols("R0"), " = ", " or ".join(others))
        yield Note.DOUBTFUL_FLOWS(effect=phrase(*effect))
