"""Totals that no flow changes, which the stoichiometry alone proves."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from compartmentc.ir import Expr, Flow, Index, Let, Op, Ref, Sum, expr as ir


class Totals:
    def __init__(self, flows: Sequence[Flow]) -> None:
        self._flows = flows
        self._members: dict[str, tuple[Let, list[Ref]]] = {}

    def define(self, let: Let) -> None:
        if members := self._summed(let.value):
            self._members[let.name] = let, members

    def is_conserved(self, expr: Expr) -> bool:
        members = self._summed(expr)
        if not members or len({frozenset(ir.free_indices(member)) for member in members}) > 1:
            return False
        by_name: dict[str, list[Ref]] = {}
        for member in members:
            by_name.setdefault(member.name, []).append(member)
        return all(_balances(flow, by_name) for flow in self._flows)

    def _summed(self, expr: Expr) -> list[Ref] | None:
        """The compartments that `expr` adds up, with 0 for each subscript that it sums over. None for other forms."""
        match expr:
            case Ref(kind, name, subscripts):
                if len({at for at in subscripts if isinstance(at, Index) and not at.offset}) < len(subscripts):
                    return None
                if kind == "compartment":
                    return [expr]
                if name in self._members:
                    let, members = self._members[name]
                    return _renamed(members, dict(zip(let.indices, subscripts, strict=True)))
            case Op("+", args):
                parts = [self._summed(arg) for arg in args]
                members = [member for part in parts for member in part or ()]
                # The bound keeps `let`s that double one another from growing without end.
                return members if all(parts) and len(members) < 100_000 else None
            case Sum(body, over):
                inner = self._summed(body)
                return inner and _renamed(inner, dict.fromkeys(over, 0))
        return None


def _renamed(members: list[Ref], new: Mapping[Any, Index | int]) -> list[Ref]:
    return [replace(member, subscripts=tuple(new.get(at, at) for at in member.subscripts)) for member in members]


def _balances(flow: Flow, members: Mapping[str, list[Ref]]) -> bool:
    net: Counter[object] = Counter()
    for end, change in flow.changes.items():
        for member in members.get(end.name, ()):
            pairs = zip(member.subscripts, end.subscripts, strict=True)
            net[frozenset(pair for pair in pairs if isinstance(pair[0], Index))] += change
    return not any(net.values())
