"""A model's own text with new values in it. Everything else, comments included, stays as its author wrote it."""

import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from compartmentc.analysis.numeric.tolerances import agree
from compartmentc.diagnostics import ComputationError, ModelError
from compartmentc.ir import Array, Compartment, Parameter, System
from compartmentc.ir.evaluate import environment
from compartmentc.ir.text import number_text
from compartmentc.language import data, parse_system
from compartmentc.language.source import Node, Source, extent
from compartmentc.language.syntax import parse_tokens
from compartmentc.language.tokens import statements

# Replaces the text between two offsets.
Edit = tuple[int, int, str]
Place = tuple[int, Node | None]
Values = dict[str, Array]


def rewritten(system: System, folder: Path | None = None) -> str:
    """The source of `system` with the values that it has now. `folder` is where the text will be saved."""
    span = system.compartments[0].span
    home = Path(span.file).parent if span else Path()
    source = Source(system.source.removesuffix("\n") + "\n", "the fitted model")
    trees: list[Any] = [parse_tokens(tokens, source) for tokens in statements(source.text)]
    if (text := _unchained(trees, source)) != source.text:
        return rewritten(replace(system, source=text), folder)
    # For each name, the end of its declaration, and its value there or in `S(0) = …`.
    places = {_name(node): _place(node) for tree in trees for node in tree.find_data("declared")}
    places |= {_name(node): (0, node.children[2]) for tree in trees for node in tree.find_data("initial")}
    wanted, edits = environment(system), list[Edit]()
    # Parameters come first, so that an initial value that follows from them keeps its formula.
    for group in (system.parameters, system.compartments):
        present = environment(parse_system(_edited(source.text, edits), source.file, home))
        for declared in group:
            edits += _value_edits(source, places.get(declared.name), declared, wanted, present)
    if folder is not None and folder.resolve() != home.resolve():
        calls = (node for tree in trees for node in tree.find_data("call") if data.is_file(node))
        paths = [_path_edit(call, home, folder) for call in calls]
        edits += [path for path in paths if not any(start <= path[0] < end for start, end, _ in edits)]
    text = _edited(source.text, edits)
    _verify(text, folder or home, system)
    return text


def _name(node: Node) -> str:
    return str(node.children[0].children[0])


def _place(declared: Node) -> Place:
    ref, moment, value = declared.children[:3]
    return (moment or ref).meta.end_pos, value


def _unchained(trees: Sequence[Any], source: Source) -> str:
    """`E(0) = I(0) = 1` as `E(0) = 1, I(0) = 1`, so that each can take a value of its own."""
    edits = []
    for initial in (node for tree in trees for node in tree.find_data("initial")):
        _, *heads, value = initial.children
        edits += [(head.meta.end_pos, head.meta.end_pos, f" = {source.whole(value)},") for head in heads[:-1]]
        edits += [(one.meta.end_pos, other.meta.start_pos, " ") for one, other in itertools.pairwise(heads)]
    return _edited(source.text, edits)


def _edited(text: str, edits: Sequence[Edit]) -> str:
    for start, end, new in sorted(edits, key=lambda edit: edit[:2])[::-1]:
        text = text[:start] + new + text[end:]
    return text


def _value_edits(
    source: Source, place: Place | None, declared: Parameter | Compartment, wanted: Values, present: Values
) -> Iterator[Edit]:
    if declared.name not in present:
        return
    values = wanted[declared.name]
    is_kept = agree(values, present[declared.name], equal_nan=True).ravel()
    if is_kept.all():
        return
    texts = [_number(value, getattr(declared, "bounds", None)) for value in values.ravel()]
    unit = f" {declared.unit}" if isinstance(declared, Parameter) and declared.unit else ""
    whole = _nested(texts, values.shape) + unit
    end, old = place or (len(source.text), None)
    if place is None:
        yield end, end, f"{declared.name}(0) = {whole}\n"
    elif old is None:
        yield end, end, f" = {whole}"
    elif old.data == "unit_alone":
        yield end, old.meta.end_pos, f" = {whole}"
    elif unit:
        yield *extent(old), whole
    elif old.data == "array" and values.shape:
        cells = zip(_cells(old, values.ndim), texts, is_kept, strict=True)
        yield from ((*extent(cell), text) for cell, text, kept in cells if not kept)
    else:
        formula = None if data.is_file(old) else source.whole(old)
        texts = [formula if kept and formula else text for text, kept in zip(texts, is_kept, strict=True)]
        yield *extent(old), _nested(texts, values.shape)


def _number(value: float, bounds: tuple[float, float] | None) -> str:
    short = float(f"{value:.12g}")
    return number_text(value if bounds and not bounds[0] <= short <= bounds[1] else short)


def _cells(node: Node, depth: int) -> list[Node]:
    return [cell for row in node.children for cell in _cells(row, depth - 1)] if depth else [node]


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
