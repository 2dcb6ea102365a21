"""A table of results as a fragment of LaTeX, for `\\input`."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from compartmentc.diagnostics import warn
from compartmentc.ir import System
from compartmentc.report.document import ROOM
from compartmentc.report.maths.names import Names
from compartmentc.report.maths.tex import PREAMBLE, UNPRINTABLE, can_print, tex, tex_text
from compartmentc.report.maths.tree import EQUALS, Atom, Math, Script, numeral, reproduction_symbol, row
from compartmentc.report.renderers.latex import COLUMN_GAP, cell_width
from compartmentc.report.table_files.columns import Column, printed_columns
from compartmentc.runtime.frame import Frame, wide_headings

# With a caption, these fit a page of the article class at 12 points.
ROWS_ON_A_PAGE = 34
# A name in a heading, with its groups or its (0), and with the value that a wide table gives it.
TERM = re.compile(r"(?P<name>(?P<base>\w+)(?:\[[^\]]*\])?(?:\(0\))?)(?:=(?P<value>-?[\d.]+(?:e[-+]\d+)?)(?![\w.]))?")
# The column of a sensitivity study whose cells are names of the model.
COLUMN_OF_NAMES = "parameter"

Cell = list[str | Math]


class Size(NamedTuple):
    command: str
    # Of the letters, as a share of the normal size, and of the gap between columns, in ems.
    scale: float
    gap: float


class Span(NamedTuple):
    """A heading over several columns, counted from 0."""

    heading: Cell
    columns: range


NARROW_GAPS, NARROW_GAP = r"\setlength{\tabcolsep}{3pt}", 0.6
SIZES = (
    Size("", 1, COLUMN_GAP),
    Size(r"\small" + NARROW_GAPS, 0.93, NARROW_GAP),
    Size(r"\footnotesize" + NARROW_GAPS, 0.85, NARROW_GAP),
    Size(r"\scriptsize" + NARROW_GAPS, 0.8, NARROW_GAP),
)


def latex_table(frame: Frame, system: System, digits: int | None) -> str:
    columns, symbols, wide = printed_columns(frame, digits), _Symbols(system), wide_headings(frame)
    cells = []
    for column in columns:
        heading = wide[column.heading].run if column.heading in wide else column.heading
        cells.append([list(symbols(heading)), *_body(column, symbols)])
    head, *rows = (_line(map(_tex, line)) for line in zip(*cells, strict=True))
    ruled = [r"  \toprule", *_spanning_lines(_spans(frame, symbols)), head, r"  \midrule"]
    packages, environment = "booktabs", "tabular"
    if len(rows) > ROWS_ON_A_PAGE:
        packages, environment = "booktabs,longtable", "longtable"
        # The first header stands among the rows, so that one pass of pdflatex aligns it with them.
        ruled = [r"  \endfirsthead", *ruled, r"  \endhead", *ruled]
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    opening, closing = rf"\begin{{{environment}}}{{{alignment}}}", rf"\end{{{environment}}}"
    table = "\n".join([opening, *ruled, *rows, r"  \bottomrule", closing])
    if size := _size_that_fits(cells).command:
        table = f"\\begingroup{size}%\n{table}%\n\\endgroup"
    if UNPRINTABLE in table:
        # A paper may hold several such tables.
        table = PREAMBLE.replace(r"\newcommand", r"\providecommand") + "%\n" + table
    return f"% Needs \\usepackage{{{packages}}}\n{table}\n"


def _line(cells: Iterable[str]) -> str:
    return "  " + " & ".join(cells) + r" \\"


def _size_that_fits(columns: list[list[Cell]]) -> Size:
    letters = sum(max(map(cell_width, column)) for column in columns)
    for size in SIZES:
        if letters * size.scale + len(columns) * size.gap <= ROOM:
            return size
    warn("the table is wider than an upright page; set it sideways, or ask for fewer outputs or runs")
    return SIZES[-1]


def _spans(frame: Frame, symbols: "_Symbols") -> list[Span]:
    """In a wide table, each output stands once over its runs."""
    wide = wide_headings(frame)
    outputs = {at: wide[name].output for at, name in enumerate(frame.columns) if name in wide}
    spans = []
    for output, group in groupby(outputs, outputs.__getitem__):
        places = list(group)
        spans.append(Span(list(symbols(output)), range(places[0], places[-1] + 1)))
    return spans


def _spanning_lines(spans: list[Span]) -> list[str]:
    if not spans:
        return []
    over_times = [""] * spans[0].columns.start
    headings = [rf"\multicolumn{{{len(span.columns)}}}{{c}}{{{_tex(span.heading)}}}" for span in spans]
    rules = [rf"\cmidrule(lr){{{span.columns.start + 1}-{span.columns.stop}}}" for span in spans]
    return [_line(over_times + headings), "  " + " ".join(rules)]


class _Symbols:
    """Finds the model's names in a heading such as `peak:I` or `I (nu=0.2)`. All else in it stays text."""

    def __init__(self, system: System) -> None:
        self._declared, self._names = system.declarations, Names(system)

    def _symbol(self, term: re.Match[str]) -> Math | None:
        name = term["name"]
        if term["base"] in self._declared:
            return self._names(name) if can_print(name) else None
        if name in ("R0", "Rt"):
            return reproduction_symbol(name[1])
        return self._names(name) if name == "t" else None

    def __call__(self, heading: str) -> Iterator[str | Math]:
        done = 0
        for term in TERM.finditer(heading):
            symbol = self._symbol(term)
            if symbol is None and term["value"]:
                symbol = Atom("text", term["name"])
            # Before a colon stands a word of the compiler's, even where the model has one like it.
            if symbol is None or heading.startswith(":", term.end()):
                continue
            yield heading[done : term.start()].replace(":", ": ")
            yield row(symbol, EQUALS, _number(term["value"])) if term["value"] else symbol
            done = term.end()
        yield heading[done:].replace(":", ": ")


def _body(column: Column, symbols: _Symbols) -> list[Cell]:
    cells: list[Cell] = []
    for text in column.cells:
        if column.is_numeric and not re.fullmatch(r"[\d.]*", text):
            cells.append([_number(text)])
        elif column.heading == COLUMN_OF_NAMES:
            cells.append(list(symbols(text)))
        else:
            cells.append([text])
    return cells


def _number(text: str) -> Math:
    """With just the figures of the text, whose trailing zeros `numeral` would drop."""
    if text.endswith("inf"):
        return numeral(float(text))
    figures, _, power = text.removeprefix("-").partition("e")
    size: Math = Atom("number", figures)
    if power:
        size = row(size, Atom("mark", "×"), Script(Atom("number", "10"), high=numeral(int(power))))
    return row(Atom("mark", "−"), size) if text.startswith("-") else size


def _tex(cell: Cell) -> str:
    text = "".join(tex_text(part) if isinstance(part, str) else f"${tex(part).strip()}$" for part in cell)
    # The paper may not load amsmath.
    return text.replace(r"\text{", r"\textrm{")
