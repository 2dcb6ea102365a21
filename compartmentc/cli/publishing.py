"""Commands that write a model out for people and for other programs."""

from typing import Annotated

import compartmentc as cc
from compartmentc.cli import options
from compartmentc.cli.options import ModelName, Output, option, pairs, spare
from compartmentc.cli.terminal import show


def export(
    model: ModelName,
    to: Annotated[str, option("sbml, latex, dot, or svg for the flow diagram.", "FORMAT")],
    output: Output = None,
    set: options.Set = None,
    scenario: options.Scenario = None,
) -> None:
    """Write a model as SBML or LaTeX, or its flow diagram as dot or SVG."""
    text = cc.load(model).with_values(pairs(set, "--set"), scenario).export(to, spare(output, model))
    if not output:
        show(text)
