"""Which parts of a rate are a flow the other way, and which only lessen it.

`(beta*S/N - gamma)*I` from S to I is an infection and a recovery, while `a*(1 - N/K)*I` and `(k1 - k2)*I` are one flow
each. The rules look at the multiplied-out rate, so equal spellings get equal flows. The ODEs never change.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from compartmentc.ir import Expr, Flow, System, expr as ir
from compartmentc.ir.facts import Signs
from compartmentc.ir.guesses import seems_to_vanish_with
from compartmentc.ir.monomials import Expansion, Monomial, sum_of


def turned(flow: Flow, rate: Expr | None = None) -> Flow:
    """The arrow the other way: with the same effect, or at another rate."""
    return replace(flow, sources=flow.targets, targets=flow.sources, rate=rate or ir.negate(flow.rate))


class NetRates:
    """With `opens_all`, every minus part that could be a flow the other way is one, as `(beta - gamma)*I` may need."""

    def __init__(self, system: System, opens_all: bool = False) -> None:
        self._system, self._opens_all = system, opens_all
        self.expansion, self._signs = Expansion(system), Signs(system.lets)

    def has_minus(self, flow: Flow) -> bool:
        if self._signs.premises(flow.rate) is not None:
            return False
        return any(monomial.sign < 0 for monomial in self.expansion.monomials(flow.rate))

    def has_plain_sign(self, rate: Expr) -> bool:
        """Whether each minus lies within a coefficient, as in (1 - p)*k*E."""
        sums = (node for node in ir.walk(*self._system.with_lets(rate)) if ir.is_op(node, "+"))
        terms = (term for node in sums if self.expansion.has_state(node) for term in ir.children(node))
        return all(monomial.sign > 0 for term in terms for monomial in self.expansion.monomials(term))

    def _needs(self, rate: Expr, flow: Flow, direction: int) -> bool:
        """Whether the rate vanishes with each compartment that the flow fills (1) or empties (-1)."""
        ends = (end for end, change in flow.changes.items() if change * direction > 0)
        return all(seems_to_vanish_with(rate, end, self._system) for end in ends)

    def could_run_backwards(self, rate: Expr, flow: Flow) -> bool:
        """Whether a negative rate is a sound flow from the targets, and not a transfer with a faulty coefficient."""
        is_transfer = len({change > 0 for change in flow.changes.values()}) == 2
        return self._needs(rate, flow, 1) and not (is_transfer and self._needs(rate, flow, -1))

    def has_one_shape(self, flow: Flow) -> bool:
        shapes = [self.expansion.shape(monomial) for monomial in self.expansion.monomials(flow.rate)]
        return all(shape == shapes[0] for shape in shapes)

    def without_strays(self, flows: Iterable[Flow]) -> list[Flow]:
        """With each flow that makes no sense alone, such as `x -> at a*y*v`, taken off those that it lessens."""
        kept = dict(enumerate(flows))
        for at in list(kept):
            if at not in kept or (stray := self._as_minus_part(kept[at])) is None:
                continue
            parts = self.expansion.monomials(stray.rate)
            parallel = (other for other, host in kept.items() if other != at and _is_parallel(host, stray))
            if hosts := [other for other in parallel if self._lessens(parts, kept[other])]:
                first, *rest = (other for other in hosts if kept[other].name == kept[hosts[0]].name)
                rate = ir.add(kept[first].rate, *(kept.pop(other).rate for other in rest), stray.rate)
                kept[first] = replace(kept[first], rate=rate)
                del kept[at]
        return list(kept.values())

    def _as_minus_part(self, flow: Flow) -> Flow | None:
        """The flow written with a negative rate, if it has one or if it goes on when its source is empty."""
        if self.has_minus(flow) and all(monomial.sign < 0 for monomial in self.expansion.monomials(flow.rate)):
            return flow
        if self._needs(flow.rate, flow, -1) or not self.expansion.has_state(flow.rate):
            return None
        return turned(flow)

    def _lessens(self, parts: Sequence[Monomial], host: Flow) -> bool:
        gains = [monomial for monomial in self.expansion.monomials(host.rate) if monomial.sign > 0]
        return all(any(self._fits(part, gain) for gain in gains) for part in parts if part.sign < 0)

    def _fits(self, loss: Monomial, gain: Monomial) -> bool:
        """Whether the loss needs all that the gain does. A constant gain is no such match for every loss."""
        shape = self.expansion.shape
        if shape(loss) and not shape(gain):
            return self._is_share_of(loss, gain)
        return shape(gain) <= shape(loss)

    def _is_share_of(self, part: Monomial, whole: Monomial) -> bool:
        """As p*b*I and b*I*N/K are of b*I."""
        shape, coefficient = self.expansion.shape, self.expansion.coefficient
        has_more = len(part.above) + len(part.below) > len(whole.above) + len(whole.below)
        is_multiple = shape(whole) <= shape(part) and coefficient(whole) <= coefficient(part)
        return has_more and is_multiple and (bool(coefficient(whole)) or shape(whole) != shape(part))

    def directed(self, flow: Flow) -> list[Flow]:
        """The flow, or its parts that run each way."""
        if not self.has_minus(flow):
            return [flow]
        monomials = self.expansion.monomials(flow.rate)
        backward = [each for each in monomials if each.sign < 0 and self._is_backward(each, monomials, flow)]
        forward = [each for each in monomials if each not in backward]
        nets = [] if self.has_plain_sign(flow.rate) else self._nets_per_head(forward, flow)
        rest = [each for each in forward if not any(each in net for net in nets)]
        parts = [part for part in (rest, *nets) if part]
        if len(parts) == 1 and not backward:
            return [flow]
        found = [replace(flow, rate=self._as_written(part, flow)) for part in parts]
        return found + [turned(flow, self._as_written([-each], flow)) for each in backward]

    def _is_backward(self, loss: Monomial, monomials: Sequence[Monomial], flow: Flow) -> bool:
        gains = [each for each in monomials if each.sign > 0]
        if not self._needs(loss.size, flow, 1) or any(self._is_share_of(loss, gain) for gain in gains):
            return False
        if self._opens_all or not gains:
            return True
        if any(change < 0 for change in flow.changes.values()) and self._needs(loss.size, flow, -1):
            return False
        return not any(self._fits(loss, gain) and self._are_alike(loss, gain, monomials) for gain in gains)

    def _are_alike(self, loss: Monomial, gain: Monomial, monomials: Sequence[Monomial]) -> bool:
        """In (k1 - k2)*x*(1 - x) both are crowded, while in beta*x*(1 - x) - gamma*x only one is."""
        shape = self.expansion.shape

        def is_crowded(whole: Monomial) -> bool:
            return any(self._is_share_of(each, whole) and shape(each) != shape(whole) for each in monomials)

        return shape(loss) != shape(gain) or is_crowded(loss) == is_crowded(gain)

    def _nets_per_head(self, monomials: list[Monomial], flow: Flow) -> list[list[Monomial]]:
        """Parts such as (b - mu)*I, whose direction the values decide. They stand apart from the rest of a rate."""
        shape = self.expansion.shape
        nets: list[list[Monomial]] = []
        for loss in monomials:
            if loss.sign > 0 or any(loss in net for net in nets) or not self.could_run_backwards(loss.size, flow):
                continue
            alike = [each for each in monomials if shape(each) == shape(loss)]
            is_difference = not any(each.sign > 0 and self._is_share_of(loss, each) for each in monomials)
            is_lessened = any(each.sign < 0 and shape(each) > shape(loss) for each in monomials)
            lessens = any(each.sign > 0 and shape(each) < shape(loss) for each in monomials)
            if is_difference and any(each.sign > 0 for each in alike) and not is_lessened and not lessens:
                nets.append(alike)
        return nets

    def _as_written(self, monomials: Sequence[Monomial], flow: Flow) -> Expr:
        """Their sum, in the rate's own words for each of its terms that they hold in full."""
        left, terms = list(monomials), []
        for term in ir.operands(flow.rate, "+"):
            for written in (term, ir.negate(term)):
                own = self.expansion.monomials(written)
                if own and all(left.count(each) >= own.count(each) for each in own):
                    terms.append(written)
                    for each in own:
                        left.remove(each)
                    break
        return ir.add(*terms, *([sum_of(left)] if left else []))

    def has_room_factor(self, flow: Flow) -> bool:
        """Whether the rate has a factor such as 1 - x, for the room that is left in a compartment that it fills."""
        if not self.has_minus(flow):
            return False
        monomials, shape = self.expansion.monomials(flow.rate), self.expansion.shape
        targets = {term.compartment.name for term in flow.targets}
        for loss in (each for each in monomials if each.sign < 0):
            for gain in (each for each in monomials if each.sign > 0 and shape(each) < shape(loss)):
                if targets & self._system.needed_by(*(shape(loss) - shape(gain))):
                    return True
        return False


def _is_parallel(one: Flow, other: Flow) -> bool:
    return one.changes == other.changes and set(one.indices) == set(other.indices)
