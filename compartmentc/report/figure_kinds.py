"""The figures of an analysis that can be asked for, and the options that each takes."""

from collections.abc import Sequence

from compartmentc.diagnostics import ModelError, choices_hint
from compartmentc.lists import names_in

DEFAULT_FIGURE = "bifurcation"
FIGURES = (DEFAULT_FIGURE, "bifurcation-r0", "phase", "contour", "thresholds", "elasticities")
# What the two names after --over are, for each figure that takes them.
OVER = {"phase": "compartments or outputs, as in S,I", "contour": "parameters, as in beta,gamma"}


def checked_names(figure: str, over: str | Sequence[str] | None, log: bool) -> list[str]:
    """The names in `over`, once the options are known to go together."""
    if figure not in FIGURES:
        raise ModelError(f"there is no figure {figure}", choices_hint(str(figure), FIGURES))
    if log and figure == "elasticities":
        raise ModelError("elasticities have signs, so they have no logarithmic axis", "leave out --log")
    if over is None:
        return []
    if figure not in OVER:
        raise ModelError(f"--over does not apply to the figure {figure}", "add --figure phase or --figure contour")
    names = names_in(over)
    if len(names) != 2 or names[0] == names[1]:
        raise ModelError(f"--over takes two different {OVER[figure]}")
    return names
