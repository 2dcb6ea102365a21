"""The chance that one case starts no outbreak.

Each flow that a case drives is a jump, at the slope of its rate, as `ssa` runs it while cases are few. The chances are
the least fixed point of the offspring's generating function (Allen and van den Driessche, Math. Biosci. 243, 2013).
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.formulas import solve_near
from compartmentc.analysis.derivation.next_generation import SymbolicNGM
from compartmentc.analysis.derivation.r0 import Derivation
from compartmentc.analysis.numeric.eigenvalues import spectral_radius
from compartmentc.analysis.numeric.graphs import mask_of, reached, strong_components
from compartmentc.analysis.numeric.tolerances import EQUAL, SAME
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.records import Quantity
from compartmentc.analysis.symbolic.budget import OverBudget, attempt
from compartmentc.analysis.wording import OutbreakReason
from compartmentc.ir import Array, Positions

MOST_ITERATIONS = 200
# Newton's method stops at a step this short.
SETTLED = 1e-15
MOST_TYPES_IN_SYMBOLS = 8


@dataclass(frozen=True)
class _Jumps:
    """At `rates`, one case of a type among `parents` is replaced by `offspring` [jump, type]."""

    elements: Positions
    parents: Positions
    rates: Array
    offspring: Array


def _jumps(point: ParameterPoint) -> _Jumps:
    plan = point.plan
    slopes = plan.slopes(point.row, point.outcome.state)[..., 0]
    rows, parents = np.nonzero(slopes)
    elements = np.flatnonzero(plan.elements)[rows]
    offspring = point.field.changes[np.ix_(plan.core, elements)].T.copy()
    offspring[np.arange(len(parents)), parents] += 1
    return _Jumps(elements, parents, slopes[rows, parents], offspring)


def extinction(derivation: Derivation) -> dict[str, Quantity]:
    point = derivation.point
    names, jumps = point.field.state_names(point.plan.structure.infected), _jumps(point)
    if (jumps.rates < 0).any() or (jumps.offspring < 0).any():
        return dict.fromkeys(names, Quantity(reason=OutbreakReason.NO_JUMPS()))
    if _mixes_shares(derivation):
        return dict.fromkeys(names, Quantity(reason=OutbreakReason.IN_SHARES()))
    chances, solved = _chances(point), derivation.solved
    if np.isnan(chances).any():
        return dict.fromkeys(names, Quantity(reason=OutbreakReason.UNSETTLED()))
    formulas = solved and attempt(lambda: _formulas(solved, jumps, chances)) or [None] * len(chances)
    found = (derivation.quantity(*pair, derivation.is_open) for pair in zip(formulas, chances, strict=True))
    # A case that can never transmit starts nothing.
    return dict.fromkeys(names, Quantity(None, 1.0)) | dict(zip(derivation.names, found, strict=True))


def _mixes_shares(derivation: Derivation) -> bool:
    """Whether cases pass between populations of which one is given in shares, so that one case has no common size."""
    point, plan = derivation.point, derivation.point.plan
    involved = [members for members in plan.populations.members if plan.core[members].any()]
    if len(involved) < 2 or derivation.lacking or derivation.has_open_total:
        return False
    sizes = np.maximum(point.outcome.state[:, 0], plan.dependence.initial)
    hosts = [members for members in involved if plan.structure.hosts[members].any()]
    return any(sizes[members].max() <= 1 + EQUAL for members in hosts or involved)


def _chances(point: ParameterPoint) -> Array:
    """Newton's method from 0 rises to the least fixed point. A type that leads to no growth has the chance 1."""
    new, transitions = point.outcome.ngm.new[..., 0], point.outcome.ngm.transitions[..., 0]
    size, jumps = len(new), _jumps(point)
    edges, growing = (new != 0) | (transitions != 0), np.zeros(size, dtype=bool)
    for block in strong_components(edges):
        part = np.ix_(block, block)
        if spectral_radius((new[part] @ np.linalg.inv(transitions[part]))[..., None])[0] > 1 + SAME:
            growing |= mask_of(block, size)
    may_survive = reached(edges, growing)
    chances, own = np.where(may_survive, 0.0, 1.0), np.ix_(may_survive, may_survive)
    shares = np.zeros((size, len(jumps.rates)))
    shares[jumps.parents, np.arange(len(jumps.rates))] = jumps.rates
    shares /= shares.sum(axis=1, keepdims=True)
    for _ in range(MOST_ITERATIONS if may_survive.any() else 0):
        values, slopes = _powers(chances, jumps.offspring)
        step = np.linalg.solve((np.eye(size) - shares @ slopes)[own], (shares @ values - chances)[may_survive])
        chances[may_survive] += step
        # The steps are positive until round-off takes over.
        if step.sum() <= SETTLED * chances[may_survive].sum():
            return chances.clip(0, 1)
    return np.where(may_survive, np.nan, chances)


def _powers(chances: Array, offspring: Array) -> tuple[Array, Array]:
    """The chance that all the offspring of each jump die out, and its slopes [jump, type]."""
    slopes = np.zeros_like(offspring)
    for at in range(len(chances)):
        counts = offspring[used := offspring[:, at] > 0]
        slopes[used, at] = counts[:, at] * (chances ** (counts - (np.arange(len(chances)) == at))).prod(axis=1)
    return (chances**offspring).prod(axis=1), slopes


def _formulas(ngm: SymbolicNGM, jumps: _Jumps, chances: Array) -> list[sp.Expr]:
    """From the equations in the chances of survival, whose root at 0 divides out. Below the threshold they pass 1."""
    algebra, size = ngm.algebra, len(chances)
    if size > MOST_TYPES_IN_SYMBOLS or len(strong_components(ngm.pattern)) > 1:
        raise OverBudget
    unknowns, equations, exits = [sp.Dummy() for _ in chances], [sp.S.Zero] * size, [sp.S.Zero] * size
    for element, parent, counts in zip(jumps.elements, jumps.parents, jumps.offspring, strict=True):
        rate = ngm.slopes[element][parent]
        all_die = sp.Mul(*((1 - unknown) ** int(count) for unknown, count in zip(unknowns, counts, strict=True)))
        equations[parent] += rate * (all_die - 1 + (unknowns[parent] if counts[parent] else 0))
        exits[parent] += 0 if counts[parent] else rate
    # Each rate of leaving is solved for as one symbol, so that it stays a factor.
    units = {sp.Dummy(): algebra.tidy(total) for total in exits}
    algebra.point |= {unit: algebra.value(total) for unit, total in units.items()}
    equations = [each + unit * unknown for each, unit, unknown in zip(equations, units, unknowns, strict=True)]
    near = dict(zip(unknowns, np.where(chances < 1, 1 - chances, 0.5), strict=True))
    solution = solve_near(equations, unknowns, near, algebra)
    found = [algebra.tidy(algebra.tidy(1 - solution[unknown]).xreplace(units)) for unknown in unknowns]
    if any(algebra.sign(each) != 1 or not each.is_rational_function() for each in found):
        raise OverBudget
    found = [sp.Min(1, each, evaluate=False) for each in found]
    if not ngm.formulas.holds(found, _chances):
        raise OverBudget
    return found
