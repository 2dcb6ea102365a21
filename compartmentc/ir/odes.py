"""A model's differential equations as a paper writes them: with its own `let`s, and with indices for its groups."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction

from compartmentc.ir import Compartment, Expr, Flow, Index, Number, Op, Ref, Subscript, System, expr as ir
from compartmentc.ir.indices import moved, renamed, unused_like

MOST_EXPANDED = 16


def rates_of_change(system: System) -> dict[str, Expr]:
    """For each compartment at its declared indices, the gains and then the losses."""
    terms: dict[str, tuple[list[Expr], list[Expr]]] = {declared.name: ([], []) for declared in system.compartments}
    for flow in system.flows:
        for end, change in flow.changes.items():
            declared = system.declarations[end.name]
            assert isinstance(declared, Compartment)
            term = ir.multiply(ir.number(abs(change)), _seen_from(declared, end, flow))
            terms[end.name][change < 0].append(term)
    return {name: ir.add(*collected(ins), *map(ir.negate, collected(outs))) for name, (ins, outs) in terms.items()}


def collected(terms: Iterable[Expr]) -> list[Expr]:
    """With the terms gathered that differ only in their parameters: α E + μ E is (α + μ) E."""
    alike: dict[tuple[frozenset[tuple[Expr, int]], ...], list[tuple[Expr, Expr, Expr]]] = {}
    for term in (part for whole in terms for part in ir.operands(whole, "+")):
        is_negative, *sides = ir.signed_fraction(term)
        fixed = [[factor for factor in side if _is_fixed(factor)] for side in sides]
        moving = [[factor for factor in side if not _is_fixed(factor)] for side in sides]
        coefficient, shared = (ir.divide(ir.multiply(*above), ir.multiply(*below)) for above, below in (fixed, moving))
        key = tuple(frozenset(Counter(side).items()) for side in moving)
        alike.setdefault(key, []).append((term, ir.negate(coefficient) if is_negative else coefficient, shared))
    return [
        found[0][0] if len(found) == 1 else ir.multiply(_cancelled(ir.add(*(each[1] for each in found))), found[0][2])
        for found in alike.values()
    ]


def _is_fixed(factor: Expr) -> bool:
    return all(ref.kind == "parameter" for ref in ir.references(factor))


def _cancelled(total: Expr) -> Expr:
    """Multiplied out, where that makes it shorter: q v + (1 - q) v is v."""
    if not 1 < len(ir.operands(total, "+")) <= MOST_EXPANDED:
        return total
    sums: dict[frozenset[tuple[Expr, int]], tuple[Fraction, tuple[Expr, ...]]] = {}
    for size, names in _monomials(total):
        key = frozenset(Counter(names).items())
        so_far, first = sums.get(key, (Fraction(0), names))
        sums[key] = so_far + size, first
    expanded = ir.add(*(ir.multiply(Number(size), *names) for size, names in sums.values() if size))
    return expanded if len(list(ir.references(expanded))) < len(list(ir.references(total))) else total


def _monomials(expr: Expr) -> list[tuple[Fraction, tuple[Expr, ...]]]:
    match expr:
        case Number(value):
            return [(value, ())]
        case Op("+", terms):
            return [monomial for term in terms for monomial in _monomials(term)]
        case Op("neg", (inner,)):
            return [(-size, names) for size, names in _monomials(inner)]
        case Op("*", (first, *rest)):
            left, right = _monomials(first), _monomials(ir.multiply(*rest))
            if len(left) * len(right) <= MOST_EXPANDED:
                return [(size * other, names + more) for size, names in left for other, more in right]
    return [(Fraction(1), (expr,))]


def _seen_from(compartment: Compartment, end: Ref, flow: Flow) -> Expr:
    """What the flow moves at the element that the compartment's declared indices name."""
    if not (flow.indices or end.subscripts):
        return flow.rate
    own: dict[Index, Index] = {}
    tests: list[tuple[Index, Subscript]] = []
    for subscript, declared in zip(end.subscripts, compartment.indices, strict=True):
        if isinstance(subscript, Index) and subscript.plain not in own:
            own[subscript.plain] = replace(declared, offset=-subscript.offset)
        else:
            tests.append((declared, subscript))
    summed = {index: index for index in flow.indices if index not in own}
    taken = [*compartment.indices, *flow.indices, *ir.bound_indices(flow.rate)]
    summed |= {index: unused_like(index, taken) for index in summed if index in compartment.indices}
    places = own | summed
    conditions = [Op("==", (index, renamed(index, {index: moved(at, places)}))) for index, at in tests]
    rate = renamed(flow.rate, places, avoided=compartment.indices)
    return ir.total(ir.multiply(rate, *conditions, *_limits(flow, places)), summed.values())


def _limits(flow: Flow, places: Mapping[Index, Index]) -> list[Expr]:
    """The conditions under which all the groups that the flow names exist."""
    used = [*flow.indices, *(at for end in flow.ends for at in end.subscripts if isinstance(at, Index))]
    found: list[Expr] = []
    for index in dict.fromkeys(new for index in used if isinstance(new := moved(index, places), Index)):
        first, last = index.dimension.first, index.dimension.first + len(index.dimension) - 1
        if abs(index.offset) == 1:
            found.append(Op("!=", (index.plain, ir.number(last if index.offset > 0 else first))))
        elif index.offset:
            test, limit = ("<=", last) if index.offset > 0 else (">=", first)
            found.append(Op(test, (index.plain, ir.number(limit - index.offset))))
    return found
