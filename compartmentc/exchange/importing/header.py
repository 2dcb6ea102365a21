"""The words of an SBML model: its title, citation and notes."""

import html
import re
from collections.abc import Iterator
from typing import Any

from compartmentc.exchange.comments import comment
from compartmentc.exchange.importing.document import libsbml

LONGEST_NOTES = 6000
BLOCK_END = re.compile(r"</(?:\w+:)?(?:p|div|h\d|li|tr|pre|title)>|<(?:\w+:)?br\b[^>]*>|\n[ \t]*\n")
UNSEEN = re.compile(r"<(style|script)\b.*?</\1>|<[^>]*>", re.DOTALL)


def citations(model: Any) -> Iterator[str]:
    sbml = libsbml()
    labels = {sbml.BQM_IS_DESCRIBED_BY: "Described in", sbml.BQM_IS: "Source", sbml.BQM_IS_DERIVED_FROM: "Derived from"}
    for term in (model.getCVTerm(at) for at in range(model.getNumCVTerms())):
        label = labels.get(term.getModelQualifierType())
        if term.getBiologicalQualifierType() == sbml.BQB_IS_DESCRIBED_BY:
            label = labels[sbml.BQM_IS_DESCRIBED_BY]
        for at in range(term.getNumResources() if label else 0):
            yield f"{label}: {term.getResourceURI(at)}"
    # COPASI keeps its own list of references.
    for reference in re.findall(r'CopasiMT:isDescribedBy[^>]*resource="([^"]+)"', model.getAnnotationString()):
        yield f"Described in: {html.unescape(reference)}"


def notes(model: Any) -> list[str]:
    """As comments, a paragraph at a time. Many files give their citation only here."""
    lines: list[str] = []
    for block in BLOCK_END.split(model.getNotesString()):
        lines += comment(html.unescape(UNSEEN.sub(" ", block)))
        if sum(map(len, lines)) > LONGEST_NOTES:
            return [*lines[: LONGEST_NOTES // 20], "# (The notes go on in the SBML file.)"]
    return lines
