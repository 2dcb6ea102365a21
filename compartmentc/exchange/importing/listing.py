"""The statements of an imported model, as text."""

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from compartmentc.connectivity import reachable
from compartmentc.diagnostics import ModelError
from compartmentc.exchange.comments import one_line, quoted
from compartmentc.exchange.importing.document import refusal
from compartmentc.exchange.importing.initial_values import InitialValues
from compartmentc.exchange.importing.quantities import Quantities, Quantity
from compartmentc.ir import ZERO, Assign, Event, Expr, Flow, TimeAxis, expr as ir
from compartmentc.ir.priors import FAMILIES
from compartmentc.ir.text import UNGROUPED, expr_text, flow_text, number_text, trigger_text

Entry = tuple[Quantity, Expr | None]


def text(expr: Expr) -> str:
    return expr_text(expr, UNGROUPED)


def noted_number(note: dict[str, str], key: str) -> float | None:
    try:
        value = float(note[key]) if key in note else None
    except ValueError:
        value = math.nan
    if value is not None and not math.isfinite(value):
        raise ModelError(f"an annotation gives {key} as {note[key]}, which is not a number")
    return value


def time_line(note: dict[str, str]) -> list[str]:
    start, end, step = (noted_number(note, key) for key in ("start", "end", "step"))
    unit = note.get("unit", "") if note.get("unit", "").isidentifier() else ""
    first = number_text(start) if start else ""
    if "origin" in note:
        try:
            first = datetime.date.fromisoformat(note["origin"]).isoformat()
        except ValueError:
            raise ModelError(f"an annotation gives origin as {note['origin']}, which is not a date") from None
    last = "" if end is None else number_text(end)
    every = number_text(step) if step not in (None, TimeAxis.step) else ""
    parts = {"from": first, "to": last, "every": every, "in": unit}
    words = [f"{word} {value}" for word, value in parts.items() if value]
    return [" ".join(["time", *words])] if words else []


def flow_line(flow: Flow, description: str) -> str:
    return _commented(flow_text(flow, UNGROUPED), description)


def event_line(event: Event, name: str) -> str:
    changes = (f"{action.target.name} = {text(action.value)}" for action in event.actions if isinstance(action, Assign))
    return _commented(f"{trigger_text(event.trigger, UNGROUPED)}: set {', '.join(changes)}", name)


def _commented(line: str, comment: str) -> str:
    return f"{line}  # {one_line(comment)}" if one_line(comment) else line


class Declarations:
    """Decides for each quantity whether it is a compartment, a parameter or a `let`, and whether it is needed."""

    def __init__(self, quantities: Quantities, initial: InitialValues, uses: Sequence[Expr]) -> None:
        self._quantities, self._initial = quantities, initial
        shown = [name for name, quantity in quantities.by_name.items() if not quantity.is_optional]
        self._needed = reachable([*shown, *(ref.name for ref in ir.references(*uses))], self._used_by)

    def _used_by(self, name: str) -> list[str]:
        quantity = self._quantities.by_name[name]
        return [ref.name for ref in ir.references(self._formula(quantity) or ZERO, quantity.rate or ZERO)]

    def _formula(self, quantity: Quantity) -> Expr | None:
        if quantity.rule is not None or quantity.start is None or ir.is_constant(quantity.start):
            return quantity.rule or quantity.start
        if quantity.is_state or not quantity.is_set_by_events:
            return self._initial.frozen(quantity.start, keeps_parameters=quantity.is_state)
        if not math.isfinite(value := self._initial.number(quantity.start)):
            raise refusal(f"events set {quantity.name}, and it starts from a formula that has no value")
        start = f"{text(quantity.start)[:80]} at the file's values"
        self._quantities.remark(f"Events set {quantity.name}, so it starts from a number: {start}.")
        return ir.number(value)

    def _written(self) -> Iterator[Quantity]:
        return (quantity for name, quantity in self._quantities.by_name.items() if name in self._needed)

    def compartments(self) -> list[str]:
        states = [quantity for quantity in self._written() if quantity.is_state]
        if not states:
            name = self._quantities.names.fresh("nobody")
            return [f'compartments {name} "stands in, since nothing here changes at a rate"']
        return _statement("compartments", [(state, self._initial_value(state)) for state in states])

    def _initial_value(self, state: Quantity) -> Expr | None:
        """Where other values follow from it, it is their common source, so that changing that changes all."""
        copy = self._initial.copies[state.name]
        return copy if copy.name in self._needed else self._formula(state)

    def parameters_and_lets(self) -> tuple[list[str], list[str]]:
        parameters: list[Entry] = []
        lets: list[Entry] = []
        for quantity in (quantity for quantity in self._written() if not quantity.is_state):
            formula = self._formula(quantity)
            # A rule that gives a constant is how COPASI saves a value, while a `let` of the model's own stays one.
            stays_a_let = quantity.rule and (quantity.is_optional or self._quantities.own_note)
            is_parameter = formula is None or ir.is_constant(formula) and not stays_a_let
            (parameters if is_parameter else lets).append((quantity, formula))
            self._remark_on_copy(quantity)
        return _statement("param", parameters), _statement("let", [(replace(q, note={}), f) for q, f in lets])

    def _remark_on_copy(self, quantity: Quantity) -> None:
        copy = self._initial.copies.get(quantity.name) if quantity.is_set_by_events else None
        if copy and copy.name in self._needed and ir.is_constant(quantity.start or ZERO):
            remark = f"{copy.name} is a copy of {quantity.name} before any event: change both or neither."
            self._quantities.remark(remark)

    def equations(self) -> list[str]:
        return [f"d{quantity.name}/dt = {text(quantity.rate)}" for quantity in self._written() if quantity.rate]

    def infected(self) -> list[str]:
        return [quantity.name for quantity in self._written() if quantity.is_state and "infected" in quantity.note]


def _prior(note: dict[str, str]) -> list[str]:
    """The note may be anyone's, so only a known name and numbers pass from it into the model."""
    family, *texts = note.get("prior", "").split(" ")
    if family not in FAMILIES:
        return []
    numbers = (noted_number({"prior": text}, "prior") or 0.0 for text in texts)
    return [f"~ {family}({', '.join(map(number_text, numbers))})"]


def _statement(keyword: str, entries: Iterable[Entry]) -> list[str]:
    lines = []
    for quantity, value in entries:
        low, high = (noted_number(quantity.note, key) for key in ("low", "high"))
        words = [keyword, quantity.name]
        words += ["=", text(value)] if value is not None else []
        words += [f"in {number_text(low)}..{number_text(high)}"] if low is not None and high is not None else []
        words += _prior(quantity.note)
        words += [quoted(quantity.description)] if one_line(quantity.description) not in ("", quantity.name) else []
        lines.append(" ".join(words))
    return lines
