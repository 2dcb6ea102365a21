"""The endemic state, by a sum of Volterra terms over the compartments that feed back.

With u = x/x∗ and g(u) = u - 1 - ln u, a term T of the equation of x adds T∗ (g(T/T∗) - g(T/(T∗ u))) to the rate of
change of x∗ g(u). The logarithms cancel since the equation holds at the equilibrium. So the derivative is a sum of g
over monomials, with coefficients that are linear in the weights. Those of positive degree in the infected must all be
0, which gives the weights; the others must not be positive.
"""

from collections import Counter
from collections.abc import Iterator

import sympy as sp

from compartmentc.analysis.certificates import VolterraCertificate, marked, volterra
from compartmentc.analysis.global_stability import region
from compartmentc.analysis.global_stability.depletion import Depletion
from compartmentc.analysis.global_stability.setting import Members, NoProof, Setting
from compartmentc.analysis.global_stability.terms import CONSTANT, Shape, is_zero, power, terms_of
from compartmentc.analysis.symbolic.budget import bounded, nodes
from compartmentc.analysis.symbolic.notation import bracket, without_brackets
from compartmentc.analysis.wording import ProofReason
from compartmentc.sentences import ENDEMIC, Name

MOST_FEEDBACK, MOST_TRIES = 16, 3
MOST_NODES_IN_WEIGHT = 400

# Powers of variables, and of saturating rates such as B/(k + B).
Monomial = frozenset[tuple[sp.Expr, int]]
# The coefficient of each variable's weight.
Linear = dict[sp.Symbol, sp.Expr]
Weights = dict[sp.Symbol, sp.Expr]


def _monomial(powers: Counter) -> Monomial:
    return frozenset((base, count) for base, count in powers.items() if count)


def _pure(base: sp.Expr) -> Monomial:
    return frozenset({(base, 1)})


class Volterra:
    def __init__(self, setting: Setting, depletion: Depletion) -> None:
        self._setting, self._tidy = setting, setting.algebra.tidy
        self._depletion, self._rows = depletion, depletion.rows
        self._own = region.feedback(self._rows, setting.core)
        self._stars = {each: marked(each, ENDEMIC) for each in setting.variables}
        # For each saturating rate, its variable.
        self._saturating: dict[sp.Expr, sp.Symbol] = {}

    def certificate(self) -> VolterraCertificate:
        if len(self._own) > MOST_FEEDBACK or not self._can_all_be_positive():
            raise NoProof(ProofReason.NO_WEIGHTS())
        forms = [self._coefficients(is_balanced) for is_balanced in (False, True)]
        if any(self._degree(each) < 0 for each in forms[0]):
            raise NoProof(ProofReason.NO_WEIGHTS())
        for form in forms:
            tried = filter(None, (self._weights(form, each) for each in self._setting.core[::-1][:MOST_TRIES]))
            for weights in sorted(tried, key=lambda each: sum(map(nodes, each.values()))):
                if all(map(self._setting.is_positive, weights.values())) and (found := self._signed(forms, weights)):
                    self._check(forms[0], weights)
                    return found
        raise NoProof(ProofReason.NO_WEIGHTS())

    def _can_all_be_positive(self) -> bool:
        """Whether cases and supplies fill every variable, so that the theorem is about something."""
        filled = set(self._setting.core)
        for _ in self._own:
            for symbol in self._own:
                gains = (shape for shape in self._rows[symbol] if symbol not in shape.variables)
                filled |= {symbol} if any(set(shape.variables) <= filled for shape in gains) else set()
        return filled >= set(self._own)

    def _powers(self, symbol: sp.Symbol, shape: Shape) -> Counter:
        if shape.factor == 1:
            return Counter(shape.variables)
        divisor = terms_of(1 / shape.factor, self._own)
        inside = [each for each in shape.variables if divisor.keys() == {CONSTANT, power(each)}]
        if len(inside) != 1 or not all(map(self._setting.is_positive, divisor.values())):
            raise NoProof(ProofReason.NOT_MASS_ACTION(name=Name(symbol.name)))
        self._saturating[inside[0] * shape.factor] = inside[0]
        return Counter([*shape.without(inside[0]).variables, inside[0] * shape.factor])

    def _coefficients(self, is_balanced: bool) -> dict[Monomial, Linear]:
        """If balanced, each variable's own linear term is replaced by what it equals at the equilibrium."""
        found: dict[Monomial, Linear] = {}
        for symbol in self._own:
            row = self._rows[symbol]
            levels = {shape: size * shape.expr.xreplace(self._stars) for shape, size in row.items()}
            if is_balanced and power(symbol) in levels:
                levels[power(symbol)] = -sp.Add(*(level for shape, level in levels.items() if shape != power(symbol)))
            for shape, level in levels.items():
                powers = self._powers(symbol, shape)
                lower = powers.copy()
                lower[symbol] -= 1
                for monomial, part in ((_monomial(powers), level), (_monomial(lower), -level)):
                    linear = found.setdefault(monomial, {})
                    linear[symbol] = linear.get(symbol, 0) + part
        found.pop(frozenset(), None)
        return found

    def _degree(self, monomial: Monomial) -> int:
        return sum(count for base, count in monomial if self._saturating.get(base, base) in self._setting.core)

    def _equations(self, form: dict[Monomial, Linear]) -> dict[Monomial, Linear]:
        """A saturating rate counts with its variable, since g of the one is at most g of the other."""
        alike = {_pure(rate): _pure(symbol) for rate, symbol in self._saturating.items()}
        found: dict[Monomial, Linear] = {}
        for monomial, linear in form.items():
            equation = found.setdefault(alike.get(monomial, monomial), {}) if self._degree(monomial) else {}
            for symbol, size in linear.items():
                equation[symbol] = equation.get(symbol, 0) + size
        return found

    def _weights(self, form: dict[Monomial, Linear], implied: sp.Symbol) -> Weights | None:
        """The equation of one infected variable follows from the rest, since all sum to 0 when weighted by degree."""
        unknowns = {symbol: sp.Dummy() for symbol in self._own}
        weights = unknowns | {self._setting.core[0]: sp.S.One}
        needed = [linear for monomial, linear in self._equations(form).items() if monomial != _pure(implied)]
        spare = [form[_pure(each)] for each in self._own if each not in self._setting.core and _pure(each) in form]
        for linear in (*sorted(needed, key=len), *spare):
            equation = terms_of(self._applied(linear, weights), unknowns.values())
            open_ones = [shape for shape in equation if shape != CONSTANT]
            if open_ones:
                shape = min(open_ones, key=lambda each: nodes(equation[each]))
                rest = sp.Add(
                    *(
                        self._tidy(-size / equation[shape]) * each.expr
                        for each, size in equation.items()
                        if each != shape
                    )
                )
                weights = {symbol: each.xreplace({shape.expr: rest}) for symbol, each in weights.items()}
            elif equation and not any(linear is each for each in spare):
                return None
        if any(each.has(*unknowns.values()) for each in weights.values()):
            return None
        return {symbol: self._tidy(bounded(each, MOST_NODES_IN_WEIGHT)) for symbol, each in weights.items()}

    @staticmethod
    def _applied(linear: Linear, weights: Weights) -> sp.Expr:
        return sp.Add(*(size * weights[symbol] for symbol, size in linear.items()))

    def _ratio(self, monomial: Monomial) -> sp.Expr:
        return sp.Mul(*((base / base.xreplace(self._stars)) ** count for base, count in monomial))

    def _signed(self, forms: list[dict[Monomial, Linear]], weights: Weights) -> VolterraCertificate | None:
        """None unless each coefficient is not positive, and LaSalle's step goes through."""
        setting, terms, ones = self._setting, [], []
        for monomial in sorted(forms[0], key=lambda each: (len(each), sorted(map(str, each)))):
            sizes = [self._applied(form[monomial], weights) for form in forms]
            rate = next((each for each in self._saturating if monomial == _pure(each)), None)
            if self._degree(monomial) and rate is None or any(map(is_zero, sizes)):
                continue
            side = 1 if self._degree(monomial) else -1
            size = next((each for each in sizes if setting.is_positive(side * each)), None)
            if size is None:
                return None
            shown = volterra(self._ratio(monomial))
            if side == 1:
                monomial = _pure(self._saturating[rate])
                shown = volterra(self._ratio(monomial)) - shown
            terms.append((self._tidy(-side * size), shown))
            ones.append(monomial)
        if (step := self._invariant_set([*ones, *map(_pure, self._depletion.rates)])) is None:
            return None
        needed = (
            members for members in setting.closed if members in self._depletion.pairs or setting.is_needed(members)
        )
        totals, signed = tuple(map(setting.closed.__getitem__, needed)), (*terms, *self._squares(weights))
        return VolterraCertificate({}, totals, weights, (), signed, *step, saturates=bool(self._saturating))

    def _squares(self, weights: Weights) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        for symbol, rate in self._depletion.rates.items():
            for shape, size in rate.items():
                square = bracket(symbol - self._stars[symbol]) ** 2
                yield self._tidy(-weights[symbol] * size), square * shape.expr / symbol

    def _invariant_set(self, ones: list[Monomial]) -> tuple[Members, sp.Symbol | None] | None:
        """The variables that are fixed where these monomials are 1, and the one whose equation then fixes the rest."""
        is_pure = [symbol for symbol in self._own if _pure(symbol) in ones]
        if any(symbol not in is_pure for symbol in self._saturating.values()):
            return None
        rows = [[dict(monomial).get(symbol, 0) for symbol in self._own] for monomial in ones]
        free = sp.Matrix(len(rows), len(self._own), [each for row in rows for each in row]).nullspace()
        if not free:
            return self._own, None
        infected = [symbol in self._setting.core for symbol in self._own]
        if len(free) > 1 or list(free[0] / max(free[0], key=abs)) != list(map(int, infected)):
            return None
        fixed = tuple(symbol for symbol in self._own if symbol not in self._setting.core)
        return next(((fixed, symbol) for symbol in fixed if self._answers_to_cases(symbol)), None)

    def _answers_to_cases(self, symbol: sp.Symbol) -> bool:
        """Whether its rate of change falls strictly as all the infected grow in proportion."""
        row, core = self._rows[symbol], set(self._setting.core)
        sizes = [size for shape, size in row.items() if core & set(shape.variables)]
        return bool(sizes) and all(self._setting.is_positive(-size) for size in sizes)

    def _check(self, form: dict[Monomial, Linear], weights: Weights) -> None:
        """All the monomials, against the derivative from the model's own equations."""
        setting = self._setting
        change = (weight * (1 - self._stars[each] / each) * setting.odes[each] for each, weight in weights.items())
        parts: Iterator[sp.Expr] = (
            self._applied(linear, weights) * (self._ratio(each) - 1) for each, linear in form.items()
        )
        squares = (size * without_brackets(square) for size, square in self._squares(weights))
        # At the equilibrium too, each pair has its total.
        left = {self._stars[a]: setting.closed[a, b].level - self._stars[b] for a, b in self._depletion.pairs}
        if not setting.vanishes((sp.Add(*change) - sp.Add(*parts, *squares)).xreplace(left)):
            raise NoProof(ProofReason.NOT_CONFIRMED())
