"""Sections as Markdown with TeX between dollar signs, as GitHub and pandoc read it."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from urllib.parse import quote

from compartmentc.report.document import (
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
from compartmentc.report.maths.markdown import markdown_text
from compartmentc.report.maths.tex import tex
from compartmentc.report.maths.tree import Atom, Fence, Grid, Math, Row, Script, row
from compartmentc.report.renderers.matrices import fitted
from compartmentc.tables.printing import pipe_table

# In ems: a page of Word has wider margins and larger type, and an equation's number needs room.
PAGE = ROOM - 12
STAR = r"{\ast}"
GAP = "\N{NO-BREAK SPACE}" * 8


def render(title: str, sections: Sections, file_of: Callable[[Illustration], str], for_word: bool) -> str:
    """`file_of` gives the path of a figure's file, from the document's own folder."""
    markup, parts = (
        _Markup(file_of, for_word),
        [f"% {markdown_text(title)}" if for_word else f"# {markdown_text(title)}"],
    )
    for heading, blocks in sections.items():
        parts += [markup.heading(heading, 1), markup(blocks)]
    text = "\n\n".join(parts) + "\n"
    # LibreOffice reads a star in an equation as an operator that lacks its operands.
    return text.replace(STAR, r"{\text{*}}") if for_word else text


def _tex(node: Math) -> str:
    """Without the bar that would end a cell, the star of emphasis, and the spacing that pandoc does not take."""
    return (
        re.sub(r"\\\\\[[\d.]+ex\]", r"\\\\", tex(node, in_unicode=True))
        .replace("|", r"\vert ")
        .replace("{*}", STAR)
        .strip()
    )


def _with_text_brackets(node: Math) -> Math:
    """For those whose partner is on another line, which LibreOffice would close or fail on."""
    match node:
        case Atom("mark", "(" | ")" | "[" | "]" as bracket):
            return Atom("text", bracket)
        case Row(items):
            return row(*map(_with_text_brackets, items))
        case Script(Atom() as base):
            return replace(node, base=_with_text_brackets(base))
        case Fence(body, left, right) if not (left and right or isinstance(body, Grid)):
            inside = _with_text_brackets(body)
            return row(Atom("text", left), inside) if left else row(inside, Atom("text", right))
    return node


def _text(text: Text) -> str:
    parts = []
    for is_words, pieces in itertools.groupby(text, lambda piece: isinstance(piece, str)):
        if is_words:
            parts.append(markdown_text("".join(map(str, pieces))))
        else:
            parts.append(f"${' '.join(_tex(piece) for piece in pieces if not isinstance(piece, str))}$")
    return "".join(parts).strip()


class _Markup:
    """Numbers the equations, theorems, tables and figures as it goes."""

    def __init__(self, file_of: Callable[[Illustration], str], for_word: bool) -> None:
        self._file_of, self._for_word = file_of, for_word
        self._counts = {kind: itertools.count(1) for kind in ("Equation", "Theorem", "Table", "Figure")}

    def __call__(self, blocks: Sequence[Block]) -> str:
        return "\n\n".join(map(self._block, blocks))

    def heading(self, title: str, level: int) -> str:
        return f"{'#' * (level if self._for_word else level + 1)} {markdown_text(title)}"

    def _label(self, kind: str) -> str:
        return f"**{kind} {next(self._counts[kind])}.**"

    def _block(self, block: Block) -> str:
        match block:
            case Paragraph(text):
                return _text(text)
            case Heading(title):
                return self.heading(title, 2)
            case Bullets(items):
                return "\n".join(f"- {_text(item)}" for item in items)
            case Equations():
                return "\n\n".join(self._equation(left, lines) for left, lines in block.broken(PAGE))
            case Matrices():
                return self(list(fitted(block, PAGE)))
            case Table():
                table = block.without_empty_columns()
                cells = [list(map(_text, each)) for each in (table.head, *table.rows)]
                return (
                    f"{self._label('Table')} {_text(table.caption)}\n\n{pipe_table(cells, [False] * len(table.head))}"
                )
            case Theorem(statement, proof):
                return f"{self._label('Theorem')} {_text(statement)}\n\n*Proof.* {self(proof)}\n\n□"
        caption, link = f"{self._label('Figure')} {_text(block.caption)}", quote(self._file_of(block))
        return f"![{caption}]({link})" if self._for_word else f"![{block.name}]({link})\n\n{caption}"

    def _equation(self, left: Math, lines: list[Math]) -> str:
        lines = list(map(_with_text_brackets, lines)) if self._for_word else lines
        number, first, *rest = next(self._counts["Equation"]), *map(_tex, lines)
        body = f"{_tex(left)} {first}"
        if self._for_word:
            # pandoc drops a tag. LibreOffice loses aligned lines, and any space that is not text.
            *others, last = body, *(rf"\text{{{GAP}}} {line}" for line in rest)
            return "\n\n".join(f"$$\n{line}\n$$" for line in (*others, rf"{last} \text{{{GAP}({number})}}"))
        if rest:
            more = "".join(f" \\\\\n&\\quad {line}" for line in rest)
            body = f"\\begin{{aligned}}\n{_tex(left)} &{first}{more}\n\\end{{aligned}}"
        return f"$$\n{body} \\tag{{{number}}}\n$$"
