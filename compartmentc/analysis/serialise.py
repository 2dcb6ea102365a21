"""An analysis as strict JSON: formulas as text in the language, and null for a number that is not known."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from compartmentc.analysis.notation import Notation
from compartmentc.analysis.records import Quantity

if TYPE_CHECKING:
    from compartmentc.analysis.result import Analysis

PARTS = (
    "r0", "persistence", "growth_rate", "infected", "notes", "disease_free", "next_generation", "routes", "strains",
    "group_shares", "thresholds", "elasticities", "feasibility", "endemic_polynomials", "stability", "bifurcation",
    "branch", "final_size",
)  # fmt: skip


def to_json(analysis: Analysis, notation: Notation) -> dict[str, Any]:
    parts = {"title": analysis.system.title} | {name: getattr(analysis, name) for name in PARTS}
    equilibria, is_small = analysis.equilibria, analysis.is_small
    parts |= {
        "equilibria": equilibria.found,
        "equilibria_complete": equilibria.complete,
        "equilibria_in_shares": equilibria.in_shares,
        "odes": {name.name: analysis.equations[name] for name in analysis.equations.order} if is_small else None,
        "definitions": analysis.definitions if is_small else None,
    }
    return plain(parts, notation)


def plain(value: Any, notation: Notation) -> Any:
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, complex):
        return [plain(value.real, notation), plain(value.imag, notation)]
    if isinstance(value, np.generic):
        return plain(value.item(), notation)
    if isinstance(value, sp.MatrixBase):
        return plain(value.tolist(), notation)
    if isinstance(value, sp.Basic):
        return notation.text(value)
    if isinstance(value, dict):
        return {key: plain(entry, notation) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, notation) for entry in value]
    if not dataclasses.is_dataclass(value):
        return value
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Quantity):
        fields |= {"reason": value.reason or None, "basis": value.basis}
    return plain(fields, notation)
