"""The formats to which a model can be exported."""

from importlib import import_module

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.ir import System

# The module and the function of each, imported when it is asked for.
WRITERS = {
    "sbml": ("exchange.exporting", "system_to_sbml"),
    "latex": ("report.topics", "latex_document"),
    "dot": ("report.dot", "dot_graph"),
    "svg": ("report.diagram", "flow_diagram"),
}


def exported(system: System, to: str) -> str:
    if to.lower() not in WRITERS:
        raise ModelError(f"cannot export to {to}", choices_hint(to, WRITERS))
    module, function = WRITERS[to.lower()]
    return getattr(import_module(f"compartmentc.{module}"), function)(system)
