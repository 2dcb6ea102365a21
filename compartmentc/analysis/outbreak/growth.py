"""How fast a few cases grow, and how long one generation of them takes."""

import math

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.next_generation import SymbolicNGM
from compartmentc.analysis.derivation.r0 import Derivation
from compartmentc.analysis.numeric.balancing import balancing, rescaled
from compartmentc.analysis.numeric.eigenvalues import leading_eigenvalue, perron_vector
from compartmentc.analysis.numeric.graphs import strong_components
from compartmentc.analysis.numeric.tolerances import ROUND_OFF
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.records import Quantity
from compartmentc.analysis.symbolic.budget import OverBudget
from compartmentc.analysis.wording import OutbreakReason, Reason
from compartmentc.ir import Array, Positions


def growth_rate(derivation: Derivation) -> Quantity:
    """The leading eigenvalue of F - V."""
    if not derivation.names:
        return Quantity(reason=Reason.R0_IS_ZERO())
    return derivation.confirmed(_rate_formula, _rate)


def _matrices(point: ParameterPoint) -> tuple[Array, Array]:
    return point.outcome.ngm.new[..., 0], point.outcome.ngm.transitions[..., 0]


def _rate(point: ParameterPoint) -> float:
    new, transitions = _matrices(point)
    net, rates = new - transitions, []
    for block in strong_components(net != 0):
        rate = leading_eigenvalue(net[np.ix_(block, block)][None])[0]
        # At the threshold, round-off would pass for a very slow growth.
        rates.append(0.0 if abs(rate) < ROUND_OFF * np.diag(transitions)[block].min() else rate)
    return float(max(rates))


def _rate_formula(ngm: SymbolicNGM) -> sp.Expr:
    """Each block of one or two compartments has a closed form. One without new infections counts where R0 is small."""
    (new, transitions), tidy, size = ngm.matrices, ngm.algebra.tidy, len(ngm.core)
    net = [[new[i][j] - transitions[i][j] for j in range(size)] for i in range(size)]
    rates = []
    for block in strong_components(ngm.pattern):
        if len(block) > 2:
            raise OverBudget
        if len(block) == 1:
            rates.append(net[block[0]][block[0]])
            continue
        (a, b), (c, d) = ([net[i][j] for j in block] for i in block)
        spread = (a - d) ** 2 + 4 * tidy(b * c)
        rates.append(sp.Mul(sp.S.Half, sp.sqrt(spread) + a + d, evaluate=False))
    rates = list(dict.fromkeys(rates))
    return sp.Max(*rates, evaluate=False) if len(rates) > 1 else rates[0]


def doubling_time(rate: Quantity) -> Quantity:
    if rate.value is not None and rate.value <= 0:
        return Quantity(reason=OutbreakReason.NO_GROWTH())
    formula = None if rate.formula is None else sp.log(2) / rate.formula
    return Quantity(formula, rate.value and math.log(2) / rate.value, rate.reason)


def generation_time(derivation: Derivation) -> Quantity:
    """The mean time from one infection to those that it causes, in the strain with the largest number."""
    if not derivation.cycles:
        return Quantity(reason=Reason.R0_IS_ZERO())
    if len(derivation.cycles) > 1 and derivation.r0.value is None:
        return Quantity(reason=derivation.r0.reason)
    new, _, stays = derivation.numbers
    block = max(derivation.cycles, key=lambda each: leading_eigenvalue((new @ stays)[np.ix_(each, each)][None])[0])
    found = derivation.confirmed(lambda ngm: _time_formula(ngm, block), lambda point: _time(point, block))
    # Which strain leads depends on the values.
    return found if len(derivation.cycles) == 1 else Quantity(None, found.value, OutbreakReason.LEADING_STRAIN())


def _time(point: ParameterPoint, block: Positions) -> float:
    """v F V⁻² u over v F V⁻¹ u, for the eigenvectors v and u of the next-generation matrix."""
    new, transitions = (each[np.ix_(block, block)] for each in _matrices(point))
    stays = np.linalg.inv(transitions).clip(0)
    # Else along a river the two vectors would lie at opposite ends, and their product be lost.
    logs = balancing((new + np.abs(transitions))[None])[0]
    offspring, stays = rescaled(new @ stays, logs), rescaled(stays, logs)
    left, right = perron_vector(offspring.T), perron_vector(offspring)
    return float(left @ offspring @ stays @ right / (left @ offspring @ right))


def _time_formula(ngm: SymbolicNGM, block: Positions) -> sp.Expr:
    """As a sum over the compartments: the time spent in each, times the share of transmission that is still to come."""
    root, tidy, offspring = ngm.root_within(block), ngm.algebra.tidy, ngm.next_generation
    if root is None:
        raise OverBudget
    members = root.members
    if root.rank == 1:
        trace = tidy(sp.Add(*(offspring[i][i] for i in members)))
        parts = (sp.Add(*(offspring[i][j] * ngm.stays[i][j] for i in members)) for j in block)
        return sp.Add(*(tidy(tidy(part) / trace) for part in parts))
    steps = [(i, k) for i in members for k in members if offspring[i][k] != 0]
    if len(steps) > len(members):
        raise OverBudget
    # In a plain cycle, as from hosts to vectors and back, it is the mean of the steps.
    parts = (tidy(offspring[i][j] * ngm.stays[k][j] / offspring[i][k]) for i, k in steps for j in block)
    return sp.Mul(sp.Rational(1, len(steps)), sp.Add(*parts), evaluate=False)
