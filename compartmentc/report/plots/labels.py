"""A model's names as they appear on figures."""

import re
import textwrap

from compartmentc.analysis.r0.free_parameters import ALL_GROUPS
from compartmentc.ir import System, base_name
from compartmentc.report.maths.flat import plain_text
from compartmentc.report.maths.names import GREEK, Names
from compartmentc.report.maths.tex import tex
from compartmentc.report.style import literal

R0_LABEL = r"$\mathcal{R}_0$"
SAFE_IN_MATHTEXT = re.compile(rf"[A-Za-z0-9_,(){''.join(GREEK.values())}]+")


def symbol(names: Names, name: str) -> str:
    node = names(name)
    written = tex(node).strip()
    is_safe = SAFE_IN_MATHTEXT.fullmatch(plain_text(node)) and r"\text" not in written
    return f"${written}$" if is_safe else literal(name)


def described(names: Names, name: str, width: int, lines: int = 2) -> str:
    """The symbol, and what the model says that it means."""
    indent = " " * min(len(name), 4)
    meaning = textwrap.fill(names.description(name), width, initial_indent=indent, max_lines=lines, placeholder="…")
    shown = f"factor on {symbol(names, base_name(name))}" if name.endswith(ALL_GROUPS) else symbol(names, name)
    return f"{shown}, {literal(meaning.strip())}" if meaning.strip() else shown


def in_scenario(label: str, scenario: str) -> str:
    return f"{label}, {literal(scenario)}" if scenario else label


def figure_title(system: System) -> str:
    return literal(textwrap.fill(system.title, 80, max_lines=2, placeholder="…"))
