"""The coefficients a and b of Castillo-Chavez and Song (2004), in numbers and in symbols."""

import itertools
from dataclasses import dataclass

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.next_generation import Root, SymbolicNGM
from compartmentc.analysis.equilibria.balance import Balance
from compartmentc.analysis.numeric.eigenvalues import eigenvalues_of, perron_vector
from compartmentc.analysis.numeric.tolerances import LEAST, ROUND_OFF, SAME, TRACE
from compartmentc.analysis.r0.dynamics import Dynamics
from compartmentc.analysis.r0.free_parameters import FreeParameter
from compartmentc.analysis.symbolic.algebra import solve_linear
from compartmentc.analysis.symbolic.budget import OverBudget, bounded, regular
from compartmentc.analysis.symbolic.derivatives import differentiated
from compartmentc.ir.arrays import Array, Mask
from compartmentc.sentences import OWN

MOST_STATES = 14
# The step of the difference that gives b, as a share of the parameter.
STEP = 1e-5


@dataclass(frozen=True)
class Crossing:
    """The disease-free state at the threshold, the direction w in which equilibria leave it, v, and a and b."""

    dfe: Array
    direction: Array
    left: Array
    a: float
    b: float


def dfes_at(dynamics: Dynamics, sets: Array) -> Array:
    """The disease-free equilibrium [state, set] of each parameter set."""
    rows, states = dynamics.field.rows(sets), np.full((dynamics.field.size, len(sets)), np.nan)
    for plan, served in dynamics.point.planner.partition(rows):
        if not plan.structure.fault:
            states[:, served] = plan.dfe_solver.solve(rows[served], plan.populations.start(rows[served])).state
    return states if dynamics.shared is None else states / states[dynamics.shared].sum(axis=0)


def crossing(dynamics: Dynamics, varied: FreeParameter, value: float, strain: Mask | None = None) -> Crossing | None:
    """For dynamics at the threshold, of R0 or of one strain. None unless 0 is a simple eigenvalue there."""
    row, infected = dynamics.point.row, dynamics.point.plan.core
    core = infected if strain is None else infected & strain
    dfe = dfes_at(dynamics, row.p)[:, 0]
    if (core & ~dynamics.varying).any() or not dynamics.is_equilibrium(dfe):
        return None
    if (linear := dynamics.jacobian(row, dfe)) is None:
        return None
    jacobian, others = linear[0], dynamics.varying & ~core
    inner, outer = jacobian[np.ix_(core, core)], dynamics.free & ~core
    sizes = np.sort(np.abs(eigenvalues_of(inner[None] / np.diag(linear[1])[core, None].clip(LEAST))[0]))
    laws = dynamics.law_matrix[dynamics.law_matrix[:, others].any(axis=1)]
    held, gross = np.vstack([jacobian[outer], laws]), np.vstack([linear[1][outer], np.abs(laws)])
    scale = np.abs(held[:, others]).max(axis=1, keepdims=True, initial=LEAST)
    held, gross = held / scale, gross / scale
    is_double = len(sizes) > 1 and sizes[1] < SAME
    if is_double or (others.any() and (len(held) != others.sum() or _is_singular(held[:, others]))):
        return None
    left, right = np.zeros((2, len(dfe)))
    left[core], right[core] = perron_vector(inner.T), perron_vector(inner)
    if others.any():
        right[others] = np.linalg.solve(held[:, others], -held[:, core] @ right[core])
        # A part that is only round-off, as that of prey whose level a predator fixes, would decide the sign of a.
        right[others] *= np.abs(right[others]) > SAME * np.abs(np.linalg.inv(held[:, others])) @ gross @ np.abs(right)
    if (right[infected] < -SAME).any():
        # The strain feeds another that already grows, so no equilibrium leaves the disease-free state here.
        return None
    right /= right[infected].sum()
    left /= left @ right
    near = dfe + TRACE * (dfe.max() or 1.0) * (dfe == 0) * np.abs(right)
    terms = (left[core, None] * dynamics.curvature(row, near, right)[core]).ravel()
    if dynamics.shared is not None:
        terms = np.append(terms, -2 * _growth_slope(dynamics, near, right))
    a = terms.sum() if abs(terms.sum()) > SAME * np.abs(terms).sum() else 0.0
    return Crossing(dfe, right, left, float(a), _eigenvalue_slope(dynamics, varied, value, left, right))


def _is_singular(matrix: Array) -> bool:
    return bool(np.linalg.cond(matrix / np.abs(matrix).max(axis=0).clip(LEAST)) > 1 / ROUND_OFF)


def _growth_slope(dynamics: Dynamics, state: Array, direction: Array) -> float:
    """How the growth rate changes along a direction that keeps the total at 1."""
    field, everything = dynamics.field, np.ones(dynamics.field.size, dtype=bool)
    slopes = field.jacobian(dynamics.point.row, state[:, None], everything, dynamics.dependence.alive)[..., 0]
    return float(slopes[dynamics.shared].sum(axis=0) @ direction)


def _eigenvalue_slope(dynamics: Dynamics, varied: FreeParameter, value: float, left: Array, right: Array) -> float:
    """b, with the disease-free state following the parameter."""
    step, ends = STEP * (abs(value) or 1.0), []
    sides = np.clip([value - step, value + step], *varied.wide_bounds)
    for values, dfe in zip(varied.sets(sides), dfes_at(dynamics, varied.sets(sides)).T, strict=True):
        linear = dynamics.jacobian(dynamics.field.rows(values), dfe)
        ends.append(np.nan if linear is None else left @ linear[0] @ right)
    return float((ends[1] - ends[0]) / (sides[1] - sides[0]))


@dataclass(frozen=True)
class Coefficients:
    """At the threshold, a is `curvature` over `scale`, which is positive."""

    curvature: sp.Expr
    scale: sp.Expr
    left: dict[int, sp.Expr]
    right: dict[int, sp.Expr]


def part_of(vector: str, state: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(vector + OWN + state.name)


def in_symbols(balance: Balance, ngm: SymbolicNGM, root: Root) -> Coefficients:
    if len(balance.positions) > MOST_STATES or not balance.is_general:
        raise OverBudget
    tidy, core = balance.algebra.tidy, [int(at) for at in ngm.core]
    left, right = (dict(zip(core, map(tidy, vector), strict=True)) for vector in _null_vectors(ngm, root))
    right |= _uninfected_part(balance, right)
    steps = {at: sp.Dummy() for at in balance.positions}
    curvature = regular(sp.Add(*(left[at] * tidy(_bend(balance, at, steps)) for at in core if left[at] != 0)))
    scale = sp.Add(*(left[at] * right[at] for at in core)) * sp.Add(*(right[at] for at in core))
    curvature = bounded(curvature.xreplace({step: right[at] for at, step in steps.items()}))
    return Coefficients(curvature, scale, left, right)


def _bend(balance: Balance, at: int, direction: dict[int, sp.Expr]) -> sp.Expr:
    """The second derivative of one equation along a direction, at the disease-free state."""
    states = balance.formulas.states

    def along(expr: sp.Expr) -> sp.Expr:
        return sp.Add(*(step * differentiated(expr, states[i]) for i, step in direction.items() if expr.has(states[i])))

    return balance.at_dfe(along(along(balance.odes_near_dfe[at])))


def in_parts(balance: Balance, left: list[int], right: list[int], parameter: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """a and b in the parts of v and w, of which these are not 0. That needs neither vector in closed form."""
    if len(balance.positions) > MOST_STATES:
        raise OverBudget
    states, tidy, slopes = balance.formulas.states, balance.algebra.tidy, balance.jacobian_at_dfe
    v, w = ({at: part_of(name, states[at]) for at in places} for name, places in (("v", left), ("w", right)))
    a = sp.Add(*(part * _by_parts(balance, _bend(balance, at, w)) for at, part in v.items()))
    b = sp.Add(*(tidy(slopes[i, j].diff(parameter)) * v[i] * w[j] for i in v for j in w))
    return regular(bounded(a)), regular(bounded(b))


def _by_parts(balance: Balance, bend: sp.Expr) -> sp.Expr:
    """A quadratic form in w, with the products that share a coefficient taken together."""
    parts = sorted((each for each in bend.free_symbols if each.name.startswith("w" + OWN)), key=str)
    shared: dict[sp.Expr, sp.Expr] = {}
    for one, other in itertools.combinations_with_replacement(parts, 2):
        second = differentiated(differentiated(bend, one), other)
        size = balance.algebra.tidy(second / (2 if one == other else 1))
        number, rest = size.as_coeff_Mul()
        shared[rest] = shared.get(rest, sp.S.Zero) + number * one * other
    return sp.Add(*(size * sp.factor_terms(products) for size, products in shared.items()))


def _null_vectors(ngm: SymbolicNGM, root: Root) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """v and w on the infected compartments, in forms that show that they are positive."""
    (new, transitions), size = ngm.matrices, len(ngm.core)
    if len(ngm.roots) == 1 and root.rank == 1 and len(root.members) == len(ngm.entries):
        row = root.members[0]
        column = next(j for j in range(size) if new[row][j] != 0)
        shares = [[ngm.algebra.tidy(new[i][column] / new[row][column])] for i in range(size)]
        return ngm.next_generation[row], [each[0] for each in solve_linear(transitions, shares)[0]]
    first, vectors = root.members[0], []
    others = [at for at in range(size) if at != first]
    net = [[transitions[i][j] - new[i][j] for j in range(size)] for i in range(size)]
    for matrix in ([list(column) for column in zip(*net, strict=True)], net):
        inner = [[matrix[i][j] for j in others] for i in others]
        solved = [each[0] for each in solve_linear(inner, [[-matrix[i][first]] for i in others])[0]] if others else []
        vectors.append([*solved[:first], sp.S.One, *solved[first:]])
    return vectors[0], vectors[1]


def _uninfected_part(balance: Balance, infected: dict[int, sp.Expr]) -> dict[int, sp.Expr]:
    slopes, states = balance.jacobian_at_dfe, balance.formulas.states
    others = [at for at in balance.positions if at not in infected]

    def entry(i: int, j: int) -> sp.Expr:
        return balance.laws[i][0].diff(states[j]) if i in balance.laws else -slopes[i, j]

    pushes = [[-sp.Add(*(entry(i, j) * part for j, part in infected.items()))] for i in others]
    solution = solve_linear([[entry(i, j) for j in others] for i in others], pushes)[0] if others else []
    return {at: balance.algebra.tidy(each[0]) for at, each in zip(others, solution, strict=True)}
