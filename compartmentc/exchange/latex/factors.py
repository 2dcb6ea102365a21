"""The factors of a product, and the names among them, as far as one product can tell."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from lark import Token

from compartmentc.exchange.latex.commands import VARIANTS
from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.stream import touch
from compartmentc.language.source import Node, tokens_in

MOST_SCRIPTS = 10
NAMING = ("LETTER", "GREEK", "WORD")


@dataclass(frozen=True)
class Name:
    """A letter in another alphabet has that after a space: `R cal`."""

    base: str
    accent: str = ""
    sub: str = ""
    sup: str = ""

    def __str__(self) -> str:
        base = self.base.partition(" ")[0]
        return replace(self, base=base.removeprefix("var") if base in VARIANTS else base).in_full

    @property
    def in_full(self) -> str:
        return "_".join(filter(None, (*self.base.split(), self.accent, self.sub, self.sup)))

    def labelled(self, label: str) -> "Name":
        return replace(self, sup="_".join(filter(None, (self.sup, label))))

    def subscripted(self, label: str) -> "Name":
        return replace(self, sub="_".join(filter(None, (self.sub, label))))

    def primed(self, count: int) -> "Name":
        return self.labelled("_".join(["prime"] * count))


class WholeName(NamedTuple):
    """`order` counts its dots and primes."""

    name: Name
    arguments: list[Node]
    order: int


T, TOTAL, PARTIAL = Name("t"), Name("N"), Name("∂")
DIFFERENTIALS = (Name("d"), PARTIAL)


@dataclass(frozen=True)
class Factor:
    """`head` is a token or a tree. `order` counts its dots and primes, and `operator` is the sign before it, if any."""

    head: Any
    first: Token
    last: Token
    name: Name | None = None
    powers: tuple[Node, ...] = ()
    order: int = 0
    operator: str = ""
    is_negated: bool = False
    # A script that belongs to no name, and whether a subscript follows a power.
    stray: Token | None = None
    is_power_first: bool = False

    @property
    def kind(self) -> str:
        return self.head.type if isinstance(self.head, Token) else str(self.head.data)

    @property
    def is_plain(self) -> bool:
        has_scripts = self.name is not None and self.name != Name(self.name.base)
        return not (self.powers or self.order or self.stray or has_scripts)

    @property
    def parts(self) -> list[Node]:
        """The sums inside it."""
        return [part for part in self.head.children if not isinstance(part, Token)]


def factors_of(product: Node) -> list[Factor]:
    found, operator, is_negated = [], "", False
    for part in product.children:
        if isinstance(part, Token):
            operator, is_negated = operator or part.type, part.type == "MINUS"
        else:
            found.append(replace(_factor(part), operator=operator, is_negated=is_negated))
            operator, is_negated = "", False
    return found


def only_product(node: Node) -> list[Factor]:
    """The factors of a sum of one term without a sign, else none."""
    return factors_of(node.children[0]) if node.data == "sum" and len(node.children) == 1 else []


def _factor(node: Node) -> Factor:
    (head, *scripts), tokens = node.children, tokens_in(node)
    if len(scripts) > MOST_SCRIPTS:
        raise RefusalError(tokens[0], f"this has more than {MOST_SCRIPTS} subscripts, superscripts and primes")
    factor = Factor(head, tokens[0], max(tokens, key=lambda token: token.end_pos or 0))
    if factor.kind in NAMING:
        factor = replace(factor, name=Name(str(head)))
    elif factor.kind == "accented" and (inner := whole_name(only_product(factor.parts[0]))):
        order = {"dot": 1, "ddot": 2}.get(head.children[0], 0)
        marked = inner.name if order else replace(inner.name, accent=inner.name.accent + head.children[0])
        is_at_t = list(map(lone_name, inner.arguments)) in ([], [T])
        factor = replace(factor, name=marked, order=order + inner.order) if is_at_t else factor
    for script in scripts:
        name = factor.name
        if not isinstance(script, Token):
            factor = replace(factor, powers=(*factor.powers, script.children[0]))
        elif script.type == "PRIME":
            factor = replace(factor, order=factor.order + 1)
        elif name is None:
            factor = replace(factor, stray=script)
        elif script.type == "SUPERSCRIPT":
            factor = replace(factor, name=name.labelled(script))
        else:
            factor = replace(factor, name=name.subscripted(script), is_power_first=bool(factor.powers))
    return factor


def label_in(power: Node) -> str:
    """A superscript as a label, if it is only letters and digits."""
    factors = only_product(power)
    is_word = all(each.is_plain and not each.operator and each.kind in (*NAMING, "NUMBER") for each in factors)
    label = "".join(str(each.name or each.head) for each in factors) if is_word else ""
    return label if label.isalnum() else ""


def runs_on(one: Factor, other: Factor) -> bool:
    """Whether they are Latin letters with nothing between them."""
    are_letters = one.kind == other.kind == "LETTER"
    return are_letters and one.is_plain and not other.operator and touch(one.last, other.first)


def fused(run: Sequence[Factor]) -> Factor:
    """Letters as one name, with the scripts of the last."""
    first, last = run[0], run[-1]
    assert last.name
    base = "".join(each.name.base for each in run if each.name)
    head = first.head if len(run) == 1 else first.first.update("WORD", base)
    kept = {"first": first.first, "operator": first.operator, "is_negated": first.is_negated}
    return replace(last, head=head, name=replace(last.name, base=base), **kept)  # type: ignore[arg-type]


def with_digits(factors: Sequence[Factor]) -> Iterator[Factor]:
    """`I1` and `\\beta_12` are names: nobody writes a factor of 1 or 2 there."""
    held: Factor | None = None
    for factor in factors:
        is_digits = factor.kind == "NUMBER" and factor.head.isdecimal() and not factor.operator
        if held and held.name and is_digits and not held.powers and touch(held.last, factor.first):
            name = held.name
            name = (
                replace(name, sub=name.sub + factor.head) if name.sub else replace(name, base=name.base + factor.head)
            )
            head = held.first.update("WORD", name.base)
            held = replace(
                held, head=head, name=name, last=factor.last, powers=factor.powers, order=held.order + factor.order
            )
            continue
        yield from [held] if held else []
        held = factor
    yield from [held] if held else []


def whole_name(factors: Sequence[Factor]) -> WholeName | None:
    """Where one name is all that the factors can be."""
    factors, arguments, order = list(with_digits(factors)), list[Node](), 0
    if len(factors) > 1 and factors[-1].kind == "round" and not (factors[-1].powers or factors[-1].operator):
        bracket = factors.pop()
        arguments, order = bracket.parts, bracket.order
    if len(factors) == 1 and factors[0].kind in ("round", "square") and len(factors[0].parts) == 1:
        inner = None if factors[0].powers else whole_name(only_product(factors[0].parts[0]))
        return inner and WholeName(inner.name, arguments or inner.arguments, inner.order + order + factors[0].order)
    is_run = all(
        runs_on(one, replace(other, head=other.first.update("LETTER"))) for one, other in itertools.pairwise(factors)
    )
    if not factors or not all(each.name for each in factors) or not is_run:
        return None
    if any(each.kind not in ("LETTER", "WORD") for each in factors[1:]):
        return None
    whole = fused(factors)
    name, labels = whole.name, list(map(label_in, whole.powers))
    if name is None or not all(labels):
        return None
    return WholeName(name.labelled("_".join(labels)), arguments, order + whole.order)


def lone_name(node: Node) -> Name | None:
    """The name that a sum is, if it is one factor without a power."""
    factors = only_product(node)
    return factors[0].name if len(factors) == 1 and not (factors[0].powers or factors[0].order) else None
