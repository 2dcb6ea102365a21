"""A model and all that can be asked of it. Each method imports what it needs, so that the first answer comes soon."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from compartmentc import analysis, language
from compartmentc.api.formats import exported
from compartmentc.diagnostics import Diagnostic, ModelError, ModelWarning, printable
from compartmentc.files import refuse_input, refuse_model_name, write_module, write_text
from compartmentc.ir.model import System
from compartmentc.ir.text import flow_text
from compartmentc.language.requests import with_params
from compartmentc.language.scenarios import with_scenario
from compartmentc.report import drawing
from compartmentc.sentences import listing

if TYPE_CHECKING:
    from compartmentc.analysis.result import Analysis
    from compartmentc.api.analysis import Findings
    from compartmentc.api.fit import Fit
    from compartmentc.api.run import Run
    from compartmentc.api.sensitivity import Sensitivity
    from compartmentc.runtime.frame import Frame
    from compartmentc.studies.sweep import Sweep

FilePath = str | os.PathLike[str]
Values = Mapping[str, Any]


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
        return analysis.analyze(self._system)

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
            warnings.warn(f"this formula for R0 holds only where {listing(special)}", ModelWarning, stacklevel=2)
        return sympy.Float(r0.value) if r0.formula is None else r0.formula

    def with_values(self, params: Values | None = None, scenario: str | None = None) -> Model:
        """The model with other parameters and initial values, and then under a scenario."""
        system = with_params(self._system, params)
        return Model(with_scenario(system, scenario) if scenario else system)

    def analyze(self, params: Values | None = None, *, along: str | None = None) -> Findings:
        """R0, thresholds, equilibria, stability and the bifurcation along a parameter."""
        from compartmentc.api.analysis import Findings

        return Findings(with_params(self._system, params), along)

    def simulate(self, params: Values | None = None, **options: Any) -> Run:
        """Takes the command's options: to, every, times, show, until, scenario, method, dt, tol, runs, seed, threads
        and cluster."""
        return self.sweep(params=params, **options)

    def sweep(self, vary: Values | None = None, *, params: Values | None = None, **options: Any) -> Run:
        """A run for each combination of the values in `vary` and the rows of `samples`, with `simulate`'s options."""
        from compartmentc.api.run import Run

        return Run(self._sweep(vary, params, options, extinction=options.get("method") in ("ssa", "leap")))

    def sweep_summary(self, vary: Values | None = None, *, params: Values | None = None, **options: Any) -> Frame:
        """A sweep as one row for each run: R0, the peaks and the final state."""
        from compartmentc.runtime.frame import Frame

        return Frame.joined(self._sweep(vary, params, options, summary=True).frames())

    def sweep_to_csv(
        self,
        path: FilePath,
        vary: Values | None = None,
        *,
        params: Values | None = None,
        summary: bool = False,
        **options: Any,
    ) -> None:
        """A sweep of any size, written as it goes."""
        from compartmentc.runtime.frame import save_csv

        refuse_input(path, self._system.files)
        save_csv(self._sweep(vary, params, options, summary=summary).frames(), path)

    def _sweep(self, vary: Values | None, params: Values | None, options: Values, **wanted: bool) -> Sweep:
        from compartmentc.studies.sweep import Request, Sweep

        return Sweep(with_params(self._system, params), Request(vary=vary, **options), **wanted)

    def sensitivity(self, of: str, *, params: Values | None = None, **options: Any) -> Sensitivity:
        """PRCC and Sobol indices of `I`, `peak:I` or `R0`, over the ranges of the parameters that are not in `params`.

        Takes the command's options: vary, samples, to, every, scenario, tol, seed, threads and cluster.
        """
        from compartmentc.api.sensitivity import Sensitivity
        from compartmentc.studies.sensitivity import Request, sensitivity

        request = Request(of=of, held=tuple(params or ()), **options)
        return Sensitivity(sensitivity(with_params(self._system, params), request))

    def fit(self, data: FilePath | Values, *, params: Values | None = None, **options: Any) -> Fit:
        """Estimates from a file, a data frame or columns by name. Without `estimate`, it only scores the model.

        Takes the command's options: observe, estimate, noise, method, holdout, time, where, origin, interval, starts,
        steps, seed, decimal, dates and sheet.
        """
        from compartmentc.api.fit import Fit
        from compartmentc.studies.fitting.driver import fit
        from compartmentc.studies.fitting.records import Request

        return Fit(fit(with_params(self._system, params), Request(data=data, **options)))

    def compile(self, path: FilePath | None = None) -> str:
        """The source of the stand-alone module, also written to `path` where one is given."""
        from compartmentc.codegen.module import standalone

        self._check_output(path, "Python")
        source = standalone(self._system, analysis.r0_source(self._system))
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

    def report(self, path: FilePath | None = None, *, along: str | None = None, to: Any = None) -> str:
        """One HTML page with the analysis and the figures, also written to `path` where one is given."""
        self._check_output(path, "HTML")
        with drawing():
            from compartmentc.report.page import report_page

            return written(report_page(analysis.analyze(self._system, along), to), path)

    def _repr_html_(self) -> str:
        from compartmentc.report.topics import model_html

        return model_html(self._system)

    def __repr__(self) -> str:
        return printable("\n  ".join([f"Model {self.title or self._system.name}", *self.flows]))


def written(text: str, path: FilePath | None) -> str:
    if path is not None:
        write_text(path, text)
    return text


def with_warnings(system: System) -> System:
    for diagnostic in system.warnings:
        warnings.warn(ModelWarning(diagnostic), stacklevel=3)
    return system


def load(model: FilePath) -> Model:
    """A `.cmp` file, or a model of the library by name."""
    return Model(with_warnings(language.load_system(Path(model))))


def parse(text: str) -> Model:
    """A model from its text. Files that it names are looked for in the working directory."""
    return Model(with_warnings(language.parse_system(text)))
