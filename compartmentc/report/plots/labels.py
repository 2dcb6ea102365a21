"""A model's names as they appear on figures."""

import re
import textwrap

from compartmentc.report.maths.flat import plain_text
from compartmentc.report.maths.names import GREEK, Names
from compartmentc.report.maths.tex import tex
from compartmentc.report.style import literal

R0_LABEL = r"$\mathcal{R}_0$"
SAFE_IN_MATHTEXT = re.compile(rf"[A-Za-z0-9_,(){''.join(GREEK.values())}]+")


def symbol(names: Names, name: str) -> str:
    node = names(name)
    written = tex(node)
    is_safe = SAFE_IN_MATHTEXT.fullmatch(plain_text(node)) and r"\text" not in written
    return f"${written}$" if is_safe else literal(name)


def described(names: Names, name: str, width: int = 44) -> str:
    """The symbol, and what the model says that it means."""
    meaning = textwrap.shorten(names.description(name), 2 * width - 10, placeholder="…")
    lines = textwrap.fill(meaning, width, initial_indent=" " * min(len(name), 8)).lstrip()
    return f"{symbol(names, name)}, {literal(lines)}" if meaning else symbol(names, name)
