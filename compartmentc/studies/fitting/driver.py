"""A fit from start to end, by each of its methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from compartmentc.analysis.wording import settings_in
from compartmentc.diagnostics import ComputationError, ModelError, choices_hint, warn
from compartmentc.ir import Array, System, base_name
from compartmentc.ir.facts import uses_time
from compartmentc.language.requests import with_values
from compartmentc.language.scenarios import BASELINE
from compartmentc.language.tokens import normal_name
from compartmentc.lists import names_in
from compartmentc.runtime.solver import starting_states
from compartmentc.sentences import listing
from compartmentc.studies.fitting import forecast, posterior, sampling
from compartmentc.studies.fitting.data.matching import noise_pairs
from compartmentc.studies.fitting.data.observations import check_factors, read_observations, time_statements, within_run
from compartmentc.studies.fitting.data.series import Observations
from compartmentc.studies.fitting.likelihood import Likelihood
from compartmentc.studies.fitting.predictor import Predictor, plain_sampler
from compartmentc.studies.fitting.profiles import Reproduction, profile
from compartmentc.studies.fitting.ratios import by_ratios
from compartmentc.studies.fitting.records import Comparison, Estimate, Remarks, Request, Result, Scores
from compartmentc.studies.fitting.scenario import acts_on_data
from compartmentc.studies.fitting.scoring import check_residuals, compare, score
from compartmentc.studies.fitting.search import Optimum, Problem, choose_starts, default_starts, search
from compartmentc.studies.fitting.unknowns import Unknowns, unknowns_of
from compartmentc.studies.fitting.verdicts import Verdicts, tell_search

METHODS = ("likelihood", "ratios", "posterior")
MOST_STARTS, FEWEST_STEPS = 10_000, 20


def fit(system: System, request: Request) -> Result:
    _check(request)
    # Searches go where the model overflows, and treat that as a poor fit.
    with np.errstate(all="ignore"):
        result = Fitter(system, request).result()
    result.remarks.drop_repeats()
    for warning in result.remarks.warnings:
        warn(warning, stacklevel=3)
    return result


def _check(request: Request) -> None:
    noise_pairs(request)
    if request.method not in METHODS:
        raise ModelError(f"a fit has no method {request.method}", choices_hint(str(request.method), METHODS))
    if request.method != "likelihood" and not names_in(request.estimate):
        raise ModelError(f"--method {request.method} needs something to estimate", "add --estimate beta,gamma")
    if request.method == "ratios" and (request.forecast is not None or request.scenario):
        raise ModelError("ratios give no forecast, and take no scenario", "leave out --method ratios")
    if request.starts is not None and not 1 <= request.starts <= MOST_STARTS:
        raise ModelError(f"the number of starts must lie between 1 and {MOST_STARTS:,}")
    if request.steps is not None and not request.samples:
        raise ModelError("--steps is for --method posterior and --forecast")
    if request.steps is not None and not FEWEST_STEPS <= request.steps <= sampling.MOST_STEPS:
        raise ModelError(f"the number of steps must lie between {FEWEST_STEPS} and {sampling.MOST_STEPS:,}")
    if request.seed < 0:
        raise ModelError("the seed must not be negative")
    if request.samples:
        posterior.sampling_package()


@dataclass(frozen=True)
class _Best:
    """What a search and its profiles found."""

    problem: Problem
    optimum: Optimum
    estimates: dict[str, Estimate]
    r0: Estimate | None


class Fitter:
    def __init__(self, system: System, request: Request) -> None:
        self._model, self._request, self._remarks = system, request, Remarks([*settings_in(system.notes)])
        self._scenario = normal_name(request.scenario or BASELINE)
        self._observations = read_observations(system, request, self._remarks)
        self._is_baseline_fit = not acts_on_data(self._observations, self._scenario, request, self._remarks)
        self._unknowns = self._unknowns_for(uses_priors=request.method == "posterior")
        self._reproduction = self._reproduction_of(self._unknowns)

    def _unknowns_for(self, uses_priors: bool) -> Unknowns:
        largest = max(float(np.abs(series.values).max()) for series in self._observations.fitted)
        unknowns = unknowns_of(self._observations.system, names_in(self._request.estimate), largest, uses_priors)
        return unknowns if self._is_baseline_fit else unknowns.under(self._scenario)

    def _reproduction_of(self, unknowns: Unknowns) -> Reproduction:
        counted, own = unknowns.system, len(self._model.compartments)
        return Reproduction(
            replace(counted, compartments=counted.compartments[:own], flows=self._model.flows), unknowns
        )

    def result(self) -> Result:
        sampling.tell_priors(self._unknowns, self._request, self._remarks)
        if self._request.method == "ratios":
            return self._by_ratios()
        return self._by_likelihood() if len(self._unknowns) else self._by_score()

    def _result(
        self, method: str, estimates: dict[str, Estimate], r0: Estimate | None, comparisons: Sequence[Comparison],
        scores: Scores, **others: Any,
    ) -> Result:  # fmt: skip
        if r0 and (self._unknowns.system.events or uses_time(self._model, *self._model.rates)):
            self._remarks.notes.append("R0 is taken with the rates at the model's start.")
        if r0 and any(each.name == self._scenario and each.start is None for each in self._model.scenarios):
            self._remarks.notes.append(f"R0 is that under the scenario {self._scenario}.")
        self._remarks.times = self._remarks.times or list(time_statements(self._observations))
        return Result(
            system=with_values(self._model, {name: estimate.value for name, estimate in estimates.items()}),
            axis=self._observations.axis,
            method=method,
            noises={series.column: series.noise for series in self._observations.series},
            scenario=None if self._scenario == BASELINE else self._scenario,
            estimates=estimates,
            r0=r0,
            scores=replace(scores, forecast_scores=forecast.forecast_scores(comparisons)),
            comparisons=tuple(comparisons),
            cutoff=self._observations.cutoff,
            remarks=self._remarks,
            **others,
        )

    def _r0_at(self, values: Array) -> Estimate | None:
        r0 = float(self._reproduction.at_values(values[None])[0])
        return Estimate(r0) if np.isfinite(r0) else None

    def _runnable(self, values: Array) -> Observations:
        """The observations that a run can give and the rows to come, or an error that names what a run lacks."""
        unknowns = self._unknowns.under(self._scenario)
        system, p = unknowns.system, unknowns.parameters(values)
        starting_states(system, p)
        needed = system.needed_by(*(series.output.value for series in self._observations.series))
        lacking = np.array(system.parameter_names)[np.isnan(p).all(axis=0)]
        if names := [name for name in lacking if base_name(name) in needed]:
            raise ModelError(f"what is observed needs a value for {listing(names)}", "give one, or estimate it")
        observations = within_run(self._observations, self._remarks)
        self._remarks.times = list(time_statements(observations))
        observations = forecast.with_future(observations, self._remarks)
        check_factors(system, observations, self._remarks)
        return observations

    def _compared(self, observations: Observations, values: Array) -> tuple[Comparison, ...]:
        unknowns = self._unknowns.under(self._scenario)
        sampler_for = partial(plain_sampler, unknowns.system, engine="auto")
        return compare(observations, sampler_for, unknowns.parameters(values[None]), self._remarks)

    def _scored(self, observations: Observations, values: Array) -> tuple[Sequence[Comparison], Scores]:
        likelihood, comparisons = Likelihood(observations), self._compared(observations, values)
        return comparisons, score(likelihood, comparisons, _fitted_means(comparisons), len(values), self._remarks)

    def _by_score(self) -> Result:
        values = np.empty(0)
        observations = self._runnable(values[None])
        comparisons, scores = self._scored(observations, values)
        if observations.horizon is not None:
            likelihood = Likelihood(observations)
            spreads = likelihood.best_spreads(_fitted_means(comparisons))
            comparisons = self._predicted(observations, likelihood, comparisons, values[None], spreads)
            self._remarks.warnings.append(
                "Nothing is estimated, so the forecast takes the model's values as certain, and its intervals hold "
                "the noise alone. Add --estimate."
            )
        return self._result("score", {}, self._r0_at(values), comparisons, scores)

    def _by_ratios(self) -> Result:
        estimates = by_ratios(self._observations, self._unknowns, self._remarks)
        values = np.array([estimate.value for estimate in estimates.values()])
        try:
            comparisons, scores = self._scored(self._runnable(values[None]), values)
        except (ModelError, ComputationError) as error:
            reason = error.diagnostics[0].message if isinstance(error, ModelError) else error
            self._remarks.warnings.append(f"The estimates stand, but the model could not be scored: {reason}.")
            comparisons, scores = (), Scores()
        return self._result("ratios", estimates, self._r0_at(values), comparisons, scores)

    def _best(self, unknowns: Unknowns, likelihood: Likelihood, remarks: Remarks, stage: tuple[int, int]) -> _Best:
        request, (first, last) = self._request, stage
        problem = Problem(unknowns, Predictor(unknowns, likelihood.series), likelihood)
        if likelihood.count < (needed := problem.freedom_taken + likelihood.spread_count):
            noise = ", counting the spread of the noise" if likelihood.spread_count else ""
            cause = f"the data cannot identify {needed} unknowns{noise}, from {likelihood.count}"
            raise ModelError(f"too few values to fit: {cause}", "estimate less, or give more data")
        request.stage(first, last)(0)
        middle, reproduction = (first + last) // 2, self._reproduction_of(unknowns)
        starts = choose_starts(problem, request.starts or default_starts(unknowns), request.seed)
        optimum = search(problem, starts, request.stage(first, middle))
        profiles = profile(problem, optimum, reproduction, request.stage(middle, last))
        verdicts = Verdicts(problem, profiles, remarks)
        tell_search(problem, profiles.optimum, remarks)
        return _Best(problem, profiles.optimum, *verdicts.estimates(reproduction))

    def _by_likelihood(self) -> Result:
        request, unknowns, remarks = self._request, self._unknowns, self._remarks
        observations = self._runnable(unknowns.values(unknowns.candidates(8, 0)))
        likelihood = Likelihood(observations)
        best = self._best(unknowns, likelihood, remarks, (0, 15 if request.samples else 100))
        estimates, r0, converged = best.estimates, best.r0, best.optimum.converged
        if not request.samples:
            judged = self._judged(observations, best, estimates)
            return self._result("likelihood", estimates, r0, *judged, converged=converged)
        centre = best
        if request.method != "posterior" and (believed := self._unknowns_for(uses_priors=True)).beliefs:
            centre = self._best(believed, likelihood, Remarks(), (15, 20))
        chain, sampled = sampling.sampled(centre.problem, centre.optimum, centre.estimates, request, remarks)
        values, spreads = chain.thinned(forecast.DRAWS)
        if request.method == "posterior":
            estimates, r0, converged = sampled, sampling.r0_over(self._reproduction.at_values(values)), True
        comparisons, scores = self._judged(observations, best, estimates)
        comparisons = self._predicted(observations, likelihood, comparisons, values, spreads)
        draws = dict(zip(unknowns.names, chain.thinned(posterior.DRAWS)[0].T, strict=True))
        others = {"draws": draws, "converged": converged and chain.converged}
        return self._result(request.method, estimates, r0, comparisons, scores, **others)

    def _judged(
        self, observations: Observations, best: _Best, estimates: dict[str, Estimate]
    ) -> tuple[Sequence[Comparison], Scores]:
        predictor, likelihood, remarks = best.problem.predictor, best.problem.likelihood, self._remarks
        values = np.array([estimate.value for estimate in estimates.values()])
        if self._is_baseline_fit and self._scenario != BASELINE:
            comparisons = self._compared(observations, values)
        else:
            comparisons = compare(observations, predictor.sampler_for, predictor.parameters(values[None]), remarks)
        means = predictor.means(best.optimum.point[None])
        check_residuals(likelihood, means, len(estimates), remarks)
        return comparisons, score(likelihood, comparisons, means, len(estimates), remarks)

    def _predicted(
        self, observations: Observations, likelihood: Likelihood, comparisons: Sequence[Comparison], values: Array,
        spreads: Array,
    ) -> list[Comparison]:  # fmt: skip
        unknowns, seed = self._unknowns.under(self._scenario), self._request.seed
        found, failed = forecast.predictions(unknowns, likelihood, observations.series, values, spreads, seed)
        if observations.horizon is not None:
            forecast.check_failures(failed, self._remarks)
        return [replace(one, prediction=prediction) for one, prediction in zip(comparisons, found, strict=True)]


def _fitted_means(comparisons: Sequence[Comparison]) -> Array:
    return np.concatenate([one.fitted[~one.is_held] for one in comparisons])[None]
