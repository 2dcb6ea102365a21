"""The stretches of mathematics in a manuscript, and what the prose between them is like."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from lark import Token

from compartmentc.exchange.latex.commands import LAYOUT, OPERATORS, SIGNS
from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.stream import PARAGRAPH, Stream, at
from compartmentc.language import limits

DISPLAYS = (
    "equation", "align", "alignat", "flalign", "xalignat", "gather", "multline", "eqnarray", "displaymath", "math",
    "IEEEeqnarray", "dmath", "dgroup", "numcases", "subnumcases", "empheq", "subeqnarray",
    # These stand inside another, but are often pasted without it.
    "aligned", "alignedat", "split", "gathered", "multlined", "array", "cases", "dcases", "rcases", "matrix",
)  # fmt: skip
CLOSING = {r"\[": r"\]", r"\(": r"\)", "$": "$"}
VALUE = re.compile(r"\s*=\s*(\d+(?:[./,]\d+)*)")
NESTS = {"{": 1, "}": -1, r"\begin": 1, r"\end": -1}
UNCLOSED = "UNCLOSED"
LONGEST_PASSAGE, LONGEST_GAP = 15_000, 100
# Over tokens with a space after each, read forwards or backwards.
MARKUP = re.compile(r"\\(?:begin|label|tag) \{ [^}]*\} |\} [^{]*\{ \\(?:end|label|tag) |\\no(?:number|tag) |\{ \} ")
WORD = re.compile(r"(?<![\\{:\w])[^\W\d_]{2,}")
NEW_PART = re.compile(r"\\(?:(?:sub)*section|chapter|appendix)\b|\\begin\{(?:theorem|thm|lemma|proof|prop)|^#", re.M)


@dataclass(frozen=True, eq=False)
class Display:
    tokens: list[Token]
    start: int
    end: int
    is_inline: bool = False


def displays_in(tokens: Iterable[Token], text: str) -> list[Display]:
    """Text with no mark of mathematics in it is taken as one display."""
    every = list(tokens)
    found: list[Display] = []
    for display in _marked(Stream(every), text):
        if found and _goes_on(found[-1], display, text):
            above = found.pop()
            above.tokens.extend([at(display.tokens[0], "TEX", "\\\\"), *display.tokens])
            display = replace(above, end=display.end)
        found.append(display)
    found = found if found or not every else [Display(every, 0, every[-1].end_pos or 0)]
    _check_limits(found)
    return found


def _check_limits(displays: Sequence[Display]) -> None:
    count = 0
    for display in displays:
        if (count := count + len(display.tokens)) > limits.TOKENS:
            message = f"the formulas up to here have more than the limit of {limits.TOKENS} signs"
            raise RefusalError(display.tokens[0], message, "give only the section that has the model")
        depths = itertools.accumulate(NESTS.get(token, 0) for token in display.tokens)
        if deep := [token for token, depth in zip(display.tokens, depths, strict=True) if depth > limits.NESTING]:
            raise RefusalError(deep[0], f"this is nested deeper than the limit of {limits.NESTING} levels")


def _goes_on(above: Display, display: Display, text: str) -> bool:
    """Whether one formula is broken over both, with an operator at the break and no word between."""
    gap = re.sub(r"\\[a-zA-Z]+|\\.|[\s~{}]", "", text[above.end : display.start][:LONGEST_GAP])
    if above.is_inline != display.is_inline or (gap and (above.is_inline or re.search(r"[^\W\d]", gap))):
        return False
    ends = (_first_sign(reversed(above.tokens)), _first_sign(display.tokens))
    return bool(above.tokens and display.tokens) and any(end in (*OPERATORS, "EQUALS") for end in ends)


def _first_sign(tokens: Iterable[Token]) -> str:
    """Its kind, past the layout and the name of an environment."""
    edge = "".join(itertools.islice((f"{token} " for token in tokens), LONGEST_GAP))
    signs = (SIGNS.get(each, ("",))[0] for each in MARKUP.sub("", edge).split())
    return next((kind for kind in signs if kind not in LAYOUT), "")


def _marked(stream: Stream, text: str) -> Iterator[Display]:
    while stream:
        token = stream.take()
        if token in CLOSING:
            is_double = token == "$" and stream.skip("$")
            display = _delimited(token, stream, is_inline=token != r"\[" and not is_double)
            yield _with_value(display, stream, text) if display.is_inline else display
            if is_double:
                stream.skip("$")
        elif token == r"\begin" and stream.peek() == "{":
            name = stream.argument()
            if "".join(name).removesuffix("*") in DISPLAYS:
                yield _environment([token, at(token, "TEX", "{"), *name, at(token, "TEX", "}")], stream)


def _delimited(opening: Token, stream: Stream, is_inline: bool) -> Display:
    """A dollar inside braces belongs to a text within the formula."""
    inside, depth = list[Token](), 0
    while stream and (stream.peek() != CLOSING[opening] or depth > 0):
        if stream.peek() == PARAGRAPH and (is_inline or depth > 0):
            break
        depth += (stream.peek() == "{") - (stream.peek() == "}")
        inside.append(stream.take())
    last = stream.take() if stream.peek() == CLOSING[opening] else at(opening, UNCLOSED, opening)
    inside += [last] if last.type == UNCLOSED else []
    return Display(inside, opening.start_pos or 0, max(each.end_pos or 0 for each in (last, *inside)), is_inline)


def _with_value(display: Display, stream: Stream, text: str) -> Display:
    """`$\\beta$ = 0.3`, with the number outside the dollars. Only the source shows the space that ends it."""
    match = VALUE.match(text, display.end) if stream.peek() == "=" else None
    if match is None:
        return display
    following = [stream.take() for sign in f"={match[1]}" if stream.peek() == sign]
    return replace(display, tokens=[*display.tokens, *following], end=match.end())


def _environment(inside: list[Token], stream: Stream) -> Display:
    depth = 1
    while stream and depth:
        inside.append(token := stream.take())
        depth += (token == r"\begin") - (token == r"\end")
    name = stream.argument()
    end = (name or inside)[-1].end_pos or 0
    closing = [at(inside[-1], "TEX", "{"), *name, at(inside[-1], "TEX", "}")]
    inside += [at(inside[0], UNCLOSED, inside[0])] if depth else closing
    return Display(inside, inside[0].start_pos or 0, end)


def words_to(text: str, display: Display, others: Sequence[Display]) -> float:
    """Of prose, up to the nearest of the others. Infinite where a new section or a theorem begins on the way."""
    nearest = min(others, key=lambda other: distance(display, [other]))
    first, second = sorted((display, nearest), key=lambda each: each.start)
    if second.start - first.end > LONGEST_PASSAGE:
        return math.inf
    prose = re.sub(r"(?<!\\)%.*", "", text[first.end : second.start])
    return math.inf if NEW_PART.search(prose) else len(WORD.findall(prose))


def distance(display: Display, others: Sequence[Display]) -> float:
    """In characters. What follows a system is more likely its own than what precedes it, so that counts double."""
    gaps = (max(display.start - other.end, 2 * (other.start - display.end), 0) for other in others)
    return min(gaps, default=math.inf)
