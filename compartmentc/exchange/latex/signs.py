"""The tokens of a formula as the grammar's terminals. What cannot be read becomes a terminal that says why."""

import itertools
import re
import unicodedata
from collections.abc import Iterator

from lark import Token

from compartmentc.exchange.latex import commands
from compartmentc.exchange.latex.displays import DISPLAYS, UNCLOSED
from compartmentc.exchange.latex.labels import is_label, label_of, text_of
from compartmentc.exchange.latex.macros import TOO_LONG
from compartmentc.exchange.latex.piecewise import as_piecewise
from compartmentc.exchange.latex.stream import Stream, at
from compartmentc.language import limits

BAD = "BAD"
NO_MEAN = "angle brackets are read only around a name, as its mean"
LENGTH = re.compile(r"-?[\d.]*(?:pt|em|ex|mm|cm|in|mu|\\\w+)")
DOTS = (".", r"\cdot", r"\bullet")
CONNECTIVES = ("and", "or", "where", "with", "for", "if", "when", "otherwise", "else", "per", "then")


def bad(place: Token, message: str, hint: str = "") -> Token:
    return at(place, BAD, f"{message}\n{hint}")


def signs_of(tokens: list[Token], depth: int = 0) -> list[Token]:
    if depth > limits.NESTING:
        return [bad(token, f"this is nested deeper than the limit of {limits.NESTING} levels") for token in tokens[:1]]
    return _Signs(Stream(tokens), depth).read()


class _Signs:
    def __init__(self, stream: Stream, depth: int) -> None:
        self._stream, self._depth = stream, depth
        self._found: list[Token] = []

    def read(self) -> list[Token]:
        while self._stream:
            token = self._stream.take()
            if token == r"\over":
                rest = self._inner(self._stream.until(""))
                return [at(token, "FRACTION"), *_braced(token, self._found), *_braced(token, rest)]
            self._found += list(self._sign(token))
        return self._found

    def _inner(self, tokens: list[Token]) -> list[Token]:
        return signs_of(tokens, self._depth + 1)

    def _argument(self, command: Token) -> list[Token]:
        return _braced(command, self._inner(self._stream.argument()))

    def _sign(self, token: Token) -> Iterator[Token]:
        stream = self._stream
        if token.type == TOO_LONG:
            yield bad(token, "this command calls itself, or grows past the limit when it is written out")
        elif token.type == UNCLOSED:
            yield bad(token, f"this {token} is never closed", "the text may be cut short")
        elif token in commands.SIGNS:
            yield at(token, *commands.SIGNS[token])
        elif token == "{":
            yield from self._group(token, stream.until("}"))
        elif token in ("^", "_"):
            yield from self._script(token)
        elif token.startswith("\\"):
            yield from self._command(token)
        elif token.isascii() and token.isdigit():
            yield at(token, "NUMBER", token)
        elif (plain := unicodedata.normalize("NFKC", token)).isascii() and plain.isdigit():
            digit = at(token, "NUMBER", plain)
            yield from (
                [at(token, "SUBSCRIPT", plain)]
                if "₀" <= token <= "₉"
                else [at(token, "_RAISED"), *_braced(token, [digit])]
            )
        elif token.isalpha():
            yield at(token, *commands.SIGNS.get(plain, ("LETTER", plain)))
        elif token not in ("$", ":"):
            yield bad(token, f"the character {token if token.isprintable() else ascii(str(token))} cannot be read")

    def _group(self, opening: Token, inside: list[Token]) -> list[Token]:
        """Braces print nothing, so they are no brackets."""
        if inside == [","]:
            return [at(opening, "MARK", ",", inside[0])]
        if inside[:1] in ([r"\rm"], [r"\it"], [r"\sf"]):
            return self._word(opening, inside[1:])
        signs = self._inner(inside)
        levels = commands.levels_of(signs)
        outer = [sign.type for sign, level in zip(signs, levels, strict=True) if level == 0]
        is_sum = {"PLUS", "MINUS"} & set(outer[1:-1]) and not {"ROW", "TAB", *commands.RELATIONS} & set(outer)
        return [at(opening, "SUM_BEGINS"), *signs, at(opening, "SUM_ENDS")] if is_sum else signs

    def _script(self, mark: Token) -> Iterator[Token]:
        inside = self._script_argument()
        if mark == "^" and inside and (set(inside) <= {r"\prime", "'"} or "".join(inside) in DOTS):
            yield from (at(token, "PRIME", "'") for token in inside)
        elif mark == "^" and not is_label(inside):
            yield from (at(mark, "_RAISED"), *_braced(mark, self._inner(inside)))
        elif (label := label_of(inside)) is not None:
            yield at(mark, "SUBSCRIPT" if mark == "_" else "SUPERSCRIPT", label, inside[-1] if inside else None)
        else:
            yield bad(mark, "this subscript is more than a label", f"for a family of equations, {commands.GROUPS_HINT}")

    def _script_argument(self) -> list[Token]:
        inside = self._stream.argument()
        takes_one = len(inside) == 1 and (
            inside[0] in commands.TEXTS | commands.UPRIGHT or inside[0] in commands.ALPHABETS
        )
        if takes_one or inside == [r"\ensuremath"]:
            inside += [at(inside[0], "TEX", "{"), *self._stream.argument(), at(inside[0], "TEX", "}")]
        return inside

    def _command(self, command: Token) -> Iterator[Token]:
        stream = self._stream
        if command in commands.FRACTIONS:
            yield from (at(command, "FRACTION"), *self._argument(command), *self._argument(command))
        elif command in commands.ACCENTS:
            yield from (at(command, "ACCENT", commands.ACCENTS[command]), *self._argument(command))
        elif command in (r"\overset", r"\stackrel"):
            is_dot = "".join(token for token in stream.argument() if token not in commands.LOOKS) in DOTS
            yield from (at(command, "ACCENT", "dot"), *self._argument(command)) if is_dot else ()
        elif command == r"\langle":
            label = label_of(inside := stream.until(r"\rangle"))
            yield (
                at(command, "WORD", f"{label}_mean", inside[-1])
                if label and label[0].isalpha()
                else bad(command, NO_MEAN)
            )
        elif command in (r"\eqalign", r"\matrix", r"\cases"):
            yield from self._rows(command, command[1:], stream.argument())
        elif command == r"\sqrt":
            degree = stream.option()
            yield from (at(command, "ROOT"), *self._argument(command))
            yield from _braced(command, self._inner(degree)) if degree else ()
        elif command in commands.ALPHABETS:
            for sign in self._inner(stream.argument()):
                yield at(sign, "WORD", f"{sign} {commands.ALPHABETS[command]}") if sign.type == "LETTER" else sign
        elif command in commands.UPRIGHT or command in commands.TEXTS:
            stream.skip("*")
            yield from self._word(command, stream.argument())
        elif command in (r"\underbrace", r"\overbrace"):
            yield from self._group(command, stream.argument())
            if stream.skip("_", "^"):
                self._script_argument()
        elif command == r"\begin":
            yield from self._environment(command)
        else:
            yield from self._layout(command)

    def _layout(self, command: Token) -> Iterator[Token]:
        stream = self._stream
        if command in commands.ROW_ENDS:
            stream.skip("*")
            ahead = "".join(stream.peek(at) for at in range(16))
            if ahead.startswith("[") and LENGTH.fullmatch(ahead[1:].partition("]")[0]):
                stream.option()
            yield at(command, "ROW")
        elif command in commands.SIZES:
            side = "LBAR" if command.endswith(("left", "l")) else "_RBAR" if command.endswith(("right", "r")) else "BAR"
            if not stream.skip(".") and stream.peek() in ("|", r"\vert"):
                yield at(stream.take(), side, "|")
        elif command in commands.NOTES or command in (r"\hspace", r"\intertext", r"\shortintertext"):
            stream.skip("*")
            stream.argument()
            yield from [at(command, "WIDE")] if command == r"\hspace" else []
            yield from [at(command, "ROW")] if command.endswith("intertext") else []
        elif command in (r"\hskip", r"\kern", r"\mkern", r"\mskip", r"\vskip"):
            length = LENGTH.match("".join(stream.peek(at) for at in range(16)))
            taken = ""
            while length and len(taken) < length.end():
                taken += stream.take()
            yield from [at(command, "WIDE")] if command == r"\hskip" else []
        elif command == r"\rule":
            for read in (stream.option, stream.argument, stream.argument):
                read()
        elif command in (r"\eqno", r"\leqno"):
            stream.until("")
        elif command in commands.REFUSED:
            yield bad(command, *commands.REFUSED[command])
        elif command not in commands.LOOKS:
            yield bad(
                command, f"the command {command} is not known", "if it is the author's, paste its \\newcommand too"
            )

    def _word(self, command: Token, inside: list[Token]) -> list[Token]:
        """One word is a name or a function. Several are prose."""
        word, last = text_of(inside).strip(), inside[-1] if inside else command
        if "$" in inside:
            parts = [list(part) for _, part in itertools.groupby(inside, lambda token: token == "$")]
            stretches = [[], *parts] if inside[0] == "$" else parts
            read = (
                self._word(command, part) if at % 4 == 0 else self._inner(part) for at, part in enumerate(stretches)
            )
            return [sign for signs in read for sign in signs]
        if word in commands.FUNCTION_NAMES:
            return [at(command, "FUNCTION", word, last)]
        if any(token in commands.LETTERS for token in inside) and " " not in word:
            return self._inner(inside)
        if re.fullmatch(r"d[A-Z]\w*|dt", word):
            return [at(command, "LETTER", "d"), at(last, "LETTER" if len(word) == 2 else "WORD", word[1:])]
        is_apart = (
            command in commands.TEXTS and bool(inside) and (inside[0].start_pos or 0) > (command.end_pos or 0) + 1
        )
        if re.fullmatch(r"[^\W\d_]\w+", word) and word not in CONNECTIVES and not is_apart:
            return [at(command, "WORD", word, last)]
        is_prose = re.search(r"[^\W\d_]{2}", word) and (
            command in commands.TEXTS or "_" not in inside and "^" not in inside
        )
        if is_prose and not any(token in commands.LETTERS for token in inside):
            return [at(command, "TEXT", word, last)]
        letters = list(itertools.takewhile(str.isalpha, inside))
        if len(letters) > 1:
            return [at(command, "WORD", "".join(letters), letters[-1]), *self._inner(inside[len(letters) :])]
        return self._inner(inside)

    def _environment(self, begin: Token) -> list[Token]:
        stream, inside, depth = self._stream, list[Token](), 1
        name = "".join(stream.argument()).removesuffix("*")
        if stream.peek() == "[" and (name in ("empheq", "dmath") or stream.peek(2) == "]" and stream.peek(1) in "tbc"):
            stream.option()
        for _ in range(commands.ARGUMENTS.get(name, 0)):
            stream.argument()
        while stream and (depth := depth + (stream.peek() == r"\begin") - (stream.peek() == r"\end")):
            inside.append(stream.take())
        if stream.skip(r"\end"):
            stream.argument()
        if name not in (*DISPLAYS, "subequations", "small", "linenomath"):
            return [bad(begin, f"the environment {name} cannot be read", "write one equation for each compartment")]
        return self._rows(begin, name, inside)

    def _rows(self, begin: Token, name: str, inside: list[Token]) -> list[Token]:
        """A brace around them is no bracket."""
        stream, signs = self._stream, self._inner(inside)
        while self._found and self._found[-1].type == "THIN":
            self._found.pop()
        has_brace = bool(self._found) and self._found[-1].type == "LBRACE"
        if has_brace:
            self._found.pop()
        if stream.peek() == r"\right" and stream.peek(1) in (r"\}", r"\rbrace"):
            stream.until(stream.peek(1))
        if (has_brace or name.endswith("cases")) and (piecewise := as_piecewise(begin, signs)):
            return piecewise
        return [at(begin, "ROW"), *signs, at(begin, "ROW")]


def _braced(place: Token, signs: list[Token]) -> list[Token]:
    return [at(place, "_OPEN", "{"), *signs, at(signs[-1] if signs else place, "_CLOSE", "}")]
