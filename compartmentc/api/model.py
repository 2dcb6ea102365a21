"""A model and all that can be asked of it. Each method imports what it needs, so that the first answer comes soon."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from compartmentc import language
from compartmentc.analysis import repeats
from compartmentc.api.formats import exported
from compartmentc.api.keywords import hinting_keywords
from compartmentc.diagnostics import Diagnostic, ModelError, printable, warn
from compartmentc.files import FilePath, refuse_input, refuse_model_name, write_module, written
from compartmentc.ir import System
from compartmentc.ir.text import flow_text
from compartmentc.language.requests import read_number, with_params
from compartmentc.language.scenarios import with_scenario
from compartmentc.language.suspicions import without_unused
from compartmentc.report import drawing
from compartmentc.sentences import listing

if TYPE_CHECKING:
    from compartmentc.api.analysis import Analysis
    from compartmentc.api.fit import Fit
    from compartmentc.api.optimum import Optimum
    from compartmentc.api.run import Run
    from compartmentc.api.sensitivity import Sensitivity
    from compartmentc.api.table import ResultTable
    from compartmentc.studies.sweep import Sweep

Values = Mapping[str, Any]
# Several may be given as a list, or as text with commas.
Names = str | Sequence[str] | None
Time = float | str | datetime.date | None
Progress = Callable[[int, int], None] | None


@hinting_keywords
class Model:
    """Get one from `load` or `parse`."""

    def __init__(self, system: System) -> None:
        self._system = system

    def __reduce__(self) -> tuple[type[Model], tuple[System]]:
        # What has been worked out holds closures, and is worked out again on demand.
        return type(self), (self._system,)

    @property
    def title(self) -> str:
        return self._system.title

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._system.state_names

    @property
    def parameters(self) -> dict[str, float]:
        """Each value by name, NaN where the file gives none."""
        return dict(zip(self._system.parameter_names, self._system.parameter_values, strict=True))

    @property
    def flows(self) -> tuple[str, ...]:
        """As statements of the language. For a model given by equations, the flows that were recovered."""
        return tuple(flow_text(flow, self._system) for flow in self._system.flows)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._system.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """The choices that the compiler made on reading the file."""
        return self._system.notes

    @cached_property
    def _analysis(self) -> Analysis:
        return self.analyze()

    @property
    def odes(self) -> Any:
        """A sympy dictionary from each compartment to its rate of change."""
        return self._analysis.odes

    @property
    def r0(self) -> Any:
        """A sympy expression, or a sympy number where R0 has no closed form. Raises where it is undefined."""
        import sympy

        r0 = self._analysis.r0
        if r0.formula is None and r0.value is None:
            raise ModelError(f"R0 is not defined: {r0.reason}")
        if special := [text for text in r0.assumes if text not in self._analysis._point.named_totals]:
            warn(f"this formula for R0 holds only where {listing(special)}")
        if repeats(self._system):
            warn("the model repeats in time, so this R0 at the start is no threshold; analyze().periodic.r0 is")
        return sympy.Float(r0.value) if r0.formula is None else r0.formula

    def with_values(
        self, params: Values | None = None, scenario: str | None = None, *,
        r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> Model:  # fmt: skip
        """The model with other parameters and initial values, then with this R0 and start, and then under a scenario.

        `along` names the parameter that gives R0 its value, and `start` is "endemic" or "disease-free".
        """
        system = self._changed(params, r0, along, start)
        return Model(with_scenario(system, scenario) if scenario else system)

    def _changed(self, params: Values | None, r0: float | None, along: str | None, start: str | None) -> System:
        if along is not None and r0 is None:
            raise ModelError("--along names the parameter that --r0 sets, and no R0 is given", "add --r0 X, or drop it")
        system = with_params(self._system, params)
        if r0 is None and start is None:
            return system
        from compartmentc.analysis.targets import with_r0, with_start

        if r0 is not None:
            system = with_r0(system, read_number(system, r0, "the R0 to aim at"), along)
        return system if start is None else with_start(system, start)

    def analyze(
        self, params: Values | None = None, *,
        r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> Analysis:  # fmt: skip
        """R0, thresholds, equilibria, stability and the bifurcation along a parameter."""
        from compartmentc.api.analysis import Analysis

        return Analysis(self._changed(params, r0, None if r0 is None else along, start), along)

    def simulate(
        self, params: Values | None = None, *, vary: Values | None = None,
        to: Time = None, every: Time = None, times: str | Iterable[Any] | None = None, show: Names = None,
        until: str | None = None, scenario: Names = None, method: str | None = None, dt: Time = None,
        tol: float | None = None, runs: int | None = None, seed: int | None = None, threads: int | None = None,
        cluster: Any = None, progress: Progress = None, samples: Any = None, decimal: str | None = None,
        sheet: str | None = None, r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> Run:  # fmt: skip
        """A run of the model. The options are those of the command, and `progress` is told the work done and in all."""
        return self.sweep(**_options(locals()))

    def sweep(
        self, vary: Values | None = None, *, params: Values | None = None,
        to: Time = None, every: Time = None, times: str | Iterable[Any] | None = None, show: Names = None,
        until: str | None = None, scenario: Names = None, method: str | None = None, dt: Time = None,
        tol: float | None = None, runs: int | None = None, seed: int | None = None, threads: int | None = None,
        cluster: Any = None, progress: Progress = None, samples: Any = None, decimal: str | None = None,
        sheet: str | None = None, r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> Run:  # fmt: skip
        """A run for each combination of the values in `vary` and the rows of `samples`."""
        study = self._sweep(extinction=method in ("ssa", "leap"), **_options(locals()))
        from compartmentc.api.run import Run

        return Run(study)

    def sweep_summary(
        self, vary: Values | None = None, *, params: Values | None = None,
        to: Time = None, every: Time = None, times: str | Iterable[Any] | None = None, show: Names = None,
        until: str | None = None, scenario: Names = None, method: str | None = None, dt: Time = None,
        tol: float | None = None, runs: int | None = None, seed: int | None = None, threads: int | None = None,
        cluster: Any = None, progress: Progress = None, samples: Any = None, decimal: str | None = None,
        sheet: str | None = None, r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> ResultTable:  # fmt: skip
        """A sweep as one row for each run: R0, the peaks and the final state."""
        study = self._sweep(summary=True, **_options(locals()))
        from compartmentc.api.table import ResultTable
        from compartmentc.runtime.frame import Frame

        return ResultTable(Frame.joined(study.frames()), self._system)

    def sweep_to_csv(
        self, path: FilePath, vary: Values | None = None, *, params: Values | None = None, summary: bool = False,
        to: Time = None, every: Time = None, times: str | Iterable[Any] | None = None, show: Names = None,
        until: str | None = None, scenario: Names = None, method: str | None = None, dt: Time = None,
        tol: float | None = None, runs: int | None = None, seed: int | None = None, threads: int | None = None,
        cluster: Any = None, progress: Progress = None, samples: Any = None, decimal: str | None = None,
        sheet: str | None = None, r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> None:  # fmt: skip
        """A sweep of any size, written as it goes."""
        refuse_input(path, self._system.files)
        study = self._sweep(**_options(locals(), "path"))
        from compartmentc.runtime.frame import save_csv

        save_csv(study.frames(), path)

    def sweep_to_file(
        self, path: FilePath, vary: Values | None = None, *, params: Values | None = None, summary: bool = False,
        to: Time = None, every: Time = None, times: str | Iterable[Any] | None = None, show: Names = None,
        until: str | None = None, scenario: Names = None, method: str | None = None, dt: Time = None,
        tol: float | None = None, runs: int | None = None, seed: int | None = None, threads: int | None = None,
        cluster: Any = None, progress: Progress = None, samples: Any = None, decimal: str | None = None,
        sheet: str | None = None, r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> None:  # fmt: skip
        """The same in the format that the name's ending says, such as .parquet."""
        refuse_input(path, self._system.files)
        study = self._sweep(**_options(locals(), "path"))
        from compartmentc.report.table_files import save_table

        save_table(study.frames(), path, self._system)

    def _sweep(
        self, params: Values | None, summary: bool = False, extinction: bool = False,
        r0: float | None = None, along: str | None = None, start: str | None = None, **request: Any,
    ) -> Sweep:  # fmt: skip
        from compartmentc.studies.sweep import Request, Sweep

        system = self._changed(params, r0, along, start)
        return Sweep(system, Request(**request), summary=summary, extinction=extinction)

    def sensitivity(
        self, of: str, *, params: Values | None = None, vary: Names | Values = None, samples: int | None = None,
        to: Time = None, every: Time = None, scenario: str | None = None, tol: float | None = None, seed: int = 0,
        threads: int | None = None, cluster: Any = None, progress: Progress = None,
        r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> Sensitivity:  # fmt: skip
        """PRCC and Sobol indices of `I`, `peak:I` or `R0`, over the ranges of the parameters not in `params`."""
        options = _options(locals(), "params", "r0", "along", "start")
        from compartmentc.api.sensitivity import Sensitivity
        from compartmentc.studies.sensitivity import Request, sensitivity

        result = sensitivity(self._changed(params, r0, along, start), Request(held=tuple(params or ()), **options))
        return Sensitivity(result, self._system)

    def fit(
        self, data: FilePath | Values | Sequence[FilePath | Values], *, params: Values | None = None,
        observe: Names | Values = None, estimate: Names = None, noise: Names | Values = "normal",
        method: str = "likelihood", holdout: Time = None, forecast: Time = None, scenario: str | None = None,
        time: Names = None, where: Names | Values = None, from_: Time = None, to: Time = None, by: Names = None,
        sum: Names = None, cumulative: Names = None, line_list: bool = False, dated: str | None = None,
        weeks: str | None = None, unit: str | None = None, origin: Time = None, interval: Time = None,
        starts: int | None = None, steps: int | None = None, seed: int = 0, decimal: str | None = None,
        dates: str | None = None, sheet: str | None = None, progress: Progress = None,
        r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> Fit[Model]:  # fmt: skip
        """Estimates from files, data frames or columns by name. Without `estimate`, it only scores the model."""
        options = _options(locals(), "params", "r0", "along", "start")
        from compartmentc.api.fit import Fit
        from compartmentc.studies.fitting.driver import fit
        from compartmentc.studies.fitting.records import Request

        result = fit(self._changed(params, r0, along, start), Request(**options))
        return Fit(result, Model(result.system))

    def optimize(
        self, params: Values | None = None, *, compare: bool = False,
        to: Time = None, every: Time = None, times: str | Iterable[Any] | None = None, scenario: Names = None,
        tol: float | None = None, progress: Progress = None,
        r0: float | None = None, along: str | None = None, start: str | None = None,
    ) -> Optimum:  # fmt: skip
        """The controls that make the cost least. `compare` also ranks their subsets, and the scenarios."""
        options = _options(locals(), "params", "r0", "along", "start")
        from compartmentc.api.optimum import Optimum
        from compartmentc.studies.control.driver import Request, optimize

        return Optimum(optimize(self._changed(params, r0, along, start), Request(**options)))

    def compile(self, path: FilePath | None = None) -> str:
        """The source of the stand-alone module, also written to `path` where one is given."""
        from compartmentc.analysis.r0.source import r0_source
        from compartmentc.codegen.module import standalone

        self._check_output(path, "Python")
        source = standalone(self._system, r0_source(self._system))
        if path is not None:
            write_module(path, source)
        return source

    def _check_output(self, path: FilePath | None, what: str) -> None:
        if path is not None:
            refuse_input(path, self._system.files)
            refuse_model_name(path, what)

    def export(self, to: str, path: FilePath | None = None) -> str:
        """The model as sbml or latex, or its flow diagram as dot or svg; also written to `path` where one is given."""
        self._check_output(path, to)
        return written(exported(self._system, to), path)

    def report(
        self, path: FilePath | None = None, *, along: str | None = None, to: Time = None, scenario: str | None = None
    ) -> str:
        """The analysis with its figures as one HTML page, which a notebook shows, and which goes to `path` if given.

        A path that ends in .tex, .md or .docx gets a manuscript instead.
        """
        self._check_output(path, "a report")
        with drawing():
            from compartmentc.api.displayed import displayed
            from compartmentc.report.manuscript import WRITERS
            from compartmentc.report.page import Report, report_page
            from compartmentc.report.renderers.html import framed

            report = Report(self.with_values(scenario=scenario).analyze(along=along), self._system, scenario, to)
            if path is not None and (save := WRITERS.get(Path(path).suffix.lower())):
                return save(report, Path(path))
            page = written(report_page(report), path)
        return displayed(page, lambda: framed(page))

    def _repr_html_(self) -> str:
        from compartmentc.report.topics import model_html

        return model_html(self._system)

    def __repr__(self) -> str:
        return printable("\n  ".join([f"Model {self.title or self._system.name}", *self.flows]))


def _options(arguments: Values, *own: str) -> dict[str, Any]:
    """A method's arguments, without those that it uses itself."""
    return {name: value for name, value in arguments.items() if name not in ("self", *own)}


def _with_warnings(system: System) -> Model:
    for diagnostic in system.warnings:
        warn(diagnostic, stacklevel=3)
    return Model(system)


def load(model: FilePath) -> Model:
    """A `.cmp` file, or a model of the library by name."""
    return _with_warnings(language.load_system(Path(model)))


def load_for(model: FilePath, outputs: Sequence[str]) -> Model:
    """For one call, whose outputs may use what nothing in the model does."""
    return _with_warnings(without_unused(language.load_system(Path(model)), outputs))


def parse(text: str) -> Model:
    """A model from its text. Files that it names are looked for in the working directory."""
    return _with_warnings(language.parse_system(text))
