"""What holds in the long run, by comparison.

A slack is the distance of a compartment or a total from its disease-free level, on one side. If its rate of change is
at least a negative multiple of itself, once the slacks that are known count as non-negative, it is so too in the end.
"""

from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from compartmentc.analysis.certificates import Bound
from compartmentc.analysis.global_stability.region import is_m_matrix
from compartmentc.analysis.global_stability.setting import Members, Setting
from compartmentc.analysis.global_stability.terms import Terms, added, as_expr, is_zero, power, scaled, terms_of
from compartmentc.analysis.symbolic.notation import bracket

ABOVE, BELOW = 1, -1


@dataclass(frozen=True)
class Slack:
    members: Members
    side: int


@dataclass(frozen=True)
class Surplus:
    """A sum of slacks with coefficients that are not negative, and of `products` that never are."""

    slacks: dict[Slack, sp.Expr]
    products: Terms


@dataclass(frozen=True)
class _Reason:
    """The slack changes by `surplus` and `crowding` times its square, less `decay` times itself. Or it is `surplus`."""

    surplus: Surplus
    decay: sp.Expr | None = None
    crowding: sp.Expr = sp.S.Zero


class Bounds:
    def __init__(self, setting: Setting) -> None:
        self._setting, levels = setting, setting.levels
        self._plain = {Slack((each,), ABOVE) for each in setting.variables if levels[each] == 0}
        self._closed = {Slack(members, side) for members in setting.closed for side in (ABOVE, BELOW)}
        self._reasons: dict[Slack, _Reason] = {}
        occupied = [(each,) for each in setting.variables if levels[each] != 0]
        totals = [each for each in setting.populations if len(each) > 1 and each not in setting.closed]
        self._wanted = [Slack(members, side) for members in (*occupied, *totals) for side in (BELOW, ABOVE)]
        self._is_searched = False

    @property
    def _known(self) -> set[Slack]:
        return self._plain | self._closed | self._reasons.keys()

    def surplus(self, row: Terms) -> Surplus | None:
        """A polynomial that is 0 at the disease-free state, in a form that shows that it is not negative."""
        found = self._as_surplus(row, self._plain)
        if found is None and not self._is_searched:
            self._is_searched = True
            while self._each_alone() or self._together():
                pass
        return found or self._as_surplus(row, self._known)

    def _as_surplus(self, row: Terms, known: Collection[Slack]) -> Surplus | None:
        setting = self._setting
        products = {shape: size for shape, size in row.items() if not shape.is_affine}
        for shape, size in products.items():
            if all(setting.levels[each] != 0 for each in shape.variables) or not setting.is_not_negative(size):
                return None
        slacks: dict[Slack, sp.Expr] = {}
        for members in setting.populations:
            slopes = {each: row.get(power(each), sp.S.Zero) for each in members}
            shared = dict.fromkeys([sp.S.Zero, *slopes.values()] if len(members) > 1 else [sp.S.Zero])
            tried = (self._split(slopes, each, known) for each in shared)
            if (found := next((each for each in tried if each is not None), None)) is None:
                return None
            slacks |= found
        return Surplus(slacks, products)

    def _split(self, slopes: dict[sp.Symbol, sp.Expr], shared: sp.Expr, known: Collection[Slack]) -> dict | None:
        """One population's slopes, as `shared` on its total and the rest on each compartment."""
        parts = {tuple(slopes): shared} | {(symbol,): slope - shared for symbol, slope in slopes.items()}
        found = {}
        for members, size in parts.items():
            side = 0 if is_zero(size) else self._setting.sign(size)
            if side is None or side and Slack(members, side) not in known:
                return None
            if side:
                found[Slack(members, side)] = self._setting.algebra.tidy(side * size)
        return found

    def _terms(self, slack: Slack) -> Terms:
        return terms_of(slack.side * (sp.Add(*slack.members) - self._setting.level_of(slack.members)), slack.members)

    def _by_comparison(self, slack: Slack, known: Collection[Slack]) -> _Reason | None:
        setting, first, own = self._setting, slack.members[0], self._terms(slack)
        change = scaled(added([setting.rows[each] for each in slack.members]), slack.side)
        crowding = change.get(power(first, first), sp.S.Zero)
        if setting.levels[first] != 0 and setting.is_positive(crowding):
            change = added([change, scaled(terms_of(as_expr(own) ** 2, slack.members), -crowding)])
        else:
            crowding = sp.S.Zero
        for slope in dict.fromkeys(change.get(power(each), sp.S.Zero) for each in slack.members):
            decay = setting.algebra.tidy(-slack.side * slope)
            rest = added([change, scaled(own, decay)])
            if setting.is_positive(decay) and (surplus := self._as_surplus(rest, known)):
                return _Reason(surplus, decay, crowding)
        return None

    def _each_alone(self) -> bool:
        """Whether another bound was found."""
        before = len(self._reasons)
        for slack in self._wanted:
            if slack not in self._reasons and (reason := self._by_comparison(slack, self._known)):
                self._reasons[slack] = reason
        for slack in self._wanted:
            if slack not in self._reasons and (surplus := self._as_surplus(self._terms(slack), self._known)):
                self._reasons[slack] = _Reason(surplus)
        return len(self._reasons) > before

    def _together(self) -> bool:
        """Slacks that each lean on the others, as those of S and V do where a vaccine wanes, form a linear system."""
        hoped = [each for each in self._wanted if each not in self._reasons and len(each.members) == 1]
        while hoped:
            tried = {each: self._by_comparison(each, self._known | set(hoped) - {each}) for each in hoped}
            found = {slack: reason for slack, reason in tried.items() if reason}
            if len(found) < len(hoped):
                hoped = list(found)
                continue
            matrix = [
                [reason.decay if other == slack else -reason.surplus.slacks.get(other, sp.S.Zero) for other in found]
                for slack, reason in found.items()
            ]
            if is_m_matrix(self._setting, matrix):
                self._reasons |= found
            return hoped[0] in self._reasons
        return False

    def _sides(self, slack: Slack) -> tuple[sp.Symbol, sp.Symbol]:
        """The smaller and the larger."""
        now, level = self._setting.name_of(slack.members), self._setting.free_symbol(slack.members)
        return (level, now) if slack.side == ABOVE else (now, level)

    def _written(self, slack: Slack) -> sp.Expr:
        if slack in self._plain or slack in self._closed:
            return slack.members[0] if slack in self._plain else sp.S.Zero
        smaller, larger = self._sides(slack)
        return bracket(larger - smaller)

    def written(self, surplus: Surplus) -> sp.Expr:
        """With the slacks that share a coefficient taken together."""
        shared: dict[sp.Expr, sp.Expr] = {}
        for slack, size in surplus.slacks.items():
            shared[size] = shared.get(size, sp.S.Zero) + self._written(slack)
        products = self._setting.with_totals(self._setting.tidied(surplus.products))
        return sp.Add(*(size * slacks for size, slacks in shared.items())) + products

    def behind(self, surpluses: list[Surplus]) -> tuple[Bound, ...]:
        """The bounds on which these rest, in the order in which they were found."""
        needed: set[Slack] = set()
        waiting = [slack for each in surpluses for slack in each.slacks]
        while waiting:
            if (slack := waiting.pop()) in self._reasons and slack not in needed:
                needed.add(slack)
                waiting += self._reasons[slack].surplus.slacks
        return tuple(self._bound(slack, reason) for slack, reason in self._reasons.items() if slack in needed)

    def _bound(self, slack: Slack, reason: _Reason) -> Bound:
        own, surplus = self._written(slack), self.written(reason.surplus)
        if reason.decay is None:
            return Bound(*self._sides(slack), parts=surplus)
        loss = sp.Mul(-1, reason.decay, own)
        return Bound(*self._sides(slack), change=surplus + self._setting.algebra.tidy(reason.crowding) * own**2 + loss)
