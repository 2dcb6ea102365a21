"""A table of results, as its user meets it."""

from compartmentc.files import FilePath, refuse_input, refuse_unreadable_draws
from compartmentc.ir import System
from compartmentc.report.table_files import save_table
from compartmentc.runtime.frame import Frame


class ResultTable(Frame):
    """A frame that knows its model, whose symbols LaTeX needs and whose files it must not overwrite."""

    def __init__(self, frame: Frame, system: System) -> None:
        super().__init__(frame._columns, frame._exact, frame._wide)
        self._system = system

    def save(self, path: FilePath, digits: int | None = None) -> None:
        """As .csv, .tsv, .xlsx, .parquet, .tex or .md. `digits` are significant figures: 4 in print by default."""
        refuse_input(path, self._system.files)
        save_table([self], path, self._system, digits)


class Draws(ResultTable):
    """Parameter sets, which are saved only in a form that a sweep can read."""

    def save(self, path: FilePath, digits: int | None = None) -> None:
        """As .csv, .tsv or .xlsx."""
        refuse_unreadable_draws(path)
        super().save(path, digits)
