"""What `steps` and `linear` mean: a function of time that is a straight line between the times of its table.

Before the first time the first value holds, and after the last time the last. At a time itself, the new piece holds.
"""

import functools
import itertools
from dataclasses import dataclass

from compartmentc.ir import TIME, ZERO, Expr, Op, expr as ir


@dataclass(frozen=True)
class Piece:
    """It holds up to `end`, where None is no limit. It has the value `level` at the time `origin`."""

    end: Expr | None
    origin: Expr
    level: Expr
    slope: Expr = ZERO

    @functools.cached_property
    def value(self) -> Expr:
        return ir.add(self.level, ir.multiply(self.slope, ir.subtract(TIME, self.origin)))


def times_of(table: Op) -> tuple[Expr, ...]:
    return table.args[::2]


def values_of(table: Op) -> tuple[Expr, ...]:
    return table.args[1::2]


def entries_of(table: Op) -> list[tuple[Expr, Expr]]:
    """Pairs of a time and a value."""
    return list(zip(times_of(table), values_of(table), strict=True))


@functools.lru_cache(maxsize=256)
def pieces_of(table: Op) -> tuple[Piece, ...]:
    """One more than the table has times."""
    entries = entries_of(table)
    (first_time, first_value), (last_time, last_value) = entries[0], entries[-1]
    pieces = [Piece(first_time, first_time, first_value)]
    for (start, old), (end, new) in itertools.pairwise(entries):
        slope = ir.divide(ir.subtract(new, old), ir.subtract(end, start)) if table.op == "linear" else ZERO
        pieces.append(Piece(end, start, old, slope))
    return (*pieces, Piece(None, last_time, last_value))


def cases_of(choice: Op) -> tuple[list[tuple[Expr, Expr]], Expr]:
    """A table or a chain of `if`s as pairs of a condition and a value, of which the first that holds counts, and the
    value where none does."""
    cases: list[tuple[Expr, Expr]] = []
    last: Expr = choice
    if choice.op in ir.TABLES:
        pairs = itertools.pairwise(pieces_of(choice))
        cases = [(Op("<", (TIME, old.end)), old.value) for old, new in pairs if old.end and old.value != new.value]
        last = values_of(choice)[-1]
    while isinstance(last, Op) and last.op == "if":
        condition, then, last = last.args
        cases.append((condition, then))
    return cases, last


def as_conditions(table: Op) -> Expr:
    """As a sum of pieces, each of which is 0 outside its own times."""
    first, *inner, last = pieces_of(table)
    reached = [Op(">=", (TIME, time)) for time in times_of(table)]
    terms = [ir.choose(reached[0], ZERO, first.value), ir.choose(reached[-1], last.value, ZERO)]
    for piece, (has_started, has_ended) in zip(inner, itertools.pairwise(reached), strict=True):
        terms.append(ir.choose(Op("and", (has_started, Op("not", (has_ended,)))), piece.value, ZERO))
    return ir.add(*terms)


def as_steps(table: Op) -> Expr:
    """In terms of `steps` alone. Unlike a sum of conditions, this and its derivatives stay tables."""

    def steps(part: str) -> Op:
        entries = ((piece.origin, getattr(piece, part)) for piece in pieces_of(table))
        return Op("steps", tuple(itertools.chain(*entries)))

    return ir.add(steps("level"), ir.multiply(steps("slope"), ir.subtract(TIME, steps("origin"))))
