"""The report as LaTeX, Markdown and Word."""

import html
import re
import shutil
import zipfile

import pytest
from report.typesetting import assert_compiles_and_fits, needs_pdflatex

import compartmentc as cc

needs_pandoc = pytest.mark.skipif(not shutil.which("pandoc"), reason="pandoc is not installed")
FIGURES = ["bifurcation-r0", "bifurcation", "contour", "course", "elasticities", "flows", "phase", "thresholds"]


@pytest.fixture(scope="module")
def model():
    return cc.load("seir_north_sumatra")


@pytest.fixture(scope="module")
def page(model):
    return model.report()


@pytest.fixture(scope="module")
def latex(model, tmp_path_factory):
    model.report(path := tmp_path_factory.mktemp("latex") / "my_paper.tex")
    return path


def titles_of(page):
    return [html.unescape(title) for title in re.findall(r"<h2>(?:\d+&ensp;)?(.*?)</h2>", page)]


def counts_of(page):
    return [page.count(f"<b>{kind} ") for kind in ("Theorem", "Table", "Figure")]


def test_latex_has_all_that_the_page_has(latex, page):
    source = latex.read_text()
    assert re.findall(r"\\section\*?{(.*)}", source) == titles_of(page)
    assert [source.count(rf"\begin{{{kind}}}") for kind in ("theorem", "table", "figure")] == counts_of(page)
    assert source.count(r"\begin{proof}") == source.count(r"\begin{theorem}") == 5
    files = sorted(re.findall(r"\\fitted{[\d.]+}{(.*)}", source))
    assert files == [f"my_paper-figures/{name}.pdf" for name in FIGURES]
    assert all((latex.parent / name).read_bytes().startswith(b"%PDF") for name in files)


@needs_pdflatex
def test_it_compiles_with_its_figures(latex):
    assert_compiles_and_fits(latex.read_text(), latex.parent)


def test_markdown_has_it_too_with_numbered_equations(model, page, tmp_path):
    text = model.report(tmp_path / "paper.md")
    assert text == (tmp_path / "paper.md").read_text(encoding="utf-8")
    assert re.findall(r"^## (.*)", text, re.MULTILINE) == titles_of(page)
    assert [text.count(f"**{kind} ") for kind in ("Theorem", "Table", "Figure")] == counts_of(page)
    assert list(map(int, re.findall(r"\\tag{(\d+)}", text))) == list(range(1, text.count("$$") // 2 + 1))
    assert all((tmp_path / name).read_bytes()[1:4] == b"PNG" for name in re.findall(r"!\[.*?]\((.*)\)", text))


@needs_pandoc
def test_word_has_equations_that_can_be_edited(model, tmp_path, recwarn):
    text = model.report(tmp_path / "paper.docx")
    with zipfile.ZipFile(tmp_path / "paper.docx") as archive:
        body, names = archive.read("word/document.xml").decode(), archive.namelist()
    assert body.count("<m:oMathPara>") == text.count("$$") // 2 > 40
    assert "\\frac" not in body and "$" not in body
    assert sum(name.endswith(".png") for name in names) == len(FIGURES)
    assert ([path.name for path in tmp_path.iterdir()], recwarn.list) == (["paper.docx"], [])


def test_two_manuscripts_never_share_their_figures(parse, tmp_path):
    model, names = parse("compartments A = 1, B\nA -> B at A"), ["холера", "малярия", "v1.2", "v1-2", "v1 2"]
    links = [
        re.search(r"\\fitted\{1}{([\w./-]*)}", model.report(tmp_path / f"{name}.tex"), re.ASCII)[1] for name in names
    ]
    assert len({link for link in links if (tmp_path / link).exists()}) == len(names)


def test_without_pandoc_the_error_says_so_and_the_old_file_stays(model, tmp_path, monkeypatch):
    (tmp_path / "paper.docx").write_text("mine")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(cc.ModelError, match="needs pandoc"):
        model.report(tmp_path / "paper.docx")
    assert (tmp_path / "paper.docx").read_text() == "mine"


def test_a_report_is_not_written_under_another_format(command, tmp_path):
    assert ".tex, .md or .docx" in command("report", "sis", "-o", "paper.pdf", status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.exhaustive
@needs_pdflatex
@needs_pandoc
@pytest.mark.filterwarnings("ignore:.*font")
@pytest.mark.parametrize("name", ["measles_seasonal", "malaria", "influenza_two_strains", "awkward"])
def test_other_kinds_of_model_make_a_manuscript(name, awkward, tmp_path):
    model = awkward if name == "awkward" else cc.load(name)
    assert_compiles_and_fits(model.report(tmp_path / "paper.tex"), tmp_path)
    model.report(tmp_path / "paper.docx")
    with zipfile.ZipFile(tmp_path / "paper.docx") as archive:
        body = archive.read("word/document.xml").decode()
    assert "\\frac" not in body and "<m:oMathPara>" in body
