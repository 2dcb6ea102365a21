"""The steps of a proof of global stability, as a document sets them out.

Their formulas have symbols of their own: S⁰ for a disease-free level, S∗ for an endemic one, and names for totals.
"""

from dataclasses import dataclass, field

import sympy as sp

from compartmentc.sentences import VOLTERRA

# u - 1 - ln u, which is positive except at 1.
volterra = sp.Function(VOLTERRA)
# The members of each total that must start at or below a level, and then stays so.
Ceilings = dict[tuple[sp.Symbol, ...], sp.Expr]


def marked(symbol: sp.Symbol, mark: str) -> sp.Symbol:
    return sp.Symbol(symbol.name + mark)


@dataclass(frozen=True)
class ClosedTotal:
    """A population whose size tends to `level` whatever the infection does. A `change` of 0 conserves it."""

    symbol: sp.Symbol
    change: sp.Expr
    level: sp.Expr


@dataclass(frozen=True)
class Bound:
    """In the long run `slack`, which is `larger` less `smaller`, is not negative.

    Its rate of change is `change`; or else it equals `parts`, a sum of earlier slacks.
    """

    smaller: sp.Symbol
    larger: sp.Symbol
    change: sp.Expr | None = None
    parts: sp.Expr | None = None

    @property
    def slack(self) -> sp.Expr:
        return self.larger - self.smaller


@dataclass(frozen=True)
class LinearCertificate:
    """The infected x follow (F - V) x less `gaps`, which `bounds` keep from being negative.

    With `weights` w, w (F - V) x is `decline`. They are empty where only a matrix formula gives them.
    `definitions` has the totals and the disease-free levels, `type_numbers` those that `decline` names, and `others`
    the compartments that then settle.
    """

    definitions: dict[sp.Symbol, sp.Expr]
    totals: tuple[ClosedTotal, ...]
    bounds: tuple[Bound, ...]
    gaps: dict[sp.Symbol, sp.Expr]
    weights: dict[sp.Symbol, sp.Expr]
    decline: sp.Expr | None
    type_numbers: dict[sp.Symbol, sp.Expr]
    others: tuple[str, ...]
    ceilings: Ceilings


@dataclass(frozen=True)
class VolterraCertificate:
    """The function has, with its weight, a Volterra term for each variable, but a square for each of the `squared`.

    Its rate of change is the sum of `terms`, each a coefficient that is not positive times what is never negative.
    Where that is 0 the `fixed` variables are at the equilibrium. If the infected are then only in proportion to their
    levels there, the equation of `witness` fixes them too. `values` are the weights at the given values.
    """

    definitions: dict[sp.Symbol, sp.Expr]
    totals: tuple[ClosedTotal, ...]
    weights: dict[sp.Symbol, sp.Expr]
    squared: tuple[sp.Symbol, ...]
    terms: tuple[tuple[sp.Expr, sp.Expr], ...]
    fixed: tuple[sp.Symbol, ...]
    witness: sp.Symbol | None
    saturates: bool = False
    others: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    ceilings: Ceilings = field(default_factory=dict)
