"""Which equations of a manuscript belong together, and which system is the model."""

import contextlib
import itertools
import math
import re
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
MOST_COMPARED = 20
ADJOINTS = ("lambda", "psi", "p", "q")
DERIVED = re.compile(r"\b(?:adding|summing|lyapunov|then|hence|thus|therefore|differentiating)\b", re.I)
SECTION = re.compile(r"\\section\*?\{([^}\n]*)")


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
        return len(self.subjects) > 1 and all(map(_is_adjoint, self.subjects))

    @property
    def is_primed(self) -> bool:
        return any(sign.type == "PRIME" for each in self.equations for sign in each.statement.sides[0])

    def __str__(self) -> str:
        first = self.equations[0].statement.first.line
        last = max(sign.line or 0 for sign in self.equations[-1].statement.signs)
        lines = f"line {first}" if first == last else f"lines {first} to {last}"
        return f"{lines} ({listing(map(str, self.subjects))})" if self.subjects else lines


def _is_adjoint(name: Name) -> bool:
    return name.base in ADJOINTS and bool(name.sub)


def systems_in(manuscript: Manuscript) -> list[PrintedSystem]:
    """An equation within a sentence counts only where none is displayed."""
    equations = [each for each in manuscript.equations if not each.statement.display.is_inline] or manuscript.equations
    systems: list[PrintedSystem] = []
    for _, shown in itertools.groupby(equations, lambda each: each.statement.display):
        block = PrintedSystem(list(shown))
        block.uses = {name for each in block.equations for name in _names_used(each)}
        if systems and _goes_on(systems, block, manuscript):
            systems[-1].equations += block.equations
            systems[-1].uses |= block.uses
        else:
            systems.append(block)
    return systems


def _goes_on(earlier: Sequence[PrintedSystem], block: PrintedSystem, manuscript: Manuscript) -> bool:
    system = earlier[-1]
    own, new, last = set(system.subjects), set(block.subjects), system.equations[-1].statement.display
    if own & new or block.is_adjoint != system.is_adjoint:
        return False
    words = words_to(manuscript.text, block.displays[0], [last])
    prose = manuscript.text[last.end : block.displays[0].start] if words <= ONE_PASSAGE else ""
    # The equation of a total, or of a Lyapunov function, follows from the others.
    follows = all(name.base == "N" or name in manuscript.definitions for name in new)
    if words <= AT_ONCE and (not new or not follows or words <= ("and" in prose)):
        return not DERIVED.search(prose)
    is_one_parameter = len(new) == 1 and not next(iter(new)).base[0].isupper()
    if follows or (block.is_primed != system.is_primed and is_one_parameter):
        return False
    needs_it, is_fed = bool(new & system.uses), bool(own & block.uses)
    is_new = all(new.isdisjoint(other.subjects) for other in earlier[-MOST_COMPARED:])
    if needs_it:
        return is_fed or (is_new and (len(own) > 1 or words <= ONE_PASSAGE))
    is_a_population = len(new) > 1 and bool(new & block.uses) and words < math.inf
    return is_fed and is_new and (is_a_population or (words <= ONE_PASSAGE and not DERIVED.search(prose)))


def _names_used(equation: Equation) -> Iterator[Name]:
    for side in equation.statement.sides[1:]:
        with contextlib.suppress(RefusalError):
            tree: Any = parsed(side, equation.statement)
            for factor in (factor for product in tree.find_data("product") for factor in factors_of(product)):
                if factor.name:
                    yield factor.name
                    yield factor.name.labelled("_".join(map(label_in, factor.powers)))


def likeliest(systems: Sequence[PrintedSystem], text: str) -> PrintedSystem:
    """The largest without its adjoints. Of equals the first after the introduction, which has others' models: later
    ones are mostly the same model scaled, reduced or controlled."""
    sections = [(match.start(), match[1].lower()) for match in SECTION.finditer(text)]

    def merit(system: PrintedSystem) -> tuple[int, bool]:
        adjoints = sum(map(_is_adjoint, system.subjects))
        title = next((title for start, title in reversed(sections) if start < system.displays[0].start), "")
        return len(system.equations) - adjoints * (adjoints > 1), not title.startswith(("intro", "background"))

    return max(systems, key=merit)
