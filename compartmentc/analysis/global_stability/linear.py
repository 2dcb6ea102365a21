"""The disease-free state: where the infected obey x' ≤ (F - V) x, a linear function of them falls while R0 < 1."""

from dataclasses import dataclass

import sympy as sp

from compartmentc.analysis.certificates import Bound, LinearCertificate
from compartmentc.analysis.derivation.at_threshold import Threshold
from compartmentc.analysis.derivation.next_generation import Entries, SymbolicNGM
from compartmentc.analysis.global_stability import region
from compartmentc.analysis.global_stability.bounds import Bounds, Surplus
from compartmentc.analysis.global_stability.setting import Members, NoProof, Setting
from compartmentc.analysis.global_stability.terms import Shape, Terms, added, as_expr, is_zero, scaled, terms_of
from compartmentc.analysis.symbolic.algebra import solve_linear
from compartmentc.analysis.symbolic.budget import OverBudget, attempt, bounded
from compartmentc.analysis.symbolic.notation import bracket, without_brackets
from compartmentc.analysis.wording import ProofReason
from compartmentc.sentences import Name

MOST_TYPES = 3


@dataclass(frozen=True)
class LinearProof:
    """`positive` are the variables that must start above 0. `function` is None where it is too long."""

    certificate: LinearCertificate
    positive: Members
    function: sp.Expr | None


def linear_proof(setting: Setting, ngm: SymbolicNGM, thresholds: list[Threshold | None]) -> LinearProof:
    new, transitions = ([list(map(setting.pinned, row)) for row in each] for each in ngm.matrices)
    levels, core = setting.levels, setting.core
    if len(core) != len(new) or not all(is_zero(as_expr(row).xreplace(levels)) for row in setting.rows.values()):
        raise OverBudget
    ceilings = region.check_rates(setting)
    has_signs = all(setting.is_not_negative(each) for each in (*levels.values(), *(x for row in new for x in row)))
    if not has_signs or not region.is_m_matrix(setting, transitions):
        raise NoProof(ProofReason.METHOD())
    region.check_bounded(setting, ceilings)
    gaps = _Gaps(setting)
    found = {symbol: gaps.of(symbol) for symbol in core}
    positive = region.check_settles(setting, setting.rows, levels, core)
    net = [[a - b for a, b in zip(*rows, strict=True)] for rows in zip(new, transitions, strict=True)]
    weights, decline, numbers = attempt(lambda: _weights(setting, ngm, net, thresholds)) or ({}, None, {})
    bounds = gaps.bounds.behind(gaps.surpluses)
    shown = [*found.values(), *(each.symbol for each in setting.closed.values())]
    shown += [part for each in bounds for part in (each.slack, each.change or each.parts)]
    others = tuple(each.name for each in setting.variables if each not in core)
    definitions, totals = setting.definitions(*shown), tuple(setting.closed.values())
    _check(setting, net, found, bounds, definitions)
    certificate = LinearCertificate(definitions, totals, bounds, found, weights, decline, numbers, others, ceilings)
    function = _times(list(weights.values()), core) if weights else attempt(lambda: _by_inverse(setting, net))
    return LinearProof(certificate, positive, function)


def _times(row: list[sp.Expr], core: Members) -> sp.Expr:
    return sp.Add(*(entry * symbol for entry, symbol in zip(row, core, strict=True)))


class _Gaps:
    """By how much each infected compartment grows more slowly than it would at the disease-free state."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self.bounds = setting, Bounds(setting)
        self.surpluses: list[Surplus] = []

    def of(self, symbol: sp.Symbol) -> sp.Expr:
        per_case: dict[tuple[sp.Symbol, sp.Expr], Terms] = {}
        for shape, size in self._setting.rows[symbol].items():
            case = next((each for each in (symbol, *self._setting.core) if each in shape.variables), None)
            if case is None:
                raise NoProof(ProofReason.FORM(name=Name(symbol.name)))
            per_case.setdefault((case, shape.factor), {})[Shape(shape.without(case).variables)] = size
        return sp.Add(*(case * self._per_case(symbol, row, factor) for (case, factor), row in per_case.items()))

    def _per_case(self, symbol: sp.Symbol, row: Terms, factor: sp.Expr) -> sp.Expr:
        """The rate `row` times `factor` at the disease-free state, less that rate now."""
        setting, (divisor, damping) = self._setting, region.parts_of(factor)
        at_most = setting.algebra.tidy((as_expr(row) / divisor).xreplace(setting.levels))
        is_damped_soundly = damping.xreplace(setting.levels) == 1 and all(map(setting.is_not_negative, row.values()))
        surplus = self.bounds.surplus(added([terms_of(at_most * divisor, setting.variables), scaled(row, -1)]))
        if surplus is None or damping != 1 and not is_damped_soundly or at_most.has(sp.nan, sp.zoo):
            raise NoProof(ProofReason.NO_BOUND(name=Name(symbol.name)))
        self.surpluses.append(surplus)
        lost = setting.tidied(row) * bracket(1 - setting.with_totals(damping)) if damping != 1 else 0
        return (self.bounds.written(surplus) + lost) / setting.with_totals(divisor)


def _weights(
    setting: Setting, ngm: SymbolicNGM, net: Entries, thresholds: list[Threshold | None]
) -> tuple[dict[sp.Symbol, sp.Expr], sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """For each strain, the new cases of one type that a case in each compartment leads to.

    With them come the function's rate of change under F - V, and the type numbers that this names.
    """
    tidy, core = setting.algebra.tidy, setting.core
    weights, decline, in_full, numbers = [sp.S.Zero] * len(core), sp.S.Zero, sp.S.Zero, {}
    for threshold in thresholds or [None]:
        if threshold is None:
            raise OverBudget
        first, row, number = _through_other_types(ngm, threshold)
        symbol = threshold.power if threshold.power is not None and number == threshold.level else None
        if symbol is None:
            numbers[symbol := sp.Symbol(f"T#{core[first].name}")] = number
        weights = [a + b for a, b in zip(weights, row, strict=True)]
        cases = _times([setting.pinned(entry) for entry in ngm.matrices[0][first]], core)
        decline, in_full = decline + bracket(symbol - 1) * tidy(cases), in_full + (setting.pinned(number) - 1) * cases
    weights = [tidy(setting.pinned(each)) for each in weights]
    change = sp.Add(*(weight * _times(row, core) for weight, row in zip(weights, net, strict=True)))
    if 0 in weights or not setting.vanishes(change - in_full):
        raise OverBudget
    return dict(zip(core, weights, strict=True)), decline, numbers


def _through_other_types(ngm: SymbolicNGM, threshold: Threshold) -> tuple[int, list[sp.Expr], sp.Expr]:
    """The first type, its weights, and the factor by which they grow in a generation of that type."""
    (first, *others), offspring, tidy = threshold.root.members, ngm.next_generation, ngm.algebra.tidy
    if threshold.root.rank == 1 and (not others or _is_rank_one(ngm, first, others)):
        return first, offspring[first], threshold.level
    if len(others) >= MOST_TYPES:
        raise OverBudget
    rest = [[int(i == j) - tidy(offspring[i][j]) for i in others] for j in others]
    shares, _ = solve_linear(rest, [[tidy(offspring[first][j])] for j in others])
    rows = [
        offspring[first],
        *([share * entry for entry in offspring[i]] for (share,), i in zip(shares, others, strict=True)),
    ]
    weights = [sp.Add(*column) for column in zip(*rows, strict=True)]
    return first, weights, threshold.level if is_zero(weights[first] - threshold.level) else tidy(weights[first])


def _is_rank_one(ngm: SymbolicNGM, first: int, others: list[int]) -> bool:
    new = ngm.matrices[0]
    column = next(at for at, entry in enumerate(new[first]) if entry != 0)
    pairs = ((i, j) for i in others for j in range(len(new)))
    return all(is_zero(new[i][j] * new[first][column] - new[first][j] * new[i][column]) for i, j in pairs)


def _by_inverse(setting: Setting, net: Entries) -> sp.Expr:
    """The sum of (V - F)⁻¹ x, which is positive where R0 < 1: in numbers if they are so, or else in symbols."""
    size = len(net)
    for convert in (setting.exactly, lambda entry: entry):
        matrix = [[-convert(net[i][j]) for i in range(size)] for j in range(size)]
        weights = [each for (each,) in solve_linear(matrix, [[sp.S.One]] * size)[0]]
        if all(each.is_Rational and each > 0 for each in weights):
            return _times([setting.rounded(each) for each in weights], setting.core)
    return bounded(_times(weights, setting.core))


def _check(
    setting: Setting, net: Entries, gaps: dict[sp.Symbol, sp.Expr], bounds: tuple[Bound, ...],
    definitions: dict[sp.Symbol, sp.Expr],
) -> None:  # fmt: skip
    """Each equation as it will be printed, against the model's own."""

    def opened(formula: sp.Expr) -> sp.Expr:
        return without_brackets(formula).xreplace(definitions)

    rows = zip(net, gaps.items(), strict=True)
    identities = [_times(row, setting.core) - opened(gap) - setting.odes[symbol] for row, (symbol, gap) in rows]
    for bound in bounds:
        slack = opened(bound.slack)
        change = sp.Add(*(slack.diff(symbol) * ode for symbol, ode in setting.odes.items()))
        identities.append(slack - opened(bound.parts) if bound.change is None else change - opened(bound.change))
    if not setting.vanishes(*identities):
        raise NoProof(ProofReason.NOT_CONFIRMED())
