"""The ODEs whose equilibria are sought, in symbols, and the polynomial equations of those equilibria."""

import itertools
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.formulas import Formulas
from compartmentc.analysis.r0.dynamics import Dynamics
from compartmentc.analysis.symbolic.budget import OverBudget, bounded, nodes, regular
from compartmentc.analysis.symbolic.derivatives import differentiated
from compartmentc.analysis.symbolic.polynomials import collected, factored, fraction, in_ring

MOST_UNKNOWNS = 60


def _like_terms_joined(ode: sp.Expr, states: list[sp.Symbol]) -> sp.Expr:
    """p*beta*S*I + (1 - p)*beta*S*I as beta*S*I, and -a*S - b*S as -(a + b)*S."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(ode):
        coefficient, rest = term.as_independent(*states, as_Add=False)
        groups.setdefault(rest, []).append(coefficient)
    sums = {rest: sp.Add(*parts) for rest, parts in groups.items()}
    return sp.Add(*(min(total, collected(total), key=nodes) * rest for rest, total in sums.items()))


class Balance:
    """Any property may raise OverBudget."""

    def __init__(self, formulas: Formulas, dynamics: Dynamics) -> None:
        self.formulas, self.dynamics, self.algebra = formulas, dynamics, formulas.algebra
        self.positions = [int(at) for at in np.flatnonzero(dynamics.varying)]
        self.unknowns = [formulas.states[at] for at in self.positions]

    def _weighted(self, weights: np.ndarray, parts: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(sp.nsimplify(float(weights[at]), rational=True) * parts[at] for at in np.flatnonzero(weights)))

    @cached_property
    def laws(self) -> dict[int, tuple[sp.Expr, sp.Expr]]:
        """Each conserved sum, and its value."""
        formulas, dynamics, found = self.formulas, self.dynamics, {}
        start = formulas.initial if formulas.plan.structure.fault else formulas.start
        for at, weights in dynamics.laws.items():
            value = self.algebra.tidy(self._weighted(weights, start)) if dynamics.shared is None else sp.S.One
            found[at] = self._weighted(weights, formulas.states), value
        return found

    def _odes(self, near: np.ndarray | None) -> list[sp.Expr]:
        formulas, dynamics = self.formulas, self.dynamics
        if len(self.unknowns) > MOST_UNKNOWNS:
            raise OverBudget
        state = formulas.only(dynamics.varying)
        odes = formulas.odes(state, near)
        odes = [_like_terms_joined(ode, formulas.states) for ode in odes]
        if dynamics.shared is None:
            return odes
        ((first, (total, _)),) = self.laws.items()
        odes = [ode.xreplace({total: 1}) for ode in odes]
        growth = collected(self._weighted(dynamics.shared, odes))
        growth = collected(growth.xreplace({state[first]: 1 - total + state[first]}))
        return [ode - growth * symbol for ode, symbol in zip(odes, state, strict=True)]

    @cached_property
    def odes(self) -> list[sp.Expr]:
        return self._odes(None)

    @cached_property
    def odes_near_dfe(self) -> list[sp.Expr]:
        """With the branch of each condition that holds at the disease-free state."""
        return self._odes(self.formulas.near_dfe)

    @cached_property
    def is_general(self) -> bool:
        """Whether the totals are conserved whatever the values, and not because two of them happen to be equal."""
        laws = self.dynamics.laws.values() if self.dynamics.shared is None else ()
        return all(collected(fraction(self._weighted(weights, self.odes))[0]) == 0 for weights in laws)

    @cached_property
    def dfe(self) -> dict[sp.Symbol, sp.Expr]:
        formulas, point, shared = self.formulas, self.formulas.point, self.dynamics.shared
        if formulas.dfe is None or point.outcome.at_start.any() or (point.drifting_blocks and shared is None):
            raise OverBudget
        total = 1 if shared is None else self._weighted(shared, formulas.dfe.values)
        shares = (self.algebra.tidy(each / total) for each in formulas.dfe.values)
        return dict(zip(formulas.states, shares, strict=True))

    def at_dfe(self, derivative: sp.Expr) -> sp.Expr:
        """sympy leaves the derivative of `abs` or `mod` open, and can then put no value in for its variable."""
        state = self.dfe
        try:
            return derivative.xreplace(state)
        except ValueError:
            raise OverBudget from None

    @cached_property
    def jacobian_at_dfe(self) -> dict[tuple[int, int], sp.Expr]:
        states, odes = self.formulas.states, self.odes_near_dfe
        entries = itertools.product(self.positions, repeat=2)
        slopes = {(i, j): regular(self.at_dfe(differentiated(bounded(odes[i]), states[j]))) for i, j in entries}
        return {place: self.algebra.tidy(slope) for place, slope in slopes.items()}

    def equations(self, given: Mapping[sp.Symbol, sp.Expr]) -> tuple[list[sp.Expr], list[sp.Symbol], list[sp.Symbol]]:
        """What must vanish, with the unknowns and the further unknowns that stand for divisors such as N."""
        totals = {total: value for total, value in self.laws.values() if total.is_Add}
        odes = [ode.xreplace(totals).xreplace(given) for ode in self.odes]
        unknowns = [unknown for unknown in self.unknowns if unknown not in given]
        sums = {power.base for power in sp.Tuple(*odes).atoms(sp.Pow) if power.exp.is_negative and power.base.is_Add}
        divisors = [each for each in sums if len(each.free_symbols & set(unknowns)) > 1]
        divisors.sort(key=sp.default_sort_key)
        names = {each: sp.Symbol(f"#{at}") for at, each in enumerate(divisors)}
        equations = [odes[at].xreplace(names) for at in self.positions if at not in self.laws]
        equations += [(total - value).xreplace(given) for total, value in self.laws.values()]
        equations += [self._definition(name, each, odes) for each, name in names.items()]
        return equations, unknowns, list(names.values())

    def _definition(self, name: sp.Symbol, divisor: sp.Expr, odes: list[sp.Expr]) -> sp.Expr:
        """For the total of an open population, its own balance says the same more simply: births equal deaths."""
        members = [at for at in self.positions if self.formulas.states[at] in divisor.args]
        if len(members) < len(divisor.args) or set(members) & set(self.laws):
            return name - divisor
        susceptible = self.formulas.plan.structure.susceptible
        first = self.formulas.states[min(members, key=lambda at: (not susceptible[at], at))]
        change = collected(sp.Add(*(odes[at] for at in members)))
        if not change.has(first) or not change.is_polynomial(*self.unknowns) or change.diff(first).has(*self.unknowns):
            return name - divisor
        return factored(in_ring([change.xreplace({first: name - divisor + first})])[0])
