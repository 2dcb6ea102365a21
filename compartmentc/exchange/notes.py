"""What an exported file records beyond SBML's own terms, so that importing it gives the same model.

Each note is one `<note>` element in an annotation, with these attributes:

- on the model: `start`, `end`, `step`, `unit` and `origin`, the time axis;
- on a species: `name`, `unset` where no initial value was given, and `infected`;
- on a parameter: `name`, the range `low` and `high`, and `prior`, a distribution's name and numbers between spaces;
- on a reaction: `name`, which is empty for a flow without one, and `infection`;
- on an event: `counter`, the parameter that counts the pulses of an `every`.
"""

from typing import Any

NAMESPACE = "urn:compartmentc:sbml:1"
TAG = "note"


def note_on(element: Any) -> dict[str, str] | None:
    """The note on one of libsbml's elements."""
    annotation = element.getAnnotation()
    for at in range(annotation.getNumChildren() if annotation else 0):
        node = annotation.getChild(at)
        if node.getURI() == NAMESPACE and node.getName() == TAG:
            return {node.getAttrName(n): node.getAttrValue(n) for n in range(node.getAttributesLength())}
    return None
