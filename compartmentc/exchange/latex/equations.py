"""The equations of one printed system, once nothing in its displays is found to be lost or out of reach."""

import itertools
import re
from typing import NamedTuple

from compartmentc.exchange.latex.commands import GROUPS_HINT, OPERATORS, RELATIONS
from compartmentc.exchange.latex.derivatives import Derivative, has_mark, is_sum_of_derivatives
from compartmentc.exchange.latex.displays import words_to
from compartmentc.exchange.latex.doubts import Doubt, Reading, RefusalError
from compartmentc.exchange.latex.factors import TOTAL, Name, lone_name, only_product, whole_name
from compartmentc.exchange.latex.manuscript import Manuscript
from compartmentc.exchange.latex.statements import Signs, Statement, parsed, refuse_faults
from compartmentc.exchange.latex.systems import AT_ONCE, ONE_PASSAGE, PrintedSystem

RUNS_OVER = re.compile(r"(?:[^.]{0,20} )?(?:runs?|ranges?) over\b")


class SoundEquation(NamedTuple):
    left: Derivative
    right: Signs
    statement: Statement


def sound_equations(manuscript: Manuscript, system: PrintedSystem, doubts: list[Doubt]) -> dict[Name, SoundEquation]:
    found: dict[Name, SoundEquation] = {}
    for equation in system.equations:
        if isinstance(left := equation.left, RefusalError):
            raise left
        name, statement = left.subject, equation.statement
        if name in found:
            message = f"{name} already has an equation on line {found[name].statement.first.line}"
            raise RefusalError(statement.first, message, "if this is a second system, give it a display of its own")
        if left.time and any(each.left.time not in (None, left.time) for each in found.values()):
            raise RefusalError(statement.first, "the equations are derivatives by more than one variable")
        if name.base == TOTAL.base and (_is_sum_of_others(name, system, manuscript) or _adds_others(statement)):
            doubts.append(Doubt(Reading.DEFINED, statement.first, str(name)))
        else:
            found[name] = SoundEquation(left, _right_side(statement, doubts), statement)
    stated = {equation.statement for equation in system.equations}
    for display in system.displays:
        # What comes before the first equation is a label.
        for statement in itertools.dropwhile(lambda each: each not in stated, manuscript.statements[display]):
            _refuse_fragment(statement)
    if not found:
        raise RefusalError(system.equations[0].statement.first, "this equation only adds up others")
    _refuse_family(manuscript, system)
    return found


def _is_sum_of_others(name: Name, system: PrintedSystem, manuscript: Manuscript) -> bool:
    allowed = {"t", *(other.base for other in system.subjects if other != name)}
    values = (each.value for each in manuscript.definitions.get(name, ()))
    return any(
        {sign for sign in signs if sign.type in ("LETTER", "WORD")} <= allowed for signs in values if "+" in signs
    )


def _adds_others(statement: Statement) -> bool:
    return len(statement.sides) == 2 and is_sum_of_derivatives(parsed(statement.sides[1], statement))


def _only_names(side: Signs, statement: Statement) -> bool:
    """As `f(S, I)` and `dS/dt + dI/dt` do, beside a side that has the formula."""
    tree = parsed(side, statement)
    whole = whole_name(only_product(tree))
    return bool(whole and whole.arguments and all(map(lone_name, whole.arguments))) or is_sum_of_derivatives(tree)


def _right_side(statement: Statement, doubts: list[Doubt]) -> Signs:
    rest, sides = statement.rest, statement.sides[1:]
    refuse_faults(rest)
    is_remark = all(sign.type in ("TEXT", "COMMA", "STOP", "WORD") for sign in rest)
    if not (is_remark or rest[0].startswith("for") or rest[0].type == "COMPARE"):
        raise RefusalError(rest[0], "the equation ends here, but mathematics follows")
    if "∂" in statement.sides[0] and (laplacian := next((sign for sign in sides[-1] if sign == "Delta"), None)):
        raise RefusalError(laplacian, "a model of ordinary differential equations has no derivative in space")
    if len(sides) > 1:
        sides = [side for side in sides if not _only_names(side, statement)] or sides
    if len(sides) > 1:
        if second := next((side for side in sides[:-1] if has_mark(side)), None):
            raise RefusalError(second[-1], "two equations run together here", "put \\\\ between them")
        doubts.append(Doubt(Reading.CHAIN, statement.first))
    return max(sides, key=len)


def _refuse_fragment(statement: Statement) -> None:
    """A row without a relation may be part of the equation above."""
    if len(statement.sides) > 1 or any(sign.type in RELATIONS for sign in statement.rest):
        return
    refuse_faults(statement.signs)
    if any(sign.type in (*OPERATORS, "GREEK", "LETTER") for sign in statement.signs):
        hint = "to go on with the line above, begin with +, - or \\times"
        raise RefusalError(statement.first, "this is neither an equation nor the rest of one", hint)


def _refuse_family(manuscript: Manuscript, system: PrintedSystem) -> None:
    """`i = 1, 2`, beside an equation for S_i."""
    labels = {part for name in system.subjects for part in (*name.sub.split("_"), name.sup)} - {"t"}
    indices = [
        statement.first
        for display, statements in manuscript.statements.items()
        for statement in statements
        if len(statement.sides[0]) == 1 and statement.first in labels and _is_index(statement, manuscript, system)
    ]
    if indices:
        message = f"these equations are a family, one for each {indices[0]}"
        raise RefusalError(indices[0], message, f"write each out, or {GROUPS_HINT}")


def _is_index(statement: Statement, manuscript: Manuscript, system: PrintedSystem) -> bool:
    text, display = manuscript.text, statement.display
    has_range = any(sign.type in ("COMMA", "RELATION") for sign in statement.rest[:1])
    is_called_one = not statement.rest and RUNS_OVER.match(text, display.end)
    near = 3 * AT_ONCE if has_range else ONE_PASSAGE
    return (
        bool(statement.first.islower() and (has_range or is_called_one))
        and words_to(text, display, system.displays) <= near
    )
