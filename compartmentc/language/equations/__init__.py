"""Equations to flows.

Each typed term is multiplied out into losses and gains, the losses are matched with the gains that they feed, and
what is left enters or leaves the model. Every step is exact, so a doubtful match can change the arrows but never the
ODEs.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from compartmentc.diagnostics import Diagnostic
from compartmentc.ir import Equation, Flow, System, expr as ir
from compartmentc.ir.indices import renamed, renamed_ref
from compartmentc.ir.text import expr_text
from compartmentc.language import catalogue
from compartmentc.language.equations.assembly import flows_of
from compartmentc.language.equations.brackets import Openings, differences_in, netted
from compartmentc.language.equations.expansion import Brackets
from compartmentc.language.equations.lost_minus import lost_minuses
from compartmentc.language.equations.matching import Imbalance, Matcher, Matching, Reading
from compartmentc.language.equations.pieces import Cell, Typed, cells_of, is_linear, pieces_of
from compartmentc.language.equations.roles import Roles
from compartmentc.language.equations.signs import SignedAlgebra

MOST_OTHER_READINGS = 6
# Brackets within brackets are opened one level at a time.
MOST_OPENINGS = 6


def with_equations(system: System, equations: Sequence[Equation]) -> System:
    recovery = _Recovery(system, equations)
    matching = recovery.likeliest()
    readings = [recovery.flows(matching)]
    for reading in itertools.islice(recovery.other_readings(matching), MOST_OTHER_READINGS):
        other = recovery.flows(recovery.match(reading))
        if all(set(other) != set(known) for known in readings):
            readings.append(other)
    return replace(
        system,
        flows=readings[0],
        alternative_flows=tuple(readings[1:]),
        indices=tuple(dict.fromkeys([*system.indices, *_indices(readings)])),
        from_equations=True,
        warnings=(*system.warnings, *_warnings(matching.imbalances, system), *recovery.sign_slips(matching)),
    )


class _Recovery:
    def __init__(self, system: System, equations: Sequence[Equation]) -> None:
        self._system, self._equations = system, equations
        self._algebra = SignedAlgebra(system)
        self._terms = [Typed(each, term) for each in equations for term in ir.operands(each.change, "+")]
        self._cut(Brackets(differences_in(equations, self._algebra)))
        # The terms with a bracket whose parts the model needs as flows of their own.
        self._kept_apart: set[Typed] = set()

    def _cut(self, brackets: Brackets) -> None:
        self._brackets, self._pieces = brackets, pieces_of(self._terms, brackets, self._algebra)
        self._cells = cells_of(self._pieces, self._algebra)
        self._roles = Roles(self._equations, self._pieces, self._algebra)

    def match(self, reading: Reading) -> Matching:
        return Matcher(self._algebra, self._roles, reading).match(self._cells)

    def flows(self, matching: Matching) -> tuple[Flow, ...]:
        by_term = flows_of(matching.movements, self._cells, self._algebra)
        return (*self._system.flows, *netted(by_term, self._kept_apart, self._algebra))

    def sign_slips(self, matching: Matching) -> Iterator[Diagnostic]:
        for gain, others in lost_minuses(matching, self._roles, self._algebra):
            are_gains = others[0].product.coefficient > 0
            told = " and ".join(_told(other, "gains" if are_gains else "loses", self._system) for other in others[:2])
            message = f"{_told(gain, 'gains', self._system)}, {'and' if are_gains else 'but'} {told}"
            message += ", with no loss to feed them" if are_gains else ""
            hint = f"if this is a loss of {gain.subject.name}, its minus sign is missing"
            yield catalogue.LOST_MINUS.at(gain.piece.typed.equation.span, message, hint)

    def other_readings(self, matching: Matching) -> Iterator[Reading]:
        if matching.has_rivals:
            yield Reading(prefers_runner_up=True)
        if matching.has_births:
            yield Reading(feeds_births=True)
        inflows = (one.gains[0] for one in matching.movements if not one.losses)
        if any(self._algebra.state_in(gain.product.expr) == {gain.subject.name} for gain in inflows):
            yield Reading(nets_own_gains=True)
        # `0.1*I` gained from `0.3*I` lost may be births beside deaths, unless the rest is a death rate seen elsewhere.
        rests = {one.losses[0]: one.rate for one in matching.movements if not one.gains}
        seen = Counter(rest.coefficient for rest in rests.values() if len(rest.factors) == 1)
        gains = Counter(one.gains[0].subject.name for one in matching.movements if one.gains)
        for transfer in (one for one in matching.movements if one.gains and one.losses):
            rest, gain = rests.get(transfer.losses[0]), transfer.gains[0]
            is_numeric = rest and len(rest.factors) == 1 and is_linear(rest, self._algebra)
            if rest and is_numeric and seen[rest.coefficient] == 1 and gains[gain.subject.name] > 1:
                yield Reading(unfed=gain.piece)

    def likeliest(self) -> Matching:
        """A bracket is one rate, unless another equation has a part of it or the model cannot do without its parts."""
        matching = self.match(Reading())
        for _ in range(MOST_OPENINGS):
            openings = Openings(matching, self._cells, self._algebra)
            needed, opened = openings.needed(), self._brackets.opened
            if not (keys := openings.shared() | set(needed.values())) - opened:
                break
            self._kept_apart |= set(needed)
            self._cut(replace(self._brackets, opened=opened | keys))
            matching = self.match(Reading())
        return matching


def _indices(readings: Sequence[Sequence[Flow]]) -> Iterator[ir.Index]:
    for flow in (flow for flows in readings for flow in flows):
        yield from flow.indices
        yield from ir.bound_indices(flow.rate)


def _told(cell: Cell, verb: str, system: System) -> str:
    piece = cell.piece
    rate = expr_text(renamed(abs(piece.product).expr, piece.back), system)
    return f"{expr_text(renamed_ref(piece.subject, piece.back), system)} {verb} {rate}"


def _warnings(imbalances: Sequence[Imbalance], system: System) -> Iterator[Diagnostic]:
    for imbalance in imbalances:
        gains = " and ".join(_told(gain, "gains", system) for gain in imbalance.gains)
        outcome = "vanish" if imbalance.vanish else "appear"
        message = f"{_told(imbalance.loss, 'loses', system)}, but {gains}, so people {outcome}"
        hint = "if they are one flow, give both the same coefficient"
        yield catalogue.UNBALANCED.at(imbalance.loss.piece.typed.equation.span, message, hint)
