"""SBML's compartments, species, parameters and rules as quantities."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from compartmentc.diagnostics import ModelError
from compartmentc.exchange.importing.document import libsbml, refusal
from compartmentc.exchange.importing.formulas import Formulas, finite_number
from compartmentc.exchange.importing.quantities import Names, Quantities, Quantity, is_reserved
from compartmentc.exchange.notes import note_on
from compartmentc.ir import ONE, TIME, Expr, expr as ir
from compartmentc.sentences import listing


def references_in(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def description_of(element: Any) -> str:
    return element.getName() if element.getName() != element.getId() else ""


class Symbols:
    """Reads all that has a value. A species that is a concentration is counted by its amount, where those differ."""

    def __init__(self, model: Any, start: float) -> None:
        self._model = model
        self._references = [one for r in model.getListOfReactions() for one in references_in(r) if one.isSetId()]
        elements = [*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters()]
        ids = [element.getId() for element in (*elements, *self._references, *model.getListOfReactions())]
        if twice := [sbml_id for sbml_id, count in Counter(ids).items() if count > 1]:
            raise ModelError(f"the id {listing(twice)} is given twice")
        self.quantities = Quantities(Names(ids), start, note_on(model) or {})
        self.formulas = Formulas(model, self.quantities)
        self._initial = _by_target(model.getListOfInitialAssignments(), "getSymbol")
        self._rules = _by_target(self._solved_rules(), "getVariable")
        assignments = (one for event in model.getListOfEvents() for one in event.getListOfEventAssignments())
        self._set = {assignment.getVariable() for assignment in assignments if assignment.isSetMath()}
        self._reacting = {one.getSpecies() for r in model.getListOfReactions() for one in references_in(r)}
        # By id: the quantity that rules, events and reactions act on, and the size that divides it in formulas.
        self.stored: dict[str, Quantity] = {}
        self.divisors: dict[str, Expr] = {}
        self.unit_sizes: set[Expr] = set()
        self._names: dict[str, str] = {}
        self._declare(elements)
        if unknown := sorted({*self._initial, *self._rules, *self._set} - set(self.stored)):
            raise ModelError(f"a rule, an initial assignment or an event sets {listing(unknown)}, which cannot be set")
        self._read()

    def _solved_rules(self) -> Iterator[Any]:
        for rule in self._model.getListOfRules():
            if rule.isAlgebraic() and rule.isSetMath():
                formula = libsbml().formulaToL3String(rule.getMath())[:80]
                raise refusal(f"the model has the algebraic rule 0 = {formula}", "solve it for one of its variables")
            yield rule

    def is_changed(self, sbml_id: str) -> bool:
        return sbml_id in self._rules or sbml_id in self._set

    def is_assigned(self, sbml_id: str) -> bool:
        return self.is_changed(sbml_id) or sbml_id in self._initial

    def _declare(self, elements: list[Any]) -> None:
        for element in (*elements, *self._references):
            sbml_id, note = element.getId(), note_on(element) or {}
            name = self._names[sbml_id] = self.quantities.names.keep(sbml_id, note.get("name", ""))
            quantity = Quantity(name, description_of(element), is_set_by_events=sbml_id in self._set, note=note)
            self.stored[sbml_id], self.quantities.values[sbml_id] = self.quantities.add(quantity), quantity.ref
        for reaction in self._model.getListOfReactions():
            sbml_id = reaction.getId()
            self.quantities.values[sbml_id] = self.quantities.helper(f"{sbml_id}_rate", None, f"rate of {sbml_id}")

    def _read(self) -> None:
        self._find_clock()
        for compartment in self._model.getListOfCompartments():
            self._compartment(compartment)
        for parameter in self._model.getListOfParameters():
            if parameter.getId() in self.stored:
                self._define(parameter.getId(), parameter.getValue() if parameter.isSetValue() else math.nan)
        for reference in self._references:
            if self.is_assigned(reference.getId()):
                self._define(reference.getId(), reference.getStoichiometry())
            else:
                self.stored[reference.getId()].is_optional = True
        for species in self._model.getListOfSpecies():
            self._species(species)
        for sbml_id, quantity in self.stored.items():
            if is_reserved(sbml_id):
                self.quantities.remark(f"{sbml_id} is a reserved word, so it is {self._names[sbml_id]} here.")
            if quantity.is_state and quantity.start is None and "unset" not in quantity.note:
                self.quantities.remark(f"The file gives no initial value for {sbml_id}, so it starts at 0.")

    def _find_clock(self) -> None:
        """A parameter `t` that only repeats the time is the language's own `t`."""
        rule = self._rules.get("t")
        is_parameter = rule is not None and rule.isAssignment() and self._model.getParameter("t") is not None
        if rule is not None and is_parameter and self.formulas.value(rule.getMath(), "the rule for t") == TIME:
            del self.quantities.by_name[self.stored.pop("t").name]
            self.quantities.values["t"] = TIME

    def _define(self, sbml_id: str, given: float) -> Quantity:
        quantity, rule = self.stored[sbml_id], self._rules.get(sbml_id)
        if rule is not None:
            formula = self.formulas.value(rule.getMath(), f"the rule for {sbml_id}")
            if rule.isAssignment():
                if sbml_id in self._set:
                    raise ModelError(f"{sbml_id} has an assignment rule, and an event sets it too")
                quantity.rule = formula
                return quantity
            quantity.rate, quantity.is_state = formula, True
        if sbml_id in self._initial:
            where = f"the initial assignment to {sbml_id}"
            quantity.start = self.formulas.value(self._initial[sbml_id].getMath(), where)
        elif not math.isnan(given):
            quantity.start = finite_number(given, sbml_id)
        return quantity

    def _compartment(self, compartment: Any) -> None:
        sbml_id = compartment.getId()
        size = compartment.getSize() if compartment.isSetSize() else math.nan
        quantity = self._define(sbml_id, 1.0 if math.isnan(size) else size)
        quantity.description = f"size of {compartment.getName() or sbml_id}"
        if quantity.start == ONE and not self.is_assigned(sbml_id):
            quantity.start, quantity.rule, quantity.is_optional = None, ONE, True
            self.unit_sizes.add(quantity.ref)
        if math.isnan(size) and not self.is_assigned(sbml_id) and compartment.getSpatialDimensionsAsDouble() != 0:
            self.quantities.remark(f"The file gives no size for {sbml_id}, so it is 1.")

    def _species(self, species: Any) -> None:
        sbml_id, home = species.getId(), self._model.getCompartment(species.getCompartment())
        if home is None:
            raise ModelError(f"{sbml_id} lies in {species.getCompartment()}, which the file does not define")
        size = self.quantities.values[home.getId()]
        size = ONE if size in self.unit_sizes else size
        is_amount = species.getHasOnlySubstanceUnits() or home.getSpatialDimensionsAsDouble() == 0
        is_free = not (species.getBoundaryCondition() or species.getConstant())
        reacts = is_free and sbml_id in self._reacting
        if reacts and sbml_id in self._rules:
            raise ModelError(f"{sbml_id} has a rule, and reactions change it too", "make it a boundary species")
        quantity = self._define(sbml_id, math.nan)
        quantity.is_species = True
        quantity.is_state |= is_free and quantity.rule is None
        if quantity.rule is not None:
            return
        differs = not is_amount and size != ONE and quantity.rate is None
        is_counted = differs and (reacts or self.is_changed(home.getId()))
        if is_counted:
            quantity = self._count_by_amount(sbml_id, size)
        if quantity.start is None and "unset" not in quantity.note:
            quantity.start = self._initial_value(species, size, is_amount or is_counted)

    def _count_by_amount(self, sbml_id: str, size: Expr) -> Quantity:
        shown = self.stored[sbml_id]
        amount = Quantity(
            self.quantities.names.fresh(f"{shown.name}_amount"),
            shown.description,
            start=shown.start and ir.multiply(shown.start, size),
            is_state=shown.is_state,
            is_set_by_events=shown.is_set_by_events,
        )
        self.quantities.add(Quantity(shown.name, "concentration", rule=ir.Op("/", (amount.ref, size))))
        self.quantities.remark("Flows move amounts, such as X_amount. The concentration X is a let, for --show.")
        self.stored[sbml_id], self.divisors[sbml_id] = self.quantities.add(amount), size
        return amount

    def _initial_value(self, species: Any, size: Expr, as_amount: bool) -> Expr | None:
        if species.isSetInitialAmount():
            amount = finite_number(species.getInitialAmount(), species.getId())
            return amount if as_amount else ir.divide(amount, size)
        if species.isSetInitialConcentration():
            concentration = finite_number(species.getInitialConcentration(), species.getId())
            return ir.multiply(concentration, size) if as_amount else concentration
        return None

    def diluted_in(self, compartment_id: str) -> list[Quantity]:
        """The concentrations with a rate rule, which jump when the size of their compartment does."""
        inside = (each for each in self._model.getListOfSpecies() if each.getCompartment() == compartment_id)
        concentrations = (self.stored[each.getId()] for each in inside if not each.getHasOnlySubstanceUnits())
        return [each for each in concentrations if each.rate is not None]


def _by_target(elements: Any, getter: str) -> dict[str, Any]:
    """One without a formula has no effect."""
    found: dict[str, Any] = {}
    for element in (element for element in elements if element.isSetMath()):
        if (target := getattr(element, getter)()) in found:
            raise ModelError(f"{target} has more than one {element.getElementName()}")
        found[target] = element
    return found
