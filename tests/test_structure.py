"""The rules of docs/architecture.md that ruff, mypy and import-linter cannot check."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

import compartmentc
from compartmentc.analysis.r0 import source
from compartmentc.codegen import linker

PACKAGE = Path(compartmentc.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_bytes()
    )
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    """Wherever the import stands: in a function or for the type checker too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                yield inner if (inner := f"{node.module}.{alias.name}") in TREES else node.module


def test_no_import_leads_round_in_a_circle():
    graph = {module: set(imported_by(module)) & TREES.keys() for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def linked_with(*modules):
    found = set(modules)
    while more := {other for module in found for other in imported_by(module) if other in TREES} - found:
        found |= more
    return found


CORE = [node.module for node in ast.parse(source.CORE).body]


@pytest.mark.parametrize("roots", [["compartmentc.solvers.interface", "compartmentc.solvers.lanes"], CORE])
def test_files_that_are_linked_have_no_two_names_alike(roots):
    """They come one after another in the module, where a later name would hide an earlier one."""
    own = [node for module in linked_with(*roots) for node in TREES[module].body]
    names = Counter(
        name for node in own if not isinstance(node, ast.Import | ast.ImportFrom) for name in linker._defined(node)
    )
    assert len(names) > 50
    assert [name for name, count in names.items() if count > 1] == []


def test_templates_hold_little():
    assert sum(len(path.read_bytes().splitlines()) for path in PACKAGE.rglob("*.py.j2")) < 300
