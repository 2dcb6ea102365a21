"""Tables as CSV, TSV, xlsx, LaTeX and Markdown, each read back as its user would."""

import csv
import datetime
import shutil
import subprocess
import sys

import numpy as np
import pytest

import compartmentc as cc
from compartmentc.api.table import Draws, ResultTable
from compartmentc.report import table_files
from compartmentc.runtime.frame import Frame

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")

DECAY = """
time from 2024-01-01 to 2024-01-03 every 1 in days
compartments I = 1000, R
param gamma = 0.5 in 0.1..1
I -> R at gamma each
scenario faster: gamma = 1
"""
MIXING = """
dimension age = a, b
index i, j in age
compartments I[i] = 1
param C[i, j] = 1
I[i] -> at sum(C[i, j] for j) each
"""
# It takes hours, so an error that comes at all has come before the work.
ENDLESS = ("sweep", "sir", "--vary", "beta=0.1..0.5:90000", "--vary", "gamma=0.1..0.5:90000")


@pytest.fixture(scope="module")
def decay():
    return cc.parse(DECAY)


@pytest.fixture(scope="module")
def swept(decay):
    return decay.sweep({"gamma": [0.5, 1]})


@pytest.fixture
def openpyxl():
    return pytest.importorskip("openpyxl")


def table_of(model, columns, exact=()):
    return ResultTable(Frame(columns, exact), model._system)


def text_rows(path, separator=","):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines(), delimiter=separator))


def markdown_rows(path):
    head, _, *body = ([cell.strip() for cell in row[1:-1]] for row in text_rows(path, "|"))
    return [head, *body]


def compile_paper(folder, packages):
    inputs = "".join(rf"\input{{{file.stem}}}\par" + "\n" for file in sorted(folder.glob("*.tex")))
    preamble = rf"\documentclass[a4paper]{{article}}\usepackage[margin=2.3cm]{{geometry}}\usepackage{{{packages}}}"
    (folder / "paper.tex").write_text(rf"{preamble}\parindent=0pt\begin{{document}}{inputs}\end{{document}}")
    call = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    result = subprocess.run(call, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert result.returncode == 0, result.stdout[-1500:]
    assert "Overfull" not in result.stdout


@pytest.mark.parametrize("name", ["t.csv", "t.CSV", "t.txt", "t.dat", "t", "gamma_0.25", "t.tsv"])
def test_plain_text_keeps_every_figure(swept, tmp_path, name):
    swept.save(tmp_path / name)
    head, *rows = text_rows(tmp_path / name, "\t" if name == "t.tsv" else ",")
    assert head == ["t", "date", "gamma", "I", "R"]
    assert [float(row[3]) for row in rows] == pytest.approx(swept["I"].ravel(), rel=1e-14)


def test_a_workbook_holds_numbers_dates_and_text(decay, openpyxl, tmp_path):
    run = decay.simulate(scenario=["baseline", "faster"], show="I")
    run.save(tmp_path / "t.XLSX")
    head, *rows = openpyxl.load_workbook(tmp_path / "t.XLSX").active.values
    assert head[:4] == ("t", "date", "scenario", "I") and len(rows) == 6
    assert rows[4][:4] == (1, datetime.datetime(2024, 1, 2), "faster", pytest.approx(run["I"][1, 1], rel=1e-15))


def test_no_text_in_a_workbook_is_a_formula(decay, openpyxl, tmp_path):
    table_of(decay, {"=A1": ["=1+1", "#N/A", "007", "a\x01b"], "x": [np.nan, np.inf, -1, 0]}).save(tmp_path / "t.xlsx")
    texts, numbers = openpyxl.load_workbook(tmp_path / "t.xlsx").active.columns
    assert [cell.value for cell in texts] == ["=A1", "=1+1", "#N/A", "007", "a b"]
    assert {cell.data_type for cell in texts} == {"s"}
    assert [cell.value for cell in numbers] == ["x", None, "inf", -1, 0]


def test_a_table_that_outgrows_its_sheet_leaves_the_old_file(decay, openpyxl, tmp_path, monkeypatch):
    monkeypatch.setitem(table_files.LIMITS, "xlsx", table_files.Limit("an Excel sheet", rows=3, columns=1))
    path, piece = tmp_path / "t.xlsx", Frame({"x": [1, 2]})
    path.write_text("old")
    for pieces, words in (([piece, piece], "3 rows"), ([Frame({"x": [1], "y": [1]})], "1 columns")):
        with pytest.raises(cc.ModelError, match=words):
            table_files.save_table(pieces, path, decay._system)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_workbook_says_what_it_needs(swept, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(cc.ModelError, match="needs openpyxl"):
        swept.save(tmp_path / "t.xlsx")


def test_markdown_is_rounded_and_escaped(decay, tmp_path):
    columns = {"a*b": ["$1", "b", "c", "d"], "x": [1234567.8, 0.5, -1.23456e-7, np.nan], "count": [1.0, 20, 0, 3]}
    table_of(decay, columns).save(tmp_path / "t.md")
    head, *rows = markdown_rows(tmp_path / "t.md")
    assert head == [r"a\*b", "x", "count"]
    assert rows == [[r"\$1", "1234568", "1"], ["b", "0.5000", "20"], ["c", "-1.235e-7", "0"], ["d", "", "3"]]


@pytest.mark.parametrize(("name", "read"), [("t.csv", text_rows), ("t.md", markdown_rows)])
def test_rounding_spares_times_and_varied_values(decay, tmp_path, name, read):
    times, rates = [1.0001, 1.0002], [1 / 3, 1 / 3 + 1e-9]
    run = decay.sweep({"gamma": rates}, times=times, show="I")
    run.save(tmp_path / name, digits=1)
    _, *rows = read(tmp_path / name)
    assert [float(row[0]) for row in rows] == times * 2
    assert len({row[2] for row in rows}) == 2
    assert {row[3] for row in rows} == {"700"}
    assert len(run.wide().columns) == 4 and "#" not in "".join(run.wide().columns)


@pytest.mark.parametrize("digits", [0, 16, 2.5, "3"])
def test_digits_are_a_small_whole_number(swept, tmp_path, digits):
    with pytest.raises(cc.ModelError, match="from 1 to 15"):
        swept.save(tmp_path / "t.csv", digits)


def test_wide_has_a_column_for_each_output_and_run(decay, swept):
    wide = swept.wide()
    assert wide.columns == ("t", "date", "I (gamma=0.5)", "I (gamma=1)", "R (gamma=0.5)", "R (gamma=1)")
    assert wide["R (gamma=1)"] == pytest.approx(1000 * (1 - np.exp(-wide["t"])), rel=1e-5)
    crossed = decay.sweep({"I": [1, 2]}, scenario=["baseline", "faster"], show="I").wide()
    assert crossed["I (faster, I(0)=2)"] == pytest.approx(2 * np.exp(-wide["t"]), rel=1e-5)
    assert decay.sweep({"I": [1, 1]}, show="I").wide().columns[2:] == ("I (I(0)=1 #1)", "I (I(0)=1 #2)")
    assert decay.simulate().wide().columns == ("t", "date", "I", "R")


def test_runs_that_stop_apart_cannot_be_wide(decay):
    with pytest.raises(cc.ModelError, match="same times"):
        decay.sweep({"gamma": [0.5, 1]}, until="I < 500").wide()


@needs_pdflatex
def test_latex_compiles_with_the_packages_that_it_names(awkward, swept, tmp_path):
    swept.wide().save(tmp_path / "wide.tex")
    source = (tmp_path / "wide.tex").read_text()
    assert r"\multicolumn{2}{c}{$I$}" in source and r"$\gamma = 0.5$ & $\gamma = 1$" in source
    assert "1 & 2024-01-02 & 606.5 & 367.9 & 393.5 & 632.1" in source
    awkward.sweep({"αβ": [1e-7, 2e-7]}, to=1, show="病,São_Paulo,-_R^2").save(tmp_path / "names.tex")
    table_of(awkward, {"a&b": ["[x] 50% $_{ \\input{none}", "*病"], "x": [-1e-9, np.inf]}).save(tmp_path / "text.tex")
    table_of(awkward, {f"x{at}": [1 / 3] for at in range(13)}).save(tmp_path / "broad.tex")
    assert all(r"% Needs \usepackage{booktabs}" in file.read_text() for file in tmp_path.iterdir())
    compile_paper(tmp_path, "booktabs")


@needs_pdflatex
def test_a_long_latex_table_runs_over_pages(decay, tmp_path):
    decay.simulate(every=0.01).save(tmp_path / "long.tex")
    assert r"% Needs \usepackage{booktabs,longtable}" in (tmp_path / "long.tex").read_text()
    compile_paper(tmp_path, "booktabs,longtable")


def test_a_table_too_wide_for_any_type_is_warned_of(decay, tmp_path):
    with pytest.warns(cc.ModelWarning, match="wider than an upright page"):
        decay.sweep({"gamma": "0.1..1:10"}).wide().save(tmp_path / "t.tex")


@pytest.mark.parametrize("name", ["t.xlsx", "t.tex", "t.MD", "t.tsv", "t.pdf"])
def test_csv_is_not_written_under_another_name(decay, swept, tmp_path, name):
    for write in (swept.to_csv, swept.summary().to_csv, decay.sweep_to_csv):
        with pytest.raises(cc.ModelError, match="another format"):
            write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_csv_by_name_takes_an_ending_that_is_no_format(swept, tmp_path):
    swept.to_csv(tmp_path / "t.part")
    assert text_rows(tmp_path / "t.part")[0] == ["t", "date", "gamma", "I", "R"]


@pytest.mark.parametrize("name", ["d.csv", "d.tsv", "d.xlsx"])
@pytest.mark.parametrize("names", [["C[a,b]"], ["C[a,b]", "C[b,a]"]])
def test_draws_read_back(parse, openpyxl, tmp_path, name, names):
    model = parse(MIXING)
    values = [1 / 3, 1.234, 2e-9]
    Draws(Frame(dict.fromkeys(names, values)), model._system).save(tmp_path / name)
    run = model.sweep(samples=tmp_path / name, to=1)
    assert all(run[each] == pytest.approx(values, rel=1e-14) for each in names)


def test_the_tables_of_studies_are_saved_alike(decay, openpyxl, tmp_path):
    data = {"date": ["2024-01-02", "2024-01-03"], "ill": [600, 370]}
    decay.fit(data, observe="ill=I").table().save(tmp_path / "t.xlsx")
    assert openpyxl.load_workbook(tmp_path / "t.xlsx").active["B2"].value == datetime.datetime(2024, 1, 2)
    cc.load("sir").sweep_summary({"gamma": [0.1]}).save(tmp_path / "t.md")
    assert [row[:2] for row in markdown_rows(tmp_path / "t.md")] == [["gamma", "R0"], ["0.1", "3"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((*ENDLESS, "-o", "old.pdf"), ".csv, .tsv, .xlsx, .parquet, .tex or .md"),
        ((*ENDLESS, "--summary", "-o", "old.md"), "100,000 rows"),
        ((*ENDLESS, "--wide", "-o", "old.tex"), "200 columns"),
        ((*ENDLESS, "--wide", "--summary", "-o", "old.csv"), "--summary"),
        ((*ENDLESS, "--wide", "--until", "I<1", "-o", "old.csv"), "--until"),
        (("sensitivity", "sir", "--of", "none", "-o", "old.json"), ".json is no format for a table"),
        (("fit", "sir", "none.csv", "--table", "old.xls"), ".xls is no format for a table"),
        (("fit", "sir", "none.csv", "--method", "posterior", "--draws", "old.tex"), ".csv, .tsv or .xlsx"),
    ],
)
def test_the_command_line_refuses_before_the_work(command, tmp_path, arguments, words):
    (tmp_path / arguments[-1]).write_text("old")
    assert words in command(*arguments, status=2).stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_command_line_lays_out_and_rounds(command, tmp_path):
    (tmp_path / "m.cmp").write_text(DECAY)
    call = ("sweep", "m.cmp", "--vary", "gamma=0.5,1", "--show", "I", "--times", "1", "--wide", "--digits", "2")
    expected = [["t", "date", "I (gamma=0.5)", "I (gamma=1)"], ["1", "2024-01-02", "610", "370"]]
    assert list(csv.reader(command(*call).stdout.splitlines())) == expected
    command(*call, "-o", "t.md")
    assert markdown_rows(tmp_path / "t.md") == expected
