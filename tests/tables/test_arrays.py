import pytest

from compartmentc.diagnostics import ModelError
from compartmentc.tables import TableOptions, read_array

AGE = ["child", "adult"]
PLACE = ["north", "south", "east"]
NUMBERED = ["1", "2", "3"]


def lines(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.mark.parametrize(
    ("labels", "text"),
    [
        *[([], text) for text in ("10", "rate / 10", "rate,10")],
        *[([["all"]], text) for text in ("10", "age,n / all,10")],
        *[([AGE], text) for text in ("10 / 20", "10,20", "n / 10 / 20", "Adult,child / 20,10", "young,old / 10,20")],
        ([AGE], "ADULT,20 / child,10"),
        ([AGE], "Sizes / age;n / adult;20,0 / child;10,0 / Total;30 / Source: census"),
        ([AGE], "n,age / 20,adult / 10,child"),
        ([AGE], "age,child,adult / n,10,20"),
        ([AGE], "country,age,n / X,adult,20 / X,child,10"),
        ([NUMBERED], "band,n / 0-4,10 / 5-9,20 / 10+,30"),
        ([NUMBERED], "band,n / 0-5 months,10 / 6-11 months,20 / 1-4 years,30"),
        ([["18+", "5-17", "0-4"]], "band,n / 18 and over,10 / 5 to 17,20 / under 5,30"),
        ([NUMBERED], "band,n / <1,10 / 1-4,20 / 5+,30"),
        ([NUMBERED], "band,n / <5,10 / <18,20 / 18+,30"),
        ([NUMBERED], "group,n / 3,30 / 1,10 / 2,20"),
        ([NUMBERED], "n,group / 30,3 / 10,1 / 20,2"),
        ([NUMBERED], "2,1,3 / 20,10,30"),
        ([NUMBERED], ",group,n / 1,3,30 / 2,1,10 / 3,2,20"),
        ([AGE, AGE], "10,20 / 30,40"),
        ([AGE, AGE], "Contacts / 10,20 / 30,40"),
        ([AGE, AGE], "adult,child / 20,10 / 40,30"),
        ([AGE, AGE], "adult,30,40 / child,10,20"),
        ([AGE, AGE], ",adult,child / child,20,10 / adult,40,30"),
        ([AGE, AGE], "adult,child / child,20,10 / adult,40,30"),
        ([AGE, AGE], "age,0-17,18+ / 0-17,10,20 / 18+,30,40"),
        ([AGE, AGE], ",child,adult,Total / child,10,20,30 / adult,30,40,70 / Total,40,60,100"),
        ([AGE, AGE], "a,b,n / adult,child,30 / child,child,10 / child,adult,20 / adult,adult,40"),
        ([AGE, AGE], "adult,child,age,remark / 20,10,child,seen / 40,30,adult,seen"),
        ([AGE, PLACE], "age,north,south,east / child,10,20,30 / adult,40,50,60"),
        ([AGE, PLACE], "place,adult,child / north,40,10 / south,50,20 / east,60,30"),
        ([AGE, NUMBERED], "age,3,2,1 / child,30,20,10 / adult,60,50,40"),
        ([NUMBERED, NUMBERED], "group,2,1,3 / 1,20,10,30 / 3,80,70,90 / 2,50,40,60"),
        ([NUMBERED[:2], NUMBERED[:2]], "i,j,n / 2,1,30 / 1,1,10 / 1,2,20 / 2,2,40"),
        ([AGE, ["x"], ["m", "f"]], "sex,age,k,n / f,child,x,20 / m,child,x,10 / m,adult,x,30 / f,adult,x,40"),
    ],
)
def test_layouts(saved, labels, text):
    count = 1
    for own in labels:
        count *= len(own)
    assert read_array(saved(lines(text)), labels) == [10 * (i + 1) for i in range(count)]


def test_a_named_column(saved):
    path = saved(lines("age,2020,2021 / adult,20,21 / child,10,11"))
    assert read_array(path, [AGE], "2021") == [11, 21]
    assert read_array(saved(lines("pop,deaths / 100,7 / 400,9")), [AGE], "Deaths") == [7, 9]


def test_an_unquoted_comma_never_shifts_a_named_column(saved):
    with pytest.raises(ModelError, match="found 3 cells"):
        read_array(saved(lines("age,n / child,1,500 / adult,2,500")), [AGE], "n")


def test_one_column_of_decimal_commas(saved):
    path = saved(lines("rate / 1,5 / 2,5"))
    with pytest.raises(ModelError, match="--decimal"):
        read_array(path, [NUMBERED[:2]])
    assert read_array(path, [NUMBERED[:2]], options=TableOptions(decimal="comma")) == [1.5, 2.5]


@pytest.mark.parametrize(
    ("labels", "text", "message"),
    [
        ([], "1 / 2", "found 2 values, wanted 1"),
        ([AGE], "1 / 2 / 3", "found 3 values, wanted 2"),
        ([AGE], "1,2,3", "found 3 values, wanted 2"),
        ([AGE], "age,n / child,1", 'none for "adult"'),
        ([AGE], "age,n / child,1 / adlt,2", 'found "adlt", wanted "adult"'),
        ([AGE], "age,n / child,1 / Child,2", "more than once"),
        ([AGE], "age,n / young,1 / young,2", "more than once"),
        ([AGE], "baby,1 / child,2 / adult,3", "partly match"),
        ([AGE], "age,n / child,1 / adult,", "row 3, column 2: found a blank cell"),
        ([AGE], "age,n / adults,1 / children,2", 'resembles "adult"'),
        ([AGE], "age,n / child,1,500 / adult,2,500", "found 3 cells"),
        ([AGE], "pop,deaths / 100,7 / 400,9", "name the column"),
        ([AGE], "2,4 / 1,3", "2 columns of numbers"),
        ([NUMBERED], "band,n / 0-4,1 / 10-14,3 / 5-9,2", "sorted as text"),
        ([NUMBERED], 'band,n / "[0,5)",1 / "[18,65)",3 / "[5,18)",2', "sorted as text"),
        ([NUMBERED], "band,n / age 0-4,1 / age 18-64,3 / age 5-17,2", "sorted as text"),
        ([NUMBERED], "band,n / Y15-64,2 / Y_GE65,3 / Y_LT15,1", "sorted as text"),
        ([NUMBERED], "band,n / 1-4 years,2 / 5-9 years,3 / 6-11 months,1", "sorted as text"),
        ([NUMBERED], "band,n / 0-4,1 / Oct-14,3 / 05-Sep,2", "from the lowest up"),
        ([NUMBERED], "band,n / All ages,3 / 0-4,1 / 5-9,2", "is no group"),
        ([["65+", "18-64", "0-17"]], "band,n / 0 to 17,1 / 18 to 64,2 / 65 and over,3", "not the dimension's"),
        ([["0-4", "5-17", "18+"]], "band,n / 0 to 19,1 / 20 to 64,2 / 65 plus,3", "not the dimension's"),
        ([NUMBERED], "band,n / 18+,3 / 5-17,2 / <5,1", "sorted as text"),
        ([NUMBERED], "band,n / 18+,3 / under 5,1 / 5-17,2", "from the lowest up"),
        ([NUMBERED], "band,n / 5-17,2 / <5,1 / 18+,3", "from the lowest up"),
        ([NUMBERED], "band,n / 0-4,1 / 5-9,2 / Total,3", "found 2 values, wanted 3"),
        ([AGE, AGE], "1,2,3 / 4,5,6 / 7,8,9", "found 3 by 3 values, wanted 2 by 2"),
        ([AGE, AGE], "a,b,c / 1,2,3 / 4,5,6", "found 2 by 3 values, wanted 2 by 2"),
        ([AGE, AGE], "1,2 / 3,", "row 2, column 2: found a blank cell"),
        ([AGE, AGE], ",old,young / young,1,2 / old,3,4", "one order"),
        ([AGE, AGE], "a,b,n / child,child,1 / child,adult,2 / adult,adult,4", 'none for "adult", "child"'),
        ([PLACE, PLACE], ",a,b / a,1,2 / b,3,4", "found 2 by 2 values, wanted 3 by 3"),
        ([AGE, AGE, AGE], "a,b,n / child,child,1 / adult,adult,2", "2 columns of labels, wanted 3"),
    ],
)
def test_faults(saved, labels, text, message):
    with pytest.raises(ModelError, match=message):
        read_array(saved(lines(text)), labels)


def test_garbled_labels_do_not_go_by_position(saved):
    with pytest.raises(ModelError, match="UTF-8"):
        read_array(saved(lines("юг,1 / север,2"), "cp1251"), [["север", "юг"]])
