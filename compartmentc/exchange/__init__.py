"""SBML in and out."""

from compartmentc.exchange.exporting import system_to_sbml
from compartmentc.exchange.importing import sbml_to_cmp

__all__ = ["sbml_to_cmp", "system_to_sbml"]
