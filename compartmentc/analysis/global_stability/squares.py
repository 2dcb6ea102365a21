"""The endemic state where immunity is lost, as in SIS and SIRS, by Volterra terms and squares.

The susceptibles are written as the total less the rest. If each variable then changes at a linear rate, or at a linear
rate per head, weights may be found under which the cross terms of the derivative cancel and only squares are left.
"""

import sympy as sp

from compartmentc.analysis.certificates import VolterraCertificate, marked
from compartmentc.analysis.global_stability import region
from compartmentc.analysis.global_stability.setting import Members, NoProof, Rows, Setting
from compartmentc.analysis.global_stability.terms import Terms, added, as_expr, is_zero, power, terms_of
from compartmentc.analysis.symbolic.notation import bracket, without_brackets
from compartmentc.analysis.wording import ProofReason
from compartmentc.sentences import ENDEMIC

Slopes = dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]


def by_totals(setting: Setting) -> Rows:
    """The equations with each population's total in place of its first susceptible compartment."""
    susceptible = setting.among(setting.balance.formulas.plan.structure.susceptible)
    rates, left = {symbol: as_expr(row) for symbol, row in setting.rows.items()}, {}
    for members in setting.populations:
        if len(members) > 1 and (first := next((each for each in members if each in susceptible), None)):
            total = setting.closed[members].level if members in setting.closed else setting.name_of(members)
            left[first] = total - sp.Add(*members) + first
            if members not in setting.closed:
                rates[total] = as_expr(added([setting.rows[each] for each in members]))
            del rates[first]
    return {symbol: terms_of(rate.xreplace(left), rates) for symbol, rate in rates.items()}


def squares_certificate(setting: Setting, rows: Rows) -> VolterraCertificate:
    own, susceptible = (
        region.feedback(rows, setting.core),
        setting.among(setting.balance.formulas.plan.structure.susceptible),
    )
    may_be_per_head = (*setting.core, *susceptible)
    per_head = {
        each for each in own if each in may_be_per_head and all(each in shape.variables for shape in rows[each])
    }
    slopes = {each: _slopes(rows[each], each if each in per_head else None, own) for each in own}
    weights = _weights(setting, slopes)
    fixed = tuple(each for each in own if each in slopes[each])
    if not (set(setting.core) <= per_head and _all_follow(setting, slopes, fixed)):
        raise NoProof(ProofReason.NO_WEIGHTS())
    stars = {each: marked(each, ENDEMIC) for each in own}
    terms = tuple(
        (setting.algebra.tidy(weights[each] * slopes[each][each]), bracket(each - stars[each]) ** 2) for each in fixed
    )
    if not all(setting.is_positive(each) for each in (*weights.values(), *(-size for size, _ in terms))):
        raise NoProof(ProofReason.NO_WEIGHTS())
    squared = tuple(each for each in own if each not in per_head)
    definitions = setting.definitions(*own)
    certificate = VolterraCertificate(definitions, tuple(setting.closed.values()), weights, squared, terms, fixed, None)
    _check(setting, rows, certificate)
    return certificate


def _slopes(row: Terms, per_head_of: sp.Symbol | None, own: Members) -> dict[sp.Symbol, sp.Expr]:
    linear = {shape.without(per_head_of): size for shape, size in row.items()} if per_head_of else row
    if not all(shape.is_affine for shape in linear):
        raise NoProof(ProofReason.NO_WEIGHTS())
    return {each: linear[power(each)] for each in own if power(each) in linear}


def _weights(setting: Setting, slopes: Slopes) -> dict[sp.Symbol, sp.Expr]:
    """From one infected variable outwards, so that each pair's effects on one another cancel."""
    weights, waiting = {setting.core[0]: sp.S.One}, [setting.core[0]]
    while waiting:
        symbol = waiting.pop()
        for other, slope in slopes[symbol].items():
            if symbol not in slopes[other]:
                raise NoProof(ProofReason.NO_WEIGHTS())
            weight = setting.algebra.tidy(-weights[symbol] * slope / slopes[other][symbol])
            if other not in weights:
                weights[other] = weight
                waiting.append(other)
            elif other != symbol and not is_zero(weights[other] - weight):
                raise NoProof(ProofReason.NO_WEIGHTS())
    return {symbol: weights.get(symbol, sp.S.Zero) for symbol in slopes}


def _all_follow(setting: Setting, slopes: Slopes, fixed: Members) -> bool:
    """A variable that stands still fixes another, where that is the only one left in its equation."""
    known = set(fixed)
    for _ in slopes:
        for symbol in tuple(known):
            others = slopes[symbol].keys() - known
            if len(others) == 1 and setting.is_positive(slopes[symbol][min(others, key=str)] ** 2):
                known |= others
    return known == slopes.keys()


def _check(setting: Setting, rows: Rows, certificate: VolterraCertificate) -> None:
    """Against the model's own equations. Each rate at the equilibrium is 0, and taking it off makes an identity."""
    stars, change = {each: marked(each, ENDEMIC) for each in certificate.weights}, sp.S.Zero
    for symbol, weight in certificate.weights.items():
        members = sp.Add.make_args(certificate.definitions.get(symbol, symbol))
        now, there = sp.Add(*(setting.odes[each] for each in members)), as_expr(rows[symbol]).xreplace(stars)
        rate = now - there if symbol in certificate.squared else now / symbol - there / stars[symbol]
        change += weight * (symbol - stars[symbol]) * rate
    printed = sp.Add(*(size * without_brackets(square) for size, square in certificate.terms))
    if not setting.vanishes((change - printed).xreplace(certificate.definitions)):
        raise NoProof(ProofReason.NOT_CONFIRMED())
