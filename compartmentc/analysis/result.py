"""The analysis of one model. Each part is computed when it is first read."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import cached_property, wraps
from typing import Any

import sympy as sp
from numpy.typing import ArrayLike

from compartmentc.analysis import records
from compartmentc.analysis.bifurcation.continuation import Continuation
from compartmentc.analysis.bifurcation.direction import Branching
from compartmentc.analysis.derivation.at_threshold import Threshold
from compartmentc.analysis.derivation.r0 import Derivation
from compartmentc.analysis.equilibria.endemic import endemic_polynomials, thresholds_of
from compartmentc.analysis.equilibria.feasibility import feasibility
from compartmentc.analysis.equilibria.final_size import final_size
from compartmentc.analysis.equilibria.search import EquilibriumSearch
from compartmentc.analysis.equilibria.stability import local_stability
from compartmentc.analysis.generality import Generality, Part, Steps, at_these_values
from compartmentc.analysis.global_stability.verdicts import Findings, global_stability
from compartmentc.analysis.invasion import invasion
from compartmentc.analysis.outbreak.extinction import extinction
from compartmentc.analysis.outbreak.growth import doubling_time, generation_time, growth_rate
from compartmentc.analysis.outbreak.type_numbers import type_numbers
from compartmentc.analysis.periodic.numbers import solver_of
from compartmentc.analysis.periodic.thresholds import Periodicity
from compartmentc.analysis.r0.free_parameters import ALL_GROUPS, find_free_parameter
from compartmentc.analysis.r0.notes import notes_on_r0
from compartmentc.analysis.r0.numbers import numbers_of
from compartmentc.analysis.r0.point import ParameterPoint, with_named_totals
from compartmentc.analysis.records import Quantity
from compartmentc.analysis.strains import MOST_STRAINS, Strains
from compartmentc.analysis.symbolic.budget import Clock, own_share
from compartmentc.analysis.symbolic.conversion import Odes, Translator, right_hand_sides
from compartmentc.analysis.symbolic.notation import Notation
from compartmentc.analysis.wording import Note, PeriodicReason, Reason
from compartmentc.diagnostics import ModelError
from compartmentc.ir import Array, System
from compartmentc.ir.unroll import unroll
from compartmentc.sentences import NOTHING, Name, Sentence, Symbols, phrase
from compartmentc.strict_json import strict_json

MOST_TERMS_IN_ODES = 50_000
PARTS_IN_JSON = (
    "r0", "persistence", "growth_rate", "infected", "notes", "disease_free", "next_generation", "routes", "strains",
    "group_shares", "thresholds", "elasticities", "feasibility", "endemic_polynomials", "stability", "bifurcation",
    "branch", "final_size", "global_stability", "periodic", "outbreak", "type_numbers",
)  # fmt: skip


def _part(compute: Callable[["Analysis"], Part]) -> Callable[["Analysis"], Part]:
    """With its own share of the budget for symbolic work."""

    @wraps(compute)
    def within_share(analysis: "Analysis") -> Part:
        with own_share(analysis._clock):
            return compute(analysis)

    return within_share


class Analysis:
    """Formulas are sympy objects over plain symbols with the model's names; `text` writes one in the language."""

    def __init__(self, system: System, along: str | None = None) -> None:
        self.system, self._along, self._clock = system, along, Clock()
        if along is not None:
            find_free_parameter(ParameterPoint(system), along)

    def __reduce__(self) -> tuple[type["Analysis"], tuple[System, str | None]]:
        # What has been worked out holds closures, and is worked out again on demand.
        return type(self), (self.system, self._along)

    def text(self, formula: sp.Basic) -> str:
        return self._notation.text(formula)

    def to_json(self) -> dict[str, Any]:
        equilibria, equations = self.equilibria, self.equations if self.is_small else None
        parts = {"title": self.system.title} | {name: getattr(self, name) for name in PARTS_IN_JSON}
        parts |= {
            "equilibria": equilibria.found,
            "equilibria_complete": equilibria.complete,
            "equilibria_in_shares": equilibria.in_shares,
            "odes": equations and {name.name: equations[name] for name in equations.order},
            "definitions": self.definitions if self.is_small else None,
        }
        return strict_json(parts, self._as_data)

    def _as_data(self, value: Any) -> Any:
        if isinstance(value, sp.MatrixBase):
            return value.tolist()
        if isinstance(value, Quantity):
            return vars(value) | {"reason": value.reason or None, "basis": value.basis}
        if is_dataclass(value):
            return {each.name: getattr(value, each.name) for each in fields(value) if each.metadata != records.STEPS}
        return self.text(value) if isinstance(value, sp.Basic) else value

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self.system)

    @cached_property
    def _point(self) -> ParameterPoint:
        return with_named_totals(ParameterPoint(self.system))

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self._point)

    @property
    def _search(self) -> EquilibriumSearch:
        return self._steps.search

    @cached_property
    def _generality(self) -> Generality:
        return Generality(self._steps)

    def _qualified(self, record: Part) -> Part:
        """Nothing counts as proved from one branch of a condition, or without flows whose zero is not stated."""
        formulas = self._steps.derivation.formulas
        if formulas:
            return at_these_values(record) if formulas.has_parameter_conditions else record
        drops_flows = not self._point.planner.is_too_large and not self._point.plan.dependence.alive.all()
        return at_these_values(record) if drops_flows else record

    @cached_property
    @_part
    def _strain_thresholds(self) -> list[Threshold | None]:
        return thresholds_of(self._search) if self.has_r0 and self._steps.derivation.formulas else []

    @cached_property
    def _branching(self) -> Branching | None:
        return self._branching_along(self._along)

    def _branching_along(self, along: str | None) -> Branching | None:
        if not self.has_r0:
            return None
        if len(self._search.strains) > 1 and self.r0.value is not None:
            return self._strains.branching(along)
        varied = find_free_parameter(self._point, along) if along else self._steps.thresholds.natural
        return Branching(self._search, varied, self._strain_thresholds) if varied else None

    @cached_property
    def _strains(self) -> Strains:
        return Strains(self._steps, self._strain_thresholds)

    @cached_property
    def _unrolled(self) -> System:
        field = self._point.field
        if field.cost > MOST_TERMS_IN_ODES:
            raise ModelError(f"the ODEs of {field.size:,} states are too long to write out", "read the flows instead")
        return unroll(self.system)

    def _odes(self, translator: Translator) -> Odes:
        system = self._unrolled
        sides = right_hand_sides(system, [translator.convert(flow.rate) for flow in system.flows])
        return Odes(dict(zip(map(sp.Symbol, system.state_names), sides, strict=True)))

    @cached_property
    def odes(self) -> Odes:
        """In parameters, compartments and t alone."""
        return self._odes(Translator(self._unrolled, {}))

    @cached_property
    def _as_written(self) -> Translator:
        return Translator(self._unrolled, {let.name: sp.Symbol(let.name) for let in self._unrolled.lets})

    @cached_property
    def equations(self) -> Odes:
        """The ODEs with each `let` under its own name, as `definitions` gives it."""
        return self._odes(self._as_written)

    @cached_property
    def definitions(self) -> dict[str, sp.Expr]:
        lets = self._unrolled.lets_behind(*self._unrolled.rates)
        return {let.name: self._as_written.convert(let.value) for let in lets}

    @property
    def is_small(self) -> bool:
        """Whether the model is worked in symbols, and its ODEs are short enough to print."""
        return not self._point.planner.is_too_large and self._steps.derivation.formulas is not None

    @property
    def has_r0(self) -> bool:
        """Whether R0 is defined, though it may lack a value or a formula."""
        return self._point.has_r0

    @cached_property
    def infected(self) -> tuple[str, ...]:
        point = self._point
        infected = point.planner.infected() if point.planner.is_too_large else point.plan.structure.infected
        return tuple(point.field.state_names(infected))

    @cached_property
    @_part
    def disease_free(self) -> dict[str, Quantity]:
        return self._generality.of_r0(lambda steps: steps.derivation.disease_free)

    @cached_property
    @_part
    def next_generation(self) -> records.NextGeneration | None:
        return self._qualified(self._generality.of_r0(lambda steps: steps.derivation.next_generation))

    @cached_property
    @_part
    def r0(self) -> Quantity:
        return self._generality.of_r0(lambda steps: steps.derivation.r0)

    @cached_property
    @_part
    def persistence(self) -> Quantity:
        return self._generality.of_r0(lambda steps: steps.derivation.persistence)

    @cached_property
    @_part
    def growth_rate(self) -> Quantity | None:
        """Of the disease-free population, where it grows or shrinks for ever."""
        return self._generality.of_r0(lambda steps: steps.derivation.growth_rate)

    @cached_property
    @_part
    def routes(self) -> dict[str, Quantity]:
        return self._generality.of_r0(lambda steps: steps.derivation.routes)

    @cached_property
    @_part
    def strains(self) -> tuple[records.Strain, ...]:
        """Empty where there is only one."""
        count = len(self._search.strains)
        return tuple(map(self._strain, range(count))) if count > 1 else ()

    def _strain(self, at: int) -> records.Strain:
        generality, members = self._generality, self._search.strains[at]
        names = tuple(self._point.field.state_names(members))
        number = generality.of_r0(lambda steps: steps.of_strain(members).derivation.r0)
        if at >= MOST_STRAINS:
            return records.Strain(names, number, invasion=Quantity(reason=Reason.MANY_STRAINS(count=MOST_STRAINS)))
        invading, residents = invasion(self._search, members, self.equilibria, self.endemic_polynomials)
        return records.Strain(
            names,
            number,
            generality.of_thresholds(members),
            generality.of_r0(lambda steps: steps.of_strain(members).elasticities),
            self._direction(self._strains.own_branching(at)),
            generality.stated(invading),
            tuple(self._point.field.state_names(residents)),
        )

    @cached_property
    def _periodicity(self) -> Periodicity | None:
        solver = solver_of(self._point.system)
        return Periodicity(self._point, solver) if solver and not solver.runs_out else None

    @cached_property
    @_part
    def periodic(self) -> records.Periodic | None:
        """None where nothing repeats, or the susceptibles run out, so that only the start matters."""
        return self._periodicity.record if self._periodicity else None

    @cached_property
    @_part
    def outbreak(self) -> records.Outbreak:
        if self._periodicity:
            unknown, rate = Quantity(reason=PeriodicReason.BY_SEASON()), self._periodicity.growth_rate
            return records.Outbreak(rate, doubling_time(rate), unknown, dict.fromkeys(self.infected, unknown))
        if not self.has_r0:
            unknown = Quantity(reason=self._steps.derivation.why_no_more)
            return records.Outbreak(unknown, unknown, unknown, dict.fromkeys(self.infected, unknown))
        return self._generality.of_r0(lambda steps: _outbreak(steps.derivation))

    @cached_property
    @_part
    def type_numbers(self) -> dict[str, Quantity]:
        return self._generality.of_r0(lambda steps: type_numbers(steps.derivation)) if self.has_r0 else {}

    @cached_property
    @_part
    def global_stability(self) -> records.GlobalStability:
        known = Findings(
            self.feasibility.totals, self.equilibria, self.endemic_polynomials, self.bifurcation, self.branch
        )
        found = global_stability(self._search, self._strain_thresholds, known)
        return self._generality.stated(self._qualified(found))

    @property
    def group_shares(self) -> dict[str, float]:
        return self._steps.derivation.group_shares

    @cached_property
    @_part
    def thresholds(self) -> dict[str, Quantity]:
        return self._generality.of_thresholds()

    @cached_property
    @_part
    def elasticities(self) -> dict[str, Quantity]:
        return self._generality.of_r0(lambda steps: steps.thresholds.elasticities)

    def r0_along(self, parameter: str, values: ArrayLike) -> Array:
        """R0 at each value of one parameter, with the others as given; NaN where it is undefined."""
        varied = find_free_parameter(self._point, parameter)
        return numbers_of(self._point.planner, replace(varied, given=self._point.given).sets(values))

    @cached_property
    @_part
    def feasibility(self) -> records.Feasibility:
        return self._qualified(self._generality.of_flows(lambda steps: feasibility(steps.search)))

    @cached_property
    @_part
    def equilibria(self) -> records.Equilibria:
        return self._qualified(self._generality.stated(self._search.equilibria(self._from_branch())))

    def _from_branch(self) -> list[Array]:
        """The endemic states at the given values on a traced branch, where a search may have missed one."""
        search = self._search
        if not self.has_r0 or search.obstacle or search.states[1].holds:
            return []
        tracing = self._continuation if self._along is None else self._traced(self._branching_along(None))
        return tracing.at_given_value() if tracing else []

    @cached_property
    @_part
    def endemic_polynomials(self) -> tuple[records.EndemicPolynomial, ...]:
        found = endemic_polynomials(self._search, self._strain_thresholds) if self.has_r0 else ()
        return self._generality.stated(tuple(found))

    @cached_property
    @_part
    def stability(self) -> records.Stability:
        found = local_stability(self._search, self._strain_thresholds)
        return self._generality.stated(replace(found, verdict=self._qualified(found.verdict)))

    @cached_property
    @_part
    def bifurcation(self) -> records.Bifurcation:
        return self._direction(self._branching)

    def _direction(self, branching: Branching | None) -> records.Bifurcation:
        if branching:
            return self._generality.stated(self._qualified(branching.bifurcation))
        if self._point.planner.is_too_large:
            return records.Bifurcation(self._along, reason=Reason.ONLY_R0())
        return records.Bifurcation(self._along, reason=Reason.NO_FREE_PARAMETER() if self.has_r0 else Reason.NO_R0())

    @cached_property
    @_part
    def branch(self) -> records.Branch | None:
        """None where `bifurcation.reason` or `equilibria.complete` says why there is nothing to trace."""
        return self._continuation.branch() if self._continuation else None

    @cached_property
    def _continuation(self) -> Continuation | None:
        return self._traced(self._branching)

    def _traced(self, branching: Branching | None) -> Continuation | None:
        if not branching or branching.obstacle or self._search.obstacle:
            return None
        return Continuation(branching)

    @cached_property
    @_part
    def final_size(self) -> records.FinalSize:
        return final_size(self._search)

    @cached_property
    def r0_notes(self) -> tuple[Sentence, ...]:
        """The choices behind R0, which cost no more than R0 does."""
        notes = [*self.system.notes, *notes_on_r0(self._point)]
        if self._point.planner.is_too_large and not isinstance(large := self._steps.derivation.large, Sentence):
            notes += large.notes
        return tuple(notes)

    @cached_property
    def notes(self) -> tuple[Sentence, ...]:
        notes = [*periodic_notes(self)]
        if self.has_r0 and self.r0.formula is None:
            notes.append(Note.OVER_BUDGET() if self.is_small else Note.NO_FORMULAS())
        if self.has_r0 and any(name.endswith(ALL_GROUPS) for name in self.thresholds):
            notes.append(Note.ARRAY_FACTOR(mark=ALL_GROUPS))
        notes += self.equilibria.notes
        if not self.equilibria.complete.holds:
            notes.append(self.equilibria.complete.statement.whole())
        if self.threshold_warning:
            notes.append(self.threshold_warning)
        return (*notes, *(self.branch.notes if self.branch else ()))

    @cached_property
    def threshold_warning(self) -> Sentence:
        """What to say where bringing R0 below 1 is not enough, or nothing."""
        branch, is_backward = self.branch, self.bifurcation.direction == "backward"
        if not (is_backward or branch and branch.persists_below_threshold):
            return NOTHING
        if branch and not is_backward and not self.equilibria.in_shares:
            points = (point for curve in branch.endemic for point in curve)
            if all(point.stable is False for point in points if point.r0 is not None and point.r0 < 1):
                return Note.UNSTABLE_BELOW()
        by_shares = self.equilibria.in_shares and self.growth_rate
        parts = {
            "below": "A persistence number below 1" if by_shares else phrase(Symbols("R0"), " < 1"),
            "cause": "the bifurcation is backward" if is_backward else "endemic equilibria exist below the threshold",
        }
        if not branch or not branch.persists_below_threshold:
            return Note.NOT_ENOUGH(**parts)
        if (fold := branch.eradication) is None:
            return Note.NO_FOLD(**parts, name=Name(branch.parameter))
        side = "below" if (self.bifurcation.b.value or 0) > 0 else "above"
        return Note.PAST_THE_FOLD(**parts, name=Name(branch.parameter), side=side, value=fold.parameter, r0=fold.r0)


def periodic_notes(analysis: Analysis) -> tuple[Sentence, ...]:
    """Without those on the equilibria, which a model that repeats does not have."""
    return (*analysis.r0_notes, *(analysis._periodicity.notes if analysis._periodicity else ()))


def _outbreak(derivation: Derivation) -> records.Outbreak:
    rate = growth_rate(derivation)
    return records.Outbreak(rate, doubling_time(rate), generation_time(derivation), extinction(derivation))
