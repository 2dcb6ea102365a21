import csv
import io
import math
import re
from datetime import date

import pytest
from reference import DATA, NO_DATA

from compartmentc.diagnostics import ModelError
from compartmentc.tables import TableOptions, grid, read_table, spreadsheet_text

PLAIN = "day,cases\n1,2.5\n2,1234.5\n3,7\n"


def times(table, *columns):
    found = table.times(columns)
    found.require()
    return [date.fromordinal(int(day)) for day in found.firsts] if found.is_dated else found.firsts.tolist()


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ", "),
        PLAIN.replace("\n", ",,\n") + ",,,\n",
        "Day;Cases \n1;2,5\n2;1.234,5\n3;7\n",
        "sep=;\nday;cases\n1;2,5\n2;1\u00a0234,5\n3;7\n",
        'day, cases\n1, "2.5"\n2, "1,234.5"\n3, "7"\n',
        'day,cases\n1,"2,5"\n2,"1234,5"\n3,7\n',
        "cases,day\n2.5,1\n\n1'234.5,2\n７,3",
        "Outbreak\n" + PLAIN,
        "Outbreak, 1978\n" + PLAIN,
        "Outbreak, north wing\n" + PLAIN,
        "Source,Ministry\nYear,1978\n\n" + PLAIN,
        "# Exported: 2024-01-01\n# Source: a, b\n" + PLAIN,
        "Flu, 1978\nday;cases\n1;2,5\n2;1234,5\n3;7\nSource: WHO, 2020\nNote: rough, early\n",
        ",Values\n" + PLAIN,
        PLAIN.replace("cases\n", "cases\n(days),(people)\n"),
        PLAIN + "\nSource: WHO, 2020\n* provisional\nCounts may be revised, see the text\n",
        PLAIN + "Total,1244\n",
    ],
)
def test_ordinary_forms_read_alike(saved, text):
    table = read_table(saved(text))
    assert times(table, "day") == [1, 2, 3]
    assert table.numbers("cases") == [2.5, 1234.5, 7]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(saved, encoding):
    assert read_table(saved("t,décès\n1,4\n", encoding)).numbers("DÉCÈS") == [4]


def test_row_numbers_are_the_editors(saved):
    table = read_table(saved('sep=,\nTitle\n\nt,note\n1,"two\nlines"\n\n2,x\n'))
    assert (table.columns, len(table), table.row_numbers) == (("t", "note"), 2, (5, 8))


def test_missing_cells_are_never_zero(saved):
    values = read_table(saved("t,x\n1,\n2,NA\n3,n/a\n4,#N/A\n5\n6,TRUE\n7,false\n8,\n")).numbers("x")
    assert [None if math.isnan(v) else v for v in values] == [None] * 5 + [1, 0, None]


@pytest.mark.parametrize("cell", ["about 5", "inf", "1e999", "1_000", "25¹", "12%", "#DIV/0!", "-", "<5", "1.2.3"])
@pytest.mark.parametrize("row", [2, 3, 4])
def test_an_unreadable_cell_is_placed(saved, cell, row):
    lines = ["place,x", "a,1", "b,2", "c,3"]
    lines[row - 1] = f"d,{cell}"
    with pytest.raises(ModelError, match=f'row {row}, column "x".*{re.escape(cell)}'):
        read_table(saved("\n".join(lines))).numbers("x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,x\n1,1.234\n", [1.234]),
        ('t,x\n1,"1,234"\n', [1234]),
        ("t;x\n0,5;1.234\n", [1234]),
        ("t;x\n0.5;1.234\n", [1.234]),
        ("t;x\n1;1.234\n2;1.234.567\n", [1234, 1234567]),
        ("t;x\n1;1.234\n2;0.234\n", [1.234, 0.234]),
        ("t;x\n1;12,34,567\n2;\u22123\n", [1234567, -3]),
    ],
)
def test_the_file_settles_the_decimal_mark(saved, text, expected):
    assert read_table(saved(text)).numbers("x") == expected


@pytest.mark.parametrize("text", ["t;x\n1;1.234\n", "t\tx\n1\t1.234\n", "x\n1.234\n", 't,x\n"0,5",1.234\n'])
def test_an_ambiguous_number_names_the_option(saved, text):
    with pytest.raises(ModelError, match="(?s)ambiguous.*--decimal point or --decimal comma"):
        read_table(saved(text)).numbers("x")
    assert read_table(saved(text), TableOptions(decimal="point")).numbers("x") == [1.234]
    assert read_table(saved(text), TableOptions(decimal="comma")).numbers("x") == [1234]


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-03-14", "2020/3/14", "14/03/2020", "3/14/2020", "14.03.2020", "3/14/20", "20200314", "2020年3月14日"),
        *("14 Mar 2020", "14-Mar-20", "March 14th, 2020", "Sat, 14 March 2020", "2020-03-14T00:00:00Z", "14MAR2020"),
    ],
)
def test_date_spellings(saved, cell):
    assert times(read_table(saved(f"t;x\n{cell};1\n")), "t") == [date(2020, 3, 14)]


def test_day_numbers_are_dates_only_under_that_heading(saved):
    table = read_table(saved("Date,t\n43831,43831\n"))
    assert (times(table, "date"), times(table, "t")) == ([date(2020, 1, 1)], [43831])


def test_an_ambiguous_date_names_the_option(saved):
    path = saved("t,x\n03/04/2020,1\n")
    with pytest.raises(ModelError, match='dates: "dmy" or dates: "mdy"'):
        times(read_table(path, TableOptions(option_style='{name}: "{value}"')), "t")
    assert times(read_table(path, TableOptions(dates="dmy")), "t") == [date(2020, 4, 3)]
    assert times(read_table(path, TableOptions(dates="mdy")), "t") == [date(2020, 3, 4)]


def test_selected_rows_keep_the_evidence_of_the_others(saved):
    table = read_table(saved("place;t;x;k\nA;03/04/2020;1.234;1,0\nB;13/04/2020;2,5;2\n"))
    chosen = table.select("Place", " a ")
    assert (times(chosen, "t"), chosen.numbers("x"), chosen.row_numbers) == ([date(2020, 4, 3)], [1234], (2,))
    assert table.select("k", "1").texts("place") == ["A"]
    with pytest.raises(ModelError, match='no row where place is "C"'):
        table.select("place", "C")


def test_find_prefers_the_exact_name(saved):
    table = read_table(saved("t,I,i,In_Bed\n1,2,3,4\n"))
    assert (table.find("i"), table.find(" ｉn_bed")) == ("i", "In_Bed")
    with pytest.raises(ModelError, match='(?s)no column "inbed".*did you mean In_Bed'):
        table.find("inbed")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("t,x\n", "no rows of data"),
        ("1,2\n3,4\n", "no header"),
        ("t,x\n1,2\n2,1,234\n3,4\n", "row 3: found 3 cells"),
        ("t,x\n1,2,5\n2,3,5\n", "row 2: found 3 cells"),
        ('t,x\n1,"2\n2,3\n', "row 2: a quotation mark is never closed"),
        ("t,x,x\n1,2,3\n", '2 columns named "x"'),
        ("t;x\n1;1.5\n2;2,5\n", "different decimal marks"),
        ("t,x\n1,2\n,3\n", "row 3.*time is missing"),
        ("t,x\n2020-02-28,1\n2020-02-30,2\n", 'row 3.*"2020-02-30" as a date'),
        ("t,x\n13/01/2020,1\n01/14/2020,2\n", "row 3.*order of the other dates"),
    ],
)
def test_faults(saved, text, message):
    with pytest.raises(ModelError, match=message):
        table = read_table(saved(text))
        times(table, "t")
        table.numbers("x")


@pytest.mark.parametrize("option", [{"decimal": ","}, {"dates": "dym"}, {"sheet": ""}])
def test_bad_options(option):
    with pytest.raises(ModelError):
        TableOptions(**option)


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS"])
def test_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(grid, limit, 1)
    with pytest.raises(ModelError, match="past the limit"):
        read_table(saved(PLAIN))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@a", " =1", "\t=1", "\r=1", "＝1", "a;=1"])
def test_text_never_becomes_a_formula(text):
    for row in csv.reader(io.StringIO(spreadsheet_text(text), newline=""), delimiter=";"):
        assert not any(cell.lstrip().startswith(tuple("=+-@＝")) for cell in row)


def test_harmless_text_is_unchanged():
    assert spreadsheet_text("S[0-4,north]") == "S[0-4,north]"


@pytest.mark.skipif(not DATA.is_dir(), reason=NO_DATA)
def test_the_1978_data_reads_alike_in_both_forms():
    plain, excel = (read_table(DATA / f"boarding_school_1978{form}.csv") for form in ("", "_excel"))
    assert times(plain, "date") == times(excel, "date")
    assert plain.numbers("in_bed") == excel.numbers("in_bed")
