"""A certificate for the endemic state, by whichever function serves, and that function in the model's own names."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from compartmentc.analysis.certificates import VolterraCertificate, marked, volterra
from compartmentc.analysis.global_stability import region
from compartmentc.analysis.global_stability.depletion import Depletion, without_depletion
from compartmentc.analysis.global_stability.setting import NoProof, Rows, Setting
from compartmentc.analysis.global_stability.squares import by_totals, squares_certificate
from compartmentc.analysis.global_stability.volterra import Volterra
from compartmentc.analysis.numeric.tolerances import CONFIRMED, cancel
from compartmentc.analysis.records import EndemicPolynomial
from compartmentc.analysis.symbolic.budget import MOST_NODES, nodes
from compartmentc.analysis.symbolic.notation import without_brackets
from compartmentc.analysis.wording import ProofReason
from compartmentc.sentences import ENDEMIC


def endemic_certificate(setting: Setting, state: dict[str, float] | None) -> VolterraCertificate:
    """`state` is the endemic equilibrium at the given values, where there is one."""
    sets = [*setting.populations, *((each,) for each in setting.variables)]
    stars = {marked(setting.name_of(members), ENDEMIC): members for members in sets}
    if state:
        setting.near = {star: sum(state[each.name] for each in members) for star, members in stars.items()}
    setting.algebra.point |= dict.fromkeys(stars, 1.0) | setting.near
    ceilings, failures = region.check_rates(setting), []
    for find in (
        lambda: _by_volterra(setting, Depletion(setting.rows)),
        lambda: _by_squares(setting, by_totals(setting)),
        lambda: _by_squares(setting, setting.rows),
        lambda: _by_volterra(setting, without_depletion(setting)),
    ):
        try:
            return replace(find(), ceilings=ceilings)
        except NoProof as failure:
            failures.append(failure)
    raise next((each for each in failures if each.reason.kind == ProofReason.NO_ENDEMIC), failures[0])


def _by_volterra(setting: Setting, depletion: Depletion) -> VolterraCertificate:
    return _completed(setting, setting.rows, Volterra(setting, depletion).certificate())


def _by_squares(setting: Setting, rows: Rows) -> VolterraCertificate:
    return _completed(setting, rows, squares_certificate(setting, rows))


def _completed(setting: Setting, rows: Rows, certificate: VolterraCertificate) -> VolterraCertificate:
    """With the step for the compartments that do not feed back, and a trial at the equilibrium in numbers."""
    own = tuple(certificate.weights)
    if any({setting.sign(size) for size in rows[each].values()} in ({1}, {-1}) for each in own):
        # What only falls or only rises has no equilibrium, so the theorem would be about nothing.
        raise NoProof(ProofReason.NO_ENDEMIC())
    rest = {each for each in rows if each not in own}
    for shape in (shape for each in rest for shape in rows[each]):
        if sum(each in rest for each in shape.variables) > 1 or shape.factor.has(*rest):
            raise NoProof(ProofReason.UNSETTLED(names=region.named(tuple(each for each in rows if each in rest))))
    region.check_settles(setting, rows, {each: marked(each, ENDEMIC) for each in rows}, own)
    definitions = setting.definitions(*own, *(total.symbol for total in certificate.totals))
    others = tuple(each.name for each in setting.variables if each not in own)
    certificate = replace(certificate, definitions=definitions, others=others)
    if not setting.near:
        return certificate
    if any(setting.near[marked(each, ENDEMIC)] <= 0 for each in own if each not in certificate.squared):
        raise NoProof(ProofReason.NO_WEIGHTS())
    if not cancel(list(_both_sides(setting, certificate)), CONFIRMED):
        raise NoProof(ProofReason.NOT_CONFIRMED())
    return replace(certificate, values=tuple(map(setting.algebra.value, certificate.weights.values())))


def _both_sides(setting: Setting, certificate: VolterraCertificate) -> Iterator[float]:
    """At one state, the terms of the derivative as printed, and the negatives of those from the model's equations."""
    factors = np.random.default_rng(0).uniform(0.3, 3, len(setting.variables))
    state = {each: setting.near[marked(each, ENDEMIC)] * x for each, x in zip(setting.variables, factors, strict=True)}
    for members, total in setting.closed.items():
        scale = setting.algebra.value(total.level) / sum(state[each] for each in members)
        state |= {each: scale * state[each] for each in members}
    for size, part in certificate.terms:
        opened = without_brackets(part).replace(volterra, lambda ratio: ratio - 1 - sp.log(ratio))
        yield setting.algebra.value((size * opened).xreplace(certificate.definitions), state)
    function = lyapunov_function(certificate)
    for symbol, ode in setting.odes.items():
        yield -setting.algebra.value(function.diff(symbol) * ode, state)


def lyapunov_function(certificate: VolterraCertificate) -> sp.Expr:
    terms = []
    for symbol, weight in certificate.weights.items():
        star = marked(symbol, ENDEMIC)
        part = (
            (symbol - star) ** 2 / 2 if symbol in certificate.squared else symbol - star - star * sp.log(symbol / star)
        )
        terms.append(weight * part)
    return sp.Add(*terms).xreplace(certificate.definitions)


def in_model_names(
    setting: Setting, certificate: VolterraCertificate, polynomials: tuple[EndemicPolynomial, ...]
) -> sp.Expr | None:
    """With the equilibrium in closed form, or else with numbers for it and for the weights."""
    closed = _closed_form(setting, polynomials[0]) if len(polynomials) == 1 else {}
    function = lyapunov_function(certificate).xreplace(closed)
    if nodes(function) <= MOST_NODES and not any(each.name.endswith(ENDEMIC) for each in function.free_symbols):
        return function
    if not setting.near:
        return None
    weights = dict(zip(certificate.weights, map(setting.rounded, certificate.values), strict=True))
    levels = {star: setting.rounded(value) for star, value in setting.near.items()}
    levels |= {1 / star: setting.rounded(1 / value) for star, value in setting.near.items() if value}
    with sp.core.parameters.distribute(False):
        return lyapunov_function(replace(certificate, weights=weights)).xreplace(levels)


def _closed_form(setting: Setting, polynomial: EndemicPolynomial) -> dict[sp.Symbol, sp.Expr]:
    if len(polynomial.coefficients) != 2 or polynomial.variable not in polynomial.state:
        return {}
    root, tidy = {sp.Symbol(polynomial.variable): polynomial.state[polynomial.variable]}, setting.algebra.tidy
    levels = {sp.Symbol(name): tidy(setting.pinned(each.xreplace(root))) for name, each in polynomial.state.items()}
    sets = [
        members for members in (*setting.populations, *((each,) for each in levels)) if set(members) <= levels.keys()
    ]
    return {marked(setting.name_of(members), ENDEMIC): tidy(sp.Add(*map(levels.get, members))) for members in sets}
