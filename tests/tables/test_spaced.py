import pytest

from compartmentc.diagnostics import ModelError
from compartmentc.tables import TableOptions, delimited, read_array, read_table


@pytest.mark.parametrize(
    "text",
    [
        "day cases\n1 100\n2 250\n",
        "  day    cases\n    1      100\n    2      250\n",
        "# day cases\n1.0e+00 1.0e+02\n2.0e+00 2.5e+02\n",
        '"day" "cases"\n"1" 1 100\n"2" 2 250\n',
        "Cases in a town\n\nday cases\n--- -----\n1 100\n2 250\n\nSource: the ministry, 2020\n",
        "day  home town  cases\n1    New York   100\n2    Rome       250\n",
        "day cases\n1 100,0\n2 250,0\n",
        "day stamp cases\n1 2020-03-01 18:00:00 100\n2 2020-03-02 17:00:00 250\n",
        "day cases\n1\t100\n2  250\n",
    ],
)
def test_spaces_part_columns(saved, text):
    table = read_table(saved(text), may_be_one_column=False)
    assert (table.numbers("day"), table.numbers("cases")) == ([1, 2], [100, 250])


@pytest.mark.parametrize("row", [2, 3, 5])
def test_a_missing_cell_shifts_no_other(saved, row):
    lines = ["day cases deaths", "1 5 0", "2 6 1", "3 7 1", "4 8 2"]
    lines[row - 1] = lines[row - 1][:3]
    with pytest.raises(ModelError, match=f"row {row}: found 2 cells"):
        read_table(saved("\n".join(lines)))


def test_a_faulty_last_row_is_no_footnote(saved):
    with pytest.raises(ModelError, match="row 5: found 3 cells"):
        read_table(saved("town cases\nRome 5\nOslo 6\nBern 7\nNew York 8\n"))


def test_thousands_set_apart_are_no_row_names(saved):
    with pytest.raises(ModelError, match="between spaces"):
        read_table(saved("date cases\n2024-01-02 1 234\n2024-01-03 1 300\n"))


@pytest.mark.parametrize(
    ("text", "labels", "expected"),
    [
        ("1 2\n3 4\n", [("a", "b")] * 2, [1, 2, 3, 4]),
        ("  b a\nb 4 3\na 2 1\n", [("a", "b")] * 2, [1, 2, 3, 4]),
        ("group size\nb 2\na 1\n", [("a", "b")], [1, 2]),
        ("size of group\n1 234\n5 678\n", [("a", "b")], [1234, 5678]),
        ("# Exported: 2018-07-11\n# Source: them\nage,n\nb,6\na,5\n", [("a", "b")], [5, 6]),
        ("Group 1,5\nGroup 2,6\n", [("a", "b")], [5, 6]),
        ("People in 1978\nage,n\n0 to 4,5\n5 to 9,6\n10 to 14,7\n", [("a", "b", "c")], [5, 6, 7]),
    ],
)
def test_arrays(saved, text, labels, expected):
    assert read_array(saved(text), labels) == expected


def test_a_file_with_too_many_cells_is_read_by_the_rows_that_are_wanted(saved, monkeypatch):
    monkeypatch.setattr(delimited, "MOST_CELLS", 1000)
    path = saved("place,x\n" + "Elsewhere,1\n" * 600 + "NORTH,2\nNorthland,3\n")
    with pytest.raises(ModelError, match="(?s)past the limit.*--where"):
        read_table(path)
    table = read_table(path, TableOptions(marks=("north",))).select("place", "north")
    assert (table.numbers("x"), table.row_numbers) == ([2], (602,))
