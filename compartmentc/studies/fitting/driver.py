"""A fit from start to end, by each of its methods."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from compartmentc.diagnostics import ComputationError, ModelError, choices_hint, warn
from compartmentc.ir import Array, System, base_name
from compartmentc.ir.facts import uses_time
from compartmentc.language.requests import names_in, with_values
from compartmentc.runtime.solver import starting_states
from compartmentc.sentences import listing
from compartmentc.studies.fitting import posterior
from compartmentc.studies.fitting.likelihood import Likelihood
from compartmentc.studies.fitting.noise import NOISES
from compartmentc.studies.fitting.observations import Observations, read_observations, within_run
from compartmentc.studies.fitting.predictor import Predictor, plain_sampler
from compartmentc.studies.fitting.profiles import Reproduction, profile
from compartmentc.studies.fitting.ratios import by_ratios
from compartmentc.studies.fitting.records import Comparison, Estimate, Remarks, Request, Result, Scores
from compartmentc.studies.fitting.scoring import check_residuals, compare, score
from compartmentc.studies.fitting.search import Optimum, Problem, choose_starts, default_starts, search
from compartmentc.studies.fitting.unknowns import unknowns_of
from compartmentc.studies.fitting.verdicts import Verdicts, tell_search

METHODS = ("likelihood", "ratios", "posterior")
MOST_STARTS, FEWEST_STEPS, MOST_STEPS = 10_000, 20, 200_000


def fit(system: System, request: Request) -> Result:
    _check(request)
    # Searches go where the model overflows, and treat that as a poor fit.
    with np.errstate(all="ignore"):
        result = Fitter(system, request).result()
    for warning in result.remarks.warnings:
        warn(warning, stacklevel=3)
    return result


def _check(request: Request) -> None:
    for what, given, known in (("noise", request.noise, NOISES), ("method", request.method, METHODS)):
        if given not in known:
            raise ModelError(f"a fit has no {what} {given}", choices_hint(str(given), known))
    if request.method != "likelihood" and not names_in(request.estimate):
        raise ModelError(f"--method {request.method} needs something to estimate", "add --estimate beta,gamma")
    if request.starts is not None and not 1 <= request.starts <= MOST_STARTS:
        raise ModelError(f"the number of starts must lie between 1 and {MOST_STARTS:,}")
    if request.steps is not None and request.method != "posterior":
        raise ModelError("--steps is for --method posterior")
    if request.steps is not None and not FEWEST_STEPS <= request.steps <= MOST_STEPS:
        raise ModelError(f"the number of steps must lie between {FEWEST_STEPS} and {MOST_STEPS:,}")
    if request.seed < 0:
        raise ModelError("the seed must not be negative")
    if request.method == "posterior":
        posterior.sampling_package()


class Fitter:
    def __init__(self, system: System, request: Request) -> None:
        self._model, self._request, self._remarks = system, request, Remarks()
        self._observations = read_observations(system, request, self._remarks)
        largest = max(float(np.abs(series.values).max()) for series in self._observations.fitted)
        self._unknowns = unknowns_of(self._observations.system, names_in(request.estimate), largest)
        counted = self._unknowns.system
        uncounted = replace(counted, compartments=counted.compartments[: len(system.compartments)], flows=system.flows)
        self._reproduction = Reproduction(uncounted, self._unknowns)

    def result(self) -> Result:
        if self._request.method == "ratios":
            return self._by_ratios()
        if not len(self._unknowns):
            return self._result("score", {}, self._r0_at(np.empty(0)), *self._scored(np.empty(0)))
        return self._by_likelihood()

    def _result(
        self, method: str, estimates: dict[str, Estimate], r0: Estimate | None, comparisons: Sequence[Comparison],
        scores: Scores, **others: Any,
    ) -> Result:  # fmt: skip
        if r0 and (self._model.events or uses_time(self._model, *self._model.rates)):
            self._remarks.notes.append("R0 is taken with the rates at the model's start.")
        return Result(
            system=with_values(self._model, {name: estimate.value for name, estimate in estimates.items()}),
            axis=self._observations.clock.axis,
            method=method,
            noise=self._request.noise,
            estimates=estimates,
            r0=r0,
            scores=scores,
            comparisons=tuple(comparisons),
            cutoff=self._observations.cutoff,
            remarks=self._remarks,
            **others,
        )

    def _r0_at(self, values: Array) -> Estimate | None:
        r0 = float(self._reproduction.at_values(values[None])[0])
        return Estimate(r0) if np.isfinite(r0) else None

    def _runnable(self, values: Array) -> Observations:
        """The observations that a run can give, or an error that names the values which a run lacks."""
        system, p = self._unknowns.system, self._unknowns.parameters(values)
        starting_states(system, p)
        needed = system.needed_by(*(series.output.value for series in self._observations.series))
        lacking = np.array(system.parameter_names)[np.isnan(p).all(axis=0)]
        if names := [name for name in lacking if base_name(name) in needed]:
            raise ModelError(f"what is observed needs a value for {listing(names)}", "give one, or estimate it")
        return within_run(self._observations, self._remarks)

    def _scored(self, values: Array) -> tuple[Sequence[Comparison], Scores]:
        observations = self._runnable(values[None])
        likelihood = Likelihood(observations, self._request.noise)
        sampler_for = partial(plain_sampler, self._unknowns.system, engine="auto")
        comparisons = compare(observations, sampler_for, self._unknowns.parameters(values[None]), self._remarks)
        means = np.concatenate([one.fitted[one.times <= observations.cutoff] for one in comparisons])[None]
        return comparisons, score(observations, likelihood, comparisons, means, len(values), self._remarks)

    def _by_ratios(self) -> Result:
        estimates = by_ratios(self._observations, self._unknowns, self._remarks)
        values = np.array([estimate.value for estimate in estimates.values()])
        try:
            comparisons, scores = self._scored(values)
        except (ModelError, ComputationError) as error:
            reason = error.diagnostics[0].message if isinstance(error, ModelError) else error
            self._remarks.warnings.append(f"The estimates stand, but the model could not be scored: {reason}.")
            comparisons, scores = (), Scores()
        return self._result("ratios", estimates, self._r0_at(values), comparisons, scores)

    def _problem(self) -> tuple[Observations, Problem]:
        unknowns = self._unknowns
        observations = self._runnable(unknowns.values(unknowns.candidates(8, 0)))
        likelihood = Likelihood(observations, self._request.noise)
        if likelihood.count < (needed := len(unknowns) + likelihood.spread_count):
            noise = ", counting the spread of the noise" if likelihood.spread_count else ""
            cause = f"the data cannot identify {needed} unknowns{noise}, from {likelihood.count}"
            message = f"too few values to fit: {cause}"
            raise ModelError(message, "estimate less, or give more data")
        return observations, Problem(unknowns, Predictor(unknowns, likelihood.series), likelihood)

    def _by_likelihood(self) -> Result:
        request, remarks, (observations, problem) = self._request, self._remarks, self._problem()
        share = 20 if request.method == "posterior" else 100
        request.stage(0, share)(0)
        starts = choose_starts(problem, request.starts or default_starts(problem.unknowns), request.seed)
        optimum = search(problem, starts, request.stage(0, share // 2))
        profiles = profile(problem, optimum, self._reproduction, request.stage(share // 2, share))
        optimum, verdicts = profiles.optimum, Verdicts(problem, profiles, remarks)
        tell_search(problem, optimum, remarks)
        estimates, r0 = verdicts.estimates(self._reproduction)
        if request.method == "posterior":
            return self._by_posterior(observations, problem, optimum, estimates)
        judged = self._judged(observations, problem, optimum, estimates)
        return self._result("likelihood", estimates, r0, *judged, converged=optimum.converged)

    def _judged(
        self, observations: Observations, problem: Problem, optimum: Optimum, estimates: dict[str, Estimate]
    ) -> tuple[Sequence[Comparison], Scores]:
        predictor, remarks = problem.predictor, self._remarks
        p = predictor.parameters(np.array([[estimate.value for estimate in estimates.values()]]))
        comparisons = compare(observations, predictor.sampler_for, p, remarks)
        means = predictor.means(optimum.point[None])
        check_residuals(problem.likelihood, means, len(estimates), remarks)
        return comparisons, score(observations, problem.likelihood, comparisons, means, len(estimates), remarks)

    def _by_posterior(
        self, observations: Observations, problem: Problem, optimum: Optimum, profiled: dict[str, Estimate]
    ) -> Result:
        request, unknowns = self._request, problem.unknowns
        _require_proper(problem, profiled)
        chain = posterior.sample(problem, optimum, request.steps, request.seed, request.stage(20, 100))
        remarks = ["shaped by its range" if None in (old.low, old.high) else "" for old in profiled.values()]
        estimates = {name: chain.estimate(at, remarks[at]) for at, name in enumerate(profiled)}
        _tell_sampling(chain, self._remarks)
        comparisons, scores = self._judged(observations, problem, optimum, estimates)
        bands = posterior.predictive_bands(problem, chain, observations.series, request.seed)
        banded = [replace(one, band=band) for one, band in zip(comparisons, bands, strict=True)]
        draws = dict(zip(unknowns.names, chain.thinned(posterior.DRAWS)[0].T, strict=True))
        r0 = self._r0_over(chain.thinned(4 * posterior.DRAWS)[0])
        return self._result("posterior", estimates, r0, banded, scores, draws=draws, converged=chain.converged)

    def _r0_over(self, draws: Array) -> Estimate | None:
        numbers = self._reproduction.at_values(draws)
        if not (is_defined := np.isfinite(numbers)).any():
            return None
        low, median, high = np.quantile(numbers[is_defined], posterior.QUANTILES).tolist()
        remark = "" if is_defined.all() else f"undefined in {1 - is_defined.mean():.1%} of the draws"
        return Estimate(median, low, high, remark)


def _require_proper(problem: Problem, profiled: dict[str, Estimate]) -> None:
    """Where neither the data nor a range closes an unknown, a flat prior gives no distribution at all."""
    unbounded = [
        unknown.name
        for unknown, estimate in zip(problem.unknowns.each, profiled.values(), strict=True)
        if not unknown.has_range and (estimate.high is None or (estimate.low is None and unknown.bounds[0] < 0))
    ]
    if unbounded:
        message = f"the data cannot identify {listing(unbounded)}, so without a range there is no posterior"
        raise ModelError(message, "give a range, as in param x in 0..1; for an initial value, make it a parameter")


def _tell_sampling(chain: posterior.Posterior, remarks: Remarks) -> None:
    remarks.notes.append(
        f"{chain.values.shape[1]} walkers took {chain.steps} steps, of which the first half is dropped. The prior is "
        "flat over each range. The estimates are medians; the log-likelihood and AIC are those of the best fit."
    )
    if not chain.converged:
        remarks.warnings.append(
            f"The sampling has not converged, so do not rely on its intervals or draws: R-hat reaches "
            f"{chain.r_hats.max():.3f} (at most {posterior.LARGEST_R_HAT} is wanted), and the effective sample size "
            f"falls to {chain.effective.min():.0f} (at least {posterior.FEWEST_EFFECTIVE}). Try --steps "
            f"{min(4 * chain.steps, MOST_STEPS)}, or estimate less."
        )
