"""Whether each state is globally stable: by a certificate, by a counterexample, or not decided."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import sympy as sp

from compartmentc.analysis import records
from compartmentc.analysis.certificates import ClosedTotal, LinearCertificate, VolterraCertificate
from compartmentc.analysis.derivation.at_threshold import Threshold
from compartmentc.analysis.equilibria.search import EquilibriumSearch
from compartmentc.analysis.global_stability.endemic import endemic_certificate, in_model_names
from compartmentc.analysis.global_stability.linear import linear_proof
from compartmentc.analysis.global_stability.region import named
from compartmentc.analysis.global_stability.setting import Members, NoProof, Setting, likely_shares
from compartmentc.analysis.numeric.tolerances import SAME
from compartmentc.analysis.records import Theorem
from compartmentc.analysis.symbolic.budget import attempt
from compartmentc.analysis.symbolic.notation import Notation
from compartmentc.analysis.wording import GlobalStatement, ProofReason, Reason, Region
from compartmentc.ir.facts import uses_time
from compartmentc.sentences import NOTHING, Name, Sentence, Symbols, listing, phrase

Proof = TypeVar("Proof")


@dataclass(frozen=True)
class Findings:
    """What the rest of the analysis has found."""

    totals: tuple[records.Total, ...]
    equilibria: records.Equilibria
    polynomials: tuple[records.EndemicPolynomial, ...]
    bifurcation: records.Bifurcation
    branch: records.Branch | None


def global_stability(
    search: EquilibriumSearch, thresholds: list[Threshold | None], known: Findings
) -> records.GlobalStability:
    verdicts = _Verdicts(search, thresholds, known)
    if reason := verdicts.obstacle:
        return records.GlobalStability(*(_undecided(state, reason) for state in ("disease-free", "endemic")))
    return records.GlobalStability(verdicts.disease_free(), verdicts.endemic())


def _undecided(state: str, reason: Sentence, applies: bool | None = None) -> Theorem:
    return Theorem(GlobalStatement.UNDECIDED(state=state, reason=reason), applies=applies)


class _Verdicts:
    def __init__(self, search: EquilibriumSearch, thresholds: list[Threshold | None], known: Findings) -> None:
        self._search, self._point, self._thresholds, self._known = search, search.point, thresholds, known
        self._endemic = [each for each in known.equilibria.found if each.kind == "endemic"]
        self._notation = Notation(search.point.system)

    @property
    def obstacle(self) -> Sentence:
        system = self._point.system
        if system.events or uses_time(system, *system.rates):
            return ProofReason.CHANGES_OVER_TIME()
        if not self._point.has_r0:
            return Reason.ONLY_R0() if self._point.planner.is_too_large else Reason.NO_R0()
        if self._search.burns_out:
            return ProofReason.CONTINUUM()
        if self._point.outcome.at_start.any() or self._point.drifting_blocks and self._search.dynamics.shared is None:
            return ProofReason.NO_EQUILIBRIUM()
        return NOTHING

    @cached_property
    def _name(self) -> str:
        return "the persistence number" if self._point.drifting_blocks else Symbols("R0")

    @cached_property
    def _is_below(self) -> bool | None:
        """None where there is no number, or it is 1 but for round-off."""
        derivation = self._search.derivation
        number = (derivation.persistence if self._point.drifting_blocks else derivation.r0).value
        return None if number is None or abs(number - 1) < SAME else number < 1

    def _tried(self, prove: Callable[[Setting], Proof], at_values: bool) -> tuple[Setting, Proof] | Sentence:
        """For all values, then with shares in 0..1 and, if asked, for the given ones. Gives the proof, or why not."""
        balance, reason = self._search.balance, ProofReason.OVER_BUDGET()
        if not balance:
            return reason

        def step(**scope: Any) -> tuple[Setting, Proof] | Sentence:
            setting = Setting(balance, self._known.totals, **scope)
            try:
                return setting, prove(setting)
            except NoProof as failure:
                return failure.reason

        scopes: list[dict[str, Any]] = [{}]
        if shares := attempt(lambda: likely_shares(balance)):
            scopes.append({"shares": shares})
        if at_values:
            scopes.append({"at_values": True})
        for scope in scopes:
            if isinstance(found := attempt(partial(step, **scope)), tuple):
                return found
            reason = found or reason
        is_about_signs = reason.kind in (ProofReason.NO_BOUND, ProofReason.NO_WEIGHTS, ProofReason.METHOD)
        return ProofReason.FOR_ALL(reason=reason) if is_about_signs and self._search.derivation.lacking else reason

    def disease_free(self) -> Theorem:
        is_below, state = self._is_below, "disease-free"
        if is_below and any(self._counts(each.state, each.stable) for each in self._endemic):
            return Theorem(GlobalStatement.ENDEMIC_BELOW(number=self._name), False, "computed", applies=True)
        derivation = self._search.derivation
        ngm = derivation.in_shares if self._point.drifting_blocks else derivation.ngm
        found = (
            self._tried(lambda setting: linear_proof(setting, ngm, self._thresholds), bool(is_below)) if ngm else None
        )
        if isinstance(found, tuple):
            setting, proof = found
            kind = GlobalStatement.FREE_HERE if setting.at_values else GlobalStatement.FREE_BELOW
            bounds = [
                self._inequality(bound.smaller, bound.larger, proof.certificate) for bound in proof.certificate.bounds
            ]
            region = self._region(setting, proof.certificate, proof.positive, bounds)
            return _theorem(setting, kind(number=self._name), region, proof.function, is_below, proof.certificate)
        if statement := self._below_threshold():
            return Theorem(statement, False, "computed", applies=is_below)
        if is_below and sum(bool(each.stable) for each in self._known.equilibria.found) > 1:
            return Theorem(GlobalStatement.OTHER_FREE(), False, "computed", applies=True)
        return _undecided(state, found or ProofReason.OVER_BUDGET(), is_below)

    def _counts(self, state: Mapping[str, float], stable: bool | None) -> bool:
        """An unstable equilibrium that lacks a whole predator, say, is no counterexample among states that have it."""
        healthy = (each.state for each in self._known.equilibria.found[:1] if each.kind == "disease-free")
        return stable is not False or all(state.get(name, 1) > 0 for each in healthy for name in each if each[name] > 0)

    def _persists_on(self, branch: records.Branch) -> bool:
        points = [point for curve in branch.endemic for point in curve if point.total_infected > 0]
        below = [point for point in points if self._point.drifting_blocks or (point.r0 or 1) < 1]
        return any(self._counts(dict(zip(branch.compartments, each.state, strict=True)), each.stable) for each in below)

    def _below_threshold(self) -> Sentence:
        bifurcation, branch = self._known.bifurcation, self._known.branch
        if bifurcation.direction == "backward" and bifurcation.strain is None:
            return GlobalStatement.BACKWARD(number=self._name, name=Name(bifurcation.parameter or ""))
        if branch and branch.persists_below_threshold and self._persists_on(branch):
            return GlobalStatement.BRANCH_BELOW(number=self._name, name=Name(branch.parameter))
        return NOTHING

    def endemic(self) -> Theorem:
        exists = None if self._search.obstacle else bool(self._endemic)
        if statement := self._counterexample():
            return Theorem(statement, False, "computed", applies=True)
        core = self._point.plan.core
        if len(self._search.strains) != 1 or (self._search.strains[0] != core).any():
            return _undecided("endemic", ProofReason.STRAINS() if core.any() else Reason.R0_IS_ZERO(), exists)
        if exists is False and self._is_below is False:
            return _undecided("endemic", ProofReason.NO_ENDEMIC(), exists)
        state = self._endemic[0].state if self._endemic else None
        found = self._tried(lambda setting: endemic_certificate(setting, state), bool(exists))
        if not isinstance(found, tuple):
            branch = self._known.branch
            if branch and branch.hopf_points:
                found = ProofReason.HOPF(name=Name(branch.parameter), value=branch.hopf_points[0].parameter)
            return _undecided("endemic", found, exists)
        setting, certificate = found
        kind = GlobalStatement.ENDEMIC_HERE if setting.at_values else GlobalStatement.ENDEMIC_WHEREVER
        positive = tuple(each for each in certificate.weights if each not in certificate.squared)
        function = attempt(lambda: in_model_names(setting, certificate, self._known.polynomials))
        region = self._region(setting, certificate, positive, [])
        return _theorem(setting, kind(), region, function, exists, certificate)

    def _counterexample(self) -> Sentence:
        """At the given values."""
        stable = [each for each in self._endemic if each.stable]
        if self._endemic and self._is_below:
            return GlobalStatement.BISTABLE(number=self._name)
        if len(stable) > 1 or len(self._endemic) > 1 and len(self._search.strains) == 1 and self._are_all_inside:
            return GlobalStatement.SEVERAL(count=len(self._endemic))
        if self._endemic and all(each.stable is False for each in self._endemic):
            is_cycle = any(value.real > 0 and value.imag for each in self._endemic for value in each.eigenvalues)
            return GlobalStatement.OSCILLATES() if is_cycle else GlobalStatement.UNSTABLE()
        return NOTHING

    @property
    def _are_all_inside(self) -> bool:
        """One that lacks a predator, say, would be no counterexample among the states that have it."""
        return len({frozenset(name for name, level in each.state.items() if level) for each in self._endemic}) == 1

    def _inequality(self, smaller: sp.Symbol, larger: sp.Symbol, certificate: LinearCertificate) -> str:
        sides = (self._notation.piece(certificate.definitions.get(each, each)) for each in (smaller, larger))
        return listing(sides, None, " ≤ ")

    def _region(
        self,
        setting: Setting,
        certificate: LinearCertificate | VolterraCertificate,
        positive: Members,
        bounds: list[str],
    ) -> Sentence:
        """The endemic theorem is for starts at which each total is at its level already."""
        is_on_level = isinstance(certificate, VolterraCertificate)
        totals = {members: total for members, total in setting.closed.items() if total in certificate.totals}

        def at_level(members: Members, total: ClosedTotal) -> str:
            return phrase(self._notation.piece(sp.Add(*members)), " = ", self._notation.piece(total.level))

        def conditions() -> Iterator[str]:
            if positive:
                yield phrase(named(positive), " > 0")
            for members, level in certificate.ceilings.items():
                if members not in totals or not (is_on_level or totals[members].change == 0):
                    yield phrase(self._notation.piece(sp.Add(*members)), " ≤ ", self._notation.piece(level))
            for members, total in totals.items():
                if total.change == 0 or is_on_level:
                    yield at_level(members, total)
                elif not setting.is_positive(setting.supply_of(members)):
                    yield phrase(self._notation.piece(sp.Add(*members)), " > 0")

        where = _and(list(conditions()))
        region = Region.WITH(conditions=where) if where else Region.NOT_NEGATIVE()
        limits = [at_level(members, total) for members, total in totals.items() if total.change != 0]
        if is_on_level and limits:
            region = Region.ON_LEVEL(region=region)
        elif limits or bounds:
            region = Region.ATTRACTED(region=region, bounds=_and([*limits, *bounds]))
        counts = self._point.plan.dependence.sinks
        return Region.COUNTS(region=region, names=self._search.field.listed(counts)) if counts.any() else region


def _and(clauses: list[str]) -> str:
    return listing([listing(clauses[:-1], None), *clauses[-1:]] if len(clauses) > 1 else clauses, None, " and ")


def _theorem(setting: Setting, statement: Sentence, *details: Any) -> Theorem:
    if setting.balance.dynamics.shared is not None:
        statement = GlobalStatement.IN_SHARES(statement=statement)
    if setting.shares:
        statement = GlobalStatement.WITH_SHARES(statement=statement, names=named(setting.shares))
    return Theorem(statement, True, "computed" if setting.at_values else "proved", (), *details)
