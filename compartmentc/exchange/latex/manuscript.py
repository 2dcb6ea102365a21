"""What a manuscript states: differential equations, and definitions, values and initial values."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from lark import Token

from compartmentc.exchange.latex.commands import GROUPS_HINT
from compartmentc.exchange.latex.derivatives import Derivative, left_side
from compartmentc.exchange.latex.displays import Display, displays_in
from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.factors import Name, T, WholeName, lone_name, only_product, whole_name
from compartmentc.exchange.latex.macros import expanded
from compartmentc.exchange.latex.statements import Signs, Statement, parsed, statements_in
from compartmentc.exchange.latex.stream import tokens_of
from compartmentc.language.source import Node, tokens_in

RANGE_WITHIN = 5
INDICES = ("i", "j", "k")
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
    # As in 1/gamma = 7 days.
    is_inverse: bool = False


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
        self._enter_families(every)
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
        if len(statement.sides) == 2 and (name := _inverted(statement.sides[0], statement)):
            self.definitions[name].append(Definition(name, (), statement.sides[1], statement.rest, statement, True))
            return
        for head, value in _assignments(statement):
            name, arguments, order = head
            name, rest = name.primed(order), statement.rest * (value is statement.sides[-1])
            names = [lone_name(argument) for argument in arguments]
            if len(arguments) == 1 and is_start(arguments[0]):
                self.starts[name].append(Definition(name, (), value, rest, statement))
            elif all(names):
                self.definitions[name].append(Definition(name, tuple(filter(None, names)), value, rest, statement))

    def _enter_families(self, statements: list[Statement]) -> None:
        """`k_i = gamma_i + mu`, with `i = 1, 2` soon after it, defines k_1 and k_2."""
        positions = {statement: at for at, statement in enumerate(statements)}
        for each in [each for name, some in self.definitions.items() if name.sub in INDICES for each in some]:
            index, at = each.name.sub, positions[each.statement]
            ranges = (other for other in statements[at + 1 : at + RANGE_WITHIN] if other.sides[0] == [index])
            listed = next((other.signs[1:] for other in ranges), [])
            labels = [str(sign) for sign in listed if sign.type in ("NUMBER", "LETTER")]
            for label in labels if 1 < len(labels) < LONGEST_NAME else ():
                value = [
                    sign.update(value=label) if (sign.type, sign) == ("SUBSCRIPT", index) else sign
                    for sign in each.value
                ]
                name = replace(each.name, sub=label)
                self.definitions[name].append(replace(each, name=name, value=value))


def _inverted(side: Signs, statement: Statement) -> Name | None:
    """The gamma of 1/gamma, of \\frac{1}{gamma} and of gamma^{-1}."""
    texts = list(map(str, side))
    spellings = {("1", "/"): side[2:], ("", "{", "1", "}", "{"): side[5:-1]}
    inner = next((rest for start, rest in spellings.items() if tuple(texts[: len(start)]) == start), [])
    inner = side[:-5] if texts[-5:] == ["", "{", "-", "1", "}"] else inner
    head = _head(inner, statement) if inner else None
    return head.name if head and not head.arguments and not head.order else None


def is_start(moment: Node) -> bool:
    return tokens_in(moment) in (["0"], ["t", "==", "0"]) or lone_name(moment) == Name(T.base, sub="0")


def _primed_greek(side: Signs) -> Iterator[str]:
    for at, sign in enumerate(side):
        following = [each.type for each in side[at + 1 : at + 3]] if sign.type == "GREEK" else []
        if following[:1] == ["PRIME"] or following == ["SUBSCRIPT", "PRIME"]:
            yield str(sign)


def _assignments(statement: Statement) -> Iterator[tuple[WholeName, Signs]]:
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


def _head(side: Signs, statement: Statement) -> WholeName | None:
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
