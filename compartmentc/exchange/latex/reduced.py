"""Whether a system's N counts people for whom it has no equation."""

from collections.abc import Mapping, Sequence

from compartmentc.exchange.latex.factors import TOTAL, Name
from compartmentc.exchange.latex.formulas import ref
from compartmentc.ir import ONE, Expr, Op, expr as ir

RECOVERY = ref(Name("gamma"))


def is_reduced(changes: Mapping[Name, Expr], definitions: Sequence[Expr]) -> bool:
    """It shows in N - S - I, in 1 - I/N, and where the recovered leave a population that has no recruitment."""
    states, total = set(map(ref, changes)), ref(TOTAL)
    sums = (node for node in ir.walk(*changes.values(), *definitions) if isinstance(node, Op) and node.op == "+")
    for terms in (node.args for node in sums):
        taken = [set(ir.references(term)) for term in terms if ir.is_op(term, "neg")]
        if total in terms and any(names and names <= states for names in taken):
            return True
        if ONE in terms and any(total in names and names - {total} <= states for names in taken):
            return True
    every = (term for change in changes.values() for term in ir.operands(change, "+"))
    is_recruited = any({*states, total}.isdisjoint(ir.references(term)) for term in every)
    recovered_leave = sum(RECOVERY in ir.walk(change) for change in changes.values()) == 1
    lacks_r = {name.base for name in changes} <= set("SEI")
    return len(states) == 1 or (lacks_r and recovered_leave and not is_recruited)
