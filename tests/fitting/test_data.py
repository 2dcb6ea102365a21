"""How rows become observations. The model's flow is 2t, so that its amount from a to b is b² - a²."""

import datetime
import math

import pytest
from pytest import approx

import compartmentc as cc


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("t,made 1,1 2,1 3,1", {}, [1, 3, 5]),
        ("t,made 3,1 1,1 2,1", {}, [1, 3, 5]),
        ("t,made 0,0 1,1 2,1", {}, [1, 3]),
        ("t,made 1,1 2, 3,1", {}, [1, 5]),
        ("t,made 10,1 12,1 14,1", {}, [36, 44, 52]),
        ("t,made 2,1 3,1 7,1", {}, [4, 5, 40]),
        ("t,made 2,1 3,1 7,1", {"interval": 1}, [3, 5, 13]),
        ("t,made,ok 1,1,y 2,1,y 3,0,n 4,1,y 5,1,y", {"where": "ok=y"}, [1, 3, 7, 9]),
        ("town,t,made a,1,1 b,2,1 a,3,1 b,4,1", {"where": {"town": "b"}, "time": "t"}, [4, 12]),
        ("year,made 2011,1 2012,1", {"origin": 2010}, [1, 3]),
        ("year,made 2009,1 2010,1 2011,1", {"axis": "time from 2010 in years", "start": 2010}, [1]),
        ("date,X 2020-03-03,1 2020-03-04,1", {"axis": "time from 2020-03-01"}, [4, 9]),
        ("date,X 2020-03-01,1 2020-03-15,1", {"axis": "time in weeks"}, [0, 4]),
        ("date,X 2020-03-03,1 2020-03-04,1", {"origin": datetime.date(2020, 3, 1)}, [4, 9]),
        ("date,X 2021-01-01,1 2022-01-01,1", {"axis": "time from 2020 in years", "start": 2020}, [1, 4]),
        ("year,X 2021,1 2022,1", {"axis": "time from 2021-01-01"}, [0, 365**2]),
    ],
)
def test_each_value_stands_for_its_time_or_interval(score, rows, options, expected):
    assert score(rows, **options).table()["fitted"] == approx(expected)


def test_scores_without_estimating(score):
    fit = score("t,X 1,2 2,5 3,0 4,20", holdout=3)
    variance = (1 + 1 + 81) / 3
    assert fit.estimates == {}
    assert fit.log_likelihood == approx(-1.5 * (math.log(2 * math.pi * variance) + 1))
    assert fit.aic == approx(2 - 2 * fit.log_likelihood)
    assert (fit.mape, fit.mape_holdout) == approx((35, 20))


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("t,made 1,1 2,1 5,1", {}, "unevenly spaced"),
        ("deaths,X,day 2,1,1 5,1,2 3,1,3", {}, "--time"),
        ("t,X -1,1 2,1", {}, "before the model's start"),
        ("date,X 2020-03-01,1 2020-03-15,1", {}, "--origin"),
        ("t,X 1,1.5 2,1", {"noise": "poisson"}, "not a whole number"),
        ("t,X 0,3 2,1", {"noise": "poisson"}, "no likelihood"),
    ],
)
def test_doubtful_data_are_warned_of(score, rows, options, words):
    with pytest.warns(cc.ModelWarning, match=words):
        score(rows, **options)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("t,X 1,1 2,0", {"noise": "lognormal"}, 'row 3, column "X"'),
        ("t,X 1,-1 2,0", {"noise": "negbin"}, "row 2"),
        ("t,X 1,1 2,many", {}, "row 3"),
        ("t,X,town 1,1,a 1,2,b", {}, "--where town=a"),
        ("town,jaar,X a,1,1 a,2,2", {}, "--time jaar"),
        ("year,X 2010,1 2011,2", {}, "--origin 2010"),
        ("t,cases 1,1 2,2", {}, "--observe"),
        ("t,cases 1,1 2,2", {"observe": "case=X"}, "did you mean cases"),
        ("t,cases 1,1 2,2", {"observe": "cases=mad"}, "did you mean made"),
        ("t,X,Y 1,,1 2,,2", {}, "no values"),
        ("t,X 1,1 2,2", {"holdout": 2}, "holds out nothing"),
        ("t,X 1,1 2,2", {"holdout": 0}, "nothing to fit"),
        ("t,X 1,1 2,2", {"estimate": "k,start"}, "too few"),
        ("t,X 1,1 2,2", {"noise": "poison"}, "did you mean poisson"),
    ],
)
def test_bad_input_is_refused(score, rows, options, words):
    with pytest.raises(cc.ModelError, match=words):
        score(rows, **options)
