"""An SBML file as libsbml's document, or a plain reason why it is not one."""

import itertools
import re
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.parsers import expat

from compartmentc.diagnostics import Diagnostic, ModelError, Span, import_extra
from compartmentc.files import decode, plain_lines, read_bytes

FILE_BYTES = 50_000_000
# libsbml follows nesting, and the terms of one sum, by recursion in C++.
DEEPEST_ELEMENT = 1000
MOST_TERMS = 10_000
DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
PACKAGE = re.compile(r"sbml\.org/sbml/level3/version\d+/(\w+)/version")
DESCRIPTIVE_PACKAGES = ("layout", "render", "groups", "req")
# Where level 2 keeps its layouts and their styles, inside annotations.
LEVEL_2_DRAWINGS = "projects.eml.org/bcb/sbml"
PACKAGE_ADDRESS = re.compile(r"https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
REQUIRED_FLAG = re.compile(r"""[\w.-]+:required\s*=\s*("[^"]*"|'[^']*')""")
DESCRIPTIVE_ELEMENTS = {"annotation", "listOfPorts", "listOfUncertainties"}
# Faults in metaids, SBO terms, units, annotations, notes and the order of lists. None bears on the numbers.
HARMLESS_ERRORS = {*range(10307, 10310), 10311, *range(10401, 10405), *range(10801, 10806), 20202, *range(99401, 99407)}


def libsbml() -> ModuleType:
    return import_extra("libsbml", "python-libsbml", "importing SBML")


def refusal(what: str, hint: str = "") -> ModelError:
    return ModelError(f"{what}, which the language cannot express", hint)


def read_document(path: Path) -> Any:
    text = _text(read_bytes(path, FILE_BYTES), str(path))
    # The text is decoded already, so whatever encoding it declares no longer holds.
    body = DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text, count=1)
    screen = _Screen(body, str(path))
    screen.check()
    document = libsbml().readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{screen.without_drawings()}')
    errors = (document.getError(at) for at in range(document.getNumErrors()))
    if faults := [_diagnostic(error, body, str(path)) for error in errors if _matters(error)]:
        raise ModelError(faults[:10])
    if document.getModel() is None:
        raise ModelError(f"{path} holds no model")
    return document


def _text(content: bytes, name: str) -> str:
    """A declared encoding counts only where the bytes are not UTF-8, since editors save anew and leave it."""
    declared = DECLARED_ENCODING.match(content)
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        encoding = declared[1].decode().lower() if declared else "utf-8"
        if not encoding.startswith(("utf", "us-ascii", "iso-8859-1")) or re.fullmatch(r"iso-8859-1\d", encoding):
            try:
                return plain_lines(content.decode(encoding))
            except (LookupError, UnicodeError):
                message = f"{name} cannot be read as {encoding}, which it declares"
                raise ModelError(message, "save it as UTF-8") from None
    return decode(content, name)


def _span(text: str, file: str, line: int, column: int) -> Span:
    lines = text.split("\n")
    line = min(max(line, 1), len(lines))
    return Span(file, line, min(max(column, 1), len(lines[line - 1]) + 1), 1, lines[line - 1])


def _matters(error: Any) -> bool:
    is_core = error.getPackage() in ("core", "")
    return (error.isError() or error.isFatal()) and is_core and error.getErrorId() not in HARMLESS_ERRORS


def _diagnostic(error: Any, text: str, file: str) -> Diagnostic:
    detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
    message = f"this is not valid SBML: {error.getShortMessage()}"
    return Diagnostic(message, _span(text, file, error.getLine(), 1), detail[:300])


class _Screen:
    """A first pass over the XML, so that libsbml meets no entity and nothing that is not SBML."""

    def __init__(self, text: str, file: str) -> None:
        self._text, self._file = text, file
        self._child_counts: list[int] = []
        self._names: list[str] = []
        self._level = ""
        # The bytes at which each drawing begins and ends, and the depth of the one that is open.
        self._cuts: list[int] = []
        self._drawing_depth: int | None = None
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close

    def check(self) -> None:
        try:
            self._parser.Parse(self._text, True)
        except expat.ExpatError as error:
            span = _span(self._text, self._file, error.lineno, error.offset + 1)
            message = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            raise ModelError([Diagnostic(message, span, "the file may be cut short, or not be SBML")]) from None

    def without_drawings(self) -> str:
        """Tools write layouts and styles loosely, and libsbml faults them, though they say nothing of the numbers."""
        content, ends = self._text.encode(), [0, *self._cuts, None]
        parts = (content[start:stop] for start, stop in itertools.pairwise(ends))
        text = b"".join(b"\n" * part.count(b"\n") if at % 2 else part for at, part in enumerate(parts)).decode()
        if self._level == "2":
            # Level 2 has no packages, yet some files carry the flags of those that level 3 has.
            return PACKAGE_ADDRESS.sub(r"urn:unused:\1", REQUIRED_FLAG.sub("", text))
        return text

    def _note_cuts(self, namespace: str | None = None) -> None:
        """At each tag. A drawing ends where the first tag after it begins."""
        if self._drawing_depth is not None:
            return
        if len(self._cuts) % 2:
            self._cuts.append(self._parser.CurrentByteIndex)
        package = PACKAGE.search(namespace or "")
        if package and package[1] in DESCRIPTIVE_PACKAGES or LEVEL_2_DRAWINGS in (namespace or ""):
            self._cuts.append(self._parser.CurrentByteIndex)
            self._drawing_depth = len(self._names)

    def _fault(self, message: str, hint: str = "") -> ModelError:
        span = _span(self._text, self._file, self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber + 1)
        return ModelError([Diagnostic(message, span, hint)])

    def _doctype(self, *declaration: object) -> None:
        raise self._fault("SBML has no DOCTYPE, and entities are never read", "remove the <!DOCTYPE …> declaration")

    def _open(self, qualified: str, attributes: dict[str, str]) -> None:
        namespace, _, name = qualified.rpartition(" ")
        if not self._names:
            self._root(name, attributes)
        else:
            self._child_counts[-1] += self._names[-1] == "apply"
            self._package(namespace, name)
            self._note_cuts(namespace)
        self._names.append(name)
        self._child_counts.append(0)
        if len(self._names) > DEEPEST_ELEMENT or max(self._child_counts[-2:]) > MOST_TERMS:
            raise self._fault(f"this is past the limit of {DEEPEST_ELEMENT} levels or {MOST_TERMS} terms")

    def _close(self, qualified: str) -> None:
        self._note_cuts()
        self._names.pop()
        self._child_counts.pop()
        if self._drawing_depth == len(self._names):
            self._drawing_depth = None

    def _root(self, name: str, attributes: dict[str, str]) -> None:
        if name != "sbml":
            raise self._fault(f"this is not SBML: its outermost element is <{name}>")
        self._level = attributes.get("level", "").strip()
        if self._level not in ("2", "3"):
            raise self._fault(f"SBML level {self._level or '(none)'} is not read", "convert it to level 2 or 3")

    def _package(self, namespace: str, name: str) -> None:
        """A package is refused where it is used, so that a file may still declare one in vain."""
        package = PACKAGE.search(namespace)
        if package and package[1] not in DESCRIPTIVE_PACKAGES and DESCRIPTIVE_ELEMENTS.isdisjoint([*self._names, name]):
            message = f"the model uses <{name}> of the SBML package {package[1]}, which the language cannot express"
            raise self._fault(message, "flatten the model first" if package[1] == "comp" else "")
