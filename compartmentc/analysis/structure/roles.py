"""What the parameters do in a model, as far as the flows that use them show."""

from dataclasses import dataclass

from compartmentc.analysis.structure.infection import Structure
from compartmentc.ir import Mask, System


@dataclass(frozen=True)
class Roles:
    """`transmission` is in infections or shedding alone, and `progression` in moves from one stage to another.

    `demography` is in the births and deaths of hosts, or gives a size.
    """

    transmission: frozenset[str] = frozenset()
    progression: frozenset[str] = frozenset()
    demography: frozenset[str] = frozenset()


def find_roles(structure: Structure, system: System) -> Roles:
    dependence, infected = structure.dependence, structure.infected

    def names(elements: Mask) -> frozenset[str]:
        return frozenset(name for term in dependence.field.terms_of(elements) for name in term.traits.names)

    alive, pathogens = dependence.alive, infected & ~structure.hosts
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
    )
