"""The cases of one type that a case of that type leads to, directly or through the other types."""

from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.next_generation import SymbolicNGM
from compartmentc.analysis.derivation.r0 import Derivation
from compartmentc.analysis.numeric.graphs import strong_components
from compartmentc.analysis.numeric.matrices import solve_m_matrix
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.records import Quantity
from compartmentc.analysis.symbolic.algebra import solve_linear
from compartmentc.analysis.symbolic.budget import OverBudget
from compartmentc.analysis.wording import OutbreakReason
from compartmentc.ir import Array

MOST_TYPES, MOST_TYPES_IN_SYMBOLS = 200, 4


def type_numbers(derivation: Derivation) -> dict[str, Quantity]:
    """Each is within its own strain, since another strain's cases never lead back to it."""
    new, _, stays = derivation.numbers
    entries, found = np.flatnonzero(new.any(axis=1)), {}
    names = [derivation.names[at] for at in entries]
    if len(entries) > MOST_TYPES:
        return dict.fromkeys(names, Quantity(reason=OutbreakReason.MANY_TYPES(count=MOST_TYPES)))
    offspring = new @ stays
    for block in strong_components(offspring[np.ix_(entries, entries)] != 0):
        for own in entries[block].tolist():
            others = [at for at in entries[block].tolist() if at != own]
            number, is_finite = _number(offspring, own, others)
            if is_finite or derivation.r0.value is None:
                formula, at_point = partial(_formula, own=own, others=others), partial(_at, own=own, others=others)
                found[own] = derivation.confirmed(formula, at_point, number)
                if found[own].formula is not None and not found[own].reason and _has_cycle(offspring, others):
                    found[own] = replace(found[own], reason=OutbreakReason.WHILE_OTHERS_FADE())
            else:
                found[own] = Quantity(reason=OutbreakReason.OTHERS_SUSTAIN())
    return {name: found[at] for name, at in zip(names, entries.tolist(), strict=True)}


def _has_cycle(offspring: Array, types: list[int]) -> bool:
    return bool(types and np.linalg.matrix_power(offspring[np.ix_(types, types)] != 0, len(types)).any())


def _number(offspring: Array, own: int, others: list[int]) -> tuple[float, bool]:
    """K₁₁ + K₁ₒ (I - Kₒₒ)⁻¹ Kₒ₁, and whether the other types die out on their own, so that its series converges."""
    if not others:
        return float(offspring[own, own]), True
    rest = np.eye(len(others)) - offspring[np.ix_(others, others)]
    is_finite = bool(solve_m_matrix(rest[..., None], np.zeros((len(others), 0, 1)))[1].all())
    through = np.linalg.lstsq(rest, offspring[others, own], rcond=0)[0]
    return float(offspring[own, own] + offspring[own, others] @ through), is_finite


def _at(point: ParameterPoint, own: int, others: list[int]) -> float:
    found = point.outcome.ngm
    return _number(found.new[..., 0] @ np.linalg.inv(found.transitions[..., 0]), own, others)[0]


def _formula(ngm: SymbolicNGM, own: int, others: list[int]) -> sp.Expr:
    if len(others) >= MOST_TYPES_IN_SYMBOLS:
        raise OverBudget
    tidy, offspring = ngm.algebra.tidy, ngm.next_generation
    if not others:
        return tidy(offspring[own][own])
    rest = [[int(i == j) - tidy(offspring[i][j]) for j in others] for i in others]
    through, _ = solve_linear(rest, [[tidy(offspring[i][own])] for i in others])
    indirect = sp.Add(*(tidy(offspring[own][j]) * part for j, (part,) in zip(others, through, strict=True)))
    return tidy(offspring[own][own]) + indirect
