"""Gains that the rest of the equations show to be losses without their minus sign."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from compartmentc.ir import expr as ir
from compartmentc.ir.algebra import Algebra, Monomial
from compartmentc.language.equations.matching import Matching, Movement
from compartmentc.language.equations.pieces import Cell, driver, is_linear, symbols_of
from compartmentc.language.equations.roles import Roles

# So many others must lose a term per head before it looks like the deaths of all.
FELLOWS = 2
MOST_ALIKE = 50


def lost_minuses(matching: Matching, roles: Roles, algebra: Algebra) -> Iterator[tuple[Cell, list[Cell]]]:
    """Each such gain, with the gains that it would feed or else with the like losses of other compartments."""
    losses = [loss for one in matching.movements for loss in one.losses]
    moved = {cell.subject.name for one in matching.movements if one.losses and one.gains for cell in one.gains}
    alike: dict[Monomial, list[Movement]] = defaultdict(list)
    for inflow in (one for one in matching.movements if not one.losses):
        alike[algebra.monomial(driver(inflow.rate, algebra))].append(inflow)
    for inflows in (some for some in alike.values() if len(some) <= MOST_ALIKE):
        own = [one for one in inflows if one.gains[0].is_per_head(algebra)]
        # In S*I both S and I are factors. The source is likelier the one with fewer ways out.
        own.sort(key=lambda one: sum(loss.subject == one.gains[0].subject for loss in losses))
        for inflow in own:
            gain, fed = inflow.gains[0], _fed_by(inflow, inflows, algebra)
            is_linked = (
                gain.subject.name in moved if is_linear(gain.product, algebra) else any(map(roles.is_active, fed))
            )
            if others := fed if fed and is_linked else _dying_alike(gain, losses, algebra):
                yield gain, others
                break


def _fed_by(inflow: Movement, inflows: Sequence[Movement], algebra: Algebra) -> list[Cell]:
    """The gains elsewhere that are all of it, or whole terms of it."""
    others = [one for one in inflows if one.gains[0].subject != inflow.gains[0].subject]
    terms = algebra.polynomial(inflow.rate.expr).items()
    for some in [others, *([one] for one in others)] if others else []:
        if algebra.polynomial(ir.add(*(one.rate.expr for one in some))).items() <= terms:
            return [one.gains[0] for one in some]
    return []


def _dying_alike(gain: Cell, losses: Sequence[Cell], algebra: Algebra) -> list[Cell]:
    symbols = symbols_of(gain.product, algebra)
    if not symbols or not is_linear(gain.product, algebra):
        return []
    same = (loss for loss in losses if symbols_of(loss.product, algebra) == symbols)
    dying = {loss.subject.name: loss for loss in same if is_linear(loss.product, algebra) and loss.is_per_head(algebra)}
    return list(dying.values()) if len(dying) >= FELLOWS and gain.subject.name not in dying else []
