"""Where a statement stands beside a system, and what its sentence says of it. The cues are those of English prose."""

import math
import re
from collections.abc import Sequence

from compartmentc.exchange.latex.displays import Display, distance, words_to
from compartmentc.exchange.latex.factors import Name
from compartmentc.exchange.latex.manuscript import Definition, Manuscript
from compartmentc.exchange.latex.systems import AT_ONCE, PrintedSystem

# So many words from the system, a definition still belongs to it.
NEAR, NEXT_SENTENCES = 150, 40
MOST_CANDIDATES, LONGEST_SENTENCE, LONGEST_TABLE = 20, 400, 3000
HEADING = re.compile(r"(?:\\caption\b[^\n]*?|^\s*|\bf\{)(parameter|variable|compartment)", re.I | re.M)
SENTENCE_END = re.compile(r"(?<!\bi\.e)(?<!\be\.g)\.(?:\s|\$|\\\]|\\end)|\n\s*\n")
DEFINING = re.compile(r"\b(?:where|with|here|let|denot\w+|defin\w+|given by|in which|force of infection)\b", re.I)
CONSTANT_TOTAL = re.compile(r"\$N\$[^.$]{0,60}\b(?:constant|fixed)|\b(?:constant|fixed)[^.$]{0,40}\$N\$")
# A special case, a result of the analysis, or an experiment.
SPECIAL = re.compile(
    r"\b(?:if|when|whenever|cases?|unless|equilibri\w+|steady|DFE|setting|solving|bifurcation|threshold|critical|limit"
    r"|obtain\w*|gives|yields|implies|hence|therefore|increasing|decreasing|reducing|raising|varying|sensitivity"
    r"|disease-free|scenario|caption)\b|\b(?:for|at|versus)\W*$",
    re.I,
)


class Context:
    def __init__(self, manuscript: Manuscript, system: PrintedSystem, others: Sequence[PrintedSystem]) -> None:
        self._manuscript, self._text, self.displays = manuscript, manuscript.text, system.displays
        self._elsewhere = [display for other in others for display in other.displays]

    def _words(self, display: Display) -> float:
        return words_to(self._text, display, self.displays)

    def is_own(self, definition: Definition) -> bool:
        return definition.statement.display in self.displays

    def is_near(self, definition: Definition) -> bool:
        return self._words(definition.statement.display) <= NEAR

    def comes_before(self, definition: Definition) -> bool:
        return definition.statement.display.start < self.displays[0].start

    def is_anothers(self, display: Display) -> bool:
        return distance(display, self._elsewhere) < distance(display, self.displays)

    def nearest_first(self, candidates: Sequence[Definition]) -> list[Definition]:
        """Those of the system's own section come before all others."""
        nearest = sorted(candidates, key=lambda each: distance(each.statement.display, self.displays))[:MOST_CANDIDATES]
        return sorted(nearest, key=lambda each: self._words(each.statement.display) == math.inf)

    def _sentence(self, definition: Definition) -> str:
        """Up to the statement, and not back past the system."""
        start = definition.statement.display.start
        ends = [display.end for display in self.displays if display.end <= start]
        return SENTENCE_END.split(self._text[max(0, start - LONGEST_SENTENCE, *ends) : start])[-1]

    def is_special(self, definition: Definition) -> bool:
        return not self.is_own(definition) and bool(SPECIAL.search(self._sentence(definition)))

    def is_introduced(self, definition: Definition) -> bool:
        """Whether it follows the system at once, or its sentence gives it as a definition."""
        is_next = self._words(definition.statement.display) <= NEXT_SENTENCES
        return is_next or self.comes_before(definition) or bool(DEFINING.search(self._sentence(definition)))

    def is_in_a_table(self, name: Name) -> bool:
        """Whether it heads a row of a table of parameters."""
        for display, statements in self._manuscript.statements.items():
            is_cell = self._text[display.end : display.end + 20].lstrip().startswith("&") and len(statements) == 1
            if is_cell and "_".join(statements[0].signs) == name.in_full:
                headings = HEADING.findall(self._text[max(0, display.start - LONGEST_TABLE) : display.start])
                if [heading.lower() for heading in headings[-1:]] in ([], ["parameter"]):
                    return True
        return False

    @property
    def calls_total_constant(self) -> bool:
        return bool(CONSTANT_TOTAL.search(self._text))

    def beside(self) -> list[Display]:
        """The system's displays, and those that touch them and hold no other system."""
        shown = (each for each in self._manuscript.displays if not each.is_inline and each not in self._elsewhere)
        return [*self.displays, *(each for each in shown if each not in self.displays and self._words(each) <= AT_ONCE)]
