"""SBML to `.cmp` text, which meets the same checker as any file."""

from pathlib import Path
from typing import Any

from compartmentc.diagnostics import Diagnostic, ModelError
from compartmentc.exchange.comments import comment, quoted
from compartmentc.exchange.importing import header, listing
from compartmentc.exchange.importing.document import libsbml, read_document, refusal
from compartmentc.exchange.importing.events import EventWriter, SbmlEvent, read_events
from compartmentc.exchange.importing.initial_values import InitialValues
from compartmentc.exchange.importing.reactions import Reactions
from compartmentc.exchange.importing.symbols import Symbols
from compartmentc.exchange.notes import note_on
from compartmentc.files import FilePath
from compartmentc.language import parse_system


def sbml_to_cmp(path: FilePath) -> str:
    """The text of a model file. What the language cannot express raises a `ModelError` that names it."""
    # The model's elements live only as long as their document.
    document = read_document(Path(path))
    try:
        text = _model_text(document.getModel())
    except RecursionError:
        raise ModelError(f"{path} has a formula that is nested too deeply to be read") from None
    try:
        parse_system(text, f"{Path(path).name} as imported")
    except ModelError as error:
        raise ModelError([Diagnostic(f"{path} has a part that the language rejects"), *error.diagnostics]) from None
    return text


def _model_text(model: Any) -> str:
    _refuse_constraints(model)
    note = note_on(model) or {}
    symbols = Symbols(model, listing.noted_number(note, "start") or 0.0)
    sbml_events = read_events(model, symbols)
    reactions = Reactions(model, symbols)
    initial = InitialValues(symbols.quantities)
    _refuse_delays(symbols, initial)
    _refuse_hidden_dilution(model, symbols, initial, sbml_events)
    events = EventWriter(sbml_events, symbols, initial).events()
    uses = [flow.rate for flow in reactions.flows] + [part for event, _ in events for part in event.expressions]
    declarations = listing.Declarations(symbols.quantities, initial, uses)
    title = model.getName() or ("" if note_on(model) is not None else model.getId())
    overrides = {"infected": declarations.infected(), "infections": list(reactions.infections)}
    body = [
        declarations.compartments(),
        *declarations.parameters_and_lets(),
        [listing.flow_line(flow, reactions.descriptions.get(flow, "")) for flow in reactions.flows],
        declarations.equations(),
        [listing.event_line(event, name) for event, name in events],
        [f"{word} {', '.join(names)}" for word, names in overrides.items() if names],
    ]
    origin = f"Imported from SBML level {model.getLevel()} version {model.getVersion()}."
    remarks = [origin, *dict.fromkeys(header.citations(model)), *symbols.quantities.remarks]
    opening = [f"model {quoted(title)}", *listing.time_line(note)] if title else listing.time_line(note)
    blocks = [opening, [line for remark in remarks for line in comment(remark)], *body, header.notes(model)]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _refuse_constraints(model: Any) -> None:
    for constraint in (constraint for constraint in model.getListOfConstraints() if constraint.isSetMath()):
        formula = libsbml().formulaToL3String(constraint.getMath())[:80]
        raise refusal(f"the model has the constraint {formula}", "remove it, and stop a run with --until instead")


def _refuse_delays(symbols: Symbols, initial: InitialValues) -> None:
    for delay, where in symbols.formulas.delays:
        if initial.causes(delay) or initial.number(delay) != 0:
            raise refusal(f"{where} has the delay {listing.text(delay)[:80]}")
        if listing.text(delay) != "0":
            symbols.quantities.remark(f"The delay {listing.text(delay)[:80]} is 0 in the file, and stays 0 here.")


def _refuse_hidden_dilution(model: Any, symbols: Symbols, initial: InitialValues, events: list[SbmlEvent]) -> None:
    written = set().union(*(event.written for event in events))
    for compartment in model.getListOfCompartments():
        size = symbols.stored[compartment.getId()]
        if size.rule is not None and initial.causes(size.rule) & written:
            for species in symbols.diluted_in(compartment.getId()):
                raise refusal(f"{species.name} has a rate rule, and events change the rule for its compartment's size")
