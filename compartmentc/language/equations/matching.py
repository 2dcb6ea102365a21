"""Deciding which loss feeds which gain."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from compartmentc.ir import Index, Op, expr as ir
from compartmentc.ir.algebra import Product
from compartmentc.ir.indices import only_if, renamed, within
from compartmentc.language.equations.pieces import Cell, Piece, driver, is_linear
from compartmentc.language.equations.roles import Roles
from compartmentc.language.equations.signs import SignedAlgebra

# A loss and a gain nearly match where the smaller is at least this share of the larger.
NEARLY = 0.8
ROUNDING, MERIT_DIGITS = 1e-9, 9
MOST_RIVALS = 6
LARGEST_COUNT = 1000


@dataclass(frozen=True)
class Reading:
    """How to settle what the equations leave open. The defaults are the likeliest choices."""

    # Where several gains could take one loss, the second best get it.
    prefers_runner_up: bool = False
    # `p*mu*I - mu*I` is fewer deaths, and not births beside deaths.
    nets_own_gains: bool = False
    # `p*mu*I` gained by E comes out of the deaths `mu*I`, and is not births.
    feeds_births: bool = False
    # A gain that is an inflow, although a loss could feed it.
    unfed: Piece | None = None


@dataclass(frozen=True)
class Movement:
    """Part of `losses` becomes part of `gains`, `count` members in each gain for one in each loss."""

    losses: tuple[Cell, ...]
    gains: tuple[Cell, ...]
    rate: Product
    count: int = 1


@dataclass(frozen=True)
class Imbalance:
    """A loss, and the gains that come close to it."""

    loss: Cell
    gains: tuple[Cell, ...]
    vanish: bool


@dataclass
class Matching:
    movements: list[Movement] = field(default_factory=list)
    imbalances: list[Imbalance] = field(default_factory=list)
    has_rivals: bool = False
    has_births: bool = False


@dataclass(frozen=True, eq=False)
class Claim:
    """A gain as a share of a loss. An unlikely claim counts only where the shares add up to exactly 1."""

    gain: Cell
    share: Product
    least: float
    size: float
    is_likely: bool


class Matcher:
    def __init__(self, algebra: SignedAlgebra, roles: Roles, reading: Reading) -> None:
        self._algebra, self._values, self._roles, self._reading = algebra, algebra.values, roles, reading
        self._found = Matching()
        # What is not yet accounted for, as a positive rate.
        self._left: dict[Cell, Product] = {}
        self._gains_by_factor: dict[Hashable, list[Cell]] = defaultdict(list)
        self._fed: dict[Cell, list[Cell]] = defaultdict(list)

    def match(self, cells: Sequence[Cell]) -> Matching:
        self._left = {cell: abs(cell.product) for cell in cells}
        for gain in (cell for cell in cells if cell.product.coefficient > 0):
            for factor in self._drivers(gain) or [None]:
                self._gains_by_factor[factor].append(gain)
        losses = self._joint_losses([cell for cell in cells if cell.product.coefficient < 0])
        for joint in losses:
            self._share_out(joint)
        for joint in losses:
            self._pass_on_the_rest(joint)
            self._note_imbalance(joint[0])
        for joint in losses if self._reading.nets_own_gains else ():
            self._net_own_gains(joint[0])
        for cell, rate in self._left.items():
            is_loss = cell.product.coefficient < 0
            self._found.movements.append(Movement((cell,), (), rate) if is_loss else Movement((), (cell,), rate))
        return self._found

    def _driving(self, cell: Cell) -> frozenset[tuple[int, int]]:
        return self._algebra.monomial(driver(cell.product, self._algebra))

    def _drivers(self, cell: Cell) -> set[int]:
        return {key for key, _ in self._driving(cell)}

    def _has_same_variables(self, gain: Cell, loss: Cell) -> bool:
        return gain.ranges == loss.ranges and self._driving(gain) == self._driving(loss)

    def _joint_losses(self, losses: Sequence[Cell]) -> list[tuple[Cell, ...]]:
        """Equal losses act as one, as in `T + V -> I`. The most particular come first: `p*g*I` before `g*I`."""
        equal: dict[Hashable, list[Cell]] = defaultdict(list)
        for loss in losses:
            rate = loss.product.coefficient, self._algebra.monomial(loss.product)
            is_per_head = loss.is_per_head(self._algebra)
            equal[-len(rate[1]), not is_per_head, *rate, frozenset(loss.ranges.items())].append(loss)
        return [tuple(cells) for _, cells in sorted(equal.items(), key=lambda item: item[0][:3])]  # type: ignore[index]

    def _open_gains(self, losses: tuple[Cell, ...]) -> Iterator[Cell]:
        loss, driving = losses[0], self._drivers(losses[0])
        for gain in min((self._gains_by_factor[factor] for factor in driving or [None]), key=len):
            beside = (other for other in losses if other.subject == gain.subject)
            is_elsewhere = all(gain.fixed and gain.piece.subject != other.piece.subject for other in beside)
            is_alongside = loss.ranges.items() <= gain.ranges.items()
            is_open = gain in self._left and gain.piece != self._reading.unfed
            if is_open and is_elsewhere and is_alongside and driving <= self._drivers(gain):
                yield gain

    def _total(self, gain: Cell, loss: Cell) -> Product:
        """What is left of a gain, added up over the indices that the loss lacks."""
        further = {index: positions for index, positions in gain.ranges.items() if index not in loss.ranges}
        rate = self._left[gain]
        if not further:
            return rate
        inner = tuple(factor for factor in rate.factors if not further.keys().isdisjoint(ir.free_indices(factor[0])))
        typed = {index: old.plain for index in further if isinstance(old := gain.piece.back[index], Index)}
        summed = ir.total(renamed(only_if(within(further, {}), Product(factors=inner).expr), typed), typed.values())
        return Product.of(summed) * Product(rate.coefficient, tuple(f for f in rate.factors if f not in inner))

    def _claim(self, gain: Cell, loss: Cell) -> Claim | None:
        share = self._algebra.tidied(self._total(gain, loss) * self._left[loss] ** -1)
        if any(power < 0 and not self._is_sum(base) for base, power in share.factors):
            return None
        # Nor is `b*I` the share b*D of `I/D`.
        divisors = {self._algebra.key(base) for base, power in self._left[loss].factors if power < 0}
        if any(power > 0 and self._algebra.key(base) in divisors for base, power in share.factors):
            return None
        if not loss.is_per_head(self._algebra) and not loss.product.factors and share != Product():
            return None
        if share != Product() and self._roles.is_birth(loss, gain):
            self._found.has_births = True
            if not self._reading.feeds_births:
                return None
        least, size = self._values.likely_extremes(only_if(within(loss.ranges, {}), share.expr))
        has_symbols = len(loss.product.factors) > len(driver(loss.product, self._algebra).factors)
        # Against a bare number, or where it moves with the state, a factor must be known as a share.
        is_bare = not has_symbols and is_linear(loss.product, self._algebra)
        doubtful = share.factors if is_bare else driver(share, self._algebra).factors
        is_likely = all(self._roles.is_share(base) for base, _ in doubtful)
        is_likely &= all(power > 0 for _, power in share.factors) and not self._roles.is_shed(loss, gain, has_symbols)
        return Claim(gain, share, least, size, is_likely)

    def _is_sum(self, expr: ir.Expr) -> bool:
        return len(self._algebra.polynomial(expr)) > 1 and not ir.switch_condition(expr)

    def _share_out(self, losses: tuple[Cell, ...]) -> None:
        claims = [claim for gain in self._open_gains(losses) if (claim := self._claim(gain, losses[0]))]
        ranked = self._ranked(claims, losses[0])
        if not ranked:
            return
        best, chosen = ranked[0]
        equals = (other for merit, other in ranked if merit[:3] == best[:3])
        rivals = [other for other in equals if self._has_active_gain(set(other) - set(chosen))]
        twins = [other[0] for merit, other in ranked if merit == best and len(other) == 1]
        self._found.has_rivals |= bool(rivals)
        if self._reading.prefers_runner_up and rivals:
            chosen = rivals[0]
        elif len(chosen) == 1 and len(twins) > 1 and all(self._is_twin(twin, chosen[0]) for twin in twins):
            self._move(losses, [tuple(twin.gain for twin in twins)])
            return
        self._move(losses, [(claim.gain,) for claim in chosen])

    def _has_active_gain(self, claims: Iterable[Claim]) -> bool:
        return any(self._roles.is_active(claim.gain) for claim in claims)

    def _is_twin(self, one: Claim, other: Claim) -> bool:
        same_rate = not self._algebra.combined([self._left[one.gain], -self._left[other.gain]]).coefficient
        return same_rate and one.gain.ranges == other.gain.ranges

    def _ranked(self, claims: list[Claim], loss: Cell) -> list[tuple[tuple[float, ...], tuple[Claim, ...]]]:
        """The sets of gains that the loss can feed, the best first."""
        claims = sorted(claims, key=lambda claim: -claim.size)
        sets = [tuple(claims), tuple(claim for claim in claims if claim.is_likely and claim.size <= 1 + ROUNDING)]
        if len(claims) > MOST_RIVALS:
            sets += [tuple(claim for claim in claims if self._roles.is_active(claim.gain))]
            sets += [(claim,) for claim in claims]
        else:
            sets += [some for size in range(1, len(claims)) for some in itertools.combinations(claims, size)]
        rated = [(merit, some) for some in dict.fromkeys(sets) if some and (merit := self._merit(some, loss))]
        return sorted(rated, key=lambda pair: pair[0], reverse=True)

    def _merit(self, claims: tuple[Claim, ...], loss: Cell) -> tuple[float, ...] | None:
        least, most = sum(claim.least for claim in claims), sum(claim.size for claim in claims)
        if least > 1 + ROUNDING:
            return None
        may_be_exact = not most < 1 - ROUNDING
        is_exact = may_be_exact and not self._algebra.combined([Product(), *(-c.share for c in claims)]).coefficient
        fill = 1.0 if is_exact else most
        if not is_exact:
            is_plausible = all(claim.is_likely for claim in claims) and self._fits(claims, loss)
            takes_all = sum(claim.share.coefficient for claim in claims if not claim.share.factors) >= 1
            if not is_plausible or takes_all:
                return None
        kin = sum(claim.size for claim in claims if self._roles.are_kin(loss, claim.gain))
        active = sum(claim.size for claim in claims if self._roles.is_active(claim.gain))
        is_counted_only = is_exact and not self._has_active_gain(claims)
        is_lost_infection = is_counted_only and not is_linear(loss.product, self._algebra)
        merits = (min(kin, 1), not is_lost_infection, is_exact, min(fill, 1), active, len(claims))
        return tuple(round(merit, MERIT_DIGITS) for merit in merits)

    def _fits(self, claims: tuple[Claim, ...], loss: Cell) -> bool:
        if sum(claim.size for claim in claims) <= 1 + ROUNDING:
            return True
        shares = Op("+", tuple(claim.share.expr for claim in claims))
        return self._values.likely_extremes(only_if(within(loss.ranges, {}), shares))[1] <= 1 + ROUNDING

    def _move(self, losses: tuple[Cell, ...], targets: Sequence[tuple[Cell, ...]]) -> None:
        """Each target takes all that it still needs."""
        taken = [-self._total(gains[0], losses[0]) for gains in targets]
        for gains in targets:
            self._found.movements.append(Movement(losses, gains, self._left[gains[0]]))
            self._fed[losses[0]] += gains[:1]
            self._settle(gains, Product(Fraction(0)))
        self._settle(losses, self._algebra.combined([self._left[losses[0]], *taken]))

    def _settle(self, cells: Sequence[Cell], rest: Product) -> None:
        for cell in cells:
            if rest.coefficient:
                self._left[cell] = rest
            else:
                del self._left[cell]

    def _pass_on_the_rest(self, losses: tuple[Cell, ...]) -> None:
        """Match a loss with the one gain of the same variables that is too large for it, or has other symbols."""
        loss = losses[0]
        if loss not in self._left or not loss.is_per_head(self._algebra):
            return
        gains = [gain for gain in self._open_gains(losses) if self._has_same_variables(gain, loss)]
        gains = [gain for gain in gains if self._roles.is_active(gain)] or gains
        if len(gains) != 1:
            return
        gain, rest = gains[0], self._left[loss]
        share = self._algebra.tidied(self._left[gain] * rest**-1)
        low, high = self._values.extremes(share.expr)
        is_infection = not is_linear(loss.product, self._algebra)
        has_symbols = len(rest.factors) > len(driver(rest, self._algebra).factors)
        is_multiple = not share.factors and share.coefficient.denominator == 1 and 1 < high <= LARGEST_COUNT
        if is_multiple and (has_symbols or is_infection) and not self._fed[loss]:
            self._found.movements.append(Movement(losses, (gain,), rest, int(share.coefficient)))
            self._settle((*losses, gain), Product(Fraction(0)))
        elif is_infection and high <= 1:
            self._move(losses, [(gain,)])
        elif low > 1 and self._is_slight_excess(gain, loss) and (is_infection or not share.factors):
            self._found.movements.append(Movement(losses, (gain,), rest))
            self._found.imbalances.append(Imbalance(loss, (*self._fed[loss], gain), vanish=False))
            self._settle((gain,), self._algebra.combined([self._left[gain], -rest]))
            self._settle(losses, Product(Fraction(0)))

    def _net_own_gains(self, loss: Cell) -> None:
        if not loss.is_per_head(self._algebra):
            return
        for gain in self._gains_by_factor[next(iter(self._drivers(loss)), None)]:
            is_beside = gain.subject == loss.subject and self._has_same_variables(gain, loss)
            if is_beside and gain in self._left and loss in self._left:
                claim = self._claim(gain, loss)
                if claim and claim.is_likely and claim.size <= 1:
                    self._settle((loss,), self._algebra.combined([self._left[loss], -self._left[gain]]))
                    del self._left[gain]

    def _share_of(self, rate: Product, loss: Cell) -> tuple[float, float]:
        return self._values.extremes(self._algebra.tidied(rate * abs(loss.product) ** -1).expr)

    def _is_slight_excess(self, gain: Cell, loss: Cell) -> bool:
        excess = self._algebra.combined([self._left[gain], -self._left[loss]])
        is_shed = self._roles.is_shed(loss, gain, has_symbols=False) and is_linear(loss.product, self._algebra)
        return not is_shed and 1 + self._share_of(excess, loss)[1] <= 1 / NEARLY

    def _note_imbalance(self, loss: Cell) -> None:
        """A linear loss that exceeds its gains is death, and `p*loss` is meant. Other small remainders are slips."""
        gains = self._fed[loss]
        if not gains or loss not in self._left or is_linear(loss.product, self._algebra):
            return
        symbols = self._algebra.monomial(loss.product)
        if any(symbols < self._algebra.monomial(gain.product) for gain in gains):
            return
        low, high = self._share_of(self._left[loss], loss)
        if low > ROUNDING and high <= 1 - NEARLY:
            self._found.imbalances.append(Imbalance(loss, tuple(gains), vanish=True))
