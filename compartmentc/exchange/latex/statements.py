"""A display cut into statements, with broken lines joined, and each side parsed when it is needed."""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from lark import Lark, Token, UnexpectedToken
from lark.lexer import Lexer

from compartmentc.exchange.latex.commands import DEPTH, GAPS, OPERATORS, RELATIONS, levels_of
from compartmentc.exchange.latex.displays import Display
from compartmentc.exchange.latex.doubts import Doubt, Reading, RefusalError
from compartmentc.exchange.latex.numerals import with_numbers
from compartmentc.exchange.latex.signs import BAD, bad, signs_of
from compartmentc.files import bundled
from compartmentc.language import limits
from compartmentc.language.source import Node

Signs = list[Token]
PARTINGS = ("COMMA", "STOP", "TEXT")
UNSEEN = (*GAPS, "SUM_BEGINS", "SUM_ENDS")
TAG = re.compile(r"\( ?(\d[\d.]*( ?[a-z])?|[A-Z] ?\.? ?\d[\d.]*) ?\)")
LONGEST_TAG = 7
SEVERAL_ABOVE = "this row goes on from one with several equations"


@dataclass(frozen=True, eq=False)
class Statement:
    """`sides` are those that = joins. What follows them, such as `> 0`, a unit or a remark, is the `rest`."""

    sides: list[Signs]
    rest: Signs
    display: Display
    doubts: tuple[Doubt, ...] = ()

    @property
    def signs(self) -> Signs:
        return [*itertools.chain(*self.sides), *self.rest]

    @property
    def first(self) -> Token:
        return next(itertools.chain(*self.sides, self.rest))


def statements_in(display: Display) -> Iterator[Statement]:
    for line, doubts in _joined_rows(with_numbers(signs_of(display.tokens))):
        for signs in _parted(line):
            statement = _statement(signs, display, [*doubts, *_unseen_brackets(signs)])
            if statement.signs:
                yield statement


def _outer(signs: Signs) -> Iterator[tuple[int, Token]]:
    """Those outside all brackets, with their positions."""
    return ((at, signs[at]) for at, level in enumerate(levels_of(signs)) if level <= 0)


def _trimmed(signs: Signs) -> Signs:
    """Without the punctuation and the number that end a line."""
    signs = list(itertools.dropwhile(lambda sign: sign.type in (*GAPS, "COMMA"), signs))
    while signs:
        tail = [sign.type for sign in signs[-LONGEST_TAG:]][::-1]
        size = tail.index("LPAR") + 1 if "LPAR" in tail else 0
        is_apart = 0 < size < len(signs) and signs[-size - 1].type in (*GAPS, *PARTINGS)
        if signs[-1].type in (*GAPS, "COMMA", "STOP"):
            signs.pop()
        elif is_apart and TAG.fullmatch(" ".join(signs[-size:])):
            del signs[-size:]
        else:
            break
    return signs


def _joined_rows(signs: Signs) -> list[tuple[Signs, list[Doubt]]]:
    lines: list[tuple[Signs, list[Doubt]]] = []
    depth = relations = 0
    for _, stretch in itertools.groupby(signs, lambda sign: sign.type == "ROW"):
        if not (row := _trimmed([sign for sign in stretch if sign.type != "ROW"])):
            continue
        if not (lines and _goes_on(lines[-1][0], row, depth)):
            lines.append(([], []))
            row, depth, relations = _without_heading(row), 0, 0
        line, doubts = lines[-1]
        while _ends_in_remark(line):
            del line[-1]
            while line and line[-1].type in (*GAPS, "COMMA"):
                del line[-1]
        if relations > 1 and row[0].type not in RELATIONS and any(sign.type == "TAB" for sign in line):
            is_shared = len(list(_parted(line))) > 1
            line += [bad(row[0], SEVERAL_ABOVE, "give each equation a row of its own")] if is_shared else []
            relations = 1
        relations += sum(sign.type == "EQUALS" for sign in row)
        # Some journals repeat the sign on both sides of a break.
        if line and row[0].type == line[-1].type and row[0].type in (*OPERATORS, "EQUALS"):
            doubts += [Doubt(Reading.REPEATED_SIGN, row[0])] if row[0].type == "MINUS" else []
            line.pop()
        line += row
        depth += sum(DEPTH.get(sign.type, 0) for sign in row)
    return lines


def _without_heading(row: Signs) -> Signs:
    """Without the number or the word that stands apart before an equation."""
    gap = next((at for at, sign in enumerate(row[: LONGEST_TAG + 1]) if sign.type in GAPS), 0)
    is_heading = TAG.fullmatch(" ".join(row[:gap])) or (gap == 1 and row[0].type == "WORD")
    rest = _trimmed(row[gap:]) if is_heading else row
    return rest if rest and rest[0].type not in (*RELATIONS, *OPERATORS) else row


def _ends_in_remark(signs: Signs) -> bool:
    """In prose, or in one word that stands apart."""
    if len(signs) > 1 and signs[-1].type == "TEXT":
        return True
    before = next((sign for sign in signs[-2:-9:-1] if sign.type not in GAPS), None)
    is_apart = before is not None and signs[-1].type == "WORD" and signs[-2].type in GAPS
    return is_apart and before is not None and before.type not in (*OPERATORS, "EQUALS")


def _goes_on(above: Signs, row: Signs, depth: int) -> bool:
    kinds = [sign.type for _, sign in _outer(row)]
    clause = list(itertools.takewhile(lambda kind: kind not in (*PARTINGS, "WIDE"), kinds))
    if row[0].type in RELATIONS:
        return True
    if any(kind in RELATIONS for kind in clause):
        return False
    return depth > 0 or row[0].type in OPERATORS or above[-1].type in (*OPERATORS, "EQUALS")


def _parted(line: Signs) -> Iterator[Signs]:
    """Between two relations, a statement ends at punctuation, or else at a gap, or else with its line of the source."""
    outer, start = list(_outer(line)), 0
    relations = [number for number, (_, sign) in enumerate(outer) if sign.type in RELATIONS]
    for one, other in itertools.pairwise(relations):
        first, last = outer[one][0] + 1, outer[other][0]
        between = outer[one + 1 : other]
        words = [at for at, sign in between if sign.type in PARTINGS]
        gaps = [at for at, sign in between if sign.type in GAPS and _is_between_operands(line, first, at, last)]
        breaks = [
            at + 1 for at, sign in between
            if (line[at + 1].line or 0) > (sign.line or 0) and _is_between_operands(line, first, at + 1, last)
        ]  # fmt: skip
        if cuts := words[-1:] or gaps[:1] or breaks[-1:]:
            yield line[start : cuts[0]]
            start = cuts[0]
    yield line[start:]


def _is_between_operands(line: Signs, first: int, at: int, last: int) -> bool:
    before = next((line[each] for each in range(at - 1, first - 1, -1) if line[each].type not in GAPS), None)
    after = next((line[each] for each in range(at, last) if line[each].type not in GAPS), None)
    return before is not None and after is not None and not {before.type, after.type} & set(OPERATORS)


def _statement(signs: Signs, display: Display, doubts: list[Doubt]) -> Statement:
    signs = _trimmed(list(itertools.dropwhile(lambda sign: sign.type in (*GAPS, *PARTINGS), signs)))
    if _ends_in_remark(signs):
        signs[-1] = signs[-1].update("TEXT")
    sides, start, end = [], 0, len(signs)
    for at, sign in _outer(signs):
        if sign.type == "EQUALS":
            sides.append(signs[start:at])
            start = at + 1
        elif sign.type in (*PARTINGS, *RELATIONS):
            end = at
            break
    seen = [[sign for sign in side if sign.type not in UNSEEN] for side in (*sides, signs[start:end], signs[end:])]
    return Statement(seen[:-1], seen[-1], display, tuple(doubts))


def _unseen_brackets(signs: Signs) -> Iterator[Doubt]:
    """`{a + b}c` is printed as a + bc."""
    ends = ("PLUS", "EQUALS", "SUM_BEGINS", "SUM_ENDS", *PARTINGS)
    kept = [sign for sign in signs if sign.type not in GAPS]
    for before, after in itertools.pairwise(kept):
        is_led = after.type == "SUM_BEGINS" and before.type not in ends and DEPTH.get(before.type) != 1
        is_followed = before.type == "SUM_ENDS" and after.type not in (*ends, "MINUS") and DEPTH.get(after.type) != -1
        if is_led or is_followed:
            yield Doubt(Reading.NO_BRACKETS, after if is_led else before)


class _NoLexer(Lexer):
    """The parser is fed with terminals that are made already."""

    def __init__(self, _: object) -> None:
        pass

    def lex(self, *_: object) -> Iterator[Token]:
        return iter(())


@functools.cache
def _grammar() -> Lark:
    text = (bundled("grammars") / "latex.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", lexer=_NoLexer, start="side")


def refuse_faults(signs: Signs) -> None:
    if fault := next((sign for sign in signs if sign.type == BAD), None):
        raise RefusalError(fault, *fault.split("\n", 1))


def parsed(side: Signs, statement: Statement) -> Node:
    """The sum that a side is."""
    if not side:
        raise RefusalError(statement.first, "a side of this equation is empty")
    refuse_faults(side)
    parser, opened = _grammar().parse_interactive(""), list[Token]()
    try:
        for sign in side:
            parser.feed_token(sign)
            opened = [*opened, sign] if DEPTH.get(sign.type) == 1 else opened[: len(opened) + DEPTH.get(sign.type, 0)]
            if len(opened) > limits.NESTING // 2:
                raise RefusalError(sign, f"this is nested deeper than the limit of {limits.NESTING // 2} brackets")
        tree: Node = parser.feed_eof(side[-1]).children[0]
    except UnexpectedToken as error:
        if error.token.type != "$END":
            raise RefusalError(error.token, "this cannot stand here, in a formula") from None
        if opened:
            raise RefusalError(opened[-1], "this bracket is never closed") from None
        raise RefusalError(side[-1], "the formula ends too soon") from None
    return tree
