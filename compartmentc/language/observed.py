"""Expressions of outputs, as `--show` and `--observe` take them: the model's own arithmetic, and named flows too."""

import re
from collections.abc import Collection
from dataclasses import replace

from lark import Token

from compartmentc.diagnostics import ModelError
from compartmentc.files import plain_lines
from compartmentc.ir import Dimension, Expr, Index, Ref, Sum, System, Term, expr as ir
from compartmentc.ir.text import label_text
from compartmentc.language import catalogue, population
from compartmentc.language.expressions import Reader
from compartmentc.language.scope import Scope, Symbol
from compartmentc.language.source import Node, Source
from compartmentc.language.syntax import parse_expression

# Begins the name of a compartment that adds up a flow. No model can declare such a name.
COUNTER = "#"
PRIME = "′"
SUBSCRIPTS = re.compile(r"(?<=\w)\s*\[([^\]]*)\]")


def counter_name(flow: str) -> str:
    return COUNTER + flow


def parse_output(system: System, text: str) -> tuple[Source, Node]:
    """A label needs no quotation marks here, so that the name of a column, such as `I[65+]`, can be typed back."""
    labels = {label for index in system.indices for label in index.dimension.labels}

    def spelled(subscripts: re.Match[str]) -> str:
        parts = (part.strip() for part in subscripts[1].split(","))
        return f"[{','.join(label_text(part) if part in labels else part for part in parts)}]"

    source = Source(plain_lines(SUBSCRIPTS.sub(spelled, text)), "the output")
    return source, parse_expression(source)


class OutputReader(Reader):
    """A named flow stands for its counter, which `system` must have.

    A bare grouped name is its total, but over the dimensions that are `kept` it stands for each group.
    """

    def __init__(self, system: System, source: Source, kept: Collection[Dimension] = ()) -> None:
        own = {name: each for name, each in system.declarations.items() if not name.startswith(COUNTER)}
        scope = replace(Scope.of(system, source), bare_is_total=True)
        scope.symbols = {name.removeprefix(COUNTER): symbol for name, symbol in scope.symbols.items()}
        for name in system.flow_names:
            scope.symbols.setdefault(name, Symbol("compartment"))
        super().__init__(scope)
        self._system = replace(system, compartments=tuple(each for each in system.compartments if each.name in own))
        self._kept = {index.dimension: index for index in reversed(system.indices) if index.dimension in kept}

    def _ref(self, node: Node, name: Token, *subscripts: Node) -> Expr:
        if name not in self.scope.symbols:
            if name == "Rt":
                message = "Rt can be shown by itself, but cannot be observed or stand in an expression"
                raise catalogue.WRONG_KIND.error(self.span(name), message)
            return self._everyone(name) if name == "N" and not subscripts else super()._ref(node, name, *subscripts)
        ref = self.scope.ref(node, whole=True)
        if name in self._system.flow_names:
            ref = replace(ref, name=counter_name(ref.name))
        if subscripts:
            return self.scope.converted(ref)
        return self._total(ref)

    def _product(self, node: Node, *parts: Node) -> Expr:
        """A sum of shares times a sum of cases is no sum of reported cases."""
        product = super()._product(node, *parts)
        factors = ir.fraction(product)[0]
        for at, factor in enumerate(factors):
            others = ir.references(*factors[:at], *factors[at + 1 :])
            if (array := _summed_array(factor)) and any(ref.kind == "compartment" for ref in others):
                index = ", ".join(index.name for index in self._system.declarations[array].indices)
                hint = f"write {array}[{index}] and give the other factors that index; sum(… for {index}) adds them up"
                message = f"a bare {array} is its sum over the groups, which scales nothing"
                raise catalogue.SUBSCRIPT.error(self.span(node), message, hint)
        return product

    def _total(self, ref: Ref) -> Expr:
        free = dict(self._kept)
        own = [index for index in ref.subscripts if isinstance(index, Index)]
        # Primed, so that the sum cannot capture an index that stays free.
        subscripts = [free.pop(index.dimension, replace(index, name=f"{index.name}{PRIME}")) for index in own]
        summed = [index for index in subscripts if index not in self._kept.values()]
        return ir.total(self.scope.converted(replace(ref, subscripts=tuple(subscripts))), summed)

    def _everyone(self, name: Token) -> Expr:
        flows = tuple(replace(flow, targets=_uncounted(flow.targets)) for flow in self._system.flows)
        system = replace(self._system, flows=flows)
        if faults := list(population.ambiguity(system, self.span(name))):
            raise ModelError(faults)
        return population.with_default_n(system).lets[0].value


def _summed_array(factor: Expr) -> str:
    """A parameter or a `let` that stands bare in it."""
    sums = (node for node in ir.walk(factor) if isinstance(node, Sum) and node.over[0].name.endswith(PRIME))
    return next((ref.name for ref in ir.references(*sums) if ref.kind != "compartment"), "")


def _uncounted(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    return tuple(term for term in terms if not term.compartment.name.startswith(COUNTER))
