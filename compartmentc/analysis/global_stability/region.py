"""What every proof needs of the ODEs: that solutions stay non-negative and bounded, and that followers settle."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from compartmentc.analysis.certificates import Ceilings
from compartmentc.analysis.derivation.next_generation import Entries
from compartmentc.analysis.global_stability.setting import Members, NoProof, Rows, Setting
from compartmentc.analysis.global_stability.terms import CONSTANT, Shape, Terms, added, as_expr, power, scaled, terms_of
from compartmentc.analysis.numeric.graphs import paths, strong_components
from compartmentc.analysis.symbolic.algebra import solve_linear
from compartmentc.analysis.symbolic.budget import OverBudget
from compartmentc.analysis.wording import ProofReason
from compartmentc.ir import Mask
from compartmentc.sentences import Name, Phrase, listing


def named(symbols: Members) -> Phrase:
    return listing(Name(each.name) for each in symbols)


def parts_of(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Its divisor, and the rest."""
    below = [1 / each for each in sp.Mul.make_args(factor) if each.is_Pow and each.exp.is_Integer]
    return sp.Mul(*below), factor * sp.Mul(*below)


def check_rates(setting: Setting) -> Ceilings:
    """Each factor is positive and bounded on bounded sets, and no compartment falls while it is empty.

    With logistic births, that is so only while a total is at most its disease-free level. Gives those totals.
    """
    ceilings = {}
    for symbol, row in setting.whole_rows.items():
        for shape in row:
            if not all(_is_tame(setting, shape, part) for part in sp.Mul.make_args(shape.factor) if part != 1):
                raise NoProof(ProofReason.FORM(name=Name(symbol.name)))
        while_empty = {shape: size for shape, size in row.items() if symbol not in shape.variables}
        if not all(map(setting.is_not_negative, while_empty.values())):
            members = next((each for each in setting.populations if _is_a_ceiling(setting, each, while_empty)), None)
            if members is None:
                raise NoProof(ProofReason.MAY_BE_NEGATIVE(name=Name(symbol.name)))
            ceilings[members] = setting.level_of(members)
    return ceilings


def _is_a_ceiling(setting: Setting, members: Members, inflow: Terms) -> bool:
    """Whether the total cannot rise past its disease-free level, and the inflow is not negative below that."""
    level, room = setting.level_of(members), sp.Dummy()
    if not setting.is_positive(level):
        return False
    fall = scaled(added([setting.whole_rows[each] for each in members]), -1)
    forms = (_homogeneous(inflow, (*members, room), level), _homogeneous(fall, members, level))
    return all(setting.is_not_negative(size) for form in forms for size in form.values())


def _homogeneous(row: Terms, parts: Members, total: sp.Expr) -> Terms:
    """The same function where the parts sum to the total, with every term of one degree in them."""
    degrees = {shape: sum(each in parts for each in shape.variables) for shape in row}
    one, raised = sp.Add(*parts) / total, []
    for shape, size in row.items():
        filling = terms_of(one ** (max(degrees.values()) - degrees[shape]), parts)
        raised.append({shape * each: size * part for each, part in filling.items()})
    return added(raised)


def _is_tame(setting: Setting, shape: Shape, part: sp.Expr) -> bool:
    if isinstance(part, sp.exp):
        damping = terms_of(-part.args[0], setting.variables).items()
        return all(setting.is_not_negative(size) and _are_divisors_tame(setting, each) for each, size in damping)
    if not (part.is_Pow and part.exp.is_Integer):
        return False
    divisor = terms_of(part.base, setting.variables)
    if not all(each.factor == 1 and setting.is_not_negative(size) for each, size in divisor.items()):
        return False
    present = [each for each, size in divisor.items() if each.is_affine and setting.is_positive(size)]
    inside = {variable for each in present for variable in each.variables}
    if CONSTANT in present or any(
        set(each) <= inside and _never_empties(setting, each) for each in setting.populations
    ):
        return True
    # As S*I/(S + I), which tends to 0 with its divisor.
    return sum(each in inside for each in shape.variables) > sum(-each.exp for each in shape.factor.atoms(sp.Pow))


def _are_divisors_tame(setting: Setting, shape: Shape) -> bool:
    return shape.factor == 1 or shape.factor.is_Pow and _is_tame(setting, shape, shape.factor)


def _never_empties(setting: Setting, members: Members) -> bool:
    if members in setting.closed:
        return True
    change = added([setting.whole_rows[each] for each in members])
    losses = [shape for shape, size in change.items() if not setting.is_not_negative(size)]
    is_per_head = all(shape.factor == 1 and set(shape.variables) & set(members) for shape in losses)
    return is_per_head and setting.is_positive(change.get(CONSTANT, sp.S.Zero))


def check_bounded(setting: Setting, ceilings: Ceilings) -> None:
    """One total or compartment after another: each falls where it is large, given that those before it are bounded."""
    bounded = {each for members in (*setting.closed, *ceilings) for each in members}
    while len(bounded) < len(setting.variables):
        left = (tuple(each for each in members if each not in bounded) for members in setting.populations)
        waiting = [members for members in left if members]
        waiting += [(each,) for members in waiting for each in members]
        members = next((each for each in waiting if _falls_when_large(setting, each, bounded)), None)
        if members is None:
            raise NoProof(ProofReason.UNBOUNDED(names=named(waiting[0])))
        bounded |= set(members)


def _falls_when_large(setting: Setting, members: Members, bounded: set[sp.Symbol]) -> bool:
    change = added([setting.whole_rows[each] for each in members])

    def is_loss(shape: Shape) -> bool:
        return shape in change and setting.is_positive(-change[shape])

    gains = [shape for shape, size in change.items() if not setting.is_not_negative(-size)]
    for shape in gains:
        is_crowded = len(shape.variables) == 1 and shape.variables[0] in members and is_loss(shape * shape)
        has_room = all(is_loss(shape * power(each)) for each in members)
        if not (set(shape.variables) <= bounded or shape.factor == 1 and (is_crowded or has_room)):
            return False
    return not gains or all(is_loss(power(each)) or is_loss(power(each, each)) for each in members)


def is_m_matrix(setting: Setting, matrix: Entries) -> bool:
    """Non-singular, so that x' = -matrix x decays and keeps x non-negative."""
    size = len(matrix)
    if not all(setting.is_not_negative(-matrix[i][j]) for i in range(size) for j in range(size) if i != j):
        return False
    for block in strong_components(np.array([[entry != 0 for entry in row] for row in matrix], dtype=bool)):
        part = [[setting.given(matrix[i][j]) for j in block] for i in block]
        if len(block) > 1 and all(setting.is_positive(sp.Add(*column)) for column in zip(*part, strict=True)):
            continue
        try:
            pivots = solve_linear(part, [[] for _ in block])[1]
        except OverBudget:
            return False
        if not all(map(setting.is_positive, pivots)):
            return False
    return True


def uses(rows: Rows) -> Mask:
    """[i, j]: whether the equation of i has j in it."""
    inside = (set().union(*(shape.expr.free_symbols for shape in row)) for row in rows.values())
    return np.array([[each in symbols for each in rows] for symbols in inside], dtype=bool).reshape(
        len(rows), len(rows)
    )


def feedback(rows: Rows, core: Members) -> Members:
    """The variables on which the infected depend, themselves included."""
    needed = paths(uses(rows))[[symbol in core for symbol in rows]].any(axis=0)
    return tuple(symbol for symbol, is_needed in zip(rows, needed, strict=True) if is_needed)


def check_settles(setting: Setting, rows: Rows, limits: Mapping[sp.Symbol, sp.Expr], known: Members) -> Members:
    """Once the `known` variables are at their limits, so are the others. Gives those that must start above 0."""
    rest = {symbol: as_expr(row).xreplace({each: limits[each] for each in known}) for symbol, row in rows.items()}
    rest = {symbol: rate for symbol, rate in rest.items() if symbol not in known}
    found = _cascade(setting, rest, limits)
    for members, total in setting.closed.items() if found is None else ():
        # In a closed population, the susceptibles may only be what the others leave.
        if first := next((each for each in members if each in rest and limits[each] != 0), None):
            others = (limits[each] if each in known else each for each in members if each != first)
            left = {first: total.level - sp.Add(*others)}
            rest = {symbol: rate.xreplace(left) for symbol, rate in rest.items() if symbol != first}
            found = _cascade(setting, rest, limits)
    if found is None or any(shape.factor != 1 for symbol in found for shape in rows[symbol]):
        raise NoProof(ProofReason.UNSETTLED(names=named(tuple(each for each in rows if each not in known))))
    return found


def _cascade(setting: Setting, rates: dict[sp.Symbol, sp.Expr], limits: Mapping[sp.Symbol, sp.Expr]) -> Members | None:
    """Block by block, each being linear and stable once those that it depends on have settled, or logistic."""
    symbols, logistic = list(rates), []
    for block in strong_components(uses({symbol: terms_of(rate, rates) for symbol, rate in rates.items()})):
        own = [symbols[at] for at in block]
        settled = {symbol: limits[symbol] for symbol in symbols if symbol not in own}
        rows = [terms_of(rates[symbol].xreplace(settled), own) for symbol in own]
        if all(shape.is_affine for row in rows for shape in row):
            if not is_m_matrix(setting, [[-row.get(power(each), sp.S.Zero) for each in own] for row in rows]):
                return None
        elif len(own) == 1 and _is_logistic(setting, rows[0], own[0]) and setting.is_positive(limits[own[0]]):
            logistic += [] if setting.is_positive(rows[0].get(CONSTANT, sp.S.Zero)) else own
        else:
            return None
    return tuple(logistic)


def _is_logistic(setting: Setting, row: Terms, symbol: sp.Symbol) -> bool:
    if not row.keys() <= {CONSTANT, power(symbol), power(symbol, symbol)}:
        return False
    return setting.is_positive(-row[power(symbol, symbol)]) and setting.is_not_negative(row.get(CONSTANT, sp.S.Zero))
