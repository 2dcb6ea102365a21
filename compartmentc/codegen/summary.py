"""The opening of the stand-alone module: what wrote it, and the model's equations in the model's own language."""

import textwrap
from functools import partial

from compartmentc.ir import System
from compartmentc.ir.odes import rates_of_change
from compartmentc.ir.text import event_text, expr_text, label_text, number_text
from compartmentc.sentences import listing
from compartmentc.version import __version__

WIDTH = 116
# A table from a file can be far longer than anyone would read here.
MOST_LINES_OF_A_STATEMENT = 6


def summary(system: System) -> str:
    """Text for a docstring."""
    axis, changes = system.time, rates_of_change(system)
    unit = f"Time is in {axis.unit}" if axis.unit else "Time has no stated unit"
    start = f"t = 0 is {axis.origin}" if axis.origin else f"the model starts at t = {number_text(axis.start)}"
    text = partial(expr_text, system=system)
    equations = [f"d{text(each.ref)}/dt = {text(changes[each.name])}" for each in system.compartments]
    lets = [f"{text(let.ref)} = {text(let.value)}" for let in system.lets_behind(*system.expressions)]
    indices = [f"{index.name} is one of {listing(map(label_text, index.dimension.labels))}" for index in system.indices]
    parts = {
        f"Written by compartmentc {__version__}. {unit}, and {start}.": equations,
        "where": lets + indices,
        "with the events": [event_text(event, system) for event in system.events],
        "Parameters take their numbers in these units:": [f"{p.name}: {p.unit}" for p in system.parameters if p.unit],
    }
    paragraphs = [_escaped(system.title or system.name)]
    for opening, statements in parts.items():
        if statements:
            paragraphs += [_escaped(opening), "\n".join(map(_statement, statements))]
    return "\n\n".join(paragraphs)


def _statement(text: str) -> str:
    lines = textwrap.wrap(text, WIDTH, subsequent_indent="    ", max_lines=MOST_LINES_OF_A_STATEMENT, placeholder=" …")
    return "\n".join(f"    {_escaped(line)}" for line in lines)


def _escaped(text: str) -> str:
    """The modeller's text must not end the docstring."""
    return repr(f"{text}'\"")[1:-4].replace("\\'", "'").replace('"', '\\"')
