"""Statements to syntax trees."""

from lark import Token, Tree, UnexpectedToken

from compartmentc.diagnostics import ModelError
from compartmentc.language import catalogue, limits
from compartmentc.language.hints import explain
from compartmentc.language.source import Node, Source
from compartmentc.language.tokens import grammar, lines_of_tokens, with_units


def parse_tokens(tokens: list[Token], source: Source, start: str = "statement") -> Node:
    parser = grammar().parse_interactive(start=start)
    at = 0
    try:
        for at in range(len(tokens)):
            parser.feed_token(tokens[at])
        at = len(tokens)
        tree: Node = parser.feed_eof(tokens[-1])
    except UnexpectedToken as error:
        raise ModelError([explain(tokens, at, set(error.expected), source)]) from None
    _check_depth(tree, source)
    return tree


def parse_expression(source: Source, is_value: bool = False) -> Node:
    tokens = [token for line in lines_of_tokens(source.text) for token in line]
    if not tokens:
        raise ModelError(f"{source.file} is empty")
    return parse_tokens(with_units(tokens, is_value), source, "expr")


def _check_depth(tree: Node, source: Source) -> None:
    level = [tree]
    for _ in range(limits.NESTING + 5):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        message = f"the expression is nested deeper than the limit of {limits.NESTING} levels"
        raise catalogue.LIMIT.error(source.span(level[0]), message, "name its parts with let")
