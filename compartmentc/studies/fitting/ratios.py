"""The quick estimate of a rate: the mean over periods of a flow's count divided by its exposure."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from compartmentc.analysis.numeric.tolerances import agree
from compartmentc.codegen.conservation import Totals
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, Expr, Ref, base_name, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.unroll import Unroller, unroll
from compartmentc.sentences import listing
from compartmentc.studies.fitting.data.series import Observations, Series
from compartmentc.studies.fitting.records import LEVEL, Estimate, Remarks
from compartmentc.studies.fitting.unknowns import Unknown, Unknowns

# The share by which the choice of the exposure's time may move an estimate without a warning.
TOLERATED_BIAS = 0.05


class Rates:
    """The rates of observed flows, worked out from the data's compartments and not from a run."""

    def __init__(self, unknowns: Unknowns, series: Sequence[Series]) -> None:
        self.system, self._writer = unroll(unknowns.system), Unroller(unknowns.system)
        self._stocks = [(self._writer.expr(one.output.value, {}), one) for one in series if not one.is_amount]
        self._start = environment(self.system)
        totals = Totals(self.system.flows)
        for let in self.system.lets:
            totals.define(let)
        self._conserved = {let.name for let in self.system.lets if totals.is_conserved(let.value)}

    def of(self, flow: Series, factor: int = 1) -> Expr:
        """An output is made of counters, and a counter rises at the rate of the flows into it."""

        def inflow(node: Expr) -> Expr | None:
            if not (isinstance(node, Ref) and base_name(node.name) in flow.output.amounts):
                return None
            return ir.multiply(
                ir.number(factor), ir.add(*(one.rate for one in self.system.flows if node in one.changes))
            )

        return ir.substitute(self._writer.expr(flow.output.value, {}), inflow)

    def value(self, rate: Expr, times: Array, given: Mapping[str, float], seed: int = 0) -> Array:
        """What is not observed is drawn at random, so that a second seed shows whether it matters."""
        generator = np.random.default_rng(seed)
        values = {**self._start, **{name: np.asarray(value) for name, value in given.items()}, "t": times}
        values |= {name: np.full(len(times), generator.uniform(1, 2)) for name in self.system.state_names}
        known = {name: self._start[name] for name in self._conserved if not self.system.events}
        for stock, series in self._stocks:
            at = np.minimum(np.searchsorted(series.times, times), len(series) - 1)
            observed = np.where(series.times[at] == times, series.values[at], np.nan)
            parts = ir.operands(stock, "+")
            if isinstance(stock, Ref):
                known[stock.name] = observed
            elif all(isinstance(part, Ref) for part in parts):
                shares = generator.dirichlet(np.ones(len(parts)))
                values |= {ref.name: s * observed for ref, s in zip(ir.references(stock), shares, strict=True)}
        values |= known
        for let in self.system.lets:
            values[let.name] = known[let.name] if let.name in known else evaluate(let.value, values)
        return np.broadcast_to(evaluate(rate, values), times.shape)

    def unobserved(self, rate: Expr) -> list[str]:
        observed = {stock.name for stock, _ in self._stocks if isinstance(stock, Ref)}
        needed = self.system.needed_by(rate) - observed
        return [name for name in self.system.state_names if name in needed]


def by_ratios(observations: Observations, unknowns: Unknowns, remarks: Remarks) -> dict[str, Estimate]:
    start = observations.system.time.start
    # A run's own table has 0 in its first row, which is no count.
    flows = [one.where((one.times != start) | (one.values != 0)) for one in observations.fitted if one.output.is_flow]
    rates, found = Rates(unknowns, observations.fitted), dict[str, Estimate]()
    waiting = list(unknowns.each)
    while waiting:
        unknown, own = _next_solvable(rates, flows, waiting)
        known = {name: estimate.value for name, estimate in found.items()}
        found[unknown.name] = _estimate(rates, unknown, own, known, remarks)
        waiting.remove(unknown)
    remarks.notes.append(
        "Exposure is the flow's rate without its parameter, at the compartments of the same row, times the length of "
        "the period. The intervals show only how the ratio varies between periods."
    )
    if unknowns.system.events:
        remarks.warnings.append("Ratios take no account of the model's events.")
    return {name: found[name] for name in unknowns.names}


def _next_solvable(rates: Rates, flows: Sequence[Series], waiting: Sequence[Unknown]) -> tuple[Unknown, list[Series]]:
    """An unknown, and the observed flows in which no other is left."""
    names = {unknown.name for unknown in waiting}
    inputs = [names & rates.system.needed_by(rates.of(flow)) for flow in flows]
    for unknown in waiting:
        if own := [flow for flow, used in zip(flows, inputs, strict=True) if used == {unknown.name}]:
            return unknown, own
    if shared := max(inputs, key=len, default=None):
        message = f"ratios cannot separate {listing(sorted(shared))}, which are in the rate of one flow"
        raise ModelError(message, "estimate only one of them, or leave out --method ratios")
    raise ModelError(
        f"ratios need an observed flow whose rate has {waiting[0].name} as a factor",
        "name the flow, as in recovery: I -> R at gamma*I, and observe it with its compartments: "
        "--observe recovered=recovery,ill=I",
    )


def _exposures(rates: Rates, unknown: Unknown, flow: Series, known: Mapping[str, float]) -> Array:
    """[at the period's end or at its beginning, period]."""
    rate, name = rates.of(flow), unknown.name
    unit = rates.value(rate, flow.times, {**known, name: 1.0})
    if not agree(2 * unit, rates.value(rates.of(flow, 2), flow.times, {**known, name: 1.0}), equal_nan=True).all():
        message = f"{flow.output.name} is not proportional to its flows, so ratios cannot use it"
        raise ModelError(message, "leave out --method ratios")
    if not agree(unit, rates.value(rate, flow.times, {**known, name: 1.0}, seed=1), equal_nan=True).all():
        message = f"ratios need the compartments in the rate of {flow.output.name}"
        raise ModelError(f"{message}: {listing(rates.unobserved(rate))}", "observe them too, or leave out --method")
    for trial in (0.25, 3.0):
        if not agree(trial * unit, rates.value(rate, flow.times, {**known, name: trial}), equal_nan=True).all():
            message = f"the rate of {flow.output.name} is not proportional to {name}, so ratios cannot give it"
            raise ModelError(message, "leave out --method ratios")
    return np.array([unit, rates.value(rate, flow.begins, {**known, name: 1.0})]) * (flow.times - flow.begins)


def _estimate(
    rates: Rates, unknown: Unknown, flows: Sequence[Series], known: Mapping[str, float], remarks: Remarks
) -> Estimate:
    exposures = np.hstack([_exposures(rates, unknown, flow, known) for flow in flows])
    counts = np.concatenate([flow.values for flow in flows])
    is_usable = np.isfinite(exposures[0]) & (exposures[0] > 0)
    names = listing(flow.output.name for flow in flows)
    if not is_usable.any():
        hint = "each period needs its count and compartments in one row, and the rate's other parameters need values"
        raise ModelError(f"no period has both a count of {names} and an exposure above 0", hint)
    ratios = counts[is_usable] / exposures[0, is_usable]
    mean, periods = float(ratios.mean()), len(ratios)
    left_out = f"; {len(counts) - periods} more have no exposure" if periods < len(counts) else ""
    remarks.notes.append(f"{unknown.name} is the mean ratio for {names} over {periods} of its periods{left_out}.")
    _check_timing(unknown.name, counts[is_usable], exposures[:, is_usable], remarks)
    low, high = unknown.parameter.bounds or (0.0, np.inf)
    if remark := "" if low <= mean <= high else "outside its range":
        remarks.warnings.append(f"The estimate of {unknown.name}, {mean:.4g}, is outside its range {low:g}..{high:g}.")
    if periods < 2:
        return Estimate(mean, remark=remark or "from one period")
    margin = float(stdtrit(periods - 1, (1 + LEVEL) / 2) * ratios.std(ddof=1) / np.sqrt(periods))
    return Estimate(mean, mean - margin, mean + margin, remark)


def _check_timing(name: str, counts: Array, exposures: Array, remarks: Remarks) -> None:
    if not (has_both := np.isfinite(exposures[1])).any():
        return
    at_end, averaged = (np.mean(counts[has_both] / e[has_both]) for e in (exposures[0], exposures.mean(axis=0)))
    if abs(averaged - at_end) > TOLERATED_BIAS * abs(at_end):
        remarks.warnings.append(
            f"The exposure changes much within a period, so the ratio for {name} is rough: with the mean of the "
            f"exposures at a period's two ends it is {averaged:.4g}. A fit by likelihood has no such bias."
        )
