"""The one reader for the tables that users bring: text with any usual separator, and xlsx."""

from compartmentc.tables.arrays import read_array
from compartmentc.tables.cells import spreadsheet_text
from compartmentc.tables.options import TableOptions
from compartmentc.tables.table import Table, read_table

__all__ = ["Table", "TableOptions", "read_array", "read_table", "spreadsheet_text"]
