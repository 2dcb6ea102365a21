"""Fits and sensitivity studies as text, as HTML and as plain data."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from compartmentc.diagnostics import plural
from compartmentc.ir.text import prior_text
from compartmentc.report.fit_tables import forecast_table
from compartmentc.runtime.frame import free_name
from compartmentc.sentences import listing
from compartmentc.strict_json import strict_json
from compartmentc.studies import sensitivity
from compartmentc.studies.fitting.noise import NOISES
from compartmentc.studies.fitting.records import Estimate, Result
from compartmentc.tables.printing import Cells, html_table, text_table

LINE_WIDTH = 100
HEADINGS = {
    "likelihood": "Maximum-likelihood fit with {noise} noise, and 95% profile-likelihood intervals",
    "posterior": "Posterior with {noise} noise: medians and 95% credible intervals",
    "ratios": "Mean ratios of count to exposure with 95% intervals, scored with {noise} noise",
    "score": "The model at its own values, scored with {noise} noise",
}
INDICES = {"prcc": "PRCC", "first_order": "First-order Sobol", "total": "Total Sobol"}


@dataclass(frozen=True)
class Summary:
    """The first row of `table` is its header; `facts` are pairs of a label and a value."""

    heading: str
    table: Cells
    facts: Cells
    notes: Sequence[str]
    warnings: Sequence[str]
    # A further table, under its own heading.
    appendix: tuple[str, Cells] = ("", ())

    def text(self, with_warnings: bool = True) -> str:
        remarks = [f"Note: {note}" for note in self.notes]
        remarks += [f"Warning: {warning}" for warning in self.warnings if with_warnings]
        wrapped = (textwrap.fill(line, LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in remarks)
        title, cells = self.appendix
        parts = (
            self.heading,
            text_table(self.table),
            text_table(self.facts),
            title,
            text_table(cells),
            "\n".join(wrapped),
        )
        return "\n\n".join(filter(None, parts))

    def html(self) -> str:
        tables = [(self.table[:1], self.table[1:]), ([], self.facts)]
        parts = [f"<p><b>{html.escape(self.heading)}</b></p>", *(html_table(*each) for each in tables if each[1])]
        title, cells = self.appendix
        parts += [html_table(cells[:1], cells[1:], title)] if cells else []
        parts += [f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self.warnings]
        return "".join([*parts, *(f"<p>{html.escape(note)}</p>" for note in self.notes)])


def _number(value: float | None, form: str = ".6g") -> str:
    return "none" if value is None else format(value, form)


def named_estimates(fit: Result) -> dict[str, Estimate]:
    """With R0 last, where it exists."""
    return fit.estimates | ({free_name("R0", fit.system.declarations): fit.r0} if fit.r0 else {})


def fit_summary(fit: Result) -> Summary:
    rows = [[name, *_estimate_cells(estimate)] for name, estimate in named_estimates(fit).items()]
    table = [["name", "value", "95% interval", "R-hat", "effective draws", "remark"], *rows]
    used = [at for at in range(len(table[0])) if any(row[at] for row in rows)]
    cells = [[row[at] for at in used] for row in table] if rows else []
    heading = HEADINGS[fit.method].format(noise=listing(dict.fromkeys(fit.noises.values()), between=" and "))
    facts = [*(("Time", line) for line in fit.remarks.times), *_fit_facts(fit)]
    return Summary(heading, cells, facts, fit.remarks.notes, fit.remarks.warnings, _forecast_appendix(fit))


def _forecast_appendix(fit: Result) -> tuple[str, Cells]:
    if not fit.has_forecast:
        return "", ()
    table = forecast_table(fit)

    def cells(name: str) -> list[str]:
        return ["" if math.isnan(x) else f"{x:.0f}" if 1e3 <= abs(x) < 1e12 else f"{x:.4g}" for x in table[name]]

    def moments(name: str) -> list[str]:
        return [fit.axis.text(time).removeprefix("t = ") for time in table[name]]

    columns = {"column": table["column"].tolist()}
    if (is_interval := table["from"] < table["t"]).any():
        columns["from"] = np.where(is_interval, moments("from"), "").tolist()
    columns["to" if is_interval.any() else "at"] = moments("t")
    columns |= {"mean": cells("mean"), "median": cells("median")}
    for title, ends in (("50% interval", ("q25", "q75")), ("95% interval", ("low", "high"))):
        columns[title] = [f"{low} to {high}" for low, high in zip(*map(cells, ends), strict=True)]
    if any(cells("observed")):
        columns["observed"] = cells("observed")
    under = f" under the scenario {fit.scenario}" if fit.scenario else ""
    return f"Forecast of what will be reported{under}, noise included", [
        list(columns),
        *zip(*columns.values(), strict=True),
    ]


def _estimate_cells(estimate: Estimate) -> list[str]:
    ends = ["?" if end is None else f"{end:.6g}" for end in (estimate.low, estimate.high)]
    interval = "" if ends == ["?", "?"] else " to ".join(ends)
    r_hat = f"{estimate.r_hat:.3f}" if estimate.r_hat else ""
    draws = f"{estimate.effective_draws:.0f}" if estimate.effective_draws else ""
    return [_number(estimate.value), interval, r_hat, draws, estimate.remark]


def _fit_facts(fit: Result) -> Cells:
    scores = fit.scores
    if not scores.fitted_count:
        return []
    is_mixed = len(set(fit.noises.values())) > 1
    observed = (f"{one.column} as {one.output}" + (f" ({one.noise})" if is_mixed else "") for one in fit.comparisons)
    facts = [
        ("Observed", listing(observed)),
        *([("Scenario", fit.scenario)] if fit.scenario else []),
        ("Log-likelihood", _number(scores.log_likelihood, ".3f")),
        ("AIC", _number(scores.aic, ".3f")),
        ("MAPE", f"{_percent(scores.mape)} on {plural(scores.fitted_count, 'value')}"),
    ]
    if scores.holdout_count:
        held_out = f"{plural(scores.holdout_count, 'value')} after {fit.axis.text(fit.cutoff)}"
        facts.append(("MAPE, held out", f"{_percent(scores.mape_holdout)} on {held_out}"))
    for column, score in scores.forecast_scores.items():
        covered = f"{score.coverage_95:.0%} lie in their 95% interval and {score.coverage_50:.0%} in their 50%"
        verdict = f"of {plural(score.count, 'value')} held out, {covered}; weighted interval score {score.wis:.4g}"
        facts.append((f"Forecast of {column}", verdict))
    spreads = {one.column: NOISES[one.noise].spread_name for one in fit.comparisons}
    return facts + [(f"Noise in {name}", f"{spreads[name]} {value:.4g}") for name, value in scores.spreads.items()]


def _percent(value: float | None) -> str:
    return "none" if value is None else f"{value:.4g}%"


def fit_json(fit: Result) -> dict[str, Any]:
    def entry(estimate: Estimate) -> dict[str, Any]:
        always = ("value", "low", "high", "remark")
        return {key: value for key, value in asdict(estimate).items() if key in always or value is not None}

    estimates = {name: entry(estimate) for name, estimate in fit.estimates.items()}
    found: dict[str, Any] = {"method": fit.method, "noise": fit.noise, "estimates": estimates}
    found |= {"r0": fit.r0 and entry(fit.r0)} | asdict(fit.scores) | {"converged": fit.converged}
    found |= {"noises": fit.noises, "scenario": fit.scenario}
    if fit.has_forecast:
        table = forecast_table(fit)
        found["forecast"] = [{name: table[name][at] for name in table.columns} for at in range(len(table))]
    if bands := {one.column: (one.times, *one.prediction.band()) for one in fit.comparisons if one.prediction}:
        keys = ("t", "low", "high")
        found["predictive_band"] = {
            column: dict(zip(keys, map(list, rows), strict=True)) for column, rows in bands.items()
        }
    return strict_json(found | {"notes": fit.remarks.all_notes, "warnings": fit.remarks.warnings})


def by_influence(study: sensitivity.Result) -> list[int]:
    """The positions of the parameters, the most influential first."""
    strength = abs(study.prcc[0]) if math.isnan(study.total[0, 0]) else study.total[0]
    return (-strength).argsort(kind="stable").tolist()


def sensitivity_summary(study: sensitivity.Result) -> Summary:
    def cell(value: float, low: float, high: float) -> str:
        return "none" if math.isnan(value) else f"{value:z6.3f} ({low:z.3f} to {high:z.3f})"

    ranges = [(name, str(belief)) for name, belief in study.beliefs.items()]
    law = "distribution" if any(belief.prior for belief in study.beliefs.values()) else "range"
    rows = [[*ranges[at], *(cell(*getattr(study, index)[:, at]) for index in INDICES)] for at in by_influence(study)]
    heading = f"Sensitivity of {study.subject}, from {study.runs:,} runs, with 95% intervals"
    return Summary(heading, [["name", law, *INDICES.values()], *rows], [], study.notes, study.warnings)


def sensitivity_json(study: sensitivity.Result) -> dict[str, Any]:
    parameters = {
        name: {index: float(getattr(study, index)[0, at]) for index in INDICES}
        | {f"{index}_interval": getattr(study, index)[1:, at].tolist() for index in INDICES}
        | {"range": (belief.low, belief.high), "prior": belief.prior and prior_text(belief.prior)}
        for at, (name, belief) in enumerate(study.beliefs.items())
    }
    counts = {"runs": study.runs, "failed": study.failed}
    remarks = {"notes": study.notes, "warnings": study.warnings}
    return strict_json({"of": study.subject, "parameters": parameters, **counts, **remarks})
