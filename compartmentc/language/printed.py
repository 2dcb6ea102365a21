"""The left sides of equations and of initial values, in each spelling that papers have."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from lark import Tree

from compartmentc.language import catalogue
from compartmentc.language.source import Node, Source, bare_name


class InitialValue(NamedTuple):
    """`ref(moment) = value`."""

    ref: Node
    moment: Node
    value: Node


def equation_subject(equation: Node, source: Source) -> Node:
    """The `S[a]` of `dS[a]/dt`, `dS[a](t)/dt`, `S[a]'` and `S'[a](t)`."""
    head = equation.children[0]
    name, *subscripts = head.children[0].children
    if head.data == "primed":
        _, _, later, moment = head.children
        subscripts += later.children if later else []
    else:
        _, moment, _, denominator = head.children
        if denominator != "dt" or not name.startswith("d") or not name[1:].isidentifier():
            raise catalogue.EQUATION.error(source.span(equation), "an equation is written dS/dt = … or S' = …")
        name = name.update(value=name[1:])
    if moment and bare_name(moment.children[0]) != "t":
        raise catalogue.EQUATION.error(source.span(moment), f"an equation gives the change of {name} at the time t")
    return Tree("ref", [name, *subscripts], head.children[0].meta)


def initial_values(statement: Node, source: Source) -> Iterator[InitialValue]:
    """`E(0) = R(0) = 0` gives two."""
    for ref, moment, *others, value in (initial.children for initial in statement.children):
        yield InitialValue(ref, moment.children[0], value)
        for other in others:
            if not (other.data == "element_at" or (other.data == "call" and len(other.children) == 2)):
                hint = "give each name its value by itself, and a parameter's with param"
                raise catalogue.SYNTAX.error(source.span(other), "only initial values can share one value", hint)
            yield InitialValue(*named_moment(other), value)


def named_moment(node: Any) -> tuple[Node, Node]:
    """`S[a]` and `t` of `S[a](t)`."""
    return Tree("ref", node.children[:-1], node.meta), node.children[-1]
