"""The ODEs that a proof is about, and the values for which it is to hold."""

import random
from collections.abc import Iterator, Mapping
from functools import cache, cached_property

import numpy as np
import sympy as sp

from compartmentc.analysis.certificates import ClosedTotal, marked
from compartmentc.analysis.equilibria.balance import Balance
from compartmentc.analysis.global_stability.terms import (
    CONSTANT,
    Terms,
    added,
    as_expr,
    is_zero,
    power,
    scaled,
    terms_of,
)  # fmt: skip
from compartmentc.analysis.numeric.tolerances import CONFIRMED
from compartmentc.analysis.records import Total
from compartmentc.analysis.symbolic.algebra import Algebra
from compartmentc.analysis.symbolic.budget import OverBudget
from compartmentc.analysis.symbolic.conversion import exact
from compartmentc.analysis.symbolic.polynomials import collected, fraction
from compartmentc.sentences import FREE, Sentence

MOST_VARIABLES = 30
# An identity is tried at so many points, whose coordinates are fractions with this denominator.
POINTS_TRIED, GRAIN = 2, 2**31 - 1

Members = tuple[sp.Symbol, ...]
Rows = dict[sp.Symbol, Terms]


class NoProof(Exception):
    def __init__(self, reason: Sentence) -> None:
        self.reason = reason


def likely_shares(balance: Balance) -> Members:
    """The parameters p that stand in the ODEs as 1 - p, and have no range that keeps that positive."""
    formulas = balance.formulas
    sums = sp.Tuple(*formulas.rates(formulas.translator())).atoms(sp.Add)
    open_ones = (each for each in formulas.parameters if 1 - each in sums and formulas.algebra.sign(1 - each) is None)
    return tuple(each for each in open_ones if each in formulas.missing or 0 <= formulas.algebra.point[each] <= 1)


class Setting:
    """Signs are those for all values or, `at_values`, those at the given ones. `shares` are taken to lie in 0..1.

    `near` has numbers for the symbols of an endemic equilibrium.
    """

    def __init__(
        self, balance: Balance, totals: tuple[Total, ...], at_values: bool = False, shares: Members = ()
    ) -> None:
        if len(balance.unknowns) > MOST_VARIABLES:
            raise OverBudget
        self.balance, self.at_values, self.shares = balance, at_values, shares
        # Reading the disease-free state gives the symbols of open totals their values.
        self._dfe = balance.dfe
        ranges = {**balance.algebra.ranges, **dict.fromkeys(shares, (sp.S.Zero, sp.S.One))}
        self.algebra = Algebra(balance.algebra.point, ranges)
        self.variables: Members = tuple(balance.unknowns)
        self.core = self.among(balance.formulas.plan.core)
        self.near: dict[sp.Symbol, float] = {}
        self._named, self.sign = {frozenset(each.members): each.name for each in totals}, cache(self._sign)

    def among(self, mask: np.ndarray) -> Members:
        return tuple(symbol for symbol, at in zip(self.variables, self.balance.positions, strict=True) if mask[at])

    @cached_property
    def _exact(self) -> dict[sp.Symbol, sp.Expr]:
        formulas = self.balance.formulas
        known = [each for each in formulas.parameters if each not in formulas.missing]
        return {each: exact(self.algebra.point[each]) for each in known}

    @cached_property
    def _pins(self) -> dict[sp.Symbol, sp.Expr]:
        """The equalities on which the model's form rests, such as b = mu."""
        formulas, found = self.balance.formulas, {}
        for equality in formulas.coincidences.equalities:
            first, *others = symbols = [formulas.parameters[at] for at in equality.positions]
            values = [self.algebra.point[each] for each in symbols]
            if not others:
                found[first] = exact(values[0])
            elif equality.is_edge:
                found[first] = 1 - sp.Add(*others)
            elif len(set(values)) == 1:
                found |= dict.fromkeys(symbols[:-1], symbols[-1])
            else:
                largest = symbols.pop(int(np.argmax(values)))
                found[largest] = sp.Add(*symbols)
        return found

    def pinned(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self._pins)

    def given(self, expr: sp.Expr) -> sp.Expr:
        """With the values put in, where signs are taken at them."""
        return self.exactly(expr) if self.at_values else expr

    def exactly(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self._exact)

    @staticmethod
    def rounded(number: sp.Expr | float) -> sp.Expr:
        return exact(float(f"{float(number):.15g}"))

    def _sign(self, expr: sp.Expr) -> int | None:
        given = self.given(expr)
        sign = self.algebra.sign(given)
        if sign is None and self.at_values and given.free_symbols <= self.near.keys():
            sides = [self._sign_near(side) for side in fraction(given)]
            sign = sides[0] * sides[1] or None
        return sign

    def _sign_near(self, polynomial: sp.Expr) -> int:
        """0 unless it is clear of the error with which the equilibrium is known."""
        point = {symbol: exact(value) for symbol, value in self.near.items()}
        terms = [term.xreplace(point) for term in sp.Add.make_args(collected(polynomial))]
        return int(sp.sign(sum(terms))) if abs(sum(terms)) > CONFIRMED * sum(map(abs, terms)) else 0

    def is_positive(self, expr: sp.Expr) -> bool:
        """A given value may lie on the edge of its range, where what is positive inside it is 0."""
        return self.sign(expr) == 1 and self.exactly(expr) != 0

    def is_not_negative(self, expr: sp.Expr) -> bool:
        return self.sign(expr) in (0, 1)

    @cached_property
    def odes(self) -> dict[sp.Symbol, sp.Expr]:
        pairs = zip(self.variables, self.balance.positions, strict=True)
        return {symbol: self.pinned(self.balance.odes[at]) for symbol, at in pairs}

    @cached_property
    def whole_rows(self) -> Rows:
        """At any state."""
        return {symbol: terms_of(ode, self.variables) for symbol, ode in self.odes.items()}

    @cached_property
    def rows(self) -> Rows:
        """Where each closed total is at its level."""
        levels = {sp.Add(*members): total.level for members, total in self.closed.items()}
        rows = {symbol: terms_of(ode.xreplace(levels), self.variables) for symbol, ode in self.odes.items()}
        for members, total in self.closed.items():
            for own in members if len(members) > 2 else ():
                # Births mu*N may have been written term by term.
                births = {rows[own].get(power(each)) for each in members if each != own}
                if len(births) == 1 and (rate := births.pop()) is not None:
                    excess = terms_of(sp.Add(*members) - total.level, members)
                    rows[own] = added([rows[own], scaled(excess, -rate)])
        return rows

    @cached_property
    def populations(self) -> list[Members]:
        return [members for mask in self.balance.dynamics.populations if (members := self.among(mask))]

    def name_of(self, members: Members) -> sp.Symbol:
        """That of a population's total, or of its only compartment."""
        if len(members) == 1:
            return members[0]
        known = self._named.get(frozenset(each.name for each in members))
        return sp.Symbol(known) if known else self.balance.formulas.fresh(f"M_{members[0].name}")

    @cached_property
    def levels(self) -> dict[sp.Symbol, sp.Expr]:
        """The disease-free state."""
        return {symbol: self.algebra.tidy(self.pinned(self._dfe[symbol])) for symbol in self.variables}

    def level_of(self, members: Members) -> sp.Expr:
        return self.algebra.tidy(sp.Add(*(self.levels[each] for each in members)))

    @cached_property
    def closed(self) -> dict[Members, ClosedTotal]:
        found = ((members, self._closed(members)) for members in self.populations if len(members) > 1)
        return {members: total for members, total in found if total}

    def _closed(self, members: Members) -> ClosedTotal | None:
        """Conserved, or with a constant supply, or logistic."""
        symbol, level, shared = self.name_of(members), self.level_of(members), self.balance.dynamics.shared
        if shared is not None and members == self.among(shared):
            return ClosedTotal(symbol, sp.S.Zero, level)
        change, first = added([self.whole_rows[each] for each in members]), members[0]
        supply, slope, crowding = (change.get(power(*[first] * count), sp.S.Zero) for count in range(3))
        supply, slope, crowding = map(self.algebra.tidy, (supply, slope, crowding))
        own = supply + slope * symbol + crowding * symbol**2
        if added([change, terms_of(-own.xreplace({symbol: sp.Add(*members)}), members)]):
            return None
        if not is_zero(own.xreplace({symbol: level})) or not self.is_positive(level):
            return None
        is_logistic = crowding != 0 and self.is_positive(-crowding) and self.is_not_negative(supply)
        if not change or is_logistic or crowding == 0 and self.is_positive(-slope):
            return ClosedTotal(symbol, own, level)
        return None

    def is_needed(self, members: Members) -> bool:
        """Whether a closed total's level shapes the equations, or must be given for the equilibrium to be one."""
        if self.closed[members].change == 0:
            return True
        is_inside = any(ode.has(sp.Add(*members)) for ode in self.odes.values())
        return is_inside or any(self.rows[each] != self.whole_rows[each] for each in members)

    def free_symbol(self, members: Members) -> sp.Symbol:
        return marked(self.name_of(members), FREE)

    def with_totals(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({sp.Add(*members): self.name_of(members) for members in self.populations})

    def definitions(self, *formulas: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """Of the totals and the disease-free levels in the formulas."""
        totals = {self.name_of(each): sp.Add(*each) for each in self.populations if len(each) > 1}
        sets = [*self.populations, *((each,) for each in self.variables)]
        used = set().union(*(formula.free_symbols for formula in formulas))
        levels = {self.free_symbol(each): self.level_of(each) for each in sets if self.free_symbol(each) in used}
        return {symbol: value for symbol, value in totals.items() if symbol in used} | levels

    def vanishes(self, *formulas: sp.Expr) -> bool:
        """The last check of an identity: in fractions, at random points with the closed totals at their levels."""
        symbols = set().union(*(each.free_symbols for each in formulas), self.variables)
        symbols = symbols.union(*(total.level.free_symbols for total in self.closed.values()))
        return all(sp.expand(each.xreplace(point)) == 0 for point in self._points(symbols) for each in formulas)

    def _points(self, symbols: set[sp.Symbol]) -> Iterator[Mapping[sp.Symbol, sp.Expr]]:
        draw = random.Random(0)
        for _ in range(POINTS_TRIED):
            point = {each: sp.Rational(draw.randrange(1, GRAIN), GRAIN) for each in sorted(symbols, key=str)}
            point |= self._exact if self.at_values else {}
            for (first, *others), total in self.closed.items():
                point[first] = (total.level - sp.Add(*others)).xreplace(point)
            yield point

    def tidied(self, row: Terms) -> sp.Expr:
        return as_expr({shape: self.algebra.tidy(coefficient) for shape, coefficient in row.items()})

    def supply_of(self, members: Members) -> sp.Expr:
        return added([self.whole_rows[each] for each in members]).get(CONSTANT, sp.S.Zero)
