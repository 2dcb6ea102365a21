"""A system of equations in LaTeX to `.cmp` text, which meets the same checker as any file. TeX is never run.

1. `stream` cuts the text as TeX does, `macros` writes out the author's commands, and `displays` finds the formulas.
2. `signs`, `labels`, `piecewise` and `numerals` make the terminals of grammars/latex.lark, by the tables of `commands`.
3. `statements` joins broken lines and parses; `manuscript` sorts the statements, with `derivatives` and `factors`.
4. `systems` groups the equations, `equations` checks one system, and `assembly` gathers what that needs, by the
   `context` of each definition, the units of `values`, and what `reduced` says of N.
5. `formulas` reads each tree, with the names of `vocabulary`. `review` adds to the `doubts`, and `listing` writes all.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from compartmentc.diagnostics import Diagnostic, ModelError, plural, warn
from compartmentc.exchange.latex.assembly import Assembly
from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.listing import Listing
from compartmentc.exchange.latex.manuscript import Manuscript
from compartmentc.exchange.latex.review import reviewed
from compartmentc.exchange.latex.systems import PrintedSystem, likeliest, systems_in
from compartmentc.exchange.latex.values import stated_axis
from compartmentc.files import read_text
from compartmentc.language import catalogue, limits, parse_system
from compartmentc.language.source import Source
from compartmentc.sentences import listing

OTHER_KINDS = {
    r"\\(?:input|include)\b": "no other file is opened, so give the file that has the equations",
    r"\bd[WB](?![a-zA-Z])": "stochastic differential equations cannot be read; give the equations without the noise",
    r"[tnk] ?\+ ?(?:1|\\Delta)": "a model in discrete time cannot be read; give its differential equations",
}
SPELLINGS = "an equation begins \\frac{dS}{dt} =, \\dot{S} = or S' =, and stands in a display or between dollar signs"


def latex_to_cmp(path: Path, number: int | None = None) -> str:
    """The text of a model file. `number` counts the manuscript's systems from 1."""
    source = Source(read_text(path, limits.FILE_BYTES), str(path))
    try:
        return _imported(source, number)
    except RefusalError as refusal:
        raise ModelError([Diagnostic(refusal.message, source.span(refusal.place), refusal.hint)]) from None
    except RecursionError:
        raise ModelError(f"{path} has a formula that is nested too deeply to be read") from None


def _imported(source: Source, number: int | None) -> str:
    manuscript = Manuscript(source.text)
    systems = systems_in(manuscript)
    if not systems:
        hint = next((hint for pattern, hint in OTHER_KINDS.items() if re.search(pattern, source.text)), SPELLINGS)
        raise ModelError([Diagnostic("no differential equation is found", source.start(), hint)])
    if number is not None and not 1 <= number <= len(systems):
        raise ModelError(f"{source.file} has {plural(len(systems), 'system')}: {_numbered(systems)}")
    chosen = likeliest(systems, source.text) if number is None else systems[number - 1]
    opening = list(_opening(Path(source.file).name, systems, chosen))
    try:
        assembly = Assembly(manuscript, chosen, [other for other in systems if other is not chosen])
        doubts = list(reviewed(assembly, manuscript))
    except RefusalError as refusal:
        if opening[1:]:
            refusal.hint = f"{refusal.hint}. {opening[1]}" if refusal.hint else opening[1]
        raise
    if "\\begin{tabular" in source.text and None in assembly.parameters.values():
        opening.append("Values in tables are not read: type them in below, each with its unit.")
    return _checked(partial(Listing, assembly, doubts, stated_axis(source.text)), source, opening)


def _numbered(systems: Sequence[PrintedSystem], without: PrintedSystem | None = None) -> str:
    return listing((f"{at} at {each}" for at, each in enumerate(systems, 1) if each is not without), 20, "; ")


def _opening(file: str, systems: Sequence[PrintedSystem], chosen: PrintedSystem) -> Iterator[str]:
    which = f"system {systems.index(chosen) + 1} of {len(systems)}," if len(systems) > 1 else "the system"
    yield f"Imported from {file}: {which} at {chosen}."
    if len(systems) > 1:
        yield f"--system N takes another of the file's systems: {_numbered(systems, chosen)}."


def _checked(
    listed: Callable[[bool], Listing], source: Source, opening: list[str], has_default_total: bool = True
) -> str:
    """What the language says of the text is told at the place in the manuscript."""
    written = listed(has_default_total)
    lines = written.lines(opening)
    text = "".join(f"{line}\n" for line, _ in lines)

    def placed(diagnostic: Diagnostic) -> Diagnostic:
        place = lines[diagnostic.span.line - 1][1] if diagnostic.span else None
        return replace(diagnostic, span=source.span(place) if place is not None else source.start())

    try:
        system = parse_system(text, f"{source.file} as imported")
    except ModelError as error:
        if has_default_total and any(each.code == catalogue.AMBIGUOUS_N.code for each in error.diagnostics):
            return _checked(listed, source, opening, has_default_total=False)
        raise ModelError(map(placed, error.diagnostics)) from None
    for caution in system.warnings:
        if caution.code != catalogue.UNUSED.code:
            warn(placed(caution))
    return text
