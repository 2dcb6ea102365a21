"""SBML in and out, and LaTeX in."""
