"""Reactions as flows."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from compartmentc.diagnostics import ModelError
from compartmentc.exchange.importing.document import refusal
from compartmentc.exchange.importing.formulas import finite_number
from compartmentc.exchange.importing.quantities import Quantity
from compartmentc.exchange.importing.symbols import Symbols, description_of
from compartmentc.exchange.notes import note_on
from compartmentc.ir import ONE, ZERO, Expr, Flow, Number, Op, Ref, Term, expr as ir
from compartmentc.language.dynamics import LARGEST_COUNT

# Compartments, each with its stoichiometry.
Side = list[tuple[Ref, Expr]]


class Reactions:
    def __init__(self, model: Any, symbols: Symbols) -> None:
        self._model, self._symbols, self._quantities = model, symbols, symbols.quantities
        laws = [reaction.getKineticLaw() for reaction in model.getListOfReactions() if reaction.isSetKineticLaw()]
        self._local_uses = Counter(local.getId() for law in laws for local in _locals_of(law))
        self._flow_names: dict[str, str] = {}
        self.flows: list[Flow] = []
        self.descriptions: dict[Flow, str] = {}
        self.infections: dict[str, None] = {}
        for reaction in model.getListOfReactions():
            self._reaction(reaction)
        while waiting := [item for item in self._quantities.derivatives.items() if item[1].rule is None]:
            for name, helper in waiting:
                helper.rule = self._derivative(self._quantities.by_name[name])

    def _reaction(self, reaction: Any) -> None:
        sbml_id = reaction.getId()
        if reaction.isSetFast() and reaction.getFast():
            raise refusal(f"the reaction {sbml_id} is marked fast")
        rate = self._rate(reaction)
        self._quantities.by_name[next(ir.references(self._quantities.values[sbml_id])).name].rule = rate
        sources, targets = self._side(reaction.getListOfReactants()), self._side(reaction.getListOfProducts())
        if not sources + targets:
            self._quantities.remark(f"The reaction {sbml_id} changes no species, so it is no flow.")
        elif all(_is_count(count) for _, count in sources + targets):
            flow = Flow(_terms(sources), _terms(targets), rate, self._flow_name(reaction))
            flows = self._both_ways(flow) if reaction.getReversible() else [flow]
            self.flows += flows
            self.descriptions[flows[0]] = description_of(reaction) if note_on(reaction) is None else ""
        else:
            self._quantities.remark(f"The reaction {sbml_id} does not move whole numbers, so it is several flows.")
            self.flows += _in_shares(sources, targets, rate)

    def _flow_name(self, reaction: Any) -> str | None:
        note = note_on(reaction) or {}
        wanted = note.get("name", reaction.getId())
        if wanted and wanted not in self._flow_names:
            self._flow_names[wanted] = name = self._quantities.names.keep(reaction.getId(), wanted)
            if name != wanted:
                self._quantities.remark(f"The reaction {wanted} is {name} here, since its own name is not free.")
        if wanted and "infection" in note:
            self.infections[self._flow_names[wanted]] = None
        return self._flow_names.get(wanted)

    def _rate(self, reaction: Any) -> Expr:
        sbml_id, law = reaction.getId(), reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            raise ModelError(f"the reaction {sbml_id} has no kinetic law, so its rate is unknown")
        bound = {local.getId(): self._local(local, sbml_id) for local in _locals_of(law)}
        rate = self._symbols.formulas.value(law.getMath(), f"the kinetic law of {sbml_id}", bound)
        return self._without_unit_sizes(rate)

    def _local(self, local: Any, reaction_id: str) -> Expr:
        names, own = self._quantities.names, local.getId()
        is_unique = self._local_uses[own] == 1 and not names.is_taken(own) and own not in ("t", "pi")
        name = names.fresh(own if is_unique else f"{reaction_id}_{own}")
        value = local.getValue() if local.isSetValue() else math.nan
        start = None if math.isnan(value) else finite_number(value, f"{own} in {reaction_id}")
        return self._quantities.add(Quantity(name, description_of(local) or f"{own} of {reaction_id}", start)).ref

    def _without_unit_sizes(self, rate: Expr) -> Expr:
        if isinstance(rate, Op) and rate.op in ("*", "/"):
            parts = [self._without_unit_sizes(arg) for arg in rate.args]
            return ir.multiply(*parts) if rate.op == "*" else ir.divide(*parts)
        return ONE if rate in self._symbols.unit_sizes else rate

    def _side(self, references: Any) -> Side:
        side = []
        for reference in references:
            species = self._model.getSpecies(reference.getSpecies())
            if species is None:
                raise ModelError(f"a reaction names the species {reference.getSpecies()}, which is not defined")
            count = self._stoichiometry(reference)
            if not (species.getBoundaryCondition() or species.getConstant()) and count != ZERO:
                side.append((self._symbols.stored[species.getId()].ref, ir.multiply(count, self._conversion(species))))
        return side

    def _stoichiometry(self, reference: Any) -> Expr:
        where = f"the stoichiometry of {reference.getSpecies()}"
        if reference.isSetId() and self._symbols.is_assigned(reference.getId()):
            return self._quantities.values[reference.getId()]
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            count = self._symbols.formulas.value(reference.getStoichiometryMath().getMath(), where)
        elif math.isnan(reference.getStoichiometry()):
            self._quantities.remark("Where the file gives no stoichiometry, it is 1.")
            count = ONE
        else:
            count = ir.divide(finite_number(reference.getStoichiometry(), where), ir.number(reference.getDenominator()))
        if reference.isSetId():
            self._symbols.stored[reference.getId()].rule = count
        return count

    def _conversion(self, species: Any) -> Expr:
        factor = species.getConversionFactor() or self._model.getConversionFactor()
        return self._quantities.value_of(factor, f"the conversion factor of {species.getId()}") if factor else ONE

    def _both_ways(self, flow: Flow) -> list[Flow]:
        """A net rate `forward - backward` as two flows, since a stochastic run needs each."""
        terms = _signed_terms(flow.rate)
        forward, backward = ([term for term, is_added in terms if is_added == side] for side in (True, False))
        sources, targets = ({term.compartment.name for term in side} for side in (flow.sources, flow.targets))
        factors = map(self._factors, backward)
        is_return = all(not own & (sources - targets) and (not targets or own & targets) for own in factors)
        if not (forward and backward and is_return):
            return [flow]
        name = flow.name and self._quantities.names.fresh(f"{flow.name}_reverse")
        self._quantities.remark("A reversible reaction is two flows, the second with _reverse after its name.")
        return [replace(flow, rate=ir.add(*forward)), Flow(flow.targets, flow.sources, ir.add(*backward), name)]

    def _factors(self, expr: Expr) -> set[str]:
        """The stored quantities with which a term vanishes."""
        match expr:
            case Op("*", args):
                return set().union(*map(self._factors, args))
            case Op("/" | "^", (first, _)):
                return self._factors(first)
            case Ref(_, name):
                rule = self._quantities.by_name[name].rule
                return {name} | ({ref.name for ref in ir.references(ir.operands(rule, "/")[0])} if rule else set())
        return set()

    def _derivative(self, quantity: Quantity) -> Expr:
        for sbml_id, size in self._symbols.divisors.items():
            if self._quantities.values[sbml_id] == quantity.ref:
                amount, where = self._symbols.stored[sbml_id], f"the concentration {sbml_id}"
                dilution = ir.multiply(quantity.ref, self._quantities.rate_of(size, where))
                return ir.divide(ir.subtract(self._derivative(amount), dilution), size)
        if quantity.rule is not None and not ir.is_constant(quantity.rule):
            raise refusal(f"a formula takes rateOf {quantity.name}, which has an assignment rule")
        changes = ((flow.changes.get(quantity.ref, 0), flow.rate) for flow in self.flows)
        return quantity.rate or ir.add(*(ir.multiply(finite_number(n, quantity.name), rate) for n, rate in changes))


def _locals_of(law: Any) -> Any:
    return law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()


def _is_count(expr: Expr) -> bool:
    return isinstance(expr, Number) and expr.value.denominator == 1 and 0 < expr.value <= LARGEST_COUNT


def _numbers(side: Side) -> list[tuple[Ref, Fraction]]:
    return [(ref, count.value) for ref, count in side if isinstance(count, Number)]


def _terms(side: Side) -> tuple[Term, ...]:
    return tuple(Term(ref, int(count)) for ref, count in _numbers(side))


def _signed_terms(rate: Expr) -> list[tuple[Expr, bool]]:
    """A rate as the terms that are added and those taken away, through one bracket in each product."""
    match rate:
        case Op("+", terms):
            return [signed for term in terms for signed in _signed_terms(term)]
        case Op("neg", (inner,)):
            return [(term, not is_added) for term, is_added in _signed_terms(inner)]
        case Op("/", (above, below)):
            return [(Op("/", (term, below)), is_added) for term, is_added in _signed_terms(above)]
        case Op("*", factors):
            mixed = [at for at, factor in enumerate(factors) if not all(added for _, added in _signed_terms(factor))]
            if len(mixed) == 1:
                before, after = factors[: mixed[0]], factors[mixed[0] + 1 :]
                return [(ir.multiply(*before, term, *after), added) for term, added in _signed_terms(factors[mixed[0]])]
    return [(rate, True)]


def _in_shares(sources: Side, targets: Side, rate: Expr) -> Iterator[Flow]:
    """Plain numbers that divide one source among the targets stay transfers. Otherwise each species goes alone."""
    if all(isinstance(count, Number) for _, count in sources + targets):
        net: dict[Ref, Fraction] = defaultdict(Fraction)
        for sign, side in ((-1, sources), (1, targets)):
            for ref, count in _numbers(side):
                net[ref] += sign * count
        losers = [ref for ref, change in net.items() if change < 0]
        if len(losers) == 1 and (rest := -sum(net.values())) >= 0:
            for target, share in (*net.items(), (None, rest)):
                if share > 0:
                    ends = (Term(target),) if target else ()
                    yield Flow((Term(losers[0]),), ends, ir.multiply(ir.number(share), rate))
            return
    yield from (Flow((Term(ref),), (), ir.multiply(count, rate)) for ref, count in sources)
    yield from (Flow((), (Term(ref),), ir.multiply(count, rate)) for ref, count in targets)
