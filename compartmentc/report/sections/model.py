"""The model as it is stated: its diagram, tables, equations and events."""

import math
from collections.abc import Iterator
from functools import partial

from compartmentc.diagnostics import ModelError
from compartmentc.ir import Assign, Event, Expr, Move, Number, Parameter, System, When, expr as ir
from compartmentc.ir.odes import rates_of_change
from compartmentc.ir.text import prior_text
from compartmentc.report.diagram import picture_of
from compartmentc.report.diagram.shapes import Picture
from compartmentc.report.diagram.svg import svg
from compartmentc.report.document import Block, Bullets, Equations, Illustration, Paragraph, Table, Text
from compartmentc.report.maths.tree import Fence, Grid, Math, derivative, equal_to, letter, numeral, parts, related
from compartmentc.report.sections.writer import Writer, listed, separated

MOST_MATRIX_SIDE = 5
MOST_ARRAY_VALUES = 20
# By whether a move has a source and a target.
VERBS = {(True, True): " moves", (True, False): " is removed", (False, True): " is added"}
LINE_STYLES = {
    "shedding": " A dashed arrow between boxes adds to its target and takes nothing from its source.",
    "influence": " A coloured line points to an infection that its compartment causes.",
    "pulse": " A dotted arrow is an amount that an event moves at once.",
}


def diagram(writer: Writer) -> Iterator[Block]:
    try:
        picture = picture_of(writer.system)
    except ModelError as error:
        yield Paragraph([f"There is no flow diagram, since {error.diagnostics[0].message}."])
        return
    caption = "Flows between the compartments, with their rates."
    if any(box.is_infected for box, _ in picture.boxes):
        caption += " Infected compartments are shaded."
    caption += "".join(text for style, text in LINE_STYLES.items() if any(at.style == style for at in picture.lines))
    pieces = (part for label in picture.labels for line in label.lines for part in parts(line))
    if any(isinstance(part, Fence) and part.left == "[" for part in pieces):
        caption += " Square brackets name the groups that a flow leaves and enters."
    yield Illustration("flows", partial(_drawn, picture, writer.system), [caption], is_diagram=True)


def _drawn(picture: Picture, system: System, kind: str) -> bytes:
    if kind == "svg":
        return svg(picture, system).encode(errors="backslashreplace")
    from compartmentc.report.diagram.drawing import diagram_figure
    from compartmentc.report.style import figure_bytes

    return figure_bytes(diagram_figure(picture), kind)


def placeholders(writer: Writer) -> Iterator[Block]:
    if names := writer.names.placeholders:
        yield Paragraph([part for name in names for part in (writer.names(name), f" stands for {name}. ")])


def tables(writer: Writer) -> Iterator[Block]:
    system = writer.system
    has_start = any(each.initial for each in system.compartments)
    rows: list[list[Text]] = [
        [[writer.expression(each.ref)], [each.description], _initial(writer, each.start) if has_start else []]
        for each in system.compartments
    ]
    yield Table(["Compartments."], [["Symbol"], ["Meaning"], ["Initial value"]], rows, (1,))
    rows = [
        [
            [writer.expression(each.ref)], [each.description], _values(writer, each),
            [str(each.unit)] if each.unit else [], _range(writer, each), _prior(each),
        ]
        for each in system.parameters
    ]  # fmt: skip
    if rows:
        unit = f" Time is in {system.time.unit}." if system.time.unit else ""
        wordy = (1, 2) if system.is_grouped else (1,)
        heads: list[Text] = [[head] for head in ("Symbol", "Meaning", "Value", "Unit", "Range", "Prior")]
        yield Table([f"Parameters.{unit}"], heads, rows, wordy)


def _initial(writer: Writer, start: Expr) -> Text:
    return [writer.exact(float(start.value)) if isinstance(start, Number) else writer.expression(start, True)]


def _range(writer: Writer, parameter: Parameter) -> Text:
    return [writer.exact(parameter.bounds[0]), " to ", writer.exact(parameter.bounds[1])] if parameter.bounds else []


def _prior(parameter: Parameter) -> Text:
    return [prior_text(parameter.prior)] if parameter.prior else []


def _values(writer: Writer, parameter: Parameter) -> Text:
    values, shape = parameter.values, [len(index.dimension) for index in parameter.indices]
    if all(map(math.isnan, values)):
        return []
    if len(set(values)) == 1:
        return [writer.exact(values[0])]
    if len(shape) == 1 and len(values) <= MOST_ARRAY_VALUES:
        return separated([writer.exact(value)] for value in values)
    if len(shape) == 2 and max(shape) <= MOST_MATRIX_SIDE:
        cells = [numeral(value, 4) for value in values]
        return [Fence(Grid(tuple(tuple(cells[at : at + shape[1]]) for at in range(0, len(cells), shape[1]))))]
    return [f"{' × '.join(map(str, shape))} values from ", numeral(min(values), 4), " to ", numeral(max(values), 4)]


def equations(writer: Writer) -> Iterator[Block]:
    system, changes = writer.system, rates_of_change(writer.system)
    slopes = {each.ref: writer.expression(changes[each.name]) for each in system.compartments}
    yield Equations([(derivative(writer.expression(ref)), equal_to(slope)) for ref, slope in slopes.items()])
    if lets := system.lets_behind(*system.expressions):
        yield Paragraph(["where"])
        yield Equations([(writer.expression(let.ref), equal_to(writer.expression(let.value))) for let in lets])
    remarks = [*_groups(writer)]
    products = (node for node in ir.walk(*system.with_lets(*changes.values())) if ir.is_op(node, "*"))
    if any(ir.is_op(factor, *ir.CONDITIONS) for product in products for factor in ir.children(product)):
        remarks += ["As a factor, a condition is 1 where it holds, and 0 elsewhere."]
    if remarks:
        yield Paragraph(remarks)
    if system.events:
        yield Paragraph(["Events interrupt these equations:"])
        yield Bullets([_event(writer, event) for event in system.events])


def _groups(writer: Writer) -> Iterator[str | Math]:
    indices = writer.system.indices
    for dimension in dict.fromkeys(index.dimension for index in indices):
        own, labels = [index.name for index in indices if index.dimension == dimension], dimension.labels
        is_counted = labels == tuple(str(dimension.first + at) for at in range(len(labels)))
        groups = [f"{labels[0]} to {labels[-1]}"] if is_counted and len(labels) > 2 else listed(labels)
        subject, verb = ("The index ", "runs") if len(own) == 1 else ("The indices ", "run")
        yield from (subject, *listed(map(writer.names, own)), f" {verb} over {dimension.name}: ", *groups, ". ")


def moment(writer: Writer, time: Expr) -> Text:
    axis = writer.system.time
    if axis.origin and isinstance(time, Number) and abs(time.value) * axis.days_per_unit < 300_000:
        return [str(axis.date_of(float(time.value)))]
    return [related(letter("t"), "=", writer.expression(time, True))]


def action(writer: Writer, step: Move | Assign) -> Text:
    if isinstance(step, Assign):
        return [writer.expression(step.target, True), " becomes ", writer.expression(step.value, True)]
    ends = ((word, end) for word, end in ((" from ", step.source), (" to ", step.target)) if end)
    verb = VERBS[bool(step.source), bool(step.target)]
    places = [part for word, end in ends for part in (word, writer.expression(end, True))]
    return [writer.expression(step.amount, True), verb, *places]


def _event(writer: Writer, event: Event) -> Text:
    trigger = event.trigger
    start: Text
    if isinstance(trigger, When):
        start = ["Each time that ", writer.expression(trigger.condition, True), " turns true"]
    elif trigger.period is None:
        start = ["At ", *moment(writer, trigger.start)]
    else:
        end = [" to ", *moment(writer, trigger.end)] if trigger.end else []
        period = writer.expression(trigger.period, True)
        start = ["At intervals of ", period, " from ", *moment(writer, trigger.start), *end]
    return [*start, ", ", *separated((action(writer, step) for step in event.actions), "; "), "."]
