"""`csv(…)` with a choice of rows, of the time column and of groups."""

import numpy as np
import pytest
from pytest import approx

import compartmentc as cc
from compartmentc.language import catalogue

HEAD = "time from 2024-01-01\ndimension place = north, south\nindex p in place\ncompartments X[p]\n-> X[p] at u[p]\n"
LONG = "region,date,work,home south,2024-01-01,10,0 north,2024-01-01,0,0 north,2024-01-03,2,0 south,2024-01-05,30,0"
BY_PLACE = [0, 1, 2, 2], [10, 15, 20, 25]


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(rows, statement):
        (tmp_path / "f.csv").write_text(rows.replace(" ", "\n"))
        return cc.parse(HEAD + statement)

    return read


@pytest.mark.parametrize(
    ("rows", "call", "expected"),
    [
        (LONG, 'linear(csv("f.csv", "work"))', BY_PLACE),
        (LONG, 'steps(csv("f.csv", "work", by: "region"))', ([0, 0, 2, 2], [10, 10, 10, 10])),
        (LONG, 'linear(csv("f.csv", "work", where: "region=south"))', BY_PLACE[1:] * 2),
        ("date,south,north 2024-01-01,10,0 2024-01-03,,2 2024-01-05,30,", 'linear(csv("f.csv"))', BY_PLACE),
        ("x,2024-01-01,2024-01-03,2024-01-05 south,10,,30 north,0,2,", 'linear(csv("f.csv"))', BY_PLACE),
        ("t,place,u 0,north,1 1,south,10 2,north,2", 'steps(csv("f.csv"))', ([1, 1, 2, 2], [10] * 4)),
        ("a,b,u 9,0,0 8,2,2", 'linear(csv("f.csv", "u", time: "b"))', BY_PLACE[:1] * 2),
        ("step,days 0,0 1,1 2,2", 'linear(csv("f.csv"))', BY_PLACE[:1] * 2),
        ("n,date,u 1,2024-01-01,0 2,2024-01-03,2", 'linear(csv("f.csv", "u"))', BY_PLACE[:1] * 2),
        ("year,week,u 2024,1,0 2024,2,7", 'linear(csv("f.csv"))', ([0, 1, 2, 3],) * 2),
        ("week,u 0,0 1,7", 'linear(csv("f.csv", unit: "weeks"))', ([0, 1, 2, 3],) * 2),
        ("month,u 2024-01,0 2024-02,31", 'linear(csv("f.csv"))', ([0, 1, 2, 3],) * 2),
        ("t,s,u 0,a,1 0,b,2 0,c,4", 'steps(csv("f.csv", where: "s=a", where: "s=c"))', ([5] * 4,) * 2),
        ("t,s,u 0,a,1 0,b,2 0,c,4", 'steps(csv("f.csv", sum: "s"))', ([7] * 4,) * 2),
        ("year,s,n 1,south,9 2,south,4 2,north,3 1,north,9", 'csv("f.csv", where: "year=2")', ([3] * 4, [4] * 4)),
    ],
)
def test_a_call_chooses_its_values(model, rows, call, expected):
    found = model(rows, f"let u[p] = {call}")
    run = found.simulate(to=3, show="u[p]")
    assert np.array([run["u[north]"], run["u[south]"]]) == approx(np.array(expected))
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("week,u 0,0 1,7", 'unit: "weeks"'),
        ("t,u 1,0 0,1 2,3 3,3", "out of order"),
        ("t,u -9,0 -5,1", "wholly outside"),
        ("a,b,u 2024-01-01,2024-01-02,1 2024-01-03,2024-01-09,2", "dates in b"),
    ],
)
def test_a_doubtful_time_is_warned_of(model, rows, words):
    with pytest.warns(cc.ModelWarning, match=words):
        found = model(rows, 'let u[p] = linear(csv("f.csv"))')
    assert [warning.code for warning in found.warnings] == [catalogue.DOUBTFUL_FILE.code]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ('let u[p] = v\nlet v = linear(csv("f.csv", "work"))', 'where: "region=south"'),
        ('let u[p] = linear(csv("f.csv"))', "choose from work, home"),
        ('let u[p] = linear(csv("f.csv", "work", where: "region=west"))', "no row where region"),
        ('let u[p] = linear(csv("f.csv", "work", rows: "a"))', "options are where"),
        ('let u[p] = csv("f.csv", "work", time: "date")', "options of a time series"),
    ],
)
def test_a_fault_names_the_option(model, statement, words):
    with pytest.raises(cc.ModelError, match=words):
        model(LONG, statement)


@pytest.mark.parametrize("runs", [1, pytest.param(3000, marks=pytest.mark.exhaustive)])
def test_a_long_series_for_each_group_drives_a_run_and_the_module(model, runs):
    days, values = np.arange(400), np.random.default_rng(1).integers(9, size=(400, 2))
    rows = " ".join(["t,north,south", *(f"{day},{a},{b}" for day, (a, b) in zip(days, values, strict=True))])
    found = model(rows, 'param k = 1\nlet u[p] = k*linear(csv("f.csv"))')
    swept = found.sweep({"k": [2] * runs}, times=[0, 29])
    assert [swept[name][-1, -1] for name in ("X[north]", "X[south]")] == approx(2 * np.trapezoid(values[:30], axis=0))
    # A branch for each row would take minutes to compile.
    assert (
        len(found.compile().splitlines())
        < len(model("t,north,south 0,1,2", "let u[p] = 1").compile().splitlines()) + 2500
    )
