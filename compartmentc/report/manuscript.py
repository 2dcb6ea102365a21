"""The report as a manuscript: LaTeX or Markdown with a folder of figures beside it, or a Word file by way of pandoc."""

import os
import re
import shutil
import subprocess
import tempfile
import zlib
from pathlib import Path

from compartmentc.diagnostics import ComputationError, ModelError, warn
from compartmentc.files import refuse_input, replacing, written
from compartmentc.report.document import Illustration
from compartmentc.report.page import Report
from compartmentc.report.renderers import latex, markdown
from compartmentc.report.sections.writer import Writer
from compartmentc.report.topics import checked_for_pdflatex, latex_writer

PANDOC_SECONDS = 300


def _plain_name(stem: str) -> str:
    """TeX takes few marks in a file's name. A checksum keeps apart two names that differ only in others."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", stem)
    return stem if plain == stem else f"{plain.strip('-') or 'paper'}-{zlib.crc32(os.fsencode(stem)):08x}"


class _Figures:
    """Their files are drawn as the text is made, and written once it is whole."""

    def __init__(self, document: Path, kind: str) -> None:
        self._folder = _plain_name(document.stem)
        self._beside, self._kind = document.parent, kind
        self._files: dict[str, bytes] = {}

    def file_of(self, figure: Illustration) -> str:
        name = f"{self._folder}-figures/{figure.name}.{self._kind}"
        self._files[name] = figure.draw(self._kind)
        return name

    def save(self, inputs: tuple[Path, ...] = ()) -> None:
        for name, content in self._files.items():
            refuse_input(path := self._beside / name, inputs)
            try:
                path.parent.mkdir(exist_ok=True)
            except OSError as error:
                raise ModelError(f"cannot write {path.parent}: {error.strerror or error}") from error
            with replacing(path) as draft:
                draft.write_bytes(content)


def save_latex(report: Report, path: Path) -> str:
    figures = _Figures(path, "pdf")
    text = latex.render(report.title, report.sections(latex_writer(report.analysis)), figures.file_of)
    figures.save(tuple(report.baseline.files))
    return written(checked_for_pdflatex(text), path)


def save_markdown(report: Report, path: Path, for_word: bool = False) -> str:
    figures = _Figures(path, "png")
    text = markdown.render(report.title, report.sections(Writer(report.analysis)), figures.file_of, for_word)
    figures.save(tuple(report.baseline.files))
    return written(text, path)


def save_word(report: Report, path: Path) -> str:
    """Gives the Markdown from which it was made."""
    if not (pandoc := shutil.which("pandoc")):
        hint = f"install it from pandoc.org or with your package manager, or write {path.stem}.tex or {path.stem}.md"
        raise ModelError(f"writing {path} needs pandoc, which was not found", hint)
    with tempfile.TemporaryDirectory() as folder:
        text = save_markdown(report, Path(folder, "paper.md"), for_word=True)
        call = [pandoc, "--from", "markdown-raw_html-raw_tex", "--output", "paper.docx", "paper.md"]
        try:
            result = subprocess.run(
                call, cwd=folder, capture_output=True, encoding="utf-8", errors="replace", timeout=PANDOC_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise ComputationError(f"pandoc could not write {path}: {error}") from error
        if result.returncode:
            raise ComputationError(f"pandoc could not write {path}: {result.stderr.strip()}")
        if result.stderr.strip():
            warn(f"pandoc could not set all of {path}: {result.stderr.strip().splitlines()[0]}")
        with replacing(path) as draft:
            draft.write_bytes(Path(folder, "paper.docx").read_bytes())
    return text


WRITERS = {".tex": save_latex, ".md": save_markdown, ".docx": save_word}
