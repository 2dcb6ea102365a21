"""What each quantity is worth at the start.

An initial assignment may use anything, and holds at the start only. In the language a `let` holds at all times, so
whatever changes during a run is replaced there by its value at the start.
"""

import graphlib
import math

import numpy as np

from compartmentc.diagnostics import ModelError
from compartmentc.exchange.importing.quantities import Quantities, Quantity
from compartmentc.ir import TIME, ZERO, Array, Expr, Op, Ref, expr as ir
from compartmentc.ir.evaluate import evaluate
from compartmentc.ir.tables import pieces_of, times_of


class InitialValues:
    def __init__(self, quantities: Quantities) -> None:
        self._quantities = quantities
        self._numbers: dict[str, Array] = {"t": np.asarray(quantities.start)}
        # For each quantity that can change during a run, the compartments and set parameters behind it, and `t`.
        self._causes: dict[str, set[str]] = {}
        self.copies: dict[str, Ref] = {}
        for quantity in self._in_order():
            self._settle(quantity)

    def _in_order(self) -> list[Quantity]:
        by_name = self._quantities.by_name
        uses = {name: [ref.name for ref in ir.references(q.rule or q.start or ZERO)] for name, q in by_name.items()}
        try:
            return [by_name[name] for name in graphlib.TopologicalSorter(uses).static_order()]
        except graphlib.CycleError as error:
            raise ModelError(f"the file defines a value by itself: {' uses '.join(error.args[1][::-1])}") from None

    def _settle(self, quantity: Quantity) -> None:
        name, formula = quantity.name, quantity.rule or quantity.start
        value = self.number(formula) if formula else 0.0 if quantity.is_state else math.nan
        self._numbers[name] = np.asarray(value)
        if quantity.rule is not None:
            self._causes[name] = self.causes(quantity.rule)
        elif quantity.is_state or quantity.is_set_by_events:
            self._causes[name] = {name}
        if not self._causes.get(name):
            return
        copy_name = self._quantities.names.fresh(f"{name}_initial")
        initial_copy = Quantity(copy_name, f"{name} at the start", is_optional=True)
        initial_copy.start = self.frozen(formula) if formula else ZERO if quantity.is_state else None
        self.copies[name] = self._quantities.add(initial_copy).ref
        self._numbers[initial_copy.name] = self._numbers[name]

    def number(self, expr: Expr) -> float:
        return float(evaluate(expr, self._numbers))

    def causes(self, expr: Expr) -> set[str]:
        """What makes an expression change during a run."""
        found = set().union(*(self._causes.get(ref.name, ()) for ref in ir.references(expr)))
        return found | {"t" for node in ir.walk(expr) if ir.reads_time(node)}

    def frozen(self, expr: Expr, keeps_parameters: bool = False) -> Expr:
        """A compartment's own initial value is worked out once, so it `keeps_parameters` that events change later."""

        def at_start(node: Expr) -> Expr | None:
            if keeps_parameters and isinstance(node, Ref):
                causes = (self._quantities.by_name[name] for name in self.causes(node) - {"t"})
                return self.copies[node.name] if any(cause.is_state for cause in causes) else None
            if isinstance(node, Op) and node.op in ir.TABLES:
                passed = sum(self.number(time) <= self._quantities.start for time in times_of(node))
                return ir.substitute(pieces_of(node)[passed].value, at_start)
            if node == TIME:
                return ir.number(self._quantities.start)
            return self.copies.get(node.name) if isinstance(node, Ref) else None

        return ir.substitute(expr, at_start)
