"""The named quantities of a model that is being imported."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from compartmentc.diagnostics import ModelError
from compartmentc.exchange.importing.document import refusal
from compartmentc.ir import Expr, Ref
from compartmentc.language.tokens import RESERVED, normal_name


@dataclass
class Quantity:
    """`rule` holds at all times, `start` at the start only, and `rate` is a typed derivative."""

    name: str
    description: str = ""
    start: Expr | None = None
    rule: Expr | None = None
    rate: Expr | None = None
    is_species: bool = False
    is_state: bool = False
    is_set_by_events: bool = False
    # Made up by the import, or of no interest by itself: written only if something uses it.
    is_optional: bool = False
    note: dict[str, str] = field(default_factory=dict)

    @property
    def ref(self) -> Ref:
        # An expression is printed and evaluated by its names alone, so the kind can wait for the checker.
        return Ref("parameter", self.name)


def is_reserved(name: str) -> bool:
    return name in RESERVED or name == "t"


class Names:
    def __init__(self, ids: Iterable[str]) -> None:
        self._ids = set(ids)
        self._given: set[str] = set()

    def is_taken(self, name: str) -> bool:
        return name in self._ids or name in self._given

    def keep(self, sbml_id: str, original: str = "") -> str:
        """The id, or the name from which an export made it, unless that is reserved."""
        original = normal_name(original)
        name = original if original.isidentifier() and not self.is_taken(original) else sbml_id
        if is_reserved(name):
            return self.fresh(f"{name}_")
        self._given.add(name)
        return name

    def fresh(self, wanted: str) -> str:
        name, count = wanted, 1
        while self.is_taken(name) or is_reserved(name):
            name = f"{wanted.removesuffix('_')}_{(count := count + 1)}"
        self._given.add(name)
        return name


@dataclass
class Quantities:
    """`start` is the time at which SBML's own clock reads 0, and `own_note` is the note of an exported model."""

    names: Names
    start: float
    own_note: dict[str, str]
    by_name: dict[str, Quantity] = field(default_factory=dict)
    # What each SBML id stands for in a formula.
    values: dict[str, Expr] = field(default_factory=dict)
    # For each quantity in a `rateOf`, the helper that will hold its derivative.
    derivatives: dict[str, Quantity] = field(default_factory=dict)
    remarks: dict[str, None] = field(default_factory=dict)

    def add(self, quantity: Quantity) -> Quantity:
        self.by_name[quantity.name] = quantity
        return quantity

    def helper(self, wanted: str, rule: Expr | None, description: str = "") -> Ref:
        return self.add(Quantity(self.names.fresh(wanted), description, rule=rule, is_optional=True)).ref

    def remark(self, sentence: str) -> None:
        self.remarks[sentence] = None

    def value_of(self, sbml_id: str, where: str) -> Expr:
        if sbml_id not in self.values:
            raise ModelError(f"{where} uses {sbml_id}, which the file does not define")
        return self.values[sbml_id]

    def rate_of(self, target: Expr, where: str) -> Ref:
        if not isinstance(target, Ref):
            raise refusal(f"{where} takes rateOf a formula")
        if target.name not in self.derivatives:
            helper = self.helper(f"{target.name}_change", None, f"rate of change of {target.name}")
            self.derivatives[target.name] = self.by_name[helper.name]
        return self.derivatives[target.name].ref
