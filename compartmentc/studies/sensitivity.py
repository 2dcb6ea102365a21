"""Global sensitivity of one output: PRCC on a Latin hypercube, and Sobol indices by Saltelli's design."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from compartmentc import analysis
from compartmentc.analysis import PERIODIC_R0
from compartmentc.analysis.numeric.tolerances import LEAST
from compartmentc.analysis.wording import settings_in
from compartmentc.diagnostics import ComputationError, ModelError, warn
from compartmentc.ir import Array, Parameter, System, base_name, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import is_fixed
from compartmentc.language.requests import read_values, split_element, with_inputs
from compartmentc.language.scenarios import BASELINE, under_scenario
from compartmentc.lists import names_in
from compartmentc.runtime.choosing import ONE_NAME, resolve
from compartmentc.runtime.frame import free_name
from compartmentc.runtime.times import output_times
from compartmentc.sentences import listing
from compartmentc.solvers.choices import _DEFAULT_TOLERANCE
from compartmentc.studies import sweep
from compartmentc.studies.beliefs import Belief
from compartmentc.studies.cautions import overridden
from compartmentc.studies.cluster import in_order

MEASURES = {"": "{} at t = {end:g}", "peak": "the peak of {}", "peak_time": "the time of the peak of {}"}
MEASURES |= {"total": "the total of {} up to t = {end:g}"}
DEFAULT_SAMPLES, FEWEST_SAMPLES, MOST_CELLS = 8192, 64, 100_000_000
RUNS_BY_DEFAULT, ROWS_IN_A_PIECE, RESAMPLES = 150_000, 8192, 200
# Sobol indices describe the whole box of ranges, so they are withheld where more of it than this has no value.
TOLERATED_FAILURES = 0.01
WIDE_INTERVAL = 0.2
FORMULA_RESOLUTION, PERIODIC_RESOLUTION, ROUND_OFF = 1e-9, 1e-7, 1e-14


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `sensitivity`, as a caller gives them. `held` are the names that the caller gave a value."""

    of: str
    vary: str | Sequence[str] | Mapping[str, Any] | None = None
    held: Sequence[str] = ()
    samples: int | None = None
    seed: int = 0
    to: Any = None
    every: Any = None
    scenario: str | None = None
    tol: float | None = None
    threads: int | None = None
    cluster: Any = None
    progress: sweep.Progress | None = None


@dataclass(frozen=True)
class Result:
    """Each index is [value, low or high end of its 95% interval; parameter], and NaN where it does not exist."""

    subject: str
    beliefs: dict[str, Belief]
    prcc: Array
    first_order: Array
    total: Array
    runs: int
    failed: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    # For typesetting: the model, the output that `subject` names, and whether that is the computed R0.
    system: System
    output: str
    is_r0: bool


def sensitivity(system: System, request: Request) -> Result:
    notes: list[str] = [*settings_in(system.notes)]
    beliefs = _beliefs(system, request, notes)
    subject, count = _Subject(system, request, list(beliefs), notes), _sample_count(request, len(beliefs))
    shares = _design(len(beliefs), count, request.seed)
    values = subject.values(np.column_stack(list(map(Belief.quantiles, beliefs.values(), shares.T))))
    is_known = np.isfinite(values)
    if is_known[:count].sum() < len(beliefs) + 10:
        hint = "`analyze` says why" if subject.is_r0 else "`simulate` shows why"
        raise ComputationError(f"{subject.title} has no value for all or nearly all of the parameter sets; {hint}")
    prcc = first_order = total = np.full((3, len(beliefs)), np.nan)
    if np.ptp(values[is_known]) <= subject.resolution * np.abs(values[is_known]).max():
        cautions = [f"Over these ranges, {subject.title} is constant at {values[is_known][0]:.6g}: it has no indices."]
    else:
        prcc = _prcc(shares[:count][is_known[:count]], values[:count][is_known[:count]])
        if (~is_known).mean() <= TOLERATED_FAILURES:
            first_order, total = _sobol(values[count:].reshape(-1, count), request.seed)
        cautions = list(_cautions(subject.title, list(beliefs), (~is_known).mean(), prcc, first_order, total, count))
    if request.scenario:
        notes.append(f"The model is under the scenario {request.scenario}.")
        overruled = overridden(system, [request.scenario], beliefs)
        cautions += [f"{clause[0].upper()}{clause[1:]}." for clause in overruled]
    for caution in cautions:
        warn(caution, stacklevel=3)
    counts = len(values), int((~is_known).sum())
    return Result(
        subject.title, beliefs, prcc, first_order, total, *counts, tuple(notes), tuple(cautions), system, subject.name,
        subject.is_r0,
    )  # fmt: skip


def _beliefs(system: System, request: Request, notes: list[str]) -> dict[str, Belief]:
    """By element. Without a choice, every parameter that has a range or a prior and that the caller has not set."""
    if isinstance(request.vary, Mapping):
        chosen = dict(request.vary)
    else:
        chosen = {name.strip(): span for name, _, span in (text.partition("=") for text in names_in(request.vary))}
    aimed = [note.parts["name"] for note in settings_in(system.notes) if "name" in note.parts]
    held = set() if chosen else {name for text in (*request.held, *aimed) for name in _elements(system, text)}
    chosen = chosen or {each.name: None for each in system.parameters if each.bounds or each.prior}
    every = {name: _belief(system, text, span) for text, span in chosen.items() for name in _elements(system, text)}
    if not (beliefs := {name: belief for name, belief in every.items() if name not in held}):
        name = system.parameters[0].name if system.parameters else "beta"
        hint = f"give ranges in the model, as in param {name} = 0.3 in 0.1..0.5, or here: --vary {name}=0.1..0.5"
        raise ModelError("every parameter with a range has been set" if every else "no parameter has a range", hint)
    has_priors = any(belief.prior for belief in beliefs.values())
    law = "follows its prior, or without one is uniform over its range" if has_priors else "is uniform over its range"
    notes.append(f"Each parameter {law}, and is independent of the others.")
    if fixed := [name for name in system.parameter_names if name not in beliefs]:
        notes.append(f"Held at their values: {listing(fixed)}.")
    return beliefs


def _elements(system: System, text: str) -> list[str]:
    """As the columns of a sweep are named."""
    declared = system.declarations.get(text.strip())
    return list(with_inputs(system, declared.element_names() if declared else [text])[1])


def _belief(system: System, name: str, given: Any) -> Belief:
    """A range that is given takes the place of the model's."""
    declared = system.declarations.get(split_element(name)[0])
    prior, bounds = (declared.prior, declared.bounds) if isinstance(declared, Parameter) else (None, None)
    if given is not None and (not isinstance(given, str) or given.strip()):
        bounds = _range(system, name, given)
    if not (prior or bounds):
        raise ModelError(f"{name} has no range", f"give one, as in --vary {name}=0.1..0.5")
    return Belief(name, prior, bounds)


def _range(system: System, name: str, given: Any) -> tuple[float, float]:
    parts = given.split("..") if isinstance(given, str) else np.ravel(given).tolist()
    ends = read_values(system, name, parts, f"an end of the range of {name}") if len(parts) == 2 else []
    if not ends or ends[0] >= ends[1]:
        raise ModelError(f"the range of {name} must run from a lower number to a higher one, as in 0.1..0.5")
    return ends[0], ends[1]


def _sample_count(request: Request, size: int) -> int:
    """A power of 2, at which Sobol's sequence is balanced."""
    if request.seed < 0:
        raise ModelError("the seed must not be negative")
    if request.samples is not None and request.samples < max(FEWEST_SAMPLES, 2 * size):
        raise ModelError(f"that needs at least {max(FEWEST_SAMPLES, 2 * size)} samples")
    wanted = request.samples or max(min(DEFAULT_SAMPLES, RUNS_BY_DEFAULT // (size + 3)), 512, 2 * size)
    count = 1 << (wanted - 1).bit_length()
    if count * (size + 3) * size > MOST_CELLS:
        message = f"{count * (size + 3):,} runs of {size} parameters are past the limit of {MOST_CELLS:,} values"
        raise ModelError(message, "ask for fewer samples, or choose parameters with --vary")
    return count


def _design(size: int, count: int, seed: int) -> Array:
    """Shares of the distributions, in blocks: the hypercube, A, B, and then A with each column in turn from B."""
    first, second = np.hsplit(stats.qmc.Sobol(2 * size, bits=64, rng=seed).random(count), 2)
    mixed = (np.where(np.arange(size) == at, second, first) for at in range(size))
    return np.vstack([stats.qmc.LatinHypercube(size, rng=seed).random(count), first, second, *mixed])


class _Subject:
    """The one number that is studied. `resolution` is the relative change in it that is only numerical error."""

    def __init__(self, system: System, request: Request, names: Sequence[str], notes: list[str]) -> None:
        self._system, self._request, self._names = system, request, names
        measured = re.fullmatch(r"\s*(\w+)\s*:(.*)", request.of)
        self._measure, self.name = (measured[1], measured[2].strip()) if measured else ("", request.of.strip())
        self._is_flow, self._scenario = False, request.scenario or BASELINE
        if self._measure not in MEASURES:
            raise ModelError(f"there is no measure {self._measure}", "write I, peak:I, peak_time:I or total:infection")
        self._number = self._reproduction_number(notes)
        self.is_r0 = self._number is not None
        self._formula = None if self.is_r0 else self._without_a_run()
        if self.is_r0 or self._formula:
            self.title = self._number or self.name
            self.resolution = PERIODIC_RESOLUTION if self._number == PERIODIC_R0 else FORMULA_RESOLUTION
        else:
            times = output_times(system, request.to, request.every)
            self._needs_all_times = self._measure.startswith("peak")
            self._times = self._times_needed(times, notes)
            self.title = MEASURES[self._measure].format(self.name, end=times[-1])
            self.resolution = 0.0 if self._measure == "peak_time" else request.tol or _DEFAULT_TOLERANCE
        if self.name == "R0" and not self.is_r0:
            notes.append('R0 is the model\'s own; the computed number is "(R0)".')

    def _reproduction_number(self, notes: list[str]) -> str | None:
        """The computed one that is asked for, if any."""
        system, asked = self._system, self._request.of.strip()
        meant = (name for name in ("R0", PERIODIC_R0) if asked in (free_name(name, system.names), f"({name})"))
        if (number := next(meant, None)) is None:
            return None
        repeats = analysis.repeats(under_scenario(system, self._scenario, np.array([system.parameter_values]))[0])
        if number == PERIODIC_R0 and not repeats:
            raise ModelError(
                "the model has no periodic R0: nothing in it repeats, or its susceptibles run out", "write --of R0"
            )
        if number == "R0" and repeats:
            warn(caveat := f"R0 is taken at the start, and is no threshold of a model that repeats; {PERIODIC_R0} is.")
            notes.append(caveat)
        return number

    def _without_a_run(self) -> ir.Expr | None:
        """The output, where it follows from the parameters alone."""
        system = self._system
        if self.name == free_name("Rt", system.names):
            return None
        output, *others = resolve(system, [self.name], ["Rt"] if self._measure else ["R0", "Rt"])[1]
        self._is_flow = output.is_flow
        if others:
            raise ModelError(f"{self.name} stands for several groups", f"name one, as in {output.name}, or the total")
        if self._measure == "total" and not output.is_flow:
            raise ModelError(f"total: is for named flows, and {self.name} is none", f"write --of {self.name}")
        moves = output.is_flow or not is_fixed(system, output.value)
        return None if moves or self._measure or system.events or self._request.scenario else output.value

    def _times_needed(self, times: Array, notes: list[str]) -> Array:
        if self._needs_all_times:
            notes.append(f"The peak is the highest value at the {len(times)} output times; --every makes them finer.")
            return times
        if self._measure == "total" and not ONE_NAME.fullmatch(self.name):
            # The rows of an expression need not add up to its value over the whole run.
            return times
        if not self._measure and self._is_flow:
            notes.append(f"{self.name} is the amount in the last output interval; total:{self.name} is the whole.")
            return times[-2:]
        return np.unique(times[[0, -1]])

    def values(self, rows: Array) -> Array:
        """For rows [run, varied name]; NaN where there is none."""
        request = self._request
        if not (self.is_r0 or self._formula):
            return self._from_runs(rows)
        system, columns = with_inputs(self._system, self._names)
        positions = [position for (position,) in columns.values()]
        self._require_values(system, positions)
        shared = (system, self._scenario, self._number or self._formula, positions)
        pieces = ((*shared, rows[first : first + ROWS_IN_A_PIECE]) for first in range(0, len(rows), ROWS_IN_A_PIECE))
        found = []
        for piece in in_order(_from_parameters, pieces, request.cluster):
            found.append(piece)
            if request.progress:
                request.progress(sum(map(len, found)), len(rows))
        return np.concatenate(found)

    def _require_values(self, system: System, varied: Sequence[int]) -> None:
        needed = system.needed_by(*([self._formula] if self._formula else system.rates))
        lacking = np.delete(np.where(np.isnan(system.parameter_values), system.parameter_names, ""), varied)
        if names := [name for name in lacking if base_name(name) in needed]:
            raise ModelError(f"{self.title} needs a value or a range for {listing(names)}", f"add --set {names[0]}=…")

    def _from_runs(self, rows: Array) -> Array:
        passed = {name: getattr(self._request, name) for name in ("scenario", "tol", "threads", "cluster", "progress")}
        samples = dict(zip(self._names, rows.T, strict=True))
        request = sweep.Request(samples=samples, show=[self.name], times=self._times, **passed)
        study = sweep.Sweep(self._system, request)
        found = []
        for runs in study.pieces():
            course = runs.values[:, :, 0]
            value = course.max(axis=1) if self._needs_all_times else course[:, -1].copy()
            if self._measure == "total":
                value = course[:, 1:].sum(axis=1)
            if self._measure == "peak_time":
                value = np.where(np.isnan(value), np.nan, runs.times[course.argmax(axis=1)])
            value[list(runs.failures)] = np.nan
            found.append(value)
        return np.concatenate(found)


def _from_parameters(system: System, scenario: str, subject: Any, positions: list[int], rows: Array) -> Array:
    """For each row, a formula's value or the reproduction number of that name."""
    p = np.tile(np.array(system.parameter_values), (len(rows), 1))
    p[:, positions] = rows
    system, p = under_scenario(system, scenario, p)
    if isinstance(subject, str):
        periodic = analysis.periodic_numbers(system, p) if subject == PERIODIC_R0 else None
        return analysis.reproduction_numbers(system, p) if periodic is None else periodic
    return np.broadcast_to(evaluate(subject, environment(system, p)), len(rows))


def _prcc(inputs: Array, values: Array) -> Array:
    """Each partial correlation follows from one regression of ranks on ranks; the interval is Fisher's."""
    count, size = inputs.shape
    ranks, target = (stats.rankdata(array, axis=0) - (count + 1) / 2 for array in (inputs, values))
    inverse = np.linalg.inv(ranks.T @ ranks)
    slopes = inverse @ (ranks.T @ target)
    # The floor gives 0, and not round-off over round-off, to the others where one parameter decides the order alone.
    unexplained = max(((target - ranks @ slopes) ** 2).sum(), ROUND_OFF * (target @ target), LEAST)
    scores = np.arcsinh(slopes / np.sqrt(unexplained * np.diag(inverse)))
    margin = stats.norm.ppf(0.975) / np.sqrt(count - size - 2)
    return np.tanh([scores, scores - margin, scores + margin])


def _sobol(blocks: Array, seed: int) -> tuple[Array, Array]:
    """From values [block, sample], with bootstrap intervals. Whole samples stand in for those that failed."""
    count, generator = blocks.shape[1], np.random.default_rng(seed)
    usable = np.resize(np.flatnonzero(np.isfinite(blocks).all(axis=0)), count)
    if not np.isfinite(blocks[:, usable]).all():
        return np.full((3, len(blocks) - 2), np.nan), np.full((3, len(blocks) - 2), np.nan)
    scaled = blocks[:, usable] / np.abs(blocks[:, usable]).max()

    def indices(chosen: Array) -> Array:
        # scipy drops axes of length 1, so it is given the output twice.
        first, second, *mixed = np.repeat(chosen[:, None, :], 2, axis=1)
        found = stats.sobol_indices(func={"f_A": first, "f_B": second, "f_AB": np.array(mixed)}, n=count)
        return np.array([found.first_order[0], found.total_order[0]]).reshape(2, -1)

    again = [indices(scaled[:, generator.integers(count, size=count)]) for _ in range(RESAMPLES)]
    found = np.array([indices(scaled), *np.quantile(again, [0.025, 0.975], axis=0)])
    return found[:, 0], found[:, 1]


def _cautions(
    title: str, names: list[str], failed: float, prcc: Array, first_order: Array, total: Array, count: int
) -> Iterator[str]:
    if failed:
        outcome = "are withheld" if np.isnan(total).all() else "leave them out too"
        yield (
            f"In {100 * failed:.2g}% of the runs, {title} has no value. PRCC describes only the rest, and the Sobol "
            f"indices {outcome}. Narrow the ranges to where the model holds."
        )
    if any((index[2] - index[1] > WIDE_INTERVAL).any() for index in (first_order, total)):
        yield (
            f"The Sobol indices are uncertain: few of the runs account for most of the variance of {title}. "
            f"Narrow the ranges, or try --samples {8 * count}."
        )
    if bent := [name for name, r, t in zip(names, prcc[0], total[1], strict=True) if t > 0.1 and r**2 < t / 10]:
        cause = "the effect is large, but does not run one way, or comes from few of the runs"
        yield f"PRCC understates {listing(bent)}: {cause}. Go by the total index."
