"""The `.cmp` language: text to syntax trees to a checked model."""

from dataclasses import replace
from pathlib import Path

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.files import bundled, plain_lines, read_text
from compartmentc.ir import System
from compartmentc.language import limits
from compartmentc.language.checker import Checker
from compartmentc.language.source import Source


def parse_system(text: str, file: str = "<text>", folder: Path = Path()) -> System:
    """`folder` is where the files that the model names are looked for."""
    if len(text) > limits.FILE_BYTES:
        raise ModelError(f"{file} is larger than the limit of {limits.FILE_BYTES / 1e6:g} MB")
    return Checker(Source(plain_lines(text), file), folder).system("model" if file == "<text>" else Path(file).stem)


def library() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("*.cmp"))}


def locate(model: str | Path) -> Path:
    """A path, or else the library model of that name."""
    path, known = Path(model), library()
    try:
        if path.exists() and not (path.is_dir() and str(model) in known):
            return path
    except (OSError, ValueError):
        return path
    if str(model) in known:
        return known[str(model)]
    nearby = [str(file) for file in path.parent.glob("*.cmp")] if path.parent.is_dir() else []
    raise ModelError(f"there is no file or library model named {model}", choices_hint(str(model), [*nearby, *known]))


def load_system(model: str | Path) -> System:
    path = locate(model)
    if path.suffix.lower() == ".tex":
        raise ModelError(f"{path} is LaTeX, and no model yet", f"run: compartmentc import {path} -o {path.stem}.cmp")
    system = parse_system(read_text(path, limits.FILE_BYTES), str(path), path.parent)
    return replace(system, files=(path.absolute(), *system.files))
