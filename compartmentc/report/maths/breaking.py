"""Long formulas broken into lines."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from compartmentc.report.maths import tree
from compartmentc.report.maths.flat import width
from compartmentc.report.maths.tree import DOT, THIN, Atom, Fence, Grid, Math, Ratio, Root, Script, joined, numeral, row

TIMES = Atom("sign", "×")
HALF = row(numeral(1), Atom("mark", "/"), numeral(2))


@dataclass(frozen=True)
class _Piece:
    node: Math
    # How ill a break before it reads, or None where there can be none.
    penalty: float | None = None
    # 1 for a bracket that opens, and -1 for one that closes.
    nesting: int = 0


def lines(node: Math, room: float) -> list[Math]:
    """Lines of about `room` ems at most, broken before a sign where that can be, and outside brackets."""
    found, pieces = [], list(_pieces(node, room - 2, 0))
    while pieces:
        end = _end_of_line(pieces, room)
        line, pieces = _bracketed(pieces[:end]), pieces[end:]
        found.append(row(*line))
        if pieces and pieces[0].node in (THIN, DOT):
            pieces = pieces[1:] if line[-1] == Atom("mark", ",") else [_Piece(TIMES), *pieces[1:]]
    return found


def _bracketed(pieces: list[_Piece]) -> list[Math]:
    """With each bracket a fence again, so that it grows with what stands beside it on its line."""
    nodes: list[Math] = []
    openings: list[int] = []
    for piece in pieces:
        first = openings.pop() if piece.nesting < 0 and openings else None
        if first is not None and isinstance(left := nodes[first], Atom) and isinstance(piece.node, Atom):
            nodes[first:] = [Fence(row(*nodes[first + 1 :]), left.text, piece.node.text)]
            continue
        if piece.nesting < 0 and isinstance(piece.node, Atom) and nodes and tree.is_tall(nodes[-1]):
            nodes[-1] = Fence(nodes[-1], "", piece.node.text)
            continue
        if piece.nesting > 0:
            openings.append(len(nodes))
        nodes.append(piece.node)
    for first in reversed(openings):
        if isinstance(left := nodes[first], Atom) and any(map(tree.is_tall, nodes[first + 1 : first + 2])):
            nodes[first : first + 2] = [Fence(nodes[first + 1], left.text, "")]
    return nodes


def _end_of_line(pieces: list[_Piece], room: float) -> int:
    used, best, lowest = 0.0, None, float("inf")
    for at, piece in enumerate(pieces):
        if at and piece.penalty is not None and (cost := piece.penalty + 3 * (1 - used / room)) <= lowest:
            best, lowest = at, cost
        used += width(piece.node)
        if used > room and best:
            return best
    return len(pieces)


def _pieces(node: Math, room: float, depth: int) -> Iterator[_Piece]:
    for before, item in itertools.pairwise((None, *tree.parts(node))):
        assert item
        if isinstance(before, Script) and before.base == tree.SIGMA:
            # The space after a summation sign is no product.
            yield _Piece(item)
        elif isinstance(item, Atom):
            penalties = {"relation": depth - 2.0, "sign": depth, "space": depth + 1.5, "text": depth + 1.0}
            yield _Piece(item, penalties.get("space" if item == DOT else item.kind))
        elif width(item) > room:
            yield from _opened(item, room, depth)
        else:
            yield _Piece(item)


def _opened(node: Math, room: float, depth: int) -> Iterator[_Piece]:
    """A part that is too wide for one line, in a form that can be broken."""
    match node:
        case Ratio(above, below) if width(below) < 0.6 * room:
            yield from _pieces(row(Ratio(numeral(1), below), THIN, Fence(above, "[", "]")), room, depth)
        case Ratio(above, below):
            yield from _pieces(Fence(above, "[", "]"), room, depth)
            yield _Piece(Atom("sign", "/"), depth - 1.0)
            yield from _pieces(Fence(below, "[", "]"), room, depth)
        case Root(body):
            yield from _opened(Script(Fence(body), high=HALF), room, depth)
        case Script(Fence() as base, low, high):
            *inside, closing = _opened(base, room, depth)
            yield from (*inside, _Piece(Script(closing.node, low, high), nesting=closing.nesting))
        case Fence(body, left, right) if not isinstance(body, Grid):
            yield _Piece(Atom("mark", left), nesting=1)
            yield from _pieces(body, room, depth + 1)
            yield _Piece(Atom("mark", right), nesting=-1)
        case Fence(Grid(rows, "left")):
            cases = (joined(Atom("text", " "), cells) for cells in rows)
            yield from _opened(Fence(joined(Atom("text", "; "), cases)), room, depth)
        case _:
            yield _Piece(node)
