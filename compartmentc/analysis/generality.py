"""Formulas and proofs at special values: the general one where it gives the same, or else the equalities beside it."""

from collections.abc import Callable, Sequence
from dataclasses import is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from compartmentc.analysis.derivation.coincidences import Equality
from compartmentc.analysis.derivation.r0 import Derivation
from compartmentc.analysis.derivation.thresholds import Thresholds
from compartmentc.analysis.equilibria.search import EquilibriumSearch
from compartmentc.analysis.numeric.tolerances import agree
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.records import Claim, Matrix, Quantity, Total
from compartmentc.ir import Mask

Part = TypeVar("Part")

MOST_BROKEN_IN_TURN = 4
AGREEMENT = 1e-7


class Steps:
    """The analysis at one parameter point, however special. It rests on the equalities `assumes`."""

    def __init__(self, point: ParameterPoint, assumes: tuple[str, ...] = ()) -> None:
        self.point, self.assumes = point, assumes
        self.derivation = Derivation(point)
        self.search, self.thresholds = EquilibriumSearch(self.derivation), Thresholds(self.derivation)
        self._by_strain: dict[bytes, Thresholds] = {}

    def of_strain(self, strain: Mask | None) -> Thresholds:
        """The thresholds of one strain's own number, or of R0."""
        if strain is None:
            return self.thresholds
        if strain.tobytes() not in self._by_strain:
            self._by_strain[strain.tobytes()] = Thresholds(self.derivation.of_strain(strain))
        return self._by_strain[strain.tobytes()]


class Generality:
    def __init__(self, own: Steps) -> None:
        self._own, self._point = own, own.point

    @cached_property
    def _equalities(self) -> list[Equality]:
        formulas = self._own.derivation.formulas
        return formulas.coincidences.equalities if formulas else []

    @cached_property
    def assumes(self) -> tuple[str, ...]:
        """All that a formula at the given values may rest on."""
        return self._remaining(broken=())

    def _remaining(self, broken: Sequence[Equality]) -> tuple[str, ...]:
        return (*(each.text for each in self._equalities if each not in broken), *self._point.named_totals)

    def _values(self, broken: Sequence[Equality], side: int = 1) -> np.ndarray:
        assert self._own.derivation.formulas
        return self._own.derivation.formulas.coincidences.without(broken, side)

    def _steps(self, broken: Sequence[Equality]) -> Steps:
        values = np.where(np.isnan(self._point.given), np.nan, self._values(broken))
        return Steps(self._point.near(values), self._remaining(broken))

    @cached_property
    def _without_equalities(self) -> Steps | None:
        return self._steps(self._equalities) if self._equalities else None

    @cached_property
    def _with_same_r0(self) -> Steps | None:
        """With as many equalities broken as leave a formula that gives R0 here."""
        if not self._without_equalities or not self._point.has_r0:
            return None
        if self._gives_r0(self._without_equalities, self._equalities):
            return self._without_equalities
        best = None
        broken: list[Equality] = []
        for equality in self._equalities if 1 < len(self._equalities) <= MOST_BROKEN_IN_TURN else ():
            if self._gives_r0(steps := self._steps([*broken, equality]), [*broken, equality]):
                best, broken = steps, [*broken, equality]
        return best

    @property
    def general(self) -> Steps:
        """Those whose formula for R0 is given."""
        return self._with_same_r0 or self._own

    def _gives_r0(self, general: Steps, broken: Sequence[Equality]) -> bool:
        """At the given values, and on the other side of the equalities."""
        formulas, formula = self._own.derivation.formulas, general.derivation.r0.formula
        if formula is None or formulas is None:
            return False
        for values in (self._point.row.p[0], self._values(broken, side=-1)):
            there = self._point.near(values)
            changes = dict(zip(formulas.parameters, values, strict=True))
            if not there.has_r0 or not agree(self._value(formula, changes), there.outcome.ngm.radius[0], AGREEMENT):
                return False
        return True

    def _value(self, formula: sp.Expr, changes: dict[sp.Symbol, float] | None = None) -> float:
        formulas = self._own.derivation.formulas
        assert formulas
        # Reading the totals gives their symbols values.
        _ = formulas.plan.structure.fault or formulas.open_totals
        return formulas.algebra.value(formula, changes)

    def of_r0(self, part: Callable[[Steps], Part]) -> Part:
        """A part of the derivation of R0."""
        return self._best(part, self._with_same_r0)

    def of_thresholds(self, strain: Mask | None = None) -> dict[str, Quantity]:
        """A threshold moves its own parameter, so it rests on no equality that holds that one still."""
        found, names = self.of_r0(lambda steps: steps.of_strain(strain).values), self._point.system.parameter_names
        for equality in self._equalities:
            for name in found.keys() & {names[at] for at in equality.positions}:
                others = tuple(text for text in found[name].assumes if text != equality.text)
                found[name] = replace(found[name], assumes=others)
        return found

    def of_flows(self, part: Callable[[Steps], Part]) -> Part:
        """A part that needs no R0."""
        return self._best(part, self._without_equalities)

    def _best(self, part: Callable[[Steps], Part], general: Steps | None) -> Part:
        if general is None:
            return self.stated(part(self._own))
        return self._merged(self.stated(part(self._own)), assuming(part(general), general.assumes))

    def stated(self, record: Part) -> Part:
        """As it was derived at the given values, with the equalities that it may rest on."""
        return assuming(record, self.assumes)

    def _merged(self, special: Any, general: Any) -> Any:
        match special, general:
            case Quantity(), Quantity() if self._is_same(special, general):
                reason = special.reason if special.formula is not None or special.value is None else general.reason
                return replace(special, formula=general.formula, reason=reason, assumes=general.assumes)
            case Claim(), Claim() if (special.statement, special.holds) == (general.statement, general.holds):
                return general if general.basis == "proved" else special
            case Matrix(), Matrix() if self._is_same_matrix(special, general):
                return replace(special, formula=general.formula, assumes=general.assumes)
            case Total(), Total() if (special.members, special.conserved) == (general.members, general.conserved):
                if special.bound and general.bound and self._is_same(special.bound, general.bound):
                    return replace(general, bound=replace(general.bound, value=special.bound.value))
                return special if special.bound or general.bound else general
            case Quantity() | Claim() | Matrix() | Total(), _:
                return special
            case dict(), dict():
                return {name: self._merged(value, general.get(name)) for name, value in special.items()}
            case tuple(), tuple() if len(special) == len(general):
                return tuple(map(self._merged, special, general))
        if is_dataclass(type(special)) and type(special) is type(general):
            parts = {name: self._merged(value, getattr(general, name)) for name, value in vars(special).items()}
            return replace(special, **parts)
        return special

    def _is_same(self, special: Quantity, general: Quantity) -> bool:
        number = special.value if special.formula is None else self._value(special.formula)
        if general.formula is None or number is None:
            return False
        return agree(self._value(general.formula), number, AGREEMENT)

    def _is_same_matrix(self, special: Matrix, general: Matrix) -> bool:
        if special.compartments != general.compartments or special.formula is None or general.formula is None:
            return False
        return agree(list(map(self._value, special.formula)), list(map(self._value, general.formula)), AGREEMENT).all()


def _changed(record: Any, change: Callable[[Any], Any]) -> Any:
    """With `change` applied to each record within it, and then to itself."""
    if isinstance(record, dict):
        return {name: _changed(value, change) for name, value in record.items()}
    if isinstance(record, tuple):
        return tuple(_changed(value, change) for value in record)
    if is_dataclass(type(record)):
        return change(replace(record, **{name: _changed(value, change) for name, value in vars(record).items()}))
    return record


def assuming(record: Part, equalities: tuple[str, ...]) -> Part:
    """With the equalities beside each formula and each proof in it."""

    def change(part: Any) -> Any:
        return replace(part, assumes=equalities) if getattr(part, "is_symbolic", False) else part

    return _changed(record, change) if equalities else record


def at_these_values(record: Part) -> Part:
    """With each proof in it as a finding for the given values alone."""

    def change(part: Any) -> Any:
        return replace(part, basis="computed") if vars(part).get("basis") == "proved" else part

    return _changed(record, change)
