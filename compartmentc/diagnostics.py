"""Places in a file, messages about them, and the exceptions that carry them."""

import difflib
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Literal

from compartmentc.sentences import listing

EXCERPT_WIDTH = 110
# Control codes but for the tab and the line end, and the marks that turn the direction of text.
CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """A model's or a table's own text may hold codes that would drive a terminal."""
    return CONTROL.sub(" ", text)


def visible(text: str, kept: str = "") -> str:
    """With a space for each character that has no glyph, as a file or a figure needs it."""
    return "".join(letter if letter.isprintable() or letter in kept else " " for letter in text)


@dataclass(frozen=True)
class Span:
    """A stretch of one line. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    length: int = 1
    text: str = field(default="", compare=False, repr=False)

    def excerpt(self) -> str:
        """The line, cut to a readable width, with a caret under the stretch."""
        skipped = max(0, self.column - EXCERPT_WIDTH // 2) if len(self.text) > EXCERPT_WIDTH else 0
        shown = visible(self.text[skipped : skipped + EXCERPT_WIDTH])
        before = self.column - 1 - skipped
        carets = "^" * max(1, min(self.length, len(shown) - before))
        number = str(self.line)
        return f" {number} | {shown.rstrip()}\n {' ' * len(number)} | {' ' * before}{carets}"


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning. `code` names its entry in the catalogue of errors, where it has one."""

    message: str
    span: Span | None = None
    hint: str = ""
    severity: Literal["error", "warning"] = "error"
    code: str = ""

    def __str__(self) -> str:
        place = f"{self.span.file}:{self.span.line}:{self.span.column}: " if self.span else ""
        lines = [f"{place}{self.severity}: {self.message}" + (f" [{self.code}]" if self.code else "")]
        if self.span:
            lines.append(self.span.excerpt())
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return printable("\n".join(lines))


class ModelError(ValueError):
    """A fault in the model, the data or the call. The command line exits with 2."""

    def __init__(self, problem: str | Iterable[Diagnostic], hint: str = "") -> None:
        self.diagnostics = (Diagnostic(problem, hint=hint),) if isinstance(problem, str) else tuple(problem)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class ComputationError(RuntimeError):
    """A computation that could not be finished. The command line exits with 1."""

    def __str__(self) -> str:
        return printable(super().__str__())


class ModelWarning(UserWarning):
    """A result that stands, with a caveat that its user should read."""

    def __str__(self) -> str:
        return printable(super().__str__())


def warn(message: str | Diagnostic, stacklevel: int = 2) -> None:
    """The level counts from the caller, as that of `warnings.warn` does."""
    warnings.warn(ModelWarning(message), stacklevel=stacklevel + 1)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A hint naming the nearest known word, or an empty string."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.6)
    return f"did you mean {by_lower_case[nearest[0]]}?" if nearest else ""


def plural(count: int | str, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def choices_hint(word: str, known: Iterable[str]) -> str:
    """The nearest known word or, failing that, all of them."""
    names = list(known)
    return did_you_mean(word, names) or (f"choose from {listing(names)}" if names else "")


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ModelError(f"{purpose} needs {package}, which is not installed", f'pip install "{package}"') from error
