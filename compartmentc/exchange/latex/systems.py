"""Which equations of a manuscript belong together, and which system is the model."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from compartmentc.exchange.latex.displays import Display, words_to
from compartmentc.exchange.latex.doubts import RefusalError
from compartmentc.exchange.latex.factors import Name, factors_of, label_in
from compartmentc.exchange.latex.manuscript import Equation, Manuscript
from compartmentc.exchange.latex.statements import parsed
from compartmentc.sentences import listing

# The words of prose between displays that follow at once, and between those of one passage.
AT_ONCE, ONE_PASSAGE = 3, 40
ADJOINTS = ("lambda", "psi")


@dataclass(eq=False)
class PrintedSystem:
    equations: list[Equation]
    # The names on its right sides.
    uses: set[Name] = field(default_factory=set)

    @property
    def subjects(self) -> list[Name]:
        return [each.subject for each in self.equations if each.subject]

    @property
    def displays(self) -> list[Display]:
        return list(dict.fromkeys(each.statement.display for each in self.equations))

    @property
    def is_adjoint(self) -> bool:
        return len(self.subjects) > 1 and all(name.base in ADJOINTS for name in self.subjects)

    @property
    def is_primed(self) -> bool:
        return any(sign.type == "PRIME" for each in self.equations for sign in each.statement.sides[0])

    def __str__(self) -> str:
        first = self.equations[0].statement.first.line
        last = max(sign.line or 0 for sign in self.equations[-1].statement.signs)
        lines = f"line {first}" if first == last else f"lines {first} to {last}"
        return f"{lines} ({listing(map(str, self.subjects))})" if self.subjects else lines


def systems_in(manuscript: Manuscript) -> list[PrintedSystem]:
    """An equation within a sentence counts only where none is displayed."""
    equations = [each for each in manuscript.equations if not each.statement.display.is_inline] or manuscript.equations
    systems: list[PrintedSystem] = []
    for _, shown in itertools.groupby(equations, lambda each: each.statement.display):
        block = PrintedSystem(list(shown))
        block.uses = {name for each in block.equations for name in _names_used(each)}
        if systems and _goes_on(systems[-1], block, manuscript):
            systems[-1].equations += block.equations
            systems[-1].uses |= block.uses
        else:
            systems.append(block)
    return systems


def _goes_on(system: PrintedSystem, block: PrintedSystem, manuscript: Manuscript) -> bool:
    own, new = set(system.subjects), set(block.subjects)
    if own & new or block.is_adjoint != system.is_adjoint:
        return False
    words = words_to(manuscript.text, block.displays[0], [system.equations[-1].statement.display])
    if words <= AT_ONCE:
        return True
    # The equation of a total follows from the others.
    if not new or all(name.base == "N" or name in manuscript.definitions for name in new):
        return False
    if block.is_primed != system.is_primed and len(new) == 1 and not next(iter(new)).base[0].isupper():
        return False
    is_needed = bool(new & system.uses) or (
        bool(own & block.uses) and len(new) > 1 and bool(new & block.uses) and words < float("inf")
    )
    return is_needed or (words <= ONE_PASSAGE and bool(own & block.uses))


def _names_used(equation: Equation) -> Iterator[Name]:
    for side in equation.statement.sides[1:]:
        with contextlib.suppress(RefusalError):
            tree: Any = parsed(side, equation.statement)
            for factor in (factor for product in tree.find_data("product") for factor in factors_of(product)):
                if factor.name:
                    yield factor.name
                    yield factor.name.labelled("_".join(map(label_in, factor.powers)))


def likeliest(systems: Sequence[PrintedSystem]) -> PrintedSystem:
    """The largest, and of equals the first: later ones are mostly the same model scaled, reduced or controlled."""
    return max(systems, key=lambda system: (not system.is_adjoint, len(system.equations)))
