"""Sections as a LaTeX document, from which a paper can take its parts."""

import math
import re
from collections.abc import Callable, Sequence

from compartmentc.report.document import (
    REFERENCES,
    ROOM,
    Block,
    Bullets,
    Equations,
    Heading,
    Illustration,
    Matrices,
    Paragraph,
    Sections,
    Table,
    Text,
    Theorem,
)  # fmt: skip
from compartmentc.report.maths.breaking import lines
from compartmentc.report.maths.flat import text_width, width
from compartmentc.report.maths.tex import PREAMBLE, UNPRINTABLE, tex, tex_text
from compartmentc.report.maths.tree import Math
from compartmentc.report.renderers.matrices import fitted

OPENING = r"""\documentclass[a4paper]{article}
\usepackage[margin=2.3cm]{geometry}
\usepackage{amsmath,amsthm,array,booktabs,float,graphicx,longtable}
\newtheorem{theorem}{Theorem}
% A figure at its own size, or at most this share of the line.
\newsavebox{\picturebox}
\newcommand{\fitted}[2]{\sbox{\picturebox}{\includegraphics{#2}}%
  \includegraphics[width=\ifdim\wd\picturebox>#1\linewidth#1\linewidth\else\wd\picturebox\fi,
    height=0.6\textheight,keepaspectratio]{#2}}
\allowdisplaybreaks
\renewcommand{\labelitemi}{$\bullet$}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5\baselineskip}
\setlength{\LTcapwidth}{\linewidth}
\setlength{\emergencystretch}{4em}"""
# In ems, beside an equation's number.
PAGE = ROOM - 3
WIDEST_INLINE = 16
COLUMN_GAP = 1.2
FIGURE_WIDTH = 0.72
# A table with more lines may run over pages.
MOST_LINES_UNBROKEN = 40
# In ems, since the width of text is only estimated.
SPARE = 0.6


def render(title: str, sections: Sections, file_of: Callable[[Illustration], str] = str) -> str:
    """`file_of` gives the path of a figure's file, from the document's own folder."""
    body = [rf"\begin{{center}}\Large {tex_text(title)}\end{{center}}"]
    for at, (heading, blocks) in enumerate(sections.items()):
        star = "*" if at == 0 or heading == REFERENCES else ""
        body += [rf"\section{star}{{{heading}}}", _blocks(blocks, file_of)]
    # An equation belongs to the sentence before it, and to the rest of that sentence.
    text = re.sub(r"\n\n(?=\\begin\{align\})|(?<=\\end\{align\})\n\n(?=[a-z])", "\n", "\n\n".join(body))
    preamble = f"{OPENING}\n{PREAMBLE}" if UNPRINTABLE in text else OPENING
    return "\n".join([preamble, r"\begin{document}", "", text, "", r"\end{document}", ""])


def _text(text: Text) -> str:
    def inline(formula: Math) -> str:
        return " ".join(f"${tex(line).strip()}$" for line in lines(formula, WIDEST_INLINE))

    return "".join(tex_text(part) if isinstance(part, str) else inline(part) for part in text).strip()


def _blocks(blocks: Sequence[Block], file_of: Callable[[Illustration], str]) -> str:
    return "\n\n".join(_block(block, file_of) for block in blocks)


def _environment(name: str, *body: str, option: str = "") -> str:
    return "\n".join([rf"\begin{{{name}}}{option}", *body, rf"\end{{{name}}}"])


def _block(block: Block, file_of: Callable[[Illustration], str]) -> str:
    match block:
        case Paragraph(text):
            return _text(text)
        case Heading(title):
            return rf"\subsection*{{{title}}}"
        case Bullets(items):
            return _environment("itemize", *(rf"  \item {_text(item)}" for item in items))
        case Matrices():
            return _blocks(list(fitted(block, PAGE)), file_of)
        case Equations():
            return _environment("align", " \\\\\n".join(_equation(*each) for each in block.broken(PAGE)))
        case Theorem(statement, proof):
            steps = _blocks(proof, file_of)
            if steps.endswith(closing := "\n" + r"\end{itemize}"):
                steps = steps.removesuffix(closing) + rf"\qedhere{closing}"
            return f"{_environment('theorem', _text(statement))}\n{_environment('proof', steps)}"
        case Table():
            return _table(block.without_empty_columns())
    picture = rf"  \fitted{{{1 if block.is_diagram else FIGURE_WIDTH}}}{{{file_of(block)}}}"
    caption = rf"  \caption{{{_text(block.caption)}}}\label{{fig:{block.name}}}"
    return _environment("figure", r"  \centering", picture, caption, option="[H]")


def _equation(left: Math, lines: list[Math]) -> str:
    """Its number stands on its last line, and no page ends within it."""
    first, *rest = map(tex, lines)
    return " \\notag \\\\*\n".join([f"  {tex(left)} &{first}", *(rf"  &\quad {{}}{line}" for line in rest)])


def cell_width(cell: Text) -> float:
    return sum(text_width(part) if isinstance(part, str) else width(part) for part in cell)


def _fitted_widths(widths: list[float]) -> list[float]:
    """As they are, unless that is more than the page: then the widest share what the others leave."""
    room = ROOM - 1 - COLUMN_GAP * len(widths)
    wide = [each for each in widths if each > room / len(widths)] if sum(widths) > room else []
    share = (room - sum(widths) + sum(wide)) / max(len(wide), 1)
    return [share if each in wide else each for each in widths]


def _wrapping(ems: float) -> str:
    return rf">{{\raggedright\arraybackslash}}p{{{ems:.1f}em}}"


def _table(table: Table) -> str:
    head, *rows = ("  " + " & ".join(map(_text, cells)) + r" \\" for cells in (table.head, *table.rows))
    caption, ruled = rf"  \caption{{{_text(table.caption)}}}", [r"  \toprule", head, r"  \midrule"]
    sizes = [list(map(cell_width, cells)) for cells in (table.head, *table.rows)]
    natural = [max(column) + SPARE for column in zip(*sizes, strict=True)]
    widths = _fitted_widths(natural)
    height = sum(max(math.ceil(size / most) for size, most in zip(row, widths, strict=True)) for row in sizes)
    if height <= MOST_LINES_UNBROKEN:
        columns = "".join("l" if own == given else _wrapping(given) for own, given in zip(natural, widths, strict=True))
        tabular = _environment("tabular", *ruled, *rows, r"  \bottomrule", option=f"{{{columns}}}")
        return _environment("table", r"  \centering", caption + r"\smallskip", tabular, option="[H]")
    # With every width given, one pass of pdflatex aligns each page's header with its rows.
    heads = [caption + r" \\", *ruled, r"  \endfirsthead", *ruled, r"  \endhead"]
    return _environment("longtable", *heads, *rows, r"  \bottomrule", option=f"{{{''.join(map(_wrapping, widths))}}}")
