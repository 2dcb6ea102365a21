"""The names of a model while it is being checked, and what each reference means."""

from dataclasses import dataclass, field
from pathlib import Path

from lark import Token, Tree

from compartmentc.diagnostics import Diagnostic, ModelError, choices_hint, did_you_mean
from compartmentc.ir import Dimension, Index, Ref, Subscript, System, TimeAxis, expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.text import label_text
from compartmentc.language import catalogue
from compartmentc.language.syntax import Node, Source
from compartmentc.language.tokens import normal_name


@dataclass(frozen=True)
class Symbol:
    kind: ir.Kind
    indices: tuple[Index, ...] = ()
    is_condition: bool = False


def already_reported() -> ModelError:
    """Abandons a statement whose fault lies in another one."""
    return ModelError([])


@dataclass
class Scope:
    source: Source
    folder: Path = Path()
    time: TimeAxis = TimeAxis()
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    indices: dict[str, Index] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    flow_names: set[str] = field(default_factory=set)
    # Names in statements that failed: they may have been declared there, so their uses are not faulted too.
    doubtful: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)
    files: list[Path] = field(default_factory=list)
    default_n: Token | None = None
    bare_is_total: bool = False
    warnings: list[Diagnostic] = field(default_factory=list)

    @classmethod
    def of(cls, system: System, source: Source) -> "Scope":
        symbols = {name: Symbol(declared.ref.kind, declared.indices) for name, declared in system.declarations.items()}
        indices = {index.name: index for index in system.indices}
        return cls(source, time=system.time, indices=indices, symbols=symbols, flow_names=set(system.flow_names))

    def unknown(self, name: Token, what: str = "", kinds: tuple[str, ...] = ()) -> ModelError:
        if name in self.doubtful:
            return already_reported()
        span = self.source.span(name)
        if name in self.flow_names:
            return catalogue.WRONG_KIND.error(span, f"{name} is a flow, not a value", "name its rate with let")
        if name in FUNCTIONS:
            return catalogue.WRONG_KIND.error(span, f"{name} is a function", f"write {name}(…)")
        known = [known for known, symbol in self.symbols.items() if not kinds or symbol.kind in kinds]
        hint = did_you_mean(name, known) or f"declare it with {'compartments' if what else 'param or let'}"
        for cut in range(1, len(name)):
            if not what and name[:cut] in self.symbols and name[cut:] in self.symbols:
                hint = f"did you mean {name[:cut]}*{name[cut:]}?"
        return catalogue.UNKNOWN_NAME.error(span, f"unknown {what or 'name'} {name}", hint)

    def ref(self, node: Node, *kinds: ir.Kind, whole: bool = False) -> Ref:
        """A declared name with its subscripts. With `whole`, a bare array stands for each of its elements."""
        name, *subscripts = node.children
        symbol = self.symbols.get(name)
        if symbol is None:
            raise self.unknown(name, "compartment" if kinds == ("compartment",) else "", kinds)
        self.used.add(str(name))
        if kinds and symbol.kind not in kinds:
            message = f"{name} is a {symbol.kind}, and a {' or a '.join(kinds)} is needed here"
            raise catalogue.WRONG_KIND.error(self.source.span(name), message)
        if whole and not subscripts:
            return Ref(symbol.kind, str(name), symbol.indices)
        if len(subscripts) != len(symbol.indices):
            raise self._wrong_count(node, symbol)
        return Ref(symbol.kind, str(name), tuple(map(self.subscript, subscripts, symbol.indices)))

    def _wrong_count(self, node: Node, symbol: Symbol) -> ModelError:
        name, indices = node.children[0], ", ".join(index.name for index in symbol.indices)
        if not indices:
            return catalogue.SUBSCRIPT.error(self.source.span(node), f"{name} has no groups", f"write {name}")
        dimensions = " and ".join(index.dimension.name for index in symbol.indices)
        hint = f"write {name}[{indices}], or sum({name}[{indices}] for {indices}) for the total"
        return catalogue.SUBSCRIPT.error(self.source.span(node), f"{name} needs a subscript for {dimensions}", hint)

    def subscript(self, node: Node, declared: Index) -> Subscript:
        dimension, span = declared.dimension, self.source.span(node)
        head, offset = node, 0
        if node.data == "sum" and len(node.children) == 3 and _word(node.children[2]).isdecimal():
            head, offset = node.children[0], int(_word(node.children[2])[:18]) * (1 if node.children[1] == "+" else -1)
        if (whole := self.source.quote(node)) in dimension.labels and whole not in self.indices:
            return dimension.labels.index(whole)
        word = _word(head)
        if (index := self.indices.get(word)) and head.data == "ref":
            if index.dimension != dimension:
                message = f"{word} runs over {index.dimension.name}, but this subscript is for {dimension.name}"
                raise catalogue.SUBSCRIPT.error(span, message)
            return Index(index.name, dimension, offset)
        if word in dimension.labels and head is node:
            return dimension.labels.index(word)
        if word in self.doubtful:
            raise already_reported()
        own = [name for name, index in self.indices.items() if index.dimension == dimension]
        message = f"{self.source.quote(node)} is neither a group of {dimension.name} nor an index over it"
        raise catalogue.SUBSCRIPT.error(span, message, choices_hint(word, [*own, *map(label_text, dimension.labels)]))

    def index(self, name: Token) -> Index:
        if name in self.indices:
            return self.indices[name]
        if name in self.doubtful:
            raise already_reported()
        hint = f"declare it: index {name} in {next(iter(self.dimensions), 'DIMENSION')}"
        raise catalogue.UNKNOWN_NAME.error(self.source.span(name), f"unknown index {name}", hint)


def label_of(token: Token) -> str:
    return normal_name(token[1:-1]) if token.type == "STRING" else str(token)


def _word(node: Node) -> str:
    """The text of a node that is one name, number or string, else nothing."""
    return label_of(node.children[0]) if len(node.children) == 1 and not isinstance(node.children[0], Tree) else ""
