"""Statements that declare: time, groups, compartments, parameters and `let`s."""

import math
from dataclasses import replace

from lark import Token

from compartmentc.diagnostics import choices_hint
from compartmentc.ir import Compartment, Dimension, Expr, Index, Let, Parameter, Prior, TimeAxis, expr as ir
from compartmentc.ir.model import DAYS_PER_UNIT
from compartmentc.ir.priors import FAMILIES
from compartmentc.language import catalogue, data, limits
from compartmentc.language.expressions import CONDITIONS, Reader
from compartmentc.language.scope import Scope, Symbol, already_reported, label_of
from compartmentc.language.syntax import Node


class Declarer(Reader):
    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self.claimed: dict[str, Token] = {}

    def claim(self, name: Token) -> str:
        if name == "t":
            message = "`t` is time, and cannot be declared"
            raise catalogue.RESERVED.error(self.span(name), message, "choose another name")
        if first := self.claimed.get(name):
            message = f"{name} is already declared on line {first.line}"
            raise catalogue.DUPLICATE.error(self.span(name), message, "remove one of the two, or rename it")
        self.claimed[str(name)] = name
        return str(name)

    def time_axis(self, node: Node) -> None:
        parts = {str(part.data): part.children[0] for part in node.children}
        if len(parts) < len(node.children):
            raise catalogue.DUPLICATE.error(self.span(node), "from, to, every and in may each stand once")
        axis = TimeAxis(unit=str(parts.pop("unit", "")))
        if "start" in parts and parts["start"].data == "date":
            axis = replace(axis, origin=self.date(parts["start"].children[0]), unit=axis.unit or "days")
            if math.isnan(axis.days_per_unit):
                hint = choices_hint(axis.unit, (f"{unit}s" for unit in DAYS_PER_UNIT))
                raise catalogue.DATE.error(self.span(node), f"a calendar cannot count in {axis.unit}", hint)
        self.scope.time = axis
        numbers = {name: self.constant(part, f"the {name} of the time axis") for name, part in parts.items()}
        axis = replace(axis, start=numbers.get("start", 0.0), end=numbers.get("end"), step=numbers.get("step", 1.0))
        if axis.step <= 0:
            raise catalogue.BAD_VALUE.error(self.span(parts["step"]), "the step must be above 0")
        if axis.end is not None and axis.end <= axis.start:
            raise catalogue.BAD_VALUE.error(self.span(parts["end"]), "the end must come after the start")
        self.scope.time = axis

    def dimension(self, node: Node) -> None:
        name, groups = node.children
        if name in self.scope.dimensions:
            raise catalogue.DUPLICATE.error(self.span(name), f"the dimension {name} is already declared")
        if groups.data == "labels":
            labels = tuple(map(label_of, groups.children))
            if len(set(labels)) < len(labels):
                twice = next(token for at, token in enumerate(groups.children) if labels.index(labels[at]) < at)
                raise catalogue.DUPLICATE.error(self.span(twice), f"the label {twice} is given twice")
            if awkward := next((token for token in groups.children if set(token) & set(",[]")), None):
                raise catalogue.BAD_VALUE.error(self.span(awkward), "a label cannot hold a comma or a square bracket")
            self.scope.dimensions[str(name)] = Dimension(str(name), labels)
            return
        low, high = (float(token.replace("−", "-")) for token in groups.children)
        if not (low.is_integer() and high.is_integer() and low <= high):
            message = "groups are numbered by rising whole numbers, as in 1..16"
            raise catalogue.BAD_VALUE.error(self.span(groups), message)
        if high - low >= limits.STATES:
            message = f"{name} has more groups than the limit of {limits.STATES} states"
            raise catalogue.LIMIT.error(self.span(groups), message)
        labels = tuple(map(str, range(int(low), int(high) + 1)))
        self.scope.dimensions[str(name)] = Dimension(str(name), labels, int(low))

    def index(self, node: Node) -> None:
        *names, over = node.children
        if over not in self.scope.dimensions:
            if over in self.scope.doubtful:
                raise already_reported()
            hint = choices_hint(over, self.scope.dimensions) or f"declare it: dimension {over} = 1..3"
            raise catalogue.UNKNOWN_NAME.error(self.span(over), f"unknown dimension {over}", hint)
        for name in names:
            if name in self.scope.dimensions[over].labels:
                raise catalogue.DUPLICATE.error(self.span(name), f"{name} is already a label of {over}")
            self.scope.indices[self.claim(name)] = Index(str(name), self.scope.dimensions[over])

    def symbol(self, node: Node, kind: ir.Kind, value: Node | None = None) -> None:
        """Enter the name and shape that a reference declares."""
        name, *subscripts = node.children
        self.claim(name)
        for subscript in subscripts:
            if subscript.data != "ref" or len(subscript.children) > 1:
                raise catalogue.SUBSCRIPT.error(self.span(subscript), "a declaration takes plain indices, as in S[a]")
        indices = tuple(self.scope.index(subscript.children[0]) for subscript in subscripts)
        if len(set(indices)) < len(indices):
            raise catalogue.SUBSCRIPT.error(self.span(node), "each subscript needs its own index, as in C[a, b]")
        limit = limits.STATES if kind == "compartment" else limits.ARRAY_ELEMENTS
        if (size := ir.combinations(indices)) > limit:
            what = "states" if kind == "compartment" else "elements"
            raise catalogue.LIMIT.error(self.span(node), f"{name} has {size} {what}, past the limit of {limit}")
        self.scope.symbols[str(name)] = Symbol(kind, indices, value is not None and value.data in CONDITIONS)

    def declaration(self, node: Node) -> Compartment | Parameter | Let:
        ref, value, beliefs, text = node.children
        given = {str(part.data): part for part in beliefs.children} if beliefs else {}
        name = str(ref.children[0])
        symbol, span, description = self.scope.symbols[name], self.span(ref.children[0]), text[1:-1] if text else ""
        indices = self.own_indices = symbol.indices
        if symbol.kind == "parameter":
            values = self._numbers(value, name, indices) if value else (math.nan,) * ir.combinations(indices)
            bounds = self._bounds(given["bounds"]) if "bounds" in given else None
            prior = self._prior(given["prior"].children[0], bounds) if "prior" in given else None
            parameter = Parameter(name=name, indices=indices, description=description, span=span, values=values)
            return replace(parameter, bounds=bounds, prior=prior)
        for kind, part in given.items():
            what, sign = ("range", "in") if kind == "bounds" else ("prior", "~")
            hint = f"make its value a parameter: param {name}0 {sign} …"
            raise catalogue.WRONG_KIND.error(self.span(part), f"only a parameter has a {what}", hint)
        expr = value and self._definition(value, name, indices)
        if symbol.kind == "compartment":
            return Compartment(name=name, indices=indices, description=description, span=span, initial=expr)
        if expr is None:
            raise catalogue.INCOMPLETE.error(span, f"let {name} has no value", f"write let {name} = …, or param {name}")
        return Let(name=name, indices=indices, description=description, span=span, value=expr)

    def _bounds(self, node: Node) -> tuple[float, float]:
        low, high = (self.constant(end, "the end of a range") for end in node.children)
        if low >= high:
            raise catalogue.BAD_VALUE.error(self.span(node), "a range runs from a lower number to a higher one")
        return low, high

    def _prior(self, node: Node, bounds: tuple[float, float] | None) -> Prior:
        span = self.span(node)
        if node.data != "call":
            raise catalogue.PRIOR.error(span, "a distribution is needed after ~", "write ~ lognormal(0.2, 0.3)")
        name, *parts = node.children
        if name not in FAMILIES:
            hint = "a range alone is uniform: in 0..1" if name.lower() == "uniform" else choices_hint(name, FAMILIES)
            raise catalogue.PRIOR.error(self.span(name), f"unknown distribution {name}", hint)
        family = FAMILIES[name]
        usage = f"write {name}({', '.join(family.arguments)})"
        if len(parts) != len(family.arguments):
            raise catalogue.PRIOR.error(span, f"{name} takes {len(family.arguments)} numbers, not {len(parts)}", usage)
        prior = Prior(str(name), tuple(self.constant(part, "a number of a distribution") for part in parts))
        if not family.is_sound(*prior.arguments):
            raise catalogue.PRIOR.error(span, f"{name} needs {family.demand}", usage)
        low, high = prior.within(bounds)
        if low >= high:
            raise catalogue.PRIOR.error(span, "this prior lies wholly outside the parameter's range")
        return prior

    def _numbers(self, node: Node, name: str, indices: tuple[Index, ...]) -> tuple[float, ...]:
        if data.is_file(node):
            return tuple(data.array(node, indices, self.scope))
        hint = f"for a value that follows from others, write let {name} = …"
        values = tuple(self.constant(cell, "a parameter's value", hint) for cell in self._cells(node, indices))
        return values if node.data == "array" else values * ir.combinations(indices)

    def _cells(self, node: Node, indices: tuple[Index, ...], is_inner: bool = False) -> list[Node]:
        if node.data != "array" and not (is_inner and indices):
            return [node]
        if not indices:
            raise catalogue.SHAPE.error(self.span(node), "a single number is needed here, and this is a list")
        dimension, count = indices[0].dimension, len(node.children) if node.data == "array" else 0
        if count != len(dimension):
            found = f"this list has {count}" if count else "this is a single number"
            raise catalogue.SHAPE.error(self.span(node), f"{dimension.name} has {len(dimension)} groups, but {found}")
        return [cell for row in node.children for cell in self._cells(row, indices[1:], is_inner=True)]

    def _definition(self, node: Node, name: str, indices: tuple[Index, ...]) -> Expr:
        if data.is_file(node):
            values = self._numbers(node, name, indices)
            return ir.Lookup(values, indices) if indices else ir.number(values[0])
        cells = self.values(self._cells(node, indices))
        if node.data != "array":
            expr = cells[0]
        elif all(map(ir.is_constant, cells)):
            expr = ir.Lookup(self._numbers(node, name, indices), indices)
        else:
            expr = ir.add(*(ir.choose(ir.is_element(indices, at), cell, ir.ZERO) for at, cell in enumerate(cells)))
        if loose := [index.name for index in ir.free_indices(expr) if index not in indices]:
            hint = f"write {name}[{', '.join([*(index.name for index in indices), *loose])}], or sum(… for {loose[0]})"
            message = f"{name} has no index {loose[0]}, but its value does"
            raise catalogue.SUBSCRIPT.error(self.span(node), message, hint)
        return expr
