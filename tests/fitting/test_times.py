"""Which column is time, and what span each value covers. The model's flow is 2t, and X is t²."""

import datetime

import numpy as np
import pytest
from pytest import approx

import compartmentc as cc

# A Monday.
CALENDAR = "time from 2024-01-01"


def amounts(*edges):
    return np.diff(np.square(edges))


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("week,date,made 1,2024-01-08,1 2,2024-01-15,1", {}, amounts(0, 7, 14)),
        (',date,made "1",2024-01-08,1 "2",2024-01-15,1', {}, amounts(0, 7, 14)),
        ("day,date,made 1,2024-01-08,1 2,2024-01-15,1", {}, amounts(0, 7, 14)),
        ("as_of,date,made 2024-05-01,2024-01-08,1 2024-05-01,2024-01-15,1", {}, amounts(0, 7, 14)),
        ("start,end,made 2024-01-01,2024-01-08,1 2024-01-08,2024-01-15,1", {}, amounts(0, 7, 14)),
        ("t,date,made 0.5,2024-01-01,1 1,2024-01-02,1 1.5,2024-01-02,1", {}, amounts(0, 0.5, 1, 1.5)),
        ("date,made 2024-01-02T18:00:00,1 2024-01-03T17:00:00,1", {}, amounts(0, 1, 2)),
        ("week,made 2024-W01,1 2024-W02,1", {}, amounts(0, 7, 14)),
        ("x,made 2024W2,1 2024W4,1", {}, amounts(7, 14, 21, 28)[::2]),
        ("x,made KW~2/2024,1 KW~3/2024,1", {}, amounts(7, 14, 21)),
        ("year_week,made 2024-02,1 2024-03,1", {}, amounts(7, 14, 21)),
        ("YearWeek,made 202402,1 202403,1", {}, amounts(7, 14, 21)),
        ("x,made 202412,1 202413,1", {}, amounts(77, 84, 91)),
        ("x,made 202402,1 202403,1", {"unit": "months"}, amounts(31, 60, 91)),
        ("x,made 202412,1 202501,1", {}, amounts(335, 366, 397)),
        ("x,made 202402,1 202403,1", {"weeks": "mmwr"}, amounts(6, 13, 20)),
        ("x,made 2024-02,1 2024-03,1", {}, amounts(31, 60, 91)),
        ("x,made Feb~2024,1 March~2024,1", {}, amounts(31, 60, 91)),
        ("x;made 02.2024;1 03.2024;1", {}, amounts(31, 60, 91)),
        ("x,made 2024Q1,1 2024-Q2,1", {}, amounts(0, 91, 182)),
        ("year,week,made 2024,52,1 2025,1,1", {}, amounts(357, 364, 371)),
        ("made,week,year 1,2,2024 1,3,2024", {}, amounts(7, 14, 21)),
        ("a,b,made 2,2024,1 3,2024,1", {"time": "a,b", "weeks": "iso"}, amounts(7, 14, 21)),
        ("MMWR~Year,MMWR~Week,made 2024,2,1 2024,3,1", {}, amounts(6, 13, 20)),
        ("year,week,made 2025,53,1 2026,1,1", {"weeks": "mmwr"}, amounts(727, 734, 741)),
        ("year,month,made 2024,Feb,1 2024,Mar,1", {}, amounts(31, 60, 91)),
        ("day,month,year,made 2,1,2024,1 3,1,2024,1", {}, amounts(0, 1, 2)),
        ("date,made 2024-01-01,1 2024-01-08,1", {"dated": "start"}, amounts(0, 7, 14)),
        ("date,made 2024-01-01,1 2024-02-01,1", {"dated": "start"}, amounts(0, 31, 60)),
        ("date,made 2024-01-01,1 2024-01-08,1", {"dated": "start", "interval": 2}, [4, 32]),
        ("year,made 2024,1 2025,1", {"dated": "start"}, amounts(0, 366, 731)),
        ("date,X 2024-01-03,1 2024-01-08,1", {"dated": "start"}, [4, 49]),
        ("week,X 2024-W01,1 2024-W02,1", {}, [49, 196]),
        ("week,X 2024-W01,1 2024-W02,1", {"dated": "start"}, [0, 49]),
        ("week,made 1,1 2,1", {"unit": "weeks"}, amounts(0, 7, 14)),
        ("x,made Week~1,1 Week~2,1", {"unit": "weeks"}, amounts(0, 7, 14)),
        ("week,made 7,1 14,1", {"unit": "days"}, amounts(0, 7, 14)),
        ("No,Month,made 1,Feb-24,1 2,Mar-24,1", {}, amounts(31, 60, 91)),
        ("date,made 2024-03-01,1 2024-04-01,1", {"dated": "end"}, amounts(31, 60, 91)),
        ("year,day,made 2024,366,1 2025,1,1", {}, amounts(364, 365, 366)),
        ("year,week,date,made 2024,2,2024-01-08,1 2024,3,2024-01-15,1", {}, amounts(7, 14, 21)),
        ("year,week,date,made 2024,1,2024-01-08,1 2024,2,2024-01-15,1", {}, amounts(0, 7, 14)),
        ("year,week,date,made 2024,1,2024-01-02,1 2024,1,2024-01-03,1", {}, amounts(0, 1, 2)),
        ("data_iniSE,SE,made 2024-01-07,202402,1 2024-01-14,202403,1", {}, amounts(6, 13, 20)),
        ("days_since_start,made 1,1 2,1", {}, amounts(0, 1, 2)),
        ("date,made 20240102,1 20240103,1 20240104,1", {"to": 20240103}, amounts(0, 1, 2)),
        ("country,day,made a,1,1 a,2,1", {}, amounts(0, 1, 2)),
        ("id,day,made 1,7,1 2,14,1", {}, amounts(0, 7, 14)),
    ],
)
def test_a_clear_table_is_read_without_a_warning(score, rows, options, expected):
    fit = score(rows, CALENDAR, **options)
    assert fit.table()["fitted"] == approx(expected)
    assert fit.warnings == ()


@pytest.mark.parametrize(
    ("rows", "axis", "options", "expected"),
    [
        ("day,date,made 1,2020-03-05,1 2,2020-03-06,1", "time in days", {}, amounts(0, 1, 2)),
        ("week,date,made 1,2020-03-05,1 2,2020-03-12,1", "time in weeks", {}, amounts(0, 1, 2)),
        ("week,date,made 1,2020-03-05,1 2,2020-03-12,1", "time in days", {}, amounts(0, 7)),
        ("week,date,made 1,2020-03-05,1 2,2020-03-12,1", "", {}, amounts(0, 7)),
        ("week,made 2024-W05,1 2024-W06,1", "time in weeks", {}, amounts(0, 1, 2)),
        ("week,made 202405,1 202406,1", "time in weeks", {"origin": 202404}, amounts(1, 2, 3)),
        ("week,year,made 1,2024,1 2,2024,1", "time in weeks", {}, amounts(0, 1, 2)),
        ("date,made 2020-03-01,1 2020-03-02,1 2020-03-03,1", "", {"from_": "2020-03-02"}, [1]),
        ("day,made 7,1 14,1 21,1", "time in weeks", {"to": 14}, amounts(0, 1, 2)),
        ("x,made 2020Q1,1 2020Q2,1", "time from 2020 in years", {"start": 2020}, amounts(0, 91 / 366, 182 / 366)),
        ("year,made 2020,1 2021,1", "time from 2020 in years", {"start": 2020, "dated": "start"}, amounts(0, 1, 2)),
    ],
)
def test_axes_without_dates(score, rows, axis, options, expected):
    assert score(rows, axis, **options).table()["fitted"] == approx(expected)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("week,made 1,1 2,1", {}, "count weeks and the model days.*--unit weeks.*--unit days"),
        ("t,made 1,1 9,1", {"axis": "time from 0 to 5"}, "1 of the 2 times.*--to"),
        ("t,X 3,1 1,1 2,1 4,1", {"time": "t"}, "out of order, first in row 3"),
        ("year,week,X 2024,52,1 2024,2,1 2024,3,1 2024,4,1", {}, "out of order"),
        ("week_start,made 2024-01-08,1 2024-01-15,1", {}, "--dated start"),
        ("date,made 2024-02-01,1 2024-03-01,1", {}, "--dated start"),
        ("year,week,made 2026,2,1 2026,3,1", {}, "--weeks iso or --weeks mmwr"),
        ("epi_week,made 2026-W02,1 2026-W03,1", {}, "--weeks iso or --weeks mmwr"),
        (",x,X 1,5,1 2,9,1", {}, "number the rows"),
        ("No,Month,X 1,January,1 2,February,1", {}, "--time No or --time Month"),
        ("WEEKSTARTDATE,made 2024-01-08,1 2024-01-15,1", {}, "--dated start"),
        ("Week~of,made 2024-01-08,1 2024-01-15,1", {}, "--dated start"),
        ("year,week,out,made 2024,2,2024-01-25,1 2024,3,2024-02-01,1", {}, "--time year,week"),
        ("date,X 2024-11-01,1 2024-12-01,1 13/01/2024,1", {}, "swapped day and month"),
        ("p,t,X a,1,1 ,2,1 b,1,1 ,2,1", {"where": "p=a"}, "merged cells"),
        ("date,X 2024-01-02~06:00,1 2024-01-03~18:00,1", {"axis": f"{CALENDAR} in hours"}, "times of day"),
    ],
)
def test_a_doubtful_time_is_warned_of(score, rows, options, words):
    with pytest.warns(cc.ModelWarning, match=words):
        score(rows, **{"axis": CALENDAR, **options})


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("x,made 202402,1 202403,1", {}, "--unit weeks or --unit months"),
        ("season,made 2010/11,1 2011/12,1", {"unit": "weeks"}, "seasons"),
        ("x,made Jan-24,1 Jan-31,1 Feb-07,1", {}, "a month or a day"),
        ("date,made 2024-01-08,1 2025-01-08,1", {"to": 2024}, "2024-12-31"),
        ("age,onset 34,20~ene~2024 8,21~ene~2024", {"line_list": True, "observe": "made"}, "--time onset"),
        ("x,made 2024-12,1 2024-13,1", {}, "--unit weeks"),
        ("year,week,made 2025,52,1 2025,53,1", {}, "--weeks mmwr"),
        ("a,b,made 2024,2,1 2024,3,1", {"time": "a,b"}, "--unit weeks"),
        ("date,X 2024-01-02~06:00,1 2024-01-02~18:00,1", {}, "time of day"),
        ("week,made 2024-W01,1 soon,1 2024-W03,1", {}, 'row 3.*"soon" as a week'),
        ("date,made 2024-01-08,1", {"dated": "start"}, "--interval"),
        ("date,made 2024-01-08,1", {"dated": "middle"}, "start, end"),
        ("t,made 1,1 2,1", {"from_": 5}, "runs from 1 to 2"),
        ("t,made 1,1 2,1", {"from_": 2, "to": 1}, "comes after"),
        ("t,made 1,1 2,1", {"from_": 1e12, "to": 1}, "t = 1e.12"),
        ("t,made 1,1 ?,1 3,1 4,1", {"to": 3}, "row 3"),
        ("t,made 1,1 2,x 3,1", {"from_": 2}, "row 3"),
        ("t,made 1,1 2,1,000 3,1", {"from_": 2}, "row 3: found 3 cells"),
        ("date,made 01/01/2024,1 02/01/2024,1", {"to": "2024-01-01"}, "--dates"),
    ],
)
def test_an_unclear_time_is_refused(score, rows, options, words):
    with pytest.raises(cc.ModelError, match=f"(?s){words}"):
        score(rows, CALENDAR, **options)


@pytest.mark.parametrize("junk", ["9,<5", "9,1,000", "?,1", ",1", "9,1 9,2", '9,"1,5"', "9,1 Total,3"])
def test_a_bad_row_outside_the_window_does_no_harm(score, junk):
    fit = score(f"t,made 1,x 2,1.5 3,1 4,1 5,1 {junk}", from_=3, to=5)
    assert fit.table()["fitted"] == approx(amounts(2, 3, 4, 5))
    assert fit.warnings == ()


@pytest.mark.parametrize("ends", [("2024-W02", "2024-W03"), ("2024-01-02", "2024-01-21"), ("2024-02", 202403)])
def test_a_period_lies_in_the_window_with_all_its_days(score, ends):
    fit = score("week,made 2024-W01,1 2024-W02,1 2024-W03,1 2024-W04,1", CALENDAR, from_=ends[0], to=ends[1])
    assert fit.table()["fitted"] == approx(amounts(7, 14, 21))


@pytest.mark.parametrize("holdout", ["2024-W02", "2024-01-14", datetime.date(2024, 1, 15)])
def test_a_period_is_held_out_after_its_last_day(score, holdout):
    fit = score("week,made 2024-W01,1 2024-W02,1 2024-W03,1", CALENDAR, holdout=holdout)
    assert fit.table()["held_out"].tolist() == [0, 0, 1]


def test_one_line_says_what_was_read(score):
    fit = score("week,date,made,X 1,2024-01-08,1,1 2,2024-01-15,1,1", CALENDAR)
    (line,) = (line for line in fit.text().splitlines() if line.startswith("Time"))
    assert 'the column "date"' in line
    assert "made covers the 7 days up to its date, from 2024-01-01 to 2024-01-15" in line
    assert "X is the state at its date" in line
    assert fit.to_json()["notes"][0] == fit.notes[0] and "7 days" in fit.notes[0]


def test_a_data_frame_may_have_its_dates_as_its_index(parse):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"other": [5, 6], "X": [1, 1]}, index=pandas.date_range("2024-01-03", periods=2))
    model = parse(f"{CALENDAR}\ncompartments X\n-> X at 2*t")
    for data in (frame, frame["X"], frame.set_index("other", append=True)):
        assert model.fit(data).table()["fitted"] == approx([4, 9])
