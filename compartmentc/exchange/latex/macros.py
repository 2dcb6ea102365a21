"""The author's own commands, replaced by their text. Nothing is run, and a command that grows too long stays."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from lark import Token

from compartmentc.exchange.latex.commands import ACCENTS
from compartmentc.exchange.latex.stream import PARAGRAPH, Stream, at, tokens_of

NEW_COMMANDS = (r"\newcommand", r"\renewcommand", r"\providecommand", r"\DeclareRobustCommand")
# The derivatives of the packages physics, derivative, diffcoeff and commath, and the upright d under its usual names.
KNOWN = "".join(
    [rf"\newcommand\{name}[3][1]{{\frac{{d^{{#1}}#2}}{{d#3}}}}" for name in ("dv", "odv", "pdv", "od", "dod", "diff")]
    + [rf"\def\{name}{{d}}" for name in ("d", "dd", "ud", "rmd", "dif")]
)
# Tokens that one use of a command may turn into, and that all uses together may.
MOST_FROM_ONE, MOST_FROM_ALL = 20_000, 1_000_000
LONGEST_NAME = 30
TOO_LONG = "TOO_LONG"


@dataclass(frozen=True)
class Macro:
    body: list[Token]
    count: int = 0
    default: list[Token] | None = None


def expanded(tokens: Iterable[Token]) -> Iterator[Token]:
    macros: dict[str, Macro] = {}
    known = Stream(tokens_of(KNOWN))
    while known:
        _define(known.take(), known, macros)
    stream, in_all, from_one, outside = Stream(tokens), 0, 0, 0
    previous = ""
    while stream:
        if len(stream) <= outside or not from_one:
            from_one, outside = 0, len(stream)
        token = stream.take()
        if _define(token, stream, macros):
            continue
        if (macro := _macro_for(token, stream, macros)) is None:
            yield (previous := token)
            continue
        before = len(stream)
        text = _replacement(token, macro, stream) if in_all <= MOST_FROM_ALL else []
        # A script or an accent takes the whole of a command, as in \beta_\VE.
        if previous in ("_", "^", *ACCENTS) and len(text) > 1:
            text = [at(token, "TEX", "{"), *text, at(token, "TEX", "}")]
        outside = min(outside, len(stream))
        from_one, in_all = from_one + len(text) + 1, in_all + len(text) + 1 + before - len(stream)
        if from_one <= MOST_FROM_ONE and in_all <= MOST_FROM_ALL:
            stream.put_back(text)
            continue
        while len(stream) > outside:
            stream.take()
        yield at(token, TOO_LONG, token)


def _macro_for(token: Token, stream: Stream, macros: dict[str, Macro]) -> Macro | None:
    if token not in (r"\begin", r"\end"):
        return macros.get(token)
    key = token + "".join(itertools.takewhile("}".__ne__, map(stream.peek, range(LONGEST_NAME))))
    if key in macros:
        stream.argument()
    return macros.get(key)


def _counted(stream: Stream) -> tuple[int, list[Token] | None]:
    """The number of arguments, and the default of the first."""
    digits = "".join(stream.option() or "0")
    return int(digits) if digits in list("0123456789") else 0, stream.option()


def _define(command: Token, stream: Stream, macros: dict[str, Macro]) -> bool:
    if command in (r"\newenvironment", r"\renewenvironment"):
        name, counted = "".join(stream.argument()), _counted(stream)
        opening, closing = Macro(stream.argument(), *counted), Macro(stream.argument())
        macros |= {rf"\begin{{{name}": opening, rf"\end{{{name}": closing} if command == r"\newenvironment" else {}
        return True
    if command not in (*NEW_COMMANDS, r"\DeclareMathOperator", r"\def", r"\gdef", r"\let"):
        return False
    stream.skip("*")
    name, count, default = "".join(stream.argument()), 0, None
    if command == r"\let":
        stream.skip("=")
        body = stream.argument()
        macros |= {name: macros.get("".join(body), Macro(body))}
        return True
    if command in NEW_COMMANDS:
        count, default = _counted(stream)
    while command in (r"\def", r"\gdef") and stream.peek() not in ("{", "", PARAGRAPH):
        count += stream.take() == "#"
    body = _for_maths(stream.argument())
    if command == r"\DeclareMathOperator" or (len(body) > 1 and all(map(str.isalpha, body))):
        body = [at(command, "TEX", r"\mathrm"), at(command, "TEX", "{"), *body, at(command, "TEX", "}")]
    # A new look for a command that is known, as \exp or \frac, must not cost it its meaning.
    if name.startswith("\\") and name not in (r"\frac", r"\exp", r"\dot", r"\left", r"\right", r"\begin", r"\end"):
        macros[name] = Macro(body, count, default)
    return True


def _for_maths(body: list[Token]) -> list[Token]:
    """Of `\\ifmmode A \\else B \\fi`, A."""
    if body[:1] == [r"\ifmmode"] and r"\else" in body:
        body = body[1 : body.index(next(token for token in body if token == r"\else"))]
    return [token for token in body if token != r"\expandafter"]


def _replacement(use: Token, macro: Macro, stream: Stream) -> list[Token]:
    """The body's own tokens take the place of the use, so that a message points there."""
    arguments = []
    if macro.default is not None:
        given = stream.option()
        arguments.append([at(use, "TEX", token) for token in macro.default] if given is None else given)
    arguments += [stream.argument() for _ in range(min(macro.count, 9) - len(arguments))]
    numbered = {str(number): argument for number, argument in enumerate(arguments, 1)}
    text, body = list[Token](), Stream(macro.body)
    while body and len(text) <= MOST_FROM_ONE:
        token = body.take()
        text += numbered[body.take()] if token == "#" and body.peek() in numbered else [at(use, "TEX", token)]
    return text
