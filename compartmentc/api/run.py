"""The result of a simulation or a sweep."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compartmentc.api.plotting import plotted
from compartmentc.api.table import ResultTable
from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.files import FilePath, refuse_input
from compartmentc.ir.arrays import Array
from compartmentc.language.requests import split_element
from compartmentc.report import drawing
from compartmentc.studies.sweep import Sweep


class Run:
    """`run["I"]` is [time] for one run and [run, time] for several. A varied name, `scenario` or `run` gives [run]."""

    def __init__(self, sweep: Sweep) -> None:
        self._system, self._runs = sweep.experiment.system, sweep.whole()
        self._scenario = sweep.experiment.scenarios[0]
        #: What is needed to repeat or interpret the runs, each as a sentence.
        self.notes = tuple(sweep.notes)

    @property
    def _is_single(self) -> bool:
        return not self._runs.keys

    @property
    def names(self) -> tuple[str, ...]:
        """The outputs."""
        return self._runs.names

    @property
    def t(self) -> Array:
        """The output times. For one run with `until`, the last is the crossing; for several, see `ends`."""
        return self._runs.row_times()[0, : self._runs.rows[0]] if self._is_single else self._runs.times

    @property
    def ends(self) -> Array:
        """The time of each run's last row."""
        return self._runs.ends

    @property
    def failures(self) -> dict[int, str]:
        """Why each failed run did, by its position."""
        return dict(self._runs.failures)

    def __getitem__(self, name: str) -> NDArray[Any]:
        runs, (base, labels) = self._runs, split_element(name)
        if name not in runs.names:
            name = base if labels is None else f"{base}[{','.join(labels)}]"
        if name in runs.keys:
            return runs.keys[name]
        if name == "t":
            return self.t
        groups = [at for at, output in enumerate(runs.names) if output.startswith(f"{name}[")]
        if name in runs.names:
            values = runs.values[:, :, runs.names.index(name)]
        elif name in self._system.declarations and len(groups) == self._system.declarations[name].size:
            values = runs.values[:, :, groups].sum(axis=2)
        else:
            hint = choices_hint(name, (*runs.names, *runs.keys))
            raise ModelError(f"{name} is not among the outputs", f"{hint}; ask for others with show=")
        return np.array(values[0, : runs.rows[0]]) if self._is_single else values

    def table(self) -> ResultTable:
        """A row for each run and time, as the command line prints it."""
        return ResultTable(self._runs.table(), self._system)

    def wide(self) -> ResultTable:
        """A row for each time, and a column for each output and run, such as `I (nu=0.2)`."""
        return ResultTable(self._runs.wide(), self._system)

    def summary(self) -> ResultTable:
        """A row for each run, with its final state."""
        return ResultTable(self._runs.summary(), self._system)

    def bands(self) -> ResultTable:
        """The mean and quantiles over the runs, for each scenario and time."""
        return ResultTable(self._runs.bands(), self._system)

    def to_pandas(self) -> Any:
        return self.table().to_pandas()

    def save(self, path: FilePath, digits: int | None = None) -> None:
        """The table as .csv, .tsv, .xlsx, .parquet, .tex or .md, with results to `digits` significant figures."""
        self.table().save(path, digits)

    def to_csv(self, path: FilePath) -> None:
        refuse_input(path, self._system.files)
        self.table().to_csv(path)

    def plot(self, path: FilePath | None = None, *, log: bool = False, ax: Any = None) -> Any:
        """A matplotlib figure, saved as PNG, SVG or PDF where a path is given.

        `log` asks for a logarithmic axis, and `ax` is an Axes to draw on, or a list with one for each panel.
        """
        with drawing():
            from compartmentc.report.plots import plot_runs

        return plotted(partial(plot_runs, self._system, self._runs, self._scenario), path, ax, log)

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
