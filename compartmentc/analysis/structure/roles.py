"""What the parameters do in a model, as far as the flows that use them show."""

from dataclasses import dataclass
from functools import partial

from compartmentc.analysis.structure.infection import Structure
from compartmentc.ir import Mask, System


@dataclass(frozen=True)
class Roles:
    """`transmission` is in infections or shedding alone, and `progression` in moves from one stage to another.

    `demography` is in the births and deaths of hosts, or gives a size. `maybe_fatal` is only in flows that take
    infected hosts out of the model, or to one of several end states.
    """

    transmission: frozenset[str] = frozenset()
    progression: frozenset[str] = frozenset()
    demography: frozenset[str] = frozenset()
    maybe_fatal: frozenset[str] = frozenset()


def _names(structure: Structure, elements: Mask) -> frozenset[str]:
    return frozenset(name for term in structure.dependence.field.terms_of(elements) for name in term.traits.names)


def _maybe_fatal(structure: Structure) -> frozenset[str]:
    dependence = structure.dependence
    leaves = dependence.source[:, structure.hosts & structure.infected].any(axis=1)
    ends = dependence.destinations[:, dependence.sinks] & leaves[:, None]
    removes = leaves & ~dependence.destinations.any(axis=1)
    if ends.any(axis=0).sum() > 1:
        removes |= ends.any(axis=1)
    return _names(structure, removes) - _names(structure, ~removes)


def find_roles(structure: Structure, general: Structure, system: System) -> Roles:
    """`general` has the flows whose rate is now 0 too."""
    dependence, infected = structure.dependence, structure.infected
    names = partial(_names, structure)
    only_counts = ~dependence.losses.any(axis=1) & ~dependence.gains[:, ~dependence.sinks].any(axis=1)
    # A counter of cases repeats another flow's parameters, and gives them no other part.
    alive = dependence.alive & ~(only_counts & dependence.drivers[:, infected].any(axis=1))
    pathogens = infected & ~structure.hosts
    enters, leaves = dependence.gains[:, infected].any(axis=1), dependence.source[:, infected].any(axis=1)
    sheds = dependence.gains[:, pathogens].any(axis=1) & ~dependence.has_source
    catching = alive & (structure.transmissions | structure.new.any(axis=0) | sheds)
    is_born = ~dependence.has_source & ~catching
    dies = ~dependence.destinations[:, ~dependence.sinks].any(axis=1) & ~dependence.source[:, pathogens].any(axis=1)
    # A move to a sink may be recovery, which only its name would tell from death.
    dies &= ~(leaves & dependence.destinations.any(axis=1))
    vital = alive & ~catching & (is_born | dies)
    return Roles(
        names(catching) - names(alive & ~catching),
        names(alive & enters & leaves & ~catching),
        names(vital) | system.needed_by(*system.starts),
        _maybe_fatal(general),
    )
