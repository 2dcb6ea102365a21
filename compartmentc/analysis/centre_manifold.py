"""The coefficients a and b of Castillo-Chavez and Song (2004), in numbers and in symbols."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from compartmentc.analysis.algebra import solve_linear
from compartmentc.analysis.balance import Balance
from compartmentc.analysis.budget import OverBudget, bounded
from compartmentc.analysis.dials import Dial
from compartmentc.analysis.dynamics import Dynamics
from compartmentc.analysis.generation import Generation, Root
from compartmentc.analysis.vector_field import TRACE
from compartmentc.ir.arrays import Array

MOST_STATES = 14


@dataclass(frozen=True)
class Crossing:
    """The disease-free state at the threshold, the direction w in which equilibria leave it, and a and b."""

    rest: Array
    direction: Array
    a: float
    b: float


def rests_at(dynamics: Dynamics, sets: Array) -> Array:
    """The disease-free equilibrium [state, set] of each parameter set."""
    rows, states = dynamics.field.rows(sets), np.full((dynamics.field.size, len(sets)), np.nan)
    for plan, served in dynamics.setting.planner.partition(rows):
        if not plan.structure.fault:
            states[:, served] = plan.settler.settle(rows[served], plan.makeup.start(rows[served])).state
    return states if dynamics.shared is None else states / states[dynamics.shared].sum(axis=0)


def crossing(dynamics: Dynamics, dial: Dial, value: float) -> Crossing | None:
    """For dynamics at the threshold. None unless 0 is a simple eigenvalue there."""
    row, core = dynamics.setting.row, dynamics.setting.plan.core
    rest = rests_at(dynamics, row.p)[:, 0]
    if (
        (core & ~dynamics.varying).any()
        or not dynamics.is_at_rest(rest)
        or (linear := dynamics.jacobian(row, rest)) is None
    ):
        return None
    jacobian, others = linear[0], dynamics.varying & ~core
    inner, outer = jacobian[np.ix_(core, core)], dynamics.free & ~core
    sizes = np.sort(np.abs(np.linalg.eigvals(inner / np.diag(linear[1])[core, None].clip(1e-300))))
    held = np.vstack([jacobian[outer], dynamics.law_matrix[dynamics.law_matrix[:, others].any(axis=1)]])
    held = held / np.abs(held[:, others]).max(axis=1, keepdims=True, initial=1e-300)
    if (
        len(sizes) > 1
        and sizes[1] < 1e-9
        or others.any()
        and (len(held) != others.sum() or _is_singular(held[:, others]))
    ):
        return None
    left, right = np.zeros((2, len(rest)))
    left[core], right[core] = _null_vector(inner.T), _null_vector(inner)
    if others.any():
        right[others] = np.linalg.solve(held[:, others], -held[:, core] @ right[core])
    left /= left @ right
    near = rest + TRACE * (rest.max() or 1.0) * (rest == 0) * np.abs(right)
    terms = (left[core, None] * dynamics.curvature(row, near, right)[core]).ravel()
    if dynamics.shared is not None:
        terms = np.append(terms, -2 * _growth_slope(dynamics, near, right))
    a = terms.sum() if abs(terms.sum()) > 1e-9 * np.abs(terms).sum() else 0.0
    return Crossing(rest, right, float(a), _eigenvalue_slope(dynamics, dial, value, left, right))


def _is_singular(matrix: Array) -> bool:
    return bool(np.linalg.cond(matrix / np.abs(matrix).max(axis=0).clip(1e-300)) > 1e13)


def _null_vector(matrix: Array) -> Array:
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, values.real.argmax()])
    return vector / vector.sum()


def _growth_slope(dynamics: Dynamics, state: Array, direction: Array) -> float:
    """How the growth rate changes along a direction that keeps the total at 1."""
    field, everything = dynamics.field, np.ones(dynamics.field.size, dtype=bool)
    slopes = field.jacobian(dynamics.setting.row, state[:, None], everything, dynamics.wiring.alive)[..., 0]
    return float(slopes[dynamics.shared].sum(axis=0) @ direction)


def _eigenvalue_slope(dynamics: Dynamics, dial: Dial, value: float, left: Array, right: Array) -> float:
    """b, with the disease-free state following the parameter."""
    step, ends = 1e-5 * (abs(value) or 1.0), []
    sides = np.clip([value - step, value + step], *dial.wide_bounds)
    for values, rest in zip(dial.sets(sides), rests_at(dynamics, dial.sets(sides)).T, strict=True):
        linear = dynamics.jacobian(dynamics.field.rows(values), rest)
        ends.append(np.nan if linear is None else left @ linear[0] @ right)
    return float((ends[1] - ends[0]) / (sides[1] - sides[0]))


@dataclass(frozen=True)
class Coefficients:
    """At the threshold, a is `curvature` over `scale`, and `scale` is positive."""

    curvature: sp.Expr
    scale: sp.Expr
    left: dict[int, sp.Expr]
    right: dict[int, sp.Expr]


def in_symbols(balance: Balance, generation: Generation, root: Root) -> Coefficients:
    if len(balance.positions) > MOST_STATES or not balance.is_general:
        raise OverBudget
    tidy, states, core = balance.algebra.tidy, balance.formulas.states, [int(at) for at in generation.core]
    left, right = (dict(zip(core, map(tidy, vector), strict=True)) for vector in _null_vectors(generation, root))
    right |= _uninfected_part(balance, right)
    steps = {at: sp.Dummy() for at in balance.positions}

    def along(expr: sp.Expr) -> sp.Expr:
        return sp.Add(*(step * expr.diff(states[at]) for at, step in steps.items() if expr.has(states[at])))

    bends = {at: along(along(balance.odes_near_rest[at])).xreplace(balance.rest) for at in core if left[at] != 0}
    curvature = sp.Add(*(left[at] * tidy(bend) for at, bend in bends.items()))
    if curvature.has(sp.nan, sp.zoo, sp.Derivative, sp.Heaviside, sp.DiracDelta):
        raise OverBudget
    scale = sp.Add(*(left[at] * right[at] for at in core)) * sp.Add(*(right[at] for at in core))
    return Coefficients(
        bounded(curvature.xreplace({step: right[at] for at, step in steps.items()})), scale, left, right
    )


def _null_vectors(generation: Generation, root: Root) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """v and w on the infected compartments, in forms that show that they are positive."""
    (new, transitions), size = generation.matrices, len(generation.core)
    if len(generation.roots) == 1 and root.rank == 1 and len(root.members) == len(generation.entries):
        row = root.members[0]
        column = next(j for j in range(size) if new[row][j] != 0)
        shares = [[generation.algebra.tidy(new[i][column] / new[row][column])] for i in range(size)]
        return generation.next_generation[row], [each[0] for each in solve_linear(transitions, shares)[0]]
    first, vectors = root.members[0], []
    others = [at for at in range(size) if at != first]
    net = [[transitions[i][j] - new[i][j] for j in range(size)] for i in range(size)]
    for matrix in ([list(column) for column in zip(*net, strict=True)], net):
        inner = [[matrix[i][j] for j in others] for i in others]
        rest = [each[0] for each in solve_linear(inner, [[-matrix[i][first]] for i in others])[0]] if others else []
        vectors.append([*rest[:first], sp.S.One, *rest[first:]])
    return vectors[0], vectors[1]


def _uninfected_part(balance: Balance, infected: dict[int, sp.Expr]) -> dict[int, sp.Expr]:
    slopes, states = balance.jacobian_at_rest, balance.formulas.states
    others = [at for at in balance.positions if at not in infected]

    def entry(i: int, j: int) -> sp.Expr:
        return balance.laws[i][0].diff(states[j]) if i in balance.laws else -slopes[i, j]

    pushes = [[-sp.Add(*(entry(i, j) * part for j, part in infected.items()))] for i in others]
    solution = solve_linear([[entry(i, j) for j in others] for i in others], pushes)[0] if others else []
    return {at: balance.algebra.tidy(each[0]) for at, each in zip(others, solution, strict=True)}
