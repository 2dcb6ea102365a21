"""Joins generated text and the package's own files into one module that stands alone.

An import from the package is replaced by that file's text, once. Branches on flags are resolved, which is conditional
compilation, and then every definition that nothing uses is dropped, which is tree shaking.
"""

import ast
import gc
import re
import textwrap
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from compartmentc.connectivity import reachable

PACKAGE = Path(__file__).parents[1]
INDENT = "    "
BRANCH = re.compile(
    r"(?P<margin> *)(?P<keyword>if|elif) (?P<negated>not )?(?P<flag>_[A-Z0-9_]+)(?: and (?P<rest>.+))?:"
)
_PARSING = threading.Lock()


@dataclass(frozen=True)
class TopLevel:
    """A statement at the top level, with the comments above it. One that `defines` nothing is always kept."""

    text: str
    defines: frozenset[str]
    uses: frozenset[str]
    # The docstring of its file.
    heading: str
    is_block: bool
    is_import: bool


def link(source: str, offered: Iterable[str], flags: Mapping[str, bool], stands_for: str = "") -> str:
    """All that the `offered` names need. Imports of the module that `source` `stands_for` are already met."""
    statements = list(_statements(source, "", flags, {stands_for}))
    uses: dict[str, set[str]] = {}
    for statement in statements:
        for name in statement.defines:
            uses.setdefault(name, set()).update(statement.uses)
    needed = reachable(offered, lambda name: uses.get(name, ()))
    return _joined(each for each in statements if not each.defines or each.defines & needed)


def _parsed(source: str) -> list[ast.stmt]:
    """Before Python 3.11.8, parsing fails if a finalizer or another thread parses while garbage is collected."""
    with _PARSING:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return ast.parse(source).body
        finally:
            if was_collecting:
                gc.enable()


def _statements(source: str, heading: str, flags: Mapping[str, bool], met: set[str]) -> Iterator[TopLevel]:
    lines, body = source.split("\n"), _parsed(source)
    start = 0
    for node in body:
        text, start = "\n".join(lines[start : node.end_lineno]), node.end_lineno or start
        if isinstance(node, ast.ImportFrom) and (module := node.module or "").startswith(f"{PACKAGE.name}."):
            if module not in met:
                met.add(module)
                yield from _file_statements(module, flags, met)
        elif not (heading and node is body[0]):
            is_import = isinstance(node, ast.Import | ast.ImportFrom)
            is_block = isinstance(node, ast.FunctionDef | ast.ClassDef)
            uses = frozenset(each.id for each in ast.walk(node) if isinstance(each, ast.Name))
            yield TopLevel(text, frozenset(_defined(node)), uses, heading, is_block, is_import)


def _file_statements(module: str, flags: Mapping[str, bool], met: set[str]) -> Iterator[TopLevel]:
    source = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    own = source.split('"""')[1].strip()
    statements = list(_statements(_resolved(source, flags), own, flags, met))
    # The files that this one imports come first, and then all its own text together.
    yield from sorted(statements, key=lambda statement: statement.heading == own)


def _defined(node: ast.stmt) -> Iterator[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.Import | ast.ImportFrom):
        yield from (alias.asname or alias.name for alias in node.names)
    elif isinstance(node, ast.Assign | ast.AnnAssign):
        for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
            yield from (each.id for each in ast.walk(target) if isinstance(each, ast.Name))


def _resolved(source: str, flags: Mapping[str, bool]) -> str:
    """By lines, so that comments survive. The package's files are formatted, so indentation shows their blocks."""
    lines, at = source.split("\n"), 0
    while at < len(lines):
        branch = BRANCH.fullmatch(lines[at])
        if not branch or branch["flag"] not in flags:
            at += 1
            continue
        margin, keyword, end = branch["margin"], branch["keyword"], _end_of_block(lines, at)
        has_else = lines[end : end + 1] == [f"{margin}else:"]
        holds = flags[branch["flag"]] != bool(branch["negated"])
        if holds and branch["rest"]:
            lines[at] = f"{margin}{keyword} {branch['rest']}:"
        elif holds:
            while lines[end].startswith((f"{margin}else:", f"{margin}elif ")):
                del lines[end : _end_of_block(lines, end)]
            body = lines[at + 1 : end]
            lines[at:end] = _dedented(body) if keyword == "if" else [f"{margin}else:", *body]
        elif keyword == "if" and has_else:
            last = _end_of_block(lines, end)
            lines[at:last] = _dedented(lines[end + 1 : last])
        else:
            del lines[at:end]
            if keyword == "if" and lines[at].startswith(f"{margin}elif "):
                lines[at] = lines[at].replace("elif", "if", 1)
    return "\n".join(lines).replace("  # fmt: skip", "")


def _end_of_block(lines: list[str], head: int) -> int:
    """The line after the last that is indented below a block's head."""
    inside = lines[head].removesuffix(lines[head].lstrip()) + INDENT
    end = head + 1
    for at in range(head + 1, len(lines)):
        if lines[at].startswith(inside):
            end = at + 1
        elif lines[at]:
            break
    return end


def _dedented(lines: list[str]) -> list[str]:
    return [line.removeprefix(INDENT) for line in lines]


def _joined(statements: Iterable[TopLevel]) -> str:
    parts: list[str] = []
    imported: set[str] = set()
    previous = None
    for statement in statements:
        if statement.is_import and statement.defines <= imported:
            continue
        imported |= statement.defines
        text = statement.text.lstrip("\n")
        if previous is None:
            parts.append(text)
        elif statement.heading and statement.heading != previous.heading:
            heading = textwrap.indent(statement.heading, "# ", lambda _: True).replace("# \n", "#\n")
            parts.append(f"\n\n# {'-' * 118}\n{heading}\n\n{text}")
        elif statement.is_block or previous.is_block or statement.heading != previous.heading:
            parts.append(f"\n\n{text}")
        else:
            is_set_apart = text != statement.text or statement.is_import != previous.is_import
            parts.append(f"\n{text}" if is_set_apart else text)
        previous = statement
    return "\n".join(parts) + "\n"
