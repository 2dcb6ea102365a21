"""What the draws from the posterior say of each estimate, and what the reader must know of them and of the priors."""

from dataclasses import replace

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array
from compartmentc.sentences import listing
from compartmentc.studies.fitting import posterior
from compartmentc.studies.fitting.records import Estimate, Remarks, Request
from compartmentc.studies.fitting.search import Optimum, Problem
from compartmentc.studies.fitting.unknowns import Unknown, Unknowns

MOST_STEPS = 200_000
# The data have taught little where a 95% interval still holds this share of the prior.
MOSTLY_PRIOR = 0.85
# They contradict a prior where the whole interval lies in a tail of it that is smaller than this.
FAR_TAIL = 1e-3


def tell_priors(unknowns: Unknowns, request: Request, remarks: Remarks) -> None:
    estimated = [unknown.name for unknown in unknowns.each if unknown.parameter.prior]
    every = [name for each in unknowns.model.parameters if each.prior for name in each.element_names()]
    if estimated and request.method != "posterior":
        use = "The forecast uses them, and" if request.samples else "With"
        remarks.notes.append(
            f"These estimates take no account of the priors of {listing(estimated)}. {use} --method posterior "
            f"{'puts them in the estimates too' if request.samples else 'they do'}."
        )
    if request.samples and (held := [name for name in every if name not in estimated]):
        remarks.notes.append(f"Held at their values despite a prior: {listing(held)}. --estimate takes in their doubt.")


def sampled(
    problem: Problem, optimum: Optimum, profiled: dict[str, Estimate], request: Request, remarks: Remarks
) -> tuple[posterior.Posterior, dict[str, Estimate]]:
    _require_proper(problem, profiled, request)
    chain = posterior.sample(problem, optimum, request.steps, request.seed, request.stage(20, 100))
    estimates = {}
    for at, (unknown, old) in enumerate(zip(problem.unknowns.each, profiled.values(), strict=True)):
        found = chain.estimate(at)
        estimates[unknown.name] = replace(found, remark=_remark(unknown, found, None in (old.low, old.high), remarks))
    _tell_sampling(problem.unknowns, chain, request, remarks)
    return chain, estimates


def r0_over(numbers: Array) -> Estimate | None:
    if not (is_defined := np.isfinite(numbers)).any():
        return None
    low, median, high = np.quantile(numbers[is_defined], posterior.QUANTILES).tolist()
    remark = "" if is_defined.all() else f"undefined in {1 - is_defined.mean():.1%} of the draws"
    return Estimate(median, low, high, remark)


def _remark(unknown: Unknown, estimate: Estimate, is_open: bool, remarks: Remarks) -> str:
    if unknown.belief is None:
        return "shaped by its range" if is_open else ""
    low, middle, high = unknown.belief.shares_below(np.array([estimate.low, estimate.value, estimate.high]))
    if high < FAR_TAIL or low > 1 - FAR_TAIL:
        remarks.warnings.append(
            f"The data contradict the prior of {unknown.name}, {unknown.belief}: they put it at {estimate.value:.4g}, "
            "far out in its tail. Check the prior's numbers and units."
        )
        return "at odds with its prior"
    return "mostly its prior" if high - low > MOSTLY_PRIOR and abs(middle - 0.5) < 0.25 else ""


def _require_proper(problem: Problem, profiled: dict[str, Estimate], request: Request) -> None:
    """Where neither the data nor a range closes an unknown, a flat prior gives no distribution at all."""
    unbounded = [
        unknown.name
        for unknown, estimate in zip(problem.unknowns.each, profiled.values(), strict=True)
        if not (unknown.has_range or unknown.belief)
        if estimate.high is None or (estimate.low is None and unknown.bounds[0] < 0)
    ]
    if unbounded:
        result = "posterior" if request.method == "posterior" else "forecast"
        message = f"the data cannot identify {listing(unbounded)}, so without a range or a prior there is no {result}"
        raise ModelError(message, "give a range, as in param x in 0..1; for an initial value, make it a parameter")


def _tell_sampling(unknowns: Unknowns, chain: posterior.Posterior, request: Request, remarks: Remarks) -> None:
    priors = listing(f"{unknowns.names[at]} ~ {belief}" for at, belief in unknowns.beliefs.items())
    if not priors:
        prior = "The prior is flat over each range."
    else:
        prior = f"The priors are {priors}{'' if len(unknowns.beliefs) == len(unknowns) else ', and flat for the rest'}."
    walk = f"{chain.values.shape[1]} walkers took {chain.steps} steps, of which the first half is dropped"
    if request.method == "posterior":
        best = "the best fit under the priors" if priors else "the best fit"
        remarks.notes.append(
            f"{walk}. {prior} The estimates are medians; the log-likelihood and AIC are those of {best}."
        )
    else:
        remarks.notes.append(f"The forecast draws its parameters from the posterior: {walk}. {prior}")
    if not chain.converged:
        remarks.warnings.append(
            f"The sampling has not converged, so do not rely on its intervals or draws: R-hat reaches "
            f"{chain.r_hats.max():.3f} (at most {posterior.LARGEST_R_HAT} is wanted), and the effective sample size "
            f"falls to {chain.effective.min():.0f} (at least {posterior.FEWEST_EFFECTIVE}). Try --steps "
            f"{min(4 * chain.steps, MOST_STEPS)}, or estimate less."
        )
