"""Sections as HTML. Every string is escaped here, so text from a model stays text."""

import base64
import itertools
import re
from html import escape
from importlib import resources

from compartmentc.diagnostics import visible
from compartmentc.report import document
from compartmentc.report.document import Block, Bullets, Equations, Heading, Matrices, Paragraph, Table, Text, Theorem
from compartmentc.report.maths.breaking import lines
from compartmentc.report.maths.flat import plain_text
from compartmentc.report.maths.mathml import mathml
from compartmentc.report.maths.tree import Math
from compartmentc.report.renderers.matrices import fitted
from compartmentc.tables.printing import html_table

WIDEST_INLINE = 24
# A diagram shrinks to fit the page, but no further than this; then it scrolls.
SMALLEST_SCALE = 0.55


def template(name: str) -> str:
    return (resources.files("compartmentc.report") / "templates" / name).read_text(encoding="utf-8")


def escaped(text: str) -> str:
    return escape(visible(text, kept="".join(filter(str.isspace, text))))


def _formula(node: Math) -> str:
    return " ".join(mathml(line) for line in lines(node, WIDEST_INLINE))


def _text(text: Text) -> str:
    html = "".join(escaped(part) if isinstance(part, str) else _formula(part) for part in text)
    # A browser would let a line start with the comma after a formula.
    return re.sub(r"(<math(?:(?!</math>).)*</math>[.,;:)]+)", r'<span class="tied">\1</span>', html)


class Markup:
    """Numbers the tables, figures and theorems as it goes."""

    def __init__(self) -> None:
        self._tables, self._figures, self._theorems = itertools.count(1), itertools.count(1), itertools.count(1)

    def __call__(self, blocks: list[Block]) -> str:
        return "\n".join(map(self._block, blocks))

    def _block(self, block: Block) -> str:
        match block:
            case Paragraph(text, is_caution):
                return ('<p class="caution">' if is_caution else "<p>") + f"{_text(text)}</p>"
            case Heading(title):
                return f"<h3>{escaped(title)}</h3>"
            case Bullets(items):
                return f"<ul>{''.join(f'<li>{_text(item)}</li>' for item in items)}</ul>"
            case Equations():
                return _equations(block)
            case Matrices():
                return self(list(fitted(block)))
            case Table():
                return self._table(block.without_empty_columns())
            case Theorem(statement, proof):
                stated = f'<p class="theorem"><b>Theorem {next(self._theorems)}.</b> {_text(statement)}</p>'
                return f'{stated}\n<div class="proof">{self(list(proof))}</div>'
        return self._figure(block)

    def _table(self, table: Table) -> str:
        head, *rows = (list(map(_text, cells)) for cells in (table.head, *table.rows))
        caption = f"<b>Table {next(self._tables)}.</b> {_text(table.caption)}"
        return f'<div class="wide">{html_table([head], rows, caption, markup=str)}</div>'

    def _figure(self, figure: document.Illustration) -> str:
        svg = figure.draw("svg")
        if figure.is_diagram:
            natural = re.search(rb'width="(\d+)"', svg)
            assert natural
            style = f"--least:{SMALLEST_SCALE * int(natural[1]):.0f}px"
            picture = f'<div class="wide diagram" style="{style}">{svg.decode()}</div>'
        else:
            # As an image, so that the ids inside one figure cannot clash with another's.
            words = escaped("".join(part if isinstance(part, str) else plain_text(part) for part in figure.caption))
            data = base64.b64encode(svg).decode()
            picture = f'<img alt="{words}" src="data:image/svg+xml;base64,{data}">'
        caption = f"<figcaption><b>Figure {next(self._figures)}.</b> {_text(figure.caption)}</figcaption>"
        return f"<figure>{picture}{caption}</figure>"


def _equations(block: Equations) -> str:
    first, more = '<div class="left">{}</div><div>{}</div>', '<div></div><div class="more">{}</div>'
    cells = []
    for left, (right, *rest) in block.broken():
        cells += [first.format(mathml(left), mathml(right)), *(more.format(mathml(line)) for line in rest)]
    return '<div class="equations wide">\n' + "\n".join(cells) + "</div>"


def framed(page: str) -> str:
    """A whole page within a notebook, where its styles touch nothing else."""
    return f'<iframe sandbox srcdoc="{escape(page)}" style="width:100%;height:80vh;border:0"></iframe>'


def notebook_cell(title: str, blocks: list[Block]) -> str:
    # The classes keep a notebook's MathJax from reading a `$` in the model's text as mathematics.
    opening = '<div class="compartmentc tex2jax_ignore mathjax_ignore">'
    titled = [Heading(title), *blocks] if title else blocks
    return f"{opening}<style>{template('content.css')}</style>{Markup()(titled)}</div>"
