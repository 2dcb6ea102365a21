"""How published layouts become series. The model's flow is 2t, and by group it is 2t and 20t."""

import numpy as np
import pytest

import compartmentc as cc

CALENDAR = "time from 2024-01-01"
GROUPED = """
dimension age = "0-17", "18+"
dimension place = north, south
index a in age
index p in place
param k[a] = [2, 20], start = 0
compartments X[a], Y[a, p]
made: -> X[a] at k[a]*t
seen: -> Y[a, p] at k[a]*p*t
"""
ACROSS = "place,kind,2024-01-02,2024-01-03 a,ill,1,2 b,ill,10,20 a,dead,100,200"
LONG = "t,age,n 1,18+,10 1,0-17,1 2,18+,20 2,0-17,2"


def rows_of(fit):
    """The time, the value and the model's value, by column."""
    table = fit.table()
    numbers = np.column_stack([table["t"], table["observed"], table["fitted"]]).round(5)
    return {str(name): list(map(tuple, numbers[table["column"] == name].tolist())) for name in table["column"]}


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (ACROSS, {"where": "place=b", "observe": "made"}, {"data": [(1, 10, 1), (2, 20, 3)]}),
        (ACROSS, {"where": "kind=ill", "sum": "place", "observe": "n=X"}, {"n": [(1, 11, 1), (2, 22, 4)]}),
        (ACROSS, {"where": ["kind=ill", "place=a", "place=b"], "observe": "n=X"}, {"n": [(1, 11, 1), (2, 22, 4)]}),
        (
            ACROSS,
            {"where": {"place": "a"}, "observe": "ill=X,dead=made", "to": "2024-01-02"},
            {"ill": [(1, 1, 1)], "dead": [(1, 100, 1)]},
        ),
        ("2024-01-02,2024-01-03 5,6", {"observe": "n=X"}, {"n": [(1, 5, 1), (2, 6, 4)]}),
        ("p,X2024.01.02,X2024.01.03 a,5,6", {"observe": "n=X"}, {"n": [(1, 5, 1), (2, 6, 4)]}),
        ("p,2024-W01,2024-W02,Total a,5,6,11", {"observe": "n=made"}, {"n": [(7, 5, 49), (14, 6, 147)]}),
        ("p,1,2,3 a,5,6,7", {"observe": "n=X"}, {"n": [(1, 5, 1), (2, 6, 4), (3, 7, 9)]}),
        ("day,2019,2020,2021 1,5,6,7 2,8,9,0", {"observe": "2020=X"}, {"2020": [(1, 6, 1), (2, 9, 4)]}),
        (
            "year,W1,W53 2024,5, 2026,6,7",
            {"observe": "n=made", "weeks": "iso"},
            {"n": [(7, 5, 49), (735, 6, 10241), (1099, 7, 15337)]},
        ),
        (
            "year,Jan,Feb 2023,1,2 2024,5,6",
            {"observe": "n=made", "where": "year=2024"},
            {"n": [(31, 5, 961), (60, 6, 2639)]},
        ),
        ("p,2024,2025,2028 a,5,6,7", {"observe": "n=X", "to": 2025}, {"n": [(0, 5, 0), (366, 6, 133956)]}),
        ("p,1,2,3 a,1,1,1 Total,5,6,7", {"observe": "n=X", "where": "p=Total", "to": 1}, {"n": [(1, 5, 1)]}),
        ("t,n 1,5 2,6", {"observe": "2*made"}, {"n": [(1, 5, 2), (2, 6, 6)]}),
        ("t,y,X 1,a,5 2,b,6 3,c,7", {"where": {"y": ["a", "c"]}}, {"X": [(1, 5, 1), (3, 7, 9)]}),
        ("t,part,X 1,,5 1,isle,6", {"where": "part="}, {"X": [(1, 5, 1)]}),
        ("t,age,X 1,>=65,5 1,<65,6", {"where": "age=>=65"}, {"X": [(1, 5, 1)]}),
        ("t,p,X 1,a,5 1,b, 2,a,1 2,b,2", {"sum": "p"}, {"X": [(2, 3, 4)]}),
        (
            "t,kind,n 1,ill,5 1,dead,6",
            {"observe": "n[ill]=X,n[dead]=2*X"},
            {"n[ill]": [(1, 5, 1)], "n[dead]": [(1, 6, 2)]},
        ),
        ("t~X 1~100 2~200", {}, {"X": [(1, 100, 1), (2, 200, 4)]}),
    ],
)
def test_a_layout_gives_its_series(score, rows, options, expected):
    fit = score(rows, CALENDAR, **options)
    assert rows_of(fit) == expected
    assert fit.warnings == ()


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("t,n 0,40 1,45 2,47", {}, [(1, 5, 1), (2, 2, 3)]),
        ("t,n 3,50 2,47 1,45", {}, [(2, 2, 3), (3, 3, 5)]),
        ("t,n 0,40 1, 2,47 5,49", {}, [(2, 7, 4), (5, 2, 21)]),
        ("t,n 0,40 1,45 2,47", {"from_": 2}, [(2, 2, 3)]),
        ("t,n 0,x 1,45 2,47", {"from_": 1}, [(2, 2, 3)]),
        ("t,n 0,40 1,45 2,47", {"dated": "start"}, [(2, 5, 3), (3, 2, 5)]),
        ("t,n 0,0 1,1 2,5 3,6 4,9", {"interval": 2}, [(2, 5, 4), (4, 4, 12)]),
        ("t,n 0,40 1,45 2,47", {"observe": "n=5 + 2*X"}, [(1, 5, 2), (2, 2, 6)]),
        ("m,n 2024-01,1 2024-02,3 2024-03,8", {"interval": 61}, [(91, 7, 91**2 - 31**2)]),
        ("week,n 2024-W01,40 2024-W02,45", {}, [(14, 5, 147)]),
        # A revision for good, and one total that is too high or too low.
        ("t,n 0,900 1,910 2,420 3,430", {}, [(1, 10, 1), (3, 10, 5)]),
        ("t,n 0,0 1,10 2,500 3,30 4,40", {}, [(1, 10, 1), (4, 10, 7)]),
        ("t,n 0,100 1,110 2,0 3,0 4,140 5,150", {}, [(1, 10, 1), (5, 10, 9)]),
        ("t,n 0,900 1,910 2,92 3,930 4,940", {}, [(1, 10, 1), (4, 10, 7)]),
    ],
)
def test_a_running_total_is_fitted_by_its_differences(score, rows, options, expected):
    fit = score(rows, CALENDAR, **{"observe": "n=made", "cumulative": "n", "noise": "poisson", **options})
    assert rows_of(fit) == {"n": expected}
    assert ["corrections that go down" in warning for warning in fit.warnings] == [True] * (expected[0][1] == 10)


@pytest.mark.parametrize(
    ("heading", "values", "is_total"),
    [
        ("total_cases", [1, 2, 4, 8], True),
        ("CumulativeCases", [1, 2, 2, 8], True),
        ("confirmed", np.cumsum([3, 5, 9, 20, 31, 22, 14, 6, 2]), True),
        ("confirmed", np.cumsum([3, 5, 4, 9, 8, 14, 11] * 3), True),
        ("cases", np.cumsum([3, 5, 4, 9, 8, 14, 11, 20, 25, 22, 31, 30]), False),
        ("total_cases", [1, 5, 9, 4, 2], False),
        ("cases", 2 ** np.arange(15), False),
    ],
)
def test_a_running_total_beside_a_flow_is_warned_of(score, heading, values, is_total):
    rows = " ".join([f"t,{heading}", *(f"{t},{value}" for t, value in enumerate(values, 1))])
    assert any(f"--cumulative {heading}" in each for each in score(rows, observe="made").warnings) == is_total


CASES = "id,age,onset 1,0-17,2024-01-05 2,18+,2024-01-02 3,18+,2024-01-05~09:30 4,18+,2024-01-03"


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (CASES, {}, [(1, 0, 1), (2, 1, 3), (3, 1, 5), (4, 0, 7), (5, 2, 9)]),
        (CASES, {"interval": 2}, [(2, 1, 4), (4, 1, 12), (5, 2, 9)]),
        (CASES, {"from_": "2024-01-03", "to": "2024-01-06", "interval": 2}, [(4, 1, 12), (6, 2, 20)]),
        (CASES, {"where": "age=18+", "interval": 5}, [(5, 3, 25)]),
        (CASES, {"where": ["age=18+", "age=0-17"], "interval": 5}, [(5, 4, 25)]),
        ("id,week 1,2024-W03 2,2024-W03 3,2024-W02", {}, [(7, 0, 49), (14, 1, 147), (21, 2, 245)]),
        ("id,month 1,2024-02 2,2024-02 3,2024-01", {}, [(31, 1, 961), (60, 2, 2639)]),
        (CASES + " 5,0-17,2024-01-08", {"where": "age=18+", "interval": 4}, [(4, 2, 16), (8, 1, 48)]),
        ("id,onset 1,2024-01-02 2,2024-01-02", {}, [(1, 0, 1), (2, 2, 3)]),
        ("age,month a,2024-01 b,2024-02", {"where": "age=a"}, [(31, 1, 961), (60, 0, 2639)]),
        ("id,year 1,2024 2,2025 3,2024", {}, [(366, 2, 366**2), (731, 1, 731**2 - 366**2)]),
        ("id,day 1,1 2,1 3,3", {}, [(1, 2, 1), (2, 0, 3), (3, 1, 5)]),
        ("id,day 1,1 2,1.5 3,3", {"from_": 2}, [(2, 1, 3), (3, 1, 5)]),
        ("id,day 1,1 2,1", {"dated": "start"}, [(1, 0, 1), (2, 2, 3)]),
        ("id,day 1,0 2,1.5 3,1", {}, [(1, 1, 1), (2, 2, 3)]),
        ("id,day 1,0 2,1.5 3,2", {"to": 1}, [(1, 1, 1), (2, 1, 3)]),
        ("onset 2024-01-01 2024-01-01", {}, [(1, 2, 1)]),
    ],
)
def test_a_line_list_is_counted(score, rows, options, expected):
    fit = score(rows, CALENDAR, line_list=True, observe="made", **options)
    assert rows_of(fit) == {"cases": expected}
    assert fit.warnings == ()


def test_a_line_list_counts_each_date_column_and_says_what_it_leaves_out(score):
    rows = "ill,dead 2023-12-30,2024-01-01 2024-01-01, 2024-01-02,2024-01-02"
    fit = score(rows, CALENDAR, line_list=True, observe="ill=made,dead=2*made")
    assert rows_of(fit) == {"ill": [(1, 1, 1), (2, 1, 3)], "dead": [(1, 1, 2), (2, 1, 6)]}
    assert "1 of the 3 cases" in fit.warnings[0] and "1 of the 3 rows" in fit.warnings[1]


BY_AGE = {"n[0-17]": [(1, 1, 1), (2, 2, 3)], "n[18+]": [(1, 10, 10), (2, 20, 30)]}


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (LONG, {"observe": "n=made[a]"}, BY_AGE),
        (LONG, {"observe": "n=made"}, BY_AGE),
        (LONG, {"observe": "made[a]"}, BY_AGE),
        ("t,age,n 1,0-17,1 2,18+,40", {"observe": "n=X"}, {"n[0-17]": [(1, 1, 1)], "n[18+]": [(2, 40, 40)]}),
        (
            {"a.csv": "age,onset 0-17,2024-01-01", "b.csv": "age,onset 18+,2024-01-01"},
            {"observe": "made", "line_list": True},
            {"cases": [(1, 2, 11)]},
        ),
        (
            {"a.csv": "age,onset 0-17,2024-01-01", "b.csv": "age,onset 18+,2024-01-01"},
            {"observe": "made[18+]", "line_list": True, "where": "age=18+"},
            {"cases": [(1, 1, 10)]},
        ),
        (
            LONG,
            {"observe": "n=made/k", "by": "age"},
            {"n[0-17]": [(1, 1, 0.5), (2, 2, 1.5)], "n[18+]": [(1, 10, 0.5), (2, 20, 1.5)]},
        ),
        (LONG.replace("age", "band") + " 1,Total,11 2,Total,22", {"observe": "n=made[a]"}, BY_AGE),
        ("band,1,2,3 18+,10,20,0 0-17,1,2,0", {"observe": "n=made[a]", "to": 2}, BY_AGE),
        (LONG, {"observe": "n=made", "sum": "age"}, {"n": [(1, 11, 11), (2, 22, 33)]}),
        ("t,n 1,5", {"observe": "n=made[0-17] + 2*made[18+]"}, {"n": [(1, 5, 21)]}),
        ("t,18+,0-17 1,10,1", {"observe": "X[a]"}, {"data[0-17]": [(1, 1, 1)], "data[18+]": [(1, 10, 10)]}),
        (LONG, {"observe": "n=Y"}, {"n[0-17]": [(1, 1, 3), (2, 2, 12)], "n[18+]": [(1, 10, 30), (2, 20, 120)]}),
        (
            "t,x,y,n 1,south,0-17,2 1,north,18+,3 1,north,0-17,1 1,south,18+,4",
            {"observe": "n=seen[a, p]"},
            {
                "n[0-17,north]": [(1, 1, 1)],
                "n[0-17,south]": [(1, 2, 2)],
                "n[18+,north]": [(1, 3, 10)],
                "n[18+,south]": [(1, 4, 20)],
            },
        ),
        (
            CASES,
            {"observe": "made[a]", "line_list": True, "interval": 5},
            {"cases[0-17]": [(5, 1, 25)], "cases[18+]": [(5, 3, 250)]},
        ),
    ],
)
def test_long_form_is_matched_to_groups(score, rows, options, expected):
    fit = score(rows, CALENDAR, body=GROUPED, **options)
    assert rows_of(fit) == expected
    assert fit.warnings == ()


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (LONG + " 1,unknown,3", {}, '"unknown" are left out'),
        ("t,age,n 1,young,1 1,old,10", {}, '"young" is 0-17, "old" is 18+'),
        (LONG, {"where": "age=18+"}, "no rows for made[0-17]"),
        (LONG, {"where": "age=18+", "observe": "n=made"}, "of age 18+, but made is of age 0-17, 18+"),
        ("t,s,n 1,a,1 1,b,1 2,a,1", {"sum": "s", "observe": "n=X"}, "lacks some of its 2 rows at 1 of 2 times"),
        ("t,s,n 1,a,1 1,b,2 1,World,3 2,a,2 2,b,2 2,World,4", {"sum": "s", "observe": "n=X"}, "row 4"),
        (CASES, {"line_list": True, "observe": "(mod(t, 7) < 5)*made"}, "mod(t - 1, …)"),
        ("t,n 1,5 2,6 3,7", {"observe": "n=(3 - t)*X", "cumulative": "n"}, "below 0 at 2024-01-04"),
        (CASES, {"line_list": True, "observe": "made[18+]"}, "but made[18+] is of age 18+"),
        (LONG, {"observe": "n=made[18+]", "sum": "age"}, "of age 0-17, 18+, but"),
        (LONG, {"observe": "n=made[18+]", "where": "age=0-17"}, "of age 0-17, but"),
        ("t,n 1,50 2,-3 3,2", {"observe": "n=made", "noise": "negbin"}, "corrections that go down, by 3"),
    ],
)
def test_what_is_left_out_or_guessed_is_warned_of(score, rows, options, words):
    (warning,) = score(rows, CALENDAR, body=GROUPED, **{"observe": "n=made[a]", **options}).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        (
            {"a.csv": "date,made 2024-01-02,5 2024-01-03,6", "b.csv": "X;day 7;3"},
            {},
            {"made": [(1, 5, 1), (2, 6, 3)], "X": [(3, 7, 9)]},
        ),
        (
            {"a.csv": "day,made 1,5 2,6", "b.csv": "week,X 1,7"},
            {"unit": "weeks"},
            {"made": [(1, 5, 1), (2, 6, 3)], "X": [(7, 7, 49)]},
        ),
        (
            {"a.csv": "onset,end 2024-01-01,died 2024-01-02,well"},
            {"observe": "cases=made,died=2*made", "line_list": True},
            {"cases": [(1, 1, 1), (2, 1, 3)], "died": [(1, 1, 2), (2, 0, 6)]},
        ),
        ({"a.csv": "t,made 2,6", "b.csv": "t,made 1,5"}, {}, {"made": [(1, 5, 1), (2, 6, 3)]}),
        (
            {"a.csv": "t,n 1,5", "b.csv": "t,p,n 1,x,6 1,y,7"},
            {"observe": "a:n=X,b.csv:n=2*X", "where": "p=y"},
            {"a:n": [(1, 5, 1)], "b.csv:n": [(1, 7, 2)]},
        ),
        (
            {"all_dead.csv": "p,1,2,3 a,0,1,3", "all_ill.csv": "p,1,2,3 a,0,10,30"},
            {"observe": "n=made,dead=2*made", "cumulative": "n,dead"},
            {"n": [(2, 10, 3), (3, 20, 5)], "dead": [(2, 1, 6), (3, 2, 10)]},
        ),
        (
            {"a.csv": "id,onset 1,2024-01-01 2,2024-01-01", "b.csv": "date,ward 2024-01-03,7"},
            {"observe": "cases=made,ward=X", "line_list": True, "time": ["onset", "date"]},
            {"cases": [(1, 2, 1)], "ward": [(2, 7, 4)]},
        ),
    ],
)
def test_several_files(score, files, options, expected):
    assert rows_of(score(files, CALENDAR, **options)) == expected


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (ACROSS, {"observe": "X", "where": "kind=ill"}, "--where place=a.*--sum place"),
        (ACROSS, {"observe": "x=X,y=made", "where": "place=b"}, "observed twice"),
        ("t,p,X 1,a,1 1,b,2 1,Total,3", {"sum": "p"}, '"Total" with its parts'),
        ("t,p,X 1,a,1 1,b,2 1,b,2", {"sum": "p"}, "rows 3 and 4"),
        ("t,p,X 1,a,1", {"where": ["p=a", "p=b"]}, 'no row where p is "b"'),
        ("n,deaths 1,1 2,2", {"observe": "n=X"}, "no column that is clearly time"),
        ("t,m,n 1,1,1", {"observe": "X"}, "--observe COLUMN=X"),
        ("t,n 1,9 2,1 3,8 4,2 5,7 6,3", {"observe": "made", "cumulative": "n"}, "no running total"),
        ("t,n 1,9", {"observe": "made", "cumulative": "m"}, 'not an observed column'),
        ("t,n 1,9", {"observe": "made", "noise": "m=poisson"}, "not an observed column"),
        ("t,n 1,9", {"observe": "made", "noise": "poisson,negbin"}, "two noises"),
        ("t,n 1,9", {"observe": "n=2*Rt"}, "Rt can be shown by itself"),
        ("a,b 2024-01-01,2024-01-03 2024-01-02,2024-01-04", {"observe": "made", "line_list": True}, "--time a"),
        (CASES, {"observe": "X", "line_list": True}, "named flow"),
        (CASES, {"observe": "id=made", "line_list": True}, "counted by its rows"),
        (CASES, {"observe": "made", "line_list": True, "interval": 0.5}, "whole number of days"),
        ({"a.csv": "t,X 1,1", "b.csv": "t,X 1,2"}, {}, "a.csv:X=OUTPUT"),
        ({"a.csv": "t,X 1,1", "b.csv": "t,n 1,2"}, {}, "nothing in .*b.csv"),
        ({"a.csv": "t,X 1,1", "b.csv": "t,n 1,2"}, {"observe": "X,nn=X"}, "none of the files"),
        (LONG, {"observe": "n=(1 - k)*made", "sum": "age", "body": GROUPED}, "sum over the groups"),
        ("t,n 1,1", {"observe": "n=made[a]", "body": GROUPED}, "--by COLUMN"),
        ("t,x,y,n 1,0-17,18+,1 1,18+,0-17,1", {"observe": "n=made[a]", "body": GROUPED}, "--by x"),
    ],
)  # fmt: skip
def test_an_unclear_layout_names_what_settles_it(score, rows, options, words):
    with pytest.raises(cc.ModelError, match=f"(?s){words}"):
        score(rows, CALENDAR, **options)


def test_a_group_may_have_its_own_noise(score):
    fit = score(LONG, body=GROUPED, observe="n=made[a]", noise="n[18+]=negbin,n=poisson")
    assert fit.to_json()["noises"] == {"n[0-17]": "poisson", "n[18+]": "negbin"}
