"""Summaries that the solvers reduce, and the writers of large tables."""

import csv
import io

import numpy as np
import pytest

import compartmentc as cc
from compartmentc.runtime import csv_text, solver
from compartmentc.studies import sweep

CHAIN = """
    time from 2020-01-01 to 2020-01-21 every 1
    dimension d = a, b
    index i in d
    compartments E[i] = 100, I[i], R[i]
    param k = 0.5, g[i] = [0.1, 0.3]
    infected I
    onset: E[i] -> I[i] at k each
    I[i] -> R[i] at g[i] each
    scenario lénte: k = k/2
"""
pytestmark = pytest.mark.filterwarnings("ignore:R0 is nan")
KS, DAYS = np.linspace(0.35, 2, 40), np.arange(21.0)


def ill(days):
    """[run, time, group]"""
    k, g, t = KS[:, None, None], np.array([0.1, 0.3]), np.asarray(days)[..., None]
    return 100 * k / (k - g) * (np.exp(-g * t) - np.exp(-k * t))


@pytest.fixture
def rows_kept(monkeypatch):
    """How many rows the solvers were given for each run."""
    kept = set()

    def call(*arguments, call=solver._call, **options):
        out, reports = call(*arguments, **options)
        kept.add(out.shape[1])
        return out, reports

    monkeypatch.setattr(solver, "_call", call)
    return kept


@pytest.mark.parametrize("options", [{}, {"dt": 0.02}])
def test_peaks_of_totals_and_of_groups_need_no_courses(parse, rows_kept, options):
    rows = parse(CHAIN).sweep_summary({"k": KS}, show="I, I[b]", **options)
    for name, course in (("I", ill(DAYS).sum(axis=2)), ("I[b]", ill(DAYS)[..., 1])):
        assert rows[f"peak:{name}"] == pytest.approx(course.max(axis=1), rel=1e-6)
        assert (rows[f"peak_time:{name}"] == course.argmax(axis=1)).all()
        assert rows[name] == pytest.approx(course[:, -1], rel=1e-6)
    assert rows_kept == {5}


def test_a_peak_may_be_where_a_run_stops(parse, rows_kept):
    rows, ends = parse(CHAIN).sweep_summary({"k": KS}, until="E[a] < 60", show="I"), np.log(1 / 0.6) / KS
    assert rows["t"] == pytest.approx(ends) and (rows["peak_time:I"] == rows["t"]).all()
    assert rows["peak:I"] == pytest.approx(ill(ends[:, None]).sum(axis=(1, 2)), rel=1e-6)
    assert rows_kept == {5}


def test_a_run_that_fails_has_no_peak(parse, rows_kept):
    with pytest.warns(cc.ModelWarning) as caught:
        rows = parse("time to 4 every 0.5\ncompartments X = 1\nparam k\n-> X at k*X^2").sweep_summary({"k": [0.1, 0.4]})
    assert any("1 of 2 runs failed" in str(each.message) for each in caught) and rows_kept == {5}
    found = [rows[name] for name in ("peak:X", "peak_time:X", "X", "failed")]
    np.testing.assert_allclose(found, [[1 / 0.6, np.nan], [4, np.nan], [1 / 0.6, np.nan], [0, 1]], rtol=1e-6)


def test_what_the_solvers_cannot_reduce_is_still_right(parse):
    rows = parse(CHAIN).sweep_summary({"k": KS}, show="onset, 2*I")
    assert rows["peak:onset"] == pytest.approx(200 * (1 - np.exp(-KS)), rel=1e-6)
    assert rows["peak:2*I"] == pytest.approx(2 * ill(DAYS).sum(axis=2).max(axis=1), rel=1e-6)
    late = parse(CHAIN).sweep_summary({"k": KS}, times=DAYS[8:], show="I")
    assert late["peak:I"] == pytest.approx(ill(DAYS[8:9]).sum(axis=(1, 2)), rel=1e-6)


@pytest.mark.exhaustive
def test_machine_code_writes_the_text_that_python_does(monkeypatch):
    random, size = np.random.default_rng(1), 60_000
    near_powers = np.outer(10.0 ** np.arange(-300, 300), 1 + 2.0**-53 * np.arange(-50, 50)).ravel()
    columns = [
        random.integers(0, 2**64, size, np.uint64).view(float)[np.arange(size) // 20],
        10 ** random.uniform(-7, 15, size) * random.choice([-1, 1], size),
        random.integers(0, 2**50, size) / 2.0 ** random.integers(20, 30, size),
        random.choice([0.0, -0.0, np.nan, np.inf, -np.inf, 1e-5, 1e15, 999999999999999.5, 5e-324, 0.1], size),
        np.round(random.normal(size=size), 3),
        random.integers(-1000, 1000, size),
        random.choice(["a;b", "é", 'say "x"', "plain"], size),
        near_powers,
    ]
    monkeypatch.setattr(csv_text, "_pays_to_compile", lambda cells: True)
    for chosen in (columns, columns[:2], columns[4:7], columns[7:]):
        rows = csv.reader(io.StringIO("".join(csv_text.CsvLines(";").of(chosen))), delimiter=";")
        expected = (
            [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row] for row in zip(*chosen, strict=True)
        )
        assert list(rows) == list(expected)


def test_a_sweep_goes_to_parquet_in_pieces(parse, tmp_path, monkeypatch):
    parquet = pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr(sweep, "CELLS_IN_A_PIECE", 3000)
    monkeypatch.setattr("compartmentc.report.table_files.parquet.CELLS_IN_A_GROUP", 1000)
    path = tmp_path / "rows.parquet"
    parse(CHAIN).sweep_to_file(path, {"k": KS}, show="I[a]", scenario=["baseline", "lénte"])
    table = parquet.read_table(path)
    assert parquet.ParquetFile(path).num_row_groups > 3
    assert [str(kind) for kind in table.schema.types[:5]] == ["double", "date32[day]", "string", "double", "double"]
    scenarios = np.array(table["scenario"])
    assert set(scenarios) == {"baseline", "lénte"}
    assert np.array(table["I[a]"])[scenarios == "baseline"] == pytest.approx(ill(DAYS)[..., 0].ravel(), abs=1e-4)


def test_a_failed_sweep_leaves_the_old_parquet_file(parse, tmp_path):
    pytest.importorskip("pyarrow")
    (path := tmp_path / "rows.parquet").write_text("old")
    with pytest.raises(cc.ComputationError):
        parse("time to 4\ncompartments X = 1\nparam k\n-> X at k*X^2").sweep_to_file(path, {"k": [1, 2]})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
