"""Whether compartments stay non-negative, which totals are conserved, and how large a population can get."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import sympy as sp

from compartmentc.analysis.budget import OverBudget, attempt, bounded
from compartmentc.analysis.equilibria import MOST_STATES_LINEARISED, Census
from compartmentc.analysis.field import TOTAL
from compartmentc.analysis.formulas import Formulas
from compartmentc.analysis.graphs import components, mask_of
from compartmentc.analysis.polynomial import collected, factored, polynomials
from compartmentc.analysis.records import Claim, Feasibility, Quantity, Total
from compartmentc.analysis.symbols import right_hand_sides
from compartmentc.diagnostics import listing
from compartmentc.ir.arrays import Array, Mask
from compartmentc.ir.facts import compartments_in, uses_time
from compartmentc.ir.model import Let

STAYS = "every compartment stays non-negative"


def feasibility(census: Census) -> Feasibility:
    if census.setting.planner.is_too_large or census.field.size > MOST_STATES_LINEARISED:
        return Feasibility(Claim(f"whether {STAYS} is not examined in a model this large", None, "undecided"), ())
    survey = _Survey(census)
    return Feasibility(survey.non_negative(), tuple(survey.totals()))


class _Survey:
    def __init__(self, census: Census) -> None:
        self.census, self.derivation, self.field, self.dynamics = (
            census,
            census.derivation,
            census.field,
            census.dynamics,
        )
        self.formulas, self.wiring, system = census.derivation.formulas, census.dynamics.wiring, census.field.system
        self._when = " while the rates are as at the start" * uses_time(system, *(flow.rate for flow in system.flows))

    def non_negative(self) -> Claim:
        """A compartment cannot go below 0 if it does not fall while it is empty."""
        formulas = self.formulas
        if formulas and attempt(lambda: all(self._is_held(formulas, at) for at in range(self.field.size))):
            return Claim(f"{STAYS}{self._when}: none falls while it is empty", True, "proved")
        if self.derivation.lacking:
            return Claim(f"whether {STAYS} depends on the values", None, "undecided")
        if falling := self.field.state_names(self._falls_while_empty()):
            return Claim(
                f"{listing(falling)} can go negative: there are states at which it falls while empty", False, "computed"
            )
        statement = f"{STAYS}{self._when}: none falls while empty, in a sample of states up to the population's size"
        return Claim(statement, True, "computed")

    def _is_held(self, formulas: Formulas, at: int) -> bool:
        state = [sp.S.Zero if other == at else symbol for other, symbol in enumerate(formulas.states)]
        convert, changes = formulas.translator(state).convert, self.dynamics.changes[at]
        terms = [
            int(changes[element]) * convert(formulas.system.flows[element].rate) for element in np.flatnonzero(changes)
        ]
        return all(formulas.algebra.sign(term) in (0, 1) for term in terms)

    @np.errstate(all="ignore")
    def _falls_while_empty(self) -> Mask:
        random, size, row = np.random.default_rng(0), self.field.size, self.census.setting.row
        known = np.maximum(self.wiring.initial, self.dynamics.start(row)[:, 0])
        if self.census.rest is not None:
            known = np.maximum(self.wiring.initial, self.census.rest)
        falling = np.zeros(size, dtype=bool)
        for _ in range(12 if size < 50 else 2):
            states = np.zeros((size, size))
            for members in self.dynamics.populations:
                largest = max(self.wiring.initial[members].sum(), known[members].max())
                states[members] = random.dirichlet(np.full(members.sum() + 1, 0.5), size).T[1:] * largest
            np.fill_diagonal(states, 0.0)
            effects = self.dynamics.changes * self.field.rates(row, states, self.wiring.alive).T
            falling |= effects.sum(axis=1) < -1e-12 * np.abs(effects).sum(axis=1)
        return falling

    @cached_property
    def _populations(self) -> list[Mask]:
        """With their sinks, unless that spoils a bound, as the dead do in a population with births."""
        found = []
        for members in components(self.wiring.links, np.ones(self.field.size, dtype=bool)):
            whole = mask_of(members, self.field.size)
            is_born = (self.dynamics.changes[whole].sum(axis=0) > 0).any()
            if (living := whole & ~self.wiring.sinks).any():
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
        declared = self.census.setting.system.declarations.get(TOTAL)
        is_same = isinstance(declared, Let) and compartments_in(self.census.setting.system, declared.value) == set(
            names
        )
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

    def _change(self, members: Mask, total: sp.Symbol) -> tuple[sp.Expr, Quantity | None]:
        """dN/dt as a function of N less what is never negative, and the level at which that function turns negative."""
        formulas = self.formulas
        assert formulas
        algebra, symbols = formulas.algebra, [formulas.states[at] for at in np.flatnonzero(members)]
        algebra.point.setdefault(total, 1.0)
        odes = right_hand_sides(formulas.system, formulas.rates(formulas.translator()))
        change = collected(
            bounded(sp.Add(*(odes[at] for at in np.flatnonzero(members)))).xreplace({sp.Add(*symbols): total})
        )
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
        (poly,) = polynomials([main], [total])
        degree, algebra = poly.degree(0), self.formulas.algebra
        if (
            degree < 1
            or any(powers[0] < degree - 1 for powers in poly.itermonoms())
            or any(each.has(total) for each in poly.ring.symbols[1:])
        ):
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
