"""A model's own text with new values in it. Everything else, comments included, stays as its author wrote it."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from compartmentc.analysis.numeric.tolerances import agree
from compartmentc.diagnostics import ComputationError, ModelError
from compartmentc.ir import Array, Compartment, Parameter, System
from compartmentc.ir.evaluate import environment
from compartmentc.ir.text import number_text
from compartmentc.language import data, parse_system
from compartmentc.language.source import Node, Source
from compartmentc.language.syntax import parse_tokens
from compartmentc.language.tokens import statements

# Replaces the text between two offsets.
Edit = tuple[int, int, str]


def rewritten(system: System, folder: Path | None = None) -> str:
    """The source of `system` with the values that it has now. `folder` is where the text will be saved."""
    span = system.compartments[0].span
    home = Path(span.file).parent if span else Path()
    source = Source(system.source, "the fitted model")
    trees: list[Any] = [parse_tokens(tokens, source) for tokens in statements(source.text)]
    nodes = {str(node.children[0].children[0]): node for tree in trees for node in tree.find_data("declared")}
    wanted, edits = environment(system), list[Edit]()
    # Parameters come first, so that an initial value that follows from them keeps its formula.
    for group in (system.parameters, system.compartments):
        present = environment(parse_system(_edited(source.text, edits), source.file, home))
        for declared in group:
            if declared.name in nodes:
                edits += _value_edits(source, nodes[declared.name], declared, wanted, present)
    if folder is not None and folder.resolve() != home.resolve():
        calls = (node for tree in trees for node in tree.find_data("call") if data.is_file(node))
        paths = [_path_edit(call, home, folder) for call in calls]
        edits += [path for path in paths if not any(start <= path[0] < end for start, end, _ in edits)]
    text = _edited(source.text, edits)
    _verify(text, folder or home, system)
    return text


def _edited(text: str, edits: Sequence[Edit]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _value_edits(
    source: Source, node: Node, declared: Parameter | Compartment, wanted: dict[str, Array], present: dict[str, Array]
) -> Iterator[Edit]:
    values = wanted[declared.name]
    is_kept = agree(values, present[declared.name], equal_nan=True).ravel()
    if is_kept.all():
        return
    ref, _, old = node.children[:3]
    texts = [_number(value, getattr(declared, "bounds", None)) for value in values.ravel()]
    if old is None:
        yield ref.meta.end_pos, ref.meta.end_pos, f" = {_nested(texts, values.shape)}"
    elif old.data == "array":
        cells = zip(_cells(old), texts, is_kept, strict=True)
        yield from ((cell.meta.start_pos, cell.meta.end_pos, text) for cell, text, kept in cells if not kept)
    else:
        formula = None if data.is_file(old) else source.text[old.meta.start_pos : old.meta.end_pos]
        texts = [formula if kept and formula else text for text, kept in zip(texts, is_kept, strict=True)]
        yield old.meta.start_pos, old.meta.end_pos, _nested(texts, values.shape)


def _number(value: float, bounds: tuple[float, float] | None) -> str:
    short = float(f"{value:.12g}")
    return number_text(value if bounds and not bounds[0] <= short <= bounds[1] else short)


def _cells(node: Node) -> list[Node]:
    return [cell for row in node.children for cell in _cells(row)] if node.data == "array" else [node]


def _nested(texts: Sequence[str], shape: tuple[int, ...]) -> str:
    if not shape:
        return texts[0]
    size = len(texts) // shape[0]
    return f"[{', '.join(_nested(texts[at : at + size], shape[1:]) for at in range(0, len(texts), size))}]"


def _path_edit(call: Node, home: Path, folder: Path) -> Edit:
    token: Any = next(part for part in call.children[1:] if part.data == "string").children[0]
    path = Path(token[1:-1].replace("\\", "/"))
    if not path.is_absolute():
        path = (home / path).resolve()
        if path.anchor == folder.resolve().anchor:
            path = Path(os.path.relpath(path, folder.resolve()))
    return token.start_pos + 1, token.end_pos - 1, path.as_posix()


def _verify(text: str, folder: Path, system: System) -> None:
    try:
        written = parse_system(text, "the fitted model", folder)
    except ModelError as error:
        raise ComputationError(f"the fitted model cannot be written as text: {error.diagnostics[0].message}") from error
    wanted, found = environment(system), environment(written)
    names = (declared.name for declared in (*written.parameters, *written.compartments))
    has_same_values = all(agree(wanted[name], found[name], equal_nan=True).all() for name in names)
    if written.events != system.events or not has_same_values:
        raise ModelError("the fitted model cannot be written as text", "fit the model without a scenario applied")
