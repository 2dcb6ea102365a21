"""What a manuscript states: differential equations, and definitions, values and initial values."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from lark import Token

from compartmentc.exchange.latex.commands import GROUPS_HINT
from compartmentc.exchange.latex.derivatives import Derivative, left_side
from compartmentc.exchange.latex.displays import Display, displays_in
from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.factors import Name, T, lone_name, only_product, whole_name
from compartmentc.exchange.latex.macros import expanded
from compartmentc.exchange.latex.statements import Signs, Statement, parsed, statements_in
from compartmentc.exchange.latex.stream import tokens_of
from compartmentc.language.source import Node, tokens_in

LONGEST_NAME, MOST_EQUATIONS = 40, 1000


@dataclass(frozen=True, eq=False)
class Equation:
    statement: Statement
    left: Derivative | RefusalError

    @property
    def subject(self) -> Name | None:
        return self.left.subject if isinstance(self.left, Derivative) else None


@dataclass(frozen=True, eq=False)
class Definition:
    """`name(arguments) = value`, and what follows the value."""

    name: Name
    arguments: tuple[Name, ...]
    value: Signs
    rest: Signs
    statement: Statement


class Manuscript:
    def __init__(self, text: str) -> None:
        self.text = text
        self.displays = displays_in(expanded(tokens_of(text)), text)
        self.statements: dict[Display, list[Statement]] = {each: list(statements_in(each)) for each in self.displays}
        self.equations: list[Equation] = []
        self.definitions: dict[Name, list[Definition]] = defaultdict(list)
        self.starts: dict[Name, list[Definition]] = defaultdict(list)
        every = [statement for statements in self.statements.values() for statement in statements]
        self._primed = {letter for each in every for side in each.sides[1:] for letter in _primed_greek(side)}
        for statement in every:
            self._enter(statement)
        if len(self.equations) > MOST_EQUATIONS:
            message = f"the text has more than the limit of {MOST_EQUATIONS} equations"
            raise RefusalError(self.equations[MOST_EQUATIONS].statement.first, message, GROUPS_HINT)

    def _enter(self, statement: Statement) -> None:
        try:
            # β' is a parameter where a right side has it.
            left = None if self._primed & set(_primed_greek(statement.sides[0])) else left_side(statement)
        except RefusalError as refusal:
            self.equations.append(Equation(statement, refusal))
            return
        if left:
            self.equations.append(Equation(statement, left))
            return
        for head, value in _assignments(statement):
            name, arguments, order = head
            name, rest = name.labelled("_".join(["prime"] * order)), statement.rest * (value is statement.sides[-1])
            names = [lone_name(argument) for argument in arguments]
            if len(arguments) == 1 and is_start(arguments[0]):
                self.starts[name].append(Definition(name, (), value, rest, statement))
            elif all(names):
                self.definitions[name].append(Definition(name, tuple(filter(None, names)), value, rest, statement))


def is_start(moment: Node) -> bool:
    return tokens_in(moment) in (["0"], ["t", "==", "0"]) or lone_name(moment) == Name(T.base, sub="0")


def _primed_greek(side: Signs) -> Iterator[str]:
    for at, sign in enumerate(side):
        following = [each.type for each in side[at + 1 : at + 3]] if sign.type == "GREEK" else []
        if following[:1] == ["PRIME"] or following == ["SUBSCRIPT", "PRIME"]:
            yield str(sign)


Head = tuple[Name, list[Node], int]


def _assignments(statement: Statement) -> Iterator[tuple[Head, Signs]]:
    """Also `a = b = 1`, `S + I = N` and `(S(0), I(0)) = (9, 1)`."""
    sides = statement.sides
    if len(sides) < 2:
        return
    heads = []
    for side in sides[:-1][:LONGEST_NAME]:
        if not (head := _head(side, statement)):
            break
        heads.append(head)
    yield from ((head, sides[len(heads)]) for head in heads)
    if heads:
        return
    if _is_total(sides[0]) and (head := _head(sides[1], statement)):
        yield head, sides[0]
    elif len(names := _listed(sides[0])) == len(values := _listed(sides[1])) > 1:
        pairs = ((_head(name, statement), value) for name, value in zip(names, values, strict=True))
        yield from ((head, value) for head, value in pairs if head)


def _head(side: Signs, statement: Statement) -> Head | None:
    with contextlib.suppress(RefusalError):
        return whole_name(only_product(parsed(side, statement))) if len(side) < LONGEST_NAME else None
    return None


def _is_total(side: Signs) -> bool:
    capitals = sum(sign.type in ("LETTER", "WORD") and sign[0].isupper() for sign in side)
    is_plain = all(sign.type not in ("MINUS", "NUMBER", "GREEK", "FRACTION", "OVER") for sign in side)
    return is_plain and capitals == side.count(Token("PLUS", "+")) + 1 > 1


def _listed(side: Signs) -> list[Signs]:
    if len(side) < 3 or side[0].type not in ("LPAR", "LSQB", "LBRACE"):
        return []
    stretches = itertools.groupby(side[1:-1], lambda sign: sign.type == "COMMA")
    return [list(part) for is_comma, part in stretches if not is_comma]
