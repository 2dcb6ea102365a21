"""Each short name is defined once, just after the first block that uses it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp

from compartmentc.report.document import Block, Equations, Paragraph, Theorem, pieces_in
from compartmentc.report.maths.tree import Math, children, equal_to
from compartmentc.report.sections.writer import Writer


class Definitions:
    """Give it the blocks of one document in their order."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._defined: set[Math] = set()

    def __call__(self, blocks: Iterable[Block]) -> list[Block]:
        return [each for block in blocks for each in self._after(block)]

    def _after(self, block: Block) -> Iterator[Block]:
        if isinstance(block, Theorem):
            yield replace(block, proof=self(block.proof))
            return
        yield block
        if isinstance(block, Equations):
            self._defined |= {left for left, _ in block.sides}
        sides: dict[sp.Symbol, tuple[Math, Math]] = {}
        waiting = [symbol for piece in pieces_in(block) if not isinstance(piece, str) for symbol in self._names(piece)]
        while waiting:
            symbol = waiting.pop()
            if (left := self._writer.names(symbol.name)) not in self._defined:
                self._defined.add(left)
                right = self._writer.definition(symbol)
                sides[symbol] = left, equal_to(right)
                waiting += self._names(right)
        if sides:
            yield Paragraph(["Here" if isinstance(block, Paragraph) else "where"])
            yield Equations([sides[symbol] for symbol in self._writer.shorthand.definitions if symbol in sides])

    def _names(self, node: Math) -> Iterator[sp.Symbol]:
        yield from self._writer.uses.get(node, ())
        for child in children(node):
            yield from self._names(child)
