"""A model's names as they appear on figures."""

import re
import textwrap
from collections.abc import Sequence

from compartmentc.analysis.r0.free_parameters import ALL_GROUPS
from compartmentc.greek import GREEK
from compartmentc.ir import System, base_name
from compartmentc.report.maths.flat import plain_text
from compartmentc.report.maths.names import Names
from compartmentc.report.maths.tex import tex
from compartmentc.report.style import literal

R0_LABEL = r"$\mathcal{R}_0$"
SAFE_IN_MATHTEXT = re.compile(rf"[A-Za-z0-9_,(){''.join(GREEK.values())}]+")
# A group's label such as 65+ or 0-4, which is set as text.
SAFE_LABEL = re.compile(r"[A-Za-z0-9+\-., ]+")
# A name with its subscripts, but not the exponent of a number.
NAME_IN_EXPRESSION = re.compile(r"((?<![\w.])[^\W\d]\w*(?:\[[^\[\]]*\])?)")
MOST_TERMS = 5


def symbol(names: Names, name: str) -> str:
    """What matplotlib cannot typeset stays as it was typed."""
    node = names(name)
    written = tex(node).strip()
    if SAFE_IN_MATHTEXT.fullmatch(plain_text(node)) and r"\text" not in written:
        return f"${written}$"
    base, _, labels = name.removesuffix("]").partition("[")
    if not labels:
        return literal(name)
    if SAFE_LABEL.fullmatch(labels):
        return rf"{symbol(names, base)}$_{{\text{{{labels}}}}}$"
    return symbol(names, base) + literal(name.removeprefix(base))


def typeset_output(system: System, text: str) -> str:
    """An output such as `rho*I_h`, with the model's names typeset. A flow's name is a word, and stays one."""
    names, shown = Names(system), []
    for part in NAME_IN_EXPRESSION.split(text):
        is_declared = base_name(part) in system.declarations
        shown.append(symbol(names, part) if is_declared else literal(part.replace("*", "·").replace("-", "−")))
    return "".join(shown)


def sum_of(names: Names, compartments: Sequence[str]) -> str:
    """A long sum shows only its ends."""
    terms = [symbol(names, name) for name in compartments]
    return " + ".join(terms if len(terms) <= MOST_TERMS else [*terms[:2], "…", terms[-1]])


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
