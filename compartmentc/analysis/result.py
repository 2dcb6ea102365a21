"""The analysis of one model. Each part is computed when it is first read."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp
from numpy.typing import ArrayLike

from compartmentc.analysis import records
from compartmentc.analysis.bifurcation import Bifurcator
from compartmentc.analysis.choices import choices
from compartmentc.analysis.continuation import BranchBuilder
from compartmentc.analysis.derivation import Derivation
from compartmentc.analysis.dials import ALL_GROUPS, find_dial
from compartmentc.analysis.endemic import endemic_polynomials, thresholds_of
from compartmentc.analysis.equilibria import Census
from compartmentc.analysis.feasibility import feasibility
from compartmentc.analysis.final_size import final_size
from compartmentc.analysis.generality import Generality, Part, Steps, at_these_values
from compartmentc.analysis.notation import Notation
from compartmentc.analysis.records import Quantity
from compartmentc.analysis.serialise import plain, to_json
from compartmentc.analysis.setting import Setting, with_named_totals
from compartmentc.analysis.stability import local_stability
from compartmentc.analysis.symbols import Odes, Translator, right_hand_sides
from compartmentc.analysis.threshold_algebra import Threshold
from compartmentc.diagnostics import ModelError
from compartmentc.ir.arrays import Array
from compartmentc.ir.model import System
from compartmentc.ir.unroll import unroll

MOST_TERMS_IN_ODES = 50_000


class Analysis:
    """Formulas are sympy objects over plain symbols with the model's names; `text` writes one in the language."""

    def __init__(self, system: System, along: str | None = None) -> None:
        self.system, self._along = system, along
        if along is not None:
            find_dial(Setting(system), along)

    def __repr__(self) -> str:
        return f"<Analysis of {self.system.title or self.system.name}: R0 = {plain(self.r0, self._notation)}>"

    def __reduce__(self) -> tuple[type["Analysis"], tuple[System, str | None]]:
        # What has been worked out holds closures, and is worked out again on demand.
        return type(self), (self.system, self._along)

    def text(self, formula: sp.Basic) -> str:
        return self._notation.text(formula)

    def to_json(self) -> dict[str, Any]:
        return to_json(self, self._notation)

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self.system)

    @cached_property
    def _setting(self) -> Setting:
        return with_named_totals(Setting(self.system))

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self._setting)

    @property
    def _derivation(self) -> Derivation:
        return self._steps.derivation

    @property
    def _census(self) -> Census:
        return self._steps.census

    @cached_property
    def _generality(self) -> Generality:
        return Generality(self._steps)

    def _qualified(self, record: Part) -> Part:
        """Nothing counts as proved from one branch of a condition, or without flows whose zero is not stated."""
        formulas = self._derivation.formulas
        if formulas:
            return at_these_values(record) if formulas.has_parameter_conditions else record
        drops_flows = not self._setting.planner.is_too_large and not self._setting.plan.wiring.alive.all()
        return at_these_values(record) if drops_flows else record

    @cached_property
    def _strain_thresholds(self) -> list[Threshold | None]:
        return thresholds_of(self._census) if self.has_r0 and self._derivation.formulas else []

    @cached_property
    def _bifurcator(self) -> Bifurcator | None:
        return self._bifurcator_along(self._along)

    def _bifurcator_along(self, along: str | None) -> Bifurcator | None:
        if not self.has_r0:
            return None
        dial = find_dial(self._setting, along) if along else self._steps.thresholds.natural
        return Bifurcator(self._census, dial, self._strain_thresholds) if dial else None

    @cached_property
    def _unrolled(self) -> System:
        field = self._setting.field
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
        system = self._unrolled
        used = system.needed_by(*(flow.rate for flow in system.flows))
        return {let.name: self._as_written.convert(let.value) for let in system.lets if let.name in used}

    @property
    def is_small(self) -> bool:
        """Whether the model is worked in symbols, and its ODEs are short enough to print."""
        return not self._setting.planner.is_too_large and self._derivation.formulas is not None

    @property
    def has_r0(self) -> bool:
        """Whether R0 is defined, though it may lack a value or a formula."""
        return self._setting.has_r0

    @cached_property
    def infected(self) -> tuple[str, ...]:
        setting = self._setting
        infected = setting.planner.infected() if setting.planner.is_too_large else setting.plan.structure.infected
        return tuple(setting.field.state_names(infected))

    @cached_property
    def disease_free(self) -> dict[str, Quantity]:
        return self._generality.of_r0(lambda steps: steps.derivation.disease_free)

    @cached_property
    def next_generation(self) -> records.NextGeneration | None:
        return self._qualified(self._generality.of_r0(lambda steps: steps.derivation.next_generation))

    @cached_property
    def r0(self) -> Quantity:
        return self._generality.of_r0(lambda steps: steps.derivation.r0)

    @cached_property
    def persistence(self) -> Quantity:
        return self._generality.of_r0(lambda steps: steps.derivation.persistence)

    @cached_property
    def growth_rate(self) -> Quantity | None:
        """Of the disease-free population, where it grows or shrinks for ever."""
        return self._generality.of_r0(lambda steps: steps.derivation.growth_rate)

    @cached_property
    def routes(self) -> dict[str, Quantity]:
        return self._generality.of_r0(lambda steps: steps.derivation.routes)

    @cached_property
    def strains(self) -> tuple[records.Strain, ...]:
        return self._generality.of_r0(lambda steps: steps.derivation.strains)

    @property
    def group_shares(self) -> dict[str, float]:
        return self._derivation.group_shares

    @cached_property
    def thresholds(self) -> dict[str, Quantity]:
        return self._generality.of_thresholds()

    @cached_property
    def elasticities(self) -> dict[str, Quantity]:
        return self._generality.of_r0(lambda steps: steps.thresholds.elasticities)

    def r0_along(self, parameter: str, values: ArrayLike) -> Array:
        """R0 at each value of one parameter, with the others as given; NaN where it is undefined."""
        dial = find_dial(self._setting, parameter)
        return self._setting.planner.numbers(replace(dial, given=self._setting.given).sets(values))

    @cached_property
    def feasibility(self) -> records.Feasibility:
        return self._qualified(self._generality.of_flows(lambda steps: feasibility(steps.census)))

    @cached_property
    def equilibria(self) -> records.Equilibria:
        return self._qualified(self._generality.stated(self._census.equilibria(self._from_branch())))

    def _from_branch(self) -> list[Array]:
        """The endemic states at the given values on a traced branch, where a search may have missed one."""
        census = self._census
        if not self.has_r0 or census.obstacle or census.states[1].holds:
            return []
        tracing = self._tracing if self._along is None else self._traced(self._bifurcator_along(None))
        return tracing.at_given_value() if tracing else []

    @cached_property
    def endemic_polynomials(self) -> tuple[records.EndemicPolynomial, ...]:
        found = endemic_polynomials(self._census, self._strain_thresholds) if self.has_r0 else ()
        return self._generality.stated(tuple(found))

    @cached_property
    def stability(self) -> records.Stability:
        found = local_stability(self._census, self._strain_thresholds)
        return self._generality.stated(replace(found, verdict=self._qualified(found.verdict)))

    @cached_property
    def bifurcation(self) -> records.Bifurcation:
        if self._bifurcator:
            return self._generality.stated(self._qualified(self._bifurcator.bifurcation))
        return records.Bifurcation(
            self._along, reason="no parameter can bring R0 to 1" if self.has_r0 else "there is no R0"
        )

    @cached_property
    def branch(self) -> records.Branch | None:
        """None where `bifurcation.reason` or `equilibria.complete` says why there is nothing to trace."""
        return self._tracing.branch() if self._tracing else None

    @cached_property
    def _tracing(self) -> BranchBuilder | None:
        return self._traced(self._bifurcator)

    def _traced(self, bifurcator: Bifurcator | None) -> BranchBuilder | None:
        if not bifurcator or bifurcator.obstacle or self._census.obstacle:
            return None
        return BranchBuilder(bifurcator)

    @cached_property
    def final_size(self) -> records.FinalSize:
        return final_size(self._census)

    @cached_property
    def r0_notes(self) -> tuple[str, ...]:
        """The choices behind R0, which cost no more than R0 does."""
        return (*self.system.notes, *choices(self._setting, self._derivation.has_rest))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        notes = [*self.r0_notes]
        if self.has_r0 and self.r0.formula is None:
            why = (
                "no closed form was found within the budget" if self.is_small else "the model is too large for formulas"
            )
            notes.append(f"R0 comes from the numeric next-generation matrix: {why}.")
        if self.has_r0 and any(name.endswith(ALL_GROUPS) for name in self.thresholds):
            notes.append(f"A name that ends in {ALL_GROUPS} is a factor on the whole array, which now stands at 1.")
        notes += self.equilibria.notes
        if not self.equilibria.complete.holds:
            statement = self.equilibria.complete.statement
            notes.append(f"{statement[0].upper()}{statement[1:]}.")
        if warning := self.threshold_warning:
            notes.append(warning)
        return (*notes, *(self.branch.notes if self.branch else ()))

    @cached_property
    def threshold_warning(self) -> str:
        """What to say where bringing R0 below 1 is not enough, or an empty string."""
        branch, is_backward = self.branch, self.bifurcation.direction == "backward"
        if not (is_backward or branch and branch.persists_below_threshold):
            return ""
        number = "A persistence number below 1" if self.equilibria.in_shares and self.growth_rate else "R0 < 1"
        if branch and not is_backward and not self.equilibria.in_shares:
            points = (point for curve in branch.endemic for point in curve)
            if all(point.stable is False for point in points if point.r0 is not None and point.r0 < 1):
                return "Endemic equilibria exist where R0 < 1 too, though none that was found there is stable."
        cause = "the bifurcation is backward" if is_backward else "endemic equilibria exist below the threshold"
        start = f"{number} does not suffice to end an established infection, since {cause}"
        if not branch or not branch.persists_below_threshold:
            return f"{start}."
        if (fold := branch.eradication) is None:
            return f"{start}; no fold that ends the endemic branch was found along {branch.parameter}."
        side = "below" if (self.bifurcation.b.value or 0) > 0 else "above"
        return f"{start}: {branch.parameter} must go {side} {fold.parameter:.6g}, where R0 = {fold.r0:.6g}."
