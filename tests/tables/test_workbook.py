from datetime import date, datetime

import pytest

from compartmentc.diagnostics import ModelError
from compartmentc.tables import TableOptions, read_array, read_table

openpyxl = pytest.importorskip("openpyxl")

CASES = [["Outbreak"], [], [None, "date", "x"], [None, datetime(2020, 4, 3), 1.234], [None, date(2020, 4, 4), "7"]]


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return save


def test_stored_numbers_and_dates_are_never_ambiguous(workbook):
    path = workbook(Notes=[["Read me"]], Cases=CASES)
    for options in (TableOptions(), TableOptions(decimal="comma", dates="mdy")):
        table = read_table(path, options)
        assert (table.columns, table.row_numbers) == (("date", "x"), (4, 5))
        assert list(map(table.times(["date"]).text, (0, 1))) == ["2020-04-03", "2020-04-04"]
        assert table.numbers("x") == [1.234, 7]


def test_two_sheets_of_numbers_need_the_option(workbook):
    path = workbook(Cases=CASES, Contacts=[[None, 2, 1], [1, 0.5, 0.25], [2, 4, 3]])
    with pytest.raises(ModelError, match="--sheet Cases"):
        read_table(path)
    assert read_array(path, [["1", "2"]] * 2, options=TableOptions(sheet="contacts")) == [0.25, 0.5, 3, 4]
    with pytest.raises(ModelError, match="did you mean Cases"):
        read_table(path, TableOptions(sheet="Case"))


def test_a_formula_without_a_value_is_not_a_blank(workbook):
    with pytest.raises(ModelError, match="(?s)row 3.*formula"):
        read_table(workbook(Cases=[["t", "x"], [1, 2], [2, "=B2*2"]])).numbers("x")


def test_a_damaged_workbook(workbook):
    path = workbook(Cases=CASES)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ModelError, match="as an xlsx workbook"):
        read_table(path)
