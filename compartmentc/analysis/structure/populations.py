"""The population before anyone has been infected, from which the disease-free state is reached."""

from functools import cached_property

import numpy as np

from compartmentc.analysis.numeric.graphs import components, joined, mask_of, paths, reached
from compartmentc.analysis.numeric.tolerances import SAME
from compartmentc.analysis.numeric.vector_field import Rows, generic_numbers
from compartmentc.analysis.structure.infection import Structure
from compartmentc.ir.arrays import Array, Mask, Positions

# Of the model's scale: small enough that no rate saturates.
TRIAL_SHARE = 2.0**-10


class Populations:
    """`present` can be occupied without infection, and the `natural` elements run then, `births` among them."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.dependence, self.field = structure, structure.dependence, structure.dependence.field
        dependence, infected = self.dependence, structure.infected
        # Pairs of compartments whose order of susceptibility was consulted.
        self.contests: list[tuple[int, int]] = []
        self._leads = paths(dependence.links)
        self._drifts = paths(dependence.moves(dependence.spontaneous) & ~infected[:, None])
        # A predator must be there already in order to gain by eating, so eating cases is not how it is reached.
        multiplies = dependence.gains & (dependence.drivers | dependence.source) & ~infected
        breeding = multiplies.any(axis=1) | structure.meals
        needing_cases = dependence.alive & ~breeding & ~dependence.running(~infected)
        entered = infected | structure.cut_off | dependence.destinations[needing_cases].any(axis=0)
        self.after_infection = reached(dependence.moves(dependence.alive & ~breeding), entered)
        # Hosts that cases act on, whether or not they can then transmit.
        self._exposed = structure.susceptible | dependence.source[needing_cases].any(axis=0) & ~infected
        renewed = dependence.gains[dependence.alive & (breeding | ~dependence.has_source)].any(axis=0)
        can_fill = (dependence.initial != 0) | renewed | self._exposed
        self.present = ~self.after_infection & can_fill | self._first_susceptibles()
        while True:
            self.natural = dependence.running(self.present) & dependence.alive
            more = reached(self._drifts, self.present | dependence.gains[self.natural].any(axis=0)) & ~infected
            if (more == self.present).all():
                break
            self.present = more
        self.susceptible = structure.susceptible & self.present
        self.births = self.natural & ~dependence.has_source

    def susceptibility(self, rows: Rows) -> Array:
        """[state, row]: the force of infection on each compartment, when all are equally full."""
        states = np.full((self.field.size, len(rows)), self.dependence.scale * TRIAL_SHARE)
        return self.dependence.source.T @ np.nan_to_num(self.field.rates(rows, states, self.structure.transmissions))

    def outcomes(self, rows: Rows) -> Mask:
        """[contest, row]: whether the first of each pair is the more susceptible."""
        if not self.contests:
            return np.zeros((0, len(rows)), dtype=bool)
        force, (first, second) = self.susceptibility(rows), np.transpose(self.contests)
        return force[first] > force[second] * (1 + SAME)

    def _first_susceptibles(self) -> Mask:
        """The susceptibles that cases return to, as in SIS, apart from those that only cases become, as in SIRI."""
        candidates = np.flatnonzero(self._exposed)
        force, leads = self.susceptibility(self.dependence.row)[:, 0], self._leads
        chosen = []
        for one in candidates[self.after_infection[candidates]]:
            earlier = [other for other in candidates if leads[other, one] and not leads[one, other]]
            later = [other for other in candidates if self._drifts[one, other] and not self._drifts[other, one]]
            recurs = (leads[one] & leads[:, one] & self.structure.infected).any()
            if earlier and (not recurs or self._drifts[earlier, one].any()):
                continue
            contests = [(one, other) for other in earlier] + [(other, one) for other in later]
            self.contests += contests
            wins = [force[first] > force[second] * (1 + SAME) for first, second in contests]
            if all(wins[: len(earlier)]) and not any(wins[len(earlier) :]):
                chosen.append(one)
        return mask_of(chosen, self.field.size)

    @cached_property
    def members(self) -> list[Positions]:
        """The sets of compartments between which hosts move. A sink that several share belongs to none."""
        links, sinks = self.dependence.links, self.dependence.sinks
        living = components(links, ~sinks)
        fed = np.array([links[members].any(axis=0) & sinks for members in living], dtype=bool).reshape(
            -1, self.field.size
        )
        own = fed & (fed.sum(axis=0) == 1)
        return [np.union1d(members, np.flatnonzero(ends)) for members, ends in zip(living, own, strict=True)]

    @cached_property
    def blocks(self) -> list[Positions]:
        """The parts of the uninfected model that settle independently of one another."""
        dependence = self.dependence
        moving = self.present & ~dependence.sinks
        edges = joined((dependence.gains | dependence.losses)[self.natural].T, self.influences)
        for members in self.members:
            edges[members[0], members] = True
        return [block[moving[block]] for block in components(edges, ~dependence.sinks) if moving[block].any()]

    @cached_property
    def influences(self) -> Mask:
        """[natural element, state]: what each rate changes with, in the absence of infection."""
        found = np.zeros((self.natural.sum(), self.field.size), dtype=bool)
        if self.natural.any():
            states = (self.present * self.dependence.scale * generic_numbers(self.field.size))[:, None]
            slopes = self.field.slopes(self.dependence.row, states, self.present, self.natural)
            found[:, self.present] = slopes[..., 0] != 0
        return found

    @cached_property
    def returns(self) -> Mask:
        """[state, state]: the susceptibles to which those who start in each emptied compartment go back."""
        homes = np.zeros_like(self._leads)
        for members in self.members:
            at_risk = self.susceptible if self.susceptible[members].any() else self._exposed & self.present
            homes[np.ix_(members, members)] = at_risk[members]
        homes |= joined(self.dependence.links.T & self.dependence.sinks[:, None], homes)
        return homes & ~self.present[:, None]

    @cached_property
    def entrances(self) -> Mask:
        """Where people are put when nothing says how they are spread: upstream, and among the most susceptible."""
        force = self.susceptibility(self.dependence.row)[:, 0]
        at_risk = self.returns.any(axis=0) | self.susceptible
        rivals = self._drifts & at_risk[:, None]
        behind = rivals & (~self._drifts.T | (force[:, None] > force * (1 + SAME)))
        return at_risk & ~behind.any(axis=0)

    @cached_property
    def unknown(self) -> list[Positions]:
        """The sets of compartments whose total is open, because their population has no initial values."""
        given = self.field.outline.has_initial_value
        open_states = np.zeros(self.field.size, dtype=bool)
        for members in self.members:
            open_states[members] = not given[members].any() and self.susceptible[members].any()
        parts = components(self._drifts, open_states & self.present & ~self.dependence.sinks)
        return [part for part in parts if self.entrances[part].any()]

    @cached_property
    def total_position(self) -> int | None:
        """Where the parameter N is, if it can stand for the one total that is open."""
        return self.field.outline.total_position if len(self.unknown) == 1 else None

    def start(self, rows: Rows) -> Array:
        """[state, row]. An open total is given a generic value."""
        initial = self.field.initial(rows)
        start = initial * self.present[:, None]
        for homes, movers in self.moves:
            weights = initial[homes] if self.dependence.initial[homes].any() else self.entrances[homes, None] * 1.0
            start[homes] += initial[movers].sum(axis=0) * weights / weights.sum(axis=0)
        for part, total in zip(self.unknown, self._open_totals, strict=False):
            homes = part[self.entrances[part]]
            start[homes] = (total if self.total_position is None else rows.p[:, self.total_position]) / len(homes)
        return start

    @cached_property
    def _open_totals(self) -> list[float]:
        return [1.0, *generic_numbers(len(self.unknown))]

    @cached_property
    def moves(self) -> list[tuple[Positions, Positions]]:
        """Sets of susceptibles, each with the occupied compartments whose members go back to it."""
        found: dict[bytes, list[int]] = {}
        for mover in np.flatnonzero((self.dependence.initial != 0) & self.returns.any(axis=1)):
            found.setdefault(self.returns[mover].tobytes(), []).append(int(mover))
        return [(np.flatnonzero(self.returns[movers[0]]), np.array(movers)) for movers in found.values()]
