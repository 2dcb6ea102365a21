"""Ways to a first model: the library, a template, SBML and LaTeX."""

from pathlib import Path

from compartmentc import language
from compartmentc.diagnostics import ModelError
from compartmentc.files import FilePath, read_text, refuse_input, written
from compartmentc.language import limits

STARTER = "sir"


def models() -> dict[str, str]:
    """The title of each model in the library, by name."""
    return {name: language.load_system(path).title for name, path in language.library().items()}


def new(path: FilePath, like: FilePath = STARTER) -> None:
    """Starts a model file as a copy of another model. It never overwrites."""
    text = read_text(language.locate(Path(like)), limits.FILE_BYTES)
    if Path(path).exists():
        raise ModelError(f"{path} exists already", "choose another name, or remove it first")
    written(text, path)


def import_sbml(source: FilePath, path: FilePath | None = None) -> str:
    """An SBML file as `.cmp` text, also written to `path` where one is given."""
    from compartmentc.exchange.importing import sbml_to_cmp

    return written(sbml_to_cmp(Path(source)), path)


def import_latex(source: FilePath, path: FilePath | None = None, *, system: int | None = None) -> str:
    """The differential equations of a LaTeX file as `.cmp` text, also written to `path` where one is given.

    The text opens with the readings that were in doubt. Of several systems, the largest is taken, or else the one with
    the number `system`.
    """
    from compartmentc.exchange.latex import latex_to_cmp

    if path is not None:
        refuse_input(path, [Path(source)])
    return written(latex_to_cmp(Path(source), system), path)
