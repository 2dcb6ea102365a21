"""Sections as a LaTeX document, from which a paper can take its parts."""

from compartmentc.report import document
from compartmentc.report.document import ROOM, Block, Bullets, Heading, Matrices, Paragraph, Sections, Table, Text
from compartmentc.report.maths.breaking import lines
from compartmentc.report.maths.flat import text_width, width
from compartmentc.report.maths.tex import PREAMBLE, UNPRINTABLE, tex, tex_text
from compartmentc.report.maths.tree import Math
from compartmentc.report.renderers.matrices import fitted

OPENING = r"""\documentclass[a4paper]{article}
\usepackage[margin=2.3cm]{geometry}
\usepackage{amsmath,array,booktabs,longtable}
\allowdisplaybreaks
\renewcommand{\labelitemi}{$\bullet$}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5\baselineskip}
\setlength{\LTcapwidth}{\linewidth}
\setlength{\emergencystretch}{4em}"""
WIDEST_INLINE = 16
COLUMN_GAP = 1.2


def render(title: str, sections: Sections) -> str:
    body = [rf"\begin{{center}}\Large {tex_text(title)}\end{{center}}"]
    for heading, blocks in sections.items():
        body += [rf"\section{{{heading}}}", *map(_block, blocks)]
    text = "\n\n".join(body).replace("\n\n\\begin{align*}", "\n\\begin{align*}")
    preamble = f"{OPENING}\n{PREAMBLE}" if UNPRINTABLE in text else OPENING
    return "\n".join([preamble, r"\begin{document}", "", text, "", r"\end{document}", ""])


def _text(text: Text) -> str:
    def inline(formula: Math) -> str:
        return " ".join(f"${tex(line).strip()}$" for line in lines(formula, WIDEST_INLINE))

    return "".join(tex_text(part) if isinstance(part, str) else inline(part) for part in text).strip()


def _block(block: Block) -> str:
    match block:
        case Paragraph(text):
            return _text(text)
        case Heading(title):
            return rf"\subsection*{{{title}}}"
        case Bullets(items):
            return "\n".join([r"\begin{itemize}", *(rf"  \item {_text(item)}" for item in items), r"\end{itemize}"])
        case Matrices():
            return "\n\n".join(map(_block, fitted(block)))
        case document.Equations():
            sides = block.broken()
            rows = (f"  {tex(left)} &{tex(right)}" if left else rf"  &\quad {{}}{tex(right)}" for left, right in sides)
            return "\n".join([r"\begin{align*}", " \\\\\n".join(rows), r"\end{align*}"])
    assert isinstance(block, Table)
    return _table(block.without_empty_columns())


def _columns(table: Table) -> str:
    """As wide as their content, unless that is more than the page: then the widest wrap."""
    widths = [
        max(sum(text_width(part) if isinstance(part, str) else width(part) for part in cell) for cell in column)
        for column in zip(table.head, *table.rows, strict=True)
    ]
    room = ROOM - 1 - COLUMN_GAP * len(widths)
    wide = [each for each in widths if each > room / len(widths)] if sum(widths) > room else []
    share = (room - sum(widths) + sum(wide)) / max(len(wide), 1)
    return "".join(rf">{{\raggedright\arraybackslash}}p{{{share:.1f}em}}" if each in wide else "l" for each in widths)


def _table(table: Table) -> str:
    head, *rows = ("  " + " & ".join(map(_text, cells)) + r" \\" for cells in (table.head, *table.rows))
    opening = [rf"\begin{{longtable}}{{{_columns(table)}}}", rf"  \caption{{{_text(table.caption)}}} \\"]
    # The first header stands among the rows, so that one pass of pdflatex aligns it with them.
    ruled = [r"  \toprule", head, r"  \midrule"]
    heads = [r"  \endfirsthead", *ruled, r"  \endhead", *ruled]
    return "\n".join([*opening, *heads, *rows, r"  \bottomrule", r"\end{longtable}"])
