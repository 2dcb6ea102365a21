"""The results of an analysis. Formulas are sympy objects, and a number that is not known is None."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import sympy as sp

from compartmentc.analysis.certificates import LinearCertificate, VolterraCertificate
from compartmentc.ir.arrays import Array
from compartmentc.sentences import NOTHING, Sentence

# "proved" holds for all values inside the parameters' ranges that meet the equalities in `assumes`, such as "b = mu".
# "computed" holds at the given values. A record can have such equalities where it `is_symbolic`.
Basis = Literal["proved", "computed", "undecided"]
Numbers = tuple[tuple[float, ...], ...]
MOST_ROWS_REPORTED = 128
# Marks a field that only documents read. Its formulas have symbols that the model lacks, so the JSON leaves it out.
STEPS = {"is_step": True}


class Record:
    """A notebook shows it as the report would, once it has been given a page. That is no part of its value."""

    __slots__ = ("_page",)
    _page: Callable[[], str]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def _repr_html_(self) -> str | None:
        return self._page() if hasattr(self, "_page") else None


def finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def as_numbers(matrix: Array) -> Numbers | None:
    is_reported = len(matrix) <= MOST_ROWS_REPORTED and np.isfinite(matrix).all()
    return tuple(map(tuple, (matrix + 0.0).tolist())) if is_reported else None


@dataclass(frozen=True)
class Quantity(Record):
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
class Claim(Record):
    statement: Sentence
    holds: bool | None = None
    basis: Basis = "undecided"
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return self.basis == "proved"


@dataclass(frozen=True)
class Matrix(Record):
    """Rows and columns are both in the order of `compartments`."""

    compartments: tuple[str, ...]
    formula: sp.ImmutableMatrix | None
    value: Numbers | None
    assumes: tuple[str, ...] = ()

    @property
    def is_symbolic(self) -> bool:
        return self.formula is not None


@dataclass(frozen=True)
class NextGeneration(Record):
    """`product` is F V⁻¹, and `conditions` are those under which its spectral radius is a threshold."""

    new_infections: tuple[str, ...]
    F: Matrix
    V: Matrix
    product: Matrix
    conditions: tuple[Claim, ...]


@dataclass(frozen=True)
class Periodic(Record):
    """Where rates or events repeat: the R0 along the disease-free orbit, and how it answers to each parameter."""

    period: float | None
    r0: Quantity
    thresholds: dict[str, Quantity]
    elasticities: dict[str, Quantity]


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
class Feasibility(Record):
    non_negative: Claim
    totals: tuple[Total, ...]


@dataclass(frozen=True)
class Equilibrium(Record):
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
class Equilibria(Record):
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
class EndemicPolynomial(Record):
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
class Stability(Record):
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
class CentreManifold:
    """a and b in the parts of the eigenvectors, which are symbols such as v#S and w#S.

    Where those have a closed form, each is given as a multiple of that of `reference`.
    """

    a: sp.Expr
    b: sp.Expr
    reference: str = ""
    left: dict[str, sp.Expr] = field(default_factory=dict)
    right: dict[str, sp.Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Bifurcation(Record):
    """`a` and `b` are those of Castillo-Chavez and Song, for eigenvectors with v·w = 1 and infected parts of w that sum
    to 1. `condition` is an inequality that holds exactly where the direction is backward. `left` and `right` are v and
    w, without their zeros. Where the threshold is one strain's own and not that of R0, `strain` is its position.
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
    left: dict[str, float] = field(default_factory=dict)
    right: dict[str, float] = field(default_factory=dict)
    strain: int | None = None
    steps: CentreManifold | None = field(default=None, metadata=STEPS, repr=False)

    @property
    def is_symbolic(self) -> bool:
        return self.basis == "proved" or self.condition is not None


@dataclass(frozen=True)
class Strain(Record):
    """Infected compartments that keep an infection going among themselves.

    Its thresholds and bifurcation are where its own number is 1. `invasion` is that number at the equilibrium of the
    others, at which the compartments `residents` have cases.
    """

    compartments: tuple[str, ...]
    number: Quantity
    thresholds: dict[str, Quantity] = field(default_factory=dict)
    elasticities: dict[str, Quantity] = field(default_factory=dict)
    bifurcation: Bifurcation | None = None
    invasion: Quantity = Quantity()
    residents: tuple[str, ...] = ()


@dataclass(frozen=True)
class BranchPoint:
    parameter: float
    r0: float | None
    total_infected: float
    state: tuple[float, ...]
    stable: bool | None


@dataclass(frozen=True)
class Branch(Record):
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
class FinalSize(Record):
    """The end of a closed outbreak. `small_seed_share` solves z = 1 - exp(-R0 z), where that relation holds."""

    reason: Sentence = NOTHING
    cases: float | None = None
    share: float | None = None
    state: dict[str, float] = field(default_factory=dict)
    small_seed_share: float | None = None


@dataclass(frozen=True)
class Outbreak(Record):
    """While cases are few. `extinction` has the chance that one case in each compartment starts no outbreak."""

    growth_rate: Quantity
    doubling_time: Quantity
    generation_time: Quantity
    extinction: dict[str, Quantity]


@dataclass(frozen=True)
class Theorem(Claim):
    """A claim of global stability. It `applies` where the given values meet its hypothesis, such as R0 < 1."""

    region: Sentence | None = None
    function: sp.Expr | None = None
    applies: bool | None = None
    steps: LinearCertificate | VolterraCertificate | None = field(default=None, metadata=STEPS, repr=False)

    @property
    def is_symbolic(self) -> bool:
        return self.steps is not None


@dataclass(frozen=True)
class GlobalStability(Record):
    disease_free: Theorem
    endemic: Theorem
