"""Whether compartments stay non-negative, which totals are conserved, and how large a population can get."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.formulas import Formulas
from compartmentc.analysis.equilibria.search import MOST_STATES_LINEARISED, EquilibriumSearch
from compartmentc.analysis.numeric.graphs import components, mask_of
from compartmentc.analysis.numeric.model_field import TOTAL
from compartmentc.analysis.numeric.tolerances import EQUAL
from compartmentc.analysis.records import Claim, Feasibility, Quantity, Total
from compartmentc.analysis.symbolic.budget import OverBudget, at_empty_compartments, attempt, bounded
from compartmentc.analysis.symbolic.polynomials import collected, factored, in_ring
from compartmentc.analysis.wording import Statement
from compartmentc.ir import Array, Let, Mask
from compartmentc.ir.facts import compartments_in, uses_time


def feasibility(search: EquilibriumSearch) -> Feasibility:
    if search.point.planner.is_too_large or search.field.size > MOST_STATES_LINEARISED:
        return Feasibility(Claim(Statement.SIGNS_SKIPPED()), ())
    region = _Region(search)
    return Feasibility(region.non_negative(), tuple(region.totals()))


class _Region:
    def __init__(self, search: EquilibriumSearch) -> None:
        self.search, self.derivation, self.field = search, search.derivation, search.field
        self.formulas, self.dynamics = search.derivation.formulas, search.dynamics
        self.dependence, self._rests_on_values = search.dynamics.dependence, False

    def non_negative(self) -> Claim:
        """A compartment cannot go below 0 if it does not fall while it is empty."""
        formulas, system = self.formulas, self.field.system
        when = " while the rates are as at the start" if uses_time(system, *system.rates) else ""
        if formulas and attempt(lambda: all(self._is_held(formulas, at) for at in range(self.field.size))):
            return Claim(Statement.NOT_NEGATIVE(when=when), True, "proved")
        if self.derivation.lacking:
            return Claim(Statement.SIGNS_OPEN())
        if (falling := self._falls_while_empty()).any():
            return Claim(Statement.MAY_BE_NEGATIVE(names=self.field.listed(falling)), False, "computed")
        return Claim(Statement.NOT_NEGATIVE_IN_SAMPLE(when=when), True, "computed")

    @at_empty_compartments()
    def _is_held(self, formulas: Formulas, at: int) -> bool:
        convert = formulas.translator(formulas.only(np.arange(self.field.size) != at)).convert
        changes, rates = self.dynamics.changes[at], formulas.system.rates
        terms = (int(changes[element]) * convert(rates[element]) for element in np.flatnonzero(changes))
        return all(formulas.algebra.sign(term) in (0, 1) for term in terms)

    @np.errstate(all="ignore")
    def _falls_while_empty(self) -> Mask:
        random, size, row = np.random.default_rng(0), self.field.size, self.search.point.row
        known = np.maximum(self.dependence.initial, self.dynamics.start(row)[:, 0])
        if self.search.dfe is not None:
            known = np.maximum(self.dependence.initial, self.search.dfe)
        falling = np.zeros(size, dtype=bool)
        for _ in range(12 if size < 50 else 2):
            states = np.zeros((size, size))
            for members in self.dynamics.populations:
                largest = max(self.dependence.initial[members].sum(), known[members].max())
                states[members] = random.dirichlet(np.full(members.sum() + 1, 0.5), size).T[1:] * largest
            np.fill_diagonal(states, 0.0)
            effects = self.dynamics.changes * self.field.rates(row, states, self.dependence.alive).T
            falling |= effects.sum(axis=1) < -EQUAL * np.abs(effects).sum(axis=1)
        return falling

    @cached_property
    def _populations(self) -> list[Mask]:
        """With their sinks, unless that spoils a bound, as the dead do in a population with births."""
        found = []
        for members in components(self.dependence.links, np.ones(self.field.size, dtype=bool)):
            whole = mask_of(members, self.field.size)
            is_born = (self.dynamics.changes[whole].sum(axis=0) > 0).any()
            if (living := whole & ~self.dependence.sinks).any():
                found.append(living if is_born else whole)
        return found

    def totals(self) -> Iterator[Total]:
        weights = [each * 1.0 for each in self._populations]
        if self.dynamics.shared is None:
            weights += [law for law in self.dynamics.laws.values() if not any((law == each).all() for each in weights)]
        for each in weights:
            yield self._total(each, is_only=len([other for other in weights if np.count_nonzero(other) > 1]) == 1)

    def _total(self, weights: Array, is_only: bool) -> Total:
        names = self.field.state_names(weights != 0)
        members, formulas = dict(zip(names, weights[weights != 0].tolist(), strict=True)), self.formulas
        name = names[0] if len(names) == 1 else f"N_{names[0]}"
        system = self.search.point.system
        declared = system.declarations.get(TOTAL)
        is_same = isinstance(declared, Let) and compartments_in(system, declared.value) == set(names)
        if is_only and len(names) > 1 and (declared is None or is_same):
            name = TOTAL
        if not (weights @ self.dynamics.changes).any():
            return Total(name, members, True, "proved", sp.S.Zero)
        self._rests_on_values = False
        is_plain = formulas and set(members.values()) == {1.0}
        change, bound = is_plain and attempt(lambda: self._change(weights != 0, sp.Symbol(name))) or (None, None)
        if change == 0:
            return Total(name, members, True, "proved", change)
        is_conserved = not self.derivation.lacking and self.dynamics.is_conserved(weights)
        is_proved = not is_conserved and change is not None and not self._rests_on_values
        return Total(name, members, is_conserved, "proved" if is_proved else "computed", change, bound)

    @at_empty_compartments()
    def _change(self, members: Mask, total: sp.Symbol) -> tuple[sp.Expr, Quantity | None]:
        """dN/dt as a function of N less what is never negative, and the level at which that function turns negative."""
        formulas = self.formulas
        assert formulas
        algebra, symbols = formulas.algebra, [formulas.states[at] for at in np.flatnonzero(members)]
        algebra.point.setdefault(total, 1.0)
        odes = formulas.odes()
        change = bounded(sp.Add(*(odes[at] for at in np.flatnonzero(members))))
        change = collected(change.xreplace({sp.Add(*symbols): total}))
        for first in symbols[:12]:
            rewritten = collected(change.xreplace({first: total - sp.Add(*symbols) + first}))
            main = rewritten.xreplace(dict.fromkeys(set(symbols) - {total}, sp.S.Zero))
            rest = sp.collect(collected(rewritten - main), symbols, algebra.tidy)
            if not main.has(*set(formulas.states) - {total}) and algebra.sign(rest) in (0, -1):
                return sp.collect(main, total, algebra.tidy) + rest, attempt(partial(self._bound, main, total))
        slopes = [change.diff(symbol) for symbol in symbols]
        supply = change.xreplace(dict.fromkeys(symbols, sp.S.Zero))
        shown = sp.collect(change, symbols, algebra.tidy)
        is_linear = not any(each.has(*formulas.states, total) for each in (supply, *slopes))
        if not is_linear or algebra.sign(supply) != 1 or any(algebra.sign(each) != -1 for each in slopes):
            return shown, None
        rates = list(dict.fromkeys(-slope for slope in slopes))
        least = [rate for rate in rates if not any(algebra.sign(collected(rate - other)) == 1 for other in rates)]
        return shown, self._quantity(supply / sp.Min(*least, evaluate=False))

    def _bound(self, main: sp.Expr, total: sp.Symbol) -> Quantity:
        assert self.formulas
        (poly,) = in_ring([main], [total])
        degree, algebra = poly.degree(0), self.formulas.algebra
        has_two_terms = degree >= 1 and all(powers[0] >= degree - 1 for powers in poly.itermonoms())
        if not has_two_terms or any(each.has(total) for each in poly.ring.symbols[1:]):
            raise OverBudget
        slope, level = (factored(poly.coeff_wrt(0, power)) for power in (degree, degree - 1))
        if level == 0 or not (algebra.sign(slope) == -1 or not self.derivation.lacking and algebra.value(slope) < 0):
            raise OverBudget
        if algebra.sign(slope) != -1 or algebra.sign(level) != 1:
            # As K*(r - mu)/r, which bounds nothing where r < mu.
            if self.derivation.lacking or algebra.value(level) < 0:
                raise OverBudget
            self._rests_on_values = True
        return self._quantity(algebra.tidy(-level / slope))

    def _quantity(self, formula: sp.Expr) -> Quantity:
        assert self.formulas
        return self.derivation.quantity(formula, self.formulas.algebra.value(formula))
