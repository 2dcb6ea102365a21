"""The model as it is stated: its diagram, tables, equations and events."""

import math
from collections.abc import Iterator

from compartmentc.diagnostics import ModelError
from compartmentc.ir import expr as ir
from compartmentc.ir.expr import Expr, Number
from compartmentc.ir.model import Assign, Event, Move, Parameter, When
from compartmentc.ir.odes import rates_of_change
from compartmentc.report.diagram import picture_of
from compartmentc.report.diagram.svg import svg
from compartmentc.report.document import Block, Bullets, Equations, Illustration, Paragraph, Table, Text
from compartmentc.report.maths.tree import Atom, Fence, Grid, Math, Ratio, letter, numeral, parts, related, row
from compartmentc.report.maths.typeset import Typesetter
from compartmentc.report.sections.writer import MOST_ROWS, equal_to, listed

MOST_MATRIX_SIDE = 5
MOST_ARRAY_VALUES = 20
# A value that is typed has few figures. One with more is a quotient, such as 1/7.
TYPED_FIGURES, ROUNDED_FIGURES = 10, 5
LINE_STYLES = {
    "shedding": " A dashed arrow between boxes adds to its target and takes nothing from its source.",
    "influence": " A coloured line points to an infection that its compartment causes.",
    "pulse": " A dotted arrow is an amount that an event moves at once.",
}


def exact(value: float) -> Math:
    return numeral(value, TYPED_FIGURES if float(f"{value:.{TYPED_FIGURES}g}") == value else ROUNDED_FIGURES)


def derivative(symbol: Math) -> Math:
    return Ratio(row(letter("d"), symbol), row(letter("d"), letter("t")))


def diagram(typeset: Typesetter) -> Iterator[Block]:
    try:
        picture = picture_of(typeset.system)
    except ModelError as error:
        yield Paragraph([f"There is no flow diagram, since {error.diagnostics[0].message}."])
        return
    caption = "Flows between the compartments, with their rates."
    caption += " Infected compartments are shaded." * any(box.is_infected for box, _ in picture.boxes)
    caption += "".join(text for style, text in LINE_STYLES.items() if any(at.style == style for at in picture.lines))
    pieces = (part for label in picture.labels for line in label.lines for part in parts(line))
    if any(isinstance(part, Fence) and part.left == "[" for part in pieces):
        caption += " Square brackets name the groups that a flow leaves and enters."
    yield Illustration(svg(picture, typeset.system), [caption], is_diagram=True)


def tables(typeset: Typesetter) -> Iterator[Block]:
    system = typeset.system
    has_start = any(each.initial for each in system.compartments)
    rows: list[list[Text]] = [
        [[typeset(each.ref)], [each.description], [_initial(typeset, each.start)] if has_start else []]
        for each in system.compartments
    ]
    yield Table(["Compartments."], [["Symbol"], ["Meaning"], ["Initial value"]], rows, (1,))
    rows = [[[typeset(each.ref)], [each.description], _values(each), _range(each)] for each in system.parameters]
    if rows:
        unit = f" Time is in {system.time.unit}." * bool(system.time.unit)
        wordy = (1, 2) if system.is_grouped else (1,)
        yield Table([f"Parameters.{unit}"], [["Symbol"], ["Meaning"], ["Value"], ["Range"]], rows, wordy)


def _initial(typeset: Typesetter, start: Expr) -> Math:
    return exact(float(start.value)) if isinstance(start, Number) else typeset.on_one_line()(start)


def _range(parameter: Parameter) -> Text:
    return [exact(parameter.bounds[0]), " to ", exact(parameter.bounds[1])] if parameter.bounds else []


def _values(parameter: Parameter) -> Text:
    values, shape = parameter.values, [len(index.dimension) for index in parameter.indices]
    if all(map(math.isnan, values)):
        return []
    if len(set(values)) == 1:
        return [exact(values[0])]
    if len(shape) == 1 and len(values) <= MOST_ARRAY_VALUES:
        return [part for value in values for part in (", ", exact(value))][1:]
    if len(shape) == 2 and max(shape) <= MOST_MATRIX_SIDE:
        cells = [numeral(value, 4) for value in values]
        return [Fence(Grid(tuple(tuple(cells[at : at + shape[1]]) for at in range(0, len(cells), shape[1]))))]
    return [f"{' × '.join(map(str, shape))} values from ", numeral(min(values), 4), " to ", numeral(max(values), 4)]


def equations(typeset: Typesetter) -> Iterator[Block]:
    system, changes = typeset.system, rates_of_change(typeset.system)
    yield Equations(
        [(derivative(typeset(each.ref)), equal_to(typeset(changes[each.name]))) for each in system.compartments]
    )
    needed = system.needed_by(*system.expressions)
    if lets := [let for let in system.lets if let.name in needed]:
        yield Paragraph(["where"])
        yield Equations([(typeset(let.ref), equal_to(typeset.value(let.value))) for let in lets])
    remarks = [*_groups(typeset)]
    products = (node for node in ir.walk(*system.with_lets(*changes.values())) if ir.is_op(node, "*"))
    if any(ir.is_op(factor, *ir.CONDITIONS) for product in products for factor in ir.children(product)):
        remarks += [Atom("mark", "𝟏"), " is 1 where its condition holds, and 0 elsewhere."]
    if remarks:
        yield Paragraph(remarks)
    if system.events:
        yield Paragraph(["Events interrupt these equations:"])
        yield Bullets([_event(typeset.on_one_line(), event) for event in system.events])


def _groups(typeset: Typesetter) -> Iterator[str | Math]:
    indices = typeset.system.indices
    for dimension in dict.fromkeys(index.dimension for index in indices):
        own, labels = [index.name for index in indices if index.dimension == dimension], dimension.labels
        is_counted = labels == tuple(str(dimension.first + at) for at in range(len(labels)))
        groups = [f"{labels[0]} to {labels[-1]}"] if is_counted and len(labels) > 2 else listed(labels)
        yield from ("The index " if len(own) == 1 else "The indices ", *listed(map(typeset.names, own[:MOST_ROWS])))
        yield from (f" run{'s' * (len(own) == 1)} over {dimension.name}: ", *groups, ". ")


def moment(typeset: Typesetter, time: Expr) -> Text:
    axis = typeset.system.time
    if axis.origin and isinstance(time, Number) and abs(time.value) * axis.days_per_unit < 300_000:
        return [str(axis.date_of(float(time.value)))]
    return [related(letter("t"), "=", typeset(time))]


def action(typeset: Typesetter, step: Move | Assign) -> Text:
    if isinstance(step, Assign):
        return [typeset(step.target), " becomes ", typeset.value(step.value)]
    ends = ((word, end) for word, end in ((" from ", step.source), (" to ", step.target)) if end)
    verb = " moves" if len(step.ends) == 2 else " is removed" if step.source else " is added"
    return [typeset(step.amount), verb, *(part for word, end in ends for part in (word, typeset(end)))]


def _event(typeset: Typesetter, event: Event) -> Text:
    trigger = event.trigger
    start: Text
    if isinstance(trigger, When):
        start = ["Each time that ", typeset(trigger.condition), " turns true"]
    elif trigger.period is None:
        start = ["At ", *moment(typeset, trigger.start)]
    else:
        end = [" to ", *moment(typeset, trigger.end)] if trigger.end else []
        start = ["At intervals of ", typeset(trigger.period), " from ", *moment(typeset, trigger.start), *end]
    return [*start, ", ", *[part for step in event.actions for part in ("; ", *action(typeset, step))][1:], "."]
