"""The results of an analysis. Formulas are sympy objects, and a number that is not known is None."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import sympy as sp

from compartmentc.ir.arrays import Array
from compartmentc.sentences import NOTHING, Sentence

# "proved" holds for all values inside the parameters' ranges that meet the equalities in `assumes`, such as "b = mu".
# "computed" holds at the given values. A record can have such equalities where it `is_symbolic`.
Basis = Literal["proved", "computed", "undecided"]
Numbers = tuple[tuple[float, ...], ...]
MOST_ROWS_REPORTED = 128


def finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def as_numbers(matrix: Array) -> Numbers | None:
    is_reported = len(matrix) <= MOST_ROWS_REPORTED and np.isfinite(matrix).all()
    return tuple(map(tuple, (matrix + 0.0).tolist())) if is_reported else None


@dataclass(frozen=True)
class Quantity:
    """`reason` says why the value or, failing that, the formula is missing."""

    formula: sp.Expr | None = None
    value: float | None = None
    reason: Sentence = NOTHING
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return self.formula is not None

    @property
    def basis(self) -> Basis:
        if self.formula is not None:
            return "proved"
        return "undecided" if self.value is None else "computed"


@dataclass(frozen=True)
class Claim:
    statement: Sentence
    holds: bool | None = None
    basis: Basis = "undecided"
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return self.basis == "proved"


@dataclass(frozen=True)
class Matrix:
    """Rows and columns are both in the order of `compartments`."""

    compartments: tuple[str, ...]
    formula: sp.ImmutableMatrix | None
    value: Numbers | None
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return self.formula is not None


@dataclass(frozen=True)
class NextGeneration:
    """`product` is F V⁻¹, and `conditions` are those under which its spectral radius is a threshold."""

    new_infections: tuple[str, ...]
    F: Matrix
    V: Matrix
    product: Matrix
    conditions: tuple[Claim, ...]


@dataclass(frozen=True)
class Strain:
    """Infected compartments that keep an infection going among themselves."""

    compartments: tuple[str, ...]
    number: Quantity


@dataclass(frozen=True)
class Total:
    """A weighted sum of compartments, its rate of change, and the level that it cannot rise past."""

    name: str
    members: dict[str, float]
    conserved: bool
    basis: Basis
    change: sp.Expr | None = None
    bound: Quantity | None = None
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return self.basis == "proved" or self.change is not None


@dataclass(frozen=True)
class Feasibility:
    non_negative: Claim
    totals: tuple[Total, ...]


@dataclass(frozen=True)
class Equilibrium:
    """`state` leaves out a count that grows for ever. `stable` is None where the eigenvalues do not decide.

    `characteristic` has the coefficients of the characteristic polynomial from the highest power down, and `hurwitz`
    its Hurwitz determinants, both without the zero eigenvalues of conserved totals.
    """

    kind: Literal["disease-free", "endemic"]
    state: dict[str, float]
    total_infected: float
    eigenvalues: tuple[complex, ...]
    stable: bool | None
    verdict: Sentence
    jacobian: Numbers | None = None
    characteristic: tuple[float, ...] = ()
    hurwitz: tuple[float, ...] = ()


@dataclass(frozen=True)
class Equilibria:
    found: tuple[Equilibrium, ...]
    complete: Claim
    in_shares: bool = False
    notes: tuple[Sentence, ...] = ()


@dataclass(frozen=True)
class Coefficient:
    """`sign` is 1 or -1 where it is proved. `in_r0` is the same coefficient written with R0."""

    name: str
    formula: sp.Expr | None
    value: float | None
    sign: int | None = None
    in_r0: sp.Expr | None = None


@dataclass(frozen=True)
class EndemicPolynomial:
    """`variable` is a positive root, at every equilibrium at which just the compartments `infected` are infected.

    `state` has the other compartments in terms of `variable`. Where the degree is 1 it has `variable` too, in closed
    form, and `in_r0` writes that with R0.
    """

    infected: tuple[str, ...]
    variable: str
    coefficients: tuple[Coefficient, ...]
    implications: tuple[Claim, ...]
    state: dict[str, sp.Expr] = field(default_factory=dict)
    in_r0: sp.Expr | None = None
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return any(each.formula is not None for each in self.coefficients)


@dataclass(frozen=True)
class Condition:
    """A Routh-Hurwitz condition: `formula` must be positive."""

    name: str
    formula: sp.Expr | None
    value: float | None
    claim: Claim


@dataclass(frozen=True)
class Factor:
    """A factor of the characteristic polynomial, with its coefficients after the leading 1."""

    compartments: tuple[str, ...]
    coefficients: tuple[sp.Expr, ...]
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Stability:
    """In symbols, for the disease-free state. `polynomial` is the product of the factors, in `variable`."""

    verdict: Claim
    jacobian: Matrix | None = None
    at_disease_free: Matrix | None = None
    variable: sp.Symbol | None = None
    polynomial: sp.Expr | None = None
    factors: tuple[Factor, ...] = ()
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return bool(self.factors)


@dataclass(frozen=True)
class Bifurcation:
    """`a` and `b` are those of Castillo-Chavez and Song, for eigenvectors with v·w = 1 and infected parts of w that sum
    to 1. `condition` is an inequality that holds exactly where the direction is backward.
    """

    parameter: str | None
    direction: Literal["forward", "backward"] | None = None
    basis: Basis = "undecided"
    reason: Sentence = NOTHING
    critical: float | None = None
    a: Quantity = Quantity()
    b: Quantity = Quantity()
    condition: sp.Basic | None = None
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return self.basis == "proved" or self.condition is not None


@dataclass(frozen=True)
class BranchPoint:
    parameter: float
    r0: float | None
    total_infected: float
    state: tuple[float, ...]
    stable: bool | None


@dataclass(frozen=True)
class Branch:
    """Equilibria along a parameter, with states in the order of `compartments`.

    Where endemic equilibria exist below the threshold, `eradication` is the fold past which there are none.
    """

    parameter: str
    compartments: tuple[str, ...]
    disease_free: tuple[BranchPoint, ...]
    endemic: tuple[tuple[BranchPoint, ...], ...]
    folds: tuple[BranchPoint, ...]
    hopf_points: tuple[BranchPoint, ...]
    persists_below_threshold: bool
    eradication: BranchPoint | None
    notes: tuple[Sentence, ...] = ()


@dataclass(frozen=True)
class FinalSize:
    """The end of a closed outbreak. `small_seed_share` solves z = 1 - exp(-R0 z), where that relation holds."""

    reason: Sentence = NOTHING
    cases: float | None = None
    share: float | None = None
    state: dict[str, float] = field(default_factory=dict)
    small_seed_share: float | None = None
