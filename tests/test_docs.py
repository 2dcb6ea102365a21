"""Every example in the manual runs as written: page by page, in an empty folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from compartmentc.cli import app
from compartmentc.language import catalogue, limits

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def commands(script):
    lines = script.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("compartmentc ")]


EXAMPLES = [
    pytest.param(page, id=page.name, marks=() if page.stem in ("README", "tutorial") else pytest.mark.exhaustive)
    for page in PAGES
    if any(kind == "python" or (kind == "sh" and commands(body)) for kind, _, body in blocks(page))
]


def in_this_process(*arguments):
    """A process of its own would spend longer on its imports than on most commands."""
    assert not app(list(arguments), prog_name="compartmentc", standalone_mode=False)


@pytest.mark.filterwarnings("ignore::compartmentc.ModelWarning")
@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = command if page.name == "README.md" else in_this_process
    for kind, name, body in blocks(page):
        if name:
            (tmp_path / name).write_text(body, encoding="utf-8")
        for arguments in commands(body) if kind == "sh" else ():
            run(*arguments)
    script = "\n".join(body for kind, _, body in blocks(page) if kind == "python")
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_manual_has_the_catalogue_of_errors_and_the_limits():
    errors, language = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("errors.md", "language.md"))
    assert re.findall(r"\| ([EW]\d\d) \| (.*) \|", errors) == [(p.code, p.explanation) for p in catalogue.PROBLEMS]
    assert all(f"{limit:,}" in language for limit in (limits.TOKENS, limits.STATES, limits.ARRAY_ELEMENTS))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_files_that_a_page_names_are_in_the_repository(page):
    text = page.read_text(encoding="utf-8")
    files = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("[a-z]*/**/*.*")}
    named = re.findall(r"[\w/]+/\w+\.(?:py\.j2|py|lark)\b", text)
    assert [name for name in named if not any(file.endswith(name) for file in files)] == []
    assert "../" not in text.replace("(../README.md", "")
